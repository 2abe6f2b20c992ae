"""What `design` makes of a model's noise, and the simulator's inputs."""

import itertools
import json
import math

import numpy as np
import pytest
import yaml

from contract_observer import InputError, load
from contract_observer.model import read_model
from contract_observer.plant import simulate
from contract_observer_design import design
from contract_observer_design.cli import main

CART = {
    'name': 'cart',
    'sample_time': 0.02,
    'states': ['x', 'v'],
    'inputs': ['a'],
    'dynamics': {'x': 'v', 'v': 'a'},
    'measurements': {'p': 'x'},
    'noise': {'p': 0.05, 'a': 0.5},
    'simulation': {'initial_state': {'x': 3}, 'inputs': {'a': '5*cos(7*t)'}, 'duration': 20},
    'design': {'rate': 1},
}


@pytest.fixture
def cart(tmp_path):
    def write(**changes):
        model = {key: value for key, value in (CART | changes).items() if value is not None}
        (tmp_path / 'cart.yaml').write_text(json.dumps(model))
        return tmp_path / 'cart.yaml'

    return write


@pytest.fixture
def designed(cart, tmp_path):
    def make(**changes):
        warnings = design(cart(**changes), tmp_path / 'o.yaml').warnings
        return load(tmp_path / 'o.yaml'), ' '.join(warnings)

    return make


@pytest.mark.parametrize('timing', ['ahead', 'behind'])
def test_a_simulated_input_explains_the_step_that_its_timing_names(cart, timing):
    samples = list(simulate(read_model(cart(input_timing=timing)), 1, noisy=False))
    v, a = np.array([(s.state[1], s.inputs[0]) for s in samples]).T
    assert np.diff(v) / 0.02 == pytest.approx(a[:-1] if timing == 'ahead' else a[1:], abs=1e-5)


def test_feedback_in_a_simulation_gives_the_closed_loops_motion(cart):
    loop = {'initial_state': {'x': 1}, 'inputs': {'a': '-4*x'}}
    for sample in simulate(read_model(cart(simulation=loop)), 3, noisy=False):
        assert sample.state[0] == pytest.approx(math.cos(2 * sample.time), abs=1e-5)
        assert sample.inputs[0] == -4 * sample.state[0]


def test_noise_on_an_input_is_in_its_reading_and_does_not_drive_the_plant(cart):
    noisy, exact = (list(simulate(read_model(cart()), noisy=on)) for on in (True, False))
    assert [s.state for s in noisy] == [s.state for s in exact]
    misses = [a.inputs[0] - b.inputs[0] for a, b in zip(noisy, exact)]
    assert np.std(misses) == pytest.approx(0.5, rel=0.1)


def test_a_discrete_model_cannot_have_inputs_that_look_back(cart):
    with pytest.raises(InputError, match="input_timing is 'behind', but in discrete time"):
        read_model(cart(time='discrete', input_timing='behind'))


@pytest.mark.parametrize('timing', ['instant', 'ahead', 'behind'])
def test_noise_on_an_input_gives_the_variance_of_the_riccati_equation(designed, timing):
    observer, _ = designed(input_timing=timing)
    errors = [
        observer.step(s.time, s.inputs, s.measurements)[1] - s.state[1]
        for s in simulate(observer.model, 100)
    ]
    q, r = 0.5**2 * 0.02, 0.05**2 * 0.02  # as intensities
    variance = math.sqrt(2) * q**0.75 * r**0.25
    assert observer.uncertainty()[1][1] == pytest.approx(variance, rel=0.1)
    assert np.mean(np.square(errors[200:])) == pytest.approx(variance, rel=0.25)


def test_a_file_has_a_filter_only_if_each_measurement_has_noise_and_one_is_wanted(designed):
    observer, warnings = designed(noise=None)
    assert observer.uncertainty() is None and not warnings
    observer, warnings = designed(noise={'v': 1})
    assert observer.uncertainty() is None and 'no noise for p' in warnings
    assert designed(design={'rate': 1, 'filter': False})[0].uncertainty() is None


