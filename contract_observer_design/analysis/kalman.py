"""The steady errors of linear observers: the Kalman filter's, and those of any other gain."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, solve_continuous_are, solve_discrete_are

from contract_observer_design.analysis.noise import NoisyPlant
from contract_observer_design.arrays import Floats, Integers

_MOST_DOUBLINGS = 60
_FEW_POINTS, _FASTER, _MOST_FILTERS = 4, 1.3, 50
_FAR = 30


@dataclass(frozen=True)
class Kalman:
    """A steady Kalman filter at one point."""

    covariance: Floats
    gain: Floats


def transposed(matrices: Floats) -> Floats:
    """Transpose each matrix of a stack."""
    return matrices.swapaxes(-1, -2)


def kalman(plant: NoisyPlant, point: int, forgetting: float = 0.0) -> Kalman | None:
    """Return the filter whose memory fades at a rate, or None where that has no steady state."""
    A, B, C, D = (M[point] for M in (plant.A, plant.B, plant.C, plant.D))
    if not len(C):
        C, D = np.zeros((1, len(A))), np.zeros((1, B.shape[1]))
    R = D @ D.T if D.any() else np.eye(1)
    with contextlib.suppress(ValueError, OverflowError), warnings.catch_warnings():
        warnings.simplefilter('ignore')
        if plant.period:
            A = A * math.exp(min(forgetting * plant.period, 2))
            X = solve_discrete_are(A.T, C.T, B @ B.T, R, s=B @ D.T)
            gain = np.linalg.solve(R + C @ X @ C.T, C @ X @ A.T + D @ B.T).T
        else:
            A = A + forgetting * np.eye(len(A))
            X = solve_continuous_are(A.T, C.T, B @ B.T, R, s=B @ D.T)
            gain = np.linalg.solve(R, C @ X + D @ B.T).T
        if np.isfinite(X).all() and (X.diagonal() > 0).all():
            return Kalman(X, gain[:, : plant.C.shape[1]])
    return None


class Lyapunov:
    """Solves M X + X M' + Q = 0, or X = M X M' + Q, for a stack of stable M.

    It sums the series by doubling, so every term is positive however stiff M is. An M that is not
    stable raises LinAlgError.
    """

    def __init__(self, M: Floats, discrete: bool) -> None:
        self._M, self._discrete = M, discrete
        self._into = identity = np.eye(M.shape[1])
        if not discrete:  # Cayley's transform, at the geometric mean of the poles
            pole = np.exp(np.linalg.slogdet(M)[1] / len(identity))[:, None, None]
            inverse = np.linalg.inv(pole * identity - M)
            M, self._into = 2 * pole * inverse - identity, inverse * np.sqrt(2 * pole)
        self._powers = [M]
        while not (size := abs(M).max()) < 1e-7:
            if len(self._powers) > _MOST_DOUBLINGS or not size < 1e100:
                raise np.linalg.LinAlgError('not stable')
            self._powers.append(M := M @ M)

    def covariance(self, Q: Floats) -> Floats:
        """Return X."""
        X = self._into @ Q @ transposed(self._into)
        for power in self._powers:
            X = X + power @ X @ transposed(power)
        return X

    def changes(self, Q: Floats) -> Floats:
        """Return X for each of many symmetric Q, which are along a further first axis.

        One elimination for all of them is faster than `covariance`, and less accurate.
        """
        i, j = np.triu_indices(Q.shape[-1])
        M, N = self._M, self._M if self._discrete else np.eye(Q.shape[-1])[None]
        pairs = ((A[:, i], B[:, j]) for A, B in ((M, N), (N, M)))
        image = sum(A[:, :, i] * B[:, :, j] + A[:, :, j] * B[:, :, i] for A, B in pairs)
        image = image * np.where(i == j, 0.5, 1)
        operator = np.eye(len(i)) - image / 2 if self._discrete else -image
        X = np.empty_like(Q)
        upper = np.linalg.inv(operator) @ Q[:, :, i, j].transpose(1, 2, 0)
        X[:, :, i, j] = X[:, :, j, i] = upper.transpose(2, 0, 1)
        return X

    def adjoint(self, W: Floats) -> Floats:
        """Return the Y for which trace(W X) = trace(Y Q), whatever Q is."""
        for power in self._powers:
            W = W + transposed(power) @ W @ power
        return transposed(self._into) @ W @ self._into


def limits(plant: NoisyPlant, forgetting: Floats) -> Floats:
    """Return the Kalman filter's variances at each point. Infinite where there is no filter.

    None is below its median over the points: a passing moment of good sight is not worth a gain.
    """
    found = np.full(plant.A.shape[:2], math.inf)
    for k, rate in enumerate(forgetting):
        if best := kalman(plant, k, rate) or kalman(plant, k):
            found[k] = best.covariance.diagonal()
    known = np.isfinite(found[:, 0])
    return np.maximum(found, np.median(found[known], axis=0)) if known.any() else found


@dataclass(frozen=True)
class WrongStart:
    """A run from a wrong start, by whose second half a rate is judged.

    A rate that is too slow leaves some of the start there, and one that is too fast adds noise.
    """

    length: float  # seconds
    period: float | None
    start: Floats  # each state's first error
    least: Floats  # the variances, at each point, of a Kalman filter that remembers one run

    @classmethod
    def of(cls, plant: NoisyPlant) -> WrongStart:
        """Start each state its own size away, or else far against the filter's error."""
        least = limits(plant, np.full(len(plant.A), 1 / plant.length))
        start = np.maximum(plant.sizes, _FAR * np.sqrt(least.min(axis=0)))
        return cls(plant.length, plant.period, start, least)

    def excess(self, M: Floats, N: Floats, points: Integers) -> float:
        """Return the worst state's error over the filter's, where d' = M d + N w at some points."""
        half = max(1, round(self.length / self.period / 2)) if self.period else self.length / 2
        try:
            equation = Lyapunov(M, bool(self.period))
        except np.linalg.LinAlgError:
            return math.inf
        decay = np.linalg.matrix_power(M, int(half)) if self.period else expm(M * half)
        left = decay * self.start
        X = equation.covariance(N @ transposed(N) + left @ transposed(left) / half)
        worst = (X.diagonal(axis1=1, axis2=2) / self.least[points]).mean(axis=0).max()
        return math.sqrt(max(worst, 1)) if 0 < worst < math.inf else math.inf


def trade_offs(plant: NoisyPlant) -> Iterator[tuple[float, float]]:
    """Yield the decay rates of ever faster filters, each with its excess after a `WrongStart`.

    A memory that fades faster moves the slow poles and hardly the others, which is nearly the
    cheapest way to a rate.
    """
    trial = WrongStart.of(plant)
    seen = np.flatnonzero(np.isfinite(trial.least[:, 0]))
    seen = seen[:: max(1, len(seen) // _FEW_POINTS)]
    A, B, C, D = (M[seen] for M in (plant.A, plant.B, plant.C, plant.D))
    for fading in _FASTER ** np.arange(_MOST_FILTERS if len(seen) else 0) / plant.length:
        filters = (kalman(plant, k, fading) or kalman(plant, k) for k in seen.tolist())
        gains = [best.gain for best in filters if best]
        if len(gains) < len(seen):
            return
        M, N = A - np.array(gains) @ C, B - np.array(gains) @ D
        poles = np.linalg.eigvals(M)
        growth = np.log(abs(poles) + 1e-300) / plant.period if plant.period else poles.real
        yield -float(np.median(growth.max(axis=1))), trial.excess(M, N, seen)
