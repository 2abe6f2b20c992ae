"""Finds the region's nearest point, in the norm in which the observer contracts.

The true state is in the region and the region is convex, so this never adds to the error.

Each inequality g(z) >= 0 is flat or a concave quadratic, and pushes on z with a force of zero or
more. The forces fix z, and the right ones maximise a concave function, the dual. Newton's method
on the dual, with a line search, reaches them from any start. The program returns only a point that
it has found, to rounding, inside every inequality and on the edge of each one that pushes. That
makes it the nearest point. If there is none, as when the inputs leave no room, it fails.
"""

from __future__ import annotations

import math

from contract_observer.algebra.expression import ZERO, Expr, add, jacobian, number, rounding
from contract_observer.step.builder import Builder
from contract_observer.step.matrices import (
    applied,
    copy,
    difference,
    dot,
    eliminate,
    identity,
    moved,
    norm,
)
from contract_observer.step.precision import Precision
from contract_observer.step.program import (
    Array,
    Program,
    Vector,
    both,
    choose,
    either,
    entries,
    negation,
    smaller,
)
from contract_observer.step.system import System

_ROUNDS = 300  # flat edges take one or two; from a distance of 1e30, a ball takes 180
_STRICT_ROUNDS, _LAST_ROUNDS = 3, 200
_HALVINGS = 20
_FAILURE = 'the nearest point of the region was not found, and these inputs may leave it empty'


def projection_program(system: System, precision: Precision) -> Program:
    """Write the program from (w, u) to the nearest point z, and its give.

    The give times the metric is the Jacobian of z in w.
    """
    return _Projection(system, precision).program()


