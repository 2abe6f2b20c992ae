"""Finds the states that the functions give in closed form."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import sympy

from contract_observer.file import Recovery, function
from contract_observer_design.analysis.ranges import Ranges
from contract_observer_design.kalman_set.algebra import Algebra, Formula, echelon

_MOST_FOR_PRODUCTS = 10  # functions, of which every product of two is tried


def inverse_of(algebra: Algebra, functions: Sequence[Formula], ranges: Ranges) -> list[Recovery]:
    """Return a formula for as many states as have one, each in the functions and earlier angles."""
    known = {sympy.Symbol(function(k)): x for k, x in enumerate(functions)}
    open_states = [x for x in algebra.states if any(x in f.free_symbols for f in functions)]
    # An angle's sine and cosine may both come times a state that the region keeps from zero.
    signs = ((x, *ranges.of_variable(x.name)) for x in open_states)
    scales = [sympy.S.One, *(x if low > 0 else -x for x, low, high in signs if low > 0 or high < 0)]
    found: list[Recovery] = []
    waves: list[Formula] = []
    for products in (False, True)[: 1 + (len(known) <= _MOST_FOR_PRODUCTS)]:
        while open_states:
            names = [sympy.S.One, *known]
            pairs = itertools.product(names, names if products else [sympy.S.One])
            terms = dict.fromkeys(a * b * wave for a, b in pairs for wave in [1, *waves])
            span = _Span(algebra, {term: term.xreplace(known) for term in terms})
            new = [
                x for state in open_states for x in itertools.islice(span.forms(state, scales), 1)
            ]
            found += new
            open_states = [x for x in open_states if all(x.name != other.state for other in new)]
            angles = [sympy.Symbol(x.state) for x in new if x.is_angle]
            waves += [wave(angle) for angle in angles for wave in (sympy.sin, sympy.cos)]
            if not angles:
                break
    return found


class _Span:
    """All sums of some terms, each of which has a value in the states."""

    def __init__(self, algebra: Algebra, terms: dict[Formula, Formula]) -> None:
        self.algebra = algebra
        values = [algebra.normal(value).as_coefficients_dict() for value in terms.values()]
        monomials = sorted({x for value in values for x in value}, key=str)
        self._tags = {sympy.Dummy(): term for term in terms}
        rows = [{**value, tag: 1} for value, tag in zip(values, self._tags, strict=True)]
        # The later terms lead, so that a formula is left with the earlier and simpler ones.
        self._basis = echelon(rows, [*monomials, *reversed(self._tags)])

    def forms(self, state: Formula, scales: Sequence[Formula]) -> Iterator[Recovery]:
        """Yield each way to write a state."""
        angles = ([m * sympy.sin(state), m * sympy.cos(state)] for m in scales)
        for targets in ([state], *angles):
            formulas = [self._formula(target) for target in targets]
            if None not in formulas:
                yield Recovery(state.name, tuple(map(self.algebra.polynomial, formulas)))

    def _formula(self, target: Formula) -> Formula | None:
        c, monomial = target.as_coeff_Mul()
        row = self._basis.get(monomial, {})
        if row.keys() - self._tags.keys() != {monomial}:
            return None
        return sympy.Add(*(c * x * self._tags[tag] for tag, x in row.items() if tag != monomial))
