"""Prints the benchmarks' tables, in Markdown."""

from collections.abc import Iterable, Sequence


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [header, *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    cells.insert(1, ['-' * width for width in widths])
    print(f'\n{title}\n')
    for row in cells:
        print('|', ' | '.join(map(str.ljust, row, widths)), '|')
    print(flush=True)
