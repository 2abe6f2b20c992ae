"""Which states a sensor reads as they are, and which are angles."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterable, Sequence

from contract_observer.algebra.expression import Expr, symbol
from contract_observer.model import Model
from contract_observer.step.python_code import compile_formula


def read_states(model: Model) -> dict[int, int]:
    """Map each measurement that is a state and no more to that state, both by their index."""
    return _bare_states(model, model.measurements.values())


def integrals(model: Model) -> dict[int, int]:
    """Map each state whose derivative is just another state to that state, both by their index."""
    return _bare_states(model, () if model.discrete else model.dynamics.values())


def _bare_states(model: Model, expressions: Iterable[Expr]) -> dict[int, int]:
    place = {symbol(name): k for k, name in enumerate(model.states)}
    return {k: place[x] for k, x in enumerate(expressions) if x in place}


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
