"""Writes a series of samples as CSV, as TSV or as a bag, by the ending of the file's name."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from contract_observer.errors import InputError
from contract_observer.files import PathLike, atomic_write
from contract_observer.stream import Binding

BAG_ENDINGS = ('.mcap', '.db3')
_PARTS_OF_A_BAG = (*BAG_ENDINGS, '.yaml', '.bag', '.zstd', '.db3-wal', '.active')
# Takes a stamp in nanoseconds, the same time as text, and the values.
Write = Callable[[int, str, Sequence[float]], object]


def open_output(
    path: PathLike, names: Sequence[str], bindings: Callable[[], Iterable[Binding]]
) -> AbstractContextManager[Write]:
    """Open a log that replaces `path` only when whole. `bindings` places the values in a bag."""
    ending = Path(path).suffix.lower()
    if ending in BAG_ENDINGS:
        from contract_observer_design.logs.bags.writer import write_bag  # Only bags need rosbags.

        return write_bag(Path(path), names, list(bindings()))
    if ending in ('.bag', '.xlsx', '.xls', '.parquet', '.yaml', '.gz', '.zstd', '.png'):
        raise InputError(
            f'{path}: a log is written as .csv, .tsv, .mcap or .db3. Use one of these.'
        )
    return _write_table(path, names, '\t' if ending == '.tsv' else ',')


def protect(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Refuse outputs that would replace an input or each other, or become part of a bag."""
    kept = [Path(path) for path in inputs if path is not None]
    for output in (Path(path) for path in outputs if path is not None):
        real = Path(os.path.realpath(output))
        for path in kept:
            folder = path.parent if path.name == 'metadata.yaml' else path
            if _same(real, path) and (real.is_file() or not real.exists()):
                raise InputError(f'{output}: writing here would replace {path}. Use another name.')
            if output.suffix.lower() in _PARTS_OF_A_BAG and _same(real.parent, folder):
                raise InputError(f'{output}: this is inside the bag {folder}. Use another folder.')
        kept.append(output)


def _same(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)


@contextmanager
def _write_table(path: PathLike, names: Sequence[str], delimiter: str) -> Iterator[Write]:
    # A model's names are identifiers, so no cell needs quotes or can start a formula.
    row = delimiter.join(['%s', *['%r'] * len(names)]) + '\n'
    with atomic_write(path) as file:
        file.write(delimiter.join(['time', *names]) + '\n')
        yield lambda stamp, time, values: file.write(row % (time, *values))
