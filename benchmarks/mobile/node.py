"""The node with the shipped files, on a simulated clock and without ROS.

`Node.take` follows ros/pipeline.py, and `Node.report` follows ros/diagnostics.py.
"""

from __future__ import annotations

import copy
import functools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_observer.observer import Observer, load
from contract_observer.shipped import config_folder
from contract_observer.stream import (
    Aligner,
    Datum,
    Estimator,
    Sample,
    TopicWriter,
    Transforms,
    by_topic,
    read_parameters,
    topic_readers,
)
from contract_observer.stream.health import Alarms, Interval, describe_drops
from contract_observer.stream.reader import describe_absent

from .bags import DATUM, as_ros
from .robot import FIX, IMU, ODOM, SECOND, START, Floats, Message, Noise

PARAMETERS = config_folder() / 'mobile_robot.params.yaml'
POSE_TOPIC = 'odometry/filtered'
PATIENCE = 1.5  # seconds, as in ros/diagnostics.py, which does not import without rclpy
GRID = SECOND // 10 + 700_000  # in step with no sensor
_PLANAR = np.ix_((0, 1, 5), (0, 1, 5))


@functools.cache
def _observer(name: str) -> Observer:
    observer = load(config_folder() / name)
    observer._weighed, observer._output_slopes  # noqa: B018 - generated once, for all copies
    return observer


class Node:
    """Takes ROS messages, and keeps the newest Odometry that it has published in `pose`."""

    def __init__(self) -> None:
        parameters = read_parameters(PARAMETERS)
        observer = copy.copy(_observer(parameters.observer))
        parameters = parameters.for_plant(observer)
        self.estimator = Estimator(observer, parameters.initial_state, parameters)
        self.aligner = Aligner(observer, parameters)
        self.readers = topic_readers(parameters.subscribe, Datum(parameters.datum))
        self.transforms = Transforms(parameters, self.estimator.names)
        blank = Message(ODOM, 0, 0, dict.fromkeys(('x', 'y', 'yaw', 'speed', 'turn_rate'), 0.0))
        bindings = by_topic(parameters.publish)[POSE_TOPIC]
        self._writer = TopicWriter(bindings, as_ros(blank, DATUM, Noise()), self.estimator.names)
        self.pose: Any = None
        self._interval, self._alarms = Interval(), Alarms()
        self._heard: dict[str, float] = {}
        self._counts: Counter[str] = Counter()

    def take(self, topic: str, message: Any, received: int) -> None:
        """Handle one message."""
        self.wait(received)
        if topic == self.transforms.odometry_topic:
            self.transforms.hear(message, received)
        reader = self.readers[topic]
        groups = reader.stamped(message, received)
        variances = reader.variances(message) if reader.has_variances else None
        if reader.absent:
            self.aligner.go_without(reader.absent)
        for stamp, values in groups:
            self._estimate(self.aligner.push(topic, stamp, received, values, variances))
            self._interval.hear(values)

    def wait(self, now: int) -> None:
        """Publish what time alone has released."""
        if self.aligner.waiting:
            self._estimate(self.aligner.poll(now))

    def report(self, now: int) -> list[str]:
        """Return the warnings and errors since the last report. With none, the status is OK."""
        estimator, aligner, seconds = self.estimator, self.aligner, (now - START) / SECOND
        interval, self._interval = self._interval, Interval()
        counts = aligner.dropped + estimator.dropped + Counter(resets=estimator.resets)
        new, self._counts = counts - self._counts, counts
        self._heard.update(dict.fromkeys(interval.heard, seconds))
        silent = [
            name
            for name, timeout in aligner.timeouts().items()
            if seconds - self._heard.get(name, -math.inf) > timeout
        ]
        texts = []
        for reader in self.readers.values():
            missing = [binding.name for binding in reader.bindings if binding.name in silent]
            if not missing or seconds >= PATIENCE:
                texts += [f'{name} is silent' for name in missing if name not in reader.absent]
                texts += reader.problems() + describe_absent(reader.absent) + reader.warnings()
        for notes in (aligner.clock_notes(), aligner.clock_warnings(), aligner.signal_warnings()):
            texts += notes.values()
        if estimator.steps:
            texts += [*interval.doubts, *estimator.doubts()]
            texts += [f'{name} is stale' for name in silent if name not in estimator.dispensable]
        texts += describe_drops(new, bool(estimator.latest))
        texts += [f'was reset: {estimator.reset_cause}'] * bool(new['resets'])
        texts += self._alarms.since_last(estimator, interval) + self.transforms.warnings()
        return list(dict.fromkeys(texts))

    def _estimate(self, samples: list[Sample]) -> None:
        for sample in samples:
            estimate = self.estimator.update(sample)
            if estimate is not None and not sample.between:
                if covariance := self.estimator.covariance():
                    self._writer.write_covariance(covariance)
                self.pose = self._writer.write(estimate.values, sample.stamp)
                self.transforms.at(estimate.values, sample.stamp)
            self._interval.record(self.estimator, estimate, 0.0)


class Watched(NamedTuple):
    """What a subscriber has at each moment of a grid, which is NaN without a pose."""

    times: NDArray[np.int64]
    poses: Floats  # x, y and yaw, about the simulation's origin
    covariances: Floats
    reports: dict[int, list[str]]  # by their time, once a second


def first_fix(messages: Iterable[Message]) -> Message:
    return next(message for message in messages if message.topic == FIX and message.values)


def watch(messages: Sequence[Message], duration: float) -> Watched:
    """Send messages to a new node at their arrivals, and look at it once it can have a pose."""
    node, fix, end, noise = Node(), first_fix(messages), START + round(duration * SECOND), Noise()
    begun = max(next(x.stamp for x in messages if x.topic == topic) for topic in (ODOM, IMU))
    usable = first_fix(x for x in messages if x.stamp >= begun)
    times = np.arange(usable.arrival + GRID, end, GRID)
    seen = Watched(times, np.full((len(times), 3), np.nan), np.full((len(times), 3, 3), np.nan), {})
    events: list[tuple[int, Message | int | None]] = [(x.arrival, x) for x in messages]
    events += [(time, row) for row, time in enumerate(times.tolist())]
    events += [(time, None) for time in range(START + SECOND, end, SECOND)]
    for now, event in sorted(events, key=lambda x: x[0]):
        if isinstance(event, Message):
            node.take(event.topic, as_ros(event, DATUM, noise), now)
            continue
        node.wait(now)
        if event is None:
            seen.reports[now] = node.report(now)
        elif node.pose:
            pose = node.pose.pose.pose
            yaw = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
            # The node's origin is its first fix.
            x, y = pose.position.x + fix.values['x'], pose.position.y + fix.values['y']
            seen.poses[event] = x, y, yaw
            seen.covariances[event] = node.pose.pose.covariance.reshape(6, 6)[_PLANAR]
    return seen


def errors(poses: Floats, truth: Floats) -> Floats:
    """Return the poses less the true ones, with the yaw the short way round."""
    difference = poses - truth
    difference[:, 2] = np.angle(np.exp(1j * difference[:, 2]))
    return difference
