"""What an estimator says of itself along a run: its covariance, and its restarts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contract_observer.observer import Observer
from contract_observer_design.comparison.filters import Filter
from contract_observer_design.comparison.runs import StateEstimator, first_readings, follow
from contract_observer_design.comparison.scaled_plant import ScaledPlant
from contract_observer_design.logs.segment import Segment

_BAND = 1.96  # standard deviations to each side, which hold 95% of a normal distribution


@dataclass(frozen=True)
class Health:
    """How an estimator did after the transient of runs that start from the first readings.

    Attributes:
        coverage: The share of the references within the 95% bands. NaN without either.
        restarts: How often the tether restarted the filter. None without a tether.
    """

    coverage: float = math.nan
    restarts: int | None = None


def health(plant: ScaledPlant, estimator: StateEstimator, runs: Sequence[Segment]) -> Health:
    """Follow an estimator through some runs. From where it breaks down, no band holds the truth."""
    if not isinstance(estimator, Observer | Filter) or estimator.uncertainty() is None:
        return Health()
    inside, restarts = [], 0
    for run in runs:
        watched, late = _Watched(estimator, run, len(plant.sizes)), plant.settled(run)
        estimates = follow(run, watched, first_readings(run, plant.model))
        restarts += int(watched.restarted[late:].sum())
        for name, error in plant.errors(run, estimates, by_state=True).items():
            within = error**2 <= _BAND**2 * watched.variances[:, plant.model.states.index(name)]
            inside += within[late:][~np.isnan(run.references[name][late:])].tolist()
    coverage = float(np.mean(inside)) if inside else math.nan
    return Health(coverage, restarts if isinstance(estimator, Observer) else None)


class _Watched:
    """Steps an estimator through one run, and notes its variances and its restarts."""

    def __init__(self, estimator: Observer | Filter, run: Segment, states: int) -> None:
        self._estimator, self._row = estimator, 0
        self.variances, self.restarted = np.zeros((len(run), states)), np.zeros(len(run), bool)

    def reset(self, state: Sequence[float]) -> None:
        self._estimator.reset(state)

    def step(self, t: float, u: list[float], y: list[float | None]) -> Sequence[float]:
        estimator, row = self._estimator, self._row
        estimate = estimator.step(t, u, y)
        self.variances[row] = np.array(estimator.uncertainty()).diagonal()
        self.restarted[row] = isinstance(estimator, Observer) and estimator.status().restarted
        self._row += 1
        return estimate
