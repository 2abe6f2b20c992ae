"""Multiplies expressions out into polynomials, within a model's limit on work."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from contract_observer import limits
from contract_observer.algebra.effort import Effort, weight
from contract_observer.algebra.enclosure import (
    SMALLEST,
    Constant,
    Enclosure,
    settled,
    within_limits,
)
from contract_observer.algebra.expression import Expr
from contract_observer.algebra.functions import FUNCTIONS
from contract_observer.algebra.polynomial import Monomial, Polynomial, Term, degree, product
from contract_observer.errors import InputError

Table = dict[Monomial, Constant]  # a polynomial whose coefficients may be enclosures

_ARITHMETIC = ('number', 'symbol', 'add', 'mul')
_INTACT = Decimal(f'1e{8 - limits.CONSTANT_DIGITS}')  # the width of what has lost under 8 digits


def constant_call(function: str, args: tuple[Constant, ...], effort: Effort) -> Constant:
    """Return a function of constants, exact or enclosed."""
    record = FUNCTIONS[function]
    if not record.of_constants:
        raise InputError(f'uses {function} of a constant. Write the number itself.')
    effort.spend(30 if record.rational else 1500)
    try:
        return record.of_constants(*args)
    except InputError:
        raise
    except ZeroDivisionError:
        raise InputError('divides by zero.') from None
    except (ValueError, OverflowError):
        raise undefined(function, args[0]) from None


def undefined(function: str, argument: Constant) -> InputError:
    """Make the error for a constant outside a function's domain."""
    return InputError(
        f'uses {function}({float(Enclosure.of(argument).high):g}), which has no finite value.'
    )


