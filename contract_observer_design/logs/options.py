"""How to read a log: the choices that every command with a log shares, and their flags."""

from __future__ import annotations

import argparse
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from contract_observer.errors import InputError, excerpt, suggestion
from contract_observer.files import PathLike

NANOSECONDS = {'s': 10**9, 'ms': 10**6, 'us': 10**3, 'ns': 1}


@dataclass(frozen=True)
class LogOptions:
    """What a log does not say about itself.

    Attributes:
        map: For a signal, a state or `time`, its column in a CSV log. `COLUMN*FACTOR` scales it.
        topics: The node's parameter file, which finds the signals in a bag.
        sample_time: The seconds between the rows of a CSV log that has no time column.
        time_unit: 's', 'ms', 'us' or 'ns', where the time column's header does not say.
    """

    map: Mapping[str, str] = field(default_factory=dict)
    topics: PathLike | None = None
    sample_time: float | None = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        if self.sample_time is not None and not 1e-9 <= self.sample_time <= 1e9:
            raise InputError(
                f'The sample time is {self.sample_time}. Give seconds, from 1e-9 to 1e9.'
            )
        if self.time_unit is not None and self.time_unit not in NANOSECONDS:
            hint = suggestion(self.time_unit, NANOSECONDS)
            raise InputError(f'{excerpt(self.time_unit)} is not a unit of time.{hint}')


def add_log_arguments(parser: argparse.ArgumentParser, topics: bool = True) -> None:
    """Add --map, --sample-time, --time-unit and, unless declined, --topics."""
    group = parser.add_argument_group('reading the log')
    group.add_argument(
        '--map',
        nargs='+',
        action='extend',
        default=[],
        metavar='NAME=COLUMN',
        help="the CSV column of a signal, of time, or of a state's reference; "
        'NAME=COLUMN*FACTOR scales it',
    )
    if topics:
        group.add_argument(
            '--topics', metavar='PARAMS.yaml', help="the node's parameter file, for a bag's signals"
        )
    group.add_argument(
        '--sample-time', type=float, metavar='S', help='seconds between rows without a time column'
    )
    group.add_argument(
        '--time-unit', choices=list(NANOSECONDS), help='the unit of the time column, if unmarked'
    )


def add_data_argument(parser: argparse.ArgumentParser, meaning: str) -> None:
    """Add --data, for a command that takes any number of logs."""
    parser.add_argument(
        '--data', nargs='+', action='extend', default=[], metavar='LOG', help=meaning
    )


def require_log(logs: Collection[PathLike], options: LogOptions) -> None:
    """Refuse options that would be ignored, because there is no log to read with them."""
    if not logs and options != LogOptions():
        raise InputError('There are options for reading a log, but no log. Add --data LOG.')


def log_options(arguments: argparse.Namespace) -> LogOptions:
    """Collect the flags of `add_log_arguments`."""
    return LogOptions(
        map=assignments(arguments.map, '--map', 'NAME=COLUMN'),
        topics=getattr(arguments, 'topics', None),
        sample_time=arguments.sample_time,
        time_unit=arguments.time_unit,
    )


def assignments(words: Iterable[str], flag: str, form: str) -> dict[str, str]:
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
    for name, text in assignments(words, flag, 'NAME=VALUE').items():
        try:
            values[name] = float(text.replace('−', '-'))
        except ValueError:
            values[name] = math.nan
        if not math.isfinite(values[name]):
            raise InputError(f'{flag} {name}: {excerpt(text)} is not a finite number.')
    return values
