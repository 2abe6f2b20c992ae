"""Tell from the data alone that two publishers send the same signal on one topic.

The values show where to look: one leaps away, and the next comes back. The times decide. A spike,
a flickering encoder or a switching input takes the place of a sample, and so leaves a hole among
the others. A second publisher's message comes on top of them, and they keep their beat.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import pairwise

from contract_observer.stream.recent import Recent

SIDE = 6  # messages on either side of a leap that are looked at
APART = 3.0  # how many of its own steps a stream must be from the other
VOTES, NEEDED = 12, 10  # of the last leaps of about one size, how many must tell of two streams
DRIFT = 5  # leaps over which the distance between two streams is compared


class SecondPublisher:
    """Watches the signals of one topic."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._signals: dict[str, _Signal] = {}
        self._recent = Recent()

    def see(self, time: int, values: Mapping[str, float]) -> None:
        """Take the values of one message, in the order of arrival."""
        self._recent.count += 1
        self._recent.time = time
        for name, value in values.items():
            signal = self._signals.get(name) or self._signals.setdefault(name, _Signal())
            if math.isfinite(value) and signal.shows_two_streams(time, value):
                for companion in values:  # even one on which the two publishers agree
                    self._recent.note(companion, '')

    def warnings(self, ever: bool = False) -> list[str]:
        """Name the cause and the remedy, if there were two."""
        if not (names := list(self._recent.causes(ever))):
            return []
        return [
            f"'{self._topic}' seems to have a second publisher: its messages switch between two "
            f'streams of {", ".join(names)}. Stop one of them, or give it another topic.'
        ]


class _Verdicts:
    """The verdicts on leaps of about one size, so that an encoder's flicker outvotes no others."""

    def __init__(self) -> None:
        self.votes: deque[bool] = deque(maxlen=VOTES)
        self.levels: deque[tuple[float, float]] = deque(maxlen=DRIFT)  # the leap, and its middle
        self.flickers = 0  # how often two exact values took turns on one beat
        self.resume = 0  # verdicts on the same messages would not be independent


class _Signal:
    def __init__(self) -> None:
        self._times: deque[int] = deque(maxlen=2 * SIDE + 1)
        self._values: deque[float] = deque(maxlen=2 * SIDE + 1)
        self._count = 0
        self._tallies: dict[int, _Verdicts] = {}

    def shows_two_streams(self, time: int, value: float) -> bool:
        values = self._values
        self._times.append(time)
        values.append(value)
        self._count += 1
        if self._count <= 2 * SIDE:
            return False
        before, middle, after = values[SIDE - 1], values[SIDE], values[SIDE + 1]
        level = (before + after) / 2
        leap = abs(middle - level)
        if not APART * abs(after - before) < leap < math.inf:
            return False
        size = math.frexp(leap)[1] // 3
        tally = self._tallies.get(size) or self._tallies.setdefault(size, _Verdicts())
        if self._count < tally.resume:
            return False
        host = [k for k, v in enumerate(values) if abs(v - level) < abs(v - middle)]
        if len(host) < 5:
            return False
        step = max(abs(values[k] - values[j]) for j, k in pairwise(host))
        if leap <= APART * step:
            return False
        tally.resume = self._count + 2 * SIDE
        vote = _on_top(self._times, host)
        tally.levels.append((leap, (level + middle) / 2))
        if vote is None:
            vote = _drift_apart(tally.levels, step)
        if len(set(values)) == 2:
            # Stamps that come in pairs can give a known flicker the look of two streams.
            tally.flickers += not vote
            vote = vote and tally.flickers < VOTES
        tally.votes.append(vote)
        return vote and sum(tally.votes) >= NEEDED


def _drift_apart(levels: Sequence[tuple[float, float]], step: float) -> bool:
    """Tell two streams on one beat from a chattering input, whose levels move alike or mirrored."""
    (first, first_middle), (last, last_middle) = levels[0], levels[-1]
    change = abs(last - first)
    return change > 2 * step + 1e-9 * last and abs(last_middle - first_middle) > change / 4


def _on_top(times: Sequence[int], host: Sequence[int]) -> bool | None:
    """Tell whether the other messages come on top of those at `host`; None if times cannot say."""
    spans = [times[k] - times[j] for j, k in pairwise(host)]
    counts = [k - j for j, k in pairwise(host)]
    period = sum(spans) / len(spans)
    own_beat = sum((span - period) ** 2 for span in spans)
    if max(spans) > 1.7 * period or period <= 0 or own_beat > len(spans) * (0.3 * period) ** 2:
        return False
    if min(counts) < max(counts):
        beat = sum(spans) / sum(counts)
        return own_beat < 0.5 * sum((span - beat * n) ** 2 for span, n in zip(spans, counts))
    shifts = [(times[j + 1] - times[j]) / period - 1 / counts[0] for j in host[:-1]]
    return abs(sum(shifts) / len(shifts)) > 0.05 + max(shifts) - min(shifts) or None
