"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

_ABSENT = frozenset({'', 'na', 'n/a', '#n/a', '<na>', 'null', 'none', 'nan', '-nan', 'nat', '-'})
_FLAGS = {'true': '1', 'false': '0'}
_MINUS = str.maketrans('−–', '--')
_PLAIN = re.compile(r'[-+]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?|inf|infinity)', re.I)
_GROUPED = re.compile(
    r"([-+]?[1-9]\d{0,2}([.,' ’\xa0\u202f\u2009])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?"
)
# 1,234 and 1.234 are each about one, or about a thousand.
_AMBIGUOUS = re.compile(r'[-+]?[1-9]\d{0,2}([.,])\d{3}')
_OTHER_MARK = {',': '.', '.': ','}


def trim(cell: str) -> str:
    """Remove the blanks and the single quotes around a cell."""
    text = cell.strip()
    return text[1:-1].strip() if len(text) > 1 and text[0] == text[-1] == "'" else text


def is_absent(cell: str) -> bool:
    """Whether a cell is empty, or holds a word for no value."""
    return trim(cell).lower() in _ABSENT


def is_number(cell: str) -> bool:
    """Whether a cell is a number under some convention."""
    text = trim(cell).translate(_MINUS)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text)) or text.lower() in _FLAGS


def decimal_marks(cells: Iterable[str]) -> frozenset[str]:
    """Return the decimal marks that these cells show beyond doubt."""
    marks: set[str] = set()
    for cell in cells:
        text = trim(cell).translate(_MINUS)
        if _AMBIGUOUS.fullmatch(text):
            continue
        if _PLAIN.fullmatch(text):
            marks.update(mark for mark in '.,' if mark in text)
        elif grouped := _GROUPED.fullmatch(text):
            if grouped[3] is not None:
                marks.add(text[len(grouped[1])])
            elif grouped[2] in _OTHER_MARK:
                marks.add(_OTHER_MARK[grouped[2]])
    return frozenset(marks)


@dataclass(frozen=True)
class NumberFormat:
    """The decimal marks seen in one column and in its whole file, which settle `1,234`."""

    column_marks: frozenset[str]
    file_marks: frozenset[str]

    @functools.cached_property
    def plain(self) -> bool:
        """Whether every cell that `float` accepts means what `float` makes of it."""
        return ',' not in (self.column_marks or self.file_marks)

    def normalize(self, cell: str) -> str | None:
        """Rewrite a cell as Python writes numbers; None if absent. ValueError gives the cause."""
        text = trim(cell).translate(_MINUS)
        if text.lower() in _ABSENT:
            return 'nan' if text.lower().endswith('nan') else None
        if ambiguous := _AMBIGUOUS.fullmatch(text):
            return self._settle(text, ambiguous[1])
        if _PLAIN.fullmatch(text):
            return text.replace(',', '.')
        if grouped := _GROUPED.fullmatch(text):
            return f'{grouped[1].replace(grouped[2], "")}.{grouped[3] or 0}'
        if text.lower() in _FLAGS:
            return _FLAGS[text.lower()]
        raise ValueError('is not a number. Correct the cell, or empty it')

    def value(self, cell: str) -> float:
        """Return a cell's number; NaN if absent. ValueError gives the cause."""
        if self.plain:
            try:
                return float(cell)
            except ValueError:
                pass
        return float(self.normalize(cell) or 'nan') if cell else math.nan

    def _settle(self, text: str, mark: str) -> str:
        if (self.column_marks or self.file_marks) == {mark}:
            return text.replace(',', '.')
        if self.column_marks == {_OTHER_MARK[mark]}:
            return text.replace(mark, '')
        if mark == '.' and not self.file_marks:
            return text
        raise ValueError(
            f'is ambiguous: {mark!r} may mark decimals or thousands here. '
            'Save the file with one decimal mark and no thousands separators'
        )
