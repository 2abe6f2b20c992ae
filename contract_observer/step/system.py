"""An observer file's tables as expressions, ready to become programs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from contract_observer.algebra.convert import to_expressions
from contract_observer.algebra.expression import ONE, ZERO, Expr, add, jacobian, substitute, symbol
from contract_observer.algebra.polynomial import Polynomial
from contract_observer.file import ObserverFile
from contract_observer.step.program import Program, names

Rows = Sequence[Sequence[Fraction]]

_SHARE = 'share.0'  # no signal can have this name


@dataclass(frozen=True)
class System:
    """An observer in the variables z0.., u0.. and y0...

    Where the file's e is linear, both sides are multiplied by its inverse, exactly. Then e is z.
    """

    z: list[str]
    u: list[str]
    y: list[str]
    discrete: bool
    sample_time: float | None
    explicit: bool  # whether e is z
    e: list[Expr]
    f: list[Expr]
    blend: list[Expr]  # f with the faster law's `share0`, which is (1 - t/handover)^2
    handover: float
    g: list[Expr]
    outputs: list[Expr]
    region: list[Expr]  # each is at least zero
    enforced: list[int]  # the inequalities onto which the estimate is projected
    metric: list[list[float]]  # differences of e contract in this norm
    inverse_metric: list[list[float]]
    angles: list[int]
    bounds: list[tuple[float, float]]  # of each measurement


@dataclass(frozen=True)
class ExplicitForm:
    """The inverse of a linear e."""

    inverse: Rows

    def apply(self, vector: Sequence[Polynomial]) -> list[Polynomial]:
        """Multiply one side of the observer's equation by the inverse."""
        return [_dot(row, vector) for row in self.inverse]


def explicit_form(file: ObserverFile) -> ExplicitForm | None:
    """Return what solves the observer's equation for the state, or None if e is not linear."""
    E = [[e.table.get(((x, 1),), Fraction(0)) for x in file.model.states] for e in file.e]
    linear = all(sum(map(bool, row)) == len(e.table) for row, e in zip(E, file.e, strict=True))
    return ExplicitForm(_inverse(E)) if linear else None


def system_of(file: ObserverFile) -> System:
    """Turn a file's tables into expressions."""
    model = file.model
    signals = {'z': model.states, 'u': model.inputs, 'y': tuple(model.measurements)}
    z, u, y = (names(key, len(group)) for key, group in signals.items())
    renamed = {
        name: symbol(f'{key}{k}') for key, group in signals.items() for k, name in enumerate(group)
    } | {_SHARE: symbol('share0')}

    def expressions(tables: Iterable[Polynomial]) -> list[Expr]:
        return substitute(to_expressions(tables, model.states), renamed)

    solved = explicit_form(file)
    explicit = solved is not None
    tables: list[Sequence[Polynomial]] = [file.e, *(law.f for law in file.laws)]
    inverse_metric: Rows = file.P
    if solved:
        tables = [solved.apply(vector) for vector in tables]
        undo = solved.inverse
        inverse_metric = _product(_product(undo, file.P), list(zip(*undo, strict=True)))
    f = blend = expressions(tables[1])
    if file.handover:
        laws = zip(*tables[1:], strict=True)
        blend = expressions(late + Polynomial.of(_SHARE) * (early - late) for late, early in laws)
    region = expressions(model.equations.region)
    bounds = [file.bounds.get(name, (None, None)) for name in model.measurements]
    return System(
        z=z,
        u=u,
        y=y,
        discrete=model.discrete,
        sample_time=float(model.sample_time) if model.sample_time else None,
        explicit=explicit,
        e=expressions(tables[0]),
        f=f,
        blend=blend,
        handover=float(file.handover.duration) if file.handover else 0.0,
        g=substitute(model.measurements.values(), renamed),
        outputs=substitute(model.outputs.values(), renamed),
        region=region,
        enforced=[k for k, p in enumerate(region) if explicit and not p.symbols.isdisjoint(z)],
        metric=[[float(x) for x in row] for row in _inverse(inverse_metric)],
        inverse_metric=[[float(x) for x in row] for row in inverse_metric],
        angles=[k for k, name in enumerate(model.measurements) if name in model.angles],
        bounds=[
            (-math.inf if low is None else float(low), math.inf if high is None else float(high))
            for low, high in bounds
        ],
    )


def equation_program(system: System) -> Program:
    """Give e, f and their Jacobians, row by row.

    `known` is 1 for a measurement that is there, and 0 for one to predict from z. `share` is the
    weight of the law that runs after a reset.
    """
    known = names('known', len(system.y))
    seen = {
        y: symbol(flag) * symbol(y) + (ONE - symbol(flag)) * g
        for y, flag, g in zip(system.y, known, system.g, strict=True)
    }
    f = substitute(system.blend, seen)
    return Program(
        {'z': system.z, 'u': system.u, 'y': system.y, 'known': known, 'share': ['share0']},
        (),
        {'e': system.e, 'f': f, 'E': _flat(system.e, system.z), 'F': _flat(f, system.z)},
    )


def region_program(system: System) -> Program:
    """Give the value and the gradient of each inequality of the region."""
    results = {'values': system.region, 'gradients': _flat(system.region, system.z)}
    return Program({'z': system.z, 'u': system.u}, (), results)


def is_curved(system: System) -> bool:
    """Tell whether an edge onto which the estimate is projected is not flat."""
    return any(entry is not ZERO for entry in curvature_program(system).results['curvature'])


def curvature_program(system: System) -> Program:
    """Give the Hessian of the enforced inequalities, each weighted by its force."""
    forces = names('force', len(system.region))
    total = add(symbol(forces[k]) * system.region[k] for k in system.enforced)
    hessian = _flat(_flat([total], system.z), system.z)
    return Program({'z': system.z, 'u': system.u, 'forces': forces}, (), {'curvature': hessian})


def signal_program(system: System, expressions: Sequence[Expr]) -> Program:
    """Give expressions in the estimate and the inputs, such as g or the outputs."""
    return Program({'z': system.z, 'u': system.u}, (), {'values': expressions})


def _flat(expressions: Sequence[Expr], variables: Sequence[str]) -> list[Expr]:
    return [entry for row in jacobian(expressions, variables) for entry in row]


def _dot(row: Sequence[Fraction], vector: Sequence[Polynomial]) -> Polynomial:
    return Polynomial.sum(p * c for c, p in zip(row, vector, strict=True))


def _product(left: Rows, right: Rows) -> list[list[Fraction]]:
    n = range(len(left))
    return [[sum((left[i][k] * right[k][j] for k in n), Fraction(0)) for j in n] for i in n]


def _inverse(matrix: Rows) -> list[list[Fraction]]:
    """Invert a matrix whose symmetric part is positive definite, so that no pivot is zero."""
    n = len(matrix)
    rows = [[*row, *(Fraction(i == j) for j in range(n))] for i, row in enumerate(matrix)]
    for k in range(n):
        top = [x / rows[k][k] for x in rows[k]]
        rows = [[x - row[k] * t for x, t in zip(row, top, strict=True)] for row in rows]
        rows[k] = top
    return [row[n:] for row in rows]
