"""Walks a ROS 1 bag from front to back, so that it needs no index."""

from __future__ import annotations

import contextlib
import io
import re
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
    matches,
)

_MESSAGE, _BAG_HEADER, _CHUNK, _CONNECTION = b'\2', b'\3', b'\5', b'\7'
_CHUNK_FIELD = re.compile(b'\4\0\0\0op=' + _CHUNK)
_LONGEST_CHUNK_HEADER = 64
_Fields = dict[bytes, bytes]
_DAMAGE = (DamageError, KeyError, struct.error)


def walk(scan: Scan) -> Iterator[Record]:
    """Yield the wanted messages in the order in which they were written."""
    with open(scan.path, 'rb') as file:
        yield from _Ros1Walker(scan, file).records()


class _Ros1Walker:
    def __init__(self, scan: Scan, file: BinaryIO) -> None:
        self._scan, self._file = scan, file
        self._size = file.seek(0, io.SEEK_END)
        self._index = 0  # Where it starts, if the bag was closed and is whole.
        self._chunks = self._stated_chunks = 0

    def records(self) -> Iterator[Record]:
        """Read each record. After bytes that are none, go on at the next chunk or the index."""
        file, report = self._file, self._scan.report
        at = searched = len(MAGIC['ros1'])
        damaged = []
        while 0 <= at < self._size:
            file.seek(at)
            try:
                fields = _fields(_block(file, file.read(4)))
                if fields[b'op'] == _CHUNK:
                    searched = file.tell()
                    yield from self._chunk(fields)
                elif fields[b'op'] == _BAG_HEADER and fields.get(b'encryptor'):
                    report('the file is encrypted, and was not read. Run rosbag decrypt')
                    return
                elif record := self._take(fields, _block(file, file.read(4))):
                    yield record
                at = file.tell()
            except (EOFError, *_DAMAGE) as error:
                start, at = at, self._next_start(searched)
                searched = at + 1
                if at < 0 and isinstance(error, EOFError):
                    report('the file is cut short. It was read up to the cut')
                elif at < 0 and not self._index:
                    report(f'the file is damaged near byte {start:,}, and was read up to there')
                else:
                    damaged.append(start)
        # ROS reads by the index, so bytes between the chunks that it lists are no damage.
        if damaged and not (self._index and self._chunks == self._stated_chunks):
            report(f'a damaged stretch near byte {damaged[0]:,} was left out')

    def _next_start(self, start: int) -> int:
        """Find the next chunk, or else the index; -1 if there is neither."""
        for found in matches(self._file, _CHUNK_FIELD, start):
            for at in range(found - 4, max(start - 1, found - _LONGEST_CHUNK_HEADER), -1):
                self._file.seek(at)
                head = self._file.read(_LONGEST_CHUNK_HEADER)
                length = int.from_bytes(head[:4], 'little')
                with contextlib.suppress(struct.error):
                    if _fields(head[4 : 4 + length]).keys() == {b'op', b'compression', b'size'}:
                        return at
        return self._index if self._index >= start else -1

    def _chunk(self, fields: _Fields) -> Iterator[Record]:
        length = _length(self._file.read(4))
        # The chunk that a killed recorder had open still has a length of zero.
        is_open = not length and not self._index
        body = self._file.read(1 << 26 if is_open else length)
        whole = not is_open and length == len(body)
        try:
            inner = io.BytesIO(decompress(body, fields[b'compression'].decode(errors='replace')))
            while prefix := inner.read(4):
                header = _fields(_block(inner, prefix))
                if record := self._take(header, _block(inner, inner.read(4))):
                    yield record
            self._chunks += bool(length)
        except (EOFError, *_DAMAGE):
            if whole:
                self._scan.report('a damaged block was left out')
        if not whole:
            raise EOFError

    def _take(self, fields: _Fields, data: bytes) -> Record | None:
        kind, scan = fields[b'op'], self._scan
        if kind == _MESSAGE:
            if fields[b'conn'] not in scan.channels:
                self._read_connections()
            if channel := scan.wanted(fields[b'conn']):
                seconds, nanoseconds = struct.unpack('<II', fields[b'time'])
                return channel, seconds * 10**9 + nanoseconds, data
        elif kind == _CONNECTION and fields[b'conn'] not in scan.channels:
            scan.declare(fields[b'conn'], _channel(fields[b'topic'], _fields(data)))
        elif kind == _BAG_HEADER:
            index = int.from_bytes(fields.get(b'index_pos', b''), 'little')
            self._index = index if index <= self._size else 0
            self._stated_chunks = int.from_bytes(fields.get(b'chunk_count', b''), 'little')
        return None

    def _read_connections(self) -> None:
        """The index declares every topic again, so a damaged chunk takes none with it."""
        file = self._file
        back = file.tell()
        file.seek(self._index or self._size)
        with contextlib.suppress(EOFError, *_DAMAGE):
            while (fields := _fields(_block(file, file.read(4))))[b'op'] == _CONNECTION:
                self._take(fields, _block(file, file.read(4)))
        file.seek(back)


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
