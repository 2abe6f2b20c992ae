"""Turns a program into a Python function."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from contract_observer.algebra.expression import ZERO, Expr
from contract_observer.algebra.functions import FUNCTIONS
from contract_observer.algebra.lookup import LookupName
from contract_observer.step.printing import Syntax, indented
from contract_observer.step.program import (
    Array,
    Assign,
    Branch,
    Call,
    Fail,
    Leave,
    Loop,
    Program,
    Statement,
    formula,
    linked,
    operations,
    walk,
)
from contract_observer.step.schedule import schedule

_SYNTAX = Syntax()
_BUILTINS = {kind.__name__: kind for kind in (float, range, ArithmeticError, ValueError)}


class Linker:
    """Compiles programs into one namespace, where each finds those that it calls.

    With `on_arrays`, a program without conditions works on arrays.
    """

    def __init__(self, on_arrays: bool = False) -> None:
        self._on_arrays = on_arrays
        self._namespace: dict[str, Any] = {'__builtins__': _BUILTINS}
        self._provide(FUNCTIONS)

    def _provide(self, functions: Iterable[str]) -> None:
        for name in functions:
            record = FUNCTIONS[name]
            self._namespace[str(name)] = record.numpy if self._on_arrays else record.python

    def compile(self, program: Program, convert: Iterable[str] = ()) -> Callable[..., Any]:
        """Return a function from one sequence for each argument to one tuple for each result.

        Where the program fails, it raises ArithmeticError or ValueError. The arguments named in
        `convert` come from users, so their elements pass through float().
        """
        for needed in linked([program]):
            if _name(needed) not in self._namespace:
                self._provide(op for op in operations(needed) if isinstance(op, LookupName))
                # The source holds only this package's own names and messages, and floats.
                exec(python_source(needed, convert if needed is program else ()), self._namespace)
        function: Callable[..., Any] = self._namespace[_name(program)]
        return function


def compile_program(program: Program, on_arrays: bool = False) -> Callable[..., Any]:
    """Compile a program that shares nothing with others."""
    return Linker(on_arrays).compile(program)


def compile_formula(
    arguments: Mapping[str, Sequence[str]], expressions: Iterable[Expr]
) -> Callable[..., tuple[float, ...]]:
    """Return a function that evaluates expressions, given one sequence for each list of names."""
    function = compile_program(formula(arguments, {'values': list(expressions)}))
    return lambda *vectors: function(*vectors)[0]


def python_source(program: Program, convert: Iterable[str] = ()) -> str:
    """Return the source of a program's function."""
    program = schedule(program)
    lines = [f'[{", ".join(names)}] = {vector}' for vector, names in program.arguments.items()]
    lines += [f'{name} = float({name})' for vector in convert for name in program.arguments[vector]]
    calls = (line for line in walk(program.body) if isinstance(line, Call))
    received = {array.name for line in calls for array in line.results}
    lines += [f'{x.name} = {_initial(x)}' for x in program.arrays if x.name not in received]
    lines += [*_lines(program.body), f'return {_tuple(program.results.values())}']
    head = f'def {_name(program)}({", ".join(program.arguments)}):'
    return '\n'.join([head, *indented(lines), ''])


def _name(program: Program) -> str:
    return f'run_{program.name}'


def _initial(array: Array) -> str:
    if array.constants:
        return repr(tuple(map(tuple, array.constants)))
    row = repr([0.0] * array.shape[-1])
    return row if len(array.shape) == 1 else f'[{", ".join([row] * len(array))}]'


def _tuple(values: Iterable[Any]) -> str:
    items = (_SYNTAX.text(x) if isinstance(x, Expr) else _tuple(x) for x in values)
    return '(' + ''.join(f'{item}, ' for item in items) + ')'


def _lines(statements: Iterable[Statement]) -> Iterator[str]:
    for statement in statements:
        match statement:
            case Assign():
                yield _SYNTAX.assignment(statement)
            case Leave():
                yield 'break'
            case Fail(reason):
                yield f'raise ArithmeticError({reason!r})'
            case Branch(condition, body):
                yield from _block(f'if {_SYNTAX.text(condition)}', body)
            case Loop(index, start, stop, body, failure):
                # A constant tuple is quicker to run over than a range.
                short = start is ZERO and stop <= 16
                indices = tuple(range(stop)) if short else f'range({_SYNTAX.index(start)}, {stop})'
                yield from _block(f'for {index} in {indices}', body)
                if failure:
                    yield from _block('else', [Fail(failure)])
            case Call(program, arguments, results, body):
                targets = ', '.join(array.name for array in results)
                line = f'[{targets}] = {_name(program)}({", ".join(map(_tuple, arguments))})'
                if body is None:
                    yield line
                else:
                    yield from (f'try: {line}', 'except (ArithmeticError, ValueError): pass')
                    yield from _block('else', body)


def _block(head: str, body: Iterable[Statement]) -> list[str]:
    return [f'{head}:', *indented(list(_lines(body)) or ['pass'])]
