"""Reads and writes the keys `linear` and `settings`, which hold an observer of the set `kalman`."""

from __future__ import annotations

from typing import Any

from contract_observer import limits
from contract_observer.file.entries import (
    ReadTable,
    WriteTable,
    deviation,
    each,
    items,
    named,
    state_named,
)
from contract_observer.file.structure import Linear, LinearSettings, Recovery, function
from contract_observer.model import Model
from contract_observer.yaml_reader import Node

_VALUE, _ANGLE = ('value',), ('sin', 'cos')


def read_linear(node: Node, model: Model, table: ReadTable) -> Linear:
    """Read the functions, with their dynamics, their equations and their inverse."""
    keys = node.mapping(('functions', 'dynamics', 'equations'), ('inverse',))
    if not 0 < (count := len(keys['functions'].mapping())) <= limits.FUNCTIONS:
        raise keys['functions'].error(f'must have from 1 to {limits.FUNCTIONS} entries.')
    names = [function(k) for k in range(count)]
    equations = keys['equations'].mapping(optional=model.measurements)
    return Linear(
        functions=tuple(map(table, each(keys['functions'], names))),
        dynamics=tuple(map(table, each(keys['dynamics'], names))),
        equations={y: table(equations[y]) for y in model.measurements if y in equations},
        inverse=tuple(_recovery(item, model, table) for item in items(keys.get('inverse'))),
    )


def _recovery(node: Node, model: Model, table: ReadTable) -> Recovery:
    state, *tables = each(node, ('state', *(_VALUE if 'value' in node.mapping() else _ANGLE)))
    return Recovery(state_named(state, model), tuple(map(table, tables)))


def _names(model: Model, linear: Linear) -> dict[str, list[str]]:
    """Return the names under each key of the settings."""
    functions = [function(k) for k in range(len(linear.functions))]
    return {
        'initial_deviation': functions,
        'drift': functions,
        'noise': list(linear.equations),
        'usual_state': list(model.states),
        'state_deviation': list(model.states),
    }


def read_settings(node: Node, model: Model, linear: Linear) -> LinearSettings:
    """Read the settings."""
    names = _names(model, linear)
    keys = node.mapping(names, ())
    values = {
        key: tuple(map(Node.number if key == 'usual_state' else deviation, each(keys[key], group)))
        for key, group in names.items()
    }
    return LinearSettings(**values)


def written_linear(linear: Linear, table: WriteTable) -> dict[str, Any]:
    """Write the functions, with their dynamics, their equations and their inverse."""
    return {
        'functions': {function(k): table(p) for k, p in enumerate(linear.functions)},
        'dynamics': {function(k): table(p) for k, p in enumerate(linear.dynamics)},
        'equations': {name: table(p) for name, p in linear.equations.items()},
        'inverse': [
            {'state': x.state, **dict(zip(_ANGLE if x.is_angle else _VALUE, map(table, x.tables)))}
            for x in linear.inverse
        ],
    }


def written_settings(settings: LinearSettings, model: Model, linear: Linear) -> dict[str, Any]:
    """Write the settings."""
    return {key: named(names, vars(settings)[key]) for key, names in _names(model, linear).items()}
