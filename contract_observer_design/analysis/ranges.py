"""The range of each signal and term over a region, by interval arithmetic.

The checker works these out again by itself. A certificate can rely only on ranges that are no
tighter than the checker's, so every inexact bound here is widened.
"""

from __future__ import annotations

import contextlib
import heapq
import math
from collections.abc import Iterable
from fractions import Fraction

from contract_observer import limits
from contract_observer.algebra.functions import FUNCTIONS
from contract_observer.algebra.intervals import INFINITY, End, Interval
from contract_observer.algebra.polynomial import Polynomial, Term, cofactor, degree

_LARGEST = Fraction(10**limits.DECIMAL_EXPONENT)  # that a certificate can hold
_HALVINGS = 40


class Undefined(Exception):
    """A term's argument may leave the domain of its function."""

    def __init__(self, term: Term) -> None:
        super().__init__(term)
        self.term = term


class Ranges:
    """Ranges over the set where each of `inequalities` is at least zero."""

    def __init__(self, inequalities: Iterable[Polynomial]) -> None:
        self.inequalities = [p for p in inequalities if p.variables()]
        self._known: dict[str, Interval] = {}

    def of_variable(self, variable: str) -> Interval:
        """Return the range of a signal or a term. Raises Undefined for a term that has none."""
        if variable not in self._known:
            own = (-INFINITY, INFINITY)
            if isinstance(variable, Term):
                own = _widened(*_term_range(variable, *self.of(variable.argument)))
            self._known[variable] = self._narrowed(Polynomial.of(variable), *own)
        return self._known[variable]

    def of(self, polynomial: Polynomial) -> Interval:
        """Return a range that holds every value of a polynomial."""
        low = high = Fraction(0)
        for monomial, c in polynomial.table.items():
            ends = [c]
            for variable, k in monomial:
                a, b = self.of_variable(variable)
                powers = [a**k, b**k, *([0] if a < 0 < b else [])]
                ends = [_times(x, y) for x in ends for y in powers]
                ends = [min(ends), max(ends)]
            low, high = _plus(low, ends[0]), _plus(high, ends[-1])
        low, high = max(low, _least(polynomial)), min(high, -_least(-polynomial))
        return self._narrowed(polynomial, low, high)

    def tight_group(self, polynomial: Polynomial) -> Term | None:
        """Make one variable of a polynomial in one bounded signal, if that much narrows its range.

        The range comes from halving the signal's own, again and again, as the checker does too.
        """
        [signal], group = polynomial.symbols(), Term('group', polynomial)
        (start, end), (low, high) = self.of_variable(signal), self.of(polynomial)
        waves = any(FUNCTIONS[term.function].periodic for term in polynomial.terms())
        if group not in self._known and not waves and end - start + high - low < INFINITY:
            with contextlib.suppress(Undefined):
                least, most = self._halved(polynomial, signal), -self._halved(-polynomial, signal)
                if most - least < (high - low) / 4:
                    self._known[group] = _widened(least, most)
        return group if group in self._known else None

    def _halved(self, polynomial: Polynomial, signal: str) -> End:
        def piece(start: Fraction, end: Fraction) -> tuple[End, Fraction, Fraction]:
            sides = [Polynomial.of(signal) - start, end - Polynomial.of(signal)]
            return Ranges([*self.inequalities, *sides]).of(polynomial)[0], start, end

        pieces = [piece(*self.of_variable(signal))]
        for _ in range(_HALVINGS):
            _, start, end = heapq.heappop(pieces)
            heapq.heappush(pieces, piece(start, (start + end) / 2))
            heapq.heappush(pieces, piece((start + end) / 2, end))
        return pieces[0][0]

    def defines(self, polynomial: Polynomial) -> bool:
        """Tell whether every term of a polynomial stays within its domain."""
        try:
            self.of(polynomial)
        except Undefined:
            return False
        return True

    def _narrowed(self, polynomial: Polynomial, low: End, high: End) -> Interval:
        """Apply the inequalities that speak of this very polynomial."""
        varying = polynomial - polynomial.constant
        for inequality in self.inequalities:
            monomial = max(inequality.table)
            ratio = varying.table.get(monomial, 0) / inequality.table[monomial]
            if ratio and varying == (inequality - inequality.constant) * ratio:
                edge = polynomial.constant - ratio * inequality.constant
                low, high = (max(low, edge), high) if ratio > 0 else (low, min(high, edge))
        return _limited(low, high)


# Python mixes a fraction with an infinity by making a float of it, which may be zero or overflow.
def _times(x: End, y: End) -> End:
    if not x or not y:
        return Fraction(0)
    if INFINITY in (abs(x), abs(y)):
        return INFINITY if (x > 0) == (y > 0) else -INFINITY
    return x * y


def _plus(x: End, y: End) -> End:
    if abs(x) == INFINITY:
        return x
    return y if abs(y) == INFINITY else x + y


def _limited(low: End, high: End) -> Interval:
    """Move huge ends outward, to infinity or to the largest number that a file holds."""
    return (
        -INFINITY if low < -_LARGEST else min(low, _LARGEST),
        INFINITY if high > _LARGEST else max(high, -_LARGEST),
    )


def _least(polynomial: Polynomial) -> End:
    """Return the minimum of a convex quadratic, and minus infinity for anything else."""
    if any(degree(monomial) > 2 for monomial in polynomial.table):
        return -INFINITY
    for variable in polynomial.variables():
        curvature = polynomial.table.get(((variable, 2),), Fraction(0))
        if curvature > 0:
            others = cofactor(polynomial, ((variable, 1),)) - Polynomial.of(variable) * curvature
            polynomial = polynomial.substitute({variable: others * (-1 / (2 * curvature))})
    return -INFINITY if polynomial.variables() else polynomial.constant


def _term_range(term: Term, low: End, high: End) -> Interval:
    function = FUNCTIONS[term.function]
    if not function.range or (function.domain and not function.domain.holds(low, high)):
        raise Undefined(term)
    return _limited(*function.range(low, high))


def _widened(low: End, high: End) -> Interval:
    """Round outward to short decimals, which keep a certificate small."""

    def unit(end: End) -> Fraction:
        size = min(abs(end), high - low) or abs(end)
        return Fraction(10) ** (math.floor(math.log10(max(size, 1e-99))) - 2)

    return (
        low if low == -INFINITY else math.floor(low / unit(low)) * unit(low),
        high if high == INFINITY else math.ceil(high / unit(high)) * unit(high),
    )