class _Projection:
    def __init__(self, system: System, precision: Precision) -> None:
        self.system, self.precision = system, precision
        code = self.code = Builder('project')
        n, m = self.n, self.m = len(system.z), len(system.enforced)
        self.z, self.u = code.argument('w', n), code.argument('u', len(system.u))
        self.edges = [system.region[k] for k in system.enforced]
        self.gradients = jacobian(self.edges, system.z)
        self.hessians = [jacobian(row, system.z) for row in self.gradients]
        self.curved = any(entry is not ZERO for entry in entries(self.hessians))
        self.metric = code.table('metric', system.metric)
        self.inverse_metric = code.table('inverse_metric', system.inverse_metric)
        # How z yields to a force: when it is free, and when it stays on the active edges.
        self.free_give = code.array('free', n, n) if self.curved else self.inverse_metric
        self.give = code.array('give', n, n)
        # For each inequality: its value and gradient at z, the gradient's length, what rounding
        # may do to the value, its force, and the change of that force in this round.
        self.values, self.normals = code.array('values', m), code.array('normals', m, n)
        self.lengths, self.slacks = code.array('lengths', m), code.array('slacks', m)
        self.forces, self.changes = code.array('forces', m), code.array('changes', m)
        # An active edge holds z on itself. Its relief times another force is what that force
        # takes off its own.
        self.active, self.reliefs = code.array('active', m), code.array('reliefs', m, n)

    def program(self) -> Program:
        code = self.code
        if self.curved:
            copy(code, self.free_give, self.inverse_metric)
        copy(code, self.give, self.inverse_metric)
        start = code.let_all(self.z, 'start')
        with code.repeat(_ROUNDS, _FAILURE) as rounds:
            balanced = self.balance(start) if self.curved else both()
            code.leave_if(both(self.measure(rounds, start) > 0, balanced))
            move, part = self.solve_on_planes(), number(1)
            if self.curved:
                move, part = self.search_line()
            code.assign_all(self.z, moved(self.z, 1, move))
            for k in code.each(self.m):
                code.assign(self.forces[k], self.forces[k] + part * self.changes[k])
        return code.finish(nearest=self.z, give=self.give)

    def balance(self, start: Vector) -> Expr:
        """Tell whether the forces hold z where it is, and if not, move z to where they do.

        They always should, but a large force on a curved edge costs the moves their last digits.
        """
        code, precision = self.code, self.precision
        columns = zip(*(self.system.at(row, self.z, self.u) for row in self.gradients), strict=True)
        spring = applied(code, self.metric, difference(start, self.z))
        rest = code.let_all(a + dot(self.forces, column) for a, column in zip(spring, columns))
        size = norm(code, start, self.metric) + norm(code, self.z, self.metric)
        balanced = norm(code, rest, self.inverse_metric) <= code.let(precision.stalled * size)
        with code.when(negation(balanced)):
            code.assign_all(self.z, moved(self.z, 1, applied(code, self.free_give, rest)))
        return balanced

    def measure(self, rounds: Expr, start: Vector) -> Expr:
        """Evaluate the inequalities at z. Returns 1 if z is the nearest point."""
        code, precision = self.code, self.precision
        targets = entries([self.values, self.slacks, self.normals])
        formulas = entries([self.edges, rounding(self.edges, self.system.z), self.gradients])
        code.assign_all(targets, self.system.at(formulas, self.z, self.u))
        # Where edges meet, the rounding of large states can keep a small one off its edge.
        # No finite force reaches a region that is just the origin, so at last the start counts too.
        blur, extent = code.let(0, 'blur'), code.let(0, 'extent')
        for since, point in ((_STRICT_ROUNDS, self.z), (_LAST_ROUNDS, start)):
            with code.when(rounds >= since):
                code.assign(blur, blur + 4 * precision.rounding * norm(code, point, self.metric))
                code.assign(extent, extent + add(map(abs, point)))
        # A state that the metric hardly weighs must still be inside, in its own units.
        extent *= math.sqrt(precision.converged * precision.stalled)
        settled = code.let(1, 'settled')
        for k in code.each(self.m):
            value, slack, length = self.values[k], self.slacks[k], self.lengths[k]
            code.assign(length, norm(code, self.normals[k], self.inverse_metric) + precision.tiny)
            blurred = smaller(blur * length, extent * add(map(abs, self.normals[k])))
            code.assign(slack, precision.slack * slack + blurred + precision.tiny * length)
            code.require(slack <= precision.largest, _FAILURE)
            right = both(value >= -slack, either(value <= slack, self.forces[k] <= 0))
            with code.when(negation(right)):
                code.assign(settled, 0)
        return settled

    def solve_on_planes(self) -> list[Expr]:
        """Find the changes of force, and the move of z, that are right if each edge is flat.

        This is Goldfarb and Idnani's method, started from the present forces. It changes one force
        at a time, until z reaches that edge or some force reaches zero.
        """
        code, precision = self.code, self.precision
        move, stale = code.let_all([0] * self.n, 'move'), code.let(1, 'stale')
        code.assign_all(self.changes, [0] * self.m)
        with code.repeat(2 * (self.m + 1) * (min(self.m, self.n) + 1)):
            with code.when(stale > 0):
                self.release_all()
            p, value = self.next_edge(move)
            code.leave_if(p < 0)
            normal = code.let_all(self.normals[p], 'normal')
            path = applied(code, self.give, normal)
            gain = code.let(dot(normal, path), 'gain')
            # If its normal depends on the active ones, this force can only stand in for theirs.
            moves = gain > precision.converged * dot(normal, applied(code, self.free_give, normal))
            grows = either(value < -self.slacks[p], both(moves, value < 0))
            sign, amount = code.let(choose(grows, 1, -1)), code.let(precision.largest, 'amount')
            with code.when(moves):
                code.assign(amount, abs(value) / gain)
            shares = applied(code, self.reliefs, normal)
            code.assign(shares[p], -1)
            blocker = self.limit_amount(p, shares, sign, amount, moves)
            code.leave_if(amount >= precision.largest)
            for k in code.each(self.m):
                code.assign(self.changes[k], self.changes[k] - sign * amount * shares[k])
            with code.when(moves):
                code.assign_all(move, moved(move, sign * amount, path))
            code.assign(stale, choose(blocker < 0, 0, 1))
            with code.when(blocker >= 0):
                code.assign(self.changes[blocker], -self.forces[blocker])
            with code.when(blocker < 0):
                self.activate(p, path, gain, shares)
        return move

    def next_edge(self, move: list[Expr]) -> tuple[Expr, Expr]:
        """Return an inactive inequality, or -1, and its value after the move.

        Those that push come first, the nearest before the rest. Then comes the most broken.
        """
        code = self.code
        chosen, value = code.index(-1, 'chosen'), code.let(0, 'value')
        nearest, worst = code.let(self.precision.largest, 'nearest'), code.let(0, 'worst')
        for k in code.each(self.m):
            with code.when(self.active[k] <= 0):
                own = code.let(self.values[k] + dot(self.normals[k], move))
                distance = code.let(abs(own) / self.lengths[k], 'distance')
                with code.when(both(self.forces[k] + self.changes[k] > 0, distance < nearest)):
                    code.assign_all([chosen, value, nearest], [k, own, distance])
                    code.assign(worst, self.precision.largest)
                with code.when(both(own < -self.slacks[k], distance > worst)):
                    code.assign_all([chosen, value, worst], [k, own, distance])
        return chosen, value

    def limit_amount(self, p: Expr, shares: Array, sign: Expr, amount: Expr, moves: Expr) -> Expr:
        """Cut the amount so that no force turns negative. Returns the one that limits it, or -1."""
        code, blocker = self.code, self.code.index(-1, 'blocker')
        noise = code.let(choose(moves, 0, self.precision.converged * self.lengths[p]))
        for k in code.each(self.m):
            fall, force = code.let(sign * shares[k], 'fall'), self.forces[k] + self.changes[k]
            with code.when(both(fall * self.lengths[k] > noise, force < fall * amount)):
                code.assign_all([amount, blocker], [abs(force) / fall, k])
        return blocker

    def activate(self, p: Expr, path: Array, gain: Expr, shares: Array) -> None:
        code = self.code
        relief = code.let_all((x / gain for x in path), 'relief')
        for i in code.each(self.n):
            code.assign_all(self.give[i], moved(self.give[i], -path[i], relief))
        for k in code.each(self.m):
            code.assign_all(self.reliefs[k], moved(self.reliefs[k], -shares[k], relief))
        code.assign(self.active[p], 1)

    def release_all(self) -> None:
        """Make every edge inactive. Those that still push are the next to be made active again."""
        copy(self.code, self.give, self.free_give)
        for k in self.code.each(self.m):
            self.code.assign_all([self.active[k], *self.reliefs[k]], [0] * (self.n + 1))

    def search_line(self) -> tuple[list[Expr], Expr]:
        """Halve the changes until they raise the dual. Returns the move of z, and their part."""
        code, n = self.code, self.n
        columns = zip(*self.normals, strict=True)
        push = code.let_all((dot(self.changes, column) for column in columns), 'push')
        doubt = dot([abs(change) for change in self.changes], self.slacks)
        rise = code.let(doubt - dot(self.changes, self.values), 'rise')
        rows, part = code.array('rows', n, 2 * n), code.let(2, 'part')
        with code.repeat(_HALVINGS):
            code.assign(part, part / 2)
            forces = code.let_all(moved(self.forces, part, self.changes), 'force')
            for i, (metric, unit) in enumerate(zip(self.system.metric, identity(n), strict=True)):
                bend = [dot(forces, [hessian[i][j] for hessian in self.hessians]) for j in range(n)]
                code.assign_all(rows[i], [*(a - b for a, b in zip(metric, bend)), *unit])
            eliminate(code, rows)
            for i in code.each(n):
                code.assign_all(self.free_give[i], list(rows[i])[n:])
            path = applied(code, self.free_give, push)
            # The dual is quadratic in z, so it rises by exactly part (rise - part push'path / 2).
            code.leave_if(part * dot(push, path) <= 1.8 * rise)
        return [part * x for x in path], part
