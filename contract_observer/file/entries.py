"""The kinds of entry that several parts of an observer file share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any

from contract_observer import limits
from contract_observer.algebra.polynomial import Polynomial
from contract_observer.errors import excerpt, suggestion
from contract_observer.model import Model
from contract_observer.numbers import format_number
from contract_observer.yaml_reader import Node

ReadTable = Callable[[Node], Polynomial]
WriteTable = Callable[[Polynomial], dict[str, str]]


def items(node: Node | None, count: int | None = None) -> list[Node]:
    """Return the items of a list that may be absent."""
    found = node.sequence() if node else []
    if node and count is not None and len(found) != count:
        raise node.error(f'must have {count} entries, and has {len(found)}.')
    return found


def each(node: Node, names: Sequence[str]) -> list[Node]:
    """Return the entry of each name, in their order."""
    entries = node.mapping(names, ())
    return [entries[name] for name in names]


def deviation(node: Node, positive: bool = True) -> Fraction:
    """Read a standard deviation."""
    value, most = node.number(), limits.SIZE_EXPONENT
    if (positive or value) and not Fraction(1, 10**most) <= value <= 10**most:
        raise node.error(f'must be {"" if positive else "zero, or "}from 1e-{most} to 1e{most}.')
    return value


def state_named(node: Node, model: Model) -> str:
    """Read the name of a state."""
    if (name := node.text()) not in model.states:
        raise node.error(f'is {excerpt(name)}, which is no state.{suggestion(name, model.states)}')
    return name


def named(names: Iterable[str], values: Iterable[Fraction]) -> dict[str, str]:
    """Write a number for each name."""
    return dict(zip(names, map(format_number, values), strict=True))


def present(**entries: Any) -> dict[str, Any]:
    """Leave out the entries that are empty."""
    return {key: value for key, value in entries.items() if value}
