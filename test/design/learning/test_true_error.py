"""The refinement's slopes against the runtime's own step, and the smoother against the truth."""

import copy
import dataclasses

import numpy as np
import pytest

from contract_observer.algebra.polynomial import Polynomial, degree
from contract_observer.model import read_model
from contract_observer.model.structure import INPUT_TIMINGS
from contract_observer.observer import Observer
from contract_observer.proof import check
from contract_observer.shipped import config_folder
from contract_observer.step.rules import RULES
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.learning import simulated_segment
from contract_observer_design.learning.barrier import Quadratic
from contract_observer_design.learning.family import Family
from contract_observer_design.learning.fixed_gains import fastest_proof, with_fixed_gains
from contract_observer_design.learning.refinement import refine
from contract_observer_design.learning.smoother import reconstruct
from contract_observer_design.learning.stage import Stage
from contract_observer_design.learning.steps import sensitivities, steps_along
from contract_observer_design.learning.trials import Goal, Loss, Trial, estimates, runnable
from contract_observer_design.sos import Solver
from contract_observer_design.synthesis.options import read_options
from contract_observer_design.synthesis.rates import feasible
from contract_observer_design.synthesis.search import Search

START = np.array([0.3, -0.5])


def run(family, x, data, rule='midpoint'):
    return estimates(runnable(family.draft(x), rule), [Trial(data, START, None, None)])[0]


def assert_slopes_match(family, x, data, rule='midpoint'):
    slopes = sensitivities(family, x, data, run(family, x, data, rule), rule)
    direction = np.random.default_rng(0).standard_normal(len(x)) * x * 1e-4
    change = (run(family, x + direction, data, rule) - run(family, x - direction, data, rule)) / 2
    expected = slopes @ (family.subspace @ direction)
    assert expected == pytest.approx(change[1:], abs=1e-3 * abs(change).max())


def with_gains(family, gains):
    """Return a point whose linear observer has about these gains."""
    problem, cone = family.problem, family.interior.cone
    P, F = cone.linear(problem.P)[0], cone.linear(problem.laws[0].jacobians.F)[0]
    wanted = np.array([[-gains[0], 1], [-2 - gains[1], -0.3]])
    rows = (F - np.einsum('ijx,jk->ikx', P, wanted))[:, 0] @ family.subspace.T
    size = cone.linear(problem.P)[0][1, 1] @ family.subspace.T
    centre = np.linalg.lstsq(np.vstack([rows, size]), [0, 0, 1], rcond=None)[0]
    distance = Quadratic(centre, 1e-9, 0 * centre, rows.T @ rows + np.outer(size, size))
    return family.barrier.minimise(distance, family.interior.point, 0.1)


@pytest.mark.parametrize('absent', [False, True])
@pytest.mark.parametrize(
    ('kind', 'rule', 'timing'),
    [
        *(('ct1', rule, timing) for rule in RULES for timing in INPUT_TIMINGS),
        *(('ct2', 'midpoint', timing) for timing in INPUT_TIMINGS),
        ('dt', 'midpoint', None),
    ],
)
def test_sensitivities_match_differences_of_the_runtimes_estimates(
    family_of, run_of, kind, rule, timing, absent
):
    family = family_of(kind, timing=timing)
    data = run_of(family.model, uneven=not absent and kind != 'dt')
    if absent:
        data.measurements[[0, 3, 4, 9, 15, 16, 17, 30]] = np.nan
    assert_slopes_match(family, family.interior.point, data, rule)


def test_sensitivities_follow_the_damping_of_stiff_steps(family_of, run_of):
    family = family_of('ct1', 'linear')
    x, data = with_gains(family, (70, 300)), run_of(family.model, uneven=True)
    observer, damped = Observer(family.draft(x), None), []
    for row in data.samples:
        observer.step(*row)
        damped.append(observer.status().damped)
    assert 0.2 < np.mean(damped) < 0.8
    assert_slopes_match(family, x, data)


@pytest.fixture(scope='module', params=INPUT_TIMINGS)
def timed(request, model_path):
    """A model with each input timing, and a run of it without noise under a fast input."""
    changes = ('noise: {y: 0.05, v: 0.2}', f'input_timing: {request.param}'), ('(2*t)', '(8*t)')
    model = read_model(model_path('linear', *changes))
    return model, simulated_segment(model, 0, 4.0)


