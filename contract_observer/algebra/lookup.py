"""Lookup tables: straight lines between rows, and flat beyond the ends, as numpy's interp."""

from __future__ import annotations

import functools
import hashlib
import itertools
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from contract_observer.algebra import enclosure
from contract_observer.algebra.enclosure import Constant, Enclosure
from contract_observer.algebra.intervals import End, Interval
from contract_observer.errors import InputError
from contract_observer.numbers import bounded

INTERP, INTERP_SLOPE = 'interp', 'interp_slope'

_FLAT = Fraction(0)
# Rounding can leave an estimate that is held at a table's end just beyond it, where a filter would
# see no slope and stay for good. So the last slope reaches further, by this share of the points'
# size. A wider margin would slow Newton's method within it.
_HAIR = 1e-12


class Lookup:
    """The exact rows of one table. `Lookup.of` makes equal tables one object."""

    def __init__(self, points: Sequence[Fraction], values: Sequence[Fraction], digest: str) -> None:
        self.points, self.values, self.digest = points, values, digest
        # slopes[k] holds between points k - 1 and k, so the first and the last lie outside.
        self.slopes = (_FLAT, *map(self._slope, range(1, len(points))), _FLAT)

    @staticmethod
    def of(points: Sequence[Fraction], values: Sequence[Fraction]) -> Lookup:
        """Return the table with these rows, or raise InputError if they do not make one."""
        rows = tuple(points), tuple(values)
        _require_rows(*rows)
        text = ' '.join(f'{x.numerator:x}/{x.denominator:x}' for x in itertools.chain(*rows))
        digest = hashlib.sha256(text.encode()).hexdigest()[:16]
        found = _lookups.get(digest) or _lookups.setdefault(digest, Lookup(*rows, digest))
        if (found.points, found.values) != rows:  # terms are told apart by their names alone
            raise InputError('has a table with the checksum of another. Change one of its digits.')
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        return Lookup.of, (self.points, self.values)

    def _slope(self, k: int) -> Fraction:
        x, y = self.points, self.values
        try:
            return bounded((y[k] - y[k - 1]) / (x[k] - x[k - 1]))
        except InputError:
            raise InputError(
                f'has a table whose slope between entries {k} and {k + 1} is too steep or has too '
                'many digits. Round its entries, or move those two points apart.'
            ) from None

    def exactly(self, a: End) -> Fraction:
        """Return the value at a fraction, or at either infinity."""
        k = bisect_right(self.points, a)
        row = max(k - 1, 0)
        return self.values[row] + (self.slopes[k] * (a - self.points[row]) if self.slopes[k] else 0)

    def range(self, low: End, high: End) -> Interval:
        """Return the least and the greatest value from low to high."""
        within = self.values[bisect_right(self.points, low) : bisect_left(self.points, high)]
        found = [self.exactly(low), self.exactly(high), *within]
        return min(found), max(found)

    def slope_range(self, low: End, high: End) -> Interval:
        """Return the range of the slopes from low to high. A line that only ends there is out."""
        first = bisect_right(self.points, low)
        found = self.slopes[first : max(first, bisect_left(self.points, high)) + 1]
        return min(found), max(found)

    @functools.cached_property
    def rows(self) -> list[tuple[float, float, float]]:
        """Each row in floats: its point, its value, and the slope of the line that starts there."""
        columns = (map(float, column) for column in (self.points, self.values, self.slopes[1:]))
        return list(zip(*columns, strict=True))

    def _sloping(self) -> tuple[float, float]:
        first, last = float(self.points[0]), float(self.points[-1])
        hair = _HAIR * (abs(first) + abs(last))
        return first - hair, last + hair

    @functools.cached_property
    def on_floats(self) -> dict[str, Callable[[float], float]]:
        """The value and the slope. At either end, the slope is the one inside the table."""
        x, y, s = zip(*self.rows, strict=True)
        first, last, end = x[0], x[-1], len(x) - 1
        low, high = self._sloping()

        def value(a: float) -> float:
            if a <= first:
                return y[0]
            if a >= last:
                return y[end]
            k = bisect_right(x, a, 1, end) - 1
            return y[k] + s[k] * (a - x[k])

        def slope(a: float) -> float:
            return s[bisect_right(x, a, 1, end) - 1] if low <= a <= high else 0.0

        return {INTERP: value, INTERP_SLOPE: slope}

    @functools.cached_property
    def on_arrays(self) -> dict[str, Callable[[Any], Any]]:
        """The same two functions for numpy."""
        import numpy as np

        x, y, s = np.array(self.rows).T.copy()
        low, high = self._sloping()

        def slope(a: Any) -> Any:
            inside = (low <= a) & (a <= high)
            return s[np.searchsorted(x[1:-1], a, side='right')] * inside

        return {INTERP: lambda a: np.interp(a, x, y), INTERP_SLOPE: slope}


class LookupName(str):
    """The name of a table's function, or of its slope. Unlike sin, it brings its own definition."""

    kind: str
    lookup: Lookup

    def __new__(cls, kind: str, lookup: Lookup) -> LookupName:
        """Name one of the two functions of a table. `kind` is INTERP or INTERP_SLOPE."""
        name = super().__new__(cls, f'{kind}_{lookup.digest}')
        name.kind, name.lookup = kind, lookup
        return name

    def __reduce__(self) -> tuple[Any, ...]:
        return LookupName, (self.kind, self.lookup)


_lookups: weakref.WeakValueDictionary[str, Lookup] = weakref.WeakValueDictionary()


def at_constant(
    lookup: Lookup, a: Constant, columns: Sequence[Sequence[Constant]] | None = None
) -> Constant:
    """Return a table's value at a constant. `columns` are its entries before they were rounded."""
    x, y = columns or (lookup.points, lookup.values)
    low, high = (Fraction(a.low), Fraction(a.high)) if isinstance(a, Enclosure) else (a, a)
    # One line more on either side allows for that rounding.
    first = max(bisect_right(lookup.points, low) - 2, 0)
    last = min(bisect_right(lookup.points, high) + 1, len(x) - 1)
    value = y[first]
    for k in range(first, last):
        share = (enclosure.clip((a - x[k]) * 2 / (x[k + 1] - x[k]) - 1) + 1) / 2
        value += (y[k + 1] - y[k]) * share
    return value


def _require_rows(points: Sequence[Fraction], values: Sequence[Fraction]) -> None:
    if len(points) != len(values):
        raise InputError(
            f'has a table whose lists have {len(points)} and {len(values)} entries. Give one value '
            'for each point.'
        )
    if len(points) < 2:
        raise InputError(
            'has a table of fewer than two rows. Add rows, or write the number itself.'
        )
    for k, (before, point) in enumerate(itertools.pairwise(points), 1):
        if point == before:
            raise InputError(
                f'has a table with the point {float(point):.10g} twice, as entries {k} and '
                f'{k + 1}. A table cannot jump: remove one, or move them apart.'
            )
        if point < before:
            raise InputError(
                f'has a table whose points do not rise: entry {k + 1}, {float(point):.10g}, comes '
                f'after {float(before):.10g}. Sort the rows by their points.'
            )
