"""The tether of the set `kalman`. It compares the filter's functions with the proved observer's.

As in the paper's sets, the radius depends on the proved observer alone.
"""

from __future__ import annotations

import functools
import math

from contract_observer.algebra.expression import ONE, Expr, add, call, jacobian
from contract_observer.file import Tether
from contract_observer.step.builder import Builder
from contract_observer.step.covariance import diagonal, packed, variances
from contract_observer.step.filter import FilterCode
from contract_observer.step.kalman_set.step import FORGOTTEN, LinearStep
from contract_observer.step.matrices import between
from contract_observer.step.program import Program, Vector, both, choose, larger, negation, smaller
from contract_observer.step.tether import Taken, TetherCode, TetherMemory

_FIRST_RADIUS = 3  # times the slack
# A restart keeps the filter's turns and free states, unless they are so many first deviations off.
_RUN_AWAY = 100
_LINEAR = 0.3  # radians: with an angle known this well, the filter's linearisation holds
_USEFUL = 1.0  # radians: one that is known less well than this may be nothing but noise
_LENIENCY = 3  # times the deviations at which a reading is rejected, until then
_VAGUE, _KNOWN = 1, 2  # how well the angles are known; 0 until the second step has looked


class LinearTether(TetherCode):
    """Measures each distance in the linear filter's own deviations, which change with time."""

    def __init__(self, filter: FilterCode, tether: Tether, step: LinearStep, floor: bool) -> None:
        super().__init__(filter, tether, step.places, floor)
        self.step = step
        self.turning = [k for k, sides in step.inverse.formulas.items() if len(sides) == 2]

    def _first_radius(self, code: Builder, sample: Taken) -> Expr:
        return code.let(_FIRST_RADIUS * self.tether.slack, 'radius')

    def _follow(
        self, code: Builder, sample: Taken, last: TetherMemory[Expr, Vector]
    ) -> tuple[Expr, Vector]:
        linear, radius = self.step.carried(sample.kept), last.radius
        miss = linear.miss
        if self.turning:
            with code.when(last.recent <= 0):
                sure = both(*(variances(last.P)[k] <= _LINEAR**2 for k in self.turning))
                code.assign(last.recent, choose(sure, _KNOWN, _VAGUE))
        with code.when(miss >= 0):
            # Each reading counts as a whole step, however soon after an input it comes.
            h = larger(sample.h, self.filter.usual_step)
            self._fade(code, radius, h, sample.before, sample.u)
            # On quiet data, an observer that still has its first guess must not impose that.
            left = smaller(add(linear.left) * (1 / FORGOTTEN), 1)
            code.assign(radius, larger(radius, self.tether.slack * larger(miss, left)))
        misses, [found] = (
            code.let_all([0] * len(sample.y), 'miss'),
            (room := code.room_for(self._g)),
        )
        with code.attempt(self._g, sample.z, sample.u, into=room):
            code.assign_all(
                misses, (self.filter.miss(k, y, found[k]) for k, y in enumerate(sample.y))
            )
        return both(), misses

    def _hold(
        self, code: Builder, sample: Taken, last: TetherMemory[Expr, Vector], lost: Expr
    ) -> None:
        x, radius = last.x, last.radius
        z, slack = self.step.carried(sample.kept).z, self.tether.slack
        miss = self.step.carried(sample.kept).miss
        heard = miss >= 0
        if self.turning:
            # A proved observer that misses its readings, as after an outlier, has nothing to give.
            with code.when(both(last.recent < _KNOWN, heard, miss <= slack, lost <= 0)):
                self._seed(code, sample, last)
        # Terms that were left out carry z away between readings, further than its deviations say.
        is_due = heard if self.floor else both()
        with code.when(both(lost <= 0, is_due)):  # if lost, its functions may have no value
            functions = self.system.at(self.step.rows.functions, x)
            rows = zip(functions, z, self._variances(sample), strict=True)
            squares = [(a - b) ** 2 / variance for a, b, variance in rows]
            distance = code.let(call('sqrt', functools.reduce(larger, squares)), 'distance')
            # A square that is NaN, which no comparison would show, makes the sum one.
            code.assign(distance, choose(add(squares) <= self.largest, distance, self.largest))
            with code.when(negation(distance <= radius)):
                with code.when(distance <= slack):
                    nearest = self.step.inverse.closed(code, z, x, sample.u)
                    # Its limits may put an angle on another turn, and halfway there is wrong.
                    alike = both(*(abs(x[k] - nearest[k]) <= math.pi for k in self.turning))
                    part = code.let(choose(alike, radius / distance, 0), 'part')
                    code.assign_all(x, between(nearest, part, x))
                code.assign(lost, choose(distance <= slack, 0, 1))

    def _leniency(self, last: TetherMemory[Expr, Vector]) -> Expr:
        # About a vague angle, the filter's covariance leaves out much of its error.
        return choose(last.recent < _KNOWN, _LENIENCY**2, 1) if self.turning else ONE

    def _seed(self, code: Builder, sample: Taken, last: TetherMemory[Expr, Vector]) -> None:
        """Give the filter the proved observer's angles while they are vague, then start it over.

        Linearised about a guess, the filter would soon be sure of a wrong angle, and put its error
        down to biases, which it would take minutes to unlearn.
        """
        linear, firsts = self.step.carried(sample.kept), self.filter.first_variances
        x = self.step.inverse.closed(code, linear.z, last.x, sample.u)
        told = code.let_all(self._information(x, variances(linear.P)), 'told')
        functions = self.system.at(self.step.rows.functions, x)
        for k in self.turning:
            # A sine and a cosine that noise has carried near zero tell less of their angle.
            needs = self.step.inverse.needs(k)
            found, whole = (add(v[i] * v[i] for i in needs) for v in (linear.z, functions))
            with code.when(found < whole):
                code.assign(told[k], told[k] * found / whole)
        fresh = diagonal(code.let_all(1 / (a + 1 / b) for a, b in zip(told, firsts, strict=True)))
        for k in self.turning:
            with code.when(both(told[k] * _USEFUL**2 >= 1, told[k] * _LINEAR**2 < 1)):
                code.assign(last.x[k], x[k])
                for place, entry, value in zip(packed(len(x)), last.P, fresh, strict=True):
                    if k in place:
                        code.assign(entry, value)
        with code.when(both(*(told[k] * _LINEAR**2 >= 1 for k in self.turning))):
            for k, own in enumerate(last.x):
                # What z knows less well than the first guess does, such as a scale, stays.
                is_better = both() if k in self.turning else told[k] * firsts[k] > 1
                if k not in self.step.inverse.free:
                    code.assign(own, choose(is_better, x[k], own))
            code.assign_all([*last.P, last.recent], [*fresh, _KNOWN])
        self.filter.confine(code, last.x, sample.u)

    def _information(self, x: Vector, spreads: Vector) -> list[Expr]:
        """Return what functions of these variances tell of each state alone."""
        slopes = zip(*jacobian(self.step.rows.functions, self.system.z), strict=True)
        return [add(a * a / b for a, b in zip(self.system.at(s, x), spreads)) for s in slopes]

    def _restart(self, code: Builder, x: Vector, sample: Taken, radius: Expr) -> Vector:
        """Doubt each state as much as the radius doubts the functions that it moves."""
        z, spreads = self.step.carried(sample.kept).z, code.let_all(self._variances(sample))
        rows = zip(x, sample.z, self.filter.spec.initial_deviation, strict=True)
        near = [choose(abs(a - b) <= _RUN_AWAY * first, a, b) for a, b, first in rows]
        code.assign_all(x, code.call(self.step.inverse.search, z, spreads, near, sample.u)[0])
        width = code.let(larger(radius * (1 / self.tether.slack), 1) ** 2, 'width')
        pairs = zip(self._information(x, spreads), self._doubts(x, ONE), strict=True)
        return diagonal([1 / (information / width + 1 / first) for information, first in pairs])

    def _variances(self, sample: Taken) -> list[Expr]:
        own = variances(self.step.carried(sample.kept).P)
        return [x * factor**2 for x, factor in zip(own, self.tether.errors, strict=True)]

    @functools.cached_property
    def _g(self) -> Program:
        return self.system.signal_program('implied', self.system.g)
