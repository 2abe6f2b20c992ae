"""Show the errors: as a table that grows while the nodes run, and as a plot afterwards."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from contract_observer.files import PathLike
from contract_observer_design.arrays import Floats
from contract_observer_design.report import plots

# Where rows end, as shares of the run: dense at the start, where a fast observer does its work.
MARKS = (0, 1 / 256, 1 / 128, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)
BAR_AT_START = 20
BAR_PER_DECADE = 6
LONGEST_BAR = 23  # so that a row fits in 80 columns
_IN_VIEW = 5  # ranges of a state: an EKF that is further off may leave that state's panel
_LARGEST = 1e100  # An EKF beyond it has diverged, and its norm would overflow.


class Moment(NamedTuple):
    """The true state at one sample, the node's estimate of it, and the EKF's."""

    time: float
    truth: Floats
    estimate: Floats
    ekf: Floats


class ErrorTable:
    """Says, in each row, the RMS norm of both errors since the row before, and draws them."""

    def __init__(self, duration: float, say: Callable[[str], None]) -> None:
        self._say = say
        self._marks = [share * duration * (1 - 1e-6) for share in MARKS]
        self._since: list[tuple[float, float]] = []
        self._start: float | None = None

    def add(self, moment: Moment) -> None:
        """Take a moment, and say a row if one is due."""
        time, truth, estimate, ekf = moment
        self._since.append((math.dist(estimate, truth), math.dist(ekf, truth)))
        if not self._marks or time < self._marks[0]:
            return
        self._marks = [mark for mark in self._marks if mark > time]
        sizes = [math.hypot(*column) / math.sqrt(len(column)) for column in zip(*self._since)]
        self._since = []
        if self._start is None:
            self._start = max(sizes[0], 1e-300)
            self._row('time (s)', [('estimate', ''), ('EKF', '')])
        self._row(f'{time:.3f}', [(f'{size:.3g}', _bar(size / self._start)) for size in sizes])

    def _row(self, time: str, cells: Sequence[tuple[str, str]]) -> None:
        columns = ''.join(f' {text:>9} {bar:{LONGEST_BAR}}' for text, bar in cells)
        self._say(f'{time:>10}{columns}'.rstrip())


def _bar(share: float) -> str:
    length = BAR_AT_START + BAR_PER_DECADE * math.log10(max(share, 1e-300))
    return '#' * round(min(max(length, 1), LONGEST_BAR))


def save_plot(path: PathLike, title: str, moments: Sequence[Moment], states: Sequence[str]) -> None:
    """Draw each state with both estimates, and the norms of their errors below them."""
    time, truths, estimates, ekfs = map(np.array, zip(*moments))
    ekfs[~(np.abs(ekfs) < _LARGEST)] = np.nan
    # The EKF is dashed and on top, so that both show where they agree.
    ours = {'color': plots.ESTIMATE, 'linewidth': 1.6, 'label': 'observer_node: estimate'}
    theirs = {'color': plots.ERROR, 'dashes': (3, 3), 'label': 'EKF: the filter with no tether'}
    with plots.figure(path, rows=len(states) + 1, title=title) as axes:
        for axis, name, truth, estimate, ekf in zip(axes, states, truths.T, estimates.T, ekfs.T):
            axis.plot(time, truth, color=plots.REFERENCE, linewidth=3.5, label='plant_node: truth')
            axis.plot(time, estimate, **ours)
            axis.plot(time, ekf, **theirs)
            axis.set_ylabel(plots.literal(name))
            # A far guess would flatten the rest. The last panel shows the errors whole.
            later = len(time) // 8
            near = np.abs(ekf - truth) < _IN_VIEW * np.ptp(truth)
            settled = [*truth, *estimate[later:], *ekf[later:][near[later:]]]
            span = max(settled) - min(settled)
            low, high = axis.get_ylim()
            if high - low > 3 * span > 0:
                axis.set_ylim(min(settled) - span / 4, max(settled) + span / 4)
        axes[0].legend(loc='lower right', bbox_to_anchor=(1, 1), ncol=3, borderaxespad=0)
        for values, style in ((estimates, ours), (ekfs, theirs)):
            axes[-1].semilogy(time, np.linalg.norm(values - truths, axis=1), **style)
        axes[-1].set(xlabel='time (s)', ylabel='norm of the error')
