"""A filter's timing: an estimate for now, and each reading once, at its own stamp."""

import functools
import math
import random
from pathlib import Path

import numpy as np
import pytest

from contract_observer import InputError, load, shipped
from contract_observer.stream import Aligner, Estimator, parse_parameters
from contract_observer.stream.health import Alarms, Interval
from contract_observer.stream.timeline import MAX_INSTANTS, REPLAY_ALLOWANCE

MS, SECOND = 10**6, 10**9
T0 = 1_700_000_000 * SECOND
FILES = {
    'compass': Path(__file__).parent / 'stream_observers/compass.observer.yaml',
    'mobile': shipped.plant('mobile_robot').observer,
}
FIELDS = {'fix_x': 'point.x', 'fix_y': 'point.y'}
REJECTING = {'subscribe.fix_x.reject': 5, 'subscribe.fix_y.reject': 5}


@functools.cache
def loaded(name, filter=True):
    return load(FILES.get(name, name), filter=filter)


def circle(ms, yaw=1.0):
    """Return the pose of a robot at 1 m/s and 0.1 rad/s."""
    now = yaw + ms * 1e-4
    return 10 * (math.sin(now) - math.sin(yaw)), 10 * (math.cos(yaw) - math.cos(now)), now


def drive(seconds, every=1000, late=300, step=50, noise=0.1, compass=False, pose=circle, bias=0.0):
    """Return messages as (topic, stamp, received, values), with times in milliseconds."""
    rng, messages = random.Random(0), []
    for ms in range(0, seconds * 1000, step):
        moving = float(pose(ms) != pose(ms + 1))
        messages.append(('odom', ms, ms, {'speed': moving}))
        messages.append(('imu', ms + 7, ms + 7, {'turn_rate': 0.1 * moving + bias}))
        if compass:
            heading = math.remainder(pose(ms + 9)[2] + rng.gauss(0, 0.02), math.tau)
            messages.append(('compass', ms + 9, ms + 9, {'heading': heading}))
    for ms in range(13, seconds * 1000 - late - step, every):
        fix = {name: x + rng.gauss(0, noise) for name, x in zip(FIELDS, pose(ms))}
        messages.append(('fix', ms, ms + late, fix))
    return messages


class Run:
    """Feeds messages in the order of arrival, and keeps each row with its covariance."""

    def __init__(self, name, messages, settings=None, filter=True, variances=None):
        observer, flat = loaded(name, filter), dict(settings or {})
        for signal in (*observer.inputs, *observer.measurements):
            entry = {'topic': signal[:3], 'type': 'a/B', 'field': FIELDS.get(signal, 'data')}
            flat |= {f'subscribe.{signal}.{key}': value for key, value in entry.items()}
        parameters = parse_parameters(flat)
        self.aligner = Aligner(observer, parameters)
        self.estimator = Estimator(observer, parameters.initial_state, parameters)
        self.samples, self.times, self.rows, self.covariances, self.restarts = [], [], [], [], []
        self.interval, self.variances = Interval(), variances
        self.feed(messages)

    def feed(self, messages):
        for topic, stamp, received, values in sorted(messages, key=lambda message: message[2]):
            own = self.variances and self.variances(topic, stamp)
            self.take(self.aligner.push(topic, T0 + stamp * MS, T0 + received * MS, values, own))

    def take(self, samples):
        for sample in samples:
            self.samples.append(sample)
            estimate = self.estimator.update(sample)
            self.interval.record(self.estimator, estimate, 0.0)
            if estimate and not sample.between:
                self.times.append((sample.stamp - T0) / MS)
                self.rows.append(estimate.values)
                self.covariances.append(self.estimator.observer.uncertainty())
                self.restarts += self.times[-1:] * self.estimator.status().restarted

    def errors(self, after, pose=circle):
        rows = zip(self.times, self.rows)
        return np.array([math.dist(row[:2], pose(ms)[:2]) for ms, row in rows if ms >= after])


