"""All that the checker knows of sin, tanh and the like: one record for each function."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from contract_observer.proof import enclosures
from contract_observer.proof.arithmetic import ONE, ZERO, Application, Poly, call, constant, total
from contract_observer.proof.budget import Refuted, require
from contract_observer.proof.intervals import Range
from contract_observer.proof.lookups import RowsName

_TWO = Fraction(2)


@dataclass(frozen=True)
class FunctionFacts:
    """What is known of y = function(a).

    Where a function has a corner, or sqrt is at zero, it is still the integral of its slope,
    whatever value the slope is given at that point. That is all that contraction needs.
    """

    # An interval with its values over an interval of its domain.
    image: Callable[[Range], Range]
    # Its derivative in a. A function without one is for certificates only.
    slope: Callable[[Poly], Poly] | None = None
    # Polynomials that are zero, from y, a and the range of a.
    zeros: Callable[[Poly, Poly, Range], list[Poly]] = lambda y, a, x: []
    # It is convex where this is at least zero, and concave where this is at most zero.
    bend: Callable[[Poly], Poly] | None = None
    # Whether an interval lies in its domain, and what to say if not.
    domain: Callable[[Range], bool] = lambda x: True
    outside: str = ''
    # At a jump it may have either value, but one value must serve the whole certificate. This
    # gives the range from that of a over the whole region, which so makes the choice.
    settled: Callable[[Range], Range] | None = None


def _tanh(x: Range) -> Range:
    return (enclosures.exp(x * _TWO) + ONE).inverse() * -_TWO + ONE


def _sat(x: Range) -> Range:
    return Range(max(-ONE, min(ONE, x.low)), max(-ONE, min(ONE, x.high)))


def _one_sign(x: Range) -> Range:
    """Give abs the slope 1 at zero, unless its argument is never positive."""
    if x.low >= ZERO:
        return Range(ONE, ONE)
    return Range(-ONE, -ONE if x.high <= ZERO else ONE)


FACTS = {
    'group': FunctionFacts(
        image=lambda x: x,
        slope=lambda a: constant(1),
        zeros=lambda y, a, x: [y - a],
        bend=lambda a: Poly(),
    ),
    'sin': FunctionFacts(
        image=lambda x: enclosures.wave(x, 0),
        slope=lambda a: call('cos', a),
        zeros=lambda y, a, x: [y**2 + call('cos', a) ** 2 - 1],
        bend=lambda a: -call('sin', a),
    ),
    'cos': FunctionFacts(
        image=lambda x: enclosures.wave(x, 1),
        slope=lambda a: -call('sin', a),
        bend=lambda a: -call('cos', a),
    ),
    'exp': FunctionFacts(
        image=enclosures.exp,
        slope=lambda a: call('exp', a),
        bend=lambda a: constant(1),
    ),
    'log': FunctionFacts(
        image=enclosures.log,
        slope=lambda a: call('inv', a),
        bend=lambda a: constant(-1),
        domain=lambda x: x.low > ZERO,
        outside='the argument of a log may not be positive',
    ),
    'inv': FunctionFacts(
        image=Range.inverse,
        slope=lambda a: -(call('inv', a) ** 2),
        zeros=lambda y, a, x: [y * a - 1],
        bend=lambda a: a,
        domain=lambda x: x.low > ZERO or x.high < ZERO,
        outside='a denominator may be zero',
    ),
    'sqrt': FunctionFacts(
        image=enclosures.sqrt,
        slope=lambda a: call('sqrt_slope', a),
        zeros=lambda y, a, x: [y**2 - a],
        bend=lambda a: constant(-1),
        domain=lambda x: x.low >= ZERO,
        outside='the argument of a sqrt may be negative',
    ),
    # At zero it stands for any number above the lower bounds that a certificate uses.
    'sqrt_slope': FunctionFacts(
        image=lambda x: (enclosures.sqrt(x) * _TWO).inverse(),
        zeros=lambda y, a, x: (
            [y * a * 2 - call('sqrt', a)] + ([y * call('sqrt', a) * 2 - 1] if x.low > ZERO else [])
        ),
        domain=lambda x: x.low >= ZERO and x.high > ZERO,
        outside='the argument of a sqrt may be negative, or is always zero',
    ),
    'tanh': FunctionFacts(
        image=_tanh,
        slope=lambda a: call('tanh_slope', a),
        bend=lambda a: -a,
    ),
    'tanh_slope': FunctionFacts(
        image=lambda x: -(_tanh(abs(x)) ** 2) + ONE,
        zeros=lambda y, a, x: [y + call('tanh', a) ** 2 - 1],
    ),
    'atan': FunctionFacts(
        image=enclosures.atan,
        slope=lambda a: call('atan_slope', a),
        bend=lambda a: -a,
    ),
    'atan_slope': FunctionFacts(
        image=lambda x: (x**2 + ONE).inverse(),
        zeros=lambda y, a, x: [y * (a**2 + 1) - 1],
    ),
    'abs': FunctionFacts(
        image=abs,
        slope=lambda a: call('abs_slope', a),
        zeros=lambda y, a, x: [y**2 - a**2],
        bend=lambda a: constant(1),
    ),
    'abs_slope': FunctionFacts(
        image=lambda x: Range(ONE if x.low > ZERO else -ONE, -ONE if x.high < ZERO else ONE),
        zeros=lambda y, a, x: [y * a - call('abs', a)],
        settled=_one_sign,
    ),
    'sat': FunctionFacts(
        image=_sat,
        slope=lambda a: call('sat_slope', a),
        bend=lambda a: -a,
    ),
    # At both corners it is 1.
    'sat_slope': FunctionFacts(
        image=lambda x: Range(ONE if abs(x).high <= ONE else ZERO, ONE),
    ),
}


def _of_table(name: RowsName) -> FunctionFacts:
    """At a point, give a table the slope of the line after it, unless the region ends there."""
    rows = name.rows
    if name.is_slope:
        return FunctionFacts(image=rows.touching_slopes, settled=rows.inner_slopes)
    return FunctionFacts(image=rows.image, slope=lambda a: call(RowsName(rows, is_slope=True), a))


def facts_of(variable: Application) -> FunctionFacts:
    """Return the record of a call's function."""
    if isinstance(variable.function, RowsName):
        return _of_table(variable.function)
    require(variable.function in FACTS, f'it uses the unknown function {variable.function}')
    return FACTS[variable.function]


def derivative(p: Poly, along: Mapping[str, Poly]) -> Poly:
    """Return the Jacobian of p times a vector, which has an element for each signal that moves."""

    def moved(v: str) -> Poly:
        if not isinstance(v, Application):
            return along.get(v) or Poly()
        if not (slope := facts_of(v).slope):
            name = 'interp_slope' if isinstance(v.function, RowsName) else v.function
            raise Refuted(f'it runs {name}, which is for certificates only')
        inner = derivative(v.argument, along)
        return slope(v.argument) * inner if inner.table else inner

    moves = {v: moved(v) for v in p.variables}
    return total(p.partial(v) * move for v, move in moves.items() if move.table)
