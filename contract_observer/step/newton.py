"""Damped Newton's method for the implicit equation of a step."""

from __future__ import annotations

import functools
import math
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

from contract_observer.algebra.expression import ONE, Expr, add, rounding
from contract_observer.step.builder import Builder
from contract_observer.step.matrices import (
    applied,
    difference,
    dot,
    eliminate,
    identity,
    moved,
    norm,
)
from contract_observer.step.precision import DOUBLE, Precision
from contract_observer.step.program import (
    Program,
    Vector,
    both,
    choose,
    either,
    entries,
    larger,
    negation,
    symbols,
)
from contract_observer.step.projection import projection_program
from contract_observer.step.system import Forcing, System

_ITERATIONS = 400  # from a distance of 1e30, a cubic takes 170, and _BOLD may spend 100 more
_HALVINGS = 40
_STAGES = 8  # each eight times as long as the last, which floats multiply exactly
_STALLS = 3  # the first may be at a corner, which its last halving crosses
# A whole move that leaves more of the residual than this was too short. Far up an exponential each
# leaves 0.37, and at the foot of a square root nearly all.
_SHORT = 0.33
_CRAWL = 0.9  # one that leaves more than this may have met the rounding of f
# Along a steep friction curve the residual falls only in a narrow valley, and the moves crawl. From
# the first of these iterations to the second, any move will do that stops short of the root.
_BOLD = (60, 160)
_FAILURE = "Newton's method did not converge"


@dataclass(frozen=True)
class ImplicitEquation:
    """The programs that solve e(z) - weight f(z) = target within the region.

    The unknown w stands for two things: z is its projection onto the region, and the rest is the
    push from the region's edge. So f is never evaluated outside, where nothing is proved.
    """

    system: System
    precision: Precision = DOUBLE

    @functools.cached_property
    def projection(self) -> Program:
        """From (w, u) to the region's nearest point, and its give."""
        return projection_program(self.system, self.precision)

    @functools.cached_property
    def equation(self) -> Program:
        """From z and the forcing to e, f and their Jacobians."""
        code = Builder('equation')
        z, forcing = code.argument('z', len(self.system.z)), Forcing.taken(code, self.system)
        sides = self.system.sides(z, forcing)
        if self.system.explicit:
            return code.finish(**sides._asdict())
        # This estimate may be anywhere, so g may be undefined there, and must not be needed.
        complete = replace(forcing, known=[ONE] * len(forcing.known))
        plain = self.system.sides(z, complete)
        f, *F = rows = [code.let_all(row) for row in (plain.f, *plain.F)]
        with code.when(either(*(known <= 0 for known in forcing.known))):
            code.assign_all(entries(rows), entries([sides.f, sides.F]))
        return code.finish(**plain._replace(f=f, F=F)._asdict())

    @functools.cached_property
    def residual(self) -> Program:
        """From (w, weight, target) and the forcing to the residual, its size, its slope and z."""
        system, code, n = self.system, Builder('residual'), len(self.system.z)
        w, [weight], target, forcing = self.problem(code)
        metric, unit = code.table('metric', system.metric), code.table('unit', identity(n))
        z, give = code.let_all(w, 'z'), None
        outside = negation(both(*(margin >= 0 for margin in system.margins(w, forcing.u))))
        if system.enforced:
            with code.when(outside):
                nearest, give = code.call(self.projection, w, forcing.u)
                code.assign_all(z, nearest)
        e, f, E, F = code.call(self.equation, z, *forcing.vectors())
        pushed = moved(difference(w, z), 1, e) if give else e
        residual = code.let_all(difference(moved(pushed, -weight, f), target), 'r')
        # Far up an exponential, the square of the residual would overflow.
        scale = code.let(add([*map(abs, residual), ONE]), 'scale')
        size = code.let(scale * norm(code, [x / scale for x in residual], metric), 'size')
        J = code.array('J', n, n)
        code.require(size >= 0, 'a value is not finite')
        for i in code.each(n):
            code.assign_all(J[i], moved(E[i], -weight, F[i]))
            if give:
                with code.when(outside):  # I + (J - I) D, where z moves by D = give metric
                    row = applied(code, give, difference(J[i], unit[i]))
                    code.assign_all(J[i], moved(applied(code, metric, row), 1, unit[i]))
        return code.finish(residual=residual, size=[size], J=J, z=z)

    @functools.cached_property
    def noise(self) -> Program:
        """From (z, weight, target) and the forcing to the residual that rounding alone may leave.

        It stays when z is zero, if f has terms that cancel there, as in sqrt(1 + z) - 1.
        """
        system, code = self.system, Builder('noise')
        z, [weight], _, forcing = self.problem(code)
        e, f, _, _ = system.sides(symbols(system.z), forcing)
        jitter = system.at(rounding(moved(e, weight, f), system.z), z)
        return code.finish(rows=[4 * self.precision.rounding * x for x in jitter])

    @functools.cached_property
    def newton(self) -> Program:
        """From the same to the root w, and the iterations and last correction that it took.

        A contracting observer's equation is strongly monotone, so it has one root, and halving the
        move until the residual falls reaches it.
        """
        return _Newton(self).program()

    @functools.cached_property
    def root(self) -> Program:
        """The same, but where Newton's method fails, the weight is first raised to its value.

        After a gap, on a curved edge, the moves may crawl. With a small weight the root is near the
        target, and each root is a good start for the next.
        """
        code, newton = Builder('root'), self.newton
        w, [weight], target, forcing = self.problem(code)
        root, (iterations, correction) = results = code.room_for(newton)
        share, solved, spent = code.let(1, 'share'), code.let(0, 'solved'), code.let(0, 'spent')
        with code.repeat(_STAGES + 2, _FAILURE) as attempts:
            code.assign(spent, spent + _ITERATIONS)  # what an attempt that fails counts as
            given = ([share * weight], target, *forcing.vectors())
            with code.attempt(newton, w, *given, into=results):
                code.assign_all([*w, spent], [*root, spent + iterations - _ITERATIONS])
                code.assign(solved, choose(share >= 1, 1, 0))
            code.leave_if(solved > 0)
            code.assign(share, choose(attempts > 0, 8 * share, 8.0**-_STAGES))
        return code.finish(root=w, effort=[spent, correction])

    def problem(self, code: Builder) -> tuple[list[Expr], list[Expr], list[Expr], Forcing]:
        """Add w, the weight, the target and a forcing to a program's arguments."""
        n = len(self.system.z)
        w, weight = code.argument('w', n), code.argument('weight', 1)
        return w, weight, code.argument('target', n), Forcing.taken(code, self.system)


