"""A small basis for plants that are nonlinear in states that are not measured.

Split the state into measured q and unmeasured v. The observer evaluates the model at the corrected
estimate v + K (q - estimate of q). In the coordinates v - K q its Jacobian is then A_vv - K A_qv,
whatever the nonlinearity. That is convex in P and P K, so K comes from a program of its own. This
covers the circle-criterion observers of Arcak and Kokotovic, and drag such as v |v|.
"""

from __future__ import annotations

from fractions import Fraction

import cvxpy as cp
import numpy as np

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.numbers import rounded
from contract_observer_design.analysis.calculus import applied, jacobian
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.analysis.ranges import Ranges
from contract_observer_design.arrays import Polynomials, flat, vector
from contract_observer_design.sets.bases import Basis, assemble, input_gains, measured_model
from contract_observer_design.sets.conditions import Jacobians, ct1, dt
from contract_observer_design.sos import Interior, Solver, SosProgram, strict_interior


def corrected_model(plant: Plant, rate: Polynomial, solver: Solver) -> Basis | None:
    """Return the basis, or None where it does not apply or no K gives the rate."""
    q = [k for k, x in enumerate(plant.states) if x in plant.gaps]
    v = [k for k, x in enumerate(plant.states) if x not in plant.gaps]
    hidden = [plant.states[k] for k in v]
    model = measured_model(plant)
    A = jacobian(model, hidden)
    # A corrected estimate may lie outside the region, so limits on v are of no use here.
    limits = plant.observer_ranges(plant.g, linear=True).inequalities
    ranges = Ranges(p for p in limits if p.symbols().isdisjoint(hidden))
    nonlinear = any(entry.variables() for entry in flat(A))
    if not (q and nonlinear and all(map(ranges.defines, model))):
        return None
    K = _correction(plant, A[v], A[q], rate, ranges, solver)
    if K is None:
        return None
    gaps = vector(plant.gaps[plant.states[k]] for k in q)
    corrected = {
        x: applied('group', Polynomial.of(x) + shift)
        for x, shift in zip(hidden, K @ gaps, strict=True)
        if shift
    }
    frame = np.eye(len(plant.states), dtype=int).astype(object)
    frame[np.ix_(v, q)] = K
    model = [p.substitute(corrected) for p in model]
    name = 'the model at a corrected estimate'
    return assemble(name, plant, model, input_gains(plant, rate), frame=frame)


def _correction(
    plant: Plant,
    A_vv: Polynomials,
    A_qv: Polynomials,
    rate: Polynomial,
    ranges: Ranges,
    solver: Solver,
) -> Polynomials | None:
    """Find a small K under which A_vv - K A_qv contracts, a little faster than asked if it can."""
    for faster in (rate * Fraction(5, 4), rate):
        program = SosProgram()
        P = program.positive_matrix(len(A_vv))
        PK = vector(program.unknown() for _ in range(A_qv.size)).reshape(len(A_vv), len(A_qv))
        F = P @ A_vv - PK @ A_qv
        condition = dt if plant.model.discrete else ct1
        S = condition(Jacobians(P, F, P, plant.model.sample_time or Fraction(1), None), faster)
        if not rate:
            S[: len(P), : len(P)] -= program.positive_diagonal(len(P))
        program.require_psd(S, ranges)
        if interior := strict_interior(program, solver):
            return _smallest(interior, P, PK, solver)
    return None


def _smallest(interior: Interior, P: Polynomials, PK: Polynomials, solver: Solver) -> Polynomials:
    cone, x = interior.cone, cp.Variable(interior.cone.size)
    of_P, of_PK = cone.linear(P)[0], cone.linear(PK)[0]
    rows = np.sqrt((of_P @ interior.point).diagonal())
    weights = of_PK / rows[:, None, None]
    weights /= abs(weights).max(axis=(0, 2), keepdims=True) + 1e-300
    size = cp.norm(weights.reshape(-1, cone.size) @ x) + 0.1 * cone.trace @ x
    margin = 0.1 * cone.margin(interior.point)
    scale = cone.blocks[0] @ x @ np.eye(len(P)).ravel() >= len(P)
    found = solver.minimise(size, [*cone.constraints(x, margin), scale], x).point
    point = found if found is not None and cone.margin(found) > 0 else interior.point
    K = np.linalg.solve(of_P @ point, of_PK @ point)
    scaled = abs(K) * rows[:, None]
    K[scaled < 1e-5 * scaled.max(axis=0)] = 0
    return np.vectorize(lambda k: rounded(k, 4), otypes=[object])(K)
