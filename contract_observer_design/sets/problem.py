"""An observer with unknown coefficients, held to a set's conditions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from scipy.linalg import block_diag

from contract_observer.algebra.polynomial import Polynomial
from contract_observer_design.analysis.calculus import jacobian
from contract_observer_design.analysis.noise import error_units
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.analysis.relations import simplified
from contract_observer_design.arrays import Polynomials, vector
from contract_observer_design.sets.bases import Basis, wanted_f
from contract_observer_design.sets.conditions import CONDITIONS, Jacobians
from contract_observer_design.sos import SosProgram
from contract_observer_design.sos.program import Claim


@dataclass(frozen=True)
class LawProblem:
    """An f with unknown coefficients, and the unknowns of its certificate."""

    f: Polynomials
    rate: Polynomial
    jacobians: Jacobians
    H: Polynomials | None
    correctness: list[Mapping[Polynomial, Polynomial]]  # for each state, each zero's multiplier
    contraction: Claim


class Problem:
    """The unknown e and P of an observer in a set, and for each rate a law f that shares them.

    A rate of zero asks for L2. Making one may raise TooLarge.
    """

    def __init__(
        self,
        plant: Plant,
        kind: str,
        basis: Basis,
        rates: Iterable[Polynomial],
        step: Fraction | None = None,
        Q: Polynomials | None = None,
    ) -> None:
        self.plant, self.kind, self.basis, self.Q = plant, kind, basis, Q
        self.step = step if kind == 'ct2' else None
        self.program = program = SosProgram(basis.dense)
        self.bounds = {name: plant.bounds[name] for name in self._clipped()}
        self.ranges = plant.observer_ranges(self.bounds, basis.linear)
        n = len(plant.states)
        self.P = program.positive_matrix(n, [unit**-2 for unit in error_units(plant)])
        self.floor = self.well_posed = None
        if kind == 'ct1':
            self.e = self.P @ vector(map(Polynomial.of, plant.states))
        else:
            self.e = vector(program.combination(basis.e) for _ in range(n))
        self.E = jacobian(self.e, plant.states)
        if kind != 'ct1':
            self.floor = program.positive_diagonal(n)
            self.well_posed = program.require_psd(self.E + self.E.T - self.floor, self.ranges)
        self.laws = [self._law(rate) for rate in rates]

    def at(self, *rates: Polynomial) -> Problem:
        """Return a new program for the same set and basis, with laws at other rates."""
        return Problem(self.plant, self.kind, self.basis, rates, self.step, self.Q)

    def _law(self, rate: Polynomial) -> LawProblem:
        """Add an f that is correct and contracts at a rate."""
        plant, program, n = self.plant, self.program, len(self.P)
        usable = [m for m in self.basis.f if self.ranges.defines(Polynomial.of(m))]
        f = vector(program.combination(usable) for _ in range(n))
        correctness: list[Mapping[Polynomial, Polynomial]] = []
        for row, wanted in zip(f, wanted_f(plant, self.e), strict=True):
            error, zeros = simplified(row.substitute(plant.g, ungroup=True) - wanted, plant.ranges)
            program.require_zero(error)
            correctness.append(zeros)
        h = self.step or plant.model.sample_time or Fraction(1)
        jacobians = Jacobians(self.E, jacobian(f, plant.states), self.P, h, self.Q)
        S = CONDITIONS[self.kind](jacobians, rate)
        H = None if rate else program.positive_diagonal(n)
        if H is not None:
            S[:n, :n] -= H
        frame = self.basis.frame
        frame = None if frame is None else block_diag(*[frame] * (len(S) // n))
        claim = program.require_psd(S, self.ranges, frame)
        return LawProblem(f, rate, jacobians, H, correctness, claim)

    def _clipped(self) -> list[str]:
        """Return the measurements that have bounds, and that f has outside an innovation."""
        groups = [*self.plant.innovations.values(), *self.plant.gaps.values()]
        hidden = {v: Polynomial.of(1) for group in groups for v in group.variables()}
        used = {x for m in self.basis.f for x in Polynomial.of(m).substitute(hidden).symbols()}
        return [y for y, ends in self.plant.bounds.items() if y in used and ends != (None, None)]
