"""Tables with a row for each joint, in which a column of labels tells the rows apart."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from contract_observer.errors import InputError, excerpt
from contract_observer_design.logs.cells import is_absent, is_number, trim
from contract_observer_design.logs.dates import is_moment
from contract_observer_design.logs.headers import Column, fold, listing
from contract_observer_design.logs.table import Table

_MOST_LABELS = 100
# Whole numbers under these names tell things apart. Under others they may be a signal.
_ID_WORDS = frozenset({'id', 'joint', 'motor', 'axis', 'channel', 'sensor', 'name', 'instance'})


@dataclass(frozen=True)
class LabelledRows:
    """The rows that have `label` in `column`."""

    column: Column
    label: str

    def include(self, cells: Sequence[str]) -> bool:
        """Tell whether a row is one of them."""
        return trim(cells[self.column.index]) == self.label


def labelled(table: Table, label: str) -> list[Column]:
    """Return the columns of names or numbers in whose first rows a label stands."""
    return [column for column in label_columns(table) if label in table.layout.cells(column)]


def rows_of(table: Table, name: str, selector: str) -> LabelledRows:
    """Find the rows that `LABEL` or `COLUMN=LABEL` means."""
    key, equals, label = (part.strip() for part in selector.rpartition('='))
    if equals:
        return LabelledRows(table.only(name, key, table.find(key)), label)
    found = labelled(table, label) or label_columns(table)
    if len(found) != 1:
        among = f'It could be any of {listing(found)}' if found else 'No column holds labels'
        raise InputError(
            f'{table.path}: --map {name} needs the column that holds {excerpt(label)}. {among}. '
            f'Name it in the brackets: [COLUMN={label}].'
        )
    return LabelledRows(found[0], label)


def label_columns(table: Table) -> list[Column]:
    """Return the columns that hold text, or whole numbers under a name such as `id`."""
    found = []
    for column in table.columns:
        cells = set(table.layout.cells(column))
        is_id = _ID_WORDS.intersection(fold(column.header).split('_'))
        if 0 < len(cells) <= _MOST_LABELS and (
            not any(is_number(cell) or is_moment(cell) for cell in cells)
            or (is_id and all(map(str.isdecimal, cells)))
        ):
            found.append(column)
    return found


def labels_of(table: Table, column: Column) -> str:
    """List the labels in a column's first rows."""
    return ', '.join(map(excerpt, list(dict.fromkeys(table.layout.cells(column)))[:10]))


def check_rows(table: Table, time: Sequence[Column], signals: Mapping[str, Column]) -> None:
    """Refuse signals that would take turns between joints, or warn where that is not certain."""
    head = [row for row in table.layout.head if len(row) >= len(table.columns)]
    for labels in label_columns(table):
        for name, column in signals.items():
            rows = [row for row in head if not is_absent(row[column.index])]
            turns = list(_turns(rows, labels, column))
            if labels in signals.values() or 4 * len(turns) < len(rows) or len(turns) < 2:
                continue
            at_once = sum(all(a[c.index] == b[c.index] for c in time) for a, b in turns)
            if time and 2 * at_once >= len(turns):
                raise InputError(f'{table.path}: {advice(table, labels, name, column)}')
            if len({row[labels.index] for row in rows}) <= len(rows) / 2:
                table.notes.append(f'It seems that {advice(table, labels, name, column)}')
                return


def advice(table: Table, labels: Column, name: str, column: Column) -> str:
    """Say that a signal's column serves several joints, and how to choose one."""
    return (
        f'the rows are for several things, which column {labels.title!r} tells apart: '
        f'{labels_of(table, labels)}. Choose for each signal, as in '
        f"--map '{name}={column.title}[{table.layout.cells(labels)[-1]}]'."
    )


def _turns(
    rows: Sequence[Sequence[str]], labels: Column, column: Column
) -> Iterator[tuple[Sequence[str], Sequence[str]]]:
    """Yield the neighbouring rows that differ in their label and in a column's value."""
    for before, after in pairwise(rows):
        if all(before[c.index] != after[c.index] for c in (labels, column)):
            yield before, after
