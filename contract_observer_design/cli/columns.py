"""Prints text that comes from a log."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence


def printable(text: str) -> str:
    """Escape control characters, with which a name in a file could steer the terminal."""
    return ''.join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay out a table: the first column to the left, and the figures to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows))
    return ['  '.join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in rows]


def warn(warnings: Iterable[str]) -> None:
    """Print warnings on stderr, where --json does not hide them."""
    for warning in warnings:
        print(f'Warning: {printable(warning)}', file=sys.stderr)
