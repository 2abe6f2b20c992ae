"""The example of Fan and Arcak, against scipy and the figures that the paper gives."""

import json

import numpy as np
import pytest
import yaml
from scipy.integrate import solve_ivp

import contract_observer
from contract_observer_design import design
from contract_observer_design.cli import main

ACCURATE = {'method': 'DOP853', 'rtol': 1e-11, 'atol': 1e-12, 'dense_output': True}


def plant(_, x):
    _, b, c = x
    return [b, b - b**3 / 3 - b * c**2, b - c - c**3 / 3 - c * b**2]


@pytest.fixture(scope='module')
def truth():
    return solve_ivp(plant, (0, 12), [-3, 4, 1], **ACCURATE).sol


@pytest.fixture(scope='module')
def path(config, tmp_path_factory):
    path = tmp_path_factory.mktemp('paper') / 'observer.yaml'
    design(config / 'fan_arcak.yaml', path, rate=0.99, filter=False)
    return path


@pytest.fixture(scope='module')
def continuous(path, truth, oracle):
    """The continuous observer from zero, and its metric."""
    tables = oracle(yaml.safe_load(path.read_text()))

    def slope(t, z):
        return np.linalg.solve(tables.P, tables.side('f', z, {'y': truth(t)[0]}))

    return solve_ivp(slope, (0, 8), [0, 0, 0], **ACCURATE).sol, tables.P


def sampled(path, rule, truth, times, start=None):
    observer = contract_observer.load(path, rule=rule)
    observer.reset(start)
    return np.array([observer.step(t, [], truth(t)[:1]) for t in times])


@pytest.mark.parametrize('rule', ['midpoint', 'trapezoid'])
@pytest.mark.parametrize('h', [0.1, 0.3])
def test_the_sampled_observer_converges_from_zero(path, truth, rule, h):
    times = np.arange(0, 12, h)
    errors = np.linalg.norm(sampled(path, rule, truth, times) - truth(times).T, axis=1)
    assert errors[0] == pytest.approx(26**0.5) and errors[-1] < 0.01


def test_the_continuous_observer_keeps_within_its_envelope(truth, continuous):
    solution, P = continuous
    times = np.linspace(0, 8, 200)
    errors = (solution(times) - truth(times)).T
    norms = np.sqrt(np.einsum('ti,ij,tj->t', errors, P, errors))
    assert (norms <= norms[0] * np.exp(-0.99 * times) + 1e-9).all()


@pytest.mark.parametrize('rule', ['midpoint', 'trapezoid'])
def test_the_error_falls_fourfold_when_the_step_halves(path, truth, continuous, rule):
    def error(count):
        times = np.linspace(0.5, 1.5, count + 1)
        estimates = sampled(path, rule, truth, times, continuous[0](0.5))
        return abs(estimates - continuous[0](times).T).max()

    assert error(100) / error(200) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize('more', [[], ['--set', 'ct1', '--degree', '3']])
def test_the_best_rate_is_one_and_is_proved(config, tmp_path, capsys, more):
    output = str(tmp_path / 'o.yaml')
    words = ['design', str(config / 'fan_arcak.yaml'), '-o', output, '--rate', 'max', '--json']
    assert main(words + more) == 0
    assert json.loads(capsys.readouterr().out)['rate'] == pytest.approx(1, rel=1e-3)
    assert main(['verify', output, '--json', '--model', str(config / 'fan_arcak.yaml')]) == 0
    assert json.loads(capsys.readouterr().out)['proof'] == 'exact'


@pytest.mark.parametrize('solver', ['clarabel', 'scs'])
def test_rate_one_is_proved_and_a_little_more_is_refused(config, tmp_path, capsys, solver):
    model, output = config / 'fan_arcak.yaml', tmp_path / 'o.yaml'
    assert design(model, rate=1, solver=solver).verdict.proof == 'exact'
    assert (
        main(['design', str(model), '-o', str(output), '--rate', '1.05', '--solver', solver]) == 1
    )
    assert 'best feasible rate is about 1:' in capsys.readouterr().err and not output.exists()


def test_the_sparse_objective_leaves_true_zeros(config, tmp_path):
    def terms(**options):
        design(config / 'fan_arcak.yaml', tmp_path / 'o.yaml', rate=1, degree=3, **options)
        return sum(map(len, yaml.safe_load((tmp_path / 'o.yaml').read_text())['f'].values()))

    assert terms(sparse=True) <= 0.7 * terms()
