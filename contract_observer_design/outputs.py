"""The guard that every command puts its outputs through, before any long work."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from contract_observer.errors import InputError
from contract_observer.files import PathLike
from contract_observer_design.report import plots

_PARTS_OF_A_BAG = ('.mcap', '.db3', '.yaml', '.bag', '.zstd', '.db3-wal', '.active')


def check_outputs(
    output: PathLike | None = None,
    plot: PathLike | None = None,
    *,
    model: PathLike | None = None,
    observers: Iterable[PathLike] = (),
    logs: Iterable[PathLike] = (),
    topics: PathLike | None = None,
    into_bags: bool = True,
) -> None:
    """Refuse outputs that cannot be written, or would replace an input or each other.

    Nothing may become part of a bag. Without `into_bags`, nothing may go into its folder at all.
    """
    kept = [('the model file', model), ('the parameter file', topics)]
    kept += [('the observer file', path) for path in observers]
    kept += [('the log', path) for path in logs]
    if plot is not None:
        plots.check_format(plot)
    for target in (path for path in (output, plot) if path is not None):
        real = Path(os.path.realpath(target))
        if real.is_dir():
            raise InputError(f'{target}: cannot be written, because it is a folder. Name a file.')
        if not Path(target).parent.is_dir():
            raise InputError(f'{target}: cannot be written, because its folder does not exist.')
        is_part = Path(target).suffix.lower() in _PARTS_OF_A_BAG
        around = list(real.parents)[: int(is_part) if into_bags else None]
        for role, path in ((role, Path(path)) for role, path in kept if path is not None):
            # A device, such as /dev/null, is not replaced.
            if _same(real, path) and (real.is_file() or not real.exists()):
                raise InputError(
                    f'{target}: this would replace {role} itself, {path}. Choose another name.'
                )
            bag = path.parent if path.name == 'metadata.yaml' else path
            if any(_same(folder, bag) for folder in around):
                raise InputError(f'{target}: this is inside the bag {bag}. Use another folder.')
        kept.append(('the other output', target))


def _same(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)
