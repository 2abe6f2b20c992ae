"""What the two ways of joining signals share: their tracks, and runs of complete messages."""

from __future__ import annotations

import abc
import math
from collections import Counter

import numpy as np

from contract_observer.observer import Observer
from contract_observer.stream.block import Integers, period_after
from contract_observer.stream.parameters import Parameters
from contract_observer.stream.sample import SECOND, PlantSignals, Sample, Values, next_period
from contract_observer.stream.track import Track


def has_a_filter(plant: PlantSignals) -> bool:
    """Tell whether it takes each reading once, as the set kalman does without one too."""
    return isinstance(plant, Observer) and plant._programs.takes_fresh


class Joiner(abc.ABC):
    """Takes finite values on one timeline, in the order inputs, then measurements."""

    def __init__(self, plant: PlantSignals, parameters: Parameters, dropped: Counter[str]) -> None:
        self._names = (*plant.inputs, *plant.measurements)
        self._split = len(plant.inputs)
        self._dropped = dropped
        self._window = round(parameters.timing.window * SECOND)
        self._interpolate = parameters.timing.inputs == 'interpolate'
        timeouts = {name: binding.timeout for name, binding in parameters.subscribe.items()}
        self._tracks = [
            Track(name in plant.angles, timeouts.get(name), self._window) for name in self._names
        ]
        self._newest: float = -math.inf
        self._given: float = -math.inf  # the time of the last sample that went out
        self.busy = False  # whether a complete message would have to take its turn
        # A run of complete messages leaves the tracks alone; this is its last one, and its period.
        self._whole: tuple[int, Values] | None = None
        self._whole_period = 0.0

    @abc.abstractmethod
    def add(
        self, time: int, stamp: int, received: int | None, values: Values, variances: Values = ()
    ) -> None:
        """Take one message's values; None for a signal that it lacks."""

    @abc.abstractmethod
    def release(self, now: int | None, everything: bool = False) -> list[Sample]:
        """Return the samples that need wait no longer at the receive time `now`."""

    @abc.abstractmethod
    def patience(self, now: int) -> float | None:
        """Return the seconds within which to `release` again; None if time alone does nothing."""

    @abc.abstractmethod
    def _follow_whole(self, time: int) -> None:
        """Go on from a run of complete messages, which ended at this time."""

    def take_over(self, other: Joiner) -> None:
        """Go on from where another has come to. What it has given out is final."""
        other._update_tracks()
        if other._given > -math.inf:
            self._tracks, self._newest = other._tracks, max(other._newest, other._given)
            self._follow_whole(int(self._newest))

    def pass_whole(self, time: int, values: Values) -> bool:
        """Record a complete message that can go out as it is, or return False."""
        if self.busy or time <= self._newest:
            return False
        if self._whole is not None:
            self._whole_period = next_period(self._whole_period, time - self._whole[0])
        self._whole = time, values
        self._newest = time
        return True

    def takes_whole(self, time: int) -> bool:
        """Tell whether complete messages from this time on would go on a run of such."""
        return not self.busy and time > self._newest and self._whole is not None

    def pass_rows(self, times: Integers, last: Values) -> None:
        """Record complete messages that go out as they are. `last` holds the last one's values."""
        assert self._whole is not None
        intervals = np.diff(times, prepend=self._whole[0])
        self._whole_period = period_after(self._whole_period, intervals)
        self._whole = int(times[-1]), last
        self._newest = self._whole[0]

    def timeouts(self) -> dict[str, float]:
        """Return each signal's present timeout in seconds."""
        self._update_tracks()
        return {n: track.timeout / SECOND for n, track in zip(self._names, self._tracks)}

    def _update_tracks(self) -> None:
        if self._whole is not None:
            (time, values), self._whole = self._whole, None
            for track, value in zip(self._tracks, values):
                assert value is not None
                track.add(time, value, -math.inf)
                track.forget_before(time)
                track.heard = track.spent = time
                track.period = self._whole_period or track.period
            self._whole_period = 0.0
            self._follow_whole(time)
