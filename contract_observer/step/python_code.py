"""Turns a program into a Python function."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from contract_observer.algebra.expression import Expr
from contract_observer.algebra.functions import FUNCTIONS
from contract_observer.step.printing import Syntax
from contract_observer.step.program import (
    Assign,
    Condition,
    Program,
    Require,
    Statement,
    formula,
    schedule,
)

_text = Syntax().text
_ON_FLOATS = {name: function.python for name, function in FUNCTIONS.items()}


def compile_program(
    program: Program, functions: Mapping[str, Any] = _ON_FLOATS, convert: Iterable[str] = ()
) -> Callable[..., Any]:
    """Return a function of one sequence for each argument.

    It returns one tuple for each result, or None where the program gives up. The arguments named
    in `convert` come from users, so their elements pass through float(). With array versions of
    the `functions`, a program without conditions works on arrays.
    """
    namespace: dict[str, Any] = {'__builtins__': {}, 'float': float, **functions}
    # The source holds only this package's own variable names, function names and floats.
    exec(python_source(program, convert), namespace)
    function: Callable[..., Any] = namespace['generated']
    return function


def compile_formula(
    arguments: Mapping[str, Sequence[str]], expressions: Iterable[Expr]
) -> Callable[..., tuple[float, ...]]:
    """Return a function that evaluates expressions, given one sequence for each list of names."""
    function = compile_program(formula(arguments, {'values': list(expressions)}))
    return lambda *vectors: function(*vectors)[0]


def python_source(program: Program, convert: Iterable[str] = ()) -> str:
    """Return the source of the function, which is named `generated`."""
    program = schedule(program)
    lines = [f'[{", ".join(names)}] = {vector}' for vector, names in program.arguments.items()]
    lines += [f'{name} = float({name})' for vector in convert for name in program.arguments[vector]]
    lines += _lines(program.body)
    tuples = (''.join(f'{_text(x)}, ' for x in vector) for vector in program.results.values())
    lines.append('return ' + ''.join(f'({items}), ' for items in tuples))
    return '\n    '.join([f'def generated({", ".join(program.arguments)}):', *lines]) + '\n'


def _lines(statements: Iterable[Statement]) -> Iterator[str]:
    for statement in statements:
        if isinstance(statement, Assign):
            yield f'{statement.name} = {_text(statement.value)}'
        elif isinstance(statement, Require):
            yield f'if not ({_all(statement.conditions)}): return None'
        else:
            yield f'for _ in {tuple(range(statement.most))}:'
            yield from ('    ' + line for line in _lines(statement.body))
            yield f'    if {_all(statement.until)}: break'
            yield 'else: return None'


def _all(conditions: Iterable[Condition]) -> str:
    return ' and '.join(f'{_text(a)} <= {_text(b)}' for a, b in conditions) or 'True'
