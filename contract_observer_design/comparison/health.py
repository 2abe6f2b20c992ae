"""What an estimator says of itself along a run: its covariance, and its restarts."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contract_observer.observer import Observer
from contract_observer_design.arrays import Flags, Floats
from contract_observer_design.comparison.filters import Peer
from contract_observer_design.comparison.runs import (
    BREAKDOWNS,
    StateEstimator,
    feed,
    first_readings,
)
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
    if not isinstance(estimator, Observer | Peer) or estimator.uncertainty() is None:
        return Health()
    inside, restarts = [], 0
    for run in runs:
        estimates, variances, restarted = _watched(run, estimator, first_readings(run, plant.model))
        late = plant.settled(run)
        restarts += int(restarted[late:].sum())
        for name, error in plant.errors(run, estimates, by_state=True).items():
            within = error**2 <= _BAND**2 * variances[:, plant.model.states.index(name)]
            inside += within[late:][~np.isnan(run.references[name][late:])].tolist()
    coverage = float(np.mean(inside)) if inside else math.nan
    return Health(coverage, restarts if isinstance(estimator, Observer) else None)


def _watched(
    run: Segment, estimator: Observer | Peer, start: Sequence[float]
) -> tuple[Floats, Floats, Flags]:
    """Return each sample's estimate and variances, and whether the filter restarted there."""
    estimates, variances = (
        np.full((len(run), len(start)), math.inf),
        np.zeros((len(run), len(start))),
    )
    restarted = np.zeros(len(run), bool)
    with contextlib.suppress(*BREAKDOWNS):
        estimator.reset(start)
        for row, estimate in enumerate(itertools.starmap(*feed(run, estimator))):
            estimates[row], variances[row] = estimate, np.array(estimator.uncertainty()).diagonal()
            restarted[row] = isinstance(estimator, Observer) and estimator.status().restarted
    return estimates, variances, restarted
