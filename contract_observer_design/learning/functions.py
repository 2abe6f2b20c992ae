"""Evaluates polynomials and their Jacobians at many samples at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_observer.algebra.convert import to_expressions
from contract_observer.algebra.expression import Expr, jacobian
from contract_observer.algebra.polynomial import Polynomial
from contract_observer.model import Model
from contract_observer.step.program import formula
from contract_observer.step.python_code import compile_program
from contract_observer_design.arrays import Floats


def on_arrays(
    arguments: Mapping[str, Sequence[str]], *results: Sequence[Expr]
) -> Callable[..., list[Floats]]:
    """Compile lists of expressions.

    The function takes the number of samples, then for each argument one array for each name. It
    returns a table for each list, with a row for each sample. What is not defined is not finite.
    """
    program = formula(arguments, {str(k): result for k, result in enumerate(results)})
    evaluate = compile_program(program, on_arrays=True)

    def tables(rows: int, *vectors: Any) -> list[Floats]:
        with np.errstate(all='ignore'):
            return [_table(part, rows) for part in evaluate(*vectors)]

    return tables


def slopes(expressions: Sequence[Expr], names: Sequence[str]) -> list[Expr]:
    """Return the slopes of all the expressions in the first name, then in the second, and so on."""
    return [entry for column in zip(*jacobian(expressions, names), strict=True) for entry in column]


@dataclass(frozen=True)
class Values:
    """Functions at each sample. The first axis is the sample, and the last is the function."""

    values: Floats
    by_state: Floats  # the middle axis is the state


class Functions:
    """Polynomials in a model's states and inputs."""

    def __init__(self, model: Model, polynomials: Iterable[Polynomial]) -> None:
        expressions, signals = to_expressions(polynomials), {'z': model.states, 'u': model.inputs}
        self._evaluate = on_arrays(signals, expressions, slopes(expressions, model.states))

    def __call__(self, z: Floats, u: Floats) -> Values:
        """Evaluate at each row. What is not defined there is NaN or infinite."""
        values, by_state = self._evaluate(len(z), z.T, u.T)
        return Values(values, by_state.reshape(*z.shape, values.shape[1]))


def _table(columns: Sequence[Any], rows: int) -> Floats:
    table = np.empty((len(columns), rows))
    for k, column in enumerate(columns):
        table[k] = column
    return np.ascontiguousarray(table.T)
