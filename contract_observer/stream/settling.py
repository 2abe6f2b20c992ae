"""Keep only the last version of each sample, for those who want a log and not a live estimate."""

from collections import deque
from collections.abc import Iterable

from contract_observer.stream.sample import Sample


class Settler:
    """Holds each sample back until no late message can change it."""

    def __init__(self) -> None:
        self.waiting: deque[Sample] = deque()
        self._measured = False

    def settle(self, samples: Iterable[Sample], everything: bool = False) -> list[Sample]:
        """Take samples, and return those that are final, from the first with a measurement on."""
        waiting, final = self.waiting, []
        for sample in samples:
            for version in (*sample.earlier, sample._replace(earlier=(), between=False)):
                while waiting and waiting[-1].time >= version.time:
                    waiting.pop()
                waiting.append(version._replace(horizon=None))
            while waiting and (sample.horizon is None or waiting[0].time <= sample.horizon):
                final.append(waiting.popleft())
        if everything:
            final += waiting
            waiting.clear()
        while final and not self._measured:
            if not (is_measured := any(y is not None for y in final[0].measurements)):
                del final[0]
            self._measured = is_measured
        return final
