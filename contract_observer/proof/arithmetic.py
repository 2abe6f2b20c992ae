"""Polynomials with rational coefficients, in signals and in calls such as sin(q)."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from contract_observer.proof.budget import spend

# Variables with their exponents, sorted. A variable is a signal's name or an Application.
Monomial = tuple[tuple[str, int], ...]

ZERO, ONE = Fraction(0), Fraction(1)
WORD = 384  # bits, up to which the length of a number hardly adds to the time that it takes


class Application(str):
    """A variable that stands for function(argument). Equal calls, and no others, have one text."""

    function: str
    arguments: tuple[Poly, ...]
    argument: Poly  # the first; no function that has facts has another

    def __new__(cls, function: str, *arguments: Poly) -> Application:
        """Make the variable for function(arguments)."""
        text = ','.join(argument.text for argument in arguments)
        spend(len(text) // 16)
        self = super().__new__(cls, f'{function}({text})')
        self.function, self.arguments, self.argument = function, arguments, arguments[0]
        return self


class Poly:
    """A table from monomials to coefficients that are not zero."""

    def __init__(self, entries: Iterable[tuple[Monomial, Fraction]] = ()) -> None:
        table: dict[Monomial, Fraction] = {}
        work = 4
        for monomial, c in entries:
            if (before := table.get(monomial)) is not None:
                work += 2 * (size(c) + size(before) - 1) ** 2
                c += before
            table[monomial] = c
            work += 1 + len(monomial) // 2
            if work > 1000:
                spend(work)
                work = 0
        spend(work)
        self.table = {monomial: c for monomial, c in table.items() if c}

    @property
    def constant(self) -> Fraction:
        """The coefficient of 1."""
        return self.table.get((), ZERO)

    @functools.cached_property
    def variables(self) -> tuple[str, ...]:
        """What its monomials are made of, sorted."""
        return tuple(sorted({variable for monomial in self.table for variable, _ in monomial}))

    @functools.cached_property
    def calls(self) -> list[Application]:
        """The variables that are not signals."""
        return [variable for variable in self.variables if isinstance(variable, Application)]

    @functools.cached_property
    def signals(self) -> set[str]:
        """The signals that it depends on, inside calls too."""
        inner = [argument.signals for v in self.calls for argument in v.arguments]
        spend(sum(map(len, inner)) // 8)
        return set(self.variables).difference(self.calls).union(*inner)

    @functools.cached_property
    def degree(self) -> int:
        """The highest degree of a monomial."""
        return max((sum(k for _, k in monomial) for monomial in self.table), default=0)

    @functools.cached_property
    def gradient(self) -> dict[str, Poly]:
        """The derivative in each variable, with all others held fixed."""
        entries: dict[str, list[tuple[Monomial, Fraction]]] = {v: [] for v in self.variables}
        for monomial, c in self.table.items():
            spend(len(monomial) * (3 * size(c) + len(monomial) // 8))
            for at, (v, k) in enumerate(monomial):
                lowered, slope = (((v, k - 1),), c * k) if k > 1 else ((), c)
                entries[v].append((monomial[:at] + lowered + monomial[at + 1 :], slope))
        return {v: Poly(listed) for v, listed in entries.items()}

    @functools.cached_property
    def text(self) -> str:
        """A spelling that no other polynomial has."""
        spend(8 * self.weight + sum(len(v) for monomial in self.table for v, _ in monomial) // 16)
        return '+'.join(
            f'{c.numerator:x}/{c.denominator:x}' + ''.join(f'*{v}^{k}' for v, k in monomial)
            for monomial, c in sorted(self.table.items())
        )

    @property
    def weight(self) -> int:
        """What a product with it costs: long numbers and long names both take time."""
        weight = 0
        for monomial, c in self.table.items():
            weight += size(c)
            for variable, _ in monomial:
                weight += len(variable) // 2048
        return weight

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Poly) and self.table == other.table

    def __add__(self, other: Poly | Fraction | int) -> Poly:
        return total([self, other if isinstance(other, Poly) else constant(other)])

    def __neg__(self) -> Poly:
        return Poly((monomial, -c) for monomial, c in self.table.items())

    def __sub__(self, other: Poly | Fraction | int) -> Poly:
        return self + -other

    def __mul__(self, other: Poly | Fraction | int) -> Poly:
        if not isinstance(other, Poly):
            spend(3 * size(other) * self.weight)
            factor = other if isinstance(other, Fraction) else Fraction(other)
            return Poly((monomial, _product(c, factor)) for monomial, c in self.table.items())
        spend(8 + 3 * self.weight * other.weight)
        return Poly(
            (_times(first, second), _product(a, b))
            for first, a in self.table.items()
            for second, b in other.table.items()
        )

    def __pow__(self, exponent: int) -> Poly:
        return math.prod([self] * (exponent - 1), start=self)

    def partial(self, variable: str) -> Poly:
        """Differentiate in one variable, with all others held fixed."""
        return self.gradient.get(variable) or Poly()

    def substitute(self, values: Mapping[str, Poly]) -> Poly:
        """Replace signals, inside calls too, and write each group out."""
        images = {v: values[v] for v in self.variables if v in values}
        for v in self.calls:
            arguments = [argument.substitute(values) for argument in v.arguments]
            if v.function == 'group':
                images[v] = arguments[0]
            elif any(new is not old for new, old in zip(arguments, v.arguments, strict=True)):
                images[v] = call(v.function, *arguments)

        def image(monomial: Monomial, c: Fraction) -> Poly:
            kept = Poly([(tuple(item for item in monomial if item[0] not in images), c)])
            return math.prod((images[v] ** k for v, k in monomial if v in images), start=kept)

        spend(2 + len(self.variables))
        return total(image(*entry) for entry in self.table.items()) if images else self


def size(number: Fraction | int) -> int:
    """Measure a number, so that arithmetic on two costs about the product of their sizes."""
    top, bottom = number.as_integer_ratio()
    return 1 + (abs(top) | bottom).bit_length() // WORD


def _product(a: Fraction, b: Fraction) -> Fraction:
    """Multiply. Most products in a check are by one, which Fraction is slow to notice."""
    return a if b is ONE else b if a is ONE else a * b


def _times(first: Monomial, second: Monomial) -> Monomial:
    if not first or not second:
        return first or second
    powers = dict(first)
    for variable, exponent in second:
        powers[variable] = powers.get(variable, 0) + exponent
    return tuple(sorted(powers.items()))


def constant(value: Fraction | int) -> Poly:
    """Return a number as a polynomial."""
    return Poly([((), ONE if value == 1 else Fraction(value))])


def single(variable: str) -> Poly:
    """Return a variable as a polynomial."""
    return Poly([(((variable, 1),), ONE)])


def call(function: str, *arguments: Poly) -> Poly:
    """Return function(arguments) as a polynomial."""
    return single(Application(function, *arguments))


def total(parts: Iterable[Poly]) -> Poly:
    """Return a sum."""
    return Poly(entry for part in parts for entry in part.table.items())


def dot(left: Sequence[Poly], right: Sequence[Poly | Fraction]) -> Poly:
    """Return the inner product of two vectors."""
    return total(a * b for a, b in zip(left, right, strict=True) if b)


def form(vector: Sequence[Poly], matrix: Sequence[Sequence[Fraction]]) -> Poly:
    """Return vector' matrix vector, for a symmetric matrix."""
    parts, weights = [], [p.weight for p in vector]
    for i, (element, row) in enumerate(zip(vector, matrix, strict=True)):
        spend(1 + i // 4)
        # The entries left of the diagonal stand for those above it too.
        left = [(j, x * 2 if j < i else x) for j, x in enumerate(row[: i + 1]) if x]
        spend(4 * sum(weights[j] * size(x) for j, x in left))
        partner = Poly((m, _product(c, x)) for j, x in left for m, c in vector[j].table.items())
        parts.append(element * partner)
    return total(parts)