def test_the_flag_leaves_the_filter_out_and_the_proved_observer_as_it_is(cart, tmp_path):
    for name, flags in (('whole', []), ('alone', ['--no-filter'])):
        assert main(['design', str(cart()), '-o', str(tmp_path / f'{name}.yaml'), *flags]) == 0
    whole, alone = (load(tmp_path / f'{name}.yaml').file for name in ('whole', 'alone'))
    assert whole.filter and not alone.filter and whole.law == alone.law


def test_the_first_covariance_comes_from_the_model_the_simulation_or_the_region(designed):
    def deviations(**changes):
        return np.sqrt(np.diag(designed(**changes)[0].uncertainty()))

    assert deviations() == pytest.approx([3.1, 5 / 7 / math.sqrt(2)], rel=0.02)
    assert deviations(initial_deviation={'v': 9})[1] == 9
    at_rest = deviations(simulation=None, region=['-30 <= v <= 30'])
    assert at_rest == pytest.approx([1, 30 / math.sqrt(3)], rel=1e-3)


def test_a_first_reading_far_beyond_the_first_covariance_is_taken_whole(designed):
    observer, _ = designed()
    estimates = [observer.step(0.02 * k, [0], [5e6]) for k in range(50)]
    assert abs(np.subtract(estimates, [5e6, 0])).max() < 1e-3


def test_an_observer_far_from_the_kalman_limit_gets_its_figure(designed):
    assert 'Kalman' not in designed()[1]
    assert "times a Kalman filter's steady error" in designed(design={'rate': 40})[1]


def test_a_plant_too_stiff_for_the_filter_gets_none_and_a_warning(designed):
    observer, warnings = designed(
        dynamics={'x': 'v', 'v': '1e5*(a - v)'}, simulation={'duration': 0.5}, noise={'p': 0.05}
    )
    assert observer.uncertainty() is None and 'too stiff' in warnings


def test_a_simulation_that_leaves_the_region_at_once_still_gives_a_filter(designed):
    observer, warnings = designed(region=['a >= 6'])
    assert observer.uncertainty() and 'its tether is a guess' in warnings


@pytest.mark.parametrize('timing', ['ahead', 'behind'])
def test_a_held_input_in_a_measurement_leaves_the_proved_observer_exact(cart, tmp_path, timing):
    """Under a held acceleration the midpoint rule is exact."""
    design(cart(input_timing=timing, measurements={'p': 'x + a'}), tmp_path / 'o.yaml')
    observer, x, v = load(tmp_path / 'o.yaml', filter=False), 0.0, 0.0
    pushes = [5 * math.cos(0.14 * k) for k in range(201)]
    for k, (a, following) in enumerate(itertools.pairwise(pushes)):
        assert observer.step(0.02 * k, [a], [x + a]) == pytest.approx((x, v), abs=1e-9)
        acting = a if timing == 'ahead' else following
        x, v = x + 0.02 * v + 0.0002 * acting, v + 0.02 * acting


def test_a_stated_deviation_is_about_the_simulations_start_and_is_never_zero(designed):
    simulation = {'initial_state': {'x': 3, 'v': 293}, 'duration': 2}
    observer, _ = designed(simulation=simulation, initial_deviation={'v': 5})
    assert observer.step(0, [0], [3]) == pytest.approx((3, 293), rel=1e-3)
    with pytest.raises(InputError, match=r'initial_deviation\.v must be more than zero'):
        designed(initial_deviation={'v': 0})


def test_a_discrete_tether_fades_though_the_region_has_no_input_between_two(designed, tmp_path):
    plant = {'time': 'discrete', 'states': ['x'], 'dynamics': {'x': 'x + 0.1*a'}}
    simulation = {'inputs': {'a': 1}, 'duration': 2}
    designed(**plant, region=['a^2 >= 1'], simulation=simulation, design={'rate': 2})
    document = yaml.safe_load((tmp_path / 'o.yaml').read_text())
    document['tether']['rate'], document['filter']['noise']['p'] = {'a^2': 1}, 1e6
    (tmp_path / 'deaf.yaml').write_text(yaml.safe_dump(document))
    observer = load(tmp_path / 'deaf.yaml')
    observer.reset([1])
    for k in range(2001):
        [estimate] = observer.step(0.02 * k, [(-1) ** k], [0.1 * (k % 2)])
    assert abs(estimate) < 1e-9
