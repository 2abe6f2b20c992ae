"""The filter against closed forms, scipy, and the truth of simulations."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest

from contract_observer import load, shipped
from contract_observer.plant import simulate


@pytest.fixture
def linear(tmp_path):
    """Load x' = Ax + Bu, y = Cx + Du with a loose tether. As A = skew - I, it needs no gains."""

    def make(A, B, C, D=None, sample_time=0.01, timing='instant', **settings):
        (m, n), u = np.shape(C), 'u'
        x, y = [f'x{i}' for i in range(n)], [f'y{k}' for k in range(m)]

        def rows(names, left, right):
            tables = (
                {s: str(c) for s, c in zip([*x, u], [*a, b]) if c} for a, b in zip(left, right)
            )
            return dict(zip(names, tables))

        def text(tables):
            return {k: ' + '.join(f'({c})*{s}' for s, c in t.items()) for k, t in tables.items()}

        f, ones = rows(x, A, B), dict.fromkeys(x, 1)
        model = {'name': 'linear', 'states': x, 'inputs': [u], 'sample_time': sample_time}
        model |= {'dynamics': text(f), 'measurements': text(rows(y, C, D or [0] * m))}
        noise = dict.fromkeys(x, 0.3) | dict.fromkeys(y, 0.1) | {u: 2}
        squares = [{'basis': [{f'd.{i + 1}': 1}], 'gram': [[-2 * A[i][i] - 1]]} for i in range(n)]
        file = {
            'format_version': 2,
            'proof': 'exact',
            'set': 'ct1',
            'rate': 0.5,
            'f': f,
            'model': model | {'input_timing': timing},
            'measurements': y,
            'e': {s: {s: 1} for s in x},
            'P': [[0] * i + [1] for i in range(n)],
            'certificate': {'contraction': {'squares': squares}},
            'filter': {'noise': noise, 'initial_deviation': ones, **settings},
            'tether': {'rate': 0.25, 'slack': 1000, 'errors': ones},
        }
        file['tether']['innovations'] = dict.fromkeys(y, 1)
        (tmp_path / 'linear.yaml').write_text(json.dumps(file))
        return load(tmp_path / 'linear.yaml')

    return make


def exponential(matrix):
    values, vectors = np.linalg.eig(matrix)
    return (vectors * np.exp(values) @ np.linalg.inv(vectors)).real


@pytest.mark.parametrize(('n', 'timing'), [(3, 'ahead'), (3, 'behind'), (21, 'ahead')])
def test_on_a_linear_plant_it_is_the_kalman_filter_with_any_readings_missing(linear, n, timing):
    random, h = np.random.default_rng(n), 0.01
    A = np.diag(random.integers(1, 4, n - 1), 1)
    A, B = A - A.T - np.eye(n, dtype=int), random.integers(1, 3, n)
    C = np.array([np.eye(n, dtype=int)[1], random.integers(1, 3, n)])
    observer = linear(A.tolist(), B.tolist(), C.tolist(), [0, 1], timing=timing)
    F = exponential(A * h)
    G, R = np.linalg.solve(A, (F - np.eye(n)) @ B), np.diag([0.01, 0.01 + 4])
    x, P, last = np.zeros(n), np.eye(n), 0
    observer.reset(x)
    for k in range(60):
        u, y, seen = random.normal(), random.normal(size=2), random.random(2) < 0.7
        if k:
            x = F @ x + G * (last if timing == 'ahead' else u)
            P = F @ P @ F.T + 0.09 * h * np.eye(n) + 4 * np.outer(G, G)
        H, last = C[seen], u
        K = P @ H.T @ np.linalg.inv(H @ P @ H.T + R[seen][:, seen])
        x, P = x + K @ (y - C @ x - [0, u])[seen], P - K @ H @ P
        estimate = observer.step(k * h, [u], [v if there else None for v, there in zip(y, seen)])
    assert estimate == pytest.approx(x, abs=2e-3)
    assert np.array(observer.uncertainty()) == pytest.approx(P, abs=1e-3 * abs(P).max())


