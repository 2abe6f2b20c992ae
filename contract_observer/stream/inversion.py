"""Find a state at which some of a model's outputs have given values."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from contract_observer.observer import Observer
from contract_observer.stream.block import Floats

STEPS = 60
LONGEST_TURN = 0.1  # of a whole turn in one step, within which an angle is nearly linear
TOLERANCE = 1e-10


class PoseGoal(NamedTuple):
    """What a signal must be, how well that is known (0: not said), and its turn if an angle."""

    name: str
    value: float
    variance: float
    turn: float | None


class Inversion:
    """Gauss-Newton steps on the states that the goals' outputs depend on, except those `held`.

    States of which only the direction matters, as (c, s) in atan2(s, c), are kept at length one.
    """

    def __init__(
        self,
        observer: Observer,
        goals: Sequence[PoseGoal],
        held: Collection[str],
        u: Sequence[float],
    ) -> None:
        self._observer, self._goals, self._u = observer, goals, u
        self._rows = [observer.outputs.index(goal.name) for goal in goals]
        # Points at which no slope is zero by chance. They also serve where the state has no slope.
        self._trials = np.random.default_rng(0).uniform(0.1, 0.6, (4, len(observer.states)))
        slopes = [np.nan_to_num(self._slopes(trial)) for trial in self._trials]
        depends = np.any(slopes, axis=0) & [name not in held for name in observer.states]
        self._free = np.flatnonzero(depends.any(axis=0))
        self._directions = [
            group
            for group in _groups(depends)
            if all(_ignores_length(J[:, group], x[group]) for J, x in zip(slopes, self._trials))
        ]

    def solve(
        self, present: Mapping[str, float]
    ) -> tuple[dict[str, float], dict[str, float]] | None:
        """Return a state near the present one, and the variances of its free part; or None."""
        start, free = np.array(list(present.values())), self._free
        with np.errstate(all='ignore'):
            for trial in (start, *self._trials):
                state = start.copy()
                state[free] = trial[free]
                if (gain := self._descend(state)) is not None:
                    variances = np.zeros(len(state))
                    variances[free] = gain**2 @ [goal.variance for goal in self._goals]
                    for group in self._directions:  # without correlations, only a ball fits
                        variances[group] = variances[group].sum()
                    names = list(present)
                    moved = {names[k]: float(variances[k]) for k in free}
                    return dict(zip(names, state.tolist())), moved
        return None

    def _descend(self, state: Floats) -> Floats | None:
        """Move the state onto the goals, and return how it answers to them there."""
        turns = np.array([goal.turn or math.inf for goal in self._goals])
        sizes = np.array([1 + abs(goal.value) for goal in self._goals])
        for _ in range(STEPS):
            for group in self._directions:
                state[group] /= np.linalg.norm(state[group])
            misses, slopes = self._misses(state), self._slopes(state)[:, self._free]
            if not np.isfinite(misses.sum() + slopes.sum()):
                return None
            gain = np.asarray(np.linalg.pinv(slopes), dtype=float)
            if np.all(np.abs(misses) <= TOLERANCE * sizes):
                return gain
            state[self._free] += gain @ misses / max(1, np.max(abs(misses) / turns) / LONGEST_TURN)
        return None

    def _misses(self, state: Floats) -> Floats:
        try:
            values = self._observer._outputs(state.tolist(), self._u)[0]
            misses = [(g.value - values[row], g.turn) for g, row in zip(self._goals, self._rows)]
            return np.array([math.remainder(miss, turn) if turn else miss for miss, turn in misses])
        except (ArithmeticError, ValueError):
            return np.full(len(self._rows), math.nan)

    def _slopes(self, state: Floats) -> Floats:
        try:
            slopes = self._observer._output_slopes(state.tolist(), self._u)[0]
        except (ArithmeticError, ValueError):
            return np.full((len(self._rows), len(state)), math.nan)
        return np.array(slopes, dtype=float).reshape(-1, len(state))[self._rows]


def _groups(depends: Floats) -> list[list[int]]:
    """Return the sets of states that the outputs tie together."""
    groups: list[set[int]] = []
    for row in depends:
        own = set(np.flatnonzero(row).tolist())
        tied = own.union(*(group for group in groups if group & own))
        groups = [*(group for group in groups if not group & own), tied]
    return [sorted(group) for group in groups if len(group) > 1]


def _ignores_length(slopes: Floats, state: Floats) -> bool:
    return bool(np.all(np.abs(slopes @ state) <= 1e-9 * np.abs(slopes) @ state))
