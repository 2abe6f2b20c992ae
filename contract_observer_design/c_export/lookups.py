"""Prints lookup tables as C. `name_` stands for the header's prefix."""

from __future__ import annotations

import string
from collections.abc import Callable, Iterable, Iterator

from contract_observer.algebra.lookup import Lookup
from contract_observer.step.precision import Precision

# A row is a point, its value, and the slope of the line to the next. As in Python, a NaN gives a
# NaN and no slope, and the slope at either end is the one inside the table, even a hair
# beyond it.
_SEARCH = """\
static inline const name_real *name_lookup_row(
    const name_real rows[][3], size_t last, name_real a)
{
    size_t first = 0;
    while (last - first > 1) {
        const size_t middle = first + (last - first) / 2;
        if (a < rows[middle][0]) last = middle; else first = middle;
    }
    return rows[first];
}
static inline name_real name_interp(const name_real rows[][3], size_t last, name_real a)
{
    const name_real *const row = name_lookup_row(rows, last, a);
    if (a <= rows[0][0]) return rows[0][1];
    return a >= rows[last][0] ? rows[last][1] : row[1] + row[2] * (a - row[0]);
}
static inline name_real name_interp_slope(const name_real rows[][3], size_t last, name_real a)
{
    const name_real hair = $hair * (fabs$f(rows[0][0]) + fabs$f(rows[last][0]));
    const bool inside = rows[0][0] - hair <= a && a <= rows[last][0] + hair;
    return inside ? name_lookup_row(rows, last, a)[2] : 0;
}"""


def lookup_lines(
    lookups: Iterable[Lookup], number: Callable[[float], str], suffix: str, precision: Precision
) -> Iterator[str]:
    """Yield each table once, and the functions that search them if there are any."""
    distinct = list(dict.fromkeys(lookups))
    for lookup in distinct:
        yield f'static const name_real name_rows_{lookup.digest}[{len(lookup.rows)}][3] = {{'
        yield from (f'    {{{", ".join(map(number, row))}}},' for row in lookup.rows)
        yield '};'
    if distinct:
        hair = number(10 * precision.slack)
        yield string.Template(_SEARCH).substitute(hair=hair, f=suffix)
