"""The step with every safeguard, for the first sample and for any that is not ordinary."""

from __future__ import annotations

from dataclasses import replace

from contract_observer.algebra.expression import ONE, Expr, add, call
from contract_observer.step.description import Step, Waypoint
from contract_observer.step.newton import ImplicitEquation
from contract_observer.step.program import Vector, both, choose, larger, negation, smaller
from contract_observer.step.rules import Rule
from contract_observer.step.system import Forcing, Sides

_MOST_SUBSTEPS = 64


class CarefulStep(Step):
    """Writes the careful step, which calls the programs of the implicit equation."""

    def __init__(self, name: str, implicit: ImplicitEquation, rule: Rule) -> None:
        super().__init__(name, implicit.system, rule, implicit.precision)
        self.implicit = implicit
        self.iterations = self.code.let(0, 'iterations')
        self.correction = self.code.let(0, 'correction')
        self.held = self.code.let_all(self.held, 'held')

    def presence(self) -> Vector:
        return self.code.argument('known', len(self.system.y))

    def usually(self, condition: Expr, value: Expr, otherwise: Expr) -> Expr:
        return self.code.let(choose(condition, value, otherwise))

    def predicted(self, z: Vector, u: Vector) -> Vector:
        values = self.code.let_all([0] * len(self.known), 'predicted')
        for value, known, g in zip(values, self.known, self.system.at(self.system.g, z, u)):
            with self.code.when(known <= 0):
                self.code.assign(value, g)
        return values

    def sides(self, z: Vector, forcing: Forcing) -> Sides:
        return Sides(*self.code.call(self.implicit.equation, z, *forcing.vectors()))

    def inside(self, z: Vector, u: Vector, reported: bool = True) -> Vector:
        if not self.system.enforced:
            return z
        z = self.code.let_all(z, 'z')
        margins = self.system.margins(z, u)
        with self.code.when(negation(both(*(margin >= 0 for margin in margins)))):
            if reported:
                self.code.assign_all(self.held, map(smaller, self.held, margins))
            self.code.assign_all(z, self.code.call(self.implicit.projection, z, u)[0])
        return z

    def solve(self, weight: Expr, target: Vector, guess: Vector, forcing: Forcing) -> Vector:
        arguments = (guess, [weight], target, *forcing.vectors())
        root, (iterations, correction) = self.code.call(self.implicit.root, *arguments)
        self.code.assign(self.iterations, self.iterations + iterations)
        self.code.assign(self.correction, correction)
        return self.inside(root, forcing.u)

    def require_finite(self, z: Vector, now: Forcing, values: Vector) -> None:
        # With f, this also refuses a sample that only the next step would trip over.
        self.require_within([*z, *self.sides(z, now).f, *values], self.precision.largest)

    def with_room(self, z: Vector, forcing: Forcing) -> Forcing:
        system, code = self.system, self.code
        if all(system.region[k].symbols.isdisjoint(system.u) for k in system.enforced):
            return forcing
        projection, u = self.implicit.projection, code.let_all(self.u, 'u')
        with code.attempt(projection, z, forcing.u, into=code.room_for(projection)):
            code.assign_all(u, forcing.u)
        return replace(forcing, u=u)

    def stiffness(self, z: Vector, forcing: Forcing, h: Expr) -> Expr:
        # Across a gap, the last slope can lead to where f overflows. Nothing is stiffer than that.
        code, equation = self.code, self.implicit.equation
        value, sides = code.let(self.precision.largest, 'stiffness'), code.room_for(equation)
        with code.attempt(equation, z, *forcing.vectors(), into=sides):
            _, f, _, F = found = Sides(*sides)
            total = add(abs(x) for i, row in enumerate(F) for x in (f[i], row[i]))
            with code.when(total <= value):  # C goes on with infinity or NaN where Python fails
                code.assign(value, smaller(h * found.fastest_decay(), value))
        return value

    def integrate(self, start: Waypoint, before: Forcing, now: Forcing) -> Waypoint:
        """Take substeps of about the sample time if a measurement is missing.

        The plant alone does not contract, so only short steps are safe.
        """
        code, sample_time = self.code, self.system.sample_time
        if not sample_time or not now.known:
            return super().integrate(start, before, now)
        needed = call('floor', smaller(self.h / sample_time + 0.5, _MOST_SUBSTEPS))
        complete = both(*(known > 0 for known in now.known))
        count, done = code.let(choose(complete, ONE, larger(needed, 1)), 'count'), code.let(0)
        state = Waypoint(code.let_all(start.z, 'z'), code.let_all(start.slope), code.let(0))
        with code.repeat(_MOST_SUBSTEPS):
            # Measured from its own sample, each end is exact however large the other sample is.
            first = before.toward(now, done / count)
            second = self.with_room(state.z, now.toward(before, (count - done - 1) / count))
            end = self.advance(state, first, second, code.let(self.h / count, 'h'))
            values = code.let_all([*end.z, *end.slope, end.damped])
            code.assign_all([*state.z, *state.slope, state.damped], values)
            code.assign(done, done + 1)
            code.leave_if(done >= count)
        return state
