"""Finds a region on which a model has an observer: around its simulation, and as wide as pays."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from contract_observer.algebra.polynomial import Polynomial, Term
from contract_observer.errors import DesignError, InputError
from contract_observer.model import Model
from contract_observer_design.analysis.calculus import jacobian
from contract_observer_design.analysis.envelope import envelope
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.analysis.ranges import Ranges
from contract_observer_design.arrays import flat
from contract_observer_design.sets.bases import measured_model
from contract_observer_design.synthesis.attempt import Allowance, Attempt, edited, written
from contract_observer_design.synthesis.certificate import certify
from contract_observer_design.synthesis.limits import (
    GENEROUS,
    TIGHT,
    WIDER,
    Box,
    Limits,
    Room,
    lines_of,
    quantities,
)
from contract_observer_design.synthesis.metric import MetricTest
from contract_observer_design.synthesis.objectives import quietest
from contract_observer_design.synthesis.options import L2
from contract_observer_design.synthesis.rates import feasible, moderate_rate
from contract_observer_design.synthesis.search import Feasible, Search

_SECONDS, _SECONDS_TO_SIMULATE = 22, 8
_MOST_UNKNOWNS = 2500  # of a program. Choosing a larger one's gains takes all the time there is.
_PRICE = 1.5  # the factor on the worst state's error that more room may cost
_POOR = (
    3  # times a Kalman filter's error. Beyond that, more limits are tried for a better observer.
)
_SLOWER = Fraction(2, 5)  # the factor on the rate that it may cost
# The work of widening, in unknowns. A trial costs its own and some more, and 1,000 take about 3 s.
_WORK, _WORK_PER_TRIAL = 3300, 100
_QUICK = 700  # unknowns of a program whose rate is worth choosing again on the final region
_INFEASIBLE_SHARE = 0.25  # of a trial's work, if there are no gains to choose

Rooms = Mapping[Polynomial, Room]


def where_not_negative(model: Model, rate: Polynomial | None) -> Model:
    """Return the model with the limit added that a rate in the inputs needs, if it needs one."""
    if not rate or Ranges(model.limits).of(rate)[0] >= 0:
        return model
    side = rate * (1 / max(abs(Fraction(c)) for c in rate.table.values()))
    return _with_limits(model, [f'{side} >= 0'])


def _with_limits(model: Model, lines: Sequence[str]) -> Model:
    own, added = (written(model, key).sequence() for key in ('region', 'added_limits'))
    return edited(model, region=[*own, *lines], added_limits=[*added, *lines])


def on_a_region(
    attempt: Attempt, widest: bool = True, in_time: Callable[[], bool] | None = None
) -> Attempt | None:
    """Return an attempt that succeeds on the model with limits added, or None if none was found.

    The checker has accepted an observer of its program. Without `widest`, the first region that
    works is returned.
    """
    if isinstance(attempt.refusal, DesignError) or attempt.solver_is_down:
        return None
    if attempt.search and not any(slope.variables() for slope in attempt.search.plant.slopes):
        return None
    in_time, simulating = in_time or Allowance(_SECONDS), Allowance(_SECONDS_TO_SIMULATE)
    runs = envelope(attempt.model, lambda: in_time() and simulating())
    if runs is None:
        return None
    finder = _Finder(attempt, Limits(attempt.model, runs), in_time, widest)
    best = finder.first()
    if best is None:
        return None
    try:
        return finder.finished(finder.widened(best) if widest else best)
    except InputError:  # under --rate max, the rate has no limit on this region
        if attempt.options.region:
            raise
        return None


@dataclass(frozen=True)
class _Trial:
    """A region that has an observer."""

    rooms: Rooms
    box: Box
    search: Search
    found: Feasible

    @property
    def excess(self) -> float:
        """The worst state's error over a Kalman filter's."""
        found, search = self.found, self.search
        return quietest(
            found.problem, found.interior, search.plant.model.noise, search.points
        ).excess


class _Finder:
    def __init__(
        self, attempt: Attempt, limits: Limits, in_time: Callable[[], bool], choosy: bool
    ) -> None:
        self.choosy = (
            choosy  # whether the quality of an observer matters, or only that there is one
        )
        self.attempt, self.limits, self.in_time = attempt, limits, in_time
        # The best rate is searched for only once the region is settled.
        self.options = replace(attempt.options, fastest=False)
        self.seen: set[tuple[str, ...]] = {()}
        self.too_large = False
        # Limits only make a program larger.
        self.oversized = set(attempt.search.oversized if attempt.search else ())
        self.domains: list[Polynomial] = []  # the quantities that must keep a function defined
        self.steep: list[Polynomial] = []  # those through which a slope grows without end

    def first(self) -> _Trial | None:
        """Limit what plainly needs it, or else all that a slope depends on, ever more tightly."""
        domains = self.limits.for_domains()
        plant = None if domains is None else self._defined_plant(domains)
        if domains is None or plant is None or not self._may_have_metric(plant):
            return None
        every = list(dict.fromkeys([*domains, *_in_slopes(plant)]))
        steep = _steep(plant)
        self.steep = [q for q in every if q.symbols() <= steep]
        needed = [
            q
            for q in every
            if q in domains
            or q in self.steep
            or (self.in_time() and any(self.limits.wall(q, side) is not None for side in (-1, 1)))
        ]
        best = self._trial(dict.fromkeys(needed, Room()))
        if best is None or (self.choosy and best.excess > _POOR):
            more = self._trial(dict.fromkeys(every, Room()))
            best = more if more and (best is None or more.excess * _PRICE < best.excess) else best
        if best is None and (tight := self._trial(dict.fromkeys(every, Room(TIGHT, signed=True)))):
            return self._trial(dict.fromkeys(every, Room(signed=True))) or tight
        return best

    def widened(self, best: _Trial) -> _Trial:
        """Drop limits, and move the others out, while the rate holds and the error stays near."""
        most = _PRICE * best.excess
        left = _WORK / (best.found.interior.cone.size + _WORK_PER_TRIAL)
        rate = best.found.rate
        rates = [rate] if self.options.rate is not None or not rate else [rate, rate * _SLOWER]

        def take(rooms: Rooms) -> bool:
            nonlocal best, left
            if self._lines(rooms) == self._lines(best.rooms):
                best = replace(best, rooms=rooms)
                return True
            if left < 1:
                return False
            trial = self._trial(rooms, best, rates[rates.index(best.found.rate) :])
            left -= 1 if trial else _INFEASIBLE_SHARE
            if trial is None or not trial.excess <= most:
                return False
            best = trial
            return True

        def change(names: list[Polynomial], **room: Any) -> bool:
            return take({q: replace(x, **room) if q in names else x for q, x in best.rooms.items()})

        for name in list(best.rooms):
            take({q: room for q, room in best.rooms.items() if q != name})
        for name in list(best.rooms):
            if any(self.limits.wall(name, side) is not None for side in (-1, 1)):
                change([name], open=True)
                # On the edge of a domain a slope may be infinite, which no filter can follow.
                change([name], flush=name not in self.domains)
        # All limits move out together, and then each by itself.
        margins = (GENEROUS, *WIDER) if self.limits.envelope.simulated else ()
        alone = [[q] for q in best.rooms] if len(best.rooms) > 1 else []
        for names in [list(best.rooms), *sorted(alone, key=lambda x: x[0] not in self.steep)]:
            for margin in (x for x in margins if x > best.rooms[names[0]].margin):
                if not change(names, margin=margin):
                    break
        return best

    def finished(self, best: _Trial) -> Attempt:
        """Choose the rate as `design` would if the model had these limits, and add any warning."""
        search, warnings = best.search, []
        search.options, search.in_time = self.attempt.options, lambda: True
        quick = self.choosy and best.found.interior.cone.size <= _QUICK and self.in_time()
        found = feasible(search) if quick or search.options.fastest else None
        if not self.limits.envelope.simulated:
            warnings.append(
                'The model has no simulation, so the size of the added limits is a guess. Give it '
                "one, or write your plant's own limits under region."
            )
        elif cramped := self.limits.cramped(best.box):
            warnings.append(
                f'The limits on {", ".join(map(str, cramped))} hold the simulation with little '
                'room: a run from a somewhat different start, under larger inputs, crosses them.'
            )
        return replace(
            self.attempt,
            model=search.plant.model,
            search=search,
            found=found if found and found.interior.strict else best.found,
            refusal=None,
            warnings=tuple(warnings),
        )

    def _defined_plant(self, domains: list[Polynomial]) -> Plant | None:
        """Return the plant with no limits but those that its functions need."""
        self.domains = domains
        if self.attempt.search:
            return self.attempt.search.plant
        options = (Room(open=True), Room(), Room(TIGHT))
        plants = (self._plant(self._lines(dict.fromkeys(domains, room))) for room in options)
        return next(filter(None, plants), None)

    def _may_have_metric(self, plant: Plant) -> bool:
        """Tell whether one metric may serve along the simulation. From here on, walls heed that."""
        if (self.options.degree or 1) > 1 and self.options.set != 'ct1':
            return True  # the metric is not constant
        self.limits.test = test = MetricTest(plant)
        self.limits.wall.cache_clear()
        return not self.limits.envelope.simulated or test.fit(self.limits.samples)

    def _lines(self, rooms: Rooms) -> tuple[str, ...]:
        return tuple(lines_of(self.limits.box(rooms) or {}))

    def _plant(self, lines: tuple[str, ...]) -> Plant | None:
        with contextlib.suppress(InputError):
            return Plant(_with_limits(self.attempt.model, lines))
        return None

    def _trial(
        self, rooms: Rooms, like: _Trial | None = None, rates: Sequence[Polynomial] = ()
    ) -> _Trial | None:
        """Look for an observer on a region: any, or one with another's basis at one of `rates`."""
        if self.too_large or not self.in_time() or (lines := self._lines(rooms)) in self.seen:
            return None
        self.seen.add(lines)
        if (plant := self._plant(lines)) is None:
            return None
        search = Search(plant, self.options)
        search.on_attempt, search.in_time = self.attempt.on_program, self.in_time
        search.oversized, search.most_unknowns = self.oversized, _MOST_UNKNOWNS
        # A nonlinear metric is slow to find, and has no use for limits on the states.
        search.relaxations = [x for x in search.relaxations if x.linear] or search.relaxations
        if like:
            place = like.search.relaxations.index(like.found.relaxation)

            answers = (search.refined(search.relaxations[place], rate) for rate in rates)
            found = next((x for x in answers if x and x.interior.strict), None)
        else:
            found = self._any(search)
            self.too_large = 0 in self.oversized  # which is the smallest
        if not (found and found.interior.strict):
            return None
        proved = certify(found.problem, found.interior, found.interior.point, {})
        return _Trial(rooms, self.limits.box(rooms) or {}, search, found) if proved else None

    def _any(self, search: Search) -> Feasible | None:
        asked = self.options.rate
        if asked and asked.variables():
            return feasible(search)
        # Without an L2 observer there is none at a constant rate, and one program shows that.
        if (slowest := search.first(L2)) is None:
            return None
        if self.choosy or asked is not None:
            return feasible(search)
        return search.strictly(slowest.relaxation, Polynomial.of(moderate_rate(search))) or slowest


def _in_slopes(plant: Plant) -> Iterator[Polynomial]:
    """Yield the quantities on which the observer's Jacobian depends, through a measurement too."""

    def unmeasured(variable: str) -> list[str]:
        if variable in plant.g:
            return plant.g[variable].variables()
        if isinstance(variable, Term):
            return Polynomial.of(variable).substitute(plant.g, ungroup=True).variables()
        return [variable]

    slopes = flat(jacobian(measured_model(plant), plant.states), plant.C)
    variables = sorted({v for slope in slopes for v in slope.variables()})
    yield from quantities(x for variable in variables for x in unmeasured(variable))


def _steep(plant: Plant) -> set[str]:
    """Return the signals through which a slope can grow without end."""
    rows = (*measured_model(plant), *plant.g.values())
    return {signal for row in rows for signal in plant.unbounded_slopes(row)}
