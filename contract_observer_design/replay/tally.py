"""Follows a run over a log, row by row or in blocks, and sums it up."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from contract_observer.observer import Observer, Status
from contract_observer.stream import (
    Estimate,
    Estimator,
    Sample,
)
from contract_observer.stream.coverage import not_estimated
from contract_observer.stream.readings import describe_stuck
from contract_observer.stream.steps import BlockSteps
from contract_observer_design.logs import Source
from contract_observer_design.replay.filter_tally import FilterTally
from contract_observer_design.replay.plot import ReplayPlot
from contract_observer_design.replay.residuals import Residuals
from contract_observer_design.replay.result import RunResult
from contract_observer_design.replay.scoring import Scorer

_ODD_RATE = 10  # Steps this many times longer or shorter than the model's are worth a word.
_MUCH = 0.1  # of the rows
_RESIDUAL_STRIDE = 7  # rows
# Past so many rows, a sparser sample of them tells as much, and each counts for those left out.
_DENSE_ROWS, _THINNING = 56_000, 8


class Tally:
    """Follows a run: its errors, and where the guarantee did not hold."""

    def __init__(
        self, observer: Observer, scorers: dict[str, Scorer], skip: int, picture: ReplayPlot | None
    ) -> None:
        self._observer, self._skip, self._picture = observer, skip, picture
        self._scorers = scorers
        self._places = [(observer.states.index(n), scorer) for n, scorer in self._scorers.items()]
        self._doubts: Counter[str] = Counter()
        self._left_region = self._in_doubt = False
        self._filter = FilterTally(observer)
        self.notes: list[str] = []
        self._outside = 0  # rows
        self._stuck: dict[str, tuple[float, float]] = {}  # the longest stand: its start and length
        self._residuals = Residuals(observer)
        self._resets = self._since_start = self._previous = self._elapsed = self._odd_steps = 0
        step = (observer.sample_time or math.nan) * 1e9
        self._shortest, self._longest = step / _ODD_RATE, step * _ODD_RATE

    def add(self, estimate: Estimate, estimator: Estimator, deviations: Sequence[float]) -> None:
        (sample, values), status = estimate, estimator.status()
        if estimator.resets != self._resets:
            self._resets, self._since_start = estimator.resets, 0
        if self._since_start:
            step = sample.time - self._previous
            self._elapsed += step
            self._odd_steps += step < self._shortest or step > self._longest
        self._previous = sample.time
        self._since_start += 1
        settled = self._since_start > self._skip
        errors = [
            math.nan if truth is None else scorer.add(values[index], truth, settled)
            for (index, scorer), truth in zip(self._places, sample.reference)
        ]
        row = self._since_start - self._skip - 1
        weight = 1 if row < _DENSE_ROWS else _THINNING
        if settled and not row % (_RESIDUAL_STRIDE * weight):
            self._residuals.add(estimator.residuals(), weight)
            self._filter.add_ratios(status, sample, weight)
        self._add_status(status, sample, estimator, self._elapsed / 1e9)
        for name, seconds in estimator.readings.stuck.items():
            if seconds > self._stuck.get(name, (0, 0))[1]:
                self._stuck[name] = max(self._elapsed / 1e9 - seconds, 0), seconds
        if self._picture is not None:
            self._picture.add(self._elapsed / 1e9, values, errors, deviations)

    def wanted(self, count: int, estimator: Estimator) -> Iterable[int]:
        """Return the rows of the coming block that `add_steps` will look back at."""
        # A doubt that lasts may be of a kind that makes no single step notable.
        self._in_doubt = bool(estimator.doubts())
        return range(count) if self._in_doubt else self._sampled(count)

    def _sampled(self, count: int) -> dict[int, int]:
        """Return the weight of each of the coming rows whose residual is taken."""
        rows = np.arange(count) + max(self._since_start - self._skip, -count)
        weights = np.where(rows < _DENSE_ROWS, 1, _THINNING)
        taken = np.flatnonzero((rows >= 0) & (rows % (_RESIDUAL_STRIDE * weights) == 0))
        return dict(zip(taken.tolist(), weights[taken].tolist()))

    def add_steps(self, steps: BlockSteps, estimator: Estimator) -> None:
        """Do as `add` for each step of a block, which follows a sample of the same trajectory."""
        observer, block, count = self._observer, steps.block, len(steps.block)
        intervals = np.diff(block.time, prepend=self._previous)
        seconds = (float(self._elapsed) + intervals.cumsum()) / 1e9
        self._odd_steps += int(((intervals < self._shortest) | (intervals > self._longest)).sum())
        self._elapsed += int(block.time[-1]) - self._previous
        self._previous = int(block.time[-1])
        sampled, unsettled = self._sampled(count), max(self._skip - self._since_start, 0)
        self._since_start += count
        errors = [
            scorer.add_rows(steps.values[:, index], truths, unsettled)
            for (index, scorer), truths in zip(self._places, block.reference.T)
        ]
        assert estimator.latest is not None
        sample = estimator.latest.sample  # Nothing is stale in it, or in any other of the block.
        misses = np.array([observer.innovations() for _ in steps.revisit(sampled)], float)
        self._residuals.add_rows(misses, np.array([*sampled.values()]))
        for row in steps.revisit(sampled if observer.file.filter else ()):
            self._filter.add_ratios(observer.status(), sample, sampled[row])
        for row in steps.revisit(range(count) if self._in_doubt else steps.notable):
            then = sample._replace(time=int(block.time[row]))
            self._add_status(observer.status(), then, estimator, float(seconds[row]))
        if self._picture is not None:
            self._picture.add_rows(seconds, steps.values, errors)

    def _add_status(
        self, status: Status, sample: Sample, estimator: Estimator, seconds: float
    ) -> None:
        if status.restarted or status.surprising:
            self._filter.add(status, sample, seconds)
        estimator.convergence.add(status, sample)
        if doubts := estimator.doubts(status):
            self._doubts.update(doubts)
            self._outside += bool(status.outside)
            self._left_region |= bool(status.outside or status.held)

    def result(self, estimator: Estimator, source: Source) -> RunResult:
        reading = source.reading()
        return RunResult(
            rows=estimator.steps,
            proof=self._observer.verdict.proof,
            errors={name: scorer.score() for name, scorer in self._scorers.items()},
            residuals=self._residuals.rms(),
            dropped={**reading.dropped, **estimator.dropped},
            doubts=dict(self._doubts),
            left_region=self._left_region,
            resets=estimator.resets,
            warnings=(*self._warnings(estimator, source), *self.notes, *reading.notes),
            reading=reading,
            filter=self._observer.file.filter is not None,
            filter_restarts=self._filter.restarts,
            first_filter_restart=self._filter.first_restart,
            innovation_ratios=self._filter.ratios(),
            surprising=dict(self._filter.surprises.steps),
            guarantee=self._observer.verdict.guarantee,
            uncovered=self._observer.verdict.uncovered,
            convergence=estimator.convergence.describe(),
            converged_after=estimator.convergence.after,
            unknown=estimator.convergence.unknown,
            rejected=dict(estimator.readings.rejected),
        )

    def _warnings(self, estimator: Estimator, source: Source) -> list[str]:
        observer, warnings = self._observer, []
        if observer.verdict.proof != 'exact':
            warnings.append("This observer's proof is only numerical: it is not exactly proved.")
        mean = self._elapsed / max(1, estimator.steps - 1)
        if problem := estimator.rate_problem():
            warnings.append(problem)
        elif 2 * self._odd_steps > estimator.steps and not self._shortest <= mean <= self._longest:
            warnings.append(
                f'The log has a sample every {mean / 1e9:.3g} s, '
                f"far from the model's {observer.sample_time:g} s. If that is not so, "
                'give --time-unit or --sample-time.'
            )
        warnings += [
            f'{describe_stuck(name, seconds)}. It began {since:.4g} s after the first row.'
            for name, (since, seconds) in self._stuck.items()
        ]
        if self._outside > _MUCH * estimator.steps:
            warnings.append(
                f"In {self._outside} of {estimator.steps} rows a signal is outside the model's "
                'region. Nothing is proved there, and the estimate may be far off. Unless the '
                "signal's unit is wrong, widen the region and design again."
            )
        explained = {*self._stuck, *estimator.readings.rejected}
        if source.has_a_fault():
            explained.update(observer.measurements)
        warnings += self._residuals.warnings(explained)
        warnings += self._filter.warnings(
            estimator.steps, explained - {*estimator.readings.rejected}
        )
        warnings += filter(None, [not_estimated(observer)])
        if estimator.dropped:
            warnings.append(f'The last step that failed: {estimator.failure}')
        return warnings
