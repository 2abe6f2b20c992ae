"""All that the checker knows of sin, tanh and the like: derivatives, ranges and equations."""

from __future__ import annotations

import decimal
import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from contract_observer import limits
from contract_observer.proof.arithmetic import (
    Poly,
    Refuted,
    Variable,
    constant,
    require,
    single,
    total,
)

Bound = Any  # a Fraction, or an infinity, which stands for no bound
Range = tuple[Bound, Bound]
INF, ONE = math.inf, Fraction(1)

# The derivative of each function at a. Where abs and sat have a corner, and sqrt at zero, the
# function is still the integral of its slope, which is all that contraction needs.
_SLOPES: dict[str, Callable[[Poly], Poly]] = {
    'group': lambda a: constant(1),
    'sin': lambda a: single(('cos', a)),
    'cos': lambda a: single(('sin', a)) * -1,
    'exp': lambda a: single(('exp', a)),
    'log': lambda a: single(('inv', a)),
    'inv': lambda a: single(('inv', a)) * single(('inv', a)) * -1,
    'tanh': lambda a: single(('tanh_slope', a)),
    'atan': lambda a: single(('atan_slope', a)),
    'sqrt': lambda a: single(('sqrt_slope', a)),
    'abs': lambda a: single(('abs_slope', a)),
    'sat': lambda a: single(('sat_slope', a)),
}


def derivative(p: Poly, along: dict[str, Poly]) -> Poly:
    """Return the Jacobian of p times a vector, which has an element for each signal that moves."""

    def moved(v: Variable) -> Poly:
        if isinstance(v, str):
            return along.get(v, Poly())
        require(v[0] in _SLOPES, f'it runs {v[0]}, which is for certificates only')
        return _SLOPES[v[0]](v[1]) * derivative(v[1], along)

    return total(p.partial(v) * moved(v) for v in p.variables)


class Facts:
    """What holds wherever each of some polynomials is at least zero."""

    def __init__(self, region: Sequence[Poly]) -> None:
        self.region = region
        self.range = functools.cache(self._range)

    def require_defined(self, p: Poly) -> None:
        """Refute a polynomial with a call whose argument may leave the function's domain."""
        for variable in p.variables:
            self.range(variable)

    def lower(self, p: Poly) -> Bound:
        """Return a number that p is never below."""
        plain = p.constant
        for monomial, c in p.table.items():
            if monomial:
                powers = (_power(self.range(v), k) for v, k in monomial)
                plain += functools.reduce(_times, powers, (c, c))[0]
        return max(plain, self._by_region(p), self._by_squares(p))

    def never_negative(self, p: Poly) -> bool:
        """Tell whether p >= 0. If it has just one signal, that signal's range is halved at need."""
        if self.lower(p) >= 0 or len(p.signals()) != 1:
            return bool(self.lower(p) >= 0)
        [signal] = p.signals()
        pieces = [self.range(signal)]
        for _ in range(limits.HALVINGS):
            low, high = pieces.pop()
            if high - low == INF:
                return False
            x = single(signal)
            if Facts([*self.region, x - low, constant(high) - x]).lower(p) < 0:
                pieces += [(low, (low + high) / 2), ((low + high) / 2, high)]
            if not pieces:
                return True
        return False

    def _by_region(self, p: Poly) -> Bound:
        """Bound a polynomial that is a positive multiple of one of the region, plus a constant."""
        best: Bound = -INF
        for g in self.region:
            if g.variables and g.variables == p.variables:
                monomial = next(monomial for monomial in g.table if monomial)
                ratio = p.table.get(monomial, 0) / g.table[monomial]
                if ratio > 0 and not (p - g * ratio).variables:
                    best = max(best, (p - g * ratio).constant)
        return best

    def _by_squares(self, p: Poly) -> Bound:
        """Bound a convex quadratic by completing each square: p >= p - (dp/dv)^2 / (2 d2p/dv2)."""
        if any(sum(k for _, k in monomial) > 2 for monomial in p.table):
            return -INF
        for v in p.variables:
            slope = p.partial(v)
            if slope.partial(v).constant > 0:
                p = p - slope * slope * (1 / (2 * slope.partial(v).constant))
        return -INF if p.variables else p.constant

    def _range(self, v: Variable) -> Range:
        low, high = -INF, INF
        if not isinstance(v, str):
            low, high = _image(v[0], self.lower(v[1]), -self.lower(v[1] * -1))
        return max(low, self._by_region(single(v))), min(high, -self._by_region(single(v) * -1))

    def is_zero(self, p: Poly) -> bool:
        """Tell whether p is a multiple of one of the equations that tie its calls together."""
        self.require_defined(p)
        for equation in (x for v in p.variables if not isinstance(v, str) for x in self._ties(*v)):
            monomial = next(iter(equation.table))
            if p == equation * (p.table.get(monomial, 0) / equation.table[monomial]):
                return True
        return False

    def _ties(self, function: str, a: Poly) -> list[Poly]:
        def of(name: str) -> Poly:
            return single((name, a))

        y = of(function)
        ties: dict[str, Callable[[], Poly]] = {
            'group': lambda: y - a,
            'sin': lambda: y * y + of('cos') * of('cos') - 1,
            'inv': lambda: y * a - 1,
            'sqrt': lambda: y * y - a,
            'abs': lambda: y * y - a * a,
            'tanh_slope': lambda: y + of('tanh') * of('tanh') - 1,
            'atan_slope': lambda: y * (a * a + 1) - 1,
            'abs_slope': lambda: y * a - of('abs'),
        }
        if function == 'sqrt_slope':
            return [y * a * 2 - of('sqrt'), *([y * of('sqrt') * 2 - 1] * (self.lower(a) > 0))]
        return [ties[function]()] if function in ties else []


