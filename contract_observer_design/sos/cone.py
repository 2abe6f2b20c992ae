"""The feasible set once the equations are solved: every x at which each block is PSD."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from contract_observer_design.arrays import Floats, Polynomials, flat
from contract_observer_design.sos.elimination import Elimination, to_flint, to_float, to_fraction
from contract_observer_design.sos.program import Frame, Solution, SosProgram, split
from contract_observer_design.sos.scaling import Scales


class Cone:
    """A program in its free unknowns x, each scaled to be of order one.

    `blocks[k] @ x` is the k-th matrix that must be PSD, row by row, of order one too.
    """

    def __init__(
        self,
        program: SosProgram,
        scales: Scales,
        elimination: Elimination,
        frames: Sequence[Frame],
    ) -> None:
        self.program, self._scales = program, scales
        self._elimination, self._frames = elimination, frames
        self._free = elimination.free()
        self.size = len(self._free)
        column = {unknown: k for k, unknown in enumerate(self._free)}
        sizes = 10.0**scales.unknowns
        entries = [
            (to_float(c) * sizes[free], unknown, column[free])
            for unknown in range(program.count)
            for free, c in elimination.row(unknown).items()
        ]
        values, rows, columns = zip(*entries, strict=True) if entries else ((), (), ())
        shape = (program.count, self.size)
        # Every unknown, in the user's units, as a linear function of x.
        self.unknowns = sparse.csr_matrix((values, (rows, columns)), shape=shape)
        self.scaled_unknowns = sparse.diags(1 / sizes) @ self.unknowns
        self.origins = [k for k, frame in enumerate(frames) if frame]
        kept = [program.blocks[k].unknowns[[*frames[k]]][:, [*frames[k]]] for k in self.origins]
        self.blocks = [self.scaled_unknowns[unknowns.ravel()] for unknowns in kept]
        self.strict = [program.blocks[k].strict for k in self.origins]
        self.orders = [len(unknowns) for unknowns in kept]
        # The mean eigenvalue of all blocks is trace @ x.
        traces = (b[:: k + 1].sum(axis=0) for b, k in zip(self.blocks, self.orders, strict=True))
        self.trace = np.asarray(sum(traces)).ravel() / sum(self.orders)

    def normalised(self, x: Floats) -> Floats:
        """Return the multiple of a point at which the blocks have a mean eigenvalue of one."""
        return x / (self.trace @ x)

    def matrices(self, x: Floats) -> list[Floats]:
        """Return each block at a point."""
        return [(b @ x).reshape(k, k) for b, k in zip(self.blocks, self.orders, strict=True)]

    def margin(self, x: Floats) -> float:
        """Return the least eigenvalue of any block at a point."""
        return min(float(np.linalg.eigvalsh(matrix)[0]) for matrix in self.matrices(x))

    def constraints(self, x: Any, margin: Any = 0.0) -> list[Any]:
        """Return, for cvxpy, that each block is at least `margin` times the identity."""
        return [
            cp.reshape(block @ x, (k, k), order='C') >> margin * np.eye(k)
            for block, k in zip(self.blocks, self.orders, strict=True)
        ]

    def linear(
        self, polynomials: Polynomials, points: Iterable[Mapping[str, float]] = ({},)
    ) -> Floats:
        """Evaluate an array of polynomials with unknowns. The axes are point, the array's, x."""
        entries = [
            (place, unknown, monomial, float(c))
            for place, polynomial in enumerate(flat(polynomials))
            for unknown, monomial, c in split(polynomial)
        ]
        places = ([entry[0] for entry in entries], [entry[1] for entry in entries])
        results = []
        for point in points:
            values = [c * math.prod(point[v] ** k for v, k in m) for _, _, m, c in entries]
            matrix = sparse.csr_matrix((values, places), (polynomials.size, self.program.count))
            results.append((matrix @ self.unknowns).toarray())
        return np.array(results).reshape(len(results), *polynomials.shape, self.size)

    def rounded(self, x: Floats, decimals: int) -> tuple[Floats, Solution]:
        """Round a point. Returns the rounded point, and the exact values of all unknowns there."""
        whole = np.rint(x * 10.0**decimals)
        powers = (self._scales.unknowns[self._free] - decimals).tolist()
        exact = (int(digits) * Fraction(10) ** power for digits, power in zip(whole, powers))
        free = dict(zip(self._free, map(to_flint, exact), strict=True))
        rows, zero = map(self._elimination.row, range(self.program.count)), to_flint(Fraction(0))
        values = [to_fraction(sum((c * free[k] for k, c in row.items()), zero)) for row in rows]
        scales = [[Fraction(10) ** int(power) for power in block] for block in self._scales.rows]
        return whole / 10.0**decimals, Solution(self.program, values, scales, self._frames)
