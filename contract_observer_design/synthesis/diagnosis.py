"""Says why no observer was found, in the model's own terms."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.errors import DesignError, Error, InputError
from contract_observer_design.analysis.observability import HiddenMode, hidden_modes
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.analysis.points import turning_points
from contract_observer_design.report.readable import briefly
from contract_observer_design.synthesis.attempt import Attempt
from contract_observer_design.synthesis.search import Search

_NOTHING = 'Nothing is known to work for this plant.'


def failure(attempt: Attempt, remedy: str | None) -> Error:
    """Return the error for an attempt that found nothing: the cause, and then one remedy.

    The remedy is a sentence on something that was tried and works, or None if there is none.
    """
    search, file = attempt.search, attempt.model.source.file
    if search is None:
        kind = InputError if isinstance(attempt.refusal, InputError) else DesignError
        return kind(f'{attempt.refusal} {remedy or _NOTHING}')
    rate = attempt.options.rate
    goal = '' if rate is None else f' at rate {rate}' if rate else ' with L2 convergence'
    # A hidden mode rules an observer out, whatever the solver did.
    blind = blind_spot(search)
    unknown = search.solver.failure(f'it is not known whether there is an observer{goal}')
    if unknown and not blind:
        return DesignError(f'{file}: {unknown[0]} {remedy or ""}'.rstrip())
    if rate and not remedy:
        remedy = next(iter(search.solver.failure('the search for a lower rate is unsure')), None)
    cause = _unobservable(search.plant, blind) if blind else _unproved(search)
    return DesignError(f'{file}: no observer was found{goal}. {cause} {remedy or _NOTHING}')


@dataclass(frozen=True)
class BlindSpot:
    """The slowest motion that the measurements do not show, and where."""

    mode: HiddenMode
    where: dict[str, float]  # the signals that are to blame; none if it is hidden everywhere


@functools.lru_cache(maxsize=1)
def blind_spot(search: Search) -> BlindSpot | None:
    """Return what is hidden and too slow for the rate that was asked for, or for any."""
    plant, rate = search.plant, search.options.rate
    probes = [*search.probes, *turning_points(plant)]
    # A mode that is hidden outright is named before one that is all but hidden.
    for tolerance in (1e-10, 1e-6):
        modes = hidden_modes(plant, probes, tolerance)
        if modes := [m for m in modes if (m.decay < m.point.value(rate) if rate else m.decay <= 0)]:
            where = {} if len(modes) == len(probes) else _blamed(plant, modes)
            return BlindSpot(_slowest(modes), where)
    return None


def _slowest(modes: list[HiddenMode]) -> HiddenMode:
    least = min(mode.decay for mode in modes)
    return next(mode for mode in modes if mode.decay <= max(least + 1e-6 * abs(least), 0))


def _blamed(plant: Plant, modes: list[HiddenMode]) -> dict[str, float]:
    """Return the signals with one value wherever the mode is hidden, or else all that matter."""
    point = _slowest(modes).point
    varying = sorted({x for slope in plant.slopes for x in slope.symbols()})
    steady = [x for x in varying if all(math.isclose(m.point[x], point[x]) for m in modes)]
    return {x: point[x] for x in steady or varying}


def _unobservable(plant: Plant, blind: BlindSpot) -> str:
    source = f'from {", ".join(plant.g)}' if plant.g else 'without a measurement'
    where = ', '.join(f'{x} = {value:.4g}' for x, value in blind.where.items())
    seen = f'{listed(blind.mode.states)} cannot be observed {source}'
    seen += f' where {where}' if where else ''
    if blind.mode.decay > 0:
        return f'{seen}, and left alone that error decays at the rate {blind.mode.decay:.4g} only.'
    return (
        f'{seen}, and that error does not decay by itself: the plant is not detectable'
        f'{" there" if where else ""}.'
    )


def _unproved(search: Search) -> str:
    size = next(iter(search.too_large), '')
    if size and not search.tried:
        return f'The program is too large to solve: it has {size}.'
    sentences = [f'Tried: {"; ".join(search.tried)}.'] if search.tried else []
    sentences += [f'A larger basis is too large to solve, with {size}.'] if size else []
    if not search.options.rate:
        sentences.append(_unbounded(search.plant) or _too_varied(search.plant))
    return ' '.join(filter(None, sentences))


def _unbounded(plant: Plant) -> str:
    """Point at the terms whose slope has no bound, since high gain can overcome any other."""
    rows = [(f'dynamics.{x}', a, True) for x, a in zip(plant.states, plant.a, strict=True)]
    rows += [(f'measurements.{y}', g, False) for y, g in plant.g.items()]
    culprits = (
        f'{briefly(term)} in {place}'
        for place, polynomial, measurable in rows
        for term in map(Polynomial.of, polynomial.table)
        if plant.unbounded_slopes(plant.measured(term) if measurable else term)
    )
    if first := next(culprits, None):
        others = ', and of other terms' if next(culprits, None) else ''
        return f'No bound is known for the slope of {first}{others}.'
    return ''


def _too_varied(plant: Plant) -> str:
    varied = any(slope.variables() for slope in plant.slopes)
    return 'Every slope is bounded, but they vary too much for a single metric.' if varied else ''


def listed(names: tuple[str, ...] | list[str]) -> str:
    """Join names as a sentence does."""
    return ' and '.join(filter(None, [', '.join(names[:-1]), names[-1]]))
