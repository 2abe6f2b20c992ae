"""`contract-observer compare`."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import contract_observer_design
from contract_observer_design.cli.flags import MANY, add_allowances, add_log_arguments, call
from contract_observer_design.cli.report import aligned, emit, figure

if TYPE_CHECKING:  # FilterPy is optional, and --help must work without it.
    from contract_observer_design.comparison import Comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add('model', metavar='MODEL', help='the model file')
    add(
        '--data',
        **MANY,
        metavar='LOG',
        help='the last log is scored and the others train; one log is cut in half '
        '(default: simulate the model)',
    )
    add(
        '--observer',
        **MANY,
        metavar='FILE',
        help='the observers to compare (default: design one and learn one)',
    )
    add('--plot', metavar='FILE', help='plot the results: .png, .svg or .pdf')
    add('--starts', type=int, default=100, metavar='N', help='far starts (default: %(default)s)')
    add('--seed', type=int, default=0, metavar='N', help='of the noise and the far starts')
    add_allowances(parser)
    add_log_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Run the comparison, and print its table."""
    result = call(contract_observer_design.compare, arguments, observers=arguments.observer)
    return emit(arguments, result, _lines(result))


def _lines(result: Comparison) -> Iterator[str]:
    rows = result.rows.values()
    yield f'{result.name}: the filters were tuned on {result.training}. Scored: {result.test}.'
    if result.scored == 'predictions':
        yield 'No state has a reference, so each estimate is scored by the next measurement.'
    table = [['', *result.rows]]
    for signal in next(iter(rows)).errors:
        table.append([f'RMS error of {signal}', *(_figure(row.errors[signal]) for row in rows)])
    table.append(['steady error, % of size', *(_figure(100 * row.steady) for row in rows)])
    table.append(['transient error, % of size', *(_figure(100 * row.transient) for row in rows)])
    if not all(math.isnan(row.coverage) for row in rows):
        table.append(['% within the 95% bands', *(_figure(100 * row.coverage) for row in rows)])
    if any(row.restarts is not None for row in rows):
        table.append(['restarts after the transient', *(_count(row.restarts) for row in rows)])
    if result.starts:
        table.append(
            [f'diverged, of {result.starts} far starts', *(_count(r.diverged) for r in rows)]
        )
        table.append(['others not back in time', *(_count(row.astray) for row in rows)])
    table.append(['time for a step, us', *(_figure(1e6 * row.step_time) for row in rows)])
    yield ''
    yield from aligned(table)


def _figure(value: float) -> str:
    return 'failed' if math.isinf(value) else figure(value)


def _count(value: int | None) -> str:
    return '-' if value is None else str(value)