@pytest.mark.parametrize('name', FILES)
@pytest.mark.parametrize('inputs', ['hold', 'interpolate'])
@pytest.mark.parametrize('seed', range(3))
def test_any_order_of_arrival_ends_in_the_estimate_of_messages_on_time(name, inputs, seed):
    rng, prompt = random.Random(seed), drive(3, every=400, late=0, compass=name == 'compass')
    for topic, _, _, values in prompt:
        if topic == 'odom':
            values['speed'] += rng.gauss(0, 0.1)
    lateness = {'odom': rng.randrange(90), 'imu': 0, 'compass': 30, 'fix': rng.randrange(900)}
    late = [(n, t, t + lateness[n] + rng.randrange(20), x) for n, t, _, x in prompt]
    last = [('imu', 3010, 5000, {'turn_rate': 0.1})]
    ours, theirs = (Run(name, x + last, {'timing.inputs': inputs}) for x in (late, prompt))
    assert any(sample.earlier for sample in ours.samples) and not ours.aligner.dropped
    assert ours.rows[-1] == pytest.approx(theirs.rows[-1], abs=1e-4)
    np.testing.assert_allclose(ours.covariances[-1], theirs.covariances[-1], atol=1e-5)


def test_each_input_message_gives_a_row_at_once_which_nothing_later_changes():
    messages = drive(4)
    whole = Run('mobile', messages)
    inputs = sorted(stamp for topic, stamp, *_ in messages if topic != 'fix')
    assert whole.times == [stamp for stamp in inputs if stamp > 313]
    part = Run('mobile', [message for message in messages if message[2] <= 2307])
    assert part.times[-1] == 2307 and part.rows == whole.rows[: len(part.rows)]


def test_readings_that_share_an_inputs_stamp_share_its_row():
    messages = []
    for ms in range(0, 2000, 20):
        messages += [('odom', ms, ms, {'speed': 1}), ('imu', ms, ms + 1, {'turn_rate': 0.1})]
        messages += [('fix', ms, ms + 2, dict(zip(FIELDS, circle(ms))))] * (ms % 100 == 0)
    run, direct = Run('mobile', messages), load(FILES['mobile'])
    readings = [circle(ms)[:2] if ms % 100 == 0 else (None, None) for ms in range(0, 2000, 20)]
    expected = [direct.step(k * 0.02, (1, 0.1), y) for k, y in enumerate(readings)]
    # Only the second fix shows when they are due.
    assert [k for k, sample in enumerate(run.samples) if sample.earlier] == [6]
    np.testing.assert_allclose([row[:5] for row in run.rows[6:]], expected[6:], atol=1e-9)


@pytest.mark.parametrize('filter', [True, False])
@pytest.mark.parametrize(('every', 'late'), [(1000, 0), (200, 300)])
def test_an_old_fix_is_not_held_beside_a_fast_compass(filter, every, late):
    start = {'initial_state.yaw': 1}
    run = Run('compass', drive(15, every, late, step=20, compass=True), start, filter)
    assert run.errors(10_000).max() < 0.12  # a held fix is 0.4 m or more behind
    assert not run.restarts and not run.aligner.dropped
    assert filter or np.diff(run.times[-50:]).mean() > 16  # still at the measurements' pace


def test_a_set_rate_goes_on_through_silence_and_a_replay_gives_the_same_rows():
    messages = [message for message in drive(8) if not 3000 < message[2] < 6000]
    replay, live = (Run('mobile', x, {'timing.rate': 25}) for x in (messages, []))
    for now in range(8000):
        live.feed([message for message in messages if message[2] == now])
        live.take(live.aligner.poll(T0 + now * MS))
        assert now < 400 or now - live.times[-1] <= 40
    assert set(np.diff(replay.times)) == {40} and replay.times[-1] > 7900
    np.testing.assert_allclose(replay.rows, live.rows[: len(replay.rows)], atol=1e-12)
    variances = [P[2][2] for ms, P in zip(live.times, live.covariances) if 3400 < ms < 6000]
    assert (np.diff(variances) > 0).all() and 'speed is stale' in live.interval.doubts


