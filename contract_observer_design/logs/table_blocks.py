"""Reads a piece of a clean table at once. Any other piece is left to be read row by row."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from contract_observer.stream.block import Floats, Integers
from contract_observer_design.logs.layout import COMMENT_MARKS
from contract_observer_design.logs.selection import Choice
from contract_observer_design.logs.table import Table
from contract_observer_design.logs.time_source import TimeSource


class Piece(NamedTuple):
    """Rows with rising times, in nanoseconds and as written in seconds, and finite values."""

    stamps: Integers
    seconds: Floats
    values: Floats


class PieceReader:
    """Gives for a piece the very numbers that its rows would give one by one."""

    def __init__(self, table: Table, time: TimeSource, choices: Sequence[Choice]) -> None:
        self._time, self._choices, self._width = time, choices, len(table.columns)
        self._delimiter = None if table.layout.delimiter == ' ' else table.layout.delimiter
        columns = [*time.columns, *(choice.column for choice in choices)]
        self._applies = (
            all(table.number_format(column).plain for column in columns)
            and not any(choice.rows or choice.column in time.columns for choice in choices)
            and not time.is_dated
        )
        # Some writers end every line with a separator.
        self._padded = all(len(row) == self._width + 1 for row in table.layout.head[:10])

    def read(self, text: str) -> Piece | None:
        """Return the rows of whole lines without quotes, or None if one of them needs care."""
        marks = (mark for mark in COMMENT_MARKS if mark[0] in text)
        if not (self._applies and text.endswith('\n')) or any(mark in text for mark in marks):
            return None
        if self._padded:
            text = text.replace(f'{self._delimiter}\n', '\n')
        lines = text.split('\n')
        if len(lines[0].split(self._delimiter)) != self._width or not lines[0].strip():
            return None
        kinds: list[Any] = ['U1'] * self._width
        for choice in self._choices:
            kinds[choice.column.index] = float
        for column in self._time.columns:
            kinds[column.index] = float if self._time.fits_floats else object
        dtype = [(str(index), kind) for index, kind in enumerate(kinds)]
        try:
            rows = np.loadtxt(lines, dtype, comments=None, delimiter=self._delimiter, ndmin=1)
        except ValueError:
            return None
        values = np.empty((len(rows), len(self._choices)))
        with np.errstate(over='ignore', invalid='ignore'):
            for index, choice in enumerate(self._choices):
                values[:, index] = choice.scaled(rows[str(choice.column.index)])
        if not np.isfinite(values).all():
            return None
        times = self._time.read_rising([rows[str(c.index)] for c in self._time.columns], len(rows))
        return None if times is None else Piece(*times, values)
