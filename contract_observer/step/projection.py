"""Keeps the estimate in the region, in the norm in which the observer contracts.

The true state is in the region and the region is convex, so this never adds to the error.
"""

from __future__ import annotations

from contract_observer.step.precision import DOUBLE, PROJECTION_ROUNDS
from contract_observer.step.python_code import compile_program
from contract_observer.step.system import System, curvature_program, is_curved, region_program
from contract_observer.step.vectors import (
    Matrix,
    Vector,
    applied,
    dot,
    moved,
    norm,
    product,
    rows_of,
    solved,
)


class Region:
    """The region of an observer."""

    def __init__(self, system: System) -> None:
        self._evaluate = compile_program(region_program(system))
        self._curvature = compile_program(curvature_program(system)) if is_curved(system) else None
        self._enforced, n = system.enforced, range(len(system.z))
        self._metric, self._inverse_metric = system.metric, system.inverse_metric
        self.identity: Matrix = [[float(i == j) for j in n] for i in n]

    def broken(self, z: Vector, u: Vector) -> list[int]:
        """Return the inequalities that do not hold."""
        return [k for k, value in enumerate(self._evaluate(z, u)[0]) if not value >= 0]

    def project(self, w: Vector, u: Vector) -> tuple[Vector, Matrix]:
        """Return the region's nearest point to w, and that point's Jacobian in w.

        Each round makes the worst broken inequality active, and takes Newton's step toward the
        nearest point on the edges of the active ones. Where those are flat, the step is exact.
        """
        z, slope, settled = w, self.identity, True
        forces: dict[int, float] = {}  # the multiplier of each active inequality
        for _ in range(PROJECTION_ROUNDS if self._enforced else 0):
            values, gradients = self._evaluate(z, u)
            if settled and min(values) >= 0:
                break
            normals = rows_of(gradients, len(z))
            worst = self._worst(values, normals, [abs(a) + abs(b) for a, b in zip(z, w)], forces)
            if worst is not None:
                forces[worst] = 0.0
            elif settled:
                break
            before = z
            z, slope = self._approach(w, z, u, values, normals, forces)
            if self._curvature:
                move, *sizes = (norm(x, self._metric) for x in (moved(z, -1, before), z, w))
                settled = move <= DOUBLE.stalled * sizes[0] + DOUBLE.slack * sizes[1]
        return z, slope

    def _worst(
        self, values: Vector, normals: Matrix, sizes: Vector, forces: dict[int, float]
    ) -> int | None:
        worst, found = 0.0, None
        for k in self._enforced:
            if values[k] >= 0 or k in forces:
                continue
            if values[k] < -DOUBLE.slack * dot([abs(x) for x in normals[k]], sizes):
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
        normals: Matrix,
        forces: dict[int, float],
    ) -> tuple[Vector, Matrix]:
        """Take one Newton step from z, and drop the inequalities that pull instead of push."""
        give, slope, point = self._inverse_metric, self.identity, w
        if self._curvature:
            weights = [forces.get(k, 0.0) for k in range(len(values))]
            bend = rows_of(self._curvature(z, u, weights)[0], len(z))
            give = solved([moved(a, -1, b) for a, b in zip(self._metric, bend)], self.identity)
            slope = product(give, self._metric)
            point = moved(z, 1, applied(slope, moved(w, -1, z)))
        offset = moved(point, -1, z)
        while active := sorted(forces):
            lengths = [norm(normals[k], give) + DOUBLE.tiny for k in active]
            planes = [[x / length for x in normals[k]] for k, length in zip(active, lengths)]
            pushes = [applied(give, plane) for plane in planes]
            coupling = [applied(pushes, plane) for plane in planes]
            misses = planes if slope is self.identity else product(planes, slope)
            for a, k in enumerate(active):
                coupling[a][a] += DOUBLE.ridge
                misses[a] = [-values[k] / lengths[a] - dot(planes[a], offset), *misses[a]]
            needed = solved(coupling, misses)  # each row is a force, then its gradient
            least, weakest = min((row[0], k) for row, k in zip(needed, active))
            if least >= 0:
                for k, length, push, (force, *gradient) in zip(active, lengths, pushes, needed):
                    forces[k], point = force / length, moved(point, force, push)
                    slope = [moved(row, -part, gradient) for row, part in zip(slope, push)]
                break
            del forces[weakest]
        return point, slope
