"""Samples from a text log."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from contract_observer.errors import InputError
from contract_observer.stream import Aligner, Parameters, Sample
from contract_observer.stream.block import SHORTEST_RUN, Floats, SampleBlock
from contract_observer.stream.counters import Counting
from contract_observer.stream.sample import PlantSignals
from contract_observer_design.logs.cells import trim
from contract_observer_design.logs.labels import advice, label_columns, labels_of
from contract_observer_design.logs.options import LogOptions
from contract_observer_design.logs.selection import Choice, choose
from contract_observer_design.logs.source import Source
from contract_observer_design.logs.table import Table
from contract_observer_design.logs.table_blocks import Piece, PieceReader
from contract_observer_design.logs.time_source import FLOAT_IS_EXACT, TimeSource

_TIMES_KEPT = 1 << 16  # More than the aligner ever holds back.


class TableSource(Source):
    """A CSV or TSV log."""

    def __init__(
        self,
        path: Path,
        plant: PlantSignals,
        options: LogOptions,
        parameters: Parameters,
        settled: bool = False,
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
        aligner = Aligner(plant, parameters, references, countings, settled)
        super().__init__(path, parameters, aligner, table.notes)
        self._sources = {name: str(choice) for name, choice in self._choices.items()}
        self._inputs = len(plant.inputs)
        self._given: dict[int, float] = {}
        self._cells = [(c, table.number_format(c.column)) for c in self._choices.values()]
        is_direct = all(numbers.plain and c == Choice(c.column) for c, numbers in self._cells)
        # Where `float` alone reads every chosen column, their places in a row.
        self._direct = [choice.column.index for choice, _ in self._cells] if is_direct else None
        self._unseen = list(range(len(self._choices)))
        self._piece: Piece | None = None
        self._labels = label_columns(table)

    def _aligned(self) -> Iterator[Sample | SampleBlock]:
        time, choices = self._time, list(self._choices.values())
        selectors = [choice.rows for choice in choices if choice.rows]
        used = [*time.columns, *(c.column for c in choices), *(rows.column for rows in selectors)]
        timeless, latest = 0, -math.inf
        for part in self._table.parts(used, PieceReader(self._table, time, choices).read):
            if isinstance(part, Piece):
                yield from self._push_piece(part)
                latest = int(part.stamps[-1])
                continue
            line, cells = part
            if len(selectors) == len(choices) and not any(
                rows.include(cells) for rows in selectors
            ):
                continue
            values = self._values(line, cells)
            if (moment := time.read(line, cells)) is None:
                timeless += any(map(_has_value, values))
                continue
            if moment[0] < latest and not selectors:
                self._look_for_another_joint(cells)
            latest = moment[0]
            yield from self._push_row(*moment, values)
        self._finish(timeless)
        yield from self._aligner.finish()

    def time_text(self, stamp: int) -> str:
        seconds, piece = self._given.pop(stamp, None), self._piece
        if seconds is None and piece and piece.stamps[0] <= stamp <= piece.stamps[-1]:
            at = piece.stamps.searchsorted(stamp)
            seconds = float(piece.seconds[at]) if piece.stamps[at] == stamp else None
        is_exact = seconds is not None and abs(seconds) < FLOAT_IS_EXACT
        return repr(seconds) if is_exact else super().time_text(stamp)

    def times(self, block: SampleBlock) -> Floats | list[str]:
        assert self._piece is not None
        stamps = block.time + block.offset
        start = self._piece.stamps.searchsorted(stamps[0])
        rows = slice(start, start + len(block))
        if np.array_equal(self._piece.stamps[rows], stamps):
            is_exact = np.abs(self._piece.seconds[rows]) < FLOAT_IS_EXACT
            if is_exact.all():
                return self._piece.seconds[rows]
            if is_exact.any():
                return [self.time_text(stamp) for stamp in stamps.tolist()]
        return super().times(block)

    def _push_piece(self, piece: Piece) -> Iterator[Sample | SampleBlock]:
        self._piece, at = piece, 0
        while at < len(piece.stamps):
            block = self._aligner.push_rows(piece.stamps[at:], piece.values[at:])
            if len(block):
                self._messages += len(block)
                self._unseen = []
                yield block
            # After a short run the next is likely to be short too, and not worth the attempt.
            rows = slice(at + len(block), at + max(len(block) + 1, SHORTEST_RUN))
            for row in zip(*(array[rows].tolist() for array in piece)):
                yield from self._push_row(*row)
            at = rows.stop

    def _push_row(self, stamp: int, seconds: float, values: list[float | None]) -> list[Sample]:
        aligner, given, split = self._aligner, self._given, len(self._aligner.names)
        self._messages += 1
        if self._unseen:
            self._unseen = [index for index in self._unseen if not _has_value(values[index])]
            # The aligner only keeps the inputs of a row before the first measurement.
            unmeasured = set(range(self._inputs, split)).issubset(self._unseen)
            if unmeasured and any(map(_has_value, values[:split])):
                aligner.dropped['incomplete'] += 1
        given.setdefault(stamp, seconds)
        if len(given) > _TIMES_KEPT:
            for old in list(islice(given, _TIMES_KEPT // 2)):
                del given[old]
        return aligner.push_row(stamp, values[:split], values[split:])

    def _look_for_another_joint(self, cells: list[str]) -> None:
        """Warn if time begins again under another label, as in a table that is sorted by joint."""
        name, choice = next(iter(self._choices.items()))
        for column in self._labels:
            if trim(cells[column.index]) != self._table.layout.cells(column)[0]:
                self._notes.append(
                    f'It seems that {advice(self._table, column, name, choice.column)}'
                )
                self._labels = []
                return

    def _finish(self, timeless: int) -> None:
        self._time.finish()
        self._notes += [f'{rows}: {note}.' for rows, note in self._aligner.clock_notes().items()]
        if timeless:
            self._notes.append(f'Rows with values but no time were left out: {timeless}.')
        for index in self._unseen:
            name, choice = list(self._choices.items())[index]
            empty = f'column {choice.column.title!r} holds no value'
            if choice.rows:
                labels = labels_of(self._table, choice.rows.column)
                empty += f' for {choice.rows.label!r} (its first rows are for {labels})'
            elif not self._messages:
                continue
            if index < len(self._aligner.names):
                raise InputError(f'{self.path}: {empty}, and {name} is needed.')
            self._notes.append(f'{name} has no reference: {empty}.')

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
            is_its_row = choice.rows is None or choice.rows.include(cells)
            cell = cells[choice.column.index] if is_its_row else ''
            try:
                number = numbers.normalize(cell) if cell else None
            except ValueError as error:
                raise self._table.cell_error(line, choice.column, cell, error) from None
            values.append(None if number is None else choice.scaled(float(number)))
        return values


def _has_value(value: float | None) -> bool:
    """Whether a cell held a number. Some writers fill empty cells with NaN."""
    return value is not None and not math.isnan(value)
