"""The time of each row of a text log, as integer nanoseconds so that no stamp loses precision."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from contract_observer.errors import InputError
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
        self.columns: list[Column] = []
        column = _time_column(table, options, plant)
        if column is None:
            self.description = f'one row each {self._step:g} s, as given'
            return
        self.columns = [column, *_nanoseconds_beside(column, table.columns)]
        self._numbers = table.number_format(column)
        head, place = table.layout.cells(column), f'{table.path}: the time column {column.header!r}'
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
        self.description = f'column {" and ".join(repr(c.header) for c in self.columns)} ({how})'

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
        cell = cells[self.columns[1].index].strip()
        if not cell.isdecimal() or len(cell) > 9:
            raise self._table.cell_error(line, self.columns[1], cell, 'is no count of nanoseconds')
        return time[0] + int(cell), (time[0] + int(cell)) / SECOND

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


def _checked(stamp: float) -> int:
    if not abs(stamp) < _LATEST:
        raise ValueError('is too large for a time. Check its unit')
    return int(stamp)


def _time_column(table: Table, options: LogOptions, plant: PlantSignals | None) -> Column | None:
    if options.sample_time is not None:
        if 'time' in options.map or options.time_unit:
            raise InputError(
                '--sample-time replaces the time column. Give it alone, or not at all.'
            )
        return None
    if wanted := options.map.get('time'):
        return table.only('time', wanted, candidates(wanted, table.columns))
    taken = (*plant.inputs, *plant.measurements, *plant.states) if plant else ()
    found = time_candidates(table.columns, taken)
    if not found:
        raise InputError(
            f'{table.path}: there is no time column among {listing(table.columns)}. Name it with '
            '--map time=COLUMN, or give the seconds between rows with --sample-time.'
        )
    return table.only('time', 'time', found)


def _nanoseconds_beside(column: Column, columns: Sequence[Column]) -> list[Column]:
    """Find the other half of a ROS stamp that was saved as two columns."""
    stem = re.fullmatch(r'(.*?)secs?', column.header.lower())
    names = [stem[1] + end for end in ('nanosec', 'nsec', 'nsecs')] if stem else []
    return [other for other in columns if other.header.lower() in names][:1]
