"""A filter behind the aligner: each reading once, an honest covariance, and no spike."""

import math
import random
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from contract_observer import load, shipped
from contract_observer.observer import Observer
from contract_observer.plant import simulate
from contract_observer.stream import (
    Aligner,
    Binding,
    Estimator,
    FieldPath,
    Parameters,
    Sample,
    TimingSettings,
)
from contract_observer.stream.health import Interval

MS, SECOND = 10**6, 10**9
PENDULUM, ROBOT = (shipped.plant(name).observer for name in ('pendulum', 'wheeled_robot'))
FORWARD = Path(__file__).parent / 'core/format_2/wheeled_robot.observer.yaml'  # of the set ct1


def aligned(aligner, messages):
    """Push (topic, stamp, delay, values) in the order of arrival."""
    arrivals = sorted(messages, key=lambda message: message[1] + message[2])
    samples = [s for n, t, delay, x in arrivals for s in aligner.push(n, t, t + delay, x)]
    return samples + aligner.finish()


def whole(point, reading=None):
    time = round(point.time * SECOND)
    return Sample(time, time, point.inputs, reading or point.measurements)


@pytest.fixture(scope='module')
def robot():
    return load(FORWARD)


@pytest.fixture(scope='module')
def swing():
    return list(simulate(load(PENDULUM).model, 3))


@pytest.mark.parametrize(
    ('periods', 'delays', 'timeout'),
    [
        pytest.param((5, 50, 50), (0, 0, 0), None, id='fast inputs'),
        pytest.param((10, 10, 70), (0, 3, 20), None, id='two rates'),
        pytest.param((7, 13, 110), (0, 0, 80), None, id='later than the window'),
        pytest.param((10, 200, 210), (0, 95, 75), 0.03, id='after a prediction'),
    ],
)
@pytest.mark.parametrize('inputs', ['hold', 'interpolate'])
def test_each_reading_is_new_in_exactly_one_sample(robot, periods, delays, timeout, inputs):
    subscribe = {n: Binding(n, n, 'T', FieldPath('x'), timeout=timeout) for n in robot.measurements}
    parameters = Parameters(timing=TimingSettings(inputs=inputs), subscribe=subscribe)
    aligner = Aligner(robot, parameters, settled=True)
    topics = {'odom': robot.inputs, 'fix_x': ['fix_x'], 'fix_y': ['fix_y']}
    messages = [
        (topic, SECOND + ms * MS, delay * MS, dict.fromkeys(topics[topic], float(ms)))
        for topic, period, delay, end in zip(topics, periods, delays, (3400, 3000, 2800))
        for ms in range(0 if topic == 'odom' else period, end, period)
    ]
    samples = aligned(aligner, messages)
    for k, name in enumerate(robot.measurements):
        new = [s.measurements[k] for s in samples if k not in s.reused]
        sent = [values[name] for topic, *_, values in messages if topic == name]
        assert len(sent) < len(samples)
        assert [value for value in new if value is not None] == sent


def test_a_whole_message_is_new_and_what_is_held_from_it_is_not(robot):
    aligner = Aligner(robot, settled=True)
    rows = [(0, 0, 1, 2), (0, 0, 3, 4), (0, 0, 5, None), (0, 0, None, None), (0, 0, 7, 8)]
    samples = [s for k, row in enumerate(rows) for s in aligner.push_row(k * 10 * MS, row)]
    assert [sample.reused for sample in samples + aligner.finish()] == [(), (), (1,), (0, 1), ()]


@pytest.mark.parametrize(
    ('path', 'duration', 'every'), [(FORWARD, 600, (5, 8)), (PENDULUM, 10, (10,))]
)
def test_95_percent_bands_hold_the_truth_with_fast_inputs_and_slow_measurements(
    path, duration, every
):
    observer = load(path)
    truth = {round(p.time * SECOND): p for p in simulate(observer.model, duration)}
    messages = []
    for k, (time, point) in enumerate(truth.items()):
        messages.append(('inputs', time, 0, dict(zip(observer.inputs, point.inputs))))
        readings = zip(observer.measurements, point.measurements, every)
        messages += [(name, time, 0, {name: y}) for name, y, n in readings if k % n == 0]
    samples = aligned(Aligner(observer, settled=True), messages)

    def share_inside(samples):
        estimator, inside, restarts = Estimator(observer), [], 0
        for sample in samples:
            state = truth[sample.time].state
            errors = np.subtract(estimator.update(sample).values[: len(state)], state)
            inside.append(errors**2 <= 1.96**2 * np.diag(observer.uncertainty()))
            restarts += observer.status().restarted
        return np.mean(inside, axis=0), restarts

    shares, restarts = share_inside(samples)
    assert 0.90 <= min(shares) <= max(shares) <= 0.99
    assert restarts == 0
    assert min(share_inside([sample._replace(reused=()) for sample in samples])[0]) < 0.9


