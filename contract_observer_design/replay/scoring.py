"""The error of estimates against references."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

from contract_observer.model import Model
from contract_observer.step.python_code import compile_formula


@dataclass(frozen=True)
class Score:
    """A state's error at the samples that have a reference. Without any such sample, NaN.

    Attributes:
        samples: How many samples have a reference.
        rms: The root mean square over all of them.
        rms_after_skip: The same without the rows that follow a start or a restart.
        max_after_skip: The largest error without those rows.
    """

    samples: int
    rms: float
    rms_after_skip: float
    max_after_skip: float


class Scorer:
    """Sums up one state's errors. An angle's error does not count whole turns."""

    def __init__(self, is_angle: bool) -> None:
        self._is_angle = is_angle
        self._counts, self._squares = [0, 0], [0.0, 0.0]
        self._largest = 0.0

    def add(self, estimate: float, reference: float, settled: bool) -> float:
        """Take one sample, which is `settled` if past the skipped rows, and return its error."""
        error = estimate - reference
        if self._is_angle and math.isfinite(error):
            error = math.remainder(error, math.tau)
        self._counts[settled] += 1
        self._squares[settled] += error * error
        if settled and abs(error) > self._largest:
            self._largest = abs(error)
        return error

    def score(self) -> Score:
        """Sum up the samples so far."""
        total, settled = sum(self._counts), self._counts[True]
        return Score(
            total,
            math.sqrt(sum(self._squares) / total) if total else math.nan,
            math.sqrt(self._squares[True] / settled) if settled else math.nan,
            self._largest if settled else math.nan,
        )


def angle_states(model: Model) -> set[str]:
    """Return the states whose whole turns no log can show.

    Those are the states that an entry of `angles` measures directly, and those that can gain a
    turn, alone or with one other, without any change in the dynamics or in what is measured.
    """
    turns = _Turns(model)
    angles = {name for name in model.states if turns.hidden([name], dynamics=False, seen=True)}
    alone = {name for name in model.states if turns.hidden([name])}
    for pair in itertools.combinations(set(model.states) - alone, 2):
        if angles.intersection(pair) and turns.hidden(pair):
            alone.update(pair)
    return angles | alone


class _Turns:
    """Tries whole turns of the states at a few arbitrary points."""

    def __init__(self, model: Model) -> None:
        self._model = model
        arguments = {'x': model.states, 'u': model.inputs}
        self._a = compile_formula(arguments, model.dynamics.values())
        self._g = compile_formula(arguments, model.measurements.values())
        draw = random.Random(0).uniform
        self._points = [
            ([draw(0.2, 1.2) for _ in model.states], [draw(0.2, 1.2) for _ in model.inputs])
            for _ in range(3)
        ]

    def hidden(self, names: Sequence[str], dynamics: bool = True, seen: bool = False) -> bool:
        """Whether a turn of these states moves angles by whole turns, and nothing else.

        With `seen` it must move an angle. Without, the states must matter to the plant at all.
        """
        try:
            moved = [self._changes(names, math.tau, dynamics, point) for point in self._points]
            part = [self._changes(names, 1.0, dynamics, point) for point in self._points]
        except (ArithmeticError, ValueError):
            return False
        if seen and not all(turned for _, turned in moved):
            return False
        return not any(shows for shows, _ in moved) and any(shows for shows, _ in part)

    def _changes(
        self,
        names: Sequence[str],
        by: float,
        dynamics: bool,
        point: tuple[list[float], list[float]],
    ) -> tuple[bool, bool]:
        """Return whether the shift shows, and whether it turns a measured angle."""
        model, (x, u) = self._model, point
        shift = [by * (name in names) for name in model.states]
        after = [value + step for value, step in zip(x, shift)]
        pairs, turned = [], False
        for name, old, new in zip(model.measurements, self._g(x, u), self._g(after, u)):
            whole = round((new - old) / math.tau) if name in model.angles else 0
            turned |= whole != 0
            pairs.append((old + whole * math.tau, new))
        if dynamics:
            for step, old, new in zip(shift, self._a(x, u), self._a(after, u)):
                pairs.append((old + step * model.discrete, new))
        same = all(math.isclose(old, new, rel_tol=1e-11, abs_tol=1e-13) for old, new in pairs)
        return not same, turned
