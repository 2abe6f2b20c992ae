"""Count the messages that never reached the node, from their publishers' sequence numbers."""

from collections.abc import Callable, Sequence


class LossCounter:
    """Follows the sequence numbers on one topic. `lost` is how many were skipped.

    rclpy does not always say which publisher sent a message, so a number is taken to continue the
    nearest sequence below it. `publishers` tells how many sequences there can be.
    """

    def __init__(self, publishers: Callable[[], int]) -> None:
        self._publishers = publishers
        self._last: list[int] = []  # of each sequence, the most recently heard at the end
        self._last_sent: int | None = None
        self.lost = 0

    def see(self, number: int) -> None:
        """Take the sequence number of a message that arrived."""
        last = self._last
        if last and last[-1] == number - 1:
            last[-1] = number
            return
        if number - 1 in last:
            last.remove(number - 1)
        elif len(last) >= (room := max(1, self._publishers())):
            del last[:-room]
            below = [other for other in last if other < number]
            if below:
                self.lost += number - max(below) - 1
            last.remove(max(below, default=last[0]))  # with none below, a publisher restarted
        last.append(number)

    def guess(self, sent: Sequence[int], full: bool) -> None:
        """Without sequence numbers (Humble), judge by the sending times of a queue's messages."""
        if full and self._last_sent is not None and sent[-1] > sent[0]:
            period = (sent[-1] - sent[0]) / (len(sent) - 1)
            self.lost += max(0, round((sent[0] - self._last_sent) / period) - 1)
        self._last_sent = sent[-1]

    def forget(self) -> None:
        """Begin anew, after a time of not listening."""
        self._last.clear()
        self._last_sent = None
