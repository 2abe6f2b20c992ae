"""The equations that tie terms together, such as sin^2 + cos^2 = 1, and division by them."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from contract_observer.algebra.polynomial import (
    Monomial,
    Polynomial,
    Term,
    degree,
    product,
    quotient,
)
from contract_observer_design.model.calculus import applied
from contract_observer_design.model.ranges import Ranges

_MOST_ROUNDS = 100


@dataclass(frozen=True)
class Relation:
    """A polynomial that is always zero. Division rewrites `lead` in its other monomials."""

    zero: Polynomial
    lead: Monomial


def relations(variables: Collection[str], ranges: Ranges) -> list[Relation]:
    """Return the relations that hold among these variables alone."""
    found = (_relation(v, ranges) for v in variables if isinstance(v, Term))
    return [r for r in found if r and set(r.zero.variables()) <= set(variables)]


def _relation(term: Term, ranges: Ranges) -> Relation | None:
    a, y = term.argument, Polynomial.of(term)
    top = max(a.table, key=lambda monomial: (degree(monomial), monomial), default=())
    once, twice = ((term, 1),), ((term, 2),)
    match term.function:
        case 'sin':
            return Relation(y * y + applied('cos', a) ** 2 - 1, twice)
        case 'inv':
            return Relation(y * a - 1, product(once, top))
        case 'sqrt':
            return Relation(y * y - a, twice)
        case 'abs':
            return Relation(y * y - a * a, twice)
        case 'tanh_slope':
            return Relation(y + applied('tanh', a) ** 2 - 1, ((Term('tanh', a), 2),))
        case 'atan_slope':
            return Relation(y * (a * a + 1) - 1, product(once, product(top, top)))
        case 'abs_slope':
            return Relation(y * a - applied('abs', a), product(once, top))
        case 'sqrt_slope' if ranges.of(a)[0] > 0:
            return Relation(y * applied('sqrt', a) * 2 - 1, product(once, ((Term('sqrt', a), 1),)))
    return None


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
