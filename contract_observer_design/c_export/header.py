"""Fills the C templates, which mirror contract_observer/step/, with one observer."""

from __future__ import annotations

import hashlib
import math
import re
import string
from collections.abc import Iterable, Iterator
from importlib import resources

from contract_observer.file import ObserverFile
from contract_observer.model import Model
from contract_observer.proof import Verdict
from contract_observer.step import precision
from contract_observer.step.quick import memory_slices, quick_program
from contract_observer.step.system import (
    System,
    curvature_program,
    equation_program,
    is_curved,
    region_program,
    signal_program,
    system_of,
)
from contract_observer_design.c_export import names
from contract_observer_design.c_export.code import Real, c_function

_PARTS = ('interface', 'algebra', 'projection', 'newton', 'step')
_CASTS = """
#ifdef __cplusplus
#define NAME_REAL(x) static_cast<name_real>(x)
#define NAME_INT(x) static_cast<int>(x)
#else
#define NAME_REAL(x) ((name_real)(x))
#define NAME_INT(x) ((int)(x))
#endif
"""


def header_text(file: ObserverFile, verdict: Verdict, prefix: str, real: Real) -> str:
    """Return the header. Raises OverflowError if `real` cannot hold a coefficient."""
    system, folder = system_of(file), resources.files(__package__)

    def prefixed(code: str) -> str:
        spelling = {'name_': f'{prefix}_', 'NAME_': f'{prefix.upper()}_'}
        return re.sub(r'\b(name_|NAME_)', lambda match: spelling[match[0]], code)

    template = ''.join((folder / f'{part}.h.in').read_text(encoding='ascii') for part in _PARTS)
    fields = {
        'real': real.name,
        'f': real.suffix,
        'memory': str(memory_slices(system)['breach'].stop),
        'integers': '\n'.join(f'#define NAME_{key} {n:d}' for key, n in _integers(system).items()),
        'constants': '\n'.join(_constants(system, real)),
        'programs': '\n\n'.join(_functions(system, real)),
        'quick': _quick_call(system),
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


def _integers(system: System) -> dict[str, int]:
    slices = memory_slices(system)
    return {
        'SQUARE': len(system.z) ** 2,
        'SIDES': len(system.region),
        'ANGLES': len(system.angles),
        'MEMORY': slices['breach'].stop,
        **{f'AT_{key.upper()}': place.start for key, place in slices.items()},
        'DISCRETE': system.discrete,
        'EXPLICIT': system.explicit,
        'CONFINED': bool(system.enforced),
        'CURVED': is_curved(system),
        'ITERATIONS': precision.ITERATIONS,
        'HALVINGS': precision.HALVINGS,
        'PROJECTION_ROUNDS': precision.PROJECTION_ROUNDS,
    }


def _constants(system: System, real: Real) -> Iterator[str]:
    def table(kind: str, name: str, entries: Iterable[str]) -> str:
        return f'static const {kind} name_{name}[] = {{{", ".join([*entries, "0"])}}};'

    def bound(value: float) -> str:
        return real.number(min(max(value, -real.largest), real.largest))

    scalars = {
        'SAMPLE_TIME': system.sample_time or 0.0,
        'HANDOVER': system.handover,
        'STIFF': precision.STIFF,
        'ANGLE_JUMP': precision.ANGLE_JUMP,
        'TURN': math.tau,
        'PREDICTION_STEPS': precision.PREDICTION_STEPS,
        'LARGEST': real.largest,
        **{key.upper(): value for key, value in vars(real.precision).items() if key != 'quick'},
    }
    yield from (f'#define NAME_{key} {real.number(value)}' for key, value in scalars.items())
    yield _CASTS
    for name, rows in (('metric', system.metric), ('inverse_metric', system.inverse_metric)):
        yield table('name_real', name, (real.number(entry) for row in rows for entry in row))
    yield table('name_real', 'lowest', (bound(low) for low, _ in system.bounds))
    yield table('name_real', 'highest', (bound(high) for _, high in system.bounds))
    yield table('int', 'angles', map(str, system.angles))
    yield table('int', 'enforced', (f'{k in system.enforced:d}' for k in range(len(system.region))))


def _functions(system: System, real: Real) -> list[str]:
    programs = {
        'quick': quick_program(system, False, real.precision),
        **({'early': quick_program(system, True, real.precision)} if system.handover else {}),
        'equation': equation_program(system),
        'region': region_program(system),
        'curvature': curvature_program(system),
        'measure': signal_program(system, system.g),
        'derive': signal_program(system, system.outputs),
    }
    return [c_function(name, program, real) for name, program in programs.items()]


def _quick_call(system: System) -> str:
    late, early = (f'name_{name}(&h, u, y, z, memory, z, memory)' for name in ('quick', 'early'))
    if not system.handover:
        return late
    return f'\n            memory[NAME_AT_AGE] < NAME_HANDOVER ? {early}\n{"":48}: {late}'
