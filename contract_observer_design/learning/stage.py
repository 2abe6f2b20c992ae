"""Evaluates f's monomials within each step of a recording, on the runtime's own forcing."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

import numpy as np

from contract_observer.algebra.convert import to_expressions
from contract_observer.algebra.expression import ONE, ZERO, Expr, substitute, symbol
from contract_observer.algebra.polynomial import Polynomial
from contract_observer.model import Model
from contract_observer.step.matrices import between
from contract_observer.step.program import Vector, names, symbols
from contract_observer.step.system import Forcing, float_bounds
from contract_observer_design.arrays import Floats
from contract_observer_design.learning.functions import on_arrays, slopes
from contract_observer_design.logs import Segment

_Inputs = TypeVar('_Inputs')


def input_within(model: Model, earlier: _Inputs, interpolated: _Inputs, later: _Inputs) -> _Inputs:
    """Return the inputs that act within a step, by the model's input timing."""
    return {'ahead': earlier, 'instant': interpolated, 'behind': later}[model.input_timing]


class Stage:
    """Polynomials in a model's signals, at one place in each step."""

    def __init__(
        self,
        model: Model,
        polynomials: Iterable[Polynomial],
        bounds: Mapping[str, tuple[Fraction | None, Fraction | None]],
    ) -> None:
        self._model, self._expressions = model, to_expressions(polynomials)
        self._bounds = np.reshape(float_bounds(model, bounds), (-1, 2)).T
        self._compiled = functools.cache(self._compile)

    def __call__(self, data: Segment, z: Floats, place: Floats | float) -> tuple[Floats, ...]:
        """Return the values, and their slopes in the estimate at each end of the step."""
        known = ~np.isnan(data.measurements)
        y = np.where(known, data.measurements.clip(*self._bounds), 0.0)
        samples = [z.T, data.inputs.T, y.T, known.T * 1.0]
        ends = [*(x[:, :-1] for x in samples), *(x[:, 1:] for x in samples)]
        values, *by_ends = self._compiled(known.all())(len(z) - 1, *ends, [place])
        return values, *(x.reshape(-1, z.shape[1], values.shape[1]) for x in by_ends)

    def _compile(self, complete: bool) -> Callable[..., list[Floats]]:
        model, place, arguments = self._model, symbol('place'), {}
        ends: list[tuple[Vector, Forcing]] = []
        sizes = {'z': len(model.states), 'u': len(model.inputs), 'y': len(model.measurements)}
        for end in ('old', 'new'):
            for key, size in (sizes | {'known': sizes['y']}).items():
                arguments[f'{end}_{key}'] = names(f'{end}_{key}', size)
            z, u, y, known = map(symbols, list(arguments.values())[-4:])
            ends.append((z, Forcing(u, y, [ONE] * len(y) if complete else known, ZERO)))
        (start, before), (stop, now) = ends
        if not model.discrete:
            # The step remembers the prediction of a measurement that the last sample lacked.
            remembered = replace(before, y=before.seen(self._expected(start, before)))
            within = remembered.toward(now, place)
            acting = input_within(model, before.u, within.u, now.u)
            start, before = between(start, place, stop), replace(within, u=acting)
        signals = (*start, *before.u, *before.seen(self._expected(start, before)))
        named = zip((*model.states, *model.inputs, *model.measurements), signals, strict=True)
        values = substitute(self._expressions, dict(named))
        by_ends = (slopes(values, arguments[key]) for key in ('old_z', 'new_z'))
        return on_arrays(arguments | {'at': ['place']}, values, *by_ends)

    def _expected(self, z: Vector, forcing: Forcing) -> list[Expr]:
        named = zip((*self._model.states, *self._model.inputs), (*z, *forcing.u), strict=True)
        return substitute(self._model.measurements.values(), dict(named))
