"""Finite differences: the estimator that needs no model."""

from __future__ import annotations

import math
from collections.abc import Sequence

from contract_observer.algebra.expression import symbol
from contract_observer.model import Model


class Differences:
    """Takes a measured state as it is read, and its derivative from the last two readings.

    Every other state is NaN.
    """

    def __init__(self, model: Model) -> None:
        place = {symbol(name): k for k, name in enumerate(model.states)}
        self._read = {place[g]: k for k, g in enumerate(model.measurements.values()) if g in place}
        slopes = [] if model.discrete else [model.dynamics[name] for name in model.states]
        self._rates = {
            state: place[a]
            for state, a in enumerate(slopes)
            if state in self._read and a in place and place[a] not in self._read
        }
        self.states = tuple(model.states[k] for k in sorted({*self._read, *self._rates.values()}))
        self.reset([0.0] * len(model.states))

    def reset(self, state: Sequence[float]) -> None:
        """Start again from a guess."""
        covered = {*self._read, *self._rates.values()}
        self._estimate = [value if k in covered else math.nan for k, value in enumerate(state)]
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
