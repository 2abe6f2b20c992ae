"""Picks runs from wrong first guesses, on which the first transient is scored and measured."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from contract_observer.observer import Observer
from contract_observer_design.learning.training import TrainingSet, held_back, wrong_guess
from contract_observer_design.learning.trials import Goal, Trial, errors, estimates, mean_squares

_LONGEST, _SHORTEST = 600, 4  # samples in a transient
_SAMPLES = 3000  # in all transients together
_FEWEST, _MOST = 8, 32  # transients
_SETTLED = 1e-3  # of the square of the first error
# The transient's weight in the loss, where steady running has 1. More would cost steady accuracy.
# But a few samples leave many gains undecided, so there it rises, up to 1 at so many samples.
_WEIGHT, _FEW_SAMPLES = 0.25, 100
_LONGEST_SCORED = 150  # samples: overshoot and ringing come early, and every trial step costs time


def with_transient_cost(
    training: TrainingSet, designed: Observer, random: np.random.Generator
) -> TrainingSet:
    """Add the first moments after some wrong guesses to the loss.

    The floor is the designed observer's own error there. So a worse transient costs much, and a
    better one earns too little to be bought with steady accuracy.
    """
    length = _length(training, designed, _LONGEST_SCORED, random)
    trials = [trial for trial, _ in _trials(training, length, _FEWEST, random, fitted=True)]
    runs, steady = estimates(designed, trials), training.loss.steady
    floors = steady.floors + mean_squares(errors(trials, runs, held=False))
    if not np.isfinite(floors).all():
        return training
    weight = min(max(_FEW_SAMPLES / sum(map(len, training.paths)), _WEIGHT), 1.0)
    loss = replace(training.loss, transient=Goal(trials, weight * steady.weights, floors))
    return replace(training, loss=loss, designed_runs=[*training.designed_runs, *runs])


def transients(
    training: TrainingSet, observer: Observer, random: np.random.Generator
) -> list[Trial]:
    """Return runs from new wrong guesses, for the report."""
    length = _length(training, observer, _LONGEST, random)
    count = min(max(_SAMPLES // length, _FEWEST), _MOST)
    return [trial for trial, _ in _trials(training, length, count, random)]


def _length(
    training: TrainingSet, observer: Observer, most: int, random: np.random.Generator
) -> int:
    """Return about twice the samples that an observer takes to forget its first guess."""
    length = min(most, max(len(path) for path in training.paths))
    probes = zip(*_trials(training, length, _FEWEST, random), strict=True)
    far, near = (np.array(estimates(observer, trials)) for trials in probes)
    with np.errstate(all='ignore'):
        left = np.median((((far - near) / training.spread) ** 2).sum(axis=2), axis=0)
    unsettled = np.flatnonzero(~(left <= _SETTLED * left[0]))
    samples = min(max(int(unsettled.max(initial=0)) + 1, _SHORTEST), length - 1)
    return min(2 * samples, length)


def _trials(
    training: TrainingSet,
    length: int,
    count: int,
    random: np.random.Generator,
    fitted: bool = False,
) -> list[tuple[Trial, Trial]]:
    """Return runs from a wrong start, each with the same run from its true start.

    Some begin as the node does: at zero, with the log. Runs that are `fitted` leave out the
    samples that are held back, and judge a result on the same samples that they fit it to.
    """
    usable = [index for index, path in enumerate(training.paths) if len(path) >= length]
    trials = []
    for k in range(count):
        index = usable[k % len(usable)]
        data, path = training.data[index], training.paths[index]
        at_zero = k % 3 == 0 and k < 3 * len(usable)
        first = 0 if at_zero else int(random.integers(len(path) - length + 1))
        truth = path[first]
        start = np.zeros(len(truth)) if at_zero else wrong_guess(truth, training.spread, random)
        rows = slice(first, first + length)
        scored = ~(held_back(len(path), index)[rows] & fitted)
        trial = Trial(data[rows], start, scored & fitted, scored)
        trials.append((trial, replace(trial, start=truth)))
    return trials
