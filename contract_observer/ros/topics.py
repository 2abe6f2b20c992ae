"""A subscribed topic and a published one: their QoS, their counters, and why one is silent."""

import difflib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import isfinite
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSCompatibility as Compatibility
from rclpy.qos import QoSPolicyKind, QoSProfile, ReliabilityPolicy, qos_check_compatible
from rclpy.qos_overriding_options import QoSOverridingOptions

from contract_observer.errors import InputError
from contract_observer.ros.intake import NotForTheExecutor, take
from contract_observer.ros.messages import blank_element, filled_blank, message_class
from contract_observer.stream import Binding, TopicReader, TopicWriter
from contract_observer.stream.losses import LossCounter
from contract_observer.stream.rivals import RivalWatch

_POLICIES = (QoSPolicyKind.HISTORY, QoSPolicyKind.DEPTH, QoSPolicyKind.DURABILITY)


@contextmanager
def _overrides(topic: str, of_reliability: bool = True) -> Iterator[QoSOverridingOptions]:
    """Yield the options that let parameters set a topic's QoS, and explain a wrong parameter."""
    policies = (*_POLICIES, QoSPolicyKind.RELIABILITY) if of_reliability else _POLICIES
    try:
        yield QoSOverridingOptions(policies)
    except (RuntimeError, AssertionError, AttributeError, TypeError) as error:
        raise InputError(
            f'qos_overrides of {topic}: {str(error) or "a wrong type"}. The choices are '
            'reliability: reliable or best_effort; durability: volatile or transient_local; '
            'history: keep_last or keep_all; depth: a number.'
        ) from None


