"""Runs an exported header and the Python observer over the same script.

A script is a list of Reset and Step. The tests and benchmarks/comparison.py share this file.
"""

import math
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from contract_observer.errors import InputError, StepError
from contract_observer.plant import simulate, usual_step
from contract_observer_design import export

STRICT = ['-Wall', '-Wextra', '-Werror', '-pedantic', '-Wshadow', '-Wconversion']
C = ['cc', '-std=c99', *STRICT, '-Wdouble-promotion']
CPP = ['c++', '-x', 'c++', '-std=c++11', *STRICT]
SANITIZERS = ['-fsanitize=address,undefined,float-cast-overflow', '-fno-sanitize-recover=all']
OK, BAD_TIME, BAD_VALUE, FAILED = range(4)


@dataclass(frozen=True)
class Reset:
    state: tuple | None


@dataclass(frozen=True)
class Step:
    t: float
    u: tuple
    y: tuple


@dataclass(frozen=True)
class Trace:
    """A row for each line of a script."""

    status: np.ndarray
    flags: np.ndarray  # damped, outside, held, restarted, surprising
    estimates: np.ndarray
    derived: np.ndarray  # the outputs, then the expected measurements
    covariances: np.ndarray  # zero without a filter

    @classmethod
    def of(cls, rows, observer):
        n = len(observer.states)
        status, *rest = np.hsplit(np.array(rows, float), [1, 6, 6 + n, -n * n])
        return cls(status[:, 0], *rest)


def build(path, folder, flags, real='double', **options):
    """Export an observer into a folder, compile the driver with it, and return the program."""
    export(path, Path(folder) / 'subject.h', real=real, **options)
    program, source = Path(folder) / 'driver', Path(__file__).with_name('driver.c')
    _run([*flags, '-I', folder, source, '-o', program, '-lm'])
    return program


def run_c(program, observer, script):
    cells = np.frombuffer(_run([program], _encode(observer, script)))
    return Trace.of(cells.reshape(len(script), -1), observer)


def time_c(program, observer, script, repeats):
    """Return the least CPU seconds for a line of the script."""
    return float(_run([program, str(repeats)], _encode(observer, script)).split()[0])


def run_python(observer, script):
    rows, n = [], len(observer.states)
    for line in script:
        status, u = OK, getattr(line, 'u', (0.0,) * len(observer.inputs))
        try:
            if isinstance(line, Reset):
                observer.reset(line.state)
                estimate = line.state or [0] * n
            else:
                estimate = observer.step(line.t, line.u, line.y)
        except InputError as error:
            status = BAD_TIME if str(error).lower().startswith('time') else BAD_VALUE
        except StepError:
            status = FAILED
        last = observer.status()
        flags = (last.damped, bool(last.outside), bool(last.held))
        flags += (last.restarted, bool(last.surprising))
        derived = (*observer.output_values(), *observer.expected(u))
        covariance = np.ravel(observer.uncertainty() or np.zeros((n, n)))
        rows.append([status, *flags, *estimate, *derived, *covariance])
    return Trace.of(rows, observer)


def mismatch(ours, theirs):
    """Return the largest difference of two tables, relative where a row's values exceed 1."""
    return float((abs(ours - theirs) / np.maximum(1, abs(theirs).max(1, keepdims=True))).max())


def ordinary_script(model, count):
    """Start at the truth, and take the model's own simulation."""
    samples = list(simulate(model, usual_step(model) * count))
    return [Reset(samples[0].state), *(Step(s.time, s.inputs, s.measurements) for s in samples)]


def rough_script(model, count=60, far=1000):
    """Go through far starts, wraps, spikes, uneven steps, gaps, and missing and bad values."""
    random = np.random.default_rng(0)
    start, *steps = ordinary_script(model, count)
    angles = [name in model.angles for name in model.measurements]
    size, h = abs(np.array(start.state)) + 0.1, steps[1].t
    script = [start, *steps, Reset(None), *steps[:5]]
    for distance in (1, far**0.5, far):
        guess = start.state + distance * size * random.uniform(-1, 1, len(size))
        script += [Reset(tuple(guess)), *steps[: count // 2]]
    script.append(start)
    t = -3 * h
    for k, step in enumerate(steps):
        t += h * random.choice([0.3, 1, 1, 1, 1.7, 30 if k % 4 else 1])
        y = [v + math.tau * random.integers(-2, 3) * turns for v, turns in zip(step.y, angles)]
        y = [v + 3 * (k == 20) if random.random() > 0.15 else None for v in y]
        line = Step(t, tuple(v * (-1 if k == 30 else 1) for v in step.u), tuple(y))
        script += [line, *(_spoiled(line, h) if k % 10 == 0 else [])]
    return script


def _spoiled(step, h):
    later = replace(step, t=step.t + h / 10)
    lines = [replace(step, t=t) for t in (step.t, step.t - h, math.nan, math.inf, -math.inf)]
    for bad in (math.nan, -math.inf):
        lines.append(replace(later, y=(bad,) * len(step.y)))
        lines += [replace(later, u=(bad,) * len(step.u))] if step.u else []
    return lines


def _encode(observer, script):
    n, inputs, measurements = map(len, (observer.states, observer.inputs, observer.measurements))
    rows = [
        [1 if line.state else 2, 0, *(line.state or [0] * n), *[0] * (inputs + 2 * measurements)]
        if isinstance(line, Reset)
        else [0, line.t, *[0] * n, *line.u, *line.y, *(v is not None for v in line.y)]
        for line in script
    ]
    return np.array(rows, float).tobytes()  # None becomes NaN, which the step must not read


def _run(command, given=b''):
    done = subprocess.run(command, input=given, capture_output=True, timeout=120)
    if done.returncode or done.stderr:
        raise RuntimeError(done.stderr.decode(errors='replace')[:4000])
    return done.stdout
