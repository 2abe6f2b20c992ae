"""Facial reduction: shrinks the blocks until some point makes all of them positive definite.

A Gram matrix often has a kernel at every feasible point. A rounded solution then has a slightly
negative eigenvalue, and proves nothing. So each kernel vector is found, rounded to small rationals
and imposed as exact equations. A wrong guess can only lose solutions, never add a false one.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import cvxpy as cp
import numpy as np
from scipy.linalg import qr

from contract_observer_design.arrays import Floats
from contract_observer_design.sos.cone import Cone
from contract_observer_design.sos.elimination import Elimination
from contract_observer_design.sos.program import Equation, Frame, SosProgram
from contract_observer_design.sos.scaling import find_scales
from contract_observer_design.sos.solver import Solver

# Blocks have a mean eigenvalue of one.
_INSIDE = 1e-11  # the equations hold exactly, so any margin above rounding is real
_OUTSIDE = -1e-7  # a smaller miss may be the solver's own error, and gives a numerical file
_KERNEL = 1e-6
_DEFINITE = 1e-4
_MOST_ROUNDS = 12

Vector = dict[int, Fraction]  # over the rows of a block; the first key has the value 1


@dataclass(frozen=True)
class Interior:
    """A cone and its most central point. Unless `strict`, that is only nearly feasible."""

    cone: Cone
    point: Floats
    strict: bool


class _Empty(Exception):
    """A block that must be definite has a kernel."""


def find_interior(program: SosProgram, solver: Solver, reduce: bool = True) -> Interior | None:
    """Return a feasible point in a cone that has room around it, or None if none was found.

    Without `reduce` it solves once, and looks for no kernel. None says that there is no solution
    only if the solver has not failed.
    """
    nearly = None
    with contextlib.suppress(_Empty):
        face = _Face(program)
        for _ in range(_MOST_ROUNDS):
            cone = face.cone()
            x, margin = cp.Variable(cone.size), cp.Variable()
            blocks = cone.constraints(x, margin)
            point = solver.decide(-margin, [*blocks, cone.trace @ x == 1], x)
            if point is None:
                break
            reached = cone.margin(point)
            if reached > _INSIDE:
                return Interior(cone, point, True)
            if margin.value < _OUTSIDE or not reduce:
                break
            matrices = cone.matrices(point)
            definite = (m for m, strict in zip(matrices, cone.strict, strict=True) if strict)
            least = min(np.linalg.eigvalsh(matrix)[0] for matrix in definite)
            close = reached > _OUTSIDE and least > _DEFINITE
            nearly = Interior(cone, point, False) if close else None
            kernel = face.kernel(cone, matrices, [block.dual_value for block in blocks])
            if not kernel:
                break
            # A vector with one entry needs no rounding, and imposing it sharpens the others. If
            # that leaves no solution, the last one was false far from the origin.
            if certain := [item for item in kernel if len(item[1]) == 1]:
                nearly = None
            face.shrink(certain or kernel)
    return nearly


def strict_interior(program: SosProgram, solver: Solver, reduce: bool = True) -> Interior | None:
    """Do as `find_interior`, but take only a point that can be rounded to an exact solution."""
    interior = find_interior(program, solver, reduce)
    return interior if interior and interior.strict else None


class _Face:
    """A program with the kernel vectors that are known so far."""

    def __init__(self, program: SosProgram) -> None:
        self.program = program
        self.frames: list[Frame] = [
            {a: {a: Fraction(1)} for a in range(len(block.unknowns))} for block in program.blocks
        ]
        zero, equations = self._prune()
        self.scales = find_scales(program, equations)
        self.elimination = Elimination((10.0**self.scales.unknowns).tolist())
        self.elimination.add([*({k: Fraction(1)} for k in sorted(zero)), *equations])

    def _prune(self) -> tuple[set[int], list[Equation]]:
        """Find the unknowns that signs alone force to zero, as when squares sum to nothing."""
        diagonal = {
            int(unknown): (k, a)
            for k, block in enumerate(self.program.blocks)
            for a, unknown in enumerate(block.unknowns.diagonal())
        }

        def forces_zero(row: Equation) -> bool:
            squares = diagonal.keys() >= row.keys() and len({c > 0 for c in row.values()}) == 1
            return squares or len(row) == 1

        zero: set[int] = set()
        equations = self.program.equations
        while True:
            forced = {unknown for row in equations if forces_zero(row) for unknown in row}
            if not forced:
                return zero, equations
            for k, a in (diagonal[unknown] for unknown in sorted(forced) if unknown in diagonal):
                self._drop(k, {a: Fraction(1)})
                zero.update(self.program.blocks[k].unknowns[a].tolist())
            zero |= forced
            reduced = ({k: c for k, c in row.items() if k not in zero} for row in equations)
            equations = [equation for equation in reduced if equation]

    def cone(self) -> Cone:
        """Drop the rows whose diagonal entry the equations fix at zero, and return what is left."""
        while rows := [
            (k, {a: Fraction(1)})
            for k, frame in enumerate(self.frames)
            for a in frame
            if not self.elimination.row(int(self.program.blocks[k].unknowns[a, a]))
        ]:
            self._impose(rows)
        return Cone(self.program, self.scales, self.elimination, self.frames)

    def kernel(
        self, cone: Cone, matrices: list[Floats], duals: list[Floats]
    ) -> list[tuple[int, Vector]]:
        """Return the kernel vectors that a solution shows, each with its block."""
        found = []
        for k, matrix, dual in zip(cone.origins, matrices, duals, strict=True):
            rows, powers = list(self.frames[k]), self.scales.rows[k]
            for vector in _kernel(matrix, np.atleast_2d(dual)):
                first = powers[rows[next(iter(vector))]]
                unscaled = {
                    rows[a]: c * Fraction(10) ** int(first - powers[rows[a]])
                    for a, c in vector.items()
                }
                found.append((k, unscaled))
        return found

    def shrink(self, vectors: Iterable[tuple[int, Vector]]) -> None:
        """Impose kernel vectors. The last cone may yet be returned, so its parts are copied."""
        self.elimination = self.elimination.copy()
        self.frames = [dict(frame) for frame in self.frames]
        self._impose(vectors)

    def _impose(self, vectors: Iterable[tuple[int, Vector]]) -> None:
        equations = []
        for k, vector in vectors:
            unknowns = self.program.blocks[k].unknowns
            equations += [
                {int(unknowns[row, a]): c for a, c in vector.items()} for row in self.frames[k]
            ]
            self._drop(k, vector)
        self.elimination.add(equations)

    def _drop(self, k: int, vector: Mapping[int, Fraction]) -> None:
        """Remove the vector's first row, which is now a combination of its other rows."""
        if self.program.blocks[k].strict:
            raise _Empty
        first, *others = vector
        gone = self.frames[k].pop(first)
        for a in others:
            row = dict(self.frames[k][a])
            for element, c in gone.items():
                row[element] = row.get(element, 0) - vector[a] * c
            self.frames[k][a] = row


