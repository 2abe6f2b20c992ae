"""The linear Kalman filter on the functions, which is the proved observer of the set `kalman`.

The claim needs one thing of this file. Each matrix that acts on z acts on Phi too, and on P from
both sides, and nothing else is ever taken from P. See docs/proof.md.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic

from contract_observer.algebra.expression import ONE, ZERO, Expr, add, call, number
from contract_observer.file import LinearSettings
from contract_observer.step.builder import Builder
from contract_observer.step.covariance import Covariance, diagonal, packed
from contract_observer.step.filter import squared_speed
from contract_observer.step.kalman_set.rows import LinearRows
from contract_observer.step.matrices import between, dot, identity, moved
from contract_observer.step.memory import Many, Scalar, flatten, lay_out, length, unflatten
from contract_observer.step.precision import Precision
from contract_observer.step.program import (
    Array,
    Matrix,
    Program,
    Vector,
    both,
    choose,
    larger,
    smaller,
)
from contract_observer.step.system import held_inputs

_LONGEST = 1.5  # sample times in a substep
_GAP_SUBSTEPS, _MOST_SUBSTEPS = 64, 1024
_FAST = 2  # a substep is at most the plant's fastest time constant over this
_GAP = 10  # sample times, across which the signals are in doubt
_SPREAD = 0.1
# The series for exp(dA) has so many terms. With four it would shrink a rotation, which would pass
# for forgetting the first guess.
_TERMS = 5


@dataclass(frozen=True)
class LinearMemory(Generic[Scalar, Many]):
    """What the linear filter carries from one sample to the next."""

    z: Many
    P: Many  # the lower triangle
    Phi: Many  # column by column: what has become of an error in each function of the first guess
    first: Many  # the first guess's deviations
    left: Many  # for each function, what is left of those, over its usual first deviation
    heard: Many  # 1 for each equation that has been used since
    unseen: Scalar  # for how long a reading that the dynamics need has been missing
    miss: Scalar  # this sample's largest innovation over its deviation; negative if it had none


class LinearCode:
    """The programs of the linear filter. Each takes and gives its memory as one vector."""

    def __init__(
        self, rows: LinearRows, settings: LinearSettings, usual_step: Fraction, precision: Precision
    ) -> None:
        self.rows, self.system, self.precision = rows, rows.system, precision
        self.settings, self._usual_step = settings, float(usual_step)
        n = self.n = len(rows.functions)
        sizes = [n, len(packed(n)), n * n, n, n, len(rows.equations), None, None]
        self.places: LinearMemory[int, slice] = LinearMemory(*lay_out(sizes))

    @functools.cached_property
    def begin(self) -> Program:
        """From a guess z to the memory that starts there, and knows nothing."""
        code = Builder('linear_begin')
        z = code.argument('z', self.n)
        first = code.let_all(map(larger, map(abs, z), self.settings.initial_deviation), 'first')
        P, Phi = diagonal([x * x for x in first]), [number(x) for r in identity(self.n) for x in r]
        heard = [ZERO] * len(self.rows.equations)
        memory = LinearMemory(z, P, Phi, first, [ONE] * self.n, heard, ZERO, -ONE)
        return code.finish(memory=flatten(memory))

    @functools.cached_property
    def advance(self) -> Program:
        """From (elapsed, before, seen, u, y, known, fresh, memory) to the memory.

        `before` and `seen` are the last sample's u and y. With no time elapsed, it only updates.
        `fresh` is each reading's weight: 0 to leave it out, and 1 for its usual noise.
        """
        code, system = Builder('linear'), self.system
        sizes = dict.fromkeys(('before', 'u'), len(system.u))
        sizes |= dict.fromkeys(('seen', 'y', 'known', 'fresh'), len(system.y))
        [h] = code.argument('elapsed', 1)
        order = ('before', 'seen', 'u', 'y', 'known', 'fresh')
        before, seen, u, y, known, fresh = (code.argument(key, sizes[key]) for key in order)
        last = unflatten(self.places, code.argument('memory', length(self.places)))
        run = _Run(code, last, self.precision)
        with code.when(h > 0):
            if system.discrete:
                F, b = self._matrices(code, before, seen)
                run.move(F, b, [number(x * x) for x in self.settings.drift])
            else:
                acting = held_inputs(system.input_timing, before, u)
                ends = zip((seen, y), (before, u), acting, strict=True)
                self._flow(run, h, acting, [self.rows.under(*end) for end in ends])
            self._doubt(run, h, u, y, known)
        code.assign(last.miss, -1)
        for place, (k, row) in enumerate(self.rows.equations.items()):
            with code.when(both(fresh[k] > 0, *(fresh[j] > 0 for j in self.rows.readings(row)))):
                *C, d = code.kept(self.rows.at([*row.coefficients, row.rest], u, y), 'C')
                variance = code.let(self.settings.noise[place] ** 2 / fresh[k], 'variance')
                run.update(C, d, variance, last.heard[place])
        return code.finish(memory=run.finished(self.settings.initial_deviation))

    def _matrices(self, code: Builder, u: Vector, y: Vector) -> tuple[Matrix, Vector]:
        rows = self.rows
        A = [code.kept(rows.at(row.coefficients, u, y), 'A') for row in rows.dynamics]
        return A, code.kept(rows.at((row.rest for row in rows.dynamics), u, y), 'b')

    def _flow(self, run: _Run, h: Expr, u: Sequence[Vector], y: Sequence[Vector]) -> None:
        """Predict by the exponential of each substep's middle A."""
        code, rows, half = run.code, self.rows, number(0.5)
        middle = between(u[0], half, u[1]), between(y[0], half, y[1])
        points = (u[0], y[0]), middle, (u[1], y[1])
        matrices = ([rows.at(row.coefficients, *x) for row in rows.dynamics] for x in points)
        speed = functools.reduce(larger, dict.fromkeys(map(squared_speed, matrices)))
        pace = larger(h * (1 / _GAP_SUBSTEPS), _LONGEST * self._usual_step)
        count = code.let(-call('floor', -h * larger(_FAST * call('sqrt', speed), 1 / pace)))
        code.require(count <= _MOST_SUBSTEPS, 'the plant moves too fast for its observer')
        d, done = code.let(h / count, 'd'), code.let(0, 'done')
        with code.repeat(_MOST_SUBSTEPS):
            part = code.let((done + 0.5) / count, 'part')
            A, b = self._matrices(code, *(code.kept(between(a, part, b)) for a, b in (u, y)))
            dA = [code.kept(d * entry for entry in row) for row in A]
            unit = G = [[*map(number, row)] for row in identity(self.n)]
            for k in range(_TERMS, 0, -1):  # G = I + dA/2 (I + dA/3 (...)), and F = I + dA G
                series, columns = G, list(zip(*G))
                G = [
                    code.kept(moved(own, Fraction(1, k), [dot(row, x) for x in columns]), 'G')
                    for own, row in zip(unit, dA, strict=True)
                ]
            pushed = code.kept(d * dot(row, b) for row in series)
            run.move(G, pushed, [d * x * x for x in self.settings.drift])
            code.assign(done, done + 1)
            code.leave_if(done >= count)

    def _doubt(self, run: _Run, h: Expr, u: Vector, y: Vector, known: Vector) -> None:
        """Allow that the motion which needs a missing reading, or any signal in a gap, is wrong."""
        code, rows, system, unseen = run.code, self.rows, self.system, run.last.unseen
        if needed := sorted({k for row in rows.dynamics for k in rows.readings(row)}):
            step = ONE if system.discrete else h
            code.assign(unseen, choose(both(*(known[k] > 0 for k in needed)), 0, unseen + step))
            with code.when(unseen > 0):
                self._widen(run, 2 * step * unseen, system.y, u, y)
        if (needed or u) and not system.discrete:
            with code.when(h > _GAP * self._usual_step):
                self._widen(run, h * h, [*system.u, *system.y], u, y)

    def _widen(self, run: _Run, weight: Expr, signals: list[str], u: Vector, y: Vector) -> None:
        """Add to each variance a weight times the square of the terms that have these signals."""
        code, added = run.code, []
        for row in self.rows.dynamics:
            terms = zip([*row.coefficients, row.rest], [*run.last.z, ONE], strict=True)
            parts = (abs(a * x) for a, x in terms if not a.symbols.isdisjoint(signals))
            [speed] = self.rows.at([add(parts)], u, y)
            added.append(code.let(weight * speed * speed, 'added'))
        # Those terms mislead the other functions too, which are doubted by a like share.
        sizes = [number(x * x) for x in self.settings.initial_deviation]
        share = code.let(_SPREAD * add(x / size for x, size in zip(added, sizes)), 'share')
        run.P.add_diagonal(moved(added, smaller(share, 1), sizes))


