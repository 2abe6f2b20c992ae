"""The plant as every estimator of a comparison sees it, and how an estimate is scored."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from contract_observer.algebra.convert import to_expressions
from contract_observer.observer import Observer
from contract_observer.step.python_code import compile_formula
from contract_observer.step.system import system_of
from contract_observer_design.analysis.states import angle_states
from contract_observer_design.comparison.prediction import Predictor, scaled_projection
from contract_observer_design.comparison.runs import (
    BREAKDOWNS,
    StateEstimator,
    first_readings,
    follow,
    known_start,
)
from contract_observer_design.filtering.fitting import new_readings
from contract_observer_design.logs.segment import Segment


def rms(values: np.ndarray) -> float:
    """Return the root mean square of the values that are not NaN, or NaN if there are none."""
    known = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else math.nan


class ScaledPlant:
    """A model with its generated equations, and the usual size of each signal.

    A state's size is its root mean square in the training runs: that of its reference, or else of
    the observer's estimate. It is the error of the default guess, zero.
    """

    def __init__(self, observer: Observer, training: Sequence[Segment], simulated: bool) -> None:
        self.file, self.model = observer.file, observer.model
        self.predictors = {order: Predictor(self.model, order) for order in (2, 4)}
        self.simulated = simulated
        self._angles = angle_states(self.model) | {*self.file.free_angles}
        self._covered = [
            k for k, x in enumerate(self.model.states) if x not in observer.verdict.uncovered
        ]
        self._free = [x in self.file.free_angles for x in self.model.states]
        states = np.vstack([self._best_known(run, observer) for run in training])
        measurements = np.vstack([run.measurements for run in training])
        self.sizes, self.measurement_sizes = _sizes(states), _sizes(measurements)
        system = system_of(self.file)
        self.project = scaled_projection(system, self.sizes)
        self.limits_states = any(not side.symbols.isdisjoint(system.z) for side in system.region)
        self.wrapped = system.wrapped
        functions = to_expressions(self.file.linear.functions if self.file.linear else ())
        self._functions = compile_formula({'x': self.model.states}, functions)
        self._function_sizes = _sizes(np.array([self._functions(x) for x in states.tolist()]))

    def distance(self, a: Sequence[float], b: Sequence[float]) -> float:
        """Return the largest difference of two states over its usual size, in what is proved."""
        if not self._covered:
            apart = np.subtract(self._functions(a), self._functions(b))
            return float(np.max(abs(apart) / self._function_sizes))
        return max(
            abs(math.remainder(a[k] - b[k], math.tau)) / min(self.sizes[k], math.pi)
            if self._free[k]
            else abs(a[k] - b[k]) / self.sizes[k]
            for k in self._covered
        )

    def settled(self, run: Segment) -> int:
        """Return the first row after a run's transient."""
        return max(2, math.ceil((0.5 if self.simulated else 0.1) * len(run)))

    def scored(self, runs: Sequence[Segment]) -> dict[str, float]:
        """Return the size of each state that has a reference, or else of each measurement."""
        states = {
            name: float(size)
            for name, size in zip(self.model.states, self.sizes)
            if all(name in run.references for run in runs)
        }
        return states or dict(zip(self.model.measurements, self.measurement_sizes.tolist()))

    def has_references(self, runs: Sequence[Segment]) -> bool:
        """Tell whether some state has a reference in every run."""
        return any(all(name in run.references for run in runs) for name in self.model.states)

    def errors(self, run: Segment, estimates: np.ndarray, by_state: bool) -> dict[str, np.ndarray]:
        """Return the errors against the references, or else those of predicted measurements."""
        if not by_state:
            misses = self._predictions(run, estimates) - new_readings(run)
            return dict(zip(self.model.measurements, misses.T))
        errors = {}
        for name, reference in run.references.items():
            error = estimates[:, self.model.states.index(name)] - reference
            turns = np.round(np.where(np.isfinite(error), error, 0) / math.tau)
            errors[name] = error - math.tau * turns * (name in self._angles)
        return errors

    def steady_errors(self, estimator: StateEstimator, runs: Sequence[Segment]) -> dict[str, float]:
        """Return each scored signal's RMS error after the transient."""
        # From the true state, an observer that ignored the sensors would do well on a quiet plant.
        starts = [first_readings(run, self.model) for run in runs]
        return self._pooled(estimator, runs, starts, self.settled)

    def transient_errors(
        self, estimator: StateEstimator, runs: Sequence[Segment]
    ) -> dict[str, float]:
        """Return each scored signal's RMS error during the transient, from a guess of zero."""
        starts = [[0.0] * len(self.sizes)] * len(runs)
        early = [run[: self.settled(run)] for run in runs]
        return self._pooled(estimator, early, starts, lambda run: 1)

    def relative(self, errors: Mapping[str, float], runs: Sequence[Segment]) -> float:
        """Return one figure for all signals: the RMS of each error over its signal's size."""
        shares = [errors[name] / size for name, size in self.scored(runs).items()]
        return math.hypot(*shares) / math.sqrt(len(shares))

    def _pooled(
        self,
        estimator: StateEstimator,
        runs: Sequence[Segment],
        starts: Sequence[Sequence[float]],
        first_row: Callable[[Segment], int],
    ) -> dict[str, float]:
        by_state = self.has_references(runs)
        found = [self.errors(r, follow(r, estimator, x), by_state) for r, x in zip(runs, starts)]
        return {
            name: rms(np.concatenate([x[name][first_row(run) :] for x, run in zip(found, runs)]))
            for name in self.scored(runs)
        }

    def _predictions(self, run: Segment, estimates: np.ndarray) -> np.ndarray:
        """Predict each measurement from the estimate one sample earlier, by the model alone."""
        predictor, predictions = self.predictors[4], np.full(run.measurements.shape, math.nan)
        pairs = zip(estimates.tolist(), run.samples, run.samples[1:])
        for row, (x, (then, start, _), (now, end, _)) in enumerate(pairs, 1):
            if math.isnan(sum(x)) and not any(map(math.isinf, x)):
                continue  # an estimator that leaves some states out predicts nothing
            try:
                after = predictor.advance(x, start, end, now - then, predictor.discrete)
                values = predictor.measure(after, end)[0]
            except BREAKDOWNS:
                values = (math.inf,)
            predictions[row] = values if math.isfinite(sum(values)) else math.inf
        return predictions

    def _best_known(self, run: Segment, observer: StateEstimator) -> np.ndarray:
        if len(run.references) == len(self.model.states):
            return np.transpose([run.references[name] for name in self.model.states])
        estimates = follow(run, observer, known_start(run, self.model))
        estimates[: self.settled(run)] = math.nan
        for name, reference in run.references.items():
            estimates[:, self.model.states.index(name)] = reference
        return estimates


def _sizes(table: np.ndarray) -> np.ndarray:
    sizes = [rms(column[np.isfinite(column)]) for column in table.T]
    return np.array([size if 0 < size < math.inf else 1.0 for size in sizes])
