"""The recent values of one signal, and its gate."""

import math
from bisect import bisect_left, bisect_right

from contract_observer.stream.sample import GAP_PERIODS, SECOND, next_period

STALE_PERIODS = 3.5  # two messages in a row may be lost without a signal going stale
FIRST_TIMEOUT = 2 * SECOND  # until a signal's period is known, so that 1 Hz is not stale
GATE_PATIENCE = 3  # values in a row: a jump that lasts longer is real, and no spike


def difference(value: float, other: float, angle: bool) -> float:
    """Return value - other; for angles, the short way round."""
    change = value - other
    return math.remainder(change, math.tau) if angle and math.isfinite(change) else change


class Track:
    """One signal's values in order of time, from the last one used onward."""

    __slots__ = (
        '_floor',
        '_timeout',
        'angle',
        'given_up',
        'heard',
        'period',
        'spent',
        'times',
        'values',
    )

    def __init__(self, angle: bool = False, timeout: float | None = None, floor: int = 0) -> None:
        self.angle = angle
        self._timeout = None if timeout is None else timeout * SECOND
        self._floor = floor
        self.times: list[int] = []
        self.values: list[float] = []
        self.period = 0.0
        self.heard = 0  # where the timeline stood at its last value, so that latency is not age
        self.given_up = False  # a sample has gone without it, and it has not spoken since
        self.spent: float = -math.inf  # the time of the last value that a sample has brought

    @property
    def timeout(self) -> float:
        """The age in nanoseconds past which a value is stale."""
        if self._timeout is not None:
            return self._timeout
        return max(STALE_PERIODS * self.period, self._floor) if self.period else FIRST_TIMEOUT

    def add(self, time: int, value: float, used: float) -> str:
        """Insert a value; samples up to `used` are gone. Return why it is refused, or ''."""
        times = self.times
        if not times or time > times[-1]:
            if times:
                self.period = next_period(self.period, time - times[-1])
            times.append(time)
            self.values.append(value)
        else:
            position = bisect_left(times, time)
            if times[position] == time:
                return 'duplicate'
            if time <= used:
                return 'late'
            times.insert(position, time)
            self.values.insert(position, value)
        self.given_up = False
        return ''

    def forget_before(self, time: float) -> list[int]:
        """Keep only the last value at or before `time`, and later ones. Return the times cut."""
        count = max(bisect_right(self.times, time) - 1, 0)
        gone = self.times[:count]
        del self.times[:count], self.values[:count]
        return gone

    def spend(self) -> bool:
        """Note that a sample brings the first value. Tell whether none has brought it before."""
        new, self.spent = self.times[0] > self.spent, self.times[0]
        return new

    def interpolate(self, time: int, at: int = 0) -> float:
        """Return the value on the line through the one at a position and the next."""
        share = (time - self.times[at]) / (self.times[at + 1] - self.times[at])
        first, second = self.values[at : at + 2]
        value = first + share * difference(second, first, self.angle)
        return value if math.isfinite(value) else first


class Gate:
    """Refuses a value that is further than `limit` from the last one passed.

    It never looks at the estimate, so a wrong estimate cannot shut the truth out. After
    GATE_PATIENCE refusals in a row it passes everything, until the signal moves gently again.
    """

    def __init__(self, limit: float, angle: bool) -> None:
        self._limit, self._angle = limit, angle
        self._last: float | None = None
        self._refusals = 0
        self._time, self._period = 0, 0.0

    def reset(self) -> None:
        """Pass the next value whatever it is."""
        self._last = None

    def passes(self, time: int, value: float) -> bool:
        """Judge the next value. After a gap, in which the signal has moved, any value passes."""
        if self._last is not None and time > self._time:
            if time - self._time > GAP_PERIODS * self._period > 0:
                self._last = None
            self._period = next_period(self._period, time - self._time)
        self._time = time
        if self._last is None or abs(difference(value, self._last, self._angle)) <= self._limit:
            self._refusals = 0
        elif self._refusals < GATE_PATIENCE:
            self._refusals += 1
            return False
        self._last = value
        return True
