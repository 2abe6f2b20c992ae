"""A covariance matrix within a program, and what a Kalman filter does to it.

Each operation adds to the diagonal about as much as its rounding can take away, so the matrix stays
positive definite even in float. A small one is written out, and a large one is looped over by rows.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from contract_observer.algebra.expression import ZERO, Expr, add
from contract_observer.step.builder import Builder
from contract_observer.step.matrices import dot
from contract_observer.step.precision import DOUBLE, Precision
from contract_observer.step.program import Matrix, Vector

_BLIND = 16  # times the guard of an update, since a prediction's terms may cancel
_WRITTEN_OUT = 9  # states; the code grows with their cube


def packed(size: int) -> list[tuple[int, int]]:
    """Return the places of the lower triangle, in the order in which a covariance is passed."""
    return [(i, j) for i in range(size) for j in range(i + 1)]


def unpacked(values: Sequence[Any], size: int) -> list[list[Any]]:
    """Return the symmetric matrix that has this lower triangle."""
    entry = dict(zip(packed(size), values, strict=True))
    return [[entry[max(i, j), min(i, j)] for j in range(size)] for i in range(size)]


def variances(values: Vector) -> list[Expr]:
    """Return the diagonal of a matrix that is given as its lower triangle."""
    places = packed(math.isqrt(2 * len(values)))
    return [x for (i, j), x in zip(places, values, strict=True) if i == j]


def diagonal(entries: Vector) -> list[Expr]:
    """Return the lower triangle of a diagonal matrix."""
    return [entries[i] if i == j else ZERO for i, j in packed(len(entries))]


class Covariance:
    """The matrix P, which starts as some variables and may change them."""

    def __init__(self, code: Builder, variables: Vector, size: int, precision: Precision) -> None:
        self.code, self.n, self.looped = code, size, size > _WRITTEN_OUT
        self.guard = 4 * size * precision.rounding
        # In double, the states' noise is far above what one prediction's rounding takes.
        self.coarse = precision.rounding > DOUBLE.rounding
        self.P: Sequence[Any] = unpacked(variables, size)
        if self.looped:
            given, self.P = self.P, code.array('P', size, size)
            for row, values in zip(self.P, given, strict=True):
                code.assign_all(row, values)

    def values(self) -> list[Expr]:
        """Return the lower triangle."""
        return [self.P[i][j] for i, j in packed(self.n)]

    def transform(self, F: Matrix) -> None:
        """Set P to F P F'."""
        code, P, n = self.code, self.P, self.n
        F = [code.kept(row, 'F') for row in F]
        margins = code.kept((self._doubt(row) if self.coarse else ZERO for row in F), 'margin')
        half: Sequence[Any] = (
            code.array('half', n, n) if self.looped else [code.variables(n, 'half') for _ in F]
        )
        for i, _ in self._rows():
            row = code.kept(P[i])
            code.assign_all(half[i], (dot(line, row) for line in F))
        for i, columns in self._rows():
            column = code.kept(line[i] for line in half)
            code.assign_all((P[i][j] for j in columns), (dot(F[j], column) for j in columns))
        self.add_diagonal(margins)

    def add_diagonal(self, entries: Vector) -> None:
        """Add a diagonal matrix."""
        for k, variance in enumerate(entries):
            if variance is not ZERO:
                self.code.assign(self.P[k][k], self.P[k][k] + variance)

    def keep_positive(self) -> None:
        """Guard a step without an update. Many of them can stretch P along a single line."""
        self.add_diagonal([_BLIND * self.guard * self.P[k][k] for k in range(self.n)])

    def add_outer(self, a: Vector, b: Vector) -> None:
        """Add a b', for two vectors of one direction."""
        code, P = self.code, self.P
        if self.looped:
            given, a = a, code.array('outer', self.n)
            code.assign_all(a, given)
        for i, columns in self._rows():
            for j in columns:
                if (change := a[i] * b[j]) is not ZERO:
                    code.assign(P[i][j], P[i][j] + change)

    def spread(self, H: Vector) -> tuple[list[Expr], Expr]:
        """Compute P H', and the variance H P H' of a measurement without its noise."""
        image = self.code.let_all((dot(row, H) for row in self.P), 'image')
        return image, dot(H, image) + (self._doubt(H) if _only_state(H) is None else ZERO)

    def shrink(self, H: Vector, image: Vector, gain: Vector, left: Expr) -> None:
        """Subtract what a measurement tells: the gain times (P H')'. `left` is 1 - H gain.

        A measurement of one state scales that state's row, with no digits lost to a difference.
        """
        code, P, read = self.code, self.P, _only_state(H)
        if read is not None:
            for j in range(self.n):
                code.assign(P[read][j], left * P[read][j])
                if self.looped:
                    code.assign(P[j][read], P[read][j])
        others = [k for k in range(self.n) if k != read]
        code.assign_all((P[k][k] for k in others), ((1 + self.guard) * P[k][k] for k in others))
        a, b = ([x if k in others else ZERO for k, x in enumerate(v)] for v in (gain, image))
        self.add_outer([-x for x in a], b)

    def _doubt(self, row: Vector) -> Expr:
        """Return what rounding can take from the variance of row'x."""
        return self.guard * add(x * x * self.P[k][k] for k, x in enumerate(row))

    def _rows(self) -> Iterator[tuple[Any, range]]:
        """Yield each row's index, with the columns that it must set."""
        if self.looped:
            yield from ((i, range(self.n)) for i in self.code.each(self.n))
        else:
            yield from ((i, range(i + 1)) for i in range(self.n))


def _only_state(H: Vector) -> int | None:
    read = [k for k, slope in enumerate(H) if slope is not ZERO]
    return read[0] if len(read) == 1 else None
