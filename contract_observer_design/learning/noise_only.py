"""Learning for an observer whose gains are not learned: of the set `kalman`, or `bounded`.

The logs set the filter's noise, the tether, and in the set `kalman` the linear filter's noise.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from contract_observer.errors import InputError
from contract_observer.file import ObserverFile
from contract_observer_design.analysis.plant import Outline
from contract_observer_design.arrays import Floats
from contract_observer_design.filtering.fitting import fitted_filter, on_the_turn_of
from contract_observer_design.filtering.runner import FilterRunner
from contract_observer_design.filtering.settings import rms
from contract_observer_design.filtering.tethering import side_by_side, tethered
from contract_observer_design.kalman_set.designer import tethered_along
from contract_observer_design.kalman_set.sizing import Path, with_settings
from contract_observer_design.learning.filter_stage import first_filter
from contract_observer_design.learning.outcome import Outcome, PairedRun, changes
from contract_observer_design.learning.training import held_back
from contract_observer_design.learning.trials import Trial, errors, estimates, runnable
from contract_observer_design.logs import Segment

_STARTS, _TRANSIENT = 8, 300  # runs from wrong guesses, and the samples of each
_FROM_SIMULATION = (
    "This kind of observer learns only its noise, and a simulation has the model's own. So it is "
    'the one that design gives. Give logs with --data.'
)


def with_learned_noise(
    designed: ObserverFile,
    data: Sequence[Segment],
    made: Mapping[str, str],
    filter: bool,
    notes: Sequence[str],
    on_run: Callable[[], object],
) -> Outcome:
    """Fit a designed file to the data, and measure both on the samples held back."""
    usual = designed.settings.usual_state if designed.settings else ()
    start = designed.filter.initial_state if designed.filter else usual
    guess = np.array(start or [0] * len(designed.model.states), float)
    everything = [Trial(x, guess, *[np.ones(len(x), bool)] * 2) for x in data]
    guides = estimates(runnable(designed, 'midpoint'), everything)
    if not all(np.isfinite(guide).all() for guide in guides):
        raise InputError(
            'The designed observer has no finite estimate on this data. Check the units of the '
            'log, and the model.'
        )
    file, warnings = designed, [_FROM_SIMULATION]
    if made['data'] == 'logs':
        file, warnings = _fitted(designed, data, guides, on_run)
    file = replace(file, made={**made, 'basis': designed.made['basis']})
    outcome = _measured(designed, file, data, guides)
    kept = file if filter else file.without_filter()
    if not filter:
        outcome = _without_filter(outcome)
    return replace(outcome, file=kept, notes=tuple(dict.fromkeys([*notes, *warnings])))


def _fitted(
    file: ObserverFile, data: Sequence[Segment], guides: list[Floats], on_run: Callable[[], object]
) -> tuple[ObserverFile, list[str]]:
    plant, warnings = Outline(file.model), list[str]()
    start = file.filter or first_filter(plant, data, guides, {})
    if file.settings:
        start = replace(start, initial_state=file.settings.usual_state)
    fitted = [~held_back(len(part), k) for k, part in enumerate(data)]
    runner = fitted_filter(file, start, data, fitted, on_run, warnings)
    if file.linear and file.settings and (paths := _paths(runner, data, guides)):
        with contextlib.suppress(ArithmeticError, ValueError):
            found = with_settings(plant, file, file.linear, paths).settings
            assert found
            # A log shows little of how far a held state can be off, so no drift is lowered.
            drift = tuple(map(max, found.drift, file.settings.drift))
            learned = replace(file, settings=replace(file.settings, drift=drift, noise=found.noise))
            learned, failure = tethered_along(learned, runner.spec, paths)
            if not failure:
                return learned, warnings
    elif not file.linear and (pairs := list(side_by_side(file, runner, data))):
        return tethered(file, runner.spec, pairs), warnings
    return file, ['The fitted filter breaks down on this data, so the designed one stays.']


def _paths(runner: FilterRunner, data: Sequence[Segment], guides: list[Floats]) -> list[Path]:
    """Run the filter from where the designed estimator has settled, so that it is not lost."""
    starts = [(x[len(x) // 10 :], guide[len(x) // 10].tolist()) for x, guide in zip(data, guides)]
    paths = [(part, runner.run(part, start).estimates) for part, start in starts]
    return [(part, path) for part, path in paths if np.isfinite(path).all()]


def _measured(
    designed: ObserverFile, file: ObserverFile, data: Sequence[Segment], guides: list[Floats]
) -> Outcome:
    """Where a state has no reference, the filter's estimate stands for it, with its variance."""
    referenced = np.any([part.referenced for part in data], axis=0)
    paths, variances = guides, np.zeros(len(referenced))
    if file.filter:
        runner = FilterRunner(file, file.filter)
        runs = [runner.run(x, guide[len(x) // 10].tolist()) for x, guide in zip(data, guides)]
        variances = np.median(np.vstack([run.variances for run in runs]), axis=0)
        whole = [Trial(x, y[0], *[np.ones(len(x), bool)] * 2) for x, y in zip(data, guides)]
        paths = estimates(runnable(file, 'midpoint'), whole)
    known = [x.with_targets(np.where(referenced, x.targets, y)) for x, y in zip(data, paths)]
    steady = []
    for k, (part, path) in enumerate(zip(known, paths, strict=True)):
        held, late = held_back(len(part), k), np.arange(len(part)) > len(part) // 10
        steady.append(Trial(part, path[0], late & ~held, late & held))
    sizes, random, starts = rms(np.vstack(paths)), np.random.default_rng(0), []
    for k in range(_STARTS):
        part, path = known[k % len(known)], paths[k % len(known)]
        row = int(random.integers(len(part) // 10, len(part) // 2))
        piece, wrong = part[row : row + _TRANSIENT], sizes * random.normal(size=len(sizes))
        starts.append(
            Trial(piece, path[row] + wrong, *(np.full(len(piece), x) for x in (False, True)))
        )
    files = [designed.without_filter(), file.without_filter(), *[file] * bool(file.filter)]
    observers = [runnable(each, 'midpoint') for each in files]

    def paired(trial: Trial) -> PairedRun:
        runs = (estimates(observer, [trial])[0] for observer in observers)
        return PairedRun(trial, *(on_the_turn_of(file, run, trial.data.targets) for run in runs))

    pairs = [list(map(paired, trials)) for trials in (steady, starts)]
    after, early = (changes(file, np.where(referenced, 0, variances), referenced, x) for x in pairs)
    count = len(errors(steady, paths, held=True))
    return Outcome(file, sum(map(len, data)), count, after, early, (), pairs[0], pairs[1])


def _without_filter(outcome: Outcome) -> Outcome:
    late, early = (
        {state: replace(change, filtered=None) for state, change in table.items()}
        for table in (outcome.errors, outcome.transient_errors)
    )
    steady, transient = (
        [replace(pair, filtered=None) for pair in pairs]
        for pairs in (outcome.steady, outcome.transient)
    )
    return replace(outcome, errors=late, transient_errors=early, steady=steady, transient=transient)
