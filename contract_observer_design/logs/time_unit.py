"""The unit of a time column: by its header, or by the size of its first values."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

from contract_observer.errors import InputError
from contract_observer.stream.sample import NANOSECONDS, SECOND
from contract_observer_design.logs.headers import Column
from contract_observer_design.logs.units import TIME_UNITS

# The years 2000 to 2100, in seconds since 1970.
_EPOCH = (946_684_800, 4_102_444_800)
# The same years in days, as spreadsheets and MATLAB number them.
_DAY_NUMBERS = ((36_526, 73_051), (730_486, 767_011))
# A step this many times the model's is more likely in another unit than from a slow sensor.
_SUSPECT_RATIO = 100
# Beyond this many times the model's step, a unit that is 1,000 times finer fits the model better.
_EVEN_ODDS = math.sqrt(1000)
# Whatever the model's step, loggers such as PX4's write some signals only about once a second.
_SLOW_LOG = 1.5
_SLOWEST_LOG = 10.0


def find_unit(
    place: str, column: Column, head: Sequence[float], expected: float | None
) -> tuple[int, str, str | None]:
    """Return the unit in nanoseconds, how it was found, and a warning if another is possible.

    `expected` is the model's step. Where another unit is as plausible it raises InputError, whose
    message starts with `place`.
    """
    if (marked := (column.unit or '').lower()) in TIME_UNITS:
        return TIME_UNITS[marked], f'{column.unit}, by the header', None
    if marked and marked not in ('utc', 'unix', 'epoch'):
        raise _in_doubt(f'{place} has the unit {column.unit!r}, which is not one of time')
    values = [value for value in head if math.isfinite(value)]
    steps = [after - before for before, after in pairwise(values) if after > before]
    start, step = median_low(values or [0.0]), median_low(steps or [0.0])
    longest = _SUSPECT_RATIO * expected if expected else 100.0
    model = f", and the model's sample time is {expected:g} s" if expected else ''
    pace = f'it advances by {step:g} a row{model}'

    def caution(unit: str, other: str) -> str:
        return f'{place} is read as {unit}: {pace}. If it is in {other}, give --time-unit {other}.'

    for (name, size), finer in zip(NANOSECONDS.items(), [*list(NANOSECONDS)[1:], None]):
        if _EPOCH[0] <= start * size / SECOND <= _EPOCH[1] and step * size / SECOND <= longest:
            # Some weeks since a boot have that size too, in the next finer unit.
            is_slow = expected and step * size / SECOND > _EVEN_ODDS * expected
            warning = caution(name, finer) if finer and is_slow else None
            return size, f'{name} since 1970, by the size of the values', warning
    is_day_number = any(low < start < high for low, high in _DAY_NUMBERS)
    if is_day_number and 0 < step < (expected or 0.002) / 20:
        raise InputError(
            f'{place} may count days, as spreadsheets do. If so, '
            f"name it '{column.name} [days]'. If not, give --time-unit s."
        )
    if step <= (longest if expected else 900) and start <= _EPOCH[1]:
        if step < 1 or (expected and step <= 10 * expected):
            return SECOND, 's', None
        if not expected or step < _EVEN_ODDS * expected:
            return SECOND, 's', caution('s', 'ms')
    else:
        fits = not expected or math.isclose(step / SECOND, expected, rel_tol=0.1)
        slowest = max(_SLOW_LOG if fits else _SLOWEST_LOG, longest if expected else 0)
        if step / 1e6 >= slowest and step / SECOND <= longest:
            return 1, 'ns, by the size of the steps', caution('ns', 'us')
    raise _in_doubt(f'{place} is not clearly in seconds: {pace}')


def _in_doubt(cause: str) -> InputError:
    return InputError(
        f'{cause}. Give --time-unit {"|".join(NANOSECONDS)}, or --sample-time to ignore the column.'
    )
