"""Chooses a rate: the best one, by bisection, or a moderate one where the user gave none."""

from __future__ import annotations

import math
import statistics
from fractions import Fraction

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.errors import InputError
from contract_observer.numbers import rounded
from contract_observer_design.arrays import Polynomials
from contract_observer_design.synthesis.options import L2
from contract_observer_design.synthesis.search import Feasible, Relaxation, Search

_GROWTH = 4
_ONE = Polynomial.of(1)


def moderate_rate(search: Search) -> Fraction:
    """Return a rate as fast as the plant's own motion, and slow against its sampling."""
    model = search.plant.model
    rate = statistics.median(search.natural) if search.natural else 1.0
    if model.sample_time:
        rate = min(rate, (0.5 if model.discrete else 0.1) / float(model.sample_time))
    return rounded(min(rate, 0.8 * search.ceiling) if search.ceiling > 0 else rate, 1)


def any_rate(search: Search) -> Feasible | None:
    """Find an observer at the moderate rate, or a slower one, or at last with L2 convergence."""
    start = Polynomial.of(moderate_rate(search))
    for rate in (start, start * Fraction(1, 4), start * Fraction(1, 20)):
        found = search.first(rate)
        if found and found.interior.strict:
            return found
    found = search.first(L2)
    if found is None or not found.interior.strict:
        return found
    slower = (search.strictly(found.relaxation, start * Fraction(1, 10**k)) for k in (2, 4))
    return next(filter(None, slower), found)


def best_rate(
    search: Search, tolerance: float = 5e-4, below: float = math.inf, unit: Polynomial = _ONE
) -> Feasible | None:
    """Find the fastest observer of any relaxation. Its rate is a multiple of `unit`, 1 by default.

    With `below`, that multiple is known to be infeasible. Without it, a rate that has no limit
    raises InputError.
    """
    bisection = _Bisection(search, tolerance, below, unit)
    for relaxation in search.relaxations:
        centre = bisection.improve(relaxation)
        if rounds := search.refinements(relaxation):
            centre = centre or search.strictly(relaxation, L2)
        for _ in range(rounds):
            centre = centre and bisection.improve(relaxation, centre.tight())
    return bisection.best


class _Bisection:
    def __init__(self, search: Search, tolerance: float, below: float, unit: Polynomial) -> None:
        self.search, self.tolerance, self.below, self.unit = search, tolerance, below, unit
        self.best: Feasible | None = None
        self.low = 0.0
        self.ceiling = math.inf if unit.variables() else search.ceiling
        self.start = float(rounded(below / 2, 1) if below < math.inf else moderate_rate(search))
        # Far beyond every motion of the plant's own, only high gain is at work.
        self.far = _GROWTH * max([*search.natural, self.start])
        if search.plant.model.discrete:
            self.far = 2 / search.plant.period

    def improve(self, relaxation: Relaxation, Q: Polynomials | None = None) -> Feasible | None:
        """Raise the best rate as far as one relaxation allows. Returns None if it did not rise."""

        def feasible(value: float) -> bool:
            found = self.search.strictly(relaxation, self.unit * rounded(value, 9), Q)
            if found:
                self.best, self.low = found, value
            return bool(found)

        high = min(self.below, self.ceiling if relaxation.linear or self.ceiling > 0 else math.inf)
        if self.low * (1 + self.tolerance) >= high:
            return None
        firsts = [self.start / 10**k for k in (0, 1, 3)]
        if self.low:
            firsts = [_between(*(self.low * (1 + k * self.tolerance) for k in (1, 4)))]
        for first in firsts:
            if feasible(first):
                break
            high = min(high, first)
        else:
            return None
        while high == math.inf:
            if self.low >= self.far and self.best:
                raise InputError(
                    f'{self.search.plant.model.source.file}: the rate has no upper limit: '
                    f'{self.best.rate} is still feasible, and a faster observer only has larger '
                    'gains and more noise. Choose one with --rate R.'
                )
            probe = float(rounded(min(self.low * _GROWTH, 1.05 * self.far), 2))
            high = high if feasible(probe) else probe
        if high == self.ceiling:
            feasible(float(rounded(high, 6)))  # the linearisation's limit is often reached exactly
        while high > self.low * (1 + self.tolerance):
            third = (high / self.low) ** (1 / 3)
            probe = _between(self.low * third, high / third)
            high = high if feasible(probe) else probe
        return self.best


def _between(low: float, high: float) -> float:
    """Return a short decimal in a range."""
    options = (float(rounded((low + high) / 2, digits)) for digits in range(1, 18))
    return next(option for option in options if low <= option <= high)
