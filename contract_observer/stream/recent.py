"""Warnings that clear once their cause has gone."""

from contract_observer.stream.sample import SECOND

QUIET = 5 * SECOND  # several reports of the diagnostics
FEWEST = 3  # messages without the cause, however slow the topic
UNTIMED = 1000  # messages, where their times do not move


class Recent:
    """The latest text for each cause. Its owner keeps `count` and `time` up to date."""

    def __init__(self) -> None:
        self.count = 0
        self.time = 0
        self._seen: dict[str, tuple[str, int, int]] = {}

    def note(self, cause: str, text: str) -> None:
        """Record that a cause is there now."""
        self._seen[cause] = text, self.count, self.time

    def causes(self, ever: bool = False) -> dict[str, str]:
        """Return the text of each cause that was there lately, or ever."""
        return {
            cause: text
            for cause, (text, count, time) in self._seen.items()
            if ever or not self._is_past(count, time)
        }

    def _is_past(self, count: int, time: int) -> bool:
        if self.time == time:
            return self.count - count >= UNTIMED
        return self.count - count >= FEWEST and abs(self.time - time) >= QUIET
