"""The step of the set kalman, in Python and in C."""

import math
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

from contract_observer import load, shipped
from contract_observer.plant import simulate
from contract_observer.step.builder import Builder
from contract_observer.step.filter import FilterCode
from contract_observer_design import compare, design, learn
from contract_observer_design import simulate as write_log

sys.path.insert(0, str(Path(__file__).parents[1] / 'c_export'))
import c_driver


def errors_of(observer, samples, keep=lambda k, y: y):
    rows = [observer.step(s.time, s.inputs, keep(k, s.measurements)) for k, s in enumerate(samples)]
    errors = np.array(rows) - [s.state for s in samples]
    for k in map(observer.states.index, observer.verdict.up_to_turns):
        errors[:, k] = (errors[:, k] + math.pi) % math.tau - math.pi
    return errors


def test_the_proved_observer_is_the_textbook_kalman_filter_and_measures_its_start(designed):
    observer, random = load(designed('unicycle'), filter=False), np.random.default_rng(0)
    first, drift, noise = (
        np.array(x, float) for x in list(vars(observer.file.settings).values())[:3]
    )
    F = expm(0.1 * np.array([[0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, -0.2], [0, 0, 0.2, 0]]))
    usual, first = first, np.maximum(first, [0, 0, 1, 0])
    z, P, Phi = np.array([0, 0, 1.0, 0]), np.diag(first**2), np.eye(4)
    observer.reset([0, 0, 0])
    for k, sample in enumerate(simulate(observer.model, 10)):
        y = [x if random.random() < 0.5 or not k else None for x in sample.measurements]
        if k:
            z, P, Phi = F @ z, F @ P @ F.T + 0.1 * np.diag(drift**2), F @ Phi
        for j in (j for j in (0, 1) if y[j] is not None):
            gain = P[:, j] / (P[j, j] + noise[j] ** 2)
            z, P, Phi = (
                z + gain * (y[j] - z[j]),
                P - np.outer(gain, P[j]),
                Phi - np.outer(gain, Phi[j]),
            )
        estimate = observer.step(sample.time, sample.inputs, y)
    left = np.linalg.norm(Phi * first, axis=1) / np.minimum(usual, 50 * np.sqrt(np.diagonal(P)))
    assert estimate[:2] == pytest.approx(z[:2], rel=1e-6)
    assert math.remainder(estimate[2] - math.atan2(z[3], z[2]), math.tau) == pytest.approx(
        0, abs=1e-6
    )
    assert observer.status().first_guess_left == pytest.approx([*left[:2], max(left[2:])], rel=1e-5)


@pytest.mark.parametrize('filter', [True, False])
def test_the_heading_is_unknown_until_the_robot_has_moved(designed, filter):
    observer = load(designed('unicycle'), filter=filter)
    assert observer.status().unknown == ('x', 'y', 'yaw')
    for k in range(600):
        observer.step(0.1 * k, [0, 0], [5, 5])
    assert observer.status().unknown == ('yaw',) and observer.status().first_guess_left[2] >= 1
    for k in range(1, 200):
        estimate = observer.step(59.9 + 0.1 * k, [1, 0], [5.05 - 0.1 * k, 5])
    assert not observer.status().unknown and math.cos(estimate[2]) < -0.999


def test_a_rate_in_the_inputs_is_measured_too():
    robot = load(Path(__file__).parents[2] / 'runtime/core/format_2/wheeled_robot.observer.yaml')
    for k in range(501):
        robot.step(0.01 * k, [2, 0], [0.02 * k, 0])
    assert robot.status().first_guess_left == pytest.approx([math.exp(-0.5 * 10)] * 4, rel=0.06)
    assert load(shipped.plant('pendulum').observer).status().first_guess_left == ()


@pytest.mark.parametrize(
    'name', ['unicycle', 'stepped', 'ranges', 'bearings', 'compass', 'drifting']
)
def test_far_starts_come_back_with_most_readings_missing(designed, name):
    observer, random = load(designed(name)), np.random.default_rng(1)
    samples = list(simulate(observer.model, 60, seed=1))

    def one(k, y):
        return [x if j == k % len(y) else None for j, x in enumerate(y)]

    for size in (3, 30, 1000):
        observer.reset(size * random.normal(size=len(observer.states)))
        late = errors_of(observer, samples, one)[-100:, :3]
        assert (np.sqrt(np.mean(late**2, axis=0)) < [0.4, 0.4, 0.25]).all()


