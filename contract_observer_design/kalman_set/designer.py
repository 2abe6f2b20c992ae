"""Completes a linear form into an observer, if the model's simulation shows that it works."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from contract_observer.algebra.polynomial import cofactor
from contract_observer.errors import StepError
from contract_observer.file import Filter, ObserverFile
from contract_observer.model import Model
from contract_observer.observer import Observer
from contract_observer_design.analysis.plant import Outline
from contract_observer_design.filtering.attaching import BREAKS_DOWN, lacking_noise
from contract_observer_design.filtering.settings import designed_filter, rms, simulations, varied
from contract_observer_design.filtering.tethering import UNCHECKED
from contract_observer_design.kalman_set.finder import Form
from contract_observer_design.kalman_set.runner import LinearRunner
from contract_observer_design.kalman_set.sizing import Path, unshown, with_settings, with_tether
from contract_observer_design.logs.segment import Segment

_WORSE = 2  # times another form's error
_ASSUMED_NOISE = 0.01  # of a measurement's own motion, if the model gives none


@dataclass(frozen=True)
class Rehearsal:
    """An observer without its filter, and what its model's simulation made of it."""

    plant: Outline
    file: ObserverFile
    runs: Sequence[Segment] = ()
    hidden: Sequence[str] = ()  # the states that the simulation does not show

    @property
    def works(self) -> bool:
        """Whether the first guess shrinks in the simulation."""
        return bool(self.runs) and not self.hidden


def tried(plant: Outline, file: ObserverFile) -> Rehearsal:
    """Give a linear form its noise, and run it on the model's simulation."""
    assert file.linear
    exact = simulations(Outline(replace(plant.model, noise={})), most=1)
    if not exact:
        return Rehearsal(plant, file)
    noisy = Outline(_with_some_noise(plant.model, exact[0]))
    runs = simulations(noisy)
    more = varied(noisy, file.reduction.held)
    with contextlib.suppress(ArithmeticError, ValueError):
        if runs:
            file = with_settings(plant, file, file.linear, [(x, x.targets) for x in runs + more])
            return Rehearsal(plant, file, runs + more, unshown(file, runner_of(file), exact[0]))
    return Rehearsal(plant, file)


def no_worse(plant: Outline, form: Form, other: Form) -> bool:
    """Tell whether a form's proved observer is about as accurate as another's, on that one's runs.

    One that leaves out less may be far worse, if a noisy reading then multiplies a function.
    """
    ours, theirs = tried(plant, form.file), tried(plant, other.file)
    if not (ours.works and theirs.works):
        return ours.works or not theirs.works
    errors = [_errors(trial.file, theirs.runs[-2:]) for trial in (ours, theirs)]
    return all(errors[0].get(x, 0) <= _WORSE * size for x, size in errors[1].items())


def _errors(file: ObserverFile, runs: Sequence[Segment]) -> dict[str, float]:
    """Return the proved observer's steady error in each state that it covers."""
    assert file.linear
    observer, parts = Observer(file, UNCHECKED), []
    try:
        for run in runs if file.linear.inverse else ():
            observer.reset(run.targets[0].tolist())
            parts.append(([observer.step(*x) for x in run.samples] - run.targets)[len(run) // 2 :])
    except StepError:
        return dict.fromkeys(file.states, math.inf)
    places = {x.state: file.model.states.index(x.state) for x in file.linear.inverse}
    return {x: float(rms(np.vstack(parts))[k]) for x, k in places.items()}


def noisy_factors(file: ObserverFile) -> list[str]:
    """Return a warning if a reading multiplies a function, where its noise can pass for motion."""
    assert file.linear
    rows = [*file.linear.dynamics, *file.linear.equations.values()]
    factors = [cofactor(row, ((name, 1),)).symbols() for row in rows for name in file.compared]
    names = [y for y in file.model.measurements if any(y in factor for factor in factors)]
    warning = (
        f'The readings of {", ".join(names)} multiply unknowns in the proved observer. Their noise '
        'biases it, and while the plant moves little, it may take that noise for motion and call a '
        'state known too early.'
    )
    return [warning] if names else []


def finished(trial: Rehearsal, filter: bool) -> tuple[ObserverFile, list[str]]:
    """Return the file, with a filter if one is wanted and can be had, and any warnings."""
    plant, file, settings = trial.plant, trial.file, trial.file.settings
    if not filter or (warnings := lacking_noise(plant.model)) is not None:
        return file, (warnings or []) if filter else []
    assert settings
    runner = designed_filter(plant, file, trial.runs, settings.usual_state)
    paths = [(run, runner.run(run, run.targets[0].tolist()).estimates) for run in trial.runs]
    return tethered_along(file, runner.spec, [x for x in paths if np.isfinite(x[1]).all()])


def tethered_along(
    file: ObserverFile, spec: Filter, paths: Sequence[Path]
) -> tuple[ObserverFile, list[str]]:
    """Return the file with a filter, whose tether lets it take these paths, or else a warning."""
    if paths:
        with contextlib.suppress(ArithmeticError, ValueError):
            return with_tether(file, runner_of(file), spec, paths), []
    return file, [BREAKS_DOWN]


def runner_of(file: ObserverFile) -> LinearRunner:
    """Compile a file's linear filter."""
    assert file.linear and file.settings
    return LinearRunner(file, file.linear, file.settings)


def _with_some_noise(model: Model, exact: Segment) -> Model:
    motion = exact.measurements.std(axis=0)
    assumed = zip(model.measurements, _ASSUMED_NOISE * np.where(motion > 0, motion, 1))
    return replace(model, noise={name: float(x) for name, x in assumed} | dict(model.noise))
