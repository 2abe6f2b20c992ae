"""What a user should know of an observer that is proved, and may still disappoint."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from contract_observer.file import ObserverFile
from contract_observer_design.analysis.calculus import Point, jacobian
from contract_observer_design.analysis.plant import Outline, Plant
from contract_observer_design.analysis.points import scattered_points, simulated_points

_FASTEST_POLE = 4.0  # times the sample time


def cautions(plant: Plant, file: ObserverFile, points: Sequence[Point]) -> Iterator[str]:
    """Yield a sentence for each thing that the proof does not cover and the model makes likely."""
    yield from _too_fast(plant, file, points)
    yield from leaves_region(plant)
    yield from _not_periodic(plant)


def _too_fast(plant: Plant, file: ObserverFile, points: Sequence[Point]) -> Iterator[str]:
    if plant.model.discrete or not plant.model.sample_time or not points:
        return
    E, F = jacobian(file.e, plant.states), jacobian(file.law.f, plant.states)

    def speeds(matrices: Iterator[np.ndarray]) -> np.ndarray:
        return np.median([np.sort(abs(np.linalg.eigvals(matrix))) for matrix in matrices], axis=0)

    poles = speeds(np.linalg.solve(p.values_of(E), p.values_of(F)) for p in points)
    own = speeds(point.values_of(plant.A) for point in points)
    pole = poles[poles > 2 * own].max(initial=0)  # of those that the gains have made fast
    if pole * plant.model.sample_time > _FASTEST_POLE:
        yield (
            f"The observer's pole at {pole:.3g} /s is beyond what a sample time of "
            f'{float(plant.model.sample_time):g} s can follow, so it will pass noise through and '
            'converge more slowly than its rate. Ask for a lower rate, narrow the region, or '
            'soften the steepest term.'
        )


def leaves_region(plant: Outline) -> Iterator[str]:
    """Yield a sentence if the model's simulation does."""
    points = simulated_points(plant)
    sides = zip(plant.model.region, plant.region, strict=True)
    broken = [side.text for side, p in sides if any(point.value(p) < -1e-9 for point in points)]
    if broken:
        yield (
            f"The model's own simulation leaves the region at {', '.join(dict.fromkeys(broken))}. "
            'Nothing is proved there.'
        )


def _not_periodic(plant: Plant) -> Iterator[str]:
    points = scattered_points(plant, count=3) if plant.model.angles else []
    for name in plant.model.angles:
        for state in [x for x in plant.gaps if name in plant.readings[x].symbols()][:1]:
            # Another state may turn with it, as a link does with its motor.
            groups = ({state, other} for other in plant.states)
            if not any(all(_repeats(plant, p, name, state, g) for p in points) for g in groups):
                yield (
                    f'{name} is under angles, but the plant does not repeat when it moves by 2 pi. '
                    'It must be in radians, and its first sample must be on the right turn.'
                )


def _repeats(plant: Plant, point: Point, angle: str, state: str, group: set[str]) -> bool:
    """Tell whether the dynamics stay the same when a group of states follows an angle's turn."""
    signals = {x: point[x] for x in (*plant.signals, *plant.g)}
    reading = Point(signals | {angle: point[angle] + math.tau}).value(plant.readings[state])
    turn = reading - point[state]
    turned = Point(signals | {x: point[x] + turn for x in group})
    changes = [
        turned.value(a) - point.value(a) - (turn if plant.model.discrete and x in group else 0)
        for x, a in zip(plant.states, plant.a, strict=True)
    ]
    return bool(np.allclose(changes, 0, atol=1e-7 * max(abs(point.value(a)) for a in plant.a)))