class _Newton:
    def __init__(self, implicit: ImplicitEquation) -> None:
        self.implicit, self.precision = implicit, implicit.precision
        code, system = Builder('newton'), implicit.system
        self.w, weight, target, forcing = implicit.problem(code)
        self.code, self.given = code, (weight, target, *forcing.vectors())
        self.metric = code.table('metric', system.metric)
        self.weights = [math.sqrt(row[i]) for i, row in enumerate(system.metric)]
        # What the residual's program gave at the point that was tried last.
        self.latest = code.call(implicit.residual, self.w, *self.given)
        self.residual, [self.after], self.J, self.z = self.latest
        # The noise of each row, which is zero unless the last move crawled.
        self.noise = code.let_all([0] * len(self.w), 'noise')
        self.iterations = code.let(0, 'iterations')

    def program(self) -> Program:
        code, precision, w, n = self.code, self.precision, self.w, len(self.w)
        floor = code.let(precision.rounding * self.norm(w) + precision.tiny, 'least')
        rows, stalls = code.array('rows', n, n + 1), code.let(0, 'stalls')
        with code.repeat(_ITERATIONS, _FAILURE):
            code.assign(self.iterations, self.iterations + 1)
            for i in code.each(n):
                code.assign_all(rows[i], [*self.J[i], self.residual[i]])
            eliminate(code, rows)
            move = code.let_all((row[n] for row in rows), 'move')
            size, before = code.let(self.after, 'size'), code.let_all(self.residual, 'before')
            length, reach = self.norm(move), self.norm(w) + floor
            code.require(length + reach <= precision.largest, _FAILURE)
            # At the foot of a square root the move is tiny, though the residual is not.
            code.leave_if(larger(length, size) <= precision.converged * reach)
            terms = code.let(larger(reach, self.norm(applied(code, self.J, w))), 'terms')
            close = both(length <= precision.stalled * reach, size <= precision.stalled * terms)
            shortest = choose(close, precision.rounding * reach / larger(length, precision.tiny), 0)
            taken, fell = self.search_line(move, size, before, code.let(shortest, 'shortest'))
            # Rounding may be all that is left. A small move alone does not show that, as it may
            # still overshoot a sharp bend in a state that is small beside the others.
            code.assign(stalls, stalls + choose(close, 1 - fell, 0))
            code.assign_all(self.noise, [0] * n)
            with code.when(self.after > _CRAWL * size):
                code.assign(stalls, choose(self.is_noise(before), _STALLS, stalls))
            code.leave_if(stalls >= _STALLS)
            code.require(taken > 0, _FAILURE)
            code.assign_all(w, moved(w, -taken, move))
        root = moved(w, choose(stalls >= _STALLS, 0, -1), move)
        return code.finish(root=root, effort=[self.iterations, add(map(abs, move))])

    def search_line(self, move: Vector, size: Expr, before: Vector, shortest: Expr) -> list[Expr]:
        """Return the part of the move to take, and 1 if the residual falls there.

        If no halving helps, as at a corner of abs, sat or the region, the last and tiny one crosses
        to the other side.
        """
        code, after = self.code, self.after
        part, taken, fell = code.let(2, 'part'), code.let(0, 'taken'), code.let(0, 'fell')
        with code.repeat(_HALVINGS):
            code.assign(part, part / 2)
            with self.tried(part, move):
                code.assign(taken, part)
                with code.when(both(part >= 1, after > _SHORT * size, after <= size)):
                    self.lengthen(taken, move)
                code.assign(fell, choose(after < (1 - part / 4) * size, 1, 0))
                with code.when(add(self.noise) > 0):  # which may hide the progress of other rows
                    gained = self.excess(self.residual) < (1 - part / 4) * self.excess(before)
                    hidden = after <= size + add(c * x for c, x in zip(self.weights, self.noise))
                    code.assign(fell, choose(both(gained, hidden), 1, fell))
                with code.when(both(self.iterations > _BOLD[0], self.iterations <= _BOLD[1])):
                    code.leave_if(dot(self.residual, applied(code, self.metric, move)) >= 0)
            code.leave_if(either(fell > 0, part <= shortest))
        return [taken, fell]

    def lengthen(self, taken: Expr, move: Vector) -> None:
        """Double the part of the move that is taken while the residual's size does not rise."""
        code = self.code
        with code.repeat(_HALVINGS):
            least, before = code.let(self.after, 'least'), code.let(taken, 'before')
            with self.tried(2 * taken, move), code.when(self.after <= least):
                code.assign(taken, 2 * taken)
            code.leave_if(taken <= before)
        with self.tried(taken, move):
            pass  # the residual and its Jacobian are those of the part that is taken again

    def is_noise(self, residual: Vector) -> Expr:
        """Measure the noise, and tell whether each row is within its own, or the estimate's."""
        code, program = self.code, self.implicit.noise
        [found] = results = code.room_for(program)
        with code.attempt(program, self.z, *self.given, into=results):
            code.assign_all(self.noise, found)
        slopes = (larger(abs(self.J[i][i]), 1) for i in range(len(found)))
        doubt = add(c * own / slope for c, own, slope in zip(self.weights, self.noise, slopes))
        rows = zip(residual, self.noise, self.weights, strict=True)
        return both(*(abs(x) <= own + doubt / c for x, own, c in rows))

    def excess(self, residual: Vector) -> Expr:
        rows = zip(residual, self.noise, self.weights, strict=True)
        return add(c * larger(abs(x) - own, 0) for x, own, c in rows)

    def tried(self, part: Expr, move: Vector) -> AbstractContextManager[None]:
        point = moved(self.w, -part, move)
        return self.code.attempt(self.implicit.residual, point, *self.given, into=self.latest)

    def norm(self, vector: Vector) -> Expr:
        return norm(self.code, vector, self.metric)
