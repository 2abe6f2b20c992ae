"""Plants on which a careless step would leave the proof, through `design` and the public step."""

import itertools
import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.optimize import brentq

from contract_observer import StepError, load
from contract_observer.file import read_observer
from contract_observer_design import design

CUBIC_MAP = Path(__file__).parents[1] / 'c_export/cubic_map.observer.yaml'


@pytest.fixture
def observer(model, tmp_path):
    def observer(dynamics, measurements, rate, **more):
        design(model(dynamics, measurements, **more), tmp_path / 'observer.yaml', rate=rate)
        return load(tmp_path / 'observer.yaml')

    return observer


@pytest.fixture
def spin(observer):
    more = {'time': 'discrete', 'sample_time': 1, 'angles': ['angle']}
    return observer({'q': 'q + w', 'w': 'w'}, {'angle': 'q'}, 0.5, **more)


@pytest.fixture
def spring(observer):
    more = {'sample_time': 0.01, 'inputs': ['u'], 'angles': ['angle']}
    return observer({'q': 'v', 'v': 'u - q - v'}, {'angle': 'q'}, 2, **more)


def wrapped(angle):
    return math.remainder(angle, math.tau)


def test_a_discrete_state_is_held_to_the_limit_of_its_own_input(observer):
    more = {'time': 'discrete', 'sample_time': 1, 'inputs': ['u'], 'region': ['x <= u']}
    mixed, x, random = observer({'x': '0.5*x + u'}, {'y': 'x'}, 0.5, **more), 1.0, np.random
    mixed.reset([x])
    for t, room in enumerate(random.default_rng(0).uniform(0, 0.1, 30)):
        assert mixed.step(t, [x + room], [x]) == pytest.approx([x], rel=1e-12)
        x = 0.5 * x + x + room


def test_a_steady_spin_is_followed_at_any_speed_under_half_a_turn_a_sample(spin):
    for speed in (0.3, 1.6, 2.8, -2.8, 3.14, -3.14):
        spin.reset()
        *_, (q, w) = (spin.step(t, [], [wrapped(speed * t)]) for t in range(80))
        assert (q, w) == pytest.approx((79 * speed, speed))


def test_any_motion_under_half_a_turn_a_sample_is_unwrapped(spin):
    moves = [0, 0, 3.13, 3.1, 0, -3.13, 3.13, *np.random.default_rng(0).uniform(-3.14, 3.14, 2000)]
    for t, angle in enumerate(itertools.accumulate(moves)):
        q, _ = spin.step(t, [], [wrapped(angle)])
        assert q + spin.innovations()[0] == pytest.approx(angle, abs=1e-9)


def test_the_model_counts_the_turns_that_a_silent_sensor_misses(spin):
    readings = [None if t >= 60 and t % 10 < 7 else wrapped(2.8 * t) for t in range(100)]
    *_, estimate = (spin.step(t, [], [reading]) for t, reading in enumerate(readings))
    assert estimate == pytest.approx((99 * 2.8, 2.8))


@pytest.mark.parametrize('start', [(20, 0), (-1e4, 50), (0, 3000), (0.1, -1e5)])
def test_a_far_estimate_never_decides_which_turn_the_sensor_is_on(spring, start):
    for first in ([None], [None] * 9, [0, None], [0, *[None] * 20], [None, 0, 0, None, None] * 3):
        spring.reset(start)
        readings = enumerate([*first, *[0] * 1500])
        *_, estimate = (spring.step(0.01 * k, [0], [reading]) for k, reading in readings)
        assert estimate == pytest.approx((0, 0), abs=1e-5)


def test_the_first_reading_may_be_many_turns_from_zero(spring):
    readings = enumerate([None, *[40] * 1500])
    *_, estimate = (spring.step(0.01 * k, [40], [reading]) for k, reading in readings)
    assert estimate == pytest.approx((40, 0), abs=1e-5)