class InputTopic:
    """One subscribed topic.

    It subscribes reliably, so that a reliable publisher loses nothing, and turns to best effort,
    which matches both kinds, once a best-effort publisher appears. An override stops that.
    """

    def __init__(self, node: Node, reader: TopicReader, depth: int) -> None:
        self.reader = reader
        self.name = node.resolve_topic_name(reader.topic)
        self.fault = ''  # why its messages cannot be read, if they cannot
        self._node, self._depth = node, depth
        self._class = message_class(reader.type)
        reader.check(filled_blank(self._class))
        self._overridden = node.has_parameter(f'qos_overrides.{self.name}.subscription.reliability')
        self.losses = LossCounter(lambda: node.count_publishers(self.name))
        self._watch = RivalWatch()
        self.subscription: Any = None

    @property
    def reliability(self) -> str:
        """The subscription's present reliability."""
        return self.subscription.qos_profile.reliability.name.lower() if self.subscription else ''

    def open(self) -> None:
        """Subscribe."""
        self.losses.forget()
        self._watch.forget()
        self._subscribe(best_effort=self._has_best_effort_publisher())

    def close(self) -> None:
        """Unsubscribe."""
        if self.subscription is not None:
            self._node.destroy_subscription(self.subscription)
            self.subscription = None

    def take(self) -> list[tuple[Any, dict[str, Any]]]:
        """Return the queued messages with their delivery information, and count those missing."""
        depth = self.subscription.qos_profile.depth or self._depth
        taken = take(self.subscription, depth)
        if taken and taken[0][1].get('publication_sequence_number'):
            for _, info in taken:
                self.losses.see(info['publication_sequence_number'])
        elif taken:
            self.losses.guess([info['source_timestamp'] for _, info in taken], len(taken) == depth)
        return taken

    def note(self, info: Mapping[str, Any], names: Iterable[str]) -> None:
        """Take the names of the signals that a message carried, even if there were none."""
        if self._watch.watching:
            self._watch.note(info, names)

    def rivals(self) -> str | None:
        """Say so if two publishers send the same signal. Call it about once a second."""
        publishers = [info for info in self._publishers() if info.topic_type == self.reader.type]
        self._watch.see_publishers(tuple(info.endpoint_gid) for info in publishers)
        verb, names = 'send', self._watch.contested()
        if not names:
            verb, names = 'may send', self._watch.suspected()
        if not names:
            return None
        nodes = sorted(f'{p.node_namespace.rstrip("/")}/{p.node_name}' for p in publishers)
        who = f'{" and ".join(nodes)} both' if len(nodes) == 2 else f'some of {", ".join(nodes)}'
        return (
            f'{self.name} has a second publisher: {who} {verb} {", ".join(names)}; '
            'stop one, or give it another topic'
        )

    def adapt(self) -> None:
        """Turn to best effort if a publisher needs it."""
        if self.reliability == 'reliable' and self._has_best_effort_publisher():
            self.close()
            self._subscribe(best_effort=True)

    def likely_cause_of_silence(self) -> str:
        """Look at the graph for the reason why nothing arrives."""
        publishers = self._publishers()
        if not publishers:
            return self._without_publisher()
        right = [info for info in publishers if info.topic_type == self.reader.type]
        if not right:
            return f'it is published as {publishers[0].topic_type}, not as {self.reader.type}'
        for info in right:
            match, reason = qos_check_compatible(info.qos_profile, self.subscription.qos_profile)
            if match == Compatibility.ERROR:
                return f"{info.node_name}'s QoS does not match qos_overrides ({reason.strip(' ;')})"
        return f'{right[0].node_name} offers it but sends nothing, or has died'

    def _publishers(self) -> list[Any]:
        # This query remaps its argument, unlike the counts. So it must not get the resolved name.
        return list(self._node.get_publishers_info_by_topic(self.reader.topic))

    def _without_publisher(self) -> str:
        own = [publisher.topic_name for publisher in self._node.publishers]
        alike = [
            name
            for name, types in self._node.get_topic_names_and_types()
            if self.reader.type in types and self._node.count_publishers(name) > own.count(name)
        ]
        if not alike:
            return 'nobody publishes it; check the driver, and ROS_DOMAIN_ID'
        nearest = difflib.get_close_matches(self.name, alike, n=3, cutoff=0)
        return f'nobody publishes it, but there is {", ".join(nearest)}; check the name or remap it'

    def _has_best_effort_publisher(self) -> bool:
        return not self._overridden and any(
            info.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
            for info in self._publishers()
        )

    def _subscribe(self, best_effort: bool) -> None:
        reliability = ReliabilityPolicy.BEST_EFFORT if best_effort else ReliabilityPolicy.RELIABLE
        with _overrides(self.name, self._overridden) as options:
            self.subscription = self._node.create_subscription(
                self._class,
                self.reader.topic,
                lambda message: None,
                QoSProfile(depth=self._depth, reliability=reliability),
                callback_group=NotForTheExecutor(),
                qos_overriding_options=options,
            )


class OutputTopic:
    """One published topic. `names` is the order of the values that `publish` gets."""

    def __init__(
        self, node: Node, bindings: Sequence[Binding], names: Sequence[str], depth: int
    ) -> None:
        self._node, self._bindings = node, bindings
        self._class = message_class(bindings[0].type)
        self.writer = self.writer_for(names)
        topic = bindings[0].topic
        self.name = node.resolve_topic_name(topic)
        with _overrides(self.name) as options:
            self.publisher = node.create_publisher(
                self._class, topic, QoSProfile(depth=depth), qos_overriding_options=options
            )

    def writer_for(self, names: Sequence[str]) -> TopicWriter:
        """Return a writer of this topic for values in another order."""
        return TopicWriter(self._bindings, self._class(), names, blank_element)

    def publish(self, values: Sequence[float], stamp: int) -> bool:
        """Publish, unless a value does not fit its field or is not finite."""
        if not isfinite(sum(values)) and not all(isfinite(values[k]) for k in self.writer.used):
            return False
        try:
            self.publisher.publish(self.writer.write(values, stamp))
        except (OverflowError, AssertionError, ValueError):  # Humble checks ranges by assert
            return False
        return True

    def close(self) -> None:
        """Withdraw the publisher."""
        self._node.destroy_publisher(self.publisher)
