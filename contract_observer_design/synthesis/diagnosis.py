"""Says why no observer was found, in the model's own terms, and what to change."""

from __future__ import annotations

import math

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.numbers import rounded
from contract_observer_design.analysis.calculus import Point
from contract_observer_design.analysis.observability import HiddenMode, hidden_modes
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.analysis.points import simulated_extent, turning_points
from contract_observer_design.report.readable import briefly
from contract_observer_design.synthesis.rates import best_rate
from contract_observer_design.synthesis.search import Search


def explain_failure(search: Search) -> str:
    """Return the message for a search that found nothing at the rate asked for, or at any."""
    plant, rate = search.plant, search.options.rate
    goal = '' if rate is None else f' at rate {rate}' if rate else ' with L2 convergence'
    sentences = [f'{plant.model.source.file}: no observer was found{goal}.']
    probes = [*search.probes, *turning_points(plant)]
    # A mode that is hidden outright is named before one that is all but hidden.
    blocking = _blocking(plant, probes, rate, 1e-10) or _blocking(plant, probes, rate, 1e-6)
    # A hidden mode rules an observer out, whatever the solver did.
    unknown = search.solver.failure(f'it is not known whether there is an observer{goal}')
    if unknown and not blocking:
        slower = _slower(search, rate)
        advice = f'There is one at --rate {_flag(slower)}.' if slower else _unbounded(plant)
        return f'{plant.model.source.file}: {unknown[0]} {advice}'.rstrip()
    if search.too_large and not search.tried and not blocking:
        return (
            f'{sentences[0]} The program is too large to solve: it has '
            f'{next(iter(search.too_large))}. Lower --degree if you gave it, measure more of the '
            'states that enter nonlinearly, or split the plant.'
        )
    if blocking:
        sentences.append(_unobservable(plant, blocking, everywhere=len(blocking) == len(probes)))
    else:
        larger = f' A larger basis is too large to solve, with {next(iter(search.too_large), "")}.'
        sentences.append(f'Tried: {"; ".join(search.tried)}.{larger if search.too_large else ""}')
    if slower := _slower(search, rate):
        sentences.append(
            f'The best feasible rate is about {slower}: ask for --rate {_flag(slower)} or less.'
        )
    elif not blocking:
        sentences.append(_unbounded(plant) or _too_varied(plant))
        if all(relaxation.kind == 'ct2' for relaxation in search.relaxations):
            sentences.append('Or try --set ct1, which admits unbounded slopes where they damp.')
    elif min(mode.decay for mode in blocking) > 0:
        sentences.append(_remedy(plant, blocking))
    sentences += search.solver.failure('the search for a lower rate is unsure') if rate else []
    return ' '.join(sentences)


def _blocking(
    plant: Plant, probes: list[Point], rate: Polynomial | None, tolerance: float
) -> list[HiddenMode]:
    modes = hidden_modes(plant, probes, tolerance)
    return [m for m in modes if (m.decay < m.point.value(rate) if rate else m.decay <= 0)]


def _slower(search: Search, rate: Polynomial | None) -> Polynomial | None:
    if not rate:
        return None
    if rate.variables():
        found = best_rate(search, 0.01, below=1, unit=rate)
    else:
        found = best_rate(search, 0.01, below=float(rate.constant))
    return found.rate if found else None


def _flag(rate: Polynomial) -> str:
    return f"'{rate}'" if rate.variables() else str(rate)


def _slowest(modes: list[HiddenMode]) -> HiddenMode:
    least = min(mode.decay for mode in modes)
    return next(mode for mode in modes if mode.decay <= max(least + 1e-6 * abs(least), 0))


def _in_slopes(plant: Plant) -> list[str]:
    return sorted({x for slope in plant.slopes for x in slope.symbols()})


def _blamed(plant: Plant, modes: list[HiddenMode]) -> dict[str, float]:
    """Return the signals with one value wherever the mode is hidden, or else all that matter."""
    point = _slowest(modes).point
    varying = _in_slopes(plant)
    steady = [x for x in varying if all(math.isclose(m.point[x], point[x]) for m in modes)]
    return {x: point[x] for x in steady or varying}


def _unobservable(plant: Plant, modes: list[HiddenMode], everywhere: bool) -> str:
    mode = _slowest(modes)
    source = f'from {", ".join(plant.g)}' if plant.g else 'without a measurement'
    where = ', '.join(f'{x} = {value:.4g}' for x, value in _blamed(plant, modes).items())
    seen = f'{_listed(mode.states)} cannot be observed {source}'
    seen += '' if everywhere or not where else f' where {where}'
    if mode.decay > 0:
        return f'{seen}, and left alone that error decays at the rate {mode.decay:.4g} only.'
    return (
        f'{seen}, and that error does not decay by itself: the plant is not detectable'
        f'{"" if everywhere else " there"}. {_remedy(plant, modes, everywhere)}'
    )


