"""Sets a filter up from the model alone: its first covariance, its noise, and its rule."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from contract_observer import limits
from contract_observer.errors import InputError
from contract_observer.file import Filter, ObserverFile
from contract_observer.numbers import rounded
from contract_observer.plant import PlantSample, simulate, usual_duration, usual_step
from contract_observer.step.python_code import compile_formula
from contract_observer_design.analysis.plant import Outline, Plant
from contract_observer_design.analysis.points import simulated_extent, typical_points
from contract_observer_design.arrays import Floats
from contract_observer_design.filtering.runner import Filtered, FilterRunner
from contract_observer_design.logs.segment import Segment
from contract_observer_design.logs.simulation import segment_of

_SAMPLES, _LONGEST_RUN, _SHORTEST_RUN, _MOST_RUNS = 4000, 3000, 20, 30
_FIRST_SEED = 2**32  # none that a user would pick to test on
# A state without noise gets a little, which keeps the filter listening and covers its own errors of
# linearisation. It is one of these shares of its first deviation, over the length of a run.
_DRIFTS = (3e-2, 5e-3, 1e-3, 1e-4, 1e-6)
_EXACT_READING = 1e-6  # the noise of a measurement that has none, as a share of its size
_ANY_ANGLE = Fraction('1.8')
_OF_LIMITS, _OF_VALUE = 0.3, 0.3  # how far a held state is varied: of its range, or else its size
_WORTHWHILE = 0.002  # in the cost, which is a logarithm of errors


def size_of(value: float) -> Fraction:
    """Return a deviation as a file can hold it."""
    most = 10.0**limits.SIZE_EXPONENT
    return rounded(min(max(value, 1 / most), most), 4)


def rms(rows: Floats) -> Floats:
    """Return each column's root mean square, over the rows that have it. Zero if none has."""
    with np.errstate(over='ignore'):
        return np.sqrt(np.nansum(rows**2, axis=0) / np.maximum((~np.isnan(rows)).sum(axis=0), 1))


def simulations(
    plant: Outline, most: int = _MOST_RUNS, start: Sequence[float] | None = None
) -> list[Segment]:
    """Simulate the model with its noise, as far as each run stays finite and in the region.

    If its own start gives nothing, a typical point of the region is tried. There may be no run.
    """
    model, h = plant.model, usual_step(plant.model)
    duration = min(max(usual_duration(model), 2 * _SHORTEST_RUN * h), _LONGEST_RUN * h)
    arguments = {'x': model.states, 'u': model.inputs}
    margins = compile_formula(arguments, (side.expression for side in model.region))
    typical = typical_points(plant)[:1] if isinstance(plant, Plant) and not start else []
    runs: list[Segment] = []
    for first in [start, *([point[x] for x in model.states] for point in typical)]:
        for seed in range(_FIRST_SEED, _FIRST_SEED + most):
            samples: list[PlantSample] = []
            with contextlib.suppress(InputError, ArithmeticError, ValueError):
                for sample in simulate(model, duration, seed, initial_state=first):
                    if min(margins(sample.state, sample.inputs), default=0) < 0:
                        break
                    samples.append(sample)
            runs += [segment_of(model, samples)] if len(samples) >= _SHORTEST_RUN else []
            if sum(map(len, runs)) >= _SAMPLES:
                break
        if runs:
            break
    return runs


def varied(plant: Outline, held: Mapping[str, Fraction]) -> list[Segment]:
    """Simulate with each held state off its value, first to one side and then to the other."""
    model, runs = plant.model, []
    for side in (1, -1) if held else ():
        start = dict(zip(model.states, model.simulation.initial_state, strict=True))
        for k, (name, value) in enumerate(held.items()):
            low, high = map(float, plant.ranges.of_variable(name))
            reach = _OF_LIMITS * (high - low) if high - low < math.inf else _OF_VALUE * abs(value)
            start[name] = value + side * (-1) ** k * model.initial_deviation.get(name, reach)
        runs += simulations(plant, 1, list(start.values()))
    return runs


