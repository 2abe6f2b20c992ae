"""Walks a ROS 1 bag from front to back, so that it needs no index."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

from contract_observer_design.logs.bags.folder import MAGIC
from contract_observer_design.logs.bags.storage import (
    LARGEST_BLOCK,
    Channel,
    DamageError,
    Record,
    Scan,
    decompress,
)

_MESSAGE, _BAG_HEADER, _CHUNK, _CONNECTION = b'\2', b'\3', b'\5', b'\7'
_Fields = dict[bytes, bytes]


def walk(scan: Scan) -> Iterator[Record]:
    """Yield the wanted messages in the order in which they were written."""
    with open(scan.path, 'rb') as file:
        file.seek(len(MAGIC['ros1']))
        try:
            yield from _records(file, scan, outermost=True)
        except EOFError:
            scan.report('the file is cut short. It was read up to the cut')
        except (DamageError, KeyError, struct.error):
            scan.report(f'the file is damaged near byte {file.tell():,}, and was read up to there')


def _records(file: BinaryIO, scan: Scan, outermost: bool = False) -> Iterator[Record]:
    while prefix := file.read(4):
        fields = _fields(_block(file, prefix))
        kind = fields[b'op']
        if kind == _CHUNK and outermost:
            yield from _chunk(file, fields, scan)
            continue
        data = _block(file, file.read(4))
        if kind == _MESSAGE:
            if channel := scan.wanted(fields[b'conn']):
                seconds, nanoseconds = struct.unpack('<II', fields[b'time'])
                yield channel, seconds * 10**9 + nanoseconds, data
        elif kind == _CONNECTION and fields[b'conn'] not in scan.channels:
            scan.declare(fields[b'conn'], _channel(fields[b'topic'], _fields(data)))
        elif kind == _BAG_HEADER and fields.get(b'encryptor'):
            scan.report('the file is encrypted, and was not read. Run rosbag decrypt')
            return


def _chunk(file: BinaryIO, fields: _Fields, scan: Scan) -> Iterator[Record]:
    length = _length(file.read(4))
    # The chunk that a killed recorder had open still has a length of zero.
    body = file.read(length) if length else file.read(1 << 26)
    whole = 0 < length == len(body)
    try:
        data = decompress(body, fields[b'compression'].decode(errors='replace'))
        yield from _records(io.BytesIO(data), scan)
    except (DamageError, EOFError, KeyError, struct.error):
        if whole:
            scan.report('a damaged block was left out')
    if not whole:
        raise EOFError


def _channel(topic: bytes, details: _Fields) -> Channel:
    package, _, name = details[b'type'].decode(errors='replace').rpartition('/')
    definition = details.get(b'message_definition', b'').decode(errors='replace')
    return Channel(topic.decode(errors='replace'), f'{package}/msg/{name}', 'ros1', definition)


def _length(prefix: bytes) -> int:
    if len(prefix) < 4:
        raise EOFError
    length = int.from_bytes(prefix, 'little')
    if length > LARGEST_BLOCK:
        raise DamageError
    return length


def _block(file: BinaryIO, prefix: bytes) -> bytes:
    length = _length(prefix)
    data = file.read(length)
    if len(data) < length:
        raise EOFError
    return data


def _fields(header: bytes) -> _Fields:
    fields = {}
    offset = 0
    while offset < len(header):
        (length,) = struct.unpack_from('<I', header, offset)
        offset += 4 + length
        name, _, value = header[offset - length : offset].partition(b'=')
        fields[name] = value
    return fields
