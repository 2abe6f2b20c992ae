"""What must hold of an observer file for its observer to converge.

Each claim S >= 0 about a matrix is checked as d'Sd = squares + zeros, coefficient by coefficient.
S comes from the tables of e and f that the runtime executes, and the plant from the model's text.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from contract_observer.proof.arithmetic import (
    Poly,
    Variable,
    dot,
    form,
    is_positive,
    require,
    single,
    total,
)
from contract_observer.proof.facts import Facts, derivative, rising

if TYPE_CHECKING:
    from contract_observer.file import Identity, Law, Multiple, ObserverFile

LARGEST_MARGIN = Fraction(1, 10**6)


class Claims:
    """The claims of one observer file. `check` raises Refuted unless all of them hold."""

    def __init__(self, file: ObserverFile) -> None:
        self.file, self.model = file, file.model
        self.variable = functools.cache(self._variable)
        equations = self.model.equations
        self.a, self.e = self.polys(equations.a), self.polys(file.e)
        self.g = dict(zip(self.model.measurements, self.polys(equations.g), strict=True))
        self.states = set(self.model.states)
        n = len(self.states)
        self.d = [[single(f'd.{k * n + i + 1}') for i in range(n)] for k in range(3)]
        self.plant = Facts(self.polys(equations.region))
        self.clips = [
            (single(name) - bound) * sign
            for name, bounds in file.bounds.items()
            for bound, sign in zip(bounds, (1, -1), strict=True)
            if bound is not None
        ]
        # The shortest path from the estimate to the state must stay where contraction holds. Under
        # a linear e that path is a straight line. Under any other, the region cannot be relied on.
        z = [single(state) for state in self.model.states]
        linear = all(set(e.table) <= {next(iter(x.table)) for x in z} for e in self.e)
        region = [p for p in self.plant.region if linear or not p.signals() & self.states]
        self.observer = Facts(region + self.clips)

    def _variable(self, v: Any) -> Variable:
        return (v.function, self.poly(v.argument)) if hasattr(v, 'function') else v

    def poly(self, source: Any) -> Poly:
        """Copy a table of coefficients into the checker's own arithmetic."""
        entries = source.table.items()
        return Poly((frozenset((self.variable(v), k) for v, k in m), c) for m, c in entries)

    def polys(self, sources: Iterable[Any]) -> list[Poly]:
        """Copy several tables."""
        return [self.poly(source) for source in sources]

    def check(self) -> None:
        """Check every claim."""
        file, d = self.file, self.d[0]
        require((file.set == 'dt') == self.model.discrete, f'{file.set} is not for this time')
        require(0 <= (file.margin or 0) <= LARGEST_MARGIN, 'its margin is too large')
        require(is_positive(file.P, strictly=True), 'P is not positive definite')
        require(all(e.signals() <= self.states for e in self.e), 'e depends on more than states')
        self.check_region()
        if file.set == 'ct1':
            z = [single(state) for state in self.model.states]
            require(self.e == [dot(z, row) for row in file.P], 'e is not P z, as CT1 requires')
        else:
            floor = file.floor or ()
            require(floor and is_positive(floor, strictly=True), 'floor is not positive definite')
            claim = dot(d, self.jacobian(self.e, d)) * 2 - form(d, floor)
            self.check_identity('well-posedness', claim, file.well_posed)
        for law in file.laws:
            self.check_correctness(law)
            self.check_identity('contraction', self.contraction(law), law.contraction)

    def check_region(self) -> None:
        """Require a convex region, in which the plant is defined and no measurement is clipped."""
        for p in (*self.a, *self.g.values(), *self.plant.region):
            self.plant.require_defined(p)
        for p in self.observer.region:
            inside = [v for v in p.variables if not isinstance(v, str)]
            states = [state for state in self.model.states if state in p.variables]
            hessian = [[p.partial(x).partial(z) for x in states] for z in states]
            require(
                not any(v[1].signals() & self.states for v in inside)
                and not any(entry.variables for row in hessian for entry in row)
                and is_positive([[-entry.constant for entry in row] for row in hessian]),
                'its region is not known to be convex',
            )
        for side in self.clips:
            holds = self.plant.lower(side.substitute(self.g)) >= 0
            require(holds, 'its bounds may clip a true measurement')

    def jacobian(self, function: Sequence[Poly], vector: Sequence[Poly]) -> list[Poly]:
        """Return the function's Jacobian in the states, times a vector."""
        for p in function:
            self.observer.require_defined(p)
        return [derivative(p, dict(zip(self.model.states, vector, strict=True))) for p in function]

    def check_correctness(self, law: Law) -> None:
        """Require f(x, u, g(x, u)) to equal E(x) a(x, u), or in discrete time e(a(x, u))."""
        signals = {*self.states, *self.model.inputs, *self.g}
        if self.model.discrete:
            following = dict(zip(self.model.states, self.a, strict=True))
            wanted = [e.substitute(following) for e in self.e]
        else:
            wanted = [p.substitute({}) for p in self.jacobian(self.e, self.a)]
        for k, f in enumerate(self.polys(law.f)):
            require(f.signals() <= signals, 'f depends on more than the signals')
            zeros = self.zeros(law.correctness[k] if law.correctness else (), self.plant)
            require(
                f.substitute(self.g) - wanted[k] == zeros,
                f'correctness fails for {self.model.states[k]}: the true state does not satisfy '
                "the observer's equation",
            )

    def contraction(self, law: Law) -> Poly:
        """Return d'Sd for the set's condition, with each P^-1 removed by a Schur complement."""
        P, (a, b, c), rate = self.file.P, self.d, self.poly(law.rate)
        require(rate.signals() <= set(self.model.inputs), 'its rate depends on more than inputs')
        require(self.observer.lower(rate) >= 0, 'its rate may be negative')
        require(rate.table or law.H, 'it has neither a rate nor the H of L2 convergence')
        require(not law.H or is_positive(law.H, strictly=True), 'H is not positive definite')
        H = form(a, law.H) if law.H else Poly()
        Ea, Fa = self.jacobian(self.e, a), self.jacobian(self.polys(law.f), a)
        if self.file.set == 'ct1':  # -F - F' - 2 rate P - H
            return dot(a, Fa) * -2 - rate * form(a, P) * 2 - H
        Q = [self.polys(row) for row in law.Q or ()]
        for entry in (entry for row in Q for entry in row):
            require(not any('.' in name for name in entry.signals()), 'Q depends on d')
            self.observer.require_defined(entry)
        Qa = [dot(row, a) for row in Q] or a

        def below(v: Sequence[Poly]) -> Poly:  # at most v'P^-1 v, whatever Q is
            return dot(Qa, v) * 2 - form(Qa, P)

        def minus(v: Sequence[Poly], free: Sequence[Poly]) -> Poly:  # -v'P^-1 v at its least
            return dot(free, v) * 2 + form(free, P)

        if self.file.set == 'dt':  # decay |E|^2 - |F|^2 - H, in the norm of P^-1
            decay, h = law.decay or Fraction(1), self.model.sample_time or 0
            require(not rate.variables, 'its rate is not constant')
            allowed = rising('exp', -2 * h * rate.constant, -1)
            require(0 < decay <= allowed, 'its decay in a step is too slow for its rate')
            return below(Ea) * decay + minus(Fa, b) - H
        h = self.file.step or 0  # |A|^2 - |B|^2 - 2 h rate |E|^2 - H
        require(h > 0, 'CT2 needs a positive step')
        Aa = [e - f * Fraction(h, 2) for e, f in zip(Ea, Fa, strict=True)]
        Ba = [e + f * Fraction(h, 2) for e, f in zip(Ea, Fa, strict=True)]
        return below(Aa) + minus(Ba, b) + rate * minus(Ea, c) * (2 * h) - H

    def check_identity(self, name: str, claim: Poly, identity: Identity) -> None:
        """Require the claim to equal squares and zeros, so that it is never negative."""
        parts, margin = [self.zeros(identity.zeros, self.observer)], self.file.margin or 0
        for square in identity.squares:
            factors, basis = self.polys(square.factors), self.polys(square.basis)
            for element in basis:
                self.observer.require_defined(element)
            holds = all(map(self.observer.never_negative, factors))
            require(holds, f'a factor in the certificate of {name} may be negative')
            gram = [
                [x + margin * (i == j) for j, x in enumerate(row)]
                for i, row in enumerate(square.gram)
            ]
            require(is_positive(gram), f'a Gram matrix of {name} is not positive semidefinite')
            parts.append(math.prod(factors, start=form(basis, square.gram)))
        require(claim == total(parts), f'the certificate of {name} does not match e, f and P')

    def zeros(self, multiples: Iterable[Multiple], facts: Facts) -> Poly:
        """Return a sum of multiples of polynomials, each of which is known to be zero."""
        parts = []
        for multiple in multiples:
            zero, multiplier = self.poly(multiple.zero), self.poly(multiple.multiplier)
            require(facts.is_zero(zero), 'its certificate assumes an equation that is not known')
            facts.require_defined(multiplier)
            parts.append(zero * multiplier)
        return total(parts)