@pytest.mark.parametrize(('order', 'gain'), [(2, 4), (4, 16)])
def test_the_prediction_has_the_order_of_its_rule(linear, order, gain):
    A = [[-1, 5], [-5, -1]]

    def error(h):
        observer = linear(A, [0, 0], [[1, 0]], sample_time=h, order=order)
        observer.reset([1, 0])
        for k in range(round(1 / h) + 1):
            estimate = observer.step(k * h, [0], [None])
        return np.linalg.norm(estimate - exponential(A)[:, 0])

    assert error(0.02) / error(0.01) == pytest.approx(gain, rel=0.1)


def test_a_stiff_plant_and_a_gap_are_followed_in_substeps(linear):
    observer = linear([[-5000]], [5000], [[1]])
    observer.reset([3])
    for t in (0, 0.01):
        [estimate] = observer.step(t, [1], [None])
    assert estimate == pytest.approx(1, abs=1e-6) and not observer.status().restarted
    slow = linear([[-1, 5], [-5, -1]], [0, 0], [[1, 0]])
    slow.reset([1, 0])
    for t in (0, 2):
        estimate = slow.step(t, [0], [None])
    assert estimate == pytest.approx(exponential([[-2, 10], [-10, -2]])[:, 0], abs=1e-4)


def test_an_outlier_moves_the_estimate_no_more_than_its_threshold_does(linear):
    def move(reading, **settings):
        observer = linear([[-1]], [0], [[1]], **settings)
        for k in range(100):
            observer.step(0.01 * k, [0], [0])
        return observer.step(1.0, [0], [reading])[0]

    assert move(0.1, outliers=3) == move(0.1)
    assert move(5, outliers=3) == pytest.approx(move(9, outliers=3)) == pytest.approx(0.09, rel=0.1)
    assert move(5) > 1


@pytest.mark.parametrize('name', shipped.plants())
def test_the_bands_hold_the_truth_and_a_healthy_filter_is_never_restarted(name):
    observer, inside = load(shipped.plant(name).observer), []
    duration = min(observer.model.simulation.duration, 1000 * observer.sample_time)
    samples = 20_000 if name == 'battery' else 3000  # its errors last for hundreds of samples
    for seed in range(math.ceil(samples * observer.sample_time / duration)):
        observer.reset()
        for sample in simulate(observer.model, duration, seed):
            estimate = observer.step(sample.time, sample.inputs, sample.measurements)
            band = 1.96 * np.sqrt(np.diag(observer.uncertainty()))
            inside.append(abs(np.subtract(estimate, sample.state)) <= band)
            assert not observer.status().restarted
    assert 0.9 < np.mean(inside) < 0.99


@pytest.mark.parametrize('angle', [math.pi, -math.pi, 1000 * math.tau + math.pi])
def test_a_pendulum_that_is_found_upright_is_reported_at_rest(angle):
    observer = load(shipped.plant('pendulum').observer)
    q, v = np.transpose([observer.step(0.002 * k, [0], [angle]) for k in range(500)])
    assert abs(q - angle).max() < 1e-6 and abs(v).max() < 1e-3


def test_a_given_start_is_returned_with_the_first_covariance_and_is_soon_forgotten():
    observer = load(shipped.plant('pendulum').observer)
    first = np.diag(np.array(observer.file.filter.initial_deviation, float) ** 2)
    assert np.array(observer.uncertainty()) == pytest.approx(first)
    observer.reset({'q': 0})
    assert observer.step(0, [0], [math.pi]) == (0, 0)
    assert np.array(observer.uncertainty()) == pytest.approx(first)
    assert observer.step(0.002, [0], [math.pi]) == pytest.approx((math.pi, 0), abs=0.01)


