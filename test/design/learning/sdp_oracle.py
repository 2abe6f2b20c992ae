"""The paper's semidefinite program, written down directly for cvxpy.

It shares only the set with the solver that it checks: e, f and their Jacobians come from the
designer's polynomials, one point at a time.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from contract_observer_design.analysis.calculus import Point


def lifted(family, data, rule):
    """Return each step's A, B and epsilon. The last axis of each is the cone's x."""
    problem, cone, model = family.problem, family.interior.cone, family.model
    names = (*model.states, *model.inputs, *model.measurements)
    rows = np.hstack([data.targets, data.inputs, data.measurements])
    law, h = problem.laws[0], np.diff(data.time)[:, None, None]

    def at(polynomials, table):
        return cone.linear(polynomials, [Point(zip(names, row)) for row in table])

    e, E = at(problem.e, rows), at(problem.E, rows)
    if model.discrete:
        return E[1:], at(law.jacobians.F, rows[:-1]), at(law.f, rows[:-1]) - e[1:]
    ends = (rows[:-1], rows[1:]) if rule == 'trapezoid' else [(rows[:-1] + rows[1:]) / 2] * 2
    f0, f1 = (h / 2 * at(law.f, table) for table in ends)
    F0, F1 = (h[..., None] / 2 * at(law.jacobians.F, table) for table in ends)
    return E[1:] - F1, E[:-1] + F0, f0 + f1 + e[:-1] - e[1:]


def program(family, data, rule):
    """Return: minimise s / T in the set, subject to [[H + H' - I, eps], [eps', s]] >= 0."""
    A, B, epsilon = lifted(family, data, rule)
    (T, n, size), order = epsilon.shape, epsilon[..., 0].size + 1
    k, i, j = np.indices((T, n, n))
    places = [
        ((k * n + i) * order + k * n + j).ravel(),
        ((k * n + i) * order + (k - 1) * n + j)[1:].ravel(),
        (order - 1) * order + np.arange(T * n),
    ]
    entries = np.vstack([part.reshape(-1, size) for part in (A, -B[1:], epsilon)])
    where = (np.concatenate(places), np.arange(len(entries)))
    placed = sparse.csr_matrix((np.ones(len(entries)), where), (order**2, len(entries)))
    x, s = cp.Variable(size), cp.Variable()
    half = cp.reshape(placed @ sparse.csr_matrix(entries) @ x, (order, order), order='C')
    corner = sparse.diags(1.0 * (np.arange(order) == order - 1)).tocsr()
    matrix = half + half.T - (sparse.identity(order) - corner) + s * corner
    return cp.Problem(cp.Minimize(s / T), [matrix >> 0, *family.interior.cone.constraints(x)])


def optimum(family, data, rule):
    """Return the least bound."""
    problem = program(family, data, rule)
    problem.solve(solver='CLARABEL')
    return problem.value
