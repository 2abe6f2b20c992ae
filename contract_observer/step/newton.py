"""Damped Newton's method for the implicit equation of a step."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from contract_observer.step.precision import DOUBLE, HALVINGS, ITERATIONS
from contract_observer.step.projection import Vector, norm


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
    residual, slope = equation(w)
    size, floor = norm(residual, metric), DOUBLE.rounding * norm(w, metric) + DOUBLE.tiny
    for iteration in range(1, ITERATIONS + 1):
        move = np.linalg.solve(slope, residual)
        root = Root(w - move, iteration, float(abs(move).sum()))
        length, reach = norm(move, metric), norm(w, metric) + floor
        if not math.isfinite(length + reach):
            break
        if length <= DOUBLE.converged * reach:
            return root
        for halving in range(HALVINGS):
            trial = w - 0.5**halving * move
            try:
                residual, slope = equation(trial)
            except (ArithmeticError, ValueError):
                continue
            if norm(residual, metric) <= (1 - 0.25 * 0.5**halving) * size:
                break
            small = length <= DOUBLE.stalled * reach
            if small and size <= DOUBLE.stalled * max(reach, norm(slope @ w, metric)):
                return root  # rounding is all that is left
        else:
            # At a corner of abs, sat or the region, the last tiny step crosses to the other side.
            residual, slope = equation(trial)
        w, size = trial, norm(residual, metric)
    raise ArithmeticError("Newton's method did not converge")