def test_the_covariance_grows_through_an_outage_and_covers_the_drift():
    messages = [m for m in drive(70, 200, step=100) if m[0] != 'fix' or not 20_000 < m[1] < 60_000]
    run = Run('mobile', messages)
    spread = np.sqrt([P[0][0] + P[1][1] for ms, P in zip(run.times, run.covariances) if ms >= 2e4])
    assert spread.max() > 5 * spread[0] and (run.errors(20_000) < 2 * spread).all()
    assert spread[-1] < 0.3 and not run.restarts


def test_a_reading_beyond_the_history_is_dropped_and_counted():
    run = Run('mobile', drive(4, late=600), {'timing.history': 0.5})
    assert run.aligner.dropped == {'too_late': 4}
    assert run.times[0] >= 2000 and 'fix_x' in run.samples[-1].stale  # by dead reckoning


def test_memory_and_work_are_bounded_however_late_a_fast_topic_is():
    messages = [('imu', ms, ms, {'turn_rate': 0.0}) for ms in range(6000)]
    messages += [('odom', ms, ms + 500, {'speed': 1.0}) for ms in range(0, 5000, 5)]
    aligner = Aligner(loaded('mobile'), parse_parameters({'timing.history': 60}))
    arrivals = sorted(messages, key=lambda message: message[2])
    pushed = (aligner.push(n, T0 + t * MS, T0 + r * MS, x) for n, t, r, x in arrivals[:2000])
    steps = sum(1 + len(sample.earlier) for samples in pushed for sample in samples)
    assert 2000 < steps < MAX_INSTANTS + (1 + REPLAY_ALLOWANCE) * 2000
    for ms in range(2000, 3000 + MAX_INSTANTS):
        [sample] = aligner.push('imu', T0 + ms * MS, T0 + ms * MS, {'turn_rate': 0.0})
    assert sample.time - sample.horizon == (MAX_INSTANTS + 1) * MS


def test_a_messages_variance_and_the_parameters_noise_give_the_closed_form():
    """At rest, a position is a random walk that is read with noise."""
    messages = drive(6, 500, pose=lambda ms: (0, 0, 0), noise=1)
    settings = {'subscribe.fix_y.noise': 2, 'process_noise.y': 0.3, 'process_noise.x': 0}
    settings['subscribe.speed.noise'] = 1e-9
    run = Run('mobile', messages, settings, variances=lambda topic, ms: {'fix_x': ms / 1000})
    fixes = [(stamp, values) for topic, stamp, _, values in messages if topic == 'fix']
    P, last = 100, fixes[0][0]
    for stamp, _ in fixes:
        P, last = 1 / (1 / (P + 0.09 * (stamp - last) / 1000) + 1 / 4), stamp
    assert run.covariances[-1][1][1] == pytest.approx(P + 0.09 * (run.times[-1] - last) / 1000)
    weights = [1000 / stamp for stamp, _ in fixes]
    assert run.covariances[-1][0][0] == pytest.approx(1 / (0.01 + sum(weights)))
    mean = np.average([values['fix_x'] for _, values in fixes], weights=weights)
    assert run.rows[-1][0] == pytest.approx(mean, abs=1e-3)


def test_a_slow_inputs_noise_counts_for_as_long_as_its_value_stands():
    messages = [m for m in drive(5, 10_000, 0, 10) if m[0] != 'odom' or m[1] % 200 == 0]
    messages = [(n, t, r, {'turn_rate': 0.0} if n == 'imu' else x) for n, t, r, x in messages]
    quiet = {f'process_noise.{name}': 0 for name in ('x', 'wheel_scale')}
    low, high = (Run('mobile', messages, {**quiet, 'subscribe.speed.noise': s}) for s in (1e-6, 1))
    added = high.covariances[-1][0][0] - low.covariances[-1][0][0]
    assert added == pytest.approx(25 * 0.2**2, rel=0.05)


def test_an_input_cannot_be_rejected():
    entry = {'topic': 'odom', 'type': 'a/B', 'field': 'x', 'reject': 5}
    parameters = parse_parameters({f'subscribe.speed.{key}': x for key, x in entry.items()})
    with pytest.raises(InputError, match='speed is an input'):
        parameters.for_plant(loaded('mobile'))


