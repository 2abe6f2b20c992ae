"""The step for an ordinary sample: straight-line code, with Newton's method written out.

At anything else (a bad or missing value, a wrapped angle, the region's edge, stiffness, a slow
iteration) it fails, and the careful step takes the sample.
"""

from __future__ import annotations

import math
from dataclasses import replace

from contract_observer.algebra.expression import ONE, ZERO, Expr, add, symbol
from contract_observer.step.description import Step
from contract_observer.step.matrices import difference, moved
from contract_observer.step.precision import DOUBLE, Precision
from contract_observer.step.program import (
    Matrix,
    Program,
    Vector,
    both,
    choose,
    either,
    entries,
    symbols,
)
from contract_observer.step.python_code import compile_formula
from contract_observer.step.rules import STIFF, Rule
from contract_observer.step.system import Forcing, Sides, System

_ITERATIONS = 6
_SMALLEST_PIVOT = 0.01  # of I - weight F, below which elimination needs to exchange rows
_LARGE = 10  # a state beyond this size may be mostly offset
_HUGE, _TINY = 1e30, 1e-30
_UNUSUAL = 'the sample is not an ordinary one'


def ordinary_program(
    system: System, rule: Rule, early: bool = False, precision: Precision = DOUBLE
) -> Program:
    """Write the ordinary step. The `early` one is for the handover, and fails when that ends."""
    if not early:
        system = replace(system, f=system.settled_f, handover=0.0)
    return _OrdinaryStep('early' if early else 'ordinary', system, rule, precision).program()


class _OrdinaryStep(Step):
    def __init__(self, name: str, system: System, rule: Rule, precision: Precision) -> None:
        super().__init__(name, system, rule, precision)
        # Damping costs time, so it is left to the careful step unless most samples need it.
        self.may_damp = _is_usually_stiff(system)
        self.require(self.h >= _TINY)
        if system.handover:
            self.require(self.last.age + self.h <= system.handover)

    def require(self, *conditions: Expr) -> None:
        self.code.require(both(*conditions), _UNUSUAL)

    def presence(self) -> Vector:
        return [ONE] * len(self.system.y)

    def usually(self, condition: Expr, value: Expr, otherwise: Expr) -> Expr:
        self.require(condition)
        return value

    def predicted(self, z: Vector, u: Vector) -> Vector:
        return [ZERO] * len(self.system.y)

    def sides(self, z: Vector, forcing: Forcing) -> Sides:
        return self.system.sides(z, forcing)

    def inside(self, z: Vector, u: Vector, reported: bool = True) -> Vector:
        self.require(*(margin >= 0 for margin in self.system.margins(z, u)))
        return z

    def require_finite(self, z: Vector, now: Forcing, values: Vector) -> None:
        self.require_within([*values, self.h], _HUGE)

    def solve(self, weight: Expr, target: Vector, guess: Vector, forcing: Forcing) -> Vector:
        system, code = self.system, self.code
        unknowns = system.z
        sides = self.sides(symbols(unknowns), forcing)
        J = [moved(E, -weight, F) for E, F in zip(sides.E, sides.F, strict=True)]
        bent = frozenset().union(*(entry.symbols for entry in entries(J)))
        curved = [k for k, name in enumerate(unknowns) if name in bent]
        # With the linear unknowns eliminated first, their share of the work leaves the loop.
        order = sorted(range(len(unknowns)), key=lambda k: k in curved)
        move, pivots = _eliminate(J, moved(difference(sides.e, target), -weight, sides.f), order)
        smallest = _SMALLEST_PIVOT if system.explicit else _TINY
        guards = [pivot >= smallest for pivot in pivots]
        diagonal = ((J[i][i], sides.E[i][i]) for i in order)
        mild = [a <= (1 + STIFF / 2) * b for a, b in diagonal if a is not b]
        if self.rule.damped and not self.may_damp:
            guards, mild = guards + mild, []
        moving = [guard for guard in guards if not guard.symbols.isdisjoint(unknowns)]
        self.require(*(guard for guard in guards if guard not in moving))
        if not curved:
            # One iteration is exact, and needs no better start than z.
            self.iterations += 1
            return self.inside(difference(self.z, system.at(move, self.z)), forcing.u)
        # Under a rule that is never damped, what Newton's method leaves over may ring for long.
        tolerance = self.precision.ordinary if self.rule.damped else self.precision.converged
        guess = code.let_all(guess, 'guess')
        root = code.let_all(guess, 'm')
        self.iterations = code.let(self.iterations, 'iterations')
        with code.repeat(_ITERATIONS, _UNUSUAL):
            self.require(*system.at(moving, root))
            code.assign(self.iterations, self.iterations + 1)
            move = code.let_all(system.at(move, root), 'move')
            # A large state may bend on a much smaller scale than its own, as a pressure does. So
            # a correction must also be far smaller than those before it. One that is tiny need
            # not be, unless it is tiny only because f is steep here.
            tests = system.at((x for x in mild if not x.symbols.isdisjoint(unknowns)), root)
            gentle = code.let(choose(both(*tests), 1, 0), 'gentle') if tests else ONE
            code.assign_all(root, difference(root, move))
            sizes = [code.let(abs(move[k]), 'size') for k in curved]
            self.correction = code.let(add(sizes), 'correction')
            small, shrunk = [], []
            for size, k in zip(sizes, curved, strict=True):
                noise = self.noise(guess, k)
                small.append(size <= tolerance * abs(root[k]) + noise)
                so_far = abs(root[k] - guess[k])
                shrunk.append(size <= math.sqrt(tolerance) * so_far + gentle * noise)
            tiny = self.correction <= gentle * _LARGE * tolerance
            code.leave_if(both(*small, either(tiny, both(*shrunk))))
        return self.inside(root, forcing.u)

    def noise(self, z: Vector, k: int) -> Expr:
        """Return what rounding in all the states can amount to in state k, whatever their units."""
        M = self.system.metric
        total = add(math.sqrt(M[i][i] / M[0][0]) * abs(x) for i, x in enumerate(z))
        return self.precision.slack * math.sqrt(M[0][0] / M[k][k]) * total + _TINY


def _is_usually_stiff(system: System) -> bool:
    """Guess from the origin whether ordinary steps are damped. Only their speed depends on this."""
    origin = symbol('origin')
    u, y = [origin] * len(system.u), [origin] * len(system.y)
    sides = system.sides([origin] * len(system.z), Forcing(u, y, [ONE] * len(y), ZERO))
    try:
        [rate] = compile_formula({'at': ['origin']}, [sides.fastest_decay()])([0.0])
    except (ArithmeticError, ValueError):
        return False
    return rate * (system.sample_time or 0.0) > STIFF / 2


def _eliminate(matrix: Matrix, vector: Vector, order: list[int]) -> tuple[list[Expr], list[Expr]]:
    """Write out Gaussian elimination in a fixed order. Returns the solution and the pivots."""
    rows = [[*row, value] for row, value in zip(matrix, vector, strict=True)]
    for place, k in enumerate(order):
        for i in order[place + 1 :]:
            factor = rows[i][k] / rows[k][k]
            rows[i] = [a - factor * b for a, b in zip(rows[i], rows[k], strict=True)]
    solution: dict[int, Expr] = {}
    for k in reversed(order):
        rest = add([rows[k][-1], *(-(rows[k][j] * x) for j, x in solution.items())])
        solution[k] = rest / rows[k][k]
    return [solution[k] for k in range(len(order))], [rows[k][k] for k in order]
