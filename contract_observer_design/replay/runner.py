"""Runs an observer over a log, through the classes that the node uses."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import nullcontext

from contract_observer.errors import InputError, StepError
from contract_observer.files import PathLike
from contract_observer.observer import load
from contract_observer.stream import (
    Binding,
    Estimator,
    Parameters,
    Sample,
    Transforms,
    read_parameters,
)
from contract_observer.stream.block import SHORTEST_RUN, SampleBlock
from contract_observer.stream.covariance import Rows
from contract_observer.stream.steps import BlockSteps
from contract_observer_design.analysis.states import angle_states
from contract_observer_design.logs import LogOptions, Source, open_log
from contract_observer_design.logs.output import TableWriter, names_a_bag, open_output
from contract_observer_design.outputs import check_outputs
from contract_observer_design.replay.plot import ReplayPlot
from contract_observer_design.replay.result import RunResult
from contract_observer_design.replay.scoring import Scorer
from contract_observer_design.replay.tally import Tally

DEFAULT_SKIP = 20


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
        tally = Tally(loaded, scorers, skip, picture)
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
    source: Source, estimator: Estimator, tally: Tally, output: PathLike | None, uncertainty: bool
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


def _in_runs(source: Source, estimator: Estimator, tally: Tally) -> Iterator[Sample | BlockSteps]:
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