def _kernel(matrix: Floats, dual: Floats) -> list[Vector]:
    """Return the kernel in reduced row echelon form, less the rows that round to nothing simple.

    The dual solution tells a true kernel from an eigenvalue that merely happens to be small.
    """
    values, vectors = np.linalg.eigh(matrix)
    multipliers = np.einsum('ij,ik,kj->j', vectors, dual, vectors)
    chosen = (values < _KERNEL) & (multipliers > 100 * np.maximum(abs(values), 1e-9))
    if not chosen.any():
        return []
    kernel = vectors[:, chosen].T
    pivots = qr(kernel, pivoting=True)[2][: len(kernel)]
    echelon = np.linalg.solve(kernel[:, pivots], kernel)
    noise = 20 * max(abs(values[chosen]).max(), 1e-10)
    rounded = (
        _simplest(row, int(k), matrix, noise) for row, k in zip(echelon, pivots, strict=True)
    )
    return [vector for vector in rounded if vector]


def _simplest(row: Floats, pivot: int, matrix: Floats, noise: float) -> Vector | None:
    """Round a vector as coarsely as keeps it in the kernel."""
    for tolerance in (3e-2, 3e-3, 3e-4, 3e-5, 3e-6):
        entries = [_nearby(float(x), tolerance) for x in row]
        vector = np.array(entries, dtype=float)
        if vector @ matrix @ vector <= noise * (vector @ vector):
            return {pivot: Fraction(1)} | {a: c for a, c in enumerate(entries) if c}
    return None


def _nearby(x: float, tolerance: float) -> Fraction:
    """Return a fraction with a small denominator, by preference a decimal, that is near x."""
    for denominator in (1, 2, 3, 4, 5, 10, 6, 8, 20, 100):
        if abs(round(x * denominator) / denominator - x) <= tolerance:
            return Fraction(round(x * denominator), denominator)
    options = (Fraction(x).limit_denominator(2**k) for k in range(3, 40))
    return next(option for option in options if abs(option - x) <= tolerance)
