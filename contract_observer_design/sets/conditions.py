"""Each set's contraction condition, as a matrix that must be positive semidefinite.

The first n rows belong to the error. Any further rows come from Schur complements, which take the
place of P^-1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.numbers import rounded
from contract_observer_design.arrays import Polynomials, zeros


@dataclass(frozen=True)
class Jacobians:
    """An observer's differential form: (E d)' = F d, or E d+ = F d, in the metric E'P^-1 E."""

    E: Polynomials
    F: Polynomials
    P: Polynomials
    h: Fraction  # CT2's step, or DT's sample time
    Q: Polynomials | None  # where the bound on a concave term is tight; None for the identity

    def below(self, A: Polynomials) -> Polynomials:
        """Return Q'A + A'Q - Q'PQ, which is at most A'P^-1 A, and equal to it if Q = P^-1 A."""
        if self.Q is None:
            return A + A.T - self.P
        QA = self.Q.T @ A
        return QA + QA.T - self.Q.T @ self.P @ self.Q


def ct1(observer: Jacobians, rate: Polynomial) -> Polynomials:
    """With e = P z: -F - F' - 2 rate P."""
    return -(observer.F + observer.F.T) - observer.P * (2 * rate)


def ct2(observer: Jacobians, rate: Polynomial) -> Polynomials:
    """With A, B = E -+ (h/2) F: A'P^-1 A - B'P^-1 B - 2 h rate E'P^-1 E."""
    E, F, P, h = observer.E, observer.F, observer.P, observer.h
    A, B = E - F * (h / 2), E + F * (h / 2)
    if not rate:
        return np.block([[observer.below(A), B.T], [B, P]])
    k, O = rate * (2 * h), zeros(*P.shape)
    return np.block([[observer.below(A), B.T, E.T * k], [B, P, O], [E * k, O, P * k]])


def dt(observer: Jacobians, rate: Polynomial) -> Polynomials:
    """With decay = exp(-2 h rate): decay E'P^-1 E - F'P^-1 F."""
    corner = observer.below(observer.E) * decay(rate, observer.h)
    return np.block([[corner, observer.F.T], [observer.F, observer.P]])


def decay(rate: Polynomial, h: Fraction) -> Fraction:
    """Return a short decimal just below exp(-2 h rate)."""
    exponent = float(2 * h * rate.constant)
    if exponent > 0.5:
        return rounded(math.exp(-min(exponent, 200)) * (1 - 1e-7), 8)
    return 1 - rounded(-math.expm1(-exponent) * (1 + 1e-7), 8)


CONDITIONS = {'ct1': ct1, 'ct2': ct2, 'dt': dt}
