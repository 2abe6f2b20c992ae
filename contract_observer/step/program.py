"""Programs: the intermediate form from which both Python and C are printed.

A program's variables have names that this package chose. A model's names never reach the code.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from contract_observer.algebra.expression import (
    Expr,
    Operand,
    as_expression,
    call,
    number,
    substitute,
    symbol,
)

Vector = Sequence[Expr]
Matrix = Sequence[Vector]

INDEX = 'i_'  # starts the name of each integer variable
COMPARISONS = {'<': operator.lt, '<=': operator.le}
CONNECTIVES = ('and', 'or', 'not')


@dataclass(frozen=True)
class Array(Sequence[Any]):
    """A vector or a matrix that a variable can index. It starts at zero, or holds `constants`."""

    name: str
    shape: tuple[int, ...]
    constants: Sequence[Sequence[float]] | None = None
    row: Expr | None = None  # set in one row of a matrix

    def __len__(self) -> int:
        return self.shape[0 if self.row is None else 1]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        place = [as_expression(k) for k in (self.row, index) if k is not None]
        if len(place) < len(self.shape):
            return Array(self.name, self.shape, self.constants, place[0])
        if self.constants and all(k.op == 'number' for k in place):
            return number(self.constants[int(place[0].value)][int(place[1].value)])
        return call('element', symbol(self.name), *place)


@dataclass(frozen=True)
class Assign:
    """Set a variable, or an element of an array."""

    target: Expr
    value: Expr


@dataclass(frozen=True)
class Branch:
    """Run the body if the condition holds. A comparison with NaN does not hold."""

    condition: Expr
    body: Sequence[Statement]


@dataclass(frozen=True)
class Loop:
    """Run the body for each index from `start` to below `stop`.

    With a `failure`, a loop that reaches its end without a Leave fails for that reason.
    """

    index: str
    start: Expr
    stop: int
    body: Sequence[Statement]
    failure: str | None = None


@dataclass(frozen=True)
class Leave:
    """Leave the innermost loop."""


@dataclass(frozen=True)
class Fail:
    """End the program without a result."""

    reason: str


@dataclass(frozen=True)
class Call:
    """Run another program. If it fails, so does this one, unless there is a `body` to skip."""

    program: Program
    arguments: Sequence[Vector]
    results: Sequence[Array]
    body: Sequence[Statement] | None = None


Statement = Assign | Branch | Loop | Leave | Fail | Call


@dataclass(frozen=True, eq=False)
class Program:
    """A function from named vectors to named vectors and matrices.

    `arguments` gives the variable that receives each element of each vector.
    """

    arguments: Mapping[str, Sequence[str]]
    body: Sequence[Statement]
    results: Mapping[str, Vector | Matrix]
    name: str = 'formula'
    arrays: Sequence[Array] = ()


def names(prefix: str, count: int) -> list[str]:
    """Return the variables prefix0, prefix1 and so on."""
    return [f'{prefix}{k}' for k in range(count)]


def symbols(group: Iterable[str]) -> list[Expr]:
    """Return variables as expressions."""
    return [symbol(name) for name in group]


def formula(
    arguments: Mapping[str, Sequence[str]], results: Mapping[str, Vector], name: str = 'formula'
) -> Program:
    """Make the program that evaluates expressions in a model's own names."""
    safe = {vector: names(vector + '_', len(signals)) for vector, signals in arguments.items()}
    renamed = {
        signal: symbol(variable)
        for vector, signals in arguments.items()
        for signal, variable in zip(signals, safe[vector], strict=True)
    }
    values = {key: substitute(value, renamed) for key, value in results.items()}
    return Program(safe, (), values, name)


def is_index(node: Expr) -> bool:
    """Tell whether an expression is in integer variables alone."""
    return bool(node.symbols) and all(name.startswith(INDEX) for name in node.symbols)


def decided(condition: Expr) -> bool | None:
    """Return a condition's truth if it compares numbers alone, and otherwise None."""
    if condition.op in COMPARISONS:
        a, b = condition.args
        return COMPARISONS[condition.op](a.value, b.value) if a.op == b.op == 'number' else None
    truths = [decided(part) for part in condition.args]
    if None in truths:
        return None
    return {'and': all(truths), 'or': any(truths), 'not': not any(truths)}[condition.op]


def both(*conditions: Expr) -> Expr:
    """Return the condition that all of these hold."""
    return call('and', *(part for part in conditions if not decided(part)))


def either(*conditions: Expr) -> Expr:
    """Return the condition that one of these holds."""
    return both() if any(map(decided, conditions)) else call('or', *conditions)


def negation(condition: Expr) -> Expr:
    """Return the condition that this one does not hold."""
    return call('not', condition)


def choose(condition: Expr, then: Operand, otherwise: Operand) -> Expr:
    """Return one of two values. Both may be evaluated, so neither may be able to fail."""
    values = as_expression(then), as_expression(otherwise)
    truth = decided(condition)
    return call('choose', condition, *values) if truth is None else values[not truth]


def larger(a: Expr, b: Operand) -> Expr:
    """Return the larger of two values."""
    return choose(a < b, b, a)


def smaller(a: Expr, b: Operand) -> Expr:
    """Return the smaller of two values."""
    return choose(a > b, b, a)


def positive_part(value: Expr) -> Expr:
    """Return the larger of a value and zero, in a form that has a slope and works on arrays."""
    return (value + abs(value)) / 2


def shape_of(value: Sequence[Any]) -> tuple[int, ...]:
    """Return the length of a vector, or the rows and columns of a matrix."""
    nested = len(value) > 0 and not isinstance(value[0], Expr)
    return (len(value), len(value[0])) if nested else (len(value),)


def entries(values: Iterable[Any]) -> Iterator[Expr]:
    """Yield the expressions in vectors and matrices."""
    for value in values:
        yield from [value] if isinstance(value, Expr) else entries(value)


def walk(statements: Iterable[Statement]) -> Iterator[Statement]:
    """Yield statements, and those within them."""
    for statement in statements:
        yield statement
        yield from walk(getattr(statement, 'body', None) or ())


def evaluated(statements: Iterable[Statement]) -> Iterator[Expr]:
    """Yield every expression that some statements evaluate."""
    for statement in walk(statements):
        match statement:
            case Assign(_, value) | Branch(value, _) | Loop(_, value):
                yield value
            case Call(_, arguments):
                yield from entries(arguments)


def operations(program: Program) -> set[str]:
    """Return the operations and functions in a program's own expressions."""
    found = fresh = {*evaluated(program.body), *entries(program.results.values())}
    while fresh := {arg for node in fresh for arg in node.args} - found:
        found |= fresh
    return {node.op for node in found}


def assigned(statements: Iterable[Statement]) -> Iterator[str]:
    """Yield the variables and arrays that some statements change."""
    for statement in walk(statements):
        match statement:
            case Assign(target, _):
                yield target.value if target.op == 'symbol' else target.args[0].value
            case Loop(index):
                yield index
            case Call(_, _, results):
                yield from (array.name for array in results)


def linked(programs: Iterable[Program]) -> list[Program]:
    """Return programs with all that they call, each after those that it needs."""
    found: dict[Program, None] = {}
    for program in programs:
        callees = (line.program for line in walk(program.body) if isinstance(line, Call))
        found.update(dict.fromkeys([*linked(callees), program]))
    return list(found)
