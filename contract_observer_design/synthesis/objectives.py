"""Which of the many feasible observers to take: the one that noise disturbs least."""

from __future__ import annotations

import math
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from contract_observer_design.analysis.calculus import Point, jacobian
from contract_observer_design.analysis.kalman import Lyapunov, WrongStart, limits, transposed
from contract_observer_design.analysis.noise import noisy_plant, sets_a_speed
from contract_observer_design.arrays import Floats, Integers
from contract_observer_design.sets import Problem
from contract_observer_design.sos import Interior, Solver
from contract_observer_design.sos.cone import Cone
from contract_observer_design.sos.descent import descend

_STILL = 0.05  # of the mean rate. Where a rate all but vanishes, the error has no steady state.


@dataclass(frozen=True)
class Quietest:
    """The point of a cone that noise disturbs least."""

    point: Floats
    cost: float  # the logarithm of its mean square error, in units that the rate sets
    excess: float  # the worst state's error over a Kalman filter's, after a `WrongStart`
    settled: bool  # whether the search for it came to an end


# The choice of a rate and a basis asks for the same answers as the choice of the gains.
_answers: weakref.WeakKeyDictionary[Cone, dict[object, Quietest]] = weakref.WeakKeyDictionary()


def least_noise(
    problem: Problem,
    interior: Interior,
    noise: Mapping[str, float],
    points: Sequence[Point],
    solver: Solver,
) -> Floats:
    """Return the point of `quietest`, and tell the solver if that is in doubt.

    `noise` is as in a model file. The result's blocks have a mean eigenvalue of one.
    """
    best = quietest(problem, interior, noise, points)
    solver.unsettled |= not best.settled
    return best.point


def quietest(
    problem: Problem, interior: Interior, noise: Mapping[str, float], points: Sequence[Point]
) -> Quietest:
    """Minimise the mean square error that noise causes, with the plant held at typical points.

    Each state's error counts in units of a Kalman filter's. On a linear plant, and where the rate
    does not bind, this gives that filter's gain. Without any noise it gives small gains.
    """
    plant, cone = problem.plant, interior.cone
    if not points:
        return Quietest(cone.normalised(interior.point), math.inf, math.inf, False)
    known = _answers.setdefault(cone, {})
    key = (*sorted(noise.items()), *(point[x] for point in points for x in plant.signals))
    if key not in known:
        with np.errstate(all='ignore'):
            cost = _SteadyError(problem, cone, noise, points)
            found = descend(cone, interior.point, cost, cost.anchor)
            known[key] = Quietest(found.point, found.cost, cost.excess(found.point), found.settled)
    return known[key]


@dataclass(frozen=True)
class _Errors:
    """An observer's error at each point: d' = M d + N w, with the steady covariance X."""

    inverse: Floats  # of E
    L: Floats
    M: Floats
    N: Floats
    X: Floats
    equation: Lyapunov


