"""What every kind of storage file gives, and the decompression that they share."""

from __future__ import annotations

import bz2
import importlib
import re
import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

LARGEST_BLOCK = 1 << 30
_PIECE = 1 << 22
_LONGEST_MATCH = 128


@dataclass(frozen=True, eq=False)
class Channel:
    """One publisher's topic in one file. `encoding` is 'cdr', 'ros1', or what else the bag says."""

    topic: str
    type: str
    encoding: str
    definition: str = ''


# The channel, the receive time in nanoseconds, and the serialized message.
Record = tuple[Channel, int, bytes]
# Writes one sample: its stamp in nanoseconds, the same time as text, and its values.
Write = Callable[[int, str, Sequence[float]], object]
# Gives the covariance of the values that are being written, if they have one.
Covariance = Callable[[], Sequence[Sequence[float]] | None]


@dataclass(frozen=True)
class Scan:
    """One pass over a file.

    Attributes:
        path: The file.
        wants: Called for each channel that the file declares: whether to read its messages.
        report: Called with a sentence about damage.
        payloads: False allows empty messages, where that is faster.
        channels: Those declared so far, by the file's key for each; None if not wanted.
    """

    path: Path
    wants: Callable[[Channel], bool]
    report: Callable[[str], None]
    payloads: bool = True
    channels: dict[Hashable, Channel | None] = field(default_factory=dict)

    def declare(self, key: Hashable, channel: Channel) -> None:
        """Note a channel under the key that its messages will carry."""
        self.channels[key] = channel if self.wants(channel) else None

    def wanted(self, key: Hashable) -> Channel | None:
        """Return the channel of a message, or None if that message is to be left out."""
        if key not in self.channels:
            self.report('messages were left out because their topic is not declared')
        return self.channels.get(key)


class DamageError(Exception):
    """A block of a file cannot be read."""


def matches(file: BinaryIO, pattern: re.Pattern[bytes], start: int) -> Iterator[int]:
    """Yield where a short pattern starts, from `start` on. The caller may move in the file."""
    while True:
        file.seek(start)
        piece = file.read(_PIECE + _LONGEST_MATCH)
        yield from (start + m.start() for m in pattern.finditer(piece) if m.start() < _PIECE)
        if len(piece) <= _PIECE:
            return
        start += _PIECE


def zstd() -> Any:
    """Return the zstd module that `rosbags` brings."""
    newest = sys.version_info >= (3, 14)
    return importlib.import_module('compression.zstd' if newest else 'backports.zstd')


def decompress(data: bytes, method: str) -> bytes:
    """Return as much of a block as its bytes hold, up to LARGEST_BLOCK. It may have many frames."""
    if method in ('', 'none'):
        return data
    parts, size, decompressor = [], 0, _decompressor(method)
    try:
        while size <= LARGEST_BLOCK:
            # In pieces, since a decompressor may reserve all the room that it is allowed.
            parts.append(decompressor.decompress(data, _PIECE))
            size += len(parts[-1])
            data = decompressor.unused_data or b'' if decompressor.eof else b''
            if data.lstrip(b'\0'):
                decompressor = _decompressor(method)
            elif decompressor.eof or not parts[-1]:
                return b''.join(parts)
    except (OSError, RuntimeError, EOFError, zstd().ZstdError) as error:
        raise DamageError('it does not decompress') from error
    raise DamageError(f'it holds over {LARGEST_BLOCK >> 20} MB')


def _decompressor(method: str) -> Any:
    if method == 'zstd':
        return zstd().ZstdDecompressor()
    if method == 'lz4':
        return importlib.import_module('lz4.frame').LZ4FrameDecompressor()
    if method == 'bz2':
        return bz2.BZ2Decompressor()
    raise DamageError(f'the compression {method[:20]!r} is unknown')
