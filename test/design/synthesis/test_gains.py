"""The gains and the default rate, against Kalman filters that are worked out here."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov, solve_discrete_are

from contract_observer import load
from contract_observer.model import read_model
from contract_observer.plant import simulate
from contract_observer_design import design
from contract_observer_design.analysis.observability import hidden_modes
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.sos import descent

PLANTS = Path(__file__).parent / 'plants'


@pytest.fixture
def designed(tmp_path, oracle):
    """Design a linear plant's observer, and return the result and the gain."""

    def designed(path, **options):
        result = design(path, tmp_path / 'o.yaml', **options)
        tables = oracle(yaml.safe_load((tmp_path / 'o.yaml').read_text()))
        z, zero = np.zeros(len(tables.states)), dict.fromkeys(tables.inputs, 0)
        sensors = list(read_model(path).measurements)
        K = [tables.side('f', z, zero | {y: y == one for y in sensors}) for one in sensors]
        return result, np.linalg.solve(tables.jacobian('e', z, {}), np.transpose(K))

    return designed


def carts(model, units=(1, 1, 1, 1), duration=60):
    """Two carts that nothing ties together. The first has an unknown force."""
    q, v, force, other = units
    return model(
        {'q': f'v*{q / v}', 'v': f'force*{v / force}', 'force': '0', 'other': '-other'},
        {'y': f'q/{q}', 'w': f'other/{other}'},
        sample_time=0.02,
        noise={'y': 0.3, 'w': 0.1, 'v': 0.05 * v, 'force': 0.003 * force, 'other': 0.2 * other},
        simulation={'initial_state': {'q': 300 * q}, 'duration': duration},
    )


def test_other_units_of_the_states_give_the_same_observer(model, designed):
    units = (1e-4, 3e4, 7e-3, 1e5)
    (plain, gain), (other, scaled) = designed(carts(model)), designed(carts(model, units))
    assert other.verdict.rate == plain.verdict.rate and not other.warnings
    assert scaled / np.array(units)[:, None] == pytest.approx(gain, rel=0.03, abs=1e-3)


def test_a_longer_run_gets_a_slower_rate(model):
    short, long = (design(carts(model, duration=t)).verdict.rate for t in (60, 600))
    # To shrink a start of 300 m to the noise's 0.05 m in half the run takes 8.7 time constants.
    assert short == pytest.approx(8.7 / 30, rel=0.5) and long < short / 2


@pytest.mark.parametrize('drift', [0.01, 0.3])
def test_the_default_rate_is_near_the_kalman_filters_own(model, drift):
    more = {'noise': {'y': 0.1, 'x': drift}, 'sample_time': 0.001}
    path = model({'x': '0'}, {'y': 'x'}, **more, simulation={'duration': 5 / drift})
    # At k times Kalman's pole, the variance is (k + 1/k)/2 times the least. 1.1^2 gives k = 1.9.
    pole = drift / (0.1 * 0.001**0.5)
    assert min(pole, 100) <= design(path).verdict.rate <= min(2 * pole, 100)


def test_noise_on_the_sensors_alone_leaves_the_rate_at_the_plants_own(model):
    assert design(model({'q': 'v', 'v': '-9*q'}, {'y': 'q'}, noise={'y': 0.1})).verdict.rate == 3


def test_the_building_is_near_the_kalman_limit_at_the_default_rate(designed):
    result, L = designed(PLANTS / 'thermal.yaml')
    plant = Plant(read_model(PLANTS / 'thermal.yaml'))
    A, C = (plant.point([0] * 6).values_of(M) for M in (plant.A, plant.C))
    Q, R = np.diag([0.001, 0.0005, 0.005, 1]) ** 2, np.array([[0.1**2 * 60]])
    reached = solve_continuous_lyapunov(A - L @ C, -Q - L @ R @ L.T).diagonal()
    assert np.sqrt(reached / solve_continuous_are(A.T, C.T, Q, R).diagonal()).max() < 2
    assert result.verdict.rate * 259200 > 6 and not result.warnings


def test_the_ship_filters_its_fixes_at_a_rate_far_below_its_motion(tmp_path):
    assert not design(PLANTS / 'ship_dp.yaml', tmp_path / 'o.yaml', rate=0.00025).warnings
    observer = load(tmp_path / 'o.yaml')
    samples = list(simulate(observer.model, 300, seed=1))
    observer.reset(samples[0].state)
    errors = [
        np.subtract(observer.step(s.time, s.inputs, s.measurements), s.state) for s in samples
    ]
    assert np.sqrt(np.mean(np.square(errors), axis=0))[:2].max() < 0.3  # a fix has 1 m


@pytest.mark.parametrize('discrete', [False, True])
def test_noise_on_an_input_gives_kalmans_gain(model, designed, discrete):
    A, C = np.array([[0.2, 1], [-0.5, 0.3]]), np.array([[1.0, 0]])
    path = model(
        {'a': '0.2*a + b', 'b': '-0.5*a + 0.3*b + 2*u'},
        {'y': 'a + 0.5*u'},
        inputs=['u'],
        noise={'y': 0.5, 'u': 0.8},
        **({'time': 'discrete', 'sample_time': 1} if discrete else {'sample_time': 0.01}),
    )
    B, D = np.array([[0, 0], [1.6, 0]]), np.array([[0.4, 0.5]])
    solve = solve_discrete_are if discrete else solve_continuous_are
    X = solve(A.T, C.T, B @ B.T, D @ D.T, s=B @ D.T)
    kalman = (X @ C.T + B @ D.T) / (D @ D.T)
    if discrete:
        kalman = (A @ X @ C.T + B @ D.T) / (C @ X @ C.T + D @ D.T)
    assert designed(path, l2=True)[1] == pytest.approx(kalman, rel=0.02, abs=0.005)


def test_a_search_for_the_gains_that_breaks_down_is_reported(model, monkeypatch):
    monkeypatch.setattr(descent, '_newton', lambda *arguments: None)
    result = design(carts(model))
    assert result.verdict.proof == 'exact'
    assert any('noise disturbs least stopped short' in text for text in result.warnings)


def test_a_simulation_that_explodes_still_gives_an_observer(model):
    more = {'noise': {'y': 0.1, 'x': 0.1}, 'simulation': {'initial_state': {'x': 1}}}
    assert design(model({'x': '50*x'}, {'y': 'x'}, **more)).verdict.proof == 'exact'


def test_a_slow_decay_that_is_nearly_hidden_is_not_taken_for_growth(model):
    dynamics = {
        'a': '-0.2753*a - 1.505*b',
        'b': '-802.3*b + 5.115*c - 2.053*d',
        'c': '-0.0001754*c + 13.66*d',
        'd': '-0.0000306*d',
    }
    plant = Plant(read_model(model(dynamics, {'y': '0.007376*b - 0.0003177*c + d'})))
    [mode] = hidden_modes(plant, [plant.point([0] * 4)], 1e-6)
    assert any(mode.decay == pytest.approx(own) for own in (0.2753, 0.0001754, 0.0000306))
