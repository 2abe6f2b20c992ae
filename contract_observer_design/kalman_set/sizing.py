"""Gives the linear filter its noise, and its tether its widths, from runs of the plant.

Any values are sound. Good ones make the linear filter's covariance about as large as its errors.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.file import Filter, Linear, LinearSettings, ObserverFile, Tether
from contract_observer.numbers import rounded
from contract_observer.plant import usual_step
from contract_observer_design.analysis.plant import Outline
from contract_observer_design.arrays import Floats
from contract_observer_design.filtering.settings import first_deviations, first_guess, rms, size_of
from contract_observer_design.filtering.tethering import PEAK, SLACK
from contract_observer_design.kalman_set.runner import LinearRunner
from contract_observer_design.logs.segment import Segment

# Terms that were left out are no white noise, so misses are also summed over so many steps.
_WINDOWS = (1, 6, 30)
_LEAST_DRIFT = 3e-3  # of a function's first deviation over a run, so that even a constant is heard
_LEAST_NOISE = 1e-6  # of an equation, as a share of its terms
# While the plant rests, a held bias turns an angle unseen. The linear filter's doubt grows only as
# the root of time, and must cover that turn all the same, or the tether restarts a good filter.
_AT_REST = 0.6
_FADING_SAMPLES = 20
_SURVIVING = 0.8  # of an error in the first guess
_DRAWS = 200

Path = tuple[Segment, Floats]  # data, and the states along it


def with_settings(
    plant: Outline, file: ObserverFile, linear: Linear, paths: Sequence[Path]
) -> ObserverFile:
    """Return the file with the noise that its rows have along the paths."""
    model, states = plant.model, [path for _, path in paths]
    recovered = {recovery.state for recovery in linear.inverse}
    # Zero may be no sensible value of a state that the readings do not settle at once.
    starts = zip(model.states, first_guess(plant, states), model.simulation.initial_state)
    usual = tuple(
        file.reduction.held.get(x, guess if x in recovered else rounded(start, 12))
        for x, guess, start in starts
    )
    spread = first_deviations(plant, states)
    ones, each = ((Fraction(1),) * len(x) for x in (linear.functions, linear.equations))
    runner = LinearRunner(file, linear, LinearSettings(ones, ones, each, usual, spread))

    angles = {x for function in linear.functions for term in function.terms() for x in term.symbols}
    sizes = [max(float(a), math.pi * (x in angles)) for x, a in zip(model.states, spread)]
    guesses = np.array(usual, float) + sizes * np.random.default_rng(0).normal(
        size=(_DRAWS, len(usual))
    )
    first = np.maximum(
        runner.functions(guesses).std(axis=0), rms(runner.functions(np.vstack(states)))
    )

    steps, readings = zip(*(runner.misses(*path) for path in paths))
    h = 1 if model.discrete else np.mean(np.concatenate([np.diff(data.time) for data, _ in paths]))
    drifts = [_LEAST_DRIFT * first / math.sqrt(h * max(map(len, steps)))]
    for length in _WINDOWS:
        sums = [np.cumsum(np.vstack([0 * first, misses]), axis=0) for misses in steps]
        drifts.append(
            rms(np.vstack([x[length:] - x[:-length] for x in sums])) / math.sqrt(length * h)
        )
    turning = [not angles.isdisjoint(function.symbols()) for function in linear.functions]
    pushes = rms(np.vstack([runner.pushes(*path) for path in paths]))
    drifts.append(_AT_REST * np.sqrt(pushes * first) * turning)
    terms = [runner.misses(data[:50], 0 * path[:50])[1] for data, path in paths]
    noise = np.maximum(
        rms(np.vstack(readings)), _LEAST_NOISE * (rms(np.vstack(terms)) + first.min())
    )
    wide, drift, loud = (tuple(map(size_of, x)) for x in (first, np.max(drifts, axis=0), noise))
    return replace(file, settings=LinearSettings(wide, drift, loud, usual, spread))


def unshown(file: ObserverFile, runner: LinearRunner, data: Segment) -> list[str]:
    """Return the states whose first guess survives a run. It must be one without noise."""
    assert file.linear and file.settings
    Phi = runner.run(data, np.zeros(len(file.linear.functions))).Phi.T
    first = np.array(file.settings.initial_deviation, float)
    directions, factors, _ = np.linalg.svd(Phi * first / first[:, None])
    parts = abs(directions[:, factors > _SURVIVING]).max(axis=1, initial=0)
    functions = [p for p, part in zip(file.linear.functions, parts, strict=True) if part > 0.1]
    return [x for x in file.model.states if any(x in p.symbols() for p in functions)]


def with_tether(
    file: ObserverFile, runner: LinearRunner, spec: Filter, paths: Sequence[Path]
) -> ObserverFile:
    """Return the file with a filter, given the paths that this filter takes."""
    distances = []
    for data, path in paths:
        phi = runner.functions(path)
        found = runner.run(data, phi[0])
        distances.append(((phi - found.z) / np.sqrt(found.variances))[len(data) // 10 :])
    apart = np.concatenate(distances)
    factors = np.maximum(np.maximum(rms(apart), abs(apart).max(axis=0) / PEAK), 1)
    rate = Polynomial.of(rounded(1 / (_FADING_SAMPLES * usual_step(file.model)), 3))
    innovations = tuple(spec.noise[name] for name in file.model.measurements)
    tether = Tether(rate, Fraction(SLACK), tuple(map(size_of, factors)), innovations)
    return replace(file, filter=spec, tether=tether)
