"""The ordinary step as one straight-line program.

It covers the midpoint rule and the discrete observer when nothing is unusual. At anything else (a
bad value, a wrapped angle, the region's edge, stiffness, a slow Newton iteration) it gives up, and
`general.py` takes the same step with every safeguard. An observer whose gains are high for its
sample time gets the damping of stiff steps here too.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

from contract_observer.algebra.expression import (
    ONE,
    ZERO,
    Expr,
    add,
    call,
    jacobian,
    number,
    substitute,
    symbol,
)
from contract_observer.step.precision import ANGLE_JUMP, DOUBLE, QUICK_ITERATIONS, STIFF, Precision
from contract_observer.step.program import (
    Assign,
    Condition,
    Loop,
    Program,
    Require,
    Statement,
    names,
)
from contract_observer.step.python_code import compile_formula
from contract_observer.step.system import System

_SMALLEST_PIVOT = 0.01
_HUGE, _TINY = number(10**30), number(Fraction(1, 10**30))
_HALF, _H = number(Fraction(1, 2)), symbol('h')


def memory_layout(system: System) -> dict[str, list[str]]:
    """Name what one step leaves to the next, besides the estimate, in the order it is kept."""
    return {
        'ahead': names('ahead', len(system.z)),  # the slope of z; in discrete time, the next z
        'u': names('last_u', len(system.u)),
        'y': names('last_y', len(system.y)),  # unwrapped and clipped
        'before': names('before', len(system.angles)),  # each angle, one step earlier still
        'turns': names('turns', len(system.angles)),  # what unwrapping adds to each angle
        'age': ['age'],  # the time since the reset, which stops counting after the handover
        'newton': ['iterations', 'correction'],
        'damped': ['damped'],  # 1 if the quick step was
        'breach': ['breach'],  # negative if the quick step broke an inequality that is not enforced
    }


def memory_slices(system: System) -> dict[str, slice]:
    """Tell where each part of the memory lies."""
    layout = memory_layout(system)
    ends = list(itertools.accumulate(map(len, layout.values())))
    return dict(zip(layout, map(slice, [0, *ends], ends), strict=False))


def quick_program(system: System, early: bool = False, precision: Precision = DOUBLE) -> Program:
    """Build the step from (elapsed, u, y, z, memory) to (z, memory).

    The `early` step is for the handover, and gives up when that ends.
    """
    layout, step = memory_layout(system), _Builder(system, early, precision)
    z, u, y = (_symbols(group) for group in (system.z, system.u, system.y))
    last = {key: _symbols(group) for key, group in layout.items()}
    age = last['age'][0] + _H if early else last['age'][0]
    usual: list[Condition] = [(_TINY, _H), *([(age, number(system.handover))] if early else [])]
    for k, turns in zip(system.angles, last['turns'], strict=True):
        y[k] = y[k] + turns
        usual += _within(y[k] - last['y'][k], -ANGLE_JUMP, ANGLE_JUMP)
    for value, (low, high) in zip(y, system.bounds, strict=True):
        usual += _within(value, low, high)
    step.body.append(Require(tuple(usual)))
    step.body += [Assign('iterations', ZERO), Assign('correction', ZERO)]
    if system.discrete:
        estimate = last['ahead']
        ahead = step.invert(step.at(step.law(age), estimate, u, y), estimate)
        inside = step.at([system.region[k] for k in system.enforced], ahead, u, y)
    else:
        estimate, ahead, inside = step.midpoint(z, u, y, last)
    sides = step.at(system.region, estimate, u, y)
    inside += [sides[k] for k in system.enforced]
    breach = add(x - call('abs', x) for k, x in enumerate(sides) if k not in system.enforced)
    checksum = add([*ahead, *u, *y, _H, breach])
    finite = [(-_HUGE, checksum), (checksum, _HUGE)]
    step.body.append(Require((*finite, *((ZERO, value) for value in inside))))
    before = [last['y'][k] for k in system.angles]
    memory = [name for group in layout.values() for name in group]
    kept = [*ahead, *u, *y, *before, *last['turns'], age, *last['newton'], step.damped, breach]
    return Program(
        {'elapsed': ['h'], 'u': system.u, 'y': system.y, 'z': system.z, 'memory': memory},
        step.body,
        {'z': estimate, 'memory': kept},
    )


class _Builder:
    """Appends the parts of a step to its body."""

    def __init__(self, system: System, early: bool, precision: Precision) -> None:
        self.system, self.early, self.precision = system, early, precision
        self.body: list[Statement] = []
        self.damped = ZERO

    def law(self, age: Expr) -> list[Expr]:
        """Return f at a time after the reset."""
        if not self.early:
            return self.system.f
        left = ONE - age / number(self.system.handover)
        return substitute(self.system.blend, {'share0': left * left})

    def at(
        self, expressions: Iterable[Expr], z: list[Expr], u: list[Expr], y: list[Expr]
    ) -> list[Expr]:
        values = zip([*self.system.z, *self.system.u, *self.system.y], [*z, *u, *y], strict=True)
        return substitute(expressions, dict(values))

    def midpoint(
        self, z: list[Expr], u: list[Expr], y: list[Expr], last: dict[str, list[Expr]]
    ) -> tuple[list[Expr], list[Expr], list[Expr]]:
        """Solve e(m) - theta h f(m) = e(z), and extend the line from e(z) through e(m).

        Returns the next z, the slope of z, and the region's inequalities on the way.
        """
        system, n, unknowns = self.system, range(len(z)), names('m', len(z))
        enforced = [system.region[k] for k in system.enforced]

        def signals(part: Expr) -> tuple[list[Expr], list[Expr], list[Expr]]:
            inputs, readings = (
                [
                    _HALF * (old + new) if part is _HALF else old + part * (new - old)
                    for old, new in zip(last[key], values, strict=True)
                ]
                for key, values in (('u', u), ('y', y))
            )
            return self.law(last['age'][0] + part * _H), inputs, readings

        guess = [z[i] + _HALF * _H * last['ahead'][i] for i in n]
        theta, inside, weight = _HALF, [], symbol('weight')
        if _is_usually_stiff(system, self.early):
            law, *middle = signals(_HALF)
            theta = self.damping(self.at(_decays(system, law), guess, *middle))
            inside = self.at(enforced, guess, *middle)
        self.body.append(Assign('weight', theta * _H))
        law, u, y = signals(theta)
        e, f = (self.at(side, _symbols(unknowns), u, y) for side in (system.e, law))
        e_before = self.at(system.e, z, u, y)
        residual = [e[i] - e_before[i] - weight * f[i] for i in n]
        E, J = jacobian(e, unknowns), jacobian(residual, unknowns)
        mild = [(J[i][i], number(1 + STIFF / 2) * E[i][i]) for i in n if J[i][i] is not E[i][i]]
        # A linear equation needs no better start than z.
        curved = any(not entry.symbols.isdisjoint(unknowns) for row in J for entry in row)
        m = self.newton(
            residual, J, unknowns, guess if curved else z, mild if theta is _HALF else []
        )
        beyond, e_m = ONE / theta - ONE, self.at(system.e, m, u, y)
        target = [e_m[i] + beyond * (e_m[i] - e_before[i]) for i in n]
        estimate = self.invert(target, [m[i] + beyond * (m[i] - z[i]) for i in n])
        slopes = (
            (m[i] - z[i]) / weight if system.explicit else (estimate[i] - z[i]) / _H for i in n
        )
        ahead = [(ONE - self.damped) * slope for slope in slopes]
        return estimate, ahead, inside + self.at(enforced, m, u, y)

    def damping(self, decays: list[Expr]) -> Expr:
        """Return theta: 1/2, or 1 - 2/s where h times the fastest decay is some s above 4."""
        excess = ZERO
        for decay in decays:
            more = _H * decay - number(STIFF) - excess
            excess = excess + _HALF * (more + call('abs', more))
        self.damped = call('sign', excess)
        # As a variable, theta is safe from the substitutions into the law that takes it.
        self.body.append(Assign('theta', ONE - number(STIFF / 2) / (number(STIFF) + excess)))
        return symbol('theta')

    def invert(self, target: list[Expr], start: list[Expr]) -> list[Expr]:
        """Solve e(z) = target."""
        if self.system.explicit:
            return target
        unknowns = names('w', len(target))
        e = substitute(self.system.e, dict(zip(self.system.z, _symbols(unknowns), strict=True)))
        residual = [a - b for a, b in zip(e, target, strict=True)]
        return self.newton(residual, jacobian(residual, unknowns), unknowns, start, [])

    def newton(
        self,
        residual: list[Expr],
        J: list[list[Expr]],
        unknowns: list[str],
        start: list[Expr],
        guards: list[Condition],
    ) -> list[Expr]:
        """Append Newton's method, and return the root. A linear equation needs no loop."""
        bent = frozenset().union(*(entry.symbols for row in J for entry in row))
        curved = [k for k, name in enumerate(unknowns) if name in bent]
        # With the linear unknowns eliminated first, their share of the work leaves the loop.
        order = sorted(range(len(unknowns)), key=lambda k: k in curved)
        step, pivots = _solve(J, residual, order)
        smallest = number(_SMALLEST_PIVOT) if self.system.explicit else _TINY
        guards = [*guards, *((smallest, pivot) for pivot in pivots if pivot is not ONE)]
        moving = [(a, b) for a, b in guards if not (a.symbols | b.symbols).isdisjoint(unknowns)]
        self.body.append(Require(tuple(guard for guard in guards if guard not in moving)))
        count = Assign('iterations', symbol('iterations') + ONE)
        if not curved:
            self.body.append(count)
            step = substitute(step, dict(zip(unknowns, start, strict=True)))
            return [a - b for a, b in zip(start, step, strict=True)]
        root, moves = _symbols(unknowns), [name + '_move' for name in unknowns]
        self.body += [Assign(name, value) for name, value in zip(unknowns, start, strict=True)]
        sizes = {k: call('abs', symbol(moves[k])) for k in curved}
        lines: list[Assign | Require] = [Require(tuple(moving)), count]
        lines += [Assign(name, value) for name, value in zip(moves, step, strict=True)]
        lines += [Assign(x, symbol(x) - symbol(d)) for x, d in zip(unknowns, moves, strict=True)]
        until = tuple(
            (size, number(self.precision.quick) * call('abs', root[k]) + self.noise(start, k))
            for k, size in sizes.items()
        )
        self.body.append(Loop(tuple(lines), until, QUICK_ITERATIONS))
        self.body.append(Assign('correction', add(sizes.values())))
        return root

    def noise(self, z: list[Expr], k: int) -> Expr:
        """Return what rounding in all the states can amount to in state k, whatever their units."""
        M = self.system.metric
        total = add(number(math.sqrt(M[i][i] / M[0][0])) * call('abs', x) for i, x in enumerate(z))
        return number(self.precision.slack * math.sqrt(M[0][0] / M[k][k])) * total + _TINY


