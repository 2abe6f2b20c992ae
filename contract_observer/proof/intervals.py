"""Intervals with rational or unbounded ends."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from fractions import Fraction

from contract_observer.proof.arithmetic import ZERO, size
from contract_observer.proof.budget import spend


@functools.total_ordering
@dataclass(frozen=True)
class Unbounded:
    """The end of an interval that has none: above every number, or below every number."""

    sign: int

    def __lt__(self, other: End) -> bool:
        return self.sign < (other.sign if isinstance(other, Unbounded) else 0)

    def __neg__(self) -> Unbounded:
        return Unbounded(-self.sign)


End = Fraction | Unbounded
BELOW, ABOVE = Unbounded(-1), Unbounded(1)


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`. An operation gives an interval with all its results."""

    low: End = BELOW
    high: End = ABOVE

    def __neg__(self) -> Range:
        return Range(-self.high, -self.low)

    def __add__(self, other: Range | Fraction) -> Range:
        other = other if isinstance(other, Range) else Range(other, other)
        return Range(_plus(self.low, other.low), _plus(self.high, other.high))

    def __mul__(self, other: Range | Fraction) -> Range:
        ends = (other.low, other.high) if isinstance(other, Range) else (other,)
        corners = [_times(a, b) for a in (self.low, self.high) for b in ends]
        return Range(min(corners), max(corners))

    def __abs__(self) -> Range:
        return Range(max(self.low, -self.high, ZERO), max(-self.low, self.high))

    def __pow__(self, k: int) -> Range:
        if k == 1:
            return self
        base = self if k % 2 else abs(self)
        return Range(_power(base.low, k), _power(base.high, k))

    def __and__(self, other: Range) -> Range:
        return Range(max(self.low, other.low), min(self.high, other.high))

    def inverse(self) -> Range:
        """Return the range of 1/x over its numbers other than zero, which must have one sign."""
        if self.low < ZERO:
            return -(-self).inverse()
        return Range(_inverse(self.high), _inverse(self.low))


def _plus(a: End, b: End) -> End:
    """Add two low ends or two high ends, so that BELOW and ABOVE never meet."""
    if isinstance(a, Unbounded):
        return a
    if isinstance(b, Unbounded):
        return b
    spend(3 * size(a) * size(b))
    return a + b


def _times(a: End, b: End) -> End:
    if isinstance(a, Unbounded) or isinstance(b, Unbounded):
        spend(5)
        # Every number of an interval is finite, so zero times any of them is zero.
        return ZERO if ZERO in (a, b) else ABOVE if (a > ZERO) == (b > ZERO) else BELOW
    spend(2 + 2 * (size(a) + size(b) - 1) ** 2)  # the corners are compared as well
    return a * b


def _power(a: End, k: int) -> End:
    if isinstance(a, Unbounded):
        return a
    spend(2 + (size(a) * k) ** 2 // 16)
    return a**k


def _inverse(a: End) -> End:
    return ZERO if isinstance(a, Unbounded) else 1 / a if a else ABOVE
