"""What a command prints: text for a person, or one object for a script."""

from __future__ import annotations

import argparse
import dataclasses
import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from contract_observer.proof import Verdict


def emit(arguments: argparse.Namespace, result: Any, lines: Iterable[str]) -> int:
    """Print a result's fields under --json and `lines` otherwise, then its warnings. Returns 0.

    The result is a dataclass or a mapping. A verdict's fields stand beside the result's own.
    """
    fields = result if isinstance(result, dict) else dataclasses.asdict(result)
    if arguments.json:
        print(json.dumps(_finite(fields.pop('verdict', {}) | fields)))
    else:
        print(*map(_printable, lines), sep='\n')
    for warning in fields.get('warnings', ()):  # on stderr, where --json does not hide them
        print(f'Warning: {_printable(warning)}', file=sys.stderr)
    return 0


def figure(value: float | None, digits: int = 4) -> str:
    """Write a table's number, or a dash where there is none."""
    return '-' if value is None or math.isnan(value) else f'{value:.{digits}g}'


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay out a table: the first column to the left, and the figures to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows))
    return ['  '.join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in rows]


def observer_lines(verdict: Verdict, basis: str, equations: Iterable[str]) -> list[str]:
    """Describe an observer that was just designed or learned."""
    return [
        verdict.summary(),
        *verdict.conditions(),
        f'Basis: {basis}',
        "Observer (a state's name stands for its estimate):",
        *(f'  {line}' for line in equations),
    ]


def _printable(text: str) -> str:
    """Escape control characters, with which a name in a file could steer the terminal."""
    return ''.join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _finite(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, by null."""
    if isinstance(value, Mapping):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
