"""How long `verify` takes on files that are built to be slow, and how much work others need.

Run it as `python benchmarks/checker.py [OBSERVER ...]`. It exits with 1 if a file takes over 5 s or
500 MB, reading and the start of Python included. The tests hold the same files to their refusals.
"""

from __future__ import annotations

import itertools
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from contract_observer import limits
from contract_observer.file import read_observer
from contract_observer.proof.budget import Budget
from contract_observer.proof.claims import Claims
from contract_observer.proof.kalman_set import LinearClaims
from contract_observer.shipped import config_folder

SECONDS, MEGABYTES = 5, 500
DUMPER = getattr(yaml, 'CSafeDumper', yaml.SafeDumper)
STEPS, VALUES = f'limit of {limits.CHECK_WORK:,} steps', f'limit of {limits.YAML_NODES:,} keys'
TEXT = f'limit of {limits.TABLE_TEXT:,} characters'
INPUTS = [f'u{k}' for k in range(limits.SIGNALS)]

_VERIFY = """
import sys, contract_observer
try:
    print(contract_observer.verify(sys.argv[1]).summary())
except contract_observer.InputError as error:
    print(str(error).removeprefix(sys.argv[1]))
"""


def observer(*squares: Any, model: Any = (), **keys: Any) -> str:
    """Return a valid file for x' = -x, with more in it. A repeated object becomes an alias."""
    plant = {'name': 'slow', 'states': ['x'], 'inputs': INPUTS, 'dynamics': {'x': '-x'}}
    document = {
        'format_version': 1,
        'proof': 'exact',
        'set': 'ct1',
        'rate': '1',
        'model': plant | {'measurements': {}} | dict(model),
        'e': {'x': {'x': '1'}},
        'f': {'x': {'x': '-1'}},
        'P': [['1']],
        'certificate': {'contraction': {'squares': list(squares)}},
    }
    return yaml.dump(document | keys, Dumper=DUMPER, default_flow_style=True, width=10**6)


def square(*factors: Any, basis: Any = '1') -> dict[str, Any]:
    """Return a square with one element."""
    return {'factors': list(factors), 'basis': [basis], 'gram': [['1']]}


