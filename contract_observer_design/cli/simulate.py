"""`contract-observer simulate`."""

from __future__ import annotations

import argparse

from contract_observer_design.cli.flags import NODE, call
from contract_observer_design.cli.report import emit
from contract_observer_design.logs.simulation import simulate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add('model', metavar='MODEL', help='the model file')
    add('-o', '--output', required=True, metavar='LOG', help='the log: .csv, .tsv, .mcap or .db3')
    add('--duration', type=float, metavar='S', help="seconds; default: the model's")
    add('--seed', type=int, default=0, metavar='N', help='the seed of the noise')
    add('--topics', metavar='PARAMS.yaml', help="the node's parameter file, for a bag's topics")
    add('--node', **NODE)


def execute(arguments: argparse.Namespace) -> int:
    """Simulate, and say what was written."""
    result = call(simulate, arguments)
    text = (
        f'Wrote {arguments.output}: {result.rows} samples over {result.duration:g} s '
        f'of {", ".join(result.columns)}.'
    )
    return emit(arguments, result, [text])
