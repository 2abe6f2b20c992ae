"""The rate, the gaps and the faults of a series of stamps, in bounded memory."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

from contract_observer.stream.bursts import Bursts
from contract_observer.stream.time_counters import wrap_between

GAP = 5  # A step of this many usual steps is a gap. Jitter stays well below it.
_BINS_PER_OCTAVE = 32


@dataclass(frozen=True)
class Timing:
    """A series of stamps. Times are in seconds, and None where there are too few stamps.

    Attributes:
        count: The number of stamps.
        start: The first.
        end: The last.
        rate: In hertz, leaving out the gaps.
        gaps: How many steps are about five times the usual one, or more.
        longest_step: The longest time between two stamps.
        longest_step_at: The stamp at which that step begins.
        repeated: How many stamps repeat the one before.
        backward: How many go back in time.
        burst: How many stamps come close together, if they come in bursts.
    """

    count: int
    start: float | None
    end: float | None
    rate: float | None
    gaps: int
    longest_step: float | None
    longest_step_at: float | None
    repeated: int
    backward: int
    burst: float | None = None

    def problems(self) -> list[str]:
        """Describe the gaps, and the stamps that do not advance."""
        found = []
        if self.gaps:
            assert self.longest_step_at is not None and self.start is not None
            found.append(
                f'gaps: {self.gaps}, the longest {self.longest_step:.3g} s, '
                f'{self.longest_step_at - self.start:.3f} s from the start'
            )
        if self.burst:
            found.append(f'times that come in bursts of about {self.burst:.0f}')
        if self.repeated:
            found.append(f'stamps that repeat the one before: {self.repeated}')
        if self.backward:
            found.append(f'stamps that go back in time: {self.backward}')
        return found


class TimingMeter:
    """Takes stamps in nanoseconds. Steps are kept as a histogram, 2% to a bin."""

    def __init__(self) -> None:
        self._count = self._repeated = self._backward = 0
        self._first = self._last = self._longest = self._longest_at = 0
        self._steps: Counter[int] = Counter()
        self._spans: Counter[int] = Counter()
        self._bursts = Bursts()
        self._step = self._wrapped = 0

    def add(self, stamp: int) -> None:
        """Take the next stamp."""
        before = self._last - self._wrapped
        if stamp < before and self._count:
            self._wrapped += wrap_between(before, stamp, self._step)
        stamp += self._wrapped
        step = stamp - self._last
        if not self._count:
            self._first = stamp
        elif step > 0:
            size = int(math.log2(step) * _BINS_PER_OCTAVE)
            self._steps[size] += 1
            self._spans[size] += step
            self._bursts.add([step])
            self._step = step
            if step > self._longest:
                self._longest, self._longest_at = step, self._last
        elif step:
            self._backward += 1
        else:
            self._repeated += 1
        self._count += 1
        self._last = stamp

    def result(self) -> Timing:
        """Sum up the stamps so far."""
        start, end = (self._first / 1e9, self._last / 1e9) if self._count else (None, None)
        faults = self._repeated, self._backward
        if not self._steps:
            return Timing(self._count, start, end, None, 0, None, None, *faults)
        # The upper quartile, since a few stamps that come together make the median step tiny.
        left = self._steps.total() * 3 // 4
        for usual in sorted(self._steps):
            left -= self._steps[usual]
            if left <= 0:
                break
        if burst := self._bursts.found():
            usual = int(math.log2(burst.interval) * _BINS_PER_OCTAVE)
        regular = [size for size in self._steps if size < usual + math.log2(GAP) * _BINS_PER_OCTAVE]
        steps = sum(self._steps[size] for size in regular)
        # The last burst has no pause after it.
        spare = min(burst.size - 1, steps / 2) if burst else 0
        rate = 1e9 * (steps - spare) / sum(self._spans[size] for size in regular)
        longest = self._longest / 1e9, self._longest_at / 1e9
        gaps, together = self._steps.total() - steps, burst.size if burst else None
        return Timing(self._count, start, end, rate, gaps, *longest, *faults, together)
