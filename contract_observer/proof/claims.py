"""What must hold of an observer file for its observer to converge.

Each claim S >= 0 about a matrix is checked as d'Sd = squares + zeros, coefficient by coefficient.
S comes from the tables of e and f that the runtime executes, and the plant from the model's text.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from contract_observer.proof.arithmetic import ZERO, Poly, constant, dot, form, single
from contract_observer.proof.budget import require
from contract_observer.proof.definite import is_positive
from contract_observer.proof.enclosures import exp
from contract_observer.proof.facts import Facts
from contract_observer.proof.functions import derivative
from contract_observer.proof.identities import Identities
from contract_observer.proof.intervals import ABOVE, End, Range
from contract_observer.proof.reduction import Reduced
from contract_observer.proof.region import require_convex
from contract_observer.proof.tables import Copier
from contract_observer.proof.tether import check_tether
from contract_observer.proof.witness import has_point

if TYPE_CHECKING:
    from contract_observer.file import Identity, Law, ObserverFile

LARGEST_MARGIN = Fraction(1, 10**6)
# Scaling a basis up scales its Gram matrix down, so the margin alone says nothing. What it lets a
# numerical certificate miss must also be this many times smaller than the claim.
MISS_RATIO = 1000


class Claims:
    """The claims of one observer file. `check` raises Refuted unless all of them hold."""

    def __init__(self, file: ObserverFile) -> None:
        self.file, self.model, self.copier = file, file.model, Copier()
        self.poly, self.polys = self.copier.poly, self.copier.polys
        equations = self.model.equations
        self.region, self.e = self.polys(equations.region), self.polys(file.e)
        self.plant = Facts(self.region)
        self.true_g = dict(zip(self.model.measurements, self.polys(equations.g), strict=True))
        # The observer is held to the plant less what the file leaves out, which is usually nothing.
        self.reduced = Reduced(file, self.copier, self.plant)
        self.a = [self.reduced.dynamics(state) for state in file.states]
        self.g = {name: self.reduced.measurement(name) for name in self.true_g}
        self.states = set(file.states)
        n = len(self.states)
        self.z = [single(state) for state in self.file.states]
        self.d = [[single(f'd.{k * n + i + 1}') for i in range(n)] for k in range(3)]
        self.clips = [
            (single(name) - bound) * sign
            for name, bounds in file.bounds.items()
            for bound, sign in zip(bounds, (1, -1), strict=True)
            if bound is not None
        ]
        # The shortest path from the estimate to the state must stay where contraction holds. Under
        # a linear e that path is a straight line. Under any other, the region cannot be relied on.
        self.linear = all(e.degree <= 1 and not e.calls and not e.constant for e in self.e)
        self.relied_on = [g for g in self.region if self.linear or not g.signals & self.states]
        self.observer = Facts(self.relied_on + self.clips)

    def check(self) -> None:
        """Check every claim."""
        file, d = self.file, self.d[0]
        require((file.set == 'dt') == self.model.discrete, f'{file.set} is not for this time')
        require(0 <= (file.margin or 0) <= LARGEST_MARGIN, 'its margin is too large')
        require(is_positive(file.P, strictly=True), 'P is not positive definite')
        require(all(e.signals <= self.states for e in self.e), 'e depends on more than states')
        self.check_region()
        self.check_reduction()
        if file.set == 'ct1':
            require(self.e == [dot(self.z, row) for row in file.P], 'e is not P z, as CT1 requires')
        else:
            floor = file.floor or ()
            require(floor and is_positive(floor, strictly=True), 'floor is not positive definite')
            claim = dot(d, self.jacobian(self.e, d)) * 2 - form(d, floor)
            self.check_identity('well-posedness', claim, file.well_posed)
        for law in file.laws:
            self.check_rate(law)
            self.check_correctness(law)
            self.check_identity('contraction', self.contraction(law), law.contraction)
        check_tether(file, self.observer, self.always_shrinks(file.law))

    def check_reduction(self) -> None:
        """Require that terms are left out only under a rate, which keeps their effect bounded."""
        file, held = self.file, set(self.file.reduction.held)
        if not file.reduction:
            return
        require(not file.reduction.lumped, 'only the set kalman takes dynamics whole')
        steady = self.has_least_rate(file.law) and not file.handover
        require(steady, 'it leaves terms out, but has no one rate that stays above zero')
        mixed = any(g.signals & held and g.signals - held for g in self.region)
        require(not mixed, 'its region limits a held state together with another signal')

    def check_region(self) -> None:
        """Require a convex region, in which the plant is defined and no measurement is clipped."""
        for p in (*self.region, *self.a, *self.g.values(), *self.true_g.values()):
            self.plant.require_defined(p)
        require_convex(self.model, self.relied_on)
        # On an empty region, anything can be proved.
        require(has_point(self.region), 'its region is empty, or too thin to find a point in')
        for side in self.clips:
            holds = self.plant.span(side.substitute(self.true_g)).low >= ZERO
            require(holds, 'its bounds may clip a true measurement')

    def check_rate(self, law: Law) -> None:
        """Require a rate that is never negative, and that the error has some way to shrink."""
        rate = self.poly(law.rate)
        require(rate.signals <= set(self.model.inputs), 'its rate depends on more than inputs')
        derivative(rate, {})  # refuses a slope, which has no one value at a corner
        require(self.observer.span(rate).low >= ZERO, 'its rate may be negative')
        require(not law.H or is_positive(law.H, strictly=True), 'H is not positive definite')
        require(rate.table or law.H, 'it has neither a rate nor the H of L2 convergence')
        shrinks = self.always_shrinks(law) or has_point(self.region, positive=[rate])
        require(shrinks, 'its rate may be zero in the whole region')

    def always_shrinks(self, law: Law) -> bool:
        """Tell whether a law's error tends to zero whatever the inputs do."""
        return bool(law.H) or self.has_least_rate(law)

    def has_least_rate(self, law: Law) -> bool:
        """Tell whether a law's rate stays above some positive number."""
        return self.observer.span(self.poly(law.rate)).low > ZERO

    def assumed_bounded(self, law: Law) -> tuple[str, ...]:
        """Return the states that must stay bounded for L2 convergence to bring the error to zero.

        It gives |z - x|^2 a finite integral, which says little of e(z) - e(x) where e is steep.
        """
        if not law.H or self.has_least_rate(law):
            return ()
        slopes = (derivative(e, {x: constant(1)}) for e in self.e for x in e.signals)
        steep = {x for p in slopes if abs(self.observer.span(p)).high == ABOVE for x in p.signals}
        free = (x for x in self.file.states if abs(self.plant.range(x)).high == ABOVE)
        return tuple(x for x in free if x in steep)

    def is_no_slower(self, law: Law, other: Law) -> bool:
        """Tell whether a law's rate is known to be at least another's throughout the region."""
        return self.observer.span(self.poly(law.rate) - self.poly(other.rate)).low >= ZERO

    def jacobian(self, function: Sequence[Poly], vector: Sequence[Poly]) -> list[Poly]:
        """Return the function's Jacobian in the states, times a vector."""
        for p in function:
            self.observer.require_defined(p)
        along = dict(zip(self.file.states, vector, strict=True))
        return [derivative(p, along) for p in function]

    def check_correctness(self, law: Law) -> None:
        """Require f(x, u, g(x, u)) to equal E(x) a(x, u), or in discrete time e(a(x, u))."""
        signals = {*self.states, *self.model.inputs, *self.g}
        if self.model.discrete:
            following = dict(zip(self.file.states, self.a, strict=True))
            wanted = [e.substitute(following) for e in self.e]
        else:
            wanted = [p.substitute({}) for p in self.jacobian(self.e, self.a)]
        identities = Identities(self.plant, self.copier)
        for k, f in enumerate(self.polys(law.f)):
            require(f.signals <= signals, 'f depends on more than the signals')
            zeros = identities.zeros(law.correctness[k] if law.correctness else ())
            require(
                f.substitute(self.g) - wanted[k] == zeros,
                f'correctness fails for {self.file.states[k]}: the true state does not satisfy '
                "the observer's equation",
            )

    def contraction(self, law: Law) -> Poly:
        """Return d'Sd for the set's condition, with each P^-1 removed by a Schur complement."""
        P, (a, b, c), rate = self.file.P, self.d, self.poly(law.rate)
        H = form(a, law.H) if law.H else Poly()
        Ea, Fa = self.jacobian(self.e, a), self.jacobian(self.polys(law.f), a)
        if self.file.set == 'ct1':  # -F - F' - 2 rate P - H
            return dot(a, Fa) * -2 - rate * form(a, P) * 2 - H
        Q = [self.polys(row) for row in law.Q or ()]
        for entry in (entry for row in Q for entry in row):
            require(not any('.' in name for name in entry.signals), 'Q depends on d')
            self.observer.require_defined(entry)
        Qa = [dot(row, a) for row in Q] or a

        def below(v: Sequence[Poly]) -> Poly:  # at most v'P^-1 v, whatever Q is
            return dot(Qa, v) * 2 - form(Qa, P)

        def minus(v: Sequence[Poly], free: Sequence[Poly]) -> Poly:  # -v'P^-1 v at its least
            return dot(free, v) * 2 + form(free, P)

        if self.file.set == 'dt':  # decay |E|^2 - |F|^2 - H, in the norm of P^-1
            decay, h = law.decay or Fraction(1), self.model.sample_time or 0
            require(not rate.variables, 'its rate is not constant')
            require(h > 0, 'DT needs a positive sample time')
            exponent = -2 * h * rate.constant
            allowed = exp(Range(exponent, exponent)).low
            require(ZERO < decay <= allowed, 'its decay in a step is too slow for its rate')
            return below(Ea) * decay + minus(Fa, b) - H
        h = self.file.step or 0  # |A|^2 - |B|^2 - 2 h rate |E|^2 - H
        require(h > 0, 'CT2 needs a positive step')
        Aa = [e - f * Fraction(h, 2) for e, f in zip(Ea, Fa, strict=True)]
        Ba = [e + f * Fraction(h, 2) for e, f in zip(Ea, Fa, strict=True)]
        return below(Aa) + minus(Ba, b) + rate * minus(Ea, c) * (2 * h) - H

    def check_identity(self, name: str, claim: Poly, identity: Identity) -> None:
        """Require the claim to equal squares and zeros, so that it is never negative."""
        miss = Identities(self.observer, self.copier).miss(name, claim, identity, self.file.margin)
        if miss.table:
            scale = max(map(self.magnitude, (claim, form(self.d[0], self.file.P))))
            small = self.magnitude(miss * MISS_RATIO) <= scale
            require(small, f'its margin is too large for the scale of its certificate of {name}')

    def magnitude(self, p: Poly) -> End:
        """Return the sum of its monomials' sizes, where a variable without bounds counts as 1."""
        found = Range(ZERO, ZERO)
        for monomial, c in p.table.items():
            part = Range(ZERO, abs(c))
            for v, k in monomial:
                if (size := abs(self.observer.range(v))).high != ABOVE:
                    part *= size**k
            found += part
        return found.high
