"""Keeps the estimate in the region, in the norm in which the observer contracts.

The true state is in the region and the region is convex, so this never adds to the error.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from contract_observer.step.python_code import compile_program
from contract_observer.step.system import System, region_program

Vector = Any  # a numpy array of floats

_ROUNDS = 100
_SLACK = 1e-13


class Region:
    """The region of an observer."""

    def __init__(self, system: System) -> None:
        self._evaluate = compile_program(region_program(system))
        self._enforced = system.enforced
        self._inverse_metric = np.array(system.inverse_metric)
        self._identity = np.eye(len(system.z))

    def broken(self, z: Vector, u: Vector) -> list[int]:
        """Return the inequalities that do not hold."""
        values, _ = self._evaluate(z.tolist(), u.tolist())
        return [k for k, value in enumerate(values) if not value >= 0]

    def project(self, w: Vector, u: Vector) -> tuple[Vector, Vector]:
        """Return the region's nearest point to w, and that point's Jacobian in w.

        Each round adds the tangent plane of the worst broken inequality, and drops the planes that
        pull instead of push.
        """
        z, slope = w, self._identity
        planes: list[Vector] = []  # each is [normal, its value at w]
        for _ in range(_ROUNDS if self._enforced else 0):
            plane = self._worst(z, w, u)
            if plane is None:
                break
            planes.append(plane)
            while planes:
                normals, at_w = np.array(planes)[:, :-1], np.array(planes)[:, -1]
                pushes = self._inverse_metric @ normals.T
                coupling = normals @ pushes + 1e-15 * np.eye(len(planes))
                forces = np.linalg.solve(coupling, -at_w)
                if forces.min() >= 0:
                    z = w + pushes @ forces
                    slope = self._identity - pushes @ np.linalg.solve(coupling, normals)
                    break
                del planes[int(forces.argmin())]
        return z, slope

    def _worst(self, z: Vector, w: Vector, u: Vector) -> Vector | None:
        values, gradients = self._evaluate(z.tolist(), u.tolist())
        worst, found = 0.0, None
        for k in self._enforced:
            if values[k] < 0:
                normal = np.array(gradients[k * len(z) : (k + 1) * len(z)])
                length = np.sqrt(normal @ self._inverse_metric @ normal)
                rounding = _SLACK * (abs(normal) @ (abs(z) + abs(w)))
                if length > 0 and values[k] < -rounding and values[k] / length < worst:
                    worst = values[k] / length
                    found = np.append(normal, values[k] + normal @ (w - z)) / length
        return found
