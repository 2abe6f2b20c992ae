"""Minimises a smooth convex function of an observer's coefficients over the cone of its proofs.

A primal-dual Newton method follows the path of objective + mu * barrier. Every point is
strictly inside the cone, so whatever it returns can be rounded to an exact proof.
"""

from __future__ import annotations

import abc
import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpotrf, dsyev, dtrtri

from contract_observer_design.arrays import Floats
from contract_observer_design.sos.cone import Cone

_ROUNDS, _NEWTON_STEPS, _HALVINGS = 20, 40, 30
_SHRINK = 0.1  # of mu, in each round
_CENTRED = 0.3  # Newton's decrement, in units of mu
_RETRY = 100
_REACH = 0.92  # of the way to the boundary, in one step


class Objective(abc.ABC):
    """A convex function of the coefficients theta that is never negative."""

    @abc.abstractmethod
    def value(self, theta: Floats) -> float:
        """Return the value, which is infinite outside the function's domain."""

    @abc.abstractmethod
    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the gradient and the Hessian."""

    def domain_barrier(self, theta: Floats) -> float:
        """Return a barrier for the domain, at whose edge the value may be finite."""
        return 0.0

    def domain_barrier_derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return that barrier's gradient and Hessian."""
        return np.zeros(len(theta)), np.zeros((len(theta), len(theta)))


@dataclass(frozen=True)
class Quadratic(Objective):
    """height + gradient'd + d'(hessian)d / 2, with d = theta - centre."""

    centre: Floats
    height: float
    gradient: Floats
    hessian: Floats

    def value(self, theta: Floats) -> float:
        """Return the value."""
        d = theta - self.centre
        return float(self.height + self.gradient @ d + d @ self.hessian @ d / 2)

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the gradient and the Hessian."""
        return self.gradient + self.hessian @ (theta - self.centre), self.hessian


@dataclass
class _Path:
    """Where the method stands."""

    objective: Objective
    x: Floats
    duals: list[Floats]  # in units of mu; on the path, each is the inverse of its block
    linear: Floats  # a term beside the barrier
    mu: float = 0.0
    stalled: bool = False  # whether a round ran out of steps
    at_edge: bool = False  # The domain's barrier doubles the work, so it waits for this.


class Barrier:
    """-log det of a cone's blocks. The objective sees a point x only as theta = subspace @ x."""

    def __init__(self, cone: Cone, subspace: Floats) -> None:
        self._cone, self._subspace, self._order = cone, subspace, sum(cone.orders)
        self._blocks = []
        for block, k in zip(cone.blocks, cone.orders, strict=True):
            used = np.unique(block.nonzero()[1])
            self._blocks.append((used, block[:, used].T.toarray().reshape(-1, k, k)))

    def minimise(
        self,
        objective: Objective,
        x: Floats,
        tolerance: float,
        gap: float = 1.0,
        growth: float = 1.0,
    ) -> Floats:
        """Return a point whose value is within a relative `tolerance` of the least.

        x is strictly inside the cone and the objective's domain, and `gap` guesses its excess.
        `growth` guesses, from above, how many times larger than x the answer is.
        """
        first = self._follow(objective, x, tolerance, gap, growth)
        if not (first.at_edge and first.stalled):
            return first.x
        # A larger multiple of the start is farther from the edge of the domain.
        second = self._follow(objective, _RETRY * x, tolerance, gap, growth)
        return min(first.x, second.x, key=lambda point: objective.value(self._subspace @ point))

    def _follow(
        self, objective: Objective, x: Floats, tolerance: float, gap: float, growth: float
    ) -> _Path:
        value = objective.value(self._subspace @ x)
        excess = max(gap, tolerance) * value
        # The barrier alone would fall without end along any ray.
        linear = self._order * self._cone.trace / (growth * self._cone.trace @ x)
        path = _Path(objective, x, [L.T @ L for L in self._inverse_factors(x)], linear)
        for _ in range(_ROUNDS):
            if not excess > 0:
                break
            path.mu = excess / self._order
            self._centre(path)
            value = objective.value(self._subspace @ path.x)
            if excess <= 1.5 * tolerance * value:
                break
            shrink = max(_SHRINK, tolerance * value / excess)
            excess, path.duals = excess * shrink, [Z / shrink for Z in path.duals]
        return path

    def _centre(self, path: _Path) -> None:
        """Minimise objective / mu + barrier."""
        settled = True
        for _ in range(_NEWTON_STEPS):
            inverses = self._inverse_factors(path.x)
            gradient, hessian = self._derivatives(path, inverses)
            step = -_solve(hessian, gradient)
            decrement = -gradient @ step
            if not decrement > (_CENTRED if settled else 0):
                return
            share = min(map(_room, inverses, self._matrices(step)))
            height = self._merit(path, path.x)
            if not path.at_edge and self._merit(path, path.x + share / 4 * step) == math.inf:
                path.at_edge = True
                continue
            for _ in range(_HALVINGS):
                lower = self._merit(path, path.x + share * step)
                if lower <= height - 0.1 * share * decrement:
                    break
                share /= 2
            else:
                return
            path.duals, settled = _next_duals(inverses, self._matrices(share * step), path.duals)
            path.x = path.x + share * step
        path.stalled = True

    def _matrices(self, x: Floats) -> list[Floats]:
        return [(x[used] @ B.reshape(len(B), -1)).reshape(B.shape[1:]) for used, B in self._blocks]

    def _inverse_factors(self, x: Floats) -> list[Floats]:
        return [_inverse_factor(matrix) for matrix in self._matrices(x)]

    def _merit(self, path: _Path, x: Floats) -> float:
        factors = [dpotrf(matrix, lower=1) for matrix in self._matrices(x)]
        if any(failed for _, failed in factors):
            return math.inf
        barrier = -2 * np.log(np.concatenate([L.diagonal() for L, _ in factors])).sum()
        theta = self._subspace @ x
        edge = path.objective.domain_barrier(theta) if path.at_edge else 0.0
        return float(barrier + path.linear @ x + edge + path.objective.value(theta) / path.mu)

    def _derivatives(self, path: _Path, inverses: list[Floats]) -> tuple[Floats, Floats]:
        """Return the gradient, and the Hessian with each block's dual for one of its inverses.

        The true Hessian is so stiff near the boundary that Newton's method would creep along it.
        """
        V = self._subspace
        slope, bend = (part / path.mu for part in path.objective.derivatives(V @ path.x))
        if path.at_edge:
            more = path.objective.domain_barrier_derivatives(V @ path.x)
            slope, bend = slope + more[0], bend + more[1]
        gradient, hessian = slope @ V, V.T @ bend @ V
        for (used, B), inverse, Z in zip(self._blocks, inverses, path.duals, strict=True):
            gradient[used] -= B.reshape(len(B), -1) @ (inverse.T @ inverse).ravel()
            scaled = (inverse @ B @ dpotrf(Z, lower=1, clean=1)[0]).reshape(len(B), -1)
            hessian[np.ix_(used, used)] += scaled @ scaled.T
        return gradient + path.linear, hessian


