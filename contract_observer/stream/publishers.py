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

    def signals(self, ever: bool = False) -> list[str]:
        """Return the signals that had two publishers lately, or ever."""
        return list(self._recent.causes(ever))

    def warnings(self, ever: bool = False) -> list[str]:
        """Name the cause and the remedy, if there were two."""
        if not (names := self.signals(ever)):
            return []
        return [
            f"'{self._topic}' seems to have a second publisher: its messages switch between two "
            f'streams of {", ".join(names)}. Stop one of them, or give it another topic.'
        ]


class _Verdicts:
    """The verdicts on leaps of about one size, so that an encoder's flicker outvotes no others."""

    def __init__(self) -> None:
        self.votes: deque[bool] = deque(maxlen=VOTES)
        self.leaps: deque[float] = deque(maxlen=DRIFT)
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
        if vote is None:
            # They take turns on one beat, as a chattering input does. But its levels stay put.
            vote = bool(tally.leaps) and abs(leap - tally.leaps[0]) > 2 * step + 1e-9 * leap
        tally.leaps.append(leap)
        tally.votes.append(vote)
        return vote and sum(tally.votes) >= NEEDED


def _on_top(times: Sequence[int], host: Sequence[int]) -> bool | None:
    """Tell whether the other messages come on top of those at `host`; None if times cannot say."""
    spans = [times[k] - times[j] for j, k in pairwise(host)]
    counts = [k - j for j, k in pairwise(host)]
    period = sum(spans) / len(spans)
    own_beat = sum((span - period) ** 2 for span in spans)
    if period <= 0 or own_beat > len(spans) * (0.3 * period) ** 2:
        return False
    if min(counts) < max(counts):
        beat = sum(spans) / sum(counts)
        return own_beat < 0.5 * sum((span - beat * n) ** 2 for span, n in zip(spans, counts))
    shifts = [(times[j + 1] - times[j]) / period - 1 / counts[0] for j in host[:-1]]
    return abs(sum(shifts) / len(shifts)) > 0.05 + max(shifts) - min(shifts) or None
