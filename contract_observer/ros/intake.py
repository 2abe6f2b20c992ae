"""Wait for the data topics, and take their messages in the order of arrival.

rclpy's executor rebuilds a wait set of every service for each message, at several times the cost
of the estimate, and serves a backlog topic by topic. The events executor is missing from Humble,
and its queue has no bound. So the data topics get a wait set of their own, in the same thread.
"""

import time
from collections.abc import Sequence
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node


class NotForTheExecutor(CallbackGroup):
    """The group of subscriptions that the executor must leave alone."""

    def can_execute(self, entity: Any) -> bool:
        """Refuse."""
        return False

    def beginning_execution(self, entity: Any) -> bool:
        """Refuse."""
        return False

    def ending_execution(self, entity: Any) -> None:
        """Do nothing, as nothing began."""


class Waiter:
    """Sleeps until one of up to `capacity` subscriptions has a message."""

    def __init__(self, node: Node, capacity: int) -> None:
        self._wait_set = rclpy_implementation.WaitSet(capacity, 0, 0, 0, 0, 0, node.context.handle)

    def wait(self, subscriptions: Sequence[Any], seconds: float) -> None:
        """Return when there is a message, or after `seconds`."""
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        wait_set.wait(int(seconds * 1e9))


def take(subscription: Any, most: int) -> list[tuple[Any, dict[str, Any]]]:
    """Return the queued messages, each with rclpy's information about its delivery."""
    handle, kind, taken = subscription.handle, subscription.msg_type, []
    for _ in range(most):
        pair = handle.take_message(kind, False)
        if pair is None:
            break
        taken.append(pair)
    return taken


def arrival(info: dict[str, Any]) -> int:
    """Return the system time at which a message arrived, or now if the middleware does not say."""
    return info.get('received_timestamp') or time.time_ns()