def _remedy(plant: Plant, modes: list[HiddenMode], everywhere: bool = False) -> str:
    """Advise on the slowest hidden mode."""
    options = [f'Add a measurement that depends on {_listed(_slowest(modes).states)}']
    blamed, extent = {} if everywhere else _blamed(plant, modes), simulated_extent(plant)
    for signal in (x for x in blamed if x in plant.model.inputs and not plant.model.discrete):
        value = float(rounded(blamed[signal], 6))
        below = value != 0 and extent.get(signal, (0, 0))[1] <= value
        gap = f'({value:g} - {signal})' if below else f'({signal} - {value:g})' if value else signal
        options.append(
            f"ask for a rate that vanishes there: --rate '0.5*{gap}' with "
            f'region: [{signal} {"<=" if below else ">="} {value:g}]'
        )
        break
    if blamed:
        signal, value = next(iter(blamed.items()))
        low, high = extent.get(signal, (0, 0) if value else (1, 1))
        if low <= value <= high:
            options.append(
                f'keep the plant from passing {signal} = {value:.4g}, as its simulation does: '
                'contraction must hold at every point, not on average'
            )
        else:
            limit = rounded((value + (low if low > value else high)) / 2, 2)
            side = f'{signal} {">=" if low > value else "<="} {float(limit):g}'
            options.append(f'leave that point out, as with region: [{side}]')
    advice = ', or '.join(options) + '.'
    return advice + (_heading(plant) if set(blamed) & set(plant.model.inputs) else '')


def _heading(plant: Plant) -> str:
    """Advise on an unmeasured angle whose sine and cosine both appear."""
    terms = [term for p in (*plant.a, *plant.g.values()) for term in p.terms()]
    sines, cosines = ({t.argument for t in terms if t.function == f} for f in ('sin', 'cos'))
    angles = [
        x for x in plant.states if x not in plant.gaps and Polynomial.of(x) in sines & cosines
    ]
    return ''.join(
        f' No observer converges on a whole circle: if {x} may turn freely, keep its cosine and '
        'sine as the states instead, as the shipped wheeled_robot does.'
        for x in angles[:1]
    )


def _unbounded(plant: Plant) -> str:
    """Point at the terms whose slope has no bound, since high gain can overcome any other."""
    rows = [(f'dynamics.{x}', a, True) for x, a in zip(plant.states, plant.a, strict=True)]
    rows += [(f'measurements.{y}', g, False) for y, g in plant.g.items()]
    culprits, signals = [], set()
    for place, polynomial, measurable in rows:
        for term in map(Polynomial.of, polynomial.table):
            if loose := plant.unbounded_slopes(plant.measured(term) if measurable else term):
                culprits.append(f'{briefly(term)} in {place}')
                signals |= loose
    if not culprits:
        return ''
    extent = simulated_extent(plant)
    limits = ', '.join(_limits(plant, x, extent.get(x)) for x in sorted(signals))
    return (
        f'No bound is known for the slope of {"; ".join(culprits[:3])}'
        f'{" and others" if len(culprits) > 3 else ""}. Give the limits within which the plant '
        f'runs, such as region: [{limits}].{_heading(plant)}'
    )


def _too_varied(plant: Plant) -> str:
    return (
        'Every slope is bounded, but they vary too much for a single metric. Give narrower limits '
        f'on {_listed(_in_slopes(plant) or plant.states)} under region, or measure another state.'
        f'{_heading(plant)}'
    )


def _limits(plant: Plant, signal: str, extent: tuple[float, float] | None) -> str:
    """Suggest limits: the simulation's with room to spare, within those that the region has."""
    floor, ceiling = map(float, plant.ranges.of_variable(signal))
    low, high = min(-10, ceiling - 10), max(10, floor + 10)
    if extent and any(extent):
        room = (extent[1] - extent[0]) / 2 or abs(extent[0]) / 2
        low = max(extent[0] - room, extent[0] / 2 if extent[0] > 0 else -math.inf)
        high = min(extent[1] + room, extent[1] / 2 if extent[1] < 0 else math.inf)
    low, high = max(low, floor), min(high, ceiling)
    return f'{float(rounded(low or high / 1000, 2)):g} <= {signal} <= {float(rounded(high, 2)):g}'


def _listed(names: tuple[str, ...] | list[str]) -> str:
    return ' and '.join(filter(None, [', '.join(names[:-1]), names[-1]]))
