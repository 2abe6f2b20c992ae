"""The tether, which keeps the filter's estimate near the proved observer's. See docs/proof.md.

The claim needs two things of this file. The radius depends on the proved observer alone, and never
on the filter. And whatever the filter returns, the estimate is within the radius of the observer.
"""

from __future__ import annotations

import abc
import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Generic

from contract_observer.algebra.expression import ONE, ZERO, Expr, add, number
from contract_observer.file import Tether
from contract_observer.step.builder import Builder
from contract_observer.step.covariance import diagonal, packed, unpacked, variances
from contract_observer.step.filter import WILD, FilterCode
from contract_observer.step.matrices import between
from contract_observer.step.memory import (
    Many,
    Memory,
    Scalar,
    flatten,
    lay_out,
    length,
    unflatten,
)
from contract_observer.step.program import (
    Program,
    Vector,
    both,
    choose,
    either,
    formula,
    larger,
    smaller,
)
from contract_observer.step.system import held_inputs

# Innovations that are so many times as large as the filter expects disagree with its noise.
SURPRISING = 2.0
# The running mean of a measurement's surprises is over about so many of them. Each counts as at
# most so many times the mean, so that one outlier raises no alarm.
_MEAN_OF, _MOST_SURPRISE = 32, 25
# A filter that misses so many readings in a row, which the proved observer meets, is lost. It is
# restarted at once, since after a far start the radius takes long to fade.
_WORSE_IN_A_ROW = 16
_MOST_WEIGHT = 1e4  # by which a sample's own variance changes that of the linear filter


@dataclass(frozen=True)
class TetherMemory(Generic[Scalar, Many]):
    """What a tethered step leaves to the next. It lies behind the proved observer's memory."""

    z: Many  # the proved observer's estimate
    x: Many  # the filter's
    P: Many  # the lower triangle of its covariance
    radius: Scalar
    # In the paper's sets, the radius that the last few samples alone ask for. In the set kalman,
    # how well the angles have been known.
    recent: Scalar
    surprise: Many  # for each measurement: its innovations' mean square, over what it should be
    worse: Many  # for how many readings in a row the filter has missed it by far more than z
    settled: Many  # for each measurement: 0 if its last reading was wild, -1 if rejected, else 1
    awaited: Many  # if a measurement has not come since the last test: 1, plus the sample times
    given: Scalar  # 1 while the estimate is a start that the user gave
    restarted: Scalar  # 1 if this step restarted the filter
    elapsed: Scalar  # the length of this step


@dataclass(frozen=True)
class Taken:
    """A sample, with what the proved observer has made of it."""

    h: Expr
    before: Vector  # the last sample's inputs
    u: Vector
    y: Vector  # unwrapped
    known: Vector
    fresh: Vector
    z: Vector
    kept: Vector  # the proved observer's memory


