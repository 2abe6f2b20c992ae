"""Chooses the monomials of each Gram matrix, from the monomials that a matrix really has."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from contract_observer.algebra.polynomial import Monomial, Polynomial, degree, product, quotient
from contract_observer_design.analysis.ranges import Ranges

Element = tuple[int, Monomial]  # a row of the matrix, times a monomial

# A Gram matrix with more rows is split into cliques.
_LARGEST_WHOLE, _LARGEST_DENSE = 30, 44
_MOST_CORNERS = 32


@dataclass(frozen=True)
class Shape:
    """One Gram matrix: its basis, and the nonnegative polynomials that multiply it."""

    factors: tuple[Polynomial, ...]
    basis: tuple[Element, ...]


def divisors(monomial: Monomial) -> Iterator[Monomial]:
    """Yield every monomial that divides this one."""
    for powers in itertools.product(*(range(k + 1) for _, k in monomial)):
        yield tuple((v, k) for (v, _), k in zip(monomial, powers, strict=True) if k)


class Squares:
    """Plans the certificate that a symmetric matrix is positive semidefinite on a region."""

    def __init__(
        self,
        support: Collection[Monomial],
        diagonal: Sequence[Collection[Monomial]],
        ranges: Ranges,
        tied: Collection[str],
        dense: bool,
    ) -> None:
        self.support, self.diagonal, self.dense = set(support), diagonal, dense
        variables = sorted({v for monomial in support for v, _ in monomial})
        self.boxed: dict[str, tuple[Polynomial, ...]] = {}
        self.signed: dict[str, Polynomial] = {}
        for variable in variables:
            (low, high), x = ranges.of_variable(variable), Polynomial.of(variable)
            sides = [x - low] if low > -math.inf else []
            sides += [high - x] if high < math.inf else []
            if len(sides) == 2:
                self.boxed[variable] = tuple(sides)
            elif sides:
                self.signed[variable] = sides[0]
        self.others = [
            p
            for p in ranges.inequalities
            if (len(p.variables()) > 1 or max(map(degree, p.table)) > 1)
            and not set(p.variables()).isdisjoint(variables)
        ]
        limited = {v for p in self.others for v in p.variables()}
        self.free = set(variables) - set(self.boxed) - set(tied) - limited

    def shapes(self) -> list[Shape]:
        """Return the Gram matrices: one family for each product of one-sided variables."""
        families: dict[Monomial, set[Monomial]] = {}
        families[()] = self.support | {m for p in self.others for m in p.table}
        for monomial in self.support:
            odd = tuple((v, 1) for v, k in monomial if v in self.signed and k % 2)
            for prefix in filter(None, divisors(odd)):
                families.setdefault(prefix, set()).add(quotient(monomial, prefix) or ())
        shapes = [self._family(prefix, families[prefix]) for prefix in sorted(families)]
        return [shape for family in shapes for shape in family if shape.basis]

    def _family(self, prefix: Monomial, targets: set[Monomial]) -> Iterator[Shape]:
        factors = tuple(self.signed[v] for v, _ in prefix)
        rows = {m: self._rows(m, prefix) for m in self._halves(targets)}
        basis = [m for m in rows if rows[m]]

        def shape(extra: tuple[Polynomial, ...], monomials: Iterable[Monomial]) -> Shape:
            return Shape(factors + extra, tuple((i, m) for m in monomials for i in rows[m]))

        whole = sum(map(len, rows.values())) <= (_LARGEST_DENSE if self.dense else _LARGEST_WHOLE)
        for group in [basis] if whole else self._cliques(basis, targets):
            yield shape((), group)
        for variable, sides in self.boxed.items():
            lower = [m for m in basis if rows.get(product(m, ((variable, 1),)))]
            for group in [lower] if self.dense and whole else [[m] for m in lower]:
                yield shape(sides, group)
        products = {product(a, b) for a in basis for b in basis} | targets if self.others else set()
        corners = list(self._corners(targets, rows))
        if len(corners) <= (_MOST_CORNERS * 8 if self.dense else _MOST_CORNERS):
            yield from (shape(sides, [half]) for sides, half in corners)
        for p in self.others:
            fits = [m for m in basis if all(product(product(m, m), k) in products for k in p.table)]
            yield shape((p,), fits)

    def _corners(
        self, targets: set[Monomial], rows: dict[Monomial, list[int]]
    ) -> Iterator[tuple[tuple[Polynomial, ...], Monomial]]:
        """Yield a factor for each corner of the box of a few bounded variables that multiply.

        Squares alone cannot show that x y > 0 where x and y are positive. These factors can.
        """
        for monomial in sorted(targets):
            odd = [v for v, k in monomial if k % 2]
            half = tuple((v, k // 2) for v, k in monomial if k > 1)
            if 2 <= len(odd) <= 4 and set(odd) <= set(self.boxed) and rows.get(half):
                yield from (
                    (sides, half) for sides in itertools.product(*(self.boxed[v] for v in odd))
                )

    def _halves(self, targets: set[Monomial]) -> list[Monomial]:
        """Return monomials, closed under division, whose products in pairs give every target."""
        found: set[Monomial] = {()}
        for monomial in sorted(targets, key=lambda m: (-degree(m), m)):
            options = [
                {*divisors(left), *divisors(right)} for left, right in self._splits(monomial)
            ]
            for option in options if self.dense else [min(options, key=lambda o: len(o - found))]:
                found |= option
        return sorted(found, key=lambda m: (degree(m), m))

    def _splits(self, monomial: Monomial) -> list[tuple[Monomial, Monomial]]:
        """Split a monomial in two, as evenly in its unbounded variables as in all of them."""
        half = tuple((v, k // 2) for v, k in monomial if k > 1)
        odd = tuple((v, 1) for v, k in monomial if k % 2)
        unbounded = sum(v not in self.boxed for v, _ in odd)
        return [
            (product(half, part), product(half, quotient(odd, part) or ()))
            for part in itertools.islice(itertools.combinations(odd, len(odd) // 2), 1000)
            if abs(2 * sum(v not in self.boxed for v, _ in part) - unbounded) <= 1
        ] or [(half, product(half, odd))]

    def _rows(self, monomial: Monomial, prefix: Monomial) -> list[int]:
        """Return the rows whose diagonal entry grows fast enough to hold this monomial's square."""
        square = product(product(monomial, monomial), prefix)
        growth = {v: k for v, k in square if v in self.free}
        return [
            i
            for i, entry in enumerate(self.diagonal)
            if entry
            and all(any(dict(m).get(v, 0) >= k for m in entry) for v, k in growth.items())
            and any(sum(k for v, k in m if v in growth) >= sum(growth.values()) for m in entry)
        ]

    def _cliques(self, basis: list[Monomial], targets: set[Monomial]) -> list[list[Monomial]]:
        """Cover the pairs that matter by the cliques of a chordal graph (term sparsity)."""
        wanted = targets | {product(m, m) for m in basis}
        wanted |= {product(product(m, m), ((v, 1),)) for m in basis for v in self.boxed}
        neighbours = {a: {b for b in basis if b != a and product(a, b) in wanted} for a in basis}
        cliques: list[set[Monomial]] = []
        while neighbours:
            node = min(neighbours, key=lambda m: len(neighbours[m]))
            around = neighbours.pop(node)
            for other in around:
                neighbours[other] = (neighbours[other] | around) - {node, other}
            if not any(around | {node} <= clique for clique in cliques):
                cliques.append(around | {node})
        return [[m for m in basis if m in clique] for clique in cliques]