class _Run:
    """The filter within a program: z, P and Phi, which move together."""

    def __init__(
        self, code: Builder, last: LinearMemory[Expr, Vector], precision: Precision
    ) -> None:
        self.code, self.last, self.precision, n = code, last, precision, len(last.z)
        self.P = Covariance(code, last.P, n, precision)
        # Once nothing but rounding is left of the first guess, Phi stays zero and costs no time.
        self.remembers = code.let(add(last.left), 'remembers') > 0
        self.Phi: Array = code.array('Phi', n, n)
        with code.when(self.remembers):
            code.assign_all((x for column in self.Phi for x in column), last.Phi)

    def move(self, F: Matrix, b: Vector, variances: Vector) -> None:
        """Predict z as F z + b."""
        code, z = self.code, self.last.z
        code.assign_all(z, code.let_all(dot(row, z) + x for row, x in zip(F, b, strict=True)))
        self.P.transform(F)
        self.P.add_diagonal(variances)
        with code.when(self.remembers):
            for j in code.each(len(z)):
                column = code.let_all(self.Phi[j])
                code.assign_all(self.Phi[j], (dot(row, column) for row in F))

    def update(self, C: Vector, d: Expr, variance: Expr, heard: Expr) -> None:
        """Take the equation C phi + d = 0."""
        code, P, last = self.code, self.P, self.last
        miss = code.let(-dot(C, last.z) - d, 'miss')
        with code.when(heard <= 0):
            # A first reading that is far off shows that the first deviations were too small.
            more = code.let(larger(miss * miss / (P.spread(C)[1] + variance) - 1, 0), 'more')
            for i in (i for i, entry in enumerate(C) if entry is not ZERO):
                added = code.let(more * P.P[i][i], 'added')
                code.assign(P.P[i][i], P.P[i][i] + added)
                code.assign(last.first[i], call('sqrt', last.first[i] ** 2 + added))
            code.assign(heard, 1)
        image, spread = P.spread(C)
        weight = code.let(1 / (spread + variance), 'weight')
        gain = code.let_all((weight * entry for entry in image), 'gain')
        P.shrink(C, image, gain, code.let(variance * weight, 'left'))
        code.assign_all(last.z, moved(last.z, miss, gain))
        code.assign(last.miss, larger(last.miss, abs(miss) * call('sqrt', weight)))
        with code.when(self.remembers):
            for j in code.each(len(C)):
                seen = code.let(-dot(C, self.Phi[j]), 'seen')
                code.assign_all(self.Phi[j], moved(self.Phi[j], seen, gain))

    def finished(self, usual: Sequence[Fraction]) -> list[Expr]:
        """Measure what is left of the first guess, and return the memory."""
        code, last, n = self.code, self.last, len(self.last.z)
        with code.when(last.miss < 0):
            self.P.keep_positive()
        code.assign_all(last.P, code.let_all(self.P.values()))
        with code.when(self.remembers):
            code.assign_all(last.Phi, (x for column in self.Phi for x in column))
            for i in range(n):
                parts = (last.Phi[j * n + i] * last.first[j] for j in range(n))
                code.assign(last.left[i], call('sqrt', add(x * x for x in parts)) / usual[i])
            with code.when(add(last.left) < self.precision.rounding**2):
                code.assign_all(last.left, [0] * n)
        variances = [x for (i, j), x in zip(packed(n), last.P, strict=True) if i == j]
        total = add([*map(abs, last.z), *variances, *last.left])
        sound = both(total <= self.precision.largest, *(x > 0 for x in variances))
        code.require(sound, 'a value is not finite')
        return flatten(last)
