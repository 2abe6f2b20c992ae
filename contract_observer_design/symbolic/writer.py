"""`write_model`: from sympy's expressions to a model file."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import sympy
import yaml

from contract_observer.algebra.expression import number
from contract_observer.errors import InputError, excerpt
from contract_observer.files import PathLike, atomic_write
from contract_observer.model import Model, model_from
from contract_observer.model.parser import NAME
from contract_observer.numbers import DECIMAL, parse_number
from contract_observer.step.python_code import compile_formula
from contract_observer.yaml_reader import parse_yaml
from contract_observer_design.arrays import Floats
from contract_observer_design.outputs import check_outputs
from contract_observer_design.symbolic.elimination import solve
from contract_observer_design.symbolic.formulas import Formulas
from contract_observer_design.symbolic.harmonics import shortened
from contract_observer_design.symbolic.names import Names

_HEADER = '# Written by contract_observer_design.write_model.\n'
_NEEDED = ('states', 'dynamics', 'measurements')  # even if they are empty
_SAMPLE_SIZES = (0.1, 1, 1, 3, 30, 1000)  # of the signals, where the mass matrix is evaluated


def write_model(
    output: PathLike,
    states: Iterable[Any] | Mapping[str, Any],
    dynamics: Iterable[Any] | Mapping[Any, Any],
    measurements: Mapping[Any, Any],
    *,
    inputs: Iterable[Any] | Mapping[str, Any] = (),
    parameters: Mapping[Any, Any] | None = None,
    mass_matrix: Any = None,
    **keys: Any,
) -> Path:
    """Write a model file for the plant M x' = dynamics, y = measurements, given in sympy.

    A symbol keeps its name. So does a function q(t), such as `dynamicsymbols` makes, and its
    derivative is q_dot. A float becomes the decimal of its 15 digits. Wherever an expression may
    stand, so may a number, or text in the model's own language. The file is read back before it is
    written.

    Args:
        output: The model file to write.
        states: The states' symbols in order, or a mapping from other names to them.
        dynamics: For each state, its derivative or its next value, in order or as a mapping. With
            a mass matrix, the right side of each equation.
        measurements: A mapping from each measurement's name to its expression.
        inputs: The inputs' symbols in order, or a mapping from other names to them.
        parameters: A mapping from each other symbol to its value.
        mass_matrix: M, which the file solves for by an LDL' factorisation. A smaller matrix is for
            the last states. A larger one has further unknowns after the derivatives, such as
            Lagrange's multipliers, and `dynamics` then has as many rows.
        keys: Any other key of a model file, such as noise, region, outputs or simulation. Symbols
            may stand for names in them. The `name` is that of the file unless it is given.

    Returns:
        The path of the file.

    Raises:
        InputError: A name, a function or a key is not usable, a symbol is not declared, or the mass
            matrix is singular. Nothing is written.

    Example:
        >>> from sympy import sin, symbols
        >>> from contract_observer_design import design, write_model
        >>> q, v, u, J = symbols('q v u J')
        >>> path = write_model('swing.yaml', [q, v], [v, u - 3.5*sin(q)], {'angle': q},
        ...                    inputs=[u], parameters={J: 0.18}, mass_matrix=[[J]])
        >>> design(path).verdict.proof
        'exact'
    """
    check_outputs(output)
    try:
        names = Names()
        document: dict[str, Any] = {'name': str(keys.pop('name', Path(output).stem))}
        signals = {'states': states, 'inputs': inputs}
        document |= {k: names.declare(k, _collection(k, x)) for k, x in signals.items()}
        sections = {
            'parameters': parameters,
            'definitions': keys.pop('definitions', None),
            'measurements': measurements,
            'outputs': keys.pop('outputs', None),
        }
        named = {key: _named(names, key, section) for key, section in sections.items()}
        M, b = _equations(names, document['states'], dynamics, mass_matrix)
        document |= _formulas(names, document, named, M, b)
        document |= {key: _plain(names, key, x) for key, x in keys.items() if x is not None}
        _read(document)
    except InputError as error:
        raise InputError(f'{output}: {error}') from None
    with atomic_write(output) as file:
        file.write(_text(document))
    return Path(output)


def _collection(place: str, value: Any) -> Any:
    """Return a mapping as it is, and anything else that has an order as a list."""
    if isinstance(value, Mapping):
        return value
    with contextlib.suppress(TypeError):
        if not isinstance(value, str | set | frozenset):
            return list(value)
    raise InputError(f'{place} must be a list or a mapping, not {excerpt(str(value))}.')


def _named(names: Names, place: str, section: Any) -> dict[str, Any]:
    if section is not None and not isinstance(section, Mapping):
        raise InputError(f'{place} must be a mapping from names to their values.')
    return dict(zip(names.declare(place, list(section)), section.values())) if section else {}


def _equations(
    names: Names, states: Sequence[str], dynamics: Any, matrix: Any
) -> tuple[Sequence[Sequence[Any]], Sequence[Any]]:
    """Return the mass matrix, which may be empty, and the right side of every equation."""
    rows = matrix.tolist() if hasattr(matrix, 'tolist') else () if matrix is None else matrix
    M = [_collection('Each row of mass_matrix', row) for row in _collection('mass_matrix', rows)]
    if any(len(row) != len(M) for row in M):
        raise InputError(f'mass_matrix must be square: each of its {len(M)} rows needs as many.')
    if isinstance(b := _collection('dynamics', dynamics), Mapping):
        given = {names.of(x) or str(x): value for x, value in b.items()}
        if set(given) != set(states):
            odd = ', '.join(sorted(set(given) ^ set(states)))
            raise InputError(f'dynamics must have the states as its keys, and differs in {odd}.')
        b = [given[x] for x in states]
    if len(b) != (wanted := max(len(states), len(M))):
        raise InputError(
            f'dynamics has {len(b)} entries, and needs {wanted}: one for each '
            + (
                'row of mass_matrix.'
                if len(M) > len(states)
                else 'state, speeds and positions alike.'
            )
        )
    if n := len(M):
        entries = shortened([entry for row in M for entry in row], names)
        return [entries[k * n : k * n + n] for k in range(n)], shortened(b, names)
    return M, b


def _formulas(
    names: Names,
    head: Mapping[str, Any],
    named: Mapping[str, Mapping[str, Any]],
    M: Sequence[Sequence[Any]],
    b: Sequence[Any],
) -> dict[str, Any]:
    """Return the sections that hold the plant's formulas."""
    states, explicit = head['states'], len(b) - len(M)
    shared = [x for key in named if key != 'parameters' for x in named[key].values()]
    formulas = Formulas(names, [*shared, *b, *(entry for row in M for entry in row)])
    for i, row in enumerate(M, 1):
        for j, entry in enumerate(row, 1):
            formulas.suggest(entry, f'M{i}_{j}')
    found = {
        key: {name: formulas.text(x, f'{key}.{name}') for name, x in section.items()}
        for key, section in named.items()
    }
    places = [*(f'dynamics.{x}' for x in states), *['dynamics'] * len(b)]
    sides = [formulas.text(x, place) for x, place in zip(b, places)]
    matrix = [[formulas.text(entry, 'mass_matrix') for entry in row] for row in M]
    definitions = found['definitions'] = found['definitions'] | formulas.definitions

    def define(name: str, text: str) -> str:
        if text.isidentifier() or re.fullmatch(DECIMAL, text):
            return text
        definitions[name := names.fresh(name)] = text
        return name

    if M:
        matrix = [
            [define(f'M{i}_{j}', entry) for j, entry in enumerate(row, 1)]
            for i, row in enumerate(matrix, 1)
        ]
        forces = [define(f'f{i}', side) for i, side in enumerate(sides[explicit:], 1)]
        at_rest = _read({**head, **found, 'dynamics': dict.fromkeys(states, '0')})
        sides[explicit:] = solve(matrix, forces, _samples(at_rest, matrix), define)
    found['dynamics'] = dict(zip(states, sides))
    found['definitions'] = _in_use(found, named['definitions'])
    order = ('parameters', 'definitions', 'dynamics', 'measurements', 'outputs')
    return {key: found[key] for key in order}


