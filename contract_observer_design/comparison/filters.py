"""FilterPy's EKF and UKF on a model, behind the observer's `reset` and `step`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

from contract_observer_design.arrays import Floats
from contract_observer_design.comparison.scaled_plant import ScaledPlant


@dataclass(frozen=True)
class Tuning:
    """Every choice that a filter leaves to its user.

    Attributes:
        noise: A standard deviation for each state and then for each measurement, as in a model.
        order: Of the Runge-Kutta rule.
        held: Whether the inputs hold until the next sample, as with `input_timing: ahead`.
        confined: Whether the estimate is projected into the model's region.
        spread: The alpha of the UKF's sigma points.
        averaged: Whether each input is its mean since the last sample, as with `input_timing:
            behind`. Inputs that are neither held nor averaged are interpolated.
        input_noise: A standard deviation per sample for each input. Empty if all are exact.
    """

    noise: tuple[float, ...]
    order: int = 4
    held: bool = False
    confined: bool = True
    spread: float = 0.1
    averaged: bool = False
    input_noise: tuple[float, ...] = ()


def timed(tuning: Tuning, input_timing: str) -> Tuning:
    """Return a tuning that takes the inputs as a model's `input_timing` says."""
    return replace(tuning, held=input_timing == 'ahead', averaged=input_timing == 'behind')


class Peer:
    """What the EKF and the UKF share. `first` has the deviations of a guess, or the usual sizes."""

    core: Any

    def __init__(self, plant: ScaledPlant, tuning: Tuning, first: Floats | None = None) -> None:
        self.tuning, self._predictor = tuning, plant.predictors[tuning.order]
        variances, n = np.square(tuning.noise), len(plant.sizes)
        self._Q, self._R = np.diag(variances[:n]), np.diag(variances[n:])
        self.core.R = self._R
        self._input_variances = np.square(tuning.input_noise) if any(tuning.input_noise) else None
        self._feedthrough = self._predictor.feedthrough if any(tuning.input_noise) else None
        self._first_covariance = np.diag((plant.sizes if first is None else first) ** 2)
        self._project = plant.project if tuning.confined and plant.limits_states else None
        self._wrapped, self._y = plant.wrapped, list[float | None]()
        self._time: float | None = None
        self._u: list[float] = []

    def reset(self, state: Sequence[float]) -> None:
        """Start again from a guess."""
        self.core.x, self.core.P = np.array(state, float), self._first_covariance.copy()
        self._time = None

    def step(self, t: float, u: list[float], y: list[float | None]) -> Sequence[float]:
        """Predict and update. Raises ArithmeticError or ValueError if the filter breaks down."""
        if self._time is None:
            self._confine(u)
            self._begin()
        else:
            h = t - self._time
            self.core.Q = self._Q if self._predictor.discrete else self._Q * h
            start = u if self.tuning.averaged else self._u
            self._predict(start, start if self.tuning.held else u, h)
        self._time, self._u, self._y = t, u, y
        if self._feedthrough is not None:
            D = np.reshape(self._feedthrough(self.core.x.tolist(), u)[0], (len(y), -1))
            D[[value is None for value in y]] = 0
            self.core.R = self._R + D * self._input_variances @ D.T
        if None not in y:
            self._update(np.array(y), u, None)
        elif any(value is not None for value in y):
            # A measurement that is masked to zero on both sides tells the filter nothing.
            mask = np.array([value is not None for value in y], float)
            self._update(np.array([value or 0.0 for value in y]), u, mask)
        self._confine(u)
        estimate: list[float] = self.core.x.tolist()
        if not math.isfinite(sum(estimate)):
            raise OverflowError
        return estimate

    def uncertainty(self) -> Floats:
        """Return the covariance of the estimate."""
        return np.array(self.core.P)

    def _linearise(self, start: list[float], end: list[float], h: float) -> tuple[Any, Any]:
        """Return the next state and its Jacobian, and add the inputs' noise to the process's."""
        x = self.core.x.tolist()
        if self._input_variances is None:
            return self._predictor.linearise(x, start, end, h)
        after, F, G = self._predictor.linearise_fully(x, start, end, h)
        self.core.Q = self.core.Q + G * self._input_variances @ G.T
        return after, F

    def _confine(self, u: list[float]) -> None:
        if self._project is not None:
            x = self.core.x.tolist()
            if (inside := self._project(x, u)) is not x:
                self.core.x = np.array(inside)

    def _begin(self) -> None:
        """Prepare for an update that no prediction comes before."""

    def _predict(self, start: list[float], end: list[float], h: float) -> None:
        raise NotImplementedError

    def _update(self, y: np.ndarray, u: list[float], mask: np.ndarray | None) -> None:
        raise NotImplementedError

    def _expected(self, x: np.ndarray, u: list[float], mask: np.ndarray | None) -> Any:
        values = self._predictor.measure(x.tolist(), u)[0]
        if self._wrapped:  # a bearing's innovation goes the short way round
            values = list(values)
            for k in self._wrapped:
                reading = self._y[k] or 0.0
                values[k] = reading + math.remainder(values[k] - reading, math.tau)
        return values if mask is None else mask * values


