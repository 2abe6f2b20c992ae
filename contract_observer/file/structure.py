"""What an observer file holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.model import Model

FORMAT_VERSION = 2
SETS = ('ct1', 'ct2', 'dt')
ORDERS = (2, 4)  # of the filter's rule of integration

Matrix = tuple[tuple[Fraction, ...], ...]


def direction(index: int) -> str:
    """Name an element of the vector d in a claim d'Sd >= 0. No signal can have this name."""
    return f'd.{index + 1}'


@dataclass(frozen=True)
class Square:
    """The product of `factors`, each known to be at least zero, and basis' gram basis."""

    factors: tuple[Polynomial, ...]
    basis: tuple[Polynomial, ...]
    gram: Matrix


@dataclass(frozen=True)
class Multiple:
    """A multiple of a polynomial that is known to be zero, such as sin^2 + cos^2 - 1."""

    zero: Polynomial
    multiplier: Polynomial


@dataclass(frozen=True)
class Identity:
    """A polynomial written as squares and zeros, which shows that it is never negative."""

    squares: tuple[Square, ...] = ()
    zeros: tuple[Multiple, ...] = ()


@dataclass(frozen=True)
class Law:
    """The right side f of an observer, with its rate and the certificate of both."""

    f: tuple[Polynomial, ...]
    rate: Polynomial  # in the inputs; zero for L2 convergence
    contraction: Identity
    correctness: tuple[tuple[Multiple, ...], ...] = ()  # for each state; empty if none is needed
    H: Matrix | None = None  # for L2 convergence
    decay: Fraction | None = None  # in DT: what a step leaves of the squared error, at most
    Q: tuple[tuple[Polynomial, ...], ...] | None = None  # after refinement; else the identity


@dataclass(frozen=True)
class Handover:
    """A faster law. It has the share (1 - t/duration)^2 of f, at a time t after a reset."""

    law: Law
    duration: Fraction


@dataclass(frozen=True)
class Filter:
    """The settings of the Kalman filter. Nothing that is proved depends on them."""

    noise: Mapping[str, Fraction]  # as in a model, and above zero for each measurement
    initial_state: tuple[Fraction, ...]  # without a given start, before the first readings
    initial_deviation: tuple[Fraction, ...]
    input_timing: str = 'instant'
    order: int = 4
    outliers: Fraction | None = None  # deviations, beyond which an innovation counts less


@dataclass(frozen=True)
class Tether:
    """How far the estimate may be from the proved observer's: a radius times `errors`."""

    rate: Polynomial  # at which the radius fades; in the inputs
    slack: Fraction  # the radius that a miss of its usual size asks for
    errors: tuple[Fraction, ...]  # the proved observer's usual error in each state
    innovations: tuple[Fraction, ...]  # and its usual innovation in each measurement


@dataclass(frozen=True)
class ObserverFile:
    """The observer d/dt e(z) = f(z, u, y), or e(next z) = f(z, u, y), and its certificate."""

    model: Model
    set: str
    e: tuple[Polynomial, ...]
    P: Matrix
    law: Law
    step: Fraction | None = None  # the h of CT2
    floor: Matrix | None = None  # CT2 and DT: E + E' >= floor > 0
    well_posed: Identity = field(default_factory=Identity)
    # Each measurement is clipped to its bounds, and the proof may rely on that.
    bounds: Mapping[str, tuple[Fraction | None, Fraction | None]] = field(default_factory=dict)
    handover: Handover | None = None
    margin: Fraction | None = None  # if numerical: how far below zero a Gram eigenvalue may lie
    covariance: Matrix | None = None
    made: Mapping[str, Any] = field(default_factory=dict)
    filter: Filter | None = None
    tether: Tether | None = None

    def without_filter(self) -> ObserverFile:
        """Return the proved observer alone."""
        return replace(self, filter=None, tether=None)

    @property
    def laws(self) -> tuple[Law, ...]:
        """Every law that the observer runs."""
        return (self.law, self.handover.law) if self.handover else (self.law,)
