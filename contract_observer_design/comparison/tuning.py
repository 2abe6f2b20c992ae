"""Tunes the filters on the training runs, for the very figure that the comparison reports."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace

import numpy as np

from contract_observer_design.comparison.filters import Extended, Peer, Tuning, Unscented, timed
from contract_observer_design.comparison.runs import simulated_run
from contract_observer_design.comparison.scaled_plant import ScaledPlant, rms
from contract_observer_design.filtering.fitting import new_readings
from contract_observer_design.logs.segment import Segment
from contract_observer_design.report.progress import Progress, progress

_WORTHWHILE = 0.995  # a smaller gain is more likely a fit to the training noise
_SURELY = 0.96  # what it takes to overrule the noise that a simulation is known to have
_TRAINING_SAMPLES = 10_000
_FARTHEST_WALK = 6
_CONFIRMING_SEEDS = range(2**31, 2**31 + 4)  # far from those that train or are scored
_INPUT_SHARES = (0.01, 0.1, 1)  # of an input's usual size, from which a search for its noise starts


def tuned_filters(plant: ScaledPlant, training: Sequence[Segment]) -> dict[str, Peer]:
    """Return the EKF and the UKF."""
    ekf = tuned_ekf(plant, training)
    return {'EKF': ekf, 'UKF': tuned_ukf(plant, training, ekf.tuning)}


def tuned_ekf(plant: ScaledPlant, training: Sequence[Segment]) -> Peer:
    """Return the EKF with the least steady error.

    A simulation's noise is known, so only the noise that the model leaves at zero and the overall
    ratio are searched. On logs every deviation is, and the timing of the inputs.
    """
    model, simulated = plant.model, plant.simulated
    signals = [*model.states, *model.measurements, *(() if simulated else model.inputs)]
    unknown = [k for k, name in enumerate(signals) if not (simulated and model.noise.get(name))]
    groups = [_ratio(plant), *(([k], _WORTHWHILE) for k in unknown)]
    on_inputs = tuple(model.noise.get(name, 0.0) for name in model.inputs)
    start = timed(Tuning(first_noise(plant, training), input_noise=on_inputs), model.input_timing)

    with progress('tuning the EKF', unit=' trials') as bar:
        search = _CoordinateSearch(_steady_error(Extended, plant, training), start, bar)
        for turn, factor in enumerate((10, 2) if simulated else (30, 5, 5, 2, 1.4)):
            for group in groups:
                search.walk(*group, factor)
            if not simulated and model.inputs and not model.discrete:
                for timing in ('instant', 'ahead', 'behind'):
                    search.offer(timed(search.best, timing))
            if not simulated and turn == 1:
                for other in _blaming_inputs(search.best, plant, training):
                    search.offer(other)
        search.best = _confirmed(Extended, plant, search.best, start)
        if plant.limits_states:
            search.offer(replace(search.best, confined=False))
        if not model.discrete:
            # The cheaper rule is taken unless it costs accuracy, which keeps the timing fair.
            search.offer(replace(search.best, order=2), margin=1 / _WORTHWHILE)
    return Extended(plant, search.best)


def tuned_ukf(plant: ScaledPlant, training: Sequence[Segment], start: Tuning) -> Peer:
    """Return the UKF with the least steady error, searching from the EKF's tuning."""
    with progress('tuning the UKF', unit=' trials') as bar:
        search = _CoordinateSearch(_steady_error(Unscented, plant, training), start, bar)
        search.offer(replace(start, spread=1.0))
        before = search.best
        search.walk(*_ratio(plant), 1.5)
    return Unscented(plant, _confirmed(Unscented, plant, search.best, before))


