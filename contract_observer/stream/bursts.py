"""Tell times that come in bursts, as from a driver that stamps a buffer when it reads it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contract_observer.stream.block import Integers
from contract_observer.stream.sample import SECOND

WINDOW = 512  # steps that are judged together
_FEWEST_BURSTS = 5  # fewer pauses are gaps
_SHORT = 4  # a step within a burst is shorter than the mean by this factor or more
_SHORT_SHARE = 0.4  # bursts of two give a half, and arrivals at random 0.22
_BURSTY_SHARE = 0.25  # of the windows


class Burst(NamedTuple):
    """How many messages come together, and the nanoseconds from one burst to the next."""

    size: float
    interval: float

    def __str__(self) -> str:
        return f'bursts of about {self.size:.0f}, every {self.interval / SECOND:.3g} s'


class Bursts:
    """Follows the positive steps between times. Append to `steps`, and `judge` when it is full."""

    def __init__(self) -> None:
        self.steps: list[int] = []
        self._windows = self._bursty = 0
        self._latest: Burst | None = None

    def add(self, steps: Sequence[int]) -> None:
        """Take any number of steps."""
        self.steps += steps
        if len(self.steps) >= WINDOW:
            self.judge()

    def add_rows(self, steps: Integers) -> None:
        """Do as `add`, but pass at once over whole windows that have no short step."""
        start = WINDOW - len(self.steps)
        count = max(0, len(steps) - start) // WINDOW
        if count and _SHORT * int(steps.min()) >= int(steps.max()):
            self._windows += count
            steps = np.delete(steps, slice(start, start + count * WINDOW))
        self.add(steps.tolist())

    def judge(self) -> None:
        """Sum up each full window, and forget its steps."""
        full = len(self.steps) - len(self.steps) % WINDOW
        for start in range(0, full, WINDOW):
            self._windows += 1
            if burst := _burst(self.steps[start : start + WINDOW]):
                self._bursty, self._latest = self._bursty + 1, burst
        del self.steps[:full]

    def found(self) -> Burst | None:
        """Describe the bursts, if much of the series came so."""
        if not self._windows:
            return _burst(self.steps)
        return self._latest if self._bursty >= _BURSTY_SHARE * self._windows else None


def _burst(steps: Sequence[int]) -> Burst | None:
    total = sum(steps)
    if not steps or _SHORT * min(steps) * len(steps) >= total:
        return None
    short = sum(_SHORT * step * len(steps) < total for step in steps)
    pauses = len(steps) - short
    if short < _SHORT_SHARE * len(steps) or pauses < _FEWEST_BURSTS or 2 * max(steps) > total:
        return None
    return Burst(len(steps) / pauses, total / pauses)
