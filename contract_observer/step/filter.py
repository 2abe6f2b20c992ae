"""The extended Kalman filter. Nothing is proved of it, and the tether trusts none of its results.

Its programs take the noise as an argument, so that `design` and `learn` can try many levels on the
very code that will run. docs/filter.md describes it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from contract_observer.algebra.expression import ONE, ZERO, Expr, add, call, jacobian, number
from contract_observer.file import Filter
from contract_observer.model import Model
from contract_observer.step.builder import Builder
from contract_observer.step.covariance import Covariance, diagonal, packed, variances
from contract_observer.step.matrices import between, difference, dot, identity, moved
from contract_observer.step.precision import Precision
from contract_observer.step.program import (
    Matrix,
    Program,
    Vector,
    both,
    choose,
    either,
    formula,
    larger,
    names,
    negation,
    smaller,
    symbols,
)
from contract_observer.step.projection import projection_program
from contract_observer.step.system import System, held_inputs

# For each order, the place of each stage in a substep, and its weight: the midpoint rule and RK4.
_HALF, _THIRD, _SIXTH = (Fraction(1, k) for k in (2, 3, 6))
_STAGES: Mapping[int, Sequence[tuple[Fraction | int, Fraction | int]]] = {
    2: ((0, 0), (_HALF, 1)),
    4: ((0, _SIXTH), (_HALF, _THIRD), (_HALF, _THIRD), (1, _SIXTH)),
}
_LONGEST = 1.5  # sample times in a substep, so that jitter alone does not split a step
_GAP_SUBSTEPS = 64  # into which its length alone can cut a gap
_MOST_SUBSTEPS = 256  # which bounds the work of one sample
# A step that is so many times as long as the last is a gap, in which the inputs are in doubt. The
# doubt grows with each missed sample, and at so many of them it is the input's own size.
_GAP, _UNKNOWN_AFTER = 2.5, 20
WILD = 100.0**2  # a surprise that is a glitch, unless the next reading confirms it
_SEARCHES = 30  # for the state that fits the first readings


def settings_of(model: Model, noise: Mapping[str, float], outliers: float | None) -> list[float]:
    """Return the argument `settings`: each signal's variance, then 1 / outliers^2."""
    signals = (*model.states, *model.inputs, *model.measurements)
    return [float(noise.get(name, 0)) ** 2 for name in signals] + [(outliers or float('inf')) ** -2]


@dataclass(frozen=True)
class _Settings:
    states: Vector
    inputs: Vector
    measurements: Vector
    outliers: Expr
    spans: Vector  # for each noisy input, the seconds for which one value stands; 0 for a step
    limits: Vector  # for each measurement, the largest surprise that is believed; or none at all


