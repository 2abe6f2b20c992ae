"""Spells sympy's expressions in the model's language, and gives repeated parts a definition."""

from __future__ import annotations

import functools
import math
import numbers
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from contract_observer.algebra.lookup import INTERP
from contract_observer.errors import InputError, excerpt
from contract_observer.model.operations import CALLABLE
from contract_observer.numbers import format_number, parse_number
from contract_observer_design.symbolic.names import Names, own_name

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a text binds
_LONGEST = 2000  # characters of a formula, well within the reader's limit

_SAME = ('sin', 'cos', 'tan', 'sinh', 'cosh', 'tanh', 'asin', 'acos', 'atan', 'atan2', 'exp', 'log')
_FUNCTIONS = {getattr(sympy, name): name for name in (*_SAME, 'sign')} | {sympy.Abs: 'abs'}
_EXTREMES = {sympy.Min: 'min', sympy.Max: 'max'}
_RECIPROCALS = {sympy.sec: 'cos', sympy.csc: 'sin', sympy.cot: 'tan'}
_CONSTANTS = {sympy.pi: 'pi', sympy.E: 'exp(1)'}
_NO_CONDITIONS = 'There are no conditions: use Min, Max or tanh.'
_INSTEAD = {
    sympy.Piecewise: _NO_CONDITIONS,
    sympy.Heaviside: _NO_CONDITIONS,
    sympy.Derivative: 'Call doit() on the expression first.',
    **dict.fromkeys((sympy.re, sympy.im, sympy.conjugate), 'Declare its symbols with real=True.'),
}


class _Text(NamedTuple):
    text: str
    binding: int

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f'({self.text})'


def uses(values: Iterable[Any]) -> Counter[sympy.Basic]:
    """Count how often each part of some expressions occurs, if no part is written out twice."""
    counts: Counter[sympy.Basic] = Counter()
    waiting = [value for value in values if isinstance(value, sympy.Basic)]
    while waiting:
        counts[part := waiting.pop()] += 1
        if counts[part] == 1:
            waiting += part.args
    return counts


