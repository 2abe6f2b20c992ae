"""An observer as equations for a person to read."""

from __future__ import annotations

import re
from fractions import Fraction

from contract_observer.algebra.lookup import LookupName
from contract_observer.algebra.polynomial import Polynomial, Term
from contract_observer.file import ObserverFile, function, lump
from contract_observer.step.system import explicit_form

_LONGEST_TERM = 32


def equations(file: ObserverFile) -> list[str]:
    """Return the lines, with four digits to a number. A state's name stands for its estimate."""
    model, names = file.model, {*file.model.names}
    short: dict[str, str] = {}
    notes: list[str] = []

    def text(polynomial: Polynomial) -> str:
        return polynomial.format(_number, name)

    def name(variable: str) -> str:
        if isinstance(variable, Term) and variable not in short:
            inside = text(variable.argument)
            below = inside if re.fullmatch(r'\w+(\([^()]*\))?', inside) else f'({inside})'
            whole = {'group': f'({inside})', 'inv': f'(1/{below})'}.get(
                variable.function, _call(variable.function, inside)
            )
            short[variable] = whole
            if len(whole) > _LONGEST_TERM or (variable.function == 'group' and variable.depth > 1):
                short[variable] = next(w for k in range(1, 9999) if (w := f'w{k}') not in names)
                names.add(short[variable])
                bare = whole[1:-1] if whole.startswith('(') else whole
                notes.append(f'where {short[variable]} = {bare}')
        return short.get(variable, variable)

    pattern = 'next {} = {}' if model.discrete else "{}' = {}"
    if linear := file.linear:
        lines = [f'{function(k)} = {text(p)}' for k, p in enumerate(linear.functions)]
        lines += [pattern.format(function(k), text(p)) for k, p in enumerate(linear.dynamics)]
        lines += [f'0 = {text(p)}' for p in linear.equations.values()]
        for recovery in linear.inverse:
            value = ', '.join(map(text, recovery.tables))
            lines.append(f'{recovery.state} = {f"atan2({value})" if recovery.is_angle else value}')
        for state in file.reduction.lumped:
            used = (x for x in model.states if x in model.dynamics[state].symbols)
            at = ', '.join(f'{x} = {text(file.reduction.at.get(x, Polynomial()))}' for x in used)
            whole = pattern.format(state, '').removesuffix(' = ')
            notes.append(f"where {lump(model.states.index(state))} is the model's {whole} at {at}")
        return [*lines, *notes]
    if solved := explicit_form(file):
        rows = zip(file.states, map(text, solved.apply(file.law.f)), strict=True)
    else:
        pattern = 'next ({}) = {}' if model.discrete else "({})' = {}"
        rows = zip(map(text, file.e), map(text, file.law.f), strict=True)
    return [*(pattern.format(*row) for row in rows), *notes]


def briefly(polynomial: Polynomial) -> str:
    """Write a polynomial for a message, with four digits to a number and cut to a line."""

    def name(variable: str) -> str:
        if not isinstance(variable, Term):
            return variable
        inside = variable.argument.format(_number, name)
        return f'(1/({inside}))' if variable.function == 'inv' else _call(variable.function, inside)

    text = polynomial.format(_number, name)
    return text if len(text) <= 90 else text[:87] + '...'


def _call(function: str, inside: str) -> str:
    """Write a call. A lookup table is known by its first and last rows."""
    if not isinstance(function, LookupName):
        return f'{function}({inside})'
    gap = ', ..., ' if len(function.lookup.points) > 2 else ', '
    columns = (function.lookup.points, function.lookup.values)
    points, values = (f'[{_number(column[0])}{gap}{_number(column[-1])}]' for column in columns)
    return f'{function.kind}({inside}, {points}, {values})'


def _number(value: Fraction) -> str:
    return f'{float(value):.4g}'
