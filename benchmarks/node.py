"""Hold observer_node at 1 kHz beside a bare rclpy republisher, over DDS on loopback.

    python benchmarks/node.py [--seconds 600] [--rate 1000] [--observer FILE]

One source sends the same JointStates to both, half a period apart so that they do not compete,
and times each from its own publish to the arrival of the answer. The two swap places every
second. So both see the same machine, whatever else runs on it. The observer must have the signals
of the shipped pendulum. Linux only: memory and CPU time are read from /proc.
"""

import argparse
import math
import os
import platform
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from contract_observer.ros.loopback import loopback_environment
from contract_observer.shipped import plant

SECOND = 10**9
DEPTH = 1000  # the node's own default
WARM_UP = 3  # seconds that are sent but not judged
LATENCY_LIMIT = 1.5
GROWTH_LIMIT = 1.02  # for resident memory, from a tenth of the run to its end


def republish() -> None:
    """Be the bare republisher."""
    import rclpy
    from sensor_msgs.msg import JointState

    rclpy.init(args=sys.argv)
    node = rclpy.create_node('republisher')
    publisher = node.create_publisher(JointState, 'joint_estimates', DEPTH)
    node.create_subscription(JointState, 'joint_states', lambda m: publisher.publish(m), DEPTH)
    rclpy.spin(node)


class Contender:
    """A process that answers joint_states on joint_estimates, and the source's ends of both."""

    def __init__(self, node: Any, name: str, command: list[str], count: int) -> None:
        from sensor_msgs.msg import JointState

        space = f'{node.get_namespace()}/{name}'
        self.name = name
        self.process = subprocess.Popen([sys.executable, *command, '-r', f'__ns:={space}'])
        self.publisher = node.create_publisher(JointState, f'{space}/joint_states', DEPTH)
        self.subscription = node.create_subscription(
            JointState, f'{space}/joint_estimates', lambda message: None, DEPTH
        )
        self.sent, self.answered = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self.memory: list[int] = []

    def collect(self, origin: int, period: int) -> None:
        """Take the answers. DDS has noted when each arrived, so the source need not be awake."""
        subscription = self.subscription
        while taken := subscription.handle.take_message(subscription.msg_type, False):
            stamp = taken[0].header.stamp
            index = (stamp.sec * SECOND + stamp.nanosec - origin) // period
            self.answered[index] = taken[1]['received_timestamp']

    def note_memory(self) -> None:
        pages = Path(f'/proc/{self.process.pid}/statm').read_text().split()[1]
        self.memory.append(int(pages) * os.sysconf('SC_PAGE_SIZE'))

    def cpu_seconds(self) -> float:
        fields = Path(f'/proc/{self.process.pid}/stat').read_text().rpartition(')')[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf('SC_CLK_TCK')


def drive(contenders: list[Contender], rate: int, count: int) -> None:
    """Send a pendulum's swing to each contender."""
    from sensor_msgs.msg import JointState

    period, origin, began = SECOND // rate, time.time_ns(), time.monotonic()
    message = JointState(name=['hinge'], position=[0.0], velocity=[0.0], effort=[0.0])
    for k in range(count):
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(origin + k * period, SECOND)
        angle = math.sin(3 * k / rate)
        message.position[0], message.effort[0] = angle, 3.5 * math.sin(angle) - 1.6 * angle
        for slot, contender in enumerate(contenders[:: 1 if k // rate % 2 else -1]):
            if k % 10 == 0:
                contender.collect(origin, period)
            time.sleep(max(0.0, began + (k + slot / 2) / rate - time.monotonic()))
            contender.sent[k] = time.time_ns()
            contender.publisher.publish(message)
            if k % rate == 0:
                contender.note_memory()
    for _ in range(40):
        time.sleep(0.05)
        for contender in contenders:
            contender.collect(origin, period)


def report(contenders: list[Contender], skip: int, cpu: list[float]) -> bool:
    """Print the table, and return whether every target is met."""
    print(f'{"":12}{"lost":>6}{"median us":>11}{"99% us":>9}{"CPU us":>8}{"memory MB":>18}')
    rows = []
    for contender, seconds in zip(contenders, cpu):
        answered, sent = contender.answered[skip:], contender.sent[skip:]
        lost = int((answered == 0).sum())
        median, tail = np.percentile((answered - sent)[answered > 0] / 1e3, [50, 99])
        early = contender.memory[WARM_UP + (len(contender.memory) - WARM_UP) // 10] / 1e6
        late = contender.memory[-1] / 1e6
        print(
            f'{contender.name:12}{lost:6}{median:11.0f}{tail:9.0f}'
            f'{seconds / len(contender.sent) * 1e6:8.0f}{early:9.1f} -> {late:5.1f}'
        )
        rows.append((lost, median, tail, late / early))
    (lost, median, tail, growth), (_, bare_median, bare_tail, _) = rows
    print(
        f'latency over the republisher: median {median / bare_median:.2f}, '
        f'99th percentile {tail / bare_tail:.2f} (target {LATENCY_LIMIT}); '
        f'memory at the end over early: {growth:.3f} (target {GROWTH_LIMIT})'
    )
    slowest = max(median / bare_median, tail / bare_tail)
    return not lost and slowest <= LATENCY_LIMIT and growth <= GROWTH_LIMIT


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('--seconds', type=int, default=600)
    parser.add_argument('--rate', type=int, default=1000)
    parser.add_argument('--observer', type=Path, default=plant('pendulum').observer)
    arguments = parser.parse_args()
    os.environ.update(loopback_environment(), ROS_DOMAIN_ID='101')
    import rclpy

    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node('source', namespace=f'/benchmark_{os.getpid()}')
    count = (arguments.seconds + WARM_UP) * arguments.rate
    ours = ['-m', 'contract_observer.ros.observer_node', '--ros-args']
    ours += ['--params-file', str(plant('pendulum').parameters)]
    ours += ['-p', f'observer:={arguments.observer.resolve()}']
    contenders = [
        Contender(node, 'observer', ours, count),
        Contender(node, 'republisher', [__file__, '--ros-args'], count),
    ]
    try:
        while not all(contender.publisher.get_subscription_count() for contender in contenders):
            if any(contender.process.poll() is not None for contender in contenders):
                return 2
            time.sleep(0.1)
        before, load = [contender.cpu_seconds() for contender in contenders], os.getloadavg()[0]
        drive(contenders, arguments.rate, count)
        cpu = [contender.cpu_seconds() - start for contender, start in zip(contenders, before)]
    finally:
        for contender in contenders:
            contender.process.send_signal(signal.SIGKILL)
    print(
        f'{arguments.seconds} s at {arguments.rate} Hz; Python {platform.python_version()}, '
        f'{os.cpu_count()} cores, load average {load:.1f} before and {os.getloadavg()[0]:.1f} after'
    )
    return 0 if report(contenders, WARM_UP * arguments.rate, cpu) else 1


if __name__ == '__main__':
    sys.exit(republish() if '--ros-args' in sys.argv else main())