class Formulas:
    """Spells expressions. What occurs twice among the `shared` ones is added to `definitions`.

    With `timed`, they may use the time t. Since a definition may not, none is then made.
    """

    def __init__(self, names: Names, shared: Iterable[Any] = (), timed: bool = False) -> None:
        self.definitions: dict[str, str] = {}
        self._names, self._timed = names, timed
        self._texts: dict[sympy.Basic, _Text] = {}
        self._suggested: dict[sympy.Basic, str] = {}
        self._unknown: set[str] = set()
        self._uses = uses(shared)

    def suggest(self, value: Any, name: str) -> None:
        """Name the definition that an expression gets, if it gets one and has no name yet."""
        if isinstance(value, sympy.Basic):
            self._suggested.setdefault(value, name)

    def text(self, value: Any, place: str) -> str:
        """Spell an expression, a number or an inequality. Text is a formula already."""
        if isinstance(value, str):
            return value
        try:
            text = self._spelt(value).text
        except InputError as error:
            raise InputError(f'{place} {error}') from None
        except RecursionError:
            raise InputError(f'{place} is nested too deeply. Simplify it.') from None
        if self._unknown:
            hint = ' Give a signal that changes with time as an input.' * ('t' in self._unknown)
            raise InputError(
                f'{place} uses {", ".join(sorted(self._unknown))}, which no state, input or '
                f'parameter declares. Declare or substitute each.{hint}'
            )
        return text

    def _spelt(self, part: Any) -> _Text:
        if not isinstance(part, sympy.Basic) or part.is_Rational or part.is_Float:
            return _number(part)
        if not isinstance(part, sympy.Expr | sympy.Tuple | sympy.Rel) or part.is_Matrix:
            raise InputError(f'has {excerpt(str(part))} where a single expression should stand.')
        if part not in self._texts:
            found = self._new(part)
            simple = found.text.lstrip('-').isidentifier() or not isinstance(part, sympy.Expr)
            if not simple and (self._uses[part] > 1 or self._is_long(part, found.text)):
                found = self._defined(found.text, self._suggested.get(part))
            self._texts[part] = found
        return self._texts[part]

    def _is_long(self, part: sympy.Basic, text: str) -> bool:
        return part in self._uses and len(text) > _LONGEST

    def _defined(self, text: str, name: str | None = None) -> _Text:
        name = self._names.fresh(name or f's{len(self.definitions) + 1}')
        self.definitions[name] = text
        return _Text(name, _ATOM)

    def _new(self, part: Any) -> _Text:
        if name := own_name(part):
            declared = self._names.of(part)
            if declared or (self._timed and name == 't'):
                return _Text(declared or name, _ATOM)
            if not (isinstance(part, AppliedUndef) and name in CALLABLE):
                self._unknown.add(name)
                return _Text('unknown', _ATOM)
        if part in _CONSTANTS:
            return _Text(_CONSTANTS[part], _ATOM)
        if part.is_Add:
            return self._sum(part)
        if part.is_Mul or _is_divisor(part):
            return self._product(sympy.Mul.make_args(part))
        if part.is_Pow:
            return self._power(*part.args)
        if isinstance(part, sympy.Tuple):
            return _Text(f'[{", ".join(self._spelt(x).text for x in part)}]', _ATOM)
        if isinstance(part, sympy.Le | sympy.Lt | sympy.Ge | sympy.Gt):
            return _Text(f'{self._spelt(part.lts).text} <= {self._spelt(part.gts).text}', _SUM)
        return self._call(part)

    def _sum(self, part: sympy.Add) -> _Text:
        terms = sorted((self._spelt(x).within(_PRODUCT) for x in part.args), key=_is_negated)
        groups = [terms[0]]
        for term in terms[1:]:
            if self._is_long(part, groups[-1]):
                groups.append(term)
            else:
                groups[-1] += f' - {term[1:]}' if _is_negated(term) else f' + {term}'
        if len(groups) > 1:
            groups = [self._defined(group).text for group in groups]
        return _Text(' + '.join(groups), _SUM)

    def _product(self, factors: Iterable[Any]) -> _Text:
        sign, above, below = '', [], []
        for factor in factors:
            if _is_divisor(factor):
                below.append(self._power(factor.base, -factor.exp).within(_POWER))
                continue
            text = self._spelt(factor).within(_PRODUCT)
            if _is_negated(text):
                sign, text = '' if sign else '-', text[1:]
            above += [text] if text != '1' else []
        return _Text(sign + '/'.join(['*'.join(above) or '1', *below]), _PRODUCT)

    def _power(self, base: Any, exponent: Any) -> _Text:
        a, b = self._spelt(base), self._spelt(exponent)
        if not all(map(self._names.is_parameter, exponent.free_symbols)):
            return _Text(f'exp({b.within(_PRODUCT)}*log({a.text}))', _ATOM)
        if b.text in ('1', '0.5'):
            return a if b.text == '1' else _Text(f'sqrt({a.text})', _ATOM)
        return _Text(f'{a.within(_ATOM)}^{b.within(_ATOM)}', _POWER)

    def _call(self, part: Any) -> _Text:
        kind, name = part.func, part.func.__name__
        own = isinstance(part, AppliedUndef) and (name in CALLABLE or name == INTERP)
        if not (own or kind in _FUNCTIONS or kind in _EXTREMES or kind in _RECIPROCALS):
            known = ', '.join(f.__name__ for f in (*_FUNCTIONS, *_EXTREMES))
            usual = f'Write it with {known}, or powers.' if part.args else 'Use real numbers.'
            raise InputError(
                f'uses {excerpt(str(part))}, which a model cannot hold. {_INSTEAD.get(kind, usual)}'
            )
        args = [self._spelt(argument).text for argument in part.args]
        if kind in _EXTREMES:
            return _Text(functools.reduce(lambda a, b: f'{_EXTREMES[kind]}({a}, {b})', args), _ATOM)
        if kind in _RECIPROCALS:
            return _Text(f'1/{_RECIPROCALS[kind]}({args[0]})', _PRODUCT)
        return _Text(f'{name if own else _FUNCTIONS[kind]}({", ".join(args)})', _ATOM)


def _is_divisor(part: Any) -> bool:
    return bool(part.is_Pow and part.exp.is_Number and part.exp.is_negative)


def _is_negated(text: str) -> bool:
    return text.startswith('-')


def _number(value: Any) -> _Text:
    """Spell a number exactly. A float keeps the digits that are certain, so 0.1*3 is 0.3."""
    if isinstance(value, sympy.Rational | numbers.Rational) and not isinstance(value, bool):
        exact = Fraction(str(value))
    elif isinstance(value, sympy.Float | Decimal | float | np.floating) and math.isfinite(value):
        exact = parse_number(f'{value:.15g}' if isinstance(value, float) else str(value))
    else:
        raise InputError(f'has {excerpt(str(value))} where a number or an expression should stand.')
    text = format_number(exact)
    return _Text(text, _PRODUCT if exact < 0 or '/' in text else _ATOM)
