"""Each promise of docs/proof.md, on random plants and regions, through the public step.

The plants are written here in numpy too, and the observer's tables are read by the oracle, so that
nothing but `design`, `load` and `step` comes from the project. CONTRACT_OBSERVER_PLANTS sets how
many plants are tried.
"""

import itertools
import math
import os
from dataclasses import dataclass

import numpy as np
import pytest
import yaml
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve, nnls

from contract_observer import load
from contract_observer_design import design

SAMPLE_TIME, RATE = 0.05, 0.3
SETS = ('ct1', 'dt', 'ct2')
# Each limit as its text, and as a function that is at least zero inside.
BOX = {
    'b <= 1.2': lambda x, u: 1.2 - x[1],
    'b >= -1': lambda x, u: x[1] + 1,
    'c <= 1': lambda x, u: 1 - x[2],
    'c >= -1.1': lambda x, u: x[2] + 1.1,
}
BALL = {'b^2 + c^2 <= 1.5': lambda x, u: 1.5 - x[1] ** 2 - x[2] ** 2}
MIXED_PLANE = {'b + c <= 0.9 + u': lambda x, u: 0.9 + u - x[1] - x[2]}
MIXED_BALL = {'(b - u)^2 + 2*c^2 <= 1': lambda x, u: 1 - (x[1] - u) ** 2 - 2 * x[2] ** 2}
PRODUCT = {'b*u <= 0.1': lambda x, u: 0.1 - x[1] * u}
REGIONS = [{}, BOX, BALL, BOX | BALL]
REGIONS += [BOX | MIXED_PLANE | PRODUCT, BOX | MIXED_BALL, BALL | MIXED_PLANE]


@dataclass
class Case:
    """A designed plant that rests at the origin."""

    path: object
    tables: object
    slope: object  # of x and u; the next state in discrete time
    measure: object
    limits: dict
    discrete: bool
    rate: float
    random: np.random.Generator

    def size(self, difference):
        return math.sqrt(difference @ np.linalg.solve(self.tables.P, difference))

    def e(self, z):
        return self.tables.side('e', z, {})

    def f(self, z, u, y):
        return self.tables.side('f', z, {'u': u, 'y': y})

    def distance(self, first, second):
        return self.size(self.e(first) - self.e(second))

    def start(self, decades=4):
        n = len(self.tables.states)
        return self.random.standard_normal(n) * 10 ** self.random.uniform(-1, decades, n)

    def times(self, count, longest=1.5):
        """Return stamps whose steps differ by factors of thousands."""
        return np.cumsum(10 ** self.random.uniform(-3, longest, count))

    def noise(self, count):
        """Return inputs and measurements that no motion of the plant explains."""
        return self.random.uniform(-0.4, 0.4, count), np.cumsum(self.random.uniform(-3, 3, count))

    def motion(self, times):
        """Return the plant's states, inputs and measurements, which stay in the region."""
        x, drive = np.full(len(self.tables.states), 0.2), lambda t: 0.15 * np.sin(1.3 * t)
        if self.discrete:
            states = list(itertools.accumulate(drive(times[:-1]), self.slope, initial=x))
        else:
            flow = solve_ivp(
                lambda t, x: self.slope(x, drive(t)),
                times[[0, -1]],
                x,
                'LSODA',
                times,
                rtol=1e-10,
                atol=1e-12,
            )
            states = flow.y.T
        assert all(self.margin(x, u) > 0 for x, u in zip(states, drive(times)))
        return np.array(states), drive(times), np.array([self.measure(x) for x in states])

    def margin(self, z, u):
        return min((limit(z, u) for limit in self.limits.values()), default=1)

    def run(self, start, times, inputs, measurements):
        """Return the estimates, and each step's status."""
        if not hasattr(self, 'observer'):
            self.observer = load(self.path)
        self.observer.reset(start)
        rows = [
            (self.observer.step(t, [u], [y]), self.observer.status())
            for t, u, y in zip(times, inputs, measurements)
        ]
        return np.array([z for z, _ in rows]), [status for _, status in rows]