def _decays(system: System, f: list[Expr]) -> list[Expr]:
    """Return -F_ii / E_ii for each state."""
    rows = zip(system.e, f, system.z, strict=True)
    return [-jacobian([b], [x])[0][0] / jacobian([a], [x])[0][0] for a, b, x in rows]


def _is_usually_stiff(system: System, early: bool) -> bool:
    """Guess from the origin whether ordinary steps are damped. Only their speed depends on this."""
    decays = _decays(system, system.blend if early else system.f)
    arguments = {'origin': [*system.z, *system.u, *system.y], 'share': ['share0']}
    try:
        rates = compile_formula(arguments, decays)([0.0] * len(arguments['origin']), [1.0])
    except (ArithmeticError, ValueError):
        return False
    return max(rates) * (system.sample_time or 0.0) > STIFF / 2


def _solve(
    matrix: list[list[Expr]], vector: list[Expr], order: list[int]
) -> tuple[list[Expr], list[Expr]]:
    """Unroll Gaussian elimination in a fixed order. Returns the solution and the pivots."""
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


def _within(value: Expr, low: float, high: float) -> list[Condition]:
    above = [(number(low), value)] if math.isfinite(low) else []
    return above + ([(value, number(high))] if math.isfinite(high) else [])


def _symbols(group: Sequence[str]) -> list[Expr]:
    return [symbol(name) for name in group]
