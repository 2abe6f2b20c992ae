"""The recent poses of an Odometry topic, and its pose at any time among them."""

import math
from bisect import bisect_right

from contract_observer.stream.rigid import Pose, Vector
from contract_observer.stream.sample import SECOND

AHEAD = SECOND // 2  # how long a twist is trusted
WIDEST = SECOND  # the longest gap that is interpolated
MOST = 10_000  # poses, whatever their rate


class OdometryHistory:
    """Keeps the poses of the last `span` nanoseconds."""

    def __init__(self, span: int) -> None:
        self._span = span
        self.times: list[int] = []
        self._motions: list[tuple[Pose, Vector, Vector]] = []

    def clear(self) -> None:
        """Forget every pose."""
        del self.times[:], self._motions[:]

    def add(self, time: int, pose: Pose, linear: Vector, angular: Vector) -> None:
        """Take a pose and its twist."""
        times = self.times
        if times and time < times[-1] - WIDEST:  # the clock was set back
            self.clear()
        place = bisect_right(times, time)
        if place and times[place - 1] == time:
            self._motions[place - 1] = pose, linear, angular
            return
        times.insert(place, time)
        self._motions.insert(place, (pose, linear, angular))
        old = max(bisect_right(times, times[-1] - self._span) - 1, len(times) - MOST, 0)
        del times[:old], self._motions[:old]

    def at(self, time: int) -> Pose | None:
        """Return the pose at a time, or None if none is near enough."""
        times = self.times
        later = bisect_right(times, time)
        if not later:
            return None
        (pose, linear, angular), age = self._motions[later - 1], time - times[later - 1]
        if not age:
            return pose
        if later < len(times) and (gap := times[later] - times[later - 1]) <= WIDEST:
            return pose.toward(self._motions[later][0], age / gap)
        if age <= AHEAD and math.isfinite(math.hypot(*linear, *angular)):
            return pose.moved(linear, angular, age / SECOND)
        return None
