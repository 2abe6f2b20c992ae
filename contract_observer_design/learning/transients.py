"""Picks runs from wrong first guesses, on which the first transient is measured."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from contract_observer.observer import Observer
from contract_observer_design.learning.training import TrainingSet, wrong_guess
from contract_observer_design.learning.trials import Trial, estimates

_LONGEST, _SHORTEST = 600, 4  # samples in a transient
_SAMPLES = 3000  # in all transients together
_FEWEST, _MOST = 8, 32  # transients
_SETTLED = 1e-3  # of the square of the first error


def transients(
    training: TrainingSet, observer: Observer, random: np.random.Generator
) -> list[Trial]:
    """Return runs that are about twice as long as an observer takes to forget its first guess."""
    length = min(_LONGEST, max(len(path) for path in training.paths))
    probes = zip(*_trials(training, length, _FEWEST, random), strict=True)
    far, near = (np.array(estimates(observer, trials)) for trials in probes)
    with np.errstate(all='ignore'):
        left = np.median((((far - near) / training.spread) ** 2).sum(axis=2), axis=0)
    unsettled = np.flatnonzero(~(left <= _SETTLED * left[0]))
    samples = min(max(int(unsettled.max(initial=0)) + 1, _SHORTEST), length - 1)
    length = min(2 * samples, length)
    count = min(max(_SAMPLES // length, _FEWEST), _MOST)
    return [trial for trial, _ in _trials(training, length, count, random)]


def _trials(
    training: TrainingSet, length: int, count: int, random: np.random.Generator
) -> list[tuple[Trial, Trial]]:
    """Return runs from a wrong start, each with the same run from its true start.

    Some begin as the node does: at zero, with the log.
    """
    usable = [
        pair for pair in zip(training.data, training.paths, strict=True) if len(pair[1]) >= length
    ]
    trials = []
    for k in range(count):
        data, path = usable[k % len(usable)]
        at_zero = k % 3 == 0 and k < 3 * len(usable)
        first = 0 if at_zero else int(random.integers(len(path) - length + 1))
        truth = path[first]
        start = np.zeros(len(truth)) if at_zero else wrong_guess(truth, training.spread, random)
        scored = np.ones(length, dtype=bool)
        trial = Trial(data[first : first + length], start, ~scored, scored)
        trials.append((trial, replace(trial, start=truth)))
    return trials
