"""Conversions between expressions and polynomials."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction

from contract_observer.algebra.effort import Effort
from contract_observer.algebra.expansion import Expansion
from contract_observer.algebra.expression import Expr, add, call, number, symbol
from contract_observer.algebra.polynomial import Monomial, Polynomial, Term, symbols_of


def to_polynomial(expression: Expr) -> Polynomial:
    """Multiply an expression out for a proof, with a variable for each call of a function."""
    return Expansion(Effort()).for_proof(expression)


def to_expressions(polynomials: Iterable[Polynomial], outer: Collection[str] = ()) -> list[Expr]:
    """Write polynomials in Horner form.

    What depends on the `outer` signals is factored out first, so that the coefficients can be
    computed once while those signals change.
    """

    @functools.cache
    def value(variable: str) -> Expr:
        if not isinstance(variable, Term):
            return symbol(variable)
        args = [horner(argument.table) for argument in variable.arguments]
        return args[0] if variable.function == 'group' else call(variable.function, *args)

    def horner(table: Mapping[Monomial, Fraction]) -> Expr:
        parts, rest = [], dict(table)
        while counts := Counter(v for monomial in rest for v, _ in monomial):
            best = max(
                sorted(counts), key=lambda v: (not symbols_of(v).isdisjoint(outer), counts[v])
            )
            inside = [monomial for monomial in rest if best in dict(monomial)]
            power = min(dict(monomial)[best] for monomial in inside)
            inner = {_lowered(monomial, best, power): rest.pop(monomial) for monomial in inside}
            parts.append(horner(inner) * value(best) ** power)
        return add([*parts, number(rest.get((), 0))])

    return [horner(polynomial.table) for polynomial in polynomials]


def _lowered(monomial: Monomial, variable: str, power: int) -> Monomial:
    lowered = ((v, k - power if v == variable else k) for v, k in monomial)
    return tuple(item for item in lowered if item[1])
