"""The flags that commands share, and the way from flags to the call of the same name."""

from __future__ import annotations

import argparse
import inspect
import math
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from contract_observer.errors import InputError, excerpt
from contract_observer.stream.sample import NANOSECONDS
from contract_observer_design.logs.options import LogOptions

Result = TypeVar('Result')

# For a flag that takes any number of words, and may be repeated.
MANY: dict[str, Any] = {'nargs': '+', 'action': 'extend', 'default': []}
NODE: dict[str, Any] = {
    'metavar': 'NAME',
    'help': "the observer node's full name, if the parameter file could mean several",
}


def call(function: Callable[..., Result], arguments: argparse.Namespace, **others: Any) -> Result:
    """Give each of a function's arguments the flag of its name, unless it is among `others`."""
    given = vars(arguments) | others
    names = inspect.signature(function).parameters
    if 'options' in names:
        given['options'] = LogOptions(
            _assignments(arguments.map, '--map', 'NAME=COLUMN'),
            given.get('topics'),
            arguments.sample_time,
            arguments.time_unit,
            given.get('node'),
            numeric_assignments(given.get('period', ()), '--period'),
        )
    return function(**{name: given[name] for name in names})


def add_allowances(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that let a design settle for less than convergence everywhere."""
    add = parser.add_argument
    add('--region', metavar='auto|none', help='auto: add the limits that a proof needs, if any')
    add('--accept', metavar='bounded', help='leave terms out of the proof, if nothing else works')


def add_log_arguments(parser: argparse.ArgumentParser, topics: bool = True) -> None:
    """Add the flags that find a log's time and, unless `topics` is declined, its signals."""
    group = parser.add_argument_group('reading the log')
    group.add_argument(
        '--map',
        **MANY,
        metavar='NAME=COLUMN',
        help="the CSV column of a signal, of time, or of a state's reference; "
        "#3 is the third, COLUMN[JOINT] takes one joint's rows, and COLUMN*FACTOR scales it",
    )
    if topics:
        group.add_argument(
            '--topics', metavar='PARAMS.yaml', help="the node's parameter file, for a bag's signals"
        )
        group.add_argument('--node', **NODE)
        group.add_argument(
            '--period',
            **MANY,
            metavar='NAME=COUNTS',
            help="what a signal's counter wraps at, before scaling, such as 65536",
        )
    group.add_argument(
        '--sample-time', type=float, metavar='S', help='seconds between rows without a time column'
    )
    group.add_argument(
        '--time-unit', choices=list(NANOSECONDS), help='the unit of the time column, if unmarked'
    )


def _assignments(words: Iterable[str], flag: str, form: str) -> dict[str, str]:
    """Split a flag's NAME=TEXT words."""
    found: dict[str, str] = {}
    for word in words:
        name, _, text = (part.strip() for part in word.partition('='))
        if not name or not text:
            raise InputError(
                f'{flag} takes {form}, and {excerpt(word)} is not of that form. '
                f'Put file names before {flag}.'
            )
        if found.setdefault(name, text) != text:
            raise InputError(f'{flag} gives {excerpt(name)} twice. Keep one.')
    return found


def numeric_assignments(words: Iterable[str], flag: str) -> dict[str, float]:
    """Split a flag's NAME=VALUE words, whose values are finite numbers."""
    values = {}
    for name, text in _assignments(words, flag, 'NAME=VALUE').items():
        try:
            values[name] = float(text.replace('−', '-'))
        except ValueError:
            values[name] = math.nan
        if not math.isfinite(values[name]):
            raise InputError(f'{flag} {name}: {excerpt(text)} is not a finite number.')
    return values
