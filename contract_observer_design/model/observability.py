"""What the plant's linearisation says about the rates that any observer can reach.

Under a constant metric, the observer's Jacobian A - L C must decay at the proved rate at every
single point. So a mode that C cannot see caps the rate at that mode's own.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from contract_observer_design.model.calculus import Array, Point
from contract_observer_design.model.plant import Plant


@dataclass(frozen=True)
class HiddenMode:
    """The slowest motion that the measurements do not show at a point."""

    decay: float  # per second; zero or less if it does not die away
    states: tuple[str, ...]
    point: Point
    at_rest: bool  # whether the point is an equilibrium


def hidden_modes(plant: Plant, points: Iterable[Point], tolerance: float) -> list[HiddenMode]:
    """Return the slowest unobservable mode at each point that has one."""
    found = []
    for point in points:
        A, C = _balanced(point.values_of(plant.A), point.values_of(plant.C))
        size = abs(A).max() or 1.0
        unseen = _null_space(C, tolerance)
        while unseen.shape[1]:
            leaving = A @ unseen - unseen @ (unseen.T @ A @ unseen)
            staying = _null_space(leaving / size, tolerance)
            if staying.shape[1] == unseen.shape[1]:
                break
            unseen = unseen @ staying
        if unseen.shape[1]:
            values, vectors = np.linalg.eig(unseen.T @ A @ unseen)
            decays = -_exponents(plant, values).real
            decays[abs(decays) < 1e-12 * (1 if plant.model.discrete else size)] = 0
            slowest = np.isclose(decays, decays.min(), rtol=1e-6, atol=0)
            weights = abs(unseen @ vectors[:, slowest]).max(axis=1)
            states = (x for x, w in zip(plant.states, weights, strict=True) if w > 0.05)
            at_rest = all(
                point.value(a) == (point[x] if plant.model.discrete else 0)
                for x, a in zip(plant.states, plant.a, strict=True)
            )
            found.append(HiddenMode(float(decays.min()), tuple(states), point, at_rest))
    return found


def natural_rates(plant: Plant, points: Iterable[Point]) -> list[float]:
    """Return how fast the plant's own modes move, per second, without those that stand still."""
    matrices = (_balanced(p.values_of(plant.A), p.values_of(plant.C))[0] for p in points)
    rates = [abs(x) for A in matrices for x in _exponents(plant, np.linalg.eigvals(A))]
    return [float(rate) for rate in rates if 1e-9 < rate < math.inf]


def _exponents(plant: Plant, eigenvalues: Array) -> Array:
    if not plant.model.discrete:
        return eigenvalues.astype(complex)
    with np.errstate(divide='ignore'):
        growth = np.log(abs(eigenvalues)) / float(plant.model.sample_time or 1)
    return growth + 0j


def _null_space(matrix: Array, tolerance: float) -> Array:
    _, singular, right = np.linalg.svd(np.vstack([matrix, np.zeros(matrix.shape[1])]))
    return right[(singular > tolerance).sum() :].T


def _balanced(A: Array, C: Array) -> tuple[Array, Array]:
    """Change the units of states and measurements so that the entries are of like size."""
    n, p = len(A), len(C)
    both = np.vstack([A, C])
    rows, columns = np.nonzero(both)
    unit = np.eye(n + p + 1)
    # The last unknown is the unit of time, which only A has.
    design = unit[columns] - unit[rows] - np.outer(rows < n, unit[-1])
    logs = np.linalg.lstsq(design, -np.log(abs(both[rows, columns])), rcond=None)[0]
    both = both * np.exp(logs[None, :n] - logs[: n + p, None])
    lengths = np.linalg.norm(both[n:], axis=1, keepdims=True)
    return both[:n], both[n:] / np.where(lengths > 0, lengths, 1)
