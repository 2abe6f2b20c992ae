"""Measure how a proved observer of the set kalman forgets a far start.

It promises no rate. Without noise, every run must approach the one from the true state, in the
states that the proof covers. That run misses the truth by the error of sampling and, under
`bounded`, by what the observer leaves out.
"""

import math
from pathlib import Path

import numpy as np
from decay import far_starts

from contract_observer.observer import load
from contract_observer.plant import simulate, usual_duration

LONGER = {'inclination': 4}  # times the model's own run: a bias shows slowly


class Forgetting:
    """A plant's noise-free simulation, and the runs of its proved observer alone on it."""

    def __init__(self, path: Path) -> None:
        self.observer = observer = load(path, filter=False)
        model, verdict = observer.model, observer.verdict
        duration = usual_duration(model) * LONGER.get(model.name, 1)
        self.samples = list(simulate(model, duration, noisy=False))
        self.time = np.array([sample.time for sample in self.samples])
        self.truth = np.array([sample.state for sample in self.samples])
        self._angles = np.isin(model.states, verdict.up_to_turns)
        self._covered = ~np.isin(model.states, verdict.uncovered)
        sizes = np.sqrt(np.mean(self.truth**2, axis=0))
        usual = np.array(observer.file.settings.state_deviation, float)  # for one that stays zero
        self.sizes = np.where(self._angles, 1, np.where(sizes > 0, sizes, usual))
        self.track = self.follow(self.truth[0])

    def starts(self, count: int, seed: int = 0) -> list[np.ndarray]:
        """Draw guesses from the whole region, its edges included, and none near the truth."""
        return far_starts(self.observer.model, self.truth[0], self.sizes, count, seed)

    def follow(self, start: np.ndarray) -> np.ndarray:
        """Return the estimate at each sample."""
        self.observer.reset(start)
        step = self.observer.step
        return np.array([step(s.time, s.inputs, s.measurements) for s in self.samples])

    def reported(self, start: np.ndarray) -> np.ndarray:
        """Return the largest share of the first guess that `status` says is left at each sample."""
        self.observer.reset(start)
        shares = []
        for sample in self.samples:
            self.observer.step(sample.time, sample.inputs, sample.measurements)
            shares.append(self.observer.status().first_guess_left)
        return np.max(np.array(shares)[:, self._covered], axis=1)

    def left(self, estimates: np.ndarray) -> np.ndarray:
        """Return the share of a run's first distance from the track that each sample has left."""
        distance = np.linalg.norm(self._scaled(estimates - self.track), axis=1)
        return distance / distance[0]

    def late_distance(self, estimates: np.ndarray) -> float:
        """Return the worst state's RMS distance from the track in the last quarter."""
        return self._late(estimates - self.track)

    def late_error(self, estimates: np.ndarray) -> float:
        """Return the worst state's RMS error in the last quarter."""
        return self._late(estimates - self.truth)

    def _late(self, differences: np.ndarray) -> float:
        late = self._scaled(differences)[-len(self.truth) // 4 :]
        return float(np.max(np.sqrt(np.mean(late**2, axis=0))))

    def _scaled(self, differences: np.ndarray) -> np.ndarray:
        """Keep the covered states, over their usual sizes, and an angle's the short way round."""
        turns = np.rint(differences / math.tau) * self._angles
        return ((differences - math.tau * turns) / self.sizes)[:, self._covered]
