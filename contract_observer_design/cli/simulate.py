"""`contract-observer simulate`."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from contract_observer_design.cli.report import emit
from contract_observer_design.logs.simulation import simulate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument('model', metavar='MODEL', help='the model file')
    parser.add_argument(
        '-o', '--output', required=True, metavar='LOG', help='the log: .csv, .tsv, .mcap or .db3'
    )
    parser.add_argument('--duration', type=float, metavar='S', help="seconds; default: the model's")
    parser.add_argument('--seed', type=int, default=0, metavar='N', help='the seed of the noise')
    parser.add_argument(
        '--topics', metavar='PARAMS.yaml', help="the node's parameter file, for a bag's topics"
    )


def execute(arguments: argparse.Namespace) -> int:
    """Simulate, and say what was written."""
    result = simulate(
        arguments.model,
        arguments.output,
        duration=arguments.duration,
        seed=arguments.seed,
        topics=arguments.topics,
    )
    text = (
        f'Wrote {arguments.output}: {result.rows} samples over {result.duration:g} s '
        f'of {", ".join(result.columns)}.'
    )
    emit(arguments, asdict(result), text)
    return 0
