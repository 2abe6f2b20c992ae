"""Finds the natural size of every unknown, so that the solver never sees the user's units.

A change of units, of states or of time, multiplies each equation, each free unknown and each row of
a block by some factor. Least squares on the coefficients' logarithms finds the factors that bring
all coefficients nearest to one. They are rounded to powers of ten, which keeps decimals short.
Parts that no equation ties together would keep the user's units, so the program's expected sizes
settle those.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from contract_observer_design.arrays import Floats
from contract_observer_design.sos.program import Equation, SosProgram

_REWEIGHTINGS = 4
_TIE_BREAK = 1e-4  # the weight of an expected size, against that of a coefficient


@dataclass(frozen=True)
class Scales:
    """Powers of ten. In a block, an entry's is the sum of its row's and its column's."""

    unknowns: Floats
    rows: Sequence[Floats]


def find_scales(program: SosProgram, equations: Sequence[Equation]) -> Scales:
    """Equilibrate the equations."""
    # Each unknown's size is the sum of two halves: its row and column, or twice its own.
    halves = np.repeat(np.arange(program.count)[:, None], 2, axis=1)
    in_block = np.zeros(program.count, dtype=bool)
    for block in program.blocks:
        in_block[block.unknowns] = True
        own = block.unknowns.diagonal()
        halves[block.unknowns, 0] = np.minimum.outer(own, own)
        halves[block.unknowns, 1] = np.maximum.outer(own, own)
    entries = [
        (program.count + e, k, math.log10(abs(c.numerator)) - math.log10(c.denominator))
        for e, equation in enumerate(equations)
        for k, c in equation.items()
        if len(equation) > 1
    ]
    expected = {k: math.log10(size) / 2 for k, size in program.expected.items()}
    sizes: Floats = np.array([expected.get(k, 0.0) for k in range(program.count)])
    if entries:
        equation, unknown, logs = map(np.array, zip(*entries, strict=True))
        columns = np.column_stack([equation, halves[unknown]]).ravel()
        rows = np.repeat(np.arange(len(logs)), 3)
        sizes = _fit(sparse.csr_matrix((np.ones(len(rows)), (rows, columns))), -logs, expected)
    sizes = sizes[: program.count] - sizes[program.blocks[0].unknowns.diagonal()].max()
    return Scales(
        np.where(in_block, np.rint(sizes)[halves].sum(axis=1), np.rint(2 * sizes)).astype(int),
        [np.rint(sizes[block.unknowns.diagonal()]).astype(int) for block in program.blocks],
    )


def _fit(matrix: Floats, target: Floats, expected: Mapping[int, float]) -> Floats:
    """Least squares, where a coefficient that ends up small counts for little: it does no harm."""
    weights, ridge = np.ones(len(target)), np.full(matrix.shape[1], 1e-9)
    pull = np.zeros(len(ridge))
    for k, value in expected.items():
        ridge[k], pull[k] = _TIE_BREAK, _TIE_BREAK * value
    for _ in range(_REWEIGHTINGS):
        weighted = sparse.diags(weights) @ matrix
        normal = matrix.T @ weighted + sparse.diags(ridge)
        solution = spsolve(normal.tocsc(), weighted.T @ target + pull, permc_spec='MMD_AT_PLUS_A')
        weights = 1 / (1 + 4 * np.minimum(matrix @ solution - target, 0) ** 2)
    return solution