def test_a_far_start_lands_inside_a_box_that_a_ball_cuts(observer):
    dynamics = {'p': 'vx', 'vx': 'vy - 0.1*vx*vy^2', 'vy': '-vx'}
    region = ['-1 <= vx <= 1', '-1 <= vy <= 1', 'vx^2 + vy^2 <= 1.5']
    drag = observer(dynamics, {'pos': 'p'}, 1, sample_time=0.01, region=region)
    for start in [(-114, 160, 87), *np.random.default_rng(0).standard_normal((200, 3)) * 200]:
        drag.reset(start)
        for t in (0, 0.01, 1):
            _, vx, vy = drag.step(t, [], [0])
            assert max(abs(vx), abs(vy), (vx**2 + vy**2) / 1.5) <= 1 + 1e-11


def test_inputs_that_leave_no_room_for_a_state_fail_aloud_and_leave_no_trace(observer):
    more = {'sample_time': 0.1, 'inputs': ['u'], 'region': ['0 <= x <= u']}
    tank = observer({'x': '-x'}, {'y': 'x'}, 2, **more)
    tank.reset([1])
    tank.step(0, [2], [1])
    with pytest.raises(StepError, match='these inputs may leave it empty'):
        tank.step(0.1, [-1], [0.9])
    assert tank.step(0.1, [2], [math.exp(-0.1)]) == pytest.approx([math.exp(-0.1)], abs=1e-3)


def root(function, low, high):
    return brentq(function, low, high, xtol=1e-15, rtol=1e-15, maxiter=1000)


def test_a_state_that_bends_sharply_around_a_large_offset_is_solved_for(observer):
    valve = observer({'p': '-(p - 101325) - 2*tanh(100*(p - 101325))'}, {}, 0.9)
    plain = observer({'p': '-p - 2*tanh(100*p)'}, {}, 0.9)
    for start, h in itertools.product((0.02, -0.005, 0.3), (0.05, 0.003)):
        valve.reset([101325 + start])
        plain.reset([start])
        for k in range(30):
            [p], [expected] = valve.step(k * h, [], []), plain.step(k * h, [], [])
            assert p - 101325 == pytest.approx(expected, abs=1e-7)


def test_a_large_state_does_not_blunt_the_solution_for_a_small_one(observer):
    def speeds(offset):
        cart = observer({'p': f'{offset} - p', 'v': '-v - 2*tanh(100*v)'}, {}, 0.9)
        cart.reset([offset, 0.1])
        return [cart.step(0.05 * k, [], [])[1] for k in range(100)]

    assert speeds(5000000) == pytest.approx(speeds(0), abs=1e-7)


@pytest.mark.parametrize('centre', [101325, 'c'])
def test_a_power_of_a_small_difference_between_large_numbers_keeps_its_digits(tmp_path, centre):
    def pressures(c, offset):
        """Run p' = -(p - c) - (p - c)^3, whose proof is -2F - 2 = 6 (p - c)^2."""
        if c == 'c':
            f = {'p': -1, 'c': 1, 'p^3': -1, 'c*p^2': 3, 'c^2*p': -3, 'c^3': 1}
            basis = {'d.1*p': 1, 'c*d.1': -1}
        else:
            f = {'p': -1 - 3 * c**2, 'p^2': 3 * c, 'p^3': -1, '1': c + c**3}
            basis = {'d.1*p': 1, 'd.1': -c}
        model = {'name': 'leak', 'states': ['p'], 'inputs': ['c'], 'measurements': {}}
        model['dynamics'] = {'p': f'-(p - {c}) - (p - {c})^3'}
        file = {'format_version': 1, 'proof': 'exact', 'set': 'ct1', 'rate': 1, 'model': model}
        file |= {'P': [[1]], 'e': {'p': {'p': 1}}, 'f': {'p': f}}
        file['certificate'] = {'contraction': {'squares': [{'basis': [basis], 'gram': [[6]]}]}}
        (tmp_path / 'leak.yaml').write_text(json.dumps(file))
        observer = load(tmp_path / 'leak.yaml')
        observer.reset([offset + 0.5])
        return [observer.step(0.01 * k, [offset], [])[0] - offset for k in range(300)]

    assert pressures(centre, 101325) == pytest.approx(pressures(0, 0), abs=1e-7)


