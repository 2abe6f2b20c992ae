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
from contract_observer.step.assembly import Assembly
from contract_observer.step.memory import length
from contract_observer.step.rules import RULES
from contract_observer.step.tether import SURPRISING
from contract_observer_design.c_export import names
from contract_observer_design.c_export.code import Real, c_source
from contract_observer_design.c_export.resolution import coarse_sizes


def header_text(file: ObserverFile, verdict: Verdict, prefix: str, real: Real) -> str:
    """Return the header. Raises OverflowError if `real` cannot hold a coefficient."""
    programs = Assembly(file, RULES['midpoint'], real.precision)

    def prefixed(code: str) -> str:
        spelling = {'name_': f'{prefix}_', 'NAME_': f'{prefix.upper()}_'}
        return re.sub(r'\b(name_|NAME_)', lambda match: spelling[match[0]], code)

    template = (resources.files(__package__) / 'header.h.in').read_text(encoding='ascii')
    fields = {
        'real': real.name,
        'f': real.suffix,
        'largest': real.number(real.precision.largest),
        'coarse': _coarse(file.model, real),
        'memory': str(programs.memory_length),
        'places': ',\n'.join(f'    NAME_{key} = {at}' for key, at in _places(programs).items()),
        **_code(programs, real),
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


def _coarse(model: Model, real: Real) -> str:
    sizes = enumerate(coarse_sizes(model, real).values())
    tests = (f'fabs{real.suffix}(observer->estimate[{k}]) > {real.number(x)}' for k, x in sizes)
    return '\n        || '.join(tests) or 'false'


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


def _places(programs: Assembly) -> dict[str, int]:
    memory, report = programs.memory, programs.report
    places = {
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
    if programs.tether:
        at = programs.tether.places
        places |= {'AT_GIVEN': at.given, 'AT_RESTARTED': at.restarted}
        places |= {'AT_SURPRISE': at.surprise.start}
    return places


def _code(programs: Assembly, real: Real) -> dict[str, str]:
    """Return the programs, and the calls of them."""
    system, tether = programs.system, programs.tether
    steps = {'first': programs.first(), 'careful': programs.careful}
    steps |= {'ordinary': programs.ordinary()}
    steps |= {'early': programs.ordinary(early=True)} if system.handover else {}
    others = [programs.measure(), programs.derive(), *([tether.uncertainty()] if tether else [])]
    others += [left] if (left := programs.first_guess_left()) else []
    fresh, ones = 'fresh, ' * programs.takes_fresh, ', '.join('1' * (len(system.y) + 1))
    calls = {}
    for key, step in steps.items():
        y = 'values, known' if 'known' in step.arguments else 'y'
        calls[key] = f'name_{step.name}({fresh}&h, u, {y}, z, memory, z, memory, report)'
    if system.handover:
        early = f'memory[NAME_AT_AGE] < {real.number(system.handover)}'
        calls['ordinary'] = f'{early}\n        ? {calls["early"]}\n        : {calls["ordinary"]}'
    return calls | {
        'programs': c_source(
            [*steps.values(), *others],
            real,
            [steps['ordinary']] if tether and not programs.linear else [],
        ),
        'filtered': str(int(bool(tether))),
        'fresh': f'\n    static const name_real fresh[] = {{{ones}}};' if fresh else '',
        'in_motion': str(int(bool(left))),
        'surprising': real.number(SURPRISING**2),
    }
