"""The step. docs/runtime.md gives its rules, and docs/proof.md why they keep the guarantee.

This file says what a step does. Its subclasses say only how an equation is solved, and what
becomes of an unusual sample: the ordinary step gives up on it, and the careful step handles it.
"""

from __future__ import annotations

import abc
import functools
from dataclasses import dataclass, replace

from contract_observer.algebra.expression import ONE, ZERO, Expr, add, number
from contract_observer.step.angles import Unwrapping
from contract_observer.step.builder import Builder
from contract_observer.step.matrices import between, difference, moved
from contract_observer.step.memory import (
    Memory,
    Report,
    flatten,
    length,
    memory_places,
    unflatten,
)
from contract_observer.step.precision import Precision
from contract_observer.step.program import Program, Vector, both, choose, either, smaller
from contract_observer.step.rules import STIFF, Rule, damped_node
from contract_observer.step.system import Forcing, Sides, System, held_inputs


@dataclass(frozen=True)
class Waypoint:
    """The estimate within a step, the slope that starts the next solve, and 1 once it is damped."""

    z: Vector
    slope: Vector
    damped: Expr = ZERO


class Step(abc.ABC):
    """Writes the program from (elapsed, u, y, known, z, memory) to (z, memory, report)."""

    may_damp = True

    def __init__(self, name: str, system: System, rule: Rule, precision: Precision) -> None:
        self.system, self.rule, self.precision = system, rule, precision
        self.code, places = Builder(name), memory_places(system)
        [self.h] = self.code.argument('elapsed', 1)
        self.u = self.code.argument('u', len(system.u))
        self.y = self.code.argument('y', len(system.y))
        self.known = self.presence()
        self.z = self.code.argument('z', len(system.z))
        memory = self.code.argument('memory', length(places))
        self.last: Memory[Expr, Vector] = unflatten(places, memory)
        self.iterations, self.correction = ZERO, ZERO
        self.held = [ZERO] * len(system.enforced)

    @abc.abstractmethod
    def presence(self) -> Vector:
        """Return 1 for each measurement that is there, and 0 for one that is missing."""

    @abc.abstractmethod
    def usually(self, condition: Expr, value: Expr, otherwise: Expr) -> Expr:
        """Return the value if the condition holds, as it nearly always does."""

    @abc.abstractmethod
    def predicted(self, z: Vector, u: Vector) -> Vector:
        """Return g(z, u) for each measurement that is missing, and zero for the others."""

    @abc.abstractmethod
    def sides(self, z: Vector, forcing: Forcing) -> Sides:
        """Return e, f and their Jacobians."""

    @abc.abstractmethod
    def inside(self, z: Vector, u: Vector, reported: bool = True) -> Vector:
        """Return the point nearest to z of the region under the inputs u."""

    @abc.abstractmethod
    def solve(self, weight: Expr, target: Vector, guess: Vector, forcing: Forcing) -> Vector:
        """Solve e(z) - weight f(z) = target, with a push from the region's edge if z is on it."""

    @abc.abstractmethod
    def require_finite(self, z: Vector, now: Forcing, values: Vector) -> None:
        """Fail unless the estimate and the other values that the step leaves are finite."""

    def program(self, first: bool = False) -> Program:
        """Write the step. The `first` after a reset keeps the estimate, and its memory is zero."""
        system, last = self.system, self.last
        angles = Unwrapping(system, last, self.y, self.known)
        unwrapped = angles.unwrapped(turns := angles.turns(self.usually))
        y = [self.clipped(k, value) for k, value in enumerate(unwrapped)]
        age = last.age + self.h if system.handover and not first else last.age
        now = Forcing(self.u, y, self.known, age)

        if first or system.discrete:
            # A discrete state is projected only now, when the inputs that belong to it are known.
            z = self.inside(self.z if first else last.ahead, now.u)
            end = Waypoint(z, [ZERO] * len(z))
        else:
            old, new = held_inputs(system.input_timing, last.u, now.u)
            before = self.under(Forcing(last.u, last.y, now.known, last.age), old)
            end = self.integrate(Waypoint(self.z, last.ahead), before, self.under(now, new))
            if new is not now.u:
                end = replace(end, z=self.inside(end.z, now.u))
        z, ahead = end.z, end.slope
        if system.discrete:
            ahead = self.invert(self.sides(z, now).f, z, now)

        expected = self.predicted(z, now.u)
        implied = self.predicted(self.z, last.u) if system.angles else ()
        near, readings = angles.follow(unwrapped, implied, expected)
        kept = now.seen(expected)
        others = [p for k, p in enumerate(system.region) if k not in system.enforced]
        margins = system.at(others, z, now.u)
        self.require_finite(z, now, [*ahead, *now.u, *kept, *margins])
        margins += [ZERO if y[k] is raw else self.breach(k, raw) for k, raw in enumerate(unwrapped)]
        decay = last.decay if first else [total + self.decay() for total in last.decay]
        memory = Memory(ahead, now.u, kept, near, turns, readings, age, decay)
        report = Report(self.iterations, self.correction, end.damped, self.held, margins, now.known)
        return self.code.finish(z=z, memory=flatten(memory), report=flatten(report))

    def decay(self) -> Expr:
        """Return what this step adds to the rate's integral: at most 1, even across a gap."""
        old, new = held_inputs(self.system.input_timing, self.last.u, self.u)
        rates = self.system.at(self.system.rates, self.z, between(old, number(0.5), new))
        part = self.code.let(self.h * functools.reduce(smaller, rates), 'part')
        counts = both(part > 0, *(there > 0 for there in self.known))
        return choose(counts, 1 - 1 / (1 + abs(part)), 0)

    def under(self, sample: Forcing, u: Vector) -> Forcing:
        """Return what the sensors would have read under the inputs that act within the step."""
        parts = (self.system.at(self.system.feedthrough, self.z, x) for x in (u, sample.u))
        y = [
            value if acting is read else self.clipped(k, value + acting - read)
            for k, (value, acting, read) in enumerate(zip(sample.y, *parts, strict=True))
        ]
        return replace(sample, u=u, y=y)

    def clipped(self, k: int, value: Expr) -> Expr:
        """Return a measurement within the bounds on which the proof may rely."""
        low, high = self.system.bounds[k]
        for bound, sign in ((low, 1), (high, -1)):
            if abs(bound) <= self.precision.largest:
                within = value >= bound if sign > 0 else value <= bound
                value = self.usually(either(within, self.known[k] <= 0), value, number(bound))
        return value

    def breach(self, k: int, value: Expr) -> Expr:
        """Return a negative number if a reading shows the plant outside its region, else zero."""
        low, high = self.system.plausible[k]
        margin = ZERO
        for end, sign in ((low, 1), (high, -1)):
            if abs(end) <= self.precision.largest:
                margin = smaller(margin, sign * (value - end))
        return choose(self.known[k] > 0, margin, ZERO)

    def with_room(self, z: Vector, forcing: Forcing) -> Forcing:
        """Replace interpolated inputs by this sample's, if they leave no room for any state.

        Under limits such as w*tau <= 100, they may do so though the plant stays inside.
        """
        return forcing

    def stiffness(self, z: Vector, forcing: Forcing, h: Expr) -> Expr:
        """Return the length of a step over the observer's shortest time constant at z."""
        return self.code.let(h * self.sides(z, forcing).fastest_decay(), 'stiffness')

    def integrate(self, start: Waypoint, before: Forcing, now: Forcing) -> Waypoint:
        """Advance from the last sample to this one."""
        return self.advance(start, before, now, self.h)

    def advance(self, start: Waypoint, before: Forcing, now: Forcing, h: Expr) -> Waypoint:
        """Apply the rule once, over a time h."""
        system, rule, z = self.system, self.rule, start.z
        node, damped = number(rule.node), start.damped
        guess: Vector = moved(z, node * h, start.slope)
        if rule.damped and self.may_damp:
            usual = self.with_room(z, before.toward(now, node))
            guess = self.inside(guess, usual.u, reported=False)
            stiffness = self.stiffness(guess, usual, h)
            node = self.code.let(damped_node(stiffness), 'node')
            guess = [choose(stiffness > STIFF, a, b) for a, b in zip(z, guess, strict=True)]
            damped = choose(stiffness > STIFF, ONE, damped)
        e = target = system.at(system.e, z)
        if rule.lead:
            target = moved(e, rule.lead * h, self.sides(z, before).f)
        weight = self.code.let((node - rule.lead) * h, 'weight')
        after = m = self.solve(weight, target, guess, self.with_room(z, before.toward(now, node)))
        if node is not ONE:
            beyond, e_m = 1 / node - 1, system.at(system.e, m)
            target = moved(e_m, beyond, difference(e_m, e))
            after = self.inside(self.invert(target, moved(m, beyond, difference(m, z)), now), now.u)
        scale = (1 - damped) / h
        return Waypoint(after, [x * scale for x in difference(after, z)], damped)

    def invert(self, target: Vector, guess: Vector, forcing: Forcing) -> Vector:
        """Solve e(z) = target."""
        return target if self.system.explicit else self.solve(ZERO, target, guess, forcing)

    def require_within(self, values: Vector, limit: float) -> None:
        """Fail if the sum of some values is beyond a limit, as it is if one is not finite."""
        total = add(values)
        self.code.require(both(total >= -limit, total <= limit), 'a value is not finite')
