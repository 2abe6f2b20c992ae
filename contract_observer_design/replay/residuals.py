"""A run's residuals, and what they say of the log where they are far above the noise."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from contract_observer.observer import Observer
from contract_observer.stream.block import Floats, Integers
from contract_observer_design.replay.scoring import Scorer

_ODD = 20  # times the model's noise: an RMS residual that is worth a word
_LARGE = 5  # times the noise: a single one that noise does not explain
_LASTING = 0.3  # of the rows. A wrong unit shows all along, and a spike or a transient does not.


class Residuals:
    """Sums up each measurement's residuals, from a weighted sample of the rows."""

    def __init__(self, observer: Observer) -> None:
        self._names = observer.measurements
        self._noise = [float(observer.model.noise.get(name) or math.inf) for name in self._names]
        self._scorers = [Scorer(False) for _ in self._names]
        self._large = [0] * len(self._names)

    def add(self, misses: Sequence[float | None], weight: int) -> None:
        """Take one row; None for a measurement that it lacks."""
        for k, miss in enumerate(misses):
            if miss is not None:
                self._scorers[k].add(miss, 0.0, True, weight)
                self._large[k] += weight * (abs(miss) > _LARGE * self._noise[k])

    def add_rows(self, misses: Floats, weights: Integers) -> None:
        """Take rows that have every measurement."""
        for k, column in enumerate(misses.T):
            self._scorers[k].add_rows(column, np.zeros(len(column)), 0, weights)
            self._large[k] += int(weights[np.abs(column) > _LARGE * self._noise[k]].sum())

    def rms(self) -> dict[str, float]:
        """Return each measurement's RMS residual."""
        return {name: scorer.score().rms for name, scorer in zip(self._names, self._scorers)}

    def warnings(self, explained: Collection[str]) -> Iterator[str]:
        """Name the residuals that are far too large, unless another warning has their cause."""
        for name, noise, scorer, large in zip(self._names, self._noise, self._scorers, self._large):
            score = scorer.score()
            if score.rms > _ODD * noise and name not in explained:
                advice = (
                    'Unless that is the first transient (see --skip), check units and the model.'
                    if large > _LASTING * score.samples
                    else f'That comes from {100 * large / score.samples:.2g}% of the rows: the '
                    'first transient (see --skip), or outliers, which a gate can drop.'
                )
                yield (
                    f'The residual of {name}, {score.rms:.3g}, is far above its noise of '
                    f'{noise:g}. {advice}'
                )
