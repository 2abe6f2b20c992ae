"""Reads a model file, and points at what is wrong with it."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping
from fractions import Fraction

from contract_observer import limits
from contract_observer.algebra.expansion import Expansion
from contract_observer.algebra.expression import ZERO, symbol
from contract_observer.errors import InputError, suggestion
from contract_observer.files import PathLike
from contract_observer.model.drift import STORED, STRICT
from contract_observer.model.operations import Operations
from contract_observer.model.rounding import Rounding
from contract_observer.model.scope import Scope
from contract_observer.model.structure import INPUT_TIMINGS, Inequality, Model, Simulation
from contract_observer.yaml_reader import Node, read_yaml

FORMAT_VERSION = 2

_PRECISE = 'precise'
_REQUIRED = ('name', 'states', 'dynamics', 'measurements')
_OPTIONAL = (
    *('time', 'sample_time', 'inputs', 'parameters', 'definitions', 'region', 'angles'),
    *('outputs', 'noise', 'simulation', 'design', 'constants', 'format_version'),
    *('input_timing', 'initial_deviation', 'added_limits'),
)
_DESIGN_KEYS = (
    *('set', 'rate', 'l2', 'degree', 'sparse', 'refine', 'solver', 'step', 'filter'),
    *('region', 'accept'),
)


def read_model(path: PathLike) -> Model:
    """Read a model file."""
    root = read_yaml(path)
    if not root.mapping().keys().isdisjoint(('certificate', 'proof')):
        raise root.error('is an observer file. Give the model file that it was made from.')
    return model_from(root)


def check_version(root: Node, newest: int) -> None:
    """Refuse a file from a later release, before any of its keys is held against it."""
    node = root.mapping().get('format_version')
    if node and node.integer() > newest:
        raise node.error(
            f'is {node.integer()}, newer than the {newest} that this release reads. '
            'Upgrade contract_observer.'
        )
    if node and node.integer() < 1:
        raise node.error('must be 1 or more.')


def model_from(root: Node, stored: bool = False) -> Model:
    """Build a model from a YAML mapping. With `stored`, that is part of an observer file."""
    check_version(root, FORMAT_VERSION)
    precise = 'constants' in root.mapping() and root.mapping()['constants'].choice((_PRECISE,))
    operations, quick = Operations(), None
    try:
        quick = None if precise else _read(root, operations)
    except InputError:
        # The rounding itself may be at fault, as in 1/(1 - cos(1e-7)).
        if not operations.rounded or operations.effort.left < 0:
            raise
    exact = None if operations.rounded else quick
    if exact and (stored or not exact.expansion.has_constant_call(exact.proved)):
        return exact
    enclosing = Operations(operations.effort, enclose=True)
    enclosed = _read(root, enclosing)
    enclosed.expansion.inexact |= enclosing.rounded_table
    rounding = Rounding(quick, enclosed)
    if model := rounding.at_once(STORED if stored else STRICT):
        return model
    # An observer file carries the source, and must be read with the constants of its tables.
    entry = Node(_PRECISE, root.file, root.line, 'constants')
    source = dataclasses.replace(root, value={**root.mapping(), 'constants': entry})
    return dataclasses.replace(rounding.at_the_end(), source=source)


def _read(root: Node, operations: Operations) -> Model:
    given = root.mapping(_REQUIRED, _OPTIONAL)
    keys = {key: Node(None, root.file, root.line, key) for key in _OPTIONAL} | given
    if isinstance(keys['measurements'].value, list):
        raise keys['measurements'].error('must give each a name and a formula, as in {angle: q}.')
    scope = Scope(operations=operations)
    states, inputs = (
        _signals(scope, keys[key], [(item.text(), item) for item in keys[key].sequence()])
        for key in ('states', 'inputs')
    )
    if not states:
        raise keys['states'].error('is empty. List at least one state.')
    measured, outputs = (
        _signals(scope, keys[key], keys[key].mapping().items())
        for key in ('measurements', 'outputs')
    )
    _define(scope, keys)
    discrete = 'time' in given and keys['time'].choice(('continuous', 'discrete')) == 'discrete'
    if discrete and 'sample_time' not in given:
        raise keys['time'].error('is discrete, so the model needs a sample_time. Add it.')
    added = {line.text() for line in keys['added_limits'].sequence()}
    return Model(
        name=_title(keys['name']),
        discrete=discrete,
        sample_time=_positive(scope, given['sample_time']) if 'sample_time' in given else None,
        states=states,
        inputs=inputs,
        dynamics={x: scope.expression(node) for x, node in _dynamics(keys, states).items()},
        measurements={name: scope.names[name] for name in measured},
        outputs={name: scope.names[name] for name in outputs},
        angles=_angles(keys['angles'], measured),
        region=tuple(
            Inequality(side, line, line.text() in added)
            for line in keys['region'].sequence()
            for side in scope.inequalities(line)
        ),
        noise=_deviations(scope, keys['noise'], (*measured, *states, *inputs)),
        input_timing=input_timing(given.get('input_timing'), discrete),
        initial_deviation=_first_deviations(scope, keys['initial_deviation'], states),
        simulation=_simulation(scope, keys['simulation'], states, inputs),
        design=keys['design'].mapping(optional=_DESIGN_KEYS),
        names=scope.names,
        source=root,
        expansion=Expansion(operations.effort, limits.PRECISE_DIGITS if operations.enclose else 0),
    )


def _title(node: Node) -> str:
    name = node.text()
    if odd := [character for character in name if not character.isprintable()]:
        raise node.error(f'has the character U+{ord(odd[0]):04X}, which does not print. Remove it.')
    if not name.strip() or len(name) > limits.NAME_LENGTH:
        raise node.error(f'must be one line of up to {limits.NAME_LENGTH} characters.')
    return name


def _signals(scope: Scope, node: Node, entries: Collection[tuple[str, Node]]) -> tuple[str, ...]:
    if len(entries) > limits.SIGNALS:
        raise node.error(f'has more than {limits.SIGNALS} entries.')
    for name, place in entries:
        if name == 'time':
            raise place.error("is named 'time', which logs keep for their clock. Rename it.")
    return tuple(scope.declare(name, place) for name, place in entries)


def _define(scope: Scope, keys: Mapping[str, Node]) -> None:
    formulas = {**keys['measurements'].mapping(), **keys['outputs'].mapping()}
    for key in ('parameters', 'definitions'):
        for name, node in keys[key].mapping().items():
            node.text()  # a decimal comma inside {...} shows as a key without a value
            formulas[scope.declare(name, node)] = node
    scope.define(formulas)
    for name, node in keys['parameters'].mapping().items():
        if scope.names[name].symbols:
            raise node.error('depends on a signal. Move it under definitions.')


def _dynamics(keys: Mapping[str, Node], states: tuple[str, ...]) -> dict[str, Node]:
    entries = keys['dynamics'].mapping()
    missing = [state for state in states if state not in entries]
    for name, node in entries.items():
        if name not in states:
            raise node.error(f'is not a state.{suggestion(name, missing or states)}')
    if missing:
        raise keys['dynamics'].error(
            f'has no equation for the state {missing[0]!r}. Add a line "{missing[0]}: ...".'
        )
    return {state: entries[state] for state in states}


def _positive(scope: Scope, node: Node) -> Fraction:
    value = scope.constant(node)
    if float(value) <= 0:
        raise node.error('must be more than zero.')
    return value


def _angles(node: Node, measured: tuple[str, ...]) -> tuple[str, ...]:
    for item in node.sequence():
        if item.text() not in measured:
            hint = suggestion(item.text(), measured)
            raise item.error(f'is {item.text()!r}, which is not a measurement.{hint}')
    return tuple(dict.fromkeys(item.text() for item in node.sequence()))


def input_timing(node: Node | None, discrete: bool) -> str:
    """Read what an input is between two samples."""
    timing = node.choice(INPUT_TIMINGS) if node else 'instant'
    if node and discrete and timing == 'behind':
        raise node.error(
            "is 'behind', but in discrete time an input acts on the next state. Remove the key."
        )
    return timing


def _deviations(scope: Scope, node: Node, signals: tuple[str, ...]) -> dict[str, float]:
    found = {}
    for name, entry in node.mapping(optional=signals).items():
        found[name] = float(scope.constant(entry))
        if found[name] < 0:
            raise entry.error('is a standard deviation, so it cannot be negative.')
    return found


def _first_deviations(scope: Scope, node: Node, states: tuple[str, ...]) -> dict[str, float]:
    return {x: float(_positive(scope, entry)) for x, entry in node.mapping(optional=states).items()}


def _simulation(
    scope: Scope, node: Node, states: tuple[str, ...], inputs: tuple[str, ...]
) -> Simulation:
    keys = node.mapping(optional=('initial_state', 'inputs', 'duration'))
    start = keys['initial_state'].mapping(optional=states) if 'initial_state' in keys else {}
    drive = keys['inputs'].mapping(optional=inputs) if 'inputs' in keys else {}
    timed = Scope({**scope.names, 't': symbol('time')}, scope.operations)
    known = ('time', *states)
    return Simulation(
        initial_state=tuple(float(scope.constant(start[x])) if x in start else 0.0 for x in states),
        inputs=tuple(timed.expression(drive[u], known) if u in drive else ZERO for u in inputs),
        duration=float(_positive(scope, keys['duration'])) if 'duration' in keys else None,
    )
