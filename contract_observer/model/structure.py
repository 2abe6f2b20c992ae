"""What a model holds once it is read."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from contract_observer.algebra.effort import Effort
from contract_observer.algebra.expansion import Expansion
from contract_observer.algebra.expression import Expr, number
from contract_observer.algebra.polynomial import Polynomial
from contract_observer.model.scope import located
from contract_observer.yaml_reader import Node

# An input is its value at the stamp, or holds until the next sample, or is the mean since the last.
INPUT_TIMINGS = ('instant', 'ahead', 'behind')

_COMPARED_DIGITS = 60  # of a coefficient with an inexact constant; exact ones are compared exactly


@dataclass(frozen=True)
class Inequality:
    """One side of a line of the region: `expression` is at least zero."""

    expression: Expr
    source: Node
    added: bool = False  # whether `design` chose the line, and the user's model file lacks it

    @property
    def text(self) -> str:
        """The line as the user wrote it."""
        return ' '.join(self.source.text().split())


@dataclass(frozen=True)
class Simulation:
    """A typical run: a start, each input in t and the states, and a duration in seconds."""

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
    input_timing: str
    initial_deviation: Mapping[str, float]  # of the first guess, for the states that have one
    simulation: Simulation
    design: Mapping[str, Node]
    names: Mapping[str, Expr]  # every name that an expression may use
    source: Node
    expansion: Expansion = field(compare=False, repr=False)
    rounding: str = ''  # a sentence on how its constants are rounded, unless all are exact
    # The same model with each inexact constant as an enclosure, if it has any.
    enclosed: Model | None = field(default=None, compare=False, repr=False)

    @property
    def usual_step(self) -> Fraction:
        """The seconds between two samples, unless their stamps say otherwise."""
        return self.sample_time or Fraction(1, 100)

    @property
    def proved(self) -> list[Expr]:
        """Every expression on which a proof rests."""
        sides = (side.expression for side in self.region)
        step = number(self.sample_time or 0)
        return [*self.dynamics.values(), *self.measurements.values(), *sides, step]

    def place(self, section: str, name: str) -> Node:
        """Return the entry of the file that defines a signal."""
        return self.source.mapping()[section].mapping()[name]

    @functools.cached_property
    def equations(self) -> Equations:
        """The polynomial form. A term that no proof can cover raises InputError."""
        expand = functools.partial(_expand, self.expansion.for_proof)
        read = functools.partial(_expand, lambda x: self.expansion.for_proof(x, measured=True))
        return Equations(
            tuple(expand(x, self.place('dynamics', n)) for n, x in self.dynamics.items()),
            tuple(read(x, self.place('measurements', n)) for n, x in self.measurements.items()),
            tuple(expand(side.expression, side.source) for side in self.region),
        )

    @functools.cached_property
    def limits(self) -> tuple[Polynomial, ...]:
        """The region as polynomials, each of which is at least zero."""
        return tuple(self._polynomial(side.expression, side.source) for side in self.region)

    def polynomial(self, section: str, name: str) -> Polynomial:
        """Multiply out one entry of 'dynamics' or 'measurements'. Others may be too large."""
        expression = getattr(self, section)[name]
        return self._polynomial(expression, self.place(section, name), section == 'measurements')

    def _polynomial(self, expression: Expr, place: Node, measured: bool = False) -> Polynomial:
        expansion = self.expansion
        if not isinstance(expansion.results.get(expression), Polynomial):
            expansion = self._second_expansion
        with located(place):
            return expansion.for_proof(expression, measured)

    @functools.cached_property
    def _second_expansion(self) -> Expansion:
        """For the entries that a larger one has left no work for."""
        return Expansion(Effort(), self.expansion.digits)

    def differences(self, other: Model) -> list[str]:
        """Name what differs between two models' plants and signals, spelling aside.

        Formulas are compared once they are multiplied out, with their true constants. Two that are
        too large for that raise InputError, unless they are written alike.
        """
        found = [
            key
            for key, ours, theirs in (
                ('name', self.name, other.name),
                ('time', self.discrete, other.discrete),
                ('angles', set(self.angles), set(other.angles)),
                ('input_timing', self.input_timing, other.input_timing),
            )
            if ours != theirs
        ]
        for key in ('states', 'inputs', 'measurements', 'outputs'):
            names, others = list(getattr(self, key)), list(getattr(other, key))
            if names != others:
                found.append(f'the order of {key}' if set(names) == set(others) else key)
        return list(dict.fromkeys([*found, *_different_formulas(self, other)]))


def _different_formulas(*pair: Model) -> list[str]:
    models = [model.enclosed or model for model in pair]
    expansion = Expansion(Effort(), _COMPARED_DIGITS, mirror=True)
    found = ['sample_time'] if models[0].sample_time != models[1].sample_time else []
    for key in ('dynamics', 'measurements', 'outputs'):
        ours, theirs = (getattr(model, key) for model in models)
        for name in (name for name in ours if ours[name] is not theirs.get(name, ours[name])):
            first, second = (
                _expand(expansion.polynomial, getattr(model, key)[name], model.place(key, name))
                for model in models
            )
            found += [key] if first != second else []
    # The limits that `design` added may since have been copied into the model file, or not.
    whole = [model.region for model in models]
    written = [[side for side in region if not side.added] for region in whole]
    same = _same_limits(expansion, *written) or _same_limits(expansion, *whole)
    return found if same else [*found, 'region']


def _same_limits(expansion: Expansion, *pair: Sequence[Inequality]) -> bool:
    regions = [{side.expression: side.source for side in region} for region in pair]
    if regions[0].keys() == regions[1].keys():
        return True
    limits = [{_expand(expansion.direction, *side) for side in r.items()} for r in regions]
    return limits[0] == limits[1]


def _expand(expand: Callable[[Expr], Polynomial], expression: Expr, place: Node) -> Polynomial:
    with located(place):
        return expand(expression)
