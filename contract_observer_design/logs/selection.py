"""Chooses a text log's column for each signal."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from contract_observer.errors import InputError, excerpt, suggestion
from contract_observer.stream import Binding, Parameters
from contract_observer.stream.block import Floats
from contract_observer.stream.sample import PlantSignals
from contract_observer_design.logs.headers import Column, candidates, fold
from contract_observer_design.logs.labels import LabelledRows, check_rows, labelled, rows_of
from contract_observer_design.logs.options import LogOptions
from contract_observer_design.logs.table import Table
from contract_observer_design.logs.time_source import TimeSource
from contract_observer_design.logs.units import DEGREE, si_factor

Numbers = TypeVar('Numbers', float, Floats)

_SELECTED = re.compile(r'(.*\S)\s*\[([^][]+)\]')
_SCALED = re.compile(r'(.*\S)\s*\*\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)')


@dataclass(frozen=True)
class Choice:
    """A signal's column, and what turns its cells into values. `rows` are those that hold it."""

    column: Column
    factor: float = 1.0
    offset: float = 0.0
    rows: LabelledRows | None = None

    def scaled(self, cells: Numbers) -> Numbers:
        """Return the values of one cell's number, or of an array of them."""
        return cells if (self.factor, self.offset) == (1, 0) else cells * self.factor + self.offset

    def __str__(self) -> str:
        factor = f' * {self.factor:g}' if self.factor != 1 else ''
        label = f'[{self.rows.label}]' if self.rows else ''
        return self.column.title + label + factor + (f' + {self.offset:g}' if self.offset else '')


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
        elif name not in chosen and (choice := _by_joint(table, binding)):
            chosen[name] = choice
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
    check_rows(table, time.columns, {n: c.column for n, c in chosen.items() if not c.rows})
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


def _by_joint(table: Table, binding: Binding) -> Choice | None:
    """Find a field such as position[hinge] in a table that has a row for each joint."""
    attribute, joint = binding.field.steps[-1]
    if not isinstance(joint, str) or len(found := table.find(attribute)) != 1:
        return None
    if len(labels := labelled(table, joint)) != 1:
        return None
    return Choice(found[0], binding.scale, binding.offset, LabelledRows(labels[0], joint))


def _mapped(table: Table, name: str, wanted: str, plant: PlantSignals) -> Choice:
    """Read COLUMN, COLUMN[LABEL] or either with *FACTOR. A header of that very form comes first."""
    factor = rows = None
    if not table.find(wanted) and (scaled := _SCALED.fullmatch(wanted)):
        wanted, factor = scaled[1], float(scaled[2])
        if not 0 < abs(factor) < math.inf:
            raise InputError(f'--map {name}: the factor must be finite and not zero.')
    selected = None if table.find(wanted) else _SELECTED.fullmatch(wanted)
    if selected and table.find(selected[1]):
        wanted, rows = selected[1], rows_of(table, name, selected[2])
    column = table.only(name, wanted, table.find(wanted))
    return Choice(column, factor or _factor(table, name, column, plant), 0.0, rows)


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
