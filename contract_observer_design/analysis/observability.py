"""What the plant's linearisation says about the rates that any observer can reach.

Under a constant metric, the observer's Jacobian A - L C must decay at the proved rate at every
single point. So a mode that C cannot see caps the rate at that mode's own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from contract_observer_design.analysis.calculus import Point
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.arrays import Floats

_ROUNDING = 1e-12
_WIDEST_SPREAD = 1e5  # of a point's entries above the usual; beyond it, rank says nothing


@dataclass(frozen=True)
class HiddenMode:
    """The slowest motion that the measurements do not show at a point."""

    decay: float  # per second; zero or less if it does not die away
    states: tuple[str, ...]
    point: Point
    at_rest: bool  # whether the point is an equilibrium


def hidden_modes(plant: Plant, points: Sequence[Point], tolerance: float) -> list[HiddenMode]:
    """Return the slowest unobservable mode at each point that has one."""
    found = []
    for point, A, C, size in _balanced(plant, points):
        unseen = _null_space(C, tolerance)
        while unseen.shape[1]:
            leaving = A @ unseen - unseen @ (unseen.T @ A @ unseen)
            staying = _null_space(leaving / size, tolerance)
            if staying.shape[1] == unseen.shape[1]:
                break
            unseen = unseen @ staying
        if unseen.shape[1]:
            values, vectors = np.linalg.eig(unseen.T @ A @ unseen)
            if abs(leaving).max() > _ROUNDING * size:
                # What is only nearly hidden has a share of the fast modes, which can outweigh a
                # slow decay. Its own mode is the nearest of the plant's.
                own = np.linalg.eigvals(A)
                values = own[abs(values[:, None] - own).argmin(axis=1)]
            decays = -_exponents(plant, values).real
            decays[abs(decays) < _ROUNDING * (1 if plant.model.discrete else size)] = 0
            slowest = np.isclose(decays, decays.min(), rtol=1e-6, atol=0)
            weights = abs(unseen @ vectors[:, slowest]).max(axis=1)
            states = (x for x, w in zip(plant.states, weights, strict=True) if w > 0.05)
            at_rest = all(
                point.value(a) == (point[x] if plant.model.discrete else 0)
                for x, a in zip(plant.states, plant.a, strict=True)
            )
            found.append(HiddenMode(float(decays.min()), tuple(states), point, at_rest))
    return found


def natural_rates(plant: Plant, points: Sequence[Point]) -> list[float]:
    """Return how fast the plant's own modes move, per second, without those that stand still."""
    found = []
    for _, A, _, size in _balanced(plant, points):
        still = 1e-6 / plant.period if plant.model.discrete else 1e-6 * size
        rates = abs(_exponents(plant, np.linalg.eigvals(A)))
        found += [float(rate) for rate in rates if still < rate < math.inf]
    return found


def _exponents(plant: Plant, eigenvalues: np.ndarray) -> np.ndarray:
    """Return the eigenvalues in continuous time."""
    if not plant.model.discrete:
        return eigenvalues.astype(complex)
    with np.errstate(divide='ignore'):
        return np.log(abs(eigenvalues)) / plant.period + 1j * np.angle(eigenvalues) / plant.period


def _null_space(matrix: Floats, tolerance: float) -> Floats:
    _, singular, right = np.linalg.svd(np.vstack([matrix, np.zeros(matrix.shape[1])]))
    return right[(singular > tolerance).sum() :].T


def _balanced(
    plant: Plant, points: Sequence[Point]
) -> Iterator[tuple[Point, Floats, Floats, float]]:
    """Yield A, C and A's usual size, in units that make the usual entries of like size.

    All points share the units. One point's own entries may be rounding, as cos(pi/2) is.
    """
    if not points:
        return
    n, p = len(plant.A), len(plant.C)
    stack = np.array([point.values_of(np.vstack([plant.A, plant.C])) for point in points])
    rows, columns = np.nonzero(stack.any(axis=0))
    entries = abs(stack[:, rows, columns]).T
    usual = np.array([np.quantile(entry[entry > 0], 0.75) for entry in entries])
    unit = np.eye(n + p + 1)
    # The last unknown is the unit of time, which only A has.
    design = unit[columns] - unit[rows] - np.outer(rows < n, unit[-1])
    logs = np.linalg.lstsq(design, -np.log(usual), rcond=None)[0] if len(rows) else unit[0] * 0
    factors = np.exp(logs[None, :n] - logs[: n + p, None])
    size = (usual * factors[rows, columns])[rows < n].max(initial=0) or 1.0
    for point, both in zip(points, stack * factors, strict=True):
        if abs(both[:n]).max() <= _WIDEST_SPREAD * size:
            yield point, both[:n], both[n:], float(size)
