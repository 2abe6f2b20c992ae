"""Minimises a smooth cost over a cone, by Newton's method inside a barrier.

A conic solver's tolerances are absolute, so it loses every term that the units have made small.
Newton's steps do not depend on the units, and each of them stays strictly inside the cone.

The cost must be the same at all multiples of a point, and is meant to be a logarithm. Each round
minimises

    cost + gap * (anchor x - log det(P) / n + mean of B_ii / B0_ii - sum of log det(B) / (2 rows))

over the blocks B, of which P is the first and has n rows. B0 is the block as the round began. The
bracket keeps P near the shape that `anchor` asks for, and holds down what the cost does not see.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular

from contract_observer_design.arrays import Floats, Integers
from contract_observer_design.sos.cone import Cone

_FIRST_GAP, _LAST_GAP, _NARROWING = 0.5, 0.002, 4
_PRESSURE = 2  # by which a round shrinks a diagonal entry that nothing holds up
_MOST_ROUNDS = 14
_MOST_STEPS, _MOST_LATE_STEPS = 40, 12  # of a round. With a narrow gap there is little to gain.
_CENTRED = 0.05  # Newton's decrement that ends a round, over the gap
_UNSETTLED = 0.05  # a gain, made or expected, that leaves the least cost in doubt
_NEAREST = 0.8  # of the way to the boundary
_SHORTEST = 0.5  # of a step that the boundary may cut it to
_LARGEST_DENSE = 12  # rows of a block whose coefficients are not worth keeping sparse


class Cost(Protocol):
    """A function of a cone's points. It is infinite where it cannot be worked out."""

    unknowns: Integers  # the entries of x that it depends on

    def value(self, x: Floats) -> float:
        """Return the cost."""

    def slopes(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the gradient in `unknowns`, a semidefinite part of the Hessian, and the rest."""


@dataclass(frozen=True)
class Descent:
    """A point strictly inside the cone. Unless `settled`, one of far lower cost may exist."""

    point: Floats
    cost: float
    settled: bool


def descend(cone: Cone, start: Floats, cost: Cost, anchor: Floats) -> Descent:
    """Find a local minimum from a point inside the cone. `anchor @ x` is a weighted trace of P."""
    barrier, gap = _Barrier(cone), _FIRST_GAP
    x = start / (anchor @ start)
    value = cost.value(x)
    for _ in range(_MOST_ROUNDS if math.isfinite(value + barrier.value(x)) else 0):
        before = value
        try:
            x, decrement = _centre(x, cost, barrier, anchor + barrier.pressure(x), gap)
        except np.linalg.LinAlgError:
            break
        value = cost.value(x)
        if decrement == math.inf:
            break
        # A round can go only so far from B0, so one that gains much is repeated.
        if max(before - value, decrement) < _NARROWING * gap + _UNSETTLED:
            if gap <= _LAST_GAP:
                return Descent(cone.normalised(x), value, True)
            gap /= _NARROWING
            barrier.narrow(_NARROWING)
    return Descent(cone.normalised(x), value, False)


def _centre(
    x: Floats, cost: Cost, barrier: _Barrier, linear: Floats, gap: float
) -> tuple[Floats, float]:
    """Make one round. Returns its last point, and how much more Newton's method expects to gain."""

    def total(x: Floats, linear: Floats) -> float:
        inside = barrier.value(x)
        return cost.value(x) / gap + inside + linear @ x if inside < math.inf else inside

    decrement, own = math.inf, cost.unknowns
    for _ in range(_MOST_STEPS if gap > _UNSETTLED else _MOST_LATE_STEPS):
        slope, bend, rest = cost.slopes(x)
        gradient, hessian = barrier.slopes(x)
        gradient += linear
        gradient[own] += slope / gap
        hessian[own[:, None], own] += bend / gap
        off_centre = barrier.off_centre()
        steps = _newton(hessian, np.column_stack([gradient, off_centre]), own, rest / gap)
        if steps is None:
            return x, math.inf
        decrement = -gradient @ steps[:, 0]
        if decrement < _CENTRED:
            break
        # A step that the boundary cuts short would jam there. One toward a nearer goal does not.
        for share in 0.6 ** np.arange(10):
            step = steps @ [share, 1 - share]
            if (length := min(1.0, _NEAREST * barrier.room(step))) > _SHORTEST:
                break
        put_off = (1 - share) * (gradient - off_centre)
        value, expected = total(x, linear - put_off), (gradient - put_off) @ step
        while not total(x + length * step, linear - put_off) <= value + 0.01 * length * expected:
            length /= 2
            if length < 1e-9:
                return x, gap * decrement
        barrier.follow(step)
        x = x + length * step
    return x, gap * decrement


def _newton(hessian: Floats, gradient: Floats, own: Integers, rest: Floats) -> Floats | None:
    """Solve for the step. The Hessian is definite until `rest` is added at the unknowns `own`.

    `rest` only ever shortens the step: it counts where it adds curvature, of either sign.
    """
    if not all(np.isfinite(part).all() for part in (hessian, gradient, rest)):
        return None
    order = np.append(np.setdiff1d(np.arange(len(gradient)), own), own)
    sizes = np.sqrt(np.maximum(hessian.diagonal(), 0))
    sizes[sizes == 0] = 1
    scaled, last = (
        hessian.take(order, axis=0).take(order, axis=1),
        slice(len(order) - len(own), None),
    )
    scaled /= sizes[order]
    scaled /= sizes[order, None]
    for damping in (1e-14, 1e-11, 1e-8):
        np.fill_diagonal(scaled, 1 + damping)
        with contextlib.suppress(np.linalg.LinAlgError):
            root = cholesky(scaled.T, lower=True, check_finite=False)
            break
    else:
        return None
    solve = functools.partial(solve_triangular, lower=True, check_finite=False)
    corner, rest = root[last, last], rest / np.outer(sizes[own], sizes[own])
    values, vectors = np.linalg.eigh(solve(corner, solve(corner, rest).T))
    half = solve(root, (gradient / sizes[:, None])[order])
    half[last] = vectors / np.maximum(abs(1 + values), 1) @ (vectors.T @ half[last])
    step = np.empty_like(half)
    step[order] = solve(root, half, trans='T')
    return -step / sizes[:, None]


class _Barrier:
    """The weighted sum of -log det over a cone's blocks. Those of one order are worked together."""

    def __init__(self, cone: Cone) -> None:
        self._size = cone.size
        weights = np.full(len(cone.orders), 1 / (_PRESSURE * sum(cone.orders)))
        weights[0] += 1 / cone.orders[0]
        members = defaultdict(list)
        for index, order in enumerate(cone.orders):
            members[order].append(index)
        self._groups = [
            _Group(order, [cone.blocks[k] for k in chosen], weights[chosen])
            for order, chosen in members.items()
        ]
        rows = [block[:: k + 1] for block, k in zip(cone.blocks, cone.orders, strict=True)]
        self._diagonals = sparse.vstack(rows).tocsr()

    def pressure(self, x: Floats) -> Floats:
        """Return the mean of each diagonal entry over its value at x, as a linear function."""
        return self._diagonals.T @ (1 / (self._diagonals @ x)) / self._diagonals.shape[0]

    def value(self, x: Floats) -> float:
        """Return the barrier, which is infinite outside the cone."""
        try:
            roots = [np.linalg.cholesky(group.at(x)) for group in self._groups]
        except np.linalg.LinAlgError:
            return math.inf
        logs = (np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1) for root in roots)
        return -2 * sum(group.weights @ log for group, log in zip(self._groups, logs, strict=True))

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the gradient and the Hessian."""
        gradient, hessian = np.zeros(self._size), np.zeros((self._size, self._size))
        for group in self._groups:
            group.add_slopes(x, gradient, hessian)
        return gradient, hessian

    def off_centre(self) -> Floats:
        """Return the part of the gradient that the multipliers do not balance."""
        return np.sum([group.off_centre() for group in self._groups], axis=0)

    def room(self, step: Floats) -> float:
        """Return the multiple of a step that reaches the boundary, from the point of `slopes`."""
        return min(_room(group.whitening, group.at(step)) for group in self._groups)

    def follow(self, step: Floats) -> None:
        """Move the multipliers along with a step from the point of `slopes`."""
        for group in self._groups:
            group.follow(step)

    def narrow(self, factor: float) -> None:
        """Keep the multipliers' force as it is while the gap narrows."""
        for group in self._groups:
            group.duals = None if group.duals is None else group.duals * factor