def _in_use(sections: Mapping[str, Mapping[str, str]], kept: Iterable[str]) -> dict[str, str]:
    """Drop the definitions that nothing needs, such as one half of a symmetric matrix."""
    definitions = sections['definitions']
    waiting = [
        *kept,
        *(x for key in sections if key != 'definitions' for x in sections[key].values()),
    ]
    used: set[str] = set()
    while waiting:
        fresh = {word for word in re.findall(NAME, waiting.pop()) if word in definitions} - used
        used |= fresh
        waiting += [definitions[name] for name in fresh]
    return {name: text for name, text in definitions.items() if name in used}


def _samples(model: Model, matrix: Sequence[Sequence[str]]) -> Floats:
    """Return values of a matrix of names and numbers, wherever it is defined among some points."""
    signals, random = (*model.states, *model.inputs), np.random.default_rng(0)
    entries = [model.names.get(x) or number(parse_number(x)) for row in matrix for x in row]
    evaluate, found = compile_formula({'signals': signals}, entries), []
    for size in _SAMPLE_SIZES:
        for low in (0, -size):
            with contextlib.suppress(ArithmeticError, ValueError):
                found.append(evaluate(random.uniform(low, size, len(signals)).tolist()))
    if not (found := [values for values in found if all(map(math.isfinite, values))]):
        raise InputError('mass_matrix has no value at any point that was tried. Check its entries.')
    return np.reshape(found, (-1, len(matrix), len(matrix)))


def _plain(names: Names, place: str, value: Any) -> Any:
    """Spell the value of any other key, with all that it holds."""
    if isinstance(value, Mapping):
        entries = ((names.of(key) or str(key), entry) for key, entry in value.items())
        return {key: _plain(names, f'{place}.{key}', entry) for key, entry in entries}
    if isinstance(value, list | tuple | np.ndarray | sympy.MatrixBase):
        return [_plain(names, f'{place}[{k}]', entry) for k, entry in enumerate(value)]
    if isinstance(value, bool):
        return value
    return Formulas(names, timed=place.startswith('simulation.inputs')).text(value, place)


class _ModelDumper(yaml.SafeDumper):
    """Writes each formula on a line of its own, and lists within brackets."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_sequence(self, tag: str, sequence: Any, flow_style: Any = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)


def _text(document: Mapping[str, Any]) -> str:
    present = {k: x for k, x in document.items() if x not in ({}, []) or k in _NEEDED}
    options: dict[str, Any] = {'allow_unicode': True, 'sort_keys': False, 'width': 100}
    return _HEADER + str(yaml.dump(present, Dumper=_ModelDumper, **options))


def _read(document: Mapping[str, Any]) -> Model:
    try:
        return model_from(parse_yaml(_text(document), ''))
    except InputError as error:  # its line is in a file that will never exist
        raise InputError(re.sub(r'^:\d*:? ', '', str(error))) from None