def first_guess(plant: Outline, paths: Sequence[Floats]) -> tuple[Fraction, ...]:
    """Return zero for each state that may be zero, and for any other its mean in the paths.

    A deviation that the model states is one from the start of its simulation.
    """
    model = plant.model
    means = np.concatenate(paths).mean(axis=0) if paths else np.zeros(len(plant.states))
    ranges = map(plant.ranges.of_variable, plant.states)
    rows = zip(model.states, model.simulation.initial_state, means, ranges, strict=True)
    return tuple(
        rounded(start, 12)
        if x in model.initial_deviation and low <= start <= high
        else rounded(0 if low <= 0 <= high else mean, 4)
        for x, start, mean, (low, high) in rows
    )


def first_deviations(plant: Outline, paths: Sequence[Floats]) -> tuple[Fraction, ...]:
    """Return how far from zero each state may be at a start.

    That is the model's own figure, or the state's RMS in the paths if the model's simulation moves
    it, or else its RMS over its limits, or else at least 1.
    """
    model, extent, found = plant.model, simulated_extent(plant), []
    sizes = rms(np.concatenate(paths)) if paths else np.zeros(len(model.states))
    for name, size in zip(model.states, sizes.tolist(), strict=True):
        low, high = map(float, plant.ranges.of_variable(name))
        if not (size and any(extent.get(name, ()))):
            over_limits = math.sqrt((low * low + low * high + high * high) / 3)
            size = over_limits if 0 < over_limits < math.inf else max(size, 1.0, low, -high)
        found.append(size_of(model.initial_deviation.get(name, size)))
    return tuple(found)


def designed_filter(
    plant: Outline, file: ObserverFile, runs: Sequence[Segment], guess: tuple[Fraction, ...] = ()
) -> FilterRunner:
    """Return the filter for the model's own noise. Simulations settle what that leaves open."""
    model = plant.model
    paths = [run.targets for run in runs]
    guess, first = guess or first_guess(plant, paths), first_deviations(plant, paths)
    guess = tuple(map(file.reduction.held.get, model.states, guess))
    # An angle whose turns do not count is never further off than one that is drawn from a circle.
    free = file.free_angles
    first = tuple(min(a, _ANY_ANGLE) if x in free else a for x, a in zip(model.states, first))
    span = max(map(len, runs), default=_LONGEST_RUN) * (1 if model.discrete else usual_step(model))
    readings = rms(
        np.vstack([np.empty((0, len(model.measurements))), *(run.measurements for run in runs)])
    )
    given = {name: size for name, size in model.noise.items() if size}
    exact = dict(zip(model.measurements, _EXACT_READING * np.where(readings, readings, 1)))

    def noise(drift: float) -> dict[str, float]:
        drifts = {x: drift * float(size) / math.sqrt(span) for x, size in zip(model.states, first)}
        return drifts | exact | given

    def spec(drift: float, order: int) -> Filter:
        levels = {name: size_of(size) for name, size in noise(drift).items()}
        return Filter(levels, guess, first, model.input_timing, order)

    def cost(runner: FilterRunner, drift: float) -> float:
        return _cost(runs, [runner.run(run, noise=noise(drift)) for run in runs])

    # Of those that do about equally well, the most noise recovers soonest from a surprise.
    drift, *less = _DRIFTS if runs and not given.keys() >= set(model.states) else _DRIFTS[2:3]
    runner = FilterRunner(file, spec(drift, 4))
    least = cost(runner, drift)
    for other in less:
        if (found := cost(runner, other)) > least - _WORTHWHILE:
            break
        drift, least = other, found
    if runs and not model.discrete:
        quicker = FilterRunner(file, spec(drift, 2))
        runner = quicker if cost(quicker, drift) < least + _WORTHWHILE else runner
    runner.spec = spec(drift, runner.spec.order)
    return runner


def _cost(runs: Sequence[Segment], results: Sequence[Filtered]) -> float:
    """Return how unlikely the truth is under the filter's bands, which should be tight and true."""
    if not runs:
        return 0.0
    late = [(run.targets - x.estimates)[len(run) // 4 :] for run, x in zip(runs, results)]
    variances = np.concatenate([x.variances[len(run) // 4 :] for run, x in zip(runs, results)])
    with np.errstate(all='ignore'):
        cost = float(np.mean(np.concatenate(late) ** 2 / variances + np.log(variances)) / 2)
    return cost if math.isfinite(cost) else math.inf
