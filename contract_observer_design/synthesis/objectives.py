"""Which of the many feasible observers to take: the one that noise disturbs least."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.linalg import solve_continuous_are, solve_discrete_are

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.plant import usual_step
from contract_observer_design.analysis.calculus import Point, jacobian
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.arrays import Floats
from contract_observer_design.sets import Problem
from contract_observer_design.sets.conditions import CONDITIONS
from contract_observer_design.sos import Interior, Solver

# The weight, in each pass, of the certificate's size. It holds down gains that noise does not see.
_RIDGES = (1e-6, 1e-3)
_NOISE_FLOOR = 0.02


@dataclass(frozen=True)
class _Linearised:
    """The observer at typical points, in units of the expected error. The last axis is x."""

    P: Floats
    S: Floats  # the mean of the contraction condition at rate zero
    G: Floats  # how the noises enter f


def least_noise(
    problem: Problem,
    interior: Interior,
    noise: Mapping[str, float],
    points: Sequence[Point],
    solver: Solver,
) -> Floats:
    """Minimise a convex bound on the mean square error that noise causes at typical points.

    If the condition at rate zero exceeds W, the error's mean square in the norm of W is at most
    trace(G'P^-1 G), where G carries the noise into f. On a linear plant, and where the rate does
    not bind, this gives the Kalman filter's gain. Without any noise it gives small gains.

    `noise` is as in a model file. The result's blocks have a mean eigenvalue of one.
    """
    plant, law, cone, best = problem.plant, problem.laws[0], interior.cone, interior.point
    if not points:
        return cone.normalised(best)
    P = cone.linear(problem.P)[0]
    S = cone.linear(CONDITIONS[problem.kind](law.jacobians, Polynomial()), points).mean(axis=0)
    sizes = 1 / np.sqrt((P @ best).diagonal())
    rate = float(np.mean([point.value(law.rate) for point in points]))
    speed = rate * (plant.period if plant.model.discrete else 1)
    speed = speed or max(np.median((S @ best).diagonal()[: len(P)] * sizes**2), 1e-9)
    levels = _noise(plant, noise, points, sizes, speed)
    sizes = _expected_errors(plant, points, levels, rate, sizes)
    d = np.tile(sizes, len(S) // len(P))
    entries = np.hstack([jacobian(law.f, list(plant.g)), problem.E])
    G = _fewer_columns(cone.linear(entries, points) * np.outer(sizes, levels)[:, :, None])
    linear = _Linearised(P * np.outer(sizes, sizes)[:, :, None], S * np.outer(d, d)[:, :, None], G)
    for ridge in _RIDGES:
        found = _minimised(linear, interior, best, ridge, solver)
        best = best if found is None else found
    return cone.normalised(best)


def _noise(
    plant: Plant, noise: Mapping[str, float], points: Sequence[Point], sizes: Floats, speed: float
) -> Floats:
    """Return the intensity on each measurement, then each state, filling what is omitted."""
    model = plant.model
    C = np.mean([abs(point.values_of(plant.C)) for point in points], axis=0)
    usual = np.concatenate([(C * sizes).max(axis=1) / math.sqrt(speed), sizes * math.sqrt(speed)])
    given = np.array([noise.get(name, 0.0) for name in (*plant.g, *plant.states)])
    given[: len(C)] *= 1.0 if model.discrete else math.sqrt(usual_step(model))
    known = (given > 0) & (usual > 0)
    sensors = known & (np.arange(len(given)) < len(C))
    known = sensors if sensors.any() else known
    level = np.exp(np.log(given[known] / usual[known]).mean()) if known.any() else 1.0
    usual[len(C) :] *= _NOISE_FLOOR
    return np.where(given > 0, given, level * usual)


def _expected_errors(
    plant: Plant, points: Sequence[Point], noise: Floats, rate: float, sizes: Floats
) -> Floats:
    """Return the errors of a Kalman filter as fast as `rate`, or `sizes` where there is none."""
    n, p, found = len(sizes), len(plant.g), []
    sizes = sizes * np.exp(np.log(noise[p:] / sizes).mean())
    Q = np.diag((noise[p:] / sizes) ** 2)
    for point in points if p else ():
        A = point.values_of(plant.A) * sizes / sizes[:, None]
        C = point.values_of(plant.C) * sizes / np.maximum(noise[:p], 1e-300)[:, None]
        with contextlib.suppress(ValueError, OverflowError), warnings.catch_warnings():
            warnings.simplefilter('ignore')
            if plant.model.discrete:
                faster = A * math.exp(min(rate * plant.period, 2))
                found.append(solve_discrete_are(faster.T, C.T, Q, np.eye(p)).diagonal())
            else:
                faster = A + rate / 2 * np.eye(n)
                found.append(solve_continuous_are(faster.T, C.T, Q, np.eye(p)).diagonal())
    found = [variances for variances in found if (variances > 0).all()]
    return sizes * np.sqrt(np.median(found, axis=0)) if found else sizes


def _fewer_columns(G: Floats) -> Floats:
    """Merge the points' noise maps into as few columns as give the same sum of G G'."""
    _, n, _, size = G.shape
    columns = G.transpose(0, 2, 1, 3).reshape(-1, n, size)
    mix, singular, _ = np.linalg.svd(columns.reshape(len(columns), -1), full_matrices=False)
    kept = mix[:, singular > 1e-9 * singular[0]][:, : 4 * n + 8]
    return np.einsum('ck,cix->ikx', kept, columns)


def _minimised(
    linear: _Linearised, interior: Interior, guess: Floats, ridge: float, solver: Solver
) -> Floats | None:
    """Solve the program once, scaled so that its terms are of order one at a guess."""
    cone, n = interior.cone, len(linear.P)
    guess = cone.normalised(guess)
    S0, P0, G0 = linear.S @ guess, linear.P @ guess, linear.G @ guess
    slack = (S0[:n, :n] - S0[:n, n:] @ np.linalg.pinv(S0[n:, n:]) @ S0[n:, :n]).diagonal()
    start = np.trace(G0.T @ np.linalg.pinv(P0) @ G0)
    if min(slack.min(), P0.diagonal().min(), start) <= 0:
        return None
    W = np.diag(np.arange(len(S0)) < n) * np.exp(np.log(slack).mean())
    level, weight = np.exp(np.log(P0.diagonal()).mean()), S0.diagonal().mean()
    x = cp.Variable(cone.size)

    def matrix(array: Floats) -> Any:
        return cp.reshape(array.reshape(-1, cone.size) @ x, array.shape[:2], order='C')

    constraints, bounds = [*cone.constraints(x), matrix(linear.S / weight) >> W / weight], []
    for k in range(0, G0.shape[1], n):  # blocks of n columns make the least work for the solver
        G = matrix(linear.G[:, k : k + n] / math.sqrt(start * level))
        bounds.append(cp.Variable((G.shape[1],) * 2, symmetric=True))
        constraints.append(cp.bmat([[bounds[-1], G.T], [G, matrix(linear.P / level)]]) >> 0)
    diagonals = sparse.vstack([b[:: k + 1] for b, k in zip(cone.blocks, cone.orders, strict=True)])
    weights = 1 / (abs(diagonals @ guess) + 0.01 * diagonals @ interior.point)
    cost = sum(map(cp.trace, bounds)) + ridge * (weights @ diagonals / len(weights)) @ x
    found = solver.minimise(cost, constraints, x).point
    if found is None or not cone.trace @ found > 0:
        return None
    return found if cone.margin(found) > -1e-5 * (cone.trace @ found) else None
