"""The time of each row of a text log, as integer nanoseconds so that no stamp loses precision."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any

import numpy as np

from contract_observer.errors import InputError
from contract_observer.stream.block import FAR, Floats, Integers
from contract_observer.stream.sample import NANOSECONDS, SECOND, PlantSignals
from contract_observer_design.logs.dates import DateReader, is_moment
from contract_observer_design.logs.headers import Column, candidates, listing, time_candidates
from contract_observer_design.logs.options import LogOptions
from contract_observer_design.logs.table import Table
from contract_observer_design.logs.time_unit import find_unit

# Below this many seconds, a float holds a stamp to well under a nanosecond.
FLOAT_IS_EXACT = 1e5
_LATEST = 2**63


class TimeSource:
    """Gives a table's rows their times, in order: from a column, or from a sample time."""

    def __init__(
        self, table: Table, options: LogOptions, plant: PlantSignals | None = None
    ) -> None:
        self._table = table
        self._step = options.sample_time
        self._count = 0
        self._dates: DateReader | None = None
        self._fast = self._floats = False
        self._latest = -FAR
        self.columns = _time_columns(table, options, plant)
        if not self.columns:
            self.description = f'one row each {self._step:g} s, as given'
            return
        column = self.columns[0]
        self._numbers = table.number_format(column)
        self._fraction = table.number_format(self.columns[-1])
        head, place = table.layout.cells(column), f'{table.path}: the time column {column.title!r}'
        if 2 * sum(map(is_moment, head)) > len(head):
            self._dates, self._size, how = DateReader(head), SECOND, 'dates'
        elif unit := options.time_unit or ('s' if len(self.columns) > 1 else None):
            self._size, how = NANOSECONDS[unit], f'{unit}, as given'
        else:
            expected = float(plant.sample_time) if plant and plant.sample_time else None
            self._size, how, warning = find_unit(place, column, self._preview(head), expected)
            table.notes += [warning] if warning else []
        times = self._preview(head)
        if 4 * sum(after < before for before, after in pairwise(times)) > 3 * len(times):
            raise InputError(f'{place} runs backwards. Sort the rows, oldest first.')
        self._fast = self._dates is None and self._size == SECOND and self._numbers.plain
        self._floats = self._fast and all(abs(time) < FLOAT_IS_EXACT for time in times)
        self.description = f'column {" and ".join(repr(c.title) for c in self.columns)} ({how})'

    @property
    def is_dated(self) -> bool:
        """Whether the cells are dates or times of day."""
        return self._dates is not None

    @property
    def fits_floats(self) -> bool:
        """Whether `read_rising` takes the cells as floats, and not as text."""
        return self._floats and len(self.columns) == 1

    def read_rising(self, cells: Sequence[Any], count: int) -> tuple[Integers, Floats] | None:
        """Do as `read` for many rows, given an array for each of `columns`.

        Return None, and leave the rows to `read`, unless their times are plain and rise.
        """
        if self._step is not None:
            exact = np.rint(np.arange(self._count, self._count + count) * self._step * 1e9)
            if not exact[-1] < 2**53:
                return None
            self._count += count
            return exact.astype(np.int64), exact / SECOND
        if self.fits_floats:
            if not np.abs(cells[0]).max() < FLOAT_IS_EXACT:
                self._floats = not np.abs(cells[0][-1]) >= FLOAT_IS_EXACT
                return None
            stamps, seconds = np.rint(cells[0] * 1e9).astype(np.int64), cells[0]
        else:
            parts = [_exactly(part, size) for part, size in zip(cells, (self._size, 1))]
            if any(part is None or part.max() >= most for part, most in zip(parts, (FAR, SECOND))):
                return None
            stamps = np.sum([part for part in parts if part is not None], axis=0)
            seconds = stamps / SECOND
        if not (np.diff(stamps, prepend=self._latest) > 0).all():
            self._latest = -FAR
            return None
        self._latest = int(stamps[-1])
        return stamps, seconds

    def read(self, line: int, cells: Sequence[str]) -> tuple[int, float] | None:
        """Return a row's time in nanoseconds and in seconds, or None if it has none."""
        if self._step is not None:
            stamp = round(self._count * self._step * 1e9)
            self._count += 1
            return stamp, stamp / SECOND
        column = self.columns[0]
        try:
            time = self._parse(cells[column.index])
        except ValueError as error:
            raise self._table.cell_error(line, column, cells[column.index], error) from None
        if time is None or len(self.columns) == 1:
            return time
        cell = cells[self.columns[1].index]
        try:
            count = self._fraction.value(cell)
        except ValueError:
            count = math.nan
        if not (0 <= count < SECOND and count.is_integer()):
            raise self._table.cell_error(line, self.columns[1], cell, 'is no count of nanoseconds')
        return time[0] + int(count), (time[0] + int(count)) / SECOND

    def finish(self) -> None:
        """Note what reading the whole column has shown."""
        if self._dates and self._dates.guessed:
            self._table.notes.append(
                'The date may have its day or its month first. It was read as day first, '
                'which changes no interval.'
            )

    def _parse(self, cell: str) -> tuple[int, float] | None:
        """Return nanoseconds and seconds, or None if absent. ValueError gives the cause."""
        if self._fast:
            try:
                seconds = float(cell)
                if -FLOAT_IS_EXACT < seconds < FLOAT_IS_EXACT:
                    return round(seconds * 1e9), seconds
            except ValueError:
                pass
        if self._dates is not None:
            text = cell.strip().strip("'")
            stamp = self._dates.read(text) if text else None
            return None if stamp is None else (_checked(stamp), stamp / SECOND)
        number = cell if cell.isdecimal() else self._numbers.normalize(cell)
        if number is None or number == 'nan':
            return None
        _checked(float(number) * self._size)
        if self._size == SECOND and abs(seconds := float(number)) < FLOAT_IS_EXACT:
            return round(seconds * 1e9), seconds
        stamp = round(Decimal(number) * self._size) if float(number) else 0
        return stamp, stamp / SECOND

    def _preview(self, head: Sequence[str]) -> list[float]:
        """Read the first cells, in their own unit. A faulty one is refused only in its turn."""
        dates, times = copy.copy(self._dates), []
        for cell in head:
            try:
                times.append(dates.read(cell) if dates else self._numbers.value(cell))
            except ValueError:
                if not dates:
                    times.append(math.nan)
        return times


