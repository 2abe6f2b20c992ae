"""Finds single wild samples. One of them can outweigh a whole log in a sum of squares."""

from __future__ import annotations

import math

import numpy as np

from contract_observer_design.arrays import Floats, Integers

_FEWEST = 100  # samples, to know what is usual
_WILD = 10  # times the bend that 95% of the samples stay within


def remove_spikes(column: Floats, wraps: bool) -> int:
    """Put the mean of its neighbours in the place of each spike, and return how many there were.

    A spike jumps away from both neighbours, which agree with each other. NaN is passed over.
    """
    seen = np.flatnonzero(~np.isnan(column))
    if len(seen) < _FEWEST:
        return 0

    def change(later: Integers, earlier: Integers) -> Floats:
        difference = column[later] - column[earlier]
        return (difference + math.pi) % math.tau - math.pi if wraps else difference

    steps, across = change(seen[1:], seen[:-1]), change(seen[2:], seen[:-2])
    # Samples at rest do not count, so that a coarse encoder's single counts are not spikes.
    bends = abs(np.diff(steps))[(steps[1:] != 0) | (steps[:-1] != 0)]
    if not len(bends):
        return 0
    jumps = np.minimum(abs(steps[1:]), abs(steps[:-1]))
    wild = (jumps > _WILD * np.quantile(bends, 0.95)) & (jumps > 3 * abs(across))
    column[seen[1:-1][wild]] = column[seen[:-2][wild]] + across[wild] / 2
    return int(wild.sum())
