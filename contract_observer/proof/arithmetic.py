"""Exact polynomials and exact positive semidefiniteness."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from contract_observer import limits

# A variable is a signal's name, or a pair (function, Poly) that stands for that call.
Variable = Any
Monomial = frozenset[tuple[Variable, int]]


class Refuted(Exception):
    """The certificate does not show what it should."""


def require(condition: object, otherwise: str) -> None:
    """Refute the certificate unless the condition holds."""
    if not condition:
        raise Refuted(otherwise)


class Poly:
    """A polynomial with rational coefficients."""

    def __init__(self, entries: Iterable[tuple[Monomial, Fraction]] = ()) -> None:
        table: dict[Monomial, Fraction] = {}
        for monomial, c in entries:
            table[monomial] = table[monomial] + c if monomial in table else c
        self.table = {monomial: c for monomial, c in table.items() if c}

    @functools.cached_property
    def variables(self) -> set[Variable]:
        """The signals and calls that its monomials are made of."""
        return {variable for monomial in self.table for variable, _ in monomial}

    @property
    def constant(self) -> Fraction:
        """The coefficient of 1."""
        return self.table.get(frozenset(), Fraction(0))

    @functools.cached_property
    def _hash(self) -> int:
        return hash(frozenset(self.table))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Poly) and self.table == other.table

    def __add__(self, other: Poly | Fraction | int) -> Poly:
        return total([self, other if isinstance(other, Poly) else constant(other)])

    def __sub__(self, other: Poly | Fraction | int) -> Poly:
        return self + other * -1

    def __mul__(self, other: Poly | Fraction | int) -> Poly:
        if not isinstance(other, Poly):
            return Poly((monomial, c * other) for monomial, c in self.table.items())
        require(self._weight() * other._weight() <= limits.PRODUCTS, 'it is too large to check')
        return Poly(
            (_times(first, second), a * b)
            for first, a in self.table.items()
            for second, b in other.table.items()
        )

    def _weight(self) -> int:
        return sum(
            1 + (c.numerator | c.denominator).bit_length() // 512 for c in self.table.values()
        )

    def signals(self) -> set[str]:
        """Return the signals that it depends on, inside calls too."""
        return set().union(*({v} if isinstance(v, str) else v[1].signals() for v in self.variables))

    def partial(self, variable: Variable) -> Poly:
        """Differentiate in one variable, with all others held fixed."""
        return Poly(
            (monomial - {(v, k)} | ({(v, k - 1)} if k > 1 else set()), c * k)
            for monomial, c in self.table.items()
            for v, k in monomial
            if v == variable
        )

    def map(self, image: Callable[[Variable], Poly]) -> Poly:
        """Put image(variable) in the place of each variable."""
        images = {v: image(v) for v in self.variables}
        return total(
            math.prod((images[v] for v, k in monomial for _ in range(k)), start=constant(c))
            for monomial, c in self.table.items()
        )

    def substitute(self, values: Mapping[str, Poly]) -> Poly:
        """Replace signals, inside calls too, and write each group out."""

        def image(v: Variable) -> Poly:
            if isinstance(v, str):
                return values.get(v, single(v))
            argument: Poly = v[1].substitute(values)
            return argument if v[0] == 'group' else single((v[0], argument))

        return self.map(image)


def _times(first: Monomial, second: Monomial) -> Monomial:
    powers = dict(first)
    for variable, exponent in second:
        powers[variable] = powers.get(variable, 0) + exponent
    return frozenset(powers.items())


def constant(value: Fraction | int) -> Poly:
    """Return a number as a polynomial."""
    return Poly([(frozenset(), Fraction(value))])


def single(variable: Variable) -> Poly:
    """Return a variable as a polynomial."""
    return Poly([(frozenset([(variable, 1)]), Fraction(1))])


def total(parts: Iterable[Poly]) -> Poly:
    """Return a sum."""
    return Poly(entry for part in parts for entry in part.table.items())


def dot(left: Sequence[Poly], right: Sequence[Poly | Fraction]) -> Poly:
    """Return the inner product of two vectors."""
    return total(a * b for a, b in zip(left, right, strict=True) if b)


def form(vector: Sequence[Poly], matrix: Sequence[Sequence[Fraction]]) -> Poly:
    """Return vector' matrix vector."""
    weight = sum(p._weight() for p in vector)
    require(weight**2 <= limits.PRODUCTS, 'it is too large to check')
    parts = [(i, m, c) for i, p in enumerate(vector) for m, c in p.table.items()]
    return Poly(
        (_times(first, second), a * b * (matrix[i][j] + matrix[j][i] if k < l else matrix[i][i]))
        for k, (i, first, a) in enumerate(parts)
        for l, (j, second, b) in enumerate(parts[k:], k)
    )


def is_positive(matrix: Sequence[Sequence[Fraction]], strictly: bool = False) -> bool:
    """Tell whether a matrix is symmetric and positive semidefinite, or strictly so."""
    n, scale = len(matrix), 1
    if any(matrix[i][j] != matrix[j][i] for i in range(n) for j in range(i)):
        return False
    # Short numbers are quicker. Rounding moves each entry by less than 1, so it moves no eigenvalue
    # by n or more, and a rounded matrix that can spare n on its diagonal settles the matter.
    rows = [[(x.numerator << 40) // x.denominator for x in row[k:]] for k, row in enumerate(matrix)]
    if _factorises([[first - n, *rest] for first, *rest in rows], strictly=True):
        return True
    for denominator in {x.denominator for row in matrix for x in row}:
        scale = math.lcm(scale, denominator)
        require(n**5 * scale.bit_length() ** 2 <= limits.GRAM_WORK, 'it is too large to check')
    return _factorises([[int(x * scale) for x in r[k:]] for k, r in enumerate(matrix)], strictly)


def _factorises(rows: list[list[int]], strictly: bool) -> bool:
    """Tell whether an upper triangle has an LDL' factorisation with D >= 0, or strictly so.

    Bareiss's form stays in the integers, and each pivot has the sign of its entry of D.
    """
    n, previous = len(rows), 1
    bits = max((x.bit_length() for row in rows for x in row), default=0)
    require(n**5 * bits**2 <= limits.GRAM_WORK, 'it is too large to check')
    while rows:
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
