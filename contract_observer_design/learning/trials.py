"""Runs observers over data with the runtime's own step, and scores their errors."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from contract_observer.errors import InputError, StepError
from contract_observer.file import ObserverFile
from contract_observer.observer import Observer
from contract_observer.proof import Verdict
from contract_observer_design.arrays import Flags, Floats
from contract_observer_design.filtering.fitting import calls
from contract_observer_design.learning.family import Family
from contract_observer_design.logs import Segment

_UNCHECKED = Verdict('invalid', '', '', 0.0, (), (), reason='it is still being learned')


@dataclass(frozen=True)
class Trial:
    """One run of an observer: its data, its first guess, and the samples that count."""

    data: Segment
    start: Floats
    fitted: Flags  # for each sample, whether learning sees its error
    held: Flags  # whether its error is held back, to judge what was learned


def runnable(file: ObserverFile, rule: str) -> Observer:
    """Compile a file without checking it. That costs more than a short run, so keep the result."""
    return Observer(file, _UNCHECKED, rule)


def estimates(observer: Observer, trials: Sequence[Trial]) -> list[Floats]:
    """Return the estimates of each trial. They are infinite where the observer fails."""
    runs = []
    for trial in trials:
        try:
            observer.reset(trial.start.tolist())
            runs.append(np.array(list(itertools.starmap(*calls(observer, trial.data)))))
        except (StepError, InputError):
            runs.append(np.full((len(trial.data), len(trial.start)), math.inf))
    return runs


def errors(trials: Sequence[Trial], runs: Sequence[Floats], held: bool) -> Floats:
    """Return the errors that are fitted, or those held back. NaN where a state is not known."""
    pairs = zip(trials, runs, strict=True)
    return np.concatenate([(z - t.data.targets)[t.held if held else t.fitted] for t, z in pairs])


def mean_squares(rows: Floats) -> Floats:
    """Return each column's mean square, over the rows that have it. Zero if none has."""
    with np.errstate(over='ignore'):
        return np.nansum(rows**2, axis=0) / np.maximum((~np.isnan(rows)).sum(axis=0), 1)


@dataclass(frozen=True)
class Fit:
    """A point of a family, its estimates in each trial, and their cost."""

    x: Floats
    runs: list[Floats]
    cost: float


@dataclass(frozen=True)
class Goal:
    """The weighted sum over the states of log(1 + mean square error / floor), in some trials.

    The logarithm makes it free of units: a tenth off one state's error is worth a tenth off
    another's.
    """

    trials: Sequence[Trial]
    weights: Floats
    floors: Floats

    def of(self, runs: Sequence[Floats], held: bool = False) -> float:
        """Return the cost of the estimates in these trials."""
        squares = mean_squares(errors(self.trials, runs, held))
        return float(self.weights @ np.log1p(squares / self.floors))


@dataclass(frozen=True)
class Loss:
    """The cost of steady running, plus that of the first moments after wrong guesses."""

    steady: Goal
    rule: str
    on_run: Callable[[], object] = lambda: None
    transient: Goal | None = None

    @property
    def trials(self) -> list[Trial]:
        """The trials of both terms, in the order that runs have."""
        return [*self.steady.trials, *(self.transient.trials if self.transient else ())]

    def terms(self, runs: Sequence[Floats]) -> Iterator[tuple[Goal, Sequence[Floats]]]:
        """Yield each term with its own runs."""
        count = len(self.steady.trials)
        yield self.steady, runs[:count]
        if self.transient:
            yield self.transient, runs[count:]

    def of(self, runs: Sequence[Floats], held: bool = False) -> float:
        """Return the cost of some estimates."""
        return sum(term.of(own, held) for term, own in self.terms(runs))

    def held_back(self, observer: Observer) -> float:
        """Return an observer's cost on the samples held back."""
        return self.of(estimates(observer, self.trials), held=True)

    def fit(self, family: Family, x: Floats) -> Fit:
        """Run the observer at a point."""
        runs = estimates(runnable(family.draft(x), self.rule), self.trials)
        self.on_run()
        return Fit(x, runs, self.of(runs))