class TetherCode(abc.ABC):
    """Turns the programs of the proved observer into those of the whole estimator.

    A subclass says how distance is measured. With a `floor`, the radius stays above the slack.
    """

    def __init__(
        self, filter: FilterCode, tether: Tether, own: Memory[int, slice], floor: bool
    ) -> None:
        self.filter, self.system, self.tether = filter, filter.system, tether
        self.own, self.floor = own, floor
        self.turning: Collection[int] = ()  # the states whose whole turns do not count
        n, m = filter.n, filter.m
        sizes = [n, n, len(packed(n)), None, None, m, m, m, m, None, None, None]
        self.places: TetherMemory[int, slice] = TetherMemory(*lay_out(sizes, length(self.own)))
        self.settings = [*map(number, filter.settings)]
        self.largest = filter.precision.largest

    @abc.abstractmethod
    def _first_radius(self, code: Builder, sample: Taken) -> Expr:
        """Return a variable that holds the radius after a reset."""

    @abc.abstractmethod
    def _follow(
        self, code: Builder, sample: Taken, last: TetherMemory[Expr, Vector]
    ) -> tuple[Expr, Vector]:
        """Update the radius. Returns whether to test the tether, and the observer's innovations."""

    @abc.abstractmethod
    def _hold(
        self, code: Builder, sample: Taken, last: TetherMemory[Expr, Vector], lost: Expr
    ) -> None:
        """Test the tether. A filter within the observer's usual error is only pulled back."""

    @abc.abstractmethod
    def _restart(self, code: Builder, x: Vector, sample: Taken, radius: Expr) -> Vector:
        """Set x to the proved observer's estimate, and return a covariance for it."""

    def _leniency(self, last: TetherMemory[Expr, Vector]) -> Expr:
        """Return the factor on the surprise at which a reading is rejected."""
        return ONE

    def first(self, step: Program) -> Program:
        """Write the first step, in which the proved observer and the filter get one start."""
        code, filter = Builder(f'{self.filter.prefix}tethered_{step.name}'), self.filter
        given, memory = self._arguments(code, step)
        settings = self._settings(given, ONE)
        u, y, fresh, start = given['u'], given['y'], given['fresh'], given['z']
        with code.when(memory.given <= 0):
            guess = code.let_all(filter.spec.initial_state, 'guess')
            [located] = room = code.room_for(filter.locate)
            with code.attempt(filter.locate, u, y, fresh, guess, settings, into=room):
                code.assign_all(guess, located)
            # The filter's start must not stop a proved observer that can start from zero.
            tried = ((given | {'z': guess})[key] for key in step.arguments)
            with code.attempt(step, *tried, into=code.room_for(step)):
                code.assign_all(start, guess)
        passed = self._for_the_observer(given)
        z, kept, report = code.call(step, *(passed[key] for key in step.arguments))
        doubts = self._doubts(z, memory.given)
        x, P = code.let_all(z, 'x'), code.let_all(diagonal(doubts := code.let_all(doubts)), 'P')
        room = code.room_for(filter.begin)
        with code.attempt(filter.begin, u, y, fresh, z, doubts, settings, into=room):
            code.assign_all([*x, *P], [*room[0], *room[1]])
        radius = self._first_radius(code, Taken(ZERO, u, u, y, given['known'], fresh, z, kept))
        calm, none = [ONE] * len(y), [ZERO] * len(y)
        after = TetherMemory(
            z, x, P, radius, ZERO, calm, none, none, none, memory.given, ZERO, ZERO
        )
        return code.finish(z=z, memory=[*kept, *flatten(after)], report=report)

    def following(self, step: Program) -> Program:
        """Write a later step. It fails only where the proved observer's does."""
        filter, system = self.filter, self.system
        code = Builder(f'{filter.prefix}tethered_{step.name}')
        given, last = self._arguments(code, step)
        [h], u, y, fresh = given['elapsed'], given['u'], [*given['y']], given['fresh']
        known, before = given.get('known', [ONE] * len(y)), given['memory'][self.own.u]
        passed = self._for_the_observer(given) | {'z': last.z}
        z, kept, report = code.call(step, *(passed[key] for key in step.arguments))
        for k, turns in zip(system.angles, list(kept)[self.own.turns], strict=True):
            y[k] = code.let(y[k] + turns, 'unwrapped')

        sample, radius = Taken(h, before, u, y, known, fresh, z, list(kept)), last.radius
        due, misses = self._follow(code, sample, last)
        if self.floor:
            code.assign(radius, larger(radius, self.tether.slack))

        settings = self._settings(given, self._leniency(last))
        x, P, lost = last.x, last.P, code.let(1, 'lost')
        filter.doubt_gap(code, P, x, h, last.elapsed, before, u)
        moved_to, covariance, *news = room = code.room_for(filter.advance)
        calm = [larger(x, 0) for x in last.settled] if filter.weighed else last.settled
        taken = [new * (1 + settled) for new, settled in zip(fresh, calm, strict=True)]
        arguments = ([h], before, u, y, taken, x, P, settings)
        with code.attempt(filter.advance, *arguments, into=room):
            code.assign_all([*x, *P], [*moved_to, *covariance])
            finite = add([*map(abs, x), *variances(P)]) <= self.largest
            with code.when(both(finite, *(variance > 0 for variance in variances(P)))):
                code.assign(lost, 0)
                for k, (surprise, spread) in enumerate(zip(*news, strict=True)):
                    with code.when(both(fresh[k] > 0, surprise <= self.largest)):
                        self._listen(code, last, k, surprise, settings)
                        self._compare(code, last.worse[k], k, surprise, spread, misses[k], lost)
        with code.when(due):
            self._hold(code, sample, last, lost)
        with code.when(lost > 0):
            code.assign_all(P, self._restart(code, x, sample, radius))
            code.assign_all(last.worse, [0] * len(y))
        after = replace(last, z=z, given=ZERO, restarted=lost, elapsed=h)
        return code.finish(z=x, memory=[*kept, *flatten(after)], report=report)

    def uncertainty(self) -> Program:
        """Write the program from the memory to the covariance of the estimate."""
        code = Builder('covariance')
        memory = unflatten(self.places, code.argument('memory', length(self.places)))
        P = code.let_all(memory.P)
        with code.when(either(memory.given > 0, P[0] <= 0)):  # or the first step is to come
            code.assign_all(P, diagonal(self.filter.first_variances))
        return code.finish(P=unpacked(P, self.filter.n))

    def _arguments(
        self, code: Builder, step: Program
    ) -> tuple[dict[str, list[Expr]], TetherMemory[Expr, Vector]]:
        """Take the step's arguments, after `fresh`: 1 for each reading that the filter may use."""
        sizes = {'fresh': self.filter.m} | {key: len(x) for key, x in step.arguments.items()}
        if self.filter.weighed:
            sizes['weights'] = self.filter.n + 2 * (len(self.system.u) + self.filter.m)
        sizes['memory'] = length(self.places)
        given = {key: code.argument(key, size) for key, size in sizes.items()}
        if 'known' in given:
            code.assign_all(given['fresh'], (a * b for a, b in zip(given['fresh'], given['known'])))
        memory = given['memory']
        return given | {'memory': memory[: length(self.own)]}, unflatten(self.places, memory)

    def _doubts(self, x: Vector, weight: Expr) -> list[Expr]:
        """Return the first variances. A state far from its usual value may be wrong by so much."""
        rows = zip(x, self.filter.spec.initial_state, self.filter.first_variances, strict=True)
        return [
            first if k in self.turning else larger(first, weight * (a - usual) ** 2)
            for k, (a, usual, first) in enumerate(rows)
        ]

    def _settings(self, given: Mapping[str, Vector], leniency: Expr) -> Vector:
        """Return the filter's settings. `weights` has each signal's variance, spans and limits."""
        if not self.filter.weighed:
            return self.settings
        weights, signals = given['weights'], len(self.settings) - 1
        limits = (leniency * limit for limit in weights[-self.filter.m :])
        return [*weights[:signals], self.settings[-1], *weights[signals : -self.filter.m], *limits]

    def _for_the_observer(self, given: dict[str, list[Expr]]) -> dict[str, list[Expr]]:
        """Return the arguments with each reading's `fresh` times its weight against the file's."""
        if not self.filter.weighed:
            return given
        own, theirs = (
            x[: len(self.settings) - 1][-self.filter.m :] for x in (self.settings, given['weights'])
        )
        ratios = (
            larger(smaller(a / b, _MOST_WEIGHT), 1 / _MOST_WEIGHT) for a, b in zip(own, theirs)
        )
        return given | {'fresh': [new * ratio for new, ratio in zip(given['fresh'], ratios)]}

    def _fade(self, code: Builder, radius: Expr, h: Expr, before: Vector, u: Vector) -> None:
        system = self.system
        h = number(system.sample_time or 0) if system.discrete else h
        if not system.fading.symbols:
            code.assign(radius, radius / (1 + system.fading * h))
            return
        [found] = room = code.room_for(self._rate)
        # A discrete plant's region need not hold the inputs between two samples.
        inputs = before if system.discrete else self._middle(before, u)
        unfaded = code.let(radius, 'unfaded')
        code.assign(radius, 0)  # if the rate overflows
        with code.attempt(self._rate, inputs, into=room):
            code.assign(radius, unfaded / (1 + choose(found[0] > 0, found[0], 0) * h))

    def _listen(
        self,
        code: Builder,
        memory: TetherMemory[Expr, Vector],
        k: int,
        surprise: Expr,
        settings: Vector,
    ) -> None:
        """Take note of the filter's innovation in a measurement."""
        mean, settled = memory.surprise[k], choose(surprise <= WILD, 1, 0)
        counted = smaller(surprise, _MOST_SURPRISE * larger(mean, 1))
        if self.filter.weighed:
            believed = surprise <= settings[k - self.filter.m]
            settled, counted = choose(believed, settled, -1), choose(believed, counted, mean)
        code.assign(memory.settled[k], settled)
        code.assign(mean, mean + (counted - mean) * (1 / _MEAN_OF))

    def _compare(
        self,
        code: Builder,
        worse: Expr,
        k: int,
        surprise: Expr,
        spread: Expr,
        miss: Expr,
        lost: Expr,
    ) -> None:
        """Count a reading that the filter has missed by far more than the `miss` of z."""
        slack = self.tether.slack
        allowed = slack**2 * larger(miss * miss, self.tether.innovations[k] ** 2)
        code.assign(
            worse, choose(both(surprise > slack**2, surprise * spread > allowed), worse + 1, 0)
        )
        code.assign(lost, choose(worse >= _WORSE_IN_A_ROW, 1, lost))

    def _middle(self, before: Vector, u: Vector) -> Vector:
        first, last = held_inputs(self.system.input_timing, before, u)
        return between(first, number(0.5), last)

    @functools.cached_property
    def _rate(self) -> Program:
        return formula({'u': self.system.u}, {'rate': [self.system.fading]}, 'fading')
