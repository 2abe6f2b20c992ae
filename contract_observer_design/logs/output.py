"""Writes a series of samples as CSV, as TSV or as a bag, by the ending of the file's name."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from contract_observer.errors import InputError
from contract_observer.files import PathLike, atomic_write
from contract_observer.stream import Binding
from contract_observer_design.logs.bags.storage import Covariance, Write


def names_a_bag(path: PathLike) -> bool:
    """Tell whether an output of this name is written as a bag."""
    return Path(path).suffix.lower() in ('.mcap', '.db3')


def open_output(
    path: PathLike,
    names: Sequence[str],
    bindings: Callable[[], Iterable[Binding]],
    covariance: Covariance = lambda: None,
) -> AbstractContextManager[Write]:
    """Open a log that replaces `path` only when whole.

    `bindings` places the values in a bag. `covariance` is asked if a message has a field for it.
    """
    ending = Path(path).suffix.lower()
    if names_a_bag(path):
        from contract_observer_design.logs.bags.writer import write_bag  # Only bags need rosbags.

        return write_bag(Path(path), names, list(bindings()), covariance)
    if ending in ('.bag', '.xlsx', '.xls', '.parquet', '.yaml', '.gz', '.zstd', '.png'):
        raise InputError(
            f'{path}: a log is written as .csv, .tsv, .mcap or .db3. Use one of these.'
        )
    return _write_table(path, names, '\t' if ending == '.tsv' else ',')


@contextmanager
def _write_table(path: PathLike, names: Sequence[str], delimiter: str) -> Iterator[Write]:
    # A model's names are identifiers, so no cell needs quotes or can start a formula.
    row = delimiter.join(['%s', *['%r'] * len(names)]) + '\n'
    with atomic_write(path) as file:
        file.write(delimiter.join(['time', *names]) + '\n')
        yield lambda stamp, time, values: file.write(row % (time, *values))
