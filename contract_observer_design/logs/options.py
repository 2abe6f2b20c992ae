"""How to read a log: the choices that every command with a log shares."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from contract_observer.errors import InputError, excerpt, suggestion
from contract_observer.files import PathLike
from contract_observer.stream.sample import NANOSECONDS


@dataclass(frozen=True)
class LogOptions:
    """What a log does not say about itself.

    Attributes:
        map: For a signal, a state or `time`, its column in a CSV log. `COLUMN*FACTOR` scales it.
        topics: The node's parameter file, which finds the signals in a bag.
        sample_time: The seconds between the rows of a CSV log that has no time column.
        time_unit: 's', 'ms', 'us' or 'ns', where the time column's header does not say.
        node: The observer node's full name, where `topics` could mean several.
        period: For a signal or a state, what its column or field wraps at, before any scaling.
    """

    map: Mapping[str, str] = field(default_factory=dict)
    topics: PathLike | None = None
    sample_time: float | None = None
    time_unit: str | None = None
    node: str | None = None
    period: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.node is not None and self.topics is None:
            raise InputError('--node chooses from a parameter file. Give that with --topics.')
        for name, period in self.period.items():
            if not 0 < period < math.inf:
                raise InputError(f'The period of {name} is {period:g}. Give a number above zero.')
        if self.sample_time is not None and not 1e-9 <= self.sample_time <= 1e9:
            raise InputError(
                f'The sample time is {self.sample_time}. Give seconds, from 1e-9 to 1e9.'
            )
        if self.time_unit is not None and self.time_unit not in NANOSECONDS:
            hint = suggestion(self.time_unit, NANOSECONDS)
            raise InputError(f'{excerpt(self.time_unit)} is not a unit of time.{hint}')


def require_log(logs: Collection[PathLike], options: LogOptions) -> None:
    """Refuse options that would be ignored, because there is no log to read with them."""
    if not logs and options != LogOptions():
        raise InputError('There are options for reading a log, but no log. Add --data LOG.')
