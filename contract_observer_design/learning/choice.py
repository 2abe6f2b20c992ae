"""Chooses among bases and rates, by the cost on the samples held back plus a price for slowness."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.observer import Observer
from contract_observer_design.arrays import Floats
from contract_observer_design.learning.family import Family
from contract_observer_design.learning.fitting import fits
from contract_observer_design.learning.fixed_gains import fastest_proof, scaled_rate
from contract_observer_design.learning.training import TrainingSet
from contract_observer_design.learning.trials import runnable
from contract_observer_design.sets import Problem
from contract_observer_design.sos import TooLarge
from contract_observer_design.synthesis.search import Feasible, Search

# Each halving of the designed rate must take this much off the RMS errors. A twentieth of the rate
# must then take a fifth.
_FOR_HALF_THE_RATE = 0.05
# Shares of the designed rate. Each basis is fitted at the least, and at the others if that may pay.
_LEAST, _SHARES = 1 / 20, (1.0, 0.4, 0.15)
_NEAR = 1.25  # Rates within this factor are not worth two fits.
_MUCH_SLOWER = 0.5  # of the designed rate
_MOST_UNKNOWNS = 1200  # in a basis that is only tried in case it pays
_BETTER = 0.01  # by which each richer basis must lower the cost


def price(share: float) -> float:
    """Return what a share of the designed rate adds to the cost, a logarithm of mean squares.

    More than the designed rate earns nothing, so no accuracy is given up for it.
    """
    return 2 * math.log(1 - _FOR_HALF_THE_RATE) * math.log2(min(share, 1.0))


@dataclass(frozen=True)
class Candidate:
    """A proved observer."""

    observer: Observer
    problem: Problem
    stage: str
    cost: float  # on the samples held back
    handicap: float = 0.0  # for the size of its basis
    fastest: bool = False  # whether it states the best rate that its gains allow


@dataclass(frozen=True)
class _Fitted:
    """The points that fitting found in a family. Each has its cost on the samples held back."""

    family: Family
    points: list[tuple[float, str, Floats]]  # cost, stage and x, from the best on
    handicap: float

    @property
    def floor(self) -> float:
        """The least score that this basis can hope for, at this rate or a higher one."""
        return self.points[0][0] + self.handicap


class Contest:
    """The search for the candidate with the least score. The designed observer is the first."""

    def __init__(
        self, search: Search, found: Feasible, designed: Observer, training: TrainingSet
    ) -> None:
        self._search, self._found, self._training = search, found, training
        cost = training.loss.of(training.designed_runs, held=True)
        self._candidates = [Candidate(designed, found.problem, 'design', cost)]
        self._least_at_full_rate = cost

    def best(self, may_be_slower: bool) -> Candidate:
        """Fit each basis at the least rate, then try higher rates for those that can still win."""
        rate = self._rate(_LEAST if may_be_slower else 1.0)
        bases = [self._fit(family, k * _BETTER) for k, family in enumerate(self._families(rate))]
        for fitted in sorted(bases, key=lambda fitted: fitted.floor):
            if slow := self._proved(fitted):
                self._candidates.append(slow := self._fastest(slow))
                self._try_faster(fitted, self._share(slow))
        return self._fastest(min(self._candidates, key=self._score))

    def warnings(self, best: Candidate) -> Iterator[str]:
        """Say what a much slower rate has bought."""
        if self._share(best) < _MUCH_SLOWER:
            full = [other.cost for other in self._candidates if self._share(other) >= 1]
            kept = min(self._least_at_full_rate, *full)
            yield (
                f'The proved rate is {best.observer.file.law.rate}, where the designed observer '
                f'has {self._found.rate}, so a far start may take longer to forget. In return the '
                f'errors are about {1 - math.exp((best.cost - kept) / 2):.0%} lower than the best '
                'that were found at the designed rate. To keep a rate, give it as --rate.'
            )

    def _try_faster(self, slow: _Fitted, proved: float) -> None:
        """Fit a basis again at rates above the share that its most accurate gains have."""
        for share in _SHARES:
            if share < _NEAR * proved or slow.floor + price(share) >= self._to_beat():
                return
            if family := self._family(slow.family.problem, self._rate(share)):
                self._candidates += filter(None, [self._proved(self._fit(family, slow.handicap))])

    def _fit(self, family: Family, handicap: float) -> _Fitted:
        found, loss = fits(family, self._training, self._search), self._training.loss
        points = [(loss.of(fit.runs, held=True), stage, fit.x) for stage, fit in found.items()]
        points.sort(key=lambda point: point[0])
        if family.law.rate == self._found.rate:
            self._least_at_full_rate = min(self._least_at_full_rate, points[0][0])
        return _Fitted(family, points, handicap)

    def _proved(self, fitted: _Fitted) -> Candidate | None:
        """Return the best point that has a proof, unless it would lose even at no price."""
        loss, family = self._training.loss, fitted.family
        needed = self._to_beat() - fitted.handicap
        for hoped, stage, x in fitted.points:
            if hoped < needed and (file := family.proved(x)):
                observer = runnable(file, loss.rule)
                if (cost := loss.held_back(observer)) < needed:
                    return Candidate(observer, family.problem, stage, cost, fitted.handicap)
        return None

    def _fastest(self, candidate: Candidate) -> Candidate:
        if candidate.fastest:
            return candidate
        file = fastest_proof(candidate.problem, self._search.solver, candidate.observer.file)
        return replace(candidate, observer=runnable(file, self._training.loss.rule), fastest=True)

    def _to_beat(self) -> float:
        return min(map(self._score, self._candidates))

    def _score(self, candidate: Candidate) -> float:
        return candidate.cost + candidate.handicap + price(self._share(candidate))

    def _share(self, candidate: Candidate) -> float:
        """Return a candidate's rate as a multiple of the designed one. Under L2 that is 1."""
        own, designed = candidate.observer.file.law.rate.table, self._found.rate.table
        return next((float(own[monomial] / c) for monomial, c in designed.items()), 1.0)

    def _rate(self, share: float) -> Polynomial:
        return self._found.rate if share == 1 else scaled_rate(self._found.rate, share)

    def _family(self, source: Problem, rate: Polynomial) -> Family | None:
        """Return the observers of a program's set and basis at a rate, if there are any."""
        found = self._found
        if source.basis is found.problem.basis and rate == found.rate:
            return Family(found.problem, found.interior)
        with contextlib.suppress(TooLarge):
            return Family.of(source.at(rate), self._search.solver)
        return None

    def _families(self, rate: Polynomial) -> Iterator[Family]:
        """Yield the designed observer's set at a rate, then others that are small enough."""
        own, search = self._found.problem, self._search
        yield self._family(own, rate) or Family(own, self._found.interior)
        seen = {own.basis.f}
        for relaxation in (r for r in search.relaxations if r.linear and r.kind == own.kind):
            try:
                basis = relaxation.basis(rate)
                if not basis or basis.f in seen:
                    continue
                seen.add(basis.f)
                other = Problem(own.plant, own.kind, basis, [rate], own.step)
            except TooLarge:
                continue
            small = other.program.count <= _MOST_UNKNOWNS
            if small and (family := Family.of(other, search.solver)):
                yield family
