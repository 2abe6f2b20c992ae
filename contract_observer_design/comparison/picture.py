"""A comparison as a picture."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from contract_observer.files import PathLike
from contract_observer_design.comparison.evaluation import ALONE, Evaluation, Row, quietly
from contract_observer_design.comparison.runs import follow
from contract_observer_design.logs.segment import Segment
from contract_observer_design.report import plots

_WINDOWS = 80
_Style = dict[str, Any]


def draw(
    path: PathLike,
    evaluation: Evaluation,
    test: Sequence[Segment],
    rows: Mapping[str, Row],
    starts: int,
) -> None:
    """Save the error over time from a guess of zero, and a bar for each figure of each row."""
    styles: dict[str, _Style] = {}
    colours = itertools.cycle(plots.PALETTE)
    for name in rows:
        # A proved observer alone is a paler copy of the estimator that it belongs to.
        whole = styles.get(name.removesuffix(ALONE))
        styles[name] = whole | {'alpha': 0.4} if whole else {'color': next(colours)}
    with plots.figure(path, 2, 2, evaluation.plant.model.name, share_x=False) as axes:
        axes[0].figure.set_figheight(max(4.2, 1.8 + 0.55 * len(rows)))
        _histories(axes[0], evaluation, test, styles)
        steady = {name: 100 * row.steady for name, row in rows.items()}
        _bars(axes[1], 'steady error (% of usual size)', steady, styles)
        lost = {name: row for name, row in rows.items() if row.diverged is not None}
        counts = {name: (row.diverged or 0) + (row.astray or 0) for name, row in lost.items()}
        _bars(axes[2], f'far starts that did not come back, of {starts}', counts, styles)
        times = {name: 1e6 * row.step_time for name, row in rows.items()}
        _bars(axes[3], 'time for a step (µs)', times, styles)


def _histories(
    axes: Any, evaluation: Evaluation, test: Sequence[Segment], styles: Mapping[str, _Style]
) -> None:
    plant, run = evaluation.plant, max(test, key=len)
    # Windows that widen with time suit the logarithmic axis, on which the transient shows.
    edges = np.unique(np.geomspace(1, len(run), _WINDOWS).astype(int))
    # Filters often agree, so each line is thinner than the one that it may cover.
    widths = np.geomspace(4, 0.8, len(styles))
    for (name, estimator), width in zip(evaluation.estimators(test).items(), widths):
        with quietly():
            estimates = follow(run, estimator, [0.0] * len(plant.sizes))
            errors = plant.errors(run, estimates, plant.has_references(test))
            squares = np.mean(
                [(errors[k] / size) ** 2 for k, size in plant.scored(test).items()], 0
            )
            levels = [100 * math.sqrt(np.nanmean(x)) for x in np.split(squares, edges)[1:-1]]
        if np.isfinite(levels).any():
            axes.plot(run.time[edges[:-1]] - run.time[0], levels, lw=width, **styles[name])
    axes.set(xscale='log', yscale='log', xlabel='time after a guess of zero (s)')
    axes.set_title('error (% of usual size)')


def _bars(axes: Any, title: str, values: Mapping[str, float], styles: Mapping[str, _Style]) -> None:
    shown = {name: value for name, value in values.items() if not math.isnan(value)}
    lengths = [value if math.isfinite(value) else 0 for value in shown.values()]
    bars = axes.barh(list(map(plots.literal, shown)), lengths)
    for bar, name in zip(bars, shown):
        bar.set(**styles[name])
    labels = [f'{value:.3g}' if value < 999 else f'{value:.0f}' for value in shown.values()]
    axes.bar_label(bars, labels, padding=3)
    axes.set(title=title, xlim=(0, 1.15 * max(lengths, default=0) or 1))
    axes.invert_yaxis()
    axes.grid(False)
