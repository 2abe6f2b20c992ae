"""Prints a program as a C function. `name_` stands for the header's prefix."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from contract_observer.algebra.expression import Expr
from contract_observer.step.precision import DOUBLE, FLOAT, Precision
from contract_observer.step.printing import Syntax
from contract_observer.step.program import (
    Assign,
    Condition,
    Loop,
    Program,
    Require,
    Statement,
    expressions_of,
    schedule,
)

# Every other function is defined by the template.
_LIBM = ('sin', 'cos', 'tanh', 'atan', 'atan2', 'exp', 'log')


@dataclass(frozen=True)
class Real:
    """A floating-point type of C."""

    name: str
    suffix: str  # of its literals and of libm's functions
    largest: float
    precision: Precision

    def number(self, value: float) -> str:
        """Return a literal. Raises OverflowError if the type cannot hold the value."""
        if abs(value) > self.largest:
            raise OverflowError
        return str(np.float32(value)) + self.suffix if self.suffix else repr(float(value))

    def function(self, name: str) -> str:
        """Return the name of a function for this type."""
        return name + self.suffix if name in _LIBM else f'name_{name}'

    def text(self, node: Expr) -> str:
        """Return the code for an expression."""
        return Syntax(self.number, self.function).text(node)


REALS = {
    'double': Real('double', '', sys.float_info.max, DOUBLE),
    'float': Real('float', 'f', float(np.finfo(np.float32).max), FLOAT),
}


def c_function(name: str, program: Program, real: Real) -> str:
    """Return a function with a pointer for each argument and each result.

    It returns false where the program gives up. Results are written last, so they may overwrite
    the arguments.
    """
    program = schedule(program)
    results = [value for vector in program.results.values() for value in vector]
    read = frozenset().union(*(x.symbols for x in [*expressions_of(program.body), *results]))
    given = {key: f'in_{key}' for key in program.arguments}
    taken = {key: f'out_{k}' for k, key in enumerate(program.results)}
    loads = {
        variable: f'{given[key]}[{k}]'
        for key, variables in program.arguments.items()
        for k, variable in enumerate(variables)
        if variable in read
    }
    printer = _Printer(real, read, set(loads))
    lines = [' '.join(f'(void){pointer};' for pointer in (*given.values(), *taken.values()))]
    lines += [f'name_real {variable} = {element};' for variable, element in loads.items()]
    lines += printer.lines(program.body)
    for key, vector in program.results.items():
        lines += [f'{taken[key]}[{k}] = {real.text(value)};' for k, value in enumerate(vector)]
    parameters = [f'const name_real *{pointer}' for pointer in given.values()]
    parameters += [f'name_real *{pointer}' for pointer in taken.values()]
    head = f'static inline bool name_{name}(\n    {", ".join(parameters)})\n{{'
    return '\n    '.join([head, *lines, 'return true;']) + '\n}'


@dataclass
class _Printer:
    real: Real
    read: frozenset[str]
    declared: set[str]

    def lines(self, statements: Iterable[Statement]) -> Iterator[str]:
        for statement in statements:
            if isinstance(statement, Require):
                yield f'if (!({self.all(statement.conditions)})) return false;'
            elif isinstance(statement, Loop):
                yield from self.loop(statement)
            else:
                start = '' if statement.name in self.declared else 'name_real '
                self.declared.add(statement.name)
                yield f'{start}{statement.name} = {self.real.text(statement.value)};'
                if statement.name not in self.read:
                    yield f'(void){statement.name};'

    def loop(self, loop: Loop) -> Iterator[str]:
        # What a loop assigns may be read after it.
        assigned = {line.name for line in loop.body if isinstance(line, Assign)}
        if fresh := sorted(assigned - self.declared):
            yield f'name_real {", ".join(fresh)};'
        self.declared |= assigned
        yield 'for (int rounds = 1;; ++rounds) {'
        yield from ('    ' + line for line in self.lines(loop.body))
        yield f'    if ({self.all(loop.until)}) break;'
        yield f'    if (rounds == {loop.most}) return false;'
        yield '}'

    def all(self, conditions: Iterable[Condition]) -> str:
        return ' && '.join(f'{self.real.text(a)} <= {self.real.text(b)}' for a, b in conditions)
