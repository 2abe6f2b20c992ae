"""Expression graphs with exact constants. Equal subexpressions are one object."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any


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
        return _node('<=', (self, as_expression(other)))

    def __lt__(self, other: Operand) -> Expr:
        return _node('<', (self, as_expression(other)))

    def __ge__(self, other: Operand) -> Expr:
        return as_expression(other) <= self

    def __gt__(self, other: Operand) -> Expr:
        return as_expression(other) < self

    def __reduce__(self) -> tuple[Any, ...]:
        return _node, (self.op, self.args, self.value)


Operand = Expr | Fraction | float

_nodes: weakref.WeakValueDictionary[Any, Expr] = weakref.WeakValueDictionary()


def _node(op: str, args: tuple[Expr, ...] = (), value: Any = None) -> Expr:
    node = _nodes.get((op, args, value))
    if node is None:
        node = _nodes[op, args, value] = Expr()
        node.op, node.args, node.value = op, args, value
        own = frozenset([value] if op == 'symbol' else ())
        node.symbols = own.union(*(arg.symbols for arg in args))
        node.depth = 1 + max((arg.depth for arg in args), default=0)
    return node


def number(value: Fraction | float) -> Expr:
    """Return a constant."""
    return _node('number', value=Fraction(value))


def as_expression(value: Operand) -> Expr:
    """Return an expression as it is, and a plain number as a constant."""
    return value if isinstance(value, Expr) else number(value)


def symbol(name: str) -> Expr:
    """Return a variable."""
    return _node('symbol', value=name)


ZERO, ONE = number(0), number(1)


def add(terms: Iterable[Expr]) -> Expr:
    """Return a sum, with its constants gathered."""
    terms = list(terms)
    constant = sum(term.value for term in terms if term.op == 'number')
    rest = [term for term in terms if term.op != 'number']
    if constant or not rest:
        rest.append(number(constant))
    return rest[0] if len(rest) == 1 else _node('add', tuple(rest))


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
    return rest[0] if len(rest) == 1 else _node('mul', tuple(rest))


def call(function: str, *args: Expr) -> Expr:
    """Return a call of one of FUNCTIONS."""
    if function == 'inv' and args[0].op == 'number' and args[0].value:
        return number(1 / args[0].value)
    return _node(function, args)


FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ('sin', 'cos', 'tanh', 'atan', 'exp', 'log', 'atan2')},
    'abs': abs,
    'inv': lambda a: 1.0 / a,
    'sat': lambda a: -1.0 if a < -1.0 else 1.0 if a > 1.0 else a,
    'sign': lambda a: -1.0 if a < 0.0 else 1.0 if a > 0.0 else 0.0,
    # Rounding can put an argument just outside these functions' domains.
    'sqrt': lambda a: 0.0 if a < 0.0 else math.sqrt(a),
    'asin': lambda a: math.asin(FUNCTIONS['sat'](a)),
    'acos': lambda a: math.acos(FUNCTIONS['sat'](a)),
    'sat_slope': lambda a: 1.0 if -1.0 < a < 1.0 else 0.0,
    'sqrt_slope': lambda a: 0.5 / math.sqrt(max(a, 1e-16)),
}

# The derivative of y = function(a).
_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    'sin': lambda a, y: call('cos', a),
    'cos': lambda a, y: -call('sin', a),
    'tanh': lambda a, y: ONE - y * y,
    'atan': lambda a, y: ONE / (ONE + a * a),
    'exp': lambda a, y: y,
    'log': lambda a, y: ONE / a,
    'abs': lambda a, y: call('sign', a),
    'inv': lambda a, y: -(y * y),
    'sat': lambda a, y: call('sat_slope', a),
    'sqrt': lambda a, y: call('sqrt_slope', a),
    'asin': lambda a, y: number(2) * call('sqrt_slope', ONE - a * a),
    'acos': lambda a, y: number(-2) * call('sqrt_slope', ONE - a * a),
    'sign': lambda a, y: ZERO,
}


def rebuild(node: Expr, args: Sequence[Expr]) -> Expr:
    """Return the same operation on other arguments."""
    if node.op == 'add':
        return add(args)
    return multiply(args) if node.op == 'mul' else call(node.op, *args)


def substitute(expressions: Iterable[Expr], values: Mapping[str, Expr]) -> list[Expr]:
    """Put expressions in the place of symbols, all at once."""
    done = {symbol(name): value for name, value in values.items()}

    def visit(node: Expr) -> Expr:
        if node.symbols.isdisjoint(values):
            return node
        if node not in done:
            done[node] = rebuild(node, [visit(arg) for arg in node.args])
        return done[node]

    return [visit(expression) for expression in expressions]


def jacobian(expressions: Sequence[Expr], names: Sequence[str]) -> list[list[Expr]]:
    """Return the derivative of each expression (a row) in each symbol (a column)."""
    done = {(symbol(name), name): ONE for name in names}

    def derive(node: Expr, name: str) -> Expr:
        if name not in node.symbols:
            return ZERO
        if (node, name) not in done:
            slopes = [derive(arg, name) for arg in node.args]
            done[node, name] = add(
                _partial(node, k) * slope for k, slope in enumerate(slopes) if slope is not ZERO
            )
        return done[node, name]

    return [[derive(expression, name) for name in names] for expression in expressions]


def _partial(node: Expr, k: int) -> Expr:
    """Return the derivative of a node in its k-th argument."""
    if node.op == 'add':
        return ONE
    if node.op == 'mul':
        return multiply(node.args[:k] + node.args[k + 1 :])
    if node.op == 'atan2':
        y, x = node.args
        return (-y if k else x) / (x * x + y * y)
    return _SLOPES[node.op](node.args[0], node)