@pytest.mark.parametrize('limit', ['(x - u - 0.5)^2 <= 1', '1e-100^2*(x - u - 1.5) <= 0'])
def test_a_limit_holds_around_a_large_input_and_at_any_scale(observer, limit):
    tether = observer({'x': 'u - x'}, {}, 0.9, inputs=['u'], region=[limit])
    tether.reset([5e6 + 3])
    assert tether.step(0, [5e6], []) == pytest.approx([5e6 + 1.5], abs=1e-5)


def test_a_gap_in_which_the_interpolated_inputs_leave_no_room_is_bridged(observer):
    more = {'inputs': ['tau', 'least', 'push'], 'region': ['w*tau <= 100', 'w >= least']}
    motor = observer({'w': 'push - w'}, {'y': 'w'}, 0.9, sample_time=0.5, **more)
    for tau, gap, y in itertools.product((8, 9.9), (0.1, 1, 3, 6, 8, 10, 20, 100), (20, None)):
        motor.reset([10])
        motor.step(0, [tau, 10, 10], [10])
        *_, estimate = (motor.step(gap + t, [4.99, 20, 20], [y]) for t in range(30))
        assert estimate == pytest.approx([20])


def test_a_limit_may_multiply_a_state_by_a_square_of_inputs(observer):
    more = {'inputs': ['u', 'v'], 'region': ['(x + 1)*(u + v + 1)^2 <= 100', 'x >= 0']}
    tank = observer({'x': '-x'}, {}, 0.5, **more)
    tank.reset([500])
    assert tank.step(0, [1, 1], []) == pytest.approx([100 / 9 - 1])


@pytest.mark.parametrize(
    'loss',
    [
        'sqrt(x + 1) - 1',
        'log(1 + x)',
        'exp(2*x) - 1',
        'x + 3*(tanh(x + 0.5) - tanh(0.5))',
        '(x + 3)*abs(x + 3) - 9',
        '1e-8*((x + 293)^4 - 293^4)',
    ],
)
def test_a_plant_written_around_its_operating_point_comes_to_rest_there(observer, loss):
    plant = observer({'x': f'-({loss})'}, {}, 0.1, region=['-0.5 <= x <= 3'])
    for h, count in ((0.1, 800), (1, 200), (30, 50)):
        plant.reset([0.7])
        *_, [x] = (plant.step(h * k, [], []) for k in range(count))
        assert abs(x) < 1e-12


def test_an_empty_vessel_does_not_excuse_the_residual_of_another_state(observer):
    dynamics = {'p': '-20*sqrt(p - 1e5)', 'w': 'u - 0.1*w - tanh(100*w)'}
    both = observer(dynamics, {}, 0.001, inputs=['u'], region=['1e5 <= p <= 3e7'])
    both.reset([1e5, 0])
    _, w = both.step(0, [0], [])
    for t in range(1, 200):
        u = 2 * math.sin(t / 20)  # so stiff a step is backward Euler
        exact = root(lambda m, u=u, w=w: m - w - (u - 0.1 * m - math.tanh(100 * m)), -99, 99)
        _, w = both.step(t, [u], [])
        assert w == pytest.approx(exact, abs=1e-6)


def test_two_states_come_to_rest_though_one_meets_the_rounding_of_its_force(observer):
    dynamics = {'q': 'v', 'v': '9.81 - 9.81*exp(q) - v - log(1 + exp(v)) + log(2)', 'c': '-c'}
    hanging = observer(dynamics, {'y': 'q'}, 0.5, region=['-9 <= v <= 9'])
    for h in (0.1, 1, 30):
        hanging.reset([0.7] * 3)
        *_, estimate = (hanging.step(h * k, [], [0]) for k in range(1000))
        assert estimate == pytest.approx([0] * 3, abs=1e-9)


