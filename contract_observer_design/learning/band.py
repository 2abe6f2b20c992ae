"""Block-banded matrices, in which every solve takes time linear in the number of samples."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from contract_observer_design.arrays import Flags, Floats


def lower_band(diagonal: Floats, below: Floats) -> Floats:
    """Pack blocks for LAPACK. `below[k]` is left of `diagonal[k]`, so `below[0]` is not used."""
    count, n, _ = diagonal.shape
    band = np.zeros((count, n, 2 * n))
    for j in range(n):
        band[:, j, : n - j] = diagonal[:, j:, j]
        band[:-1, j, n - j : 2 * n - j] = below[1:, :, j]
    return band.reshape(-1, 2 * n).T


def cholesky(band: Floats) -> Floats | None:
    """Return the lower factor of a symmetric band, or None if that is not positive definite."""
    factor, failed = dpbtrf(band, lower=1)
    return None if failed or not np.isfinite(factor[0]).all() else factor


def forward(factor: Floats, right: Floats) -> Floats:
    """Solve L x = right. Its axes are sample, state and, if there are several, column."""
    return _solve(factor, right, 'N')


def backward(factor: Floats, right: Floats) -> Floats:
    """Solve L' x = right."""
    return _solve(factor, right, 'T')


def _solve(factor: Floats, right: Floats, transposed: str) -> Floats:
    columns = right.reshape(factor.shape[1], -1)
    return dtbtrs(factor, columns, uplo='L', trans=transposed)[0].reshape(right.shape)


def log_determinant_slopes(
    factor: Floats, diagonal: Floats, below: Floats
) -> tuple[Floats, Floats]:
    """Return the gradient and the Hessian of -log det K, where K is affine in theta.

    `factor` is K's, and the blocks are K's slopes, with theta as their last axis. Block elimination
    gives pivots and multipliers L. The pivots' slopes, and the diagonal blocks S of K's inverse,
    each obey a recurrence in L that is a banded solve.
    """
    count, n, _, size = diagonal.shape
    columns, (G, side) = factor.T.reshape(count, n, 2 * n), np.zeros((2, count, n, n))
    for j in range(n):
        G[:, j:, j], side[1:, :, j] = columns[:, j, : n - j], columns[:-1, j, n - j : 2 * n - j]
    whiten = np.linalg.inv(G)
    L = side @ preceding(whiten)
    square = np.einsum('kia,kjb->kijab', L, L).reshape(count, n * n, n * n)
    recurrence = lower_band(np.broadcast_to(np.eye(n * n), square.shape), -square)
    crossed = _right(below, L)
    pivots = forward(recurrence, diagonal - crossed - crossed.swapaxes(1, 2))
    values, vectors = np.linalg.eigh(backward(recurrence, whiten.swapaxes(1, 2) @ whiten))
    root = np.sqrt(abs(values))[:, :, None] * vectors.swapaxes(1, 2)  # of S
    own = _left(whiten, _right(pivots, whiten))
    shared = _left(root, _right(below - _left(L, preceding(pivots)), preceding(whiten)))
    gradient = -np.einsum('kiip->p', own)
    own, shared = own.reshape(-1, size), shared.reshape(-1, size)
    return gradient, own.T @ own + 2 * (shared.T @ shared)


def _left(matrices: Floats, slopes: Floats) -> Floats:
    """Return M X for each block X of the slopes."""
    return (matrices @ slopes.reshape(*matrices.shape[:2], -1)).reshape(slopes.shape)


def _right(slopes: Floats, matrices: Floats) -> Floats:
    """Return X M' for each block X of the slopes."""
    return matrices[:, None] @ slopes


def scaled(factors: Floats | Flags, rows: Floats) -> Floats:
    """Multiply each row, of any shape, by its own factor."""
    return rows * factors.reshape(-1, *[1] * (rows.ndim - 1))


def following(rows: Floats) -> Floats:
    """Return each row's successor, and zero for the last."""
    return np.concatenate([rows[1:], np.zeros_like(rows[:1])])


def preceding(rows: Floats) -> Floats:
    """Return each row's predecessor, and zero for the first."""
    return np.concatenate([np.zeros_like(rows[:1]), rows[:-1]])
