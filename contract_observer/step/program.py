"""Straight-line programs: the intermediate form from which both Python and C are printed.

A program's variables have names that this package chose. A model's names never reach the code.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from contract_observer.algebra.expression import (
    Expr,
    add,
    multiply,
    number,
    rebuild,
    substitute,
    symbol,
)

# The first is at most the second. NaN on either side makes it false.
Condition = tuple[Expr, Expr]

_DEEPEST, _LONGEST = 16, 32  # of an expression on one line; compilers limit both
_MINUS = number(-1)


@dataclass(frozen=True)
class Assign:
    """Set a variable."""

    name: str
    value: Expr


@dataclass(frozen=True)
class Require:
    """Give up, with no result, unless every condition holds."""

    conditions: tuple[Condition, ...]


@dataclass(frozen=True)
class Loop:
    """Repeat the body until every condition holds. Give up after `most` rounds."""

    body: tuple[Assign | Require, ...]
    until: tuple[Condition, ...]
    most: int


Statement = Assign | Require | Loop


@dataclass(frozen=True)
class Program:
    """A function from named vectors to named vectors.

    `arguments` gives the variable that receives each element of each vector.
    """

    arguments: Mapping[str, Sequence[str]]
    body: Sequence[Statement]
    results: Mapping[str, Sequence[Expr]]


def names(prefix: str, count: int) -> list[str]:
    """Return the variables prefix0, prefix1 and so on."""
    return [f'{prefix}{k}' for k in range(count)]


def formula(
    arguments: Mapping[str, Sequence[str]], results: Mapping[str, Sequence[Expr]]
) -> Program:
    """Make the program that evaluates expressions in a model's own names."""
    safe = {vector: names(vector + '_', len(signals)) for vector, signals in arguments.items()}
    renamed = {
        signal: symbol(variable)
        for vector, signals in arguments.items()
        for signal, variable in zip(signals, safe[vector], strict=True)
    }
    return Program(safe, (), {key: substitute(value, renamed) for key, value in results.items()})


def schedule(program: Program) -> Program:
    """Compute each shared subexpression once, and outside a loop that does not change it."""
    tidy = _Tidier()
    program = Program(
        program.arguments,
        [tidy.statement(statement) for statement in program.body],
        {key: list(map(tidy, vector)) for key, vector in program.results.items()},
    )
    results = [value for vector in program.results.values() for value in vector]
    scheduler = _Scheduler([*expressions_of(program.body), *results])
    for statement in program.body:
        scheduler.statement(statement)
    lowered = {key: [scheduler.lower(x) for x in vector] for key, vector in program.results.items()}
    return Program(program.arguments, scheduler.lines, lowered)


def expressions_of(statements: Iterable[Statement]) -> Iterator[Expr]:
    """Yield every expression that some statements evaluate."""
    for statement in statements:
        if isinstance(statement, Assign):
            yield statement.value
        elif isinstance(statement, Require):
            yield from itertools.chain(*statement.conditions)
        else:
            yield from expressions_of(statement.body)
            yield from itertools.chain(*statement.until)


def _is_negation(node: Expr) -> bool:
    """Tell whether a node is only a minus sign, which the sum around it absorbs at no cost."""
    return node.op == 'mul' and len(node.args) == 2 and node.args[0] is _MINUS


class _Tidier:
    """Moves minus signs outward, and gathers the terms and factors that a loop does not change."""

    def __init__(self, changing: Iterable[str] = ()) -> None:
        self.changing = frozenset(changing)
        self.done: dict[Expr, Expr] = {}

    def statement(self, statement: Any) -> Any:
        if isinstance(statement, Assign):
            return Assign(statement.name, self(statement.value))
        if isinstance(statement, Require):
            return Require(self.conditions(statement.conditions))
        inner = _Tidier(line.name for line in statement.body if isinstance(line, Assign))
        body = tuple(map(inner.statement, statement.body))
        return Loop(body, inner.conditions(statement.until), statement.most)

    def conditions(self, conditions: Iterable[Condition]) -> tuple[Condition, ...]:
        return tuple((self(small), self(large)) for small, large in conditions)

    def __call__(self, node: Expr) -> Expr:
        if node.args and node not in self.done:
            self.done[node] = self.arrange(rebuild(node, list(map(self, node.args))))
        return self.done.get(node, node)

    def arrange(self, node: Expr) -> Expr:
        if node.op not in ('add', 'mul') or len(node.args) == 2:
            return node
        first, *rest = node.args
        if node.op == 'mul' and first.op == 'number' and first.value < 0:
            return -self.arrange(multiply([-first, *rest]))
        fixed = [arg for arg in node.args if arg.symbols.isdisjoint(self.changing)]
        if not 1 < len(fixed) < len(node.args):
            return node
        return rebuild(node, [rebuild(node, fixed), *(a for a in node.args if a not in fixed)])


class _Scheduler:
    def __init__(self, roots: list[Expr]) -> None:
        self.lines: list[Statement] = []
        self.known: dict[Expr, Expr] = {}
        self.temporaries = (f'k{k}' for k in itertools.count())
        self.uses: Counter[Expr] = Counter()
        while roots:
            node = roots.pop()
            self.uses[node] += 1
            if self.uses[node] == 1 or _is_negation(node):
                roots.extend(node.args)

    def statement(self, statement: Statement) -> None:
        if isinstance(statement, Assign):
            self.lines.append(Assign(statement.name, self.lower(statement.value)))
            self.known = {x: v for x, v in self.known.items() if statement.name not in x.symbols}
        elif isinstance(statement, Loop):
            self.loop(statement)
        elif statement.conditions:
            self.lines.append(Require(self.conditions(statement.conditions)))

    def loop(self, loop: Loop) -> None:
        changing = {line.name for line in loop.body if isinstance(line, Assign)}
        seen: set[Expr] = set()
        for expression in expressions_of([loop]):
            self.hoist(expression, changing, seen)
        self.known = {x: v for x, v in self.known.items() if x.symbols.isdisjoint(changing)}
        outside, self.lines = self.lines, []
        for line in loop.body:
            self.statement(line)
        until = self.conditions(loop.until)
        body = tuple(line for line in self.lines if not isinstance(line, Loop))
        self.lines = [*outside, dataclasses.replace(loop, body=body, until=until)]
        self.known = {x: v for x, v in self.known.items() if x.symbols.isdisjoint(changing)}

    def hoist(self, node: Expr, changing: set[str], seen: set[Expr]) -> None:
        if node in seen or not node.args:
            return
        seen.add(node)
        if node.symbols.isdisjoint(changing) and not _is_negation(node):
            self.known[node] = self.keep(self.lower(node))
        else:
            for arg in node.args:
                self.hoist(arg, changing, seen)

    def conditions(self, conditions: Iterable[Condition]) -> tuple[Condition, ...]:
        return tuple((self.lower(small), self.lower(large)) for small, large in conditions)

    def lower(self, node: Expr) -> Expr:
        if not node.args or node in self.known:
            return self.known.get(node, node)
        args = [self.lower(arg) for arg in node.args]
        while node.op == 'add' and len(args) > _LONGEST:
            args[:_LONGEST] = [self.keep(add(args[:_LONGEST]))]
        line = rebuild(node, args)
        if (self.uses[node] > 1 and not _is_negation(node)) or line.depth > _DEEPEST:
            line = self.known[node] = self.keep(line)
        return line

    def keep(self, value: Expr) -> Expr:
        if not value.args:
            return value
        name = next(self.temporaries)
        self.lines.append(Assign(name, value))
        return symbol(name)
