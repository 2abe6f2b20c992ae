"""From the bytes of a delimited text file to rows of cells."""

from __future__ import annotations

import contextlib
import csv
import os
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from contract_observer.errors import InputError
from contract_observer.files import detect_encoding
from contract_observer_design.report.progress import progress

LONGEST_LINE = 1 << 20
LEGACY_ENCODING = 'cp1252'
_LINES_PER_UPDATE = 4096
_MOST_LINES_IN_A_CELL = 20
_NOT_TEXT = {
    b'PK\x03\x04': 'a zip archive or a workbook. Save the sheet as CSV',
    b'\xd0\xcf\x11\xe0': 'an Excel workbook. Save the sheet as CSV',
    b'\x1f\x8b': 'compressed with gzip. Unpack it first',
    b'PAR1': 'a Parquet file. Export it as CSV',
    b'MATLAB': 'a MATLAB file. Export it as CSV',
}


def find_encoding(path: Path) -> str:
    """Name the encoding of a text file, or refuse a file that is not text.

    Numbers are the same in every legacy code page, so the choice of page can only affect names.
    """
    with open(path, 'rb') as file:
        head = file.read(1 << 16)
    encoding = detect_encoding(head)
    text = head.decode(encoding, errors='replace').rstrip('\0')
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic) and (magic != b'MATLAB' or '\0' in text):
            raise InputError(f'{path}: this is {what}.')
    if 20 * sum(letter < ' ' and not letter.isspace() for letter in text[:512]) > len(text[:512]):
        raise InputError(f'{path}: this is neither text nor a bag (.mcap, .db3 or ROS 1 .bag).')
    # The last character may be one that the end of the head cuts in two.
    return LEGACY_ENCODING if encoding == 'utf-8' and '\ufffd' in text[:-1] else encoding


def lines_of(path: Path, encoding: str) -> Iterator[str]:
    """Yield lines in bounded memory, behind a progress bar. Every kind of line end is a newline."""
    done = 0
    with (
        open(path, encoding=encoding, errors='replace') as file,
        progress(path.name, path.stat().st_size, 'B') as bar,
    ):
        for number, line in enumerate(iter(partial(file.readline, LONGEST_LINE), ''), 1):
            if not number % _LINES_PER_UPDATE:
                before, done = done, os.lseek(file.fileno(), 0, os.SEEK_CUR)
                bar.update(done - before)
            if '\0' in line:
                # A power cut leaves a run of zero bytes where the last writes should be.
                line = line.rstrip('\0').replace('\0', '\ufffd')
            if len(line) == LONGEST_LINE:
                raise InputError(f'{path}:{number}: the line has over {LONGEST_LINE:,} characters.')
            yield line.lstrip('\ufeff')


def records(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str], bool]]:
    """Yield each row's line number, its cells, and whether a line end closes it.

    A space as the delimiter stands for any run of blanks. Cells are not trimmed.
    """
    source = enumerate(lines, 1)
    ahead: deque[tuple[int, str]] = deque()
    separator = None if delimiter == ' ' else delimiter
    while item := ahead.popleft() if ahead else next(source, None):
        number, line = item
        if '"' not in line:
            yield number, line.split(separator), line.endswith('\n')
            continue
        while len(ahead) < _MOST_LINES_IN_A_CELL and (item := next(source, None)):
            ahead.append(item)
        following = [] if line.startswith('#') else [text for _, text in ahead]
        cells, used = _quoted([line, *following], delimiter)
        for _ in range(used - 1):
            line = ahead.popleft()[1]
        yield number, cells, line.endswith('\n')


def _quoted(lines: list[str], delimiter: str) -> tuple[list[str], int]:
    """Return the cells of the row that starts `lines`, and how many lines it takes."""
    if delimiter == ' ':
        lines = [lines[0].replace('\t', ' ').strip()]
    reader = csv.reader([*lines, '\n'], delimiter=delimiter, skipinitialspace=True)
    with contextlib.suppress(csv.Error):
        cells = next(reader)
        # A quote that never closes must not swallow the rows after it.
        if reader.line_num <= len(lines):
            return cells, reader.line_num
    return lines[0].split(delimiter), 1
