"""How far the terms that an observer leaves out can take it from the true state.

Under them the true state misses the observer's equation by r. With a rate, the distance then ends
at most |r| / rate, or in discrete time |r| / (1 - sqrt(decay)), both in the norm of P^-1.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from contract_observer.proof.arithmetic import ONE, ZERO, constant, dot, size
from contract_observer.proof.budget import spend
from contract_observer.proof.claims import Claims
from contract_observer.proof.enclosures import sqrt
from contract_observer.proof.intervals import End, Range, Unbounded

Rows = Sequence[Sequence[Fraction]]


def error_bounds(claims: Claims) -> dict[str, Fraction] | None:
    """Return each state's largest lasting error, or None if the region does not bound it."""
    file, states = claims.file, claims.file.states
    if not claims.linear:
        return None
    E = [[e.table.get(((x, 1),), ZERO) for x in states] for e in claims.e]
    missed = [claims.reduced.missed[x] for x in states]
    r = [
        f.substitute(claims.true_g) - f.substitute(claims.g) - dot(missed, row)
        for f, row in zip(claims.polys(file.law.f), E, strict=True)
    ]
    squared = Range(ZERO, ZERO)
    for entry, row in zip(r, _inverse(file.P), strict=True):
        squared += abs(claims.plant.span(entry)) * abs(claims.plant.span(dot(r, row)))
    if file.model.discrete:
        loss: End = (-sqrt(Range(file.law.decay or ONE, file.law.decay or ONE)) + ONE).low
    else:
        loss = claims.observer.span(claims.poly(file.law.rate)).low
    if isinstance(squared.high, Unbounded) or isinstance(loss, Unbounded) or loss <= 0:
        return None
    found = {}
    for x, row in zip(states, _inverse(E), strict=True):
        side = [constant(entry) for entry in row]
        reach = dot([dot(side, line) for line in file.P], row).constant
        if isinstance(end := sqrt(squared * (reach / loss**2)).high, Unbounded) or end > 10**300:
            return None
        found[x] = end
    return found


def _inverse(matrix: Rows) -> list[list[Fraction]]:
    """Invert a matrix whose symmetric part is positive definite, so that no pivot is zero."""
    n = len(matrix)
    rows = [[*row, *(Fraction(i == j) for j in range(n))] for i, row in enumerate(matrix)]
    for k in range(n):
        spend(4 * sum(size(x) ** 2 for row in rows for x in row))
        top = [x / rows[k][k] for x in rows[k]]
        rows = [[x - row[k] * t for x, t in zip(row, top)] for row in rows]
        rows[k] = top
    return [row[n:] for row in rows]
