"""Which states a sensor reads as they are, and which are angles."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Collection, Iterable, Iterator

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
    arguments, draw = {'x': model.states, 'u': model.inputs}, random.Random(0).uniform
    a, g = (compile_formula(arguments, x.values()) for x in (model.dynamics, model.measurements))
    points = [[[draw(0.2, 1.2) for _ in names] for names in arguments.values()] for _ in range(3)]

    def effects(names: Collection[str], by: float, dynamics: bool) -> Iterator[tuple[bool, bool]]:
        """Yield at each point whether a shift shows, and whether it turns a measured angle."""
        shift = [by * (name in names) for name in model.states]
        for x, u in points:
            after = [value + step for value, step in zip(x, shift)]
            pairs, turned = [], False
            for name, old, new in zip(model.measurements, g(x, u), g(after, u)):
                whole = round((new - old) / math.tau) if name in model.angles else 0
                turned |= whole != 0
                pairs.append((old + whole * math.tau, new))
            if dynamics:
                for step, old, new in zip(shift, a(x, u), a(after, u)):
                    pairs.append((old + step * model.discrete, new))
            same = all(math.isclose(old, new, rel_tol=1e-11, abs_tol=1e-13) for old, new in pairs)
            yield not same, turned

    def periodic(names: Collection[str], measured: bool = False) -> bool:
        """Tell whether a part of a turn of these states shows, and a whole turn does not.

        With `measured` the whole turn must move a measured angle, and the dynamics do not count.
        """
        try:
            shown, turned = zip(*effects(names, math.tau, not measured))
            partly, _ = zip(*effects(names, 1.0, not measured))
        except (ArithmeticError, ValueError):
            return False
        return any(partly) and not any(shown) and (all(turned) or not measured)

    angles = {name for name in model.states if periodic([name], measured=True)}
    hidden = {name for name in model.states if periodic([name])}
    for pair in itertools.combinations(set(model.states) - hidden, 2):
        if angles.intersection(pair) and periodic(pair):
            hidden.update(pair)
    return angles | hidden
