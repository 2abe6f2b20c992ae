"""Counts the runs that do not come back from a guess far from the truth."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from contract_observer.algebra.convert import to_expressions
from contract_observer.step.python_code import compile_formula
from contract_observer_design.comparison.runs import (
    BREAKDOWNS,
    LONGEST_SIMULATION,
    StateEstimator,
    feed,
    follow,
    known_start,
)
from contract_observer_design.comparison.scaled_plant import ScaledPlant
from contract_observer_design.logs.segment import Segment

FARTHEST = 1000  # times a state's usual size
_BACK = 0.05  # of each state's usual size
_TIME_CONSTANTS = 20
_SHORTEST = 200
_STRIDE = 5  # samples between two looks at a run


def horizon(plant: ScaledPlant, run: Segment) -> int:
    """Return the samples in which the proof promises to shrink an error by exp(20)."""
    rate = compile_formula({'u': plant.model.inputs}, to_expressions([plant.file.law.rate]))
    decay = np.mean([rate(u)[0] for u in run.inputs.tolist()]) * np.median(np.diff(run.time))
    return max(
        _SHORTEST, round(_TIME_CONSTANTS / max(float(decay), _TIME_CONSTANTS / LONGEST_SIMULATION))
    )


def far_guesses(plant: ScaledPlant, run: Segment, count: int, seed: int) -> list[list[float]]:
    """Draw guesses in any direction, from 1 to FARTHEST usual sizes away, within the region."""
    random, guesses = np.random.default_rng(seed), []
    for _ in range(count):
        direction = random.standard_normal(len(plant.sizes))
        offset = direction / abs(direction).max() * FARTHEST ** random.random() * plant.sizes
        guess = np.array(known_start(run, plant.model)) + offset
        guesses.append(list(plant.project(guess.tolist(), run.samples[0][1])))
    return guesses


def outcomes(
    plant: ScaledPlant, estimator: StateEstimator, run: Segment, guesses: Sequence[Sequence[float]]
) -> Counter[str]:
    """Count the runs that come 'back', that have 'diverged', and that are still 'astray'.

    A run is back when it has rejoined the same estimator's run from the known start. It has
    diverged if it breaks down, or ends further from that run than it began.
    """
    track = follow(run, estimator, known_start(run, plant.model)).tolist()
    step, samples = feed(run, estimator)

    def distance(estimate: Sequence[float], row: int) -> float:
        return plant.distance(estimate, track[row])

    def outcome(guess: Sequence[float]) -> str:
        first, last = distance(guess, 0), math.inf
        try:
            estimator.reset(guess)
            for row, sample in enumerate(samples):
                estimate = step(*sample)
                if row % _STRIDE == _STRIDE - 1:
                    before, last = last, distance(estimate, row)
                    if max(before, last) <= _BACK:
                        return 'back'
        except BREAKDOWNS:
            return 'diverged'
        return 'astray' if last < max(first, 1.0) else 'diverged'

    return Counter(map(outcome, guesses))
