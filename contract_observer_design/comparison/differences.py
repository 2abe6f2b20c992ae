"""Finite differences: the estimator that needs no model."""

from __future__ import annotations

import math
from collections.abc import Sequence

from contract_observer.model import Model
from contract_observer_design.analysis.states import integrals, read_states


class Differences:
    """Takes a measured state as it is read, and its derivative from the last two readings.

    Every other state is NaN.
    """

    def __init__(self, model: Model) -> None:
        self._read = {state: column for column, state in read_states(model).items()}
        self._rates = {
            state: rate
            for state, rate in integrals(model).items()
            if state in self._read and rate not in self._read
        }
        self._covered = sorted({*self._read, *self._rates.values()})
        self.states = tuple(model.states[k] for k in self._covered)
        self.reset([0.0] * len(model.states))

    def reset(self, state: Sequence[float]) -> None:
        """Start again from a guess."""
        self._estimate = [x if k in self._covered else math.nan for k, x in enumerate(state)]
        self._times: dict[int, float] = {}

    def step(self, t: float, u: list[float], y: list[float | None]) -> Sequence[float]:
        """Take a sample. A measurement that is missing leaves its states as they were."""
        for state, column in self._read.items():
            if (value := y[column]) is not None:
                if state in self._rates and state in self._times:
                    change = value - self._estimate[state]
                    self._estimate[self._rates[state]] = change / (t - self._times[state])
                self._estimate[state], self._times[state] = value, t
        return tuple(self._estimate)
