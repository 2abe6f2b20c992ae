"""Show the error: as a table that grows while the nodes run, and as a plot afterwards."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from contract_observer.files import PathLike
from contract_observer_design.demonstration.nodes import Snapshot
from contract_observer_design.report import plots

# Where rows end, as shares of the run: dense at the start, where a fast observer does its work.
MARKS = (0, 1 / 256, 1 / 128, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)
BAR_AT_START = 24
BAR_PER_DECADE = 8


def errors(snapshots: Sequence[Snapshot], states: Sequence[str]) -> np.ndarray:
    """Return estimate less truth: a row for each snapshot, a column for each state."""
    return np.array([[r.estimate[name] - r.truth[name] for name in states] for r in snapshots])


def rms(values: np.ndarray) -> np.ndarray:
    """Return the root mean square of each column."""
    return np.sqrt(np.mean(values**2, axis=0))


class ErrorTable:
    """Says, in each row, every state's RMS error since the row before, and draws their norm."""

    def __init__(self, states: Sequence[str], duration: float, say: Callable[[str], None]) -> None:
        self._states, self._say = states, say
        self._marks = [share * duration * (1 - 1e-6) for share in MARKS]
        self._since: list[Snapshot] = []
        self._start: float | None = None

    def add(self, snapshot: Snapshot) -> None:
        """Take a snapshot, and say a row if one is due."""
        self._since.append(snapshot)
        if not self._marks or snapshot.time < self._marks[0]:
            return
        self._marks = [mark for mark in self._marks if mark > snapshot.time]
        row = rms(errors(self._since, self._states))
        self._since = []
        size = max(math.hypot(*row), 1e-300)
        if self._start is None:
            self._start = size
            self._say(self._line('time (s)', self._states, 'norm, on a log scale'))
        length = BAR_AT_START + BAR_PER_DECADE * math.log10(size / self._start)
        bar = '#' * round(min(max(length, 1), 2 * BAR_AT_START))
        self._say(self._line(f'{snapshot.time:.3f}', [f'{error:.3g}' for error in row], bar))

    def _line(self, time: str, cells: Sequence[str], bar: str) -> str:
        columns = [cell.rjust(max(9, len(name))) for cell, name in zip(cells, self._states)]
        return f'{time:>10} {" ".join(columns)}  {bar}'


def save_plot(
    path: PathLike, title: str, snapshots: Sequence[Snapshot], states: Sequence[str]
) -> None:
    """Draw each state with its estimate, and the error's norm below them."""
    time = [snapshot.time for snapshot in snapshots]
    with plots.figure(path, rows=len(states) + 1, title=title) as axes:
        for axis, name in zip(axes, states):
            truth = [snapshot.truth[name] for snapshot in snapshots]
            estimate = [snapshot.estimate[name] for snapshot in snapshots]
            axis.plot(time, truth, color=plots.REFERENCE, linewidth=2.5, label='plant_node: truth')
            axis.plot(time, estimate, color=plots.ESTIMATE, label='observer_node: estimate')
            axis.set_ylabel(plots.literal(name))
            # A fast observer's first peak would flatten the rest. The last panel shows it whole.
            settled = [*truth, estimate[0], *estimate[len(estimate) // 8 :]]
            span = max(settled) - min(settled)
            low, high = axis.get_ylim()
            if high - low > 3 * span > 0:
                axis.set_ylim(min(settled) - span / 4, max(settled) + span / 4)
        axes[0].legend(loc='lower right', bbox_to_anchor=(1, 1), ncol=2, borderaxespad=0)
        axes[-1].semilogy(
            time, np.linalg.norm(errors(snapshots, states), axis=1), color=plots.ERROR
        )
        axes[-1].set(xlabel='time (s)', ylabel='norm of the error')
