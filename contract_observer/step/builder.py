"""Writes a program line by line, so that its description reads as the code that it becomes.

An expression is a formula, not a value: it means what its variables hold where it is used. `let`
fixes a value, and `assign` changes one.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from contract_observer.algebra.expression import Expr, Operand, as_expression, number, symbol
from contract_observer.step.program import (
    INDEX,
    Array,
    Assign,
    Branch,
    Call,
    Fail,
    Leave,
    Loop,
    Matrix,
    Program,
    Statement,
    Vector,
    decided,
    names,
    negation,
    shape_of,
    symbols,
)

# A longer loop stays a loop, so that the code grows slowly with the number of states.
_UNROLLED = 2


class Builder:
    """One program in the making."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._arguments: dict[str, list[str]] = {}
        self._arrays: list[Array] = []
        self._body: list[Statement] = []
        self._serial = itertools.count()

    def argument(self, name: str, size: int) -> list[Expr]:
        """Add a vector to the arguments, and return its elements."""
        self._arguments[name] = names(f'{name}_', size)
        return symbols(self._arguments[name])

    def finish(self, **results: Vector | Matrix) -> Program:
        """Return the program."""
        return Program(self._arguments, self._body, results, self._name, self._arrays)

    def let(self, value: Operand, name: str = 'v') -> Expr:
        """Return a new variable that holds the value."""
        variable = symbol(self._fresh(name))
        self.assign(variable, value)
        return variable

    def let_all(self, values: Iterable[Operand], name: str = 'v') -> list[Expr]:
        """Return a new variable for each value."""
        return [self.let(value, name) for value in values]

    def kept(self, values: Iterable[Expr], name: str = 'v') -> list[Expr]:
        """Do as `let_all`, but leave numbers and variables as they are, so that zeros cost nothing.

        Such a variable must not change while the result is in use.
        """
        return [self.let(value, name) if value.args else value for value in values]

    def variables(self, count: int, name: str) -> list[Expr]:
        """Return new variables, which must be set before they are read."""
        return [symbol(self._fresh(name)) for _ in range(count)]

    def index(self, value: int, name: str) -> Expr:
        """Return a new integer variable."""
        return self.let(value, INDEX + name)

    def array(self, name: str, *shape: int) -> Array:
        """Return a new vector or matrix, which is zero when the program starts."""
        self._arrays.append(Array(self._fresh(name), shape))
        return self._arrays[-1]

    def table(self, name: str, rows: Sequence[Sequence[float]]) -> Array:
        """Return a constant matrix."""
        self._arrays.append(Array(self._fresh(name), (len(rows), len(rows[0])), rows))
        return self._arrays[-1]

    def assign(self, target: Expr, value: Operand) -> None:
        """Set a variable or an element."""
        self._body.append(Assign(target, as_expression(value)))

    def assign_all(self, targets: Iterable[Expr], values: Iterable[Operand]) -> None:
        """Set each target in turn, so that a later value sees the earlier changes."""
        for target, value in zip(targets, values, strict=True):
            self.assign(target, value)

    @contextlib.contextmanager
    def when(self, condition: Expr) -> Iterator[None]:
        """Make what the `with` block writes depend on a condition."""
        with self._block() as body:
            yield
        if decided(condition) is None:
            self._body.append(Branch(condition, body))
        elif decided(condition):
            self._body += body

    def require(self, condition: Expr, otherwise: str) -> None:
        """Fail unless the condition holds."""
        with self.when(negation(condition)):
            self._body.append(Fail(otherwise))

    def each(self, stop: int, start: Operand = 0) -> Iterator[Any]:
        """Make the body of a `for` statement run for each index. It may not `leave_if`."""
        first = as_expression(start)
        if first.op == 'number' and stop - first.value <= _UNROLLED:
            yield from map(number, range(int(first.value), stop))
        else:
            with self.repeat(stop, start=first) as index:
                yield index

    @contextlib.contextmanager
    def repeat(self, most: int, failure: str | None = None, start: Operand = 0) -> Iterator[Expr]:
        """Repeat the `with` block. With a `failure`, it must leave within so many rounds."""
        index = self._fresh(INDEX)
        with self._block() as body:
            yield symbol(index)
        self._body.append(Loop(index, as_expression(start), most, body, failure))

    def leave_if(self, condition: Expr) -> None:
        """Leave the innermost `repeat` if the condition holds."""
        with self.when(condition):
            self._body.append(Leave())

    def room_for(self, program: Program) -> list[Array]:
        """Return new arrays that can take a program's results."""
        return [self.array(key, *shape_of(value)) for key, value in program.results.items()]

    def call(self, program: Program, *arguments: Vector) -> list[Array]:
        """Run another program, and return its results, which must not be changed."""
        results = self.room_for(program)
        self._body.append(Call(program, arguments, results))
        return results

    @contextlib.contextmanager
    def attempt(self, program: Program, *arguments: Vector, into: list[Array]) -> Iterator[None]:
        """Call a program again. Unless it fails, replace its results and run the `with` block."""
        with self._block() as body:
            yield
        self._body.append(Call(program, arguments, into, body))

    @contextlib.contextmanager
    def _block(self) -> Iterator[list[Statement]]:
        outside, self._body = self._body, []
        yield self._body
        self._body = outside

    def _fresh(self, name: str) -> str:
        return f'{name}{next(self._serial)}'
