"""What the functions and operators of a model's formulas mean."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from fractions import Fraction

from contract_observer import limits
from contract_observer.algebra import enclosure
from contract_observer.algebra.effort import Effort, weight
from contract_observer.algebra.enclosure import Enclosure, settled, within_limits
from contract_observer.algebra.expansion import constant_call, undefined
from contract_observer.algebra.expression import ONE, Expr, call, number
from contract_observer.algebra.functions import FUNCTIONS
from contract_observer.algebra.lookup import INTERP, Lookup, LookupName, at_constant
from contract_observer.errors import InputError
from contract_observer.numbers import rounded

_HALF = number(Fraction(1, 2))


class Operations:
    """Builds expressions, and works out whatever is constant in them.

    With `enclose`, pi and functions of constants are enclosures. Otherwise each is rounded at
    once: pi to 16 digits, and a function to 12, on which every libm agrees.
    """

    def __init__(self, effort: Effort | None = None, enclose: bool = False) -> None:
        self.effort, self.enclose = effort or Effort(), enclose
        self.rounded = False  # whether any constant may have been
        self.rounded_table = False  # whether an entry of a lookup table was, from its enclosure
        self._constants: dict[tuple[str, tuple[Expr, ...]], Expr] = {}

    def pi(self) -> Expr:
        """Return pi."""
        self.rounded = True
        return number(enclosure.pi() if self.enclose else rounded(math.pi, 16))

    def call(self, function: str, *args: Expr) -> Expr:
        """Call one of FUNCTIONS."""
        if any(arg.op != 'number' for arg in args):
            return call(function, *args)
        if (function, args) not in self._constants:
            self._constants[function, args] = self._constant(function, args)
        return self._constants[function, args]

    def _constant(self, function: str, args: tuple[Expr, ...]) -> Expr:
        record, values = FUNCTIONS[function], tuple(arg.value for arg in args)
        if self.enclose or record.rational:
            return number(constant_call(function, values, self.effort))
        self.rounded = True
        try:
            # The record's own version forgives an argument outside the domain.
            evaluate = getattr(math, function, record.python)
            return number(rounded(evaluate(*map(float, values)), 12))
        except (ValueError, OverflowError):
            raise undefined(function, values[0]) from None

    def applied(self, build: Callable[..., Expr], args: list[Expr]) -> Expr:
        """Apply an entry of CALLABLE, some of which take a dozen operations."""
        self.effort.spend(25 * len(args) ** 2 + 4 * self._cost(args))
        return build(self.call, *args)

    def interp(self, x: Expr, points: list[Expr], values: list[Expr]) -> Expr:
        """Return a lookup table's value at x."""
        for entry in (*points, *values):
            if entry.symbols:
                raise InputError(
                    f'has a table with an entry that depends on {min(entry.symbols)!r}. Its '
                    'entries must be numbers, or formulas in parameters.'
                )
        columns = [[entry.value for entry in column] for column in (points, values)]
        entries = [c for column in columns for c in column]
        self.effort.spend(100 + sum(2 * weight(c) ** 2 for c in entries))
        self.rounded_table |= any(isinstance(c, Enclosure) for c in entries)
        lookup = Lookup.of(*([settled(c) for c in column] for column in columns))
        if x.op == 'number':
            return number(at_constant(lookup, x.value, columns))
        return call(LookupName(INTERP, lookup), x)

    def power(self, base: Expr, exponent: Expr) -> Expr:
        """Return base^exponent."""
        if exponent.op != 'number':
            raise InputError('has a signal in an exponent. Write a^x as exp(x*log(a)).')
        k = settled(exponent.value)
        if abs(k) > limits.EXPONENT:
            raise InputError(
                f'has the exponent {float(k):g}, beyond the limit of {limits.EXPONENT}.'
            )
        if k.denominator > 2 or not Enclosure.of(exponent.value).holds(k):
            return self.call('exp', exponent * self.call('log', base))
        self.effort.spend(20 * int(abs(k)).bit_length() + self._cost([base] * int(abs(k))))
        result = base ** int(abs(k)) * (self.call('sqrt', base) if k.denominator == 2 else ONE)
        return self.call('inv', result) if k < 0 else result

    def combined(self, combine: Callable[[list[Expr]], Expr], parts: list[Expr]) -> Expr:
        """Add or multiply the parts, a few at a time, to catch a runaway constant early."""
        if len(parts) == 1:
            return parts[0]
        if len(parts) > 32:
            groups = [self.combined(combine, parts[k : k + 32]) for k in range(0, len(parts), 32)]
            return self.combined(combine, groups)
        self.effort.spend(15 + self._cost(parts))
        return self.checked(combine(parts))

    def _cost(self, parts: list[Expr]) -> int:
        nodes = (node for part in parts for node in (part, *part.args[:1]))
        weights = [weight(node.value) for node in nodes if node.op == 'number']
        return 3 * sum(weights) + (sum(weights) - 2 * len(weights)) ** 2 // 4

    def checked(self, expression: Expr) -> Expr:
        """Return an expression, if it is within the limits."""
        self.effort.spend(len(expression.symbols) + len(expression.args))
        for node in (expression, *expression.args):
            if node.op == 'number':
                self.effort.spend(weight(node.value))
                within_limits(node.value)
        if expression.depth > limits.EXPRESSION_DEPTH:
            raise too_deep()
        return expression


def too_deep() -> InputError:
    """Make the error for brackets or definitions that nest beyond the limit."""
    return InputError(f'is nested more than {limits.EXPRESSION_DEPTH} levels deep. Simplify it.')


def _saturation(f: Callable[..., Expr], x: Expr, *bounds: Expr) -> Expr:
    low, high = bounds if len(bounds) == 2 else (-bounds[0], bounds[0]) if bounds else (-ONE, ONE)
    middle, half = (low + high) * _HALF, (high - low) * _HALF
    if half.op != 'number':
        return _extreme(-1, f, _extreme(1, f, x, low), high)
    if settled(half.value) <= 0:
        raise InputError('has a saturation whose lower limit is not below its upper limit.')
    return middle + half * f('sat', (x - middle) / half)


def _extreme(sign: int, f: Callable[..., Expr], a: Expr, b: Expr) -> Expr:
    return (a + b + number(sign) * f('abs', a - b)) * _HALF


def _plain(name: str, f: Callable[..., Expr], *args: Expr) -> Expr:
    return f(name, *args)


# What a formula may call: each takes Operations.call first, and has the numbers of its arguments.
CALLABLE: dict[str, tuple[Callable[..., Expr], tuple[int, ...]]] = {
    **{
        name: (functools.partial(_plain, name), (function.arity,))
        for name, function in FUNCTIONS.items()
        if function.in_models
    },
    'tan': (lambda f, a: f('sin', a) * f('inv', f('cos', a)), (1,)),
    'sinh': (lambda f, a: (f('exp', a) - f('exp', -a)) * _HALF, (1,)),
    'cosh': (lambda f, a: (f('exp', a) + f('exp', -a)) * _HALF, (1,)),
    'min': (functools.partial(_extreme, -1), (2,)),
    'max': (functools.partial(_extreme, 1), (2,)),
    **dict.fromkeys(('sat', 'saturation', 'clip'), (_saturation, (1, 2, 3))),
}
