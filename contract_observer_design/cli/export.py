"""`contract-observer export`."""

from __future__ import annotations

import argparse

from contract_observer.stream.coverage import guarantee_lines
from contract_observer_design.c_export import export
from contract_observer_design.c_export.code import REALS
from contract_observer_design.cli.flags import call
from contract_observer_design.cli.report import emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add('observer', metavar='OBSERVER', help='the observer file')
    add('-o', '--output', metavar='NAME.h', required=True, help='the header; it defines NAME_step')
    add('--real', choices=list(REALS), default='double', help='the type (default: %(default)s)')
    add('--no-filter', dest='filter', action='store_false', help='export the proved observer alone')


def execute(arguments: argparse.Namespace) -> int:
    """Export, and say how to call the header."""
    result = call(export, arguments)
    usage = (
        f'Wrote {arguments.output}, in {result.real}. '
        f'Call {result.prefix}_reset, then {result.prefix}_step for each sample.'
    )
    verdict = result.verdict
    return emit(arguments, result, [verdict.summary(), *guarantee_lines(verdict), usage])
