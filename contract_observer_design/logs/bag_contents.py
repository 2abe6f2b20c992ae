"""Sums up the topics of a bag."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from contract_observer.stream import field_names, stamp_of
from contract_observer.stream.clock import SKEW, Clock
from contract_observer.stream.fields import derived_names, element_names, is_array
from contract_observer.stream.stamps import time_fields
from contract_observer_design.logs.bags.bag import Bag, Topic
from contract_observer_design.logs.bags.decoding import DecodeError, Decoders, full_type
from contract_observer_design.logs.bags.storage import Channel
from contract_observer_design.logs.contents import Contents, TopicSummary
from contract_observer_design.logs.timing import TimingMeter

_MESSAGES_FOR_FIELDS = 50  # Joints may come split over several messages.
_MOST_FIELDS = 500
_MOST_NAMED = 100


def bag_contents(bag: Bag) -> Contents:
    """Decode every message. A topic that cannot be decoded is reported, and stops no other."""
    decoders = Decoders()
    meters = {name: _TopicMeter(bag.topics[name], decoders) for name in sorted(bag.topics)}
    total = sum(topic.messages for topic in bag.topics.values())
    for channel, received, data in bag.records(meters, merged=False):
        meters[channel.topic].add(channel, received, data)
    topics = tuple(meter.summary() for meter in meters.values())
    return Contents(bag.describe(), total, topics, warnings=tuple(bag.notes))


class _TopicMeter:
    def __init__(self, topic: Topic, decoders: Decoders) -> None:
        self._topic, self._decoders = topic, decoders
        self._failures: Counter[str] = Counter()
        self._fields: dict[str, None] = {}
        self._decoded = self._zero = self._apart = 0
        self._furthest = 0
        self._own_times = ''
        self._received, self._stamps = TimingMeter(), TimingMeter()
        self._clock = Clock('auto', Counter())  # The node's own judge of stamps.

    def add(self, channel: Channel, received: int, data: bytes) -> None:
        self._received.add(received)
        try:
            message = self._decoders.of(channel)(data)
        except DecodeError as error:
            self._failures[str(error)] += 1
            return
        self._decoded += 1
        if self._decoded <= _MESSAGES_FOR_FIELDS or self._decoded % 997 == 0:
            for path in _numeric_fields(message, '', []):
                if len(self._fields) >= _MOST_FIELDS:
                    break
                self._fields[path] = None
        stamp = stamp_of(message)
        stamp = stamp if isinstance(stamp, int) else None
        if self._decoded == 1 and stamp is None:
            self._own_times = _own_times(message)
        if self._clock.place(self._topic.name, stamp, received, data) is None:
            return
        if stamp is not None:
            self._stamps.add(stamp)
            self._zero += not stamp
            if stamp and abs(stamp - received) > SKEW:
                self._apart += 1
                self._furthest = max(self._furthest, stamp - received, key=abs)

    def summary(self) -> TopicSummary:
        topic = self._topic
        by_receipt = self._clock.notes().get(
            topic.name, '' if self._decoded else 'timed by receipt'
        )
        timing = (self._received if by_receipt else self._stamps).result()
        problems = timing.problems()
        if copies := self._clock.repeats.total():
            problems.append(f'copies of the message before: {copies}')
        if self._decoders.overlong.intersection(map(full_type, topic.types)):
            problems.append('bytes left over, which the definition does not explain')
        if self._zero > 1:
            problems.append(f'stamps that are zero: {self._zero}')
        if self._apart:
            problems.append(
                f'stamps over {SKEW / 1e9:g} s from their receive time: {self._apart}, '
                f'by up to {self._furthest / 1e9:+.3f} s'
            )
        problems += [f'messages not decoded: {n}; {cause}' for cause, n in self._failures.items()]
        return TopicSummary(
            topic.name,
            ', '.join(topic.types),
            topic.messages,
            tuple(self._fields),
            self._own_times or by_receipt or 'header stamps',
            timing,
            tuple(problems),
        )


def _own_times(message: Any) -> str:
    """Say where a message without a header keeps its times, if it seems to."""
    for name in field_names(message):
        value = getattr(message, name)
        if stamp_of(value[0] if is_array(value) and len(value) else value) is not None:
            return f'stamped inside {name}; these figures are by receipt'
    names = ' or '.join(time_fields(message))
    return f'timed by receipt, unless its stamp is set to {names}' if names else ''


def _numeric_fields(value: Any, path: str, holders: list[Any]) -> Iterator[str]:
    """Yield the path of each number. A run of numbered elements is written as `data[0..8]`."""
    if isinstance(value, (numbers.Real, np.bool_)):
        yield path
    elif is_array(value):
        for label, element in _elements(value, holders):
            yield from _numeric_fields(element, f'{path}[{label}]', holders)
    else:
        prefix = f'{path}.' if path else ''
        for name in field_names(value):
            if name not in ('header', 'stamp', 'structure_needs_at_least_one_member'):
                yield from _numeric_fields(getattr(value, name), prefix + name, [*holders, value])
        yield from (prefix + name for name in derived_names(value))


def _elements(array: Any, holders: list[Any]) -> list[tuple[str, Any]]:
    if not len(array):
        return []
    names = element_names(array, holders)
    if names and len(names) >= len(array) and all(isinstance(name, str) for name in names):
        return list(zip(names[:_MOST_NAMED], array))
    return [(f'0..{len(array) - 1}' if len(array) > 1 else '0', array[0])]
