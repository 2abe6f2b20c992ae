"""Turns products of sines and cosines into sums of them, in which a mechanism's terms cancel.

A Lagrangian gives cos(a) cos(a + b) + sin(a) sin(a + b) where the plant has only cos(b). A proof
bounds each factor by itself, so only the short form shows that a determinant is never zero.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import sympy

from contract_observer.algebra.effort import Effort
from contract_observer.algebra.polynomial import Monomial, Polynomial
from contract_observer.errors import InputError
from contract_observer_design.symbolic.formulas import uses
from contract_observer_design.symbolic.names import Names

Angle = tuple[tuple[Monomial, Fraction], ...]  # a polynomial's entries, sorted
Wave = tuple[bool, Angle]  # whether it is a sine and not a cosine, and its angle
Series = dict[Wave, Polynomial]  # the factor of each wave

_STEADY: Wave = (False, ())
_HALF = Fraction(1, 2)
_WORK = 20_000  # products of terms, or about a second. A planar arm's matrix takes far fewer.
_OPERATIONS_PER_TERM = 2
_HIGHEST_POWER = 4
_ROUNDING = Fraction(1, 10**12)  # what floats leave of terms that cancel


def shortened(values: Sequence[Any], names: Names) -> Sequence[Any]:
    """Return the same expressions as sums of waves, if that is quick and makes them shorter."""
    before, converter = uses(values), _Converter(names)
    if not any(isinstance(part, sympy.sin | sympy.cos) for part in before):
        return values
    try:
        found = {x: converter.series(x) for x in values if isinstance(x, sympy.Expr)}
    except (InputError, RecursionError):
        return values
    terms = sum(len(converter.groups(p)) for series in found.values() for p in series.values())
    if terms * _OPERATIONS_PER_TERM > sum(max(len(part.args) - 1, 0) for part in before):
        return values
    return [converter.written(found[x]) if isinstance(x, sympy.Expr) else x for x in values]


class _Converter:
    def __init__(self, names: Names) -> None:
        self._names, self._effort, self._floats = names, Effort(_WORK), False
        self._series: dict[Any, Series] = {}
        self._factors: dict[str, Any] = {}  # what is kept whole, by its variable
        self._constants: set[str] = set()

    def written(self, series: Series) -> Any:
        largest = defaultdict[Monomial, Fraction](Fraction)
        for monomial, c in (entry for p in series.values() for entry in p.table.items()):
            largest[monomial] = max(largest[monomial], abs(c))
        parts = []
        for (is_sine, angle), p in series.items():
            kept = {m: c for m, c in p.table.items() if abs(c) > _ROUNDING * largest[m]}
            wave = (sympy.sin if is_sine else sympy.cos)(self._sum(angle))
            groups = self.groups(Polynomial(kept) if self._floats else p).items()
            parts.append(sympy.Add(*(self._sum(c) * self._product(m) for m, c in groups)) * wave)
        return sympy.Add(*parts)

    def groups(self, p: Polynomial) -> dict[Monomial, list[tuple[Monomial, Fraction]]]:
        """Gather the parameters that multiply each product of signals."""
        groups = defaultdict(list)
        for monomial, c in p.table.items():
            fixed = tuple(item for item in monomial if item[0] in self._constants)
            groups[tuple(item for item in monomial if item not in fixed)].append((fixed, c))
        return groups

    def _sum(self, entries: Iterable[tuple[Monomial, Fraction]]) -> Any:
        def number(c: Fraction) -> Any:
            exact = not self._floats or c.denominator == 1
            return sympy.Rational(c.numerator, c.denominator) if exact else sympy.Float(float(c))

        return sympy.Add(*(number(c) * self._product(monomial) for monomial, c in entries))

    def _product(self, monomial: Monomial) -> Any:
        return sympy.Mul(*(self._factors[variable] ** k for variable, k in monomial))

    def series(self, part: Any) -> Series:
        if part not in self._series:
            self._series[part] = self._new(part)
        return self._series[part]

    def _new(self, part: Any) -> Series:
        if part.is_Rational or part.is_Float:
            self._floats |= bool(part.is_Float)
            return _gathered([(_STEADY, Polynomial.of(Fraction(str(part))))])
        if part.is_Add:
            self._effort.spend(sum(_size(self.series(x)) for x in part.args) // 4)
            return _gathered(entry for x in part.args for entry in self.series(x).items())
        if part.is_Mul:
            return self._times(part.args)
        if part.is_Pow and part.exp.is_Integer and 0 < part.exp <= _HIGHEST_POWER:
            return self._times([part.base] * int(part.exp))
        if isinstance(part, sympy.sin | sympy.cos):
            angle = self.series(part.args[0])
            if list(angle) == [_STEADY]:
                wave = (isinstance(part, sympy.sin), _angle(angle[_STEADY].table.items()))
                return _gathered([(wave, Polynomial.of(1))])
        self._factors[variable := f'{len(self._factors):06}'] = part
        if all(map(self._names.is_parameter, part.free_symbols)):
            self._constants.add(variable)
        return {_STEADY: Polynomial.of(variable)}

    def _times(self, factors: Iterable[Any]) -> Series:
        found = {_STEADY: Polynomial.of(1)}
        for series in sorted(map(self.series, factors), key=len):
            self._effort.spend(_size(found) * _size(series))
            found = _gathered(
                (wave, p * q * share)
                for first, p in found.items()
                for second, q in series.items()
                for wave, share in _product_of_waves(first, second)
            )
        return found


def _size(series: Series) -> int:
    return sum(len(p.table) for p in series.values())


def _angle(entries: Iterable[tuple[Monomial, Fraction]]) -> Angle:
    table: dict[Monomial, Fraction] = {}
    for monomial, c in entries:
        table[monomial] = table[monomial] + c if monomial in table else c
    return tuple(sorted(entry for entry in table.items() if entry[1]))


def _negated(angle: Angle) -> Angle:
    return tuple((monomial, -c) for monomial, c in angle)


def _product_of_waves(first: Wave, second: Wave) -> list[tuple[Wave, Fraction]]:
    if _STEADY in (first, second):
        return [(second if first == _STEADY else first, Fraction(1))]
    (first_is_sine, a), (second_is_sine, b) = first, second
    is_sine = first_is_sine != second_is_sine
    return [
        ((is_sine, _angle([*a, *b])), -_HALF if first_is_sine and second_is_sine else _HALF),
        (
            (is_sine, _angle([*a, *_negated(b)])),
            -_HALF if second_is_sine and not first_is_sine else _HALF,
        ),
    ]


def _gathered(entries: Iterable[tuple[Wave, Polynomial]]) -> Series:
    """Add up like waves, with each angle turned so that its first coefficient is positive."""
    parts = defaultdict(list)
    for (is_sine, angle), p in entries:
        if angle and angle[0][1] < 0:
            angle, p = _negated(angle), -p if is_sine else p
        if angle or not is_sine:
            parts[is_sine, angle].append(p)
    return {wave: total for wave, ps in parts.items() if (total := Polynomial.sum(ps))}