def test_the_noise_of_one_state_does_not_stop_another_at_rest_over_long_steps(observer):
    idle = observer({'w': '-w - log(1 + exp(10*w)) + log(2)', 'T': 'w - T'}, {}, 0.3)
    for start in np.random.default_rng(0).uniform(-0.5, 0.5, (20, 2)):
        idle.reset(start)
        *_, estimate = (idle.step(86400 * k, [], []) for k in range(12))
        assert estimate == pytest.approx([0, 0], abs=1e-9)


def test_hours_without_a_sample_are_bridged_from_the_edge_of_a_ball(observer):
    dynamics = {'a': '-(a - 300) - 0.1*(a - 300)^3', 'b': '(a - 300) - (b - 1000)'}
    more = {'sample_time': 0.01, 'region': ['(a - 300)^2 + (b - 1000)^2 <= 25']}
    ball, random = observer(dynamics, {'y': 'b'}, 0.5, **more), np.random.default_rng(0)
    for start in random.normal([300, 1000], 150, (3, 2)):
        ball.reset(start)
        *_, estimate = (ball.step(t, [], [1000]) for t in (0, 0.125, 7852, 16000))
        assert estimate == pytest.approx([300, 1000], abs=1e-3)


def test_a_gap_is_bridged_though_the_last_slope_leads_to_an_overflow(observer):
    diode = observer({'v': '1000*(u - v) - 1e-6*exp(40*v)'}, {}, 900, inputs=['u'])
    samples = [(0, 0), (1e-4, 5), *((0.05 + 1e-4 * k, 5) for k in range(200))]
    *_, [v] = (diode.step(t, [u], []) for t, u in samples)
    assert v == pytest.approx(root(lambda v: 1000 * (5 - v) - 1e-6 * math.exp(40 * v), 0, 1))


def test_a_cubic_spring_between_two_large_angles_stays_at_rest(observer):
    dynamics = {'q': 'w', 'w': '-100*(q - r) - 1e4*(q - r)^3 - 2*w'}
    shaft = observer(dynamics, {'y': 'q'}, 3, inputs=['r'], sample_time=0.001)
    shaft.reset([10000.1, 0])
    *_, (_, w) = (shaft.step(0.001 * k, [10000.1], [10000.1]) for k in range(500))
    assert abs(w) < 1e-8


def test_steep_friction_breaks_away_in_one_step(observer):
    more = {'inputs': ['shaft', 'force'], 'sample_time': 0.01}
    slip = '(w - shaft)'
    clutch = observer({'w': f'force - 0.1*{slip} - 50*tanh(1e6*{slip})'}, {}, 0.05, **more)
    clutch.reset([8])
    *_, [w] = (clutch.step(0.01 * k, [8, force], []) for k, force in enumerate((0, 0, 100)))
    assert w - 8 == pytest.approx(0.01 * (100 - 50), rel=0.01)


def test_a_small_ball_far_from_the_origin_holds_the_estimate(observer):
    dynamics = {'east': '500000 - east', 'north': '5000000 - north'}
    fix = observer(dynamics, {}, 0.9, region=['(east - 500000)^2 + (north - 5000000)^2 <= 1'])
    for east, north in [(1.5, 0), (0.8, -0.9), (-40, 3), (-500000, -5000000)]:
        fix.reset([500000 + east, 5000000 + north])
        z = fix.step(0, [], [])
        assert math.hypot(z[0] - 500000, z[1] - 5000000) == pytest.approx(1, abs=1e-5)


def test_a_region_that_is_one_point_is_reached(observer):
    point = observer({'a': '-a', 'b': '-b'}, {}, 0.9, region=['a^2 + b^2 <= 0'])
    point.reset([3, -4])
    assert point.step(0, [], []) == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize('start', [1, 9, 17])