class FilterCode:
    """The programs of a filter. Each fails where the filter breaks down.

    One that is `weighed` takes the noise of each sample. Its settings go on with each input's span,
    and each measurement's limit.
    """

    def __init__(
        self,
        model: Model,
        system: System,
        spec: Filter,
        precision: Precision,
        prefix: str = '',
        weighed: bool = False,
    ) -> None:
        self.prefix = prefix  # of the programs that a second filter in one observer has too
        self.weighed = weighed
        self.system, self.spec, self.precision = system, spec, precision
        self.n, self.m = len(system.z), len(system.y)
        self.settings = settings_of(
            model, {k: float(x) for k, x in spec.noise.items()}, float(spec.outliers or 0)
        )
        self._settings_length = self.n + (1 + weighed) * (len(system.u) + self.m) + 1
        self.first_variances = [number(x * x) for x in spec.initial_deviation]
        self._noisy = [k for k, name in enumerate(model.inputs) if weighed or spec.noise.get(name)]
        self.usual_step = float(model.usual_step)
        self.longest = _LONGEST * self.usual_step  # of a step that counts as a usual one
        self._limits = [k for k, p in enumerate(system.region) if p.symbols & set(system.z)]
        self._A, self._H = (jacobian(side, system.z) for side in (system.a, system.g))
        self._B, self._D = (
            [[row[0] for row in jacobian(side, [system.u[k]])] for k in self._noisy]
            for side in (system.a, system.g)
        )

    @functools.cached_property
    def advance(self) -> Program:
        """From (elapsed, before, u, y, fresh, x, P, settings) to (x, P, surprises, spreads).

        `before` is the last sample's u. A spread is the variance that an innovation should have,
        and a surprise is its square over that. `fresh` is 0 for a reading to leave out, 1 for one
        to take, and 2 for one to take unless it is wild.
        """
        code = Builder('weighed_filter' if self.weighed else 'filter')
        [h], before = code.argument('elapsed', 1), code.argument('before', len(self.system.u))
        u, y, fresh, x = self._sample(code)
        P = Covariance(code, code.argument('P', len(packed(self.n))), self.n, self.precision)
        noise = self._noise(code)
        if self.system.discrete:
            self._map(code, x, P, before, noise)
        else:
            self._flow(code, x, P, h, held_inputs(self.spec.input_timing, before, u), noise)
        with code.when(add(fresh) <= 0):
            P.keep_positive()
        surprises, spreads = self._update(code, x, P, u, y, fresh, noise)
        self.confine(code, x, u)
        return code.finish(x=x, P=P.values(), surprises=surprises, spreads=spreads)

    @functools.cached_property
    def begin(self) -> Program:
        """From (u, y, fresh, x, variances, settings) to (x, P), on the first sample."""
        code = Builder(self.prefix + 'begin')
        u, y, fresh, x = self._sample(code)
        first = code.let_all(diagonal(code.argument('variances', self.n)), 'P')
        P, noise = Covariance(code, first, self.n, self.precision), self._noise(code)
        self._update(code, x, P, u, y, fresh, replace(noise, outliers=ZERO, limits=()))
        self.confine(code, x, u)
        return code.finish(x=x, P=P.values())

    @functools.cached_property
    def locate(self) -> Program:
        """From (u, y, fresh, x, settings) to a state near x that fits the readings.

        This is Levenberg and Marquardt's method, whose move is the filter's first update.
        """
        code = Builder(self.prefix + 'locate')
        u, y, fresh, x = self._sample(code)
        settings = code.argument('settings', self._settings_length)
        self.confine(code, x, u)
        misfit, (tried, _) = self.misfit, (room := code.room_for(self.begin))
        least = code.let(code.call(misfit, u, y, fresh, x, settings)[0][0], 'least')
        width, ([found],) = code.let(4, 'width'), (result := code.room_for(misfit))
        doubts = [width * variance for variance in self.first_variances]
        with code.repeat(_SEARCHES):
            code.assign(width, width / 4)
            with (
                code.attempt(self.begin, u, y, fresh, x, doubts, settings, into=room),
                code.attempt(misfit, u, y, fresh, tried, settings, into=result),
                code.when(found + self._squared_length(difference(tried, x)) <= least),
            ):
                # A smaller gain is within the noise, which a saturating sensor would follow far.
                gained = code.let(least - found, 'gained')
                code.assign_all([*x, least, width], [*tried, found, 16 * width])
                code.leave_if(gained < 1)
        return code.finish(x=x)

    def doubt_gap(
        self, code: Builder, P: Vector, x: Vector, h: Expr, last: Expr, before: Vector, u: Vector
    ) -> None:
        """Widen a packed covariance ahead of a gap, by what unseen inputs may do within it."""
        if self.system.discrete or not u:
            return
        usual = larger(last, self.usual_step)
        with code.when(both(h > _GAP * usual, last > 0)):
            share = code.let(smaller((h / usual - 1) * (1 / _UNKNOWN_AFTER), 1), 'share')
            pushes = [share * h * larger(abs(a), abs(b)) for a, b in zip(before, u, strict=True)]
            [added] = room = code.room_for(self._pushed)
            with code.attempt(self._pushed, x, u, pushes, into=room):
                for own, more, most in zip(variances(P), added, self.first_variances, strict=True):
                    code.assign(own, own + choose(more <= most, more, most))

    @functools.cached_property
    def _pushed(self) -> Program:
        """From (z, u, pushes) to each state's variance under those integrals of the inputs."""
        system, pushes = self.system, names('push.', len(self.system.u))
        rows = jacobian(system.a, system.u)
        added = [add((b * push) ** 2 for b, push in zip(row, symbols(pushes))) for row in rows]
        return formula({'z': system.z, 'u': system.u, 'pushes': pushes}, {'added': added}, 'pushed')

    def _squared_length(self, move: Vector) -> Expr:
        return add(x * x / first for x, first in zip(move, self.first_variances, strict=True))

    @functools.cached_property
    def misfit(self) -> Program:
        """From (u, y, fresh, x, settings) to the sum of the squared misses, over their noise."""
        code = Builder(self.prefix + 'misfit')
        u, y, fresh, x = self._sample(code)
        noise, total = self._noise(code), code.let(0, 'total')
        for k, g in enumerate(self.system.at(self.system.g, x, u)):
            with code.when(fresh[k] > 0):
                code.assign(total, total + self.miss(k, y[k], g) ** 2 / noise.measurements[k])
        code.require(total <= self.precision.largest, 'a value is not finite')
        return code.finish(misfit=[total])

    def miss(self, k: int, reading: Expr, expected: Expr) -> Expr:
        """Return a measurement's innovation: the short way round, if none counts its turns."""
        miss = reading - expected
        turns = math.tau * call('floor', miss / math.tau + 0.5)
        return miss - turns if k in self.system.wrapped else miss

    def _sample(self, code: Builder) -> list[list[Expr]]:
        sizes = {'u': len(self.system.u), 'y': self.m, 'fresh': self.m, 'x': self.n}
        return [code.argument(*entry) for entry in sizes.items()]

    def _noise(self, code: Builder) -> _Settings:
        values, n = code.argument('settings', self._settings_length), self.n
        inputs, end = [values[n + k] for k in self._noisy], n + len(self.system.u) + self.m
        spans, limits = values[end + 1 : -self.m], values[end + 1 :][-self.m :]
        return _Settings(values[:n], inputs, values[end - self.m : end], values[end], spans, limits)

    def _at(self, matrix: Matrix, x: Vector, u: Vector) -> list[list[Expr]]:
        flat = iter(self.system.at((entry for row in matrix for entry in row), x, u))
        return [[next(flat) for _ in row] for row in matrix]

    def _map(self, code: Builder, x: Vector, P: Covariance, u: Vector, noise: _Settings) -> None:
        """Predict a discrete plant."""
        after = code.let_all(self.system.at(self.system.a, x, u), 'after')
        P.transform(self._at(self._A, x, u))
        P.add_diagonal(noise.states)
        for column, variance in zip(self._at(self._B, x, u), noise.inputs, strict=True):
            P.add_outer(code.kept(variance * b for b in column), code.kept(column))
        code.assign_all(x, after)

    def _flow(
        self, code: Builder, x: Vector, P: Covariance, h: Expr, u: Matrix, noise: _Settings
    ) -> None:
        """Predict a continuous plant, in substeps that are no longer than its fastest motion."""
        system, order = self.system, self.spec.order
        pace = code.let(larger(h * (1 / _GAP_SUBSTEPS), self.longest), 'longest')
        left, owed = code.let(1, 'left'), code.let(0, 'owed')  # of the step; of noise, in seconds
        with code.repeat(_MOST_SUBSTEPS, 'the plant moves too fast for the filter'):
            start = code.kept(between(u[1], left, u[0]), 'u')
            slopes = [code.kept(system.at(system.a, x, start), 'slope')]
            A = [code.kept(row, 'A') for row in self._at(self._A, x, start)]
            part, d, speed = code.let(left, 'part'), code.let(left * h, 'd'), squared_speed(A)
            with code.when(negation(both(d * d * speed <= 1, d <= pace))):
                count = -call('floor', -d * larger(call('sqrt', speed), 1 / pace))
                code.assign_all([part, d], [part / count, part * h])
            point, inputs = x, start
            for stage, (place, _) in enumerate(_STAGES[order][1:]):
                there = code.kept(moved(x, place * d, slopes[-1]), 'x')
                then = code.kept(between(u[1], left - place * part, u[0]), 'u')
                slopes.append(code.kept(system.at(system.a, there, then), 'slope'))
                if order > 2 and stage == 1:
                    point, inputs = there, then
                    A = [code.kept(row, 'A') for row in self._at(self._A, point, inputs)]
            # The transition is I + (I + dA/2) dA, and an input's noise enters as (I + dA/2) dB.
            dA = [code.kept(d * entry for entry in row) for row in A]
            unit = [[*map(number, row)] for row in identity(self.n)]
            half = [code.kept(moved(a, _HALF, b)) for a, b in zip(unit, dA, strict=True)]
            P.transform(
                [[a + dot(row, b) for a, b in zip(own, zip(*dA))] for own, row in zip(unit, half)]
            )
            spans = [larger(span, h) for span in noise.spans] or [h] * len(noise.inputs)
            for column, own, span in zip(self._at(self._B, point, inputs), noise.inputs, spans):
                entering = code.kept(dot(row, column) for row in half)
                P.add_outer(code.kept(own * span * d * b for b in entering), entering)
            weights = [number(weight) for _, weight in _STAGES[order]]
            mean = [dot(weights, column) for column in zip(*slopes)]
            code.assign_all(x, code.kept(moved(x, d, mean)))
            code.assign_all([left, owed], [left - part, owed + d])
            # A state's noise comes once in a sample time, as in the model's simulation.
            code.leave_if(left <= 0)
            with code.when(owed >= self.usual_step):
                P.add_diagonal([owed * variance for variance in noise.states])
                code.assign(owed, 0)
        P.add_diagonal([owed * variance for variance in noise.states])

    def _update(
        self,
        code: Builder,
        x: Vector,
        P: Covariance,
        u: Vector,
        y: Vector,
        fresh: Vector,
        noise: _Settings,
    ) -> tuple[Vector, Vector]:
        """Take the measurements one by one, which needs no matrix inverse."""
        surprises, spreads = code.let_all([0] * self.m, 'surprise'), code.let_all([ONE] * self.m)
        for k, (surprise, spread) in enumerate(zip(surprises, spreads, strict=True)):
            with code.when(fresh[k] > 0):
                [g, *H] = self.system.at([self.system.g[k], *self._H[k]], x, u)
                through = self.system.at((column[k] for column in self._D), x, u)
                own = code.let(noise.measurements[k] + dot([b * b for b in through], noise.inputs))
                miss, H = code.let(self.miss(k, y[k], g), 'miss'), code.kept(H, 'H')
                image, variance = P.spread(H)
                code.assign(spread, variance + own)
                weight = code.let(1 / spread, 'weight')
                code.assign(surprise, miss * miss * weight)
                believed = either(surprise <= WILD, fresh[k] <= 1)
                if noise.limits:
                    believed = both(believed, surprise <= noise.limits[k])
                with code.when(believed):
                    with code.when(surprise * noise.outliers > 1):  # Huber's rule, as more noise
                        factor = code.let(call('sqrt', surprise * noise.outliers), 'factor')
                        code.assign_all(
                            [own, weight], [own + (factor - 1) * spread, weight / factor]
                        )
                    gain = code.let_all((weight * entry for entry in image), 'gain')
                    P.shrink(H, image, gain, code.let(own * weight, 'left'))
                    code.assign_all(x, moved(x, miss, gain))
        return surprises, spreads

    def confine(self, code: Builder, x: Vector, u: Vector) -> None:
        """Move a state into the region."""
        margins = self.system.at((self.system.region[k] for k in self._limits), x, u)
        if margins:
            with code.when(negation(both(*(margin >= 0 for margin in margins)))):
                code.assign_all(x, code.call(self._projection, x, u)[0])

    @functools.cached_property
    def _projection(self) -> Program:
        """The region's nearest point, with each state measured against its first deviation."""
        least = min(self.spec.initial_deviation)
        scales = [float(least / deviation) ** 2 for deviation in self.spec.initial_deviation]
        metric, inverse = (
            [[x * scale**power for x in row] for row, scale in zip(identity(self.n), scales)]
            for power in (1, -1)
        )
        system = replace(self.system, enforced=self._limits, metric=metric, inverse_metric=inverse)
        return replace(projection_program(system, self.precision), name=self.prefix + 'confine')


def squared_speed(A: Matrix) -> Expr:
    """Return the sum of |A_ij A_ji|, which stands for the largest eigenvalue's in any units."""
    loops = (2 * A[i][j] * A[j][i] for i, j in packed(len(A)) if i != j)
    sizes = (number(abs(x.value)) if x.op == 'number' else abs(x) for x in loops)
    return add([*(row[i] * row[i] for i, row in enumerate(A)), *sizes])
