"""Decoding of users' text files, and writes that never leave half a file."""

from __future__ import annotations

import codecs
import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from contract_observer.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, 'utf-32'),
    (codecs.BOM_UTF32_BE, 'utf-32'),
    (codecs.BOM_UTF16_LE, 'utf-16'),
    (codecs.BOM_UTF16_BE, 'utf-16'),
    (codecs.BOM_UTF8, 'utf-8-sig'),
)


def as_paths(paths: PathLike | Iterable[PathLike]) -> list[PathLike]:
    """Take one path as a list of one."""
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def detect_encoding(head: bytes) -> str:
    """Name the Unicode encoding that a file's first bytes show, UTF-8 if they show none."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:200]
    for offset, encoding in ((1, 'utf-16-le'), (0, 'utf-16-be')):
        if sample[offset::2].count(0) > len(sample) // 4 >= sample[1 - offset :: 2].count(0):
            return encoding
    return 'utf-8'


def decode(data: bytes, path: PathLike) -> str:
    """Decode a text file. Bytes of a legacy code page become U+FFFD, since the page is unknown."""
    text = data.decode(detect_encoding(data), errors='replace').lstrip('\ufeff')
    if '\0' in text:
        raise InputError(f'{path}: this is a binary file, not text.')
    return text


@contextlib.contextmanager
def atomic_write(path: PathLike, binary: bool = False) -> Iterator[IO[Any]]:
    """Yield a file that replaces `path` only once the block has ended without an error."""
    target = Path(os.path.realpath(path))
    options: dict[str, Any] = {} if binary else {'encoding': 'utf-8', 'newline': ''}
    suffix = 'b' if binary else ''
    if target.is_dir():
        raise InputError(f'{path}: cannot be written, because it is a folder. Name a file.')
    scratch = target.with_name(f'.{target.name[:100]}.{secrets.token_hex(4)}.tmp')
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A device or a pipe, such as /dev/null, must not be replaced by a file.
            with open(path, 'w' + suffix, **options) as file:
                yield file
            return
        try:
            with open(scratch, 'x' + suffix, **options) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
        finally:
            with contextlib.suppress(OSError):
                scratch.unlink()
    except OSError as error:
        if error.filename not in (None, str(scratch), str(path)):
            raise
        raise InputError(f'{path}: cannot be written: {error.strerror or error}.') from None