def test_the_proved_observer_alone_takes_no_notice_of_what_is_reused(swing):
    marked, plain = (Estimator(load(PENDULUM, filter=False)) for _ in range(2))
    for sample in map(whole, swing[:50]):
        assert marked.update(sample._replace(reused=(0,))).values == plain.update(sample).values


def test_an_outputs_covariance_is_the_filters_to_first_order_or_infinite_without_a_slope():
    ours = Estimator(load(ROBOT))
    first, *rest = map(whole, simulate(ours.observer.model, 5))
    assert ours.update(first).values[2:4] == (0, 0)
    assert ours.covariance()[4] == [0, 0, 0, 0, math.inf]
    _, _, c, s, _ = [ours.update(sample) for sample in rest][-1].values
    J = np.vstack([np.eye(4), np.array([0, 0, -s, c]) / (c * c + s * s)])
    np.testing.assert_allclose(ours.covariance(), J @ ours.observer.uncertainty() @ J.T, atol=1e-15)


def test_a_reloaded_file_goes_on_with_the_same_estimates_and_covariance(swing):
    samples = [whole(p, (math.remainder(p.measurements[0] + 4, math.tau),)) for p in swing]
    old = Estimator(load(PENDULUM))
    for sample in samples[:700]:
        old.update(sample)
    new = old.handed_to(load(PENDULUM), {})
    assert new.covariance() == old.covariance()
    for sample in samples[700:800]:
        assert new.update(sample).values == pytest.approx(old.update(sample).values, abs=1e-9)


@pytest.mark.parametrize(('before', 'after'), [(False, True), (True, False)])
def test_a_swap_that_brings_or_takes_the_filter_leaves_no_spike(swing, before, after):
    ours, other = Estimator(load(PENDULUM, filter=before)), load(PENDULUM, filter=after)
    errors = []
    for k, point in enumerate(swing):
        if k >= 500 and k % 100 == 0:
            swapped = ours.handed_to(other, {})
            errors += [swapped.update(whole(p)).values[1] - p.state[1] for p in swing[k : k + 20]]
        ours.update(whole(point))
    [tethered] = [observer for observer in (ours.observer, other) if observer.file.tether]
    assert max(map(abs, errors)) < 4 * float(tethered.file.tether.errors[1])


@pytest.mark.parametrize('wraps', [False, True])
@pytest.mark.parametrize('silent', ['gap', 'stale'])
def test_settling_the_turns_after_a_silence_leaves_no_spike(wraps, silent):
    """The pendulum whirls, and so turns by far more than half a turn while it is not seen."""
    ours, noise = Estimator(load(PENDULUM)), random.Random(0)
    model = ours.observer.model
    whirl = replace(model, simulation=replace(model.simulation, initial_state=(-3, 25)))
    errors = []
    for k, point in enumerate(simulate(whirl, 0.8, noisy=False)):
        q = point.state[0] + noise.gauss(0, 0.001)
        reading = math.remainder(q, math.tau) if wraps else q
        if not 100 <= k < 215:
            values = ours.update(whole(point, (reading,))).values
            errors += [abs(values[1] - point.state[1])] * (k >= 215)
            assert k != 215 or values[0] == pytest.approx(reading, abs=0.01)
        elif silent == 'stale':
            ours.update(whole(point, (None,))._replace(stale=('position',)))
    assert max(errors) < 0.2


def test_an_interval_counts_restarts_and_surprises_without_a_doubt_of_the_guarantee(swing):
    def interval(observer, noise):
        ours, seen, rng = Estimator(observer), Interval(), random.Random(0)
        for point in swing:
            reading = (point.state[0] + rng.gauss(0, noise),)
            seen.record(ours, ours.update(whole(point, reading)), 0.0)
        assert not seen.doubts
        return seen

    sound = load(PENDULUM)
    healthy, noisy = interval(sound, 0.001), interval(sound, 0.01)
    assert (healthy.restarts, healthy.surprises.steps) == (0, Counter())
    assert noisy.surprises.steps['position'] > 0.9 * noisy.steps
    deaf = replace(sound.file.filter, noise={'position': 1000})
    assert interval(Observer(replace(sound.file, filter=deaf), sound.verdict), 0.001).restarts
