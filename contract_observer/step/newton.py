"""Damped Newton's method for the implicit equation of a step."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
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
    Array,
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

_ITERATIONS = 400
_HALVINGS = 40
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
        w, [weight], target, forcing = self._problem(code)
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
        z, [weight], _, forcing = self._problem(code)
        e, f, _, _ = system.sides(symbols(system.z), forcing)
        jitter = system.at(rounding(moved(e, weight, f), system.z), z)
        return code.finish(rows=[4 * self.precision.rounding * x for x in jitter])

    @functools.cached_property
    def newton(self) -> Program:
        """From the same to the root w, and the iterations and last correction that it took.

        A contracting observer's equation is strongly monotone, so it has one root, and halving the
        move until the residual falls reaches it.
        """
        code, precision, n = Builder('newton'), self.precision, len(self.system.z)
        w, weight, target, forcing = self._problem(code)
        metric = code.table('metric', self.system.metric)
        given = (weight, target, *forcing.vectors())
        residual, [after], J, z = latest = code.call(self.residual, w, *given)
        floor = code.let(precision.rounding * norm(code, w, metric) + precision.tiny, 'least')
        rows, iterations = code.array('rows', n, n + 1), code.let(0, 'iterations')
        stalls, noise = code.let(0, 'stalls'), code.room_for(self.noise)

        def tried(part: Expr) -> AbstractContextManager[None]:
            return code.attempt(self.residual, moved(w, -part, move), *given, into=latest)

        with code.repeat(_ITERATIONS, _FAILURE):
            code.assign(iterations, iterations + 1)
            for i in code.each(n):
                code.assign_all(rows[i], [*J[i], residual[i]])
            eliminate(code, rows)
            move, size = code.let_all((row[n] for row in rows), 'move'), code.let(after, 'size')
            before = code.let_all(map(abs, residual), 'before')
            length, reach = norm(code, move, metric), norm(code, w, metric) + floor
            code.require(length + reach <= precision.largest, _FAILURE)
            # At the foot of a square root the move is tiny, though the residual is not.
            code.leave_if(larger(length, size) <= precision.converged * reach)
            terms = code.let(larger(reach, norm(code, applied(code, J, w), metric)), 'terms')
            close = both(length <= precision.stalled * reach, size <= precision.stalled * terms)
            part, taken, fell = code.let(2, 'part'), code.let(0, 'taken'), code.let(0, 'fell')
            # If no halving helps, as at a corner of abs, sat or the region, the last and tiny one
            # crosses to the other side.
            with code.repeat(_HALVINGS):
                code.assign(part, part / 2)
                with tried(part):
                    code.assign(taken, part)
                    with code.when(both(part >= 1, after > _SHORT * size, after <= size)):
                        _lengthen(code, tried, taken, after)
                    code.assign(fell, choose(after < (1 - part / 4) * size, 1, 0))
                    with code.when(both(iterations > _BOLD[0], iterations <= _BOLD[1])):
                        code.leave_if(dot(residual, applied(code, metric, move)) >= 0)
                vanished = both(close, part * length <= precision.rounding * reach)
                code.leave_if(either(fell > 0, vanished))
            # Rounding may be all that is left. A small move alone does not show that, as it may
            # still overshoot a sharp bend in a state that is small beside the others.
            code.assign(stalls, stalls + choose(both(close, fell <= 0), 1, 0))
            with code.when(after > _CRAWL * size), code.attempt(self.noise, z, *given, into=noise):
                code.assign(stalls, choose(self._is_noise(before, noise[0], J), _STALLS, stalls))
            code.leave_if(stalls >= _STALLS)
            code.require(taken > 0, _FAILURE)
            code.assign_all(w, moved(w, -taken, move))
        root = moved(w, choose(stalls >= _STALLS, 0, -1), move)
        return code.finish(root=root, effort=[iterations, add(map(abs, move))])

    def _is_noise(self, sizes: Vector, noise: Vector, J: Array) -> Expr:
        """Tell whether each row of a residual is within its own noise, or the estimate's."""
        weights = [math.sqrt(row[i]) for i, row in enumerate(self.system.metric)]
        doubt = add(c * noise[i] / larger(abs(J[i][i]), 1) for i, c in enumerate(weights))
        return both(*(x <= own + doubt / c for x, own, c in zip(sizes, noise, weights)))

    def _problem(self, code: Builder) -> tuple[list[Expr], list[Expr], list[Expr], Forcing]:
        n = len(self.system.z)
        w, weight = code.argument('w', n), code.argument('weight', 1)
        return w, weight, code.argument('target', n), Forcing.taken(code, self.system)


def _lengthen(
    code: Builder, tried: Callable[[Expr], AbstractContextManager[None]], taken: Expr, size: Expr
) -> None:
    """Double the part of the move that is taken while the residual's size does not rise."""
    with code.repeat(_HALVINGS):
        least, before = code.let(size, 'least'), code.let(taken, 'before')
        with tried(2 * taken), code.when(size <= least):
            code.assign(taken, 2 * taken)
        code.leave_if(taken <= before)
    with tried(taken):
        pass  # the residual and its Jacobian are those of the part that is taken again
