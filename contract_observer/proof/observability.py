"""Shows that some motion makes a linear plant observable, so that "in motion" is no empty promise.

A row w is a combination of the functions that the readings tell. Those of the equations are, and
so is w' + w A, or in discrete time (next w) A. The inputs are free, so each of their monomials
gives a row of its own. The readings are not: they are the plant's formulas. The rows must have
full rank at one state inside the region, which elimination in intervals proves.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Mapping
from fractions import Fraction

from contract_observer.proof.arithmetic import ONE, ZERO, Monomial, Poly, single, total
from contract_observer.proof.budget import Refuted, require
from contract_observer.proof.facts import Facts
from contract_observer.proof.intervals import Range, Unbounded
from contract_observer.proof.reduction import Reduced
from contract_observer.proof.rewriting import normal, replaced
from contract_observer.proof.witness import Point, find_point

_BITS = 100
# How far from zero, or from its one limit, each point has a signal that lacks two limits.
_REACHES = tuple(map(Fraction, ('2', '-2', '30', '-30', '0.03', '-0.03', '3000')))
_MARGINS = (Fraction(1, 2**4), Fraction(1, 2**20), Fraction(1, 2**50))  # of a point well inside
_HALVINGS = 80


def check_observable(
    reduced: Reduced, dynamics: Mapping[str, Poly], equations: Mapping[str, Poly]
) -> None:
    """Refute a linear plant with a part that no motion shows, unless that decays by itself."""
    shown = {v for p in equations.values() for v in p.variables} & dynamics.keys()
    while more := {v for name in shown for v in dynamics[name].variables} & dynamics.keys() - shown:
        shown |= more
    known = set(shown)
    while decaying := [x for x in dynamics.keys() - known if _decays(reduced, x, dynamics, known)]:
        known.update(decaying)
    ranks = (_rank(reduced, dynamics, equations, sorted(shown), at) for at in _points(reduced))
    holds = len(known) == len(dynamics) and len(shown) in ranks
    require(holds, 'a part of its functions cannot be observed')


def _decays(reduced: Reduced, name: str, dynamics: Mapping[str, Poly], known: set[str]) -> bool:
    own, others = dynamics[name].partial(name), {*dynamics[name].variables} & dynamics.keys()
    values = reduced.facts.span(own)
    stable = abs(values).high < ONE if reduced.model.discrete else values.high < ZERO
    return stable and others - {name} <= known


def _rank(
    reduced: Reduced,
    dynamics: Mapping[str, Poly],
    equations: Mapping[str, Poly],
    names: list[str],
    at: Facts,
) -> int:
    """Return a number that the rank of the rows is at least."""

    def linear_part(p: Poly) -> Poly:
        return reduced.at_readings(total(p.partial(name) * single(name) for name in names))

    moves = {name: linear_part(dynamics[name]) for name in names}
    pending = [row for p in equations.values() for row in _rows(reduced, linear_part(p))]
    pivots: list[tuple[int, list[Range]]] = []
    while pending and len(pivots) < len(names):
        row = pending.pop(0)
        with contextlib.suppress(Refuted):  # a row that has no value there, or no derivative
            values = [at.span(row.partial(name)) for name in names]
            for k, other in pivots:
                values = [_short(a + -(b * values[k])) for a, b in zip(values, other, strict=True)]
            taken = {k for k, _ in pivots}
            sizes = {k: abs(x).low for k, x in enumerate(values) if k not in taken}
            if sizes[best := max(sizes, key=sizes.__getitem__)] > ZERO:
                pivots.append((best, [_short(x * values[best].inverse()) for x in values]))
                if len(pivots) < len(names):
                    pending += _rows(reduced, reduced.motion(row, moves))
    return len(pivots)


def _rows(reduced: Reduced, p: Poly) -> Iterator[Poly]:
    """Split a row by its monomials in the inputs. One that rests on a lumped equation is lost."""
    p, groups = normal(p), dict[Monomial, list[tuple[Monomial, Fraction]]]()
    for angle in {v for wave in p.calls for v in wave.argument.calls if v.function == 'atan2'}:
        # Where each term has one sine or cosine of atan2(n, d), n and d only scale the row.
        sides = dict(zip(('sin', 'cos'), map(normal, angle.arguments), strict=True))
        waves = {
            v: sides[v.function]
            for v in p.calls
            if v.function in sides and v.argument == single(angle)
        }
        if all(sum(k for v, k in monomial if v in waves) == 1 for monomial in p.table):
            p = normal(replaced(p, waves))
    # An input is free only in a range of its own. Within a call, it keeps its value at the point.
    bound = {x for v in p.calls for argument in v.arguments for x in argument.signals}
    bound |= {x for g in reduced.model.limits if len(g.symbols()) > 1 for x in g.symbols()}
    ranges = {u: reduced.facts.range(u) for u in reduced.model.inputs if u not in bound}
    inputs = {u for u, limits in ranges.items() if limits.low < limits.high}
    for monomial, c in p.table.items() if p.signals.isdisjoint(reduced.lumps.values()) else ():
        free = tuple(x for x in monomial if x[0] in inputs)
        groups.setdefault(free, []).append((tuple(x for x in monomial if x not in free), c))
    return map(Poly, groups.values())


def _points(reduced: Reduced) -> Iterator[Facts]:
    """Yield the facts at points of the region, around which the state has room to move."""
    limits = reduced.copier.polys(reduced.model.limits)
    strict = [g for g in limits if not g.signals.isdisjoint(reduced.model.states)]

    @functools.cache
    def centre() -> Point:
        found = (find_point([g - Poly([((), margin)]) for g in limits]) for margin in _MARGINS)
        return next(filter(None, found), {})

    for seed in range(len(_REACHES)):
        point = _point(reduced, seed)
        for _ in range(_HALVINGS):
            at = Facts().within({x: Range(value, value) for x, value in point.items()})
            if all(at.span(g).low >= ZERO for g in limits) and all(
                at.span(g).low > ZERO for g in strict
            ):
                yield at
                break
            point = {x: (value + centre().get(x, value)) / 2 for x, value in point.items()}


def _point(reduced: Reduced, seed: int) -> Point:
    """Return a point within each signal's own limits, away from round values."""
    point = {}
    for k, name in enumerate((*reduced.model.states, *reduced.model.inputs)):
        share = Fraction(pow(5, 3 + k + 211 * seed, 1009) + 100, 1201)
        limits = reduced.facts.range(name)
        low, high = limits.low, limits.high
        value = _REACHES[seed] * (share + Fraction(1, 2))
        if not isinstance(low, Unbounded):
            value = low + (abs(value) if isinstance(high, Unbounded) else share * (high - low))
        elif not isinstance(high, Unbounded):
            value = high - abs(value)
        point[name] = value
    return point


def _short(x: Range) -> Range:
    """Round outward to about _BITS digits, so that elimination does not lengthen the numbers."""
    low, high = x.low, x.high
    if isinstance(low, Unbounded) or isinstance(high, Unbounded) or low == high == 0:
        return x
    size = max(abs(low), abs(high))
    unit = Fraction(2) ** (size.numerator.bit_length() - size.denominator.bit_length() - _BITS)
    return Range(low // unit * unit, -(-high // unit) * unit)
