"""The node's part in the robot's frames: the transform that it sends, and the pose it takes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from contract_observer.errors import InputError
from contract_observer.ros.messages import blank_element, message_class
from contract_observer.ros.topics import InputTopic
from contract_observer.stream import (
    Binding,
    Estimator,
    FieldPath,
    InitialPose,
    Parameters,
    TopicReader,
    Transforms,
    fill_tf,
)
from contract_observer.stream.initial_pose import INITIAL_POSE_TYPE
from contract_observer.stream.transforms import ODOMETRY_TYPE, TF_TOPIC, TF_TYPE

_TF_DEPTH = 100  # as tf2's own broadcaster has it


class TfOutput:
    """Publishes each estimate's transform, if the parameters ask for that.

    `odometry` is the topic whose messages `transforms` must hear: one of `sources`, or a new one.
    Without tf2_msgs nothing on this machine can listen, so the node goes on and `state` says why.
    """

    def __init__(
        self, node: Node, parameters: Parameters, names: Sequence[str], sources: list[InputTopic]
    ) -> None:
        self._node = node
        self.transforms = Transforms(parameters, names)
        self.state = 'on' if self.transforms.enabled else 'off'
        self.odometry: InputTopic | None = None
        self._publisher: Any = None
        if not self.transforms.enabled:
            return
        try:
            kind = message_class(TF_TYPE)
        except InputError:
            self.state = 'not published, since tf2_msgs is not installed'
            node.get_logger().warning(f'TF is {self.state}. Install it, or set tf.publish: false.')
            return
        if topic := self.transforms.odometry_topic:
            reader = TopicReader(
                [Binding('odometry', topic, ODOMETRY_TYPE, FieldPath('pose.pose.position.x'))]
            )
            own = InputTopic(node, reader, parameters.queue_size)
            self.odometry = next((source for source in sources if source.name == own.name), own)
        self._message = kind()
        self._publisher = node.create_publisher(kind, TF_TOPIC, QoSProfile(depth=_TF_DEPTH))

    def publish(self, values: Sequence[float], stamp: int) -> None:
        """Send an estimate's transform, if it has one."""
        if self._publisher and (transform := self.transforms.at(values, stamp)):
            self._publisher.publish(fill_tf(self._message, transform, blank_element))

    def close(self) -> None:
        """Withdraw the publisher."""
        if self._publisher:
            self._node.destroy_publisher(self._publisher)


class PoseInput:
    """Listens for a pose, as RViz sends it, and starts the present estimator again from there."""

    def __init__(
        self, node: Node, parameters: Parameters, present: Callable[[], Estimator]
    ) -> None:
        self._node, self._parameters, self._present = node, parameters, present
        self._subscription: Any = None

    def open(self) -> None:
        """Subscribe, if the estimate has a pose."""
        if topic := InitialPose(self._parameters, self._present().observer).topic:
            kind = message_class(INITIAL_POSE_TYPE)
            self._subscription = self._node.create_subscription(kind, topic, self._on_pose, 1)

    def close(self) -> None:
        """Unsubscribe."""
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def _on_pose(self, message: Any) -> None:
        estimator, topic = self._present(), self._subscription.topic_name
        pose, latest = InitialPose(self._parameters, estimator.observer), estimator.latest
        try:
            start = pose.start(message, estimator.state(), latest.sample.inputs if latest else None)
        except InputError as error:
            self._node.get_logger().warning(f'{topic}: {error}')
            return
        estimator.place(*start, cause=f'a pose came on {topic}')
        self._node.get_logger().info(f'The pose is set from {topic}.')
