"""Samples from a bag, picked by the node's parameters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from contract_observer.errors import InputError, suggestion
from contract_observer.stream import (
    Aligner,
    Binding,
    FieldPath,
    Parameters,
    Sample,
    TopicReader,
    Transforms,
    topic_readers,
)
from contract_observer.stream.counters import Counting
from contract_observer.stream.reader import describe_absent
from contract_observer.stream.sample import PlantSignals
from contract_observer.stream.transforms import ODOMETRY_TYPE
from contract_observer_design.logs.bags.bag import Bag
from contract_observer_design.logs.bags.decoding import DecodeError, Decoders, full_type
from contract_observer_design.logs.bags.storage import Channel
from contract_observer_design.logs.source import Source


class BagSource(Source):
    """A ROS 1 or ROS 2 bag."""

    def __init__(
        self,
        bag: Bag,
        plant: PlantSignals,
        parameters: Parameters,
        periods: Mapping[str, float],
        settled: bool = False,
    ) -> None:
        self._bag, self._decoders = bag, Decoders()
        self._given = parameters
        filled = replace(parameters, publish={}).with_truth(plant)
        signals = {name: self._locate(binding) for name, binding in filled.subscribe.items()}
        truths = {}
        for name, binding in filled.reference.items():
            try:
                truths[name] = self._locate(binding)
            except InputError as error:
                if parameters.reference:
                    bag.notes.append(f'{name} has no reference: {error}')
        references = [name for name in plant.states if name in truths]
        countings = {
            name: Counting(binding.scale, periods.get(name, binding.period), _setting(name))
            for name, binding in {**signals, **truths}.items()
        }
        aligner = Aligner(plant, filled, references, countings, settled)
        super().__init__(bag.path, replace(filled, publish=parameters.publish), aligner, bag.notes)
        self._readers = topic_readers(signals, self.datum, screen=True)
        self._truths = topic_readers(truths, self.datum, sets_datum=False)
        self._odometry = ''
        self._transforms: Transforms | None = None
        self._topics = sorted({*self._readers, *self._truths})
        self._sources = {n: f'{b.topic} {b.field}' for n, b in {**signals, **truths}.items()}

    def feed(self, transforms: Transforms) -> None:
        """Have the transforms hear the odometry that they need, as the samples are read."""
        if topic := transforms.odometry_topic:
            binding = Binding('tf.odometry', topic, ODOMETRY_TYPE, FieldPath('pose'))
            self._odometry, self._transforms = self._locate(binding).topic, transforms

    def has_a_fault(self) -> bool:
        """A second publisher and a wrong frame are such faults too."""
        readers = self._readers.values()
        return super().has_a_fault() or any(reader.warnings(ever=True) for reader in readers)

    def _aligned(self) -> Iterator[Sample]:
        samples = self._pushed()
        first, second = next(samples, None), next(samples, None)
        if first and second and not first.stamp:
            # Only the second message shows that the stamps were never filled in.
            first = first._replace(stamp=first.time + second.stamp - second.time)
        yield from (sample for sample in (first, second) if sample)
        yield from samples

    def _pushed(self) -> Iterator[Sample]:
        aligner, readers, truths = self._aligner, self._readers, self._truths
        absences: dict[str, Counter[str]] = {topic: Counter() for topic in readers}
        for channel, received, data in self._bag.records(
            sorted({*self._topics, self._odometry} - {''})
        ):
            self._messages += 1
            if (message := self._decode(channel, data)) is None:
                aligner.dropped['undecodable'] += 1
                continue
            topic = channel.topic
            for stamp, values in truths[topic].stamped(message) if topic in truths else ():
                aligner.push_reference(topic, stamp, received, values)
            if topic == self._odometry and self._transforms:
                self._transforms.hear(message, received)
            if reader := readers.get(topic):
                groups = reader.stamped(message, received)
                variances = reader.variances(message) if reader.has_variances else None
                if reader.absent:
                    absences[topic].update(describe_absent(reader.absent))
                    aligner.go_without(reader.absent)
                for stamp, values in groups:
                    yield from aligner.push(topic, stamp, received, values, variances)
        if any(reader.uses_datum for reader in readers.values()):
            self._origin = self.datum.describe()
        if problems := [text for reader in readers.values() for text in _problems(reader)]:
            raise InputError(f'{self.path}: {" ".join(problems)}')
        self._notes += [text for reader in truths.values() for text in _problems(reader)]
        self._notes += self._decoders.notes()
        for topic, reader in readers.items():
            self._notes += reader.warnings(ever=True)
            self._notes += [
                f'{topic}: {count} of {reader.messages} messages have {text}.'
                for text, count in absences[topic].items()
            ]
        for topic, note in aligner.clock_notes().items():
            hint = (readers.get(topic) or truths[topic]).stamp_hint()
            if hint and 'no stamps' in note:
                self._notes.append(f'{topic} {hint}.')
            elif 'no stamps' not in note and self.parameters.timing.stamps != 'receive':
                self._notes.append(f'{topic}: {note}.')
        aligner.dropped['missing_field'] += sum(reader.missing for reader in readers.values())
        yield from aligner.finish()

    def _decode(self, channel: Channel, data: bytes) -> Any:
        reader = self._readers.get(channel.topic) or self._truths.get(channel.topic)
        try:
            if full_type(channel.type) == (reader.type if reader else ODOMETRY_TYPE):
                return self._decoders.of(channel)(data)
        except DecodeError:
            pass
        return None

    def _locate(self, binding: Binding) -> Binding:
        """Return the binding with its topic's name in this bag, or raise InputError."""
        topic = self._bag.topics[self._topic_name(binding)]
        place = f'{self._bag.path}: topic {topic.name!r}'
        channels = [c for c in topic.channels if full_type(c.type) == binding.type]
        if not channels:
            raise InputError(
                f'{place} holds {", ".join(topic.types)}, but {binding.name} is set to '
                f'{binding.type}. Correct its type in the parameter file.'
            )
        if not topic.messages:
            raise InputError(' '.join([f'{place} has no messages.', *self._bag.notes]))
        try:
            self._decoders.of(channels[0])
        except DecodeError as error:
            raise InputError(f'{place} cannot be decoded: {error}.') from None
        return replace(binding, topic=topic.name)

    def _topic_name(self, binding: Binding) -> str:
        """Resolve a name as the node would. Failing that, it had another namespace or a remap."""
        wanted, names, node = binding.topic.lstrip('~/'), self._bag.topics, self._given.node
        full = self._given.full_topic(binding.topic)
        exact = [name for name in names if name.lstrip('/') == full[1:]]
        relative = [] if binding.topic.startswith('/') else names
        alike = [n for n in relative if f'/{n}'.endswith(f'/{wanted}') and n not in exact]
        alike = [name for name in alike if names[name].messages] or ([] if exact else alike)
        if exact and (names[exact[0]].messages or not alike):
            if alike and not node:
                self._bag.notes.append(
                    f'{binding.topic!r} is read from {exact[0]}, and not from '
                    f'{" or ".join(sorted(alike))}. If the node had a namespace, give --node.'
                )
            return exact[0]
        # A remap to the top level is the usual way to share a topic between namespaces.
        found = [name for name in alike if name.lstrip('/') == wanted] or alike
        if len(found) == 1:
            if node:
                self._bag.notes.append(
                    f'{node} would read {full}, on which the bag has nothing. {found[0]} is read '
                    'in its place, as if it were remapped.'
                )
            return found[0]
        if found:
            raise InputError(
                f'{self._bag.path}: {binding.topic!r} could be {" or ".join(sorted(found))}. '
                "Give the node's full name with --node, or the topic's in the parameter file."
            )
        if not self._given.subscribe:
            raise InputError(
                f"{self._bag.path}: a bag's signals are found by the node's parameter file. Give "
                '--topics PARAMS.yaml, with a subscribe block. `contract-observer inspect` lists '
                'the topics and their fields.'
            )
        raise InputError(
            f'{self._bag.path}: there is no topic {binding.topic!r} for {binding.name}.'
            + suggestion(f'/{wanted}', names)
        )

    def _describe(self) -> tuple[str, str]:
        notes = self._aligner.clock_notes()
        readers = {**self._truths, **self._readers}
        clocks = [f'{t}: {notes.get(t) or _stamps(readers[t])}' for t in self._topics]
        return self._bag.describe(), '; '.join(clocks)


def _stamps(reader: TopicReader) -> str:
    named = dict.fromkeys(f'field {b.stamp}' for b in reader.bindings if b.stamp)
    return ' and '.join(named) or 'header stamps'


def _setting(name: str) -> str:
    return f'it period: {{period}} in the parameter file, or --period {name}={{period}}'


def _problems(reader: TopicReader) -> list[str]:
    if not reader.messages:
        return [f'No message on {reader.topic!r} fits the definition of {reader.type}.']
    return reader.problems()
