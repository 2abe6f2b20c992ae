"""A model as the designer sees it: what is measured, and what holds in the region."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction

from contract_observer.algebra.functions import FUNCTIONS
from contract_observer.algebra.polynomial import Monomial, Polynomial, Term, degree, symbols_of
from contract_observer.errors import DesignError, InputError
from contract_observer.model import Model
from contract_observer.proof import check_region
from contract_observer.yaml_reader import Node
from contract_observer_design.analysis.calculus import Point, applied, jacobian
from contract_observer_design.analysis.ranges import Ranges, Undefined
from contract_observer_design.arrays import flat

_MOST_STATES = 28


class NeedsRegion(InputError):
    """The plant is not defined everywhere in its region."""


class Outline:
    """A model's signals and its region. Its equations may be too large to multiply out."""

    def __init__(self, model: Model) -> None:
        self.model, self.states = model, model.states
        self.signals = (*model.states, *model.inputs)
        self.region, self.ranges = model.limits, Ranges(model.limits)
        for side, p in zip(model.region, self.region, strict=True):
            require_defined(self.ranges, p, side.source)
        check_region(model)

    def point(self, values: Iterable[float]) -> Point:
        """Return the point that has these states and inputs."""
        return Point(zip(self.signals, values, strict=True))


class Plant(Outline):
    """A model in polynomial form. One that no proof can cover raises InputError."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.period = float(model.sample_time or 1)  # of a step, in discrete time
        if len(self.states) > _MOST_STATES:
            raise DesignError(
                f'{model.source.file}: the program is too large to solve: it has '
                f'{len(self.states)} states, against a limit of {_MOST_STATES}.'
            )
        self.a = model.equations.a
        self.g = dict(zip(model.measurements, model.equations.g, strict=True))
        self._require_continuous()
        for state, a in zip(self.states, self.a, strict=True):
            require_defined(self.ranges, a, model.place('dynamics', state), NeedsRegion)
        for name, g in self.g.items():
            require_defined(self.ranges, g, model.place('measurements', name), NeedsRegion)
        self.A, self.C = jacobian(self.a, self.states), jacobian([*self.g.values()], self.states)
        self.slopes = flat(self.A, self.C)
        # y - g(z, u), each as one variable, for the measurements that see any state.
        self.innovations = {
            name: applied('group', Polynomial.of(name) - g)
            for name, g in self.g.items()
            if self.moves(g)
        }
        self.readings: dict[str, Polynomial] = {}  # states and terms, in measurements and inputs
        self.gaps: dict[str, Polynomial] = {}  # a measured state's reading less its estimate
        self._find_readings()
        self.bounds = {name: self._bounds(g) for name, g in self.g.items()}
        self._with_bounds = self.observer_ranges(self.g, linear=True)

    def moves(self, polynomial: Polynomial) -> bool:
        """Tell whether a polynomial depends on any state."""
        return not polynomial.symbols().isdisjoint(self.states)

    def moving_part(self, monomial: Monomial) -> Monomial:
        """Return the factors of a monomial that depend on a state."""
        return tuple((v, k) for v, k in monomial if not symbols_of(v).isdisjoint(self.states))

    def observer_ranges(self, clipped: Iterable[str], linear: bool) -> Ranges:
        """Return what a proof may rely on. Under a nonlinear e, that excludes limits on states."""
        sides = [p for p in self.region if linear or not self.moves(p)]
        for name in clipped:
            low, high = self.bounds[name]
            sides += [] if low is None else [Polynomial.of(name) - low]
            sides += [] if high is None else [high - Polynomial.of(name)]
        return Ranges(sides)

    def measured(self, polynomial: Polynomial) -> Polynomial:
        """Evaluate nonlinear terms at the measurements where possible, so that they leave F."""

        def image(variable: str) -> Polynomial:
            if variable in self.readings:
                return self.readings[variable]
            if isinstance(variable, Term):
                term = applied(variable.function, variable.argument.map(image))
                if self._with_bounds.defines(term):
                    return term
            return Polynomial.of(variable)

        def part(monomial: Monomial, c: Fraction) -> Polynomial:
            moving, piece = self.moving_part(monomial), Polynomial({monomial: c})
            plain = degree(moving) == 1 and moving[0][0] in self.states
            return piece if plain else piece.map(image)

        return Polynomial.sum(part(*entry) for entry in polynomial.table.items())

    def unbounded_slopes(self, polynomial: Polynomial) -> set[str]:
        """Return the states and inputs through which a polynomial's slope can grow without end."""
        loose = {
            signal
            for slope in flat(jacobian([polynomial], self.states))
            for variable in slope.variables()
            if math.inf in map(abs, self._with_bounds.of(slope))
            and math.inf in map(abs, self._with_bounds.of_variable(variable))
            for signal in symbols_of(variable)
        }
        return {x for name in loose for x in (self.g[name].symbols() if name in self.g else [name])}

    def _require_continuous(self) -> None:
        """Refuse a measurement that jumps, as a bearing does: contraction needs its slope."""
        for name, g in self.g.items():
            for term in (term for term in g.terms() if not FUNCTIONS[term.function].range):
                message = (
                    f'uses {term.function}, which jumps, so the sets ct1, ct2 and dt have no '
                    'observer for it.'
                )
                raise DesignError(str(self.model.place('measurements', name).error(message)))

    def _find_readings(self) -> None:
        """Solve each measurement that has one unknown part, as y = 2 q + u or y = sin(q) has."""
        for _ in self.g:
            for name, innovation in self.innovations.items():
                g = self.g[name].map(lambda v: self.readings.get(v, Polynomial.of(v)))
                moving = [monomial for monomial in g.table if self.moving_part(monomial)]
                if len(moving) == 1 and degree(moving[0]) == 1:
                    variable, scale = moving[0][0][0], 1 / g.table[moving[0]]
                    reading = (Polynomial.of(name) - g) * scale + Polynomial.of(variable)
                    if variable in self.states:
                        direct = g == self.g[name]
                        gap = applied('group', reading - Polynomial.of(variable))
                        self.gaps[variable] = innovation * scale if direct else gap
                    self.readings[variable] = reading

    def _bounds(self, g: Polynomial) -> tuple[Fraction | None, Fraction | None]:
        low, high = (None if abs(end) == math.inf else end for end in self.ranges.of(g))
        return low, high


def require_defined(
    ranges: Ranges, polynomial: Polynomial, place: Node, error: type[InputError] = InputError
) -> None:
    """Refuse an entry of the model that is not defined everywhere in the region."""
    try:
        ranges.of(polynomial)
    except Undefined as undefined:
        raise error(str(place.error(_explain(undefined.term)))) from None


def _explain(term: Term) -> str:
    shown = term.argument.format(lambda c: f'{float(c):.4g}')
    if term.function == 'inv':
        tangent = any(inner.function == 'cos' for inner in term.argument.terms())
        other = ', as tan does' if tangent else ''
        return f'divides by {shown}{other}, which may be zero. The region must keep it from zero.'
    domain = FUNCTIONS[term.function].domain
    assert domain  # no other term is ever undefined
    return (
        f'takes the {term.function} of {shown}, which may be {domain.fault}. The region must keep '
        f'it {domain.remedy}.'
    )