def test_an_outlier_is_rejected_whole_and_reported():
    clean = drive(20, 500)
    jump = {'fix_x': 20, 'fix_y': 1}
    spoilt = [
        (n, t, r, {k: v + jump[k] for k, v in x.items()} if t == 15_013 else x)
        for n, t, r, x in clean
    ]
    run = Run('mobile', spoilt, REJECTING)
    without = Run('mobile', [message for message in clean if message[1] != 15_013], REJECTING)
    assert run.rows[-1] == pytest.approx(without.rows[-1], abs=1e-4)
    assert run.estimator.readings.rejected == {'fix_x': 1, 'fix_y': 1}
    alarms = Alarms()
    [warning] = alarms.since_last(run.estimator, run.interval)
    assert 'rejects readings of fix_x, fix_y' in warning
    assert not alarms.since_last(run.estimator, Interval())


@pytest.mark.parametrize('name', FILES)
@pytest.mark.parametrize('limit', [5, 1e-9])
def test_rejection_cannot_shut_the_truth_out(name, limit):
    def carried(ms):
        return np.add(circle(ms), (15 * (ms > 5000), -13 * (ms > 5000), 0)).tolist()

    messages = drive(40, 200, step=100, pose=carried, compass=name == 'compass')
    run = Run(name, messages, dict.fromkeys(REJECTING, limit))
    assert run.errors(35_000, carried).max() < (0.3 if limit > 1 else 2)
    assert any(5000 < ms < 20_000 for ms in run.restarts)
    assert run.estimator.readings.rejected['fix_x'] > 5


@pytest.mark.parametrize('yaw', [-2.3, 3.1])
def test_a_start_at_the_opposite_heading_leaves_no_false_bias(yaw):
    pose = functools.partial(circle, yaw=yaw)
    run = Run('mobile', drive(30, step=100, noise=0.02, pose=pose))
    assert run.errors(10_000, pose).max() < 0.2
    assert run.rows[-1][3:5] == pytest.approx((0, 1), abs=0.005) and not run.restarts


def test_a_learned_bias_keeps_the_heading_through_a_long_rest():
    def pose(ms):
        return circle(min(ms, 40_000))

    run = Run('mobile', drive(140, 200, step=200, noise=0.02, pose=pose, bias=0.04))
    assert not run.restarts and run.rows[-1][2] == pytest.approx(pose(140_000)[2], abs=0.3)


def test_biases_that_were_given_outlast_the_search_for_the_heading():
    start = {'initial_state.yaw': 1, 'initial_state.gyro_bias': 0.06}
    run = Run('mobile', drive(10, noise=0, bias=0.06), start)
    assert run.rows[-1][3] == pytest.approx(0.06, abs=0.01)


def test_an_outlier_while_the_heading_is_vague_does_not_become_the_filters_start():
    spike = [
        (n, t, r, {**x, 'fix_x': 100} if t == 3013 else x) for n, t, r, x in drive(25, step=100)
    ]
    assert Run('mobile', spike, REJECTING).errors(0).max() < 10


def test_a_start_that_names_only_the_heading_leaves_the_scale_at_one():
    assert Run('mobile', drive(1), {'initial_state.yaw': 1}).rows[0][:5] == (0, 0, 1, 0, 1)


def test_a_pose_that_is_set_stands_against_fixes_from_before_it():
    messages = drive(12)
    run = Run('mobile', [message for message in messages if message[2] < 10_100])
    bias, variance = run.rows[-1][3], run.covariances[-1][3][3]
    state = dict(zip(loaded('mobile').states, run.estimator.state())) | {'x': 50, 'y': 60}
    run.estimator.place(state, {'x': 0.25, 'y': 0.25}, 'by hand')
    run.feed([message for message in messages if 10_100 <= message[2] < 11_000])
    assert math.dist(run.rows[-1][:2], (50, 60)) == pytest.approx(0.857, abs=0.02)
    assert (run.rows[-1][3], run.covariances[-1][3][3]) == pytest.approx((bias, variance), rel=0.01)
    assert run.covariances[-1][0][0] == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize('moving', [True, False])
