"""A program in unknown coefficients: linear equations, and blocks that must be PSD.

An unknown is a polynomial variable named '#k'. Every equation is homogeneous and linear in them.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from contract_observer.algebra.polynomial import Monomial, Polynomial, product, quotient
from contract_observer_design.analysis.ranges import Ranges
from contract_observer_design.analysis.relations import (
    Relation,
    divide,
    groupings,
    relations,
    with_companions,
)
from contract_observer_design.arrays import Integers, Polynomials, zeros
from contract_observer_design.sos.squares import Shape, Squares

Equation = dict[int, Fraction]  # the coefficient of each unknown; their sum is zero
Key = tuple[int, int, Monomial]  # a monomial in one entry of a matrix
# For each row of a block that is kept, the combination of basis elements that it now stands for.
Frame = dict[int, dict[int, Fraction]]

MOST_MONOMIALS = 3000
LARGEST_GRAM = 64
MOST_GRAM_ENTRIES = 15_000


class TooLarge(Exception):
    """The program would take too long to solve. The message gives its size."""


@dataclass(frozen=True)
class Block:
    """A symmetric matrix of unknowns that must be positive semidefinite, or strictly so."""

    unknowns: Integers
    strict: bool


@dataclass(frozen=True)
class Claim:
    """A matrix inequality, with the unknowns of its certificate."""

    shapes: Sequence[Shape]
    blocks: Sequence[int]
    multipliers: Mapping[Polynomial, Mapping[tuple[int, int], Polynomial]]
    size: int
    frame: Polynomials | None  # as given to `require_psd`


def split(polynomial: Polynomial) -> Iterator[tuple[int, Monomial, Fraction]]:
    """Yield each entry as its unknown, its monomial in the signals and its coefficient."""
    for monomial, c in polynomial.table.items():
        yield int(monomial[0][0][1:]), monomial[1:], c  # '#' sorts before every other variable


class SosProgram:
    """Collects constraints. With `dense`, certificates are larger and cover more."""

    def __init__(self, dense: bool = False) -> None:
        self.dense = dense
        self.count = 0
        self.equations: list[Equation] = []
        self.blocks: list[Block] = []
        self.expected: dict[int, float] = {}  # the rough size of some diagonal entries

    def unknown(self) -> Polynomial:
        """Return a new free coefficient."""
        self.count += 1
        return Polynomial.of(f'#{self.count - 1}')

    def combination(self, basis: Sequence[Monomial]) -> Polynomial:
        """Return a polynomial with a new free coefficient for each monomial."""
        return Polynomial.sum(self.unknown() * Polynomial.of(monomial) for monomial in basis)

    def positive_matrix(self, size: int, diagonal: Sequence[float] = ()) -> Polynomials:
        """Return a new matrix that is symmetric and positive definite.

        `diagonal` gives the rough proportions of its diagonal, for where no equation does.
        """
        unknowns = self._block(size, strict=True)
        self.expected.update(zip(unknowns.diagonal().tolist(), diagonal))
        return np.vectorize(lambda k: Polynomial.of(f'#{k}'), otypes=[object])(unknowns)

    def positive_diagonal(self, size: int) -> Polynomials:
        """Return a new matrix that is diagonal and positive definite."""
        matrix = zeros(size, size)
        for k in range(size):
            matrix[k, k] = self.positive_matrix(1)[0, 0]
        return matrix

    def require_zero(self, polynomial: Polynomial) -> None:
        """Require every coefficient of a polynomial to vanish."""
        equations: dict[Monomial, Equation] = defaultdict(dict)
        for unknown, monomial, c in split(polynomial):
            equations[monomial][unknown] = c
        self.equations += equations.values()

    def require_psd(
        self, matrix: Polynomials, on: Ranges, frame: Polynomials | None = None
    ) -> Claim:
        """Require a symmetric matrix of polynomials to be positive semidefinite on a region.

        `frame` is a constant matrix T with (T - I)^2 = 0. The certificate is then for T' matrix T,
        which is the same claim in coordinates where it is sparser.
        """
        size = len(matrix)
        if frame is not None:
            matrix = frame.T @ matrix @ frame
        pairs = list(itertools.combinations_with_replacement(range(size), 2))
        entries = {(i, j): matrix[i, j] * (1 if i == j else 2) for i, j in pairs}
        multipliers: dict[Polynomial, dict[tuple[int, int], Polynomial]] = defaultdict(dict)

        def support() -> set[Monomial]:
            return {monomial for entry in entries.values() for _, monomial, _ in split(entry)}

        def variables() -> list[str]:
            return sorted({variable for monomial in support() for variable, _ in monomial})

        def reduce(divisors: list[Relation]) -> None:
            for pair in pairs if divisors else ():
                entries[pair], parts = divide(entries[pair], divisors)
                for zero, part in parts.items():
                    multipliers[zero][pair] = part

        reduce(relations(with_companions(variables()), on))
        reduce(groupings(support(), on))
        ties = relations(variables(), on)
        equations: dict[Key, Equation] = defaultdict(dict)
        for (i, j), entry in entries.items():
            for unknown, monomial, c in split(entry):
                equations[i, j, monomial][unknown] = -c
        shapes = self._plan(size, list(equations), on, ties)
        blocks = [self._add_square(shape, equations) for shape in shapes]
        for tie in ties:
            self._add_multiples(tie, equations, multipliers[tie.zero])
        self.equations += equations.values()
        return Claim(shapes, blocks, multipliers, size, frame)

    def _plan(self, size: int, keys: list[Key], on: Ranges, ties: list[Relation]) -> list[Shape]:
        support = {monomial for _, _, monomial in keys}
        if len(support) > MOST_MONOMIALS:
            raise TooLarge(f'{len(support):,} monomials, against a limit of {MOST_MONOMIALS:,}')
        diagonal = [{m for i, j, m in keys if i == j == row} for row in range(size)]
        tied = {variable for tie in ties for variable in tie.zero.variables()}
        shapes = Squares(support, diagonal, on, tied, self.dense).shapes()
        sizes = [len(shape.basis) for shape in shapes]
        entries = sum(k * (k + 1) // 2 for k in sizes)
        if max(sizes, default=0) > LARGEST_GRAM or entries > MOST_GRAM_ENTRIES:
            raise TooLarge(
                f'Gram matrices of up to {max(sizes)} rows with {entries:,} entries in all, '
                f'against limits of {LARGEST_GRAM} and {MOST_GRAM_ENTRIES:,}'
            )
        return shapes

    def _block(self, size: int, strict: bool) -> Integers:
        unknowns = np.zeros((size, size), dtype=int)
        rows, columns = np.triu_indices(size)
        unknowns[rows, columns] = unknowns[columns, rows] = self.count + np.arange(len(rows))
        self.count += len(rows)
        self.blocks.append(Block(unknowns, strict))
        return unknowns

    def _add_square(self, shape: Shape, equations: dict[Key, Equation]) -> int:
        unknowns = self._block(len(shape.basis), strict=False).tolist()
        weight = math.prod(shape.factors, start=Polynomial.of(1)).table.items()
        elements = enumerate(shape.basis)
        for (a, (i, left)), (b, (j, right)) in itertools.combinations_with_replacement(elements, 2):
            both = product(left, right)
            for monomial, c in weight:
                key = (min(i, j), max(i, j), product(both, monomial))
                equations[key][unknowns[a][b]] = c if a == b else 2 * c
        return len(self.blocks) - 1

    def _add_multiples(
        self,
        tie: Relation,
        equations: dict[Key, Equation],
        multipliers: dict[tuple[int, int], Polynomial],
    ) -> None:
        """Add each multiple of a relation that brings no new monomial with it."""
        for i, j, monomial in list(equations):
            rest = quotient(monomial, tie.lead)
            if rest is None:
                continue
            keys = {(i, j, product(rest, m)): c for m, c in tie.zero.table.items()}
            if all(key in equations for key in keys):
                part = self.combination([rest])
                multipliers[i, j] = multipliers.get((i, j), Polynomial()) + part
                for key, c in keys.items():
                    equations[key][self.count - 1] = c


@dataclass(frozen=True)
class Solution:
    """Exact values of the unknowns, which satisfy every equation."""

    program: SosProgram
    values: Sequence[Fraction]
    scales: Sequence[Sequence[Fraction]]  # for each block, the size of each row
    frames: Sequence[Frame]

    def value(self, polynomial: Polynomial) -> Polynomial:
        """Put the values into a polynomial."""
        return Polynomial.sum(
            Polynomial({monomial: c * self.values[k]}) for k, monomial, c in split(polynomial)
        )

    def matrix(self, matrix: Polynomials) -> tuple[tuple[Fraction, ...], ...]:
        """Put the values into a constant matrix."""
        return tuple(tuple(self.value(entry).constant for entry in row) for row in matrix)
