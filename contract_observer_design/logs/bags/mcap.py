"""Walks an MCAP file from front to back, so that it needs neither index nor footer.

The `mcap` package stops at the first damaged record, and gives nothing of a chunk that is cut.
"""

from __future__ import annotations

import contextlib
import io
import re
import struct
import zlib
from collections.abc import Callable, Iterator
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

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _STATISTICS = 2, 3, 4, 5, 6, 11
_START = len(MAGIC['mcap'])
_FRAME = struct.Struct('<BQ')
_MESSAGE_HEAD = struct.Struct('<HIQQ')
_CHUNK_HEAD = struct.Struct('<QQQI')
_FOOTER_BODY = struct.Struct('<QQI')
# A chunk's opcode and head, up to its records. Each of its three lengths is under 4 GB.
_LIKE_A_CHUNK = re.compile(
    rb'\x06(?=(?!\0{4}).{4}\0{4}.{20}\0{4}.{4}(?:\0{4}|\x04\0\0\0zstd|\x03\0\0\0lz4).{4}\0{4})',
    re.S,
)

_Frame = tuple[int, bytes]


def walk(scan: Scan) -> Iterator[Record]:
    """Yield the wanted messages in the order in which they were written."""
    with open(scan.path, 'rb') as file:
        yield from _Walker(scan, file).records()


class _File:
    """The records of a file, with those of its chunks in their place. Damage is stepped over."""

    def __init__(self, file: BinaryIO, report: Callable[[str], None]) -> None:
        self._file, self._report = file, report
        self._size = file.seek(0, io.SEEK_END)
        self.summary = self._summary_start()
        self.skipped = 0  # The bytes that belong to no record.

    def frames(self, start: int = _START, salvage: bool = False) -> Iterator[_Frame]:
        """Yield each record's kind and body. With `salvage`, also those of a damaged chunk."""
        at = searched = start
        while True:
            self._file.seek(at)
            head = self._file.read(_FRAME.size)
            kind, length = _FRAME.unpack(head) if len(head) == _FRAME.size else (0, 0)
            end = at + _FRAME.size + length
            if kind == _FOOTER and length == _FOOTER_BODY.size:
                if next(matches(self._file, re.compile(b'MCAP0\r\n\x01'), end), None):
                    self._report('another recording is joined to its end, and was not read')
                return
            is_read = _SCHEMA <= kind <= _CHUNK or kind == _STATISTICS
            is_sound = kind != 0 and end <= self._size and not (is_read and length > LARGEST_BLOCK)
            if kind == _CHUNK:
                body = self._file.read(min(length, LARGEST_BLOCK, self._size))
                yield from self._chunk(body, salvage, cut=end > self._size and not self.summary)
            elif is_read and is_sound:
                yield kind, self._file.read(length)
            if is_read and (is_sound or kind == _CHUNK):
                searched = at + 1  # A wrong length may have led past a sound chunk.
            if not is_sound:
                if (end := self._next_start(searched)) < 0:
                    break
                self.skipped += max(1, end - at)
                searched = end + 1
            at = end
        self._report(
            'the file is cut short, as when a recorder is killed. It was read up to the cut'
        )

    def _summary_start(self) -> int:
        """Return where the footer says that the summary starts, else its own start; 0 if none."""
        at = self._size - _START - _FOOTER_BODY.size - _FRAME.size
        self._file.seek(max(at, 0))
        tail = self._file.read()
        if at < _START or not tail.startswith(_FRAME.pack(_FOOTER, _FOOTER_BODY.size)):
            return 0
        start: int = _FOOTER_BODY.unpack_from(tail, _FRAME.size)[0]
        return start if _START < start < at else at

    def _next_start(self, start: int) -> int:
        """Find the next chunk whose two lengths agree, or else the summary; -1 if there is none."""
        for at in matches(self._file, _LIKE_A_CHUNK, start):
            self._file.seek(at)
            head = self._file.read(64)
            _, offset, length = _packing(head[_FRAME.size :])
            if length and 0 <= _FRAME.unpack_from(head)[1] - offset - length < 64:
                return at
        return self.summary if self.summary >= start else -1

    def _chunk(self, body: bytes, salvage: bool, cut: bool) -> Iterator[_Frame]:
        try:
            _, _, size, checksum = _CHUNK_HEAD.unpack_from(body)
            method, offset, length = _packing(body)
            cut = cut and offset + length > len(body)
            data = decompress(body[offset : offset + length], method)
            is_right = len(data) == size and checksum in (0, zlib.crc32(data))
            if not (is_right or cut or salvage):
                raise DamageError('its size or its checksum is wrong')
            yield from _inner_frames(data)
        except (DamageError, struct.error) as error:
            if not cut:
                self._report(_left_out(error))


