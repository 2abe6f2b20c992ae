"""The parser of a model's expressions. It knows a fixed list of operators and functions."""

from __future__ import annotations

import re
from collections.abc import Callable

from contract_observer import limits
from contract_observer.algebra.expression import Expr, add, multiply, number
from contract_observer.algebra.lookup import INTERP
from contract_observer.errors import InputError, excerpt, suggestion
from contract_observer.model.operations import CALLABLE, Operations, too_deep
from contract_observer.numbers import DECIMAL, MINUS_SIGNS, parse_number

NAME = r'[^\W\d]\w*'

_TOKEN = re.compile(rf'{DECIMAL}|{NAME}|\*\*|<=|>=|\S')
_PASTED = str.maketrans(
    {'\u00d7': '*', '·': '*', '⋅': '*', '÷': '/', '²': '2', '³': '3', '≤': '<=', '≥': '>='}
)
_RAISED = re.compile('[²³]+')
_LIST = re.compile(r'\[[^][]*\]')
_TABLE_FORM = f'Write {INTERP}(x, [x0, x1, ...], [y0, y1, ...]), with both lists written out.'


def parse_expression(
    text: str, lookup: Callable[[str], Expr], operations: Operations | None = None
) -> Expr:
    """Parse text. `lookup` gives the meaning of a name, or raises InputError."""
    parser = _Parser(text, lookup, operations or Operations())
    expression = parser.sum()
    parser.expect('')
    return expression


def parse_inequalities(
    text: str, lookup: Callable[[str], Expr], operations: Operations
) -> list[Expr]:
    """Parse a chain such as -1 <= x <= 1 into expressions that are each at least zero."""
    parser = _Parser(text, lookup, operations)
    left, found = parser.sum(), []
    while relation := parser.take('<=', '<', '>=', '>'):
        right = parser.sum()
        small, large = (left, right) if relation[0] == '<' else (right, left)
        sides = (small.args[0], -small.args[0]) if small.op == 'abs' else (small,)
        found += [operations.combined(add, [large, -side]) for side in sides]
        left = right
    if not found:
        raise InputError('must be an inequality, such as -20 <= v <= 20.')
    parser.expect('')
    return found


class _Parser:
    """Recursive descent, with one method for each level of precedence."""

    def __init__(self, text: str, lookup: Callable[[str], Expr], operations: Operations) -> None:
        # A table may have any length, at the price of its work.
        if len(_LIST.sub('', text)) > limits.EXPRESSION_LENGTH:
            raise InputError(f'is longer than {limits.EXPRESSION_LENGTH:,} characters.')
        operations.effort.spend(10 + len(text) // 10)
        plain = _RAISED.sub(r'^\g<0> ', text).translate(MINUS_SIGNS).translate(_PASTED)
        self.tokens = [*_TOKEN.findall(plain), '']
        operations.effort.spend(8 * len(self.tokens))
        self.lookup, self.operations = lookup, operations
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
        return self.operations.combined(add, terms)

    def product(self) -> Expr:
        factors = [self.signed()]
        while operator := self.take('*', '/'):
            factor = self.signed()
            factors.append(factor if operator == '*' else self.operations.call('inv', factor))
        return self.operations.combined(multiply, factors)

    def signed(self) -> Expr:
        self.nesting += 1
        if self.nesting > limits.EXPRESSION_DEPTH:
            raise too_deep()
        if sign := self.take('+', '-'):
            result = self.signed() if sign == '+' else -self.signed()
        else:
            result = self.atom()
            if self.take('^', '**'):
                result = self.operations.power(result, self.signed())
        self.nesting -= 1
        return self.operations.checked(result)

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
        if name == INTERP:
            if self.take('['):
                raise InputError(f'starts a table with a list. {_TABLE_FORM}')
            x, points, values = self.sum(), self.column(), self.column()
            if not self.take(')'):
                raise InputError(f"lacks a ')' after the two lists of a table. {_TABLE_FORM}")
            return self.operations.interp(x, points, values)
        if name not in CALLABLE:
            hint = suggestion(name, [*CALLABLE, INTERP])
            raise InputError(f'calls {excerpt(name)}, which is not a function.{hint}')
        args = [self.sum()]
        while self.take(','):
            args.append(self.sum())
        self.expect(')')
        build, counts = CALLABLE[name]
        if len(args) not in counts:
            wanted = ' or '.join(map(str, counts))
            raise InputError(f'gives {name} {len(args)} arguments, and it takes {wanted}.')
        return self.operations.applied(build, args)

    def column(self) -> list[Expr]:
        if not (self.take(',') and self.take('[')):
            raise InputError(f'has a table that lacks a list. {_TABLE_FORM}')
        entries = []
        while not self.take(']'):
            entries.append(self.sum())
            if not self.take(','):
                if self.tokens[self.position] not in (']', ')', ''):
                    raise InputError(f'lacks a comma after entry {len(entries)} of a list.')
                self.expect(']')
                break
        return entries
