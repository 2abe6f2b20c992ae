"""A CSV or TSV log, read row by row in bounded memory."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from contract_observer.errors import InputError, excerpt, suggestion
from contract_observer_design.logs import text
from contract_observer_design.logs.cells import NumberFormat, decimal_marks, is_absent, is_number
from contract_observer_design.logs.dates import is_moment
from contract_observer_design.logs.headers import Column, candidates, listing, read_header
from contract_observer_design.logs.layout import DELIMITERS, find_layout, is_comment

_ROWS_TO_JUDGE = 200

Row = tuple[int, list[str]]
Whole = TypeVar('Whole')


class Table:
    """A text log. `notes` collects what a user should know of how it was read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self._formats: dict[Column, NumberFormat] = {}
        self.layout = layout = find_layout(path)
        self.columns = layout.columns
        head = [cell for row in layout.head[:_ROWS_TO_JUDGE] for cell in row[:_ROWS_TO_JUDGE]]
        self._marks = decimal_marks(head)
        if not self._marks and layout.delimiter == ';' and any(',' in cell for cell in head):
            self._marks = frozenset(',')
        firsts = layout.cells(self.columns[0])
        self._starts_with_text = not any(is_number(cell) or is_moment(cell) for cell in firsts)
        # Some writers leave out a row's last cells when they are empty. They do so all along.
        short = sum(len(row) < len(self.columns) for row in layout.head[:-1])
        self._ragged = layout.delimiter != ' ' and short >= max(3, len(layout.head) // 20)
        if self._ragged:
            self.notes.append(
                'Many rows have fewer cells than the header. The last ones count as empty.'
            )

    def describe(self) -> str:
        """Say how the file is laid out."""
        layout = self.layout
        commas = ', decimal commas' if ',' in self._marks else ''
        encoding = 'a legacy code page' if self.is_legacy else layout.encoding.removesuffix('-sig')
        header = f'header on line {layout.header_line}' if layout.header_line else 'no header'
        return f'{encoding}, separated by {DELIMITERS[layout.delimiter]}{commas}, {header}'

    @property
    def is_legacy(self) -> bool:
        """Whether the file is not Unicode, so that letters beyond ASCII are a guess."""
        return self.layout.encoding == text.LEGACY_ENCODING

    def find(self, wanted: str) -> list[Column]:
        """Return the columns that a header, or a number such as #3, stands for."""
        if number := re.fullmatch(r'#([1-9]\d{0,8})', wanted):
            named = [column for column in self.columns if column.header == wanted]
            return named or list(self.columns[int(number[1]) - 1 : int(number[1])])
        return candidates(wanted, [column for column in self.columns if column.header])

    def only(self, name: str, wanted: str, found: Sequence[Column]) -> Column:
        """Return the one column found for `name` by the header `wanted`, or raise InputError."""
        if len(found) == 1:
            return found[0]
        place = f'{self.path}:{self.layout.header_line or self.layout.first_line}'
        if found:
            raise InputError(
                f'{place}: {wanted!r} could be any of {listing(found)}. '
                f"Choose one, as in --map '{name}={found[0].title}'."
            )
        if not self.layout.header_line or wanted.lstrip('#').isdecimal():
            cause = '' if self.layout.header_line else 'there is no header, and so '
            raise InputError(
                f'{place}: {cause}there is no column {excerpt(wanted)}. Choose one of #1 to '
                f"#{len(self.columns)}, as in --map '{name}=#1'. `contract-observer inspect` "
                'lists them.'
            )
        hint = suggestion(wanted, [column.header for column in self.columns if column.header])
        remedy = f' Name its column with --map {name}=COLUMN.' if wanted == name else ''
        if self.is_legacy and not wanted.isascii():
            remedy += ' The file is in a legacy code page: save it as UTF-8.'
        raise InputError(f'{place}: there is no column {excerpt(wanted)}.{hint}{remedy}')

    def number_format(self, column: Column) -> NumberFormat:
        """Return how a column writes its numbers."""
        if column not in self._formats:
            marks = decimal_marks(self.layout.cells(column))
            self._formats[column] = NumberFormat(marks, self._marks)
        return self._formats[column]

    def cell_error(self, line: int, column: Column, cell: str, cause: object) -> InputError:
        """Make the error for one cell."""
        return InputError(
            f'{self.path}:{line}: {excerpt(cell.strip())} in column {column.title!r} {cause}.'
        )

    def rows(self, used: Sequence[Column]) -> Iterator[Row]:
        """Yield each row of data: its line, and a cell for every column."""
        return self.parts(used, None)

    def parts(
        self, used: Sequence[Column], at_once: Callable[[str], Whole | None] | None
    ) -> Iterator[Row | Whole]:
        """Yield the rows, but in the place of a piece of them whatever `at_once` makes of it."""
        layout, width = self.layout, len(self.columns)
        held: Row | None = None  # A short row: an error unless it is the last.
        pieces = text.pieces_of(self.path, layout.encoding, layout.first_line)
        # An error must remove the progress bar before it is shown.
        with contextlib.closing(pieces):
            for first, plain, lines in text.stretches(pieces):
                if at_once and plain and not held and (whole := at_once(plain)) is not None:
                    yield whole
                    continue
                for line, cells, closed in text.records(lines, layout.delimiter, first):
                    if not (cells and cells[0][:1].isdigit()) and self._skips(cells):
                        continue
                    if held:
                        raise self._width_error(*held)
                    if (closed and len(cells) == width) or self._is_whole(
                        line, cells, closed, used
                    ):
                        yield line, cells
                    else:
                        held = line, cells
        if held:
            self.notes.append(f'The last line, {held[0]}, is cut short and was left out.')

    def _is_whole(self, line: int, cells: list[str], closed: bool, used: Sequence[Column]) -> bool:
        """Judge a row of another width or without a line end, and fill a ragged one."""
        missing = len(self.columns) - len(cells)
        if missing < 0 and any(map(str.strip, cells[missing:])):
            raise self._width_error(line, cells)
        if missing > 0:
            if not (self._ragged and closed):
                return False
            cells += [''] * missing
        return closed or not self._is_cut(line, cells, used)

    def _skips(self, cells: list[str]) -> bool:
        """Whether a row is empty, a comment, or the header again, as in two joined logs."""
        if not ''.join(cells).strip(' \t\n\x1a\xa0'):
            return True
        if is_comment(cells):
            # In a column of remarks, # may just be how a remark starts.
            is_row = len(cells) == len(self.columns) and any(map(is_number, cells[1:]))
            return not (is_row and self._starts_with_text)
        first = self.columns[0].header
        if not self.layout.header_line:
            return False
        if first not in cells[0] or (not first and is_number(cells[-1])):
            return False
        names = [column.header for column in read_header(cells[: len(self.columns)])]
        return names == [column.header for column in self.columns]

    def _is_cut(self, line: int, cells: list[str], used: Sequence[Column]) -> bool:
        """Judge a last line that has every cell but no line end: only its last can be short."""
        column = self.columns[-1]
        if len(cells) > len(self.columns) or column not in used:
            return False
        cell = cells[-1].strip()
        above = [row[column.index] for row in self.layout.head[:-1] if len(row) > column.index]
        if not cell:
            return not any(map(is_absent, above))
        if not (is_number(cell) or is_moment(cell) or is_absent(cell)) or cell == '-':
            return True
        tails = {_tail(other) for other in above if not is_absent(other)}
        if len(tails) == 1 and len(above) >= 10 and (tail := tails.pop()):
            return len(_tail(cell)) < len(tail) and not is_absent(cell)
        self.notes.append(
            f'The last line, {line}, has no line end. If the file was cut there, its last value, '
            f'{excerpt(cell)}, may be incomplete.'
        )
        return False

    def _width_error(self, line: int, cells: list[str]) -> InputError:
        header = self.layout.header_line
        others = f'the header on line {header} has' if header else 'the longest first row has'
        return InputError(
            f'{self.path}:{line}: the row has {len(cells)} cells, and {others} '
            f'{len(self.columns)}. Correct the row, or remove it.'
        )


def _tail(cell: str) -> str:
    """Return the shape of a number from its decimal mark on, which a fixed format keeps."""
    match = re.search(r'[.,].*', cell.strip())
    return re.sub(r'[-+\d]', '0', match[0]) if match else ''
