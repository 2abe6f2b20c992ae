"""An observer's steps along a path of states, as equations that are linear in its coefficients.

With C the coefficients, step k misses by epsilon = C values[k]. A deviation D from the path obeys
A D[k + 1] = B D[k] + epsilon, where A = -C after[k]' and B = C before[k]'.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_observer.step.quick import STIFF
from contract_observer_design.arrays import Flags, Floats
from contract_observer_design.learning import band
from contract_observer_design.learning.family import Family
from contract_observer_design.logs import Segment

# Where in a step each rule evaluates f, and with what weight.
_NODES = {
    'midpoint': ((0.5, 1.0),),
    'trapezoid': ((0.0, 0.5), (1.0, 0.5)),
    'discrete': ((0.0, 1.0),),
}
_NUDGE = 1e-6  # of a node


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
            band.lower_band(identity, -inverse @ _scaled(~self.first, B)), inverse @ misses
        )


def times(values: Floats, tensor: Floats) -> Floats:
    """Return the slope of C values in theta. The axes are step, row, theta."""
    n, count, size = tensor.shape
    return (values @ tensor.transpose(1, 0, 2).reshape(count, -1)).reshape(-1, n, size)


def steps_along(family: Family, data: Segment, z: Floats, rule: str) -> Steps:
    """Linearise a rule along the states z, with no step damped."""
    return _steps(family, data, z, _NODES['discrete' if family.model.discrete else rule])


def sensitivities(family: Family, x: Floats, data: Segment, z: Floats, rule: str) -> Floats:
    """Return the slope in theta of the estimates z after each step, for the observer at x.

    It leaves out the projection onto the region, the substeps that bridge a missing measurement,
    and terms of second order in the step under a nonlinear e.
    """
    C, steps = family.coefficients(x), steps_along(family, data, z, rule)
    if family.model.discrete or rule != 'midpoint':
        return steps.response(C, times(steps.values, family.tensor))
    stiffness, slope = _stiffness(steps, C, family.tensor)
    if slope is None:
        return steps.response(C, times(steps.values, family.tensor))
    # A stiff step evaluates f nearer to its end, at a place that itself moves with theta.
    node = 1 - STIFF / 2 / stiffness
    steps, moved = (_steps(family, data, z, [(node + d, 1.0)]) for d in (0.0, _NUDGE))
    by_node = (moved.values - steps.values) @ C.T / _NUDGE
    through_node = by_node[:, :, None] * (slope * (STIFF / 2 / stiffness**2)[:, None])[:, None]
    return steps.response(C, times(steps.values, family.tensor) + through_node)


def _stiffness(steps: Steps, C: Floats, tensor: Floats) -> tuple[Floats, Floats | None]:
    """Return the largest -h (E^-1 F)_ii of each step, or STIFF if that is more, and its slope.

    The slope is None if no step is stiff.
    """
    A, B = steps.blocks(C)
    inverse = np.linalg.inv((A + B) / 2)
    X = inverse @ (B - A)
    k, i = np.arange(len(X)), X.diagonal(axis1=1, axis2=2).argmin(axis=1)
    stiffness = -X[k, i, i]
    if not (stiffness > STIFF).any():
        return stiffness, None
    of_F, of_E = steps.before + steps.after, (steps.before - steps.after) / 2
    column = of_F[k, i] - np.einsum('kj,kjm->km', X[k, :, i], of_E)
    slope = -np.einsum('kr,krp->kp', inverse[k, i], times(column, tensor))
    return np.maximum(stiffness, STIFF), slope * (stiffness > STIFF)[:, None]


def _steps(family: Family, data: Segment, z: Floats, nodes: Sequence[tuple[Any, float]]) -> Steps:
    discrete = family.model.discrete
    h = np.ones(len(z) - 1) if discrete else np.diff(data.time)
    e = family.e(z, data.inputs)
    kept = 0.0 if discrete else 1.0
    parts: list[list[Any]] = [
        [kept * e.values[:-1] - e.values[1:], kept * e.by_state[:-1], -e.by_state[1:]]
    ]
    parts += [[0.0, 0.0, 0.0] for _ in family.problem.laws]
    for place, weight in nodes:
        node = np.broadcast_to(place, h.shape)
        f = _at_node(family, data, z, node)
        age = _between(data.time, node) - data.time[0]
        early = np.maximum(1 - age / float(family.handover), 0) ** 2 if family.handover else 0 * age
        for part, share in zip(parts[1:], (1 - early, early), strict=False):
            for k, array in enumerate(f):
                part[k] = part[k] + _scaled(weight * h * share, array)
    values, before, after = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
    return Steps(values, before, after, np.arange(len(h)) == 0)


def _scaled(factors: Floats | Flags, rows: Floats) -> Floats:
    return rows * factors.reshape(-1, *[1] * (rows.ndim - 1))


def _between(rows: Floats, node: Floats) -> Floats:
    return _scaled(1 - node, rows[:-1]) + _scaled(node, rows[1:])


def _at_node(
    family: Family, data: Segment, z: Floats, node: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return f's monomials at one place in each step, and their slopes in the step's two ends."""
    y, u, m = data.measurements.copy(), _between(data.inputs, node), _between(z, node)
    for k, name in enumerate(family.model.measurements):
        low, high = family.problem.bounds.get(name, (None, None))
        y[:, k] = y[:, k].clip(
            -np.inf if low is None else float(low), np.inf if high is None else float(high)
        )
    absent = np.isnan(y)
    if not absent.any():
        f = family.f(m, u, _between(y, node))
        return f.values, _scaled(1 - node, f.by_state), _scaled(node, f.by_state)
    # A measurement that a step's end lacks is predicted all the way. One that its start lacked
    # was predicted there.
    at_samples, at_node = family.g(z, data.inputs), family.g(m, u)
    predicted = absent[:-1] if family.model.discrete else absent[1:]
    y = np.where(predicted, at_node.values, _between(np.where(absent, at_samples.values, y), node))
    f = family.f(m, u, y)
    slope = f.by_state + (at_node.by_state * predicted[:, None]) @ f.by_measurement
    earlier = (at_samples.by_state[:-1] * (absent[:-1] & ~predicted)[:, None]) @ f.by_measurement
    return f.values, _scaled(1 - node, slope + earlier), _scaled(node, slope)
