"""Small dense algebra on lists. At the size of a plant, numpy's calls cost more than the work."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import mul

Vector = Sequence[float]
Matrix = Sequence[Vector]


def dot(a: Vector, b: Vector) -> float:
    """Return a'b."""
    return float(sum(map(mul, a, b)))


def moved(a: Vector, scale: float, b: Vector) -> list[float]:
    """Return a + scale b."""
    return [x + scale * y for x, y in zip(a, b)]


def between(a: Vector, part: float, b: Vector) -> list[float]:
    """Return a + part (b - a)."""
    return [x + part * (y - x) for x, y in zip(a, b)]


def applied(matrix: Matrix, vector: Vector) -> list[float]:
    """Return a matrix times a vector."""
    return [sum(map(mul, row, vector)) for row in matrix]


def product(a: Matrix, b: Matrix) -> list[list[float]]:
    """Return a matrix times a matrix."""
    columns = list(zip(*b))
    return [applied(columns, row) for row in a]


def norm(vector: Vector, metric: Matrix) -> float:
    """Return a vector's length in a metric."""
    return math.sqrt(abs(sum(map(mul, vector, applied(metric, vector)))))


def rows_of(entries: Vector, width: int) -> list[Vector]:
    """Cut a flat matrix into its rows."""
    return [entries[k : k + width] for k in range(0, len(entries), width)]


def solved(a: Matrix, b: Matrix) -> list[list[float]]:
    """Return the x of a x = b, with partial pivoting. A singular a raises ZeroDivisionError."""
    rows, n = [[*left, *right] for left, right in zip(a, b)], len(a)
    for k in range(n):
        for i in range(k + 1, n):
            if abs(rows[i][k]) > abs(rows[k][k]):
                rows[i], rows[k] = rows[k], rows[i]
        top = rows[k]
        for i in range(k + 1, n):
            if rows[i][k]:
                rows[i] = moved(rows[i], -rows[i][k] / top[k], top)
    solution = [row[n:] for row in rows]
    for k in reversed(range(n)):
        row, own = rows[k], solution[k]
        for j, value in enumerate(own):
            for i in range(k + 1, n):
                value -= row[i] * solution[i][j]
            own[j] = value / row[k]
    return solution
