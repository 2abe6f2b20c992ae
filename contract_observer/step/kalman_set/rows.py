"""The linear plant of an observer file, as expressions in the inputs and the readings."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from contract_observer.algebra.expression import Expr, substitute
from contract_observer.algebra.polynomial import Polynomial, cofactor
from contract_observer.file import Linear, ObserverFile, function, lump
from contract_observer.step.program import Vector
from contract_observer.step.system import System, feedthrough, in_symbols


@dataclass(frozen=True)
class LinearRow:
    """The expression coefficients' phi + rest."""

    coefficients: list[Expr]
    rest: Expr

    @property
    def symbols(self) -> frozenset[str]:
        """The inputs and readings that it needs."""
        return self.rest.symbols.union(*(x.symbols for x in self.coefficients))


class LinearRows:
    """phi' = A phi + b and 0 = C phi + d, with each equation under its measurement's position."""

    def __init__(self, file: ObserverFile, linear: Linear, system: System) -> None:
        model, self.system = file.model, system
        self.names = [function(k) for k in range(len(linear.functions))]
        self.functions = in_symbols(model, linear.functions)
        point = in_symbols(model, (file.reduction.at.get(x, Polynomial()) for x in model.states))
        lumps = [model.states.index(state) for state in file.reduction.lumped]
        whole = dict(zip(map(lump, lumps), system.at((system.a[k] for k in lumps), point)))

        def row(table: Polynomial) -> LinearRow:
            parts = [cofactor(table, ((name, 1),)) for name in self.names]
            rest = table.substitute(dict.fromkeys(self.names, Polynomial()))
            *coefficients, last = substitute(in_symbols(model, [*parts, rest]), whole)
            return LinearRow(coefficients, last)

        self.dynamics = list(map(row, linear.dynamics))
        self._feedthrough = in_symbols(model, feedthrough(model, file.needed_readings))
        order = list(model.measurements)
        self.equations = {order.index(y): row(table) for y, table in linear.equations.items()}

    def under(self, y: Vector, read: Vector, acting: Vector) -> list[Expr]:
        """Return what the sensors would have read under the inputs that act within a step."""
        new, old = (self.at(self._feedthrough, u, y) for u in (acting, read))
        return [value if a is b else value + a - b for value, a, b in zip(y, new, old, strict=True)]

    def readings(self, row: LinearRow) -> list[int]:
        """Return the positions of the measurements that a row needs."""
        return [k for k, name in enumerate(self.system.y) if name in row.symbols]

    def at(self, expressions: Iterable[Expr], u: Vector, y: Vector) -> list[Expr]:
        """Put inputs and readings into expressions."""
        names = (*self.system.u, *self.system.y)
        return substitute(expressions, dict(zip(names, (*u, *y), strict=True)))
