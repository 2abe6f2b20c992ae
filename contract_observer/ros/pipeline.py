"""The path of a message through a configured node: read, align, step, publish."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from operator import itemgetter
from time import perf_counter
from typing import Any

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from contract_observer.errors import InputError
from contract_observer.observer import Observer
from contract_observer.ros.frames import PoseInput, TfOutput
from contract_observer.ros.intake import Waiter, arrival, take
from contract_observer.ros.topics import InputTopic, OutputTopic
from contract_observer.stream import (
    Aligner,
    Datum,
    Estimator,
    Parameters,
    Sample,
    Transforms,
    by_topic,
    topic_readers,
)
from contract_observer.stream.health import Interval

_LEAST_WAIT = 2e-4  # seconds, so that a clock that stands still is no busy loop


class Pipeline:
    """Owns the topics, the aligner and the estimator of one configuration."""

    def __init__(self, node: Node, observer: Observer, parameters: Parameters) -> None:
        self._node = node
        self.parameters = parameters = parameters.for_plant(observer)
        self.estimator = Estimator(observer, parameters.initial_state, parameters)
        self.estimator.prepare()
        self.datum = Datum(parameters.datum)
        self.aligner = Aligner(observer, parameters)
        self.interval = Interval()
        self.sim_time = False
        self.published = 0
        self.unpublishable = 0
        self.sources = [
            InputTopic(node, reader, parameters.queue_size)
            for reader in topic_readers(parameters.subscribe, self.datum).values()
        ]
        self.sinks: list[OutputTopic] = []
        self.tf = TfOutput(node, parameters, self.estimator.names, self.sources)
        self.listened = list(dict.fromkeys(filter(None, [*self.sources, self.tf.odometry])))
        self._pose = PoseInput(node, parameters, lambda: self.estimator)
        self._waiter = Waiter(node, len(self.listened) + 1)
        try:
            for bindings in by_topic(parameters.publish).values():
                self.sinks.append(
                    OutputTopic(node, bindings, self.estimator.names, parameters.queue_size)
                )
                self.sinks[-1].writer.datum = self.datum
            self._refuse_feedback()
        except InputError:
            self.close()
            raise
        self._with_covariance = [sink for sink in self.sinks if sink.writer.has_covariance]

    def start(self) -> None:
        """Subscribe, and begin from the initial state."""
        dropped, self.aligner = self.aligner.dropped, Aligner(self.observer, self.parameters)
        self.aligner.dropped.update(dropped)
        if self.estimator.latest is not None:
            self.estimator.reset(cause='activated again')
        self.interval = Interval()
        for source in self.listened:
            source.open()
        self._pose.open()

    def stop(self) -> None:
        """Unsubscribe."""
        for source in self.listened:
            source.close()
        self._pose.close()

    def close(self) -> None:
        """Withdraw every topic."""
        self.stop()
        for sink in self.sinks:
            sink.close()
        self.tf.close()

    @property
    def observer(self) -> Observer:
        """The observer that is running."""
        return self.estimator.observer

    def replace_observer(self, observer: Observer, initial_state: Mapping[str, float]) -> None:
        """Go on from the present estimate with another observer, or raise and change nothing."""
        old = self.observer
        for key in ('inputs', 'measurements', 'angles', 'discrete'):
            if getattr(observer, key) != getattr(old, key):
                raise InputError(
                    f"its '{key}' are {getattr(observer, key)}, not {getattr(old, key)}. "
                    'Clean up and configure the node to change the signals.'
                )
        self.parameters.for_plant(observer)
        successor = self.estimator.handed_to(observer, initial_state)
        writers = [sink.writer_for(successor.names) for sink in self.sinks]
        successor.prepare()
        if successor.names != self.estimator.names:
            self.tf.transforms = Transforms(self.parameters, successor.names)
        self.estimator = successor
        self.aligner.serve(observer)
        for sink, writer in zip(self.sinks, writers):
            sink.writer, writer.datum = writer, self.datum

    def work(self, seconds: float) -> None:
        """Handle messages as they come, for about that long."""
        end = perf_counter() + seconds
        self.sim_time = self._node.get_parameter('use_sim_time').value is True
        # Simulated time must move on between the messages, not only when the executor has its turn.
        ours = [source.subscription for source in self.listened]
        clocks = [s for s in self._node.subscriptions if s.msg_type is Clock and s not in ours][:1]
        subscriptions = ours + clocks
        while perf_counter() < end:
            patience = self.aligner.patience(self._now()) if self.aligner.waiting else None
            self._waiter.wait(
                subscriptions, min(seconds, seconds if patience is None else patience + _LEAST_WAIT)
            )
            for clock in clocks:
                for tick, _ in take(clock, 1):
                    clock.callback(tick)
            arrivals = [
                (arrival(info), source, message, info)
                for source in self.listened
                for message, info in source.take()
            ]
            if len(ours) > 1:
                arrivals.sort(key=itemgetter(0))
            for received, source, message, info in arrivals:
                self._on_message(source, message, received, info)
            if not arrivals and self.aligner.waiting:
                self._estimate(self.aligner.poll(self._now()))

    def dropped(self) -> Counter[str]:
        """Return every loss so far, by cause."""
        return Counter(
            lost=sum(source.losses.lost for source in self.sources),
            missing_field=sum(source.reader.missing for source in self.sources),
            unpublishable=self.unpublishable,
            **(self.aligner.dropped + self.estimator.dropped),
        )

    def _on_message(
        self, source: InputTopic, message: Any, received: int, info: Mapping[str, Any]
    ) -> None:
        if self.sim_time:
            received = self._now()
        if source is self.tf.odometry:
            self.tf.transforms.hear(message, received)
            if source not in self.sources:
                return
        reader = source.reader
        try:
            groups = reader.stamped(message, received)
            variances = reader.variances(message) if reader.has_variances else None
        except InputError as error:
            source.fault = str(error)
            return
        if reader.absent:
            self.aligner.go_without(reader.absent)
        for stamp, values in groups:
            self._estimate(self.aligner.push(source.name, stamp, received, values, variances))
            self.interval.hear(values)
        source.note(info, groups[0][1] if len(groups) == 1 else [n for _, x in groups for n in x])

    def _now(self) -> int:
        return self._node.get_clock().now().nanoseconds

    def _estimate(self, samples: list[Sample]) -> None:
        for sample in samples:
            began = perf_counter()
            estimate = self.estimator.update(sample)
            seconds = perf_counter() - began
            if estimate is not None and not sample.between:
                if self._with_covariance and (covariance := self.estimator.covariance()):
                    for sink in self._with_covariance:
                        sink.writer.write_covariance(covariance)
                for sink in self.sinks:
                    if not sink.publish(estimate.values, sample.stamp):
                        self.unpublishable += 1
                self.tf.publish(estimate.values, sample.stamp)
                self.published += 1
            # Only now, so that the bookkeeping adds nothing to the latency.
            self.interval.record(self.estimator, estimate, seconds)

    def _refuse_feedback(self) -> None:
        for name in {sink.name for sink in self.sinks} & {source.name for source in self.sources}:
            raise InputError(
                f'{name} is both subscribed and published, so the observer would measure its own '
                'estimates. Publish on another topic.'
            )
