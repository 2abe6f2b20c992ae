"""Chooses a text log's column for each signal."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from contract_observer.errors import InputError, excerpt, suggestion
from contract_observer.stream import Binding, Parameters
from contract_observer.stream.sample import PlantSignals
from contract_observer_design.logs.headers import Column, candidates, fold
from contract_observer_design.logs.options import LogOptions
from contract_observer_design.logs.table import Table
from contract_observer_design.logs.time_source import TimeSource
from contract_observer_design.logs.units import DEGREE, si_factor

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
        if name not in chosen and (found := _exported(binding, table.columns, parameters)):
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


def _exported(binding: Binding, columns: Sequence[Column], parameters: Parameters) -> list[Column]:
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
    namespace = parameters.full_topic(binding.topic).removesuffix(topic).lstrip('/')
    exact = [c for c in columns for h in headers if c.header.lstrip('/') == namespace + h]
    exact = exact or [column for column in columns if column.header.lstrip('/') in headers]
    if exact or binding.topic.startswith('/'):
        return exact
    return [c for c in columns if c.header.endswith(tuple(f'/{header}' for header in headers))]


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
