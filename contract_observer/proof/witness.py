"""Looks for a point of a region, which shows that it is not empty.

Only `_broken` must be right: it tests each point that the search proposes.
"""

from __future__ import annotations

import functools
import heapq
import itertools
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from contract_observer.proof.arithmetic import ONE, ZERO, Poly, single, size, total
from contract_observer.proof.budget import Refuted, spend
from contract_observer.proof.convexity import as_powers
from contract_observer.proof.enclosures import sqrt
from contract_observer.proof.facts import Facts
from contract_observer.proof.intervals import Range, Unbounded

Point = Mapping[str, Fraction]
Box = dict[str, Range]

_BOXES = 400
_ROUNDS = 40  # of tangents, at each depth
_FARTHEST = 10**200  # where boxes end, before their numbers use up the budget
# How far inside a curved edge to aim, as a share of its radius squared.
_DEPTHS = (Fraction(1, 4), Fraction(1, 2**8), Fraction(1, 2**24), Fraction(1, 2**64), ZERO)


def has_point(region: Sequence[Poly], positive: Sequence[Poly] = ()) -> bool:
    """Tell whether a point is found where each of `region` is >= 0, and of `positive` > 0."""
    return find_point(region, positive) is not None


def find_point(region: Sequence[Poly], positive: Sequence[Poly] = ()) -> Point | None:
    """Return such a point, if one is found.

    Half-spaces and ellipsoids are solved for. The signals of any other inequality are tried in
    ever smaller boxes.
    """
    facts, solver = Facts(region), functools.cache(lambda: _Solver(region))
    signals = sorted(set().union(*(g.signals for g in (*region, *positive))))
    order = itertools.count()
    boxes: list[tuple[int, int, Box]] = [(0, next(order), {})]
    for _ in range(_BOXES):
        if not boxes:
            break
        box = heapq.heappop(boxes)[2]
        try:
            part = facts.within(box)
            ranges = {x: part.range(x) for x in signals}
        except Refuted:
            continue
        spend(10 * len(signals))
        start = {x: _inside(ranges[x]) for x in signals}
        if not (broken := _broken(region, positive, start)):
            return start
        if any(_values(g, Facts().within(ranges)).high < ZERO for g in broken):
            continue
        if (point := solver().point(box, start)) is None:
            continue
        if not (broken := _broken(region, positive, point)):
            return point
        for half in _halves(box, {x: ranges[x] for x in sorted(broken[0].signals)}):
            heapq.heappush(boxes, (len(broken), next(order), half))
    return None


def _broken(region: Sequence[Poly], positive: Sequence[Poly], point: Point) -> list[Poly]:
    """Return the inequalities that are not shown to hold at a point."""
    there = Facts().within({x: Range(value, value) for x, value in point.items()})
    broken = [g for g in region if _values(g, there).low < ZERO]
    return broken + [g for g in positive if _values(g, there).low <= ZERO]


def _values(g: Poly, facts: Facts) -> Range:
    try:
        return facts.span(g)
    except Refuted:
        return Range()


def _halves(box: Box, ranges: Box) -> list[Box]:
    """Cut the range that was cut longest ago. A box keeps its signals in that order."""
    for x in [x for x in ranges if x not in box] + [x for x in box if x in ranges]:
        low, middle, high = ranges[x].low, _inside(ranges[x]), ranges[x].high
        if low < high and abs(middle) < _FARTHEST:
            others = {y: box[y] for y in box if y != x}
            return [others | {x: Range(middle, high)}, others | {x: Range(low, middle)}]
    return []


def _inside(x: Range) -> Fraction:
    """Return the middle of an interval. Where it has none, cuts there soon reach any size."""
    if isinstance(x.low, Unbounded):
        return ZERO if isinstance(x.high, Unbounded) else -_inside(-x)
    if isinstance(x.high, Unbounded):
        spend(4 * size(x.low) ** 2)
        return ZERO if x.low < 0 else max(ONE, 2 * x.low**2)
    spend(4 * size(x.low) * size(x.high))
    return (x.low + x.high) / 2


