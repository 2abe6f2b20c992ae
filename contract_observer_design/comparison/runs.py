"""The data of a comparison: runs to train on, and other runs to score."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from contract_observer.errors import Error, InputError
from contract_observer.model import Model
from contract_observer.plant import DEFAULT_DURATION, DEFAULT_STEP, simulate
from contract_observer_design.logs import Log, Segment

Sample = tuple[float, list[float], list[float | None]]
# What an estimator raises when it breaks down. numpy's LinAlgError is a ValueError.
BREAKDOWNS = (Error, ArithmeticError, ValueError)

LONGEST_SIMULATION = 5000  # samples
_SHORTEST_RUN = 20
_MOST_RUNS = 40
_TRAINING_SAMPLES, _TEST_SAMPLES = 2000, 6000


class Estimator(Protocol):
    """What is compared. An Observer is one."""

    def reset(self, state: Sequence[float], /) -> None:
        """Start again from a guess."""

    def step(self, t: float, u: list[float], y: list[float | None], /) -> Sequence[float]:
        """Take a sample, and return the estimate at its time."""


@dataclass(frozen=True)
class Run:
    """Samples in the order of time. Each array has a row for each sample.

    Attributes:
        measurements: NaN where absent. Angles are unwrapped, so no estimator has to.
        references: By state, for the states that have one; NaN where it is unknown.
        settling: The share of the run that counts as its transient.
    """

    time: np.ndarray
    inputs: np.ndarray
    measurements: np.ndarray
    references: Mapping[str, np.ndarray]
    settling: float = 0.1

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice) -> Run:
        references = {name: values[rows] for name, values in self.references.items()}
        arrays = (self.time[rows], self.inputs[rows], self.measurements[rows])
        return Run(*arrays, references, self.settling)

    @property
    def settled(self) -> int:
        """The first row after the transient."""
        return max(2, math.ceil(self.settling * len(self)))

    @functools.cached_property
    def samples(self) -> list[Sample]:
        """The arguments of each step."""
        rows = [[None if math.isnan(v) else v for v in row] for row in self.measurements.tolist()]
        return list(zip(self.time.tolist(), self.inputs.tolist(), rows))

    def segment(self) -> Segment:
        """Return the run as `learn` takes it."""
        return Segment(0, self.time - self.time[0], self.inputs, self.measurements, self.references)

    def first_guess(self, model: Model) -> list[float]:
        """Return the first reading of each directly measured state, and zero for the rest."""
        return self._first(model, {})

    def known_start(self, model: Model) -> list[float]:
        """Return the first guess, corrected by the references."""
        return self._first(model, self.references)

    def _first(self, model: Model, references: Mapping[str, np.ndarray]) -> list[float]:
        readings = zip(model.measurements.values(), self.measurements.T)
        known = {g.value: y for g, y in readings if g.op == 'symbol'} | dict(references)
        first = {name: values[np.isfinite(values).argmax()] for name, values in known.items()}
        return np.nan_to_num([first.get(name, 0.0) for name in model.states]).tolist()

    def follow(self, estimator: Estimator, start: Sequence[float]) -> np.ndarray:
        """Return an estimator's estimates, which are infinite from where it breaks down."""
        estimates = np.full((len(self), len(start)), math.inf)
        try:
            estimator.reset(start)
            for row, sample in enumerate(self.samples):
                estimates[row] = estimator.step(*sample)
        except BREAKDOWNS:
            pass
        return estimates


def simulated_run(model: Model, seed: int, length: int | None = None) -> Run:
    """Simulate `length` samples, by default those of the model's own duration."""
    h = float(model.sample_time or DEFAULT_STEP)
    usual = round((model.simulation.duration or DEFAULT_DURATION) / h)
    length = length or min(max(usual, _SHORTEST_RUN), LONGEST_SIMULATION)
    samples = list(simulate(model, length * h, seed))
    time, states, inputs, measurements = (
        np.array([getattr(sample, field) for sample in samples])
        for field in ('time', 'state', 'inputs', 'measurements')
    )
    return Run(time, inputs, measurements, dict(zip(model.states, states.T)), settling=0.5)


def simulated_runs(model: Model, seed: int) -> tuple[list[Run], list[Run]]:
    """Return runs to train on and runs to score, each with noise of its own."""
    if not any(model.noise.values()):
        raise InputError(
            f'{model.source.file}: the model has no noise, so a simulation has nothing to compare. '
            'Add a noise section, or give logs with --data.'
        )
    seeds = itertools.count(2 * _MOST_RUNS * seed)

    def enough(samples: int) -> list[Run]:
        runs: list[Run] = []
        while sum(map(len, runs)) < samples and len(runs) < _MOST_RUNS:
            runs.append(simulated_run(model, next(seeds)))
        return runs

    return [run[:_TRAINING_SAMPLES] for run in enough(_TRAINING_SAMPLES)], enough(_TEST_SAMPLES)


def logged_runs(model: Model, log: Log, name: str, warnings: list[str]) -> list[Run]:
    """Return a log's stretches of advancing time, without those that are too short to score."""
    runs = []
    for segment in log.segments:
        measurements = segment.measurements.copy()
        for column, signal in zip(measurements.T, model.measurements):
            if signal in model.angles:
                column[np.isfinite(column)] = np.unwrap(column[np.isfinite(column)])
        references = {k: v for k, v in segment.references.items() if np.isfinite(v).any()}
        for state, values in list(references.items()):
            # Against such a reference, the best estimator would be the one that filters nothing.
            if any(np.array_equal(values, y, equal_nan=True) for y in segment.measurements.T):
                warnings.append(
                    f'{name}: the reference of {state} is a measurement, so is not scored.'
                )
                del references[state]
        runs.append(Run(segment.time, segment.inputs, measurements, references))
    runs = [run for run in runs if len(run) >= 2 * _SHORTEST_RUN]
    if not runs:
        raise InputError(
            f'{name}: a comparison needs {2 * _SHORTEST_RUN} samples in a row, and this log has '
            f'at most {max(len(segment.time) for segment in log.segments)}. Use a longer log.'
        )
    return runs


def halves(runs: Sequence[Run]) -> tuple[list[Run], list[Run]]:
    """Return the first half of each run, and the second."""
    return [run[: len(run) // 2] for run in runs], [run[len(run) // 2 :] for run in runs]