def _packing(chunk: bytes) -> tuple[str, int, int]:
    """Return a chunk's compression, and the start and the length of its records."""
    (method,), offset = _strings(chunk, _CHUNK_HEAD.size, 1)
    return method, offset + 8, struct.unpack_from('<Q', chunk, offset)[0]


def _inner_frames(data: bytes) -> Iterator[_Frame]:
    at = 0
    while at < len(data):
        if not data[at] and not data[at:].strip(b'\0'):
            return
        kind, length = _FRAME.unpack_from(data, at)
        at += _FRAME.size + length
        if not kind or at > len(data):
            raise DamageError('its records are malformed')
        yield kind, data[at - length : at]


def _left_out(error: Exception) -> str:
    cause = error if isinstance(error, DamageError) else 'it is malformed'
    return f'a damaged block was left out: {cause}'


class _Walker:
    def __init__(self, scan: Scan, file: BinaryIO) -> None:
        self._scan, self._file = scan, file
        self._schemas: dict[int, tuple[str, str]] = {}
        self._has_looked_ahead = False

    def records(self) -> Iterator[Record]:
        scan, file = self._scan, _File(self._file, self._scan.report)
        count, stated = 0, None
        for kind, body in file.frames():
            try:
                if kind == _MESSAGE:
                    number, _, received, _ = _MESSAGE_HEAD.unpack_from(body)
                    count += 1
                    if number not in scan.channels:
                        self._look_ahead()
                    if channel := scan.wanted(number):
                        yield channel, received, body[_MESSAGE_HEAD.size :]
                elif kind == _STATISTICS:
                    (stated,) = struct.unpack_from('<Q', body)
                else:
                    self._declare(kind, body)
            except struct.error as error:
                scan.report(_left_out(error))
        if stated is not None and stated > count:
            scan.report(f'{stated - count} of the {stated} messages that it lists are lost')
        elif file.skipped and stated != count:
            scan.report('a damaged stretch was left out')

    def _look_ahead(self) -> None:
        """Find the declarations that damage took: in the summary, or failing that anywhere."""
        if self._has_looked_ahead:
            return
        self._has_looked_ahead = True
        file = _File(self._file, lambda problem: None)
        for start in filter(None, (file.summary, _START)):
            for kind, body in file.frames(start, salvage=True):
                with contextlib.suppress(struct.error):
                    self._declare(kind, body)

    def _declare(self, kind: int, body: bytes) -> None:
        if kind == _SCHEMA:
            (name, _, definition), _ = _strings(body, 2, 3)
            if number := struct.unpack_from('<H', body)[0]:
                self._schemas.setdefault(number, (name, definition))
        elif kind == _CHANNEL:
            number, schema = struct.unpack_from('<HH', body)
            if schema and schema not in self._schemas:
                self._look_ahead()
            if number not in self._scan.channels:
                (topic, encoding), _ = _strings(body, 4, 2)
                name, definition = self._schemas.get(schema, ('', ''))
                self._scan.declare(number, Channel(topic, name, encoding, definition))


def _strings(body: bytes, offset: int, count: int) -> tuple[list[str], int]:
    strings = []
    for _ in range(count):
        (length,) = struct.unpack_from('<I', body, offset)
        offset += 4 + length
        strings.append(body[offset - length : offset].decode(errors='replace'))
    return strings, offset