def chain(random, kind, bounded):
    """Return three states in a chain, with an angle measured. Products of states need a region."""
    k, discrete = random.uniform(0.5, 1.5, 6).round(2), kind == 'dt'
    k[4] *= 0.25 * bounded
    k[5] *= 0.2 * (bounded or kind == 'ct1')
    texts = [
        'b - 0.5*a',
        f'c - {k[0]}*sin(a) - {k[1]}*b - {k[5]}*b^3 + u',
        f'-{k[2]}*b - {k[3]}*c + {k[4]}*b*c',
    ]

    def slope(x, u):
        a, b, c = x
        second = c - k[0] * np.sin(a) - k[1] * b - k[5] * b**3 + u
        change = np.array([b - 0.5 * a, second, -k[2] * b - k[3] * c + k[4] * b * c])
        return x + 0.25 * change if discrete else change

    dynamics = {x: f'{x} + 0.25*({text})' if discrete else text for x, text in zip('abc', texts)}
    return (
        {'dynamics': dynamics, 'measurements': {'y': 'a'}, 'angles': ['y']},
        slope,
        lambda x: x[0],
    )


def capacitor(random):
    """Return a plant that only a nonlinear e makes contract."""
    k = round(random.uniform(0.1, 0.3), 2)
    keys = {'dynamics': {'a': f'(u - a - a^3) / ({k} + 3*a^2)'}}
    keys['measurements'] = {'y': 'tanh(a)'}
    return keys, lambda x, u: (u - x - x**3) / (k + 3 * x**2), lambda x: np.tanh(x[0])


@pytest.fixture(scope='module', params=range(int(os.environ.get('CONTRACT_OBSERVER_PLANTS', 23))))
def designed(request, tmp_path_factory, oracle):
    seed, folder = request.param, tmp_path_factory.mktemp('plant')
    random, kind, limits = np.random.default_rng(seed), SETS[seed % 3], REGIONS[seed % 7]
    if seed % 23 > 20:
        (keys, slope, measure), kind, limits = capacitor(random), 'ct2', {}
    else:
        keys, slope, measure = chain(random, kind, bool(limits))
    keys |= {'name': 'random', 'states': list(keys['dynamics']), 'inputs': ['u']}
    keys |= {'sample_time': SAMPLE_TIME, 'region': list(limits)}
    keys |= {'time': 'discrete' if kind == 'dt' else 'continuous'}
    (folder / 'model.yaml').write_text(yaml.safe_dump(keys))
    path, rate = folder / 'observer.yaml', RATE * (seed % 8 != 3)
    assert design(folder / 'model.yaml', path, set=kind, rate=rate or None, l2=not rate)
    tables = oracle(yaml.safe_load(path.read_text()))
    return Case(path, tables, slope, measure, limits, kind == 'dt', rate, random)


@pytest.fixture
def case(designed, request):
    designed.random = np.random.default_rng(list(request.node.name.encode()))
    return designed


def test_the_equation_of_the_file_draws_any_two_estimates_together_at_the_rate(case):
    for u, y in zip(*case.noise(20)):
        pair = [case.run(case.start(1), [0], [u], [y])[0][0] for _ in range(2)]
        apart, change = (
            case.e(pair[0]) - case.e(pair[1]),
            case.f(pair[0], u, y) - case.f(pair[1], u, y),
        )
        if case.discrete:
            shrunk = math.exp(-case.rate * SAMPLE_TIME) * case.size(apart)
            assert case.size(change) <= shrunk * (1 + 1e-9) + 1e-12
        else:
            growth = apart @ np.linalg.solve(case.tables.P, change)
            assert growth <= -case.rate * case.size(apart) ** 2 * (1 - 1e-9) + 1e-12


def test_the_estimate_starts_at_the_nearest_point_of_the_region_and_stays_inside(case):
    for _ in range(6):
        start, (inputs, measurements) = case.start(), case.noise(30)
        estimates, _ = case.run(start, case.times(30), inputs, measurements)
        assert min(map(case.margin, estimates, inputs)) >= -1e-9
        # The way back to the start, in the metric, is a sum of outward normals of the edges at z.
        z, u, unit = estimates[0], inputs[0], np.eye(len(start))
        edges = [limit for limit in case.limits.values() if limit(z, u) < 1e-8]
        normals = [
            [limit(z - 1e-3 * d, u) - limit(z + 1e-3 * d, u) for d in unit] for limit in edges
        ]
        E = case.tables.jacobian('e', z, {})
        pull = E.T @ np.linalg.solve(case.tables.P, E @ (start - z))
        miss = nnls(np.transpose(normals), pull)[1] if normals else np.linalg.norm(pull)
        assert miss <= 1e-6 * np.linalg.norm(pull)


def test_a_step_that_damps_neither_of_two_estimates_never_moves_them_apart(case):
    factor, judged = math.exp(-case.rate * SAMPLE_TIME) if case.discrete else 1, 0
    for _ in range(6):
        data = (case.times(30, longest=0), *case.noise(30))
        (ours, how), (theirs, how_theirs) = (case.run(case.start(2), *data) for _ in range(2))
        distances = list(map(case.distance, ours, theirs))
        for k in range(1, 30):
            if not (how[k].damped or how_theirs[k].damped):
                judged += 1
                assert distances[k] <= factor * distances[k - 1] * (1 + 1e-7) + 1e-9
    assert judged > 30


