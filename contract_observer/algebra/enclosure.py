"""Constants such as sqrt(2), each held between two long decimals, so that no error goes unseen."""

from __future__ import annotations

import decimal
import functools
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction

from contract_observer import limits
from contract_observer.errors import InputError
from contract_observer.numbers import bounded

_DIGITS = limits.CONSTANT_DIGITS
# A function is computed with 20 spare digits, and its few hundred roundings use up fewer than 10.
_SPARE, _ERROR = 20, Decimal(f'1e-{_DIGITS + 10}')
_LARGEST = Decimal(f'1e{limits.DECIMAL_EXPONENT}')
SMALLEST = Decimal('1e-300')  # that is worth keeping for a float
NEGLIGIBLE = Decimal('1e-90')  # what is known only to be smaller than this is taken as zero


def _context(rounding: str, digits: int = _DIGITS) -> Context:
    return Context(digits, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX, 1, 0, [], [])


_DOWN, _UP = _context(decimal.ROUND_FLOOR), _context(decimal.ROUND_CEILING)


@dataclass(frozen=True, slots=True)
class Enclosure:
    """A real number that lies from `low` to `high`. It mixes with fractions in arithmetic."""

    low: Decimal
    high: Decimal

    @staticmethod
    def of(value: Constant | int) -> Enclosure:
        """Enclose a fraction."""
        if isinstance(value, Enclosure):
            return value
        top, bottom = Decimal(value.numerator), Decimal(value.denominator)
        return Enclosure(_DOWN.divide(top, bottom), _UP.divide(top, bottom))

    @property
    def size(self) -> Decimal:
        """The largest that its absolute value can be."""
        return max(self.low.copy_abs(), self.high.copy_abs())

    @property
    def width(self) -> Decimal:
        """The distance between its ends."""
        return _UP.subtract(self.high, self.low)

    def holds(self, value: Fraction) -> bool:
        """Tell whether the number may be this one."""
        other = Enclosure.of(value)
        return self.low <= other.high and other.low <= self.high

    def __add__(self, other: Constant | int) -> Enclosure:
        other = Enclosure.of(other)
        return Enclosure(_DOWN.add(self.low, other.low), _UP.add(self.high, other.high))

    __radd__ = __add__

    def __neg__(self) -> Enclosure:
        return Enclosure(self.high.copy_negate(), self.low.copy_negate())

    def __sub__(self, other: Constant | int) -> Enclosure:
        return self + -other

    def __rsub__(self, other: Constant | int) -> Enclosure:
        return -self + other

    def __mul__(self, other: Constant | int) -> Constant:
        if not other:
            return Fraction(0)
        other = Enclosure.of(other)
        corners = [(a, b) for a in (self.low, self.high) for b in (other.low, other.high)]
        return Enclosure(
            min(_DOWN.multiply(a, b) for a, b in corners),
            max(_UP.multiply(a, b) for a, b in corners),
        )

    __rmul__ = __mul__

    def __truediv__(self, other: Constant | int) -> Constant:
        return self * (Fraction(1) / other)

    def __rtruediv__(self, other: Constant | int) -> Constant:
        if abs(self).low < Decimal(f'1e-{limits.DIGITS}'):
            raise InputError('divides by zero, or by a constant that cannot be told from zero.')
        return Enclosure(_DOWN.divide(1, self.high), _UP.divide(1, self.low)) * other

    def __abs__(self) -> Enclosure:
        return Enclosure(max(self.low, self.high.copy_negate(), Decimal(0)), self.size)


Constant = Fraction | Enclosure


def within_limits(value: Constant) -> Constant:
    """Return a constant, if it is within the limits on size and digits."""
    if not isinstance(value, Enclosure):
        return bounded(value)
    if value.size > _LARGEST:
        raise InputError(f'has a number beyond 1e{limits.DECIMAL_EXPONENT}. Choose other units.')
    _places(value, limits.PRECISE_DIGITS)
    return value


def settled(value: Constant, digits: int = limits.PRECISE_DIGITS) -> Fraction:
    """Return a fraction that is right to so many digits, and to as many decimal places."""
    if not isinstance(value, Enclosure):
        return value
    if not (places := _places(value, digits)):
        return Fraction(0)
    near = Fraction(round(_UP.scaleb(value.low, places)), 10**places)
    # So sqrt(2)^2/6 is 1/3, and keeps its exact relation to the model's other numbers.
    simple = near.limit_denominator(10**12)
    return simple if value.holds(simple) else near


def _places(value: Enclosure, digits: int) -> int:
    """Return the decimal places that so many digits take, or 0 for a value that counts as zero."""
    size = value.size
    places = digits + 1 - min(size.adjusted(), 0)
    if size >= SMALLEST and value.width <= Decimal(f'1e-{places}'):
        return places
    if size <= NEGLIGIBLE:
        return 0
    raise InputError(
        f'has constants that cancel so far that {_DIGITS} digits do not give their value. '
        'Simplify it, or write the number itself.'
    )


