"""The plot of a run: each estimate against its reference, and the error beside it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from contract_observer.files import PathLike
from contract_observer.stream.block import Floats
from contract_observer_design.replay.scoring import Score
from contract_observer_design.report import plots

_START = 0.05  # The share of a run that counts as its first transient.
_LARGEST = 1e300  # matplotlib overflows beyond it.
_BAND = 1.96  # standard deviations, which hold 95% of a normal error


class ReplayPlot:
    """Collects a run of any length in bounded memory."""

    def __init__(
        self, names: Sequence[str], references: Sequence[str], bands: bool = False
    ) -> None:
        self._names, self._references, self._bands = names, references, bands
        self._places = [names.index(name) for name in references]
        self._envelope = plots.Envelope(
            1 + len(names) + 2 * len(references) + 3 * len(names) * bands
        )

    def add(
        self,
        time: float,
        values: Sequence[float],
        errors: Sequence[float],
        deviations: Sequence[float] = (),
    ) -> None:
        """Take one sample. An angle's reference is drawn on the estimate's own turn."""
        truths = [values[place] - error for place, error in zip(self._places, errors)]
        row = [time, *values, *truths, *errors]
        for value, deviation in zip(values, deviations):
            half = _BAND * deviation
            row += value - half, value + half, half
        self._envelope.add(row)

    def add_rows(self, times: Floats, values: Floats, errors: Sequence[Floats]) -> None:
        """Take many samples of a plot without bands. `errors` has an array for each reference."""
        truths = [values[:, place] - error for place, error in zip(self._places, errors)]
        self._envelope.add_rows(np.column_stack([times, values, *truths, *errors]))

    def save(self, path: PathLike, title: str, scores: Mapping[str, Score]) -> None:
        """Draw a row for each state and output."""
        time, *series = self._envelope.points().T
        count, known = len(self._names), len(self._references)
        truths = dict(zip(self._references, series[count:]))
        errors = dict(zip(self._references, series[count + known :]))
        rest = iter(series[count + 2 * known :])
        bands = dict(zip(self._names, zip(rest, rest, rest)))
        columns = 2 if known else 1
        with plots.figure(path, count, columns, title) as axes:
            for name, estimate, left in zip(self._names, series, axes[::columns]):
                left.set_ylabel(plots.literal(name))
                if name in truths:
                    _draw(left, time, truths[name], color=plots.REFERENCE, lw=2, label='reference')
                _draw(left, time, estimate, color=plots.ESTIMATE, label='estimate')
                settled = estimate[time >= _START * time[-1]]
                _zoom(left, np.concatenate([settled, truths.get(name, settled)]))
                if name in bands:
                    _draw_band(left, time, *bands[name][:2])
            for name, right in zip(self._names, axes[1::2] if known else ()):
                if name in errors:
                    _draw_error(right, name, time, errors[name], scores[name])
                    if name in bands:
                        _draw_band(right, time, -bands[name][2], bands[name][2])
                else:
                    right.set_yticks([])
                    right.grid(False)
                    right.spines['left'].set_visible(False)
                    right.text(0.5, 0.5, 'no reference', color=plots.REFERENCE, ha='center',
                               transform=right.transAxes)  # fmt: skip
            for last in axes[-columns:]:
                last.set_xlabel('time from the first sample (s)')
            if known or self._bands:
                first = axes[2 * self._places[0] if known else 0]
                first.legend(loc='lower left', bbox_to_anchor=(0, 0.98), ncol=3, borderaxespad=0)


def _draw(axes: Any, time: np.ndarray, values: np.ndarray, **style: Any) -> None:
    drawable = np.where(np.abs(values) < _LARGEST, values, np.nan)
    known = np.pad(np.isfinite(drawable), 1)
    # A value between two unknown ones has no line to be part of.
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.plot(time, drawable, **style)
    axes.plot(time[alone], drawable[alone], '.', color=style['color'], markersize=3)


def _draw_band(axes: Any, time: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """Shade a band. The axes widen for its usual width, but not for its first one."""
    bottom, top = axes.get_ylim()
    finite = (np.abs(low) < _LARGEST) & (np.abs(high) < _LARGEST)
    if finite.any():
        bottom, top = (
            min(bottom, np.quantile(low[finite], 0.25)),
            max(top, np.quantile(high[finite], 0.75)),
        )
    # What lies far beyond the axes would overflow the renderer.
    limits = (2 * bottom - top, 2 * top - bottom)
    low, high = np.clip(low, *limits), np.clip(high, *limits)
    axes.fill_between(time, low, high, color=plots.ESTIMATE, alpha=0.2, lw=0, label='95% band')
    axes.set_ylim(bottom, top)


def _draw_error(axes: Any, name: str, time: np.ndarray, error: np.ndarray, score: Score) -> None:
    _draw(axes, time, error, color=plots.ERROR, lw=0.8)
    axes.set_ylabel(plots.literal(f'error of {name}'))
    if math.isfinite(score.rms_after_skip):
        title = f'RMS {score.rms_after_skip:.3g} after the skipped rows'
        axes.set_title(title, loc='right', size=9)
    _zoom(axes, error[time >= _START * time[-1]])


def _zoom(axes: Any, values: np.ndarray) -> None:
    """Let the first transient run off the axes, if it would flatten these values."""
    shown = values[np.abs(values) < _LARGEST]
    low, high = axes.get_ylim()
    if shown.size and 0 < (span := np.ptp(shown)) < (high - low) / 3:
        axes.set_ylim(shown.min() - span / 3, shown.max() + span / 3)
