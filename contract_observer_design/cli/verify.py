"""`contract-observer verify`."""

from __future__ import annotations

import argparse
import sys

from contract_observer.proof import verify
from contract_observer_design.cli.report import emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument('observer', metavar='OBSERVER', help='the observer file')
    parser.add_argument('--model', help='also confirm that it was made from this model file')


def execute(arguments: argparse.Namespace) -> int:
    """Run the command."""
    verdict = verify(arguments.observer, arguments.model)
    failed = verdict.proof == 'invalid'
    if arguments.json or not failed:
        narrowed = ', and holds only within the added limits' if verdict.added_limits else ''
        made = [f'It was made from {arguments.model}{narrowed}.'] if arguments.model else []
        emit(arguments, verdict, [*verdict.describe().split('\n'), *made])
    if failed:
        print(
            f'{arguments.observer}: not accepted: {verdict.reason}. '
            'Design or learn the observer again.',
            file=sys.stderr,
        )
    return int(failed)
