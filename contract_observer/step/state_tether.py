"""The tether of the paper's sets. It compares the two estimates, state by state."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from fractions import Fraction

from contract_observer.algebra.expression import ONE, Expr, add, call, number
from contract_observer.file import ObserverFile, Tether
from contract_observer.step.builder import Builder
from contract_observer.step.covariance import diagonal
from contract_observer.step.filter import FilterCode
from contract_observer.step.matrices import between, difference, moved
from contract_observer.step.memory import memory_places
from contract_observer.step.program import (
    Program,
    Vector,
    both,
    choose,
    either,
    larger,
    negation,
    smaller,
)
from contract_observer.step.tether import SURPRISING, Taken, TetherCode, TetherMemory

_FIRST_RADIUS = 3  # times the first deviations
# The radius is slow to fade after a far start. Once it is so many times what recent samples ask,
# a filter that is beyond those, and is surprised by its readings, is restarted without waiting.
_STALE, _RECENT = 8, 0.97


class StateTether(TetherCode):
    """Measures each distance in the proved observer's usual errors. A held state has none."""

    def __init__(self, filter: FilterCode, tether: Tether, file: ObserverFile, floor: bool) -> None:
        super().__init__(filter, tether, memory_places(filter.system), floor)
        self.errors = dict(
            zip(map(file.model.states.index, file.states), tether.errors, strict=True)
        )

    def _first_radius(self, code: Builder, sample: Taken) -> Expr:
        # A start may be wrong by its own size, which a sensor that saturates does not show.
        sizes = list(map(larger, map(abs, sample.z), self.filter.spec.initial_deviation))
        radius = code.let(_FIRST_RADIUS * self._distance(sizes), 'radius')
        code.assign(radius, smaller(radius, self.largest))
        self._widen(code, [radius], sample, sample.z)
        return radius

    def _follow(
        self, code: Builder, sample: Taken, last: TetherMemory[Expr, Vector]
    ) -> tuple[Expr, Vector]:
        anew = code.let(add(last.awaited), 'anew') <= 0
        for flag, fresh in zip(last.awaited, sample.fresh, strict=True):
            code.assign(flag, choose(fresh > 0, 0, choose(anew, 1, flag)))
        due = add(last.awaited) <= 0
        with code.when(either(due, both(*(there > 0 for there in sample.known)))):
            self._fade(code, last.radius, sample.h, sample.before, sample.u)
            code.assign(last.recent, _RECENT * last.recent)
        # z takes one reading's noise for many, in each step that it is held or interpolated for.
        factor, steps = code.let(1, 'factor'), sample.h * (1 / self.filter.usual_step)
        with code.when(negation(due)):
            code.assign_all(last.awaited, (choose(x > 0, x + steps, 0) for x in last.awaited))
            code.assign(factor, call('sqrt', functools.reduce(larger, last.awaited)))
        return due, self._widen(code, [last.radius, last.recent], sample, last.z, factor)

    def _hold(
        self, code: Builder, sample: Taken, last: TetherMemory[Expr, Vector], lost: Expr
    ) -> None:
        x, radius = last.x, last.radius
        distance = code.let(self._distance(difference(x, sample.z)), 'distance')
        odd = either(*(mean > SURPRISING**2 for mean in last.surprise))
        with code.when(both(distance > last.recent, radius > _STALE * last.recent, odd)):
            code.assign_all([lost, *last.surprise], [ONE] * (1 + len(last.surprise)))
        with code.when(negation(distance <= radius)):
            with code.when(distance <= self.tether.slack):
                code.assign_all(x, between(sample.z, code.let(radius / distance, 'part'), x))
            code.assign(lost, choose(distance <= self.tether.slack, lost, 1))

    def _restart(self, code: Builder, x: Vector, sample: Taken, radius: Expr) -> Vector:
        """Doubt z as much as the radius does, from its usual error up to the first deviation."""
        code.assign_all(x, sample.z)
        width, deviations = code.let(radius * (1 / self.tether.slack), 'width'), []
        for k, first in enumerate(self.filter.spec.initial_deviation):
            error = self.errors.get(k, first)
            deviations.append(larger(smaller(width * error, first), error))
        return diagonal([x * x for x in deviations])

    def _distance(self, values: Vector) -> Expr:
        return _largest([values[k] for k in self.errors], self.errors.values())

    def _widen(
        self, code: Builder, radii: Vector, sample: Taken, last: Vector, factor: Expr = ONE
    ) -> Vector:
        """Raise each radius to what a sample asks. Returns the proved observer's innovations."""
        [found], innovations = room = code.room_for(self._misses)
        kept = code.let_all([0] * len(innovations), 'innovation')
        arguments = sample.u, sample.y, sample.known, sample.z, [sample.h], last, sample.before
        with code.attempt(self._misses, *arguments, into=room):
            code.assign_all(
                [*radii, *kept], [*(larger(x, factor * found) for x in radii), *innovations]
            )
        return kept

    @functools.cached_property
    def _misses(self) -> Program:
        """The least radius that a sample allows, from how z misses the readings and the model."""
        code, system, n, m = Builder('misses'), self.system, self.filter.n, self.filter.m
        sizes = {'u': len(system.u), 'y': m, 'known': m, 'z': n, 'elapsed': 1, 'last': n}
        u, y, known, z, [h], last = (code.argument(*entry) for entry in sizes.items())
        before = code.argument('before', len(u))
        misses = code.let_all([0] * m, 'miss')
        for miss, there, value, g in zip(misses, known, y, system.at(system.g, z, u)):
            with code.when(there > 0):
                code.assign(miss, value - g)
        radius = code.let(_largest(misses, self.tether.innovations), 'radius')
        # In a usual step, z leaves the model only by what its innovations add. In a long one, it
        # can meet the readings and still be far off in the other states.
        if not system.discrete:
            slope = system.at(system.a, between(last, number(0.5), z), self._middle(before, u))
            moves = difference(z, last)
            # Where the plant is stiff, standing still predicts better than its slope does.
            drifts = [smaller(abs(a), abs(b)) for a, b in zip(moved(moves, -h, slope), moves)]
            with code.when(h > self.filter.longest):
                code.assign(radius, larger(radius, self._distance(drifts)))
        code.assign(radius, self.tether.slack * radius)
        code.require(radius <= self.largest, 'a value is not finite')
        return code.finish(radius=[radius], innovations=misses)


def _largest(values: Vector, units: Iterable[Fraction]) -> Expr:
    sizes = (abs(x) * (1 / unit) for x, unit in zip(values, units, strict=True))
    return functools.reduce(larger, sizes)
