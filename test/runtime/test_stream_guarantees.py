"""The set kalman and the guarantee bounded, through the classes that the node and `run` share."""

import functools
import math
import random
from pathlib import Path

import numpy as np
import pytest

from contract_observer import load, shipped
from contract_observer.plant import simulate
from contract_observer.stream import Aligner, Estimator, Sample, parse_parameters
from contract_observer.stream.health import Interval

OBSERVERS = Path(__file__).with_name('stream_observers')
FILES = {name: shipped.plant(name).observer for name in ('beacons', 'inclination')}
FILES |= {name: OBSERVERS / f'{name}.observer.yaml' for name in ('radar', 'landmarks')}
SECOND = 10**9


@functools.cache
def loaded(name, filter=True):
    return load(FILES[name], filter=filter)


@functools.cache
def points_of(name):
    model = loaded(name).model
    return list(simulate(model, min(model.simulation.duration, 1000 * model.sample_time)))


def stream(estimator, points, spoil=lambda k, y: y, settings=None):
    """Feed the rows, of which `spoil` may drop some. Return the errors and the steps' record."""
    aligner, record = Aligner(estimator.observer, parse_parameters(settings or {})), Interval()
    truth, errors = {round(point.time * SECOND) + SECOND: point for point in points}, []
    for k, (time, point) in enumerate(truth.items()):
        if (y := spoil(k, point.measurements)) is not None:
            for sample in aligner.push_row(time, [*point.inputs, *y]):
                estimate = estimator.update(sample)
                record.record(estimator, estimate, 0.0)
                errors.append(np.subtract(estimate.values, truth[sample.time].state))
    return np.array(errors), record


def in_turn(k, y):
    return [value if j == k % len(y) else None for j, value in enumerate(y)]


def at_random(k, y):
    return [
        value if random.Random(10 * k + j).random() < 0.3 else None for j, value in enumerate(y)
    ]


@pytest.mark.parametrize('filter', [True, False])
@pytest.mark.parametrize('inputs', ['hold', 'interpolate'])
@pytest.mark.parametrize('spoil', [in_turn, at_random])
def test_a_held_or_interpolated_range_is_never_taken_for_a_new_one(spoil, inputs, filter):
    observer, points, expected = loaded('beacons', filter), points_of('beacons')[:150], []

    def thinned(k, y):  # whole at both ends, so that no sample is left waiting
        return spoil(k, y) if 0 < k < len(points) - 1 else y

    errors, record = stream(Estimator(observer), points, thinned, {'timing.inputs': inputs})
    observer.reset()
    for k, point in enumerate(points):
        estimate = observer.step(point.time, point.inputs, thinned(k, point.measurements))
        expected.append(np.subtract(estimate, point.state))
    assert errors == pytest.approx(np.array(expected), abs=1e-6)
    assert not record.doubts


@pytest.mark.parametrize(
    'spoil',
    [
        in_turn,
        at_random,
        lambda k, y: [None, None] if 30 < k < 75 else y,
        lambda k, y: None if 30 < k < 75 else y,
    ],
)
def test_a_bounded_file_of_the_papers_sets_finds_its_held_state_whatever_is_missing(spoil):
    estimator = Estimator(loaded('radar'))
    errors, record = stream(estimator, points_of('radar'), spoil)
    late = np.sqrt(np.mean(errors[-30:] ** 2, axis=0))
    assert max(late[:2]) < 30  # one reading is good to 20, and the target moves 100 a step
    assert late[4] < 0.01 and np.linalg.eigvalsh(estimator.covariance()).min() > 0
    assert bool(record.doubts) == (spoil is not in_turn)  # which leaves nothing stale
    assert estimator.convergence.describe() is None


def test_a_stale_reading_is_a_doubt_only_if_the_linear_dynamics_need_it():
    def without_the_second(k, y):
        return [y[0], None if k > 20 else y[1], *y[2:]]

    doubts = {
        name: stream(Estimator(loaded(name)), points_of(name)[:60], without_the_second)[1].doubts
        for name in ('beacons', 'inclination')
    }
    assert doubts == {
        'beacons': {},
        'inclination': dict.fromkeys(['accel_y is needed at every sample', 'accel_y is stale']),
    }


@pytest.mark.parametrize('filter', [True, False])
def test_what_an_imu_missed_in_a_gap_leaves_no_lasting_error(filter):
    estimator = Estimator(loaded('inclination', filter))
    errors, record = stream(
        estimator, points_of('inclination'), lambda k, y: None if 333 < k < 666 else y
    )
    # One reading is good to 0.1, and a filter that trusts its prediction ends 0.2 off.
    assert np.sqrt(np.mean(errors[-50:, :3] ** 2)) < 0.02
    assert list(record.doubts) == ['the step size spans a gap in the data']
    assert record.restarts <= 1


def test_a_bearing_that_returns_on_another_turn_does_not_start_the_observer_again():
    def hidden(k, y):
        y = [y[0], math.remainder(y[1], math.tau), y[2], math.remainder(y[3], math.tau)]
        return [y[0], None, *y[2:]] if 120 < k < 360 else y

    observer, points = loaded('landmarks'), points_of('landmarks')[:400]
    errors, _ = stream(Estimator(observer), points, hidden)
    left = observer.status().first_guess_left
    observer.reset()
    for k, point in enumerate(points):
        estimate = observer.step(point.time, point.inputs, hidden(k, point.measurements))
    assert left == pytest.approx(observer.status().first_guess_left, rel=1e-3)
    assert errors[-1] == pytest.approx(np.subtract(estimate, point.state), abs=1e-4)


def test_the_heading_is_unknown_at_rest_and_known_after_a_drive_until_a_reset():
    estimator, record, start = Estimator(loaded('beacons')), Interval(), points_of('beacons')[0]
    convergence = estimator.convergence
    assert convergence.describe() == 'there is no estimate yet'
    for k in range(200):
        time = k * 128_000_000 - 200 * 128_000_000 + SECOND
        sample = Sample(time, time, (0.0, 0.0), start.measurements)
        record.record(estimator, estimator.update(sample), 0.0)
    assert convergence.describe() == 'yaw is not yet known: the plant has not moved enough'
    stream(estimator, points_of('beacons')[:200])
    assert 25.6 < convergence.after < 51.2 and not convergence.unknown
    assert 'in x, y, yaw, but only' in convergence.describe()
    assert convergence.describe().endswith('(not covered: offset, drift)')
    estimator.reset()
    assert (convergence.after, convergence.unknown) == (None, ('x', 'y', 'yaw'))


@pytest.mark.parametrize('name', ['beacons', 'radar'])
def test_a_swapped_observer_goes_on_as_the_old_one_would_have(name):
    points, old = points_of(name)[:150], Estimator(loaded(name))
    expected, _ = stream(old, points)
    old.reset()
    stream(old, points[:100])
    errors, record = stream(old.handed_to(load(FILES[name]), {}), points[100:])
    deviations = np.sqrt(np.diag(old.covariance()))
    assert (abs(errors - expected[100:]) < 0.1 * deviations).all() and not record.restarts