def test_a_fix_that_stands_still_is_named_only_if_the_robot_moves(moving):
    def pose(ms):
        return circle(ms if moving else min(ms, 8000))

    messages = drive(14, 200, step=100, pose=pose)
    [held] = [values for _, stamp, _, values in messages if stamp == 8013]
    frozen = [(n, t, r, held if n == 'fix' and t > 8013 else x) for n, t, r, x in messages]
    run = Run('mobile', frozen)
    warnings = Alarms().since_last(run.estimator, Interval())
    assert any('has stood still' in warning for warning in warnings) == moving


@pytest.mark.parametrize('table', [False, True])
def test_fixes_that_overtake_each_other_are_no_jump_of_the_clock(table):
    rng, prompt = random.Random(0), drive(8, 200, late=0)
    late = [(n, t, t + rng.randrange(100, 1500) * (n == 'fix'), x) for n, t, _, x in prompt]
    last = [('imu', 8010, 9900, {'turn_rate': 0.1})]
    ours = Run('mobile', [] if table else late + last)
    for _, stamp, _, values in sorted(late + last, key=lambda x: x[2]) * table:
        row = [values.get(name) for name in ours.aligner.names]
        ours.take(ours.aligner.push_row(T0 + stamp * MS, row))
    assert not ours.aligner.dropped and not ours.estimator.resets
    assert ours.rows[-1] == pytest.approx(Run('mobile', prompt + last).rows[-1], abs=1e-3)


def test_one_fix_that_is_stamped_ahead_does_not_stop_the_rows():
    run = Run('mobile', [(n, t + 2000 * (t == 4013), r, x) for n, t, r, x in drive(8)])
    assert run.aligner.dropped == {'bad_stamp': 1} and np.diff(run.times).max() < 50


def test_stamps_keep_their_clock_when_the_first_fix_comes_late_and_on_another():
    messages = [m for m in drive(8) if m[0] != 'fix' or m[1] > 5000]
    run = Run('mobile', [(n, t - 18_000 * (n == 'fix'), r, x) for n, t, r, x in messages])
    assert run.times[0] < 2100 and 0 < np.diff(run.times).min() < np.diff(run.times).max() < 50


def test_the_tether_tightens_with_each_reading_however_soon_after_an_input():
    """The filter takes no reading at all, so only the tether can mend its start."""
    path = shipped.plant('wheeled_robot').observer
    messages = [m for m in drive(50, 200, 0, 100, noise=0) if m[0] != 'fix']
    messages += [
        ('fix', t + 1, t + 1, dict(zip(FIELDS, circle(t + 1)))) for t in range(7, 50_000, 200)
    ]
    start = dict(zip('xycs', (0.3, 0, math.cos(1), math.sin(1))))
    settings = {f'initial_state.{x}': value for x, value in start.items()}
    assert (
        Run(path, messages, settings | dict.fromkeys(REJECTING, 1e-9)).errors(49_000).max() < 0.01
    )


@pytest.mark.parametrize('settings', [{}, {'timing.rate': 30}])
def test_time_only_advances_through_swaps_between_a_filter_and_none(settings):
    messages = drive(6, 400, compass=True, step=20)
    run = Run('compass', [], settings)
    for k in range(12):
        run.feed([message for message in messages if 500 * k <= message[2] < 500 * (k + 1)])
        observer = load(FILES['compass'], filter=k % 2 == 1) if k < 3 else run.estimator.observer
        if observer is not run.estimator.observer:
            run.estimator = run.estimator.handed_to(observer, {})
            run.aligner.serve(observer)
    assert np.diff([sample.time for sample in run.samples]).min() > 0 and not run.estimator.dropped


def test_a_restart_in_the_step_that_ends_a_gap_is_reported():
    messages = drive(12)
    run = Run('mobile', [message for message in messages if message[2] < 10_000])
    observer = run.estimator.observer
    memory = list(observer._memory)
    memory[observer._in_tether.x] = [math.nan] * 5
    observer._memory = tuple(memory)
    run.feed([('odom', 11_500, 11_500, {'speed': 1.0}), ('odom', 11_550, 11_550, {'speed': 1.0})])
    assert run.restarts == [11_500]
