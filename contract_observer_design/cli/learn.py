"""`contract-observer learn`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Mapping

from contract_observer.step.rules import RULES
from contract_observer_design.cli.flags import MANY, add_allowances, add_log_arguments, call
from contract_observer_design.cli.report import aligned, emit, figure, observer_lines
from contract_observer_design.learning import Change, Learned, learn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add('model', metavar='MODEL', help='the model file')
    add('-o', '--output', metavar='OBSERVER', required=True, help='the observer file to write')
    add(
        '--data',
        **MANY,
        metavar='LOG',
        help='CSV logs or bags (default: simulate the model with its noise)',
    )
    add(
        '--rate',
        metavar='R',
        help='the least rate (default: the designed one, unless a lower is clearly more accurate)',
    )
    add('--seed', type=int, default=0, metavar='N', help='default: 0')
    add(
        '--rule',
        choices=list(RULES),
        default='midpoint',
        help='the integration rule that will run (default: midpoint)',
    )
    add_allowances(parser)
    add('--set', metavar='ct1|ct2|dt|kalman', help='the observer set, as for design')
    add('--degree', metavar='N', help='the degree, as for design')
    add('--solver', metavar='clarabel|scs', help='the solver, as for design')
    add(
        '--no-filter',
        dest='filter',
        action='store_false',
        default=None,
        help='write the proved observer alone, without a Kalman filter',
    )
    add('--plot', metavar='FILE', help='plot the errors before and after: .png, .svg or .pdf')
    add_log_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Learn, and print the observer and its errors."""
    result = call(learn, arguments)
    return emit(arguments, result, _lines(result, arguments))


def _lines(result: Learned, arguments: argparse.Namespace) -> Iterator[str]:
    yield from observer_lines(result.verdict, result.basis, result.equations)
    if result.noise:
        levels = ', '.join(f'{name}: {level:.3g}' for name, level in result.noise.items())
        yield ''
        yield f'Its Kalman filter, {"fitted to the logs" if arguments.data else "from the model"}:'
        yield f'  noise: {{{levels}}}'
        yield f'  input_timing: {result.input_timing}'
        if result.outliers:
            yield f'  A reading counts less if it is over {result.outliers:.3g} deviations off.'
    source = 'logged' if arguments.data else 'simulated'
    yield ''
    yield f'RMS errors on the {result.held_back} of {result.samples} {source} samples held back:'
    yield from _table(result.errors)
    yield 'RMS errors in the transient, after wrong first guesses:'
    yield from _table(result.transient_errors)
    if not all(change.referenced for change in result.errors.values()):
        yield '* No reference: estimated from a reconstruction of the state.'
    yield ''
    stored = ', with the covariance of these errors' if result.covariance else ''
    yield f'Wrote {arguments.output}{stored}' + (
        f', and {arguments.plot}' if arguments.plot else ''
    )


def _table(errors: Mapping[str, Change]) -> Iterator[str]:
    filtered = any(change.filtered is not None for change in errors.values())
    table = [['state', 'designed observer', 'learned observer'] + ['with its filter'] * filtered]
    for state, change in errors.items():
        figures = (x for x in (change.before, change.after, change.filtered) if x is not None)
        table.append([state + ('' if change.referenced else '*'), *map(figure, figures)])
    yield from aligned(table)
