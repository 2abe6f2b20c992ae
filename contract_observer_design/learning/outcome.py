"""What learning achieved, measured on the samples that it held back."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from contract_observer.file import Matrix, ObserverFile
from contract_observer.model import Model
from contract_observer.numbers import rounded
from contract_observer.observer import Observer
from contract_observer_design.arrays import Flags, Floats
from contract_observer_design.learning.functions import on_arrays, slopes
from contract_observer_design.learning.training import TrainingSet
from contract_observer_design.learning.trials import (
    Trial,
    errors,
    estimates,
    mean_squares,
    runnable,
)

_NOISIER = 20  # times the model's noise: more suggests a wrong unit
_FEW_SAMPLES = 200  # with fewer, the part held back is too small to tell a gain from chance
_PROBED = 500  # steps, to see whether they are damped
_FEWEST_FOR_COVARIANCE = 10  # rows for each state


@dataclass(frozen=True)
class Change:
    """A state's RMS error under the designed observer, and under the learned one.

    Attributes:
        before: Under the designed observer, in the state's unit.
        after: Under the learned one.
        referenced: Whether the data has a reference for the state. If not, the errors are
            estimates, from a reconstruction of it.
        filtered: Under the learned observer with its tethered filter, if the file has one.
    """

    before: float
    after: float
    referenced: bool
    filtered: float | None = None


@dataclass(frozen=True)
class PairedRun:
    """One run of both observers, to be drawn, and of the whole estimator if it has a filter."""

    trial: Trial
    before: Floats
    after: Floats
    filtered: Floats | None = None


@dataclass(frozen=True)
class Outcome:
    """A learned observer with an exact proof, and how it compares with the designed one.

    Attributes:
        file: The observer, as the contents of its file.
        samples: How many samples the data has.
        held_back: How many of them were kept out of the fit, to judge it.
        errors: For each state, on the samples held back.
        transient_errors: Likewise, in the first moments after a wrong first guess.
        notes: What the user should know about the data or the result.
        steady: The runs of both observers that gave `errors`.
        transient: Those that gave `transient_errors`.
    """

    file: ObserverFile
    samples: int
    held_back: int
    errors: Mapping[str, Change]
    transient_errors: Mapping[str, Change]
    notes: tuple[str, ...]
    steady: Sequence[PairedRun]
    transient: Sequence[PairedRun]


def outcome_of(
    designed: Observer,
    learned: Observer,
    made: Mapping[str, str],
    training: TrainingSet,
    starts: Sequence[Trial],
    notes: Sequence[str],
    add_filter: Callable[[ObserverFile, Collection[str]], tuple[ObserverFile, list[str]]],
) -> Outcome:
    """Measure both observers, and store the learned one's covariance if references allow it.

    `add_filter` takes the file and the states whose references are in doubt. It may warn.
    """
    file = replace(learned.file, made=made)
    trials = training.loss.steady.trials
    steady = list(map(PairedRun, trials, training.designed_runs, estimates(learned, trials)))
    transient = list(map(PairedRun, starts, *(estimates(o, starts) for o in (designed, learned))))
    held = errors(trials, [pair.after for pair in steady], held=True)
    misfits = dict(
        _misfits(file, training, changes(file, training.variances, training.referenced, steady))
    )
    if training.referenced.all() and not misfits:
        file = replace(file, covariance=_covariance(held))
    file, warnings = add_filter(file, misfits)
    if file.filter:
        whole = runnable(file, learned.rule)
        steady, transient = (
            [replace(pair, filtered=estimates(whole, [pair.trial])[0]) for pair in pairs]
            for pairs in (steady, transient)
        )
    notes = [*notes, *_doubts(learned, made, training), *misfits.values(), *warnings]
    return Outcome(
        file=file,
        samples=sum(map(len, training.paths)),
        held_back=len(held),
        errors=changes(file, training.variances, training.referenced, steady),
        transient_errors=changes(file, training.variances, training.referenced, transient),
        notes=tuple(dict.fromkeys(notes)),
        steady=steady,
        transient=transient,
    )


def changes(
    file: ObserverFile, variances: Floats, referenced: Flags, pairs: Sequence[PairedRun]
) -> dict[str, Change]:
    """Return the errors on the samples held back, with the variances of their targets added."""

    def rms(runs: list[Floats]) -> list[float]:
        rows = errors([pair.trial for pair in pairs], runs, held=True)
        unknown = np.where(np.isnan(rows).all(axis=0), np.nan, 0.0)
        return list(map(float, np.sqrt(mean_squares(rows) + variances + unknown)))

    before, after = rms([pair.before for pair in pairs]), rms([pair.after for pair in pairs])
    whole = [pair.filtered for pair in pairs if pair.filtered is not None]
    filtered = rms(whole) if whole else [None] * len(before)
    found = map(Change, before, after, referenced.tolist(), filtered)
    return dict(zip(file.model.states, found, strict=True))


def _covariance(rows: Floats) -> Matrix | None:
    """Return the errors' second moment, so that a bias counts too."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < _FEWEST_FOR_COVARIANCE * rows.shape[1]:
        return None
    moment = rows.T @ rows / len(rows)
    moment[abs(moment) < 1e-60] = 0
    # The diagonal gains more than rounding can take, so the matrix stays positive semidefinite.
    moment = (moment + moment.T) / 2 + 1e-4 * np.diag(moment.diagonal())
    return tuple(tuple(rounded(entry, 7) for entry in row) for row in moment)


