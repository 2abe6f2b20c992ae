"""The covariance of an estimate: extended to the outputs, and handed to another observer."""

import contextlib
import itertools
import math
from collections.abc import Mapping, Sequence
from operator import mul

from contract_observer.observer import Observer

Rows = Sequence[Sequence[float]]


def with_outputs(
    P: Rows,
    observer: Observer,
    estimate: Sequence[float],
    u: Sequence[float],
    noise: Sequence[float] = (),
) -> Rows:
    """Return [[P, P J'], [J P, J P J']], where J is the outputs' Jacobian at the estimate.

    `noise` holds the inputs' variances, which count for an output such as a scaled speed.
    An output that has no finite slope there gets an infinite variance, and no correlations.
    """
    n, count = len(P), len(observer.outputs)
    try:
        slopes = observer._output_slopes(estimate[:n], u)[0]
    except (ArithmeticError, ValueError):
        slopes = (math.nan,) * (n * count)
    # Plain Python: at the size of most plants, numpy's overhead is more than the arithmetic.
    rows = [list(row) for row in P]
    for start in range(0, n * count, n):
        slope = slopes[start : start + n]
        column = [sum(map(mul, slope, row)) for row in rows]
        variance = sum(map(mul, slope, column))
        if not math.isfinite(variance + sum(column)):
            column, variance = [0.0] * len(rows), math.inf
        for row, entry in zip(rows, column):
            row.append(entry)
        rows.append([*column, max(variance, 0.0)])
    if any(noise) and observer._input_slopes:
        with contextlib.suppress(ArithmeticError, ValueError):
            _add_noise(rows, n, observer._input_slopes(estimate[:n], u)[0], noise)
    return rows


def _add_noise(
    rows: list[list[float]], n: int, slopes: Sequence[float], noise: Sequence[float]
) -> None:
    """Add each input's variance to the outputs, which come after n states."""
    for k, variance in enumerate(noise):
        moved = [(n + i, slope) for i, slope in enumerate(slopes[k :: len(noise)]) if slope]
        for (i, a), (j, b) in itertools.product(moved, moved):
            if math.isfinite(added := variance * a * b):
                rows[i][j] += added


def carried_over(old: Observer, new: Observer) -> Rows | None:
    """Return the covariance with which a new filter takes up an old observer's estimate.

    Its first covariance would make it drop that estimate for the next few noisy readings.
    """
    filter, tether = new.file.filter, new.file.tether
    if not (filter and tether):
        return None
    known = old.uncertainty() or old.covariance
    places = [old.states.index(name) if name in old.states else None for name in new.states]
    rows = [[0.0] * len(places) for _ in places]
    for i, place in enumerate(places):
        if place is None:
            rows[i][i] = float(filter.initial_deviation[i]) ** 2
        elif known:
            rows[i] = [0.0 if other is None else known[place][other] for other in places]
        if not rows[i][i] > 0:  # a proved observer alone has about its usual error
            errors = dict(zip(new.file.compared, tether.errors))
            rows[i][i] = float(errors.get(new.states[i], filter.initial_deviation[i])) ** 2
    return rows


def known_anew(observer: Observer, variances: Mapping[str, float]) -> Rows | None:
    """Return the filter's covariance, with new variances and no correlations for some states."""
    if (P := observer.uncertainty()) is None:
        return None
    new = {k: variances[name] for k, name in enumerate(observer.states) if name in variances}
    return [
        [
            new[i] if i == j and i in new else 0.0 if {i, j} & {*new} else x
            for j, x in enumerate(row)
        ]
        for i, row in enumerate(P)
    ]
