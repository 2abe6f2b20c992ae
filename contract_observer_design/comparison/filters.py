"""FilterPy's EKF and UKF on a model, behind the observer's `reset` and `step`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

from contract_observer_design.comparison.scaled_plant import ScaledPlant


@dataclass(frozen=True)
class Tuning:
    """Every choice that a filter leaves to its user.

    Attributes:
        noise: A standard deviation for each state and then for each measurement, as in a model.
        order: Of the Runge-Kutta rule.
        held: Whether the inputs hold until the next sample. If not, they are interpolated.
        confined: Whether the estimate is projected into the model's region.
        spread: The alpha of the UKF's sigma points.
    """

    noise: tuple[float, ...]
    order: int = 4
    held: bool = False
    confined: bool = True
    spread: float = 0.1


class Filter:
    """What both filters share. The first covariance is that of the states' usual sizes."""

    core: Any

    def __init__(self, plant: ScaledPlant, tuning: Tuning) -> None:
        self.tuning, self._predictor = tuning, plant.predictors[tuning.order]
        variances, n = np.square(tuning.noise), len(plant.sizes)
        self._Q, self.core.R = np.diag(variances[:n]), np.diag(variances[n:])
        self._first_covariance = np.diag(plant.sizes**2)
        self._project = plant.project if tuning.confined and plant.limits_states else None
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
            self._predict(self._u, self._u if self.tuning.held else u, h)
        self._time, self._u = t, u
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
        return values if mask is None else mask * values


class _GivenPrediction(ExtendedKalmanFilter):
    def predict_x(self, u: Any = 0) -> None:
        self.x = np.array(u)


class Extended(Filter):
    """The extended Kalman filter, with analytic Jacobians."""

    def __init__(self, plant: ScaledPlant, tuning: Tuning) -> None:
        self.core = _GivenPrediction(len(plant.sizes), len(plant.model.measurements))
        super().__init__(plant, tuning)

    def _predict(self, start: list[float], end: list[float], h: float) -> None:
        after, self.core.F = self._predictor.linearise(self.core.x.tolist(), start, end, h)
        self.core.predict(after)

    def _update(self, y: np.ndarray, u: list[float], mask: np.ndarray | None) -> None:
        self.core.update(y, self._slopes, self._expected, args=(u, mask), hx_args=(u, mask))

    def _slopes(self, x: np.ndarray, u: list[float], mask: np.ndarray | None) -> np.ndarray:
        H = np.array(self._predictor.measure_slopes(x.tolist(), u)[0]).reshape(-1, len(x))
        return H if mask is None else mask[:, None] * H


class Unscented(Filter):
    """The unscented Kalman filter, with van der Merwe's sigma points."""

    def __init__(self, plant: ScaledPlant, tuning: Tuning) -> None:
        n, measured = len(plant.sizes), len(plant.model.measurements)
        points = MerweScaledSigmaPoints(n, tuning.spread, 2.0, 0.0, sqrt_method=_square_root)
        self.core = UnscentedKalmanFilter(n, measured, 0.0, self._expected, self._advance, points)
        super().__init__(plant, tuning)

    def _begin(self) -> None:
        self.core.sigmas_f = self.core.points_fn.sigma_points(self.core.x, self.core.P)

    def _predict(self, start: list[float], end: list[float], h: float) -> None:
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
