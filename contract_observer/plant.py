"""Simulates a model with its noise."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from contract_observer.algebra.expression import substitute
from contract_observer.errors import InputError
from contract_observer.model import Model
from contract_observer.step.python_code import compile_formula

_TOLERANCE = 1e-7
_MOST_SUBSTEPS = 20_000


@dataclass(frozen=True)
class PlantSample:
    """The true state, the inputs and the noisy measurements at one time, in the model's order."""

    time: float
    state: tuple[float, ...]
    inputs: tuple[float, ...]
    measurements: tuple[float, ...]


def usual_step(model: Model) -> float:
    """Return the seconds between two simulated samples."""
    return float(model.usual_step)


def usual_duration(model: Model) -> float:
    """Return the seconds that a simulation lasts, unless it is told otherwise."""
    return model.simulation.duration or 10.0


def simulate(
    model: Model,
    duration: float | None = None,
    seed: int = 0,
    step: float | None = None,
    noisy: bool = True,
    initial_state: Sequence[float] | None = None,
) -> Iterator[PlantSample]:
    """Yield samples from time 0 to `duration`, which may be infinite. Angles are not wrapped.

    A state's noise is added after each step, as noise * sqrt(step). In a discrete model it is
    added to the next value as it stands. An input's noise is in its reading, and does not drive
    the plant.
    """
    h = step or usual_step(model)
    duration = usual_duration(model) if duration is None else duration
    if not duration >= 0 or seed < 0:
        raise InputError('The duration and the seed of a simulation must be zero or more.')
    start = model.simulation.initial_state if initial_state is None else initial_state
    return _samples(model, duration, h, [float(value) for value in start], seed, float(noisy))


def _samples(
    model: Model, duration: float, h: float, x: list[float], seed: int, loudness: float
) -> Iterator[PlantSample]:
    drive = dict(zip(model.inputs, model.simulation.inputs, strict=True))
    n, averaged = len(x), model.input_timing == 'behind'
    arguments = {'t': ['time'], 'x': model.states, 'u': model.inputs}
    # The mean of an input comes from integrating it beside the states.
    slopes = substitute(model.dynamics.values(), {} if model.input_timing == 'ahead' else drive)
    a = compile_formula(arguments, [*slopes, *(drive.values() if averaged else ())])
    g = compile_formula(arguments, model.measurements.values())
    drives = compile_formula({'t': ['time'], 'x': model.states}, drive.values())
    sums = [0.0] * len(drive) if averaged else []
    u: Sequence[float] = ()
    random = np.random.default_rng(seed)
    on_y = [loudness * model.noise.get(name, 0.0) for name in model.measurements]
    spread = loudness * (1.0 if model.discrete else math.sqrt(h))
    on_x = [spread * model.noise.get(name, 0.0) for name in model.states]
    on_u = [loudness * model.noise.get(name, 0.0) for name in model.inputs]
    flow = _Flow(lambda time, state: a(time, state[:n], u), h, n + len(sums))

    def noisy(values: Sequence[float], deviations: list[float]) -> list[float]:
        draws = random.standard_normal(len(values)).tolist()
        result = [v + s * w for v, s, w in zip(values, deviations, draws, strict=True)]
        if not math.isfinite(sum(result)):
            raise OverflowError
        return result

    for k in itertools.count():
        if k * h > duration + 1e-6 * h:
            return
        t = float(f'{k * h:.15g}')
        try:
            after: Sequence[float] = ()
            if k:
                after = a((t - h,), x, u) if model.discrete else flow.advance(t - h, x + sums)
                x = noisy(after[:n], on_x)
            u = drives((t,), x)
            y = noisy(g((t,), x, u), on_y)
            read = [total / h for total in after[n:]] or u
            read = noisy(read, on_u) if any(on_u) else read
            sample = PlantSample(t, tuple(x), tuple(read), tuple(y))
        except (ArithmeticError, ValueError):
            raise InputError(
                f'{model.source.file}: the simulation cannot go on at t = {t:g} s: the state grows '
                'without bound, leaves the domain of a function, or is too stiff. Change '
                'simulation.initial_state, the inputs, the noise or the duration.'
            ) from None
        yield sample


class _Flow:
    """Integrates x' = a(t, x) over one sample, by the Bogacki-Shampine pair with step control."""

    def __init__(self, a: Callable[..., tuple[float, ...]], h: float, states: int) -> None:
        self.a, self.h, self.substep = a, h, h
        self.sizes = [0.0] * states

    def advance(self, t: float, x: list[float]) -> list[float]:
        left, k1 = self.h, self.a((t,), x)
        # An error counts against the largest size that its state has had, whatever the unit.
        self.sizes = [max(size, abs(v)) for size, v in zip(self.sizes, x, strict=True)]
        for _ in range(_MOST_SUBSTEPS):
            d = min(self.substep, left)
            after, k4, error = self._trial(t, x, k1, d)
            # A jump, as in sign(v), fails the test at any step, so the step has a floor.
            floor = 2 * self.h / _MOST_SUBSTEPS
            if error <= 1 or d <= floor:
                t, left, x, k1 = t + d, left - d, after, k4
                if left <= 0:
                    return x
            self.substep = max(floor, d * min(4.0, max(0.2, 0.9 / (error + 1e-9) ** (1 / 3))))
        raise OverflowError

    def _trial(
        self, t: float, x: list[float], k1: Sequence[float], d: float
    ) -> tuple[list[float], tuple[float, ...], float]:
        n = range(len(x))
        k2 = self.a((t + d / 2,), [x[i] + d / 2 * k1[i] for i in n])
        k3 = self.a((t + d * 0.75,), [x[i] + d * 0.75 * k2[i] for i in n])
        after = [x[i] + d * (2 * k1[i] + 3 * k2[i] + 4 * k3[i]) / 9 for i in n]
        k4 = self.a((t + d,), after)
        errors = [
            abs(d * (-5 * k1[i] + 6 * k2[i] + 8 * k3[i] - 9 * k4[i]) / 72)
            / (_TOLERANCE * (self.sizes[i] + abs(after[i])) + 1e-300)
            for i in n
        ]
        return after, k4, max(errors) if math.isfinite(sum(errors)) else math.inf
