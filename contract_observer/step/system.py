"""An observer file's tables as expressions, ready to become programs."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from contract_observer.algebra.convert import size, to_expressions
from contract_observer.algebra.expression import ZERO, Expr, jacobian, substitute, symbol
from contract_observer.algebra.polynomial import Polynomial
from contract_observer.file import Linear, ObserverFile, Reduction
from contract_observer.model import Model
from contract_observer.step.breaches import plausible_readings
from contract_observer.step.builder import Builder
from contract_observer.step.matrices import between, moved
from contract_observer.step.program import (
    Matrix,
    Program,
    Vector,
    formula,
    larger,
    names,
    positive_part,
)

Rows = Sequence[Sequence[Fraction]]

_SHARE = 'share.0'  # no signal can have this name


@dataclass(frozen=True)
class Forcing:
    """What f takes besides the estimate."""

    u: Vector
    y: Vector
    known: Vector  # 1 for a measurement that is there, 0 for one to predict
    age: Expr  # the time since the reset

    @staticmethod
    def taken(code: Builder, system: System) -> Forcing:
        """Add a forcing to a program's arguments."""
        u, y = code.argument('u', len(system.u)), code.argument('y', len(system.y))
        return Forcing(u, y, code.argument('known', len(y)), *code.argument('age', 1))

    def vectors(self) -> tuple[Vector, ...]:
        """Return the arguments for a program that has `taken` a forcing."""
        return self.u, self.y, self.known, [self.age]

    def toward(self, other: Forcing, part: Expr) -> Forcing:
        """Interpolate. What the other sample lacks is predicted all the way."""
        u, y = between(self.u, part, other.u), between(self.y, part, other.y)
        return Forcing(u, y, other.known, *between([self.age], part, [other.age]))

    def seen(self, expected: Vector) -> list[Expr]:
        """Return the measurements, with the expected value for each one that is missing."""
        rows = zip(self.known, self.y, expected, strict=True)
        return [known * y + (1 - known) * g for known, y, g in rows]


class Sides(NamedTuple):
    """The two sides of the observer's equation, and their Jacobians in the estimate."""

    e: Vector
    f: Vector
    E: Matrix
    F: Matrix

    def fastest_decay(self) -> Expr:
        """Return the highest rate at which a state's error would decay if the others had none."""
        return functools.reduce(larger, (-self.F[i][i] / self.E[i][i] for i in range(len(self.e))))


def held_inputs(timing: str, before: Vector, now: Vector) -> tuple[Vector, Vector]:
    """Return the inputs that act at the start and at the end of a step, given the two samples'."""
    return (now if timing == 'behind' else before), (before if timing == 'ahead' else now)


def early_share(age: Expr, handover: float) -> Expr:
    """Return the weight of the law that runs after a reset, which fades out by the handover."""
    return positive_part(1 - age / handover) ** 2 if handover else ZERO


@dataclass(frozen=True)
class System:
    """An observer in the symbols z, u and y, which `at` and `sides` replace by a program's own.

    Where the file's e is linear, both sides are multiplied by its inverse, exactly. Then e is z.
    The set `kalman` has no e and no f.
    """

    z: list[str]
    u: list[str]
    y: list[str]
    discrete: bool
    sample_time: float | None
    fading: Expr  # the tether's rate, in the inputs
    input_timing: str
    a: list[Expr]  # the plant's dynamics
    g: list[Expr]
    outputs: list[Expr]
    region: list[Expr]  # each is at least zero
    angles: list[int]
    wrapped: list[int]  # measurements that mean the same on any turn, and whose turns none needs
    bounds: list[tuple[float, float]]  # of each measurement
    explicit: bool = True  # whether e is z
    e: Vector = ()
    f: Vector = ()  # with the share of the early law as a further symbol
    settled_f: Vector = ()  # after the handover
    handover: float = 0.0
    rates: Vector = ()  # of each law, if they depend on the inputs
    feedthrough: Vector = ()  # the terms of g that have no state, if inputs are held
    enforced: Sequence[int] = ()  # the inequalities onto which the estimate is projected
    metric: Sequence[Sequence[float]] = ()  # differences of e contract in this norm
    inverse_metric: Sequence[Sequence[float]] = ()
    plausible: Sequence[tuple[float, float]] = ()  # a reading beyond these is reported

    def at(self, expressions: Iterable[Expr], z: Vector, u: Vector = ()) -> list[Expr]:
        """Put an estimate, and inputs if there are any, into expressions."""
        return substitute(expressions, dict(zip(self.z, z, strict=True)) | dict(zip(self.u, u)))

    def margins(self, z: Vector, u: Vector) -> list[Expr]:
        """Return the enforced inequalities, each of which is at least zero inside the region."""
        return self.at([self.region[k] for k in self.enforced], z, u)

    def sides(self, z: Vector, forcing: Forcing) -> Sides:
        """Return e, f and their Jacobians at an estimate."""
        inputs = dict(zip(self.u, forcing.u, strict=True))
        y = dict(zip(self.y, forcing.seen(substitute(self.g, inputs)), strict=True))
        f = substitute(self.f, inputs | y | {_SHARE: early_share(forcing.age, self.handover)})
        E, F = jacobian(self.e, self.z), jacobian(f, self.z)
        e, f, *rows = (self.at(vector, z) for vector in (self.e, f, *E, *F))
        return Sides(e, f, rows[: len(z)], rows[len(z) :])

    def signal_program(self, name: str, expressions: Vector) -> Program:
        """Return the program from (z, u) to expressions such as g or the outputs."""
        return formula({'z': self.z, 'u': self.u}, {'values': expressions}, name)