@pytest.mark.parametrize(
    'name', ['unicycle', 'ranges', 'bearings', 'compass', 'drifting', 'spring']
)
def test_a_healthy_filter_is_never_restarted_even_by_an_outage_and_its_bands_hold(designed, name):
    observer, held = load(designed(name)), []
    for k, s in enumerate(simulate(observer.model, 900 * observer.sample_time, seed=2)):
        y = [None] * len(s.measurements) if 400 < k < 450 else s.measurements
        y = [
            x and math.remainder(x, math.tau) if m in ('b', 'heading') else x
            for m, x in zip(observer.measurements, y)
        ]
        error = np.subtract(observer.step(s.time, s.inputs, y), s.state)[:2]
        held += [abs(error) < 1.96 * np.sqrt(np.diagonal(observer.uncertainty())[:2])] * (k > 100)
        assert k < 100 or not observer.status().restarted
    assert 0.88 < np.mean(held) < 0.995


@pytest.mark.parametrize('factor', [1, 2, 1e300])
@pytest.mark.parametrize('name', ['unicycle', 'ranges', 'squares'])
def test_the_estimate_converges_though_the_filter_is_stuck_or_diverges(
    designed, monkeypatch, name, factor
):
    path, original = designed(name), FilterCode.advance.func

    def broken(self):
        code = Builder('filter')
        given = {key: code.argument(key, len(x)) for key, x in original(self).arguments.items()}
        x = [x * factor for x in given['x']]
        return code.finish(x=x, P=given['P'], surprises=given['fresh'], spreads=given['fresh'])

    monkeypatch.setattr(FilterCode, 'advance', property(broken))
    observer = load(path)
    observer.reset([7.0] * len(observer.states))
    samples = list(simulate(observer.model, 100, noisy=False))
    error = errors_of(observer, samples)[-1]
    if name == 'squares':  # only the functions are covered, and only within the slack
        estimate = error + samples[-1].state
        assert abs(np.outer(estimate, estimate) - np.outer(*[samples[-1].state] * 2)).max() < 0.1
    else:
        assert abs(error).max() < 1e-3


def test_a_gap_beyond_what_can_be_followed_starts_the_proved_observer_anew(designed):
    observer = load(designed('unicycle'))
    errors_of(observer, list(simulate(observer.model, 20)))
    assert not observer.status().unknown
    assert observer.step(1e6, [1, 0.2], [40, -3])[:2] == pytest.approx((40, -3), abs=0.5)
    assert 'yaw' in observer.status().unknown


@pytest.mark.skipif(not shutil.which('cc'), reason='needs a C compiler')
@pytest.mark.parametrize(
    ('name', 'filter'),
    [
        ('bearings', True),
        ('stepped', False),
        ('compass', True),
        ('squares', True),
        ('spring', True),
        ('sticky', True),
    ],
)
def test_c_gives_the_estimates_of_python(designed, tmp_path, name, filter):
    observer = load(designed(name), filter=filter)
    program = c_driver.build(designed(name), tmp_path, c_driver.C, filter=filter)
    script = c_driver.rough_script(observer.model)
    c, python = c_driver.run_c(program, observer, script), c_driver.run_python(observer, script)
    assert (c.status == python.status).all()
    assert c_driver.mismatch(c.estimates, python.estimates) < 1e-9


def test_learn_mends_a_wrong_noise_and_compare_takes_the_file(
    designed, model_file, tmp_path, needs
):
    needs('compare')
    true = designed('unicycle').with_name('model.yaml')
    write_log(true, tmp_path / 'log.csv', duration=20)
    wrong = model_file('unicycle', noise={'east': 0.01, 'north': 5, 'yaw': 0.2})
    result = learn(wrong, tmp_path / 'o.yaml', data=[tmp_path / 'log.csv'], plot=tmp_path / 'a.png')
    assert result.verdict.guarantee == 'converges_in_motion'
    assert result.noise['north'] == pytest.approx(0.3, rel=0.3)
    assert result.errors['x'].after < 0.7 * result.errors['x'].before
    log = [tmp_path / 'log.csv']
    rows = compare(true, log, observers=[designed('unicycle')], starts=5).rows
    assert rows['observer'].steady < 1.1 * rows['EKF'].steady
    assert rows['observer'].diverged == rows['observer'].astray == 0


