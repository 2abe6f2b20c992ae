"""What the stages of a stream hand to each other."""

from __future__ import annotations

from typing import NamedTuple

from contract_observer.model import Model
from contract_observer.observer import Observer

SECOND = 1_000_000_000
NANOSECONDS = {'s': SECOND, 'ms': 10**6, 'us': 10**3, 'ns': 1}  # in each unit
GAP_PERIODS = 10  # a step of this many usual ones is a gap, and not jitter or a lost message
# For so long after a start that was not given, a filter has no estimate until a reading comes.
FIRST_READING = 2 * SECOND

Values = tuple[float | None, ...]

CAUSES = {
    'not_finite': 'values that were NaN or infinite',
    'gated': 'values that jumped by more than their gate',
    'duplicate': 'messages with the stamp of an earlier one',
    'late': 'messages older than data that was already used',
    'too_late': 'readings that came later than timing.history allows',
    'bad_stamp': 'messages with a stamp far from those around it',
    'incomplete': 'samples from before every input and one measurement had arrived',
    'step_failed': 'samples on which the observer could not step',
    'missing_field': 'values whose array was empty or too short',
    'lost': 'messages lost in transport or pushed out of a full queue',
    'unpublishable': 'estimates that a published field cannot hold',
}


# What names the signals of a stream, and says whether time is discrete.
PlantSignals = Observer | Model


class Sample(NamedTuple):
    """All signals at one instant. It is a tuple because a long log makes millions of them.

    time: nanoseconds on one clock for all sources. It increases, except at a restart.
    stamp: that instant by the clock of the first measurement that was heard; the one to publish.
    inputs: finite, in the plant's order.
    measurements: finite, or None for one that is not known at this instant. Angles may be wrapped.
    reference: the reference states that the aligner was asked for; None where one is unknown.
    restart: time jumped back, so this sample starts a new trajectory.
    between: it comes out with a later sample, so the node does not publish it.
    stale: the inputs (held) and measurements (None) that are past their timeout.
    reused: the positions of the measurements that are held or interpolated, and bring no new
        reading. The proved observer uses them, and the filter leaves them out.
    variances: those that the messages gave, for the inputs and then the measurements, if any.
    spans: for each input, the seconds for which its value stands, if any outlasts this step.
    earlier: the samples to step through first. They may go back in time, and replace the past.
    horizon: no later sample will go back to this time or beyond. None: not even to this sample.
    """

    time: int
    stamp: int
    inputs: tuple[float, ...]
    measurements: Values
    reference: Values = ()
    restart: bool = False
    between: bool = False
    stale: tuple[str, ...] = ()
    reused: tuple[int, ...] = ()
    variances: Values = ()
    spans: tuple[float, ...] = ()
    earlier: tuple[Sample, ...] = ()
    horizon: float | None = None


def next_period(period: float, interval: int) -> float:
    """Update a running mean of intervals (0: none yet) so that a gap hardly moves it."""
    if not period:
        return interval
    return period + 0.125 * ((interval if interval < 4 * period else 4 * period) - period)