def test_without_its_filter_a_file_starts_from_zero_and_has_no_covariance():
    observer = load(shipped.plant('pendulum').observer, filter=False)
    assert observer.step(0, [0], [math.pi]) == (0, 0)
    assert observer.uncertainty() is None and observer.status().innovation_ratios == ()


def test_a_saturated_first_reading_does_not_send_the_start_far_away():
    observer = load(shipped.plant('nonlinear_rc').observer)
    assert 1.5 < observer.step(0, [4], [1.15])[0] < 5


def test_a_wrapped_angle_gives_the_estimates_of_the_unwrapped_one():
    plain, wrapping = (load(shipped.plant('dc_motor').observer) for _ in range(2))
    for sample in simulate(plain.model, 0.5):
        t, u, [y] = sample.time, sample.inputs, sample.measurements
        assert wrapping.step(t, u, [math.remainder(y, math.tau)]) == pytest.approx(
            plain.step(t, u, [y]), abs=1e-6
        )
    assert y > 2 * math.tau


def test_the_estimate_stays_in_the_region_against_its_readings():
    observer = load(shipped.plant('two_tanks').observer)
    for k in range(300):
        estimate = observer.step(0.1 * k, [4e-4], [1.3 if k < 150 else -0.2])
        assert all(0.02 - 1e-9 <= x <= 1 + 1e-9 for x in estimate)


@pytest.mark.parametrize(('factor', 'named'), [(1, ()), (5, ('fix_y',))])
def test_innovations_that_disagree_with_the_noise_are_named(factor, named):
    observer, random = load(shipped.plant('wheeled_robot').observer), np.random.default_rng(0)
    for sample in simulate(observer.model, 40):
        y = sample.state[:2] + 0.1 * random.normal(size=2) * [1, factor]
        observer.step(sample.time, sample.inputs, y)
    assert observer.status().surprising == named
    assert observer.status().innovation_ratios[1] == pytest.approx(factor, rel=0.3)


@pytest.mark.parametrize(('timing', 'best'), [('instant', 0.5), ('ahead', 0), ('behind', 1)])
def test_the_proved_observer_obeys_the_input_timing(linear, tmp_path, timing, best):
    linear([[-1]], [1], [[1]], timing=timing)
    observer = load(tmp_path / 'linear.yaml', filter=False)
    observer.step(0, [0], [0])
    assert observer.step(0.01, [1], [0])[0] == pytest.approx(0.01 * best, rel=0.01)


def test_a_lone_glitch_is_skipped_and_a_lasting_jump_is_followed(linear):
    observer = linear([[-1]], [1], [[1]])
    readings = [0.0] * 50 + [65535.0] + [0.0] * 5 + [50.0] * 2
    estimates = [observer.step(0.01 * k, [0], [y])[0] for k, y in enumerate(readings)]
    assert not any(estimates[:-1]) and estimates[-1] > 10


def test_the_covariance_stays_positive_through_a_chaotic_outage():
    observer = load(shipped.plant('henon').observer)
    for k, sample in enumerate(simulate(observer.model, 3)):
        observer.step(sample.time, [], sample.measurements if k < 100 else [None])
        (a, b), (_, d) = (map(Fraction, row) for row in observer.uncertainty())
        assert a * d > b * b


def test_the_bands_allow_for_an_input_that_switched_within_a_gap(linear):
    """u is 10 at both ends of the gap and -10 within it, so x ends 20 (1 - exp(-0.3)) too low."""
    observer = linear([[-1]], [1], [[1]], noise={'y0': 0.1}, initial_deviation={'x0': 10})
    for k in range(300):
        observer.step(0.01 * k, [10], [10])
    truth = 10 - 20 * (1 - math.exp(-0.3))
    [estimate] = observer.step(3.29, [10], [truth])
    assert abs(estimate - truth) < 3 * observer.uncertainty()[0][0] ** 0.5 < 0.31
