"""Fills the header's template with one observer's programs, which Python runs too."""

from __future__ import annotations

import hashlib
import re
import string
from collections.abc import Iterator
from importlib import resources

from contract_observer.file import ObserverFile
from contract_observer.model import Model
from contract_observer.proof import Verdict
from contract_observer.step.careful import CarefulStep
from contract_observer.step.memory import length, memory_places, report_places
from contract_observer.step.newton import ImplicitEquation
from contract_observer.step.ordinary import ordinary_program
from contract_observer.step.program import Program
from contract_observer.step.rules import RULES
from contract_observer.step.system import System, system_of
from contract_observer_design.c_export import names
from contract_observer_design.c_export.code import Real, c_source


def header_text(file: ObserverFile, verdict: Verdict, prefix: str, real: Real) -> str:
    """Return the header. Raises OverflowError if `real` cannot hold a coefficient."""
    system = system_of(file)

    def prefixed(code: str) -> str:
        spelling = {'name_': f'{prefix}_', 'NAME_': f'{prefix.upper()}_'}
        return re.sub(r'\b(name_|NAME_)', lambda match: spelling[match[0]], code)

    template = (resources.files(__package__) / 'header.h.in').read_text(encoding='ascii')
    fields = {
        'real': real.name,
        'f': real.suffix,
        'largest': real.number(real.precision.largest),
        'memory': str(length(memory_places(system))),
        'places': ',\n'.join(f'    NAME_{key} = {place}' for key, place in _places(system).items()),
        'programs': c_source(_programs(system, real), real),
        'ordinary': _ordinary_call(system, real),
    }
    # A user's text goes in last, so that nothing in it is taken for a placeholder.
    fields = {key: prefixed(code) for key, code in fields.items()} | {
        'description': '\n'.join(f' * {names.comment(x)}' for x in verdict.describe().split('\n')),
        'signals': ',\n'.join(_signals(file.model, prefix.upper())),
    }
    # Two different headers with one prefix must clash, and not have the second one skipped.
    digest = hashlib.sha256(''.join(fields.values()).encode()).hexdigest()[:12].upper()
    guard = f'{prefix.upper()}_H_{digest}'
    return string.Template(prefixed(template)).substitute(fields, guard=guard)


def _signals(model: Model, prefix: str) -> Iterator[str]:
    groups = {
        'STATE': model.states,
        'INPUT': model.inputs,
        'MEASUREMENT': tuple(model.measurements),
        'OUTPUT': tuple(model.outputs),
    }
    for kind, group in groups.items():
        yield f'    {prefix}_{kind}S = {len(group)}'
        for k, (name, word) in enumerate(zip(group, names.distinct(group), strict=True)):
            note = '' if word == name else f' /* {names.comment(name)} */'
            yield f'    {prefix}_{kind}_{word} = {k}{note}'


def _places(system: System) -> dict[str, int]:
    memory, report = memory_places(system), report_places(system)
    return {
        'AT_U': memory.u.start,
        'AT_AGE': memory.age,
        'AT_ITERATIONS': report.iterations,
        'AT_CORRECTION': report.correction,
        'AT_DAMPED': report.damped,
        'AT_HELD': report.held.start,
        'END_HELD': report.held.stop,
        'AT_OUTSIDE': report.outside.start,
        'END_OUTSIDE': report.outside.stop,
        'REPORT': length(report),
    }


def _programs(system: System, real: Real) -> Iterator[Program]:
    rule, implicit = RULES['midpoint'], ImplicitEquation(system, real.precision)
    yield ordinary_program(system, rule, False, real.precision)
    if system.handover:
        yield ordinary_program(system, rule, True, real.precision)
    yield CarefulStep('first', implicit, rule).program(first=True)
    yield CarefulStep('careful', implicit, rule).program()
    yield system.signal_program('measure', system.g)
    yield system.signal_program('derive', system.outputs)


def _ordinary_call(system: System, real: Real) -> str:
    arguments = '(&h, u, y, z, memory, z, memory, report)'
    if not system.handover:
        return f'name_ordinary{arguments}'
    early = f'memory[NAME_AT_AGE] < {real.number(system.handover)}'
    return f'{early}\n        ? name_early{arguments}\n        : name_ordinary{arguments}'
