"""The paper's convex bound on the linearised error, in time linear in the data.

The deviations D of all steps obey H D = epsilon, with H block bidiagonal. For any multiplier M D,

    D'W D  <=  sup over D of  D'W D - 2 (M D)'(H D - epsilon)  =  r' K^-1 r,

with r = M'epsilon and K = M'H + H'M - W. Both are affine in theta, so the bound is convex, and K is
block tridiagonal. The paper has M = I: each step's multiplier is the deviation at its end.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np

from contract_observer_design.arrays import Floats
from contract_observer_design.learning import band
from contract_observer_design.learning.barrier import Objective
from contract_observer_design.learning.family import Family
from contract_observer_design.learning.steps import Steps, times

# CT1 says nothing of the step, so under large gains or long steps the paper's bound is infinite.
# As the multiplier moves toward the step's middle, the bound is finite for every member of CT1.
START_WEIGHTS = (0.0, 0.25, 0.45, 0.49, 0.499)
GROWTH = 1e5  # The best metric may be far less even than the first.


class Bound(Objective):
    """The bound on the mean of D'W D over some steps, where W is diagonal.

    A step's multiplier is the share `start_weight` of the deviation at its start, and the rest of
    that at its end.
    """

    def __init__(self, tensor: Floats, steps: Steps, W: Floats, start_weight: float = 0.0) -> None:
        self._tensor, self._W, self.start_weight = tensor, W, start_weight
        self._steps = replace(steps, before=band.scaled(~steps.first, steps.before))
        self._early = start_weight * ~steps.first[:, None]
        self._last: tuple[bytes, Floats | None, Floats] = (b'', None, np.empty(0))

    def linearised_error(self, theta: Floats) -> float:
        """Return the mean of D'W D itself, which is not convex."""
        C = self._tensor @ theta
        D = self._steps.response(C, (self._steps.values @ C.T)[:, :, None])[:, :, 0]
        return float(np.mean(D**2 @ self._W))

    def value(self, theta: Floats) -> float:
        """Return the bound, which is infinite unless K is positive definite."""
        factor, half = self._factored(theta)
        return math.inf if factor is None else float(np.vdot(half, half)) / len(half)

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the gradient and the Hessian, which is 2 R'K^-1 R with R = dr - dK K^-1 r."""
        steps, tensor = self._steps, self._tensor
        factor, half = self._inside(theta)
        D = band.backward(factor, half)
        earlier = band.preceding(D)
        multiplier = (1 - self.start_weight) * D + self._early * earlier
        moved = steps.values + np.einsum('kj,kjm->km', D, steps.after)
        moved += np.einsum('kj,kjm->km', earlier, steps.before)
        R = self._spread(times(moved, tensor))
        for row, weights in zip(tensor, multiplier.T[:, :, None, None], strict=True):
            slopes = steps.after * weights
            slopes[:-1] += steps.before[1:] * weights[1:]
            R += (slopes.reshape(-1, len(row)) @ row).reshape(R.shape)
        gradient = D.ravel() @ R.reshape(D.size, -1)
        gradient += np.tensordot(multiplier.T @ steps.values, tensor)
        whitened = band.forward(factor, R).reshape(D.size, -1)
        return gradient / len(D), 2 * whitened.T @ whitened / len(D)

    def domain_barrier(self, theta: Floats) -> float:
        """Return -log det K."""
        factor = self._factored(theta)[0]
        return math.inf if factor is None else -2 * float(np.log(factor[0]).sum())

    def domain_barrier_derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return that barrier's gradient and Hessian."""
        return band.log_determinant_slopes(self._inside(theta)[0], *self._slopes)

    def scale(self, theta: Floats) -> float | None:
        """Return a good factor for theta, or None if no factor makes the bound finite.

        A factor leaves the observer as it is, and changes only the bound.
        """
        symmetric = self._symmetric_part(theta)
        if band.cholesky(symmetric) is None:
            return None
        factor = float((self._W / symmetric[0].reshape(-1, len(self._W))).max())
        value = math.inf
        for _ in range(60):
            larger = self.value(3 * factor * theta)
            if math.isfinite(value) and larger >= value:
                return factor
            factor, value = 3 * factor, larger
        return factor if math.isfinite(value) else None

    def _spread(self, rows: Floats) -> Floats:
        """Multiply by M'."""
        if not self.start_weight:
            return rows
        return (1 - self.start_weight) * rows + band.following(band.scaled(self._early, rows))

    def _blocks(self, A: Floats, B: Floats) -> tuple[Floats, Floats]:
        """Return the blocks of M'H + H'M, on the diagonal and below it."""
        half, below = A, -B
        if self.start_weight:
            half = (1 - self.start_weight) * A - self.start_weight * band.following(B)
            below = band.scaled(self._early, A.swapaxes(1, 2)) - (1 - self.start_weight) * B
        return half + half.swapaxes(1, 2), below

    def _symmetric_part(self, theta: Floats) -> Floats:
        """Return M'H + H'M as a band."""
        return band.lower_band(*self._blocks(*self._steps.blocks(self._tensor @ theta)))

    @functools.cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        """The slopes in theta of K's blocks."""
        n, count, size = self._tensor.shape
        A, B = (
            times(slopes.reshape(-1, count), self._tensor).reshape(-1, n, n, size).swapaxes(1, 2)
            for slopes in (-self._steps.after, self._steps.before)
        )
        diagonal, below = map(np.ascontiguousarray, self._blocks(A, B))
        return diagonal, below

    def _factored(self, theta: Floats) -> tuple[Floats | None, Floats]:
        """Return L and L^-1 r, where K = L L'."""
        if theta.tobytes() != self._last[0]:
            K = self._symmetric_part(theta)
            K[0] -= np.tile(self._W, len(self._steps.values))
            factor = band.cholesky(K)
            r = self._spread(self._steps.values @ (self._tensor @ theta).T)
            self._last = theta.tobytes(), factor, r if factor is None else band.forward(factor, r)
        return self._last[1:]

    def _inside(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the same at a point where the bound is known to be finite."""
        factor, half = self._factored(theta)
        assert factor is not None
        return factor, half


def finite_bound(family: Family, steps: Steps, W: Floats, x: Floats) -> tuple[Bound, Floats] | None:
    """Return the first bound that is finite at a multiple of x, and that multiple."""
    for start_weight in START_WEIGHTS[:1] if family.model.discrete else START_WEIGHTS:
        bound = Bound(family.tensor, steps, W, start_weight)
        factor = bound.scale(family.subspace @ x)
        if factor is not None:
            return bound, factor * x
    return None


def least_bound(
    family: Family,
    steps: Steps,
    W: Floats,
    tolerance: float = 1e-6,
    start: Floats | None = None,
    growth: float = GROWTH,
) -> Floats | None:
    """Return the point of a family whose bound is least, or None if no finite bound is found.

    A low `growth` trades some of the bound for a small certificate, and so for small gains.
    """
    centre = family.interior.point
    found = finite_bound(family, steps, W, centre if start is None else start)
    if found is None:
        return None if start is None else least_bound(family, steps, W, tolerance, growth=growth)
    x = family.barrier.minimise(*found, tolerance, growth=growth)
    # The answer may allow a lower start weight than the start did.
    closer = finite_bound(family, steps, W, x) if found[0].start_weight else None
    if closer and closer[0].start_weight < found[0].start_weight:
        return family.barrier.minimise(*closer, tolerance, growth=growth)
    return x
