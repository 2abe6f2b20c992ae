"""Keep an angle's estimate on the sensor's own turn across a gap.

An observer unwraps each angle the short way round. After a gap that is a guess, and for a sensor
that does not wrap, a wrong guess would leave the estimate a whole turn off for good. A filter
would also take that turn for a motion, so there the guess follows its prediction.
"""

import copy
import math

from contract_observer.errors import InputError, StepError
from contract_observer.observer import Observer
from contract_observer.stream.sample import Sample, Values

NEAR = 1.0  # radians: a reading this close to the last one, but for a turn, has wrapped
FAR = 1e6  # radians: a prediction this far from the reading has run away


def follow_prediction(observer: Observer, seconds: float, sample: Sample) -> None:
    """Have the angles that end a gap unwrapped to where the filter expects them."""
    scratch, u, y = copy.copy(observer), sample.inputs, sample.measurements
    try:
        scratch._step_reusing(seconds, u, y, range(len(y)))
    except (StepError, InputError):
        return
    expected = scratch.expected(u)
    angles = [k for k, name in enumerate(observer.measurements) if name in observer.angles]
    if all((reading := y[k]) is not None and abs(expected[k] - reading) < FAR for k in angles):
        observer._unwrap_near(expected)


def unwrapped_readings(observer: Observer, sample: Sample) -> Values:
    """Return the measurements of the observer's last sample, with the turns that it has counted."""
    rows = zip(observer.expected(sample.inputs), observer.innovations())
    return tuple(None if miss is None else value + miss for value, miss in rows)


def readings_on_own_turn(observer: Observer, sample: Sample) -> dict[int, float]:
    """Return, by position, the angles of the observer's last sample to which it added no turn."""
    return {
        k: reading
        for k, turns in _added_turns(observer, sample).items()
        if not turns and (reading := sample.measurements[k]) is not None
    }


def state_on_own_turn(
    observer: Observer, sample: Sample, state: tuple[float, ...], before: dict[int, float]
) -> list[float] | None:
    """Return the state less the turns that it gained in a gap, or None if it gained none.

    `before` is what `readings_on_own_turn` gave ahead of the gap.
    """
    shifted, gained = list(state), False
    for k, turns in _added_turns(observer, sample).items():
        reading = sample.measurements[k]
        if turns and k in before and reading is not None and not _wrapped(before[k], reading):
            gained = True
            _shift(copy.copy(observer), shifted, sample, k, -math.tau * turns)
    return shifted if gained else None


def _added_turns(observer: Observer, sample: Sample) -> dict[int, int]:
    rows = zip(sample.measurements, observer.expected(sample.inputs), observer.innovations())
    return {
        k: round((expected + innovation - reading) / math.tau)
        for k, (reading, expected, innovation) in enumerate(rows)
        if observer.measurements[k] in observer.angles
        and k not in observer._programs.system.wrapped  # whose turn means nothing
        and reading is not None
        and innovation is not None
        and math.isfinite(expected + innovation - reading)
    }


def _wrapped(before: float, after: float) -> bool:
    if max(abs(before), abs(after)) > math.tau:
        return False
    return abs(after - before) > math.pi and abs(math.remainder(after - before, math.tau)) < NEAR


def _shift(scratch: Observer, state: list[float], sample: Sample, k: int, change: float) -> None:
    """Move the state that measurement k follows. Without one, the observer converges by itself."""
    scratch.reset(state)
    start = scratch.expected(sample.inputs)[k]
    for j in range(len(state)):
        scratch.reset([value + change * (i == j) for i, value in enumerate(state)])
        if math.isclose(scratch.expected(sample.inputs)[k] - start, change, rel_tol=1e-6):
            state[j] += change
            return
