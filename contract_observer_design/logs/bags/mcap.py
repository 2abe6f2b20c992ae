"""Walks an MCAP file from front to back, so that it needs neither index nor footer."""

from __future__ import annotations

import io
import struct
import zlib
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

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_FRAME = struct.Struct('<BQ')
_MESSAGE_HEAD = struct.Struct('<HIQQ')
_CHUNK_HEAD = struct.Struct('<QQQI')


def walk(scan: Scan) -> Iterator[Record]:
    """Yield the wanted messages in the order in which they were written."""
    walker = _Walker(scan)
    with open(scan.path, 'rb') as file:
        size = file.seek(0, io.SEEK_END)
        file.seek(len(MAGIC['mcap']))
        for kind, body, whole in _frames(file, size):
            if kind == _FOOTER:
                return
            try:
                if kind == _CHUNK:
                    yield from walker.chunk(body, whole)
                elif whole and (record := walker.take(kind, body)):
                    yield record
            except (DamageError, struct.error) as error:
                if whole:
                    cause = error if isinstance(error, DamageError) else 'it is malformed'
                    scan.report(f'a damaged block was left out: {cause}')
    scan.report('the file is cut short, as when a recorder is killed. It was read up to the cut')


def _frames(file: BinaryIO, size: int) -> Iterator[tuple[int, bytes, bool]]:
    """Yield the kind and the body of each record that matters, and whether it is whole."""
    while len(frame := file.read(_FRAME.size)) == _FRAME.size:
        kind, length = _FRAME.unpack(frame)
        if _FOOTER <= kind <= _CHUNK and length <= LARGEST_BLOCK:
            body = file.read(min(length, size))
            yield kind, body, len(body) == length
        elif kind == 0 or length > size or _FOOTER <= kind <= _CHUNK:
            return
        else:
            file.seek(length, io.SEEK_CUR)


class _Walker:
    def __init__(self, scan: Scan) -> None:
        self._scan = scan
        self._schemas: dict[int, tuple[str, str]] = {}

    def chunk(self, body: bytes, whole: bool) -> Iterator[Record]:
        _, _, size, checksum = _CHUNK_HEAD.unpack_from(body)
        (method,), offset = _strings(body, _CHUNK_HEAD.size, 1)
        (length,) = struct.unpack_from('<Q', body, offset)
        data = decompress(body[offset + 8 : offset + 8 + length], method)
        if whole and (len(data) != size or checksum not in (0, zlib.crc32(data))):
            raise DamageError('its size or its checksum is wrong')
        inner = io.BytesIO(data)
        for kind, content, complete in _frames(inner, len(data)):
            if complete and (record := self.take(kind, content)):
                yield record
            elif whole and not complete:
                raise DamageError('its last record is incomplete')
        if inner.tell() != len(data) and whole:
            raise DamageError('its records are malformed')

    def take(self, kind: int, body: bytes) -> Record | None:
        if kind == _MESSAGE:
            number, _, received, _ = _MESSAGE_HEAD.unpack_from(body)
            if channel := self._scan.wanted(number):
                return channel, received, body[_MESSAGE_HEAD.size :]
        elif kind == _SCHEMA:
            (name, _, definition), _ = _strings(body, 2, 3)
            self._schemas[struct.unpack_from('<H', body)[0]] = name, definition
        elif kind == _CHANNEL:
            number, schema = struct.unpack_from('<HH', body)
            if number not in self._scan.channels:
                (topic, encoding), _ = _strings(body, 4, 2)
                name, definition = self._schemas.get(schema, ('', ''))
                self._scan.declare(number, Channel(topic, name, encoding, definition))
        return None


def _strings(body: bytes, offset: int, count: int) -> tuple[list[str], int]:
    strings = []
    for _ in range(count):
        (length,) = struct.unpack_from('<I', body, offset)
        offset += 4 + length
        strings.append(body[offset - length : offset].decode(errors='replace'))
    return strings, offset
