"""Makes a program quick: each shared value is computed once, and outside loops where it can be."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from contract_observer.algebra.expression import Expr, add, multiply, number, rebuild, symbol
from contract_observer.step.program import (
    COMPARISONS,
    CONNECTIVES,
    Assign,
    Branch,
    Call,
    Fail,
    Leave,
    Loop,
    Program,
    Statement,
    assigned,
    entries,
    evaluated,
    is_index,
)

_DEEPEST, _LONGEST = 16, 32  # of an expression on one line; compilers limit both
_MINUS = number(-1)


def schedule(program: Program) -> Program:
    """Return a program that gives the same results with less arithmetic."""
    tidy = _Tidier()
    body, results = tidy.block(program.body), _mapped(tidy, program.results.values())
    scheduler = _Scheduler([*evaluated(body), *entries(results)])
    scheduler.block(body)
    lowered = dict(zip(program.results, _mapped(scheduler.lower, results), strict=True))
    return replace(program, body=scheduler.lines, results=lowered)


def _mapped(change: Callable[[Expr], Expr], values: Iterable[Any]) -> list[Any]:
    return [change(x) if isinstance(x, Expr) else _mapped(change, x) for x in values]


def _changed(change: Callable[[Expr], Expr], statement: Statement) -> Statement:
    """Apply a change to a statement's own expressions, and not to its body."""
    match statement:
        case Assign(target, value):
            return Assign(target, change(value))
        case Branch(condition, body):
            return Branch(change(condition), body)
        case Call(_, arguments):
            return replace(statement, arguments=_mapped(change, arguments))
    return statement


def _is_leaf(node: Expr) -> bool:
    return not node.args or node.op == 'element' or is_index(node)


def _is_inline(node: Expr) -> bool:
    """Tell whether a node gets no variable: a condition, or a minus sign that a sum absorbs."""
    negated = node.op == 'mul' and len(node.args) == 2 and node.args[0] is _MINUS
    return negated or node.op in COMPARISONS or node.op in CONNECTIVES


def _is_straight(statement: Statement) -> bool:
    """Tell whether a statement is a loop whose every round evaluates the same expressions."""
    return isinstance(statement, Loop) and all(
        isinstance(line, Assign)
        or (isinstance(line, Branch) and isinstance(line.body[0], Leave | Fail))
        for line in statement.body
    )


class _Tidier:
    """Moves minus signs outward, and gathers the terms and factors that a loop does not change."""

    def __init__(self, changing: Iterable[str] = ()) -> None:
        self.changing = frozenset(changing)
        self.done: dict[Expr, Expr] = {}

    def block(self, statements: Sequence[Statement]) -> list[Statement]:
        lines = []
        for statement in statements:
            line: Any = _changed(self, statement)
            if getattr(line, 'body', None):
                inner = _Tidier(assigned([line])) if _is_straight(line) else self
                line = replace(line, body=inner.block(line.body))
            lines.append(line)
        return lines

    def __call__(self, node: Expr) -> Expr:
        if node not in self.done and not _is_leaf(node):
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
    """Gives shared expressions a variable, which stands for them until their own ones change."""

    def __init__(self, roots: list[Expr]) -> None:
        self.lines: list[Statement] = []
        self.known: dict[Expr, Expr] = {}
        self.temporaries = (f'k{k}' for k in itertools.count())
        self.uses: Counter[Expr] = Counter()
        while roots:
            node = roots.pop()
            self.uses[node] += 1
            if not _is_leaf(node) and (self.uses[node] == 1 or _is_inline(node)):
                roots.extend(node.args)

    def block(self, statements: Sequence[Statement]) -> None:
        for statement in statements:
            line: Any = _changed(self.lower, statement)
            changing = set(assigned([line]))
            if _is_straight(line):
                seen: set[Expr] = set()
                for expression in evaluated(line.body):
                    self.hoist(expression, changing, seen)
            if getattr(line, 'body', None):
                if not isinstance(line, Branch):
                    self.forget(changing)
                line = replace(line, body=self.inner_block(line.body))
            self.lines.append(line)
            self.forget(changing)

    def inner_block(self, statements: Sequence[Statement]) -> list[Statement]:
        outside, known = self.lines, dict(self.known)
        body = self.lines = []
        self.block(statements)
        self.lines, self.known = outside, known
        return body

    def forget(self, changing: set[str]) -> None:
        self.known = {x: v for x, v in self.known.items() if x.symbols.isdisjoint(changing)}

    def hoist(self, node: Expr, changing: set[str], seen: set[Expr]) -> None:
        if node in seen or _is_leaf(node):
            return
        seen.add(node)
        if node.symbols.isdisjoint(changing) and not _is_inline(node):
            self.known[node] = self.keep(self.lower(node))
        else:
            for arg in node.args:
                self.hoist(arg, changing, seen)

    def lower(self, node: Expr) -> Expr:
        if node in self.known or _is_leaf(node):
            return self.known.get(node, node)
        args = [self.lower(arg) for arg in node.args]
        while node.op == 'add' and len(args) > _LONGEST:
            args[:_LONGEST] = [self.keep(add(args[:_LONGEST]))]
        line = rebuild(node, args)
        if not _is_inline(node) and (self.uses[node] > 1 or line.depth > _DEEPEST):
            line = self.known[node] = self.keep(line)
        return line

    def keep(self, value: Expr) -> Expr:
        if not value.args:
            return value
        variable = symbol(next(self.temporaries))
        self.lines.append(Assign(variable, value))
        return variable