def sampling_error(case, h, x, u, y, theta):
    """Return how far the true motion over one step is from obeying the rule."""

    def between(ends):
        return ends[0] + theta * (ends[1] - ends[0])

    e = [case.e(end) for end in x]
    m = between(x)
    if len(m) == 1:
        m = fsolve(lambda z: case.e(z) - between(e), m, full_output=True)[0]
    return case.size(e[1] - e[0] - h * case.f(m, between(u), between(y)))


def test_no_step_adds_more_to_the_error_than_the_rule_s_own_sampling_error(case):
    times = case.times(25, longest=1)
    x, u, y = case.motion(times)
    for start in (x[0], case.start(0), case.start(), case.start()):
        estimates, how = case.run(start, times, u, y)
        errors = list(map(case.distance, estimates, x))
        assert errors[0] <= case.distance(start, x[0]) * (1 + 1e-9)
        for k in range(1, len(times)):
            if case.discrete:
                allowed = errors[k - 1] * math.exp(-case.rate * SAMPLE_TIME)
            else:
                ends = (times[k] - times[k - 1], *(rows[k - 1 : k + 1] for rows in (x, u, y)))
                nodes = np.linspace(0.5, 1, 6) if how[k].damped else [0.5]
                allowed = errors[k - 1] + max(sampling_error(case, *ends, n) for n in nodes)
            assert errors[k] <= allowed * (1 + 1e-7) + 1e-9


def test_at_rest_the_error_never_grows_and_tends_to_zero_whatever_the_steps(case):
    for _ in range(3):
        estimates, _ = case.run(case.start(6), case.times(1500), [0] * 1500, [0] * 1500)
        errors = np.array([case.distance(z, 0 * z) for z in estimates[:100]])
        assert (errors[1:] <= errors[:-1] * (1 + 1e-7) + 1e-12).all()
        assert abs(estimates[-1]).max() < 1e-3


def test_a_step_that_is_not_held_shrinks_a_small_error_by_the_stated_factor(case):
    origin = np.zeros(len(case.tables.states))
    E, F = (case.tables.jacobian(key, origin, {'u': 0, 'y': 0}) for key in 'ef')
    root = np.linalg.cholesky(case.tables.P)
    steepest = 1.01 * np.linalg.norm(np.linalg.solve(root, F @ np.linalg.solve(E, root)), 2)
    for h in 10.0 ** np.arange(-4, 3):
        start = 1e-7 * case.random.standard_normal(len(origin))
        (_, z), (_, how) = case.run(start, [0, h], [0, 0], [0, 0])
        shrunk = (case.distance(z, origin) / case.distance(start, origin)) ** 2
        assert not how.held
        allowed = 1 - 2 * case.rate * h / (1 + h * steepest) ** 2
        assert (
            shrunk <= (math.exp(-2 * case.rate * SAMPLE_TIME) if case.discrete else allowed) + 1e-7
        )


def test_short_steps_draw_two_estimates_together_at_the_rate_even_under_noise(case):
    times = np.cumsum(case.random.uniform(1e-4, 2e-3, 400))
    noise = [case.random.uniform(-0.4, 0.4, 400) for _ in range(2)]
    ours, theirs = (case.run(case.start(0), times, *noise)[0] for _ in range(2))
    elapsed = 399 * SAMPLE_TIME if case.discrete else times[-1] - times[0]
    bound = case.distance(ours[0], theirs[0]) * math.exp(-0.99 * case.rate * elapsed)
    assert case.distance(ours[-1], theirs[-1]) <= bound + 1e-9


def test_an_angle_that_arrives_wrapped_gives_the_estimates_of_the_unwrapped_one(case):
    (inputs, angles), start, times = case.noise(60), case.start(), case.times(60, longest=0)
    wrapped = np.remainder(angles + math.pi, math.tau) - math.pi
    if 'angles' not in case.tables.document['model']:
        wrapped = angles  # and then nothing may be unwrapped
    estimates, _ = case.run(start, times, inputs, wrapped)
    assert case.observer.innovations()[0] + case.measure(estimates[-1]) == pytest.approx(angles[-1])
    assert estimates == pytest.approx(case.run(start, times, inputs, angles)[0], rel=1e-7, abs=1e-7)
