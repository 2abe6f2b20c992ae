"""Holds observers and filters against each other on the same runs."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_observer.observer import Observer
from contract_observer_design.comparison import far_starts
from contract_observer_design.comparison.differences import Differences
from contract_observer_design.comparison.health import health
from contract_observer_design.comparison.runs import (
    BREAKDOWNS,
    StateEstimator,
    feed,
    known_start,
    simulated_run,
)
from contract_observer_design.comparison.scaled_plant import ScaledPlant
from contract_observer_design.comparison.tuning import tuned_filters
from contract_observer_design.filtering.fitting import Step
from contract_observer_design.logs.segment import Segment
from contract_observer_design.report.progress import progress

DIFFERENCES = 'differences'
ALONE = ' alone'  # ends the name of a file's proved observer, where it runs without the filter
# Enough samples to average over the motion, in stretches too short for the load to change.
_TIMED_SAMPLES, _STRETCH = 1500, 150


@dataclass(frozen=True)
class Row:
    """One estimator's results. An error is infinite if it broke down, and NaN if it has none.

    Attributes:
        errors: The steady RMS error of each scored signal, in the signal's unit.
        steady: Those errors as one figure: the RMS of each over its signal's usual size.
        transient: The same figure during the first part of a run that starts from zero.
        diverged: The far starts that broke down, or ended further away than they began.
        astray: The other far starts that were not back in time. Both are None if not tried.
        step_time: The CPU seconds of one step.
        coverage: The share of the references that lie within the 95% bands of its covariance,
            after the transient. NaN without a covariance, or without references.
        restarts: How often the tether restarted the filter after the transient. None without one.
    """

    errors: Mapping[str, float]
    steady: float
    transient: float
    diverged: int | None
    astray: int | None
    step_time: float
    coverage: float = math.nan
    restarts: int | None = None


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the warnings of a filter that overflows. That shows in its results."""
    with np.errstate(all='ignore'), warnings.catch_warnings():
        warnings.simplefilter('ignore', RuntimeWarning)
        yield


class Evaluation:
    """The estimators of one plant. Making it tunes the filters on the training runs."""

    def __init__(
        self, observers: Mapping[str, Observer], training: Sequence[Segment], simulated: bool
    ) -> None:
        self.observers = observers
        with quietly():
            self.plant = ScaledPlant(next(iter(observers.values())), training, simulated)
            self.filters = tuned_filters(self.plant, training)

    def estimators(self, test: Sequence[Segment]) -> dict[str, StateEstimator]:
        """Return every estimator, with finite differences if they give a state that is scored."""
        found: dict[str, StateEstimator] = {**self.observers, **self.filters}
        differences, scored = Differences(self.plant.model), self.plant.scored(test)
        complete = len(differences.states) == len(self.plant.sizes)
        if complete or (self.plant.has_references(test) and scored.keys() & differences.states):
            found[DIFFERENCES] = differences
        return found

    def rows(self, test: Sequence[Segment], starts: int, seed: int = 0) -> dict[str, Row]:
        """Score every estimator on runs that none has seen."""
        plant, estimators, rows = self.plant, self.estimators(test), {}
        longest = max(test, key=len)
        length = far_starts.horizon(plant, longest)
        far = longest[:length]
        if starts and plant.simulated and len(far) < length:
            far = simulated_run(plant.model, seed, length)
        with quietly(), progress('scoring', len(estimators), ' estimators') as bar:
            times = step_times(estimators, longest, known_start(longest, plant.model))
            guesses = far_starts.far_guesses(plant, far, starts, seed)
            for name, estimator in estimators.items():
                errors = plant.steady_errors(estimator, test)
                early = plant.transient_errors(estimator, test)
                lost: tuple[int | None, int | None] = (None, None)
                if starts and name != DIFFERENCES:
                    found = far_starts.outcomes(plant, estimator, far, guesses)
                    lost = (found['diverged'], found['astray'])
                figures = (plant.relative(errors, test), plant.relative(early, test))
                said = health(plant, estimator, test)
                rows[name] = Row(errors, *figures, *lost, times[name], said.coverage, said.restarts)
                bar.update()
        return rows


def step_times(
    estimators: Mapping[str, StateEstimator], run: Segment, start: Sequence[float]
) -> dict[str, float]:
    """Return the mean CPU time of a step after the first, or NaN for one that breaks down.

    The estimators take turns on short stretches, so that a busy machine slows them alike. Each
    stretch counts with the best of several rounds.
    """
    run = run[: _TIMED_SAMPLES + 1]
    count = len(run) - 1
    stretches = [slice(k, k + _STRETCH) for k in range(1, len(run), _STRETCH)]
    best = {name: [math.inf] * len(stretches) for name in estimators}
    turns = [(name, *feed(run, estimator)) for name, estimator in estimators.items()]
    for _ in range(max(3, _TIMED_SAMPLES // count // 4)):
        for name, step, samples in turns:
            estimators[name].reset(start)
            _timed(step, samples[:1])
        for k, stretch in enumerate(stretches):
            for name, step, samples in turns:
                best[name][k] = min(_timed(step, samples[stretch]), best[name][k])
        # Whoever follows a filter finds the caches cold.
        turns.reverse()
    return {name: sum(times) / count for name, times in best.items()}


def _timed(step: Step, samples: Sequence[tuple[Any, ...]]) -> float:
    began = time.thread_time()
    try:
        for sample in samples:
            step(*sample)
    except BREAKDOWNS:
        return math.nan
    return time.thread_time() - began
