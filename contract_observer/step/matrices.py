"""Small dense algebra within a program. A vector is written out, and a matrix is looped over."""

from __future__ import annotations

from contract_observer.algebra.expression import ONE, Expr, Operand, add, call, number
from contract_observer.step.builder import Builder
from contract_observer.step.program import Array, Vector

_HALF = number(0.5)


def dot(a: Vector, b: Vector) -> Expr:
    """Return a'b."""
    return add(x * y for x, y in zip(a, b, strict=True))


def moved(a: Vector, scale: Operand, b: Vector) -> list[Expr]:
    """Return a + scale b."""
    return [x + y * scale for x, y in zip(a, b, strict=True)]


def difference(a: Vector, b: Vector) -> list[Expr]:
    """Return a - b."""
    return moved(a, -1, b)


def between(a: Vector, part: Expr, b: Vector) -> Vector:
    """Return a + part (b - a), with less work at the middle and at the end."""
    if a is b:
        return a
    if part is _HALF:
        return [part * total for total in moved(a, 1, b)]
    return b if part is ONE else moved(a, part, difference(b, a))


def identity(size: int) -> list[list[float]]:
    """Return the identity matrix."""
    return [[float(i == j) for j in range(size)] for i in range(size)]


def copy(code: Builder, target: Array, source: Array) -> None:
    """Set one matrix to another."""
    for i in code.each(len(target)):
        code.assign_all(target[i], source[i])


def applied(code: Builder, matrix: Array, vector: Vector) -> Array:
    """Compute a matrix times a vector."""
    image = code.array('image', len(matrix))
    for i in code.each(len(matrix)):
        code.assign(image[i], dot(matrix[i], vector))
    return image


def norm(code: Builder, vector: Vector, metric: Array) -> Expr:
    """Compute a vector's length in a metric."""
    return code.let(call('sqrt', abs(dot(vector, applied(code, metric, vector)))), 'length')


def eliminate(code: Builder, rows: Array) -> None:
    """Turn the matrix [a b] into [I x] with a x = b, by Gauss-Jordan with partial pivoting."""
    size = len(rows)
    for k in code.each(size):
        for i in code.each(size, start=k + 1):
            with code.when(abs(rows[k][k]) < abs(rows[i][k])):
                kept = code.let_all(rows[k])
                code.assign_all(rows[k], rows[i])
                code.assign_all(rows[i], kept)
        top = code.let_all(x / rows[k][k] for x in rows[k])
        for i in code.each(size):
            code.assign_all(rows[i], moved(rows[i], -code.let(rows[i][k]), top))
        code.assign_all(rows[k], top)
