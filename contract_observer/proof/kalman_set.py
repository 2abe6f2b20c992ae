"""What must hold of an observer file of the set `kalman`.

If the functions obey the linear dynamics and the linear equations, a Kalman filter on them has a
linear error. The inverse then turns functions that converge into states that converge.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from contract_observer.proof.arithmetic import ZERO, Poly, call, single
from contract_observer.proof.budget import require
from contract_observer.proof.facts import Facts
from contract_observer.proof.functions import derivative
from contract_observer.proof.observability import check_observable
from contract_observer.proof.reduction import Reduced, require_defined
from contract_observer.proof.region import require_convex
from contract_observer.proof.rewriting import normal, vanishes
from contract_observer.proof.tables import Copier
from contract_observer.proof.tether import check_tether
from contract_observer.proof.witness import has_point

if TYPE_CHECKING:
    from contract_observer.file import Linear, ObserverFile


class LinearClaims:
    """The claims of one observer file. `check` raises Refuted unless all of them hold."""

    def __init__(self, file: ObserverFile, linear: Linear) -> None:
        self.file, self.model, self.linear, self.copier = file, file.model, linear, Copier()
        self.region = self.copier.polys(self.model.limits)
        self.facts = Facts(self.region)
        self.reduced = Reduced(file, self.copier, self.facts)
        names = [f'phi.{k + 1}' for k in range(len(linear.functions))]
        self.phi = dict(zip(names, self.copier.polys(linear.functions), strict=True))
        self.dynamics = dict(zip(names, self.copier.polys(linear.dynamics), strict=True))
        self.equations = {y: self.copier.poly(p) for y, p in linear.equations.items()}

    def check(self) -> None:
        """Check every claim."""
        for p in self.region:
            self.facts.require_defined(p)
        require_convex(self.model, self.region)
        require(has_point(self.region), 'its region is empty, or too thin to find a point in')
        for name, function in self.phi.items():
            require(function.signals <= set(self.file.states), f'{name} is not in the states')
            require(_is_smooth(function), f'{name} is not a polynomial with sines and cosines')
            holds = vanishes(self.true_value(self.dynamics[name]) - self.reduced.motion(function))
            require(holds, f'the true {name} does not obey its linear dynamics')
        for name, equation in self.equations.items():
            holds = vanishes(self.true_value(equation))
            require(holds, f'the true state does not satisfy the equation of {name}')
        self.check_inverse()
        check_observable(self.reduced, self.dynamics, self.equations)
        check_tether(self.file, self.facts, always=True)

    def true_value(self, row: Poly) -> Poly:
        """Require a row to be linear in the functions, and evaluate it at the true state."""
        known = {*self.model.inputs, *self.model.measurements, *self.reduced.lumps.values()}
        for monomial in row.table:
            linear = sum(k for v, k in monomial if v in self.phi) <= 1
            others = (single(v).signals for v, _ in monomial if v not in self.phi)
            require(linear and known.issuperset(set().union(*others)), 'a row is not linear in phi')
        derivative(row, {})  # refuses a slope, which has no one value at a corner
        require_defined(self.facts, row := self.reduced.at_readings(row))
        return row.substitute(self.phi)

    def check_inverse(self) -> None:
        """Require each formula to give its state, or its angle's sine and cosine times m > 0."""
        allowed, done = set(self.phi), set()
        for recovery in self.linear.inverse:
            name, x, tables = recovery.state, single(recovery.state), recovery.tables
            require(name in self.file.states and name not in done, f'it cannot recover {name}')
            polys = self.copier.polys(tables)
            uses = {v for p in polys for v in p.variables}
            require(uses <= allowed, f'the inverse for {name} uses what is not yet known')
            values = [p.substitute(self.phi) for p in polys]
            if recovery.is_angle:
                sine, cosine = call('sin', x), call('cos', x)
                scale = normal(values[0] * sine + values[1] * cosine)
                holds = vanishes(values[0] * cosine - values[1] * sine)
                holds = holds and self.facts.span(scale).low > ZERO
                # The runtime finds a turn within the angle's limits, if they are plain ones.
                limits = [g for g in self.region if name in g.signals]
                holds = holds and all(g.variables == (name,) and g.degree == 1 for g in limits)
                allowed |= {*sine.variables, *cosine.variables}
            else:
                holds = vanishes(values[0] - x)
            require(holds, f'the inverse does not give {name}')
            done.add(name)
        others = set(self.model.states) - done
        mixed = any(g.signals & done and g.signals & others for g in self.region)
        require(not mixed, 'its region limits a covered state by one that is not')


def _is_smooth(p: Poly) -> bool:
    return all(v.function in ('sin', 'cos') and _is_smooth(v.argument) for v in p.calls)
