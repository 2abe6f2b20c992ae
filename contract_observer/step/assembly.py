"""All the programs of one observer file, as `load` and `export` both take them."""

from __future__ import annotations

import functools

from contract_observer.algebra.expression import call, jacobian
from contract_observer.file import ObserverFile
from contract_observer.step.builder import Builder
from contract_observer.step.careful import CarefulStep
from contract_observer.step.filter import FilterCode
from contract_observer.step.kalman_set.step import LinearStep, with_every_measurement
from contract_observer.step.kalman_set.tether import LinearTether
from contract_observer.step.memory import length, memory_places, report_places
from contract_observer.step.newton import ImplicitEquation
from contract_observer.step.ordinary import ordinary_program
from contract_observer.step.precision import DOUBLE, Precision
from contract_observer.step.program import Program, entries
from contract_observer.step.rules import Rule
from contract_observer.step.state_tether import StateTether
from contract_observer.step.system import system_of
from contract_observer.step.tether import TetherCode


class Assembly:
    """Writes each program when it is asked for. A step that `takes_fresh` has that first."""

    def __init__(self, file: ObserverFile, rule: Rule, precision: Precision = DOUBLE) -> None:
        self.system = system = system_of(file)
        self.memory, self.report = memory_places(system), report_places(system)
        self._rule, self._precision = rule, precision
        self.linear: LinearStep | None = None
        if file.linear and file.settings:
            self.linear = LinearStep(file, file.linear, file.settings, system, precision)
            self.memory = self.linear.places
        self._file = file
        self.tether = self._tether_code()
        self.takes_fresh = bool(self.tether or self.linear)
        self.memory_length = length(self.tether.places if self.tether else self.memory)

    def _tether_code(self, weighed: bool = False) -> TetherCode | None:
        file, prefix = self._file, 'weighed_' * weighed
        if not (file.filter and file.tether):
            return None
        kalman = FilterCode(file.model, self.system, file.filter, self._precision, prefix, weighed)
        if self.linear:
            return LinearTether(kalman, file.tether, self.linear, file.is_partial)
        return StateTether(kalman, file.tether, file, file.is_partial)

    @functools.cached_property
    def _implicit(self) -> ImplicitEquation:
        return ImplicitEquation(self.system, self._precision)

    def first(self) -> Program:
        """Write the step after a reset."""
        step = self.linear.first if self.linear else self._with_care('first')
        return self.tether.first(step) if self.tether else step

    def ordinary(self, early: bool = False) -> Program:
        """Write the step for an ordinary sample. The `early` one is for the handover."""
        if self.linear:
            return with_every_measurement(self.careful, self._precision)
        step = ordinary_program(self.system, self._rule, early, self._precision)
        return self.tether.following(step) if self.tether else step

    @functools.cached_property
    def careful(self) -> Program:
        """The step for any later sample."""
        step = self.linear.careful if self.linear else self._with_care('careful')
        return self.tether.following(step) if self.tether else step

    def weighed(self) -> tuple[Program, Program]:
        """Write the first and the careful step of a filter whose noise comes with each sample."""
        tether, linear = self._tether_code(weighed=True), self.linear
        assert tether is not None
        first = linear.first if linear else self._with_care('first')
        later = linear.careful if linear else self._with_care('careful')
        return tether.first(first), tether.following(later)

    def _with_care(self, name: str) -> Program:
        return CarefulStep(name, self._implicit, self._rule).program(first=name == 'first')

    def first_guess_left(self) -> Program | None:
        """Write the program from the memory to the share of each first guess that is left."""
        if self.linear:
            return self.linear.left(self.memory_length)
        code = Builder('left')
        decay = code.argument('memory', self.memory_length)[self.memory.decay]
        return code.finish(left=[call('exp', -decay[0])] * len(self.system.z)) if decay else None

    def measure(self) -> Program:
        """Write the program from (z, u) to the measurements."""
        return self.system.signal_program('measure', self.system.g)

    def derive(self) -> Program:
        """Write the program from (z, u) to the outputs."""
        return self.system.signal_program('derive', self.system.outputs)

    def output_slopes(self) -> Program:
        """Write the program from (z, u) to the outputs' Jacobian in the states, row by row."""
        slopes = entries(jacobian(self.system.outputs, self.system.z))
        return self.system.signal_program('output_slopes', list(slopes))

    def input_slopes(self) -> Program | None:
        """Write the same in the inputs, or return None if no output has one."""
        outputs, u = self.system.outputs, self.system.u
        if all(output.symbols.isdisjoint(u) for output in outputs):
            return None
        return self.system.signal_program('input_slopes', list(entries(jacobian(outputs, u))))
