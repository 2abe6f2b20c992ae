"""Round limits around a plant's simulation, short of where the plant is undefined or unobservable.

A limit is on a quantity: a signal, or a sum of signals that a function takes whole, as in
sqrt(upper - lower).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from contract_observer.algebra.polynomial import Polynomial, Term, degree
from contract_observer.model import Model
from contract_observer.numbers import format_number, rounded
from contract_observer_design.analysis.envelope import Reach
from contract_observer_design.analysis.ranges import Ranges, Undefined
from contract_observer_design.arrays import Floats
from contract_observer_design.synthesis.metric import MetricTest

# The room beyond the simulation, in units of a quantity's reach. From 1 on, the varied runs count.
TIGHT, GENEROUS, WIDER = 0.2, 1.0, (4.0, 16.0, 64.0)
_LEAST_REACH = 0.1  # of a quantity's size, for one that hardly moves
_GUESSED_REACH = 10.0  # of one that the simulation leaves at zero
_MOST_OVERSHOOT = 3  # reaches. A varied run that goes further has run away.
_HORIZON = 120  # reaches, within which a loss of observability is looked for
_NEAREST = 8  # times the way to a wall. Asking for that much room leaves a thirtieth of the way.
_FURTHEST = 1e12  # reaches, within which the edge of a domain is looked for
_GRAZING = 0.02  # reaches by which noise may pass a wall that the simulation runs along
_DEVIATIONS = 2  # of how far the noisy runs go, beyond the furthest of them
_HALVINGS = 16
_ANCHORS, _SAMPLES = 6, 60
_SIDES = (-1, 1)

Box = Mapping[Polynomial, tuple[Fraction | None, Fraction | None]]


@dataclass(frozen=True)
class Room:
    """How to limit one quantity."""

    margin: float = GENEROUS
    open: bool = False  # whether a side that faces no wall has no limit
    signed: bool = False  # whether zero is a wall too, if the simulation keeps one sign
    flush: bool = False  # whether a side that faces a wall reaches it


def quantities(variables: Iterable[str]) -> list[Polynomial]:
    """Return the quantities whose limits bound some signals and terms."""
    found = []
    for variable in variables:
        if not isinstance(variable, Term):
            found.append(Polynomial.of(variable))
            continue
        for argument in variable.arguments:
            inner, varying = argument.variables(), argument - argument.constant
            linear = not argument.terms() and all(degree(m) <= 1 for m in argument.table)
            if linear and len(inner) > 1:
                lead = varying.ordered()[0][1]
                found.append(varying * (1 / lead))
            else:
                found += quantities(inner)
    return list(dict.fromkeys(found))


def lines_of(box: Box) -> list[str]:
    """Write limits as the lines of a region."""
    lines = []
    for quantity, ends in box.items():
        low, high = (None if end is None else _written(end) for end in ends)
        if low or high:
            both = ' <= '.join(filter(None, (low, str(quantity), high)))
            lines.append(both if high else f'{quantity} >= {low}')
    return lines


def _written(value: Fraction) -> str:
    """Write a number exactly, with an exponent if it is very large or small."""
    if not value or 1e-4 <= abs(value) < 1e6:
        return format_number(value)
    power = math.floor(math.log10(abs(value)))
    return f'{format_number(value / Fraction(10) ** power)}e{power}'


def roundest(low: float, high: float) -> Fraction:
    """Return the number with the fewest digits in a range, and of those the plainest."""
    low, high = sorted((low, high))
    if low <= 0 <= high:
        return Fraction(0)
    top, ends = math.floor(math.log10(max(abs(low), abs(high)))), (repr(low), repr(high))
    least, most = map(Fraction, ends)
    for power in range(top + 1, top - 18, -1):
        for step in (Fraction(10) ** power * k for k in (1, Fraction(1, 2), Fraction(1, 5))):
            if (nearest := round((least + most) / 2 / step) * step) and least <= nearest <= most:
                return nearest
    return least


class Limits:
    """Proposes limits for a model, from where its simulation goes."""

    def __init__(self, model: Model, envelope: Reach) -> None:
        self.model, self.envelope = model, envelope
        self._signals = (*model.states, *model.inputs)
        self._own = Ranges(model.equations.region)
        self.test: MetricTest | None = None  # with it, walls are also where no metric serves
        # The box on which the plant is known to be defined. It grows up to the walls.
        self._defined: dict[Polynomial, list[float]] = {}
        self._domains: dict[tuple[Polynomial, int], float | None] = {}
        self.wall = functools.cache(self._wall)

    def for_domains(self) -> list[Polynomial] | None:
        """Return the quantities whose limits keep every term defined, or None if none do."""
        while term := self._undefined(self._defined):
            fresh = [q for q in quantities([term]) if q not in self._defined]
            if not fresh:
                return None
            for q in fresh:
                low, high = (self._edge(q, side, self.envelope.exact) for side in _SIDES)
                # A root's argument may start at zero, but must not stay there.
                self._defined[q] = [low, max(high, low + 1e-9 * self._reach(q))]
        # Each takes its room in turn, and at first only a little, so that none takes another's.
        for far in (GENEROUS, WIDER[0]):
            for q in self._defined:
                for side in _SIDES:
                    self._grow(q, side, far)
        self._domains = {(q, s): self._domain(q, s) for q in self._defined for s in _SIDES}
        return list(self._defined)

    def box(self, rooms: Mapping[Polynomial, Room]) -> Box | None:
        """Return the limits that the model lacks, or None if its simulation would pass a wall."""
        box = {}
        for q, room in rooms.items():
            if any(self._passes_wall(q, side) for side in _SIDES):
                return None
            low, high = (self._limit(q, side, room) for side in _SIDES)
            if low is not None and low == high:
                return None
            walls = any(self.wall(q, side) is not None for side in _SIDES)
            if low and high and not walls and 1 / 3 <= -low / high <= 3:
                low, high = min(low, -high), max(high, -low)
            floor, ceiling = self._own.of(q)
            box[q] = (
                None if low is None or low <= floor else low,
                None if high is None or high >= ceiling else high,
            )
        return box

    def cramped(self, box: Box) -> list[Polynomial]:
        """Return the quantities that a varied run takes beyond their limits."""
        return [
            q
            for q, ends in box.items()
            if any(
                end is not None
                and side * (self._edge(q, side, self.envelope.varied) - end) > 0
                and not self._at_wall(q, side)
                for side, end in zip(_SIDES, ends, strict=True)
            )
        ]

    @functools.cached_property
    def samples(self) -> Floats:
        """Points along the simulation, with each signal's extremes among them."""
        exact = self.envelope.exact
        spread = np.linspace(0, len(exact) - 1, _SAMPLES).astype(int)
        return exact[np.unique([*spread, *exact.argmin(axis=0), *exact.argmax(axis=0)])]

    def _limit(self, q: Polynomial, side: int, room: Room) -> Fraction | None:
        edge, wall = self._edge(q, side, self.envelope.noisy), self.wall(q, side)
        if room.signed and side * edge < 0 and (wall is None or side * wall > 0):
            wall = 0.0
        if wall is None and room.open:
            return None
        if wall is not None and (
            self._at_wall(q, side) or (room.flush and rounded(wall, 4) == Fraction(repr(wall)))
        ):
            return Fraction(repr(wall))
        overshoot = abs(self._edge(q, side, self.envelope.varied) - edge) / self._reach(q)
        wanted = room.margin + min(overshoot, _MOST_OVERSHOOT) * (room.margin >= GENEROUS)
        wanted += self._scatter(q, side) / self._reach(q)
        gap = math.inf if wall is None else abs(wall - edge)

        def out(distance: float) -> float:
            """Go straight for half the way to the wall, and then ever more slowly."""
            return edge + side * (distance if distance < gap / 2 else gap - gap**2 / distance / 4)

        distance = min(wanted * self._reach(q), _NEAREST * gap)
        if wall is not None and not self.envelope.simulated:
            distance = _NEAREST / 2 * gap
        return roundest(out(0.9 * distance), out(1.7 * distance))

    def _scatter(self, q: Polynomial, side: int) -> float:
        """Return how much further than the noisy runs another seed may take a quantity."""
        ends = [self._edge(q, side, run) for run in self.envelope.runs if len(run)]
        return _DEVIATIONS * float(np.std(ends)) if ends else 0.0

    def _at_wall(self, q: Polynomial, side: int) -> bool:
        wall = self.wall(q, side)
        return wall is not None and side * (self._edge(q, side, self.envelope.noisy) - wall) >= 0

    def _passes_wall(self, q: Polynomial, side: int) -> bool:
        wall, edge = self.wall(q, side), self._edge(q, side, self.envelope.noisy)
        return wall is not None and side * (edge - wall) > _GRAZING * self._reach(q)

    def _wall(self, q: Polynomial, side: int) -> float | None:
        """Return the value beyond which no proof can go, if there is one in sight."""
        edge, domain = self._edge(q, side, self.envelope.exact), self._domains.get((q, side))
        if self.test is None or not self.envelope.simulated:
            return domain
        test, own = self.test, float(self._own.of(q)[side > 0])
        far = edge + side * _HORIZON * self._reach(q)
        # Slopes may be infinite on the edge of a domain.
        ends = (far, own, far if domain is None else domain + (edge - domain) / 100)
        far = side * min(side * end for end in ends)
        anchors = self.samples[:: math.ceil(len(self.samples) / _ANCHORS)]
        slope = self._slope(q)

        def serves(end: float) -> bool:
            # Where a signal is zero, a slope may vanish without changing its sign.
            values = [*np.linspace(edge, end, 5)[1:], *([0.0] if edge * end <= 0 else [])]
            steps = (np.outer(x - anchors @ slope, slope / (slope @ slope)) for x in values)
            return test.passes(np.vstack([self.samples, *(anchors + step for step in steps)]))

        if side * (far - edge) <= 0 or serves(far):
            return domain
        return _boundary(edge, far, serves, _HALVINGS)

    def _grow(self, q: Polynomial, side: int, reaches: float) -> None:
        """Move one side of the box out, but at most half the way to the edge of a domain."""
        ends, k, wall = self._defined[q], int(side > 0), self._domain(q, side)
        far = self._edge(q, side, self.envelope.exact) + side * reaches * self._reach(q)
        ends[k] = far if wall is None else side * min(side * far, side * (ends[k] + wall) / 2)

    def _domain(self, q: Polynomial, side: int) -> float | None:
        """Return how far one side of the box can move before the plant is undefined."""
        end, other = self._defined[q][::-side]

        def defined(value: float) -> bool:
            return not self._undefined({**self._defined, q: sorted((other, value))})

        far = end + side * _FURTHEST * self._reach(q)
        return None if defined(far) else _boundary(end, far, defined, 5 * _HALVINGS)

    def _undefined(self, box: Mapping[Polynomial, list[float]]) -> Term | None:
        equations = self.model.equations
        sides = [p for q, (a, b) in box.items() for p in (q - Fraction(a), Fraction(b) - q)]
        ranges = Ranges([*equations.region, *sides])
        try:
            for term in self._terms:
                ranges.of_variable(term)
        except Undefined as undefined:
            return undefined.term
        return None

    @functools.cached_property
    def _terms(self) -> list[Term]:
        equations = self.model.equations
        return list(dict.fromkeys(t for p in (*equations.a, *equations.g) for t in p.terms()))

    def _slope(self, q: Polynomial) -> Floats:
        return np.array([float(q.table.get(((x, 1),), 0)) for x in self._signals])

    def _edge(self, q: Polynomial, side: int, samples: Floats) -> float:
        return side * float((side * samples @ self._slope(q)).max())

    def _reach(self, q: Polynomial) -> float:
        """Return half of the way that a quantity goes, which is the unit of the room around it."""
        low, high = (self._edge(q, side, self.envelope.noisy) for side in _SIDES)
        if not self.envelope.simulated:
            return _GUESSED_REACH * (abs(high) or 1)
        # A bias or a steady input could as well have had another value.
        steady = not np.ptp(self.envelope.exact @ self._slope(q))
        least = (1 if steady else _LEAST_REACH) * max(-low, high)
        return max((high - low) / 2, least) or _GUESSED_REACH


def _boundary(
    inside: float, outside: float, holds: Callable[[float], bool], halvings: int
) -> float:
    """Return where something ceases to hold, as the roundest number that fits."""
    for _ in range(halvings):
        third = (outside - inside) / 3
        if abs(third) < 1e-10 * abs(inside):
            break
        middle = float(roundest(inside + third, outside - third))
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return float(roundest(inside, outside))
