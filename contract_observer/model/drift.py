"""Measures how far rounding each constant at once has moved a plant's coefficients."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from contract_observer import limits
from contract_observer.algebra.effort import weight
from contract_observer.algebra.enclosure import settled, within_limits
from contract_observer.algebra.expansion import Expansion, constant_call
from contract_observer.algebra.expression import Expr
from contract_observer.algebra.polynomial import Monomial, Polynomial, Term, product
from contract_observer.errors import InputError
from contract_observer.numbers import bounded

_Errors = tuple[float, float]  # the largest relative error, and the largest that counts as absolute
_Match = tuple[str | Fraction, _Errors]
# What each monomial receives: coefficients, each with how far the arguments of its terms moved.
_Parts = dict[Monomial, list[tuple[Fraction, float]]]


@dataclass(frozen=True)
class Tolerance:
    """How far a coefficient of the multiplied-out plant may be from the true one."""

    relative: float
    largest: int  # a larger coefficient is allowed no more error than one of this size
    absolute: float  # instead, for one that is zero, as cos(pi/2) is, or slight beside the others
    constant_calls: bool  # whether cos(x - x) may stay a term, which floats may evaluate poorly


STRICT = Tolerance(relative=1e-9, largest=1000, absolute=0, constant_calls=False)
# An observer file's tables are tied to the rounding that they were made with. That stands unless it
# gives plainly another plant, and the claim says how close it is.
STORED = Tolerance(
    relative=1e-3, largest=10**limits.DECIMAL_EXPONENT, absolute=1e-9, constant_calls=True
)


class Drift:
    """Holds expressions with rounded constants against the same with enclosed ones."""

    def __init__(self, rounded: Expansion, true: Expansion, tolerance: Tolerance) -> None:
        self.rounded, self.true, self.tolerance = rounded, true, tolerance
        self.relative = self.absolute = self.largest = 0.0  # the largest errors so far
        self._matches: dict[str, _Match] = {}

    def allows(self, rounded: Sequence[Expr], enclosed: Sequence[Expr]) -> bool:
        """Tell whether each expression is shown to be within the tolerance."""
        if len(rounded) != len(enclosed):
            return False
        self.rounded.attempt_all(rounded)
        if self.rounded.constant_calls and self.tolerance.constant_calls:
            self.rounded = Expansion(self.rounded.effort, limits.PRECISE_DIGITS)
        try:
            for first, second in zip(rounded, enclosed, strict=True):
                polynomials = self.rounded.polynomial(first), self.true.polynomial(second)
                relative, absolute = self._errors(*polynomials)
                self.relative = max(self.relative, relative)
                self.absolute = max(self.absolute, absolute)
        except InputError:
            return False
        return self._within((self.relative, self.absolute))

    def _within(self, errors: _Errors) -> bool:
        return errors[0] <= self.tolerance.relative and errors[1] <= self.tolerance.absolute

    def _errors(self, rounded: Polynomial, true: Polynomial, shift: bool = False) -> _Errors:
        """Compare each coefficient. With `shift`, the constant counts by its absolute error too."""
        sizes = (weight(c) ** 2 + len(m) for p in (rounded, true) for m, c in p.table.items())
        self.true.effort.spend(5 + 3 * sum(sizes))
        parts, found = self._in_true_terms(rounded)
        beside = float(max(map(abs, true.table.values()), default=0))
        for monomial in {*parts, *true.table}:
            wanted, alike = true.table.get(monomial, Fraction(0)), parts[monomial]
            given = sum((c for c, _ in alike), Fraction(0))
            error = abs(given - wanted)
            if len(alike) > 1:  # rounding has split one term, and the halves do not quite cancel
                error += sum(abs(c) * Fraction(moved) for c, moved in alike)
            self.largest = max(self.largest, 0.0 if shift else float(error))
            largest = 1 if shift and not monomial else self.tolerance.largest
            scale = min(abs(wanted), Fraction(largest))
            slight = error < self.tolerance.absolute * min(beside, 1) and given * wanted >= 0
            if error and (not wanted or (slight and error / scale > self.tolerance.relative)):
                found.append((0.0, max(float(error), math.ulp(0))))
            elif error:
                found.append((float(error / scale) if error < scale else 1.0, 0.0))
        return _worst(found)

    def _in_true_terms(self, rounded: Polynomial) -> tuple[_Parts, list[_Errors]]:
        """Rewrite a polynomial in the true terms, and return the errors of their arguments too."""
        parts: _Parts = defaultdict(list)
        found = []
        for monomial, c in rounded.table.items():
            matched: Monomial = ()
            moved, gain = 0.0, max(1.0, abs(float(c)))
            for variable, k in monomial:
                match, (relative, absolute) = self._match(variable)
                if isinstance(match, str):
                    matched = product(matched, ((match, k),))
                else:
                    c = bounded(c * match**k)
                moved = max(moved, relative, absolute)
                found.append((relative, absolute * gain))
            parts[matched].append((c, moved))
        return parts, found

    def _match(self, variable: str) -> _Match:
        """Return the true term, or the constant, that a rounded term stands for."""
        if not isinstance(variable, Term) or variable in self.true.terms:
            return variable, (0.0, 0.0)
        if variable not in self._matches:
            self.true.effort.spend(len(self.true.terms) // 8)
            options = [
                (self._argument_errors(variable, term), term)
                for term in self.true.terms
                if term.function == variable.function
            ]
            close = [
                (sum(errors), term, errors) for errors, term in options if self._within(errors)
            ]
            self._matches[variable] = min(close)[1:] if close else self._constant(variable)
        return self._matches[variable]

    def _constant(self, term: Term) -> _Match:
        """Take a term such as tanh(cos(pi/2)*v) for a constant. Any other stays itself."""
        varying = (abs(c) for p in term.arguments for monomial, c in p.table.items() if monomial)
        largest = max(varying, default=Fraction(0))
        if not 0 < largest <= self.tolerance.absolute:
            return term, (0.0, 0.0)
        constants = tuple(p.constant for p in term.arguments)
        value = constant_call(term.function, constants, self.true.effort)
        return settled(within_limits(value)), (0.0, float(largest))

    def _argument_errors(self, rounded: Term, true: Term) -> _Errors:
        # An error of 0.1 in the constant of sin(x + 1e15*pi) is small beside it, but not harmless.
        pairs = zip(rounded.arguments, true.arguments, strict=True)
        return _worst([self._errors(a, b, shift=True) for a, b in pairs])


def _worst(found: Sequence[_Errors]) -> _Errors:
    return max((x for x, _ in found), default=0.0), max((x for _, x in found), default=0.0)
