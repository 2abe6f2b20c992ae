"""All the programs of one observer file, as `load` and `export` both take them."""

from __future__ import annotations

from contract_observer.algebra.expression import jacobian
from contract_observer.file import ObserverFile
from contract_observer.step.careful import CarefulStep
from contract_observer.step.filter import FilterCode
from contract_observer.step.memory import length, memory_places, report_places
from contract_observer.step.newton import ImplicitEquation
from contract_observer.step.ordinary import ordinary_program
from contract_observer.step.precision import DOUBLE, Precision
from contract_observer.step.program import Program, entries
from contract_observer.step.rules import Rule
from contract_observer.step.system import system_of
from contract_observer.step.tether import TetherCode


class Assembly:
    """Writes each program when it is asked for. With a filter, a step first takes `fresh`."""

    def __init__(self, file: ObserverFile, rule: Rule, precision: Precision = DOUBLE) -> None:
        self.system = system = system_of(file)
        self._rule, self._implicit = rule, ImplicitEquation(system, precision)
        self.memory, self.report = memory_places(system), report_places(system)
        self.tether: TetherCode | None = None
        if file.filter and file.tether:
            kalman = FilterCode(file.model, system, file.filter, precision)
            self.tether = TetherCode(kalman, file.tether)
        self.memory_length = length(self.tether.places if self.tether else self.memory)

    def first(self) -> Program:
        """Write the step after a reset."""
        step = CarefulStep('first', self._implicit, self._rule).program(first=True)
        return self.tether.first(step) if self.tether else step

    def ordinary(self, early: bool = False) -> Program:
        """Write the step for an ordinary sample. The `early` one is for the handover."""
        step = ordinary_program(self.system, self._rule, early, self._implicit.precision)
        return self.tether.following(step) if self.tether else step

    def careful(self) -> Program:
        """Write the step for any later sample."""
        step = CarefulStep('careful', self._implicit, self._rule).program()
        return self.tether.following(step) if self.tether else step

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
