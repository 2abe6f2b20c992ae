"""The data to learn from: simulated runs or a log's segments, checked and cut at long gaps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from contract_observer.errors import InputError, suggestion
from contract_observer.model import Model
from contract_observer.plant import usual_duration, usual_step
from contract_observer_design.analysis.states import angle_states, read_states
from contract_observer_design.arrays import Flags, Floats, Integers
from contract_observer_design.filtering.fitting import new_readings
from contract_observer_design.learning.spikes import remove_spikes
from contract_observer_design.logs.segment import Segment, unwrap
from contract_observer_design.logs.simulation import require_noise, simulated_segment

FEWEST_SAMPLES = 40

_SHORTEST = 16  # samples of a trajectory
_GAP = 50  # usual steps: across more, the inputs are too little known to learn from
# The time to learn grows with the samples. Several runs give several starts to learn from.
_SIMULATED_SAMPLES, _LONGEST_RUN = 16_000, 20_000
_FEWEST_RUNS, _MOST_RUNS = 4, 40


def stretches(marked: Flags) -> Integers:
    """Return the first index, and one past the last, of each stretch of marked samples."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def simulated(model: Model, random: np.random.Generator) -> list[Segment]:
    """Simulate the model's typical run several times, each with noise of its own."""
    require_noise(model, 'teach')
    h = usual_step(model)
    duration = usual_duration(model)
    duration = min(max(duration, _SHORTEST * h), _LONGEST_RUN * h)
    count = min(max(math.ceil(_SIMULATED_SAMPLES * h / duration), _FEWEST_RUNS), _MOST_RUNS)
    seeds = random.integers(2**32, 2**62, count).tolist()  # none that a user would pick to test on
    return [simulated_segment(model, seed, duration) for seed in seeds]


def trajectories(model: Model, segments: Sequence[Segment], notes: list[str]) -> list[Segment]:
    """Prepare segments for learning, or raise InputError if nothing can be learned from them.

    The results have no long gap, unwrapped angles, and a reference for each state in the model's
    order, which is NaN where it is not known.
    """
    whole = [_trajectory(model, segment, notes) for segment in segments]
    found = [part for data in whole for part in _cut(model, data) if len(part) >= _SHORTEST]
    count, given = (sum(map(len, group)) for group in (found, whole))
    if count < FEWEST_SAMPLES:
        raise InputError(
            f'The data is too poor to learn from: it has {given} samples, of which {count} are in '
            f'unbroken runs of {_SHORTEST} or more. At least {FEWEST_SAMPLES} such are needed. '
            'Record for longer.'
        )
    if count < given:
        notes.append(f'{given - count} samples in runs of under {_SHORTEST} were left out.')
    _check_signals(model, found, notes)
    return found


def _trajectory(model: Model, segment: Segment, notes: list[str]) -> Segment:
    _check_shapes(model, segment)
    time, y = np.asarray(segment.time, dtype=float), np.array(segment.measurements, dtype=float)
    targets = np.full((len(time), len(model.states)), np.nan)
    for state, values in segment.references.items():
        same = [name for name, column in zip(model.measurements, y.T) if _copies(values, column)]
        if same and model.noise.get(same[0], 1.0):
            notes.append(
                f'The reference of {state} is the measurement {same[0]} itself, noise and all, so '
                'it was not used.'
            )
        else:
            targets[:, model.states.index(state)] = values
    y[np.isinf(y)], targets[np.isinf(targets)] = np.nan, np.nan
    turning = {*model.angles, *angle_states(model)}
    for name, column in zip((*model.measurements, *model.states), (*y.T, *targets.T), strict=True):
        if count := remove_spikes(column, name in turning):
            notes.append(
                f'{name} has wild samples ({count}), which were smoothed over for learning. On the '
                'robot, give a measurement that spikes a gate.'
            )
    for state in angle_states(model):
        unwrap(targets[:, model.states.index(state)])
    for k, (name, column) in enumerate(zip(model.measurements, y.T, strict=True)):
        seen = ~np.isnan(column)
        if name in model.angles and seen.any():
            unwrap(column)
            if k in read_states(model):
                reference = targets[:, read_states(model)[k]]
                turns = (np.interp(time, time[seen], column[seen]) - reference) / math.tau
                reference += math.tau * np.round(turns)
    inputs = np.asarray(segment.inputs, dtype=float)
    references = dict(zip(model.states, targets.T, strict=True))
    reused = None if segment.reused is None else np.asarray(segment.reused, dtype=bool)
    return Segment(segment.start, time, inputs, y, references, reused)


def _copies(reference: Floats, measurement: Floats) -> bool:
    both = np.isfinite(reference + measurement)
    return bool(both.any() and np.array_equal(np.asarray(reference)[both], measurement[both]))


def _check_shapes(model: Model, segment: Segment) -> None:
    count = len(segment.time)
    for state in segment.references:
        if state not in model.states:
            raise InputError(f'There is no state {state!r}.{suggestion(state, model.states)}')
    wanted: dict[str, tuple[Floats | Flags, tuple[int, ...]]] = {
        'inputs': (segment.inputs, (count, len(model.inputs))),
        'measurements': (segment.measurements, (count, len(model.measurements))),
        **{f'reference of {x}': (values, (count,)) for x, values in segment.references.items()},
    }
    if segment.reused is not None:
        wanted['reused'] = (segment.reused, (count, len(model.measurements)))
    for name, (array, shape) in wanted.items():
        if np.shape(array) != shape:
            raise InputError(f"A segment's {name} must have shape {shape}, not {np.shape(array)}.")
    finite = np.isfinite(segment.time).all() and np.isfinite(segment.inputs).all()
    if not finite or (np.diff(segment.time) <= 0).any():
        raise InputError("A segment's times must increase, and they and its inputs be finite.")


def _cut(model: Model, data: Segment) -> Iterator[Segment]:
    """Split where the inputs are unknown for long, or a discrete model has lost a sample."""
    h = np.diff(data.time)
    usual = float(np.median(h)) if len(h) else 0.0
    if model.discrete and len(h) >= _SHORTEST and abs(usual / (model.sample_time or 1) - 1) > 0.2:
        raise InputError(
            f'The data has a sample every {usual:.3g} s, but the model is in discrete time with '
            f'sample_time {float(model.sample_time or 1):g}. Record at the rate of the model.'
        )
    gaps = np.flatnonzero(h > usual * (1.75 if model.discrete else _GAP)) + 1
    for first, last in itertools.pairwise([0, *gaps, len(data)]):
        yield data[first:last]


def _check_signals(model: Model, data: Sequence[Segment], notes: list[str]) -> None:
    """Refuse measurements that never change, and doubt those that show only noise."""
    columns = np.concatenate([new_readings(part) for part in data]).T
    seen = {name: y[~np.isnan(y)] for name, y in zip(model.measurements, columns, strict=True)}
    still = [name for name, y in seen.items() if len(y) < 2 or y.min() == y.max()]
    if len(still) == len(seen):
        raise InputError(
            f'The data is too poor to learn from: no measurement ({", ".join(still)}) ever '
            'changes. Record the plant while it moves.'
        )
    if still:
        notes.append(f'The data is poor: {", ".join(still)} is absent or never changes.')
    # White noise differs from its last sample by 1.41 times its own deviation.
    moving = (y.std() > np.diff(y).std() for name, y in seen.items() if name not in still)
    if not model.discrete and not any(moving):
        notes.append(
            'The data is poor: the measurements show little but noise, so the gains suit a plant '
            'at rest. Record it while it moves as it will in use.'
        )
