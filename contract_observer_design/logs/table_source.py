"""Samples from a text log."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from contract_observer.errors import InputError
from contract_observer.stream import Aligner, Parameters, Sample
from contract_observer.stream.sample import PlantSignals
from contract_observer_design.logs.options import LogOptions
from contract_observer_design.logs.selection import choose, has_value, read_rows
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
        super().__init__(path, parameters, Aligner(plant, parameters, references), table.notes)
        self._sources = {name: str(choice) for name, choice in self._choices.items()}
        self._inputs = len(plant.inputs)
        self._given: dict[int, float] = {}

    def samples(self) -> Iterator[Sample]:
        aligner, given = self._aligner, self._given
        names = (*aligner.names, *self.references)
        split = len(aligner.names)
        unseen = list(range(len(names)))
        measured = set(range(self._inputs, split))
        rows = read_rows(self._table, self._time, [self._choices[n] for n in names])
        for stamp, seconds, values in rows:
            self._messages += 1
            if unseen:
                unseen = [index for index in unseen if not has_value(values[index])]
                # The aligner only keeps the inputs of a row before the first measurement.
                if measured.issubset(unseen) and any(map(has_value, values[:split])):
                    aligner.dropped['incomplete'] += 1
            given.setdefault(stamp, seconds)
            if len(given) > _TIMES_KEPT:
                for old in list(islice(given, _TIMES_KEPT // 2)):
                    del given[old]
            yield from aligner.push_row(stamp, values[:split], values[split:])
        for index in unseen if self._messages else ():
            empty = f'column {self._choices[names[index]].column.header!r} holds no value'
            if index < split:
                raise InputError(f'{self.path}: {empty}, and {names[index]} is needed.')
            self._notes.append(f'{names[index]} has no reference: {empty}.')
        yield from aligner.finish()

    def time_text(self, stamp: int) -> str:
        seconds = self._given.pop(stamp, math.inf)
        return repr(seconds) if abs(seconds) < FLOAT_IS_EXACT else super().time_text(stamp)

    def _describe(self) -> tuple[str, str]:
        return self._table.describe(), self._time.description
