"""Keeps the estimate in the region, in the norm in which the observer contracts.

The true state is in the region and the region is convex, so this never adds to the error.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from contract_observer.step.precision import DOUBLE, PROJECTION_ROUNDS
from contract_observer.step.python_code import compile_program
from contract_observer.step.system import System, curvature_program, is_curved, region_program

Vector = Any  # a numpy array of floats


def norm(vector: Vector, metric: Vector) -> float:
    """Return a vector's length in a metric."""
    return math.sqrt(abs(vector @ metric @ vector))


class Region:
    """The region of an observer."""

    def __init__(self, system: System) -> None:
        self._evaluate = compile_program(region_program(system))
        self._curvature = compile_program(curvature_program(system)) if is_curved(system) else None
        self._enforced = system.enforced
        self._metric = np.array(system.metric)
        self._inverse_metric = np.array(system.inverse_metric)
        self._identity = np.eye(len(system.z))

    def broken(self, z: Vector, u: Vector) -> list[int]:
        """Return the inequalities that do not hold."""
        values, _ = self._evaluate(z.tolist(), u.tolist())
        return [k for k, value in enumerate(values) if not value >= 0]

    def project(self, w: Vector, u: Vector) -> tuple[Vector, Vector]:
        """Return the region's nearest point to w, and that point's Jacobian in w.

        Each round makes the worst broken inequality active, and takes Newton's step toward the
        nearest point on the edges of the active ones. Where those are flat, the step is exact.
        """
        z, slope, settled = w, self._identity, True
        forces: dict[int, float] = {}  # the multiplier of each active inequality
        for _ in range(PROJECTION_ROUNDS if self._enforced else 0):
            values, gradients = self._evaluate(z.tolist(), u.tolist())
            if settled and min(values) >= 0:
                break
            normals = np.array(gradients).reshape(len(values), -1)
            worst = self._worst(values, normals, abs(z) + abs(w), forces)
            if worst is not None:
                forces[worst] = 0.0
            elif settled:
                break
            before = z
            z, slope = self._approach(w, z, u, np.array(values), normals, forces)
            if self._curvature:
                sizes = [norm(vector, self._metric) for vector in (z - before, z, w)]
                settled = sizes[0] <= DOUBLE.stalled * sizes[1] + DOUBLE.slack * sizes[2]
        return z, slope

    def _worst(
        self, values: Vector, normals: Vector, sizes: Vector, forces: dict[int, float]
    ) -> int | None:
        worst, found = 0.0, None
        for k in self._enforced:
            if k not in forces and values[k] < -DOUBLE.slack * (abs(normals[k]) @ sizes):
                length = norm(normals[k], self._inverse_metric)
                if length > 0 and values[k] / length < worst:
                    worst, found = values[k] / length, k
        return found

    def _approach(
        self,
        w: Vector,
        z: Vector,
        u: Vector,
        values: Vector,
        normals: Vector,
        forces: dict[int, float],
    ) -> tuple[Vector, Vector]:
        """Take one Newton step from z, and drop the inequalities that pull instead of push."""
        give, slope, free = self._inverse_metric, self._identity, w
        if self._curvature:
            weights = [forces.get(k, 0.0) for k in range(len(values))]
            bend = np.array(self._curvature(z.tolist(), u.tolist(), weights)[0])
            give = np.linalg.inv(self._metric - bend.reshape(give.shape))
            slope = give @ self._metric
            free = z + slope @ (w - z)
        while forces:
            active = list(forces)
            lengths = np.array([norm(normals[k], give) + DOUBLE.tiny for k in active])
            planes = normals[active] / lengths[:, None]
            pushes = give @ planes.T
            coupling = planes @ pushes + DOUBLE.ridge * np.eye(len(active))
            needed = np.linalg.solve(coupling, -values[active] / lengths - planes @ (free - z))
            if needed.min() >= 0:
                forces.update(zip(active, (needed / lengths).tolist(), strict=True))
                slope = slope - pushes @ np.linalg.solve(coupling, planes @ slope)
                return free + pushes @ needed, slope
            del forces[active[int(needed.argmin())]]
        return free, slope
