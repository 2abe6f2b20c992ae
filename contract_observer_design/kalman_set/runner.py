"""Runs the linear filter of a file over recorded data, with the runtime's own code."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_observer.algebra.expression import add, jacobian
from contract_observer.file import Linear, LinearSettings, ObserverFile
from contract_observer.step.covariance import packed
from contract_observer.step.kalman_set.linear import LinearCode
from contract_observer.step.kalman_set.rows import LinearRows
from contract_observer.step.matrices import dot
from contract_observer.step.precision import DOUBLE
from contract_observer.step.program import formula, symbols
from contract_observer.step.python_code import Linker
from contract_observer.step.system import system_of
from contract_observer_design.arrays import Floats
from contract_observer_design.logs.segment import Segment


@dataclass(frozen=True)
class Followed:
    """What the linear filter gave at each sample, and its Phi at the last."""

    z: Floats
    variances: Floats
    Phi: Floats


class LinearRunner:
    """A compiled linear filter, for data with unwrapped angles. It may raise ArithmeticError."""

    def __init__(self, file: ObserverFile, linear: Linear, settings: LinearSettings) -> None:
        system, compile = system_of(file), Linker().compile
        rows = LinearRows(file, linear, system)
        code = LinearCode(rows, settings, file.model.usual_step, DOUBLE)
        self._at, self._begin, self._advance = (
            code.places,
            compile(code.begin),
            compile(code.advance),
        )
        self._functions = compile(formula({'x': system.z}, {'phi': rows.functions}, 'functions'))
        misses = [
            dot(x.coefficients, symbols(rows.names)) + x.rest for x in rows.equations.values()
        ]
        arguments = {'phi': rows.names, 'u': system.u, 'y': system.y}
        self._equations = compile(formula(arguments, {'misses': misses}, 'equations'))
        self._needs = [[k, *rows.readings(row)] for k, row in rows.equations.items()]
        held = [system.z[file.model.states.index(state)] for state in file.reduction.held]
        spreads = [settings.state_deviation[system.z.index(state)] for state in held]
        columns = list(zip(*jacobian(system.a, held)))
        pushes = [
            add(abs(size * dot(slopes, column)) for size, column in zip(spreads, columns))
            for slopes in jacobian(rows.functions, system.z)
        ]
        self._pushes = compile(formula({'x': system.z, 'u': system.u}, {'push': pushes}, 'pushes'))

    def functions(self, states: Floats) -> Floats:
        """Evaluate the functions at each row of states."""
        return np.array([self._functions(x)[0] for x in states.tolist()])

    def pushes(self, data: Segment, path: Floats) -> Floats:
        """Return how fast the held states, a first deviation off, move each function on a path."""
        rows = zip(path.tolist(), data.inputs.tolist(), strict=True)
        return np.array([self._pushes(x, u)[0] for x, u in rows])

    def run(self, data: Segment, start: Floats) -> Followed:
        """Filter the data, from a guess of the functions."""
        [memory], at, rows = self._begin(start.tolist()), self._at, []
        for sample in _samples(data):
            [memory] = self._advance(*sample, memory)
            rows.append(memory[at.z] + memory[at.P])
        z, P = np.split(np.array(rows), [n := len(start)], axis=1)
        variances = P[:, [i == j for i, j in packed(n)]]
        return Followed(z, variances, np.reshape(memory[at.Phi], (n, n)))

    def misses(self, data: Segment, path: Floats) -> tuple[Floats, Floats]:
        """Return what a path misses of each step's dynamics, and of each equation that applies."""
        at, phi, steps, readings = self._at, self.functions(path), [], []
        memory = list(self._begin(phi[0].tolist())[0])
        memory[at.left] = [0.0] * len(phi[0])
        for k, (h, before, seen, u, y, known, fresh) in enumerate(_samples(data)):
            memory[at.z] = phi[k - 1].tolist()
            [after] = self._advance(h, before, seen, u, y, known, [0.0] * len(y), memory)
            steps.append(phi[k] - after[at.z])
            used = [all(fresh[j] for j in group) for group in self._needs]
            readings.append(np.where(used, self._equations(phi[k].tolist(), u, y)[0], np.nan))
        return np.array(steps[1:]), np.array(readings)


def _samples(data: Segment) -> Iterator[tuple[Any, ...]]:
    """Yield the arguments of each step, but for the memory. A missing reading is the last one."""
    known = ~np.isnan(data.measurements)
    fresh = known & (True if data.reused is None else ~data.reused)
    places = np.where(known, np.arange(len(data))[:, None], known.argmax(axis=0))
    y = np.nan_to_num(np.take_along_axis(data.measurements, np.maximum.accumulate(places), axis=0))
    columns = (np.diff(data.time, prepend=data.time[0])[:, None], data.inputs, y, known, fresh)
    last = None
    for h, u, readings, there, new in zip(*((1.0 * x).tolist() for x in columns)):
        yield h, *(last or (u, readings)), u, readings, there, new
        last = u, readings
