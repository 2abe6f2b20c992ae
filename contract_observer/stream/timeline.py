"""Join signals for a filter: an estimate for now, and each reading once, at its own stamp.

Each message that is newer than all others makes a sample at once, or else a steady tick does. A
message that is older changes the past. The next sample then brings the samples since that moment
again, and the estimator goes back and steps through them. docs/timing.md has the rules.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter

from contract_observer.observer import Observer
from contract_observer.stream.joiner import Joiner
from contract_observer.stream.parameters import Parameters
from contract_observer.stream.sample import SECOND, PlantSignals, Sample, Values
from contract_observer.stream.track import Track

MAX_INSTANTS = 4096  # in the history, however long `timing.history` is
# Each new instant earns so many steps of replay. A rewind waits until it is paid for, so that a
# fast topic that is always very late cannot make the node fall behind.
REPLAY_ALLOWANCE = 8
MAX_SILENCE = 120 * SECOND  # after which the ticks stop, until a message comes


class Timeline(Joiner):
    """Keeps the recent instants, and each signal's values among them.

    One that is `paced` keeps a merger's pace: an estimate to publish for each measurement.
    """

    def __init__(
        self,
        plant: PlantSignals,
        parameters: Parameters,
        dropped: Counter[str],
        paced: bool = False,
    ) -> None:
        super().__init__(plant, parameters, dropped)
        self._history = round(parameters.timing.history * SECOND)
        self._tick = (
            SECOND / parameters.timing.rate if parameters.timing.rate and not paced else 0.0
        )
        self.busy = bool(self._tick)
        self._times: list[int] = []
        self._variances: list[dict[int, float]] = [{} for _ in self._names]
        self._together: set[int] = set()  # the signals that last came in time to share a sample
        self._present: set[int] = set()  # those that the newest instant has
        self._out: list[Sample] = []
        self._offset = 0  # from a time to its stamp
        self._received: int | None = None  # when the newest message came
        self._begin: float = math.inf  # the first time at which every input has a value
        self._horizon: float = -math.inf  # what is at or before it can no longer change
        self._changed: float = math.inf  # the earliest time whose sample is out of date
        self._next_tick: int | None = None
        self._first_tick = self._ticks = 0  # counted from there, so that rounding never adds up
        self._credit = MAX_INSTANTS
        self._paced, self._measured = paced, False
        self.serve(plant)

    def serve(self, plant: PlantSignals) -> None:
        """Fill in between the values of each signal as this plant needs it."""
        model = plant.model if isinstance(plant, Observer) else plant
        is_linear = isinstance(plant, Observer) and plant.file.linear
        needed = plant.file.needed_readings if is_linear else plant.measurements  # type: ignore[union-attr]
        self._behind = model.input_timing == 'behind'
        self._bridged = [self._interpolate or self._behind] * self._split
        self._bridged += [name in needed for name in plant.measurements]

    def add(
        self, time: int, stamp: int, received: int | None, values: Values, variances: Values = ()
    ) -> None:
        """Take one message's values; None for a signal that it lacks."""
        self._update_tracks()
        if time > self._newest:
            self._show_before(time)
        too_old = time < self._newest - self._history
        too_old |= time <= self._horizon and not self._paced
        taken, refusal = [], ''
        for index, value in enumerate(values):
            if value is not None:
                if too_old and index >= self._split:
                    refusal = 'duplicate' if time in self._tracks[index].times else 'too_late'
                    refusal = 'late' if time < self._last_of(index) else refusal
                elif cause := self._tracks[index].add(time, value, self._horizon):
                    refusal = cause
                else:
                    taken.append(index)
        if refusal and not (taken and refusal == 'duplicate'):
            self._dropped[refusal] += 1
        if taken:
            self._place(time, stamp, received, taken)
            for index in taken if variances else ():
                if (variance := variances[index]) is not None:
                    self._variances[index][time] = variance

    def release(self, now: int | None, everything: bool = False) -> list[Sample]:
        """Return the samples that need wait no longer at the receive time `now`."""
        waited = 0 if now is None or self._received is None else now - self._received
        newest = self._newest
        if self._begin <= newest and not self._whole:
            is_whole = everything or abs(waited) >= self._window or not self._awaits()
            if self._tick:
                self._show_ticks(newest + max(waited, 0) + (is_whole or self._next_tick != newest))
            elif newest > self._given and is_whole:
                self._show(int(newest))
        samples, self._out = self._out, []
        return samples

    def amendments(self) -> list[Sample]:
        """Return the last sample again, if messages since then have changed the past."""
        if self._changed <= self._given and self._times and not self._whole:
            self._credit = MAX_INSTANTS
            self._show(int(self._given))
        return self.release(None)

    def patience(self, now: int) -> float | None:
        """Return the seconds within which to `release` again; None if time alone does nothing."""
        if self._begin > self._newest or self._received is None or self._whole:
            return None
        if self._next_tick is None:
            due = self._window if self._newest > self._given else None
        else:
            due = int(self._next_tick - self._newest) or self._window
        if due is None or due > MAX_SILENCE:
            return None
        return max(self._received + due - now, 0) / SECOND

    def _follow_whole(self, time: int) -> None:
        self._times.clear()
        for variances in self._variances:
            variances.clear()
        self._horizon = self._given = time
        self._begin, self._changed = min(self._begin, time), math.inf

    def _last_of(self, index: int) -> float:
        times = self._tracks[index].times
        return times[-1] if times else -math.inf

    def _place(self, time: int, stamp: int, received: int | None, taken: list[int]) -> None:
        """Note which instant some signals' new values belong to, and what they change."""
        if time > self._horizon:
            self._insert(time)
        if time > self._newest:
            self._newest, self._received, self._offset = time, received, stamp - time
            self._present = set(taken)
            self._together.difference_update(taken)
        elif time == self._newest and self._is_prompt(received):
            self._present.update(taken)
            self._together.update(self._present)
        else:
            self._together.difference_update(taken)
        for index in taken:
            track, since = self._tracks[index], time
            track.heard = int(self._newest)
            self._measured |= index >= self._split
            if self._bridged[index] and (place := bisect_left(track.times, time)):
                before = track.times[place - 1]
                since = before + 1 if time - before <= track.timeout else time
            self._changed = min(self._changed, since)
        if self._begin > self._newest:
            self._look_for_the_beginning()
        self.busy = bool(self._tick) or len(taken) < len(self._names) or time < self._newest
        if self._begin > self._newest or len(self._times) > 2 * MAX_INSTANTS:
            self._forget()

    def _insert(self, time: int) -> None:
        place = bisect_left(self._times, time)
        if self._times[place : place + 1] != [time]:
            self._times.insert(place, time)
            self._credit = min(self._credit + REPLAY_ALLOWANCE, MAX_INSTANTS)

    def _is_prompt(self, received: int | None) -> bool:
        return received is None or received - (self._received or received) < self._window

    def _look_for_the_beginning(self) -> None:
        inputs = self._tracks[: self._split]
        if all(track.times for track in inputs):
            self._begin = max((track.times[0] for track in inputs), default=self._times[0])
            self._lose_readings_before(self._begin)

    def _lose_readings_before(self, end: float) -> None:
        times = {time for track in self._tracks[self._split :] for time in track.times}
        if lost := sum(self._horizon < time < end for time in times):
            self._dropped['incomplete'] += lost

    def _awaits(self) -> bool:
        """Tell whether a signal that usually shares its stamps with another is still to come."""
        if self._given == -math.inf:
            return len(self._present) < len(self._names)
        for index in self._together - self._present:
            track = self._tracks[index]
            if abs(self._newest - track.times[-1] - track.period) <= self._slack(track):
                return True
        return False

    def _slack(self, track: Track) -> float:
        """Return how far from its usual period a signal may be due: less than one instant."""
        if not track.period:
            return math.inf
        before = self._times[-2] if len(self._times) > 1 else self._given
        return (self._newest - before) / 2

    def _show_before(self, time: int) -> None:
        """Give the samples that a message at this time comes too late for."""
        if self._begin > self._newest:
            return
        if self._tick:
            self._show_ticks(time)
        elif self._newest > self._given:
            self._together &= self._present
            self._show(int(self._newest))

    def _show_ticks(self, end: float) -> None:
        """Give a sample for each tick before a time."""
        tick = self._next_tick
        if tick is None or tick <= self._newest - self._tick:  # the ticks begin, or had stopped
            tick = self._first_tick = int(self._newest) + (self._newest == self._given)
            self._ticks = 0
        while tick < end and tick - self._newest <= MAX_SILENCE:
            self._insert(tick)
            self._show(tick)
            self._ticks += 1
            tick = self._first_tick + round(self._ticks * self._tick)
        self._next_tick = tick

    def _show(self, time: int) -> None:
        """Give the sample at a time, with those before it that the estimator lacks."""
        times = self._times
        start, end = bisect_right(times, self._given), bisect_left(times, time)
        changed = bisect_left(times, max(self._changed, self._begin))
        is_urgent = not changed and self._given > -math.inf  # it is about to be forgotten
        if start - changed <= self._credit or is_urgent:
            self._credit = max(self._credit - max(start - changed, 0), 0)
            start, self._changed = min(start, changed), math.inf
        start = max(start, bisect_left(times, self._begin))
        earlier = tuple([self._sample(k, True) for k in range(start, end)])
        sample = self._sample(end, False, earlier)
        if self._paced and not self._measured:
            sample = sample._replace(between=not {*self._names[self._split :]} <= {*sample.stale})
        self._out.append(sample)
        self._given, self._measured = time, False
        self._forget()

    def _sample(self, place: int, between: bool, earlier: tuple[Sample, ...] = ()) -> Sample:
        time, split = self._times[place], self._split
        before = self._times[place - 1] if place else self._horizon
        values: list[float | None] = []
        variances: list[float | None] = []
        spans, stale, reused = [], [], []
        for index, track in enumerate(self._tracks):
            times = track.times
            at = bisect_right(times, time) - 1
            value, source = None, times[at] if at >= 0 else None
            if source == time:
                value = track.values[at]
            elif at + 1 == len(times) or at < 0:
                since = track.heard if times else self._begin
                if time - since > track.timeout:
                    stale.append(self._names[index])
            elif times[at + 1] - times[at] > track.timeout:
                if time - times[at] > track.timeout:
                    stale.append(self._names[index])
            elif self._bridged[index]:
                is_mean = self._behind and index < split
                value = track.values[at + 1] if is_mean else track.interpolate(time, at)
                reused += [index - split] * (index >= split)
            if index < split:
                assert source is not None
                value = track.values[at] if value is None else value
                is_own = source == time and (not at or times[at - 1] >= before)
                spans.append(0.0 if is_own else max(track.period, time - source) / SECOND)
            values.append(value)
            variances.append(self._variances[index].get(source))  # type: ignore[arg-type]
        return Sample(
            time,
            time + self._offset,
            tuple(values[:split]),  # type: ignore[arg-type]
            tuple(values[split:]),
            between=between,
            stale=tuple(stale),
            reused=tuple(reused),
            variances=tuple(variances) if any(variances) else (),
            spans=tuple(spans) if any(spans) else (),
            earlier=earlier,
            horizon=self._horizon,
        )

    def _forget(self) -> None:
        """Drop the instants that no message can change any more."""
        times = self._times
        oldest = self._newest - self._history
        for track, bridged in zip(self._tracks, self._bridged):
            if bridged and track.times and self._newest - track.heard <= track.timeout:
                oldest = min(oldest, track.times[-1])  # its next value reaches back to its last
        count = bisect_left(times, oldest)
        if self._begin <= self._newest:
            count = min(count, bisect_left(times, self._changed))
        count = max(count, len(times) - MAX_INSTANTS)
        if count > 0:
            if self._begin > self._newest:
                self._lose_readings_before(times[count - 1] + 1)
            self._horizon = horizon = times[count - 1]
            del times[:count]
            for track, variances in zip(self._tracks, self._variances):
                for gone in track.forget_before(horizon):
                    variances.pop(gone, None)
