"""From the bytes of a delimited text file to rows of cells."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import os
import re
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path

from contract_observer.errors import InputError
from contract_observer.files import detect_encoding
from contract_observer_design.report.progress import progress

LONGEST_LINE = 1 << 20
LEGACY_ENCODING = 'cp1252'
PIECE = 1 << 18  # characters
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


def pieces_of(path: Path, encoding: str, first: int = 1) -> Generator[tuple[int, str], None, None]:
    """Yield the text from line `first` on, in whole lines, each piece with its first line's number.

    It needs bounded memory, and shows a progress bar. Every kind of line end is a newline.
    """
    done, number = 0, 1
    with (
        open(path, encoding=encoding, errors='replace') as file,
        progress(path.name, path.stat().st_size, 'B') as bar,
    ):
        while text := file.read(PIECE) + file.readline(LONGEST_LINE):
            before, done = done, os.lseek(file.fileno(), 0, os.SEEK_CUR)
            bar.update(done - before)
            if '\0' in text:
                # A power cut leaves a run of zero bytes where the last writes should be.
                text = text.rstrip('\0').replace('\0', '\ufffd')
            start, number = number, number + text.count('\n')
            if len(text) - 1 - text.rfind('\n', 0, -1) >= LONGEST_LINE:
                line = number - text.endswith('\n')
                raise InputError(f'{path}:{line}: the line has over {LONGEST_LINE:,} characters.')
            if '\ufeff' in text:
                text = re.sub('^\ufeff+', '', text, flags=re.M)
            if start < first:
                start, text = first, ''.join(text.split('\n', first - start)[first - start :])
            if text:
                yield start, text


def lines_in(pieces: Iterable[tuple[int, str]]) -> Iterator[str]:
    """Yield the lines of pieces of text."""
    for _, text in pieces:
        yield from io.StringIO(text, newline='\n')


def stretches(
    pieces: Iterable[tuple[int, str]],
) -> Iterator[tuple[int, str | None, Iterator[str]]]:
    """Yield runs of lines that no quoted cell reaches out of, each after its first line's number.

    Between the two stands the run's text, if it is one piece that no quote bears on.
    """
    unquoted = _MOST_LINES_IN_A_CELL  # The lines since the last quote.

    def is_quoted(piece: tuple[int, str]) -> bool:
        nonlocal unquoted
        was_near, quote = unquoted < _MOST_LINES_IN_A_CELL, piece[1].rfind('"')
        if quote >= 0:
            unquoted = piece[1].count('\n', quote) - 1
        elif was_near:
            unquoted += piece[1].count('\n')
        return was_near or quote >= 0

    for quoted, group in itertools.groupby(pieces, is_quoted):
        if quoted:
            first = next(group)
            yield first[0], None, lines_in(itertools.chain([first], group))  # noqa: B031
        else:
            yield from ((*piece, lines_in([piece])) for piece in group)


def records(
    lines: Iterable[str], delimiter: str, first: int = 1
) -> Iterator[tuple[int, list[str], bool]]:
    """Yield each row's line number, its cells, and whether a line end closes it.

    A space as the delimiter stands for any run of blanks. Cells are not trimmed.
    """
    source = enumerate(lines, first)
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
