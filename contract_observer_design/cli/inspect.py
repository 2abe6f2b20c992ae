"""`contract-observer inspect`."""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby

from contract_observer_design.cli.flags import add_log_arguments, call
from contract_observer_design.cli.report import aligned, emit, figure
from contract_observer_design.logs.contents import Contents, TopicSummary
from contract_observer_design.logs.inspection import inspect
from contract_observer_design.logs.timing import Timing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument('log', metavar='LOG', help='a CSV or TSV file, or a bag')
    add_log_arguments(parser, topics=False)


def execute(arguments: argparse.Namespace) -> int:
    """List the log's topics or columns."""
    contents = call(inspect, arguments)
    unit = 'rows' if contents.columns or contents.timing else 'messages'
    lines = [f'{arguments.log}: {contents.format}; {contents.messages} {unit}.']
    lines += _columns(contents)
    for topic in contents.topics:
        lines += _topic(topic)
    return emit(arguments, contents, lines)


def _columns(contents: Contents) -> Iterator[str]:
    if contents.timing:
        yield f'Time: {contents.time}{_pace(contents.timing)}.'
        yield from (f'  ! {problem}' for problem in contents.timing.problems())
    if not contents.columns:
        return
    table = [['column', 'values', 'rate (Hz)', 'least', 'greatest']]
    names = [column.name for column in contents.columns]
    for column in contents.columns:
        cells = [figure(x, 5) for x in (column.timing.rate, column.minimum, column.maximum)]
        is_distinct = column.name and names.count(column.name) == 1
        title = column.name if is_distinct else f'#{column.number} {column.name}'.strip()
        table.append([title, str(column.values), *cells])
    heading, *rows = aligned(table)
    yield from ('', heading)
    for row, column in zip(rows, contents.columns):
        yield row
        yield from (f'  ! {problem}' for problem in column.problems)


def _topic(topic: TopicSummary) -> Iterator[str]:
    yield from ('', f'{topic.name}  {topic.type}')
    clock = f'; {topic.clock}' if topic.messages else ''
    yield f'  {topic.messages} messages{_pace(topic.timing)}{clock}'
    yield from (f'  ! {problem}' for problem in topic.problems)
    if topic.fields:
        text = '  '.join(_grouped(topic.fields))
        yield from textwrap.wrap(
            text, 100, initial_indent='  fields: ', subsequent_indent=' ' * 10,
            break_long_words=False, break_on_hyphens=False,
        )  # fmt: skip


def _pace(timing: Timing) -> str:
    if timing.rate is None or timing.start is None or timing.end is None:
        return ''
    return f', {timing.rate:.4g} Hz from {timing.start:.3f} s to {timing.end:.3f} s'


def _grouped(fields: Sequence[str]) -> Iterator[str]:
    """Write a.x, a.y and a.z as a.{x,y,z}."""

    def holder(path: str) -> str:
        return '' if path.endswith(']') else path.rpartition('.')[0]

    for prefix, group in groupby(fields, holder):
        paths = list(group)
        if prefix and len(paths) > 1:
            yield f'{prefix}.{{{",".join(path[len(prefix) + 1 :] for path in paths)}}}'
        else:
            yield from paths
