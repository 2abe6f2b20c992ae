"""A model's noise, as it disturbs the plant's linearisation at typical points.

With the gain L, the error obeys d' = (A - L C) d + (B - L D) w, where w is white noise of unit
intensity. In discrete time, read the next value for d'.
"""

from __future__ import annotations

import contextlib
import functools
import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from contract_observer.plant import usual_duration, usual_step
from contract_observer_design.analysis.calculus import Point, jacobian
from contract_observer_design.analysis.observability import natural_rates
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.analysis.points import typical_points
from contract_observer_design.arrays import Floats

_FLOOR = 0.02  # the noise of a state that is given none, against one that the sensors just show
_WIDEST = 80  # the logarithm of a unit. Only a simulation that explodes asks for more.
_SHORTEST_RUN = 20  # time constants of the plant's own motion


@dataclass(frozen=True)
class NoisyPlant:
    """A, B, C and D at each point, with the states and measurements in units of like effect."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    state_units: Floats
    sensor_units: Floats
    period: float | None  # of a step, in discrete time
    length: float  # the seconds for which an observer is taken to run
    sizes: Floats  # each state's root mean square over the points


def sampling_limit(plant: Plant) -> float:
    """Return the fastest rate that is still slow against the sampling."""
    return (0.5 if plant.model.discrete else 0.1) / usual_step(plant.model)


def own_speed(plant: Plant, natural: Sequence[float]) -> float:
    """Return a rate as fast as the plant's own motion, and slow against its sampling."""
    rate = statistics.median(natural) if natural else 1.0
    return min(rate, sampling_limit(plant)) if plant.model.sample_time else rate


def sets_a_speed(plant: Plant, noise: Mapping[str, float]) -> bool:
    """Tell whether there is noise on both the sensors and the plant, whose ratio is a speed."""
    return all(any(map(noise.get, names)) for names in (plant.g, plant.signals))


def noisy_plant(
    plant: Plant, noise: Mapping[str, float], points: Sequence[Point], rate: float
) -> NoisyPlant:
    """Linearise a plant with the noise of a model file, and fill in what that omits.

    Noise that sets no speed of its own is filled in to suit `rate`, which may be zero.
    """
    model, n, p = plant.model, len(plant.states), len(plant.g)
    period = plant.period if model.discrete else None
    per_sample = 1.0 if period else math.sqrt(usual_step(model))
    A, C = (np.array([point.values_of(M) for point in points]) for M in (plant.A, plant.C))
    on_states = np.array([noise.get(x, 0.0) for x in plant.states])
    on_sensors = np.array([noise.get(y, 0.0) for y in plant.g]) * per_sample
    own = own_speed(plant, natural_rates(plant, points))
    length = max(usual_duration(model), _SHORTEST_RUN / own)
    speed, slow = (own, 1 / length) if sets_a_speed(plant, noise) else (rate or own,) * 2
    if period:
        speed, slow = min(speed * period, 1), min(slow * period, 1)
    states, sensors = _balanced_units(A, C, on_states, on_sensors, speed)
    sensors = np.where(on_sensors > 0, on_sensors, sensors / math.sqrt(speed))
    A, C = A * states / states[:, None], C * states / sensors[:, None]
    z = np.exp(slow * (1 + 1j)) if period else slow * (1 + 1j)
    shown = np.linalg.norm(C @ np.linalg.pinv(z * np.eye(n) - A), axis=1).max(axis=0)
    floor = _FLOOR / np.maximum(shown, math.sqrt(speed) / slow)
    direct = np.diag([*np.where(on_states > 0, on_states / states, floor), *np.ones(p)])
    read = _input_noise(plant, noise, points) * per_sample / np.append(states, sensors)[:, None]
    both = np.concatenate([np.broadcast_to(direct, (len(points), n + p, n + p)), read], axis=2)
    sizes = np.hypot.reduce([[point[x] for x in plant.states] for point in points], initial=0)
    sizes /= states * math.sqrt(len(points))
    return NoisyPlant(A, both[:, :n], C, both[:, n:], states, sensors, period, length, sizes)


@functools.lru_cache(maxsize=4)
def error_units(plant: Plant) -> tuple[float, ...]:
    """Return the rough proportions of the states' errors, or none without a typical point."""
    points = typical_points(plant)
    return tuple(noisy_plant(plant, plant.model.noise, points, 0).state_units) if points else ()


def _input_noise(plant: Plant, noise: Mapping[str, float], points: Sequence[Point]) -> Floats:
    """Return what the noise of each input's reading does to the dynamics and the measurements."""
    inputs = [u for u in plant.model.inputs if noise.get(u)]
    slopes = jacobian([*plant.a, *plant.g.values()], inputs)
    found = np.zeros((len(points), *slopes.shape))
    for k, point in enumerate(points):
        with contextlib.suppress(ArithmeticError, ValueError):  # as for sqrt(u) at zero
            found[k] = point.values_of(slopes) * [noise[u] for u in inputs]
    return np.where(np.isfinite(found), found, 0)


def _balanced_units(
    A: Floats, C: Floats, on_states: Floats, on_sensors: Floats, speed: float
) -> tuple[Floats, Floats]:
    """Return units of the states and the sensors in which A is near `speed`, and C near one.

    The noise that is given sets their level. Least squares on logarithms follows a change of the
    model's units exactly.
    """
    n, unit = len(on_states), np.eye(len(on_states) + len(on_sensors))
    entries = np.median(abs(np.concatenate([A / speed, C], axis=1)), axis=0)
    rows, columns = np.nonzero(entries)
    given = np.append(on_states / math.sqrt(speed), on_sensors * math.sqrt(speed))
    given[:n] *= not on_sensors.any()
    design = np.vstack([unit[rows] - unit[columns], unit[given > 0]])
    logs = np.log(np.append(entries[rows, columns], given[given > 0]))
    fitted = np.linalg.lstsq(design, logs, rcond=None)[0] if len(logs) else np.zeros(len(unit))
    units = np.exp(fitted.clip(-_WIDEST, _WIDEST))
    return units[:n], units[n:]
