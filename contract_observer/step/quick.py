"""The ordinary step as one straight-line program.

It covers the midpoint rule and the discrete observer when nothing is unusual. At anything else (a
bad value, a wrapped angle, the region's edge, stiffness, a slow Newton iteration) it gives up, and
`general.py` takes the same step with every safeguard.
"""

from __future__ import annotations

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
from contract_observer.step.program import (
    Assign,
    Condition,
    Loop,
    Program,
    Require,
    Statement,
    names,
)
from contract_observer.step.system import System

# Beyond this step * decay rate, the midpoint rule flips an error's sign and keeps a third of it.
STIFF = 4.0
# An angle that moves further than this in one step may have wrapped.
ANGLE_JUMP = math.pi / 2

_ITERATIONS = 6
_TOLERANCE = 1e-6  # of the last Newton correction, relative; what it leaves is about its square
_SMALLEST_PIVOT = 0.01
_HUGE, _TINY = number(10**30), number(Fraction(1, 10**30))
_HALF = number(Fraction(1, 2))


def memory_layout(system: System) -> dict[str, list[str]]:
    """Name what one step leaves to the next, besides the estimate, in the order it is kept."""
    return {
        'ahead': names('ahead', len(system.z)),  # the slope of z; in discrete time, the next z
        'u': names('last_u', len(system.u)),
        'y': names('last_y', len(system.y)),  # unwrapped and clipped
        'before': names('before', len(system.angles)),  # each angle, one step earlier still
        'turns': names('turns', len(system.angles)),  # what unwrapping adds to each angle
        'newton': ['iterations', 'correction'],
    }


def quick_program(system: System) -> Program:
    """Build the step from (elapsed, u, y, z, memory) to (z, memory)."""
    layout = memory_layout(system)
    z, u, y = (_symbols(group) for group in (system.z, system.u, system.y))
    last = {key: _symbols(group) for key, group in layout.items()}
    h = symbol('h')
    usual: list[Condition] = [(_TINY, h)]
    for k, turns in zip(system.angles, last['turns'], strict=True):
        y[k] = y[k] + turns
        usual += _within(y[k] - last['y'][k], -ANGLE_JUMP, ANGLE_JUMP)
    for value, (low, high) in zip(y, system.bounds, strict=True):
        usual += _within(value, low, high)
    body: list[Statement] = [Require(tuple(usual))]
    body += [Assign('iterations', ZERO), Assign('correction', ZERO)]
    if system.discrete:
        estimate = last['ahead']
        ahead = _invert(system, _at(system, system.f, estimate, u, y), estimate, body)
        inside = _at(system, [system.region[k] for k in system.enforced], ahead, u, y)
    else:
        estimate, inside = _midpoint(system, z, u, y, last, body)
        ahead = [(new - old) / h for new, old in zip(estimate, z, strict=True)]
    inside += _at(system, system.region, estimate, u, y)
    checksum = add([*ahead, *u, *y, h])
    finite = [(-_HUGE, checksum), (checksum, _HUGE)]
    body.append(Require((*finite, *((ZERO, value) for value in inside))))
    before = [last['y'][k] for k in system.angles]
    memory = [name for group in layout.values() for name in group]
    return Program(
        {'elapsed': ['h'], 'u': system.u, 'y': system.y, 'z': system.z, 'memory': memory},
        body,
        {'z': estimate, 'memory': [*ahead, *u, *y, *before, *last['turns'], *last['newton']]},
    )


