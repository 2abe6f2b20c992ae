"""Expression graphs with exact constants. Equal subexpressions are one object."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from contract_observer.algebra.enclosure import Constant, Enclosure
from contract_observer.algebra.functions import FUNCTIONS


class Expr:
    """A number, a symbol, a sum ('add'), a product ('mul') or a call of one of FUNCTIONS.

    Build them with the functions and operators of this module. In a product, a constant factor
    comes first. A comparison gives an expression too, for the branches of a generated program.
    """

    __slots__ = ('__weakref__', 'args', 'depth', 'op', 'symbols', 'value')
    op: str
    args: tuple[Expr, ...]
    value: Any
    symbols: frozenset[str]
    depth: int

    def __add__(self, other: Operand) -> Expr:
        return add((self, as_expression(other)))

    def __radd__(self, other: Operand) -> Expr:
        return as_expression(other) + self

    def __sub__(self, other: Operand) -> Expr:
        return self + -other

    def __rsub__(self, other: Operand) -> Expr:
        return as_expression(other) - self

    def __mul__(self, other: Operand) -> Expr:
        return multiply((self, as_expression(other)))

    def __rmul__(self, other: Operand) -> Expr:
        return as_expression(other) * self

    def __truediv__(self, other: Operand) -> Expr:
        return self * call('inv', as_expression(other))

    def __rtruediv__(self, other: Operand) -> Expr:
        return as_expression(other) / self

    def __abs__(self) -> Expr:
        return call('abs', self)

    def __neg__(self) -> Expr:
        return multiply((number(-1), self))

    def __pow__(self, exponent: int) -> Expr:
        if exponent < 2:
            return self if exponent else ONE
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __le__(self, other: Operand) -> Expr:
        return node('<=', (self, as_expression(other)))

    def __lt__(self, other: Operand) -> Expr:
        return node('<', (self, as_expression(other)))

    def __ge__(self, other: Operand) -> Expr:
        return as_expression(other) <= self

    def __gt__(self, other: Operand) -> Expr:
        return as_expression(other) < self

    def __reduce__(self) -> tuple[Any, ...]:
        return node, (self.op, self.args, self.value)


Operand = Expr | Fraction | float

_nodes: weakref.WeakValueDictionary[Any, Expr] = weakref.WeakValueDictionary()


def node(op: str, args: tuple[Expr, ...] = (), value: Any = None) -> Expr:
    """Return an operation just as it is given. A generated program may bring its own."""
    found = _nodes.get((op, args, value))
    if found is None:
        found = _nodes[op, args, value] = Expr()
        found.op, found.args, found.value = op, args, value
        found.symbols = frozenset([value] if op == 'symbol' else ())
        for arg in args:  # one set is shared where it can be, as a model's may have hundreds
            if found.symbols <= arg.symbols:
                found.symbols = arg.symbols
            elif not found.symbols >= arg.symbols:
                found.symbols |= arg.symbols
        found.depth = 1 + max((arg.depth for arg in args), default=0)
    return found


def number(value: Constant | float) -> Expr:
    """Return a constant. Only the reader of a model meets one that is an enclosure."""
    return node('number', value=value if isinstance(value, Enclosure) else Fraction(value))


def as_expression(value: Operand) -> Expr:
    """Return an expression as it is, and a plain number as a constant."""
    return value if isinstance(value, Expr) else number(value)


def symbol(name: str) -> Expr:
    """Return a variable."""
    return node('symbol', value=name)


ZERO, ONE = number(0), number(1)


def add(terms: Iterable[Expr]) -> Expr:
    """Return a sum, with its constants gathered."""
    terms = list(terms)
    constant = sum(term.value for term in terms if term.op == 'number')
    rest = [term for term in terms if term.op != 'number']
    if constant or not rest:
        rest.append(number(constant))
    return rest[0] if len(rest) == 1 else node('add', tuple(rest))


def multiply(factors: Iterable[Expr]) -> Expr:
    """Return a product, with its constants gathered."""
    constant, rest = Fraction(1), []
    for factor in factors:
        if factor.op == 'number':
            constant *= factor.value
        elif factor.op == 'mul' and len(factor.args) == 2 and factor.args[0].op == 'number':
            constant *= factor.args[0].value
            rest.append(factor.args[1])
        else:
            rest.append(factor)
    if not constant or not rest:
        return number(constant)
    if constant != 1:
        rest.insert(0, number(constant))
    return rest[0] if len(rest) == 1 else node('mul', tuple(rest))


def call(function: str, *args: Expr) -> Expr:
    """Return a call of one of FUNCTIONS."""
    if function == 'inv' and args[0].op == 'number' and args[0].value:
        return number(1 / args[0].value)
    return node(function, args)


def rebuild(old: Expr, args: Sequence[Expr]) -> Expr:
    """Return the same operation on other arguments."""
    if tuple(args) == old.args:
        return old
    if old.op == 'add':
        return add(args)
    if old.op == 'mul':
        return multiply(args)
    return call(old.op, *args) if old.value is None else node(old.op, tuple(args), old.value)


def substitute(expressions: Iterable[Expr], values: Mapping[str, Expr]) -> list[Expr]:
    """Put expressions in the place of symbols, all at once."""
    done = {symbol(name): value for name, value in values.items()}

    def visit(part: Expr) -> Expr:
        if part.symbols.isdisjoint(values):
            return part
        if part not in done:
            done[part] = rebuild(part, [visit(arg) for arg in part.args])
        return done[part]

    return [visit(expression) for expression in expressions]


def jacobian(expressions: Sequence[Expr], names: Sequence[str]) -> list[list[Expr]]:
    """Return the derivative of each expression (a row) in each symbol (a column)."""
    done = {(symbol(name), name): ONE for name in names}

    def derive(part: Expr, name: str) -> Expr:
        if name not in part.symbols:
            return ZERO
        if (part, name) not in done:
            slopes = [derive(arg, name) for arg in part.args]
            done[part, name] = add(
                _partial(part, k) * slope for k, slope in enumerate(slopes) if slope is not ZERO
            )
        return done[part, name]

    return [[derive(expression, name) for name in names] for expression in expressions]


def rounding(expressions: Iterable[Expr], names: Sequence[str]) -> list[Expr]:
    """Return how far each expression jitters as the symbols change, in units of one rounding."""

    @functools.cache
    def jitter(part: Expr) -> Expr:
        moving = [k for k, arg in enumerate(part.args) if not arg.symbols.isdisjoint(names)]
        if part.op == 'add' and moving:
            return add(map(jitter, part.args))
        own = number(abs(part.value)) if part.op == 'number' else abs(part)
        return add([own, *(abs(_partial(part, k)) * jitter(part.args[k]) for k in moving)])

    return list(map(jitter, expressions))


def _partial(part: Expr, k: int) -> Expr:
    """Return the derivative of an operation in its k-th argument."""
    if part.op == 'add':
        return ONE
    if part.op == 'mul':
        return multiply(part.args[:k] + part.args[k + 1 :])
    return as_expression(FUNCTIONS[part.op].slopes[k](call, *part.args))
