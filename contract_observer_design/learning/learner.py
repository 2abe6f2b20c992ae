"""From a model and data to a proved observer: the stages, and the choice among their results."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.errors import DesignError, InputError
from contract_observer.file import ObserverFile
from contract_observer.model import Model
from contract_observer.observer import Observer
from contract_observer.step.rules import rule_named
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.arrays import Floats
from contract_observer_design.learning.bound import least_bound
from contract_observer_design.learning.data import simulated, trajectories
from contract_observer_design.learning.family import Family
from contract_observer_design.learning.fixed_gains import (
    fastest_proof,
    scaled_rate,
    with_fixed_gains,
)
from contract_observer_design.learning.handover import Transients, transients, with_handover
from contract_observer_design.learning.outcome import Outcome, outcome_of
from contract_observer_design.learning.refinement import refine
from contract_observer_design.learning.steps import Steps, steps_along
from contract_observer_design.learning.training import TrainingSet, training_set
from contract_observer_design.learning.trials import Fit, runnable
from contract_observer_design.logs import Segment
from contract_observer_design.report.progress import progress
from contract_observer_design.sets import Problem
from contract_observer_design.sos import Solver, TooLarge
from contract_observer_design.synthesis import designer
from contract_observer_design.synthesis.objectives import least_noise
from contract_observer_design.synthesis.options import resolve
from contract_observer_design.synthesis.search import Feasible, Search

_LEAST_RATE = 1 / 20  # of the designed rate: what is asked where the user asks for no rate
_MOST_UNKNOWNS = 1200  # in a basis that is only tried in case it pays
_BOUND_SAMPLES = 4000  # The bound gives the refinement its start, and more would not move it.
_HIGH_GAIN = 30  # the factor on the states' noise, for one more start
_BETTER = 0.01  # by which a richer basis must lower the cost
_RATE_WITH_HANDOVER = 0.6  # of the best provable rate; the rest leaves room for the handover's law


@dataclass(frozen=True)
class _Candidate:
    observer: Observer
    problem: Problem
    stage: str
    cost: float  # on the samples held back


def learn_observer(
    model: Model,
    segments: Sequence[Segment] = (),
    *,
    rate: float | str | None = None,
    seed: int = 0,
    rule: str = 'midpoint',
    set: str | None = None,
    degree: int | None = None,
    solver: str | None = None,
) -> Outcome:
    """Do as `learn`, on a model and data in memory. Nothing is written.

    Args:
        model: The plant, such as a loaded observer's `model`.
        segments: The data, with references for all states, some or none. Without any, the model
            is simulated with its noise, from seeds above 2**32.
        rate: As for `learn`.
        seed: As for `learn`.
        rule: As for `learn`.
        set: As for `design`.
        degree: As for `design`.
        solver: As for `design`.

    Returns:
        The observer, and each state's error before and after learning.

    Raises:
        InputError: An option or a segment is not usable, or the data is too poor to learn from.
        DesignError: The plant has no observer with an exact proof, or the solver failed.

    Example:
        >>> from contract_observer import load, shipped
        >>> from contract_observer_design.learning import learn_observer, simulated_segment
        >>> model = load(shipped.plant('pendulum').observer).model
        >>> outcome = learn_observer(model, [simulated_segment(model, seed=1, duration=2)])
        >>> outcome.samples, outcome.errors['v'].referenced
        (1001, True)
    """
    rule_named(rule)
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f'The seed is {seed!r}. Give a whole number, zero or more.')
    plant, random = Plant(model), np.random.default_rng(seed)
    options = resolve(plant, rate=rate, set=set, degree=degree, solver=solver)
    notes: list[str] = []
    data = trajectories(model, segments or simulated(model, random), notes)
    search = Search(plant, options)
    with progress('learning', unit=' trials') as bar, np.errstate(all='ignore'):
        search.on_attempt = bar.update
        found = designer.find(search)
        designed = runnable(_exact(designer.finish(search, found), search), rule)
        training = training_set(designed, data, random, bar.update)
        least = found.rate if rate is not None else scaled_rate(found.rate, _LEAST_RATE)
        first_cost = training.loss.held_back(designed)
        best = _Candidate(designed, found.problem, 'design', first_cost)
        for family in _families(search, found, least):
            needed = best.cost - (0.0 if family.problem.basis is found.problem.basis else _BETTER)
            best = _best_of(family, training, search, needed) or best
        runs = transients(training, best.observer, random)
        learned = _finish(best, first_cost, least, search.solver, training, runs)
    notes += search.solver.failure(designer.MAY_BE_BETTER)
    made = {'by': 'learn', 'basis': best.problem.basis.name, 'stage': best.stage, 'rule': rule}
    made |= {'data': 'logs' if segments else 'simulation', 'seed': str(seed)}
    return outcome_of(designed, learned, made, training, runs.loss, notes)


def _exact(file: ObserverFile, search: Search) -> ObserverFile:
    if file.margin is not None:
        raise DesignError(
            f'{file.model.source.file}: the observers at this rate have only a numerical '
            'certificate, and learning needs room for an exact one. Ask for a lower --rate.'
            + ''.join(f' {text}' for text in search.solver.failure('an exact one may exist'))
        )
    return file


def _families(search: Search, found: Feasible, rate: Polynomial) -> Iterator[Family]:
    """Yield the designed observer's set at the least rate, then others that are small enough."""
    own, family = found.problem, None
    with contextlib.suppress(TooLarge):
        family = Family.of(own.at(rate), search.solver)
    yield family or Family(own, found.interior)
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
        if other.program.count <= _MOST_UNKNOWNS and (family := Family.of(other, search.solver)):
            yield family


