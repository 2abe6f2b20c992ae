"""One look for every plot. matplotlib is imported only when a plot is drawn.

with figure('errors.png', rows=2, title='pendulum') as axes:
    axes[0].plot(time, estimate, color=ESTIMATE, label='estimate')
"""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from contract_observer.errors import InputError
from contract_observer.files import PathLike, atomic_write

# Okabe and Ito's colours, which stay apart under colour blindness.
PALETTE = ('#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9')
ESTIMATE, ERROR = PALETTE[:2]
REFERENCE = '#9a9a9a'
FORMATS = ('.png', '.svg', '.pdf')

_STYLE: Any = {
    'axes.grid': True,
    'axes.spines.right': False,
    'axes.spines.top': False,
    'font.size': 9,
    'grid.color': '#e6e6e6',
    'legend.frameon': False,
    'lines.linewidth': 1.1,
    'path.simplify': True,
    'savefig.dpi': 130,
    'svg.hashsalt': 'contract_observer',
}


def check_format(path: PathLike) -> None:
    """Refuse a plot that cannot be made before the long work, and not after it."""
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f'{path}: a plot is saved as {", ".join(FORMATS)}. Use one of these.')
    importlib.import_module('matplotlib')


def literal(text: str) -> str:
    """Escape a user's text, which matplotlib would read as a formula between dollar signs."""
    return text.replace('$', r'\$')


@contextmanager
def figure(
    path: PathLike, rows: int = 1, columns: int = 1, title: str = '', share_x: bool = True
) -> Iterator[list[Any]]:
    """Yield a grid's axes, row by row, and save the figure atomically at the end of the block."""
    check_format(path)
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    style = {**_STYLE, 'axes.prop_cycle': cycler(color=PALETTE)}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings('ignore', 'Glyph .* missing')
        size = (4 + 3.5 * columns, max(3.4, 0.8 + 1.7 * rows))
        drawing = Figure(figsize=size, constrained_layout=True)
        yield list(drawing.subplots(rows, columns, sharex=share_x, squeeze=False).flat)
        if title:
            drawing.suptitle(literal(title))
        with atomic_write(path, binary=True) as file:
            drawing.savefig(file, format=Path(path).suffix[1:].lower())


class Envelope:
    """Keeps any number of rows in bounded memory, as the extremes of ever longer runs of them.

    Drawn, that is the picture that all the rows would give: a spike of one sample still shows.
    """

    # Between this and twice as many are kept, which is several for each pixel of a plot.
    _RUNS = 4096

    def __init__(self, width: int) -> None:
        self._low = self._high = np.empty((0, width))
        self._rows: list[Sequence[float]] = []
        self._stride = 1
        self._count = 0

    def add(self, row: Sequence[float]) -> None:
        """Take one row. NaN stands for no value."""
        self._rows.append(row)
        if len(self._rows) == self._RUNS:
            self._flush()

    def add_rows(self, rows: np.ndarray) -> None:
        """Take many rows."""
        self._flush()
        for start in range(0, len(rows), self._RUNS):
            self._merge(rows[start : start + self._RUNS])

    def points(self) -> np.ndarray:
        """Return rows to draw: all of them if they are few, else each run's least and greatest."""
        self._flush()
        if self._stride == 1:
            return self._low
        return np.stack([self._low, self._high], axis=1).reshape(-1, self._low.shape[1])

    def _flush(self) -> None:
        if self._rows:
            self._merge(np.array(self._rows, dtype=float))
            self._rows = []

    def _merge(self, block: np.ndarray) -> None:
        # Only the last run so far can take further rows, until the runs are made longer.
        kept = max(0, len(self._low) - 1)
        new = (self._count + np.arange(len(block))) // self._stride
        self._count += len(block)
        if longer := new[-1] >= 2 * self._RUNS:
            self._stride, kept = 2 * self._stride, 0
        runs = np.concatenate([np.arange(kept, len(self._low)), new]) // (2 if longer else 1)
        starts = np.flatnonzero(np.diff(runs, prepend=-1))
        self._low, self._high = (
            np.vstack([old[:kept], extreme.reduceat(np.vstack([old[kept:], block]), starts)])
            for old, extreme in ((self._low, np.fmin), (self._high, np.fmax))
        )
