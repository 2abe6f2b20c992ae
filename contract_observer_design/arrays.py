"""The kinds of numpy array that the design package passes around."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from contract_observer.algebra.polynomial import Polynomial

Floats = NDArray[np.floating]
Integers = NDArray[np.integer]
Flags = NDArray[np.bool_]
Polynomials = NDArray[np.object_]  # of Polynomial objects; it supports +, @ and .T


def vector(polynomials: Iterable[Polynomial]) -> Polynomials:
    """Return polynomials as an array."""
    return np.array(list(polynomials), dtype=object)


def zeros(rows: int, columns: int) -> Polynomials:
    """Return a matrix of zero polynomials."""
    return np.full((rows, columns), Polynomial(), dtype=object)


def flat(*arrays: Polynomials) -> list[Polynomial]:
    """Return the entries of some arrays, row by row."""
    return [entry for array in arrays for entry in array.ravel().tolist()]
