"""A step with every safeguard. docs/runtime.md gives the rules and why they keep the proof."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contract_observer.step.newton import solve
from contract_observer.step.precision import ANGLE_JUMP, PREDICTION_STEPS, STIFF
from contract_observer.step.projection import Region, Vector
from contract_observer.step.python_code import compile_program
from contract_observer.step.quick import memory_slices
from contract_observer.step.system import System, equation_program, signal_program


@dataclass(frozen=True)
class Signals:
    """What f takes besides the estimate."""

    u: Vector
    y: Vector
    known: tuple[float, ...]  # 1 for a measurement that is there, 0 for one to predict
    age: float  # the time since the reset

    def toward(self, other: Signals, part: float) -> Signals:
        """Interpolate. What the later sample lacks is predicted all the way."""
        return Signals(
            self.u + part * (other.u - self.u),
            self.y + part * (other.y - self.y),
            other.known,
            self.age + part * (other.age - self.age),
        )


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
        self._region = Region(system)
        self._metric, self._identity = np.array(system.metric), np.eye(len(system.z))
        self.slices = memory_slices(system)
        self.effort = Effort()

    def __call__(
        self,
        h: float,
        u: Sequence[float],
        y: Sequence[float | None],
        estimate: Sequence[float],
        memory: Sequence[float],
    ) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Return the next estimate and memory. The first step after a reset has no memory."""
        self.effort = Effort()
        z, last = np.array(estimate), {key: np.array(memory[s]) for key, s in self.slices.items()}
        age = memory[self.slices['age'].start] + h if memory else 0.0
        measured, turns = self._condition(y, last if memory else None)
        now = Signals(np.array(u), measured, tuple(float(v is not None) for v in y), age)
        if not memory:
            z, ahead = self._inside(z, now.u), np.zeros(len(z))
        elif self.system.discrete:
            z = ahead = self._inside(last['ahead'], now.u)
        else:
            before = Signals(last['u'], last['y'], (1.0,) * len(y), age - h)
            z, ahead = self._integrate(z, last['ahead'], before, now, h)
        # This also refuses a sample that only the next step would trip over.
        f = self._sides(z, now)[1]
        if self.system.discrete:
            ahead = self._inside(self._invert(f, z, now), now.u)
        if None in y:
            measured = np.where(now.known, measured, self.measure(z.tolist(), u)[0])
        earlier = (last['y'] if memory else measured)[self.system.angles]
        newton = [self.effort.iterations, self.effort.correction]
        kept = np.concatenate([ahead, now.u, measured, earlier, turns, [age], newton])
        if not np.isfinite(np.concatenate([z, f, kept])).all():
            raise OverflowError('a value is not finite')
        return tuple(z.tolist()), tuple(kept.tolist())

    def _condition(
        self, y: Sequence[float | None], last: dict[str, Vector] | None
    ) -> tuple[Vector, Vector]:
        """Unwrap and clip the measurements. Returns them, and what was added to each angle."""
        values = np.array([0.0 if value is None else value for value in y])
        turns = last['turns'] if last else np.zeros(len(self.system.angles))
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
        for k in range(count):
            ends = (before.toward(now, k / count), before.toward(now, (k + 1) / count))
            after = rule(z, slope, *ends, h / count)
            z, slope = after, (after - z) * (0.0 if self.effort.damped else count / h)
        return z, slope

    def _midpoint(
        self, z: Vector, slope: Vector, before: Signals, now: Signals, h: float
    ) -> Vector:
        """Solve e(m) - theta h f(m) = e(z), and extend the line from e(z) through e(m).

        theta is 1/2, and moves toward backward Euler's 1 as the step grows stiff.
        """
        signals, theta = before.toward(now, 0.5), 0.5
        start = self._region.project(z + h / 2 * slope, signals.u)[0]
        _, _, E, F = self._sides(start, signals)
        stiffness = h * float((-F.diagonal() / E.diagonal()).max())
        if stiffness > STIFF:
            self.effort.damped, theta = True, 1 - STIFF / 2 / stiffness
            signals, start = before.toward(now, theta), z
        e = self._sides(z, before)[0]
        m = self._implicit(theta * h, e, start, signals)
        target = e + (self._sides(m, signals)[0] - e) / theta
        return self._inside(self._invert(target, z + (m - z) / theta, now), now.u)

    def _trapezoid(
        self, z: Vector, slope: Vector, before: Signals, now: Signals, h: float
    ) -> Vector:
        """Solve e(next) - (h/2) f(next) = e(z) + (h/2) f(z)."""
        e, f, _, _ = self._sides(z, before)
        return self._inside(self._implicit(h / 2, e + h / 2 * f, z + h * slope, now), now.u)

    def _invert(self, target: Vector, start: Vector, signals: Signals) -> Vector:
        return target if self.system.explicit else self._implicit(0.0, target, start, signals)

    def _implicit(self, weight: float, target: Vector, start: Vector, signals: Signals) -> Vector:
        """Solve e(z) - weight f(z) = target, with a push from the region's edge if z is on it.

        The unknown w stands for both: z is its projection, and the rest is the push. So f is never
        evaluated outside the region, where nothing is proved.
        """

        def equation(w: Vector) -> tuple[Vector, Vector]:
            z, D = self._region.project(w, signals.u)
            e, f, E, F = self._sides(z, signals)
            return w - z + e - weight * f - target, self._identity - D + (E - weight * F) @ D

        root = solve(equation, start, self._metric)
        self.effort.iterations += root.iterations
        self.effort.correction = root.correction
        return self._inside(root.value, signals.u)

    def _inside(self, z: Vector, u: Vector) -> Vector:
        if self.system.region:
            self.effort.broken |= frozenset(self._region.broken(z, u))
        return self._region.project(z, u)[0]

    def _sides(self, z: Vector, signals: Signals) -> tuple[Vector, Vector, Vector, Vector]:
        """Return e, f and their Jacobians."""
        left = 1 - signals.age / self.system.handover if self.system.handover else 0.0
        e, f, E, F = self._equation(
            z.tolist(), signals.u.tolist(), signals.y.tolist(), signals.known, (max(left, 0) ** 2,)
        )
        shape = self._identity.shape
        return np.array(e), np.array(f), np.array(E).reshape(shape), np.array(F).reshape(shape)
