"""The parser of a model's expressions. It knows a fixed list of operators and functions."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable
from fractions import Fraction

from contract_observer import limits
from contract_observer.algebra.expression import ONE, Expr, add, call, multiply, number
from contract_observer.algebra.functions import FUNCTIONS
from contract_observer.errors import InputError, excerpt, suggestion
from contract_observer.numbers import DECIMAL, MINUS_SIGNS, bounded, parse_number, rounded

NAME = r'[^\W\d]\w*'

_TOKEN = re.compile(rf'{DECIMAL}|{NAME}|\*\*|<=|>=|\S')
_PASTED = str.maketrans(
    {'\u00d7': '*', '·': '*', '⋅': '*', '÷': '/', '²': '^2', '³': '^3', '≤': '<=', '≥': '>='}
)
_HALF = number(Fraction(1, 2))


def _call(function: str, *args: Expr) -> Expr:
    """Call a function. Of constants it gives a constant, in 12 digits that every libm agrees on."""
    if any(arg.op != 'number' for arg in args):
        return call(function, *args)
    value = args[0].value
    if function == 'inv' and not value:
        raise InputError('divides by zero.')
    if function == 'inv':
        return call(function, *args)
    if function in ('abs', 'sat'):
        return number(abs(value) if function == 'abs' else max(-1, min(1, value)))
    try:
        evaluate = getattr(math, function, FUNCTIONS[function].python)
        return number(rounded(evaluate(*(float(arg.value) for arg in args)), 12))
    except (ValueError, OverflowError):
        raise InputError(f'uses {function}({float(value):g}), which has no finite value.') from None


def _saturation(x: Expr, *bounds: Expr) -> Expr:
    low, high = bounds if len(bounds) == 2 else (-bounds[0], bounds[0]) if bounds else (-ONE, ONE)
    middle, half = (low + high) * _HALF, (high - low) * _HALF
    if half.op != 'number':
        return _extreme(-1, _extreme(1, x, low), high)
    if half.value <= 0:
        raise InputError('has a saturation whose lower limit is not below its upper limit.')
    return middle + half * _call('sat', (x - middle) / half)


def _extreme(sign: int, a: Expr, b: Expr) -> Expr:
    return (a + b + number(sign) * _call('abs', a - b)) * _HALF


# Each function with the numbers of arguments that it takes.
_FUNCTIONS: dict[str, tuple[Callable[..., Expr], tuple[int, ...]]] = {
    **{
        name: (functools.partial(_call, name), (function.arity,))
        for name, function in FUNCTIONS.items()
        if function.in_models
    },
    'tan': (lambda a: _call('sin', a) * _call('inv', _call('cos', a)), (1,)),
    'sinh': (lambda a: (_call('exp', a) - _call('exp', -a)) * _HALF, (1,)),
    'cosh': (lambda a: (_call('exp', a) + _call('exp', -a)) * _HALF, (1,)),
    'min': (functools.partial(_extreme, -1), (2,)),
    'max': (functools.partial(_extreme, 1), (2,)),
    **dict.fromkeys(('sat', 'saturation', 'clip'), (_saturation, (1, 2, 3))),
}


def parse_expression(text: str, lookup: Callable[[str], Expr]) -> Expr:
    """Parse text. `lookup` gives the meaning of a name, or raises InputError."""
    parser = _Parser(text, lookup)
    expression = parser.sum()
    parser.expect('')
    return expression


def parse_inequalities(text: str, lookup: Callable[[str], Expr]) -> list[Expr]:
    """Parse a chain such as -1 <= x <= 1 into expressions that are each at least zero."""
    parser = _Parser(text, lookup)
    left, found = parser.sum(), []
    while relation := parser.take('<=', '<', '>=', '>'):
        right = parser.sum()
        small, large = (left, right) if relation[0] == '<' else (right, left)
        sides = (small.args[0], -small.args[0]) if small.op == 'abs' else (small,)
        found += [large - side for side in sides]
        left = right
    if not found:
        raise InputError('must be an inequality, such as -20 <= v <= 20.')
    parser.expect('')
    return found


class _Parser:
    """Recursive descent, with one method for each level of precedence."""

    def __init__(self, text: str, lookup: Callable[[str], Expr]) -> None:
        if len(text) > limits.EXPRESSION_LENGTH:
            raise InputError(f'is longer than {limits.EXPRESSION_LENGTH:,} characters.')
        self.tokens = [*_TOKEN.findall(text.translate(MINUS_SIGNS).translate(_PASTED)), '']
        self.lookup = lookup
        self.position = self.nesting = 0

    def take(self, *options: str) -> str:
        token = self.tokens[self.position]
        if token not in options:
            return ''
        self.position += 1
        return token

    def expect(self, wanted: str) -> None:
        token = self.tokens[self.position]
        if token != wanted:
            if not token:
                raise InputError(f'lacks a closing {wanted!r}.')
            before = self.tokens[self.position - 1]
            hint = ' Write * for a product.' if re.match(r'[\w(]', token) else ''
            hint = ' Write decimals with a point.' if token == ',' else hint
            if token in ('<', '>', '<=', '>=', 'if', '?'):
                hint = ' There are no conditions: use min, max, sat or tanh.'
            raise InputError(f'has an unexpected {excerpt(token)} after {excerpt(before)}.{hint}')
        self.position += 1

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.take('+', '-'):
            terms.append(self.product() if sign == '+' else -self.product())
        return _folded(add, terms)

    def product(self) -> Expr:
        factors = [self.signed()]
        while operator := self.take('*', '/'):
            factors.append(self.signed() if operator == '*' else _call('inv', self.signed()))
        return _folded(multiply, factors)

    def signed(self) -> Expr:
        self.nesting += 1
        if self.nesting > limits.EXPRESSION_DEPTH:
            raise _too_deep()
        if sign := self.take('+', '-'):
            result = self.signed() if sign == '+' else -self.signed()
        else:
            result = self.atom()
            if self.take('^', '**'):
                result = _power(result, self.signed())
        self.nesting -= 1
        return _checked(result)

    def atom(self) -> Expr:
        token = self.tokens[self.position]
        if not token:
            raise InputError('ends where a number, a name or a bracket should follow.')
        self.position += 1
        if token == '(':
            inner = self.sum()
            self.expect(')')
            return inner
        if re.fullmatch(DECIMAL, token):
            return number(parse_number(token))
        if not re.fullmatch(NAME, token):
            raise InputError(f'has {excerpt(token)} where a number or a name should stand.')
        if token in ('np', 'numpy', 'math') and self.tokens[self.position] == '.':
            raise InputError(f"has '{token}.' before a name. Leave it out, as in sin(x).")
        return self.function(token) if self.take('(') else self.lookup(token)

    def function(self, name: str) -> Expr:
        if name not in _FUNCTIONS:
            hint = suggestion(name, _FUNCTIONS)
            raise InputError(f'calls {excerpt(name)}, which is not a function.{hint}')
        args = [self.sum()]
        while self.take(','):
            args.append(self.sum())
        self.expect(')')
        build, counts = _FUNCTIONS[name]
        if len(args) not in counts:
            wanted = ' or '.join(map(str, counts))
            raise InputError(f'gives {name} {len(args)} arguments, and it takes {wanted}.')
        return build(*args)


def _power(base: Expr, exponent: Expr) -> Expr:
    if exponent.op != 'number':
        raise InputError('has a signal in an exponent. Write a^x as exp(x*log(a)).')
    k = exponent.value
    if abs(k) > limits.EXPONENT:
        raise InputError(f'has the exponent {float(k):g}, beyond the limit of {limits.EXPONENT}.')
    if k.denominator > 2:
        return _call('exp', exponent * _call('log', base))
    result = base ** int(abs(k)) * (_call('sqrt', base) if k.denominator == 2 else ONE)
    return _call('inv', result) if k < 0 else result


def _folded(combine: Callable[[list[Expr]], Expr], parts: list[Expr]) -> Expr:
    """Combine the parts, a few at a time, so that a runaway constant is caught early."""
    while len(parts) > 32:
        parts = [_checked(combine(parts[k : k + 32])) for k in range(0, len(parts), 32)]
    return _checked(combine(parts))


def _checked(expression: Expr) -> Expr:
    for node in (expression, *expression.args):
        if node.op == 'number':
            bounded(node.value)
    if expression.depth > limits.EXPRESSION_DEPTH:
        raise _too_deep()
    return expression


def _too_deep() -> InputError:
    return InputError(f'is nested more than {limits.EXPRESSION_DEPTH} levels deep. Simplify it.')
