"""Where a plant goes: in its own simulation, and in runs that differ from that a little."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from contract_observer.algebra.expression import Expr, number, substitute
from contract_observer.algebra.functions import FUNCTIONS
from contract_observer.errors import InputError
from contract_observer.model import Model
from contract_observer.plant import simulate, usual_duration, usual_step
from contract_observer.step.python_code import compile_formula
from contract_observer_design.analysis.calculus import Point
from contract_observer_design.analysis.ranges import Ranges
from contract_observer_design.arrays import Floats

_MOST_SAMPLES = 3000  # of a run whose step is free to grow
_NOISY_SAMPLES, _FEWEST_SEEDS, _MOST_SEEDS = 12_000, 4, 16
_VARIATIONS = 4
_OTHER_START = 0.25  # of how far a state swings, or of its value if it stays there
_LARGER_INPUTS = 0.5  # of the part that varies with time
_GUESSES = 300


@dataclass(frozen=True)
class Reach:
    """Samples of the states and then the inputs, one in each row."""

    exact: Floats  # the model's simulation without noise
    noisy: Floats  # that, and runs with the noise of the states and of the inputs' readings
    varied: Floats  # those, and runs from other starts under larger inputs
    runs: tuple[Floats, ...] = ()  # the noisy ones, each by itself
    simulated: bool = True  # if not, each is one point at which the plant is defined


def envelope(model: Model, in_time: Callable[[], bool]) -> Reach | None:
    """Simulate a model. Returns None if its own simulation breaks down, or is too long to wait for.

    The other runs count as far as they get while `in_time` holds.
    """
    if 'simulation' not in model.source.mapping():
        point = _defined_point(model)
        return None if point is None else Reach(point, point, point, simulated=False)
    exact, finished = _run(model, in_time)
    if not finished:
        return None
    count = min(max(_NOISY_SAMPLES // len(exact), _FEWEST_SEEDS), _MOST_SEEDS)
    seeds = range(count if any(map(model.noise.get, (*model.states, *model.inputs))) else 0)
    runs = tuple(_run(model, in_time, seed)[0] for seed in seeds)
    noisy, others = np.vstack([exact, *runs]), enumerate(_variations(model, exact), count)
    varied = np.vstack([noisy, *(_run(other, in_time, seed)[0] for seed, other in others)])
    return Reach(exact, noisy, varied, runs)


def breakdown(model: Model, in_time: Callable[[], bool]) -> float | None:
    """Return the time at which a model's own simulation cannot go on, if there is one."""
    rows, finished = _run(model, in_time)
    return None if finished or not in_time() else len(rows) * _step(model)


def _step(model: Model) -> float:
    # A held input is held for its own sample time, or feedback through it could be unstable.
    fixed = model.discrete or model.input_timing == 'ahead'
    return max(usual_step(model), 0 if fixed else usual_duration(model) / _MOST_SAMPLES)


def _run(model: Model, in_time: Callable[[], bool], seed: int | None = None) -> tuple[Floats, bool]:
    """Return the samples of one run, and whether it came to its end."""
    duration, finished = usual_duration(model), False
    rows: list[tuple[float, ...]] = []
    with contextlib.suppress(InputError):
        for sample in simulate(model, duration, seed or 0, _step(model), noisy=seed is not None):
            if len(rows) % 16 == 0 and not in_time():
                break
            rows.append((*sample.state, *sample.inputs))
        else:
            finished = True
    return np.reshape(rows, (len(rows), len(model.states) + len(model.inputs))), finished


def _variations(model: Model, exact: Floats) -> Iterator[Model]:
    """Yield the model with larger inputs, from starts on either side of its own."""
    start, random = np.array(model.simulation.initial_state), np.random.default_rng(0)
    swing = np.ptp(exact[:, : len(start)], axis=0) / 2
    offset = _OTHER_START * np.where(swing > 0, swing, abs(start))
    inputs = tuple(_larger(model, drive) for drive in model.simulation.inputs)
    for _ in range(_VARIATIONS // 2):
        signs = random.choice([-1, 1], len(start))
        for other in (start + signs * offset, start - signs * offset):
            changes = replace(model.simulation, initial_state=tuple(other), inputs=inputs)
            yield replace(model, simulation=changes)


def _larger(model: Model, drive: Expr) -> Expr:
    """Enlarge an input's swing in time, and leave its mean and any feedback as they are."""
    held = {x: number(value) for x, value in zip(model.states, model.simulation.initial_state)}
    with contextlib.suppress(ArithmeticError, ValueError):
        [timed] = substitute([drive], held)
        value = compile_formula({'t': ['time']}, [timed])
        mean = np.mean([value([t]) for t in np.linspace(0, usual_duration(model), 997).tolist()])
        return drive + (timed - float(mean)) * _LARGER_INPUTS
    return drive


def _defined_point(model: Model) -> Floats | None:
    """Find a plain point of the region around which every term of the plant is defined."""
    signals, equations = (*model.states, *model.inputs), model.equations
    limits = list(map(Ranges(equations.region).of_variable, signals))
    low, high = np.array(limits, float).T
    terms = [term for p in (*equations.a, *equations.g) for term in p.terms()]
    domains = [(term, FUNCTIONS[term.function].domain) for term in terms]
    random, n = np.random.default_rng(0), len(signals)
    plain = (np.full(n, value) for value in (0.0, 1.0, 0.1, 10.0, -1.0))
    drawn = (
        random.choice([1, 1, 1, -1], n) * 10.0 ** random.integers(-2, 3, n) for _ in range(_GUESSES)
    )

    def defined(row: Floats) -> bool:
        point = Point(zip(signals, row.tolist(), strict=True))
        with contextlib.suppress(ArithmeticError, ValueError):
            values = ((domain, point.value(term.argument)) for term, domain in domains if domain)
            inside = all(point.value(p) >= 0 for p in equations.region)
            return inside and all(domain.holds(x, x) for domain, x in values)
        return False

    best = next(
        filter(defined, (row.clip(low, high) for row in itertools.chain(plain, drawn))), None
    )
    if best is None:
        return None
    # A denominator has two sides, and the plant is likelier to be on the side of zero.
    for k in range(n):
        plainer = np.where(np.arange(n) == k, 0.0, best)
        best = plainer if defined(plainer) else best
    return best[None]
