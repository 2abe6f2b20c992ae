"""The equations that tie terms together, such as sin^2 + cos^2 = 1, and division by them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from contract_observer.algebra.polynomial import (
    Monomial,
    Polynomial,
    Term,
    degree,
    product,
    quotient,
    symbols_of,
)
from contract_observer_design.analysis.calculus import applied
from contract_observer_design.analysis.ranges import Ranges

_MOST_ROUNDS = 100
_HOMOGENEOUS = {'abs_slope': 'abs', 'sqrt_slope': 'sqrt'}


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
    """Add abs(a) and sqrt(a) where their slopes appear, since a times the slope gives them back."""
    slopes = [v for v in variables if isinstance(v, Term) and v.function in _HOMOGENEOUS]
    return sorted({*variables, *(Term(_HOMOGENEOUS[v.function], v.argument) for v in slopes)})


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
    a, y = term.argument, Polynomial.of(term)
    top = max(a.table, key=lambda monomial: (degree(monomial), monomial), default=())
    once, twice = ((term, 1),), ((term, 2),)
    match term.function:
        case 'sin':
            yield Relation(y * y + applied('cos', a) ** 2 - 1, twice)
        case 'inv':
            yield Relation(y * a - 1, product(once, top))
        case 'sqrt':
            yield Relation(y * y - a, twice)
        case 'abs':
            yield Relation(y * y - a * a, twice)
        case 'tanh_slope':
            yield Relation(y + applied('tanh', a) ** 2 - 1, ((Term('tanh', a), 2),))
        case 'atan_slope':
            yield Relation(y * (a * a + 1) - 1, product(once, product(top, top)))
        case 'abs_slope':
            yield Relation(y * a - applied('abs', a), product(once, top))
        case 'sqrt_slope':
            yield Relation(y * a * 2 - applied('sqrt', a), product(once, top))
            if ranges.of(a)[0] > 0:
                root = ((Term('sqrt', a), 1),)
                yield Relation(y * applied('sqrt', a) * 2 - 1, product(once, root))


def divide(
    polynomial: Polynomial, divisors: Iterable[Relation]
) -> tuple[Polynomial, dict[Polynomial, Polynomial]]:
    """Return a remainder, and a multiplier for each zero: together they sum to the polynomial."""
    divisors = list(divisors)
    multipliers: dict[Polynomial, Polynomial] = {}
    for _ in range(_MOST_ROUNDS):
        before = polynomial
        for relation in divisors:
            scale = relation.zero.table[relation.lead]
            part = Polynomial(
                {
                    rest: c / scale
                    for monomial, c in polynomial.table.items()
                    if (rest := quotient(monomial, relation.lead)) is not None
                }
            )
            if part:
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
