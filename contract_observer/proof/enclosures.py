"""Intervals that hold the values of exp, log, sqrt, sin and atan. Every rounding goes outward."""

from __future__ import annotations

import decimal
import math
from collections.abc import Callable
from fractions import Fraction

from contract_observer.proof.arithmetic import ONE, ZERO, size
from contract_observer.proof.budget import spend
from contract_observer.proof.intervals import ABOVE, End, Range, Unbounded

_FAR = Fraction(200)  # beyond it, exp has too many digits to be of use
_QUARTER_TURN = Fraction('1.5707963267948966192313216916397514420985')  # pi/2, rounded down
_HALF_PI = Range(_QUARTER_TURN, _QUARTER_TURN + Fraction(1, 10**40))
# Series are summed in whole multiples of 1/_UNIT. Their roundings, their tails and the width of
# _HALF_PI come to less than 1e-35 together.
_UNIT, _SLACK = 2**128, Fraction(1, 2**100)


def exp(x: Range) -> Range:
    """Enclose exp."""
    low, high = min(x.low, _FAR), max(x.high, -_FAR)
    return Range(
        ZERO if low < -_FAR else _rising('exp', low, -1),
        ABOVE if high > _FAR else _rising('exp', high, 1),
    )


def log(x: Range) -> Range:
    """Enclose log, for x > 0."""
    return Range(_rising('ln', x.low, -1), _rising('ln', x.high, 1))


def sqrt(x: Range) -> Range:
    """Enclose sqrt, for x >= 0."""
    return Range(_rising('sqrt', x.low, -1), _rising('sqrt', x.high, 1))


def _rising(function: str, x: End, side: int) -> End:
    """Bound a rising function of the decimal module, from below (side -1) or from above (1)."""
    if isinstance(x, Unbounded):
        return x
    spend(80 + 4 * size(x) ** 2)
    # The budget keeps exponents far within these limits, so nothing underflows.
    rounding = decimal.ROUND_CEILING if side > 0 else decimal.ROUND_FLOOR
    context = decimal.Context(30, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX, clamp=0, traps=[])
    argument = context.divide(x.numerator, x.denominator)
    context.clear_flags()
    value = getattr(context, function)(argument)
    if context.flags[decimal.Inexact]:  # it is rounded to nearest, so its neighbour is a bound
        value = context.next_plus(value) if side > 0 else context.next_minus(value)
    return Fraction(value)


def wave(x: Range, quarters: int) -> Range:
    """Enclose sin(x + quarters pi/2), by its values at the ends and at each quarter turn."""
    turned = x * _HALF_PI.inverse() + Fraction(quarters)
    low, high = turned.low, turned.high
    if isinstance(low, Unbounded) or isinstance(high, Unbounded) or high - low >= 4:
        return Range(-ONE, ONE)
    values = [_sine(q) for q in (low, high, *range(math.ceil(low), math.floor(high) + 1))]
    hull = Range(min(y.low for y in values), max(y.high for y in values))
    return hull & Range(-ONE, ONE)


def _sine(quarters: Fraction | int) -> Range:
    """Enclose sin(quarters pi/2), by Taylor's series within half a turn of zero."""
    if quarters.denominator == 1:
        value = Fraction((0, 1, 0, -1)[quarters.numerator % 4])
        return Range(value, value)
    spend(4 * size(quarters) ** 2)
    x = math.floor(((quarters + 2) % 4 - 2) * _QUARTER_TURN * _UNIT)
    return _series(x, 30, lambda k: (-x * x, 2 * k * (2 * k + 1) * _UNIT**2))


def atan(x: Range) -> Range:
    """Enclose atan, which also lies between zero and its argument."""
    rough = Range(min(x.low, ZERO), max(x.high, ZERO))
    return Range(_atan(x.low).low, _atan(x.high).high) & rough


def _atan(x: End) -> Range:
    """Enclose atan by Euler's series, in which each term is at most half of the last if x <= 1."""
    if x < ZERO:
        return -_atan(-x)
    if isinstance(x, Unbounded):
        return _HALF_PI
    if x > 1:
        return _HALF_PI + -_atan(1 / x)
    spend(size(x) ** 2)
    a = math.floor(x * _UNIT)
    norm = _UNIT**2 + a * a
    return _series(a * _UNIT**2 // norm, 128, lambda k: (2 * k * a * a, (2 * k + 1) * norm))


def _series(term: int, count: int, ratio: Callable[[int], tuple[int, int]]) -> Range:
    """Enclose a series whose k-th term is the one before, times the fraction ratio(k)."""
    spend(60 + count)
    total = term
    for k in range(1, count):
        top, bottom = ratio(k)
        term = term * top // bottom
        total += term
    return Range(-_SLACK, _SLACK) + Fraction(total, _UNIT)
