"""A convex set of proved observers, seen through the few coefficients that data can tell apart."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from contract_observer.algebra.polynomial import Monomial, Polynomial
from contract_observer.errors import ProofError
from contract_observer.file import Identity, Law, ObserverFile
from contract_observer_design.arrays import Floats, Polynomials
from contract_observer_design.learning.barrier import Barrier
from contract_observer_design.learning.functions import Functions
from contract_observer_design.learning.stage import Stage
from contract_observer_design.sets import Problem
from contract_observer_design.sos import Interior, Solver, strict_interior
from contract_observer_design.sos.cone import Cone
from contract_observer_design.sos.program import split
from contract_observer_design.synthesis.certificate import certify, save


class Family:
    """The observers of a program. Each point x of its cone has theta = subspace @ x.

    Side by side, e and f are (tensor @ theta) times a list of monomials. Most of x
    belongs to the certificate, and leaves theta as it is.
    """

    def __init__(self, problem: Problem, interior: Interior) -> None:
        self.problem, self.interior, self.model = problem, interior, problem.plant.model
        self.law, cone = problem.laws[0], interior.cone
        self._e, self._f = _monomials(problem.e), _monomials(self.law.f)
        tables = [_table(problem.e, self._e, cone), _table(self.law.f, self._f, cone)]
        by_x = np.concatenate(tables, axis=1)
        rows = by_x.reshape(-1, cone.size)
        rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
        _, singular, directions = np.linalg.svd(rows, full_matrices=False)
        self.subspace = directions[singular > 1e-11 * singular[0]]
        self.tensor = by_x @ self.subspace.T  # the axes are row, monomial, theta
        self.barrier = Barrier(cone, self.subspace)
        self.e = Functions(self.model, map(Polynomial.of, self._e))
        self.f = Stage(self.model, map(Polynomial.of, self._f), problem.bounds)
        self.e_columns = len(self._e)  # the monomials of e come first, and then those of f
        self._P = cone.linear(problem.P)[0]

    @classmethod
    def of(cls, problem: Problem, solver: Solver) -> Family | None:
        """Return a program's observers, if it is strictly feasible."""
        interior = strict_interior(problem.program, solver)
        return cls(problem, interior) if interior else None

    def coefficients(self, x: Floats) -> Floats:
        """Return the coefficient of each monomial in each row."""
        return self.tensor @ (self.subspace @ x)

    def draft(self, x: Floats) -> ObserverFile:
        """Return the observer at a point, fit to be run but without a certificate."""
        e, f = np.hsplit(self.coefficients(x), [self.e_columns])
        return ObserverFile(
            model=self.model,
            set=self.problem.kind,
            e=_polynomials(e, self._e),
            P=tuple(tuple(map(Fraction, row)) for row in self._P @ x),
            law=Law(_polynomials(f, self._f), Polynomial(), Identity()),
            bounds=self.problem.bounds,
        )

    def proved(self, x: Floats) -> ObserverFile | None:
        """Round a point to an observer whose text the checker accepts, or return None."""
        cone = self.interior.cone
        x = cone.normalised(x)
        # The point is strictly inside already, and a pull toward the centre would change its gains.
        for interior in (Interior(cone, x, True), self.interior):
            file = certify(self.problem, interior, x, {})
            try:
                if file and save(file, None).proof == 'exact':
                    return file
            except ProofError:
                continue
        return None


def _monomials(vector: Polynomials) -> list[Monomial]:
    return sorted({m for row in vector for _, m, _ in split(row)})


def _table(vector: Polynomials, monomials: list[Monomial], cone: Cone) -> Floats:
    """Return each row's coefficient of each monomial, as a linear function of x."""
    table = np.zeros((len(vector), len(monomials), cone.size))
    column = {monomial: k for k, monomial in enumerate(monomials)}
    for row, polynomial in zip(table, vector, strict=True):
        for unknown, monomial, c in split(polynomial):
            row[column[monomial]] += float(c) * cone.unknowns[unknown].toarray()[0]
    return table


def _polynomials(rows: Floats, monomials: list[Monomial]) -> tuple[Polynomial, ...]:
    return tuple(Polynomial(dict(zip(monomials, map(Fraction, row), strict=True))) for row in rows)
