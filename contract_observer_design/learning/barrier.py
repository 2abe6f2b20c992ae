"""Minimises a smooth convex function of an observer's coefficients over the cone of its proofs.

Newton's method follows the path of objective + mu * barrier. Every point on it is strictly inside
the cone, so whatever it returns can be rounded to an exact proof.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpotrf, dtrtri

from contract_observer_design.model.calculus import Array
from contract_observer_design.sos.cone import Cone

_ROUNDS, _NEWTON_STEPS, _HALVINGS = 16, 30, 30
_SHRINK = 0.1  # of mu, in each round
_CENTRED = 0.05  # Newton's decrement, in units of mu


class Objective(Protocol):
    """A convex function of the coefficients theta that is never negative."""

    def value(self, theta: Array) -> float:
        """Return the value, which is infinite outside the function's domain."""

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        """Return the gradient and the Hessian."""


@dataclass(frozen=True)
class Quadratic:
    """height + gradient'd + d'(hessian)d / 2, with d = theta - centre."""

    centre: Array
    height: float
    gradient: Array
    hessian: Array

    def value(self, theta: Array) -> float:
        """Return the value."""
        d = theta - self.centre
        return float(self.height + self.gradient @ d + d @ self.hessian @ d / 2)

    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        """Return the gradient and the Hessian."""
        return self.gradient + self.hessian @ (theta - self.centre), self.hessian


class Barrier:
    """-log det of a cone's blocks. The objective sees a point x only as theta = subspace @ x."""

    def __init__(self, cone: Cone, subspace: Array) -> None:
        self._cone, self._subspace, self._order = cone, subspace, sum(cone.orders)
        self._blocks = []
        for block, k in zip(cone.blocks, cone.orders, strict=True):
            used = np.unique(block.nonzero()[1])
            self._blocks.append((used, block[:, used].T.toarray().reshape(-1, k, k)))

    def minimise(self, objective: Objective, x: Array, tolerance: float, gap: float = 1.0) -> Array:
        """Return a point whose value is within a relative `tolerance` of the least.

        x is strictly inside the cone and the objective's domain, and `gap` guesses its excess.
        """
        value = objective.value(self._subspace @ x)
        excess = max(gap, tolerance) * value
        for _ in range(_ROUNDS):
            if not excess > 0:
                break
            x = self._centre(objective, x, excess / self._order)
            value = objective.value(self._subspace @ x)
            if excess <= 1.5 * tolerance * value:
                break
            excess = max(_SHRINK * excess, tolerance * value)
        return x

    def _centre(self, objective: Objective, x: Array, mu: float) -> Array:
        # The barrier alone would fall without end along any ray. This term is level with it there.
        pull = self._order * self._cone.trace / (self._cone.trace @ x)
        V = self._subspace

        def merit(point: Array) -> float:
            wall = self._value(point)
            return (
                wall if wall == math.inf else wall + pull @ point + objective.value(V @ point) / mu
            )

        height = merit(x)
        for _ in range(_NEWTON_STEPS):
            gradient, hessian = self._derivatives(x)
            slope, curvature = objective.derivatives(V @ x)
            gradient += pull + slope @ V / mu
            step = -_solve(hessian + V.T @ (curvature / mu) @ V, gradient)
            decrement = -gradient @ step
            if not decrement > _CENTRED:
                break
            for halving in range(_HALVINGS):
                share = 0.5**halving
                if (lower := merit(x + share * step)) <= height - 0.1 * share * decrement:
                    break
            else:
                break
            x, height = x + share * step, lower
        return x

    def _factors(self, x: Array) -> list[Array] | None:
        factors = []
        for used, tensor in self._blocks:
            matrix = (x[used] @ tensor.reshape(len(used), -1)).reshape(tensor.shape[1:])
            factor, failed = dpotrf(matrix, lower=1, clean=1)
            if failed:
                return None
            factors.append(factor)
        return factors

    def _value(self, x: Array) -> float:
        factors = self._factors(x)
        if factors is None:
            return math.inf
        return -2 * float(np.log(np.concatenate([L.diagonal() for L in factors])).sum())

    def _derivatives(self, x: Array) -> tuple[Array, Array]:
        gradient, hessian = np.zeros(len(x)), np.zeros((len(x), len(x)))
        for (used, tensor), factor in zip(self._blocks, self._factors(x) or (), strict=True):
            inverse = dtrtri(factor, lower=1)[0]
            whitened = (inverse @ tensor @ inverse.T).reshape(len(used), -1)
            gradient[used] -= whitened[:, :: len(factor) + 1].sum(axis=1)
            hessian[np.ix_(used, used)] += whitened @ whitened.T
        return gradient, hessian


def _solve(matrix: Array, right: Array) -> Array:
    """Solve with a matrix that is positive semidefinite but for rounding. Zero if it is not."""
    sizes = np.sqrt(abs(matrix.diagonal())) + 1e-150
    scaled = matrix / sizes / sizes[:, None]
    for ridge in (1e-14, 1e-12, 1e-9, 1e-6):
        np.fill_diagonal(scaled, 1 + ridge)
        factor, failed = dpotrf(scaled.T, lower=1, clean=0)
        if not failed:
            return cho_solve((factor, True), right / sizes, check_finite=False) / sizes
    return np.zeros_like(right)
