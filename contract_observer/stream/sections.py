"""The sections of a ROS 2 parameter file, and what they give a node, as rcl and rclpy read them.

Where rcl refuses a file whose meaning is plain, it is read all the same, and the cause is kept.
"""

from __future__ import annotations

import heapq
import math
import re
import sys
from dataclasses import dataclass
from typing import Any

import yaml

from contract_observer.files import PathLike
from contract_observer.yaml_reader import Composer, Node, read_yaml

_PARAMETERS = 'ros__parameters'
_TOKEN = r'(?:[A-Za-z_]\w*|\*\*?)'
_FLAGS = {
    spelling: meaning
    for meaning, words in ((True, 'y yes true on'), (False, 'n no false off'))
    for word in words.split()
    for spelling in (word, word.title(), word.upper())
}
_INTEGERS = ((r'0[xX][0-9a-fA-F]+', 16), (r'0[0-7]*', 8), (r'[1-9][0-9]{0,18}', 10))
_DECIMAL = re.compile(r'[-+]?(?:((?:\d+\.?\d*|\.\d+))(?:e[-+]?\d+)?|inf|infinity|nan)', re.I | re.A)
_HEXADECIMAL = re.compile(r'[-+]?0x(?:[\da-f]+\.?[\da-f]*|\.[\da-f]+)(?:p[-+]?\d\d?)?', re.I | re.A)
_SPECIAL = re.compile(r'\.(?:nan|NaN|NAN)|[-+]?\.(?:inf|Inf|INF)')


@dataclass(frozen=True)
class Entry:
    """A parameter's value as ROS types it, its place, and whether it goes to nodes of any name."""

    value: Any
    place: Node
    shared: bool


@dataclass(frozen=True)
class Section:
    """The parameters, by their dotted names, of the nodes that an absolute `pattern` matches."""

    pattern: str
    entries: dict[str, Entry]

    def matches(self, node: str) -> bool:
        """Tell whether this applies to a node's full name. `*` is one token, and `**` any."""
        names = node.split('/')[1:]
        reached = {0}
        for token in self.pattern.split('/')[1:]:
            if token == '**':
                reached = set(range(min(reached, default=len(names) + 1), len(names) + 1))
            else:
                reached = {k + 1 for k in reached if k < len(names) and token in ('*', names[k])}
        return len(names) in reached


@dataclass(frozen=True)
class Sections:
    """A whole file. `refusals` says why ROS itself would not load it, if it would not."""

    root: Node
    sections: tuple[Section, ...]
    refusals: tuple[str, ...]

    def of(self, node: str) -> dict[str, Entry]:
        """Return a node's parameters. The later section wins, however specific the earlier one."""
        matching = (section for section in self.sections if section.matches(node))
        entries = {name: entry for section in matching for name, entry in section.entries.items()}
        return {name: entry for name, entry in entries.items() if entry.value is not None}


def read_sections(path: PathLike) -> Sections:
    """Read a parameter file."""
    root = read_yaml(path, _RosComposer)
    reader = _Reader()
    *documents, aliases = root.sequence()
    for document in documents:
        if isinstance(document.value, dict):
            reader.names(document, '')
    sections = []
    for name, slots in reader.slots.items():
        shared = name.endswith('*')
        entries = {
            key: Entry(node and _typed(node), node or root, shared) for key, node in slots.items
        }
        sections.append(Section(_tidy(name), entries))
    faults = [*((node, 'uses an alias') for node in aliases.sequence()), *reader.faults]
    return Sections(root, tuple(sections), tuple(str(node.error(why)) for node, why in faults))


def _tidy(name: str) -> str:
    return '/' + '/'.join(filter(None, name.split('/')))


class _Bare(str):
    """A scalar without quotes, which ROS may take for a flag or a number."""

    __slots__ = ()


class _Again(str):
    """A key that its mapping already has. It equals only itself, so that both are kept."""

    __slots__ = ()
    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        return self is other


class _RosComposer(Composer):
    """Keeps what rcl heeds and YAML does not: repeated keys, and several documents."""

    def document(self) -> Node:
        """Return a list of the documents, and at its end a list of the places of aliases."""
        self._aliased: list[Node] = []
        starts = (event for event in self.events if isinstance(event, yaml.DocumentStartEvent))
        documents = [self.node(next(self.events), '', 0) for _ in starts]
        return Node([*documents, Node(self._aliased, self.file, 1, '')], self.file, 1, '')

    def alias(self, anchor: str, line: int) -> dict[str, Node] | list[Node] | str | None:
        self._aliased.append(Node(None, self.file, line, ''))
        return super().alias(anchor, line)

    def scalar(self, event: Any) -> str:
        is_text = event.style in ('"', "'") or event.tag == 'tag:yaml.org,2002:str'
        return str(event.value) if is_text else _Bare(event.value)

    def key(self, text: str, entries: dict[str, Node]) -> str:
        return _Again(text) if text in entries else text


