"""The paper's bound and its solver, against dense algebra and a generic semidefinite solver."""

import dataclasses

import numpy as np
import pytest

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.model import read_model
from contract_observer.proof import check
from contract_observer.shipped import config_folder
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.learning.bound import Bound, finite_bound, least_bound
from contract_observer_design.learning.family import Family
from contract_observer_design.learning.steps import Steps, steps_along
from contract_observer_design.sets import Problem
from contract_observer_design.sets.bases import polynomial_gains
from contract_observer_design.sos import Solver

W = np.ones(2)
CASES = [
    ('ct1', 'midpoint', False),
    ('ct1', 'midpoint', True),
    ('ct1', 'trapezoid', False),
    ('ct2', 'trapezoid', False),
    ('ct2', 'midpoint', False),
    ('dt', 'midpoint', False),
]


def along_the_truth(family, data, rule='midpoint'):
    return steps_along(family, data, data.targets, rule)


def least(family, steps):
    x = least_bound(family, steps, W)
    return Bound(family.tensor, steps, W).value(family.subspace @ x), x


@pytest.mark.parametrize(('kind', 'rule', 'uneven'), CASES)
def test_the_bound_is_finite_and_above_the_linearised_error_for_random_members(
    family_of, run_of, member_of, oracle, kind, rule, uneven
):
    family, random = family_of(kind), np.random.default_rng(1)
    data = run_of(family.model, uneven=uneven)
    steps, lifted = along_the_truth(family, data, rule), oracle['lifted'](family, data, rule)
    for _ in range(15):
        bound, x = finite_bound(family, steps, W, member_of(family, random))
        D, squares = np.zeros(2), []
        for A, B, epsilon in zip(*(part @ x for part in lifted)):
            D = np.linalg.solve(A, B @ D + epsilon)
            squares.append(D @ D)
        theta = family.subspace @ x
        assert bound.linearised_error(theta) == pytest.approx(np.mean(squares), rel=1e-8)
        assert 0 < np.mean(squares) <= bound.value(theta) < np.inf
        assert kind == 'ct1' or bound.start_weight == 0


def test_where_the_papers_bound_is_infinite_in_ct1_a_leaning_one_is_finite(
    family_of, run_of, member_of
):
    family, random = family_of('ct1', 'linear'), np.random.default_rng(2)
    data = run_of(family.model)
    steps, start_weights = (
        along_the_truth(family, dataclasses.replace(data, time=data.time * 100)),
        [],
    )
    for _ in range(15):
        bound, x = finite_bound(family, steps, W, member_of(family, random))
        theta = family.subspace @ x
        assert bound.linearised_error(theta) <= bound.value(theta) < np.inf
        assert (Bound(family.tensor, steps, W).scale(theta) is None) == (bound.start_weight > 0)
        start_weights.append(bound.start_weight)
    assert max(start_weights) > 0


@pytest.mark.parametrize(('kind', 'rule', 'uneven'), CASES)
def test_the_optimum_agrees_with_a_generic_solver(family_of, run_of, oracle, kind, rule, uneven):
    family = family_of(kind)
    data = run_of(family.model, uneven=uneven)
    value, x = least(family, along_the_truth(family, data, rule))
    assert value == pytest.approx(oracle['optimum'](family, data, rule), rel=1e-4)
    assert check(family.proved(x)).proof == 'exact'


@pytest.mark.parametrize('start_weight', [0.0, 0.3])
def test_the_gradient_and_hessian_match_differences_over_several_runs(
    family_of, run_of, start_weight
):
    family = family_of('ct1')
    runs = [along_the_truth(family, run_of(family.model, seed, uneven=True)) for seed in (1, 2)]
    bound = Bound(family.tensor, Steps.joined(runs), np.array([3.0, 0.5]), start_weight)
    theta = family.subspace @ family.interior.point
    theta *= 2 * bound.scale(theta)
    h = 1e-6 * np.linalg.norm(theta)
    for value, slopes in (
        (bound.value, bound.derivatives),
        (bound.domain_barrier, bound.domain_barrier_derivatives),
    ):
        gradient, hessian = slopes(theta)
        for k, step in enumerate(h * np.eye(len(theta))):
            slope = (value(theta + step) - value(theta - step)) / (2 * h)
            bend = (slopes(theta + step)[0] - slopes(theta - step)[0]) / (2 * h)
            assert gradient[k] == pytest.approx(slope, abs=1e-6 * abs(gradient).max())
            assert hessian[k] == pytest.approx(bend, abs=1e-6 * abs(hessian).max())


@pytest.mark.parametrize('start_weight', [0.0, 0.3])
def test_the_bound_of_several_runs_is_the_mean_of_their_own(family_of, run_of, start_weight):
    family = family_of('ct1')
    runs = [along_the_truth(family, run_of(family.model, seed)) for seed in (1, 2, 3)]
    joint = Bound(family.tensor, Steps.joined(runs), W, start_weight)
    theta = family.subspace @ family.interior.point
    theta *= joint.scale(theta)
    each = [Bound(family.tensor, run, W, start_weight).value(theta) for run in runs]
    assert joint.value(theta) == pytest.approx(np.mean(each), rel=1e-10)


@pytest.mark.parametrize('kind', ['ct1', 'ct2', 'dt'])
def test_the_optimum_is_zero_on_data_without_noise(family_of, run_of, kind):
    family = family_of(kind, 'map' if kind == 'dt' else 'linear')
    data = run_of(dataclasses.replace(family.model, noise={}))
    if kind != 'dt':
        # Sampling is an error of its own, so the states follow the rule that the observer uses.
        A, h = np.array([[0, 1], [-2, -0.3]]), 0.05
        for k, u in enumerate((data.inputs[1:, 0] + data.inputs[:-1, 0]) / 2):
            push = data.targets[k] + h / 2 * A @ data.targets[k] + [0, h * u]
            data.targets[k + 1] = np.linalg.solve(np.eye(2) - h / 2 * A, push)
        data.measurements[:, 0] = data.targets[:, 0]
    assert least(family, along_the_truth(family, data))[0] < 1e-20
    assert least(family, along_the_truth(family, run_of(family.model)))[0] > 1e-3


def test_the_optimum_does_not_depend_on_the_start_when_k_nearly_turns_singular(run_of):
    """On this run the first steps from the cone's centre meet the edge of the bound's domain."""
    plant = Plant(read_model(config_folder() / 'fan_arcak.yaml'))
    basis = polynomial_gains(plant, Polynomial(), 3)
    family = Family.of(Problem(plant, 'ct1', basis, [Polynomial()]), Solver())
    steps, other = (along_the_truth(family, run_of(plant.model, seed, 40.0)) for seed in (5, 2))
    ones = np.ones(3)
    starts = (None, least_bound(family, other, ones))
    first, second = (family.subspace @ least_bound(family, steps, ones, start=x) for x in starts)
    bound = Bound(family.tensor, steps, ones)
    assert bound.value(first) == pytest.approx(bound.value(second), rel=1e-4)
