"""Sums up the columns of a text log."""

from __future__ import annotations

import copy
import math
from pathlib import Path

from contract_observer.errors import InputError, excerpt
from contract_observer_design.logs.contents import ColumnSummary, Contents
from contract_observer_design.logs.headers import Column
from contract_observer_design.logs.options import LogOptions
from contract_observer_design.logs.table import Table
from contract_observer_design.logs.time_source import TimeSource
from contract_observer_design.logs.timing import TimingMeter


def table_contents(path: Path, options: LogOptions) -> Contents:
    """Read every row. A doubtful time column or cell is reported, and stops nothing."""
    table = Table(path)
    time: TimeSource | None = None
    try:
        time = TimeSource(table, options)
    except InputError as error:
        if 'time' in options.map:
            raise
        table.notes.append(str(error))
    clock = TimingMeter()
    others = [column for column in table.columns if not time or column not in time.columns]
    meters = [_ColumnMeter(table, column, clock) for column in others]
    rows = 0
    untimed: list[str] = []
    for line, cells in table.rows(table.columns):
        rows += 1
        try:
            moment = time.read(line, cells) if time else None
        except InputError as error:
            moment, untimed = None, untimed or [str(error)]
        stamp = moment[0] if moment else None
        for meter in meters:
            meter.add(line, cells, stamp)
        if stamp is not None:
            clock.add(stamp)
    columns = tuple(meter.summary() for meter in meters)
    if time is None:
        return Contents(table.describe(), rows, (), columns, warnings=tuple(table.notes))
    time.finish()
    timing = clock.result()
    if timing.count < rows:
        untimed.append(f'Rows without a time: {rows - timing.count}.')
    warnings = (*table.notes, *untimed)
    return Contents(table.describe(), rows, (), columns, time.description, timing, warnings)


class _ColumnMeter:
    def __init__(self, table: Table, column: Column, clock: TimingMeter) -> None:
        self._column, self._numbers = column, table.number_format(column)
        # The column shares the rows' clock until its first empty cell.
        self._rows = self._clock = clock
        self._values = self._infinite = self._unread = 0
        self._first_unread = ''
        self._low, self._high = math.inf, -math.inf

    def add(self, line: int, cells: list[str], stamp: int | None) -> None:
        cell = cells[self._column.index]
        try:
            value = self._numbers.value(cell)
        except ValueError:
            value = math.nan
            self._unread += 1
            self._first_unread = self._first_unread or f'as {excerpt(cell.strip())} on line {line}'
        if not math.isfinite(value):
            self._infinite += math.isinf(value)
            if self._clock is self._rows:
                self._clock = copy.deepcopy(self._rows)
            return
        self._values += 1
        if value < self._low:
            self._low = value
        if value > self._high:
            self._high = value
        if self._clock is not self._rows and stamp is not None:
            self._clock.add(stamp)

    def summary(self) -> ColumnSummary:
        timing = self._clock.result()
        problems = [] if self._clock is self._rows else timing.problems()
        if self._infinite:
            problems.append(f'infinite values: {self._infinite}')
        if self._unread:
            problems.append(f'cells that are not numbers: {self._unread}, {self._first_unread}')
        low, high = (self._low, self._high) if self._values else (None, None)
        column = self._column
        figures = self._values, low, high, timing
        return ColumnSummary(
            column.header, column.unit, *figures, tuple(problems), column.index + 1
        )
