"""`contract-observer export`."""

from __future__ import annotations

import argparse
import dataclasses

from contract_observer_design.c_export import export
from contract_observer_design.c_export.code import REALS
from contract_observer_design.cli.report import emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add('observer', metavar='OBSERVER', help='the observer file')
    add('-o', '--output', metavar='NAME.h', required=True, help='the header; it defines NAME_step')
    add('--real', choices=list(REALS), default='double', help='the type (default: %(default)s)')


def execute(arguments: argparse.Namespace) -> int:
    """Run the command."""
    result = export(arguments.observer, arguments.output, real=arguments.real)
    data = {**dataclasses.asdict(result.verdict), 'prefix': result.prefix, 'real': result.real}
    text = (
        f'{result.verdict.summary()}\nWrote {arguments.output}, in {result.real}. '
        f'Call {result.prefix}_reset, then {result.prefix}_step for each sample.'
    )
    emit(arguments, data, text)
    return 0
