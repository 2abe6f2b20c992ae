"""The `contract-observer` command. Each subcommand is a module here, imported when chosen."""

from __future__ import annotations

import argparse
import importlib
import io
import json
import os
import sys
from collections.abc import Sequence

from contract_observer.errors import Error, InputError

_COMMANDS = {
    'demo': 'design an observer and watch it converge in two ROS 2 nodes',
    'design': 'find an observer for a model, with a proof',
    'verify': "check an observer file's proof",
    'simulate': 'simulate a model with its noise, and write a log',
    'learn': 'find the most accurate proved observer, from simulation or logs',
    'run': 'run an observer over a log',
    'inspect': 'list what a log or a bag holds',
    'compare': 'hold the observer against an EKF and a UKF',
    'export': 'write an observer as one C99 header',
}
# The extra that brings each optional package.
_EXTRAS = {
    'rclpy': 'ros',
    'filterpy': 'compare',
    **dict.fromkeys(
        ('scipy', 'cvxpy', 'scs', 'clarabel', 'flint', 'rosbags', 'matplotlib', 'tqdm'), 'design'
    ),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 when done, 1 for no observer or no proof, 2 for bad input."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors='backslashreplace')
    try:
        arguments = _parser(words[0] if words else '').parse_args(words)
        return int(arguments.execute(arguments))
    except Error as error:
        print(error, file=sys.stderr)
        if '--json' in words:
            print(json.dumps({'error': str(error)}))
        return 2 if isinstance(error, InputError) else 1
    except ModuleNotFoundError as error:
        package = (error.name or '').partition('.')[0]
        if package not in _EXTRAS:
            raise
        print(
            f'This command needs {package}, which is not installed. In the folder of '
            f'contract_observer, run: pip install ".[{_EXTRAS[package]}]"',
            file=sys.stderr,
        )
        return 2
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would report the same error again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        print(f'{error.filename or "error"}: {error.strerror or error}.', file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print('Interrupted.', file=sys.stderr)
        return 130


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog='contract-observer', description='State estimators with a proof of convergence.'
    )
    commands = parser.add_subparsers(required=True, metavar='COMMAND')
    for name, summary in _COMMANDS.items():
        # An abbreviation would stop working as soon as a new flag shares its letters.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f'{__name__}.{name}')
            module.add_arguments(command)
            command.add_argument('--json', action='store_true', help='print one JSON object')
            command.set_defaults(execute=module.execute)
    return parser
