"""From a model and data to a proved observer: the stages, and the choice among their results."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.errors import DesignError, InputError, suggestion
from contract_observer.file import ObserverFile
from contract_observer.model import Model
from contract_observer.observer import RULES
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.arrays import Floats
from contract_observer_design.learning.bound import least_bound
from contract_observer_design.learning.data import simulated, trajectories
from contract_observer_design.learning.family import Family, Form
from contract_observer_design.learning.handover import Transients, transients, with_handover
from contract_observer_design.learning.lesson import Lesson, make_lesson
from contract_observer_design.learning.outcome import Outcome, outcome_of
from contract_observer_design.learning.pinning import fastest_proof, scaled_rate
from contract_observer_design.learning.refinement import Fit, Task, refine
from contract_observer_design.learning.steps import Steps, steps_along
from contract_observer_design.learning.trials import estimates
from contract_observer_design.logs import Segment
from contract_observer_design.report.progress import progress
from contract_observer_design.sos import TooLarge
from contract_observer_design.synthesis import designer
from contract_observer_design.synthesis.objectives import quietest
from contract_observer_design.synthesis.options import resolve
from contract_observer_design.synthesis.search import Found, Search

_WEAK = 1 / 20  # of the designed rate: what is asked where the user asks for no rate
_MOST_UNKNOWNS = 1200  # in a basis that is only tried in case it pays
_BOUND_SAMPLES = 4000  # The bound gives the refinement its start, and more would not move it.
_BOLD = 30  # the factor on the states' noise, for one more start
_BETTER = 0.01  # by which a richer basis must lower the cost
_SPARED = 0.6  # of the best provable rate; the rest leaves room for the handover's law


@dataclass(frozen=True)
class _Candidate:
    file: ObserverFile
    form: Form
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
) -> Outcome:
    """Learn a proved observer from data in memory, or without any from simulations.

    The options are those of `learn`. The result's `file` is the observer.
    """
    if rule not in RULES:
        raise InputError(f'There is no integration rule {rule!r}.{suggestion(rule, RULES)}')
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f'The seed is {seed!r}. Give a whole number, zero or more.')
    plant, random = Plant(model), np.random.default_rng(seed)
    options = resolve(plant, {'rate': rate, 'set': set, 'degree': degree})
    notes: list[str] = []
    data = trajectories(model, segments or simulated(model, random), notes)
    search = Search(plant, options.set, options.degree, options.step, options.solver)
    with progress('learning', unit=' trials') as bar, np.errstate(all='ignore'):
        search.on_attempt = tick = lambda: bar.update(1)
        found = designer.find(search, options)
        designed = _exact(designer.finish(search, found, options))
        lesson = make_lesson(designed, data, rule, random)
        lesson = replace(lesson, task=replace(lesson.task, on_run=tick))
        least = found.rate if rate is not None else scaled_rate(found.rate, _WEAK)
        first = _Candidate(designed, Form.of(found.problem), 'design', _cost(lesson.task, designed))
        best = first
        for form, family in _families(search, found, least):
            needed = best.cost - (0.0 if form.basis is found.problem.basis else _BETTER)
            best = _best_of(form, family, lesson, search, needed) or best
        runs = transients(lesson, best.file, random)
        file = _finish(best, first, least, lesson, runs)
    made = {'by': 'learn', 'basis': best.form.basis.name, 'stage': best.stage, 'rule': rule}
    made |= {'data': 'logs' if segments else 'simulation', 'seed': str(seed)}
    return outcome_of(designed, replace(file, made=made), lesson, runs.task, notes)


def _exact(file: ObserverFile) -> ObserverFile:
    if file.margin is not None:
        raise DesignError(
            f'{file.model.source.file}: the observers at this rate have only a numerical '
            'certificate, and learning needs room for an exact one. Ask for a lower --rate.'
        )
    return file


def _cost(task: Task, file: ObserverFile) -> float:
    return task.cost.of(task.trials, estimates(file, task.trials, task.rule), held=True)


def _families(search: Search, found: Found, rate: Polynomial) -> Iterator[tuple[Form, Family]]:
    """Yield the designed observer's set at the least rate, then others that are small enough."""
    own = Form.of(found.problem)
    yield own, own.family(rate) or Family(found.problem, found.interior)
    seen = {own.basis.f}
    for rung in search.rungs:
        try:
            basis = rung.basis(rate) if rung.linear and rung.kind == own.kind else None
        except TooLarge:
            continue
        if basis and basis.f not in seen:
            seen.add(basis.f)
            form = Form(own.plant, own.kind, basis, own.step)
            if family := form.family(rate, _MOST_UNKNOWNS):
                yield form, family


