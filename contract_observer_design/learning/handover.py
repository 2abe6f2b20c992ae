"""Learns a second, faster law, which runs after a start and fades into the learned one.

Both laws contract in one metric, so every blend of them does, and one proof covers the transient.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from contract_observer.file import ObserverFile
from contract_observer.numbers import rounded
from contract_observer.observer import Observer
from contract_observer_design.arrays import Floats
from contract_observer_design.learning.barrier import Quadratic
from contract_observer_design.learning.family import Family
from contract_observer_design.learning.refinement import refine
from contract_observer_design.learning.training import TrainingSet, wrong_guess
from contract_observer_design.learning.trials import Loss, Trial, estimates

_LONGEST, _SHORTEST = 600, 4  # samples in a transient
_SAMPLES = 3000  # in all transients together
_FEWEST, _MOST = 8, 32  # transients
_SETTLED = 1e-3  # of the square of the first error
# The least fall of the cost, which is a logarithm of mean squares. A second law makes the file and
# the first steps larger, so it must gain about a tenth.
_WORTHWHILE = 0.1


@dataclass(frozen=True)
class Transients:
    """Runs from wrong first guesses, about as long as an observer takes to forget them."""

    loss: Loss
    settling: float  # seconds


def transients(
    training: TrainingSet, observer: Observer, random: np.random.Generator
) -> Transients:
    """Pick the runs on which an observer's first transient is learned and judged."""
    length = min(_LONGEST, max(len(path) for path in training.paths))
    probes = zip(*_trials(training, length, _FEWEST, random), strict=True)
    far, near = (np.array(estimates(observer, trials)) for trials in probes)
    with np.errstate(all='ignore'):
        left = np.median((((far - near) / training.spread) ** 2).sum(axis=2), axis=0)
    unsettled = np.flatnonzero(~(left <= _SETTLED * left[0]))
    samples = min(max(int(unsettled.max(initial=0)) + 1, _SHORTEST), length - 1)
    length = min(2 * samples, length)
    count = min(max(_SAMPLES // length, _FEWEST), _MOST)
    trials = [trial for trial, _ in _trials(training, length, count, random)]
    settling = np.median([trial.data.time[samples] - trial.data.time[0] for trial in trials])
    return Transients(replace(training.loss, trials=trials), float(settling))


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
        held = np.full(length, k % 4 == 3)
        trial = Trial(data[first : first + length], start, ~held, held)
        trials.append((trial, replace(trial, start=truth)))
    return trials


def with_handover(family: Family, single: Observer, runs: Transients) -> ObserverFile | None:
    """Fit the second law of a family whose first is `single`'s. None unless it clearly helps."""
    loss = runs.loss
    family.handover = rounded(runs.settling / 2, 2)
    fit = refine(family, loss, loss.fit(family, _both_alike(family)), rounds=4, enough=0.03)
    fits = {family.handover: fit}
    for share in (0.25, 1.0):
        family.handover = rounded(runs.settling * share, 2)
        fits[family.handover] = loss.fit(family, fit.x)
    family.handover = min(fits, key=lambda duration: fits[duration].cost)
    fit = refine(family, loss, fits[family.handover], rounds=3, enough=0.03)
    before, after = loss.held_back(single), loss.of(fit.runs, held=True)
    return family.proved(fit.x) if after < before - _WORTHWHILE else None


def _both_alike(family: Family) -> Floats:
    """Return a point near the centre at which the second law is almost the first."""
    x, (_, first, second, _) = family.interior.point, family.columns
    wanted = family.coefficients(x)
    wanted[:, second:] = wanted[:, first:second]
    rows = family.tensor.reshape(wanted.size, -1)
    sizes = np.linalg.norm(rows, axis=1) + 1e-300
    theta = np.linalg.lstsq(rows / sizes[:, None], wanted.ravel() / sizes, rcond=None)[0]
    distance = Quadratic(theta, 1e-6, 0 * theta, np.eye(len(theta)) / (theta @ theta))
    return family.barrier.minimise(distance, x, 0.3)