@dataclass(frozen=True)
class ExplicitForm:
    """The inverse of a linear e."""

    inverse: Rows

    def apply(self, vector: Sequence[Polynomial]) -> list[Polynomial]:
        """Multiply one side of the observer's equation by the inverse."""
        return [_dot(row, vector) for row in self.inverse]


def explicit_form(file: ObserverFile) -> ExplicitForm | None:
    """Return what solves the observer's equation for the state, or None if e is not linear."""
    E = [[e.table.get(((x, 1),), Fraction(0)) for x in file.states] for e in file.e]
    linear = all(sum(map(bool, row)) == len(e.table) for row, e in zip(E, file.e, strict=True))
    return ExplicitForm(_inverse(E)) if linear else None


def in_symbols(model: Model, tables: Iterable[Polynomial]) -> list[Expr]:
    """Turn tables into expressions in a system's symbols."""
    return substitute(to_expressions(tables, model.states), _renamed(model))


def _renamed(model: Model) -> dict[str, Expr]:
    signals = {'z': model.states, 'u': model.inputs, 'y': tuple(model.measurements)}
    return {x: symbol(f'{key}.{k}') for key, group in signals.items() for k, x in enumerate(group)}


def system_of(file: ObserverFile) -> System:
    """Turn a file's tables into expressions."""
    model, renamed = file.model, _renamed(file.model)
    # A limit whose numbers are all tiny would underflow.
    region = in_symbols(model, (p * _toward_one(min(size(p), Fraction(1))) for p in model.limits))
    plant = System(
        z=names('z.', len(model.states)),
        u=names('u.', len(model.inputs)),
        y=names('y.', len(model.measurements)),
        discrete=model.discrete,
        sample_time=float(model.sample_time) if model.sample_time else None,
        fading=in_symbols(model, [file.tether.rate])[0] if file.tether else ZERO,
        input_timing=model.input_timing,
        a=substitute(model.dynamics.values(), renamed),
        g=substitute(model.measurements.values(), renamed),
        outputs=substitute(model.outputs.values(), renamed),
        region=region,
        angles=[k for k, name in enumerate(model.measurements) if name in model.angles],
        wrapped=_wrapped(model, file.linear) if file.linear else [],
        bounds=float_bounds(model, file.bounds),
    )
    return plant if file.set == 'kalman' else _with_law(plant, _with_held_states(file))


def _with_law(plant: System, file: ObserverFile) -> System:
    model, solved = file.model, explicit_form(file)
    tables: list[Sequence[Polynomial]] = [file.e, *(law.f for law in file.laws)]
    if solved:
        tables = [solved.apply(vector) for vector in tables]
    f = settled_f = in_symbols(model, tables[1])
    if file.handover:
        extra = in_symbols(model, (early - late for late, early in zip(*tables[1:], strict=True)))
        f = moved(settled_f, symbol(_SHARE), extra)
    metric, inverse_metric = _metric(file.P, solved)
    rates = [law.rate for law in file.laws]
    return replace(
        plant,
        explicit=solved is not None,
        e=in_symbols(model, tables[0]),
        f=f,
        settled_f=settled_f,
        handover=float(file.handover.duration) if file.handover else 0.0,
        rates=in_symbols(model, rates) if any(rate.variables() for rate in rates) else (),
        plausible=plausible_readings(file),
        feedthrough=in_symbols(model, feedthrough(model, model.measurements)),
        enforced=[k for k, p in enumerate(plant.region) if solved and p.symbols & set(plant.z)],
        metric=metric,
        inverse_metric=inverse_metric,
    )


