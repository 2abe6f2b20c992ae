import math
import random
from pathlib import Path

import numpy as np
import pytest

from contract_observer import InputError, StepError, load
from contract_observer.file import read_observer
from contract_observer.model import read_model
from contract_observer.plant import simulate
from contract_observer.shipped import plants


def run(observer, samples):
    return np.array([observer.step(s.time, s.inputs, s.measurements) for s in samples])


def uneven_steps(observer):
    """Twenty steps that alternate between 0.01 and 0.2, while w alternates between 0 and 10."""
    observer.reset([1])
    t, history = 0.0, []
    for k in range(21):
        history.append(abs(observer.step(t, [10 * (k % 2)], [])[0]))
        t += 0.2 if k % 2 else 0.01
    return history


def test_on_uneven_steps_the_trapezoid_rule_diverges_and_the_default_converges(write, by_hand):
    path = write(by_hand)
    assert uneven_steps(load(path, rule='trapezoid'))[-1] == pytest.approx(5.5e7, rel=0.02)
    history = uneven_steps(load(path))
    assert history[-1] < 2e-5 and history == sorted(history, reverse=True)


@pytest.mark.parametrize('rule', ['midpoint', 'trapezoid'])
def test_a_step_of_a_linear_decay_matches_its_closed_form(write, by_hand, rule):
    observer = load(write(by_hand), rule=rule)
    observer.reset({'z': 3})
    assert observer.step(5, [2], []) == (3,)
    assert observer.step(5.1, [2], []) == pytest.approx([3 * (1 - 0.205) / (1 + 0.205)], rel=1e-12)


def test_a_gap_of_an_hour_settles_in_one_step_without_ringing(write, by_hand):
    observer = load(write(by_hand))
    observer.reset([1])
    observer.step(0, [1], [])
    assert abs(observer.step(3600, [1], [])[0]) < 1e-3 and observer.status().damped


@pytest.mark.parametrize('plant', ['fan_arcak', 'pendulum', 'double_pendulum', 'two_tanks'])
def test_two_estimates_never_drift_apart_in_the_metric_whatever_the_steps(config, plant):
    path, draw = config / f'{plant}.observer.yaml', random.Random(plant)
    P, observer = np.array(read_observer(path).P, dtype=float), load(path, filter=False)
    # At rest the truth is a fixed point of every rule, so its distance may only shrink.
    rest = {'two_tanks': ([0.5, 0.5], [1.5e-4 * math.sqrt(9.81)], [0.5])}.get(
        plant, ([0] * len(P), [0] * len(observer.inputs), [0] * len(observer.measurements))
    )
    for _ in range(10):
        observer.reset([draw.uniform(-1, 1) * 10 ** draw.uniform(0, 6) for _ in P])
        t, before = 0.0, math.inf
        for _ in range(30):
            t += 10 ** draw.uniform(-4, 2)
            error = np.subtract(observer.step(t, *rest[1:]), rest[0])
            assert error @ P @ error <= before * (1 + 1e-9) + 1e-24
            before = error @ P @ error


@pytest.mark.parametrize(
    ('t', 'u', 'y', 'message'),
    [
        (0.2, [math.nan], [0], 'torque is nan'),
        (0.2, [0], [math.inf], 'position is inf'),
        (math.nan, [0], [0], 'time is nan'),
        (math.inf, [0], [0], 'time is inf'),
        (0.1, [0], [0], 'Time must increase'),
        (0.2, [], [0], r"u must hold one number for each of \['torque'\]"),
        (0.2, [0], [0, 0], 'y must hold one number'),
        (0.2, [None], [0], 'u must hold one number'),
        (0.2, [0], 0.5, 'y must hold one number'),
    ],
)
def test_a_bad_sample_is_refused_and_leaves_no_trace(config, t, u, y, message):
    tried, clean = (load(config / 'pendulum.observer.yaml') for _ in range(2))
    for observer in (tried, clean):
        observer.step(0.098, [1], [0.3])
        observer.step(0.1, [1], [0.3])
    with pytest.raises(InputError, match=message):
        tried.step(t, u, y)
    assert tried.step(0.102, [1], [0.31]) == clean.step(0.102, [1], [0.31])


