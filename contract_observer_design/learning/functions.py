"""Evaluates polynomials and their Jacobians at many samples at once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_observer.algebra.convert import to_expressions
from contract_observer.algebra.expression import jacobian
from contract_observer.algebra.functions import FUNCTIONS
from contract_observer.algebra.polynomial import Polynomial
from contract_observer.model import Model
from contract_observer.step.program import formula
from contract_observer.step.python_code import compile_program
from contract_observer_design.arrays import Floats

_ON_ARRAYS = {name: function.numpy for name, function in FUNCTIONS.items()}


@dataclass(frozen=True)
class Values:
    """Functions at each sample. The first axis is the sample, and the last is the function."""

    values: Floats
    by_state: Floats  # the middle axis is the state
    by_measurement: Floats


class Functions:
    """Polynomials in a model's states, inputs and measurements."""

    def __init__(self, model: Model, polynomials: Iterable[Polynomial]) -> None:
        expressions = to_expressions(polynomials)
        signals = {'z': model.states, 'u': model.inputs, 'y': tuple(model.measurements)}
        results = {'values': expressions}
        for key in 'zy':
            columns = zip(*jacobian(expressions, signals[key]), strict=True)
            results[f'by_{key}'] = [entry for column in columns for entry in column]
        self._count, self._measurements = len(expressions), len(model.measurements)
        self._evaluate = compile_program(formula(signals, results), _ON_ARRAYS)

    def __call__(self, z: Floats, u: Floats, y: Floats | None = None) -> Values:
        """Evaluate at each row. What is not defined there is NaN or infinite."""
        y = np.zeros((len(z), self._measurements)) if y is None else y
        with np.errstate(all='ignore'):
            values, by_z, by_y = (_table(part, len(z)) for part in self._evaluate(z.T, u.T, y.T))
        return Values(
            values,
            by_z.reshape(len(z), z.shape[1], self._count),
            by_y.reshape(len(z), y.shape[1], self._count),
        )


def _table(columns: Sequence[Any], rows: int) -> Floats:
    table = np.empty((len(columns), rows))
    for k, column in enumerate(columns):
        table[k] = column
    return np.ascontiguousarray(table.T)
