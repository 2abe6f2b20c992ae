"""Turns data into a loss: what each estimate should be, what is held back, and what errors cost."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from contract_observer.errors import InputError
from contract_observer.observer import Observer
from contract_observer_design.analysis.states import read_states
from contract_observer_design.arrays import Flags, Floats
from contract_observer_design.learning.data import stretches
from contract_observer_design.learning.functions import Functions
from contract_observer_design.learning.smoother import reconstruct
from contract_observer_design.learning.trials import (
    Fit,
    Goal,
    Loss,
    Trial,
    errors,
    estimates,
    mean_squares,
)
from contract_observer_design.logs import Segment

_BLOCK = 50  # samples, where that makes from 16 to 64 blocks; every fourth is held back
_PIECE = 500  # samples
_UNREAD, _READ = 0.1, 0.002  # the weight of a reconstructed state, where a referenced one has 1
# Of the designed observer's error: below that, a state is not worth improving.
_FLOOR, _RECONSTRUCTED_FLOOR = 0.03, 0.3


@dataclass(frozen=True)
class TrainingSet:
    """Data in which every state has a target."""

    data: Sequence[Segment]
    paths: Sequence[Floats]  # the best knowledge of the states, with no sample missing
    inside: Sequence[Flags]  # whether each sample is in the model's region
    referenced: Flags  # for each state, whether its targets were given and not reconstructed
    variances: Floats  # the variance of each reconstructed target; zero for a reference
    spread: Floats  # how far each state moves
    noise: Mapping[str, float]  # what the reconstruction found, if there was one
    loss: Loss  # its steady trials start from the true state and from a wrong guess, in turn
    designed_runs: Sequence[Floats]  # the designed observer's estimates in all its trials

    def cost_of_guessing(self, fit: Fit) -> float:
        """Return what wrong guesses add to a fit's cost, beyond the designed transient."""
        (steady, runs), *others = self.loss.terms(fit.runs)
        from_truth = replace(steady, trials=steady.trials[::2]).of(runs[::2])
        designed = self.designed_runs[len(runs) :]
        return fit.cost - from_truth - sum(term.of(designed) for term, _ in others)

    def fitted_pieces(self, samples: int) -> list[tuple[Segment, Floats]]:
        """Return about so many samples, in the region and not held back, with their paths."""
        pieces = []
        for k, (data, path) in enumerate(zip(self.data, self.paths, strict=True)):
            for first, last in stretches(~held_back(len(path), k) & self.inside[k]):
                starts = range(first, last - 1, _PIECE)
                rows = (slice(start, min(start + _PIECE + 1, last)) for start in starts)
                pieces += [(data[part], path[part]) for part in rows]
        total = sum(len(path) for _, path in pieces)
        count = math.ceil(len(pieces) * samples / max(total, samples))
        return [pieces[k] for k in np.unique(np.linspace(0, len(pieces) - 1, count).astype(int))]


def training_set(
    designed: Observer,
    data: Sequence[Segment],
    random: np.random.Generator,
    on_run: Callable[[], object],
) -> TrainingSet:
    """Prepare the data. The designed observer seeds the reconstruction, and sets the scales."""
    referenced = np.any([part.referenced for part in data], axis=0)
    paths, variances = [part.targets for part in data], np.zeros(len(referenced))
    noise = {}
    if any(np.isnan(path).any() for path in paths):
        found = reconstruct(designed.model, data, _first_paths(designed, data), random)
        paths, variances, noise = found.paths, found.variances * ~referenced, found.noise
        data = [
            part.with_targets(np.where(referenced, part.targets, path))
            for part, path in zip(data, paths, strict=True)
        ]
    spread = np.concatenate(paths).std(axis=0)
    spread = np.where(spread > 0, spread, np.maximum(abs(paths[0][0]), 1e-9))
    trials = [
        trial
        for k, (part, path) in enumerate(zip(data, paths, strict=True))
        for trial in _trials(part, path[0], wrong_guess(path[0], spread, random), k)
    ]
    runs = _finite(estimates(designed, trials))
    shares = np.where(referenced, _FLOOR, _RECONSTRUCTED_FLOOR)
    floors = variances + shares**2 * mean_squares(errors(trials, runs, held=False))
    # A reconstruction counts less than a reference. It counts less again where a sensor reads the
    # state, because following that sensor would then pass for accuracy.
    read = np.isin(np.arange(len(referenced)), list(read_states(designed.model).values()))
    weights = np.where(referenced, 1.0, np.where(read, _READ, _UNREAD))
    steady = Goal(trials, weights / weights.sum(), floors + (1e-9 * spread) ** 2)
    loss = Loss(steady, designed.rule, on_run)
    region = Functions(designed.model, designed.model.equations.region)
    sides = (region(path, part.inputs).values for part, path in zip(data, paths, strict=True))
    inside = [np.asarray((values >= 0).all(axis=1)) for values in sides]
    return TrainingSet(data, paths, inside, referenced, variances, spread, noise, loss, runs)


def wrong_guess(state: Floats, spread: Floats, random: np.random.Generator) -> Floats:
    """Return a first guess that is off by about as much as the states move."""
    return state + spread * random.standard_normal(len(state))


def held_back(count: int, index: int) -> Flags:
    """Mark the samples to hold back. They are spread out, so that each kind of motion has some."""
    blocks = min(max(count // _BLOCK, 16), 64)
    return (np.arange(count) * blocks // count + index) % 4 == 2


def _trials(data: Segment, truth: Floats, guess: Floats, index: int) -> list[Trial]:
    """Score the first half from the true start, and the second from a wrong one.

    So every sample counts once, and an observer pays if it is too slow to forget its first guess.
    """
    count = len(data)
    held, half = held_back(count, index), count // 2
    late = np.arange(count) >= half
    return [
        Trial(data[:half], truth, ~held[:half], held[:half]),
        Trial(data, guess, late & ~held, late & held),
    ]


def _first_paths(designed: Observer, data: Sequence[Segment]) -> list[Floats]:
    """Run the designed observer, from the first reading of each state that has one."""
    model, trials = designed.model, []
    for part in data:
        readings = part.targets.copy()
        for measurement, state in read_states(model).items():
            readings[:, state] = part.measurements[:, measurement]
        first = readings[np.isnan(readings).argmin(axis=0), np.arange(len(model.states))]
        unscored = np.zeros(len(part), dtype=bool)
        trials.append(Trial(part, np.nan_to_num(first), unscored, unscored))
    return _finite(estimates(designed, trials))


def _finite(runs: list[Floats]) -> list[Floats]:
    if not all((abs(run) < 1e100).all() for run in runs):
        raise InputError(
            'The designed observer has no finite estimate on this data, so there is nothing to '
            'learn from. Check the units and the columns with the run command.'
        )
    return runs
