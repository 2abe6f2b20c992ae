"""Block-banded matrices, in which every solve takes time linear in the number of samples."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from contract_observer_design.model.calculus import Array


def lower_band(diagonal: Array, below: Array) -> Array:
    """Pack blocks for LAPACK. `below[k]` is left of `diagonal[k]`, so `below[0]` is not used."""
    count, n, _ = diagonal.shape
    band = np.zeros((count, n, 2 * n))
    for j in range(n):
        band[:, j, : n - j] = diagonal[:, j:, j]
        band[:-1, j, n - j : 2 * n - j] = below[1:, :, j]
    return band.reshape(-1, 2 * n).T


def cholesky(band: Array) -> Array | None:
    """Return the lower factor of a symmetric band, or None if that is not positive definite."""
    factor, failed = dpbtrf(band, lower=1)
    return None if failed or not np.isfinite(factor[0]).all() else factor


def forward(factor: Array, right: Array) -> Array:
    """Solve L x = right. Its axes are sample, state and, if there are several, column."""
    return _solve(factor, right, 'N')


def backward(factor: Array, right: Array) -> Array:
    """Solve L' x = right."""
    return _solve(factor, right, 'T')


def _solve(factor: Array, right: Array, transposed: str) -> Array:
    columns = right.reshape(factor.shape[1], -1)
    return dtbtrs(factor, columns, uplo='L', trans=transposed)[0].reshape(right.shape)


def following(rows: Array) -> Array:
    """Return each row's successor, and zero for the last."""
    return np.concatenate([rows[1:], np.zeros_like(rows[:1])])


def preceding(rows: Array) -> Array:
    """Return each row's predecessor, and zero for the first."""
    return np.concatenate([np.zeros_like(rows[:1]), rows[:-1]])