def _times(x: Range, y: Range) -> Range:
    corners = [a * b if a and b else Fraction(0) for a in x for b in y]
    return min(corners), max(corners)


def _power(x: Range, k: int) -> Range:
    low, high = x if k % 2 else _image('abs', *x)
    return low**k, high**k


def _image(function: str, low: Bound, high: Bound) -> Range:
    """Return a range that holds the function's values from low to high, within its domain."""
    require(low <= high, 'its region is empty')
    smallest, largest = max(low, -high, Fraction(0)), max(-low, high)
    if function == 'group':
        return low, high
    if function == 'abs':
        return smallest, largest
    if function == 'sat':
        return max(-ONE, min(ONE, low)), max(-ONE, min(ONE, high))
    if function == 'inv':
        require(low > 0 or high < 0, 'a denominator may be zero')
        return _reciprocal(high), _reciprocal(low)
    if function in ('exp', 'log', 'sqrt'):
        require(function != 'log' or low > 0, 'the argument of a log may not be positive')
        require(function != 'sqrt' or low >= 0, 'the argument of a sqrt may be negative')
        return rising(function, low, -1), rising(function, high, 1)
    if function in ('sin', 'cos'):
        return _wave(function, low, high)
    if function == 'tanh':
        below, above = _image('exp', 2 * low, 2 * high)
        return 1 - 2 * _reciprocal(below + 1), 1 - 2 * _reciprocal(above + 1)
    if function == 'atan':  # it lies between 0 and its argument, and pi/2 is below 1.571
        return max(min(low, 0 * ONE), Fraction('-1.571')), min(
            max(high, 0 * ONE), Fraction('1.571')
        )
    if function == 'tanh_slope':
        below, above = _image('tanh', smallest, largest)
        return 1 - above**2, 1 - max(below, 0) ** 2
    if function == 'atan_slope':
        return _reciprocal(1 + largest**2), _reciprocal(1 + smallest**2)
    if function == 'sqrt_slope':
        below, above = _image('sqrt', low, high)
        require(above > 0, 'the argument of a sqrt is always zero')
        return _reciprocal(2 * above), _reciprocal(2 * below) if below else INF
    if function == 'abs_slope':
        return ONE if low >= 0 else -ONE, -ONE if high <= 0 and low < 0 else ONE
    if function == 'sat_slope':
        return ONE if largest <= 1 else 0 * ONE, ONE
    raise Refuted(f'it uses the unknown function {function}')


def _reciprocal(x: Bound) -> Fraction:
    return Fraction(0) if abs(x) == INF else ONE / x


def rising(function: str, x: Bound, side: int) -> Bound:
    """Bound exp, log or sqrt at x, from below (side -1) or from above (side 1)."""
    if function == 'exp' and abs(x) > 200:
        if (x > 0) == (side > 0):
            return INF if x > 0 else Fraction(0)
        x = Fraction(200 if x > 0 else -200)
    if x == INF or (function, x) == ('sqrt', 0):
        return x
    # The decimal module rounds these three correctly, so one step outward is a bound.
    rounding = decimal.ROUND_CEILING if side > 0 else decimal.ROUND_FLOOR
    context = decimal.Context(prec=30, rounding=rounding, traps=[])
    apply = {'exp': context.exp, 'log': context.ln, 'sqrt': context.sqrt}[function]
    value = apply(context.divide(x.numerator, x.denominator))
    if not context.flags[decimal.Inexact]:
        return Fraction(value)
    return Fraction(value) + side * (abs(Fraction(value)) / 10**28 + ONE / 10**200)


def _wave(function: str, low: Bound, high: Bound) -> Range:
    """Bound sin or cos by its values on a grid. Between them it strays by spacing^2 / 8 at most."""
    if not -8 <= low <= high <= 8:
        return -ONE, ONE
    low, high = Fraction(math.floor(low * 2**20), 2**20), Fraction(math.ceil(high * 2**20), 2**20)
    spacing, first = (high - low) / 64, int(function == 'sin')
    values = [
        sum((-1) ** (k // 2) * x**k / math.factorial(k) for k in range(first, 40, 2))
        for x in (low + spacing * i for i in range(65))
    ]
    error = spacing**2 / 8 + Fraction(8**40, math.factorial(40))
    return max(-ONE, min(values) - error), min(ONE, max(values) + error)
