"""Take the signals out of one topic's messages."""

from collections.abc import Mapping, Sequence
from typing import Any

from contract_observer.errors import InputError
from contract_observer.stream.fields import Absent
from contract_observer.stream.parameters import Binding, by_topic, choices
from contract_observer.stream.stamps import Stamper, stamp_of, stamper, time_fields

MAX_NAMES = 200  # how many joint names to remember for an error message


class TopicReader:
    """Reads the bindings of one topic, and remembers what it could not find.

    `messages` counts the messages read. `missing` counts values whose array was too short or
    empty. A joint that a message does not name is no fault: it may come in the next one.
    """

    def __init__(self, bindings: Sequence[Binding]) -> None:
        self.bindings = tuple(bindings)
        self.topic, self.type = bindings[0].topic, bindings[0].type
        self.messages = 0
        self.missing = 0
        self._getters = [(b.name, b.field.getter(), b.scale, b.offset) for b in bindings]
        self._found: set[str] = set()
        self._checked = False
        self._stampers: dict[str, Stamper] = {}
        self._by_header = False
        self._unused_times: list[str] = []
        self._short: dict[str, str] = {}
        self._names: dict[str, dict[str, None]] = {}

    def check(self, message: Any) -> None:
        """Raise InputError if a message of this type, even a blank one, cannot have a field."""
        for binding in self.bindings:
            try:
                stamper(binding, message)(message)
                binding.field.read(message)
            except Absent:
                pass
            except InputError as error:
                raise binding.error(error) from None

    def stamped(self, message: Any) -> list[tuple[int | None, dict[str, float]]]:
        """Return what `read` does, in groups by their stamp in nanoseconds; None for no stamp."""
        values = self.read(message)
        if not self._stampers:
            self._stampers = {b.name: stamper(b, message) for b in self.bindings}
            self._by_header = set(self._stampers.values()) == {stamp_of}
            self._unused_times = time_fields(message)
        if self._by_header:
            return [(stamp_of(message), values)]
        groups: dict[int | None, dict[str, float]] = {}
        for binding in self.bindings:
            if binding.name in values:
                try:
                    stamp = self._stampers[binding.name](message)
                except InputError as error:
                    raise binding.error(error) from None
                groups.setdefault(stamp, {})[binding.name] = values[binding.name]
        return list(groups.items())

    def stamp_hint(self) -> str | None:
        """Point to a field that may time the messages, for when their receive time does."""
        if not self._unused_times or any(binding.stamp for binding in self.bindings):
            return None
        return (
            f'is timed by receipt, though it has a field {self._unused_times[0]!r}. To time it by '
            f'that, add stamp: {self._unused_times[0]} and its stamp_unit to an entry of the topic'
        )

    def read(self, message: Any) -> dict[str, float]:
        """Return the scaled values that the message has, finite or not, by signal name."""
        self.messages += 1
        if self._checked:
            try:
                return {
                    name: float(get(message)) * scale + offset
                    for name, get, scale, offset in self._getters
                }
            except (Absent, IndexError, ValueError, AttributeError):
                pass
        return self._read_each(message)

    def problems(self) -> list[str]:
        """Describe each signal that none of the messages so far has carried."""
        found = []
        for binding in self.bindings:
            if binding.name in self._found or not self.messages:
                continue
            place = f"{binding.name}: no message on '{self.topic}' has had {binding.field}"
            if binding.name in self._short:
                found.append(f'{place}: {self._short[binding.name]}.')
            elif names := self._names.get(binding.name):
                wanted = [
                    step.element for step in binding.field.steps if isinstance(step.element, str)
                ]
                found.append(f'{place}.{choices(wanted[-1], names)}')
            else:
                found.append(f'{place}: they name no elements.')
        return found

    def _read_each(self, message: Any) -> dict[str, float]:
        values = {}
        for binding in self.bindings:
            try:
                values[binding.name] = binding.field.read(message) * binding.scale + binding.offset
            except Absent as absent:
                self._note(binding.name, absent)
            except InputError as error:
                raise binding.error(error) from None
        self._found.update(values)
        self._checked = len(values) == len(self.bindings)
        return values

    def _note(self, name: str, absent: Absent) -> None:
        if absent.names is None:
            self.missing += 1
            self._short[name] = str(absent)
        elif name not in self._found and len(self._names.setdefault(name, {})) < MAX_NAMES:
            self._names[name].update(dict.fromkeys(absent.names))


def topic_readers(bindings: Mapping[str, Binding]) -> dict[str, TopicReader]:
    """Return a reader for each topic of a `subscribe` or `reference` block."""
    return {topic: TopicReader(group) for topic, group in by_topic(bindings).items()}
