"""Conversions between expressions and polynomials."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction

from contract_observer.algebra.effort import Effort
from contract_observer.algebra.expansion import Expansion
from contract_observer.algebra.expression import Expr, add, call, number, symbol
from contract_observer.algebra.polynomial import (
    Monomial,
    Polynomial,
    Term,
    cofactor,
    degree,
    symbols_of,
)
from contract_observer.errors import InputError


def to_polynomial(expression: Expr) -> Polynomial:
    """Multiply an expression out for a proof, with a variable for each call of a function."""
    return Expansion(Effort()).for_proof(expression)


def to_expressions(polynomials: Iterable[Polynomial], outer: Collection[str] = ()) -> list[Expr]:
    """Write polynomials in Horner form, with their powers completed.

    What depends on the `outer` signals is factored out first, so that the coefficients can be
    computed once while those signals change.
    """

    @functools.cache
    def value(variable: str) -> Expr:
        if not isinstance(variable, Term):
            return symbol(variable)
        args = [horner(_rewritten(argument, outer).table) for argument in variable.arguments]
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

    return [horner(_rewritten(polynomial, outer).table) for polynomial in polynomials]


def size(polynomial: Polynomial) -> Fraction:
    """Return the sum of the sizes of its coefficients."""
    return sum(map(abs, polynomial.table.values()), Fraction(0))


def _rewritten(p: Polynomial, outer: Collection[str]) -> Polynomial:
    """Complete p's powers, also where a measurement y is written as a state x plus (y - x)."""
    others: dict[str, Polynomial] = {}
    for v in p.variables():
        if isinstance(v, Term) and v.function == 'group' and len(v.argument.table) == 2:
            for x in outer:
                if c := v.argument.table.get(((x, 1),)):
                    others[x] = Polynomial.of(x) + (Polynomial.of(v) - v.argument) * (1 / c)
                    break
    forms = [p]
    if others and all(sum(k for v, k in monomial if v in others) <= 2 for monomial in p.table):
        forms.append(p.map(lambda v: others.get(v, Polynomial.of(v))))
    return min((_completed(form, outer) for form in forms), key=lambda form: len(form.table))


def _completed(p: Polynomial, outer: Collection[str]) -> Polynomial:
    """Find powers such as (x - 101325)^3 and (x - u)^2 again, whose terms would cancel in floats.

    Each variable is shifted so that its second highest power vanishes. What is free of the `outer`
    signals stays so, which keeps a constant Hessian in them constant as it is written.
    """
    for x in sorted({v for monomial in p.table for v, k in monomial if k > 1}):
        top = min(p.table, key=lambda m: (-dict(m).get(x, 0), degree(m)))
        if (k := dict(top).get(x, 0)) < 2:
            continue
        parts, scale = cofactor(p, _lowered(top, x, 1)).table.items(), k * p.table[top]
        shift = Polynomial({m: c / scale for m, c in parts if degree(m) <= 1 and x not in dict(m)})
        allowed = shift.symbols().isdisjoint(outer) or not symbols_of(x).isdisjoint(outer)
        if shift and allowed and math.comb(len(shift.table) + k, k) <= len(p.table) + 1:
            p = _shifted(p, x, shift)
    return p


def _shifted(p: Polynomial, x: str, shift: Polynomial) -> Polynomial:
    """Write p in x + shift, if it then has fewer terms and less that can cancel.

    That leaves (x + 293)^4 - 293^4 multiplied out, and a nearly flat parabola too.
    """
    try:
        base = Term('group', Polynomial.of(x) + shift)
    except InputError:  # too long for a term
        return p
    other = p.map(lambda v: Polynomial.of(base) - shift if v == x else Polynomial.of(v))

    def rest(q: Polynomial, variable: str) -> list[Fraction]:
        sizes = [Fraction(0)] * (1 + max(map(degree, p.table)))  # from the highest degree down
        for monomial, c in q.table.items():
            sizes[-1 - degree(monomial)] += 0 if variable in dict(monomial) else abs(c)
        return sizes

    simpler = len(other.table) < len(p.table) and rest(other, base) < rest(p, x)
    return other if simpler and size(other) <= 100 * size(p) else p


def _lowered(monomial: Monomial, variable: str, power: int) -> Monomial:
    lowered = ((v, k - power if v == variable else k) for v, k in monomial)
    return tuple(item for item in lowered if item[1])
