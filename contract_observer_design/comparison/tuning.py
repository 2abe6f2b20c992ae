"""Tunes the filters on the training runs, for the very figure that the comparison reports."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from contract_observer_design.comparison.filters import Extended, Filter, Tuning, Unscented
from contract_observer_design.comparison.scaled_plant import ScaledPlant, rms
from contract_observer_design.logs.segment import Segment
from contract_observer_design.report.progress import Progress, progress

_WORTHWHILE = 0.995  # a smaller gain is more likely a fit to the training noise
_SURELY = 0.96  # what it takes to overrule the noise that a simulation is known to have
_TRAINING_SAMPLES = 10_000
_FARTHEST_WALK = 6


def tuned_filters(plant: ScaledPlant, training: Sequence[Segment]) -> dict[str, Filter]:
    """Return the EKF and the UKF, which starts from the EKF's tuning."""
    ekf = tuned_ekf(plant, training)
    with progress('tuning the UKF', unit=' trials') as bar:
        search = _CoordinateSearch(Unscented, plant, training, ekf.tuning, bar)
        search.offer(spread=1.0)
        search.walk(*_ratio(plant), 1.5)
    return {'EKF': ekf, 'UKF': Unscented(plant, search.best)}


def tuned_ekf(plant: ScaledPlant, training: Sequence[Segment]) -> Filter:
    """Return the EKF with the least steady error.

    A simulation's noise is known, so only the noise that the model leaves at zero and the overall
    ratio are searched. On logs every deviation is.
    """
    model, simulated = plant.model, plant.simulated
    signals = [*model.states, *model.measurements]
    unknown = [k for k, name in enumerate(signals) if not (simulated and model.noise.get(name))]
    groups = [_ratio(plant), *(([k], _WORTHWHILE) for k in unknown)]

    with progress('tuning the EKF', unit=' trials') as bar:
        start = Tuning(_first_noise(plant, training))
        search = _CoordinateSearch(Extended, plant, training, start, bar)
        for factor in (10, 2) if simulated else (30, 5, 5, 2, 1.4):
            for group in groups:
                search.walk(*group, factor)
            if not simulated and model.inputs:
                search.offer(held=not search.best.held)
        if plant.limits_states:
            search.offer(confined=False)
        if not model.discrete:
            # The cheaper rule is taken unless it costs accuracy, which keeps the timing fair.
            search.offer(margin=1 / _WORTHWHILE, order=2)
    return Extended(plant, search.best)


def _ratio(plant: ScaledPlant) -> tuple[Iterable[int], float]:
    """Return the deviations of the process noise, and the gain that a change of them all needs."""
    return range(len(plant.sizes)), _SURELY if plant.simulated else _WORTHWHILE


class _CoordinateSearch:
    """Changes one thing at a time, and keeps what lowers the steady error."""

    def __init__(
        self,
        kind: Callable[[ScaledPlant, Tuning], Filter],
        plant: ScaledPlant,
        runs: Sequence[Segment],
        start: Tuning,
        bar: Progress,
    ) -> None:
        self._kind, self._plant, self._bar = kind, plant, bar
        self._runs = [run[: max(200, _TRAINING_SAMPLES // len(runs))] for run in runs]
        self._costs: dict[Tuning, float] = {}
        self.best = start

    def offer(self, margin: float = _WORTHWHILE, **changes: object) -> bool:
        other = replace(self.best, **changes)  # type: ignore[arg-type]
        better = self._cost(other) < margin * self._cost(self.best)
        self.best = other if better else self.best
        return better

    def walk(self, group: Iterable[int], margin: float, factor: float) -> None:
        """Scale some deviations up, or else down, for as long as that helps."""
        for scale in (factor, 1 / factor):
            for _ in range(_FARTHEST_WALK):
                noise = [x * (scale if k in group else 1) for k, x in enumerate(self.best.noise)]
                # Rounded, so that a step back finds the cost that is already known.
                if not self.offer(margin, noise=tuple(float(f'{x:.6g}') for x in noise)):
                    break

    def _cost(self, tuning: Tuning) -> float:
        if tuning not in self._costs:
            errors = self._plant.steady_errors(self._kind(self._plant, tuning), self._runs)
            cost = self._plant.relative(errors, self._runs)
            self._costs[tuning] = math.inf if math.isnan(cost) else cost
            self._bar.update()
        return self._costs[tuning]


def _first_noise(plant: ScaledPlant, training: Sequence[Segment]) -> tuple[float, ...]:
    """Take the model's noise. Where it has none, guess from the signals' sizes and roughness."""
    model, longest = plant.model, max(training, key=len)
    span = len(longest) if model.discrete else longest.time[-1] - longest.time[0]
    drifts = plant.sizes / math.sqrt(span) * (1e-3 if model.noise else 1.0)
    roughness = [
        max(1e-6 * size, rms(np.diff(column[np.isfinite(column)], 2)) / math.sqrt(6))
        for size, column in zip(plant.measurement_sizes, longest.measurements.T)
    ]
    guesses = zip([*model.states, *model.measurements], [*drifts, *roughness])
    return tuple(float(f'{model.noise.get(name) or guess:.6g}') for name, guess in guesses)
