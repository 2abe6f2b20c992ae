"""What a model holds once it is read."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from contract_observer.algebra.convert import to_polynomial
from contract_observer.algebra.expression import Expr
from contract_observer.algebra.polynomial import Polynomial
from contract_observer.errors import InputError
from contract_observer.yaml_reader import Node


@dataclass(frozen=True)
class Inequality:
    """One side of a line of the region: `expression` is at least zero."""

    expression: Expr
    source: Node

    @property
    def text(self) -> str:
        """The line as the user wrote it."""
        return ' '.join(self.source.text().split())


@dataclass(frozen=True)
class Simulation:
    """A typical run: a start, each input as an expression in t, and a duration in seconds."""

    initial_state: tuple[float, ...]
    inputs: tuple[Expr, ...]
    duration: float | None


@dataclass(frozen=True)
class Equations:
    """A model as polynomials: x' (or the next x) is a, y is g, and each of `region` is >= 0."""

    a: tuple[Polynomial, ...]
    g: tuple[Polynomial, ...]
    region: tuple[Polynomial, ...]


@dataclass(frozen=True)
class Model:
    """A plant. Its expressions are in states and inputs alone, with every other name resolved."""

    name: str
    discrete: bool
    sample_time: Fraction | None
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    dynamics: Mapping[str, Expr]
    measurements: Mapping[str, Expr]
    outputs: Mapping[str, Expr]
    angles: tuple[str, ...]
    region: tuple[Inequality, ...]
    noise: Mapping[str, float]
    simulation: Simulation
    design: Mapping[str, Node]
    names: Mapping[str, Expr]  # every name that an expression may use
    source: Node

    def place(self, section: str, name: str) -> Node:
        """Return the entry of the file that defines a signal."""
        return self.source.mapping()[section].mapping()[name]

    @functools.cached_property
    def equations(self) -> Equations:
        """The polynomial form. A term that no proof can cover raises InputError."""
        return Equations(
            tuple(_expand(x, self.place('dynamics', n)) for n, x in self.dynamics.items()),
            tuple(_expand(x, self.place('measurements', n)) for n, x in self.measurements.items()),
            tuple(_expand(side.expression, side.source) for side in self.region),
        )

    def differences(self, other: Model) -> list[str]:
        """Name the keys in which two models describe different plants, spelling aside."""
        ours, theirs = self._meaning(), other._meaning()
        return [key for key in ours if ours[key] != theirs[key]]

    def _meaning(self) -> dict[str, object]:
        return {
            'name': self.name,
            'time': self.discrete,
            'sample_time': self.sample_time,
            'states': self.states,
            'inputs': self.inputs,
            'dynamics': dict(zip(self.states, self.equations.a, strict=True)),
            'measurements': list(zip(self.measurements, self.equations.g, strict=True)),
            'region': set(self.equations.region),
            'angles': set(self.angles),
            'outputs': dict(self.outputs),
        }


def _expand(expression: Expr, place: Node) -> Polynomial:
    try:
        return to_polynomial(expression)
    except InputError as error:
        raise place.error(str(error)) from None
