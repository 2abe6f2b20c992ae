"""A step with every safeguard. docs/runtime.md gives the rules and why they keep the proof.

The C templates in contract_observer_design/c_export mirror this file, newton.py and projection.py.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from contract_observer.step.newton import solve
from contract_observer.step.precision import ANGLE_JUMP, PREDICTION_STEPS, STIFF
from contract_observer.step.projection import Region
from contract_observer.step.python_code import compile_program
from contract_observer.step.quick import memory_slices
from contract_observer.step.system import System, equation_program, signal_program
from contract_observer.step.vectors import Matrix, Vector, between, moved, product, rows_of


class Signals(NamedTuple):
    """What f takes besides the estimate."""

    u: Vector
    y: Vector
    known: Vector  # 1 for a measurement that is there, 0 for one to predict
    age: float  # the time since the reset

    def toward(self, other: Signals, part: float) -> Signals:
        """Interpolate. What the later sample lacks is predicted all the way."""
        u, y = between(self.u, part, other.u), between(self.y, part, other.y)
        return Signals(u, y, other.known, self.age + part * (other.age - self.age))


@dataclass
class Effort:
    """What a step took."""

    iterations: int = 0
    correction: float = 0.0
    damped: bool = False
    broken: frozenset[int] = frozenset()  # inequalities of the region
    clipped: tuple[int, ...] = ()  # measurements


class GeneralStep:
    """Takes the step that the quick program gives up on, with the same memory."""

    def __init__(self, system: System, rule: str) -> None:
        self.system, self.rule = system, rule
        self.measure = compile_program(signal_program(system, system.g))
        self._equation = compile_program(equation_program(system))
        self.region = Region(system)
        self.slices = memory_slices(system)
        self.effort = Effort()

    def __call__(
        self, h: float, u: Vector, y: Sequence[float | None], z: Vector, memory: Vector
    ) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Return the next estimate and memory. The first step after a reset has no memory."""
        self.effort = Effort()
        last = {key: memory[place] for key, place in self.slices.items()} if memory else {}
        age = last['age'][0] + h if last else 0.0
        measured, turns = self._condition(y, last)
        now = Signals(u, measured, [float(value is not None) for value in y], age)
        ahead: Vector = [0.0] * len(z)
        if not last or self.system.discrete:
            z = self._inside(last.get('ahead', z), u)
        else:
            before = Signals(last['u'], last['y'], now.known, last['age'][0])
            z, ahead = self._integrate(z, last['ahead'], before, now, h)
        # This also refuses a sample that only the next step would trip over.
        f = self._sides(z, now)[1]
        if self.system.discrete:
            ahead = self._invert(f, z, now)
        if None in y:
            rows = zip(now.known, measured, self.measure(z, u)[0])
            measured = [value if known else expected for known, value, expected in rows]
        earlier = [last.get('y', measured)[k] for k in self.system.angles]
        report = (float(self.effort.iterations), self.effort.correction, 0.0, 0.0)
        kept = (*ahead, *u, *measured, *earlier, *turns, age, *report)
        if not all(map(math.isfinite, (*z, *f, *kept))):
            raise OverflowError('a value is not finite')
        return tuple(z), kept

    def _condition(
        self, y: Sequence[float | None], last: dict[str, Vector]
    ) -> tuple[Vector, Vector]:
        """Unwrap and clip the measurements. Returns them, and what was added to each angle."""
        values = [0.0 if value is None else value for value in y]
        turns = list(last['turns']) if last else [0.0] * len(self.system.angles)
        for place, k in enumerate(self.system.angles):
            if last and y[k] is not None:
                near, before = last['y'][k], last['before'][place]
                returned = abs(math.remainder(values[k] - before, math.tau)) < ANGLE_JUMP / 2
                if abs(near - before) > ANGLE_JUMP and returned:
                    near = before  # the last sample was a spike, which must not count as a turn
                turns[place] = math.tau * math.floor((near - values[k]) / math.tau + 0.5)
                values[k] += turns[place]
        for k, (low, high) in enumerate(self.system.bounds):
            if y[k] is not None and not low <= values[k] <= high:
                values[k] = min(max(values[k], low), high)
                self.effort.clipped += (k,)
        return values, turns

    def _integrate(
        self, z: Vector, slope: Vector, before: Signals, now: Signals, h: float
    ) -> tuple[Vector, Vector]:
        """Return the estimate after a time h, and the slope that starts the next solve."""
        count = 1
        if 0.0 in now.known and self.system.sample_time:
            # The plant alone does not contract, so only short steps are safe.
            count = max(1, math.floor(min(h / self.system.sample_time + 0.5, PREDICTION_STEPS)))
        rule = self._trapezoid if self.rule == 'trapezoid' else self._midpoint
        ends = [before, *(before.toward(now, k / count) for k in range(1, count)), now]
        for k in range(count):
            after = rule(z, slope, ends[k], ends[k + 1], h / count)
            scale = 0.0 if self.effort.damped else count / h
            z, slope = after, [(new - old) * scale for new, old in zip(after, z)]
        return z, slope

    def _midpoint(
        self, z: Vector, slope: Vector, before: Signals, now: Signals, h: float
    ) -> Vector:
        """Solve e(m) - theta h f(m) = e(z), and extend the line from e(z) through e(m).

        theta is 1/2, and moves toward backward Euler's 1 as the step grows stiff.
        """
        signals, theta, diagonal = before.toward(now, 0.5), 0.5, slice(None, None, len(z) + 1)
        start = self.region.project(moved(z, h / 2, slope), signals.u)[0]
        _, _, E, F = self._sides(start, signals)
        stiffness = h * max(-b / a for a, b in zip(E[diagonal], F[diagonal]))
        if stiffness > STIFF:
            self.effort.damped, theta = True, 1 - STIFF / 2 / stiffness
            signals, start = before.toward(now, theta), z
        e = z if self.system.explicit else self._sides(z, before)[0]
        m = self._implicit(theta * h, e, start, signals)
        guess = between(z, 1 / theta, m)
        target = guess if e is z else between(e, 1 / theta, self._sides(m, signals)[0])
        return self._invert(target, guess, now)

    def _trapezoid(
        self, z: Vector, slope: Vector, before: Signals, now: Signals, h: float
    ) -> Vector:
        """Solve e(next) - (h/2) f(next) = e(z) + (h/2) f(z)."""
        e, f, _, _ = self._sides(z, before)
        return self._implicit(h / 2, moved(e, h / 2, f), moved(z, h, slope), now)

    def _invert(self, target: Vector, start: Vector, signals: Signals) -> Vector:
        """Solve e(z) = target within the region."""
        if self.system.explicit:
            return self._inside(target, signals.u)
        return self._implicit(0.0, target, start, signals)

    def _implicit(self, weight: float, target: Vector, start: Vector, signals: Signals) -> Vector:
        """Solve e(z) - weight f(z) = target, with a push from the region's edge if z is on it.

        The unknown w stands for both: z is its projection, and the rest is the push. So f is never
        evaluated outside the region, where nothing is proved.
        """
        identity = self.region.identity

        def equation(w: Vector) -> tuple[Vector, Matrix]:
            z, D = self.region.project(w, signals.u)
            e, f, E, F = self._sides(z, signals)
            terms = zip(w, z, e, f, target)
            residual = [(a - b) + left - weight * right - goal for a, b, left, right, goal in terms]
            slope: Matrix = rows_of(moved(E, -weight, F), len(z))
            if D is not identity:
                rows = zip(product(slope, D), identity, D)
                slope = [[a + (one - d) for a, one, d in zip(*row)] for row in rows]
            return residual, slope

        root = solve(equation, start, self.system.metric)
        self.effort.iterations += root.iterations
        self.effort.correction = root.correction
        return self._inside(root.value, signals.u)

    def _inside(self, z: Vector, u: Vector) -> Vector:
        if not self.system.region or not (broken := self.region.broken(z, u)):
            return z
        self.effort.broken |= frozenset(broken)
        return self.region.project(z, u)[0]

    def _sides(self, z: Vector, signals: Signals) -> Any:
        """Return e, f and their Jacobians, which are flat."""
        u, y, known, age = signals
        left = 1 - age / self.system.handover if age < self.system.handover else 0.0
        return self._equation(z, u, y, known, (left * left,))
