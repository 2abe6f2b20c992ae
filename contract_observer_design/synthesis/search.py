"""Tries the SOS relaxations from the smallest to the largest, until one has an observer."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.numbers import rounded
from contract_observer_design.analysis.calculus import Point
from contract_observer_design.analysis.observability import hidden_modes, natural_rates
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.analysis.points import (
    scattered_points,
    special_points,
    typical_points,
)
from contract_observer_design.arrays import Floats, Polynomials
from contract_observer_design.sets import Basis, Problem, bases
from contract_observer_design.sets.shift import corrected_model
from contract_observer_design.sos import Interior, Solver, TooLarge, find_interior
from contract_observer_design.synthesis.options import L2, Options

# For the larger programs, where the user did not ask for a degree:
_MOST_STATES_UNASKED = 3
_MOST_UNKNOWNS_UNASKED = 2500


@dataclass(frozen=True)
class Relaxation:
    """A set, and a way to make a basis for a rate. That gives None where it does not apply."""

    kind: str
    basis: Callable[[Polynomial], Basis | None]
    linear: bool = True
    step: Fraction | None = None
    largest: float = math.inf  # unknowns in a dense program that is worth the wait


@dataclass(frozen=True)
class Feasible:
    """A feasible program."""

    relaxation: Relaxation
    problem: Problem
    interior: Interior

    @property
    def rate(self) -> Polynomial:
        """The rate at which it is feasible."""
        return self.problem.laws[0].rate

    def tight(self, point: Floats | None = None) -> Polynomials:
        """Return Q = P^-1 A at a point: the refined condition then loses nothing there."""
        _, solution = self.interior.cone.rounded(self.interior.point if point is None else point, 9)
        J = self.problem.laws[0].jacobians
        A = J.E - J.F * (J.h / 2) if self.relaxation.kind == 'ct2' else J.E
        inverse = np.linalg.inv(np.array(solution.matrix(J.P), dtype=float))
        Q = np.vectorize(Fraction, otypes=[object])(inverse) @ np.vectorize(solution.value)(A)
        return np.vectorize(
            lambda p: Polynomial({m: rounded(float(c), 6) for m, c in p.table.items()})
        )(Q)


class Search:
    """The programs that are worth trying for a plant, and what came of those that were tried."""

    def __init__(self, plant: Plant, options: Options) -> None:
        self.plant, self.options, self.solver = plant, options, Solver(options.solver)
        self.points = typical_points(plant)
        self.probes: list[Point] = [*special_points(plant), *scattered_points(plant, count=8)]
        self.hidden = hidden_modes(plant, self.probes, 1e-11)
        self.natural = natural_rates(plant, self.points or self.probes)
        self.relaxations = list(self._relaxations())
        self.tried: dict[str, None] = {}
        self.too_large: dict[str, None] = {}
        self._answers: dict[tuple[Relaxation, Polynomial], Feasible | None] = {}
        self.on_attempt: Callable[[], object] = lambda: None
        self.in_time: Callable[[], bool] = lambda: True  # once it is not, every program fails
        self.oversized: set[int] = set()  # the places of relaxations that are too large at any rate
        self.most_unknowns = math.inf

    @property
    def ceiling(self) -> float:
        """The best rate that the linearised plant allows."""
        return min((mode.decay for mode in self.hidden), default=math.inf)

    def first(self, rate: Polynomial) -> Feasible | None:
        """Return the first solution that is strictly feasible, or else one that nearly is."""
        nearly = None
        for relaxation in self.relaxations:
            found = self.refined(relaxation, rate)
            if found and found.interior.strict:
                return found
            nearly = nearly or found
        return nearly

    def refinements(self, relaxation: Relaxation) -> int:
        """Return how often to refine a relaxation, at most, in search of a rate."""
        # Unrefined, a polynomial e admits no exponential rate in CT2.
        return 0 if relaxation.kind == 'ct1' else max(self.options.refine, not relaxation.linear)

    def refined(self, relaxation: Relaxation, rate: Polynomial) -> Feasible | None:
        """Try a relaxation. If it fails, refine it around slower observers and try again."""
        found, Q = self.attempt(relaxation, rate), None
        for _ in range(self.refinements(relaxation) if rate else 0):
            if (found and found.interior.strict) or self._ruled_out(relaxation, rate):
                break
            slower = (self.strictly(relaxation, rate * Fraction(k, 4), Q) for k in (3, 2, 0))
            if not (nearest := next(filter(None, slower), None)):
                break
            Q = nearest.tight()
            found = self.attempt(relaxation, rate, Q)
        return found

    def strictly(
        self, relaxation: Relaxation, rate: Polynomial, Q: Polynomials | None = None
    ) -> Feasible | None:
        """Try a relaxation, and take only a solution that can be proved."""
        found = self.attempt(relaxation, rate, Q)
        return found if found and found.interior.strict else None

    def attempt(
        self, relaxation: Relaxation, rate: Polynomial, Q: Polynomials | None = None
    ) -> Feasible | None:
        """Build and solve one program, unless its answer is known."""
        if self._ruled_out(relaxation, rate):
            return None
        if Q is not None:
            return self._solve(relaxation, rate, Q)
        if (relaxation, rate) not in self._answers:
            # A relaxation without an L2 observer has none at any constant rate. That program is
            # smaller, so it is asked first where failure is likely.
            past = [found for (other, _), found in self._answers.items() if other is relaxation]
            doubtful = not any(past) and (past or not relaxation.linear)
            hopeless = doubtful and rate.constant and not self.attempt(relaxation, L2)
            self._answers[relaxation, rate] = None if hopeless else self._solve(relaxation, rate)
        return self._answers[relaxation, rate]

    def _solve(
        self, relaxation: Relaxation, rate: Polynomial, Q: Polynomials | None = None
    ) -> Feasible | None:
        # In CT1 a constant rate does not change a program's size.
        same_size = relaxation.kind == 'ct1' and not rate.variables()
        places = {k for k, x in enumerate(self.relaxations) if same_size and x is relaxation}
        if not self.in_time() or places & self.oversized:
            return None
        try:
            basis = relaxation.basis(rate)
            if basis is None:
                return None
            step = relaxation.step or self._step(rate)
            problem = Problem(self.plant, relaxation.kind, basis, [rate], step, Q)
            if Q is None and basis.dense and problem.program.count > relaxation.largest:
                self.oversized |= places
                return None
            if problem.program.count > self.most_unknowns:
                raise TooLarge(f'{problem.program.count:,} unknowns')
        except TooLarge as size:
            if relaxation.largest == math.inf or not self.tried:
                self.too_large[str(size)] = None
            self.oversized |= places
            return None
        self.tried[f'{relaxation.kind.upper()} with {basis.name}'] = None
        interior = find_interior(problem.program, self.solver)
        self.on_attempt()
        return Feasible(relaxation, problem, interior) if interior else None

    def _ruled_out(self, relaxation: Relaxation, rate: Polynomial) -> bool:
        def too_fast(decay: float, asked: float) -> bool:
            return asked > decay + 1e-6 * abs(decay) or (decay <= 0 and not rate)

        # Where the plant rests, a nonlinear metric is constant too, so the same limit holds.
        binding = (mode for mode in self.hidden if relaxation.linear or mode.at_rest)
        return any(too_fast(mode.decay, mode.point.value(rate)) for mode in binding)

    def _step(self, rate: Polynomial) -> Fraction:
        """Return an h for CT2. Any is sound, and the plant's own time scale is best conditioned."""
        return rounded(1 / (max([*self.natural, float(rate.constant)]) or 1), 1)

    def _relaxations(self) -> Iterator[Relaxation]:
        plant, kind, degree = self.plant, self.options.set, self.options.degree
        step = self.options.step
        first = kind or ('dt' if plant.model.discrete else 'ct1')
        curved = any(entry.variables() for entry in plant.slopes)
        if degree in (None, 1):
            for make in self._linear_bases() if curved else self._linear_bases()[:1]:
                yield Relaxation(first, make, True, step, _MOST_UNKNOWNS_UNASKED)
        elif first == 'ct1':
            yield Relaxation(first, lambda rate: bases.polynomial_gains(plant, rate, degree))
        unasked = degree is None and curved and len(plant.states) <= _MOST_STATES_UNASKED
        if kind != 'ct1' and (unasked or (degree or 0) > 1):
            # CT2's B = E + (h/2) F must lose its highest power, which takes one particular h.
            steps = [None] if plant.model.discrete else [step] if step else [None, Fraction(2)]
            for h in steps:
                yield Relaxation(
                    'dt' if plant.model.discrete else 'ct2',
                    lambda rate: bases.nonlinear_metric(plant, rate, degree or 3),
                    linear=False,
                    step=h,
                    largest=_MOST_UNKNOWNS_UNASKED / 2 if unasked else math.inf,
                )

    def _linear_bases(self) -> list[Callable[[Polynomial], Basis | None]]:
        plant = self.plant

        def measured(rate: Polynomial) -> Basis | None:
            basis = bases.measured_gains(plant, rate)
            return basis if basis.f != bases.constant_gains(plant, rate).f else None

        return [
            lambda rate: bases.constant_gains(plant, rate),
            measured,
            lambda rate: corrected_model(plant, rate, self.solver),
            lambda rate: bases.state_gains(plant, rate),
        ]
