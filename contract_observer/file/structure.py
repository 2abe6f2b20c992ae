"""What an observer file holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.model import Model

FORMAT_VERSION = 2
SETS = ('ct1', 'ct2', 'dt', 'kalman')
GUARANTEES = ('converges', 'converges_in_motion', 'bounded')
ORDERS = (2, 4)  # of the filter's rule of integration

Matrix = tuple[tuple[Fraction, ...], ...]


def direction(index: int) -> str:
    """Name an element of the vector d in a claim d'Sd >= 0. No signal can have this name."""
    return f'd.{index + 1}'


def function(index: int) -> str:
    """Name one of the functions of the state in which the set `kalman` is linear."""
    return f'phi.{index + 1}'


def lump(index: int) -> str:
    """Name a state's dynamics, taken whole at the point that a reduction gives."""
    return f'a.{index + 1}'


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
    # The proved observer's usual error in each of its states. In the set `kalman`, that in each
    # function, as a multiple of the deviation that its own covariance gives.
    errors: tuple[Fraction, ...]
    innovations: tuple[Fraction, ...]  # and its usual innovation in each measurement


@dataclass(frozen=True)
class Reduction:
    """How the plant that the proved observer follows differs from the model."""

    held: Mapping[str, Fraction] = field(default_factory=dict)  # states, at these values
    left_out: Mapping[str, Polynomial] = field(default_factory=dict)  # of these states' dynamics
    # These states' dynamics are never multiplied out. They are taken whole, with each state at
    # the value in u and y that `at` gives it, or else at zero.
    lumped: tuple[str, ...] = ()
    at: Mapping[str, Polynomial] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.held or self.left_out or self.lumped)


@dataclass(frozen=True)
class Recovery:
    """A state in terms of the functions, and of the sines and cosines of earlier angles."""

    state: str
    tables: tuple[Polynomial, ...]  # its value; or for an angle, the two arguments of atan2

    @property
    def is_angle(self) -> bool:
        """Whether it gives the state only up to whole turns."""
        return len(self.tables) == 2


@dataclass(frozen=True)
class Linear:
    """The plant as a linear one in some functions of its state, for the set `kalman`."""

    functions: tuple[Polynomial, ...]
    dynamics: tuple[Polynomial, ...]  # of each function: A(u, y) phi + b(u, y)
    equations: Mapping[str, Polynomial]  # by measurement: C(u, y) phi + d(u, y), which is zero
    inverse: tuple[Recovery, ...]


@dataclass(frozen=True)
class LinearSettings:
    """The linear filter's noise, and where to look for a state. Any values are sound."""

    initial_deviation: tuple[Fraction, ...]  # of each function
    drift: tuple[Fraction, ...]  # of each function, as a state's noise is in a model
    noise: tuple[Fraction, ...]  # of each equation
    usual_state: tuple[Fraction, ...]
    state_deviation: tuple[Fraction, ...]


@dataclass(frozen=True)
class ObserverFile:
    """The observer d/dt e(z) = f(z, u, y), or e(next z) = f(z, u, y), and its certificate.

    One of the set `kalman` has `linear` and its `settings` instead, and no e, f or rate.
    """

    model: Model
    set: str
    e: tuple[Polynomial, ...] = ()
    P: Matrix = ()
    law: Law = field(default_factory=lambda: Law((), Polynomial(), Identity()))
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
    reduction: Reduction = field(default_factory=Reduction)
    linear: Linear | None = None
    settings: LinearSettings | None = None
    # What the file says is proved. The checker refuses it unless it finds the same.
    guarantee: str | None = None
    uncovered: tuple[str, ...] = ()

    @property
    def states(self) -> tuple[str, ...]:
        """The states that the proved observer does not hold."""
        return tuple(x for x in self.model.states if x not in self.reduction.held)

    @property
    def is_partial(self) -> bool:
        """Whether the proved observer may leave a term or a state out."""
        recovered = len(self.linear.inverse) if self.linear else len(self.states)
        return bool(self.reduction) or recovered < len(self.model.states)

    @property
    def free_angles(self) -> tuple[str, ...]:
        """The states that the proved observer gives only up to whole turns."""
        return tuple(x.state for x in self.linear.inverse if x.is_angle) if self.linear else ()

    @property
    def needed_readings(self) -> tuple[str, ...]:
        """The measurements that stand in the linear dynamics of the set `kalman`."""
        rows = [*self.linear.dynamics, *self.reduction.at.values()] if self.linear else []
        return tuple(y for y in self.model.measurements if any(y in p.symbols() for p in rows))

    @property
    def compared(self) -> tuple[str, ...]:
        """What the tether holds near the proved observer's: states, or functions of them."""
        if self.linear:
            return tuple(map(function, range(len(self.linear.functions))))
        return self.states

    def without_filter(self) -> ObserverFile:
        """Return the proved observer alone."""
        return replace(self, filter=None, tether=None)

    @property
    def laws(self) -> tuple[Law, ...]:
        """Every law that the observer runs."""
        return (self.law, self.handover.law) if self.handover else (self.law,)
