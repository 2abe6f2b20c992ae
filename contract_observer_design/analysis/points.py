"""Points at which the plant typically runs. They steer the choice of gains, never the proof."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterable

import numpy as np

from contract_observer.errors import InputError
from contract_observer.plant import simulate, usual_duration
from contract_observer_design.analysis.calculus import Point
from contract_observer_design.analysis.plant import Outline, Plant
from contract_observer_design.arrays import flat

_COUNT, _DRAWS = 12, 200


@functools.lru_cache(maxsize=4)
def simulated_points(plant: Outline) -> list[Point]:
    """Return points along the model's own simulation, without noise, as far as it gets."""
    model = plant.model
    found: list[Point] = []
    if 'simulation' in model.source.mapping():
        duration = usual_duration(model)
        if model.sample_time:
            duration = min(duration, 5000 * float(model.sample_time))
        # A held input is held for its own sample time, or feedback through it could be unstable.
        step = None if model.discrete or model.input_timing == 'ahead' else duration / 100
        with contextlib.suppress(InputError):
            for sample in simulate(model, duration, step=step, noisy=False):
                found.append(plant.point((*sample.state, *sample.inputs)))
    return found


def simulated_extent(plant: Outline) -> dict[str, tuple[float, float]]:
    """Return the least and the most that each state and input is in the simulation."""
    points = simulated_points(plant)
    signals = plant.signals if points else ()
    return {x: (min(p[x] for p in points), max(p[x] for p in points)) for x in signals}


def typical_points(plant: Plant) -> list[Point]:
    """Return points along the model's simulation, or else around the middle of its region."""
    points, signals = simulated_points(plant), plant.signals
    chosen = points[:: max(1, len(points) // _COUNT)]
    found = _usable(plant, [[point[x] for x in signals] for point in chosen])
    return found or scattered_points(plant, spread=0.3, count=_COUNT)


def turning_points(plant: Plant) -> list[Point]:
    """Return points at which a slope of the plant changes its sign, found by bisection."""
    signals, scattered, rows = plant.signals, scattered_points(plant, count=40), []
    for slope in flat(plant.C, plant.A):
        ends = {point.value(slope) > 0: point for point in scattered if slope.variables()}
        if len(ends) == 2:
            low, high = (np.array([ends[side][x] for x in signals]) for side in (False, True))
            for _ in range(60):
                middle = (low + high) / 2
                positive = plant.point(middle.tolist()).value(slope) > 0
                low, high = (low, middle) if positive else (middle, high)
            rows.append(np.where(abs(low) < 1e-14, 0.0, low).tolist())
    return _usable(plant, rows)


def scattered_points(plant: Plant, spread: float = 1.0, count: int = _DRAWS) -> list[Point]:
    """Return up to `count` seeded points of the region, away from any special value."""
    random = np.random.default_rng(0)
    limits = list(map(plant.ranges.of_variable, plant.signals))

    def draw(low: float, high: float) -> float:
        if math.isfinite(high - low):
            return (low + high + spread * random.uniform(-1, 1) * (high - low)) / 2
        if math.isinf(low) and math.isinf(high):
            return float(spread * random.normal())
        edge, side = (low, 1) if math.isfinite(low) else (high, -1)
        return float(edge + side * random.uniform(0.1, 1) * max(abs(edge), 1))

    rows = ([draw(*map(float, ends)) for ends in limits] for _ in range(_DRAWS))
    return _usable(plant, rows, count)


def special_points(plant: Plant) -> list[Point]:
    """Return the points where observability is most often lost: rest, and the region's edges."""
    limits = list(map(plant.ranges.of_variable, plant.signals))
    rest = [float(min(max(0, low), high)) for low, high in limits]
    moved = [
        [*rest[:k], float(value), *rest[k + 1 :]]
        for k, (low, high) in enumerate(limits)
        for value in (low, high, math.pi / 2, -1, 1e3)
        if math.isfinite(value)
    ]
    return [point for point in _usable(plant, [rest, *moved]) if not _at_corner(plant, point)]


def _at_corner(plant: Plant, point: Point) -> bool:
    """Tell whether a point on the region's edge has the slope from outside, as at a table's end."""
    terms = {t for slope in plant.slopes for t in slope.terms() if t.function.endswith('_slope')}
    ranges = ((point[term], *plant.ranges.of_variable(term)) for term in terms)
    return any(not low - 1e-9 * abs(low) <= x <= high + 1e-9 * abs(high) for x, low, high in ranges)


def _usable(plant: Plant, rows: Iterable[list[float]], count: float = math.inf) -> list[Point]:
    """Add the measurements to each row of states and inputs. Keep those that are in the region."""
    found: list[Point] = []
    for point in map(plant.point, rows):
        with contextlib.suppress(ArithmeticError, ValueError):
            if all(point.value(p) >= 0 for p in plant.region):
                point.update({name: point.value(g) for name, g in plant.g.items()})
                if math.isfinite(sum(map(point.value, [*plant.a, *plant.slopes]))):
                    found.append(point)
        if len(found) >= count:
            break
    return found