def _best_of(
    family: Family, training: TrainingSet, search: Search, needed: float
) -> _Candidate | None:
    """Return a family's best observer, if its cost on the samples held back is below `needed`."""
    loss, fits = training.loss, _fits(family, training, search)
    costs = {stage: loss.of(fit.runs, held=True) for stage, fit in fits.items()}
    for stage in sorted(costs, key=costs.__getitem__):
        if costs[stage] < needed and (file := family.proved(fits[stage].x)):
            observer = runnable(file, loss.rule)
            if (cost := loss.held_back(observer)) < needed:
                return _Candidate(observer, family.problem, stage, cost)
    return None


def _fits(family: Family, training: TrainingSet, search: Search) -> dict[str, Fit]:
    """Design for noise, minimise the convex bound, and refine the better of the two."""
    loss = training.loss
    noises = [family.model.noise, *filter(None, [training.noise])]
    # The error can have a second minimum at high gains, which follow a vibration.
    noises += [
        {k: x * (_HIGH_GAIN if k in family.model.states else 1) for k, x in noises[-1].items()}
    ]
    designs = [loss.fit(family, _designed_for(family, noise, search)) for noise in noises]
    fits = {'noise': min(designs, key=lambda fit: fit.cost)}
    if pieces := training.fitted_pieces(_BOUND_SAMPLES):
        steps = Steps.joined([steps_along(family, *piece, loss.rule) for piece in pieces])
        x = least_bound(family, steps, loss.weights / loss.floors, 0.03, fits['noise'].x)
        fits |= {} if x is None else {'bound': loss.fit(family, x)}
    return fits | {'refinement': refine(family, loss, min(fits.values(), key=lambda fit: fit.cost))}


def _designed_for(family: Family, noise: Mapping[str, float], search: Search) -> Floats:
    """Return what `design` would choose for some levels of noise, moved inside the cone."""
    interior = family.interior
    x = least_noise(family.problem, interior, noise, search.points, search.solver)
    inside = (x + pull * interior.point for pull in (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1.0))
    return next((x for x in inside if interior.cone.margin(x) > 1e-12), interior.point)


def _finish(
    best: _Candidate,
    designed_cost: float,
    least: Polynomial,
    solver: Solver,
    training: TrainingSet,
    runs: Transients,
) -> Observer:
    """State the best rate, and shorten the first transient if that costs little."""
    rule, file = training.loss.rule, best.observer.file
    fastest = runnable(fastest_proof(best.problem, solver, file), rule)
    spared = scaled_rate(fastest.file.law.rate, _RATE_WITH_HANDOVER)
    faster = all(c >= least.table[monomial] for monomial, c in spared.table.items())
    rates = [spared, least] if faster else [least]
    programs = (with_fixed_gains(best.problem, solver, file, rate, rate) for rate in rates)
    program = next(filter(None, programs), None)
    two_laws = with_handover(Family(*program), best.observer, runs) if program else None
    if two_laws is None:
        return fastest
    both = runnable(two_laws, rule)
    # The faster law lets more noise through after a start that was already right. That must cost
    # less than it gains after a wrong one.
    gain = runs.loss.held_back(fastest) - runs.loss.held_back(both)
    allowed = min(best.cost + max(_BETTER, gain), designed_cost) + 1e-9
    return both if training.loss.held_back(both) <= allowed else fastest
