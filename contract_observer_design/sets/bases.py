"""The bases in which f is sought, from the smallest up.

Every basis holds the model itself, and gains times the innovations y - g(z). They differ in what
the gains may depend on.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from contract_observer.algebra.functions import FUNCTIONS
from contract_observer.algebra.polynomial import Monomial, Polynomial, degree, product, quotient
from contract_observer_design.analysis.calculus import jacobian
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.analysis.relations import simplified
from contract_observer_design.arrays import Polynomials, flat, vector
from contract_observer_design.sos import TooLarge
from contract_observer_design.sos.squares import divisors

_MOST_UNKNOWNS = 6000


@dataclass(frozen=True)
class Basis:
    """The monomials that each row of e and of f may have."""

    name: str
    e: tuple[Monomial, ...]
    f: tuple[Monomial, ...]
    dense: bool = False  # whether to look for the larger kind of certificate
    frame: Polynomials | None = None  # coordinates of the error in which the certificate is sparse

    @property
    def linear(self) -> bool:
        """Whether e is linear."""
        return all(degree(monomial) == 1 for monomial in self.e)


def constant_gains(plant: Plant, rate: Polynomial) -> Basis:
    """Gains are constant, but for the inputs that multiply a state or set the rate."""
    return assemble('constant gains', plant, measured_model(plant), input_gains(plant, rate))


def measured_gains(plant: Plant, rate: Polynomial) -> Basis:
    """Gains may also have each factor, in measurements and inputs, that multiplies a state."""
    model = measured_model(plant)
    gains = input_gains(plant, rate) | _cofactors(plant, model)
    return assemble('gains in the measured signals', plant, model, gains)


def state_gains(plant: Plant, rate: Polynomial) -> Basis:
    """Gains may also have parts of the model's nonlinear terms, with innovations for the rest."""
    model = measured_model(plant)
    gains = input_gains(plant, rate) | _state_gains(plant, _support(model))
    return assemble('gains in the states', plant, model, gains, dense=True, also=plant.a)


def polynomial_gains(plant: Plant, rate: Polynomial, order: int) -> Basis:
    """Every polynomial of a degree in the states and the measurements, besides the model."""
    variables = [*plant.states, *(v for p in plant.innovations.values() for v in p.variables())]
    require_small(plant, math.comb(len(variables) + order - 1, order - 1) * len(plant.innovations))
    gains = input_gains(plant, rate) | set(_monomials(variables, range(order)))
    name = f'polynomials of degree {order}'
    return assemble(name, plant, measured_model(plant), gains, dense=True, also=plant.a)


def nonlinear_metric(plant: Plant, rate: Polynomial, order: int) -> Basis:
    """A polynomial e of a degree, with whatever correctness then asks of f."""
    require_small(plant, math.comb(len(plant.states) + order, order) * len(plant.states))
    e = _monomials(plant.states, range(1, order + 1))
    images = wanted_f(plant, vector(map(Polynomial.of, e)))
    images = [simplified(image, plant.ranges)[0] for image in images]
    model = [plant.measured(image) for image in images]
    gains = input_gains(plant, rate) | _state_gains(plant, _support(model) | set(e))
    basis = assemble(f'e of degree {order}', plant, model, gains, dense=True, also=images)
    return Basis(basis.name, tuple(e), basis.f, dense=True)


def wanted_f(plant: Plant, e: Polynomials) -> list[Polynomial]:
    """Return what correctness asks f to be at the true state: E a, or in discrete time e(a)."""
    if plant.model.discrete:
        return [p.substitute(dict(zip(plant.states, plant.a, strict=True))) for p in e]
    return list(jacobian(e, plant.states) @ vector(plant.a))


@functools.lru_cache(maxsize=4)
def measured_model(plant: Plant) -> Sequence[Polynomial]:
    """Return the dynamics, with terms in measured signals evaluated at the measurement."""
    return tuple(map(plant.measured, plant.a))


def input_gains(plant: Plant, rate: Polynomial) -> set[Monomial]:
    """Return 1, and the monomials in the inputs that the rate has or that multiply a state."""
    inputs = set(plant.model.inputs)
    found = _cofactors(plant, [*measured_model(plant), *plant.g.values()]) | set(rate.table)
    return {()} | {monomial for monomial in found if Polynomial.of(monomial).symbols() <= inputs}


def assemble(
    name: str,
    plant: Plant,
    model: Sequence[Polynomial],
    gains: Iterable[Monomial],
    dense: bool = False,
    frame: Polynomials | None = None,
    also: Iterable[Polynomial] = (),
) -> Basis:
    """Make a basis with a linear e from the model's monomials, and gains times innovations."""
    innovations = _support(plant.innovations.values())
    corrections = {product(gain, other) for gain in gains for other in innovations}
    f = list(dict.fromkeys([*sorted(_support(model)), *sorted(corrections, key=_simplest_first)]))
    f += sorted(_support(also).difference(f))
    require_small(plant, len(f))
    f = _independent(f) if dense else f
    return Basis(name, tuple(((x, 1),) for x in plant.states), tuple(sorted(f)), dense, frame)


def require_small(plant: Plant, monomials: int) -> None:
    """Refuse a basis that is too large, before it is built."""
    count = monomials * len(plant.states)
    if count > _MOST_UNKNOWNS:
        raise TooLarge(f'{count:,} coefficients, against a limit of {_MOST_UNKNOWNS:,}')


def _simplest_first(monomial: Monomial) -> tuple[int, Monomial]:
    return degree(monomial), monomial


def _independent(monomials: Sequence[Monomial]) -> list[Monomial]:
    """Drop each monomial that the earlier ones span, as y, z and (y - z) span each other.

    Such a monomial adds no observer, only large terms that cancel.
    """
    echelon: dict[Monomial, Polynomial] = {}
    kept = []
    for monomial in monomials:
        rest = Polynomial.of(monomial).substitute({}, ungroup=True)
        while rest and (lead := max(rest.table)) in echelon:
            rest -= echelon[lead] * (rest.table[lead] / echelon[lead].table[lead])
        if rest:
            echelon[max(rest.table)] = rest
            kept.append(monomial)
    return kept


def _support(polynomials: Iterable[Polynomial]) -> set[Monomial]:
    return {monomial for polynomial in polynomials for monomial in polynomial.table}


def _cofactors(plant: Plant, model: Iterable[Polynomial]) -> set[Monomial]:
    parts = ((monomial, plant.moving_part(monomial)) for monomial in _support(model))
    return {d for whole, moving in parts if moving for d in divisors(quotient(whole, moving) or ())}


def _state_gains(plant: Plant, model: set[Monomial]) -> set[Monomial]:
    innovations = [v for p in plant.innovations.values() for v in p.variables()]
    cofactors = _cofactors(plant, map(Polynomial.of, model))
    slopes = (p for p in flat(plant.C) if all(FUNCTIONS[t.function].in_plants for t in p.terms()))
    gains = cofactors | {product(gain, gain) for gain in cofactors} | _support(slopes)
    for monomial in model:
        moving = plant.moving_part(monomial)
        for part in divisors(moving):
            room = degree(moving) - degree(part)
            require_small(plant, len(gains) + math.comb(len(innovations) + room, room))
            rest = product(part, quotient(monomial, moving) or ())
            gains |= {product(rest, more) for more in _monomials(innovations, range(room))}
    return gains


def _monomials(variables: Sequence[str], degrees: Iterable[int]) -> list[Monomial]:
    return [
        tuple((v, chosen.count(v)) for v in sorted(set(chosen)))
        for k in degrees
        for chosen in itertools.combinations_with_replacement(variables, k)
    ]