@pytest.mark.parametrize('plant', ['fan_arcak', 'henon'])
@pytest.mark.parametrize('earlier', [0, 2])
def test_a_sample_that_overflows_fails_loudly_and_the_next_one_works(config, plant, earlier):
    observer = load(config / f'{plant}.observer.yaml')
    for k in range(earlier):
        observer.step(0.1 * k, [], [0.5])
    with pytest.raises(StepError):
        observer.step(0.2, [], [1e200])
    assert all(abs(z) < 10 for k in (3, 4) for z in observer.step(0.1 * k, [], [0.5]))


def test_a_wrapped_angle_gives_the_estimates_of_the_unwrapped_one(config):
    observer = load(config / 'dc_motor.observer.yaml')
    samples = list(simulate(read_model(config / 'dc_motor.yaml'), 1))
    plain = run(observer, samples)
    assert abs(plain[-1, 0]) > 4 * math.pi
    observer.reset()
    wrapped = [
        observer.step(s.time, s.inputs, [math.remainder(s.measurements[0], math.tau)])
        for s in samples
    ]
    assert wrapped == pytest.approx(plain, abs=1e-8)


@pytest.mark.parametrize('spike', [2, -3, 3.05, 100])
def test_a_spike_that_comes_back_the_way_it_went_does_not_count_as_a_turn(config, spike):
    observer = load(config / 'pendulum.observer.yaml')
    for k, angle in enumerate([0, 0, spike, *[-0.05] * 300]):
        q, _ = observer.step(0.002 * k, [0], [angle])
    assert q == pytest.approx(-0.05, abs=0.01)


def test_a_missing_measurement_is_predicted_by_the_plant(config):
    model = read_model(config / 'pendulum.yaml')
    observer, samples = (
        load(config / 'pendulum.observer.yaml'),
        list(simulate(model, 1, noisy=False)),
    )
    observer.reset(samples[0].state)
    estimates = [observer.step(s.time, s.inputs, [None]) for s in samples]
    assert estimates[-1] == pytest.approx(samples[-1].state, abs=2e-3)
    assert observer.innovations() == (None,)


def test_the_estimate_stays_in_the_region_and_says_when_signals_leave_it(config):
    observer = load(config / 'two_tanks.observer.yaml')
    for k in range(200):
        assert all(0.02 - 1e-9 <= z <= 1 + 1e-9 for z in observer.step(0.1 * k, [0], [-0.3]))
    assert observer.status().outside == ('0.02 <= level <= 1',)
    assert '0.02 <= upper <= 1' in observer.status().held
    robot = load(Path(__file__).with_name('format_2') / 'wheeled_robot.observer.yaml')
    for k, (speed, outside) in enumerate([(1, ()), (1, ()), (-0.1, ('speed >= 0',)), (1, ())]):
        robot.step(0.1 * k, [speed, 0], [0, 0])
        assert robot.status().outside == outside


def test_a_start_outside_the_region_moves_to_its_nearest_point_in_the_metric(config):
    path, draw = config / 'double_pendulum.observer.yaml', np.random.default_rng(0)
    P, observer = np.array(read_observer(path).P, dtype=float), load(path)
    for start in draw.normal(size=(30, 4)) * [1, 1, 50, 50]:
        observer.reset(start)
        z = np.array(observer.step(0, [0, 0], [0, 0]))
        # The projection's defining property: every point of the region lies behind it.
        others = draw.uniform(-1, 1, (200, 4)) * [100, 100, 20, 20]
        assert abs(z[2:]).max() <= 20 + 1e-9 and ((others - z) @ P @ (start - z)).max() <= 1e-8


def test_outputs_are_computed_from_the_estimate(config):
    observer = load(config / 'wheeled_robot.observer.yaml')
    observer.reset({'c': -1, 's': 1})
    observer.step(0, [1, 0], [0, 0])
    assert dict(zip(observer.outputs, observer.output_values())) == {'yaw': 0.75 * math.pi}


@pytest.mark.parametrize('plant', plants())
def test_from_zero_the_estimate_reaches_the_noise_free_truth(config, plant):
    model = read_model(config / f'{plant}.yaml')
    duration = min(model.simulation.duration, 1500 * model.sample_time)
    # A gyroscope's bias shows slowly.
    samples = list(simulate(model, 120 if plant == 'inclination' else duration, noisy=False))
    truth = np.array([s.state for s in samples])
    errors = run(load(config / f'{plant}.observer.yaml'), samples) - truth
    assert (abs(errors[-1]) <= np.maximum(0.03 * abs(truth).max(axis=0), 1e-6)).all()
