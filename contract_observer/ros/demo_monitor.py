"""The demo's third process: it drives the plant's clock, and prints truth beside estimate.

With the clock in its hands a slow plant can run faster than real time, and a busy machine slows
the run down instead of losing samples. Each line on stdout is JSON: the seconds since the first
sample, the true values by name, and the estimates by name.
"""

import json
import sys
import time
from collections.abc import Sequence

from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from contract_observer.ros.process import run_node
from contract_observer.stream import stamp_of
from contract_observer.stream.sample import SECOND

TICK = 0.01  # seconds between two readings of the clock
LEAD = 50  # samples by which the plant may be ahead of the observer


class Monitor(Node):
    """Its parameters are `speed`, in the plant's seconds per second, and the plant's `step`."""

    def __init__(self, arguments: Sequence[str] = ()) -> None:
        super().__init__('demo_monitor')
        self._speed = self.declare_parameter('speed', 1.0).value
        self._lead = round(LEAD * self.declare_parameter('step', 0.01).value * SECOND)
        self._now = SECOND
        self._ticked = time.monotonic()
        self._first: int | None = None
        self._paired = 0
        self._halves: dict[int, dict[str, dict[str, float]]] = {}
        self._clock_topic = self.create_publisher(Clock, '/clock', 1)
        # The first samples show the whole error, so they must outlast a slow discovery.
        kept = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(JointState, 'true_state', lambda m: self._take('true', m), kept)
        self.create_subscription(JointState, 'estimates', lambda m: self._take('seen', m), kept)
        self.create_timer(TICK, self._tick)

    def take_turn(self, executor: Executor) -> None:
        """Handle one message or one tick."""
        executor.spin_once(timeout_sec=TICK)

    def _tick(self) -> None:
        before, self._ticked = self._ticked, time.monotonic()
        # The clock stands until the first pair has shown that all three nodes hear each other.
        # A short run could otherwise be over, and the plant gone, before they do.
        if self._paired and self._now < self._paired + self._lead:
            self._now += round(min(self._ticked - before, 5 * TICK) * self._speed * SECOND)
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(self._now, SECOND)
        self._clock_topic.publish(message)

    def _take(self, kind: str, message: JointState) -> None:
        stamp = stamp_of(message) or 0
        if self._first is None:
            self._first = stamp
        pair = self._halves.setdefault(stamp, {})
        pair[kind] = dict(zip(message.name, message.position))
        if len(pair) == 2:
            del self._halves[stamp]
            self._paired = stamp
            seconds = (stamp - self._first) / SECOND
            print(json.dumps([seconds, pair['true'], pair['seen']]), flush=True)


if __name__ == '__main__':
    sys.exit(run_node('__main__', 'Monitor', 'Started by: contract-observer demo', None))