class _Slots:
    """A section's list of parameters, in which a name may stand several times."""

    def __init__(self) -> None:
        self.items: list[tuple[str, Node | None]] = []
        self._places: dict[str, list[int]] = {}

    def put(self, wanted: str, name: str, value: Node | None) -> None:
        """Give the first slot that is called `wanted`, or else a new one, a name and a value."""
        if places := self._places.get(wanted):
            at = heapq.heappop(places)
        else:
            at = len(self.items)
            self.items.append((name, None))
        values = filter(None, (value, self.items[at][1]))
        self.items[at] = name, min(values, key=_precedence, default=None)
        heapq.heappush(self._places.setdefault(name, []), at)


class _Reader:
    """Follows rcl, whose way of leaving a level or of storing a repeat can decide a value."""

    def __init__(self) -> None:
        # By a section's name as it is written: one that comes again keeps its first place.
        self.slots: dict[str, _Slots] = {}
        self.faults: list[tuple[Node, str]] = []

    def names(self, node: Node, prefix: str) -> str:
        """Read a level above the parameters, and return the name that it leaves behind."""
        for key, child in node.mapping().items():
            if key.startswith(_PARAMETERS):
                if not re.fullmatch(rf'/?{_TOKEN}(/{_TOKEN})*', prefix, re.A):
                    self.faults.append((child, "is not under a node's name or a wildcard"))
                if not child.value:
                    self.faults.append((child, 'is empty'))
                if prefix and child.value:
                    self._parameters(child, self.slots.setdefault(prefix, _Slots()), '')
            elif isinstance(child.value, dict):
                joint = '/' if prefix and not prefix.endswith('/') else ''
                left = self.names(child, f'{prefix}{joint}{key}')
                # One token is taken off, even where the key added several.
                prefix = left.rpartition('/')[0] or prefix if prefix else ''
            else:
                self.faults.append((child, f'is a value outside {_PARAMETERS}'))
        return prefix

    def _parameters(self, node: Node, slots: _Slots, prefix: str) -> str:
        for key, child in node.mapping().items():
            name = f'{prefix}.{key}' if prefix else f'{key}'
            # A nested key takes over the slot of its level, and so never replaces an earlier one.
            slots.put(prefix or name, name, None if isinstance(child.value, dict) else child)
            if isinstance(child.value, dict):
                left = self._parameters(child, slots, name)
                prefix = left.rpartition('.')[0] if prefix else ''
            if fault := _fault_of(child):
                self.faults.append((child, fault))
        return prefix


def _precedence(node: Node) -> tuple[bool, int]:
    """A slot keeps one value of each type, and gives that of the first type in this order."""
    value = _typed(node)
    is_list, kinds = isinstance(value, list), (bool, int, float, str)
    kind = type(value[0] if is_list and value else value)
    return is_list, kinds.index(kind) if kind in kinds else len(kinds)


def _fault_of(node: Node) -> str:
    if isinstance(node.value, list):
        kinds = {type(value) for value in _typed(node)}
        return 'is a list of mixed types' if len(kinds) > 1 or kinds & {dict, list} else ''
    is_empty = node.value == {} or (isinstance(node.value, _Bare) and not node.value)
    return 'has no value' if is_empty else ''


def _typed(node: Node) -> Any:
    """Return a value as rcl types it, by C's rules for numbers: 010 is 8, and 1e3 is a float."""
    text = node.value
    if isinstance(text, list):
        return [_typed(item) for item in text]
    if not isinstance(text, _Bare):
        return text
    if text in _FLAGS:
        return _FLAGS[text]
    for form, base in _INTEGERS:
        if re.fullmatch(f'[-+]?{form}', text) and -(2**63) <= int(text, base) < 2**63:
            return int(text, base)
    if _SPECIAL.fullmatch(text):
        return float(text.replace('.', ''))
    if _HEXADECIMAL.fullmatch(text) and len(text) < 100:
        return float.fromhex(text)
    if match := _DECIMAL.fullmatch(text):
        is_finite_and_nonzero = match[1] and match[1].strip('0.')
        if not is_finite_and_nonzero or sys.float_info.min <= abs(float(text)) < math.inf:
            return float(text)
    return str(text)
