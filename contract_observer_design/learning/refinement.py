"""Lowers the true simulated error by Gauss-Newton steps that never leave the set."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from contract_observer_design.arrays import Floats
from contract_observer_design.learning.barrier import Quadratic
from contract_observer_design.learning.family import Family
from contract_observer_design.learning.steps import sensitivities
from contract_observer_design.learning.trials import Fit, Loss, errors, mean_squares

_SHARES = (1.0, 0.4, 0.15, 0.04)  # of a step, tried in turn
_POINTS = 16


def refine(family: Family, loss: Loss, fit: Fit, rounds: int = 25, enough: float = 2e-3) -> Fit:
    """Improve a fit until two rounds in a row lower its cost by less than `enough`."""
    damping, slow = 0.03, 0
    for _ in range(rounds if math.isfinite(fit.cost) else 0):
        model = local_model(family, loss, fit)
        if not np.isfinite(model.hessian).all():
            break
        damped = replace(model, hessian=model.hessian + damping * _metric_change(family, loss, fit))
        x = family.barrier.minimise(damped, fit.x, enough / 2, gap=5 * enough)
        hoped = model.height - model.value(family.subspace @ x)
        if hoped < enough / 10:
            break
        for share in _SHARES:
            trial = loss.fit(family, fit.x + share * (x - fit.x))
            if trial.cost < fit.cost - 0.1 * share * hoped:
                break
        gained = fit.cost - trial.cost
        damping *= 0.3 if share == 1 and gained > 0.5 * hoped else 1.5 / share
        fit = trial if gained > 0 else fit
        slow = 0 if gained > enough else slow + 1
        if slow == 2:
            break
    return fit


def local_model(family: Family, loss: Loss, fit: Fit) -> Quadratic:
    """Return 1 plus the cost's change, if the estimates were linear in theta."""
    size = len(family.subspace)
    gradient, hessian = np.zeros(size), np.zeros((size, size))
    for term, runs in loss.terms(fit.runs):
        fitted = errors(term.trials, runs, held=False)
        counts = np.maximum((~np.isnan(fitted)).sum(axis=0), 1)
        weights = np.sqrt(2 * term.weights / (mean_squares(fitted) + term.floors) / counts)
        for trial, z in zip(term.trials, runs, strict=True):
            slopes = sensitivities(family, fit.x, trial.data, z, loss.rule)
            misses = ((z - trial.data.targets) * weights)[1:]
            counted = trial.fitted[1:, None] & ~np.isnan(misses)
            J = (slopes * weights[:, None])[counted]
            gradient += misses[counted] @ J
            hessian += J.T @ J
    return Quadratic(family.subspace @ fit.x, 1.0, gradient, hessian)


def _metric_change(family: Family, loss: Loss, fit: Fit) -> Floats:
    """Return the quadratic form that gives the square of E's relative change.

    The gains are E^-1 times coefficients, so the local model holds only while this is small.
    """
    last = len(loss.steady.trials) - 1
    z, u = fit.runs[last], loss.trials[last].data.inputs
    rows = np.linspace(0, len(z) - 1, _POINTS).astype(int)
    slopes = family.e(z[rows], u[rows]).by_state
    by_theta = np.einsum('imp,kjm->kpij', family.tensor[:, : family.e_columns], slopes)
    E = np.einsum('kpij,p->kij', by_theta, family.subspace @ fit.x)
    values, vectors = np.linalg.eigh((E + E.transpose(0, 2, 1)) / 2)
    root = (vectors / np.sqrt(abs(values) + 1e-300)[:, None])[:, None]
    relative = root.transpose(0, 1, 3, 2) @ by_theta @ root
    return np.einsum('kpij,kqij->pq', relative, relative) / _POINTS
