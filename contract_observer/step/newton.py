"""Damped Newton's method for the implicit equation of a step."""

from __future__ import annotations

import functools
from dataclasses import dataclass

from contract_observer.algebra.expression import Expr, add
from contract_observer.step.builder import Builder
from contract_observer.step.matrices import applied, difference, eliminate, identity, moved, norm
from contract_observer.step.precision import DOUBLE, Precision
from contract_observer.step.program import Program, both, larger, negation
from contract_observer.step.projection import projection_program
from contract_observer.step.system import Forcing, System

_ITERATIONS = 300  # from a distance of 1e30, a cubic takes 170
_HALVINGS = 40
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
        z = code.argument('z', len(self.system.z))
        return code.finish(**self.system.sides(z, Forcing.taken(code, self.system))._asdict())

    @functools.cached_property
    def residual(self) -> Program:
        """From (w, weight, target) and the forcing to the residual, its size and its Jacobian."""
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
        size, J = norm(code, residual, metric), code.array('J', n, n)
        code.require(size >= 0, 'a value is not finite')
        for i in code.each(n):
            code.assign_all(J[i], moved(E[i], -weight, F[i]))
            if give:
                with code.when(outside):  # I + (J - I) D, where z moves by D = give metric
                    row = applied(code, give, difference(J[i], unit[i]))
                    code.assign_all(J[i], moved(applied(code, metric, row), 1, unit[i]))
        return code.finish(residual=residual, size=[size], J=J)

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
        residual, [after], J = latest = code.call(self.residual, w, *given)
        floor = code.let(precision.rounding * norm(code, w, metric) + precision.tiny, 'least')
        rows, iterations = code.array('rows', n, n + 1), code.let(0, 'iterations')
        with code.repeat(_ITERATIONS, _FAILURE):
            code.assign(iterations, iterations + 1)
            for i in code.each(n):
                code.assign_all(rows[i], [*J[i], residual[i]])
            eliminate(code, rows)
            move = code.let_all((row[n] for row in rows), 'move')
            length, reach = norm(code, move, metric), norm(code, w, metric) + floor
            code.require(length + reach <= precision.largest, _FAILURE)
            code.leave_if(length <= precision.converged * reach)
            size, part = code.let(after, 'size'), code.let(2, 'part')
            taken, stalled = code.let(0, 'taken'), code.let(0, 'stalled')
            # If no halving helps, as at a corner of abs, sat or the region, the last and tiny one
            # crosses to the other side.
            with code.repeat(_HALVINGS):
                code.assign(part, part / 2)
                with code.attempt(self.residual, moved(w, -part, move), *given, into=latest):
                    code.assign(taken, part)
                    code.leave_if(after <= (1 - part / 4) * size)
                    with code.when(length <= precision.stalled * reach):
                        # Rounding may be all that is left.
                        terms = larger(reach, norm(code, applied(code, J, w), metric))
                        with code.when(size <= precision.stalled * terms):
                            code.assign(stalled, 1)
                    code.leave_if(stalled > 0)
            code.leave_if(stalled > 0)
            code.require(taken > 0, _FAILURE)
            code.assign_all(w, moved(w, -taken, move))
        return code.finish(root=difference(w, move), effort=[iterations, add(map(abs, move))])

    def _problem(self, code: Builder) -> tuple[list[Expr], list[Expr], list[Expr], Forcing]:
        n = len(self.system.z)
        w, weight = code.argument('w', n), code.argument('weight', 1)
        return w, weight, code.argument('target', n), Forcing.taken(code, self.system)
