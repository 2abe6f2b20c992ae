"""Derivatives and values of polynomials whose variables may be terms such as sin(q)."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np

from contract_observer.algebra.functions import FUNCTIONS
from contract_observer.algebra.polynomial import Polynomial, Term, cofactor, symbols_of
from contract_observer_design.arrays import Floats, Polynomials, zeros


def applied(function: str, *arguments: Polynomial) -> Polynomial:
    """Return function(arguments) as a polynomial."""
    return Polynomial.of(Term(function, *arguments))


def _slopes(term: Term) -> list[Polynomial]:
    """Return a term's derivative in each of its arguments."""
    if f'{term.function}_slope' in FUNCTIONS:
        return [applied(f'{term.function}_slope', term.argument)]
    slopes = FUNCTIONS[term.function].slopes
    return [Polynomial.of(slope(applied, *term.arguments)) for slope in slopes]


def derivative(polynomial: Polynomial, signal: str) -> Polynomial:
    """Differentiate in a signal, by the chain rule through terms."""
    parts = []
    for variable in polynomial.variables():
        if signal in symbols_of(variable):
            lowered = cofactor(polynomial, ((variable, 1),)).table.items()
            partial = Polynomial({m: c * (dict(m).get(variable, 0) + 1) for m, c in lowered})
            if isinstance(variable, Term):
                chain = zip(_slopes(variable), variable.arguments, strict=True)
                partial *= Polynomial.sum(slope * derivative(a, signal) for slope, a in chain)
            parts.append(partial)
    return Polynomial.sum(parts)


def jacobian(function: Collection[Polynomial], signals: Sequence[str]) -> Polynomials:
    """Return the matrix of derivatives, with a row for each polynomial."""
    result = zeros(len(function), len(signals))
    for i, row in enumerate(function):
        result[i] = [derivative(row, signal) for signal in signals]
    return result


class Point(dict[str, float]):
    """Values of the signals. The value of a term is worked out when it is first asked for."""

    def __missing__(self, term: str) -> float:
        if not isinstance(term, Term):
            raise KeyError(term)
        self[term] = FUNCTIONS[term.function].python(*map(self.value, term.arguments))
        return self[term]

    def value(self, polynomial: Polynomial) -> float:
        """Evaluate a polynomial."""
        return sum(
            float(c) * math.prod(self[v] ** k for v, k in monomial)
            for monomial, c in polynomial.table.items()
        )

    def values_of(self, polynomials: Polynomials) -> Floats:
        """Evaluate a vector or a matrix of polynomials."""
        return np.vectorize(self.value, otypes=[float])(polynomials)
