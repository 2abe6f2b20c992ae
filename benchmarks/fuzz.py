"""Mutates valid model and observer files, and holds the readers and the checker to their word.

Run it as `python benchmarks/fuzz.py --minutes 5`. It exits with 1 at a traceback, at an answer that
takes over 5 s, or at an accepted claim that a simulation refutes. The tests run it briefly.
"""

from __future__ import annotations

import argparse
import copy
import dataclasses
import math
import random
import re
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from contract_observer import InputError, verify
from contract_observer.algebra.lookup import INTERP, INTERP_SLOPE, Lookup, LookupName
from contract_observer.algebra.polynomial import Polynomial, Term
from contract_observer.file import (
    Identity,
    Law,
    ObserverFile,
    Square,
    format_observer,
    read_observer,
)
from contract_observer.model import read_model
from contract_observer.proof.arithmetic import Application, Poly, constant
from contract_observer.proof.budget import Budget
from contract_observer.proof.functions import derivative
from contract_observer.proof.lookups import RowsName
from contract_observer.proof.tables import Copier
from contract_observer.shipped import config_folder
from contract_observer.yaml_reader import read_yaml

ROOT = Path(__file__).resolve().parents[1]
LARGE = ('double_pendulum.observer.yaml', 'ins.observer.yaml')  # would take most of the time
ORIGINALS = [p for p in sorted(config_folder().glob('*.observer.yaml')) if p.name not in LARGE]
ORIGINALS += [ROOT / 'test/runtime/core/format_1/learned.observer.yaml']
ORIGINALS += [ROOT / 'test/runtime/core/lookups/battery.observer.yaml']
DUMPER = getattr(yaml, 'CSafeDumper', yaml.SafeDumper)
NUMBERS = ('0', '-1', '2', '1e100', '-1e100', '1e-100', '1/0', f'1/1{"0" * 900}', '9' * 99, '1e-9')
JUNK = (None, '', 'x', '.nan', [], [[]], {}, ['1'], {'t.1': '1'}, {'d.1^64': '1'}, 'ct2', 'dt')
JUNK += ('numerical', {'exp': {'1': '1e99'}}, {'abs_slope': {}}, '\x1b[2J\nproved', 'sqrt(-1)')
BYTES = (b'', b'\0', b'\xff', b'*a ', b'&a ', b'{', b']', b"'", b'\n', b'\t', b'<<: ', b'^64', b'-')
PLAIN = ('sin', 'cos', 'tanh', 'atan', 'exp', 'log', 'sqrt', 'abs', 'sat', '1/')


def mutated_bytes(data: bytes, draw: random.Random) -> bytes:
    """Replace a few bytes by others, or by a piece from elsewhere in the file."""
    at, source = draw.randrange(len(data)), draw.randrange(len(data))
    piece = draw.choice([*BYTES, draw.randbytes(2), data[source : source + 40]])
    return data[:at] + piece + data[at + draw.choice([0, 1, 9]) :]


