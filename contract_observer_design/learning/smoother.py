"""Reconstructs the states that a log has no reference for, from its past and its future.

The reconstruction is the most likely path, under the levels of noise that make the log most likely.
If it is the states' mean given the whole log, any observer's mean square error is its mean square
distance from that path, plus a constant. So the path can stand in for the truth.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from contract_observer.model import Model
from contract_observer_design.analysis.states import integrals
from contract_observer_design.arrays import Floats
from contract_observer_design.filtering.fitting import new_readings
from contract_observer_design.learning import band
from contract_observer_design.learning.functions import Functions
from contract_observer_design.learning.stage import input_within
from contract_observer_design.logs import Segment

_NOISE_SAMPLES, _NOISE_PIECES = 6000, 6  # the levels of noise are fitted to no more than this
_REACH = 6.0  # how far a level's logarithm may move in one round
_PRIOR = 0.1  # holds a level that the log says nothing of
# The likelihood has several peaks: a vibration may be the plant's, or the sensor's noise. So the
# first round also starts with the logarithms of the states' noise raised, and lowered.
_SHIFTS = ((0.0, 3.0, -2.0), (0.0,))
_NEWTON_STEPS = 8


@dataclass(frozen=True)
class Reconstruction:
    """The path of each trajectory, and the variance that is left in each state."""

    paths: list[Floats]
    variances: Floats
    noise: dict[str, float]  # the levels that were found, as in a model's noise section


@dataclass(frozen=True)
class _Residuals:
    """How a path misses the dynamics, the measurements and the references: one channel for each.

    Row k is about sample k and the step that leads to it. What is not known there is all zero.
    """

    values: Floats  # the axes are sample, channel
    now: Floats  # sample, channel, state: the slope in the state at the sample
    before: Floats  # the slope in the state one sample earlier
    known: Floats

    def normal_equations(self, weights: Floats, ridge: Floats) -> tuple[Floats, Floats]:
        """Return the Hessian's band and the gradient of half the weighted sum of squares."""
        now, before = ((J * weights[:, None]).transpose(0, 2, 1) for J in (self.now, self.before))
        diagonal = now @ self.now + band.following(before @ self.before) + np.diag(ridge)
        values = self.values[:, :, None]
        gradient = now @ values + band.following(before @ values)
        return band.lower_band(diagonal, now @ self.before), gradient[:, :, 0]

    def moved(self, step: Floats) -> Floats:
        """Return the values after a small move of the path."""
        change = np.einsum('kcj,kj->kc', self.now, step)
        return self.values + change + np.einsum('kcj,kj->kc', self.before, band.preceding(step))


def reconstruct(
    model: Model, data: Sequence[Segment], guesses: Sequence[Floats], random: np.random.Generator
) -> Reconstruction:
    """Smooth each trajectory, starting from an observer's estimates."""
    smoother, paths = _Smoother(model, data, guesses), list(guesses)
    for shifts in _SHIFTS:
        smoother.fit_noise(paths, shifts)
        paths = [smoother.smooth(*pair) for pair in zip(data, paths, strict=True)]
    draws = [smoother.draw(*pair, random) for pair in zip(data, paths, strict=True)]
    # The median of a squared normal is 0.455, and a few samples that nothing shows do not move it.
    variances = np.median(np.concatenate(draws) ** 2, axis=0) / 0.455
    levels = np.exp(smoother.levels).tolist()
    return Reconstruction(paths, variances, dict(zip((*model.states, *model.measurements), levels)))


def _exact_integrals(model: Model) -> dict[int, int]:
    """Return the integrals that have no noise of their own, as `integrals` gives them."""
    found = {k: j for k, j in integrals(model).items() if not model.noise.get(model.states[k])}

    def ends(k: int) -> bool:
        """Tell whether a chain of integrals reaches a state that has noise of its own."""
        for _ in found:
            k = found.get(k, k)
        return k not in found

    return {k: integrand for k, integrand in found.items() if ends(k)}


