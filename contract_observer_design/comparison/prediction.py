"""A model's own equations as generated code, so that the filters are as fast as they can be."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from contract_observer.algebra.expression import Expr, add, call, jacobian, number, substitute
from contract_observer.algebra.expression import symbol as variable
from contract_observer.model import Model
from contract_observer.step.precision import DOUBLE
from contract_observer.step.program import Program, names
from contract_observer.step.projection import projection_program
from contract_observer.step.python_code import compile_program
from contract_observer.step.system import System

# For each order, the place of each stage in the step and its weight: the midpoint rule and RK4.
_HALF, _THIRD, _SIXTH = (Fraction(1, k) for k in (2, 3, 6))
_STAGES: dict[int, tuple[tuple[Fraction | int, Fraction | int], ...]] = {
    2: ((0, 0), (_HALF, 1)),
    4: ((0, _SIXTH), (_HALF, _THIRD), (_HALF, _THIRD), (1, _SIXTH)),
}
_MOST_SUBSTEPS = 200  # for one sample, so that a filter that runs away still ends

Vector = Sequence[float]


class Predictor:
    """Predicts a state over one sample, by Runge-Kutta substeps that follow the plant's speed.

    The speed is sqrt(sum |A_ij A_ji|). It stands for the largest eigenvalue of the Jacobian A,
    whatever the units, and no substep is longer than its inverse, or than four of the model's
    sample times.
    """

    def __init__(self, model: Model, order: int = 4) -> None:
        self.discrete, self._size = model.discrete, len(model.states)
        self._x, self._u = names('x', self._size), names('u', len(model.inputs))
        renamed = dict(zip(model.states + model.inputs, map(variable, self._x + self._u)))
        self._a = substitute(model.dynamics.values(), renamed)
        self._A = [entry for row in jacobian(self._a, self._x) for entry in row]
        self._g = g = substitute(model.measurements.values(), renamed)
        self.measure = self._compile(g)
        self.measure_slopes = self._compile([x for row in jacobian(g, self._x) for x in row])
        speed = number(0) if self.discrete else self._speed_of(self._A, model.sample_time)
        self._speed = self._compile([speed])
        after, transition = self._equations = self._stepped(order)
        self._substep = self._compile(after, stepping=True)
        self._linearised = self._compile(after, transition, [speed], stepping=True)

    def is_mild(self, x: Vector, u: Vector, h: float) -> bool:
        """Tell whether one substep is enough."""
        return bool(h * self._speed(x, u)[0][0] <= 1)

    def advance(self, x: Vector, start: Vector, end: Vector, h: float, mild: bool) -> Vector:
        """Return the state after a time h, while the inputs go from `start` to `end`."""
        if mild:
            return self._substep(x, start, end, (h,))[0]
        return self._substeps(self._substep, x, start, end, h)[-1][0]

    def linearise(self, x: Vector, start: Vector, end: Vector, h: float) -> tuple[Vector, Any]:
        """Return the state after a time h, and its Jacobian in x."""
        shape = (self._size, self._size)
        try:
            after, transition, (speed,) = self._linearised(x, start, end, (h,))
        except (ArithmeticError, ValueError):
            if self.discrete:
                raise
            speed = math.inf
        if h * speed <= 1:
            return after, np.array(transition).reshape(shape)
        results, product = self._substeps(self._linearised, x, start, end, h), np.eye(self._size)
        for _, transition, _ in results:
            product = np.array(transition).reshape(shape) @ product
        return results[-1][0], product

    def linearise_fully(
        self, x: Vector, start: Vector, end: Vector, h: float
    ) -> tuple[Vector, Any, Any]:
        """Do as `linearise`, and add the Jacobian in an offset of the inputs."""
        if self.discrete:
            results = [self._driven(x, start, end, (h,))]
        else:
            results = self._substeps(self._driven, x, start, end, h)
        F, G = np.eye(self._size), np.zeros((self._size, len(start)))
        for _, transition, entering in results:
            step = np.reshape(transition, F.shape)
            F, G = step @ F, step @ G + np.reshape(entering, G.shape)
        return results[-1][0], F, G

    @functools.cached_property
    def feedthrough(self) -> Callable[..., Any] | None:
        """The Jacobian of the measurements in the inputs, or None if they read no input."""
        if all(g.symbols.isdisjoint(self._u) for g in self._g):
            return None
        return self._compile([x for row in jacobian(self._g, self._u) for x in row])

    @functools.cached_property
    def _driven(self) -> Callable[..., Any]:
        after, transition = self._equations
        ends = (jacobian(after, [f'{end}{name}' for name in self._u]) for end in ('', 'end_'))
        entering = [a + b for rows in zip(*ends) for a, b in zip(*rows)]
        return self._compile(after, transition, entering, stepping=True)

    def _substeps(
        self, substep: Callable[..., Any], x: Vector, start: Vector, end: Vector, h: float
    ) -> list[Any]:
        """Cover a time h by substeps. Return the results of each, of which its state is first."""
        left, u, results = h, start, []
        for spare in range(_MOST_SUBSTEPS, 0, -1):
            count = max(1, math.ceil(left * self._speed(x, u)[0][0]))
            # A speed that is out of reach often falls fast, so only the last substeps stretch.
            length = left / (count if spare > _MOST_SUBSTEPS // 2 else min(count, spare))
            left -= length
            before, u = u, [b + (a - b) * left / h for a, b in zip(start, end)]
            results.append(substep(x, before, u, (length,)))
            x = results[-1][0]
            if left <= 0:
                break
        return results

    def _stepped(self, order: int) -> tuple[list[Expr], list[Expr]]:
        """Return the next state and its transition: I + hA + (hA)^2/2, for A at the midpoint."""
        if self.discrete:
            return self._a, self._A
        h, n = variable('h'), range(self._size)
        x, slopes, points = list(map(variable, self._x)), [[number(0)] * self._size], []
        for place, _ in _STAGES[order]:
            point = {self._x[i]: x[i] + number(place) * h * slopes[-1][i] for i in n}
            for name in self._u:
                ends = variable(name), variable(f'end_{name}')
                point[name] = number(1 - place) * ends[0] + number(place) * ends[1]
            points.append(point)
            slopes.append(substitute(self._a, point))
        weighted = [(number(w), slope) for (_, w), slope in zip(_STAGES[order], slopes[1:])]
        after = [x[i] + h * add(w * slope[i] for w, slope in weighted) for i in n]
        A = substitute(self._A, points[1])
        hA = [[h * A[i * self._size + j] for j in n] for i in n]
        transition = [
            number(i == j) + hA[i][j] + number(_HALF) * add(hA[i][k] * hA[k][j] for k in n)
            for i in n
            for j in n
        ]
        return after, transition

    def _speed_of(self, A: Sequence[Expr], sample_time: Fraction | None) -> Expr:
        n, least = self._size, 1 / (4 * sample_time) if sample_time else 0
        loops = [
            number(1 if i == j else 2) * A[i * n + j] * A[j * n + i]
            for i in range(n)
            for j in range(i + 1)
        ]
        sizes = (number(abs(x.value)) if x.op == 'number' else call('abs', x) for x in loops)
        return call('sqrt', add([*sizes, number(least**2)]))

    def _compile(self, *results: Sequence[Expr], stepping: bool = False) -> Callable[..., Any]:
        arguments = {'x': self._x, 'u': self._u}
        if stepping:
            arguments |= {'end': [f'end_{name}' for name in self._u], 'length': ['h']}
        return compile_program(Program(arguments, (), {f'{k}': x for k, x in enumerate(results)}))


def scaled_projection(system: System, sizes: np.ndarray) -> Callable[[Vector, Vector], Vector]:
    """Return the projection of (x, u) onto the region, with each state against its usual size.

    It returns x itself if that is inside, or if the inputs leave no room for any state.
    """
    sides = [k for k, side in enumerate(system.region) if not side.symbols.isdisjoint(system.z)]
    if not sides:
        return lambda x, u: x
    metric, inverse = (np.diag(sizes**power).tolist() for power in (-2.0, 2.0))
    system = dataclasses.replace(system, enforced=sides, metric=metric, inverse_metric=inverse)
    margins = compile_program(system.signal_program('margins', [system.region[k] for k in sides]))
    project = compile_program(projection_program(system, DOUBLE))

    def nearest(x: Vector, u: Vector) -> Vector:
        try:
            return x if min(margins(x, u)[0]) >= 0 else project(x, u)[0]
        except ArithmeticError:
            return x

    return nearest
