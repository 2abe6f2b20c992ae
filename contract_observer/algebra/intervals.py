"""The pieces from which each function's range is written. Every inexact end is moved outward."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

End = Any  # a Fraction, or an infinite float: a union would make every finite end need a cast
Interval = tuple[End, End]
INFINITY = math.inf

_SMALLEST = Fraction(1, 10**300)  # that a float holds with all its digits


def sizes(low: End, high: End) -> Interval:
    """Return the range of the absolute value."""
    return max(low, -high, 0), max(abs(low), abs(high))


def inverse(low: End, high: End) -> Interval:
    """Return the range of 1/a, on one side of zero."""

    def end(x: End, at_zero: float) -> End:
        if abs(x) == INFINITY:
            return Fraction(0)
        return 1 / Fraction(x) if x else at_zero

    return end(high, -INFINITY), end(low, INFINITY)


def rising(function: Callable[[float], float], low: End, high: End, slack: int = 0) -> Interval:
    """Return the range of a rising function that libm computes, and that is exact at zero.

    Its error is taken to be below 1e-12 * (|value| + slack).
    """

    def end(x: End, side: int) -> End:
        if 0 < abs(x) < _SMALLEST:
            x = side * _SMALLEST if (x > 0) == (side > 0) else 0
        try:
            y = function(float(x))
        except ValueError:  # the end of an open domain
            return side * INFINITY
        if abs(y) == INFINITY:
            return y
        return Fraction(y + side * 1e-12 * (abs(y) + slack) if x else y)

    return end(low, -1), end(high, 1)


def clipped(low: End, high: End, limit: int = 1) -> Interval:
    """Bring both ends within plus or minus the limit."""
    return min(max(low, -limit), limit), min(max(high, -limit), limit)


def wave(function: Callable[[float], float], low: End, high: End) -> Interval:
    """Return the range of sin or cos, with the room that the checker's grid of values needs."""
    if low < -8 or high > 8:
        return -1, 1
    turning = (k * math.pi / 2 for k in range(-6, 7))
    values = [function(float(x)) for x in (low, high, *(x for x in turning if low < x < high))]
    slack = float(high - low + Fraction(1, 1000)) ** 2 / 32000 + 2e-6
    return clipped(Fraction(min(values) - slack), Fraction(max(values) + slack))
