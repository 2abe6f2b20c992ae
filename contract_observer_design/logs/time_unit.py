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


def find_unit(
    place: str, column: Column, head: Sequence[float], expected: float | None
) -> tuple[int, str]:
    """Return the unit in nanoseconds, and how it was found. `expected` is the model's step.

    Where the unit is in doubt it raises InputError, whose message starts with `place`.
    """
    if (marked := (column.unit or '').lower()) in TIME_UNITS:
        return TIME_UNITS[marked], f'{column.unit}, by the header'
    if marked and marked not in ('utc', 'unix', 'epoch'):
        raise _in_doubt(f'{place} has the unit {column.unit!r}, which is not one of time')
    values = [value for value in head if math.isfinite(value)]
    steps = [after - before for before, after in pairwise(values) if after > before]
    start, step = median_low(values or [0.0]), median_low(steps or [0.0])
    longest = _SUSPECT_RATIO * expected if expected else 100.0
    for name, size in NANOSECONDS.items():
        if _EPOCH[0] <= start * size / SECOND <= _EPOCH[1] and step * size / SECOND <= longest:
            return size, f'{name} since 1970, by the size of the values'
    is_day_number = any(low < start < high for low, high in _DAY_NUMBERS)
    if is_day_number and 0 < step < (expected or 0.002) / 20:
        raise InputError(
            f'{place} may count days, as spreadsheets do. If so, '
            f"name it '{column.name} [days]'. If not, give --time-unit s."
        )
    if step <= (longest if expected else 900) and start <= _EPOCH[1]:
        return SECOND, 's'
    # Nanoseconds count only where microseconds would make the step unlikely.
    if step / 1e6 >= (longest if expected else 0.25) and step / SECOND <= longest:
        return 1, 'ns, by the size of the steps'
    model = f", and the model's sample time is {expected:g} s" if expected else ''
    raise _in_doubt(f'{place} is not clearly in seconds: it advances by {step:g} a row{model}')


def _in_doubt(cause: str) -> InputError:
    return InputError(
        f'{cause}. Give --time-unit {"|".join(NANOSECONDS)}, or --sample-time to ignore the column.'
    )
