"""Prints tables as docs/comparison.md has them, and holds figures against their targets."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Target:
    """A figure beside its target. `misses` names the rows that fall short of it."""

    what: str
    measured: str
    wanted: str
    misses: tuple[str, ...] = ()


def figure(value):
    if isinstance(value, str):
        return value
    if value is None or math.isnan(value):
        return '–'
    return 'failed' if math.isinf(value) else f'{value:,.0f}' if value >= 999.5 else f'{value:.3g}'


def ratio(value):
    return f'{value:.3f}' if value < 10 else figure(value)


def table(title, head, rows, words=1):
    """Print a Markdown table, whose first columns have words and the others figures."""
    print(f'\n### {title}\n')
    for cells in (head, ['---'] * words + ['--:'] * (len(head) - words), *rows):
        print('| ' + ' | '.join(map(figure, cells)) + ' |')


def at_most(what, values, limit, show=ratio):
    """Return the target that no row's value exceeds a limit. One that is NaN does."""
    values = {name: math.inf if math.isnan(x) else x for name, x in values.items()}
    worst = max(values, key=values.get)
    measured = show(values[worst]) + (f' ({worst})' if len(values) > 1 and values[worst] else '')
    misses = tuple(name for name, value in values.items() if value > limit)
    return Target(what, measured, f'at most {limit:g}' if limit else '0', misses)


def print_targets(targets):
    rows = [
        [x.what, x.wanted, x.measured, f'no: {"; ".join(x.misses)}' if x.misses else 'yes']
        for x in targets
    ]
    table('Targets', ['Figure', 'Target', 'Measured', 'Met'], rows, words=4)
