"""An EKF to hold the estimate against: the file's own filter, with no tether."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from contract_observer.observer import Observer
from contract_observer.plant import simulate
from contract_observer_design.arrays import Floats
from contract_observer_design.filtering.runner import FilterRunner
from contract_observer_design.logs.segment import Segment

FAR = 40  # first deviations of the filter: how far a guess may be from the truth, in each state
LOST = 30  # times the error that the same filter ends with when it starts at the truth


def final_error(errors: Floats) -> float:
    """Return the RMS of the norm of a run's errors over its last quarter."""
    late = errors[3 * len(errors) // 4 :]
    return math.hypot(*late.flat) / math.sqrt(len(late))


class Ekf:
    """Runs on the model's simulation with the default seed, which is what `plant_node` sends."""

    def __init__(self, observer: Observer, duration: float) -> None:
        spec = observer.file.filter
        assert spec, 'every shipped model gives its noise'
        self._observer, self._runner = observer, FilterRunner(observer.file, spec)
        self._reach = FAR * np.array(spec.initial_deviation, dtype=float)
        self._angles = [observer.states.index(name) for name in observer.verdict.up_to_turns]
        self.samples = samples = list(simulate(observer.model, duration))
        self.time, self.truth, u, y = (
            np.array([getattr(sample, key) for sample in samples])
            for key in ('time', 'state', 'inputs', 'measurements')
        )
        self._data = Segment(0, self.time, u, y, {})
        self._best = final_error(self.follow(samples[0].state) - self.truth)

    def far_guesses(self, count: int) -> list[tuple[float, ...]]:
        """Draw random guesses around the true start, and move each into the region."""
        random, first, guesses = np.random.default_rng(0), self.samples[0], []
        for _ in range(count):
            self._observer.reset(
                (self.truth[0] + random.uniform(-self._reach, self._reach)).tolist()
            )
            guesses.append(self._observer.step(first.time, first.inputs, first.measurements))
        return guesses

    def follow(self, guess: Sequence[float]) -> Floats:
        """Return the estimate at each sample. It is infinite once the filter has broken down."""
        estimates = self._runner.run(self._data, guess).estimates
        estimates[0] = guess  # as the node, whose first estimate is the guess itself
        return self.on_turn_of(self.truth, estimates)

    def on_turn_of(self, truth: Floats, estimates: Floats) -> Floats:
        """Move each angle that is proved only up to whole turns to the turn nearest the truth."""
        moved, angles = estimates.astype(float), (..., self._angles)
        turns = np.rint((estimates[angles] - truth[angles]) / math.tau)
        moved[angles] -= math.tau * np.where(np.isfinite(turns), turns, 0)
        return moved

    def is_lost(self, estimates: Floats) -> bool:
        """Tell whether a run ends far from the truth."""
        return not final_error(estimates - self.truth) <= LOST * self._best
