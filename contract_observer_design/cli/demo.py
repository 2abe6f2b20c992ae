"""`contract-observer demo`."""

import argparse
import functools
import math
import signal
import sys

from contract_observer import shipped
from contract_observer.stream.coverage import in_brief
from contract_observer_design.cli.report import emit
from contract_observer_design.demonstration import DEFAULT_PLANT, Demo, demo


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'plant',
        nargs='?',
        default=DEFAULT_PLANT,
        metavar='PLANT',
        help=f'one of {", ".join(shipped.plants())} (default: {DEFAULT_PLANT})',
    )
    parser.add_argument('--plot', metavar='FILE', help='where to save it (default: PLANT.demo.png)')


def execute(arguments: argparse.Namespace) -> int:
    say = functools.partial(print, file=sys.stderr if arguments.json else sys.stdout, flush=True)
    # `timeout` and `kill` must end the nodes too, as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        result = demo(arguments.plant, arguments.plot, say=say)
    finally:
        signal.signal(signal.SIGTERM, previous)
    verdict = result.verdict
    data = {
        'plant': arguments.plant,
        'set': verdict.set,
        'rate': verdict.rate,
        'proof': verdict.proof,
        'guarantee': verdict.guarantee,
        'uncovered': verdict.uncovered,
        'up_to_turns': verdict.up_to_turns,
        'estimates': result.estimates,
        'initial_error': result.initial_error,
        'final_error': result.final_error,
        'plot': str(result.plot),
        'ekf_final_error': result.ekf_final_error,
        'ekf_lost': result.ekf_lost,
    }
    text = (
        f'Over {result.estimates} estimates the error fell from {result.initial_error:.3g} '
        f'to {result.final_error:.3g}.'
    )
    guarantee = f'Guarantee: {in_brief(verdict.guarantee, verdict.uncovered)}.'
    lines = ['', text, guarantee, _of_ekf(result), f'The plot is in {result.plot}']
    return emit(arguments, data, lines)


def _of_ekf(result: Demo) -> str:
    error = result.ekf_final_error
    if not math.isfinite(error):
        return 'The EKF broke down: its estimate is no longer finite.'
    if result.ekf_lost:
        return f'The EKF is lost: its error ends at {error:.3g}.'
    return f'The EKF is not lost on this run: its error ends at {error:.3g}.'
