"""Decides whether a polynomial is zero, by rules that keep its value wherever it is defined.

The rules are the sine and cosine of a sum, sin^2 = 1 - cos^2, sqrt(a)^2 = a and a (1/a) = 1, and
that d sin(atan2(n, d)) = n cos(atan2(n, d)).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

from contract_observer.proof.arithmetic import (
    Application,
    Monomial,
    Poly,
    call,
    constant,
    single,
    total,
)

_MOST_MULTIPLE = 8  # sin(k a) is written in sin(a) and cos(a) up to this k


def vanishes(p: Poly) -> bool:
    """Tell whether p is known to be zero."""
    p = normal(p)
    # Multiplying by a denominator, which is not zero, removes it. The outermost goes first.
    while inverses := [v for v in p.calls if v.function == 'inv']:
        v = max(inverses, key=len)
        most = max(dict(monomial).get(v, 0) for monomial in p.table)
        p = normal(
            total(
                _without(monomial, c, v) * _power(v.argument, most - dict(monomial).get(v, 0))
                for monomial, c in p.table.items()
            )
        )
    if not p.table:
        return True
    for angle in (v for wave in p.calls for v in wave.argument.calls if v.function == 'atan2'):
        n, d = angle.arguments
        zero = normal(d * call('sin', single(angle)) - n * call('cos', single(angle)))
        for monomial in list(zero.table)[:1]:
            if p * zero.table[monomial] == zero * p.table.get(monomial, 0):
                return True
    return False


def normal(p: Poly) -> Poly:
    """Return p with each sine and cosine of one term only, and no square of a sine or a root."""
    images = {}
    for v in p.calls:
        arguments = [normal(argument) for argument in v.arguments]
        if v.function in ('sin', 'cos'):
            images[v] = _sine_and_cosine(arguments[0])[v.function == 'cos']
        else:
            images[v] = arguments[0] if v.function == 'group' else call(v.function, *arguments)
    p = replaced(p, images)
    while squared := {v for m in p.table for v, k in m if k > 1 and _is(v, 'sin', 'sqrt')}:
        v = next(v for v in p.calls if v in squared)
        square = v.argument if v.function == 'sqrt' else -(call('cos', v.argument) ** 2) + 1
        p = total(
            _without(monomial, c, v) * _power(square, k // 2) * _power(single(v), k % 2)
            for monomial, c in p.table.items()
            for k in [dict(monomial).get(v, 0)]
        )
    return p


def _sine_and_cosine(angle: Poly) -> tuple[Poly, Poly]:
    sine, cosine = Poly(), constant(1)
    for monomial, c in sorted(angle.table.items()):
        whole = monomial and c.denominator == 1 and abs(c) <= _MOST_MULTIPLE
        times = abs(c.numerator) if whole else 1
        part = Poly([(monomial, abs(c) / times)])
        s, k = call('sin', part) * (1 if c > 0 else -1), call('cos', part)
        for _ in range(times):
            sine, cosine = sine * k + cosine * s, cosine * k - sine * s
    return sine, cosine


def replaced(p: Poly, images: Mapping[Application, Poly]) -> Poly:
    """Put a polynomial in the place of each of some calls."""
    moved: dict[str, Poly] = {v: image for v, image in images.items() if image != single(v)}
    return total(
        math.prod(
            (moved[v] ** k for v, k in monomial if v in moved),
            start=Poly([(tuple(item for item in monomial if item[0] not in moved), c)]),
        )
        for monomial, c in p.table.items()
    )


def _is(v: str, *functions: str) -> bool:
    return isinstance(v, Application) and v.function in functions


def _without(monomial: Monomial, c: Fraction, v: str) -> Poly:
    return Poly([(tuple(item for item in monomial if item[0] != v), c)])


def _power(p: Poly, exponent: int) -> Poly:
    return p**exponent if exponent else constant(1)
