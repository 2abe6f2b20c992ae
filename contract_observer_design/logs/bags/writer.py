"""Writes values as the messages that a node would publish, into one .mcap or .db3 file."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys.store import Typestore

from contract_observer.errors import InputError
from contract_observer.files import atomic_write
from contract_observer.stream import Binding, Datum, TopicWriter, Transforms, fill_tf
from contract_observer.stream.transforms import TF_TOPIC, TF_TYPE
from contract_observer_design.logs.bags.decoding import DecodeError, type_store
from contract_observer_design.logs.bags.storage import Covariance, Write

_LATEST_STAMP = 2**31 * 10**9


@contextmanager
def write_bag(
    path: Path,
    names: Sequence[str],
    bindings: Sequence[Binding],
    covariance: Covariance,
    transforms: Transforms | None = None,
    datum: Datum | None = None,
) -> Iterator[Write]:
    """Yield a function that writes one sample. The file replaces `path` only when whole."""
    ending = path.suffix.lower()
    plugin = StoragePlugin.MCAP if ending == '.mcap' else StoragePlugin.SQLITE3
    # rosbags writes only new folders, and misreads a path with # or ? in it, so it gets its own.
    with atomic_write(path, binary=True) as target, tempfile.TemporaryDirectory() as scratch:
        try:
            with Writer(Path(scratch, 'bag'), version=8, storage_plugin=plugin) as writer:
                write = _connect(path, writer, names, bindings, covariance, datum)
                if transforms is not None and transforms.enabled:
                    write = _with_transforms(path, writer, write, transforms)
                yield write
        except (OSError, sqlite3.Error) as error:
            if getattr(error, 'filename', None):
                raise
            raise InputError(
                f'{path}: cannot be put together in {Path(scratch).parent}: {error}. '
                'Set TMPDIR to a folder with more room.'
            ) from None
        with open(Path(scratch, 'bag', f'bag{ending}'), 'rb') as written:
            shutil.copyfileobj(written, target)


def _connect(
    path: Path,
    writer: Writer,
    names: Sequence[str],
    bindings: Sequence[Binding],
    covariance: Covariance,
    datum: Datum | None,
) -> Write:
    """Add the bindings' topics to a bag, and return the function that writes to all of them."""
    topics = []
    groups: dict[str, list[Binding]] = {}
    for binding in bindings:
        groups.setdefault('/' + binding.topic.lstrip('~/'), []).append(binding)
    for topic, group in groups.items():
        kind = group[0].type
        if any(binding.type != kind for binding in group):
            raise InputError(f'{path}: the parameters give {topic} more than one type.')
        try:
            store = type_store(kind)
        except DecodeError as error:
            raise InputError(f'{path}: {topic} cannot be written: {error}.') from None
        blank = _blank(store, (Nodetype.NAME, kind))
        filler = TopicWriter(group, blank, names, partial(_blank_element, store), datum)
        topics.append((writer.add_connection(topic, kind, typestore=store), filler, store))
    with_covariance = [filler for _, filler, _ in topics if filler.has_covariance]

    def write(stamp: int, time: str, values: Sequence[float]) -> None:
        if not 0 <= stamp < _LATEST_STAMP:
            raise InputError(f'{path}: a ROS stamp cannot hold {time} s. Write CSV instead.')
        if with_covariance and (matrix := covariance()):
            for filler in with_covariance:
                filler.write_covariance(matrix)
        for connection, filler, store in topics:
            try:
                data = store.serialize_cdr(filler.write(values, stamp), connection.msgtype)
            except Exception as error:  # rosbags passes on whatever struct and numpy raise.
                raise InputError(
                    f'{path}: at {time} s, a value does not fit its field on '
                    f'{connection.topic}: {error}.'
                ) from None
            writer.write(connection, stamp, data)

    return write


def _with_transforms(path: Path, writer: Writer, topics: Write, transforms: Transforms) -> Write:
    """Return a function that writes a sample's topics, and then its transform."""
    store = type_store(TF_TYPE)
    blank, make_element = _blank(store, (Nodetype.NAME, TF_TYPE)), partial(_blank_element, store)
    bound = (c for c in writer.connections if (c.topic, c.msgtype) == (TF_TOPIC, TF_TYPE))
    connection = next(bound, None) or writer.add_connection(TF_TOPIC, TF_TYPE, typestore=store)

    def write(stamp: int, time: str, values: Sequence[float]) -> None:
        topics(stamp, time, values)
        if transform := transforms.at(values, stamp):
            if transform.stamp >= _LATEST_STAMP:
                raise InputError(f'{path}: a ROS stamp cannot hold {time} s plus tf.tolerance.')
            message = fill_tf(blank, transform, make_element)
            writer.write(connection, stamp, store.serialize_cdr(message, TF_TYPE))

    return write


def _blank(store: Typestore, field: Any) -> Any:
    """Make a field's default value, as rclpy's constructors do."""
    kind, detail = field
    if kind == Nodetype.NAME:
        parts = (_blank(store, part) for _, part in store.fielddefs[detail][1])
        message: Any = store.types[detail](*parts)
        if detail == 'geometry_msgs/msg/Quaternion':
            message.w = 1.0
        return message
    if kind == Nodetype.BASE:
        return '' if 'string' in detail[0] else np.zeros((), _dtype(detail[0])).item()
    element, size = detail[0], detail[1] if kind == Nodetype.ARRAY else 0
    if element[0] == Nodetype.BASE and 'string' not in element[1][0]:
        return np.zeros(size, _dtype(element[1][0]))
    return [_blank(store, element) for _ in range(size)]


def _blank_element(store: Typestore, holder: Any, attribute: str) -> Any:
    field: Any = dict(store.fielddefs[holder.__msgtype__][1])[attribute]
    return _blank(store, field[1][0])


def _dtype(name: str) -> str:
    return 'uint8' if name in ('byte', 'char', 'octet') else name
