"""Damped Newton's method for the implicit equation of a step."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from contract_observer.step.projection import Vector

_ITERATIONS = 300  # from a distance of 1e30, a cubic takes 170
_HALVINGS = 40
_TOLERANCE = 1e-12
_STALLED = 1e-7


@dataclass(frozen=True)
class Root:
    """A solution, the iterations that it took, and the size of the last correction."""

    value: Vector
    iterations: int
    correction: float


def solve(equation: Callable[[Vector], tuple[Vector, Vector]], w: Vector, metric: Vector) -> Root:
    """Find where `equation`, which gives a residual and its Jacobian, is zero.

    A contracting observer's equation is strongly monotone, so it has one root, and halving the step
    until the residual falls reaches it. Raises ArithmeticError if it is not reached.
    """

    def norm(vector: Vector) -> float:
        return math.sqrt(abs(vector @ metric @ vector))

    residual, slope = equation(w)
    size, floor = norm(residual), 1e-16 * norm(w) + 1e-100
    for iteration in range(1, _ITERATIONS + 1):
        move = np.linalg.solve(slope, residual)
        root = Root(w - move, iteration, float(abs(move).sum()))
        length, reach = norm(move), norm(w) + floor
        if not math.isfinite(length + reach):
            break
        if length <= _TOLERANCE * reach:
            return root
        for halving in range(_HALVINGS):
            trial = w - 0.5**halving * move
            try:
                residual, slope = equation(trial)
            except (ArithmeticError, ValueError):
                continue
            if norm(residual) <= (1 - 0.25 * 0.5**halving) * size:
                break
            if length <= _STALLED * reach and size <= _STALLED * max(reach, norm(slope @ w)):
                return root  # rounding is all that is left
        else:
            # At a corner of abs, sat or the region, the last tiny step crosses to the other side.
            residual, slope = equation(trial)
        w, size = trial, norm(residual)
    raise ArithmeticError("Newton's method did not converge")
