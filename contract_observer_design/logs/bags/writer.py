"""Writes values as the messages that a node would publish, into one .mcap or .db3 file."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys.store import Typestore

from contract_observer.errors import InputError
from contract_observer.files import atomic_write
from contract_observer.stream import Binding, TopicWriter
from contract_observer_design.logs.bags.decoding import DecodeError, type_store
from contract_observer_design.logs.bags.storage import Write

_LATEST_STAMP = 2**31 * 10**9


@contextmanager
def write_bag(path: Path, names: Sequence[str], bindings: Sequence[Binding]) -> Iterator[Write]:
    """Yield a function that writes one sample. The file replaces `path` only when whole."""
    ending = path.suffix.lower()
    plugin = StoragePlugin.MCAP if ending == '.mcap' else StoragePlugin.SQLITE3
    # rosbags writes only new folders, and misreads a path with # or ? in it, so it gets its own.
    with atomic_write(path, binary=True) as target, tempfile.TemporaryDirectory() as scratch:
        try:
            with Writer(Path(scratch, 'bag'), version=8, storage_plugin=plugin) as writer:
                yield _Topics(path, writer, names, bindings).write
        except (OSError, sqlite3.Error) as error:
            if getattr(error, 'filename', None):
                raise
            raise InputError(
                f'{path}: cannot be put together in {Path(scratch).parent}: {error}. '
                'Set TMPDIR to a folder with more room.'
            ) from None
        with open(Path(scratch, 'bag', f'bag{ending}'), 'rb') as written:
            shutil.copyfileobj(written, target)


class _Topics:
    def __init__(
        self, path: Path, writer: Writer, names: Sequence[str], bindings: Sequence[Binding]
    ) -> None:
        self._path, self._writer = path, writer
        self._topics = []
        groups: dict[str, list[Binding]] = {}
        for binding in bindings:
            groups.setdefault('/' + binding.topic.lstrip('~/'), []).append(binding)
        for topic, group in groups.items():
            kind = group[0].type
            if any(binding.type != kind for binding in group):
                raise InputError(f'{path}: the parameters give {topic} more than one type.')
            try:
                blanks = _Blanks(type_store(kind))
            except DecodeError as error:
                raise InputError(f'{path}: {topic} cannot be written: {error}.') from None
            filler = TopicWriter(group, blanks.message(kind), names, blanks.element)
            connection = writer.add_connection(topic, kind, typestore=blanks.store)
            self._topics.append((connection, filler, blanks.store))

    def write(self, stamp: int, time: str, values: Sequence[float]) -> None:
        if not 0 <= stamp < _LATEST_STAMP:
            raise InputError(f'{self._path}: a ROS stamp cannot hold {time} s. Write CSV instead.')
        for connection, filler, store in self._topics:
            try:
                data = store.serialize_cdr(filler.write(values, stamp), connection.msgtype)
            except Exception as error:  # rosbags passes on whatever struct and numpy raise.
                raise InputError(
                    f'{self._path}: at {time} s, a value does not fit its field on '
                    f'{connection.topic}: {error}.'
                ) from None
            self._writer.write(connection, stamp, data)


class _Blanks:
    """Makes messages with default values, as rclpy's constructors do."""

    def __init__(self, store: Typestore) -> None:
        self.store = store

    def message(self, kind: str) -> Any:
        fields = self.store.fielddefs[kind][1]
        message: Any = self.store.types[kind](*(self._value(field) for _, field in fields))
        if kind == 'geometry_msgs/msg/Quaternion':
            message.w = 1.0
        return message

    def element(self, holder: Any, attribute: str) -> Any:
        field: Any = dict(self.store.fielddefs[holder.__msgtype__][1])[attribute]
        return self._value(field[1][0])

    def _value(self, field: Any) -> Any:
        kind, detail = field
        if kind == Nodetype.NAME:
            return self.message(detail)
        if kind == Nodetype.BASE:
            name = detail[0]
            return '' if 'string' in name else np.zeros((), _dtype(name)).item()
        element, size = detail[0], detail[1] if kind == Nodetype.ARRAY else 0
        if element[0] == Nodetype.BASE and 'string' not in element[1][0]:
            return np.zeros(size, _dtype(element[1][0]))
        return [self._value(element) for _ in range(size)]


def _dtype(name: str) -> str:
    return 'uint8' if name in ('byte', 'char', 'octet') else name
