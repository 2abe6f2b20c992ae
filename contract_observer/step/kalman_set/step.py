"""The step of the set `kalman`. It takes and gives what the paper's steps do."""

from __future__ import annotations

import functools
from collections.abc import Iterable

from contract_observer.algebra.expression import ONE, ZERO, Expr, add, call, symbol
from contract_observer.file import Linear, LinearSettings, ObserverFile
from contract_observer.step.angles import Unwrapping
from contract_observer.step.builder import Builder
from contract_observer.step.covariance import variances
from contract_observer.step.kalman_set.inverse import InverseCode
from contract_observer.step.kalman_set.linear import LinearCode, LinearMemory
from contract_observer.step.kalman_set.rows import LinearRows
from contract_observer.step.matrices import moved
from contract_observer.step.memory import Memory, Report, flatten, length, memory_places, unflatten
from contract_observer.step.precision import Precision
from contract_observer.step.program import (
    Program,
    Vector,
    both,
    choose,
    either,
    formula,
    larger,
    symbols,
)
from contract_observer.step.system import System

# A step that the linear filter cannot take starts it anew, if it is so many sample times long, or
# its variances have come within this power of overflow. Any other is refused as a bad sample.
_GAP, _SWOLLEN = 10, 0.5
# A state is known once no more than this share of its first guess is left.
FORGOTTEN = 0.01
_DEVIATIONS = 50  # of its own, which a function's usual size counts as at most