def _inverse_factor(matrix: Floats) -> Floats:
    return dtrtri(dpotrf(matrix, lower=1, clean=1)[0], lower=1)[0]


def _room(inverse_factor: Floats, change: Floats) -> float:
    """Return the share of a change, at most all, that keeps a matrix well inside its cone."""
    relative = inverse_factor @ change @ inverse_factor.T
    return _REACH / max(_REACH, -dsyev(relative, compute_v=0)[0][0])


def _next_duals(
    inverses: list[Floats], changes: list[Floats], duals: list[Floats]
) -> tuple[list[Floats], bool]:
    """Take Newton's step toward S Z = I in each block. Also tells whether all of it was taken."""
    found: list[Floats] = []
    whole = True
    for inverse, change, Z in zip(inverses, changes, duals, strict=True):
        target = inverse.T @ inverse @ (np.eye(len(Z)) - change @ Z)
        step = (target + target.T) / 2 - Z
        share = _room(_inverse_factor(Z), step)
        found.append(Z + share * step)
        whole &= share == 1
    return found, whole


def _solve(matrix: Floats, right: Floats) -> Floats:
    """Solve with a matrix that is positive semidefinite but for rounding. Zero if it is not."""
    sizes = np.sqrt(abs(matrix.diagonal())) + 1e-150
    scaled = matrix / sizes / sizes[:, None]
    for ridge in (1e-14, 1e-12, 1e-9, 1e-6):
        np.fill_diagonal(scaled, 1 + ridge)
        factor, failed = dpotrf(scaled.T, lower=1, clean=0)
        if not failed:
            return cho_solve((factor, True), right / sizes, check_finite=False) / sizes
    return np.zeros_like(right)