@pytest.mark.parametrize('rule', RULES)
def test_steps_follow_the_simulator_best_under_its_own_input_timing(timed, family_of, rule):
    (model, data), family, misses = timed, copy.copy(family_of('ct1', 'linear')), {}
    C = family.coefficients(family.interior.point)
    for timing in INPUT_TIMINGS:
        monomials = map(Polynomial.of, family._f)
        family.f = Stage(dataclasses.replace(model, input_timing=timing), monomials, {})
        misses[timing] = abs(steps_along(family, data, data.targets, rule).values @ C.T).max()
    assert 5 * misses.pop(model.input_timing) < min(misses.values())


def test_the_smoother_needs_least_noise_under_the_true_input_timing(timed):
    (model, data), levels = timed, {}
    for timing in INPUT_TIMINGS:
        assumed = dataclasses.replace(model, input_timing=timing)
        found = reconstruct(assumed, [data], [data.targets], np.random.default_rng(0))
        levels[timing] = found.noise['v']
    assert 1.5 * levels.pop(model.input_timing) < min(levels.values())


def test_refinement_reaches_the_best_gains_of_a_grid_from_poor_ones(family_of, run_of):
    family = family_of('ct1', 'linear')
    data = run_of(family.model, duration=30.0)
    everywhere = np.ones(len(data), dtype=bool)
    trial = Trial(data, data.targets[0], everywhere, ~everywhere)
    loss = Loss(Goal([trial], np.array([0.5, 0.5]), np.full(2, 1e-12)), 'midpoint')
    grid = [loss.fit(family, with_gains(family, (a, b))) for a in (3, 5, 7) for b in (8, 14, 22)]
    start = loss.fit(family, with_gains(family, (30, 400)))
    refined = refine(family, loss, start)
    assert refined.cost < min(fit.cost for fit in grid) + 0.005 < start.cost - 1
    assert check(family.proved(refined.x)).proof == 'exact'


@pytest.mark.parametrize('most_to_reduce', [0, 400])
def test_the_stated_rate_of_a_linear_observer_is_near_its_slowest_pole(
    family_of, run_of, monkeypatch, most_to_reduce
):
    monkeypatch.setattr(
        'contract_observer_design.learning.fixed_gains._MOST_TO_REDUCE', most_to_reduce
    )
    family = family_of('ct1', 'linear')
    file = family.proved(with_gains(family, (8, 9)))
    faster = fastest_proof(family.problem, Solver(), file)
    pole = -np.linalg.eigvals([[-8, 1], [-11, -0.3]]).real.max()
    assert pole / 1.15 < check(faster).rate < pole
    trials = [Trial(run_of(family.model), START, None, None)]
    assert estimates(runnable(faster, 'midpoint'), trials)[0] == pytest.approx(
        estimates(runnable(file, 'midpoint'), trials)[0], abs=1e-12
    )


@pytest.mark.parametrize('kind', ['ct1', 'dt'])
def test_the_reconstruction_beats_any_filter_and_knows_its_own_error(family_of, run_of, kind):
    family = family_of(kind)
    data = run_of(family.model, duration=60.0)
    everywhere = np.ones(len(data), dtype=bool)
    trial = Trial(data, data.targets[0], everywhere, ~everywhere)
    loss = Loss(Goal([trial], np.array([0.5, 0.5]), np.full(2, 1e-12)), 'midpoint')
    [filtered] = refine(family, loss, loss.fit(family, family.interior.point)).runs
    blind = data.with_targets(data.targets * np.nan)
    model = dataclasses.replace(family.model, noise={})
    pilot = run(family, family.interior.point, data)
    found = reconstruct(model, [blind], [pilot], np.random.default_rng(0))
    squares = np.mean((found.paths[0] - data.targets) ** 2, axis=0)
    assert (squares < 0.9 * np.mean((filtered - data.targets) ** 2, axis=0)).all()
    assert found.variances == pytest.approx(squares, rel=0.5)


def test_a_nonlinear_e_is_refined_and_proved_in_ct2(run_of):
    plant = Plant(read_model(config_folder() / 'nonlinear_rc.yaml'))
    found = feasible(Search(plant, read_options(plant.model)))
    family, data = Family(found.problem, found.interior), run_of(plant.model)
    everywhere = np.ones(len(data), dtype=bool)
    trial = Trial(data, data.targets[0], everywhere, ~everywhere)
    loss = Loss(Goal([trial], np.ones(1), np.full(1, 1e-12)), 'midpoint')
    start = loss.fit(family, family.interior.point)
    refined = refine(family, loss, start, rounds=3)
    file = family.proved(refined.x)
    assert refined.cost < start.cost
    assert (check(file).set, check(file).proof) == ('ct2', 'exact')
    assert max(degree(monomial) for monomial in file.e[0].table) > 1
    assert with_fixed_gains(found.problem, Solver(), file, found.rate) is not None
