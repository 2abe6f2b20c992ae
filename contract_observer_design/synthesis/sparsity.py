"""Observers with true zeros among their coefficients."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from fractions import Fraction

import cvxpy as cp
import numpy as np

from contract_observer.algebra.polynomial import Polynomial
from contract_observer_design.analysis.points import typical_points
from contract_observer_design.arrays import Floats
from contract_observer_design.sets import Problem
from contract_observer_design.sos import Interior, Solver, strict_interior
from contract_observer_design.sos.program import split
from contract_observer_design.synthesis.objectives import quietest

_SMALL, _NEGLIGIBLE = 2e-2, 1e-4  # of a scaled coefficient, against the largest
_HARMLESS = 0.01  # the share of the mean square error that fewer terms may cost
_QUICK = 200  # unknowns of a program that takes no time to solve again
_WORTH_THE_WAIT = 0.2  # the share of its coefficients that a larger one must lose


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
    """Fix at zero the small coefficients, if there are some and the error is no larger for it."""
    unknowns, plant = _unknowns([*problem.laws[0].f, *problem.e]), problem.plant
    points, kept = typical_points(plant), problem.program.equations

    def cost(interior: Interior) -> float:
        return quietest(problem, interior, plant.model.noise, points).cost

    quick, tried = interior.cone.size <= _QUICK, None
    for threshold in (_SMALL, _NEGLIGIBLE) if quick else (_NEGLIGIBLE,):
        small = _small(interior, unknowns, point, threshold)
        if small != tried and len(small) > (0 if quick else _WORTH_THE_WAIT * len(unknowns)):
            leaner = _without(problem, tried := small, solver)
            if leaner and cost(leaner) <= cost(interior) + _HARMLESS:
                return leaner
            problem.program.equations = kept
    return None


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
