"""`contract-observer run`."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from dataclasses import asdict

from contract_observer.step.rules import RULES
from contract_observer_design.cli.columns import aligned, printable, warn
from contract_observer_design.cli.report import emit
from contract_observer_design.logs import add_log_arguments, log_options
from contract_observer_design.logs.options import numeric_assignments
from contract_observer_design.logs.source import describe_losses
from contract_observer_design.replay.runner import DEFAULT_SKIP, RunResult, run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument('observer', metavar='OBSERVER', help='the observer file')
    parser.add_argument('log', metavar='LOG', help='a CSV or TSV file, or a bag')
    parser.add_argument(
        '-o', '--output', metavar='ESTIMATES', help='the estimates: .csv, .tsv, .mcap or .db3'
    )
    parser.add_argument(
        '--initial',
        nargs='+',
        action='extend',
        default=[],
        metavar='NAME=VALUE',
        help='the first guess of a state',
    )
    parser.add_argument('--plot', metavar='FILE', help='plot the estimates: .png, .svg or .pdf')
    parser.add_argument(
        '--skip',
        type=int,
        default=DEFAULT_SKIP,
        metavar='ROWS',
        help='rows to leave out of the second error figure (default: %(default)s)',
    )
    parser.add_argument(
        '--rule', choices=list(RULES), help='the integration rule (default: midpoint)'
    )
    add_log_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Run the observer, and print its errors and whatever was lost."""
    result = run(
        arguments.observer,
        arguments.log,
        arguments.output,
        options=log_options(arguments),
        initial=numeric_assignments(arguments.initial, '--initial'),
        plot=arguments.plot,
        skip=arguments.skip,
        rule=arguments.rule,
    )
    emit(arguments, asdict(result), '\n'.join(map(printable, _lines(result, arguments))))
    warn(result.warnings)
    return 0


def _lines(result: RunResult, arguments: argparse.Namespace) -> Iterator[str]:
    reading = result.reading
    unit = 'messages' if ' bag' in reading.format else 'rows'
    yield f'Read {arguments.log}: {reading.format}; {reading.messages} {unit}.'
    yield f'Time: {reading.time}.'
    if renamed := [f'{n} from {source}' for n, source in reading.sources.items() if n != source]:
        yield f'Signals: {"; ".join(renamed)}.'
    written = ' and '.join(filter(None, (arguments.output, arguments.plot)))
    yield f'{result.rows} estimates' + (f', written to {written}.' if written else '.')
    yield f'Proof: {result.proof}.'
    yield f'Dropped: {"; ".join(describe_losses(result.dropped)) or "nothing"}.'
    if result.resets:
        yield f'Restarts, after a jump back in time or repeated failures: {result.resets}.'
    for doubt, rows in result.doubts.items():
        yield f'The guarantee is in doubt in {rows} rows: {doubt}.'
    if found := [f'{n} {x:.4g}' for n, x in result.residuals.items() if not math.isnan(x)]:
        yield f'RMS residual after {arguments.skip} rows: {", ".join(found)}.'
    if not result.errors:
        yield 'No state has a reference, so there is no error to report.'
        return
    table = [['state', 'RMS error', f'RMS after {arguments.skip} rows', 'largest after', 'samples']]
    for name, score in result.errors.items():
        figures = (score.rms, score.rms_after_skip, score.max_after_skip)
        cells = ['-' if math.isnan(figure) else f'{figure:.4g}' for figure in figures]
        table.append([name, *cells, str(score.samples)])
    yield ''
    yield from aligned(table)
