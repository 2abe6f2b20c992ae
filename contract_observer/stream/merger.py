"""Merge signals that arrive apart, at their own rates and a little out of order, into samples.

Every instant at which a measurement arrives makes a sample. It waits, for at most the window, for
the signals that are due by then. Instants with inputs alone wait for the next measurement, so
that the observer follows fast inputs with its full gain; while no measurement comes, they go out
as predictions. This is for a proved observer alone, and for any in discrete time.
"""

import math
from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from contract_observer.observer import Observer
from contract_observer.stream.joiner import Joiner, has_a_filter
from contract_observer.stream.parameters import Parameters
from contract_observer.stream.sample import SECOND, PlantSignals, Sample, Values
from contract_observer.stream.track import Track, difference

MAX_PENDING = 4096  # instants; beyond that the oldest goes out without waiting
START_WINDOW = SECOND  # for an input's first message, which discovery may delay
_WRONG = 5  # times its noise, by which a held reading is out of date


@dataclass(frozen=True, slots=True)
class _Instant:
    stamp: int
    received: int | None


class Merger(Joiner):
    """Makes each sample once, and never goes back on it.

    It is `misled` once a measurement that it held beyond the window has turned out to be wrong.
    """

    def __init__(self, plant: PlantSignals, parameters: Parameters, dropped: Counter[str]) -> None:
        super().__init__(plant, parameters, dropped)
        self._filtered = has_a_filter(plant)
        self._own_step = float(plant.sample_time or 0) * SECOND if plant.discrete else 0.0
        self._instants: dict[int, _Instant] = {}
        self.pending: list[int] = []  # the times of the instants, in order
        self._measured: list[int] = []  # those of them that have a measurement
        self._started = False
        self._predicted: float = -math.inf  # the time of the last sample with no measurement
        self._owed: set[Track] = set()  # measurements whose instant had gone out as a prediction
        self._held: dict[Track, int] = {}  # the ages, beyond the window, at which they were taken
        self._noise = (
            plant.model.noise if isinstance(plant, Observer) and not plant.discrete else None
        )
        self.misled = False

    def go_without(self, absent: Collection[str]) -> None:
        """Stop waiting for a first measurement, whose sensor says that it has none."""
        self._started |= not set(absent).isdisjoint(self._names[self._split :])

    def add(
        self, time: int, stamp: int, received: int | None, values: Values, variances: Values = ()
    ) -> None:
        """Take one message's values; None for a signal that it lacks."""
        self._update_tracks()
        self._newest = max(self._newest, time)
        taken, refusal = -1, ''
        for index, value in enumerate(values):
            if value is not None:
                track = self._tracks[index]
                if self._held and track in self._held:
                    self._judge_holding(index, time, value)
                if cause := track.add(time, value, self._given):
                    refusal = cause
                else:
                    taken, track.heard = index, int(self._newest)
                    track.forget_before(self._given)
                    if index >= self._split and time <= self._given == self._predicted:
                        self._owed.add(track)
        if taken < 0:
            if refusal:
                self._dropped[refusal] += 1
        elif time > self._given:  # otherwise its sample has gone, and the next one holds its values
            self._note_instant(time, _Instant(stamp, received), measured=taken >= self._split)

    def release(self, now: int | None, everything: bool = False) -> list[Sample]:
        """Return the samples that need wait no longer at the receive time `now`."""
        samples: list[Sample] = []
        while self.pending:
            forced = everything or len(self.pending) > MAX_PENDING
            if self._measured:
                time = self._measured[0]
                if not (forced or self._ready(time, now)):
                    break
                while self.pending[0] < time:
                    self._emit(samples, horizon=time)
                del self._measured[0]
                self._emit(samples, horizon=time)
            elif forced or (self._unmeasured() and self._ready(self.pending[0], now)):
                self._emit(samples, horizon=None)
            else:
                break
        self.busy = bool(self.pending)
        return samples

    def patience(self, now: int) -> float | None:
        """Return the seconds within which to `release` again; None if time alone does nothing."""
        is_waiting = self._measured or (self.pending and self._unmeasured())
        return max(self._window / 4 / SECOND, 0.001) if is_waiting else None

    def _follow_whole(self, time: int) -> None:
        self._given, self._started = time, True

    def _judge_holding(self, index: int, time: int, value: float) -> None:
        """Tell from a measurement's next value how wrong its last one had become."""
        track = self._tracks[index]
        age, interval = self._held.pop(track), time - track.times[-1]
        if interval > 0 and self._noise is not None:
            error = difference(value, track.values[-1], track.angle) * age / interval
            self.misled |= abs(error) > _WRONG * self._noise.get(self._names[index], 0)

    def _note_instant(self, time: int, instant: _Instant, measured: bool) -> None:
        while self._owed:
            self._owed.pop().heard, measured = time, True
        if time not in self._instants:
            insort(self.pending, time)
            self._instants[time], self.busy = instant, True
        if measured:
            position = bisect_left(self._measured, time)
            if self._measured[position : position + 1] != [time]:
                self._measured.insert(position, time)
                self._instants[time] = instant

    def _unmeasured(self) -> bool:
        """Tell whether every measurement has gone stale."""
        return all(
            self._newest - track.heard > track.timeout
            for track in self._tracks[self._split :]
            if track.times
        ) and (self._started or self._newest - self.pending[0] > START_WINDOW)

    def _ready(self, time: int, now: int | None) -> bool:
        """Tell whether the window has passed, or no signal that is due by `time` is missing."""
        received, window = self._instants[time].received, self._window
        if not (self._started or all(track.times for track in self._tracks[: self._split])):
            window = max(window, START_WINDOW)
        if self._newest - time >= window:
            return True
        if now is not None and received is not None and abs(now - received) >= window:
            return True
        for track in self._tracks:
            if (track.given_up and self._started) or (track.times and track.times[-1] >= time):
                continue
            if self._interpolate or not track.times:
                return False
            if track.times[-1] + track.period - min(track.period / 4, self._window) <= time:
                return False
        return True

    def _emit(self, samples: list[Sample], horizon: int | None) -> None:
        """Make a sample of the oldest instant. `horizon` is the next measurement's time."""
        time = self.pending.pop(0)
        stamp = self._instants.pop(time).stamp
        between = horizon is not None and time < horizon
        for track in self._tracks:
            track.forget_before(time)
        if time != horizon and (not self._started or self._too_soon(time, between)):
            return
        self._given = time
        if horizon is None:
            self._predicted = time
        values, stale = [], []
        for index, track in enumerate(self._tracks):
            value, fresh = self._value(track, time, horizon if index >= self._split else None)
            # A prediction has no measurements, but for a late one that a filter would never get.
            if index >= self._split and not (
                fresh and (horizon is not None or (self._filtered and track.times[0] > track.spent))
            ):
                value, fresh = None, False
            elif index >= self._split and (age := time - track.times[-1]) > self._window:
                self._held[track] = age
            if not fresh:
                stale.append(self._names[index])
                track.given_up = not track.times or track.times[-1] < time
            values.append(value)
        inputs = tuple(value for value in values[: self._split] if value is not None)
        if len(inputs) < self._split:
            self._dropped['incomplete'] += 1
            return
        self._started = True
        measurements = tuple(values[self._split :])
        # A reading that came after its own instant had gone out is new to the first that holds it.
        readings = enumerate(zip(measurements, self._tracks[self._split :]))
        reused = tuple([k for k, (y, track) in readings if y is not None and not track.spend()])
        samples.append(
            Sample(time, stamp, inputs, measurements, (), False, between, tuple(stale), reused)
        )

    def _too_soon(self, time: int, between: bool) -> bool:
        """A discrete observer cannot step at the inputs' rate."""
        return self._own_step > 0 and (between or time - self._given < 0.95 * self._own_step)

    def _value(self, track: Track, time: int, horizon: int | None) -> tuple[float | None, bool]:
        """Return a signal's value at `time`, and whether it is fresh."""
        times = track.times
        if not times or times[0] > time:
            return None, False
        if times[0] == time:
            return track.values[0], True
        timeout = track.timeout
        if len(times) == 1:
            return track.values[0], time - track.heard <= timeout
        wanted = self._interpolate or (horizon is not None and times[1] <= horizon)
        if wanted and times[1] - times[0] <= timeout:
            return track.interpolate(time), True
        return track.values[0], time - times[0] <= timeout
