"""An observer behind the aligner: resets, gaps, turns, the guarantee, and the mix of faults."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest

from contract_observer import load, shipped
from contract_observer.stream import Estimator, Sample
from contract_observer.stream.losses import LossCounter

OBSERVERS = Path(__file__).with_name('stream_observers')
T0 = 1_700_000_000 * 10**9


def estimator(name='rotor', rule='midpoint', **initial):
    return Estimator(load(OBSERVERS / f'{name}.observer.yaml', rule), initial)


def sample(seconds, y, u=(0.0,), **more):
    time = T0 + round(seconds * 1e9)
    return Sample(time, time, u, (y,), **more)


def spin(estimator, start, end, angle, step=0.002):
    """Return the errors of angle and velocity along q = 3t, as the sensor `angle` reports it."""
    instants = np.arange(start, end, step).tolist()
    states = [estimator.update(sample(t, angle(3 * t))).values[:2] for t in instants]
    return np.array(states) - [(3 * t, 3) for t in instants]


def wrapped(q):
    return math.remainder(q, math.tau)


def test_stamps_since_1970_give_the_estimates_of_times_from_zero():
    ours, direct = estimator(), load(OBSERVERS / 'rotor.observer.yaml')
    for k in range(50):
        expected = direct.step(k / 1000, [1.0], [math.sin(k / 9)])
        assert ours.update(sample(k / 1000, math.sin(k / 9), (1.0,))).values[:2] == expected


def test_a_restart_goes_back_to_the_initial_state():
    ours = estimator(q=0.5)
    first = spin(ours, 0, 0.2, float)
    assert ours.update(sample(0, 0.0, restart=True)).values[:2] == (0.5, 0)
    np.testing.assert_allclose(spin(ours, 0.002, 0.2, float), first[1:], atol=1e-12)
    assert (ours.resets, ours.reset_cause) == (1, 'time jumped back')


def test_a_new_initial_state_counts_from_the_next_start():
    ours = estimator(q=0.5)
    ours.set_initial_state({'v': 2.0})
    assert ours.update(sample(0, 0.0)).values[:2] == (0, 2)
    ours.set_initial_state({'v': 9.0})
    assert ours.update(sample(0.002, 0.004)).values[1] == pytest.approx(2)


def test_an_angle_that_crosses_pi_leaves_no_trace():
    np.testing.assert_allclose(
        spin(estimator(), 0, 3, wrapped), spin(estimator(), 0, 3, float), atol=1e-9
    )


@pytest.mark.parametrize('gap', [5, 3600])
def test_after_a_gap_the_error_dies_without_ringing_on_the_sensors_own_turn(gap):
    ours = estimator()
    spin(ours, 0, 1, float)
    first = spin(ours, 1 + gap, 1.001 + gap, float)
    assert ours.doubts() == ['the step size spans a gap in the data']
    assert ours.observer.status().iterations <= 10
    errors = spin(ours, 1.002 + gap, 2 + gap, float)
    assert abs(first[0, 0]) < 0.1
    assert abs(errors[:, 1]).max() < 4
    assert np.count_nonzero(np.diff(np.sign(errors[:200, 1]))) <= 2
    assert abs(errors[-1]).max() < 1e-5
    assert ours.doubts() == []


def test_a_wrapping_sensor_keeps_its_count_of_turns_across_a_short_gap():
    ours = estimator()
    spin(ours, 0, 1, wrapped)
    assert abs(spin(ours, 1.1, 2, wrapped)[-1]).max() < 1e-5


def test_a_stale_measurement_is_predicted_and_returns_on_its_own_turn():
    ours = estimator()
    spin(ours, 0, 1, float)
    for k in range(500, 1000):
        estimate = ours.update(sample(k * 0.002, None, stale=('position',)))
    assert estimate.values[:2] == pytest.approx((3 * 1.998, 3), abs=1e-4)
    assert ours.doubts() == ['position is stale']
    assert abs(spin(ours, 2, 3, lambda q: q + 4)[-1] - (4, 0)).max() < 1e-4


def test_a_wild_spike_without_a_gate_is_forgotten():
    ours = estimator()
    spin(ours, 0, 1, float)
    ours.update(sample(1, 1e300))
    assert abs(spin(ours, 1.002, 2.5, float)[-1]).max() < 1e-6


def test_a_sample_that_overflows_is_dropped_and_five_in_a_row_reset():
    ours = estimator()
    spin(ours, 0, 0.1, float)
    before = ours.latest
    assert ours.update(sample(0.1, 0.0, (1.7e308,))._replace(time=T0 + 10**18)) is None
    assert ours.latest is before
    assert 'the last step failed' in ours.doubts()
    for k in range(4):
        ours.update(sample(0.1, 0.0, (1.7e308,))._replace(time=T0 + 10**18 + k))
    assert (ours.dropped, ours.resets) == ({'step_failed': 5}, 1)
    assert abs(spin(ours, 0.2, 1.5, float)[-1]).max() < 1e-6


def test_leaving_the_region_suspends_the_guarantee():
    ours = estimator()
    spin(ours, 0, 0.1, float)
    ours.update(sample(0.1, 0.3, (60.0,)))
    assert ours.doubts() == ['outside the region -50 <= torque <= 50']


@pytest.mark.parametrize(
    ('name', 'rule', 'u', 'doubt'),
    [
        ('rotor', 'midpoint', (0.0,), ''),
        ('rotor', 'trapezoid', (0.0,), 'trapezoid'),
        ('decay', 'midpoint', (), ''),
    ],
)
def test_an_uneven_step_suspends_only_a_guarantee_that_needs_even_ones(name, rule, u, doubt):
    ours = estimator(name, rule)
    for k in range(5):
        ours.update(sample(k / 10, 0.0, u))
    assert ours.doubts() == []
    ours.update(sample(0.65, 0.0, u))
    assert len(ours.doubts()) == bool(doubt)
    assert doubt in ''.join(ours.doubts())


@pytest.mark.parametrize(
    ('period', 'said'), [(0.1, False), (0.104, False), (0.05, True), (1, True)]
)
def test_a_discrete_observer_says_when_the_rate_is_not_its_own(period, said):
    ours = estimator('counter')
    estimates = [ours.update(sample(k * period, 8.0)).values[0] for k in range(4)]
    assert estimates == [0, 4, 6, 7]
    assert (f'every {period} s' in (ours.rate_problem() or '')) == said == bool(ours.doubts())


def test_a_discrete_observer_predicts_through_lost_samples():
    ours = estimator('counter')
    for k in (0, 1, 2, 3, 9, 10):
        assert ours.update(sample(k / 10, float(k), (1.0,))).values == (k,)
    assert ours.update(sample(3600, 0.0, (1.0,))).values[0] <= 112


def test_the_covariance_extends_to_the_outputs():
    ours = estimator(q=math.pi - 1e-9, v=2.0)
    ours.update(sample(0, 0.0, (3.0,)))
    J = np.array([[1, 0], [0, 1], [1, 0], [0, 3]])  # heading is q, and power is 3 v
    expected = J @ np.array([[0.01, 0.02], [0.02, 0.25]]) @ J.T
    np.testing.assert_allclose(ours.covariance(), expected, rtol=1e-5)


def test_a_new_observer_goes_on_as_the_old_one_would_with_its_turns():
    old = estimator()
    spin(old, 0, 3, wrapped)
    new = old.handed_to(load(OBSERVERS / 'rotor.observer.yaml'), {})
    np.testing.assert_allclose(spin(new, 3, 3.2, wrapped), spin(old, 3, 3.2, wrapped), atol=1e-9)
    assert new.steps == old.steps


@pytest.mark.parametrize(
    ('numbers', 'publishers', 'lost'),
    [
        ([40, 41, 42], 1, 0),
        ([1, 2, 7, 8, 10], 1, 5),
        ([90, 91, 1, 2, 4], 1, 1),
        ([1, 500, 2, 501, 3, 505, 6], 2, 5),
        ([1, 1, 2, 2, 3, 3], 2, 0),
    ],
)
def test_losses_are_the_sequence_numbers_that_were_skipped(numbers, publishers, lost):
    counter = LossCounter(lambda: publishers)
    for number in numbers:
        counter.see(number)
    assert counter.lost == lost


def test_without_sequence_numbers_only_a_gap_before_a_full_queue_is_a_loss():
    counter = LossCounter(lambda: 1)
    for sent, full in [([0], False), ([500, 510], False), ([600, 610, 620], True)]:
        counter.guess(sent, full)
    assert counter.lost == len(range(520, 600, 10))


@pytest.fixture
def faults():
    return runpy.run_path(str(Path(__file__).parents[2] / 'benchmarks' / 'faults.py'))


def test_after_a_random_mix_of_faults_the_error_returns_to_its_level(faults):
    outcome = faults['run'](OBSERVERS / 'rotor.observer.yaml', 40_000, seed=1)
    assert (outcome.not_finite, outcome.unrecovered) == (0, [])
    assert len(outcome.faults) >= 12


def test_the_error_returns_to_its_level_with_a_filter_too(faults):
    outcome = faults['run'](shipped.plant('pendulum').observer, 8000, seed=1)
    assert (outcome.not_finite, outcome.unrecovered, outcome.clean_restarts) == (0, [], 0)


def test_the_mix_notices_a_fault_that_does_not_end(faults):
    def lasting(episode, start, end, rng):
        return [faults['replace'](p, position=[x + 0.01 for x in p.position]) for p in episode]

    faults['FAULTS'][:] = [lasting] * 3
    assert len(faults['run'](OBSERVERS / 'rotor.observer.yaml', 1, seed=0).unrecovered) == 2


def test_a_very_short_first_step_does_not_make_the_usual_ones_gaps():
    tanks = load(shipped.config_folder() / 'two_tanks.observer.yaml')
    ours = Estimator(tanks, {'upper': 0.3, 'lower': 0.3})
    for milliseconds in (0, 1, 100, 101, 200):
        ours.update(Sample(milliseconds * 10**6, 0, (4e-4,), (0.3,)))
        assert ours.doubts() == []
