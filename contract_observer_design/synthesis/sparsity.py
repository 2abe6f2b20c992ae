"""Observers with true zeros among their coefficients."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from fractions import Fraction

import cvxpy as cp
import numpy as np

from contract_observer.algebra.polynomial import Polynomial
from contract_observer_design.arrays import Floats
from contract_observer_design.sets import Problem
from contract_observer_design.sos import Interior, Solver, strict_interior
from contract_observer_design.sos.program import split

_NEGLIGIBLE = 1e-4  # of a scaled coefficient, against the largest


def sparsest(problem: Problem, interior: Interior, solver: Solver) -> Interior:
    """Minimise the l1 norm of f's scaled coefficients, and fix those that vanish at zero."""
    cone, unknowns = interior.cone, _unknowns(problem.laws[0].f)
    coefficients, x = cone.scaled_unknowns[unknowns], cp.Variable(cone.size)
    floors = list(itertools.compress(cone.constraints(x, 1.0), cone.strict))
    weights, best = np.ones(coefficients.shape[0]), None
    for _ in range(3):  # reweighting brings the norm nearer to a count of the terms
        cost = weights @ cp.abs(coefficients @ x)
        found = solver.minimise(cost, [*cone.constraints(x), *floors], x).point
        if found is None:
            break
        best, sizes = found, abs(coefficients @ found)
        weights = 1 / (sizes / (sizes.max() or 1) + 0.01)
    if best is None:
        return interior
    # The optimum is on the boundary, so its pattern may leave no room. Then keep more terms.
    small = _small(interior, unknowns, best, 1e-6)
    options = (small[: math.ceil(share * len(small))] for share in (1.0, 0.75, 0.5, 0.25))
    return next(filter(None, (_without(problem, zeros, solver) for zeros in options)), interior)


def tidied(problem: Problem, interior: Interior, point: Floats, solver: Solver) -> Interior | None:
    """Fix at zero the coefficients that are only the solver's noise, if there are any."""
    small = _small(interior, _unknowns([*problem.laws[0].f, *problem.e]), point, _NEGLIGIBLE)
    return _without(problem, small, solver) if small else None


def _unknowns(polynomials: Iterable[Polynomial]) -> list[int]:
    return sorted({k for polynomial in polynomials for k, _, _ in split(polynomial)})


def _small(interior: Interior, unknowns: list[int], point: Floats, threshold: float) -> list[int]:
    """Return the unknowns that may move but are tiny at a point, the tiniest first."""
    rows = interior.cone.scaled_unknowns[unknowns]
    sizes, movable = abs(rows @ point), rows.getnnz(axis=1) > 0
    # One that is a multiple of a single free unknown is as large as that unknown.
    reach = np.asarray(abs(rows).max(axis=1).todense()).ravel()
    sizes /= np.clip(reach, 1e-300, 1)
    tiny = movable & (sizes <= threshold * sizes.max())
    return [unknowns[k] for k in np.argsort(sizes) if tiny[k]]


def _without(problem: Problem, zeros: list[int], solver: Solver) -> Interior | None:
    """Require some unknowns to be zero, if the program then stays strictly feasible."""
    program, kept = problem.program, problem.program.equations
    program.equations = kept + [{unknown: Fraction(1)} for unknown in zeros]
    if interior := strict_interior(program, solver):
        return interior
    program.equations = kept
    return None
