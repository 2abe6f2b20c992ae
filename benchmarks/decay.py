"""Measure how fast a proved observer forgets a far start, against what its proof promises.

The proof is about the distance |e(z) - e(x)| in the norm of P^-1. Without noise, a run from the
true state leaves the truth only by the error of sampling. Every other run must approach that run
as exp(-integral of the rate), so its error is at most the promise plus the error of sampling.
"""

import math
from pathlib import Path

import numpy as np

from contract_observer.algebra.convert import to_expressions
from contract_observer.file import read_observer
from contract_observer.model import Model
from contract_observer.observer import load
from contract_observer.plant import simulate
from contract_observer.step.python_code import compile_formula
from contract_observer_design.analysis.plant import Plant

FARTHEST = 1000  # times a state's usual size, on a side where the region sets no limit
SHRINK = 1e-8  # a run ends when the promise has fallen by this factor, well above rounding


def far_starts(
    model: Model, truth: np.ndarray, sizes: np.ndarray, count: int, seed: int
) -> list[np.ndarray]:
    """Draw guesses for a plant that starts at `truth`, and whose states have those sizes."""
    plant, random, found = Plant(model), np.random.default_rng(seed), []
    low, high = np.array([plant.ranges.of_variable(x) for x in plant.states], dtype=float).T
    bounded = np.isfinite(high - low)
    while len(found) < count:
        spread = random.uniform(-1, 1, len(low))
        far = truth + spread * sizes * FARTHEST ** random.random()
        far[bounded] = (low[bounded] + high[bounded]) / 2
        far[bounded] += 0.55 * spread[bounded] * (high - low)[bounded]
        guess = np.clip(far, low, high)
        if np.linalg.norm((guess - truth) / sizes) >= 0.5:
            found.append(guess)
    return found


class Decay:
    """A plant's noise-free simulation, and the runs of its proved observer alone on it."""

    def __init__(self, path: Path) -> None:
        self.file, self.observer = read_observer(path), load(path, filter=False)
        model = self.file.model
        self._e = compile_formula({'z': model.states}, to_expressions(self.file.e))
        self._whiten = np.linalg.inv(np.linalg.cholesky(np.array(self.file.P, dtype=float))).T
        self.samples, self.promise = self._simulate()
        self.time = np.array([sample.time for sample in self.samples])
        self.truth = np.array([sample.state for sample in self.samples])
        self.sizes = np.sqrt(np.mean(self.truth**2, axis=0))
        self.track = self.follow(self.truth[0])
        self._track = self._coordinates(self.track)

    def starts(self, count: int, seed: int = 0) -> list[np.ndarray]:
        """Draw guesses from the whole region, its edges included, and none near the truth."""
        return far_starts(self.file.model, self.truth[0], self.sizes, count, seed)

    def follow(self, start: np.ndarray) -> np.ndarray:
        """Return the estimate at each sample."""
        self.observer.reset(start)
        step = self.observer.step
        return np.array([step(s.time, s.inputs, s.measurements) for s in self.samples])

    def left(self, estimates: np.ndarray) -> np.ndarray:
        """Return the share of a run's first distance from the track that each sample has left."""
        distance = np.linalg.norm(self._coordinates(estimates) - self._track, axis=1)
        return distance / distance[0]

    def pace(self, left: np.ndarray) -> float:
        """Return the least mean rate from the start to any sample, over the promised one."""
        with np.errstate(divide='ignore'):
            return float(np.min(np.log(left[1:]) / np.log(self.promise[1:])))

    def late_error(self, estimates: np.ndarray) -> float:
        """Return the worst state's RMS error in the last quarter, over that state's usual size."""
        errors = (estimates - self.truth)[-len(self.truth) // 4 :]
        return float(np.max(np.sqrt(np.mean(errors**2, axis=0)) / self.sizes))

    def _coordinates(self, states: np.ndarray) -> np.ndarray:
        """Map states to where the proof's distance is the Euclidean one."""
        return np.array([self._e(row) for row in states.tolist()]) @ self._whiten

    def _simulate(self) -> tuple[list, np.ndarray]:
        model = self.file.model
        rate = compile_formula({'u': model.inputs}, to_expressions([self.file.law.rate]))
        run = simulate(model, math.inf, noisy=False)
        samples, exponents = [next(run)], [0.0]
        while exponents[-1] < -math.log(SHRINK):
            before, now = samples[-1], next(run)
            mean = (rate(before.inputs)[0] + rate(now.inputs)[0]) / 2
            samples.append(now)
            exponents.append(exponents[-1] + mean * (now.time - before.time))
        return samples, np.exp(-np.array(exponents))
