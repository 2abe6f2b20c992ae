"""What `inspect` finds in a log."""

from __future__ import annotations

from dataclasses import dataclass

from contract_observer_design.logs.timing import Timing


@dataclass(frozen=True)
class TopicSummary:
    """A bag's topic. `fields` are paths for a parameter file; `clock` says what `timing` is of."""

    name: str
    type: str
    messages: int
    fields: tuple[str, ...]
    clock: str
    timing: Timing
    problems: tuple[str, ...]


@dataclass(frozen=True)
class ColumnSummary:
    """A text log's column. `values` counts its numbers, and `timing` is of their rows."""

    name: str
    unit: str | None
    values: int
    minimum: float | None
    maximum: float | None
    timing: Timing
    problems: tuple[str, ...]


@dataclass(frozen=True)
class Contents:
    """A whole log. `messages` counts a bag's messages, or a text log's rows.

    A bag has `topics`. A text log has `columns`, and `time` and `timing` for its rows.
    """

    format: str
    messages: int
    topics: tuple[TopicSummary, ...] = ()
    columns: tuple[ColumnSummary, ...] = ()
    time: str | None = None
    timing: Timing | None = None
    warnings: tuple[str, ...] = ()