class _Solver:
    """Finds a point of the half-spaces and the concave quadratics among some inequalities.

    Each square l^2 of a quadratic becomes a variable s >= l^2, which tangents approach from below.
    """

    def __init__(self, region: Sequence[Poly]) -> None:
        self.solved: list[Poly] = []
        self.planes: list[Poly] = []
        self.squares: dict[str, Poly] = {}
        for g in region:
            self._add(g)

    def _add(self, g: Poly) -> None:
        powers = None if g.calls or g.degree > 2 else as_powers(g)
        if powers is None or any(k == 2 and c > 0 for c, _, k in powers):
            return
        squares = [(c, base) for c, base, k in powers if k == 2]
        plane = rest = g - total(base**2 * c for c, base in squares)
        for c, base in squares:
            name = f'square.{len(self.squares)}'
            self.squares[name] = base
            plane += single(name) * c
            self.planes.append(single(name))
            radius = sqrt(Range(ZERO, abs(rest.constant / c))).high
            if not rest.variables and isinstance(radius, Fraction):  # an ellipsoid lies in a box
                self.planes += [base + radius, -base + radius]
        self.solved.append(g)
        self.planes.append(plane)

    def point(self, box: Box, start: Point) -> Point | None:
        """Return such a point within a box, if one is found."""
        sides = [
            (single(x) - end) * sign
            for x, ends in box.items()
            for end, sign in ((ends.low, 1), (ends.high, -1))
            if not isinstance(end, Unbounded)
        ]
        for depth in _DEPTHS if self.squares else _DEPTHS[:1]:
            for point in self._proposals([*self.planes, *sides], start, depth):
                if not _broken(self.solved, (), point):
                    return point
        return None

    def _proposals(self, planes: list[Poly], start: Point, depth: Fraction) -> Iterator[Point]:
        rows = {x: single(x) + start.get(x, 0) for x in (*start, *self.squares)}
        for _ in range(_ROUNDS):
            if (point := _vertex(planes, rows)) is None:
                return
            yield point
            if not depth:  # where edges only touch, tangents never get there
                yield {x: value.limit_denominator(1000) for x, value in point.items()}
            spend(10 * sum(size(value) ** 2 for value in point.values()))
            for name, base in self.squares.items():
                value = _at(base, point)
                if point[name] < value**2:
                    at = _shortened(value, 20 + depth.denominator.bit_length())
                    planes.append(single(name) - (base * (2 * at) - at**2) * (1 + depth))


def _vertex(planes: Sequence[Poly], rows: dict[str, Poly]) -> Point | None:
    """Move to where every plane is at least zero, by the simplex method with Bland's rule.

    `rows` gives each coordinate in terms of variables that are zero at the present point: free
    ones, and the values of the planes that it lies on.
    """
    while True:
        spend(2 * len(rows))
        point = {x: row.constant for x, row in rows.items()}
        k = next((k for k, plane in enumerate(planes) if _at(plane, point) < 0), None)
        if k is None:
            return point
        plane = planes[k].substitute(rows)
        slopes = {v: plane.table[((v, 1),)] for v in plane.variables}
        usable = [v for v in slopes if v in rows] or [v for v in slopes if slopes[v] > 0]
        if not usable:
            return None
        v = usable[0]
        change = (single(f'plane.{k:06}') - plane) * (1 / slopes[v])
        for x, row in rows.items():
            if c := row.table.get(((v, 1),)):
                rows[x] = row + change * c


def _at(plane: Poly, point: Point) -> Fraction:
    """Return the value of an affine polynomial."""
    value = plane.constant
    spend(3)
    for monomial, c in plane.table.items():
        if monomial and (x := point[monomial[0][0]]):
            spend(5 * (size(c) + size(x) + size(value) - 2) ** 2)
            value += c * x
    return value


def _shortened(value: Fraction, bits: int) -> Fraction:
    unit = Fraction(2) ** (value.numerator.bit_length() - value.denominator.bit_length() - bits)
    return round(value / unit) * unit