class _Smoother:
    def __init__(self, model: Model, data: Sequence[Segment], guesses: Sequence[Floats]) -> None:
        self._model, self._data = model, data
        self._a, self._g = (Functions(model, p) for p in (model.equations.a, model.equations.g))
        self._referenced = np.flatnonzero(np.any([d.referenced for d in data], axis=0))
        spread = np.concatenate(guesses).std(axis=0)
        spread[~(spread > 0)] = 1.0
        # A state that nothing shows stays where the guess had it.
        self._ridge = 1e-4 / spread**2
        residuals = self._pieces(guesses)
        typical = [
            np.quantile(abs(values[known]), 0.7) if known.any() else 0.0
            for values, known in zip(residuals.values.T, residuals.known.T, strict=True)
        ]
        sizes = abs(residuals.now).mean(axis=0) @ spread
        self.levels = np.log(np.maximum(typical, 1e-6 * sizes) + 1e-100)  # of each channel's noise
        self._integrals = _exact_integrals(model)
        self._step = float(np.median(np.concatenate([np.diff(part.time) for part in data])))

    def _tied(self, levels: Floats) -> Floats:
        """Give an integral only the noise that its integrand gains within one step.

        With any more, a vibration of a position could pass for noise that its speed does not share.
        """
        levels = levels.copy()
        for _ in self._integrals:
            for integral, integrand in self._integrals.items():
                levels[integral] = levels[integrand] + math.log(self._step / math.sqrt(12))
        return levels

    def fit_noise(self, paths: Sequence[Floats], shifts: Sequence[float]) -> None:
        """Maximise the likelihood of the log, with the plant linearised along the paths."""
        residuals, start = self._pieces(paths), self.levels
        counts = residuals.known.sum(axis=0)
        units = np.eye(len(start))
        parts = [residuals.normal_equations(unit, 0 * self._ridge) for unit in units]
        bands, gradients = np.array([b.T for b, _ in parts]), np.array([g for _, g in parts])

        def negative_log_likelihood(free: Floats) -> float:
            levels = self._tied(free)
            weights = np.exp(-2 * levels)
            hessian = np.tensordot(weights, bands, 1).T
            hessian[0] = hessian[0] * (1 + 1e-13) + np.tile(self._ridge, len(residuals.values))
            factor = band.cholesky(hessian)
            if factor is None:
                return 1e6
            step = -band.backward(factor, band.forward(factor, np.tensordot(weights, gradients, 1)))
            total = (residuals.moved(step) ** 2 @ weights).sum() / 2 + counts @ levels
            total += np.log(factor[0]).sum() + _PRIOR * ((free - start) ** 2).sum()
            return float(total / len(step))

        bounds = [(level - _REACH, level + _REACH) for level in start]
        options = {'eps': 1e-4, 'maxiter': 40, 'ftol': 1e-7, 'gtol': 3e-4}
        states = np.arange(len(start)) < len(self._ridge)
        starts = (start + shift * np.where(states, 1.0, -0.3) for shift in shifts)
        found = [
            minimize(negative_log_likelihood, x, (), 'L-BFGS-B', bounds=bounds, options=options)
            for x in starts
        ]
        self.levels = self._tied(min(found, key=lambda result: result.fun).x)

    def smooth(self, data: Segment, path: Floats) -> Floats:
        """Return the most likely path, by damped Gauss-Newton steps."""
        weights, residuals = np.exp(-2 * self.levels), self._residuals(data, path)
        for _ in range(_NEWTON_STEPS):
            hessian, gradient = residuals.normal_equations(weights, self._ridge)
            factor, cost = band.cholesky(hessian), (residuals.values**2 @ weights).sum()
            if factor is None:
                break
            step = -band.backward(factor, band.forward(factor, gradient))
            for share in (1.0, 0.5, 0.2, 0.05):
                trial = self._residuals(data, path + share * step)
                if (lower := (trial.values**2 @ weights).sum()) < cost:
                    break
            else:
                break
            path, residuals = path + share * step, trial
            if lower > 0.999 * cost:
                break
        return path

    def draw(self, data: Segment, path: Floats, random: np.random.Generator) -> Floats:
        """Return one draw of the path's own error."""
        weights = np.exp(-2 * self.levels)
        hessian, _ = self._residuals(data, path).normal_equations(weights, self._ridge)
        factor = band.cholesky(hessian)
        noise = random.standard_normal(path.shape)
        return 0 * noise if factor is None else band.backward(factor, noise)

    def _pieces(self, paths: Sequence[Floats]) -> _Residuals:
        """Return the residuals of pieces that are spread over all the data, as one run."""
        length = _NOISE_SAMPLES // _NOISE_PIECES
        pieces = [
            (data[k : k + length], path[k : k + length])
            for data, path in zip(self._data, paths, strict=True)
            for k in range(0, len(path) - 1, length)
        ]
        stride = math.ceil(sum(map(len, paths)) / _NOISE_SAMPLES)
        found = [self._residuals(*piece) for piece in pieces[::stride]]
        parts = ((m.values, m.now, m.before, m.known) for m in found)
        return _Residuals(*map(np.concatenate, zip(*parts, strict=True)))

    def _residuals(self, data: Segment, x: Floats) -> _Residuals:
        (count, n), u = x.shape, data.inputs
        g, identity = self._g(x, u), np.eye(n)
        channels = n + g.values.shape[1] + len(self._referenced)
        values = np.full((count, channels), np.nan)
        now, before = np.zeros((2, count, channels, n))
        if self._model.discrete:
            a = self._a(x[:-1], u[:-1])
            values[1:, :n], now[1:, :n] = x[1:] - a.values, identity
            before[1:, :n] = -a.by_state.transpose(0, 2, 1)
        else:
            # The midpoint rule. Dividing by the root of the step makes white noise of one level.
            acting = input_within(self._model, u[:-1], (u[1:] + u[:-1]) / 2, u[1:])
            a = self._a((x[1:] + x[:-1]) / 2, acting)
            root = np.sqrt(np.diff(data.time))[:, None]
            values[1:, :n] = np.diff(x, axis=0) / root - root * a.values
            half = root[:, None] / 2 * a.by_state.transpose(0, 2, 1)
            now[1:, :n], before[1:, :n] = (s * identity / root[:, None] - half for s in (1, -1))
        observed = np.hstack([new_readings(data), data.targets[:, self._referenced]])
        values[:, n:] = np.hstack([g.values, x[:, self._referenced]]) - observed
        now[:, n : n + g.values.shape[1]] = g.by_state.transpose(0, 2, 1)
        now[:, n + g.values.shape[1] :] = identity[self._referenced]
        known = np.ones(values.shape, dtype=bool)
        known[0, :n] = False
        known[:, n:] = ~np.isnan(observed)
        values[~known], now[~known] = 0, 0
        return _Residuals(values, now, before, known)
