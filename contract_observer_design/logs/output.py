"""Writes a series of samples as CSV, as TSV or as a bag, by the ending of the file's name."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from contract_observer.errors import InputError
from contract_observer.files import PathLike, atomic_write
from contract_observer.stream import Binding, Datum, Transforms
from contract_observer.stream.block import Floats
from contract_observer_design.logs.bags.storage import Covariance, Write
from contract_observer_design.logs.float_text import table_text


def names_a_bag(path: PathLike) -> bool:
    """Tell whether an output of this name is written as a bag."""
    return Path(path).suffix.lower() in ('.mcap', '.db3')


def open_output(
    path: PathLike,
    names: Sequence[str],
    bindings: Callable[[], Iterable[Binding]],
    covariance: Covariance = lambda: None,
    transforms: Transforms | None = None,
    datum: Datum | None = None,
) -> AbstractContextManager[Write]:
    """Open a log that replaces `path` only when whole.

    `bindings` places the values in a bag. `covariance` is asked if a message has a field for it.
    A bag also gets /tf from `transforms`, and its fixes are about `datum`.
    """
    ending = Path(path).suffix.lower()
    if names_a_bag(path):
        from contract_observer_design.logs.bags.writer import write_bag  # Only bags need rosbags.

        return write_bag(Path(path), names, list(bindings()), covariance, transforms, datum)
    if ending in ('.bag', '.xlsx', '.xls', '.parquet', '.yaml', '.gz', '.zstd', '.png'):
        raise InputError(
            f'{path}: a log is written as .csv, .tsv, .mcap or .db3. Use one of these.'
        )
    return _write_table(path, names, '\t' if ending == '.tsv' else ',')


class TableWriter:
    """Writes the rows of a text log. Called, it writes one sample."""

    def __init__(self, file: IO[str], names: Sequence[str], delimiter: str) -> None:
        # A model's names are identifiers, so no cell needs quotes or can start a formula.
        file.write(delimiter.join(['time', *names]) + '\n')
        self._file, self._delimiter = file, delimiter
        self._row = delimiter.join(['%s', *['%r'] * len(names)]) + '\n'

    def __call__(self, stamp: int, time: str, values: Sequence[float]) -> None:
        """Write one row."""
        self._file.write(self._row % (time, *values))

    def write_rows(self, times: Floats | list[str], values: Floats) -> None:
        """Write many rows. Their times are seconds, or text."""
        delimiter = self._delimiter
        if isinstance(times, list):
            lines = table_text(values, delimiter).splitlines(keepends=True)
            self._file.write(''.join(map(delimiter.join, zip(times, lines))))
        else:
            self._file.write(table_text(np.column_stack([times, values]), delimiter))


@contextmanager
def _write_table(path: PathLike, names: Sequence[str], delimiter: str) -> Iterator[Write]:
    with atomic_write(path) as file:
        yield TableWriter(file, names, delimiter)
