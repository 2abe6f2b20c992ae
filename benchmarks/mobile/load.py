"""What rewinding costs: the node's CPU time, and the memory that it holds."""

from __future__ import annotations

import gc
import itertools
import sys
import time
from types import FunctionType, ModuleType
from typing import NamedTuple

from .bags import DATUM, as_ros
from .node import Node
from .robot import ODOM, SECOND, START, Scenario, simulate

GROWTH = 1.1  # the most memory at the end, over that after a tenth of the time


class Load(NamedTuple):
    cpu: float  # seconds for each simulated one
    busiest: float  # the same, in the worst second
    early: int  # bytes after a tenth of the time
    late: int  # bytes at the end
    dropped: int


def measure(scenario: Scenario, odometry_latency: float = 0) -> Load:
    """Run a node through one drive. The messages are made outside the timed part."""
    delay = round(odometry_latency * SECOND)
    messages = [
        x._replace(arrival=x.arrival + delay * (x.topic == ODOM))
        for x in simulate(scenario).messages
    ]
    messages.sort(key=lambda x: x.arrival)
    node, spent, sizes = Node(), [], []
    for second, group in itertools.groupby(messages, lambda x: (x.arrival - START) // SECOND + 1):
        batch = [(x.topic, as_ros(x, DATUM, scenario.noise), x.arrival) for x in group]
        began = time.process_time()
        for arguments in batch:
            node.take(*arguments)
        node.report(START + second * SECOND)
        spent.append(time.process_time() - began)
        if second in (scenario.duration // 10, scenario.duration):
            sizes.append(size_of(node))
    dropped = (node.aligner.dropped + node.estimator.dropped).total()
    return Load(sum(spent) / scenario.duration, max(spent), sizes[0], sizes[1], dropped)


def size_of(root: object) -> int:
    """Return the bytes of all data that an object can reach."""
    seen, waiting, size = set(), [root], 0
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, (type, ModuleType, FunctionType)):
            seen.add(id(item))
            size += sys.getsizeof(item)
            waiting += gc.get_referents(item)
    return size
