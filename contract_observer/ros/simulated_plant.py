"""A node that stands in for the robot: it simulates a model and publishes its signals."""

import math
import time
from collections.abc import Sequence

from rclpy.duration import Duration
from rclpy.executors import Executor
from rclpy.node import Node

from contract_observer.model import read_model
from contract_observer.plant import simulate
from contract_observer.ros.process import TURN, Finished
from contract_observer.ros.settings import (
    declare_settings,
    find_file,
    flat_parameters,
    shared_parameters,
)
from contract_observer.ros.topics import OutputTopic
from contract_observer.stream import by_topic, parse_parameters
from contract_observer.stream.datum import SIMULATED, Datum
from contract_observer.stream.parameters import PLANT_SETTINGS
from contract_observer.stream.sample import SECOND

PATIENCE = 10.0  # seconds to wait for the observer, so that it sees the run from its start
MOST_AT_ONCE = 100  # samples, when catching up


class PlantNode(Node):
    """Publishes inputs and measurements by `subscribe`, and the true state by `reference`."""

    def __init__(self, arguments: Sequence[str] = ()) -> None:
        super().__init__('plant_node', automatically_declare_parameters_from_overrides=True)
        declare_settings(self, PLANT_SETTINGS)
        parameters = parse_parameters(flat_parameters(self), shared_parameters(self, arguments))
        model = read_model(find_file('model', parameters.model, arguments))
        parameters = parameters.with_truth(model)
        # The truth goes out first, so that it is there when the estimate arrives.
        read = {**parameters.reference, **parameters.subscribe}
        bindings = {name: binding.inverted() for name, binding in read.items()}
        names = (*model.states, *model.inputs, *model.measurements)
        self._sinks = [
            OutputTopic(self, group, names, parameters.queue_size)
            for group in by_topic(bindings).values()
        ]
        for sink in self._sinks:
            sink.writer.datum = Datum(parameters.datum or SIMULATED)
        self._signal_topics = {
            self.resolve_topic_name(topic) for topic in by_topic(parameters.subscribe)
        }
        self._samples = simulate(model, parameters.duration or math.inf, parameters.seed)
        self._next = next(self._samples)
        self._origin: int | None = None
        self._previous = 0
        self._give_up = time.monotonic() + PATIENCE
        self.get_logger().info(
            f'Simulating {model.name} on {", ".join(sink.name for sink in self._sinks)}'
        )

    def take_turn(self, executor: Executor) -> None:
        """Publish the samples that fall due within a short while."""
        if self.get_parameter('use_sim_time').value is True:
            self._publish_due()
            executor.spin_once(timeout_sec=TURN)  # until the clock ticks
            return
        end = time.monotonic() + TURN
        while time.monotonic() < end:
            time.sleep(min(self._publish_due(), TURN))
        executor.spin_once(timeout_sec=0.0)

    def _publish_due(self) -> float:
        """Return the seconds until the next sample."""
        now = self.get_clock().now().nanoseconds
        if self._origin is None and not (now and self._may_begin()):  # 0: /clock is not heard yet
            return TURN
        if self._origin is None or not 0 <= now - self._previous < 60 * SECOND:
            self._origin = now - round(self._next.time * SECOND)  # the start, or the clock was set
        self._previous = now
        for _ in range(MOST_AT_ONCE):
            sample = self._next
            stamp = self._origin + round(sample.time * SECOND)
            if stamp > now:
                return max(0, stamp - self.get_clock().now().nanoseconds) / SECOND
            for sink in self._sinks:
                sink.publish((*sample.state, *sample.inputs, *sample.measurements), stamp)
            self._advance()
        return 0.0

    def _may_begin(self) -> bool:
        return time.monotonic() > self._give_up or all(
            sink.publisher.get_subscription_count()
            for sink in self._sinks
            if sink.name in self._signal_topics
        )

    def _advance(self) -> None:
        try:
            self._next = next(self._samples)
        except StopIteration:
            self.get_logger().info('Finished: the duration is over')  # a launch ends on this line
            for sink in self._sinks:
                sink.publisher.wait_for_all_acked(Duration(seconds=1))
            raise Finished from None
