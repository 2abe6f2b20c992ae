"""Which of the many feasible observers to take: the quietest, or the sparsest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np

from contract_observer.algebra.polynomial import Polynomial
from contract_observer_design.model.calculus import Array, Point, jacobian
from contract_observer_design.sets import LawProblem, Problem
from contract_observer_design.sets.conditions import CONDITIONS
from contract_observer_design.sos import Interior, find_interior
from contract_observer_design.sos.cone import minimise
from contract_observer_design.sos.program import split

_RIDGE = 1e-3  # on the size of the certificate, which holds down the gains that noise does not see
_NOISE_FLOOR = 0.02


@dataclass(frozen=True)
class _Linearised:
    """The observer at typical points. The last axis of each array is the cone's x."""

    P: Array
    S: Array  # the mean of the contraction condition at rate zero
    on_y: Array  # how each measurement's noise enters: axes are point, row, measurement
    on_x: Array  # likewise for each state's


def quietest(
    problem: Problem, law: LawProblem, interior: Interior, points: Sequence[Point], solver: str
) -> Array:
    """Minimise a convex bound on the mean square error that noise causes at typical points.

    If the condition at rate zero exceeds W, the error's mean square in the norm of W is at most
    trace(G'P^-1 G), where G carries the noise into f. On a linear plant, and where the rate does not
    bind, this gives the Kalman filter's gain. Without noise in the model it gives small gains.
    """
    plant, cone, best = problem.plant, interior.cone, interior.point
    if not points:
        return best
    linear = _Linearised(
        P=cone.linear(problem.P)[0],
        S=cone.linear(CONDITIONS[problem.kind](law.jacobians, Polynomial()), points).mean(axis=0),
        on_y=cone.linear(jacobian(law.f, list(plant.g)), points),
        on_x=cone.linear(problem.E, points),
    )
    G = _noise_map(problem, linear, interior.point, points)
    for _ in range(2):  # the second pass weighs the states as the first one's answer does
        found = _quieter(linear, G, interior, best, solver)
        best = best if found is None else found
    return best


def _noise_map(problem: Problem, linear: _Linearised, x: Array, points: Sequence[Point]) -> Array:
    """Return G, with as few columns as give the same mean over the points."""
    plant, model = problem.plant, problem.plant.model
    P, n = linear.P @ x, len(linear.P)
    sizes = 1 / np.sqrt(P.diagonal())
    # The time scale: 1/s in continuous time, and a share of a step in discrete time.
    pace = np.mean([point.value(problem.laws[0].rate) for point in points])
    pace *= float(model.sample_time or 1) if model.discrete else 1
    pace = pace or max(np.median((linear.S @ x).diagonal()[:n] / P.diagonal()), 1e-9)
    C = np.mean([abs(point.values_of(plant.C)) for point in points], axis=0)
    usual = np.concatenate([(C * sizes).max(axis=1) / math.sqrt(pace), sizes * math.sqrt(pace)])
    per_sample = 1.0 if model.discrete else math.sqrt(model.sample_time or 0.01)
    given = np.array([model.noise.get(name, 0.0) for name in (*plant.g, *plant.states)])
    given[: len(C)] *= per_sample
    known = (given > 0) & (usual > 0)
    sensors = known & (np.arange(len(given)) < len(C))
    known = sensors if sensors.any() else known
    level = np.exp(np.log(given[known] / usual[known]).mean()) if known.any() else 1.0
    usual[len(C) :] *= _NOISE_FLOOR
    deviations = np.where(given > 0, given, level * usual)
    G = np.concatenate([linear.on_y, linear.on_x], axis=2) * deviations[:, None]
    columns = G.transpose(0, 2, 1, 3).reshape(-1, n, G.shape[-1])
    flat = (columns * sizes[:, None]).reshape(len(columns), -1)
    mix, singular, _ = np.linalg.svd(flat, full_matrices=False)
    kept = mix[:, singular > 1e-6 * singular[0]][:, : 4 * n + 8]
    return np.einsum('ck,cix->ikx', kept, columns)


def _quieter(
    linear: _Linearised, G: Array, interior: Interior, guess: Array, solver: str
) -> Array | None:
    cone, n = interior.cone, len(linear.P)
    guess = guess / (cone.trace @ guess)
    P0, S0 = linear.P @ guess, linear.S @ guess
    if min(P0.diagonal().min(), S0.diagonal().min()) <= 0:
        return None
    d = np.tile(1 / np.sqrt(P0.diagonal()), len(S0) // n)
    S = linear.S * np.outer(d, d)[:, :, None]
    S /= np.mean((S @ guess).diagonal())
    P, G = linear.P * np.outer(d[:n], d[:n])[:, :, None], G * d[:n, None, None]
    start = np.trace((G @ guess).T @ np.linalg.lstsq(P @ guess, G @ guess, rcond=None)[0])
    G = G / math.sqrt(abs(start) or 1)
    # W is as much of the identity as the guess can afford, so that the answer is of its size.
    corner = S @ guess
    afford = corner[:n, :n] - corner[:n, n:] @ np.linalg.pinv(corner[n:, n:]) @ corner[n:, :n]
    W = np.diag(np.arange(len(S)) < n) * max(np.linalg.eigvalsh(afford)[0], 1e-9)
    x = cp.Variable(cone.size)

    def matrix(array: Array) -> Any:
        return cp.reshape(array.reshape(-1, cone.size) @ x, array.shape[:2], order='C')

    bounds = [cp.Variable((1, 1)) for _ in range(G.shape[1])]
    constraints = [*cone.constraints(x), matrix(S) >> W]
    for k, bound in enumerate(bounds):
        column = matrix(G[:, k : k + 1])
        constraints.append(cp.bmat([[bound, column.T], [column, matrix(P)]]) >> 0)
    cost = cp.sum(cp.hstack(bounds)) + _RIDGE * cone.trace @ x
    found = minimise(cost, constraints, solver) and cone.trace @ x.value > 0
    return x.value if found and cone.margin(x.value) > -1e-5 * (cone.trace @ x.value) else None


def sparsest(problem: Problem, law: LawProblem, interior: Interior, solver: str) -> Interior:
    """Minimise the l1 norm of f's scaled coefficients, and fix those that vanish at exactly zero."""
    cone, program = interior.cone, problem.program
    unknowns = sorted({k for row in law.f for k, _, _ in split(row)})
    coefficients, x = cone.scaled_unknowns[unknowns], cp.Variable(cone.size)
    floors = [
        constraint
        for constraint, strict in zip(cone.constraints(x, 1.0), cone.strict, strict=True)
        if strict
    ]
    if not minimise(cp.norm1(coefficients @ x), [*cone.constraints(x), *floors], solver):
        return interior
    sizes, kept = abs(coefficients @ x.value), list(program.equations)
    # The optimum is on the boundary, so its pattern may leave no room. Then keep more terms.
    for share in (1.0, 0.75, 0.5, 0.25):
        small = [k for k in np.argsort(sizes) if sizes[k] <= 1e-6 * sizes.max()]
        chosen = small[: math.ceil(share * len(small))]
        program.equations = kept + [{unknowns[k]: Fraction(1)} for k in chosen]
        sparse = find_interior(program, solver)
        if sparse and sparse.strict:
            return sparse
    program.equations = kept
    return interior
