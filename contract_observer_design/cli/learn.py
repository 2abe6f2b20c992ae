"""`contract-observer learn`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

from contract_observer.step.rules import RULES
from contract_observer_design.cli.flags import MANY, add_log_arguments, call
from contract_observer_design.cli.report import aligned, emit, figure, observer_lines
from contract_observer_design.learning import Learned, learn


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
    add('--set', metavar='ct1|ct2|dt', help='the observer set, as for design')
    add('--degree', metavar='N', help='the degree, as for design')
    add('--solver', metavar='clarabel|scs', help='the solver, as for design')
    add('--no-filter', dest='filter', action='store_false', default=None, help='add no filter')
    add('--plot', metavar='FILE', help='plot the errors before and after: .png, .svg or .pdf')
    add_log_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Learn, and print the observer and its errors."""
    result = call(learn, arguments)
    return emit(arguments, result, _lines(result, arguments))


def _lines(result: Learned, arguments: argparse.Namespace) -> Iterator[str]:
    yield from observer_lines(result.verdict, result.basis, result.equations)
    if result.noise and arguments.data:
        levels = ', '.join(f'{name}: {level:.3g}' for name, level in result.noise.items())
        yield f'Fitted to the logs: noise: {{{levels}}}, input_timing: {result.input_timing}'
    source = 'logged' if arguments.data else 'simulated'
    yield ''
    yield f'RMS errors on the {result.held_back} of {result.samples} {source} samples held back:'
    table = [['state', 'designed', 'learned', 'transient, designed', 'transient, learned']]
    table[0] += ['with the filter'] if result.noise else []
    for state, steady in result.errors.items():
        early = result.transient_errors[state]
        figures = [steady.before, steady.after, early.before, early.after]
        figures += [] if steady.filtered is None else [steady.filtered]
        table.append([state + ('' if steady.referenced else '*'), *map(figure, figures)])
    yield from aligned(table)
    if not all(change.referenced for change in result.errors.values()):
        yield '* No reference: estimated from a reconstruction of the state.'
    yield ''
    stored = ', with the covariance of these errors' if result.covariance else ''
    yield f'Wrote {arguments.output}{stored}' + (
        f', and {arguments.plot}' if arguments.plot else ''
    )
