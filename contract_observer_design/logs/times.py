"""A time column, read as integer nanoseconds so that no stamp loses precision."""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from contract_observer.errors import InputError
from contract_observer_design.logs.cells import NumberFormat
from contract_observer_design.logs.dates import DateReader, is_moment
from contract_observer_design.logs.headers import Column
from contract_observer_design.logs.options import NANOSECONDS
from contract_observer_design.logs.units import TIME_UNITS

SECOND = 10**9
# Below this many seconds, a float holds a stamp to well under a nanosecond.
_FLOAT_IS_EXACT = 1e5
_LATEST = 2**63
# The years 2000 to 2100, in seconds since 1970.
_EPOCH = (946_684_800, 4_102_444_800)
# The same years in days, as spreadsheets and MATLAB number them.
_DAY_NUMBERS = ((36_526, 73_051), (730_486, 767_011))
# A step this many times the model's is more likely in another unit than from a slow sensor.
_SUSPECT_RATIO = 100


def format_time(stamp: int, seconds: float | None = None) -> str:
    """Write a time in seconds, with every digit that the log gave."""
    if seconds is not None and abs(seconds) < _FLOAT_IS_EXACT:
        return repr(seconds)
    whole, fraction = divmod(abs(stamp), SECOND)
    return f'{"-" * (stamp < 0)}{whole}.{f"{fraction:09}".rstrip("0") or 0}'


class TimeReader:
    """Reads the cells of one time column, in order. `description` says how."""

    def __init__(
        self,
        column: Column,
        head: Sequence[str],
        numbers: NumberFormat,
        unit: str | None,
        expected_step: float | None,
    ) -> None:
        """Settle the unit: by `unit`, by the header, or by the size of the first values.

        InputError, without the file's name, says when those leave it in doubt.
        """
        self._numbers = numbers
        self.dates = DateReader(head) if 2 * sum(map(is_moment, head)) > len(head) else None
        self._size = SECOND
        self.description = 'dates'
        if self.dates is None:
            self._size, self.description = self._find_unit(column, head, unit, expected_step)
        self._require_forward(column, head)
        self._fast = self.dates is None and self._size == SECOND and numbers.plain

    def read(self, cell: str) -> tuple[int, float] | None:
        """Return nanoseconds and seconds, or None if absent. ValueError gives the cause."""
        if self._fast:
            try:
                seconds = float(cell)
                if -_FLOAT_IS_EXACT < seconds < _FLOAT_IS_EXACT:
                    return round(seconds * 1e9), seconds
            except ValueError:
                pass
        if self.dates is not None:
            text = cell.strip().strip("'")
            stamp = self.dates.read(text) if text else None
            return None if stamp is None else (_checked(stamp), stamp / SECOND)
        number = cell if cell.isdecimal() else self._numbers.normalize(cell)
        if number is None or number == 'nan':
            return None
        _checked(float(number) * self._size)
        if self._size == SECOND and abs(seconds := float(number)) < _FLOAT_IS_EXACT:
            return round(seconds * 1e9), seconds
        stamp = round(Decimal(number) * self._size) if float(number) else 0
        return stamp, stamp / SECOND

    def _find_unit(
        self, column: Column, head: Sequence[str], unit: str | None, expected: float | None
    ) -> tuple[int, str]:
        if unit is not None:
            return NANOSECONDS[unit], f'{unit}, as given'
        if (marked := (column.unit or '').lower()) in TIME_UNITS:
            return TIME_UNITS[marked], f'{column.unit}, by the header'
        if marked and marked not in ('utc', 'unix', 'epoch'):
            raise _in_doubt(column, f'has the unit {column.unit!r}, which is not one of time')
        values = [value for value in map(self._number, head) if math.isfinite(value)]
        steps = [after - before for before, after in pairwise(values) if after > before]
        step = _median(steps)
        start = _median(values)
        longest = _SUSPECT_RATIO * expected if expected else 100.0
        for name, size in NANOSECONDS.items():
            if _EPOCH[0] <= start * size / SECOND <= _EPOCH[1] and step * size / SECOND <= longest:
                return size, f'{name} since 1970, by the size of the values'
        is_day_number = any(low < start < high for low, high in _DAY_NUMBERS)
        if is_day_number and 0 < step < (expected or 0.002) / 20:
            raise InputError(
                f'the time column {column.header!r} may count days, as spreadsheets do. If so, '
                f"name it '{column.name} [days]'. If not, give --time-unit s."
            )
        if step <= (longest if expected else 900) and start <= _EPOCH[1]:
            return SECOND, 's'
        # Nanoseconds count only where microseconds would make the step unlikely.
        if step / 1e6 >= (longest if expected else 0.25) and step / SECOND <= longest:
            return 1, 'ns, by the size of the steps'
        model = f", and the model's sample time is {expected:g} s" if expected else ''
        raise _in_doubt(column, f'is not clearly in seconds: it advances by {step:g} a row{model}')

    def _require_forward(self, column: Column, head: Sequence[str]) -> None:
        probe, times = copy.copy(self.dates), []
        for cell in head:
            with contextlib.suppress(ValueError):
                times.append(probe.read(cell) if probe else self._number(cell))
        if 4 * sum(after < before for before, after in pairwise(times)) > 3 * len(times):
            raise InputError(
                f'the time column {column.header!r} runs backwards. Sort the rows, oldest first.'
            )

    def _number(self, cell: str) -> float:
        try:
            return float(self._numbers.normalize(cell) or 'nan')
        except ValueError:
            return math.nan


def _median(values: list[float]) -> float:
    return sorted(values)[(len(values) - 1) // 2] if values else 0.0


def _checked(stamp: float) -> int:
    if not abs(stamp) < _LATEST:
        raise ValueError('is too large for a time. Check its unit')
    return int(stamp)


def _in_doubt(column: Column, cause: str) -> InputError:
    return InputError(
        f'the time column {column.header!r} {cause}. Give --time-unit {"|".join(NANOSECONDS)}, '
        'or --sample-time to ignore the column.'
    )
