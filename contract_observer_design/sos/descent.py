"""Minimises a smooth cost over a cone, by Newton's method inside a barrier.

A conic solver's tolerances are absolute, so it loses every term that the units have made small.
Newton's steps do not depend on the units, and each of them stays strictly inside the cone.

The cost must be the same at all multiples of a point, and is meant to be a logarithm. Each round
minimises

    cost + gap * (anchor x - log det(P) / n + mean of B_ii / B0_ii - sum of log det(B) / (2 rows))

over the blocks B, of which P is the first and has n rows. B0 is the block as the round began. The
bracket keeps P near the shape that `anchor` asks for, and holds down what the cost does not see.
"""

from __future__ import annotations

import contextlib
import functools
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from contract_observer_design.arrays import Floats, Integers
from contract_observer_design.sos.barrier import NEAREST, LogDeterminants
from contract_observer_design.sos.cone import Cone

_FIRST_GAP, _LAST_GAP, _NARROWING = 0.5, 0.002, 4
_MOST_ROUNDS = 14
_MOST_STEPS, _MOST_LATE_STEPS = 40, 12  # of a round. With a narrow gap there is little to gain.
_CENTRED = 0.05  # Newton's decrement that ends a round, over the gap
_UNSETTLED = 0.05  # a gain, made or expected, that leaves the least cost in doubt
_SHORTEST = 0.5  # of a step that the boundary may cut it to


class Cost(Protocol):
    """A function of a cone's points. It is infinite where it cannot be worked out."""

    unknowns: Integers  # the entries of x that it depends on

    def value(self, x: Floats) -> float:
        """Return the cost."""

    def slopes(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the gradient in `unknowns`, a semidefinite part of the Hessian, and the rest."""


@dataclass(frozen=True)
class Descent:
    """A point strictly inside the cone. Unless `settled`, one of far lower cost may exist."""

    point: Floats
    cost: float
    settled: bool


def descend(cone: Cone, start: Floats, cost: Cost, anchor: Floats) -> Descent:
    """Find a local minimum from a point inside the cone. `anchor @ x` is a weighted trace of P."""
    barrier, gap = LogDeterminants(cone), _FIRST_GAP
    x: Floats = start / (anchor @ start)
    value = cost.value(x)
    for _ in range(_MOST_ROUNDS if math.isfinite(value + barrier.value(x)) else 0):
        before = value
        try:
            x, decrement = _centre(x, cost, barrier, anchor + barrier.pressure(x), gap)
        except np.linalg.LinAlgError:
            break
        value = cost.value(x)
        if decrement == math.inf:
            break
        # A round can go only so far from B0, so one that gains much is repeated.
        if max(before - value, decrement) < _NARROWING * gap + _UNSETTLED:
            if gap <= _LAST_GAP:
                return Descent(cone.normalised(x), value, True)
            gap /= _NARROWING
            barrier.narrow(_NARROWING)
    return Descent(cone.normalised(x), value, False)


def _centre(
    x: Floats, cost: Cost, barrier: LogDeterminants, linear: Floats, gap: float
) -> tuple[Floats, float]:
    """Make one round. Returns its last point, and how much more Newton's method expects to gain."""

    def total(x: Floats, linear: Floats) -> float:
        inside = barrier.value(x)
        return cost.value(x) / gap + inside + float(linear @ x) if inside < math.inf else inside

    decrement, own = math.inf, cost.unknowns
    for _ in range(_MOST_STEPS if gap > _UNSETTLED else _MOST_LATE_STEPS):
        slope, bend, rest = cost.slopes(x)
        gradient, hessian = barrier.slopes(x)
        gradient += linear
        gradient[own] += slope / gap
        hessian[own[:, None], own] += bend / gap
        off_centre = barrier.off_centre()
        steps = _newton(hessian, np.column_stack([gradient, off_centre]), own, rest / gap)
        if steps is None:
            return x, math.inf
        decrement = -float(gradient @ steps[:, 0])
        if decrement < _CENTRED:
            break
        # A step that the boundary cuts short would jam there. One toward a nearer goal does not.
        for share in 0.6 ** np.arange(10):
            step = steps @ [share, 1 - share]
            if (length := min(1.0, NEAREST * barrier.room(step))) > _SHORTEST:
                break
        put_off = (1 - share) * (gradient - off_centre)
        value, expected = total(x, linear - put_off), (gradient - put_off) @ step
        while not total(x + length * step, linear - put_off) <= value + 0.01 * length * expected:
            length /= 2
            if length < 1e-9:
                return x, gap * decrement
        barrier.follow(step)
        x = x + length * step
    return x, gap * decrement


def _newton(hessian: Floats, gradient: Floats, own: Integers, rest: Floats) -> Floats | None:
    """Solve for the step. The Hessian is definite until `rest` is added at the unknowns `own`.

    `rest` only ever shortens the step: it counts where it adds curvature, of either sign.
    """
    if not all(np.isfinite(part).all() for part in (hessian, gradient, rest)):
        return None
    order = np.append(np.setdiff1d(np.arange(len(gradient)), own), own)
    sizes = np.sqrt(np.maximum(hessian.diagonal(), 0))
    sizes[sizes == 0] = 1
    scaled, last = (
        hessian.take(order, axis=0).take(order, axis=1),
        slice(len(order) - len(own), None),
    )
    scaled /= sizes[order]
    scaled /= sizes[order, None]
    for damping in (1e-14, 1e-11, 1e-8):
        np.fill_diagonal(scaled, 1 + damping)
        with contextlib.suppress(np.linalg.LinAlgError):
            root = cholesky(scaled.T, lower=True, check_finite=False)
            break
    else:
        return None
    solve = functools.partial(solve_triangular, lower=True, check_finite=False)
    corner, rest = root[last, last], rest / np.outer(sizes[own], sizes[own])
    values, vectors = np.linalg.eigh(solve(corner, solve(corner, rest).T))
    half = solve(root, (gradient / sizes[:, None])[order])
    half[last] = vectors / np.maximum(abs(1 + values), 1) @ (vectors.T @ half[last])
    step = np.empty_like(half)
    step[order] = solve(root, half, trans='T')
    return -step / sizes[:, None]