def _exactly(cells: Sequence[str], size: int) -> Integers | None:
    """Return numbers of a unit of `size` nanoseconds, if all are plain and none needs rounding."""
    digits, joined = len(str(size)) - 1, ''.join(cells)
    if size != 10**digits or not (joined.isascii() and joined.replace('.', '').isdecimal()):
        return None
    parts = [cell.partition('.') for cell in cells]
    if any(not whole or len(fraction) > digits for whole, _, fraction in parts):
        return None
    try:
        return np.array([int(a + b.ljust(digits, '0')) for a, _, b in parts], np.int64)
    except (ValueError, OverflowError):
        return None


def _checked(stamp: float) -> int:
    if not abs(stamp) < _LATEST:
        raise ValueError('is too large for a time. Check its unit')
    return int(stamp)


def _time_columns(table: Table, options: LogOptions, plant: PlantSignals | None) -> list[Column]:
    """Return the time column, or those of its seconds and nanoseconds; none for a sample time."""
    if options.sample_time is not None:
        if 'time' in options.map or options.time_unit:
            raise InputError(
                '--sample-time replaces the time column. Give it alone, or not at all.'
            )
        return []
    if wanted := options.map.get('time'):
        names = [wanted] if table.find(wanted) else wanted.split('+', 1)
        columns = [table.only('time', name.strip(), table.find(name.strip())) for name in names]
    else:
        columns = [_usual_time_column(table, plant)]
    if len(columns) == 1:
        columns += _nanoseconds_beside(columns[0], table.columns)
    if len(columns) == 1 and (fraction := _unnamed_nanoseconds(table, columns[0])):
        raise InputError(
            f'{table.path}: column {columns[0].title!r} repeats whole seconds, and '
            f'{fraction.title!r} seems to hold their nanoseconds. '
            f"Give --map 'time={columns[0].title}+{fraction.title}'."
        )
    return columns


def _usual_time_column(table: Table, plant: PlantSignals | None) -> Column:
    taken = (*plant.inputs, *plant.measurements, *plant.states) if plant else ()
    # An export of messages has an empty column for each level of them, such as `stamp`.
    filled = [column for column in table.columns if table.layout.cells(column)]
    found = (
        time_candidates(filled, taken)
        or [column for column in filled if _nanoseconds_beside(column, filled)]
        or candidates('rosbagTimestamp', filled)
        or time_candidates(table.columns, taken)
    )
    if found:
        return table.only('time', 'time', found)
    cause = f'no time column among {listing(table.columns)}. Name it with --map time=COLUMN'
    if not table.layout.header_line:
        cause = (
            "no header. Choose columns by number, as in --map 'time=#1', or --map 'time=#1+#2' "
            'for seconds and nanoseconds'
        )
    raise InputError(
        f'{table.path}: there is {cause}, or give the seconds between rows with --sample-time.'
    )


def _unnamed_nanoseconds(table: Table, column: Column) -> Column | None:
    """Return the next column, if it counts up within each whole number that this one repeats."""
    pairs = [row[column.index : column.index + 2] for row in table.layout.head[:-1]]
    if not all(len(pair) == 2 and all(c.strip().isdecimal() for c in pair) for pair in pairs):
        return None
    if not all(len(cell) < 20 for pair in pairs for cell in pair):
        return None
    steps = [int(b[1]) - int(a[1]) for a, b in pairwise(pairs) if a[0] == b[0]]
    if 2 * len(steps) < len(pairs) or not steps or not 1000 < min(steps) <= max(steps) < SECOND:
        return None
    return next(iter(table.columns[column.index + 1 :]), None)


def _nanoseconds_beside(column: Column, columns: Sequence[Column]) -> list[Column]:
    """Find the other half of a ROS stamp that was saved as two columns."""
    stem = re.fullmatch(r'(.*?)secs?', column.header.lower())
    names = [stem[1] + end for end in ('nanosec', 'nsec', 'nsecs')] if stem else []
    found = [other for other in columns if other.header.lower() in names]
    return sorted(found, key=lambda other: abs(other.index - column.index - 1))[:1]
