"""Sparse Gaussian elimination over the rationals."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq

Row = dict[int, Any]  # a coefficient, as an fmpq, for each unknown

_SMALLEST_PIVOT = 0.03  # relative to the equation's largest coefficient, after scaling


def to_flint(value: Fraction) -> Any:
    """Convert to python-flint's rationals, which are many times as fast."""
    return fmpq(value.numerator, value.denominator)


def to_fraction(value: Any) -> Fraction:
    """Convert back."""
    return Fraction(int(value.p), int(value.q))


def to_float(value: Any) -> float:
    """Convert to a float, which `float` does only from python-flint 0.9 on."""
    return int(value.p) / int(value.q)


class Elimination:
    """The solutions of homogeneous equations: each solved unknown as a sum of the free ones."""

    def __init__(self, sizes: Sequence[float]) -> None:
        self._sizes = sizes
        self._solved: dict[int, Row] = {}
        self._users: dict[int, set[int]] = defaultdict(set)

    def copy(self) -> Elimination:
        """Return a copy that further equations can change by itself."""
        other = Elimination(self._sizes)
        other._solved = {k: dict(row) for k, row in self._solved.items()}
        other._users.update({k: set(users) for k, users in self._users.items()})
        return other

    def row(self, unknown: int) -> Row:
        """Return an unknown as a sum of free unknowns."""
        return self._solved[unknown] if unknown in self._solved else {unknown: fmpq(1)}

    def free(self) -> list[int]:
        """Return the unknowns that may take any value."""
        return [k for k in range(len(self._sizes)) if k not in self._solved]

    def add(self, equations: Iterable[Mapping[int, Fraction]]) -> None:
        """Impose more equations."""
        equations = sorted(equations, key=len)
        pending = Counter(k for equation in equations for k in equation)
        for equation in equations:
            pending.subtract(equation.keys())
            row: Row = {}
            for unknown, c in equation.items():
                _accumulate(row, self.row(unknown), to_flint(c))
            if row:
                sizes = {k: abs(to_float(c)) * self._sizes[k] for k, c in row.items()}
                least = _SMALLEST_PIVOT * max(sizes.values())
                # The rarest unknown makes the least fill. Of equals, P comes first and stays free.
                stable = (k for k in row if sizes[k] >= least)
                self._solve(row, min(stable, key=lambda k: (pending[k] + len(self._users[k]), -k)))

    def _solve(self, row: Row, pivot: int) -> None:
        scale = -1 / row.pop(pivot)
        row = {k: c * scale for k, c in row.items()}
        users = self._users.pop(pivot, set())
        for user in users:
            if pivot in self._solved[user]:
                _accumulate(self._solved[user], row, self._solved[user].pop(pivot))
        self._solved[pivot] = row
        for k in row:
            self._users[k] |= users | {pivot}


def _accumulate(total: Row, row: Row, factor: Any) -> None:
    for k, c in row.items():
        value = total.get(k, 0) + c * factor
        if value:
            total[k] = value
        else:
            total.pop(k, None)
