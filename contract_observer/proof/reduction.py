"""The plant that the proved observer follows, and what that leaves out of the model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from contract_observer.proof.arithmetic import Poly, constant, single
from contract_observer.proof.budget import require
from contract_observer.proof.facts import Facts
from contract_observer.proof.functions import derivative
from contract_observer.proof.tables import Copier

if TYPE_CHECKING:
    from contract_observer.file import ObserverFile


class Reduced:
    """Gives each equation of the reduced plant when it is asked for, and notes what it lacks."""

    def __init__(self, file: ObserverFile, copier: Copier, facts: Facts) -> None:
        self.model, self.reduction = file.model, file.reduction
        self.copier, self.facts = copier, facts
        self.held = {state: constant(value) for state, value in file.reduction.held.items()}
        self.lumps = {x: f'a.{self.model.states.index(x) + 1}' for x in file.reduction.lumped}
        self.missed: dict[str, Poly] = {}  # by state or measurement: the model's, less the reduced
        self._found: dict[str, Poly] = {}

    def dynamics(self, state: str) -> Poly:
        """Return a state's derivative, or its next value."""
        if state in self.lumps:
            return single(self.lumps[state])
        return self._reduced('dynamics', state)

    def measurement(self, name: str) -> Poly:
        """Return what a sensor reads."""
        return self._reduced('measurements', name)

    def motion(self, p: Poly, others: Mapping[str, Poly] | None = None) -> Poly:
        """Return p's derivative along the plant, or its next value. `others` move as they say."""
        moves = {x: self.dynamics(x) for x in self.model.states if x in p.signals}
        moves |= others or {}
        return p.substitute(moves) if self.model.discrete else derivative(p, moves)

    def at_readings(self, p: Poly) -> Poly:
        """Put each measurement's formula in the place of its name."""
        names = sorted(p.signals & set(self.model.measurements))
        return p.substitute({name: self.measurement(name) for name in names})

    def _reduced(self, section: str, name: str) -> Poly:
        if name not in self._found:
            whole = self.copier.poly(self.model.polynomial(section, name))
            terms = self.reduction.left_out.get(name)
            reduced = whole - self.copier.poly(terms) if terms else whole
            signals = {*self.model.states, *self.model.inputs}
            require(reduced.signals <= signals, 'it leaves out more than states and inputs')
            self._found[name] = reduced = reduced.substitute(self.held)
            require_defined(self.facts, whole)
            require_defined(self.facts, reduced)
            self.missed[name] = whole - reduced
        return self._found[name]

    def frozen(self) -> dict[str, dict[str, Poly]]:
        """Return, for each lumped equation, the states that it takes at other than their values."""
        model, at = self.model, {x: self.copier.poly(p) for x, p in self.reduction.at.items()}
        for table in at.values():
            require(table.signals <= {*model.inputs, *model.measurements}, '`at` uses a state')
            require_defined(self.facts, self.at_readings(table))
        true = {x for x, table in at.items() if self.at_readings(table) == single(x)}
        others = {name: model.dynamics[name].symbols - true for name in self.lumps}
        return {
            name: {x: at.get(x, Poly()) for x in model.states if x in states}
            for name, states in others.items()
        }

    def is_whole(self) -> bool:
        """Tell whether the equations that were asked for so far are the model's own."""
        frozen = any(self.frozen().values())
        return not (frozen or self.held or any(p.table for p in self.missed.values()))


def require_defined(facts: Facts, p: Poly) -> None:
    """Refute a polynomial that may not be defined in the region. atan2 has a value everywhere."""
    for v in p.calls:
        if v.function in ('sin', 'cos', 'atan2'):
            for argument in v.arguments:
                require_defined(facts, argument)
        else:
            facts.range(v)
