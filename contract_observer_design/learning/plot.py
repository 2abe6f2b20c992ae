"""Draws the errors before and after learning."""

from __future__ import annotations

from typing import Any

import numpy as np

from contract_observer.files import PathLike
from contract_observer_design.learning.data import stretches
from contract_observer_design.learning.outcome import Outcome, PairedRun
from contract_observer_design.report.plots import ESTIMATE, PALETTE, REFERENCE, figure, literal

_MOST_POINTS = 6000
_SHADE, _FILTERED = '#fdf0d5', PALETTE[1]


def plot_outcome(path: PathLike, outcome: Outcome) -> None:
    """Give each state a row: its error on the first run, and after a wrong first guess."""
    states = outcome.file.model.states
    start = outcome.transient[1]  # the first starts at zero, which may be the true state
    title = f'{outcome.file.model.name}: errors before and after learning'
    with figure(path, len(states), 2, title, share_x=False) as axes:
        for k, state in enumerate(states):
            left, right = axes[2 * k : 2 * k + 2]
            for pair in outcome.steady[:2]:
                _draw(left, pair, k)
                _shade(left, pair)
            _draw(right, start, k)
            against = '' if outcome.errors[state].referenced else '\n(from a reconstruction)'
            left.set_ylabel(literal(f'error of {state}{against}'))
        axes[0].set_title('On the data; shaded parts were held back')
        axes[1].set_title('After a wrong first guess')
        axes[1].legend()
        for last in axes[-2:]:
            last.set_xlabel('time (s)')


def _draw(axes: Any, pair: PairedRun, state: int) -> None:
    trial = pair.trial
    rows = np.flatnonzero((trial.fitted | trial.held) & ~np.isnan(trial.data.targets[:, state]))
    rows = rows[:: 1 + len(rows) // _MOST_POINTS]
    for run, colour, label in (
        (pair.before, REFERENCE, 'designed observer'),
        (pair.after, ESTIMATE, 'learned observer'),
        (pair.filtered, _FILTERED, 'learned, with its filter'),
    ):
        if run is not None:
            error = (run - trial.data.targets)[rows, state]
            axes.plot(trial.data.time[rows], error, color=colour, linewidth=0.8, label=label)


def _shade(axes: Any, pair: PairedRun) -> None:
    for first, last in stretches(pair.trial.held):
        axes.axvspan(*pair.trial.data.time[[first, last - 1]], color=_SHADE, zorder=0)