def _with_held_states(file: ObserverFile) -> ObserverFile:
    """Give each held state an equation that takes it to its value within a few steps."""
    model, held = file.model, file.reduction.held
    if not held:
        return file
    e, f = (dict(zip(file.states, side, strict=True)) for side in (file.e, file.law.f))
    P = {(a, b): x for a, row in zip(file.states, file.P) for b, x in zip(file.states, row)}
    scale = file.P[0][0]  # so that neither block of the metric drowns the other
    for x, value in held.items():
        z, P[x, x] = Polynomial.of(x), scale
        e[x] = z * scale
        f[x] = (
            Polynomial.of(value) if model.discrete else (value - z) * (1 / model.usual_step)
        ) * scale
    return replace(
        file,
        e=tuple(e[x] for x in model.states),
        P=tuple(tuple(P.get((a, b), Fraction(0)) for b in model.states) for a in model.states),
        law=replace(file.law, f=tuple(f[x] for x in model.states)),
        reduction=Reduction(),
    )


def _wrapped(model: Model, linear: Linear) -> list[int]:
    """An angle that its equation has only within sines and cosines needs no count of turns."""
    counted = {y for y, equation in linear.equations.items() if y in equation.variables()}
    angles = {y for y, g in model.measurements.items() if y in model.angles or _is_bearing(g)}
    return [k for k, y in enumerate(model.measurements) if y in angles - counted]


def _is_bearing(g: Expr) -> bool:
    """Tell whether a measurement jumps by whole turns, as atan2(n, d) - yaw does."""
    if g.op == 'mul' and len(g.args) == 2 and g.args[0].value == -1:
        return _is_bearing(g.args[1])
    return g.op == 'atan2' or (g.op == 'add' and any(map(_is_bearing, g.args)))


def feedthrough(model: Model, among: Collection[str]) -> Iterator[Polynomial]:
    """Yield each measurement's terms without a state, if it is `among` some and inputs hold."""
    for name in model.measurements:
        held = name in among and model.input_timing != 'instant'
        table = model.polynomial('measurements', name).table if held else {}
        terms = (Polynomial({monomial: c}) for monomial, c in table.items() if monomial)
        yield Polynomial.sum(p for p in terms if p.symbols().isdisjoint(model.states))


def float_bounds(
    model: Model, bounds: Mapping[str, tuple[Fraction | None, Fraction | None]]
) -> list[tuple[float, float]]:
    """Return the range to which each measurement is clipped."""
    return [
        (-math.inf if low is None else float(low), math.inf if high is None else float(high))
        for low, high in (bounds.get(name, (None, None)) for name in model.measurements)
    ]


def _toward_one(value: Fraction) -> Fraction:
    """Return a factor that brings a value near 1, and changes no rounding, even under a root."""
    return Fraction(4) ** ((value.denominator.bit_length() - value.numerator.bit_length()) // 2)


def _metric(P: Rows, solved: ExplicitForm | None) -> list[list[list[float]]]:
    """Return the metric and its inverse, scaled to the size that the step's tolerances expect."""
    undo = solved.inverse if solved else None
    inverse = _product(_product(undo, P), list(zip(*undo, strict=True))) if undo else P
    metric = P if inverse == undo else _inverse(inverse)  # under CT1, which saves much time
    scale = _toward_one(max(row[i] for i, row in enumerate(metric)))
    return [
        [[float(x * factor) for x in row] for row in matrix]
        for matrix, factor in ((metric, scale), (inverse, 1 / scale))
    ]


def _dot(row: Sequence[Fraction], vector: Sequence[Polynomial]) -> Polynomial:
    return Polynomial.sum(p * c for c, p in zip(row, vector, strict=True) if c)


def _product(left: Rows, right: Rows) -> list[list[Fraction]]:
    sparse = [[(a, row) for a, row in zip(factors, right, strict=True) if a] for factors in left]
    n = range(len(left))
    return [[sum((a * row[j] for a, row in terms), Fraction(0)) for j in n] for terms in sparse]


def _inverse(matrix: Rows) -> list[list[Fraction]]:
    """Invert a matrix whose symmetric part is positive definite, so that no pivot is zero."""
    n = len(matrix)
    rows = [[*row, *(Fraction(i == j) for j in range(n))] for i, row in enumerate(matrix)]
    for k in range(n):
        top = [x / rows[k][k] for x in rows[k]]
        rows = [[x - row[k] * t for x, t in zip(row, top)] if row[k] else row for row in rows]
        rows[k] = top
    return [row[n:] for row in rows]
