"""Checks that a polynomial equals a certificate's squares and zeros, coefficient by coefficient."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from contract_observer.proof.arithmetic import Poly, dot, form, total
from contract_observer.proof.budget import require
from contract_observer.proof.definite import is_positive
from contract_observer.proof.facts import Facts
from contract_observer.proof.tables import Copier

if TYPE_CHECKING:
    from contract_observer.file import Identity, Multiple


@dataclass(frozen=True)
class Identities:
    """Checks identities on one region."""

    facts: Facts
    copier: Copier

    def zeros(self, multiples: Iterable[Multiple]) -> Poly:
        """Return a sum of multiples of polynomials, each of which is known to be zero."""
        parts = []
        for multiple in multiples:
            zero, multiplier = self.copier.polys((multiple.zero, multiple.multiplier))
            known = self.facts.is_zero(zero)
            require(known, 'its certificate assumes an equation that is not known')
            self.facts.require_defined(multiplier)
            parts.append(zero * multiplier)
        return total(parts)

    def miss(self, name: str, claim: Poly, identity: Identity, margin: Fraction | None) -> Poly:
        """Require claim + miss >= 0, and return the miss. Without a margin it is zero."""
        parts, misses = [self.zeros(identity.zeros)], []
        for square in identity.squares:
            factors, basis = self.copier.polys(square.factors), self.copier.polys(square.basis)
            for element in basis:
                self.facts.require_defined(element)
            holds = all(map(self.facts.never_negative, factors))
            require(holds, f'a factor in the certificate of {name} may be negative')
            if not is_positive(square.gram):
                shifted = [
                    [*row[:i], row[i] + (margin or 0), *row[i + 1 :]]
                    for i, row in enumerate(square.gram)
                ]
                holds = bool(margin) and is_positive(shifted)
                require(holds, f'a Gram matrix of {name} is not positive semidefinite')
                misses.append(math.prod(factors, start=dot(basis, basis) * (margin or 0)))
            parts.append(math.prod(factors, start=form(basis, square.gram)))
        require(claim == total(parts), f'the certificate of {name} does not match e, f and P')
        return total(misses)