def _doubts(learned: Observer, made: Mapping[str, str], training: TrainingSet) -> Iterator[str]:
    if (samples := sum(map(len, training.paths))) < _FEW_SAMPLES:
        yield f'The data is poor: {samples} samples are few, so the gains may owe much to chance.'
    if made['stage'] == 'design':
        yield 'Nothing learned did better on the data held back, so the designed gains stay.'
    if (outside := 1 - np.concatenate(training.inside).mean()) > 0.01:
        yield f'{outside:.0%} of the samples are outside the region that the proof covers.'
    if _damped_share(learned, training) > 0.5:
        yield (
            'The best gains are high for this sample rate, so most steps are damped. '
            'The proof still holds. Faster sampling may lower the error.'
        )
    stated = _stated_noise(learned.model, training)
    for name, level in training.noise.items():
        if level > _NOISIER * stated.get(name, math.inf):
            yield (
                f'The data needs a noise of {level:.3g} on {name}, where the model has '
                f'{stated[name]:.3g}. Check the units of the log, and the model.'
            )


def _stated_noise(model: Model, training: TrainingSet) -> dict[str, float]:
    """Return the model's noise on states and measurements, with what noisy inputs add to it."""
    equations = {**model.dynamics, **model.measurements}
    by_input = slopes(list(equations.values()), model.inputs)
    data, path = training.data[0], training.paths[0]
    evaluate = on_arrays({'x': model.states, 'u': model.inputs}, by_input)
    squares = mean_squares(evaluate(len(path), path.T, data.inputs.T)[0])
    variances = np.array([model.noise.get(name, 0.0) ** 2 for name in model.inputs])
    added = variances @ squares.reshape(len(model.inputs), len(equations))
    added[: len(model.states)] *= 1.0 if model.discrete else np.median(np.diff(data.time))
    return {
        name: math.sqrt(model.noise[name] ** 2 + more)
        for name, more in zip(equations, added, strict=True)
        if model.noise.get(name)
    }


def _damped_share(observer: Observer, training: TrainingSet) -> float:
    """Return the share of steps that the runtime has to damp."""
    damped = []
    observer.reset(training.paths[0][0].tolist())
    for sample in training.data[0][:_PROBED].samples:
        observer.step(*sample)
        damped.append(observer.status().damped)
    return float(np.mean(damped))


def _misfits(
    file: ObserverFile, training: TrainingSet, found: Mapping[str, Change]
) -> Iterator[tuple[str, str]]:
    """Doubt each reference that the estimate does not follow at all."""
    targets = np.concatenate([part.targets for part in training.data])
    for (state, change), column in zip(found.items(), targets.T, strict=True):
        motion = np.nanstd(column)
        if change.referenced and file.made['data'] == 'logs' and change.after > 0.7 * motion > 0:
            yield (
                state,
                (
                    f'The error of {state} ({change.after:.3g}) is about as large as its motion '
                    f'({motion:.3g}). Check the sign and unit of its reference, and the model, or '
                    'record more motion. No covariance is stored.'
                ),
            )
