"""What the stages of a stream hand to each other."""

from typing import NamedTuple

from contract_observer.model import Model
from contract_observer.observer import Observer

SECOND = 1_000_000_000
NANOSECONDS = {'s': SECOND, 'ms': 10**6, 'us': 10**3, 'ns': 1}  # in each unit
GAP_PERIODS = 10  # a step of this many usual ones is a gap, and not jitter or a lost message

Values = tuple[float | None, ...]

CAUSES = {
    'not_finite': 'values that were NaN or infinite',
    'gated': 'values that jumped by more than their gate',
    'duplicate': 'messages with the stamp of an earlier one',
    'late': 'messages older than data that was already used',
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
    measurements: finite, or None while one is stale. Angles may be wrapped.
    reference: the reference states that the aligner was asked for; None where one is unknown.
    restart: time jumped back, so this sample starts a new trajectory.
    between: only inputs arrived at this instant, and the measurements are interpolated from
        those on both sides. It comes out with the later one, so the node does not publish it.
    stale: the inputs (held) and measurements (None) that are past their timeout.
    reused: the positions of the measurements that are held or interpolated, and bring no new
        reading. The proved observer uses them, and the filter leaves them out.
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


def next_period(period: float, interval: int) -> float:
    """Update a running mean of intervals (0: none yet) so that a gap hardly moves it."""
    if not period:
        return interval
    return period + 0.125 * ((interval if interval < 4 * period else 4 * period) - period)
