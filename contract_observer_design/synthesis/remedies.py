"""What to change when no observer was found. Each remedy is tried before it is named."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.errors import InputError
from contract_observer.model import Model
from contract_observer.numbers import format_number, rounded
from contract_observer_design.analysis.envelope import breakdown
from contract_observer_design.analysis.feedback import holding_feedback
from contract_observer_design.analysis.points import simulated_extent
from contract_observer_design.synthesis.attempt import (
    Allowance,
    Attempt,
    as_written,
    edited,
    written,
)
from contract_observer_design.synthesis.diagnosis import blind_spot, listed
from contract_observer_design.synthesis.options import Options
from contract_observer_design.synthesis.rates import best_rate
from contract_observer_design.synthesis.regions import on_a_region
from contract_observer_design.synthesis.search import Feasible

_SECONDS = 10
_RATE_FACTORS = (Fraction(1, 2), Fraction(1, 20), Fraction(1, 1000))
_MOST_SENSORS = 3  # to advise. With more it would be another plant.


def flag_remedy(attempt: Attempt) -> str | None:
    """Return a flag that gives an observer of the model as it is written, if one does."""
    search, rate = attempt.search, attempt.options.rate
    if search is None:
        return None
    if rate:
        below, unit = (1.0, rate) if rate.variables() else (float(rate.constant), Polynomial.of(1))
        if slower := best_rate(search, 0.01, below, unit):
            return (
                f'The best feasible rate is about {slower.rate}: ask for {_rate(slower)} or less.'
            )
    changes = itertools.chain(_fewer_demands(attempt), _vanishing_rates(attempt))
    flags = (change for change in changes if change.model is attempt.model)
    return _first_to_work(attempt, flags, Allowance(_SECONDS / 2), limits=False)


def region_remedy(regional: Attempt | None) -> str | None:
    """Return the sentences that offer what `on_a_region` found, if it found anything."""
    if regional is None or regional.found is None:
        return None
    model, rate = regional.model, regional.found.rate
    claim = f'rate {rate}' if rate else 'L2 convergence'
    held = ' that hold the simulation' if written(model, 'simulation').value else ''
    edit = _region_edit(model, replaces=any(not side.added for side in model.region))
    found = f'There is an observer with {claim} within limits{held}.'
    return ' '.join([found, *regional.warnings, f'Give --region auto, or {edit}'])


def last_remedy(attempt: Attempt) -> str | None:
    """Return a change that gives an observer where limits alone do not, if one is found."""
    in_time = Allowance(_SECONDS)
    changes = itertools.chain(
        _fewer_demands(attempt),
        _with_feedback(attempt),
        _ended_sooner(attempt, in_time),
        _vanishing_rates(attempt),
        _with_sensors(attempt),
    )
    return _first_to_work(attempt, changes, in_time, limits=True)


@dataclass(frozen=True)
class _Change:
    """Other options, and perhaps another model."""

    model: Model
    options: Options
    reason: str = ''  # a sentence
    edit: str = ''  # what to do to the model file, ending in the line to write


def _first_to_work(
    attempt: Attempt, changes: Iterable[_Change], in_time: Callable[[], bool], limits: bool
) -> str | None:
    """Try each change by itself and, with `limits`, on an added region too."""
    for change in itertools.takewhile(lambda _: in_time() and not attempt.solver_is_down, changes):
        with contextlib.suppress(InputError):  # under --rate max, the rate may have no limit
            options = change.options
            if options.set == attempt.options.set:  # a nonlinear metric is too slow to hope for
                options = replace(options, degree=options.degree or 1)
            tried = as_written(change.model, options, attempt.on_program, in_time)
            if tried.found and tried.found.interior.strict:
                return _sentence(change, attempt, tried.found, regional=False)
            regional = on_a_region(tried, widest=False, in_time=in_time) if limits else None
            if regional and regional.found:
                return _sentence(change, attempt, regional.found, regional=True)
    return None


def _sentence(change: _Change, attempt: Attempt, found: Feasible, regional: bool) -> str:
    """Name the flags and the line with which `design` finds this observer."""
    before, after, flags = attempt.options, change.options, []
    if before.set != after.set:
        flags.append(f'--set {found.relaxation.kind}')
    if before.degree != after.degree:
        flags.append(f'--degree {1 if found.relaxation.linear else 3}')
    if (before.rate, before.fastest) != (after.rate, after.fastest):
        flags.append(_rate(found))
    if regional and not before.region:
        flags.append('--region auto')
    steps = [*([f'give {" ".join(flags)}'] if flags else []), *filter(None, [change.edit])]
    advice = f'There is an observer if you {" and ".join(steps)}{"" if change.edit else "."}'
    return f'{change.reason} {advice}'.lstrip()


def _rate(found: Feasible) -> str:
    rate = found.rate
    return f"--rate '{rate}'" if rate.variables() else f'--rate {rate}' if rate else '--l2'


def _quoted(text: str) -> str:
    text = ' '.join(text.split())
    return f"'{text}'" if ',' in text else text


def _region_edit(model: Model, replaces: bool) -> str:
    lines = (_quoted(line.text()) for line in written(model, 'region').sequence())
    verb = 'replace the region by' if replaces else 'add'
    return f'{verb} this line: region: [{", ".join(lines)}]'


def _fewer_demands(attempt: Attempt) -> Iterator[_Change]:
    """Leave the set and the degree to `design`, or the rate, or all of them."""
    given = attempt.options
    any_set = replace(given, set=None, degree=None)
    options = (any_set, *(replace(x, rate=None, fastest=False) for x in (given, any_set)))
    yield from (_Change(attempt.model, x) for x in dict.fromkeys(options) if x != given)


def _vanishing_rates(attempt: Attempt) -> Iterator[_Change]:
    """Ask for a rate that is zero at the input at which a state is hidden."""
    model, search = attempt.model, attempt.search
    blind = blind_spot(search) if search and not model.discrete else None
    inputs = [x for x in blind.where if x in model.inputs] if blind else []
    if not (search and blind and len(inputs) == 1):
        return
    [name], plant = inputs, search.plant
    value = rounded(blind.where[name], 6)
    low, high = simulated_extent(plant).get(name, plant.ranges.of_variable(name))
    below = low < value and high <= value
    if low < value < high and written(model, 'simulation').value:
        return
    gap, edit = (Polynomial.of(name) - value) * (-1 if below else 1), ''
    if plant.ranges.of(gap)[0] < 0:
        own = written(model, 'region').sequence()
        model = edited(model, region=[*own, f'{name} {"<=" if below else ">="} {float(value):g}'])
        edit = _region_edit(model, replaces=bool(own))
    for factor in _RATE_FACTORS:
        yield _Change(model, replace(attempt.options, rate=gap * factor, fastest=False), edit=edit)


def _with_feedback(attempt: Attempt) -> Iterator[_Change]:
    """Hold a plant that its simulation lets fall, so that a region can hold the simulation."""
    model = attempt.model
    if not (written(model, 'simulation').value and (feedback := holding_feedback(model))):
        return
    inputs = {u: x.text() for u, x in written(model, 'simulation', 'inputs').mapping().items()}
    for name, extra in feedback.items():
        inputs[name] = ' + '.join(filter(None, [inputs.get(name), extra])).replace('+ -', '- ')
    line = ', '.join(f'{name}: {_quoted(text)}' for name, text in inputs.items())
    with contextlib.suppress(InputError):
        yield _Change(
            edited(model, simulation={**written(model, 'simulation').mapping(), 'inputs': inputs}),
            attempt.options,
            'The simulation falls away from an unstable balance, and no region that holds the '
            'fall was found to help.',
            f'hold the plant by feedback, with this line under simulation: inputs: {{{line}}}',
        )


def _ended_sooner(attempt: Attempt, in_time: Callable[[], bool]) -> Iterator[_Change]:
    """Cut short a simulation that breaks down, so that a region can hold it."""
    model, simulation = attempt.model, written(attempt.model, 'simulation').mapping()
    if end := breakdown(model, in_time) if simulation else None:
        duration = format_number(rounded(end / 2, 1))
        yield _Change(
            edited(model, simulation={**simulation, 'duration': duration}),
            attempt.options,
            f'The simulation breaks down at t = {end:.3g} s, so no region holds it.',
            f'end it sooner, with this line under simulation: duration: {duration}',
        )


def _with_sensors(attempt: Attempt) -> Iterator[_Change]:
    """Measure a state that is hidden or that a slope depends on, or else all of those."""
    model, search = attempt.model, attempt.search
    if search is None:
        return
    plant, blind = search.plant, blind_spot(search)
    in_slopes = {x for slope in plant.slopes for x in slope.symbols()}
    states = blind.mode.states if blind else [x for x in plant.states if x in in_slopes]
    states = [x for x in states if x not in plant.gaps]
    if len(states) > _MOST_SENSORS:
        return
    groups = [(x,) for x in states]
    for group in dict.fromkeys(filter(None, [*groups, tuple(states)])):
        sensors = {f'{x}_sensor': x for x in group}
        line = ', '.join(f'{name}: {x}' for name, x in sensors.items())
        with contextlib.suppress(InputError):  # the name may be taken
            yield _Change(
                edited(model, measurements={**written(model, 'measurements').mapping(), **sensors}),
                attempt.options,
                'Nothing is known to work with these sensors.',
                f'also measure {listed(group)}, with this under measurements: {{{line}}}',
            )
