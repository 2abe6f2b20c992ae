"""The names in a header, and which column a signal's name stands for."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from contract_observer.errors import excerpt
from contract_observer_design.logs.cells import trim
from contract_observer_design.logs.units import TIME_UNITS, si_factor

# In order of preference. PlotJuggler writes __time, which folds to time.
_TIME_NAMES = ('time', 'timestamp', 'time_stamp', 'stamp', 'datetime', 'date_time', 't', 'date')
_BRACKETED = re.compile(r'(.*\S)\s*(?:\[([^][]*)\]|\(([^()]*)\))', re.S)
_SUFFIXED = re.compile(r'(.*?\S)(?:\s+in\s+|\s*/\s*|,\s*|\s+|_)([^\s_]+)', re.S)
# As a suffix, these are words before they are units: x_min is not x in minutes.
_WORDS = frozenset({'min', 'in', 'rev', 'turn', 'bar', 'ft', 'second', 'd', 'h'})


@dataclass(frozen=True)
class Column:
    """A column: its place, its header as written, and that header's name and unit.

    `is_distinct` tells whether the header is enough to choose it.
    """

    index: int
    header: str
    name: str
    unit: str | None
    is_distinct: bool = True

    @property
    def title(self) -> str:
        """What chooses it: its header, or else its number."""
        return self.header if self.is_distinct else f'#{self.index + 1}'


def read_header(cells: Sequence[str], units: Sequence[str] = ()) -> tuple[Column, ...]:
    """Make columns of a header's cells, and of the row of units under it if there is one."""
    columns, headers = [], [' '.join(trim(cell).split()) for cell in cells]
    counts = Counter(headers)
    for index, header in enumerate(headers):
        name, unit = _split_unit(header)
        below = trim(units[index]).strip('[]() ') if index < len(units) else ''
        is_distinct = bool(header) and counts[header] == 1
        columns.append(Column(index, header, name, unit or below or None, is_distinct))
    return tuple(columns)


def _split_unit(header: str) -> tuple[str, str | None]:
    if match := _BRACKETED.fullmatch(header[:500]):
        unit = (match[2] or match[3] or '').strip()
        # position[0] and position[hinge] are elements of an array.
        is_element = match[2] is not None and header[len(match[1])] == '['
        if not unit.isdigit() and not (is_element and si_factor(unit) is None):
            return match[1], unit or None
    elif match := _SUFFIXED.fullmatch(header[:500]):
        name, unit = match.groups()
        # One letter after an underscore is more often an index, as in range_a, than a unit.
        is_index = len(unit) == 1 and unit.isalnum() and header[len(name)] == '_'
        if fold(name) in _TIME_NAMES and unit.lower() in TIME_UNITS:
            return name, unit
        if si_factor(unit) and not is_index and not unit.isdigit() and unit.lower() not in _WORDS:
            return name, unit
    return header, None


def fold(name: str) -> str:
    """Reduce a name to what is left when case, blanks and separators do not count."""
    text = unicodedata.normalize('NFKC', name).casefold()
    return re.sub(r'[\s_-]+', '_', text).strip('_%')


def candidates(name: str, columns: Sequence[Column], taken: Collection[str] = ()) -> list[Column]:
    """Return the columns that match a name most closely.

    A column that bears one of the names in `taken` belongs to that name, and to no other.
    """
    others = set(taken) - {name}
    unowned = [column for column in columns if column.header not in others]
    free = [column for column in unowned if column.name not in others]
    return (
        [column for column in unowned if column.header == name]
        or [column for column in free if column.name == name]
        or [column for column in free if fold(column.header) == fold(name)]
        or [column for column in free if fold(column.name) == fold(name)]
    )


def time_candidates(columns: Sequence[Column], taken: Collection[str] = ()) -> list[Column]:
    """Return the columns whose names are most like `time`."""
    free = [c for c in columns if c.name not in taken and c.header not in taken]
    for name in _TIME_NAMES:
        if found := candidates(name, free):
            return found
    return []


def listing(columns: Sequence[Column]) -> str:
    """List headers for a message."""
    names = ', '.join(excerpt(column.title) for column in columns[:20])
    return names + (', ...' if len(columns) > 20 else '')
