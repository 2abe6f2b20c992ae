"""The equations that tie terms together, such as sin^2 + cos^2 = 1, and division by them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from contract_observer.algebra.functions import FUNCTIONS
from contract_observer.algebra.polynomial import (
    Monomial,
    Polynomial,
    Term,
    cofactor,
    degree,
    symbols_of,
)
from contract_observer_design.analysis.calculus import applied
from contract_observer_design.analysis.ranges import Ranges

_MOST_ROUNDS = 100


@dataclass(frozen=True)
class Relation:
    """A polynomial that is always zero. Division rewrites `lead` in its other monomials."""

    zero: Polynomial
    lead: Monomial


def relations(variables: Collection[str], ranges: Ranges) -> list[Relation]:
    """Return the relations that hold among these variables alone."""
    found = (r for v in variables if isinstance(v, Term) for r in _relations(v, ranges))
    return [relation for relation in found if set(relation.zero.variables()) <= set(variables)]


def with_companions(variables: Iterable[str]) -> list[str]:
    """Add the terms that the variables' equations need, as abs(a) is a times the slope of abs."""
    found = set(variables)
    for term in [v for v in found if isinstance(v, Term)]:
        if companion := FUNCTIONS[term.function].companion:
            found.add(Term(companion, term.argument))
    return sorted(found)


def groupings(monomials: Iterable[Monomial], ranges: Ranges) -> list[Relation]:
    """Name each product in one signal whose factors' ranges say little of it, as v exp(-v^2)."""
    parts = {
        tuple(item for item in monomial if symbols_of(item[0]) == {signal})
        for monomial in monomials
        for signal in Polynomial.of(monomial).symbols()
    }
    products = sorted((part for part in parts if len(part) > 1), key=lambda m: (-degree(m), m))
    groups = ((part, ranges.tight_group(Polynomial.of(part))) for part in products)
    return [Relation(Polynomial.of(part) - Polynomial.of(g), part) for part, g in groups if g]


def _relations(term: Term, ranges: Ranges) -> Iterator[Relation]:
    a = term.argument
    top = max(a.table, key=lambda monomial: (degree(monomial), monomial), default=())
    for equation in FUNCTIONS[term.function].equations:
        if equation.where is None or equation.where.holds(*ranges.of(a)):
            [lead] = equation.lead(applied, a, Polynomial.of(top)).table
            yield Relation(equation.zero(applied, a), lead)


def divide(
    polynomial: Polynomial, divisors: Collection[Relation]
) -> tuple[Polynomial, dict[Polynomial, Polynomial]]:
    """Return a remainder, and a multiplier for each zero: together they sum to the polynomial."""
    multipliers: dict[Polynomial, Polynomial] = {}
    for _ in range(_MOST_ROUNDS):
        before = polynomial
        for relation in divisors:
            if part := cofactor(polynomial, relation.lead):
                part *= Fraction(1, relation.zero.table[relation.lead])
                polynomial = polynomial - part * relation.zero
                multipliers[relation.zero] = multipliers.get(relation.zero, Polynomial()) + part
        if polynomial is before:
            break
    return polynomial, multipliers


def simplified(
    polynomial: Polynomial, ranges: Ranges
) -> tuple[Polynomial, dict[Polynomial, Polynomial]]:
    """Divide a polynomial by every relation among its own variables."""
    return divide(polynomial, relations(polynomial.variables(), ranges))
