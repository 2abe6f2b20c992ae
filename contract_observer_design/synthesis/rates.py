"""Chooses a rate: the best one, by bisection, or one that suits the noise if none is given."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.errors import InputError
from contract_observer.numbers import rounded
from contract_observer_design.analysis.kalman import trade_offs
from contract_observer_design.analysis.noise import (
    noisy_plant,
    own_speed,
    sampling_limit,
    sets_a_speed,
)
from contract_observer_design.arrays import Polynomials
from contract_observer_design.synthesis.objectives import quietest
from contract_observer_design.synthesis.options import L2
from contract_observer_design.synthesis.search import Feasible, Relaxation, Search

_GROWTH = 4
_BELOW_CEILING = 0.8
_PRICE = 1.1  # the factor on the worst state's error that a faster rate may cost
_DOUBT = 1.2  # the factor that a slower observer must promise, to be worth its program
_SLOWER, _MOST_SLOWINGS = 2.5, 4
_ONE = Polynomial.of(1)


def feasible(search: Search) -> Feasible | None:
    """Return a feasible program at the rate that the options ask for, or None."""
    if search.options.fastest:
        return best_rate(search)
    if search.options.rate is None:
        return any_rate(search)
    return search.first(search.options.rate)


def moderate_rate(search: Search) -> Fraction:
    """Return a rate as fast as the plant's own motion, and slow against its sampling."""
    rate = own_speed(search.plant, search.natural)
    return rounded(min(rate, _BELOW_CEILING * search.ceiling) if search.ceiling > 0 else rate, 1)


def any_rate(search: Search) -> Feasible | None:
    """Find an observer at the fastest rate that costs little accuracy, or else at a moderate one.

    The linearised plant proposes the rate. The proof may cost more than that shows, so the
    observers themselves have the last word.
    """
    moderate, curve = moderate_rate(search), _curve(search)
    if not curve:
        return _at_most(search, moderate)
    least = min(excess for _, excess in curve)
    proposed = rounded(max(rate for rate, excess in curve if excess <= _PRICE * least), 2)
    found = search.strictly(search.relaxations[0], Polynomial.of(proposed))
    if found is None:
        found = _at_most(search, min(proposed, moderate))
        if found is None or not found.interior.strict or not found.rate:
            return found
        found = _raised(search, found, proposed)
    return _lowered(search, found, curve)


def _curve(search: Search) -> list[tuple[float, float]]:
    """Return rates with their excess on the linearised plant, or none if the noise says nothing."""
    plant, points = search.plant, search.points
    top = min(sampling_limit(plant), _BELOW_CEILING * search.ceiling)
    if search.natural and any(slope.variables() for slope in plant.slopes):
        # Far beyond the plant's own motion, a proof takes more gain than the linearisation shows.
        top = min(top, _GROWTH * max(search.natural))
    if not (points and top > 0 and search.relaxations and sets_a_speed(plant, plant.model.noise)):
        return []
    curve: list[tuple[float, float]] = []
    with np.errstate(all='ignore'):
        for rate, excess in trade_offs(noisy_plant(plant, plant.model.noise, points, 0)):
            if rate > 0 and excess < math.inf:
                curve.append((min(rate, top), excess))
                if rate >= top or excess > 2 * min(excess for _, excess in curve):
                    break
    return sorted(curve)


def _raised(search: Search, found: Feasible, infeasible: Fraction) -> Feasible:
    """Come nearer to a rate that is out of reach, in the same relaxation."""
    while infeasible > _SLOWER * found.rate.constant:
        rate = rounded(math.sqrt(infeasible * found.rate.constant), 1)
        if faster := search.strictly(found.relaxation, Polynomial.of(rate)):
            found = faster
        else:
            infeasible = rate
    return found


def _lowered(search: Search, found: Feasible, curve: list[tuple[float, float]]) -> Feasible:
    """Slow an observer down for as long as the curve promises less error, and that comes true."""

    def excess(found: Feasible) -> float:
        noise = search.plant.model.noise
        return quietest(found.problem, found.interior, noise, search.points).excess

    for _ in range(_MOST_SLOWINGS):
        rate = rounded(found.rate.constant / _SLOWER, 2)
        if excess(found) <= _DOUBT * np.interp(float(rate), *np.transpose(curve)):
            break
        slower = search.strictly(found.relaxation, Polynomial.of(rate))
        if slower is None or not excess(slower) * _PRICE < excess(found):
            break
        found = slower
    return found


def _at_most(search: Search, first: Fraction) -> Feasible | None:
    """Find an observer at a rate, or a slower one, or at last with L2 convergence."""
    start = Polynomial.of(first)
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
