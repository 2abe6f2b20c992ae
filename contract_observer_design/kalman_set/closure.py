"""Finds the functions of the state in which a plant is linear.

They start as the groups of terms in the equations. Each is moved along the plant, and the groups of
the result join them, until nothing is new.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import sympy

from contract_observer.file import function
from contract_observer_design.kalman_set.algebra import (
    Algebra,
    Combination,
    Formula,
    Groups,
    degree,
    echelon,
)

_MOST_FUNCTIONS, _MOST_MONOMIALS = 28, 200
_MORE_DEGREES = 2  # than the equation has, beyond which the functions are taken to have no end

Basis = dict[Formula, Combination]  # in echelon form, each under its leading monomial


class Closure:
    """Grows bases that one plant's dynamics map into themselves."""

    def __init__(
        self, algebra: Algebra, dynamics: Mapping[Formula, Formula], discrete: bool
    ) -> None:
        self.algebra, self.dynamics, self.discrete = algebra, dynamics, discrete
        self._motions: dict[Formula, Groups | None] = {}

    def grown(self, basis: Basis, groups: Groups) -> Basis | None:
        """Return the least closed basis in which a formula is linear too, if that is small."""
        rows = list(groups.values())
        most = _MORE_DEGREES + max(degree(x) for row in rows for x in row)
        while len(larger := _spanning([*basis.values(), *rows])) > len(basis):
            monomials = {x for row in larger.values() for x in row}
            if len(larger) > _MOST_FUNCTIONS or len(monomials) > _MOST_MONOMIALS:
                return None
            rows = []
            for row in (row for lead, row in larger.items() if lead not in basis):
                if (moved := self.motion(row)) is None:
                    return None
                if any(degree(x) > most for x in {x for part in moved.values() for x in part}):
                    return None
                rows += moved.values()
            basis = larger
        return basis

    def motion(self, row: Combination) -> Groups | None:
        """Return a function's derivative or next value, unless that is no polynomial."""
        parts = []
        for monomial, c in row.items():
            if (moved := self._motion(monomial)) is None:
                return None
            parts += [(known, x, a * c) for known, part in moved.items() for x, a in part.items()]
        return _gathered(parts)

    def _motion(self, monomial: Formula) -> Groups | None:
        if monomial not in self._motions:
            if self.discrete or monomial.is_Symbol:
                self._motions[monomial] = self.algebra.groups(monomial.xreplace(self.dynamics))
            else:
                self._motions[monomial] = self._by_the_chain_rule(monomial)
        return self._motions[monomial]

    def _by_the_chain_rule(self, monomial: Formula) -> Groups | None:
        parts = []
        for state in monomial.free_symbols:
            if (moved := self._motion(state)) is None:
                return None
            slope = monomial.diff(state)
            factors = {x for row in moved.values() for x in row}
            times = {x: self.algebra.normal(slope * x).as_coefficients_dict() for x in factors}
            for known, row in moved.items():
                parts += [(known, y, a * c) for x, a in row.items() for y, c in times[x].items()]
        return _gathered(parts)


def in_functions(basis: Basis, groups: Groups) -> Formula:
    """Write a formula that is linear in a basis in the names of its functions."""
    names = {lead: sympy.Symbol(function(k)) for k, lead in enumerate(basis)}
    names[sympy.S.One] = sympy.S.One
    terms = ((known, x, c) for known, row in groups.items() for x, c in row.items())
    return sympy.Add(*(known * c * names[x] for known, x, c in terms if x in names))


def _gathered(parts: Iterable[tuple[Formula, Formula, Formula]]) -> Groups:
    sums: Groups = {}
    for known, monomial, c in parts:
        row = sums.setdefault(known, {})
        row[monomial] = row.get(monomial, 0) + c
    return {known: {x: c for x, c in row.items() if c} for known, row in sums.items()}


def _spanning(rows: Iterable[Combination]) -> Basis:
    """The highest monomials lead, which leaves as many plain states as can be. These come first."""
    rows = list({frozenset(row.items()): row for row in rows}.values())
    monomials = {x for row in rows for x in row if x != 1}
    columns = sorted(monomials, key=lambda x: (degree(x), not x.is_Symbol, str(x)), reverse=True)
    return dict(reversed(echelon(rows, columns).items()))
