"""Finds the most accurate observers of one family: some starts, and a refinement of the best."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from contract_observer_design.arrays import Floats
from contract_observer_design.learning.bound import GROWTH, least_bound
from contract_observer_design.learning.family import Family
from contract_observer_design.learning.refinement import refine
from contract_observer_design.learning.steps import Steps, steps_along
from contract_observer_design.learning.training import TrainingSet
from contract_observer_design.learning.trials import Fit
from contract_observer_design.synthesis.objectives import least_noise
from contract_observer_design.synthesis.search import Search

_BOUND_SAMPLES = 4000  # The bound gives the refinement its start, and more would not move it.
_HIGH_GAIN = 30  # the factor on the plant's noise against the sensors', for one more start
_UNSETTLED = 0.5  # what the wrong guesses add to the cost, when they begin to dominate it
_GROWTHS = (GROWTH, 1.0, 1e-2, 1e-4)


def fits(family: Family, training: TrainingSet, search: Search) -> dict[str, Fit]:
    """Design for noise, minimise the convex bound, and refine the better of the two."""
    loss = training.loss
    designs = (_designed_for(family, noise, search) for noise in _noises(family, training))
    found = {'noise': _least(*(loss.fit(family, x) for x in designs))}
    if bounds := list(_least_bounds(family, training, found['noise'].x)):
        found['bound'] = _least(*bounds)
    return found | {'refinement': refine(family, loss, _least(*found.values()))}


def _least_bounds(family: Family, training: TrainingSet, start: Floats) -> Iterator[Fit]:
    """Minimise the bound, with ever less room to grow, until the result forgets wrong guesses.

    The bound is blind to gains that act only far from the truth, such as those on an innovation's
    cube, and the barrier makes them as large as it has room for. A run from a wrong guess then
    rings, which is most of the cost and has slopes too flat for the refinement to mend it.
    """
    loss, pieces = training.loss, training.fitted_pieces(_BOUND_SAMPLES)
    if not pieces:
        return
    steps = Steps.joined([steps_along(family, *piece, loss.rule) for piece in pieces])
    W = loss.steady.weights / loss.steady.floors
    for growth in _GROWTHS:
        x = least_bound(family, steps, W, 0.03, start, growth)
        if x is None:
            return
        yield (fit := loss.fit(family, x))
        if training.cost_of_guessing(fit) < _UNSETTLED:
            return


def _least(*some: Fit) -> Fit:
    return min(some, key=lambda fit: fit.cost)


def _noises(family: Family, training: TrainingSet) -> Iterator[Mapping[str, float]]:
    """Yield the model's noise, the data's, and one that gives high gains."""
    yield family.model.noise
    if training.noise:
        yield training.noise
    # The error can have a second minimum at high gains, which follow a vibration.
    noise, sensors = training.noise or family.model.noise, family.model.measurements
    if any(level for name, level in noise.items() if name not in sensors):
        yield {name: x * (1 if name in sensors else _HIGH_GAIN) for name, x in noise.items()}


def _designed_for(family: Family, noise: Mapping[str, float], search: Search) -> Floats:
    """Return what `design` would choose for some levels of noise, moved inside the cone."""
    interior = family.interior
    x = least_noise(family.problem, interior, noise, search.points, search.solver)
    inside = (x + pull * interior.point for pull in (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1.0))
    return next((x for x in inside if interior.cone.margin(x) > 1e-12), interior.point)