class Expansion:
    """Turns expressions into polynomials, with a variable for each call of a function.

    With `digits`, constants may be enclosures, and a call whose argument turns out constant becomes
    one. Each coefficient is rounded to that many digits, after everything that can cancel has.
    With `mirror`, sin(-x) becomes -sin(x), and likewise for every odd or even function.
    """

    def __init__(self, effort: Effort, digits: int = 0, mirror: bool = False) -> None:
        self.effort, self.digits, self.mirror = effort, digits, mirror
        self.results: dict[Expr, Polynomial | str] = {}  # or why there is none
        self.terms: dict[Term, list[Table]] = {}  # each with its arguments, before rounding
        self.inexact = False  # whether a coefficient was rounded
        self.zeroed = False  # whether one was taken as zero
        self.fragile = False  # whether floats could miss a coefficient, if it is left as written
        self.constant_calls = False  # whether a call's argument has turned out constant
        self._tables: dict[Expr, Table] = {}
        self._reciprocals: dict[Expr, Table] = {}
        self._provable: set[tuple[Expr, bool]] = set()

    def attempt(self, expression: Expr) -> Polynomial | str:
        """Return the polynomial, or the reason why there is none."""
        if expression not in self.results:
            try:
                self.results[expression] = self._settled(self._table(expression))
            except InputError as error:
                self.results[expression] = str(error)
        return self.results[expression]

    def attempt_all(self, expressions: Iterable[Expr]) -> dict[Expr, Polynomial | str]:
        """Attempt each expression."""
        return {expression: self.attempt(expression) for expression in expressions}

    def has_constant_call(self, expressions: Iterable[Expr]) -> bool:
        """Tell whether a call's argument turns out constant, and multiply out nothing but those.

        A denominator is left as it is. Those of a solved mass matrix would have millions of terms.
        """
        seen: set[Expr] = set()

        def visit(node: Expr) -> None:
            if node not in seen:
                seen.add(node)
                for arg in node.args:
                    visit(arg)
                if node.op not in (*_ARITHMETIC, 'inv') and self.effort.left >= 0:
                    with contextlib.suppress(InputError):  # it is reported where a proof needs it
                        self._table(node)

        for expression in expressions:
            visit(expression)
        return self.constant_calls

    def polynomial(self, expression: Expr) -> Polynomial:
        """Return the polynomial, or raise InputError."""
        if isinstance(result := self.attempt(expression), str):
            raise InputError(result)
        return result

    def for_proof(self, expression: Expr, measured: bool = False) -> Polynomial:
        """Return the polynomial, if a proof can cover its functions. A measurement has more."""
        self._require_provable(expression, measured)
        return self.polynomial(expression)

    def direction(self, expression: Expr) -> Polynomial:
        """Return a polynomial that is the same for all positive multiples of the expression."""
        table = self._table(expression)
        if kept := self._settled(table).table:
            largest: Any = table[max(kept, key=lambda monomial: abs(kept[monomial]))]
            table = self._times(table, {(): 1 / abs(largest)})
        return self._settled(table)

    def _require_provable(self, node: Expr, measured: bool) -> None:
        if (node, measured) in self._provable:
            return
        for arg in node.args:
            self._require_provable(arg, measured)
        record = None if node.op in _ARITHMETIC else FUNCTIONS[node.op]
        if record and not record.in_plants and not (measured and record.in_measurements):
            arguments = [self.polynomial(arg) for arg in node.args]
            self._pay_for_text(arguments)
            shown = ', '.join(map(str, arguments))[:200]
            raise InputError(f'uses {node.op}({shown}), {record.instead.format(shown)}')
        self._provable.add((node, measured))

    def _table(self, node: Expr) -> Table:
        if node not in self._tables:
            self._tables[node] = self._expanded(node)
        return self._tables[node]

    def _expanded(self, node: Expr) -> Table:
        if node.op == 'number':
            self.fragile |= isinstance(node.value, Enclosure) and node.value.size < SMALLEST
            return {(): node.value} if node.value else {}
        if node.op == 'symbol':
            return {((node.value, 1),): Fraction(1)}
        if node.op == 'inv':
            return self._reciprocal(node.args[0])
        args = [self._table(arg) for arg in node.args]
        if node.op == 'add':
            self.effort.spend(sum(weight(c) ** 2 + len(m) // 4 for a in args for m, c in a.items()))
            return _gathered(entry for table in args for entry in table.items())
        if node.op == 'mul':
            return functools.reduce(self._times, args)
        return self._call(node.op, args)

    def _times(self, first: Table, second: Table) -> Table:
        numbers = sum(map(weight, first.values())) * sum(map(weight, second.values()))
        factors = sum(map(len, first)) * len(second) + sum(map(len, second)) * len(first)
        self.effort.spend(5 + len(first) + len(second) + numbers + factors * 2 // 3)
        if sum(max(map(degree, table), default=0) for table in (first, second)) > limits.EXPONENT:
            raise InputError(f'has a degree above {limits.EXPONENT}. Lower its powers.')
        return _gathered(
            (product(m, n), a * b) for m, a in first.items() for n, b in second.items()
        )

    def _reciprocal(self, node: Expr) -> Table:
        """Return 1/node, scaled so that 1/(2x) and 1/x share one term."""
        if node not in self._reciprocals:
            if node.op == 'mul':
                result = functools.reduce(self._times, map(self._reciprocal, node.args))
            else:
                table = self._table(node)
                lead = min(kept := self._settled(table).table, default=())
                scale = constant_call('inv', (table.get(lead, Fraction(0)),), self.effort)
                result = {(): within_limits(scale)}
                if any(kept):
                    result = self._times(self._call('inv', [self._times(table, result)]), result)
            self._reciprocals[node] = result
        return self._reciprocals[node]

    def _call(self, function: str, args: list[Table]) -> Table:
        arguments = [self._settled(table) for table in args]
        constant = not any(any(p.table) for p in arguments)
        self.constant_calls |= constant
        if constant and self.digits:
            self.fragile = True
            values = tuple(table.get((), Fraction(0)) for table in args)
            return _gathered([((), constant_call(function, values, self.effort))])
        parity, first = FUNCTIONS[function].parity, arguments[0].table
        if self.mirror and parity and first[min(first)] < 0:
            mirrored = self._call(function, [self._times(args[0], {(): Fraction(-1)})])
            return self._times(mirrored, {(): Fraction(parity)})
        self._pay_for_text(arguments)
        term = Term(function, *arguments)
        for known, table in zip(self.terms.setdefault(term, args), args, strict=True):
            if self.digits and known is not table and self._differ(known, table):
                raise InputError(
                    f'has two calls of {function} whose arguments differ only beyond '
                    f'{self.digits} digits. Write them alike.'
                )
        return {((term, 1),): Fraction(1)}

    def _differ(self, first: Table, second: Table) -> bool:
        negated = self._times(second, {(): Fraction(-1)})
        gaps = _gathered([*first.items(), *negated.items()]).values()
        return any(not Enclosure.of(gap).holds(Fraction(0)) for gap in gaps)

    def _pay_for_text(self, polynomials: Iterable[Polynomial]) -> None:
        for polynomial in polynomials:
            self.effort.spend(20 + sum(5 * weight(c) ** 2 for c in polynomial.table.values()))
            self.effort.spend(
                sum(1 + len(variable) // 20 for m in polynomial.table for variable, _ in m)
            )

    def _settled(self, table: Table) -> Polynomial:
        self.effort.spend(sum(1 + len(monomial) // 4 for monomial in table))
        rounded: dict[Monomial, Any] = dict(table)
        for monomial, c in table.items():
            if isinstance(c, Enclosure):
                self.effort.spend(60)
                rounded[monomial] = settled(c, self.digits)
                self.inexact = True
                lost = c / rounded[monomial] if rounded[monomial] else c
                self.fragile |= lost.width > _INTACT
                if not rounded[monomial]:
                    self.zeroed = True
                    _require_negligible(c, monomial)
        return Polynomial(rounded)


def _require_negligible(c: Enclosure, monomial: Monomial) -> None:
    """Refuse to drop a term such as exp(-800)*exp(u), which is neither zero nor always small."""
    grows = degree(monomial) > 1 or any(isinstance(v, Term) for v, _ in monomial)
    if grows and not c.holds(Fraction(0)):
        raise InputError(
            'has a term whose constant factor is too small to compute with. Leave the term out, or '
            'move the factor inside, as in exp(u - 800).'
        )


def _gathered(entries: Iterable[tuple[Monomial, Constant]]) -> Table:
    """Add up like terms. Each partial sum is checked, as its denominator may keep growing."""
    table: Table = {}
    for monomial, c in entries:
        table[monomial] = within_limits(table[monomial] + c if monomial in table else c)
    table = {monomial: c for monomial, c in table.items() if c}
    if len(table) > limits.MONOMIALS:
        raise InputError(
            f'has too many terms once it is multiplied out: the limit is {limits.MONOMIALS:,}. '
            'Lower its powers.'
        )
    return table
