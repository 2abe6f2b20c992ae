"""From serialized messages to objects, by the definitions that the bag or ROS gives."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from contract_observer_design.logs.bags.folder import MAGIC
from contract_observer_design.logs.bags.storage import Channel, decompress

_TYPE_NAME = re.compile(r'[A-Za-z]\w*(/[A-Za-z]\w*){1,2}', re.A)
_LONGEST_DEFINITION = 1 << 20
_ALIGNMENT = 3  # The most bytes that pad a message to a multiple of four. They may hold anything.

Decode = Callable[[bytes], Any]


class DecodeError(Exception):
    """A topic or a message cannot be decoded. The text is the cause."""


class Decoders:
    """Decodes the messages of any channel, and tries each definition only once."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, str, str], Decode | str] = {}  # or why there is none
        self.overlong: set[str] = set()  # The types of messages with bytes left over.

    def notes(self) -> list[str]:
        """Name the types whose messages held more than their definitions explain."""
        return [
            f'Messages of {name} have bytes left over, which are ignored. If they were written '
            'with another version of that type, their values may be wrong.'
            for name in sorted(self.overlong)
        ]

    def of(self, channel: Channel) -> Decode:
        """Return the function that decodes a channel's messages. Both may raise DecodeError."""
        key = channel.type, channel.encoding, channel.definition
        if key not in self._known:
            try:
                self._known[key] = _decoder(*key, self.overlong)
            except DecodeError as error:
                self._known[key] = str(error)
        if isinstance(decode := self._known[key], str):
            raise DecodeError(decode)
        return decode


def full_type(name: str) -> str:
    """Write sensor_msgs/Imu as sensor_msgs/msg/Imu."""
    return name.replace('/', '/msg/') if name.count('/') == 1 else name


def type_store(name: str, is_ros1: bool = False, definition: str = '') -> Typestore:
    """Return a store for one type alone, so that a faulty definition harms no other topic."""
    store = get_typestore(Stores.EMPTY)
    try:
        types = _parse(definition, name)
        _complete(types, name, is_ros1, store)
        store.register(types)
        store.get_msgdef(name)
    except DecodeError:
        raise
    except Exception as error:  # rosbags has no one error for a definition that it cannot use.
        raise DecodeError(f'the definition of {name} cannot be parsed') from error
    return store


def _decoder(kind: str, encoding: str, definition: str, overlong: set[str]) -> Decode:
    if encoding not in ('cdr', 'ros1'):
        raise DecodeError(f'its messages are in {encoding[:30]!r}, not in a ROS format')
    if not _TYPE_NAME.fullmatch(kind):
        raise DecodeError(f'{kind[:80]!r} is not the name of a ROS type')
    name, is_ros1 = full_type(kind), encoding == 'ros1'
    store = type_store(name, is_ros1, definition)
    # The store's own calls refuse bytes after a message, which ROS passes over.
    parts = store.get_msgdef(name)
    by_header = {b'\0\0': parts.deserialize_cdr_be, b'\0\1': parts.deserialize_cdr_le}

    def decode(data: bytes) -> Any:
        try:
            if not is_ros1 and data.startswith(MAGIC['zstd']):
                data = decompress(data, 'zstd')
            deserialize = parts.deserialize_ros1 if is_ros1 else by_header[data[:2]]
            body = data if is_ros1 else data[4:]
            message, end = deserialize(body, 0, parts.cls, store)
        except Exception as error:
            raise DecodeError(f'a message does not fit the definition of {name}') from error
        if end > len(body):
            raise DecodeError(f'a message does not fit the definition of {name}')
        if len(body) > end + _ALIGNMENT and any(body[end:]):
            overlong.add(name)
        return message

    return decode


def _parse(definition: str, name: str) -> dict[str, Any]:
    if len(definition) > _LONGEST_DEFINITION:
        raise DecodeError(f'the definition of {name} has over {_LONGEST_DEFINITION:,} characters')
    text = definition.replace('\r\n', '\n')
    if not text.strip():
        return {}
    if not re.search(r'^(IDL: |\s*module \w+ *\{)', text, re.M):
        return dict(get_types_from_msg(text, name))
    types: dict[str, Any] = {}
    for part in re.split(r'^={10,}\nIDL: .*\n', text, flags=re.M):
        if part.strip():
            types.update(get_types_from_idl(re.sub(r'^#include.*', '', part, flags=re.M)))
    return types


def _complete(types: dict[str, Any], name: str, is_ros1: bool, store: Typestore) -> None:
    """Add the types that the bag leaves out. Bags up to Humble leave out all of them."""
    pending, seen = [name], set(store.fielddefs)
    while pending:
        current = pending.pop()
        if current in seen:
            continue
        seen.add(current)
        if current not in types:
            types[current] = _known(current, is_ros1)
        pending.extend(_parts(types[current][1]))


def _known(name: str, is_ros1: bool) -> Any:
    standard = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE).fielddefs
    if name in standard:
        return standard[name]
    if not is_ros1 and _TYPE_NAME.fullmatch(name):
        for prefix in filter(None, os.environ.get('AMENT_PREFIX_PATH', '').split(os.pathsep)):
            if (file := Path(prefix, 'share', f'{name}.msg')).is_file():
                return get_types_from_msg(file.read_text('utf-8'), name)[name]
    raise DecodeError(
        f'{name} is no standard type, and its definition is missing. '
        'Source the workspace that has its package'
    )


def _parts(fields: Any) -> Iterator[str]:
    for _, (kind, detail) in fields:
        if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            kind, detail = detail[0]
        if kind == Nodetype.NAME:
            yield detail
