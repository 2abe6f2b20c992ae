"""Damped Newton's method for the implicit equation of a step."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from contract_observer.step.precision import DOUBLE, HALVINGS, ITERATIONS
from contract_observer.step.vectors import Matrix, Vector, applied, moved, norm, solved


class Root(NamedTuple):
    """A solution, the iterations that it took, and the size of the last correction."""

    value: Vector
    iterations: int
    correction: float


def solve(equation: Callable[[Vector], tuple[Vector, Matrix]], w: Vector, metric: Matrix) -> Root:
    """Find where `equation`, which gives a residual and its Jacobian, is zero.

    A contracting observer's equation is strongly monotone, so it has one root, and halving the step
    until the residual falls reaches it. Raises ArithmeticError if it is not reached.
    """
    residual, slope = equation(w)
    size, reach = norm(residual, metric), norm(w, metric)
    floor = DOUBLE.rounding * reach + DOUBLE.tiny
    for iteration in range(1, ITERATIONS + 1):
        move = [row[0] for row in solved(slope, [[value] for value in residual])]
        length, reach = norm(move, metric), reach + floor
        if not math.isfinite(length + reach):
            break
        done = length <= DOUBLE.converged * reach
        # If no halving helps, as at a corner of abs, sat or the region, the last and tiny one
        # crosses to the other side.
        for halving in range(0 if done else HALVINGS):
            trial = moved(w, -(0.5**halving), move)
            try:
                residual, slope = equation(trial)
            except (ArithmeticError, ValueError):
                if halving == HALVINGS - 1:
                    raise
                continue
            after = norm(residual, metric)
            if after <= (1 - 0.25 * 0.5**halving) * size:
                break
            if length <= DOUBLE.stalled * reach:
                # Rounding may be all that is left.
                done = size <= DOUBLE.stalled * max(reach, norm(applied(slope, w), metric))
                if done:
                    break
        if done:
            return Root(moved(w, -1, move), iteration, sum(map(abs, move)))
        w, size, reach = trial, after, norm(trial, metric)
    raise ArithmeticError("Newton's method did not converge")