def _confirmed(kind: type[Peer], plant: ScaledPlant, found: Tuning, before: Tuning) -> Tuning:
    """Let a tuning overrule a simulation's true noise only if it wins on further simulations too.

    A run holds little of a slow state's noise, so a wrong level often wins on it by luck.
    """
    model = plant.model
    levels = zip(model.states, found.noise, before.noise)
    if not plant.simulated or all(a == b for name, a, b in levels if model.noise.get(name)):
        return found
    error = _steady_error(kind, plant, [simulated_run(model, seed) for seed in _CONFIRMING_SEEDS])
    return found if error(found) < _SURELY * error(before) else before


def _ratio(plant: ScaledPlant) -> tuple[Container[int], float]:
    """Return the deviations of the process noise, and the gain that a change of them all needs."""
    return range(len(plant.sizes)), _SURELY if plant.simulated else _WORTHWHILE


def _steady_error(
    kind: type[Peer], plant: ScaledPlant, training: Sequence[Segment]
) -> Callable[[Tuning], float]:
    runs = [run[: max(200, _TRAINING_SAMPLES // len(training))] for run in training]
    return lambda tuning: plant.relative(plant.steady_errors(kind(plant, tuning), runs), runs)


def _scaled(tuning: Tuning, group: Container[int], scale: float) -> Tuning:
    """Scale some deviations, which are numbered through `noise` and then `input_noise`."""
    every, count = (*tuning.noise, *tuning.input_noise), len(tuning.noise)
    # Rounded, so that a step back finds the cost that is already known.
    every = tuple(float(f'{x * scale ** (k in group):.6g}') for k, x in enumerate(every))
    return replace(tuning, noise=every[:count], input_noise=every[count:])


def _blaming_inputs(
    tuning: Tuning, plant: ScaledPlant, training: Sequence[Segment]
) -> Iterator[Tuning]:
    """Give noise to the inputs that have none, beside that of the states or in its place."""
    sizes = [rms(column) for column in np.vstack([run.inputs for run in training]).T]
    for share, rest in itertools.product(_INPUT_SHARES, (1, 0.1) if sizes else ()):
        noise = tuple(given or share * size for given, size in zip(tuning.input_noise, sizes))
        yield _scaled(replace(tuning, input_noise=noise), range(len(plant.sizes)), rest)


class _CoordinateSearch:
    """Changes one thing at a time, and keeps what lowers an error."""

    def __init__(self, error: Callable[[Tuning], float], start: Tuning, bar: Progress) -> None:
        self._error, self._bar = error, bar
        self._costs: dict[Tuning, float] = {}
        self.best = start

    def offer(self, other: Tuning, margin: float = _WORTHWHILE) -> bool:
        better = self._cost(other) < margin * self._cost(self.best)
        self.best = other if better else self.best
        return better

    def walk(self, group: Container[int], margin: float, factor: float) -> None:
        """Scale some deviations up, or else down, for as long as that helps."""
        for scale in (factor, 1 / factor):
            for _ in range(_FARTHEST_WALK):
                if not self.offer(_scaled(self.best, group, scale), margin):
                    break

    def _cost(self, tuning: Tuning) -> float:
        if tuning not in self._costs:
            cost = self._error(tuning)
            self._costs[tuning] = math.inf if math.isnan(cost) else cost
            self._bar.update()
        return self._costs[tuning]


def first_noise(plant: ScaledPlant, training: Sequence[Segment]) -> tuple[float, ...]:
    """Take the model's noise. Where it has none, guess from the signals' sizes and roughness."""
    model, longest = plant.model, max(training, key=len)
    span = len(longest) if model.discrete else longest.time[-1] - longest.time[0]
    drifts = plant.sizes / math.sqrt(span) * (1e-3 if model.noise else 1.0)
    roughness = [
        max(1e-6 * size, rms(np.diff(column[np.isfinite(column)], 2)) / math.sqrt(6))
        for size, column in zip(plant.measurement_sizes, new_readings(longest).T)
    ]
    guesses = zip([*model.states, *model.measurements], [*drifts, *roughness])
    return tuple(float(f'{model.noise.get(name) or guess:.6g}') for name, guess in guesses)
