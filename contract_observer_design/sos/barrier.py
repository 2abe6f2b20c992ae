"""The barrier that keeps a descent inside a cone, with its multipliers."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np
from scipy import sparse

from contract_observer_design.arrays import Floats
from contract_observer_design.sos.cone import Cone

_PRESSURE = 2  # by which a round shrinks a diagonal entry that nothing holds up
NEAREST = 0.8  # of the way to the boundary
_LARGEST_DENSE = 12  # rows of a block whose coefficients are not worth keeping sparse


class LogDeterminants:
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
        self.whitening: Floats = np.empty(0)
        self._inverses: Floats = np.empty(0)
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
        assert self.duals is not None
        return self._stack.T @ ((self.duals - self._inverses) * self.weights[:, None, None]).ravel()

    def follow(self, step: Floats) -> None:
        assert self.duals is not None
        half = self._inverses @ self.at(step) @ self.duals
        change = self._inverses - self.duals - (half + half.swapaxes(1, 2)) / 2
        try:
            self.duals = self.duals + change * min(
                1, NEAREST * _room(_whitening(self.duals), change)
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
