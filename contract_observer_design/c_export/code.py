"""Prints programs as C functions. `name_` stands for the header's prefix."""

from __future__ import annotations

import itertools
import string
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_observer.algebra.expression import Expr
from contract_observer.algebra.functions import FUNCTIONS
from contract_observer.algebra.lookup import LookupName
from contract_observer.step.precision import DOUBLE, FLOAT, Precision
from contract_observer.step.printing import Syntax, indented
from contract_observer.step.program import (
    INDEX,
    Array,
    Assign,
    Branch,
    Call,
    Fail,
    Leave,
    Loop,
    Program,
    Statement,
    entries,
    evaluated,
    linked,
    shape_of,
    walk,
)
from contract_observer.step.schedule import schedule
from contract_observer_design.c_export.lookups import lookup_lines


@dataclass(frozen=True)
class Real:
    """A floating-point type of C."""

    name: str
    suffix: str  # of its literals and of libm's functions
    precision: Precision

    def number(self, value: float) -> str:
        """Return a literal. Raises OverflowError if the type cannot hold the value."""
        if abs(value) > self.precision.largest:
            raise OverflowError
        return str(np.float32(value)) + self.suffix if self.suffix else repr(float(value))


REALS = {'double': Real('double', '', DOUBLE), 'float': Real('float', 'f', FLOAT)}


def c_source(programs: Iterable[Program], real: Real, hot: Collection[Program] = ()) -> str:
    """Return a function for each program, after all that they call.

    A function has a pointer for each argument and each result. It reads its arguments first and
    writes its results last, so they may be the same arrays. Where the program fails, it writes
    nothing and returns false. A compiler may write the calls of a `hot` program out within it.
    """
    printer = _Printer(real)
    functions = [
        'NAME_HOT\n' * (program in hot) + printer.function(schedule(program))
        for program in linked(programs)
    ]
    called = sorted(printer.called)
    lookups = (name.lookup for name in called if isinstance(name, LookupName))
    tables = lookup_lines(lookups, real.number, real.suffix, real.precision)
    helpers = [*tables, *map(printer.helper, called)]
    return '\n\n'.join(['\n'.join(helpers), *functions])


class _Printer:
    def __init__(self, real: Real) -> None:
        self.real = real
        self.called: set[str] = set()
        self.syntax = Syntax(real.number, self.spelt, (' && ', ' || ', '!'), '({0} ? {1} : {2})')
        self.serial = itertools.count()

    def spelt(self, function: str) -> str:
        self.called.add(function)
        return f'name_of_{function}'

    def helper(self, name: str) -> str:
        parameters = ', '.join(f'name_real {x}' for x in 'ab'[: FUNCTIONS[name].arity])
        value = string.Template(FUNCTIONS[name].c).substitute(f=self.real.suffix)
        return f'static inline name_real name_of_{name}({parameters}) {{ return {value}; }}'

    def function(self, program: Program) -> str:
        pointers = {f'in_{key}': 'const name_real *{}' for key in program.arguments}
        stores: list[str] = []
        for key, value in program.results.items():
            shape = shape_of(value)
            pointers[f'out_{key}'] = 'name_real {}[]' + _brackets(shape[1:])
            places = itertools.product(*map(range, shape))
            for place, entry in zip(places, entries(value), strict=True):
                stores.append(f'out_{key}{_brackets(place)} = {self.syntax.text(entry)};')
        parameters = ', '.join(form.format(name) for name, form in pointers.items())
        lines = [' '.join(f'(void){name};' for name in pointers), *self.declarations(program)]
        lines += [*self.lines(program.body), *stores, 'return true;']
        head = f'static inline bool name_{program.name}(\n    {parameters})\n{{'
        return '\n'.join([head, *indented(lines), '}'])

    def declarations(self, program: Program) -> Iterator[str]:
        """Declare what is used, and nothing else, so that strict compilers stay silent."""
        values = [*evaluated(program.body), *entries(program.results.values())]
        read = frozenset().union(*(value.symbols for value in values))
        lines = list(walk(program.body))
        targets = [line.target for line in lines if isinstance(line, Assign)]
        starts = {x.value: '0' for x in targets if x.op == 'symbol'}
        for key, variables in program.arguments.items():
            starts |= {name: f'in_{key}[{k}]' for k, name in enumerate(variables) if name in read}
        for name, start in starts.items():
            yield f'{"int" if name.startswith(INDEX) else "name_real"} {name} = {start};'
        for array in program.arrays:
            if array.name in read or not array.constants:
                yield self.array(array)
        changed = [*starts, *(array.name for array in program.arrays if not array.constants)]
        yield from (f'(void){name};' for name in changed if name not in read)

    def array(self, array: Array) -> str:
        declared = f'name_real {array.name}{_brackets(max(size, 1) for size in array.shape)}'
        if array.constants:
            return f'static const {declared} = {self.braced(array.constants)};'
        zero = '{' * len(array.shape) + '0' + '}' * len(array.shape)
        return f'{declared} = {zero};'

    def braced(self, value: Any) -> str:
        if isinstance(value, Expr | float):
            return self.syntax.text(value) if isinstance(value, Expr) else self.real.number(value)
        return '{' + ', '.join(map(self.braced, value)) + '}'

    def lines(self, statements: Iterable[Statement]) -> Iterator[str]:
        for statement in statements:
            match statement:
                case Assign():
                    yield f'{self.syntax.assignment(statement)};'
                case Leave():
                    yield 'break;'
                case Fail():
                    yield 'return false;'
                case Branch(condition, body):
                    yield from self.block(f'if ({self.syntax.text(condition)})', body)
                case Loop(i, start, stop, body, failure):
                    first, going = self.syntax.index(start), '' if failure else f'{i} < {stop}'
                    *lines, end = self.block(f'for (int {i} = {first}; {going}; ++{i})', body)
                    last = [f'    if ({i} == {stop - 1}) return false;'] if failure else []
                    yield from (*lines, *last, end)
                case Call():
                    yield from self.call(statement)

    def block(self, head: str, body: Iterable[Statement]) -> list[str]:
        return [f'{head} {{', *indented(self.lines(body)), '}']

    def call(self, call: Call) -> Iterator[str]:
        pointers = [f'given{next(self.serial)}' if vector else 'NULL' for vector in call.arguments]
        for pointer, vector in zip(pointers, call.arguments, strict=True):
            if vector:
                yield f'const name_real {pointer}[] = {self.braced(vector)};'
        pointers += [array.name for array in call.results]
        text = f'name_{call.program.name}({", ".join(pointers)})'
        if call.body is None:
            yield f'if (!{text}) return false;'
        else:
            yield from self.block(f'if ({text})', call.body)


def _brackets(indices: Iterable[int]) -> str:
    return ''.join(f'[{index}]' for index in indices)
