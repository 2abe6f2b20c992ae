"""Feedback for a simulation that falls away from an unstable start."""

from __future__ import annotations

import contextlib
import math

import numpy as np
from scipy.linalg import solve_continuous_are, solve_discrete_are
from scipy.optimize import least_squares

from contract_observer.algebra.expression import jacobian
from contract_observer.algebra.polynomial import Polynomial
from contract_observer.model import Model
from contract_observer.numbers import rounded
from contract_observer.plant import usual_duration, usual_step
from contract_observer.step.python_code import compile_formula
from contract_observer_design.arrays import Floats

_FALLS = 3  # time constants of growth within the simulation
_SHIFT = 0.2  # of the fastest growth: modes that are slower than this are moved too


def holding_feedback(model: Model) -> dict[str, str]:
    """Return what to add to each input to hold the plant at the balance nearest to its start.

    It is empty unless that balance is unstable, and the inputs have no feedback yet.
    """
    drives = model.simulation.inputs
    if drives and all(drive.symbols.isdisjoint(model.states) for drive in drives):
        with contextlib.suppress(ArithmeticError, ValueError), np.errstate(all='ignore'):
            return _regulator(model)
    return {}


def _regulator(model: Model) -> dict[str, str]:
    """Mirror the unstable poles, which takes the least input and needs no weights or units."""
    n, signals, h = len(model.states), (*model.states, *model.inputs), usual_step(model)
    dynamics = [*model.dynamics.values()]
    a = compile_formula({'x': signals}, dynamics)
    slopes = compile_formula(
        {'x': signals}, (x for row in jacobian(dynamics, signals) for x in row)
    )
    drive = compile_formula({'t': ['time']}, model.simulation.inputs)
    times = np.linspace(0, usual_duration(model), 997).tolist()
    point = np.append(model.simulation.initial_state, np.mean([drive([t]) for t in times], axis=0))
    moved = _driven(model)

    def drift(values: Floats) -> Floats:
        point[moved] = values
        return (np.array(a(point.tolist())) - point[:n] * model.discrete)[moved]

    start = point[moved]
    step = least_squares(lambda d: np.append(drift(start + d), 1e-6 * d), 0 * start).x
    drift(start + step)
    both = np.reshape(slopes(point.tolist()), (n, -1))[moved]
    A, B = both[:, moved], both[:, n:]
    poles = np.linalg.eigvals(A)
    growth = math.log(abs(poles).max()) / h if model.discrete else poles.real.max()
    if growth * usual_duration(model) < _FALLS:
        return {}
    none, R = np.zeros_like(A), np.eye(len(model.inputs))
    if model.discrete:
        A, B = (matrix * math.exp(_SHIFT * growth * h) for matrix in (A, B))
        S = solve_discrete_are(A, B, none, R)
        K = np.linalg.solve(R + B.T @ S @ B, B.T @ S @ A)
    else:
        K = B.T @ solve_continuous_are(A + _SHIFT * growth * np.eye(len(A)), B, none, R)
    found = {}
    for name, row in zip(model.inputs, K, strict=True):
        gains = [rounded(-k if abs(k) > 1e-6 * abs(row).max() else 0, 3) for k in row]
        terms = (Polynomial.of(model.states[k]) * gain for k, gain in zip(moved, gains))
        offset = -sum(float(gain) * x for gain, x in zip(gains, point[moved]))
        if feedback := Polynomial.sum(terms):
            found[name] = f'{feedback} + {Polynomial.of(rounded(offset, 4))}'.removesuffix(' + 0')
    return found


def _driven(model: Model) -> list[int]:
    """Return the places of the states that an input reaches."""
    reached = set(model.inputs)
    for _ in model.states:
        reached |= {x for x, a in model.dynamics.items() if not a.symbols.isdisjoint(reached)}
    return [k for k, x in enumerate(model.states) if x in reached]
