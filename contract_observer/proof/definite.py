"""Decides exactly whether a matrix is positive semidefinite."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from fractions import Fraction

from contract_observer.proof.arithmetic import WORD, size
from contract_observer.proof.budget import spend

Rows = Sequence[Sequence[Fraction]]

_BITS = 60  # of an entry of the rounded Cholesky factor


def is_positive(matrix: Rows, strictly: bool = False) -> bool:
    """Tell whether a matrix is symmetric and positive semidefinite, or strictly so."""
    spend(8 + sum(size(x) for row in matrix for x in row))
    if [*map(tuple, matrix)] != [*zip(*matrix, strict=True)]:
        return False
    return _is_clearly_positive(matrix) or _factorises(matrix, strictly)


def _is_clearly_positive(matrix: Rows) -> bool:
    """Show a matrix to be positive definite in short integers, which fails if it barely is.

    Powers of two scale it to A, with a diagonal below 4^_BITS. Cholesky's method, rounding down,
    then gives an L such that R = A - LL' has entries within 2^_BITS off the diagonal, and at least
    n times that on it. So R is diagonally dominant, and A is positive definite.
    """
    n = len(matrix)
    spend(n**3 // 48)
    diagonal = (row[i] for i, row in enumerate(matrix))
    shifts = [
        _BITS - 1 - (x.numerator.bit_length() - x.denominator.bit_length()) // 2 for x in diagonal
    ]
    L: list[list[int]] = []
    for i, row in enumerate(matrix):
        new: list[int] = []
        L.append(new)
        for j, x in enumerate(row[: i + 1]):
            shift = shifts[i] + shifts[j]
            scaled = (x.numerator << max(shift, 0)) // (x.denominator << max(-shift, 0))
            rest = scaled - sum(map(operator.mul, new, L[j]))
            if abs(scaled) >> 2 * _BITS or (i == j and rest <= n << _BITS):
                return False
            new.append(math.isqrt(rest - (n << _BITS)) if i == j else rest // L[j][j])
            if abs(new[j]) >> _BITS:
                return False
    return True


def _factorises(matrix: Rows, strictly: bool) -> bool:
    """Tell whether a matrix has an LDL' factorisation with D >= 0, or strictly so.

    Bareiss's form stays in the integers, and each pivot has the sign of its entry of D.
    """
    scale = previous = 1
    for denominator in sorted({x.denominator for row in matrix for x in row}):
        spend(size(scale) * size(denominator))
        scale = math.lcm(scale, denominator)
    spend(2 * size(scale) * sum(size(x) for row in matrix for x in row))
    rows = [[int(x * scale) for x in row[k:]] for k, row in enumerate(matrix)]
    while rows:
        bits = max(x.bit_length() for row in rows for x in row)
        spend(len(rows) ** 2 * (1 + bits // WORD) ** 2 // 2)
        pivot, *top = rows.pop(0)
        if pivot < 0 or (pivot == 0 and (strictly or any(top))):
            return False
        if pivot:
            rows = [
                [(pivot * x - top[i] * t) // previous for x, t in zip(row, top[i:], strict=True)]
                for i, row in enumerate(rows)
            ]
            previous = pivot
    return True
