"""Attach reference states to samples, without any effect on which samples there are."""

import math
from collections import deque
from collections.abc import Sequence

from contract_observer.stream.sample import SECOND, Sample, Values
from contract_observer.stream.track import Track

MAX_WAITING = 20_000  # samples, and values of one reference


class References:
    """Holds samples back until each reference has a later value, and interpolates it.

    Across a gap in a reference, and beyond its ends, it is None. It is never held: a held
    reference would pass its own lag off as the observer's error.
    """

    def __init__(self, count: int) -> None:
        self._tracks = [Track() for _ in range(count)]
        self.waiting: deque[Sample] = deque()
        self.last: tuple[int, Values] | None = None  # a complete row that went straight through

    def add(self, time: int, values: Values) -> None:
        """Take reference values; None for one that the message lacks."""
        if self.last is not None:
            last, self.last = self.last, None
            self.add(*last)
        for track, value in zip(self._tracks, values):
            if value is not None and math.isfinite(value):
                if track.times and time < track.times[-1] - SECOND and not self.waiting:
                    del track.times[:], track.values[:]
                track.add(time, value, -math.inf)
                if len(track.times) > MAX_WAITING:
                    del track.times[0], track.values[0]

    def attach(self, samples: Sequence[Sample], everything: bool = False) -> list[Sample]:
        """Queue the samples, and return those whose references are settled."""
        waiting, done = self.waiting, []
        waiting.extend(samples)
        while waiting:
            time, newest = waiting[0].time, waiting[-1].time
            if not (everything or len(waiting) > MAX_WAITING) and any(
                (not track.times or track.times[-1] < time)
                and newest - time <= track.timeout + SECOND
                for track in self._tracks
            ):
                break
            reference = tuple([_value(track, time) for track in self._tracks])
            done.append(waiting.popleft()._replace(reference=reference))
        return done


def _value(track: Track, time: int) -> float | None:
    track.forget_before(time)
    times = track.times
    if times and times[0] == time:
        return track.values[0]
    if len(times) < 2 or times[0] > time or times[1] - times[0] > track.timeout:
        return None
    if abs(track.values[1] - track.values[0]) > 1.5 * math.pi and all(
        abs(value) <= math.tau for value in track.values[:2]
    ):
        # It may be an angle that wrapped, and no line through the two values is then right.
        return None
    return track.interpolate(time)
