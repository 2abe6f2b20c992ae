"""Sparse polynomials with exact coefficients, in signals and in terms such as sin(q)."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

from contract_observer import limits
from contract_observer.errors import InputError
from contract_observer.numbers import format_number

# Variables with their positive exponents, sorted by variable.
Monomial = tuple[tuple[str, int], ...]


class Term(str):
    """A variable that stands for function(argument). Its text is canonical, so equal terms meet."""

    function: str
    arguments: tuple[Polynomial, ...]
    argument: Polynomial  # the first; only atan2 has another
    symbols: frozenset[str]
    depth: int

    def __new__(cls, function: str, *arguments: Polynomial) -> Term:
        """Make the variable for function(arguments)."""
        text = f'{"" if function == "group" else function}({", ".join(map(str, arguments))})'
        term = super().__new__(cls, text)
        term.function, term.arguments, term.argument = function, arguments, arguments[0]
        variables = [v for argument in arguments for v in argument.variables()]
        term.symbols = frozenset().union(*map(symbols_of, variables))
        term.depth = 1 + max((v.depth for v in variables if isinstance(v, Term)), default=0)
        if len(text) > limits.EXPRESSION_LENGTH or term.depth > limits.TERM_DEPTH:
            raise InputError('has functions that are nested too deeply. Simplify it.')
        return term

    def __reduce__(self) -> tuple[Any, ...]:
        return Term, (self.function, *self.arguments)


def symbols_of(variable: str) -> frozenset[str]:
    """Return the signals that a variable depends on."""
    return variable.symbols if isinstance(variable, Term) else frozenset([variable])


def product(first: Monomial, second: Monomial) -> Monomial:
    """Multiply two monomials."""
    if not first or not second:
        return first or second
    powers = dict(first)
    for variable, exponent in second:
        powers[variable] = powers.get(variable, 0) + exponent
    return tuple(sorted(powers.items()))


def quotient(monomial: Monomial, divisor: Monomial) -> Monomial | None:
    """Divide two monomials, or return None if that leaves a remainder."""
    powers = dict(monomial)
    for variable, exponent in divisor:
        if powers.get(variable, 0) < exponent:
            return None
        powers[variable] -= exponent
    return tuple(item for item in powers.items() if item[1])


def degree(monomial: Monomial) -> int:
    """Return the sum of a monomial's exponents."""
    return sum(exponent for _, exponent in monomial)


def format_monomial(monomial: Monomial, name: Callable[[str], str] = str) -> str:
    """Write a monomial as x^2*y, with `name` giving each variable's text."""
    return '*'.join(name(v) + (f'^{k}' if k > 1 else '') for v, k in monomial) or '1'


