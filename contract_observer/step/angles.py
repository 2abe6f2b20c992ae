"""Counts the turns of the measurements that may arrive wrapped."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from contract_observer.algebra.expression import Expr, call
from contract_observer.step.memory import Memory
from contract_observer.step.program import Vector, both, choose, smaller
from contract_observer.step.system import System

# An estimate within this many radians of a reading is following it, even that of a poor compass.
_FOLLOWING = math.pi / 8


@dataclass(frozen=True)
class Unwrapping:
    """One sample's readings, after the last step's memory."""

    system: System
    last: Memory[Expr, Vector]
    y: Vector
    known: Vector

    def turns(self, usually: Callable[[Expr, Expr, Expr], Expr]) -> list[Expr]:
        """Return the turns that unwrap each angle. A first reading is on the sensor's turn."""
        found, last = [], self.last
        for k, near, turns, count in zip(self.system.angles, last.near, last.turns, last.readings):
            moved_by = self.y[k] + turns - near
            nearest = math.tau * call('floor', (near - self.y[k]) / math.tau + 0.5)
            counted = both(self.known[k] > 0, count > 0)
            same_turn = both(moved_by >= -math.pi, moved_by <= math.pi)
            found.append(usually(same_turn, turns, choose(counted, nearest, turns)))
        return found

    def unwrapped(self, turns: Vector) -> list[Expr]:
        """Return the readings, with those turns added."""
        added = dict(zip(self.system.angles, turns, strict=True))
        return [value + added[k] if k in added else value for k, value in enumerate(self.y)]

    def follow(self, y: Vector, implied: Vector, expected: Vector) -> tuple[Vector, Vector]:
        """Return `near` and `readings`, given what the last estimate and this one make of y.

        While an angle is missing, the model counts its turns, if the estimate was following the
        sensor. One that is still far off would put the sensor on a wrong turn for good. Over n
        readings it can have drifted by 2 _FOLLOWING, so it is trusted until that makes half a turn.
        """
        last, near, readings = self.last, [], []
        for k, old, count in zip(self.system.angles, last.near, last.readings, strict=True):
            there = self.known[k] > 0
            following = both(count >= 2, abs(old - implied[k]) <= _FOLLOWING)
            near.append(choose(there, y[k], choose(following, expected[k], old)))
            left = choose(following, count - _FOLLOWING * 2 / math.pi, smaller(count, 1))
            readings.append(choose(there, count + 1, left))
        return near, readings
