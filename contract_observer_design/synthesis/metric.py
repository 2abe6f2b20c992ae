"""A quick test that rules a constant metric out, from the plant's slopes at a few points.

Correctness makes an observer's Jacobian A - L C at the true state. No gain acts on the errors N
that C cannot see, so one P must give N'(P A + A'P) N < 0 at every point, or in discrete time
N'(A'P A - P) N < 0. That is necessary, and far cheaper than the proof.
"""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Iterator

import cvxpy as cp
import numpy as np
from scipy.linalg import null_space

from contract_observer.algebra.expression import jacobian
from contract_observer.step.python_code import compile_formula
from contract_observer_design.analysis.noise import error_units
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.arrays import Floats
from contract_observer_design.sos import Solver

_ROOM = 1e-9  # the least eigenvalue that counts, where P has a trace of one
_ROUNDING = 1e-4  # of A: a smaller condition is not scaled up to the others' size
_MOST_ROUNDS, _ADDED = 12, 6
_REFITS, _LEAST_SHARE = 2, 1e-6  # of P's trace, that a change of units takes at its word
_HALVINGS, _BLIND = 40, 1e-9  # and the share of a sensor's slope that is then no slope at all


class MetricTest:
    """Asks whether one metric can serve a plant at some points, each a row of states and inputs."""

    def __init__(self, plant: Plant) -> None:
        model, n = plant.model, len(plant.states)
        rows = jacobian([*model.dynamics.values(), *model.measurements.values()], model.states)
        self._slopes = compile_formula({'x': plant.signals}, (x for row in rows for x in row))
        self._n, self._discrete = n, model.discrete
        self._units = np.array(error_units(plant) or np.ones(n))
        self._last: Floats = np.eye(n) / n  # the last P, which often serves again
        self._known: dict[bytes, list[Floats]] = {}

    def fit(self, points: Floats) -> bool:
        """Do as `passes` does, in units that suit the metric. Later questions use those too."""
        for _ in range(_REFITS):
            passed = self.passes(points)
            shares = self._last.diagonal().clip(_LEAST_SHARE)
            if passed and shares.min() > _LEAST_SHARE**0.5:
                return True
            self._units, self._known = self._units / np.sqrt(shares), {}
            self._last = np.eye(self._n) / self._n
        return self.passes(points)

    def passes(self, points: Floats) -> bool:
        """Return False only if no observer with a constant metric covers all these points."""
        conditions = self._conditions(points)
        P = self._last if np.linalg.eigvalsh(self._last)[0] > _ROOM else np.eye(self._n) / self._n
        binding: list[Floats] = []
        for _ in range(_MOST_ROUNDS):
            margins = _margins(conditions, P)
            if min(margins, default=1) > _ROOM:
                return True
            binding += [conditions[k] for k in np.argsort(margins)[:_ADDED] if margins[k] <= _ROOM]
            found = self._best(binding)
            if found is None:
                return True
            P = self._last = found
            if min(np.linalg.eigvalsh(P)[0], *_margins(binding, P)) <= _ROOM:
                return False
        return True

    def _conditions(self, points: Floats) -> list[Floats]:
        """Return those of the points, and of the places between them where a sensor is blind."""
        found = []
        for before, point in zip([points[0], *points], points):
            key = before.tobytes() + point.tobytes()
            if key not in self._known:
                known = self._known.setdefault(key, [])
                with contextlib.suppress(ArithmeticError, ValueError), np.errstate(over='raise'):
                    known += self._condition(*self._linearised(point))
                    known += self._between(before, point)
            found += self._known[key]
        return found

    def _between(self, start: Floats, end: Floats) -> Iterator[Floats]:
        """Bisect for each measurement whose slope turns round. A region is convex, so holds it."""
        first, last = (self._linearised(point)[1] for point in (start, end))
        for k in np.flatnonzero((first * last).sum(axis=1) < 0):
            near, far = start, end
            for _ in range(_HALVINGS):
                A, C = self._linearised(middle := (near + far) / 2)
                near, far = (middle, far) if C[k] @ first[k] > 0 else (near, middle)
            sizes = np.maximum(abs(first), abs(last)).max(axis=1)
            yield from self._condition(A, C[abs(C).max(axis=1) > _BLIND * sizes])

    def _linearised(self, point: Floats) -> tuple[Floats, Floats]:
        slopes = np.reshape(self._slopes(point.tolist()), (-1, self._n)) * self._units
        return slopes[: self._n] / self._units[:, None], slopes[self._n :]

    def _condition(self, A: Floats, C: Floats) -> Iterator[Floats]:
        """Yield the map from P to the matrix that must be definite, unless C sees everything."""
        C = C / np.maximum(abs(C).max(axis=1, keepdims=True), 1e-300)
        N = null_space(np.vstack([C, np.zeros(self._n)]))
        if N.size:
            yield self._scaled(A, N)

    def _scaled(self, A: Floats, N: Floats) -> Floats:
        def product(left: Floats, right: Floats) -> Floats:
            return np.einsum('ia,jb->abij', left, right)

        motion = A - np.eye(self._n) if self._discrete else A
        moved = motion @ N
        condition = -product(N, moved) - product(moved, N)
        if self._discrete:
            condition -= product(moved, moved)
        condition = (condition + condition.swapaxes(2, 3)).reshape(N.shape[1], N.shape[1], -1)
        return condition / max(abs(condition).max(), _ROUNDING * abs(motion).max(), 1e-300)

    def _best(self, conditions: list[Floats]) -> Floats | None:
        n = self._n
        P, margin = cp.Variable((n, n), symmetric=True), cp.Variable()
        entries = cp.reshape(P, (n * n,), order='C')
        constraints = [P >> margin * np.eye(n), cp.trace(P) == 1]
        for condition in conditions:
            k = len(condition)
            matrix = cp.reshape(condition.reshape(k * k, -1) @ entries, (k, k), order='C')
            constraints.append(matrix >> margin * np.eye(k))
        return Solver().minimise(-margin, constraints, P).point


def _margins(conditions: list[Floats], P: Floats) -> Floats:
    """Return each condition's least eigenvalue."""
    by_size, found = defaultdict(list), np.empty(len(conditions))
    for k, condition in enumerate(conditions):
        by_size[len(condition)].append(k)
    for places in by_size.values():
        matrices = np.array([conditions[k] for k in places]) @ P.ravel()
        found[places] = np.linalg.eigvalsh(matrices)[:, 0]
    return found
