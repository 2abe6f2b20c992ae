"""Finds the delimiter and the header of a text log, from its first lines."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from contract_observer.errors import InputError
from contract_observer_design.logs import text
from contract_observer_design.logs.cells import is_absent, is_number, trim
from contract_observer_design.logs.dates import is_moment
from contract_observer_design.logs.headers import Column, read_header, time_candidates
from contract_observer_design.logs.units import si_factor

DELIMITERS = {'\t': 'tabs', ';': 'semicolons', ',': 'commas', '|': 'bars', ' ': 'blanks'}
COMMENT_MARKS = ('#', '%', '//')
# The layout is judged from the file's head alone, so that a long log can stream.
_HEAD_LINES = 1000
_HEAD_CHARACTERS = 1 << 19
_ROWS_TO_FIT = 20


@dataclass(frozen=True)
class Layout:
    """How a text log is laid out. `head` holds its first rows of data, as cells.

    Without a header, `header_line` is 0 and the columns have only their numbers.
    """

    encoding: str
    delimiter: str
    columns: tuple[Column, ...]
    header_line: int
    first_line: int
    head: tuple[Sequence[str], ...]
    _cells: dict[int, list[str]] = field(default_factory=dict, repr=False, compare=False)

    def cells(self, column: Column) -> list[str]:
        """Return the first cells of a column that hold something."""
        if column.index not in self._cells:
            cells = (row[column.index] for row in self.head if column.index < len(row))
            self._cells[column.index] = [trim(cell) for cell in cells if not is_absent(cell)]
        return self._cells[column.index]


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    width: int  # Without the empty cells at the end.
    commented: bool
    is_data: bool


def find_layout(path: Path) -> Layout:
    """Try each delimiter, and keep the one under which a header explains the most columns."""
    encoding = text.find_encoding(path)
    lines = _head(path, encoding)
    if not any(line.strip() for line in lines):
        raise InputError(f'{path}: the file is empty.')
    fits = []
    for delimiter in DELIMITERS:
        rows = _rows(lines, delimiter, _ROWS_TO_FIT * 5)
        if (found := _find_header(rows)) is not None:
            filled = _filled(rows[found + 1 :])
            # Blanks also stand inside names and dates, so they count only if nothing else does.
            fits.append(((delimiter != ' ' and filled > 1, filled), delimiter, rows, found))
    if not fits:
        return _without_header(path, encoding, lines)
    _, delimiter, rows, found = max(fits, key=lambda fit: fit[0])
    header, below = rows[found], rows[found + 1]
    units = below.cells if not below.is_data and _is_units(below, header) else []
    first = next(row.line for row in rows[found + 1 :] if row.is_data or row.commented)
    columns = read_header(header.cells[: header.width], units)
    return Layout(encoding, delimiter, columns, header.line, first, _data(lines, delimiter, first))


def _data(lines: list[str], delimiter: str, first: int) -> tuple[list[str], ...]:
    return tuple(
        cells
        for line, cells, _ in text.records(lines, delimiter)
        if line >= first and not is_comment(cells) and any(map(str.strip, cells))
    )


def is_comment(cells: Sequence[str]) -> bool:
    """Whether a row is a comment. A spreadsheet's error value, such as #N/A, is not."""
    first = cells[0].strip() if cells else ''
    return first.startswith(COMMENT_MARKS) and not re.fullmatch(r'#N/A|#[A-Z/0]+[!?]', first)


def _head(path: Path, encoding: str) -> list[str]:
    lines: list[str] = []
    size = 0
    for line in text.lines_in(text.pieces_of(path, encoding)):
        lines.append(line)
        size += len(line)
        if len(lines) >= _HEAD_LINES or (size > _HEAD_CHARACTERS and len(lines) > 10):
            break
    return lines