class LinearStep:
    """Writes the programs from (fresh, elapsed, u, y, known, z, memory) to (z, memory, report)."""

    def __init__(
        self,
        file: ObserverFile,
        linear: Linear,
        settings: LinearSettings,
        system: System,
        precision: Precision,
    ) -> None:
        self.rows = rows = LinearRows(file, linear, system)
        self.linear = LinearCode(rows, settings, file.model.usual_step, precision)
        self.inverse = InverseCode(file, linear, settings, rows, precision)
        self.system, self.precision = system, precision
        self.places = memory_places(system, length(self.linear.places))
        self._gap = _GAP * float(file.model.usual_step)
        self._implied = [system.signal_program(f'implied{k}', [g]) for k, g in enumerate(system.g)]
        self._needed = [list(file.model.measurements).index(y) for y in file.needed_readings]
        self._alone = not file.filter  # else the tether searches, and only when it restarts

    def carried(self, memory: Vector) -> LinearMemory[Expr, Vector]:
        """Return the linear filter's part of a step's memory."""
        found: LinearMemory[Expr, Vector] = unflatten(self.linear.places, memory[self.places.ahead])
        return found

    @functools.cached_property
    def first(self) -> Program:
        """The step after a reset, which keeps the estimate."""
        return self._program('first')

    @functools.cached_property
    def careful(self) -> Program:
        """The step for any later sample."""
        return self._program('careful')

    def left(self, memory_length: int) -> Program:
        """Write the program from the memory to the share of each first guess that is left."""
        code = Builder('left')
        last = self.carried(code.argument('memory', memory_length))
        needs = (self.inverse.needs(k) for k in range(len(self.system.z)))
        # Far from the origin, a small share of the usual size can still be most of the error.
        rows = zip(last.left, self.linear.settings.initial_deviation, variances(last.P))
        left = code.let_all(
            share * larger(usual / (_DEVIATIONS * call('sqrt', choose(own > 0, own, 1))), 1)
            for share, usual, own in rows
        )
        shares = (functools.reduce(larger, [left[i] for i in x] or [ONE]) for x in needs)
        return code.finish(left=[choose(last.first[0] > 0, share, 1) for share in shares])

    def _program(self, name: str) -> Program:
        code, system, linear, first = Builder(name), self.system, self.linear, name == 'first'
        sizes = {'fresh': len(system.y), 'elapsed': 1, 'u': len(system.u), 'y': len(system.y)}
        sizes |= {'known': len(system.y), 'z': len(system.z), 'memory': length(self.places)}
        fresh, [h], u, y, known, x, memory = (code.argument(*entry) for entry in sizes.items())
        last: Memory[Expr, Vector] = unflatten(self.places, memory)
        carried, largest = code.let_all(last.ahead, 'carried'), self.precision.largest
        code.require(add(map(abs, [*u, *y])) <= largest, 'a value is not finite')
        if first:
            self.inverse.confine(code, x, u)
            code.assign_all(carried, code.call(linear.begin, system.at(self.rows.functions, x))[0])
            self._predict(code, last.y, x, u, known, self._needed)
        angles = Unwrapping(system, last, y, known)
        turns = code.let_all(angles.turns(choose), 'turns')
        y = code.let_all(angles.unwrapped(turns), 'y')
        held = code.let_all(choose(a > 0, new, old) for a, new, old in zip(known, y, last.y))
        if self._needed and not first:
            [later] = ahead = code.room_for(self._ahead)
            with (
                code.when(either(*(known[k] <= 0 for k in self._needed))),
                code.attempt(self._ahead, x, last.u, [h], into=ahead),
            ):
                self._predict(code, held, later, u, known, self._needed)
        taken = [a * b for a, b in zip(fresh, known, strict=True)]
        sample = (last.u, last.y, u, held, known, taken)
        [after] = room = code.room_for(linear.advance)
        failed = code.let(1, 'failed')
        with code.attempt(linear.advance, [ZERO if first else h], *sample, carried, into=room):
            code.assign_all([*carried, failed], [*after, ZERO])
        with code.when(failed > 0):
            before = unflatten(linear.places, carried)
            swollen = add(variances(before.P)) > largest**_SWOLLEN
            code.require(either(swollen, h > self._gap), 'it is not finite, or too fast')
            guess = [choose(swollen, 0, value) for value in before.z]
            anew = code.call(linear.begin, guess)[0]
            code.assign_all(carried, code.call(linear.advance, [ZERO], *sample, anew)[0])

        implied = code.let_all(last.y, 'implied')
        self._predict(code, implied, x, last.u, known, system.angles)
        now = unflatten(linear.places, carried)
        if self._alone and self.inverse.free and not first:
            x = list(code.call(self.inverse.search, now.z, variances(now.P), x, u)[0])
        elif not first:
            x = self.inverse.closed(code, now.z, x, u)
        code.require(add(map(abs, x)) <= largest, 'a value is not finite')
        expected = code.let_all(held, 'expected')
        self._predict(code, expected, x, u, known, system.angles)
        near, readings = angles.follow(y, implied, expected)
        # The estimate is in the region, so only its limits on the inputs alone can be broken.
        margins = [ZERO if p.symbols & set(system.z) else p for p in system.region]
        outside = [*system.at(margins, x, u), *[ZERO] * len(y)]
        memory = flatten(Memory(carried, u, held, near, turns, readings, ZERO, []))
        return code.finish(
            z=x, memory=memory, report=flatten(Report(ZERO, ZERO, ZERO, [], outside, known))
        )

    @functools.cached_property
    def _ahead(self) -> Program:
        """A rough next state, which stands in for a missing reading that the dynamics need."""
        system, h = self.system, symbol('h')
        after = system.a if system.discrete else moved(symbols(system.z), h, system.a)
        return formula({'z': system.z, 'u': system.u, 'elapsed': ['h']}, {'after': after}, 'ahead')

    def _predict(
        self,
        code: Builder,
        targets: Vector,
        x: Vector,
        u: Vector,
        known: Vector,
        among: Iterable[int],
    ) -> None:
        """Set each target whose measurement is missing to what a state implies, if anything."""
        for k in among:
            program = self._implied[k]
            [value] = room = code.room_for(program)
            with code.when(known[k] <= 0), code.attempt(program, x, u, into=room):
                code.assign(
                    targets[k],
                    choose(abs(value[0]) <= self.precision.largest, value[0], targets[k]),
                )


def with_every_measurement(step: Program, precision: Precision) -> Program:
    """Write the ordinary step, which is the careful one on a sample that lacks nothing."""
    code = Builder('ordinary')
    given = {key: code.argument(key, len(x)) for key, x in step.arguments.items() if key != 'known'}
    [h], given['known'] = given['elapsed'], [ONE] * len(given['y'])
    code.require(both(h > 0, h <= precision.largest), 'the sample is not an ordinary one')
    z, memory, report = code.call(step, *(given[key] for key in step.arguments))
    return code.finish(z=z, memory=memory, report=report)
