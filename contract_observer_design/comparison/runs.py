"""The data of a comparison: runs to train on, and other runs to score."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from contract_observer.errors import Error, InputError
from contract_observer.model import Model
from contract_observer.observer import Observer
from contract_observer.plant import usual_duration, usual_step
from contract_observer_design.analysis.states import read_states
from contract_observer_design.arrays import Floats
from contract_observer_design.filtering.fitting import Step, calls, new_readings
from contract_observer_design.logs import Log
from contract_observer_design.logs.segment import Segment, unwrap
from contract_observer_design.logs.simulation import require_noise, simulated_segment

# What an estimator raises when it breaks down. numpy's LinAlgError is a ValueError.
BREAKDOWNS = (Error, ArithmeticError, ValueError)

LONGEST_SIMULATION = 5000  # samples
_SHORTEST_RUN = 20
_MOST_RUNS = 40
_TRAINING_SAMPLES, _TEST_SAMPLES = 2000, 6000


class StateEstimator(Protocol):
    """What is compared. An Observer is one."""

    def reset(self, state: Sequence[float], /) -> None:
        """Start again from a guess."""

    def step(self, t: float, u: list[float], y: list[float | None], /) -> Sequence[float]:
        """Take a sample, and return the estimate at its time."""


def known_start(run: Segment, model: Model) -> list[float]:
    """Return each state's first reference, or else its first direct reading, or else zero."""
    known = {model.states[x]: run.measurements[:, y] for y, x in read_states(model).items()}
    known |= run.references
    first = {name: values[np.isfinite(values).argmax()] for name, values in known.items()}
    return np.nan_to_num([first.get(name, 0.0) for name in model.states]).tolist()


def first_readings(run: Segment, model: Model) -> list[float]:
    """Return each state's first direct reading, or else zero."""
    return known_start(replace(run, references={}), model)


def feed(run: Segment, estimator: StateEstimator) -> tuple[Step, Sequence[tuple[Any, ...]]]:
    """Return a step and its arguments at each sample. No filter takes a reading twice."""
    if isinstance(estimator, Observer):
        return calls(estimator, run)
    if run.reused is None:
        return estimator.step, run.samples
    return estimator.step, [
        run.samples[0],
        *replace(run, measurements=new_readings(run)).samples[1:],
    ]


def follow(run: Segment, estimator: StateEstimator, start: Sequence[float]) -> Floats:
    """Return an estimator's estimates, which are infinite from where it breaks down."""
    estimates = np.full((len(run), len(start)), math.inf)
    with contextlib.suppress(*BREAKDOWNS):
        estimator.reset(start)
        for row, estimate in enumerate(itertools.starmap(*feed(run, estimator))):
            estimates[row] = estimate
    return estimates


def simulated_run(model: Model, seed: int, length: int | None = None) -> Segment:
    """Simulate `length` samples, by default those of the model's own duration."""
    h = usual_step(model)
    usual = round(usual_duration(model) / h)
    length = length or min(max(usual, _SHORTEST_RUN), LONGEST_SIMULATION)
    return simulated_segment(model, seed, length * h)


def simulated_runs(model: Model, seed: int) -> tuple[list[Segment], list[Segment]]:
    """Return runs to train on and runs to score, each with noise of its own."""
    require_noise(model, 'compare')
    seeds = itertools.count(2 * _MOST_RUNS * seed)

    def enough(samples: int) -> list[Segment]:
        runs: list[Segment] = []
        while sum(map(len, runs)) < samples and len(runs) < _MOST_RUNS:
            runs.append(simulated_run(model, next(seeds)))
        return runs

    return [run[:_TRAINING_SAMPLES] for run in enough(_TRAINING_SAMPLES)], enough(_TEST_SAMPLES)


def logged_runs(model: Model, log: Log, name: str, warnings: list[str]) -> list[Segment]:
    """Return a log's stretches of advancing time, without those that are too short to score.

    Angles are unwrapped, so that no estimator has to.
    """
    runs = []
    for segment in log.segments:
        measurements = segment.measurements.copy()
        for column, signal in zip(measurements.T, model.measurements):
            if signal in model.angles:
                unwrap(column)
        references = {k: v for k, v in segment.references.items() if np.isfinite(v).any()}
        for state, values in list(references.items()):
            # Against such a reference, the best estimator would be the one that filters nothing.
            if any(np.array_equal(values, y, equal_nan=True) for y in segment.measurements.T):
                warnings.append(
                    f'{name}: the reference of {state} is a measurement, so is not scored.'
                )
                del references[state]
        runs.append(replace(segment, measurements=measurements, references=references))
    runs = [run for run in runs if len(run) >= 2 * _SHORTEST_RUN]
    if not runs:
        raise InputError(
            f'{name}: a comparison needs {2 * _SHORTEST_RUN} samples in a row, and this log has '
            f'at most {max(map(len, log.segments))}. Use a longer log.'
        )
    return runs


def halves(runs: Sequence[Segment]) -> tuple[list[Segment], list[Segment]]:
    """Return the first half of each run, and the second."""
    return [run[: len(run) // 2] for run in runs], [run[len(run) // 2 :] for run in runs]
