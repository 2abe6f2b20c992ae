"""The range of each signal and term over a region, by interval arithmetic.

The checker works these out again by itself. A certificate can rely only on ranges that are no
tighter than the checker's, so every inexact bound here is widened.
"""

from __future__ import annotations

import contextlib
import heapq
import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

from contract_observer.algebra.polynomial import Polynomial, Term, degree, quotient

End = Any  # a Fraction, or an infinite float
Interval = tuple[End, End]
INFINITY = math.inf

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
                ends = [x * y if x and y else Fraction(0) for x in ends for y in powers]
                ends = [min(ends), max(ends)]
            low, high = low + ends[0], high + ends[-1]
        low, high = max(low, _least(polynomial)), min(high, -_least(-polynomial))
        return self._narrowed(polynomial, low, high)

    def tight_group(self, polynomial: Polynomial) -> Term | None:
        """Make one variable of a polynomial in one bounded signal, if that much narrows its range.

        The range comes from halving the signal's own, again and again, as the checker does too.
        """
        [signal], group = polynomial.symbols(), Term('group', polynomial)
        (start, end), (low, high) = self.of_variable(signal), self.of(polynomial)
        waves = any(term.function in ('sin', 'cos') for term in polynomial.terms())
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
        return low, high


def _least(polynomial: Polynomial) -> End:
    """Return the minimum of a convex quadratic, and minus infinity for anything else."""
    if any(degree(monomial) > 2 for monomial in polynomial.table):
        return -INFINITY
    for variable in polynomial.variables():
        curvature = polynomial.table.get(((variable, 2),), Fraction(0))
        if curvature > 0:
            others = Polynomial(
                {
                    rest: c
                    for monomial, c in polynomial.table.items()
                    if dict(monomial).get(variable) == 1
                    and (rest := quotient(monomial, ((variable, 1),))) is not None
                }
            )
            polynomial = polynomial.substitute({variable: others * (-1 / (2 * curvature))})
    return -INFINITY if polynomial.variables() else polynomial.constant


def _term_range(term: Term, low: End, high: End) -> Interval:
    function, near, far = term.function, max(low, -high, 0), max(abs(low), abs(high))
    outside = {'inv': low <= 0 <= high, 'log': low <= 0, 'sqrt': low < 0 or high <= 0}
    if outside.get(function.removesuffix('_slope'), False):
        raise Undefined(term)
    match function:
        case 'group':
            return low, high
        case 'abs':
            return near, far
        case 'sat':
            return min(max(low, -1), 1), min(max(high, -1), 1)
        case 'inv':
            return _inverse(high), _inverse(low)
        case 'exp':
            below, above = _monotone(math.exp, max(min(low, 199), -199), max(min(high, 199), -199))
            return 0 if low < -199 else below, INFINITY if high > 199 else above
        case 'log' | 'sqrt':
            return _monotone(getattr(math, function), low, high)
        case 'tanh':
            below, above = _monotone(math.tanh, low, high)
            return max(below, -1), min(above, 1)
        case 'atan':
            return max(min(low, 0), Fraction('-1.571')), min(max(high, 0), Fraction('1.571'))
        case 'sin' | 'cos':
            return _wave(getattr(math, function), low, high)
        case 'tanh_slope':
            below, above = _monotone(math.tanh, near, far)
            return max(0, 1 - above**2), 1 - below**2
        case 'atan_slope':
            return _inverse(1 + far**2), _inverse(1 + near**2)
        case 'sqrt_slope':
            below, above = _monotone(math.sqrt, low, high)
            return _inverse(2 * above), _inverse(2 * below) if below else INFINITY
        case 'abs_slope':
            return 1 if low >= 0 else -1, -1 if low < 0 and high <= 0 else 1
    return int(far <= 1), 1  # sat_slope


def _inverse(value: End) -> Fraction:
    return Fraction(0) if abs(value) == INFINITY else 1 / Fraction(value)


def _monotone(function: Callable[[float], float], low: End, high: End) -> Interval:
    def bound(x: End, side: int) -> End:
        y = function(float(x))
        if abs(y) == INFINITY or not x:
            return y if abs(y) == INFINITY else Fraction(y)
        return Fraction(y + side * 1e-12 * (abs(y) + (function is math.log)))

    return bound(low, -1), bound(high, 1)


def _wave(function: Callable[[float], float], low: End, high: End) -> Interval:
    if low < -8 or high > 8:
        return -1, 1
    turning = (k * math.pi / 2 for k in range(-6, 7))
    values = [function(float(x)) for x in (low, high, *(x for x in turning if low < x < high))]
    slack = float(high - low + Fraction(1, 1000)) ** 2 / 32000 + 2e-6
    return max(-1, Fraction(min(values) - slack)), min(1, Fraction(max(values) + slack))


def _widened(low: End, high: End) -> Interval:
    """Round outward to short decimals, which keep a certificate small."""

    def unit(end: End) -> Fraction:
        size = min(abs(end), high - low) or abs(end)
        return Fraction(10) ** (math.floor(math.log10(max(size, 1e-99))) - 2)

    return (
        low if low == -INFINITY else math.floor(low / unit(low)) * unit(low),
        high if high == INFINITY else math.ceil(high / unit(high)) * unit(high),
    )
