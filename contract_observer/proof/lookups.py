"""What the checker knows of a lookup table: its values and its slopes over an interval."""

from __future__ import annotations

import hashlib
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction

from contract_observer.proof.arithmetic import ZERO, size
from contract_observer.proof.budget import require, spend
from contract_observer.proof.intervals import End, Range, Unbounded


class Rows:
    """A function that is straight from each of its points to the next, and flat beyond the ends."""

    def __init__(self, points: Sequence[Fraction], values: Sequence[Fraction]) -> None:
        require(len(points) == len(values) > 1, 'a lookup table lacks entries')
        self.points, self.values = points, values
        # Line k runs from point k - 1 to point k. The first and the last have one end only.
        self.slopes = [ZERO]
        for x, y, next_x, next_y in zip(points, values, points[1:], values[1:]):
            spend(12 * (size(x) + size(y) + size(next_x) + size(next_y) - 3) ** 2)
            require(x < next_x, 'the points of a lookup table do not rise')
            self.slopes.append((next_y - y) / (next_x - x))
        self.slopes.append(ZERO)
        self._size = max(map(size, (*points, *values, *self.slopes)))
        text = ' '.join(f'{x.numerator:x}/{x.denominator:x}' for x in (*points, *values))
        self.digest = hashlib.sha256(text.encode()).hexdigest()

    def image(self, x: Range) -> Range:
        """Return the range of its values, whose extremes are at the ends of x or at points."""
        between = self.values[self._line_after(x.low) : self._line_before(x.high)]
        return self._hull([self._value(x.low), self._value(x.high), *between])

    def touching_slopes(self, x: Range) -> Range:
        """Return the range of the slopes of all lines that have a point in x."""
        return self._hull(self.slopes[self._line_before(x.low) : self._line_after(x.high) + 1])

    def inner_slopes(self, x: Range) -> Range:
        """Leave out the lines that only end in x. If x is one point, keep the line after it."""
        first = self._line_after(x.low)
        return self._hull(self.slopes[first : max(first, self._line_before(x.high)) + 1])

    def _line_before(self, a: End) -> int:
        self._pay_for_search(a)
        return bisect_left(self.points, a)

    def _line_after(self, a: End) -> int:
        self._pay_for_search(a)
        return bisect_right(self.points, a)

    def _pay_for_search(self, a: End) -> None:
        length = 1 if isinstance(a, Unbounded) else size(a)
        spend((8 + len(self.points).bit_length()) * (self._size + length - 1) ** 2)

    def _value(self, a: End) -> Fraction:
        k = self._line_after(a)
        if isinstance(a, Unbounded) or k == 0:
            return self.values[max(k - 1, 0)]
        return self.values[k - 1] + self.slopes[k] * (a - self.points[k - 1])

    def _hull(self, numbers: Sequence[Fraction]) -> Range:
        spend(2 * len(numbers) * self._size**2)
        return Range(min(numbers), max(numbers))


class RowsName(str):
    """The name of a table's function, or of its slope. Only equal tables have equal names."""

    rows: Rows
    is_slope: bool

    def __new__(cls, rows: Rows, is_slope: bool) -> RowsName:
        """Name one of the two functions of a table."""
        self = super().__new__(cls, f'{"slope" if is_slope else "value"}.{rows.digest}')
        self.rows, self.is_slope = rows, is_slope
        return self