class _SteadyError:
    """The logarithm of the mean variance of the errors, each over a Kalman filter's.

    Contraction makes M = E^-1 F stable at every point, so this is finite all over the cone.
    """

    def __init__(
        self, problem: Problem, cone: Cone, noise: Mapping[str, float], points: Sequence[Point]
    ) -> None:
        plant, law = problem.plant, problem.laws[0]
        rates = np.array([point.value(law.rate) for point in points])
        noisy = noisy_plant(plant, noise, points, float(rates.mean()))
        # Against a filter that may be slower, the state that the rate costs most would be all that
        # counts.
        least = 1 / noisy.length if sets_a_speed(plant, noise) else 0
        limit = limits(noisy, np.maximum(rates / 2, least))
        self._used = rates >= _STILL * rates.mean()
        if np.isfinite(limit[self._used]).any():
            self._used &= np.isfinite(limit[:, 0])
        limit = np.where(np.isfinite(limit), limit, 1)[self._used]
        usual = np.sqrt(np.median(limit, axis=0))
        self._noisy, self._usual, units = noisy, usual, noisy.state_units * usual
        self._weights, self._discrete = usual**2 / limit / limit.size, plant.model.discrete
        self._B, self._D = noisy.B[self._used] / usual[:, None], noisy.D[self._used]
        square = np.outer(units, units)[:, :, None]
        self.anchor = np.trace(cone.linear(problem.P)[0] * square)
        # E, F and the slope K of f in the measurements, side by side. The last axis is x.
        matrices = np.hstack([problem.E, law.jacobians.F, jacobian(law.f, list(plant.g))])
        linear = cone.linear(matrices, [p for p, used in zip(points, self._used) if used])
        self.unknowns: Integers = np.flatnonzero(linear.any(axis=(0, 1, 2)))
        sizes = np.outer(units, np.concatenate([units, units, noisy.sensor_units]))
        self._linear = np.moveaxis(linear, 3, 0)[self.unknowns] * sizes
        self._last: tuple[Floats, _Errors | None] | None = None

    def excess(self, x: Floats) -> float:
        """Return the worst state's error over a Kalman filter's, after a `WrongStart`."""
        at, usual = self._errors(x), self._usual[:, None]
        if at is None:
            return math.inf
        M, N = at.M * usual / usual.T, at.N * usual
        return WrongStart.of(self._noisy).excess(M, N, np.flatnonzero(self._used))

    def value(self, x: Floats) -> float:
        """Return the cost."""
        errors = self._errors(x)
        mean = self._mean(errors) if errors else math.inf
        return math.log(mean) if 0 < mean < math.inf else math.inf

    def slopes(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the gradient, Gauss and Newton's part of the Hessian, and the rest.

        That is the mean's Hessian over the mean. The logarithm's own curvature is left out.
        """
        at, n = self._errors(x), len(self._usual)
        assert at  # a descent only stands where the cost is finite
        Y = at.equation.adjoint(self._weights[:, :, None] * np.eye(n)) * (2 / self._mean(at))
        # What each unknown does to M and L. The axes are unknown, point, row and column.
        dE, dF, dK = np.split(at.inverse @ self._linear, [n, 2 * n], axis=3)
        dM, dL = dF - dE @ at.M, dK - dE @ at.L
        D = transposed(self._D)
        by_M, by_L = at.M @ at.X if self._discrete else at.X, -at.N @ D
        drive = dM @ transposed(by_M) + dL @ transposed(by_L)
        dX = at.equation.changes(drive + transposed(drive))
        bend = _inner(Y @ dL, dL @ (self._D @ D))
        if self._discrete:
            bend += _inner(Y @ dM, dM @ at.X)
        rest = _inner(Y @ dM, at.M @ dX if self._discrete else dX)
        rest -= _inner(Y @ dE, transposed(drive))
        return np.tensordot(drive, Y, 3), bend, rest + rest.T

    def _mean(self, errors: _Errors) -> float:
        return float((errors.X.diagonal(axis1=1, axis2=2) * self._weights).sum())

    def _errors(self, x: Floats) -> _Errors | None:
        if self._last is None or not np.array_equal(self._last[0], x):
            n = len(self._usual)
            E, F, K = np.split(np.tensordot(x[self.unknowns], self._linear, 1), [n, 2 * n], axis=2)
            try:
                inverse = np.linalg.inv(E)
                M, L = inverse @ F, inverse @ K
                N, equation = self._B - L @ self._D, Lyapunov(M, self._discrete)
                X = equation.covariance(N @ transposed(N))
                self._last = x, _Errors(inverse, L, M, N, X, equation)
            except np.linalg.LinAlgError:
                self._last = x, None
        return self._last[1]


def _inner(left: Floats, right: Floats) -> Floats:
    """Return the inner product of each array of one stack with each of another."""
    return left.reshape(len(left), -1) @ right.reshape(len(right), -1).T
