"""Tell a clock that runs slower than the others, by a lag that keeps growing."""

from contract_observer.stream.sample import SECOND

_WINDOW = SECOND  # the least lag in so long a time is free of most of the jitter
_NOTABLE = SECOND // 4


class ClockDrift:
    """Follows how far one channel lags behind the timeline. `rate` is None while they agree."""

    def __init__(self) -> None:
        self.rate: float | None = None  # of its clock, over the timeline's
        self.shifted = 0  # by how much its stamps were moved to make up for the lag
        self._least: tuple[int, int] | None = None  # in this window: the lag, and when it was
        self._end = 0
        self._first: tuple[int, int] | None = None
        self._previous = self._steepest = 0

    def see(self, now: int, lag: int) -> None:
        """Take the lag of a message, when the timeline stood at `now`."""
        if self._least is not None and now >= self._end:
            self._close(*self._least)
            self._least = None
        if self._least is None:
            self._end = now + _WINDOW
        if self._least is None or lag + self.shifted < self._least[0]:
            self._least = lag + self.shifted, now

    def forget(self) -> None:
        """Begin anew after a clock was set. What was found so far stays true."""
        self._least = self._first = None

    def _close(self, lag: int, when: int) -> None:
        if self._first is None or lag <= self._first[0]:
            self._first, self._steepest = (lag, when), 0
        else:
            self._steepest = max(self._steepest, lag - self._previous)
            grown = lag - self._first[0]
            # A latency that steps up once is no drift.
            if grown > _NOTABLE and grown > 2.5 * self._steepest:
                self.rate = max(0.0, 1 - grown / (when - self._first[1]))
        self._previous = lag