@pytest.mark.parametrize('limits', ['0 <= yaw <= 6.2832', '-20 <= yaw <= 6', 'yaw >= 0'])
def test_an_angle_takes_a_turn_that_is_within_its_limits(model_file, tmp_path, limits):
    simulation = {'initial_state': {'yaw': 1}, 'inputs': {'v': 1}, 'duration': 10}
    model = model_file('unicycle', region=[limits], simulation=simulation)
    design(model, tmp_path / 'o.yaml', set='kalman')
    observer = load(tmp_path / 'o.yaml')
    for truth, start in ((4.5, 0), (0.5, 5.9)):
        observer.reset({'yaw': start})
        samples = list(simulate(observer.model, 40, noisy=False, initial_state=[0, 0, truth]))
        assert abs(errors_of(observer, samples)[-1]).max() < 1e-3


@pytest.mark.parametrize('filter', [True, False])
def test_a_rare_reading_that_the_dynamics_need_still_gives_the_constant(designed, filter):
    """p' = 2 sin t - 2 p has the solution (4 sin t - 2 cos t)/5."""
    observer = load(designed('leak'), filter=filter)
    assert observer.verdict.needed_readings == ('level',)
    for k, t in enumerate(np.arange(0, 60, 0.05)):
        reading = None if k % 20 else (4 * math.sin(t) - 2 * math.cos(t)) / 5
        estimate = observer.step(t, [2 * math.sin(t)], [reading])
    assert estimate[1] == pytest.approx(2, abs=0.01)


def test_a_turn_within_a_gap_does_not_mislead_the_proved_observer_for_long(designed):
    observer = load(designed('unicycle'), filter=False)
    for k in range(300):
        observer.step(0.1 * k, [1, 0], [0.1 * k, 0])
    for k in range(50):  # it has turned left, unseen, and now drives north
        x, y, yaw = observer.step(34 + 0.1 * k, [1, 0], [32, 2 + 0.1 * k])
    assert (x, y, math.sin(yaw)) == pytest.approx((32, 6.9, 1), abs=0.1)


def test_spinning_on_the_spot_shows_nothing_of_the_heading(designed):
    observer = load(designed('unicycle'), filter=False)
    for k in range(1000):
        observer.step(0.1 * k, [0, 35], [5, 5])
    assert observer.status().first_guess_left[2] >= 1
    for t, w in ((100, 1), (300, -1)):  # a gap, in whose middle it is at rest
        observer.step(t, [0, w], [5, 5])
    assert observer.status().first_guess_left[2] >= 1


def test_a_position_far_from_the_origin_is_unknown_again_after_a_blind_drive(designed):
    observer = load(designed('unicycle'))
    observer.step(0, [1, 0], [5e5, 5e5])
    assert observer.status().unknown == ('yaw',)
    for k in range(1, 300):
        observer.step(0.1 * k, [1, 0], [None, None])
    assert observer.status().unknown == ('x', 'y', 'yaw')


def test_an_angle_that_touches_its_limit_stays_right_up_to_turns(model_file, tmp_path):
    simulation = {'inputs': {'v': 1, 'w': '1.6*cos(0.5*t)'}, 'duration': 10}
    model = model_file('unicycle', region=['-3.2 <= yaw <= 3.2'], simulation=simulation)
    design(model, tmp_path / 'o.yaml', set='kalman')
    observer = load(tmp_path / 'o.yaml')
    errors = errors_of(observer, list(simulate(observer.model, 1000, noisy=False)))
    assert abs(errors[300:, 2]).max() < 0.05


def test_a_wide_first_guess_does_not_make_a_lost_position_pass_for_known(model_file, tmp_path):
    design(model_file('unicycle', initial_deviation={'x': 1e4, 'y': 1e4}), tmp_path / 'o.yaml')
    observer = load(tmp_path / 'o.yaml')
    observer.step(0, [1, 0], [5, 5])
    assert observer.status().unknown == ('yaw',)
    for k in range(1, 300):
        observer.step(0.1 * k, [1, 0], [None, None])
    assert observer.status().unknown == ('x', 'y', 'yaw')
