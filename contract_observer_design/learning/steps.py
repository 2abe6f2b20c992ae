"""An observer's steps along a path of states, as equations that are linear in its coefficients.

With C the coefficients, step k misses by epsilon = C values[k]. A deviation D from the path obeys
A D[k + 1] = B D[k] + epsilon, where A = -C after[k]' and B = C before[k]'.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_observer.algebra.expression import jacobian, symbol
from contract_observer.step.rules import RULES, STIFF, damped_node
from contract_observer_design.arrays import Flags, Floats
from contract_observer_design.learning import band
from contract_observer_design.learning.family import Family
from contract_observer_design.learning.functions import on_arrays
from contract_observer_design.logs import Segment

_NUDGE = 1e-6  # of a node
_NODE = damped_node(symbol('stiffness'))
_node_and_slope = on_arrays({'at': ['stiffness']}, [_NODE], *jacobian([_NODE], ['stiffness']))


@dataclass(frozen=True)
class Steps:
    """The monomials of each step, and their slopes in the states before and after it."""

    values: Floats  # the axes are step, monomial
    before: Floats  # step, state, monomial
    after: Floats
    first: Flags  # whether a step is the first of its run, and so starts at D = 0

    @classmethod
    def joined(cls, runs: Sequence[Steps]) -> Steps:
        """Put runs one after another."""
        parts = ((run.values, run.before, run.after, run.first) for run in runs)
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def blocks(self, C: Floats) -> tuple[Floats, Floats]:
        """Return A and B of each step."""
        n, count = C.shape
        A, B = (
            (slopes.reshape(-1, count) @ C.T).reshape(-1, n, n).transpose(0, 2, 1)
            for slopes in (self.after, self.before)
        )
        return -A, B

    def response(self, C: Floats, misses: Floats) -> Floats:
        """Return the deviation after each step. The axes of both are step, state, column."""
        A, B = self.blocks(C)
        inverse = np.linalg.inv(A)
        identity = np.broadcast_to(np.eye(len(C)), A.shape)
        return band.forward(
            band.lower_band(identity, -inverse @ band.scaled(~self.first, B)), inverse @ misses
        )


def times(values: Floats, tensor: Floats) -> Floats:
    """Return the slope of C values in theta. The axes are step, row, theta."""
    n, count, size = tensor.shape
    return (values @ tensor.transpose(1, 0, 2).reshape(count, -1)).reshape(-1, n, size)


def steps_along(family: Family, data: Segment, z: Floats, rule: str) -> Steps:
    """Linearise a rule along the states z, with no step damped."""
    places = RULES[rule].samples_of_f(float(RULES[rule].node))
    return _steps(family, data, z, [(0.0, 1.0)] if family.model.discrete else places)


def sensitivities(family: Family, x: Floats, data: Segment, z: Floats, rule: str) -> Floats:
    """Return the slope in theta of the estimates z after each step, for the observer at x.

    It leaves out the projection onto the region, the substeps that bridge a missing measurement,
    and terms of second order in the step under a nonlinear e.
    """
    C, steps = family.coefficients(x), steps_along(family, data, z, rule)
    if family.model.discrete or not RULES[rule].damped:
        return steps.response(C, times(steps.values, family.tensor))
    stiffness, slope = _stiffness(steps, C, family.tensor)
    if slope is None:
        return steps.response(C, times(steps.values, family.tensor))
    # A stiff step evaluates f nearer to its end, at a place that itself moves with theta.
    node, by_stiffness = _node_and_slope(len(stiffness), [stiffness])
    nodes = (node[:, 0], node[:, 0] + _NUDGE)
    steps, moved = (_steps(family, data, z, RULES[rule].samples_of_f(each)) for each in nodes)
    by_node = (moved.values - steps.values) @ C.T / _NUDGE
    through_node = by_node[:, :, None] * (slope * by_stiffness)[:, None]
    return steps.response(C, times(steps.values, family.tensor) + through_node)


def _stiffness(steps: Steps, C: Floats, tensor: Floats) -> tuple[Floats, Floats | None]:
    """Return the largest -h (E^-1 F)_ii of each step, and its slope if any step is stiff."""
    A, B = steps.blocks(C)
    inverse = np.linalg.inv((A + B) / 2)
    X = inverse @ (B - A)
    k, i = np.arange(len(X)), X.diagonal(axis1=1, axis2=2).argmin(axis=1)
    stiffness = -X[k, i, i]
    if not (stiffness > STIFF).any():
        return stiffness, None
    of_F, of_E = steps.before + steps.after, (steps.before - steps.after) / 2
    column = of_F[k, i] - np.einsum('kj,kjm->km', X[k, :, i], of_E)
    return stiffness, -np.einsum('kr,krp->kp', inverse[k, i], times(column, tensor))


def _steps(family: Family, data: Segment, z: Floats, places: Sequence[tuple[Any, Any]]) -> Steps:
    discrete = family.model.discrete
    h = np.ones(len(z) - 1) if discrete else np.diff(data.time)
    e = family.e(z, data.inputs)
    kept = 0.0 if discrete else 1.0
    of_e = [kept * e.values[:-1] - e.values[1:], kept * e.by_state[:-1], -e.by_state[1:]]
    of_f: list[Any] = [0.0, 0.0, 0.0]
    for place, weight in places:
        for k, array in enumerate(family.f(data, z, place)):
            of_f[k] = of_f[k] + band.scaled(weight * h, array)
    values, before, after = (np.concatenate(pair, axis=-1) for pair in zip(of_e, of_f, strict=True))
    return Steps(values, before, after, np.arange(len(h)) == 0)
