"""`contract-observer run`."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator

from contract_observer.step.rules import RULES
from contract_observer.stream.coverage import in_brief
from contract_observer_design.cli.flags import MANY, add_log_arguments, call, numeric_assignments
from contract_observer_design.cli.report import aligned, emit, figure
from contract_observer_design.logs.source import describe_losses
from contract_observer_design.replay.result import RunResult
from contract_observer_design.replay.runner import DEFAULT_SKIP, run

_QUIET = 0.3  # Innovations below this share of what the noise explains are worth a word.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add('observer', metavar='OBSERVER', help='the observer file')
    add('log', metavar='LOG', help='a CSV or TSV file, or a bag')
    add('-o', '--output', metavar='ESTIMATES', help='the estimates: .csv, .tsv, .mcap or .db3')
    add('--initial', **MANY, metavar='NAME=VALUE', help='the first guess of a state')
    add('--plot', metavar='FILE', help='plot the estimates: .png, .svg or .pdf')
    add(
        '--skip',
        type=int,
        default=DEFAULT_SKIP,
        metavar='ROWS',
        help='rows to leave out of the second error figure (default: %(default)s)',
    )
    add('--rule', choices=list(RULES), help='the integration rule (default: midpoint)')
    add(
        '--no-filter',
        dest='filter',
        action='store_false',
        default=None,
        help='run the proved observer alone',
    )
    add(
        '--uncertainty',
        action='store_true',
        help="also write the filter's standard deviations, and plot its 95%% bands",
    )
    add_log_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Run the observer, and print its errors and whatever was lost."""
    result = call(run, arguments, initial=numeric_assignments(arguments.initial, '--initial'))
    return emit(arguments, result, _lines(result, arguments))


def _lines(result: RunResult, arguments: argparse.Namespace) -> Iterator[str]:
    reading = result.reading
    unit = 'messages' if ' bag' in reading.format else 'rows'
    yield f'Read {arguments.log}: {reading.format}; {reading.messages} {unit}.'
    yield f'Time: {reading.time}.'
    if renamed := [f'{n} from {source}' for n, source in reading.sources.items() if n != source]:
        yield f'Signals: {"; ".join(renamed)}.'
    if reading.datum:
        yield f'Datum: {reading.datum}.'
    written = ' and '.join(filter(None, (arguments.output, arguments.plot)))
    yield f'{result.rows} estimates' + (f', written to {written}.' if written else '.')
    yield f'Proof: {result.proof}.'
    yield f'Guarantee: {in_brief(result.guarantee, result.uncovered)}.'
    if result.convergence:
        yield f'Convergence: {result.convergence}.'
    yield f'Dropped: {"; ".join(describe_losses(result.dropped)) or "nothing"}.'
    if result.resets:
        yield f'Resets, after a jump back in time or repeated failures: {result.resets}.'
    for doubt, rows in result.doubts.items():
        yield f'The guarantee is in doubt in {rows} rows: {doubt}.'
    if found := [f'{n} {x:.4g}' for n, x in result.residuals.items() if not math.isnan(x)]:
        yield f'RMS residual after {arguments.skip} rows: {", ".join(found)}.'
    if result.filter:
        yield from _filter_lines(result)
    if not result.errors:
        yield 'No state has a reference, so there is no error to report.'
        return
    table = [['state', 'RMS error', f'RMS after {arguments.skip} rows', 'largest after', 'samples']]
    for name, score in result.errors.items():
        figures = (score.rms, score.rms_after_skip, score.max_after_skip)
        table.append([name, *map(figure, figures), str(score.samples)])
    yield ''
    yield from aligned(table)


def _filter_lines(result: RunResult) -> Iterator[str]:
    first = result.first_filter_restart
    when = '' if first is None else f', the first {first:.4g} s after the first row'
    yield f'Restarts of the filter by the tether: {result.filter_restarts or "none"}{when}.'
    if rejected := [f'{name} {count}' for name, count in result.rejected.items()]:
        yield f'Readings that the filter rejected: {", ".join(rejected)}.'
    if ratios := [f'{name} {ratio:.2g}' for name, ratio in result.innovation_ratios.items()]:
        yield f"Innovations over what the filter's noise explains: {', '.join(ratios)}."
    for name, rows in result.surprising.items():
        yield f'The innovations of {name} disagree with the noise in {rows} rows.'
    if quiet := [name for name, ratio in result.innovation_ratios.items() if ratio < _QUIET]:
        yield (
            f'The innovations of {", ".join(quiet)} are far smaller than the noise says, so the '
            'covariance is larger than it need be. learn can fit the noise.'
        )
