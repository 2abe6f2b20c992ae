"""Tell from the middleware's delivery information that two publishers send the same signal."""

import math
import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

MEMORY = 10.0  # seconds within which two publishers must take turns again
HOLD = 1.5  # seconds for which they stay reported, beyond their usual pause
LINGER = 25.0  # seconds, by when DDS has forgotten a publisher that died. Fast DDS takes 20
SENDERS = 8  # how many changes of a signal's publisher to remember


@dataclass
class _Turns:
    """Who carried one signal, and when a publisher came back after another had spoken."""

    messages: int = 0
    senders: list[Any] = field(default_factory=list)  # the latest at the end
    number: int = 0
    fall: tuple[int, int] | None = None  # from which number to which
    returns: tuple[float, float] = (-math.inf, -math.inf)

    def returns_by_sender(self, sender: Any) -> bool:
        if self.senders and sender == self.senders[-1]:
            return False
        returned = sender in self.senders
        self.senders = [*self.senders[-SENDERS:], sender]
        return returned

    def returns_by_number(self, number: int) -> bool:
        """One publisher's numbers only rise. After a restart they fall, but do not leap back."""
        before, self.number = self.number, number
        if number <= before:
            self.fall = before, number
        elif self.fall and number > self.fall[0]:
            (high, low), self.fall = self.fall, None
            return 2 * (number - before) > high - low
        return False


class RivalWatch:
    """Follows one topic's signals, but only while the topic has several publishers."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.watching = False
        self._clock = clock
        self._since: dict[Hashable, float] = {}
        self._signals: dict[str, _Turns] = {}
        self._anonymous = 0  # messages with neither a number nor a sender

    def note(self, info: Mapping[str, Any], names: Iterable[str]) -> None:
        """Take a message's delivery information, and the signals that it carried."""
        number, sender = info.get('publication_sequence_number'), info.get('publisher_gid')
        self._anonymous += not (number or sender)
        for name in names:
            turns = self._signals.get(name) or self._signals.setdefault(name, _Turns())
            turns.messages += 1
            if turns.returns_by_number(number) if number else turns.returns_by_sender(sender):
                turns.returns = turns.returns[1], self._clock()

    def see_publishers(self, publishers: Iterable[Hashable]) -> None:
        """Take the publishers that are in the graph now."""
        now = self._clock()
        self._since = {publisher: self._since.get(publisher, now) for publisher in publishers}
        self.watching = len(self._since) > 1
        if not self.watching:
            self.forget()

    def contested(self) -> list[str]:
        """Return the signals that publishers have lately taken turns to send."""
        now, found = self._clock(), []
        for name, turns in self._signals.items():
            before, last = turns.returns
            if last - before < MEMORY and now - last < last - before + HOLD:
                found.append(name)
        return found

    def suspected(self) -> list[str]:
        """Where messages do not tell their publisher: the signals that every message has had.

        Each of two live publishers then sends the signal, unless it sends nothing at all.
        """
        now = self._clock()
        if not self._anonymous or sum(now - since > LINGER for since in self._since.values()) < 2:
            return []
        return [name for name, turns in self._signals.items() if turns.messages == self._anonymous]

    def forget(self) -> None:
        """Begin anew, after a time of not listening."""
        self._signals.clear()
        self._anonymous = 0
