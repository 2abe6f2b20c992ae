"""Puts the checker's polynomials into words. No claim rests on this file."""

from __future__ import annotations

from collections.abc import Iterator

from contract_observer.proof.arithmetic import Application, Poly
from contract_observer.proof.reduction import Reduced

_LONGEST = 400  # characters of a formula


def left_out(reduced: Reduced) -> Iterator[str]:
    """Yield a line for each thing that a reduced plant leaves out."""
    model, frozen = reduced.model, reduced.frozen()
    motion = 'next {}' if model.discrete else "{}'"
    for state, value in reduced.reduction.held.items():
        yield f'any change of {state} from {float(value):.6g}'
    for name in (*model.states, *model.measurements):
        place = motion.format(name) if name in model.states else name
        if point := ', '.join(f'{x} = {written(p)}' for x, p in frozen.get(name, {}).items()):
            yield f'in {place}, all but its value at {point}'
        elif name in reduced.missed and reduced.missed[name].table:
            yield f'in {place}, {written(reduced.missed[name])}'


def written(p: Poly) -> str:
    """Write a polynomial for a person, with four digits to a number."""

    def variable(v: str) -> str:
        if not isinstance(v, Application):
            return v
        inside = ', '.join(map(written, v.arguments))
        name = 'interp' if '.' in v.function else v.function
        return {'inv': f'(1/({inside}))', 'group': f'({inside})'}.get(name, f'{name}({inside})')

    text = ''
    for monomial, c in sorted(p.table.items(), key=lambda entry: (len(entry[0]), entry[0])):
        if len(text) > _LONGEST:
            text += ' + ...'
            break
        size = f'{float(abs(c)):.4g}' if abs(c) < 10**300 else 'over 1e300'
        factors = [size] if abs(c) != 1 or not monomial else []
        factors += [variable(v) + (f'^{k}' if k > 1 else '') for v, k in monomial]
        text += (' - ' if c < 0 else ' + ') + '*'.join(factors)
    return text[3:] if text.startswith(' + ') else '-' + text[3:] if text else '0'
