"""Chooses a rate: the best one, by bisection, or a moderate one where the user gave none."""

from __future__ import annotations

import math
import statistics
from fractions import Fraction

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.numbers import rounded
from contract_observer_design.arrays import Polynomials
from contract_observer_design.synthesis.search import L2, Feasible, Relaxation, Search

_GROWTH = 4


class Unlimited(Exception):
    """Every rate that was tried is feasible, and nothing in the plant suggests a limit."""

    def __init__(self, found: Feasible) -> None:
        super().__init__()
        self.found = found


def moderate_rate(search: Search) -> Fraction:
    """Return a rate as fast as the plant's own motion, and slow against its sampling."""
    model = search.plant.model
    rate = statistics.median(search.natural) if search.natural else 1.0
    if model.sample_time:
        rate = min(rate, (0.5 if model.discrete else 0.1) / float(model.sample_time))
    return rounded(min(rate, 0.8 * search.ceiling) if search.ceiling > 0 else rate, 1)


def any_rate(search: Search, refine: int) -> Feasible | None:
    """Find an observer at the moderate rate, or a slower one, or at last with L2 convergence."""
    start = Polynomial.of(moderate_rate(search))
    for rate in (start, start * Fraction(1, 4), start * Fraction(1, 20)):
        found = search.first(rate, refine)
        if found and found.interior.strict:
            return found
    found = search.first(L2, refine)
    if found is None or not found.interior.strict:
        return found
    slower = (search.strictly(found.relaxation, start * Fraction(1, 10**k)) for k in (2, 4))
    return next(filter(None, slower), found)


def best_rate(
    search: Search,
    refine: int,
    tolerance: float = 5e-4,
    below: float = math.inf,
    unit: Polynomial | None = None,
) -> Feasible | None:
    """Find the fastest observer of any relaxation. Its rate is a multiple of `unit`, 1 by default.

    With `below`, that multiple is known to be infeasible. Without it, Unlimited may be raised.
    """
    bisection = _Bisection(search, tolerance, below, unit or Polynomial.of(1))
    for relaxation in search.relaxations:
        Q = None
        for _ in range(1 + (0 if relaxation.kind == 'ct1' else max(refine, not relaxation.linear))):
            improved = bisection.improve(relaxation, Q)
            centre = bisection.best if improved else None
            if relaxation.kind != 'ct1' and Q is None and not (refine == 0 and relaxation.linear):
                centre = centre or search.strictly(relaxation, L2)
            if centre is None:
                break
            Q = centre.tight() if relaxation.kind != 'ct1' else None
    return bisection.best


class _Bisection:
    def __init__(self, search: Search, tolerance: float, below: float, unit: Polynomial) -> None:
        self.search, self.tolerance, self.below, self.unit = search, tolerance, below, unit
        self.best: Feasible | None = None
        self.low = 0.0
        self.ceiling = math.inf if unit.variables() else search.ceiling
        self.start = float(rounded(below / 2, 1) if below < math.inf else moderate_rate(search))
        model = search.plant.model
        # Far beyond every motion of the plant's own, only high gain is at work.
        self.far = _GROWTH * max([*search.natural, self.start])
        if model.discrete:
            self.far = 2 / float(model.sample_time or 1)

    def improve(self, relaxation: Relaxation, Q: Polynomials | None) -> bool:
        """Raise the best rate as far as one kind of program allows. Returns whether it rose."""

        def feasible(value: float) -> bool:
            found = self.search.strictly(relaxation, self.unit * rounded(value, 9), Q)
            if found:
                self.best, self.low = found, value
            return bool(found)

        high = min(self.below, self.ceiling if relaxation.linear or self.ceiling > 0 else math.inf)
        if self.low * (1 + self.tolerance) >= high:
            return False
        if self.low:
            firsts = [
                _between(self.low * (1 + self.tolerance), self.low * (1 + 4 * self.tolerance))
            ]
        else:
            firsts = [self.start / 10**k for k in (0, 1, 3)]
        for first in firsts:
            if feasible(first):
                break
            high = min(high, first)
        else:
            return False
        while high == math.inf:
            if self.low >= self.far and self.best:
                raise Unlimited(self.best)
            probe = float(rounded(min(self.low * _GROWTH, 1.05 * self.far), 2))
            high = high if feasible(probe) else probe
        if high == self.ceiling:
            feasible(float(rounded(high, 6)))  # the linearisation's limit is often reached exactly
        while high > self.low * (1 + self.tolerance):
            third = (high / self.low) ** (1 / 3)
            probe = _between(self.low * third, high / third)
            high = high if feasible(probe) else probe
        return True


def _between(low: float, high: float) -> float:
    """Return a short decimal in a range."""
    options = (float(rounded((low + high) / 2, digits)) for digits in range(1, 18))
    return next(option for option in options if low <= option <= high)
