"""A strict YAML reader that remembers lines.

Every scalar stays text until its user asks for a number or a flag. So `on` and `y` are names,
`5e-06` is a number, and a decimal never passes through a float.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import yaml

from contract_observer import limits
from contract_observer.errors import InputError, excerpt, suggestion
from contract_observer.files import PathLike, decode
from contract_observer.numbers import parse_number

_LOADER = getattr(yaml, 'CBaseLoader', yaml.BaseLoader)
_SPACES = str.maketrans({'\u00a0': ' ', '\u202f': ' ', '\u2009': ' ', '\u200b': None})
_FLAGS = {'true': True, 'yes': True, 'on': True, 'false': False, 'no': False, 'off': False}


@dataclass(frozen=True, slots=True)
class Node:
    """A value in a YAML file, with its place."""

    value: dict[str, Node] | list[Node] | str | None
    file: str
    line: int
    path: str

    def error(self, message: str) -> InputError:
        """Make an error that reads 'file:line: key.path message'."""
        return InputError(f'{self.file}:{self.line}: {self.path or "the file"} {message}')

    def mapping(
        self, required: Collection[str] = (), optional: Collection[str] | None = None
    ) -> dict[str, Node]:
        """Return the entries. With `optional`, a key that is in neither list is an error."""
        entries = {} if self.value is None else self.value
        if not isinstance(entries, dict):
            raise self.error("must hold 'key: value' entries, with a space after each colon.")
        for key, entry in entries.items():
            if optional is not None and key not in required and key not in optional:
                hint = suggestion(key, [*required, *optional])
                raise entry.error(f'is an unknown key.{hint}')
        for key in required:
            if key not in entries:
                raise self.error(f'lacks the key {key!r}. Add it.')
        return entries

    def sequence(self) -> list[Node]:
        """Return the items of a list."""
        if self.value is None:
            return []
        if not isinstance(self.value, list):
            raise self.error('must be a list, such as [a, b].')
        return self.value

    def text(self) -> str:
        """Return a scalar as it was written."""
        if self.value is None:
            raise self.error(
                'has no value. Inside {...} or [...], quote a value that holds a comma.'
            )
        if not isinstance(self.value, str):
            raise self.error('must be a single value, not a list or a mapping.')
        if '\ufffd' in self.value:
            raise self.error('has characters that are not UTF-8. Save the file as UTF-8.')
        return self.value

    def number(self) -> Fraction:
        """Return a scalar as an exact number."""
        text = self.text()
        try:
            return parse_number(text)
        except InputError as error:
            raise self.error(str(error)) from None

    def integer(self) -> int:
        """Return a scalar as a whole number."""
        value = self.number()
        if value.denominator != 1:
            raise self.error(f'must be a whole number, not {excerpt(self.text())}.')
        return int(value)

    def flag(self) -> bool:
        """Return a scalar as true or false."""
        if self.text().lower() not in _FLAGS:
            raise self.error(f'must be true or false, not {excerpt(self.text())}.')
        return _FLAGS[self.text().lower()]

    def choice(self, choices: Collection[str]) -> str:
        """Return a scalar that is one of the lower-case `choices`, in whatever case it came."""
        text = self.text().lower()
        if text not in choices:
            raise self.error(f'cannot be {excerpt(self.text())}.{suggestion(text, choices)}')
        return text

    def plain(self) -> Any:
        """Return the value as nested dicts, lists, text and None."""
        if isinstance(self.value, dict):
            return {key: entry.plain() for key, entry in self.value.items()}
        if isinstance(self.value, list):
            return [item.plain() for item in self.value]
        return self.value


def read_yaml(path: PathLike, composer: type[Composer] | None = None) -> Node:
    """Read a file that holds one YAML document."""
    try:
        with open(path, 'rb') as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f'{path}: cannot be read: {error.strerror}.') from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(
            f'{path}: is larger than {limits.FILE_BYTES // 2**20} MiB, the limit for a YAML file.'
        )
    return parse_yaml(decode(data, path), str(path), composer)


def parse_yaml(text: str, file: str, composer: type[Composer] | None = None) -> Node:
    """Read one YAML document from text. `file` names it in errors."""
    text = _without_tabs(re.sub(r'\r+\n?', '\n', text).translate(_SPACES).rstrip('\x1a'), file)
    if directive := re.search(r'(?:^|[\n\x85\u2028\u2029])\ufeff?%TAG', text):
        # Tags mean nothing here, and the parser's work on these is not bounded by their size.
        line = text.count('\n', 0, directive.end()) + 1
        raise InputError(f'{file}:{line}: the file has a %TAG directive. Remove it.')
    try:
        return (composer or Composer)(yaml.parse(text, Loader=_LOADER), file).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        begun = error.context_mark
        context = f' ({error.context} from line {begun.line + 1})' if begun else ''
        raise InputError(
            f'{file}:{mark.line + 1 if mark else 1}: this is not valid YAML: {error.problem}'
            f'{context}. Check the indentation, the brackets and the quotes.'
        ) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f'{file}: this is not valid YAML: {str(error).splitlines()[0]}.') from None


def _without_tabs(text: str, file: str) -> str:
    """Turn tabs into spaces, unless their width would decide what the indentation means."""
    tabbed = re.search(r'^ *\t[ \t]*[^\s#]', text, re.MULTILINE) if '\t' in text else None
    if tabbed and re.search(r'^ [ \t]*[^\s#]', text, re.MULTILINE):
        line = text.count('\n', 0, tabbed.start()) + 1
        raise InputError(
            f'{file}:{line}: this line is indented with a tab, and the file also indents with '
            'spaces. Use spaces only.'
        )
    return text.replace('\t', '  ')


class Composer:
    """Builds nodes from the parser's events, within the limits. A dialect overrides its methods."""

    def __init__(self, events: Iterator[Any], file: str) -> None:
        self.events, self.file = events, file
        self.anchors: dict[str, tuple[Node, int, int]] = {}
        self.nodes = self.characters = self.aliases = 0

    def document(self) -> Node:
        """Return the file's one document."""
        found = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self.node(next(self.events), '', 0)
                if node.value is not None and found is not None:
                    raise node.error('holds a second YAML document. Keep one.')
                found = found if node.value is None else node
        if found is None:
            raise InputError(f'{self.file}: the file is empty.')
        return found

    def scalar(self, event: Any) -> str | None:
        """Return a scalar's text, or None for no value."""
        return None if not event.style and event.value in ('', '~', 'null') else str(event.value)

    def key(self, text: str, entries: dict[str, Node]) -> str:
        """Return the key under which a mapping with these entries keeps its next one."""
        return text

    def node(self, event: Any, path: str, depth: int, line: int = 0) -> Node:
        """Return the value that starts with an event."""
        line = line or event.start_mark.line + 1
        nodes, characters = self.nodes, self.characters
        value: dict[str, Node] | list[Node] | str | None
        if depth > limits.YAML_DEPTH:
            raise self.fail(line, f'is nested more than {limits.YAML_DEPTH} levels deep')
        if isinstance(event, yaml.ScalarEvent):
            value = self.scalar(event)
            self.characters += len(event.value)
        elif isinstance(event, yaml.AliasEvent):
            value = self.alias(str(event.anchor), line)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                value.append(self.node(item, f'{path}[{len(value)}]', depth + 1))
        else:
            value = self.entries(path, depth)
        self.nodes += 1
        if self.nodes > limits.YAML_NODES:
            limit = f'{limits.YAML_NODES:,} keys and values'
            raise self.fail(line, f'has more than the limit of {limit}, aliases included')
        if self.characters > limits.YAML_TEXT:
            limit = f'{limits.YAML_TEXT // 2**20} MiB of keys and values'
            raise self.fail(line, f'is larger than the limit of {limit}, aliases included')
        node = Node(value, self.file, line, path)
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = (node, self.nodes - nodes, self.characters - characters)
        return node

    def alias(self, anchor: str, line: int) -> dict[str, Node] | list[Node] | str | None:
        """Return the value of an anchor."""
        if anchor not in self.anchors:
            raise self.fail(line, f'uses the alias *{anchor[:40]} before an anchor defines it')
        node, nodes, characters = self.anchors[anchor]
        self.nodes += nodes
        self.characters += characters
        self.aliases += 1
        if self.aliases > limits.YAML_ALIASES:
            raise self.fail(line, f'has more than the limit of {limits.YAML_ALIASES} aliases')
        return node.value

    def entries(self, path: str, depth: int) -> dict[str, Node]:
        """Return the entries of the mapping that has just begun."""
        entries: dict[str, Node] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                advice = 'Inside {...}, quote a formula that holds a table'
                raise self.fail(line, f'has a key that is not plain text. {advice}')
            key = self.key(event.value.strip(), entries)
            self.nodes += 1
            self.characters += len(key)
            shown = key if key.isprintable() and len(key) <= 60 else excerpt(key)
            place = f'{path}.{shown}' if path else shown
            # Every node keeps its path, so long ones would fill the memory.
            place = place if len(place) <= 200 else f'...{place[-197:]}'
            entry = self.node(next(self.events), place, depth + 1, line)
            if key in entries:
                raise entry.error(f'is given twice, first on line {entries[key].line}. Keep one.')
            entries[key] = entry
        if '<<' in entries:
            merged = entries.pop('<<')
            for source in merged.value if isinstance(merged.value, list) else [merged]:
                entries.update({k: v for k, v in source.mapping().items() if k not in entries})
        return entries

    def fail(self, line: int, message: str) -> InputError:
        """Make an error about the whole file."""
        return InputError(f'{self.file}:{line}: the file {message}.')