class Polynomial:
    """A table from monomials to nonzero coefficients. Treat it as immutable."""

    __slots__ = ('table',)

    def __init__(self, table: Mapping[Monomial, Fraction] | None = None) -> None:
        self.table = {monomial: c for monomial, c in (table or {}).items() if c}

    @staticmethod
    def of(value: Polynomial | Monomial | str | Fraction | int) -> Polynomial:
        """Make a polynomial of a number, a variable or a monomial."""
        if isinstance(value, Polynomial):
            return value
        if isinstance(value, str):
            return Polynomial({((value, 1),): Fraction(1)})
        if isinstance(value, tuple):
            return Polynomial({value: Fraction(1)})
        return Polynomial({(): Fraction(value)})

    @staticmethod
    def sum(parts: Iterable[Polynomial]) -> Polynomial:
        """Add many polynomials in one pass."""
        table: dict[Monomial, Fraction] = {}
        for part in parts:
            for monomial, c in part.table.items():
                table[monomial] = table[monomial] + c if monomial in table else c
        return Polynomial(table)

    def __add__(self, other: Polynomial | Fraction | int) -> Polynomial:
        return Polynomial.sum((self, Polynomial.of(other)))

    __radd__ = __add__

    def __neg__(self) -> Polynomial:
        return Polynomial({monomial: -c for monomial, c in self.table.items()})

    def __sub__(self, other: Polynomial | Fraction | int) -> Polynomial:
        return self + -Polynomial.of(other)

    def __rsub__(self, other: Fraction | int) -> Polynomial:
        return -self + other

    def __mul__(self, other: Polynomial | Fraction | int) -> Polynomial:
        factor = Polynomial.of(other).table
        if len(self.table) * len(factor) > limits.PRODUCTS:
            raise InputError('has too many terms once it is multiplied out. Lower its powers.')
        table: dict[Monomial, Fraction] = {}
        for first, a in self.table.items():
            for second, b in factor.items():
                monomial = product(first, second)
                table[monomial] = table[monomial] + a * b if monomial in table else a * b
        return Polynomial(table)

    __rmul__ = __mul__

    def __pow__(self, exponent: int) -> Polynomial:
        result = self if exponent else Polynomial.of(1)
        for _ in range(exponent - 1):
            result = result * self
        return result

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.table == other.table

    def __hash__(self) -> int:
        return hash(frozenset(self.table))

    def __bool__(self) -> bool:
        return bool(self.table)

    def __repr__(self) -> str:
        return self.format()

    def format(
        self, number: Callable[[Fraction], str] = format_number, name: Callable[[str], str] = str
    ) -> str:
        """Write the polynomial on one line, with the given spelling of numbers and variables."""
        text = ''
        for monomial, c in self.ordered():
            factors = [number(abs(c))] if abs(c) != 1 or not monomial else []
            factors += [format_monomial(monomial, name)] if monomial else []
            text += (' - ' if c < 0 else ' + ') + '*'.join(factors)
        return text[3:] if text.startswith(' + ') else '-' + text[3:] if text else '0'

    def ordered(self) -> list[tuple[Monomial, Fraction]]:
        """Return the entries by degree, a positive one first."""
        entries = sorted(self.table.items(), key=lambda entry: (degree(entry[0]), entry[0]))
        first = next((k for k, (_, c) in enumerate(entries) if c > 0), 0)
        return entries[first : first + 1] + entries[:first] + entries[first + 1 :]

    @property
    def constant(self) -> Fraction:
        """The coefficient of 1."""
        return self.table.get((), Fraction(0))

    def variables(self) -> list[str]:
        """Return the signals and terms that the monomials are made of, sorted."""
        return sorted({variable for monomial in self.table for variable, _ in monomial})

    def symbols(self) -> frozenset[str]:
        """Return the signals that the polynomial depends on, inside terms too."""
        return frozenset().union(*map(symbols_of, self.variables()))

    def terms(self) -> list[Term]:
        """Return every term in the polynomial, each after the terms inside it."""
        found: dict[Term, None] = {}
        for variable in self.variables():
            if isinstance(variable, Term):
                inner = (term for argument in variable.arguments for term in argument.terms())
                found.update(dict.fromkeys([*inner, variable]))
        return list(found)

    def map(self, image: Callable[[str], Polynomial]) -> Polynomial:
        """Put `image(variable)` in the place of each variable."""
        images = {variable: image(variable) for variable in self.variables()}
        moved = {v: p for v, p in images.items() if p.table != {((v, 1),): 1}}
        parts = []
        for monomial, c in self.table.items():
            part = Polynomial({tuple(item for item in monomial if item[0] not in moved): c})
            for variable, exponent in monomial:
                if variable in moved:
                    part = part * moved[variable] ** exponent
            parts.append(part)
        return Polynomial.sum(parts)

    def substitute(self, values: Mapping[str, Polynomial], ungroup: bool = False) -> Polynomial:
        """Replace signals or terms, inside terms too. `ungroup` also multiplies groups out."""

        def image(variable: str) -> Polynomial:
            if variable in values:
                return values[variable]
            if not isinstance(variable, Term):
                return Polynomial.of(variable)
            arguments = [p.substitute(values, ungroup) for p in variable.arguments]
            if ungroup and variable.function == 'group':
                return arguments[0]
            return Polynomial.of(Term(variable.function, *arguments))

        return self.map(image)


def cofactor(polynomial: Polynomial, divisor: Monomial) -> Polynomial:
    """Divide a polynomial by a monomial, and drop the remainder."""
    parts = ((quotient(monomial, divisor), c) for monomial, c in polynomial.table.items())
    return Polynomial({rest: c for rest, c in parts if rest is not None})
