"""Conversions between expressions and polynomials."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction

from contract_observer import limits
from contract_observer.algebra.expression import Expr, add, call, number, symbol
from contract_observer.algebra.functions import FUNCTIONS, PLANT_FUNCTIONS
from contract_observer.algebra.polynomial import (
    Monomial,
    Polynomial,
    Term,
    degree,
    symbols_of,
)
from contract_observer.errors import InputError
from contract_observer.numbers import bounded


def to_polynomial(expression: Expr) -> Polynomial:
    """Multiply an expression out, with a variable for each call of a function."""
    work = 0

    def times(first: Polynomial, second: Polynomial) -> Polynomial:
        nonlocal work
        work += len(first.table) * len(second.table)
        if work > limits.PRODUCTS:
            raise InputError('has too many terms once it is multiplied out. Lower its powers.')
        return _checked(first * second)

    @functools.cache
    def reciprocal(node: Expr) -> Polynomial:
        if node.op == 'mul':
            return functools.reduce(times, map(reciprocal, node.args))
        return _reciprocal(visit(node))

    @functools.cache
    def visit(node: Expr) -> Polynomial:
        if node.op in ('number', 'symbol'):
            return Polynomial.of(node.value)
        if node.op == 'inv':
            return reciprocal(node.args[0])
        args = [visit(arg) for arg in node.args]
        if node.op == 'add':
            return _checked(Polynomial.sum(args))
        if node.op == 'mul':
            return functools.reduce(times, args)
        if node.op not in PLANT_FUNCTIONS:
            shown = ', '.join(map(str, args))[:200]
            advice = FUNCTIONS[node.op].instead.format(shown)
            raise InputError(f'uses {node.op}({shown}), {advice}')
        return Polynomial.of(Term(node.op, args[0]))

    return visit(expression)


def _reciprocal(denominator: Polynomial) -> Polynomial:
    """Return 1/denominator, scaled so that 1/(2x) and 1/x share one term."""
    if not denominator:
        raise InputError('divides by zero.')
    scale = 1 / denominator.table[min(denominator.table)]
    if not denominator.variables():
        return Polynomial.of(scale)
    return Polynomial.of(Term('inv', denominator * scale)) * scale


def _checked(polynomial: Polynomial) -> Polynomial:
    if len(polynomial.table) > limits.MONOMIALS:
        raise InputError(f'has more than {limits.MONOMIALS:,} terms once it is multiplied out.')
    for monomial, coefficient in polynomial.table.items():
        bounded(coefficient)
        if degree(monomial) > limits.EXPONENT:
            raise InputError(f'has a degree above {limits.EXPONENT}. Lower its powers.')
    return polynomial


def to_expressions(polynomials: Iterable[Polynomial], outer: Collection[str] = ()) -> list[Expr]:
    """Write polynomials in Horner form.

    What depends on the `outer` signals is factored out first, so that the coefficients can be
    computed once while those signals change.
    """

    @functools.cache
    def value(variable: str) -> Expr:
        if not isinstance(variable, Term):
            return symbol(variable)
        argument = horner(variable.argument.table)
        return argument if variable.function == 'group' else call(variable.function, argument)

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