def _rising(function: Callable[[Decimal], Decimal], a: Enclosure) -> Constant:
    """Enclose a rising function that has a small relative error in the current context."""
    with decimal.localcontext(_context(decimal.ROUND_HALF_EVEN, _DIGITS + _SPARE)) as context:
        low = function(a.low)
        high = low if a.low == a.high else function(a.high)
        if low == high and not context.flags[decimal.Inexact]:
            return Fraction(low)
        return Enclosure(_DOWN.subtract(low, abs(low) * _ERROR), _UP.add(high, abs(high) * _ERROR))


def _series(first: Decimal, ratio: Callable[[int], Decimal]) -> Decimal:
    """Sum a series of odd powers that alternates in sign. `ratio(k)` leads to the k-th power."""
    total = term = first
    k = 1
    while abs(term) > abs(first).scaleb(-_DIGITS - _SPARE):
        k += 2
        term *= -ratio(k)
        total += term
    return total


def _atan(x: Decimal) -> Decimal:
    for _ in range(5):  # each halves the angle
        x /= 1 + (1 + x * x).sqrt()
    square = x * x
    return 32 * _series(x, lambda k: square * (k - 2) / k)


def _sin(x: Decimal) -> Decimal:
    square = x * x
    return _series(x, lambda k: square / (k * (k - 1)))


def atan(a: Constant) -> Constant:
    """Enclose atan(a)."""
    return _rising(_atan, Enclosure.of(a))


@functools.cache
def pi() -> Constant:
    """Enclose pi."""
    return atan(Fraction(1)) * 4


def sin(a: Constant) -> Constant:
    """Enclose sin(a), from an angle within a quarter turn of zero, where it rises."""
    half_turns = round(Enclosure.of(a / pi()).low)
    rest = Enclosure.of(a - pi() * half_turns)
    if rest.size > Decimal('1.6'):
        return Enclosure(Decimal(-1), Decimal(1))
    # The rest may pass the peak by a hair, so take one end, and let the slope of 1 cover the other.
    value = _rising(_sin, Enclosure(rest.low, rest.low))
    if rest.width:
        value += Enclosure(rest.width.copy_negate(), rest.width)
    return -value if half_turns % 2 else value


def cos(a: Constant) -> Constant:
    """Enclose cos(a)."""
    return sin(a + pi() / 2) if a else Fraction(1)


def exp(a: Constant) -> Constant:
    """Enclose exp(a)."""
    a, least = Enclosure.of(a), Decimal(-(10**6))
    if a.high > 1000:
        raise OverflowError
    if a.low < least:
        top = max(a.high, least)
        return Enclosure(Decimal(0), Enclosure.of(exp(Enclosure(top, top))).high)
    return _rising(Decimal.exp, a)


def log(a: Constant) -> Constant:
    """Enclose log(a)."""
    if Enclosure.of(a).low <= 0:
        raise ValueError
    return _rising(Decimal.ln, Enclosure.of(a))


def sqrt(a: Constant) -> Constant:
    """Enclose sqrt(a). An argument that cannot be told from zero is within the domain."""
    a = Enclosure.of(a)
    if a.high < 0:
        raise ValueError
    return _rising(Decimal.sqrt, Enclosure(max(a.low, Decimal(0)), a.high))


def tanh(a: Constant) -> Constant:
    """Enclose tanh(a). From a = 400 on, its enclosure reaches 1, so it serves all that follow."""
    a = Enclosure.of(clip(a, 400))
    return 1 - 2 / (exp(a + a) + 1)


def asin(a: Constant) -> Constant:
    """Enclose asin(a)."""
    return 2 * atan(a / (1 + sqrt((1 - a) * (1 + a))))


def clip(a: Constant, limit: int = 1) -> Constant:
    """Bring a within plus or minus the limit."""
    if not isinstance(a, Enclosure):
        return min(max(a, Fraction(-limit)), Fraction(limit))
    low, high = (min(max(end, Decimal(-limit)), Decimal(limit)) for end in (a.low, a.high))
    return Fraction(low) if low == high else Enclosure(low, high)


def sign(a: Constant) -> Fraction:
    """Return the sign of a, if it is certain."""
    ends = Enclosure.of(a)
    if a and ends.holds(Fraction(0)):
        raise InputError(
            'has a function that jumps at zero, of a constant that cannot be told from zero. '
            'Write the number itself.'
        )
    return Fraction((ends.low > 0) - (ends.high < 0))


def atan2(y: Constant, x: Constant) -> Constant:
    """Enclose atan2(y, x)."""
    if Enclosure.of(x).low > Enclosure.of(y).size:
        return atan(y / x)
    if not y:
        return pi() if sign(x) < 0 else Fraction(0)
    if Enclosure.of(-x).low > Enclosure.of(y).size:
        return sign(y) * pi() + atan(y / x)
    return sign(y) * pi() / 2 - atan(x / y)
