"""What `inspect` finds in a log."""

from __future__ import annotations

from dataclasses import dataclass

from contract_observer_design.logs.timing import Timing


@dataclass(frozen=True)
class TopicSummary:
    """A topic of a bag.

    Attributes:
        name: Its full name.
        type: The type of its messages.
        messages: How many there are.
        fields: The path of each number in them, as a parameter file names it.
        clock: What times them: their header stamps, or their receive times and why.
        timing: Of that clock.
        problems: Its gaps, bad stamps and messages that cannot be decoded, in words.
    """

    name: str
    type: str
    messages: int
    fields: tuple[str, ...]
    clock: str
    timing: Timing
    problems: tuple[str, ...]


@dataclass(frozen=True)
class ColumnSummary:
    """A column of a text log.

    Attributes:
        name: Its header.
        unit: The unit that the header gives, if any.
        values: How many of its cells hold a finite number.
        minimum: The least of those, if there are any.
        maximum: The greatest.
        timing: Of the rows that hold them.
        problems: Its gaps, and its cells that are not numbers, in words.
        number: Its place, from 1. `#3` chooses the third column.
    """

    name: str
    unit: str | None
    values: int
    minimum: float | None
    maximum: float | None
    timing: Timing
    problems: tuple[str, ...]
    number: int = 0


@dataclass(frozen=True)
class Contents:
    """What `inspect` found.

    Attributes:
        format: The kind of file, and its layout.
        messages: The number of a bag's messages, or of a text log's rows.
        topics: Those of a bag.
        columns: Those of a text log, but for its time.
        time: What times a text log's rows, in words.
        timing: Of a text log's rows.
        warnings: What a user should know, as sentences.
    """

    format: str
    messages: int
    topics: tuple[TopicSummary, ...] = ()
    columns: tuple[ColumnSummary, ...] = ()
    time: str | None = None
    timing: Timing | None = None
    warnings: tuple[str, ...] = ()