def test_a_first_guess_far_up_an_exponential_comes_down(observer, start):
    diode = observer({'v': 'i - v - 1e-9*exp(40*v)'}, {}, 0.9, inputs=['i'])
    diode.reset([start])
    *_, [v] = (diode.step(0.01 * k, [2], []) for k in range(500))
    assert v == pytest.approx(root(lambda v: 2 - v - 1e-9 * math.exp(40 * v), 0, 1))


def test_a_measurement_that_is_there_is_never_predicted_from_a_far_estimate(tmp_path):
    file = yaml.safe_load(CUBIC_MAP.read_text())
    file['model']['measurements']['glow'] = 'exp(x)'
    file['measurements'].append('glow')
    (tmp_path / 'glow.yaml').write_text(yaml.safe_dump(file))
    observer = load(tmp_path / 'glow.yaml')
    observer.reset([1000])
    *_, estimate = (observer.step(k, [1], [2, math.exp(2)]) for k in range(3))
    assert estimate == pytest.approx([2])


def test_the_scale_of_the_metric_does_not_change_an_estimate(tmp_path):
    def estimates(scale):
        model = {'name': 'm', 'states': ['x'], 'dynamics': {'x': '-x - x^3'}, 'measurements': {}}
        file = {'format_version': 1, 'proof': 'exact', 'set': 'ct1', 'rate': '1', 'P': [[scale]]}
        file |= {'model': model | {'region': ['-500 <= x <= 500']}, 'e': {'x': {'x': scale}}}
        file['f'] = {'x': {'x': f'-{scale}', 'x^3': f'-{scale}'}}
        square = {'basis': [{'d.1*x': '1'}], 'gram': [[str(6 * Fraction(scale))]]}
        file['certificate'] = {'contraction': {'squares': [square]}}
        (tmp_path / 'scaled.yaml').write_text(json.dumps(file))
        observer = load(tmp_path / 'scaled.yaml')
        observer.reset([1000])
        return [observer.step(0.1 * k, [], [])[0] for k in range(20)]

    for scale in (f'1/{10**240}', '1e90'):
        assert estimates(scale) == pytest.approx(estimates('1'), rel=1e-9)


def test_two_readings_do_not_license_the_model_to_count_turns_for_long(spring):
    spring.reset([0, 30])
    readings = enumerate([0, 0, *[None] * 150, *[0] * 1500])
    *_, estimate = (spring.step(0.01 * k, [0], [reading]) for k, reading in readings)
    assert estimate == pytest.approx((0, 0), abs=1e-5)


def test_a_limit_on_a_product_of_a_state_and_an_input_is_kept(observer):
    more = {'sample_time': 0.01, 'inputs': ['tau', 'load'], 'region': ['w*tau <= 100']}
    motor = observer({'w': 'tau - load - w'}, {'y': 'w'}, 2, **more)
    motor.reset([500])
    errors = []
    for k, tau in enumerate(np.random.default_rng(0).uniform(-20, 20, 400)):
        [w] = motor.step(0.01 * k, [tau, tau - 5], [5])
        assert w * tau <= 100 + 1e-9
        errors.append(abs(w - 5))
    assert all(b <= a + 1e-12 for a, b in itertools.pairwise(errors))
    assert errors[-1] < 0.01


def test_a_damped_step_can_move_two_estimates_apart_and_says_that_it_was_damped(config):
    """This is why docs/proof.md promises it of undamped steps only."""
    path, z = config / 'fan_arcak.observer.yaml', np.array([-3.944, 0.754, -4.092])
    observer, P, ends = load(path), np.array(read_observer(path).P, float), []
    change = np.array([0.0288, -0.0062, -0.124])
    for start in (z, z + change):
        observer.reset(start)
        observer.step(0, [], [3.336])
        ends.append(np.array(observer.step(0.256, [], [-11.801])))
        assert observer.status().damped
    apart = ends[0] - ends[1]
    assert apart @ P @ apart > change @ P @ change
