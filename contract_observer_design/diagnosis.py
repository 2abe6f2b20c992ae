"""Says why no observer was found, in the model's own terms, and what to change."""

from __future__ import annotations

import itertools

from contract_observer.algebra.polynomial import Polynomial
from contract_observer_design.model.observability import HiddenMode, hidden_modes
from contract_observer_design.model.plant import Plant
from contract_observer_design.rates import best_rate
from contract_observer_design.search import Search


def explain_failure(search: Search, rate: Polynomial | None, refine: int) -> str:
    """Return the message for a search that found nothing at a rate, or at any if that is None."""
    plant = search.plant
    goal = '' if rate is None else f' at rate {rate}' if rate else ' with L2 convergence'
    sentences = [f'{plant.model.source.file}: no observer was found{goal}.']
    if search.tried:
        sentences.append(f'Tried: {"; ".join(search.tried)}.')
    if search.too_large:
        sentences.append(
            f'{"A larger" if search.tried else "The"} program is too large to solve: it has '
            f'{next(iter(search.too_large))}. Lower --degree, measure more of the states that enter '
            'nonlinearly, or split the plant.'
        )
        if not search.tried:
            return ' '.join(sentences)
    modes = hidden_modes(plant, search.probes, 1e-6)
    blocking = [m for m in modes if m.decay < m.point.value(rate or Polynomial()) or m.decay <= 0]
    if rate and rate.variables():
        blocking = [m for m in blocking if m.decay < m.point.value(rate)]
    if blocking:
        sentences.append(_unobservable(search, blocking))
    slower = _slower(search, rate, refine) if rate else None
    if slower:
        sentences.append(slower)
    elif not blocking:
        sentences.append(_nonlinear(plant))
    if not slower and not blocking and all(rung.kind == 'ct2' for rung in search.rungs):
        sentences.append('Or try --set ct1, which admits slopes without a bound where they damp.')
    return ' '.join(sentences)


def _slower(search: Search, rate: Polynomial, refine: int) -> str | None:
    if rate.variables():
        found = best_rate(search, refine, 0.01, below=1, unit=rate)
    else:
        found = best_rate(search, refine, 0.01, below=float(rate.constant))
    if not found:
        return None
    flag = f"'{found.rate}'" if rate.variables() else found.rate
    return f'The best feasible rate is about {found.rate}: ask for --rate {flag} or less.'


def _unobservable(search: Search, modes: list[HiddenMode]) -> str:
    plant, least = search.plant, min(mode.decay for mode in modes)
    mode = next(mode for mode in modes if mode.decay <= max(least + 1e-6 * abs(least), 0))
    names = ' and '.join(filter(None, [', '.join(mode.states[:-1]), mode.states[-1]]))
    seen = f'{names} cannot be observed ' + (f'from {", ".join(plant.g)}' if plant.g else 'at all')
    everywhere = len(modes) == len(search.probes)
    varying = sorted({x for p in itertools.chain(plant.A.flat, plant.C.flat) for x in p.symbols()})
    # The signals to blame are those that have the same value wherever the mode is hidden.
    steady = [x for x in varying if sum(m.point[x] == mode.point[x] for m in modes) == len(modes)]
    where = ', '.join(f'{x} = {mode.point[x]:.4g}' for x in steady or varying)
    seen += '' if everywhere or not where else f' where {where}'
    if mode.decay > 0:
        return f'{seen}, and left alone that error decays at the rate {mode.decay:.4g} only.'
    remedy = f'Add a measurement that depends on {names}'
    if not everywhere:
        remedy += ', or a region that leaves that point out'
        if inputs := [x for x in steady if x in plant.model.inputs and not mode.point[x]]:
            remedy += (
                f", or ask for a rate that vanishes there: --rate '0.5*{inputs[0]}' with "
                f'region: [{inputs[0]} >= 0]'
            )
    waves = [t for a in plant.a for t in a.terms() if t.function in ('sin', 'cos')]
    if headings := [x for x in mode.states if any(x in term.symbols for term in waves)]:
        remedy += (
            f'. If {headings[0]} is a heading, keep its cosine and sine as the states instead, as '
            'the shipped wheeled_robot does'
        )
    return (
        f'{seen}, and that error does not decay by itself: the plant is not detectable'
        f'{"" if everywhere else " there"}. {remedy}.'
    )


def _nonlinear(plant: Plant) -> str:
    """Point at a term whose slope has no bound, since high gain can overcome any other."""
    rows = [(f'dynamics.{x}', a) for x, a in zip(plant.states, plant.a, strict=True)]
    rows += [(f'measurements.{y}', g) for y, g in plant.g.items()]
    culprits, signals = [], set()
    for place, polynomial in rows:
        for monomial in polynomial.table:
            term = Polynomial.of(monomial)
            seen = plant.measured(term) if place.startswith('dynamics') else term
            if loose := plant.unbounded_slopes(seen):
                culprits.append(f'{str(term)[:80]} in {place}')
                signals |= loose
    if not culprits:
        return (
            'Every slope is bounded, but no single metric serves the whole region. Narrow the '
            'region, or measure another state.'
        )
    limits = ', '.join(f'{_limits(plant, x)}' for x in sorted(signals))
    return (
        f'The slope of {"; ".join(culprits[:3])}{" and others" if len(culprits) > 3 else ""} has no '
        f'bound. Give the limits within which the plant runs, such as region: [{limits}].'
    )


def _limits(plant: Plant, signal: str) -> str:
    low, high = map(float, plant.ranges.of_variable(signal))
    start = low if low > -1e99 else min(-10, high - 10)
    return f'{start or 0.01:g} <= {signal} <= {high if high < 1e99 else max(10, low + 10):g}'