def _rows(lines: list[str], delimiter: str, enough: int) -> list[_Row]:
    """Classify the rows that hold something, up to `enough` rows of data on end."""
    rows = []
    run = 0
    for line, cells, _ in text.records(lines, delimiter):
        commented = is_comment(cells)
        if commented and not cells[0].lstrip().startswith('%time'):
            cells = [cells[0].lstrip().lstrip('#%/'), *cells[1:]]
            cells = cells[1:] if delimiter == ' ' and not cells[0] else cells
        width = max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)
        if not all(map(is_absent, cells)):
            is_data = not commented and any(map(_is_value, cells))
            rows.append(_Row(line, cells, width, commented, is_data))
            run = run + 1 if is_data and _is_value(cells[0]) else 0
            if run == enough:
                break
    return rows


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_moment(trim(cell))


def _filled(rows: Sequence[_Row]) -> int:
    """Count the columns that hold values."""
    data = [row.cells for row in rows if row.is_data][:_ROWS_TO_FIT]
    return len({index for cells in data for index, cell in enumerate(cells) if _is_value(cell)})


def _find_header(rows: list[_Row]) -> int | None:
    """Return the place of the header: a row of names as wide as the data under it."""
    widths = sorted(row.width for row in [row for row in rows if row.is_data][-_ROWS_TO_FIT:])
    last_data = max((index for index, row in enumerate(rows) if row.is_data), default=0)
    fitting: list[int] = []
    for index, row in enumerate(rows[:last_data]):
        if row.is_data:
            # A row such as `rate,500` is part of a title, while one that starts with a value
            # and is as wide as the rest begins the table.
            if _is_value(row.cells[0]) and row.width >= max(widths[0], 1 if fitting else 2):
                break
        elif row.width >= widths[len(widths) // 2] and not any(map(_is_value, row.cells)):
            fitting.append(index)

    def merit(index: int) -> tuple[bool, ...]:
        row = rows[index]
        has_time = bool(time_candidates(read_header(row.cells)))
        is_units = index - 1 in fitting and _is_units(row, rows[index - 1])
        repeated = any(rows[other].cells == row.cells for other in fitting if other < index)
        return has_time, not is_units, not repeated, not row.commented

    return max(reversed(fitting), key=merit, default=None)


def _is_units(row: _Row, header: _Row) -> bool:
    cells = [trim(cell) for cell in row.cells if cell.strip()]
    known = sum(cell[:1] in '[(' or si_factor(cell) is not None for cell in cells)
    return row.width <= header.width and 2 * known > len(cells) - (not row.commented)


def _without_header(path: Path, encoding: str, lines: list[str]) -> Layout:
    """Lay out a table that has nothing above its numbers, as `ros2 topic echo --csv` writes it."""
    tables = {delimiter: _rows(lines, delimiter, _ROWS_TO_FIT) for delimiter in DELIMITERS}
    delimiter = max(tables, key=lambda key: _filled(tables[key]))
    rows = tables[delimiter]
    first = next((index for index, row in enumerate(rows) if row.is_data), None)
    if first is None:
        extent = f' in the first {_HEAD_LINES} lines' if len(lines) >= _HEAD_LINES else ''
        raise InputError(f'{path}: there are no rows of numbers{extent}.')
    if above := [row for row in rows[:first] if not row.commented and row.width > 1]:
        hint = ' If commas mark the decimals, separate the cells by semicolons.'
        raise InputError(
            f'{path}:{rows[first].line}: the rows have more cells than the {above[-1].width} that '
            f'line {above[-1].line} names. Name every column.{hint if delimiter == "," else ""}'
        )
    top, *below = (row for row in rows[first:] if row.is_data)
    names = [trim(cell) for cell in top.cells[: top.width] if trim(cell)]
    # pandas calls unnamed columns 0, 1, 2 and so on.
    if below and len(names) > 2 and names == [str(number) for number in range(len(names))]:
        columns, header_line, start = read_header(top.cells[: top.width]), top.line, below[0].line
    else:
        width = max(row.width for row in (top, *below[:_ROWS_TO_FIT]))
        columns, header_line, start = read_header([''] * width), 0, top.line
    return Layout(encoding, delimiter, columns, header_line, start, _data(lines, delimiter, start))
