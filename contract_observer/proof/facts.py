"""What follows from a region: the ranges of polynomials, and which of them are zero."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from fractions import Fraction

from contract_observer import limits
from contract_observer.proof.arithmetic import ZERO, Application, Poly, single
from contract_observer.proof.budget import require, spend
from contract_observer.proof.functions import facts_of
from contract_observer.proof.intervals import BELOW, End, Range, Unbounded


class Facts:
    """What holds wherever each of some polynomials is at least zero.

    A range raises Refuted if the argument of a call may leave its function's domain. An inequality
    bounds only polynomials in its own variables, so no call can vouch for its own domain.
    """

    def __init__(self, region: Iterable[Poly] = ()) -> None:
        self._region: dict[tuple[str, ...], list[Poly]] = {}
        for g in region:
            self.assume(g)
        self._ranges: dict[str, Range] = {}
        self._whole: Facts | None = None
        self._signs: dict[str, bool] = {}

    def assume(self, g: Poly) -> None:
        """Add g >= 0 to the region."""
        self._region.setdefault(g.variables, []).append(g)
        self._ranges, self._signs = {}, {}

    def within(self, box: Mapping[str, Range]) -> Facts:
        """Return what holds in the part of the region where some signals have these ranges."""
        spend(10 + len(box) // 8)
        part = copy.copy(self)
        part._ranges, part._whole, part._signs = dict(box), self, {}
        return part

    def range(self, v: str) -> Range:
        """Return an interval that holds every value of a signal or a call."""
        if v not in self._ranges:
            spend(40)
            found = self._by_region(single(v))
            if isinstance(v, Application):
                known, argument = facts_of(v), self.span(v.argument)
                require(known.domain(argument), known.outside)
                found &= known.image(argument)
                if known.settled:
                    found &= self._whole.range(v) if self._whole else known.settled(argument)
            require(found.low <= found.high, 'its region is empty')
            self._ranges[v] = found
        return self._ranges[v]

    def require_defined(self, p: Poly) -> None:
        """Refute a polynomial with a call whose argument may leave the function's domain."""
        for variable in p.calls:
            self.range(variable)

    def span(self, p: Poly) -> Range:
        """Return an interval that holds every value of a polynomial."""
        spend(20)
        found = Range(p.constant, p.constant)
        for monomial, c in p.table.items():
            if monomial:
                first, *others = (self.range(v) ** k for v, k in monomial)
                for other in others:
                    first *= other
                found += first * c
        found &= self._by_region(p)
        if p.degree == 2:
            found &= Range(least(p), -least(-p))
        require(found.low <= found.high, 'its region is empty')
        return found

    def never_negative(self, p: Poly) -> bool:
        """Tell whether p >= 0. If it has just one signal, that signal's range is halved at need."""
        if p.text not in self._signs:
            self._signs[p.text] = self.span(p).low >= ZERO or self._by_halving(p)
        return self._signs[p.text]

    def _by_halving(self, p: Poly) -> bool:
        if len(p.signals) != 1:
            return False
        [signal] = p.signals
        pieces = [self.range(signal)]
        for _ in range(limits.HALVINGS):
            piece = pieces.pop()
            if isinstance(piece.low, Unbounded) or isinstance(piece.high, Unbounded):
                return False
            values = self.within({signal: piece}).span(p)
            if values.high < ZERO:
                return False
            if values.low < ZERO:
                middle = (piece.low + piece.high) / 2
                pieces += [Range(piece.low, middle), Range(middle, piece.high)]
            if not pieces:
                return True
        return False

    def _by_region(self, p: Poly) -> Range:
        """Bound a polynomial that is a multiple of one of the region, plus a constant."""
        found = Range()
        for g in self._region.get(p.variables, ()) if p.variables else ():
            ratio = _ratio(p, g)
            rest = p - g * ratio
            if not rest.variables:
                found &= Range(low=ZERO) * ratio + rest.constant
        return found

    def is_zero(self, p: Poly) -> bool:
        """Tell whether p is a multiple of one of the equations that tie its calls together."""
        self.require_defined(p)
        return any(
            p == zero * _ratio(p, zero)
            for v in p.calls
            for zero in facts_of(v).zeros(single(v), v.argument, self.span(v.argument))
        )


def _ratio(p: Poly, g: Poly) -> Fraction:
    """Return the only r for which p - r g can be constant."""
    monomial = max(g.table)
    return p.table.get(monomial, ZERO) / g.table[monomial]


def least(p: Poly) -> End:
    """Bound a convex quadratic by completing each square: p >= p - (dp/dv)^2 / (2 d2p/dv2)."""
    for v in p.variables:
        curvature = p.table.get(((v, 2),), ZERO)
        if curvature > 0:
            p -= p.partial(v) ** 2 * (1 / (4 * curvature))
    return BELOW if p.variables else p.constant