class _GivenPrediction(ExtendedKalmanFilter):
    def predict_x(self, u: Any = 0) -> None:
        self.x = np.array(u)


class Extended(Peer):
    """The extended Kalman filter, with analytic Jacobians."""

    def __init__(self, plant: ScaledPlant, tuning: Tuning, first: Floats | None = None) -> None:
        self.core = _GivenPrediction(len(plant.sizes), len(plant.model.measurements))
        super().__init__(plant, tuning, first)

    def _predict(self, start: list[float], end: list[float], h: float) -> None:
        after, self.core.F = self._linearise(start, end, h)
        self.core.predict(after)

    def _update(self, y: np.ndarray, u: list[float], mask: np.ndarray | None) -> None:
        self.core.update(y, self._slopes, self._expected, args=(u, mask), hx_args=(u, mask))

    def _slopes(self, x: np.ndarray, u: list[float], mask: np.ndarray | None) -> np.ndarray:
        H = np.array(self._predictor.measure_slopes(x.tolist(), u)[0]).reshape(-1, len(x))
        return H if mask is None else mask[:, None] * H


class Unscented(Peer):
    """The unscented Kalman filter, with van der Merwe's sigma points."""

    def __init__(self, plant: ScaledPlant, tuning: Tuning, first: Floats | None = None) -> None:
        n, measured = len(plant.sizes), len(plant.model.measurements)
        points = MerweScaledSigmaPoints(n, tuning.spread, 2.0, 0.0, sqrt_method=_square_root)
        self.core = UnscentedKalmanFilter(n, measured, 0.0, self._expected, self._advance, points)
        super().__init__(plant, tuning, first)

    def _begin(self) -> None:
        self.core.sigmas_f = self.core.points_fn.sigma_points(self.core.x, self.core.P)

    def _predict(self, start: list[float], end: list[float], h: float) -> None:
        if self._input_variances is not None:
            self._linearise(start, end, h)
        mild = self._predictor.is_mild(self.core.x.tolist(), start, h)
        self.core.predict(h, start=start, end=end, mild=mild)

    def _update(self, y: np.ndarray, u: list[float], mask: np.ndarray | None) -> None:
        self.core.update(y, u=u, mask=mask)

    def _advance(
        self, x: np.ndarray, h: float, start: list[float], end: list[float], mild: bool
    ) -> Sequence[float]:
        return self._predictor.advance(x.tolist(), start, end, h, mild)


def _square_root(covariance: np.ndarray) -> Any:
    """Return a U with U'U = covariance, even where rounding has left that slightly indefinite."""
    try:
        return np.linalg.cholesky(covariance).T
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return (vectors * np.sqrt(abs(values))).T