def ratio(seed: Any, digits: int = 999) -> str:
    """Return a fraction near 1 with long parts."""
    draw = random.Random(str(seed))
    return '/'.join(str(draw.randrange(10**digits // 2, 10**digits)) for _ in range(2))


def table(count: int, degree: int, number: Callable[[int], str] = lambda k: '1') -> dict[str, str]:
    """Return a table of products of inputs."""
    monomials = itertools.islice(itertools.combinations(INPUTS, degree), count)
    return {'*'.join(monomial): number(k) for k, monomial in enumerate(monomials)}


def gram(size: int, entry: Callable[[int, int], str]) -> dict[str, Any]:
    """Return a square with a dense Gram matrix."""
    rows = [[entry(i, j) for j in range(i + 1)] for i in range(size)]
    return {'basis': [{monomial: '1'} for monomial in table(size, 2)], 'gram': rows}


def powers() -> str:
    terms = {f't.{k + 1}': {'group': {f't.{k}^64': '1'} if k else '1e100'} for k in range(7)}
    return observer(terms=terms, rate={'t.7': '1'})


def waves(function: str = 'sin', same: bool = False) -> str:
    terms = {f't.{k}': {function: {'x': f'1/{k}', '1': '2'}} for k in range(1, 21)}
    factor = dict.fromkeys(terms, '1e-9') | {'x^4': '1', 'x^2': '-1'}
    factors = [factor | {'1': f'0.27{k}'} for k in range(1 if same else 100)]
    squares = [square(factor) | {'gram': [['0']]} for factor in factors * (100 if same else 1)]
    return observer(*squares, terms=terms, model={'region': ['-1 <= x <= 1']})


def lookups(rows: int, number: Callable[[int], str]) -> str:
    """Return a file that asks for the range of one long table again and again."""
    table = {'points': [str(k) for k in range(rows)], 'values': list(map(number, range(rows)))}
    terms = {f't.{k}': {'interp': {'x': str(k)}, 'lookup': 'l.1'} for k in range(1, 500)}
    basis = square(basis=dict.fromkeys(terms, '1'))
    return observer(basis, format_version=2, terms=terms, lookups={'l.1': table})


def many_states(size: int = limits.SIGNALS) -> str:
    states = [f'x{k}' for k in range(size)]
    model = {'states': states, 'dynamics': {x: f'-{x}' for x in states}}
    P = [['1'] * k + ['2'] for k in range(size)]
    e = {x: {x: '1'} for x in states}
    certificate = {'contraction': {}, 'floor': P, 'step': '1'}
    return observer(model=model, set='ct2', P=P, e=e, f=e, certificate=certificate)


def long_terms(uses: int) -> str:
    terms = {'t.0': {'exp': table(9, 1, ratio)}}
    terms |= {f't.{k}': {'sin': {'t.0': '1', 'x': str(k)}} for k in range(1, uses)}
    return observer(square(basis=dict.fromkeys(terms, '1')), terms=terms)


def one_monomial() -> str:
    spellings = itertools.islice(itertools.permutations(INPUTS[:7]), 1900)
    return observer(square(basis={'*'.join(names): ratio(names) for names in spellings}))


def half_spaces() -> str:
    draw = random.Random(0)
    sums = (' + '.join(f'{draw.gauss(0, 1):.9f}*{u}' for u in INPUTS[:40]) for _ in range(150))
    return observer(model={'region': [f'{side} >= 1' for side in sums]})


def everything() -> str:
    """Fill the reader's limits and the model's, and only then use up the budget."""
    model = {'measurements': {f'y{k}': f'(x + u0 + u1 + u2 + {k})^9' for k in range(20)}}
    basis = [table(19_000, 3, lambda k: ratio(k, 25)) for _ in range(3)]
    squares = [square(basis=dict(itertools.islice(basis[0].items(), 600))) for _ in range(2)]
    squares += [square(basis=element) for element in basis]
    return observer(*squares, model=model, measurements=list(model['measurements']))


# Each with a part of the answer that it gets.
SLOW_FILES: dict[str, tuple[Callable[[], str], str]] = {
    'powers of powers': (powers, STEPS),
    'one factor of waves, repeated': (lambda: waves(same=True), 'proved exactly'),
    **{f'factors of {f}': (lambda f=f: waves(f), STEPS) for f in ('sin', 'atan', 'tanh', 'log')},
    'a large product': (lambda: observer(*[square(basis=table(500, 2))] * 9), STEPS),
    'long monomials': (lambda: observer(*[square(basis=table(120, 60))] * 9), STEPS),
    'long numbers': (lambda: observer(*[square(basis=table(90, 1, ratio))] * 9), STEPS),
    'medium numbers': (
        lambda: observer(*[square(basis=table(200, 1, lambda k: ratio(k, 114)))] * 30),
        STEPS,
    ),
    'a sum of long numbers': (
        lambda: observer(*(square(ratio(k)) for k in range(1500))),
        STEPS,
    ),
    'many factors': (lambda: observer(square(*[{'x^2': '1', '1': '1'}] * 999)), STEPS),
    'a definite Gram matrix': (
        lambda: observer(gram(400, lambda i, j: ratio((i, j), 9) if i > j else '900')),
        STEPS,
    ),
    'a singular Gram matrix': (
        lambda: observer(gram(400, lambda i, j: str(min(j + 1, 399) * 10**12 + 7))),
        STEPS,
    ),
    'a Gram matrix of long numbers': (
        lambda: observer(gram(60, lambda i, j: ratio((i, j)))),
        STEPS,
    ),
    'one monomial, spelt in many ways': (one_monomial, f'more than {limits.DIGITS} digits'),
    '200 states': (many_states, 'does not match'),
    'a long lookup table': (lambda: lookups(50_000, lambda k: f'{k % 997}/7'), STEPS),
    'a lookup table of long numbers': (lambda: lookups(4000, lambda k: ratio(k, 450)), STEPS),
    'half-spaces': (half_spaces, STEPS),
    'a product of long terms': (lambda: long_terms(200), STEPS),
    'many long terms': (lambda: long_terms(9000), TEXT),
    'aliases of a table': (lambda: observer(*[square(basis=table(9000, 2))] * 900), VALUES),
    'aliases of a long number': (
        lambda: observer(*[square(basis={'x': ratio(0)}) | {'factors': [ratio(1)] * 9}] * 900),
        'limit of 4 MiB',
    ),
    'many values': (lambda: '[' + '1,' * (limits.FILE_BYTES // 2 - 1) + ']', VALUES),
    'long paths': (lambda: f'{{{"k" * 60}: ' * 30 + '[' + '1,' * 10**6 + ']' + '}' * 30, VALUES),
    'directives': (lambda: ''.join(f'%TAG !t{k}! x\n' for k in range(200_000)), '%TAG'),
    'everything at once': (everything, STEPS),
}


def measured(path: Path) -> tuple[float, float, str]:
    """Verify a file in a new process. Return its processor seconds, megabytes and answer."""
    with subprocess.Popen([sys.executable, '-c', _VERIFY, path], stdout=subprocess.PIPE) as child:
        answer = child.stdout.read().decode().strip()
        usage = os.wait4(child.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, answer


def share(path: Path) -> float:
    """Return the share of the budget that a valid file uses."""
    file = read_observer(path)
    with Budget() as budget:
        (LinearClaims(file, file.linear) if file.linear else Claims(file)).check()
    return budget.spent / limits.CHECK_WORK


def main() -> int:
    """Print two Markdown tables."""
    met = True
    print('| File | kB | Seconds | MB | Answer |\n|---|---|---|---|---|')
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / 'slow.yaml'
        for name, (build, expected) in SLOW_FILES.items():
            kilobytes = path.write_text(build()) / 1000
            seconds, megabytes, answer = measured(path)
            print(
                f'| {name} | {kilobytes:.0f} | {seconds:.2f} | {megabytes:.0f} | {answer[-90:]} |'
            )
            met &= seconds < SECONDS and megabytes < MEGABYTES and expected in answer
    print('\n| Observer | Share of the budget |\n|---|---|')
    for path in [*sorted(config_folder().glob('*.observer.yaml')), *map(Path, sys.argv[1:])]:
        print(f'| {path.name.removesuffix(".observer.yaml")} | {share(path):.1%} |')
    return 0 if met else 1


if __name__ == '__main__':
    sys.exit(main())
