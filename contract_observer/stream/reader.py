"""Take the signals out of one topic's messages."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from contract_observer.errors import InputError
from contract_observer.stream.datum import Datum
from contract_observer.stream.definitions import Disclaimer, disclaimer, variance
from contract_observer.stream.fields import (
    LOCAL_AXES,
    Absent,
    DeclaredAbsent,
    FieldPath,
    derived_names,
    is_fix,
    type_name,
)
from contract_observer.stream.fixes import FixReader
from contract_observer.stream.frames import FrameWatch, has_frame, named_frames
from contract_observer.stream.parameters import Binding, by_topic, choices
from contract_observer.stream.publishers import SecondPublisher
from contract_observer.stream.stamps import Stamper, stamp_of, stamper, time_fields

MAX_NAMES = 200  # how many joint names to remember for an error message


class TopicReader:
    """Reads the bindings of one topic, and remembers what it could not find.

    `messages` counts the messages read. `missing` counts values whose array was too short or
    empty. A joint that a message does not name is no fault: it may come in the next one. Nor is
    a value that its message declares absent: `absences` counts those, and `absent` gives the
    reason for each in the latest message.

    A reader of references has `sets_datum` false. With `screen` it looks for a second publisher.
    """

    def __init__(
        self,
        bindings: Sequence[Binding],
        datum: Datum | None = None,
        *,
        sets_datum: bool = True,
        screen: bool = False,
    ) -> None:
        self.bindings = tuple(bindings)
        self.topic, self.type = bindings[0].topic, bindings[0].type
        self.messages = 0
        self.missing = 0
        self.absences = 0
        self.absent: dict[str, str] = {}
        self.uses_datum = False  # known after `check`, or the first message
        self._with_variance = [binding for binding in bindings if binding.noise == 'message']
        self.has_variances = bool(self._with_variance)
        self._fixes = FixReader(datum or Datum(), self.topic, sets_datum)
        self._screen = SecondPublisher(self.topic) if screen else None
        self._frames: FrameWatch | None = None
        self._inner_frames: list[tuple[Binding, FrameWatch]] = []
        self._watched = False
        self._disclaimers: dict[str, Disclaimer | None] = {}
        self._getters = [(b.name, b.field.getter(), b.scale, b.offset) for b in bindings]
        self._guards: dict[object, Callable[[Any], str]] = {}  # one for all that share a disclaimer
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
                self._follow(binding, message)
            except Absent:
                pass
            except InputError as error:
                raise binding.error(error) from None

    def stamped(self, message: Any, received: int = 0) -> list[tuple[int | None, dict[str, float]]]:
        """Return what `read` does, in groups by their stamp in nanoseconds; None for no stamp.

        It also looks out for `warnings`, for which `received` times a message without a stamp.
        """
        values = self.read(message)
        if not self._stampers:
            self._stampers = {b.name: stamper(b, message) for b in self.bindings}
            self._by_header = set(self._stampers.values()) == {stamp_of}
            self._unused_times = time_fields(message)
            self._choose_watches(message)
        groups = [(stamp_of(message), values)] if self._by_header else self._group(message, values)
        if self._watched and values:
            for stamp, group in groups:
                self._watch(message, stamp or received, group)
        return groups

    def variances(self, message: Any) -> dict[str, float]:
        """Return the scaled variance of each signal with `noise: message`, where it is known."""
        found = {}
        for binding in self._with_variance:
            try:
                holders = self._follow(binding, message)[1]
                self._require_present(binding, holders)
            except (Absent, DeclaredAbsent):
                continue
            except InputError as error:
                raise binding.error(error) from None
            given = (variance(holders, binding.field.steps) or 0.0) * binding.scale * binding.scale
            if 0 < given < math.inf:
                found[binding.name] = given
        return found

    def warnings(self, ever: bool = False) -> list[str]:
        """Describe wrong frames and a second publisher, in recent messages or in any so far."""
        watches = [self._frames, *(watch for _, watch in self._inner_frames), self._screen]
        return list(dict.fromkeys(text for w in watches if w for text in w.warnings(ever)))

    def _choose_watches(self, message: Any) -> None:
        by_name = any(isinstance(b.field.steps[-1].element, str) for b in self.bindings)
        if not has_frame(message):
            self._inner_frames = [
                (b, FrameWatch([b])) for b in self.bindings if _nested(b, message)
            ]
        elif any(named_frames(self.bindings)) or not by_name:  # a joint is in no frame
            self._frames = FrameWatch(self.bindings)
        self._watched = bool(self._frames or self._inner_frames or self._screen)

    def _watch(self, message: Any, time: int, values: dict[str, float]) -> None:
        if self._frames:
            self._frames.see(message, time)
        for binding, watch in self._inner_frames:
            holders = binding.field.locate(message)[1] if binding.name in values else ()
            if holder := next(filter(has_frame, holders), None):
                watch.see(holder, time)
        if self._screen:
            self._screen.see(time, values)

    def _group(
        self, message: Any, values: dict[str, float]
    ) -> list[tuple[int | None, dict[str, float]]]:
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
                if self._guards and any(guard(message) for guard in self._guards.values()):
                    raise DeclaredAbsent
                return {
                    name: float(get(message)) * scale + offset
                    for name, get, scale, offset in self._getters
                }
            except (Absent, DeclaredAbsent, IndexError, ValueError, AttributeError):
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
        values, self.absent = {}, {}
        for binding in self.bindings:
            try:
                values[binding.name] = (
                    self._value(binding, message) * binding.scale + binding.offset
                )
            except Absent as absent:
                self._note(binding.name, absent)
            except DeclaredAbsent as reason:
                self.absent[binding.name] = str(reason)
            except InputError as error:
                raise binding.error(error) from None
        self.absences += len(self.absent)
        self._found.update(values, self.absent)
        self._checked = len(values) == len(self.bindings) and not self.uses_datum
        return values

    def _value(self, binding: Binding, message: Any) -> float:
        value, holders = self._follow(binding, message)
        self._require_present(binding, holders)
        if self.uses_datum and _is_local(binding, holders):
            return self._fixes.read(holders[-1], binding.field.steps[-1].attribute)
        return value

    def _follow(self, binding: Binding, message: Any) -> tuple[float, list[Any]]:
        """Return the field and the messages on the way. The first time, study their definitions."""
        value, holders = binding.field.find(message)
        if binding.name not in self._disclaimers:
            if binding.noise == 'message' and variance(holders, binding.field.steps) is None:
                raise binding.field.error(
                    f'{type_name(message)} gives no variance for it, so its noise cannot be '
                    f"'message'. {_remedy(holders[-1])}"
                )
            rule = self._disclaimers[binding.name] = disclaimer(holders, binding.field.steps)
            if rule:
                self._guards[binding.field.steps[:-1], rule.reason] = _guard(binding.field, rule)
            self.uses_datum |= _is_local(binding, holders)
        return value, holders

    def _require_present(self, binding: Binding, holders: list[Any]) -> None:
        rule = self._disclaimers[binding.name]
        if rule and (reason := rule.reason(holders[rule.depth])):
            raise DeclaredAbsent(reason)

    def _note(self, name: str, absent: Absent) -> None:
        if absent.names is None:
            self.missing += 1
            self._short[name] = str(absent)
        elif name not in self._found and len(self._names.setdefault(name, {})) < MAX_NAMES:
            self._names[name].update(dict.fromkeys(absent.names))


def _is_local(binding: Binding, holders: list[Any]) -> bool:
    return binding.field.steps[-1].attribute in LOCAL_AXES and is_fix(holders[-1])


def _nested(binding: Binding, message: Any) -> bool:
    """Tell whether a message on the way to the field may have a frame, as each one in /tf has."""
    if any(step.element is not None for step in binding.field.steps[:-1]):
        return True
    try:
        return any(map(has_frame, binding.field.locate(message)[1]))
    except Absent:
        return False


def _remedy(holder: Any) -> str:
    others = derived_names(holder)
    instead = f'Read one of {", ".join(others)}, or give' if others else 'Give'
    return f'{instead} a standard deviation.'


def _guard(path: FieldPath, rule: Disclaimer) -> Callable[[Any], str]:
    """Return the disclaimer's reason as a function of the whole message."""
    depth, reason = rule
    return (lambda message: reason(path.locate(message)[1][depth])) if depth else reason


def topic_readers(
    bindings: Mapping[str, Binding],
    datum: Datum | None = None,
    *,
    sets_datum: bool = True,
    screen: bool = False,
) -> dict[str, TopicReader]:
    """Return a reader for each topic of a `subscribe` or `reference` block, with one datum."""
    datum = datum or Datum()
    return {
        topic: TopicReader(group, datum, sets_datum=sets_datum, screen=screen)
        for topic, group in by_topic(bindings).items()
    }


def describe_absent(absent: Mapping[str, str]) -> list[str]:
    """Name the signals that messages declare absent, for each reason."""
    return [
        f'no {", ".join(name for name in absent if absent[name] == reason)}, since {reason}'
        for reason in dict.fromkeys(absent.values())
    ]