def _places(value: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _places(value[key])


def mutate_structure(document: dict[str, Any], draw: random.Random) -> None:
    """Drop an entry, or put junk or another entry in its place."""
    places = list(_places(document))
    (parent, key), (other, other_key) = draw.choices(places, k=2)
    if draw.random() < 0.3:
        del parent[key]
    else:
        parent[key] = copy.deepcopy(draw.choice([draw.choice(JUNK), other[other_key]]))


def mutate_number(document: dict[str, Any], draw: random.Random) -> None:
    """Change a number, or a table's monomial, so that the file most likely still reads."""
    parent, key = draw.choice(
        [(p, k) for p, k in _places(document) if isinstance(p[k], str) and re.search(r'\d', p[k])]
    )
    text = parent[key]
    found = draw.choice(list(re.finditer(r'\d+\.?\d*', text)))
    if isinstance(parent, dict) and '*' in key and draw.random() < 0.3:
        parent[f'{key}*{draw.choice(key.split("*"))}'] = parent.pop(key)
        return
    scaled = f'{float(found[0]) * draw.choice([0.5, 0.999, 1.001, 10]):.9f}'
    number = draw.choice([scaled, scaled, draw.choice(NUMBERS)])
    parent[key] = text[: found.start()] + number + text[found.end() :]


def scalar_model(draw: random.Random) -> dict[str, Any]:
    """Return a random unobserved plant, which may or may not forget its start."""

    def number() -> str:
        return f'({draw.choice([-1, 1]) * 10 ** draw.uniform(-1.5, 1):.2g})'

    def term(depth: int) -> str:
        if not depth:
            return draw.choice(['x', 'x', 'x^2', 'x*u', 'u'])
        if draw.random() < 0.2:  # whole points, since the region's edges often lie on those
            points = sorted(draw.sample(range(-3, 4), draw.randint(2, 5)))
            values = ', '.join(number() for _ in points)
            return f'interp({term(depth - 1)}, {points}, [{values}])'
        return f'{draw.choice(PLAIN)}({number()}*{term(depth - 1)} + {draw.choice([number(), 0])})'

    def side(name: str) -> str:
        low, high = sorted(draw.choice([0, 1, -1, round(draw.gauss(0, 4), 1)]) for _ in range(2))
        return draw.choice([f'{low} <= {name} <= {high}'] * 4 + [f'{low} <= {name}'])

    motion = f'{number()}*{term(draw.randint(1, 2))}*{term(draw.randint(0, 1))}'
    return {
        'name': 'scalar',
        'states': ['x'],
        'inputs': ['u'],
        'dynamics': {'x': f'{motion} - {10 ** draw.uniform(-1, 1.5):.2g}*x'},
        'measurements': {},
        'region': [side('x'), side('u')] + [f'{term(1)} <= 1'] * (draw.random() < 0.2),
    }


def forged(path: Path, rate: Fraction) -> ObserverFile:
    """Claim a rate for a scalar model. The algebra matches, so the checker's facts must decide."""

    def function(name: str) -> str:
        if not isinstance(name, RowsName):
            return name
        lookup = Lookup.of(name.rows.points, name.rows.values)
        return LookupName(INTERP_SLOPE if name.is_slope else INTERP, lookup)

    def table(p: Poly) -> Polynomial:
        def variable(v: str) -> str:
            return (
                Term(function(v.function), table(v.argument)) if isinstance(v, Application) else v
            )

        entries = p.table.items()
        return Polynomial({tuple(sorted((variable(v), k) for v, k in m)): c for m, c in entries})

    model, one = read_model(path), ((Fraction(1),),)
    with Budget():
        slope = table(derivative(Copier().poly(model.equations.a[0]), {'x': constant(1)}))
    square = Square(((slope + rate) * -2,), (Polynomial.of('d.1'),), one)
    law = Law(model.equations.a, Polynomial.of(rate), Identity((square,)))
    return ObserverFile(model, 'ct1', (Polynomial.of('x'),), one, law)


# Written for complex numbers, so that a step of 1e-30j gives a derivative.
_VALUES = {
    **{name: getattr(np, name) for name in ('sin', 'cos', 'tanh', 'exp', 'log', 'sqrt')},
    'atan': np.arctan,
    'group': lambda a: a,
    'inv': lambda a: 1 / a,
    'abs': lambda a: a * np.sign(a.real),
    'sat': lambda a: a if abs(a.real) < 1 else np.sign(a.real) + 0j,
}


def _call(function: str, a: Any) -> Any:
    if not isinstance(function, LookupName):
        return _VALUES[function](a)
    x, y = (np.array(c, dtype=float) for c in (function.lookup.points, function.lookup.values))
    slopes = np.concatenate([[0], np.diff(y) / np.diff(x), [0]])
    # A point belongs to both of its lines, and only one of them may be in the region.
    slope = math.nan if a.real in x and a.imag else slopes[np.searchsorted(x, a.real)]
    return np.interp(a.real, x, y) + 1j * a.imag * slope


def _value(p: Polynomial, values: dict[str, Any]) -> Any:
    for v in p.variables():
        if v not in values:
            values[v] = _call(v.function, _value(v.argument, values))
    terms = (float(c) * math.prod(values[v] ** k for v, k in m) for m, c in p.table.items())
    return sum(terms, np.complex128(0))


@dataclasses.dataclass
class Experiment:
    """A plant and one law of its observer under a constant input, with no code of the step's."""

    file: ObserverFile
    law: Law
    u: dict[str, complex]

    def at(self, tables: Any, z: Any, y: Any = ()) -> Any:
        """Evaluate tables."""
        model = self.file.model
        values = self.u | dict(zip(model.states, z + 0j)) | dict(zip(model.measurements, y))
        return np.array([_value(p, values) for p in tables])

    def slopes(self, tables: Any, z: Any, y: Any = ()) -> Any:
        """Return the Jacobian of tables in the states."""
        return np.array([self.at(tables, z + d, y).imag for d in 1e-30j * np.eye(len(z))]).T * 1e30

    def inside(self, z: Any) -> bool:
        """Tell whether a state is in the region."""
        values = self.at(self.file.model.equations.region, z)
        return bool(np.all((values.real >= 0) & (values.imag == 0)))

    def motion(self, both: Any) -> Any:
        """Return the derivative of the state and the estimate, or their next values."""
        (x, z), equations, e = both, self.file.model.equations, self.file.e
        a, f = self.at(equations.a, x).real, self.at(self.law.f, z, self.at(equations.g, x)).real
        if not self.file.model.discrete:
            return np.array([a, np.linalg.solve(self.slopes(e, z), f)])
        z = a
        for _ in range(30):
            z = z - np.linalg.solve(self.slopes(e, z), self.at(e, z).real - f)
        return np.array([a, z])

    def breaks_promise(self, x: Any, offset: float, rate: float) -> bool:
        """Start `offset` from x, the way that shrinks least, and follow both for a few steps."""
        file, model = self.file, self.file.model
        root = np.linalg.inv(np.linalg.cholesky(np.array(file.P, dtype=float)))
        E = root @ self.slopes(file.e, x)
        J = root @ self.slopes(self.law.f, x, self.at(model.equations.g, x)) @ np.linalg.inv(E)
        way = np.linalg.solve(E, np.linalg.eigh(J.T @ J if model.discrete else J + J.T)[1][:, -1])
        both = np.array([x, x + offset * way / np.linalg.norm(way)])
        if not self.inside(both[1]):
            return False
        speed = np.linalg.norm(self.motion(both)) / (offset or 1)
        h = float(model.sample_time) if model.discrete else 1e-3 / (np.linalg.norm(J) + speed + 1)

        def error() -> float:
            return np.linalg.norm(root @ (self.at(file.e, both[1]) - self.at(file.e, both[0])).real)

        for _ in range(3):
            promise, step = error() * math.exp(-rate * h), self.motion(both)
            both = step if model.discrete else both + h * self.motion(both + h / 2 * step)
            sizes = abs(root) @ abs(self.slopes(file.e, both[0])) @ (abs(both[0]) + 1)
            if not all(map(self.inside, both)):
                return False
            if error() > promise * (1 + 1e-7) + 1e-11 * np.linalg.norm(sizes):  # allow for rounding
                return True
        return False


def breaks_an_identity(file: ObserverFile, draw: random.Random) -> bool:
    """Tell whether a file of the set kalman misstates its plant at a random point of the region.

    The held states are at their values there, since the claim is about that plant.
    """
    model, linear, held = file.model, file.linear, file.reduction.held
    if file.reduction.left_out or file.reduction.lumped:  # the claim is then about another plant
        return False
    for _ in range(20):
        x = np.array(
            [float(held.get(s, draw.gauss(0, draw.choice([0.01, 1])))) for s in model.states]
        )
        run = Experiment(file, None, {u: np.complex128(draw.gauss(0, 1)) for u in model.inputs})
        with np.errstate(all='ignore'):
            if not run.inside(x):
                continue
            y, a = run.at(model.equations.g, x), run.at(model.equations.a, x).real
            run.u |= dict(zip(file.compared, run.at(linear.functions, x)))
            stated = run.at([*linear.dynamics, *linear.equations.values()], x, y)
            functions = linear.functions
            motion = run.at(functions, a) if model.discrete else run.slopes(functions, x) @ a
            true = np.concatenate([motion, np.zeros(len(linear.equations))])
            if any(abs(stated - true) > 1e-9 * (1 + sum(abs(y)) + sum(abs(true))) ** 2):
                return True
    return False


def is_refuted(file: ObserverFile, rate: float | str, draw: random.Random) -> bool:
    """Tell whether a run from some random start has more error than the printed rate allows."""
    if file.linear:
        return breaks_an_identity(file, draw)
    model, runs = file.model, 0

    def number() -> float:
        return draw.choice([0, 1, -1, *[draw.gauss(0, 1) * 10 ** draw.uniform(-1, 1.3)] * 9])

    for _ in range(150):
        law, x = draw.choice(file.laws), np.array([float(number()) for _ in model.states])
        run = Experiment(file, law, {name: np.complex128(number()) for name in model.inputs})
        with np.errstate(all='ignore'):
            if not run.inside(x):
                continue
            now = run.at([law.rate], x)[0].real if isinstance(rate, str) else rate
            try:
                if run.breaks_promise(x, draw.choice([0, 1e-2, 1e-2, 1]), now):
                    return True
            except np.linalg.LinAlgError:  # the numbers are beyond what floats can follow
                continue
        if (runs := runs + 1) == 8:
            break
    return False


def trial(seed: int, folder: Path, originals: Sequence[Path] = ORIGINALS) -> str:
    """Make one mutant in `folder`, and return what became of it."""
    draw, path, model = random.Random(seed), folder / 'mutant.yaml', None
    source = observer = draw.choice(originals)
    if draw.random() < 0.25 and observer.parent == config_folder():
        source, model = observer.with_name(observer.name.replace('.observer', '')), path
    kind = draw.choice([mutated_bytes, mutate_structure, mutate_number, mutate_number, *[None] * 3])
    try:
        if kind is None:
            path.write_text(yaml.dump(scalar_model(draw), Dumper=DUMPER))
            file, model = forged(path, Fraction(draw.choice(['0.01', '0.3', '2']))), None
            path.write_text(format_observer(file))
        elif kind is mutated_bytes:
            path.write_bytes(mutated_bytes(source.read_bytes(), draw))
        else:
            document = read_yaml(source).plain()
            kind(document, draw)
            path.write_text(yaml.dump(document, Dumper=DUMPER, sort_keys=False))
        verdict = verify(observer, model) if model else verify(path)
    except InputError as error:
        return 'unreadable' if path.name in str(error) else 'FAILED: an error without a place'
    if not verdict.describe().replace('\n', '').isprintable():
        return 'FAILED: control characters'
    if verdict.proof != 'exact' or model:
        return verdict.proof
    return 'FAILED: refuted' if is_refuted(read_observer(path), verdict.rate, draw) else 'exact'


def main() -> int:
    """Print how the mutants fared."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('observers', nargs='*', type=Path, default=ORIGINALS, help='to mutate')
    parser.add_argument('--minutes', type=float, default=5)
    parser.add_argument('--seed', type=int, default=1000, help='that of the first mutant')
    arguments, outcomes, slowest = parser.parse_args(), Counter[str](), 0.0
    seed, end = arguments.seed, time.monotonic() + 60 * arguments.minutes
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < end:
            start = time.process_time()
            try:
                outcome = trial(seed, Path(folder), arguments.observers)
            except Exception as error:
                outcome = f'FAILED: {error!r}'
            seconds = time.process_time() - start
            outcome = 'FAILED: too slow' if seconds > 5 else outcome
            if outcome.startswith('FAILED'):
                print(f'Seed {seed}: {outcome}', flush=True)
            outcomes[outcome] += 1
            seed, slowest = seed + 1, max(slowest, seconds)
    print(f'{outcomes.total()} mutants: {dict(outcomes)}. The slowest took {slowest:.2f} s.')
    return int(any(outcome.startswith('FAILED') for outcome in outcomes))


if __name__ == '__main__':
    sys.exit(main())
