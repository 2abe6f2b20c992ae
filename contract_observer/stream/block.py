"""Runs of ordinary samples as arrays, so that a long log costs little more than its steps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from contract_observer.stream.sample import GAP_PERIODS, Sample, next_period

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

FAR = 2**61  # nanoseconds; sums of times within this cannot overflow an array's integers
SHORTEST_RUN = 64  # samples; fewer are handled faster one by one
_MEMORY = 300  # intervals, after which less than a rounding error is left of a running mean's start


@dataclass(frozen=True)
class SampleBlock:
    """Samples that each have every value, finite and fresh. An array has a row for each."""

    time: Integers
    offset: int  # from a time to its stamp
    inputs: Floats
    measurements: Floats
    reference: Floats

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice) -> SampleBlock:
        signals = (self.inputs[rows], self.measurements[rows], self.reference[rows])
        return SampleBlock(self.time[rows], self.offset, *signals)

    def samples(self) -> Iterator[Sample]:
        """Yield the samples one by one."""
        signals = map(rows_of, (self.inputs, self.measurements, self.reference))
        for time, u, y, reference in zip(self.time.tolist(), *signals):
            yield Sample(time, time + self.offset, u, y, reference)


def rows_of(table: Floats) -> Iterator[tuple[float, ...]]:
    """Yield an array's rows as tuples of Python's floats."""
    return zip(*table.T.tolist()) if table.shape[1] else repeat((), len(table))


def leading(flags: NDArray[np.bool_]) -> int:
    """Count the flags before the first false one."""
    return len(flags) if flags.all() else int(flags.argmin())


def before_a_gap(intervals: Integers, period: float, floor: float = 0.0) -> int:
    """Count the leading intervals that are positive, and no gap whatever the running mean does.

    That mean starts at `period`, and never falls below the least of it and the intervals so far.
    """
    least = np.minimum(np.minimum.accumulate(intervals), period)
    return leading((intervals > 0) & (intervals <= np.maximum(GAP_PERIODS * least, floor)))


def period_after(period: float, intervals: Integers) -> float:
    """Return what `next_period` makes of a run of intervals."""
    recent = intervals[-_MEMORY:].tolist()
    if len(intervals) > _MEMORY or not period:
        period = recent[0]
    if recent.count(period) == len(recent):
        return period
    for interval in recent:
        period = next_period(period, interval)
    return period
