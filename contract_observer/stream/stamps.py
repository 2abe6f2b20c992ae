"""Find the time of a message's value: in its header, beside the value, or in a named field."""

import numbers
from collections.abc import Callable
from itertools import accumulate
from typing import Any

from contract_observer.errors import InputError
from contract_observer.stream.fields import Absent, field_names
from contract_observer.stream.parameters import Binding
from contract_observer.stream.sample import NANOSECONDS, SECOND

Stamper = Callable[[Any], int | None]

_LATEST = 2**63


def stamp_of(message: Any) -> int | None:
    """Return a message's stamp in nanoseconds, or None if its type has none."""
    try:
        stamp = getattr(message, 'header', message).stamp
        return stamp.sec * SECOND + stamp.nanosec
    except AttributeError:
        return None


def stamper(binding: Binding, message: Any) -> Stamper:
    """Return what gives a binding's stamp, in messages of the type of this one."""
    if binding.stamp is not None:
        return lambda message: _named(binding, message)
    in_element = any(step.element is not None for step in binding.field.steps[:-1])
    if stamp_of(message) is not None or not (in_element or _has_inner(binding, message)):
        return stamp_of
    return lambda message: _inner(binding, message)


def time_fields(message: Any) -> list[str]:
    """Return the fields of a message without a stamp whose names suggest that they time it."""
    return [
        name
        for name in field_names(message)
        if {'time', 'timestamp', 'stamp', 'utime'} & set(name.lower().split('_'))
        and (isinstance(value := getattr(message, name), numbers.Real) or _is_time(value))
    ]


def _is_time(value: Any) -> bool:
    return field_names(value) == ('sec', 'nanosec')


def _has_inner(binding: Binding, message: Any) -> bool:
    holders = accumulate((s.attribute for s in binding.field.steps[:-1]), getattr, initial=message)
    try:
        return any(stamp_of(holder) is not None for holder in holders)
    except AttributeError:  # reading the field says what is wrong with it
        return False


def _inner(binding: Binding, message: Any) -> int | None:
    """Return the outermost stamp on the way to the value, such as a transform's in /tf."""
    stamps = map(stamp_of, binding.field.locate(message)[1])
    return next((stamp for stamp in stamps if stamp is not None), None)


def _named(binding: Binding, message: Any) -> int | None:
    path = binding.stamp
    assert path is not None
    try:
        value = path.locate(message)[0]
    except Absent:
        return None
    if _is_time(value):
        return int(value.sec) * SECOND + int(value.nanosec)
    if (stamp := stamp_of(value)) is not None:
        return stamp
    if not isinstance(value, numbers.Real):
        raise path.error('a stamp must be a number, a Time or a Header.')
    if not binding.stamp_unit:
        raise InputError(
            f"its stamp, '{path}', is a number of no known unit. "
            f'Add stamp_unit: one of {", ".join(NANOSECONDS)}.'
        )
    size = NANOSECONDS[binding.stamp_unit]
    if not abs(float(value)) * size < _LATEST:  # or it is NaN
        return None
    whole = int(value if isinstance(value, numbers.Integral) else float(value))
    return whole * size + round((float(value) - float(whole)) * size)
