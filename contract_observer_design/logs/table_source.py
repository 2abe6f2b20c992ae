"""Samples from a text log."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from contract_observer.errors import InputError
from contract_observer.stream import Aligner, Parameters, Sample
from contract_observer.stream.counters import Counting
from contract_observer.stream.sample import PlantSignals
from contract_observer_design.logs.options import LogOptions
from contract_observer_design.logs.selection import Choice, choose
from contract_observer_design.logs.source import Source
from contract_observer_design.logs.table import Table
from contract_observer_design.logs.time_source import FLOAT_IS_EXACT, TimeSource

_TIMES_KEPT = 1 << 16  # More than the aligner ever holds back.


class TableSource(Source):
    """A CSV or TSV log."""

    def __init__(
        self, path: Path, plant: PlantSignals, options: LogOptions, parameters: Parameters
    ) -> None:
        self._table = table = Table(path)
        self._time = TimeSource(table, options, plant)
        self._choices = choose(table, self._time, plant, options, parameters)
        references = [name for name in plant.states if name in self._choices]
        bindings = {**parameters.subscribe, **parameters.reference}
        periods = {name: binding.period for name, binding in bindings.items()} | {**options.period}
        countings = {
            name: Counting(choice.factor, periods.get(name), f'--period {name}={{period}}')
            for name, choice in self._choices.items()
        }
        aligner = Aligner(plant, parameters, references, countings)
        super().__init__(path, parameters, aligner, table.notes)
        self._sources = {name: str(choice) for name, choice in self._choices.items()}
        self._inputs = len(plant.inputs)
        self._given: dict[int, float] = {}
        self._cells = [(c, table.number_format(c.column)) for c in self._choices.values()]
        is_direct = all(numbers.plain and c == Choice(c.column) for c, numbers in self._cells)
        # Where `float` alone reads every chosen column, their places in a row.
        self._direct = [choice.column.index for choice, _ in self._cells] if is_direct else None

    def _samples(self) -> Iterator[Sample]:
        aligner, given, time = self._aligner, self._given, self._time
        names, split = list(self._choices), len(aligner.names)
        columns = [choice.column for choice in self._choices.values()]
        unseen = list(range(len(names)))
        measured = set(range(self._inputs, split))
        timeless = 0
        for line, cells in self._table.rows([*time.columns, *columns]):
            values = self._values(line, cells)
            if (moment := time.read(line, cells)) is None:
                timeless += any(map(_has_value, values))
                continue
            stamp, seconds = moment
            self._messages += 1
            if unseen:
                unseen = [index for index in unseen if not _has_value(values[index])]
                # The aligner only keeps the inputs of a row before the first measurement.
                if measured.issubset(unseen) and any(map(_has_value, values[:split])):
                    aligner.dropped['incomplete'] += 1
            given.setdefault(stamp, seconds)
            if len(given) > _TIMES_KEPT:
                for old in list(islice(given, _TIMES_KEPT // 2)):
                    del given[old]
            yield from aligner.push_row(stamp, values[:split], values[split:])
        time.finish()
        self._notes += [f'{source}: {note}.' for source, note in aligner.clock_notes().items()]
        if timeless:
            self._notes.append(f'Rows with values but no time were left out: {timeless}.')
        for index in unseen if self._messages else ():
            empty = f'column {columns[index].header!r} holds no value'
            if index < split:
                raise InputError(f'{self.path}: {empty}, and {names[index]} is needed.')
            self._notes.append(f'{names[index]} has no reference: {empty}.')
        yield from aligner.finish()

    def time_text(self, stamp: int) -> str:
        seconds = self._given.pop(stamp, math.inf)
        return repr(seconds) if abs(seconds) < FLOAT_IS_EXACT else super().time_text(stamp)

    def _describe(self) -> tuple[str, str]:
        return self._table.describe(), self._time.description

    def _values(self, line: int, cells: list[str]) -> list[float | None]:
        """Read a row's chosen cells; None where one is empty."""
        if self._direct:
            try:
                return [float(cells[index]) for index in self._direct]
            except ValueError:
                pass
        values: list[float | None] = []
        for choice, numbers in self._cells:
            cell = cells[choice.column.index]
            try:
                number = numbers.normalize(cell) if cell else None
            except ValueError as error:
                raise self._table.cell_error(line, choice.column, cell, error) from None
            values.append(None if number is None else float(number) * choice.factor + choice.offset)
        return values


def _has_value(value: float | None) -> bool:
    """Whether a cell held a number. Some writers fill empty cells with NaN."""
    return value is not None and not math.isnan(value)