def _midpoint(
    system: System,
    z: list[Expr],
    u: list[Expr],
    y: list[Expr],
    last: dict[str, list[Expr]],
    body: list[Statement],
) -> tuple[list[Expr], list[Expr]]:
    """Solve e(m) - (h/2) f(m) = e(z), then e(next z) = 2 e(m) - e(z).

    Returns the next z, and the region's inequalities at m.
    """
    half, n = _HALF * symbol('h'), range(len(z))
    u, y = (
        [_HALF * (old + new) for old, new in zip(last[key], values, strict=True)]
        for key, values in (('u', u), ('y', y))
    )
    unknowns = names('m', len(z))
    e, f = (_at(system, side, _symbols(unknowns), u, y) for side in (system.e, system.f))
    E, F = jacobian(e, unknowns), jacobian(f, unknowns)
    start = [z[i] + half * last['ahead'][i] for i in n]
    at_start = dict(zip(unknowns, start, strict=True))
    diagonals = (substitute([E[i][i], F[i][i]], at_start) for i in n if F[i][i] is not ZERO)
    body.append(Require(tuple((number(-STIFF / 2) * a, half * b) for a, b in diagonals)))
    e_before = _at(system, system.e, z, u, y)
    m = _newton(system, [e[i] - e_before[i] - half * f[i] for i in n], unknowns, start, body)
    target = [
        number(2) * at_m - e_before[i] for i, at_m in enumerate(_at(system, system.e, m, u, y))
    ]
    estimate = _invert(system, target, [number(2) * m[i] - z[i] for i in n], body)
    return estimate, _at(system, [system.region[k] for k in system.enforced], m, u, y)


def _invert(
    system: System, target: list[Expr], start: list[Expr], body: list[Statement]
) -> list[Expr]:
    """Solve e(z) = target."""
    if system.explicit:
        return target
    unknowns = names('w', len(target))
    e = substitute(system.e, dict(zip(system.z, _symbols(unknowns), strict=True)))
    return _newton(system, [a - b for a, b in zip(e, target, strict=True)], unknowns, start, body)


def _newton(
    system: System,
    residual: list[Expr],
    unknowns: list[str],
    start: list[Expr],
    body: list[Statement],
) -> list[Expr]:
    """Append Newton's method to the body, and return the root. A linear equation needs no loop."""
    J = jacobian(residual, unknowns)
    bent = frozenset().union(*(entry.symbols for row in J for entry in row))
    curved = [k for k, name in enumerate(unknowns) if name in bent]
    # With the linear unknowns eliminated first, their share of the work leaves the loop.
    order = sorted(range(len(unknowns)), key=lambda k: k in curved)
    step, pivots = _solve(J, residual, order)
    smallest = number(_SMALLEST_PIVOT) if system.explicit else _TINY
    guards = [Require(((smallest, pivot),)) for pivot in pivots if pivot is not ONE]
    count = Assign('iterations', symbol('iterations') + ONE)
    if not curved:
        at_start = dict(zip(unknowns, start, strict=True))
        pivots = substitute(pivots, at_start)
        body += [Require(tuple((smallest, p) for p in pivots if p is not ONE)), count]
        return [a - b for a, b in zip(start, substitute(step, at_start), strict=True)]
    root, moves = _symbols(unknowns), [name + '_move' for name in unknowns]
    body += [Assign(name, value) for name, value in zip(unknowns, start, strict=True)]
    sizes = {k: call('abs', symbol(moves[k])) for k in curved}
    lines: list[Assign | Require] = [*guards, count]
    lines += [Assign(name, value) for name, value in zip(moves, step, strict=True)]
    lines += [Assign(x, symbol(x) - symbol(d)) for x, d in zip(unknowns, moves, strict=True)]
    until = tuple(
        (size, number(_TOLERANCE) * call('abs', root[k]) + _noise_floor(system, start, k))
        for k, size in sizes.items()
    )
    body += [Loop(tuple(lines), until, _ITERATIONS), Assign('correction', add(sizes.values()))]
    return root


def _noise_floor(system: System, z: list[Expr], k: int) -> Expr:
    """Return what rounding in all the states can amount to in state k, whatever their units."""
    M = system.metric
    weights = [1e-13 * math.sqrt(M[i][i] / M[k][k]) for i in range(len(z))]
    return add([*(number(w) * call('abs', x) for w, x in zip(weights, z, strict=True)), _TINY])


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


def _at(
    system: System, expressions: Iterable[Expr], z: list[Expr], u: list[Expr], y: list[Expr]
) -> list[Expr]:
    values = zip([*system.z, *system.u, *system.y], [*z, *u, *y], strict=True)
    return substitute(expressions, dict(values))


def _within(value: Expr, low: float, high: float) -> list[Condition]:
    above = [(number(low), value)] if math.isfinite(low) else []
    return above + ([(value, number(high))] if math.isfinite(high) else [])


def _symbols(group: Sequence[str]) -> list[Expr]:
    return [symbol(name) for name in group]