def _best_of(
    form: Form, family: Family, lesson: Lesson, search: Search, needed: float
) -> _Candidate | None:
    """Return a family's best observer, if its cost on the samples held back is below `needed`."""
    task, fits = lesson.task, _fits(family, lesson, search)
    costs = {stage: task.cost.of(task.trials, fit.runs, held=True) for stage, fit in fits.items()}
    for stage in sorted(costs, key=costs.__getitem__):
        file = family.proved(fits[stage].x) if costs[stage] < needed else None
        if file and (cost := _cost(lesson.task, file)) < needed:
            return _Candidate(file, form, stage, cost)
    return None


def _fits(family: Family, lesson: Lesson, search: Search) -> dict[str, Fit]:
    """Design for noise, minimise the convex bound, and refine the better of the two."""
    task = lesson.task
    noises = [family.model.noise, *filter(None, [lesson.noise])]
    # The error can have a second minimum at high gains, which follow a vibration.
    noises += [{k: x * (_BOLD if k in family.model.states else 1) for k, x in noises[-1].items()}]
    designs = [task.fit(family, _quietest(family, noise, search)) for noise in noises]
    fits = {'noise': min(designs, key=lambda fit: fit.cost)}
    if pieces := lesson.fitted_pieces(_BOUND_SAMPLES):
        steps = Steps.joined([steps_along(family, *piece, task.rule) for piece in pieces])
        x = least_bound(family, steps, task.cost.weights / task.cost.floors, 0.03, fits['noise'].x)
        fits |= {} if x is None else {'bound': task.fit(family, x)}
    return fits | {'refinement': refine(family, task, min(fits.values(), key=lambda fit: fit.cost))}


def _quietest(family: Family, noise: Mapping[str, float], search: Search) -> Floats:
    """Return what `design` would choose for some levels of noise, moved inside the cone."""
    problem, interior = copy.copy(family.problem), family.interior
    problem.plant = copy.copy(problem.plant)
    problem.plant.model = replace(family.model, noise=noise)
    x = quietest(problem, problem.laws[0], interior, search.points, search.solver)
    x = x / (interior.cone.trace @ x)
    inside = (x + pull * interior.point for pull in (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1.0))
    return next((x for x in inside if interior.cone.margin(x) > 1e-12), interior.point)


def _finish(
    best: _Candidate, designed: _Candidate, least: Polynomial, lesson: Lesson, runs: Transients
) -> ObserverFile:
    """State the best rate, and shorten the first transient if that costs little."""
    file = fastest_proof(best.form, best.file)
    spared = scaled_rate(file.law.rate, _SPARED)
    faster = all(c >= least.table[monomial] for monomial, c in spared.table.items())
    both = with_handover(best.form, best.file, [spared, least] if faster else [least], runs)
    if both is None:
        return file
    # The faster law lets more noise through after a start that was already right. That must cost
    # less than it gains after a wrong one.
    gain = _cost(runs.task, file) - _cost(runs.task, both)
    allowed = min(best.cost + max(_BETTER, gain), designed.cost) + 1e-9
    return both if _cost(lesson.task, both) <= allowed else file
