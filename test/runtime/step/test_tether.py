"""The tether's claim, with the real filter and with broken ones, and the checker's hold on it."""

import math
import random
from pathlib import Path

import numpy as np
import pytest
import yaml

from contract_observer import InputError, ProofError, load, shipped, verify
from contract_observer.algebra.expression import ONE, call
from contract_observer.plant import simulate
from contract_observer.step.builder import Builder
from contract_observer.step.filter import FilterCode


def file_of(name):
    """Return a file of the paper's sets. The robot's is for forward driving."""
    if name == 'wheeled_robot':
        return Path(__file__).parents[1] / 'core/format_2/wheeled_robot.observer.yaml'
    return shipped.plant(name).observer


def shipped_observer(name, **options):
    return load(file_of(name), **options)


def broken(change):
    """Return a filter whose estimate is `change` of its last, and that claims all is well."""

    def advance(self):
        code = Builder('filter')
        sizes = {'elapsed': 1, 'before': len(self.system.u), 'u': len(self.system.u), 'y': self.m}
        sizes |= {'fresh': self.m, 'x': self.n, 'P': self.n * (self.n + 1) // 2}
        given = {key: code.argument(key, size) for key, size in sizes.items()}
        code.argument('settings', len(self.settings))
        calm = [ONE] * self.m
        return code.finish(x=[*map(change, given['x'])], P=given['P'], surprises=calm, spreads=calm)

    return property(advance)


def infinity(x, k):
    return (abs(x) + 1e300) * (abs(x) + k * 1e300)


BROKEN = {
    'stuck': lambda x: x,
    'diverging': lambda x: 1.5 * x + 1,
    'nan': lambda x: infinity(x, 2) - infinity(x, 3),
    'failing': lambda x: call('log', -abs(x) - 1),
}


@pytest.mark.parametrize('kind', BROKEN)
@pytest.mark.parametrize(
    ('name', 'duration', 'step', 'tolerance'),
    [('pendulum', 1.5, 5e-4, 5e-3), ('henon', 10, None, 1e-9), ('wheeled_robot', 250, None, 5e-3)],
)
def test_the_estimate_converges_whatever_the_filter_does(
    monkeypatch, kind, name, duration, step, tolerance
):
    monkeypatch.setattr(FilterCode, 'advance', broken(BROKEN[kind]))
    observer, alone = shipped_observer(name), shipped_observer(name, filter=False)
    sizes, restarts = np.array(observer.file.tether.errors, float), 0
    for each in (observer, alone):
        each.reset([7.0] * len(sizes))
    for sample in simulate(observer.model, duration, step=step, noisy=False):
        given = sample.time, sample.inputs, sample.measurements
        estimate, z = np.array(observer.step(*given)), alone.step(*given)
        radius = observer._memory[observer._in_tether.radius]
        assert (abs(estimate - z) <= radius * sizes * (1 + 1e-9) + 1e-15).all()
        restarts += observer.status().restarted
    assert restarts and abs(estimate - sample.state).max() < tolerance


def test_the_radius_is_the_same_whatever_the_filter_does(monkeypatch):
    def radii():
        observer = shipped_observer('lorenz')
        observer.reset([30, -30, 0])
        for sample in simulate(observer.model, 1.0):
            observer.step(sample.time, sample.inputs, sample.measurements)
            yield observer._memory[observer._in_tether.radius]

    healthy = list(radii())
    monkeypatch.setattr(FilterCode, 'advance', broken(BROKEN['diverging']))
    assert list(radii()) == healthy


def test_far_starts_come_back_also_where_the_filter_alone_gets_lost():
    observer, draw = shipped_observer('fan_arcak'), random.Random(0)
    samples, restarted = list(simulate(observer.model, 25, seed=1)), 0
    for _ in range(30):
        observer.reset([draw.uniform(-1, 1) * 10 ** draw.uniform(0, 3.5) for _ in range(3)])
        flags = []
        for sample in samples:
            estimate = observer.step(sample.time, sample.inputs, sample.measurements)
            flags.append(observer.status().restarted)
        restarted += any(flags)
        assert estimate == pytest.approx(sample.state, abs=0.1)
    assert restarted >= 3


def test_a_plant_that_is_moved_by_hand_is_found_again_and_the_restart_is_reported():
    observer, restarts = shipped_observer('fan_arcak'), []
    for k, sample in enumerate(simulate(observer.model, 30, seed=2)):
        estimate = observer.step(sample.time, (), [sample.measurements[0] + 5 * (k >= 150)])
        restarts += [k] * observer.status().restarted
    assert 150 <= min(restarts) <= 170
    assert estimate[0] == pytest.approx(sample.state[0] + 5, abs=0.1)


def test_an_outage_grows_the_covariance_and_restarts_nothing():
    observer, variances = shipped_observer('wheeled_robot'), []
    for k, sample in enumerate(simulate(observer.model, 60, seed=3)):
        x, y = sample.measurements
        observer.step(sample.time, sample.inputs, (x, None if 200 <= k < 400 else y))
        variances.append(observer.uncertainty()[1][1])
        assert not observer.status().restarted
    assert variances[399] > 10 * variances[199] > 5 * variances[-1]


def test_a_robot_that_stands_keeps_its_heading_and_its_radius():
    observer = shipped_observer('wheeled_robot')
    for sample in simulate(observer.model, 4, noisy=False):
        moving = observer.step(sample.time, sample.inputs, sample.measurements)
    for k in range(1, 2000):
        standing = observer.step(sample.time + 0.128 * k, (0, 0), sample.measurements)
        assert not observer.status().restarted
    assert standing[2:] == pytest.approx(moving[2:], abs=0.1)


@pytest.fixture
def changed(tmp_path):
    """Write a shipped file with one entry changed, or removed if the value is None."""

    def write(name, *path, to):
        document = parent = yaml.safe_load(file_of(name).read_text())
        for key in path[:-1]:
            parent = parent[key]
        parent[path[-1]] = to
        if to is None:
            del parent[path[-1]]
        (tmp_path / 'o.yaml').write_text(yaml.safe_dump(document))
        return tmp_path / 'o.yaml'

    return write


@pytest.mark.parametrize(
    ('name', 'path', 'value', 'reason'),
    [
        ('pendulum', ['tether'], None, 'its filter has no tether'),
        ('pendulum', ['filter'], None, 'its tether has no filter'),
        ('pendulum', ['tether', 'rate'], '0', 'too slowly'),
        ('pendulum', ['tether', 'rate'], '-1', 'too slowly'),
        ('pendulum', ['tether', 'rate'], '1e-9', 'too slowly'),
        ('pendulum', ['tether', 'rate'], {'torque^2': '1'}, 'too slowly'),
        ('pendulum', ['tether', 'rate'], {'1': '20', 'q^2': '1'}, 'not in the inputs'),
        ('wheeled_robot', ['tether', 'rate'], '0', 'too slowly'),
        ('wheeled_robot', ['tether', 'rate'], {'turn_rate^2': '1'}, 'too slowly'),
        ('pendulum', ['tether', 'slack'], '0', 'slack'),
        ('pendulum', ['tether', 'slack'], '1e9', 'slack'),
        ('pendulum', ['tether', 'errors', 'v'], '-1', 'not positive'),
        ('pendulum', ['tether', 'errors', 'v'], '1e99', 'extreme'),
        ('pendulum', ['tether', 'innovations', 'position'], '0', 'not positive'),
    ],
)
def test_the_checker_refuses_a_tether_that_breaks_a_premise(changed, name, path, value, reason):
    file = changed(name, *path, to=value)
    assert verify(file).proof == 'invalid' and reason in verify(file).reason
    with pytest.raises(ProofError):
        load(file, filter=False)


@pytest.mark.parametrize(
    ('path', 'value', 'message'),
    [
        (['format_version'], 1, 'needs format_version: 2'),
        (['filter', 'noise', 'position'], '0', 'filter.noise.position must be from'),
        (['filter', 'noise', 'position'], None, 'position'),
        (['filter', 'initial_deviation', 'v'], '-1', 'filter.initial_deviation.v must be from'),
        (['filter', 'order'], 3, 'filter.order'),
        (['tether', 'errors', 'v'], None, 'tether.errors'),
    ],
)
def test_a_mistake_in_the_filter_gets_its_place(changed, path, value, message):
    with pytest.raises(InputError, match=message):
        load(changed('pendulum', *path, to=value))


def test_the_verdict_states_the_tether_only_where_the_filter_runs():
    whole, alone = (shipped_observer('pendulum', filter=on).verdict for on in (True, False))
    assert math.isclose(whole.tether.rate, whole.rate / 2) and alone.tether is None
    assert 'nothing is proved of it' in whole.describe() and 'ether' not in alone.describe()