class _Group:
    """Blocks of one order.

    Each has a multiplier, which tends to its inverse and takes the place of one of the two in the
    Hessian. Without that, a point that has come too near the boundary can only creep along it.
    """

    def __init__(self, order: int, blocks: list[sparse.csr_matrix], weights: Floats) -> None:
        self.weights, self._order, self._stack = weights, order, sparse.vstack(blocks).tocsr()
        self.duals: Floats | None = None
        self.whitening = self._inverses = np.empty(0)
        self._upper = i, j = np.triu_indices(order)
        # Each block as its upper triangle, in only the unknowns that it has.
        self._parts = []
        for block in blocks:
            used = np.unique(block.indices)
            part = (sparse.diags(np.where(i == j, 1.0, 2.0)) @ block[i * order + j][:, used]).T
            places = (used[:, None].astype(np.intp) * block.shape[1] + used).ravel()
            self._parts.append(
                (places, part.toarray() if order <= _LARGEST_DENSE else part.tocsr())
            )

    def at(self, x: Floats) -> Floats:
        return (self._stack @ x).reshape(-1, self._order, self._order)

    def add_slopes(self, x: Floats, gradient: Floats, hessian: Floats) -> None:
        self.whitening, (i, j) = _whitening(self.at(x)), self._upper
        self._inverses = inverses = self.whitening.swapaxes(1, 2) @ self.whitening
        self.duals = inverses if self.duals is None else self.duals
        gradient -= self._stack.T @ (inverses * self.weights[:, None, None]).ravel()
        duals = self.duals * (self.weights / 4)[:, None, None]
        for S, Z, (places, part) in zip(inverses, duals, self._parts, strict=True):
            # For each pair (a, b) of the triangle, the symmetric part of S (ab' + ba') Z.
            products = np.stack([S[i], S[j], Z[i], Z[j]], axis=2) @ np.stack(
                [Z[j], Z[i], S[j], S[i]], axis=1
            )
            pairs = products.reshape(len(i), -1).take(i * self._order + j, axis=1)
            hessian.ravel()[places] += (part @ (part @ pairs).T).ravel()

    def off_centre(self) -> Floats:
        return self._stack.T @ ((self.duals - self._inverses) * self.weights[:, None, None]).ravel()

    def follow(self, step: Floats) -> None:
        assert self.duals is not None
        half = self._inverses @ self.at(step) @ self.duals
        change = self._inverses - self.duals - (half + half.swapaxes(1, 2)) / 2
        try:
            self.duals = self.duals + change * min(
                1, _NEAREST * _room(_whitening(self.duals), change)
            )
        except np.linalg.LinAlgError:
            self.duals = None


def _whitening(matrices: Floats) -> Floats:
    """Return each W with W B W' = I."""
    root = np.linalg.cholesky(matrices)
    sizes = np.linalg.norm(root, axis=2)
    return np.linalg.inv(root / sizes[:, :, None]) / sizes[:, None, :]


def _room(whitening: Floats, changes: Floats) -> float:
    """Return the multiple of their changes at which one of some matrices becomes singular."""
    least = np.linalg.eigvalsh(whitening @ changes @ whitening.swapaxes(1, 2)).min()
    return -1 / least if least < 0 else math.inf
