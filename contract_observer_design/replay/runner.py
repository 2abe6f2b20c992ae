"""Runs an observer over a log, through the classes that the node uses."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field

import numpy as np

from contract_observer.errors import InputError, StepError
from contract_observer.files import PathLike
from contract_observer.observer import Observer, Status, load
from contract_observer.stream import (
    Binding,
    Estimate,
    Estimator,
    Parameters,
    Sample,
    Transforms,
    read_parameters,
)
from contract_observer.stream.block import SHORTEST_RUN, SampleBlock
from contract_observer.stream.covariance import Rows
from contract_observer.stream.coverage import not_estimated
from contract_observer.stream.readings import describe_stuck
from contract_observer.stream.steps import BlockSteps
from contract_observer_design.analysis.states import angle_states
from contract_observer_design.logs import LogOptions, Reading, Source, open_log
from contract_observer_design.logs.output import TableWriter, names_a_bag, open_output
from contract_observer_design.outputs import check_outputs
from contract_observer_design.replay.filter_tally import FilterTally
from contract_observer_design.replay.plot import ReplayPlot
from contract_observer_design.replay.residuals import Residuals
from contract_observer_design.replay.scoring import Score, Scorer

DEFAULT_SKIP = 20
_ODD_RATE = 10  # Steps this many times longer or shorter than the model's are worth a word.
_MUCH = 0.1  # of the rows
_RESIDUAL_STRIDE = 7  # rows
# Past so many rows, a sparser sample of them tells as much, and each counts for those left out.
_DENSE_ROWS, _THINNING = 56_000, 8


@dataclass(frozen=True)
class RunResult:
    """What a run gave.

    Attributes:
        rows: The samples that gave an estimate.
        proof: 'exact' or 'numerical'.
        errors: The score of each state that has a reference.
        residuals: For each measurement, the RMS of y - g(estimate) after the skipped rows, from
            a sample of the rows.
        dropped: How much was left out, by cause.
        doubts: For each reason why the proof did not cover a step, such as a stale signal or a
            broken inequality of the region, the rows that it concerns.
        left_region: Whether a signal left the model's region, or the estimate met its edge.
        resets: How often the observer started again.
        warnings: What a user should know, as sentences.
        reading: How the log was read.
        filter: Whether a filter ran.
        filter_restarts: In how many rows the tether restarted it.
        first_filter_restart: The seconds from the first row to the first of those, or None.
        innovation_ratios: For each measurement, the usual size of the filter's innovations over
            what its noise explains, after the skipped rows. About 1 is right.
        surprising: For each measurement, the rows in which that ratio was above 2, if any.
        guarantee: 'converges', 'converges_in_motion' or 'bounded'. None for a numerical proof.
        uncovered: The states of which nothing is proved.
        convergence: Whether the first guess was forgotten by the last row, in words. None unless
            that depends on the motion.
        converged_after: The seconds from the last start to the row since which it was, or None.
        unknown: The covered states that still depend on the first guess at the last row.
        rejected: For each measurement, the readings that the filter left out as outliers, if any.
    """

    rows: int
    proof: str
    errors: Mapping[str, Score]
    residuals: Mapping[str, float]
    dropped: Mapping[str, int]
    doubts: Mapping[str, int]
    left_region: bool
    resets: int
    warnings: tuple[str, ...]
    reading: Reading
    filter: bool = False
    filter_restarts: int = 0
    first_filter_restart: float | None = None
    innovation_ratios: Mapping[str, float] = field(default_factory=dict)
    surprising: Mapping[str, int] = field(default_factory=dict)
    guarantee: str | None = None
    uncovered: tuple[str, ...] = ()
    convergence: str | None = None
    converged_after: float | None = None
    unknown: tuple[str, ...] = ()
    rejected: Mapping[str, int] = field(default_factory=dict)


def run(
    observer: PathLike,
    log: PathLike,
    output: PathLike | None = None,
    *,
    options: LogOptions | None = None,
    initial: Mapping[str, float] | None = None,
    plot: PathLike | None = None,
    skip: int = DEFAULT_SKIP,
    rule: str | None = None,
    filter: bool | None = None,
    uncertainty: bool = False,
) -> RunResult:
    """Estimate the states at each sample of a log, in bounded memory.

    Args:
        observer: The observer file. Its proof is checked first.
        log: A CSV or TSV file, or a bag.
        output: Gets time, the states and the outputs: .csv, .tsv, .mcap or .db3.
        options: How to find the signals in the log.
        initial: The first guess of some states. It overrides the parameter file's.
        plot: Gets a plot of the estimates against the references: .png, .svg or .pdf.
        skip: The rows after each start that `rms_after_skip` leaves out.
        rule: 'midpoint' or 'trapezoid'. By default the parameter file's, else midpoint.
        filter: Whether to run the file's filter. By default the parameter file's, else true.
        uncertainty: Whether a table also gets the filter's standard deviations, as a column
            NAME.std for each state and output, and the plot their 95% bands. A bag's covariance
            fields are filled either way.

    Returns:
        The errors against the log's references, and whatever was lost or is in doubt.

    Raises:
        InputError: A file or an argument is not usable, or the log cannot be read without a guess,
            or the uncertainty is asked for and there is no filter.
        ProofError: The observer's proof fails. One that is only numerical runs, with a warning.
        StepError: The observer failed on half of the samples or more. Nothing is written.

    Example:
        >>> from contract_observer import shipped
        >>> from contract_observer_design import run, simulate
        >>> pendulum = shipped.plant('pendulum')
        >>> _ = simulate(pendulum.model, 'log.csv', duration=2)
        >>> result = run(pendulum.observer, 'log.csv', 'estimates.csv', initial={'q': 2.0})
        >>> result.rows, result.errors['q'].rms_after_skip < 0.1
        (1001, True)
    """
    options = options or LogOptions()
    if skip < 0:
        raise InputError(f'The rows to skip are {skip}, and must be 0 or more.')
    check_outputs(output, plot, observers=[observer], logs=[log], topics=options.topics)
    topics = options.topics
    parameters = Parameters() if topics is None else read_parameters(topics, options.node)
    wanted = parameters.filter if filter is None else filter
    loaded = load(observer, rule or parameters.rule, allow_numerical=True, filter=wanted)
    if uncertainty and not loaded.file.filter:
        raise _no_uncertainty(observer, wanted, None if filter is False else options.topics)
    with open_log(log, loaded, options) as source:
        start = {**source.parameters.initial_state, **(initial or {})}
        estimator = Estimator(loaded, start, source.parameters)
        picture = None
        if plot is not None:
            picture = ReplayPlot(estimator.names, source.references, bands=uncertainty)
        angles = angle_states(loaded.model).union(loaded.verdict.up_to_turns)
        scorers = {name: Scorer(name in angles) for name in source.references}
        tally = _Tally(loaded, scorers, skip, picture)
        _replay(source, estimator, tally, output, uncertainty)
    result = tally.result(estimator, source)
    if picture is not None and plot is not None:
        picture.save(plot, f'{loaded.name} on {source.path.name}', result.errors)
    return result


def _no_uncertainty(observer: PathLike, wanted: bool, topics: PathLike | None) -> InputError:
    if wanted:
        cause = (
            f"{observer} has none. Give each measurement's noise in the model and design again, "
            'or use learn'
        )
    elif topics is None:
        cause = '--no-filter turns that off. Leave out one of the two'
    else:
        cause = f'{topics} turns that off. Set filter: true there'
    return InputError(f'--uncertainty needs the filter, and {cause}.')


def _replay(
    source: Source, estimator: Estimator, tally: _Tally, output: PathLike | None, uncertainty: bool
) -> None:
    plant, names = estimator.observer, estimator.names
    columns = uncertainty and output is not None and not names_a_bag(output)
    if columns:  # No signal's name has a dot.
        names = (*names, *(f'{name}.std' for name in names))
    asked = False

    def covariance() -> Rows | None:
        nonlocal asked
        asked = True
        return estimator.covariance()

    def bindings() -> list[Binding]:
        return source.parameters.in_full(source.parameters.for_plant(plant).publish)

    transforms = None
    if output is not None and names_a_bag(output):
        transforms = Transforms(source.parameters, names)
        source.feed(transforms)
    with (
        nullcontext()
        if output is None
        else open_output(output, names, bindings, covariance, transforms, source.datum)
    ) as write:
        # A covariance is at hand only right after its own step.
        in_blocks = not uncertainty and (write is None or isinstance(write, TableWriter))
        for part in _in_runs(source, estimator, tally) if in_blocks else source.samples():
            if isinstance(part, BlockSteps):
                tally.add_steps(part, estimator)
                if isinstance(write, TableWriter):
                    write.write_rows(source.times(part.block), part.values)
            elif (estimate := estimator.update(part)) is not None:
                deviations = _deviations(estimator) if uncertainty else ()
                tally.add(estimate, estimator, deviations)
                if write is not None:
                    values = estimate.values + deviations if columns else estimate.values
                    write(part.stamp, source.time_text(part.stamp), values)
        if uncertainty and output is not None and not (columns or asked):
            tally.notes.append(
                f'{output} holds no uncertainty, since none of its fields has a covariance. '
                'Write .csv, or publish to a pose, twist or Imu that has one.'
            )
        tally.notes += transforms.warnings(ever=True) if transforms else []
        failed = estimator.dropped.total()
        if failed >= max(1, estimator.steps):
            raise StepError(
                f'{source.path}: the observer failed on {failed} of {failed + estimator.steps} '
                f'samples. Check the units and the columns. The last failure: {estimator.failure}'
            )
        if not estimator.steps:
            raise source.no_samples()


def _in_runs(source: Source, estimator: Estimator, tally: _Tally) -> Iterator[Sample | BlockSteps]:
    """Yield the steps through each run of ordinary samples, and the other samples as they are."""
    for part in source.parts():
        if not isinstance(part, SampleBlock):
            yield part
            continue
        while len(part):
            if steps := estimator.update_block(part, tally.wanted(len(part), estimator)):
                yield steps
            done = len(steps.block) if steps else 0
            resume = max(done + 1, SHORTEST_RUN)
            yield from part[done:resume].samples()
            part = part[resume:]


def _deviations(estimator: Estimator) -> tuple[float, ...]:
    return tuple([math.sqrt(row[k]) for k, row in enumerate(estimator.covariance() or ())])


class _Tally:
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
