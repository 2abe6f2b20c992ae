"""Finds the time of each row of a text log."""

from __future__ import annotations

import re
from collections.abc import Sequence

from contract_observer.errors import InputError
from contract_observer.stream.sample import PlantSignals
from contract_observer_design.logs.headers import Column, candidates, listing, time_candidates
from contract_observer_design.logs.options import LogOptions
from contract_observer_design.logs.table import Table
from contract_observer_design.logs.times import SECOND, TimeReader


class TimeSource:
    """Where a table's rows get their times: from a column, or from a sample time."""

    def __init__(
        self, table: Table, options: LogOptions, plant: PlantSignals | None = None
    ) -> None:
        self._table = table
        self._step = options.sample_time
        self._count = 0
        self.columns: list[Column] = []
        column = _time_column(table, options, plant)
        if column is None:
            self.description = f'one row each {self._step:g} s, as given'
            return
        self.columns = [column, *_nanoseconds_beside(column, table.columns)]
        head = table.layout.cells(column)
        unit = options.time_unit or ('s' if len(self.columns) > 1 else None)
        expected = float(plant.sample_time) if plant and plant.sample_time else None
        try:
            self._reader = TimeReader(column, head, table.number_format(column), unit, expected)
        except InputError as error:
            raise InputError(f'{table.path}: {error}') from None
        names = ' and '.join(repr(column.header) for column in self.columns)
        self.description = f'column {names} ({self._reader.description})'

    def read(self, line: int, cells: Sequence[str]) -> tuple[int, float] | None:
        """Return a row's time in nanoseconds and in seconds, or None if it has none."""
        if self._step is not None:
            stamp = round(self._count * self._step * 1e9)
            self._count += 1
            return stamp, stamp / SECOND
        column = self.columns[0]
        try:
            time = self._reader.read(cells[column.index])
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
        if self.columns and self._reader.dates and self._reader.dates.guessed:
            self._table.notes.append(
                'The date may have its day or its month first. It was read as day first, '
                'which changes no interval.'
            )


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
