"""`contract-observer design`."""

from __future__ import annotations

import argparse

import contract_observer_design
from contract_observer_design.cli.flags import add_allowances, call
from contract_observer_design.cli.report import emit, observer_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add('model', metavar='MODEL', help='the model file')
    add('-o', '--output', metavar='OBSERVER', required=True, help='the observer file to write')
    add(
        '--set',
        metavar='ct1|ct2|dt|kalman',
        help='the observer set (default: the first that works)',
    )
    add('--rate', metavar='R|max', help='errors decay as exp(-R t); R may use the inputs')
    add('--l2', action='store_true', default=None, help='ask for convergence without a rate')
    add('--degree', metavar='N', help='the degree of e; in CT1, where e is linear, of f')
    add('--sparse', action='store_true', default=None, help='prefer few terms')
    add('--refine', metavar='N', help='rounds of refinement, for CT2 and DT')
    add('--solver', metavar='clarabel|scs', help='default: clarabel')
    add('--step', metavar='H', help="the h in CT2's condition; not the sample time")
    add_allowances(parser)
    add('--no-filter', dest='filter', action='store_false', default=None, help='add no filter')


def execute(arguments: argparse.Namespace) -> int:
    """Design, and print the observer."""
    result = call(contract_observer_design.design, arguments)
    lines = observer_lines(result.verdict, result.basis, result.equations)
    return emit(arguments, result, [*lines, f'Wrote {arguments.output}'])
