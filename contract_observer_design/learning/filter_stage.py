"""The last stage of learning: the filter, and the tether that joins it to the learned observer."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from contract_observer.file import Filter, ObserverFile
from contract_observer_design.analysis.plant import Outline, Plant
from contract_observer_design.arrays import Floats
from contract_observer_design.filtering.fitting import fitted_filter, roughness
from contract_observer_design.filtering.settings import (
    first_deviations,
    first_guess,
    rms,
    simulations,
    size_of,
)
from contract_observer_design.filtering.tethering import side_by_side, tethered
from contract_observer_design.learning.training import TrainingSet, held_back
from contract_observer_design.logs import Segment

_DRIFT = 1e-3  # of a state's first deviation, over a log: where the search for its noise starts


def with_fitted_filter(
    plant: Plant,
    file: ObserverFile,
    data: Sequence[Segment],
    training: TrainingSet,
    doubted: Collection[str],
) -> tuple[ObserverFile, list[str]]:
    """Return the file with a filter for the logs, and any warnings.

    The references of the `doubted` states are not used.
    """
    unknown = [name in doubted for name in plant.states]
    data = [part.with_targets(np.where(unknown, np.nan, part.targets)) for part in data]
    fitted = [~held_back(len(part), k) for k, part in enumerate(data)]
    start, warnings = first_filter(plant, data, training.paths, training.noise), list[str]()
    runner = fitted_filter(file, start, data, fitted, training.loss.on_run, warnings)
    if pairs := list(side_by_side(file, runner, data, training.loss.rule)):
        return tethered(file, runner.spec, pairs), warnings
    return file, ['The filter breaks down on this data, so the file has none.']


def first_filter(
    plant: Outline, data: Sequence[Segment], paths: Sequence[Floats], found: Mapping[str, float]
) -> Filter:
    """Take the model's noise. Where it has none, take what was `found`, or else guess."""
    model, longest = plant.model, max(data, key=len)
    # A log may show little of where the plant can be, so the model's simulation counts too.
    usual = first_deviations(plant, [run.targets for run in simulations(plant)])
    first = tuple(
        size if name in model.initial_deviation else max(size, size_of(logged))
        for name, size, logged in zip(model.states, usual, rms(np.concatenate(paths)))
    )
    span = len(longest) if model.discrete else longest.time[-1] - longest.time[0]
    noise = {x: _DRIFT * float(size) / math.sqrt(span) for x, size in zip(model.states, first)}
    noise |= {y: x or 1.0 for y, x in zip(model.measurements, roughness(data), strict=True)}
    noise |= {name: x for name, x in {**found, **model.noise}.items() if x}
    levels = {name: size_of(x) for name, x in noise.items()}
    return Filter(levels, first_guess(plant, paths), first, model.input_timing)
