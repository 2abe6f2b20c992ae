"""The moments to which an estimator can go back. A step changes no tuple, so they cost little."""

import math
from collections import deque
from collections.abc import Sequence
from operator import attrgetter
from typing import Any


class History:
    """Keeps some attributes of some objects as they were before each recent sample."""

    def __init__(self, *parts: tuple[object, Sequence[str]]) -> None:
        self._parts = [(owner, names, attrgetter(*names)) for owner, names in parts]
        self._moments: deque[tuple[int, list[Any]]] = deque()

    def keep(self, time: int, horizon: float = -math.inf) -> None:
        """Note the present as what came before a sample, and forget those up to the horizon."""
        moments = self._moments
        moments.append((time, [get(owner) for owner, _, get in self._parts]))
        while moments and moments[0][0] <= horizon:
            moments.popleft()

    def go_back(self, time: int) -> None:
        """Undo the samples from a time on, as far as they were kept."""
        moments, before = self._moments, None
        while moments and moments[-1][0] >= time:
            before = moments.pop()[1]
        for (owner, names, _), values in zip(self._parts, before or ()):
            vars(owner).update(zip(names, values))

    def clear(self) -> None:
        """Make the present final."""
        self._moments.clear()
