"""Chooses a text log's column for each signal, and reads those columns as numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from contract_observer.errors import InputError, excerpt, suggestion
from contract_observer.stream import Binding, Parameters
from contract_observer.stream.sample import PlantSignals
from contract_observer_design.logs.headers import Column, candidates, fold
from contract_observer_design.logs.options import LogOptions
from contract_observer_design.logs.table import Table
from contract_observer_design.logs.time_source import TimeSource
from contract_observer_design.logs.units import DEGREE, si_factor

# A row's time in nanoseconds and in seconds, and its values, None where a cell is empty.
Row = tuple[int, float, list[float | None]]

_SCALED = re.compile(r'(.*\S)\s*\*\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)')


@dataclass(frozen=True)
class Choice:
    """A signal's column, and what turns its cells into values."""

    column: Column
    factor: float = 1.0
    offset: float = 0.0

    def __str__(self) -> str:
        factor = f' * {self.factor:g}' if self.factor != 1 else ''
        return self.column.header + factor + (f' + {self.offset:g}' if self.offset else '')


def choose(
    table: Table, time: TimeSource, plant: PlantSignals, options: LogOptions, parameters: Parameters
) -> dict[str, Choice]:
    """Find a column for each input and measurement, in order, and then for any states."""
    required = (*plant.inputs, *plant.measurements)
    names = (*required, *plant.states)
    chosen = {}
    for name, wanted in options.map.items():
        if name in names:
            chosen[name] = _mapped(table, name, wanted, plant)
        elif name != 'time':
            raise InputError(
                f'--map names {excerpt(name)}, which is no signal or state of this plant.'
                + suggestion(name, (*names, 'time'))
            )
    for name, binding in {**parameters.subscribe, **parameters.reference}.items():
        if name not in chosen and (found := _exported(binding, table.columns)):
            chosen[name] = Choice(table.only(name, name, found), binding.scale, binding.offset)
    claimed = {*time.columns, *(choice.column for choice in chosen.values())}
    for name in names:
        # A column that serves another name still counts for the name that it bears exactly.
        free = [c for c in table.columns if c not in claimed or c.name == name in required]
        found = candidates(name, free, names)
        if name in required:
            found = found or [c for c in free if fold(c.name).endswith(f'/{fold(name)}')]
        if name not in chosen and (found or name in required):
            column = table.only(name, name, found)
            chosen[name] = Choice(column, _factor(table, name, column, plant))
            claimed.add(column)
    return {name: chosen[name] for name in names if name in chosen}


def _exported(binding: Binding, columns: Sequence[Column]) -> list[Column]:
    """Find a topic's field under the header that PlotJuggler gives it."""
    topic = binding.topic.lstrip('~/')
    *outer, (last, index) = binding.field.steps
    path = '/'.join([topic, *(name if at is None else f'{name}[{at}]' for name, at in outer)])
    if index is None:
        headers = [f'{path}/{last}']
    elif isinstance(index, int):
        headers = [f'{path}/{last}[{index}]', f'{path}/{last}.{index}']
    else:
        headers = [f'{path}/{index}/{last}']
    exact = [column for column in columns if column.header.lstrip('/') in headers]
    if exact or binding.topic.startswith('/'):
        return exact
    return [c for c in columns if c.header.endswith(tuple(f'/{header}' for header in headers))]


def read_rows(table: Table, time: TimeSource, choices: Sequence[Choice]) -> Iterator[Row]:
    """Yield the chosen columns, row by row."""
    formats = [table.number_format(choice.column) for choice in choices]
    indices = [choice.column.index for choice in choices]
    direct = all(numbers.plain for numbers in formats) and all(
        c == Choice(c.column) for c in choices
    )
    timeless = 0

    def carefully(line: int, cells: list[str]) -> list[float | None]:
        values: list[float | None] = []
        for choice, numbers in zip(choices, formats):
            cell = cells[choice.column.index]
            try:
                number = numbers.normalize(cell) if cell else None
            except ValueError as error:
                raise table.cell_error(line, choice.column, cell, error) from None
            values.append(None if number is None else float(number) * choice.factor + choice.offset)
        return values

    for line, cells in table.rows([*time.columns, *(choice.column for choice in choices)]):
        try:
            values: list[float | None] = (
                [float(cells[index]) for index in indices] if direct else []
            )
        except ValueError:
            values = []
        values = values or carefully(line, cells)
        if moment := time.read(line, cells):
            yield moment[0], moment[1], values
        elif any(map(has_value, values)):
            timeless += 1
    time.finish()
    if timeless:
        table.notes.append(f'Rows with values but no time were left out: {timeless}.')


def has_value(value: float | None) -> bool:
    """Whether a cell held a number. Some writers fill empty cells with NaN."""
    return value is not None and not math.isnan(value)


def _mapped(table: Table, name: str, wanted: str, plant: PlantSignals) -> Choice:
    found = candidates(wanted, table.columns)
    if not found and (scaled := _SCALED.fullmatch(wanted)):
        column = table.only(name, scaled[1], candidates(scaled[1], table.columns))
        if not 0 < abs(float(scaled[2])) < math.inf:
            raise InputError(f'--map {name}: the factor must be finite and not zero.')
        return Choice(column, float(scaled[2]))
    column = table.only(name, wanted, found)
    return Choice(column, _factor(table, name, column, plant))


def _factor(table: Table, name: str, column: Column, plant: PlantSignals) -> float:
    """A model states no units, except that an angle's turn is 2 pi. Others need the user's word."""
    if not column.unit or (column.name != column.header and fold(column.header) == fold(name)):
        return 1.0  # The second case is a signal such as gap_mm, whose own name gives the unit.
    factor = si_factor(column.unit)
    if factor is None:
        table.notes.append(f'The unit of column {column.header!r} is unknown, so it is not scaled.')
    if factor is None or math.isclose(factor, 1):
        return 1.0
    if name in plant.angles and factor in (DEGREE, math.tau):
        return factor
    raise InputError(
        f'{table.path}:{table.layout.header_line}: column {column.header!r} is in {column.unit}, '
        f"and a model does not state its units. Give --map '{name}={column.name}*{factor:.12g}' "
        f"if the model is in SI units, or --map '{name}={column.name}*1' if it is in {column.unit}."
    )
