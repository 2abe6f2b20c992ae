import dataclasses
import json
import math
import os

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg

pytest.importorskip('filterpy', reason='needs filterpy: pip install ".[compare]"')

import recordings

from contract_observer import Observer, load, shipped
from contract_observer.errors import InputError
from contract_observer.model import read_model
from contract_observer.proof import check
from contract_observer_design import compare, design, simulate
from contract_observer_design.cli import main
from contract_observer_design.comparison import far_starts, learn_into, runs, tuning
from contract_observer_design.comparison.differences import Differences
from contract_observer_design.comparison.evaluation import quietly
from contract_observer_design.comparison.filters import Extended, Tuning, Unscented
from contract_observer_design.comparison.health import health
from contract_observer_design.comparison.prediction import Predictor
from contract_observer_design.comparison.runs import follow, known_start
from contract_observer_design.comparison.scaled_plant import ScaledPlant
from contract_observer_design.logs import LogOptions

CART = """
name: cart
sample_time: 0.05
states: [x, v]
inputs: [push]
dynamics: {x: v, v: push - v}
measurements: {first: x, second: x}
noise: {first: 0.02, second: 0.05, x: 0.01, v: 0.3}
simulation: {initial_state: {x: 1, v: 1}, inputs: {push: sin(t)}, duration: 10}
design: {rate: 2}
"""
TRUE_NOISE = Tuning((0.01, 0.3, 0.02, 0.05))


@pytest.fixture(scope='module')
def cart(tmp_path_factory):
    folder = tmp_path_factory.mktemp('cart')
    (folder / 'cart.yaml').write_text(CART)
    design(folder / 'cart.yaml', folder / 'cart.observer.yaml')
    for seed in (1, 2):
        simulate(folder / 'cart.yaml', folder / f'{seed}.csv', duration=4, seed=seed)
    return folder


def scaled_plant_of(path, training=None):
    observer = load(path)
    chosen = training or [runs.simulated_run(observer.model, 0, 300)]
    return ScaledPlant(observer, chosen, simulated=not training), chosen[0]


def kalman_estimates(plant, run):
    """The textbook linear filter, on the exact transition for an input that is a ramp."""
    h, n = 0.05, np.array(TRUE_NOISE.noise) ** 2
    flow = scipy.linalg.expm(h * np.array([[0, 1, 0, 0], [0, -1, 1, 0], [0, 0, 0, 1], [0] * 4]))
    x, P, found = np.zeros(2), np.diag(plant.sizes**2), []
    for k, y in enumerate(run.measurements):
        if k:
            before, now = run.inputs[k - 1 : k + 1, 0]
            x = flow[:2] @ [*x, before, (now - before) / h]
            P = flow[:2, :2] @ P @ flow[:2, :2].T + h * np.diag(n[:2])
        for value, variance in zip(y, n[2:]):
            if not math.isnan(value):
                gain = P[0] / (P[0, 0] + variance)
                x, P = x + gain * (value - x[0]), P - np.outer(gain, P[0])
        found.append(x)
    return np.array(found)


@pytest.mark.parametrize('kind', [Extended, Unscented])
def test_on_a_linear_plant_with_gaps_each_filter_is_the_kalman_filter(cart, kind):
    plant, run = scaled_plant_of(cart / 'cart.observer.yaml')
    run.measurements[np.random.default_rng(0).random(run.measurements.shape) < 0.3] = math.nan
    estimates = follow(run, kind(plant, TRUE_NOISE), [0, 0])
    assert estimates == pytest.approx(kalman_estimates(plant, run), abs=2e-3)


@pytest.mark.parametrize('distance', [0.3, 3, 3000])
def test_the_filters_prediction_follows_scipy_even_where_the_plant_is_stiff(distance):
    predictor = Predictor(read_model(shipped.plant('fan_arcak').model))

    def slope(t, x):
        _, b, c = x
        return [b, b - b**3 / 3 - b * c**2, b - c - c**3 / 3 - c * b**2]

    start = [1.0, distance, -distance / 2]
    exact = scipy.integrate.solve_ivp(slope, (0, 0.1), start, 'LSODA', rtol=1e-9).y[:, -1]
    assert predictor.advance(start, [], [], 0.1, False) == pytest.approx(exact, rel=0.01)
    assert predictor.linearise(start, [], [], 0.1)[0] == pytest.approx(exact, rel=0.01)


def test_the_ekf_s_transition_is_the_slope_of_its_prediction():
    predictor, x = (
        Predictor(read_model(shipped.plant('double_pendulum').model)),
        np.array([1, 2, 3, -4.0]),
    )

    def after(state):
        return np.array(predictor.advance(state.tolist(), [0.1, 0.2], [0.2, 0.1], 0.002, True))

    slopes = np.transpose([(after(x + d) - after(x - d)) / 2e-6 for d in 1e-6 * np.eye(4)])
    transition = predictor.linearise(x.tolist(), [0.1, 0.2], [0.2, 0.1], 0.002)[1]
    assert transition == pytest.approx(slopes, abs=1e-4)


def test_tuning_on_a_log_recovers_from_noise_that_is_wrong_a_hundredfold(cart):
    plant, run = scaled_plant_of(cart / 'cart.observer.yaml')
    plant.model = dataclasses.replace(plant.model, noise={'v': 30, 'first': 0.02})
    other = [runs.simulated_run(read_model(cart / 'cart.yaml'), 1, 1000)]
    plant.simulated = False
    tuned = tuning.tuned_ekf(plant, [run])
    best = plant.steady_errors(Extended(plant, TRUE_NOISE), other)
    assert plant.steady_errors(tuned, other) == pytest.approx(best, rel=0.15)


def test_the_luck_of_one_short_simulation_does_not_overrule_the_true_noise(cart):
    plant, _ = scaled_plant_of(cart / 'cart.observer.yaml')
    sensors = {'first': 0.02, 'second': 0.05}  # and no disturbance comes in this run
    run = runs.simulated_run(dataclasses.replace(plant.model, noise=sensors), 0, 100)
    assert tuning.tuned_ekf(plant, [run]).tuning.noise == TRUE_NOISE.noise


def test_bands_that_are_half_as_wide_as_they_should_be_hold_two_thirds_of_the_truth(cart):
    plant, _ = scaled_plant_of(cart / 'cart.observer.yaml')
    bold = Extended(plant, Tuning(tuple(x / 1.96 for x in TRUE_NOISE.noise)))
    found = health(plant, bold, [runs.simulated_run(plant.model, 1, 2000)])
    assert found.coverage == pytest.approx(math.erf(0.5**0.5), abs=0.04)


def test_restarts_count_only_after_the_transient(cart):
    plant, run = scaled_plant_of(cart / 'cart.observer.yaml')
    file = plant.file
    deaf = {name: 1000 if name in file.model.measurements else 1e-6 for name in file.model.noise}
    spec = dataclasses.replace(file.filter, noise=deaf)
    observer = Observer(dataclasses.replace(file, filter=spec), check(file))
    counted = health(plant, observer, [run]).restarts
    observer.reset(runs.first_readings(run, plant.model))
    flags = [observer.step(*sample) and observer.status().restarted for sample in run.samples]
    assert 0 < counted == sum(flags[151:]) < sum(flags)


class Scaling:
    """Multiplies its estimate by a factor in each step."""

    def __init__(self, factor):
        self.factor = factor

    def reset(self, state):
        self.state = np.array(state) - 1

    def step(self, t, u, y):
        self.state = self.state * self.factor
        if abs(self.state).max() > 1e100:
            raise OverflowError
        return self.state + 1


@pytest.mark.parametrize(
    ('factor', 'outcome'), [(0.5, 'back'), (0.999, 'astray'), (1.001, 'diverged'), (9, 'diverged')]
)
def test_a_far_start_is_judged_by_where_it_ends(cart, factor, outcome):
    plant, run = scaled_plant_of(cart / 'cart.observer.yaml')
    guesses = far_starts.far_guesses(plant, run, 5, seed=0)
    assert far_starts.outcomes(plant, Scaling(factor), run, guesses) == {outcome: 5}


def test_far_guesses_reach_a_thousand_sizes_or_the_edge_of_the_region():
    plant, run = scaled_plant_of(shipped.plant('double_pendulum').observer)
    guesses = np.array(far_starts.far_guesses(plant, run, 300, seed=0))
    offsets = abs(guesses - known_start(run, plant.model)) / plant.sizes
    assert 800 < offsets.max() <= 1000
    assert abs(guesses[:, 2:]).max() == pytest.approx(20)


class Blind:
    """Runs the model and ignores the sensors."""

    def __init__(self, model):
        self.predictor = Predictor(model)

    def reset(self, state):
        self.state = state

    def step(self, t, u, y):
        if t > 0:
            self.state = self.predictor.advance(self.state, u, u, 0.1, False)
        return self.state


def test_ignoring_the_sensors_does_not_score_well_on_a_plant_without_disturbances():
    plant, _ = scaled_plant_of(shipped.plant('fan_arcak').observer)
    test = [runs.simulated_run(plant.model, 0)]
    assert plant.relative(plant.steady_errors(Blind(plant.model), test), test) > 0.5


def test_finite_differences_span_a_missing_sample_and_leave_other_states_out():
    differences = Differences(read_model(shipped.plant('fan_arcak').model))
    for t, y in [(0.0, 1.0), (0.1, None), (0.5, 3.0)]:
        estimate = differences.step(t, [], [y])
    assert estimate[:2] == (3, 4) and math.isnan(estimate[2])


def test_the_command_simulates_a_model_and_plots_the_results(cart, capsys, monkeypatch):
    monkeypatch.setattr(runs, '_TRAINING_SAMPLES', 200)
    monkeypatch.setattr(runs, '_TEST_SAMPLES', 600)
    words = [cart / 'cart.yaml', '--observer', cart / 'cart.observer.yaml', '--starts', 3]
    assert main(['compare', *map(str, words), '--plot', str(cart / 'c.svg'), '--json']) == 0
    rows = json.loads(capsys.readouterr().out)['rows']
    assert list(rows) == ['cart', 'cart alone', 'EKF', 'UKF', 'differences']
    assert rows['cart']['steady'] == pytest.approx(rows['EKF']['steady'], rel=0.02)
    assert rows['cart alone']['steady'] == pytest.approx(rows['EKF']['steady'], rel=0.15)
    assert rows['cart alone']['transient'] > 1.1 * rows['cart']['transient']
    assert [row['diverged'] for row in rows.values()] == [0, 0, 0, 0, None]
    assert [row['restarts'] for row in rows.values()] == [0, None, None, None, None]
    honest = pytest.approx(0.95, abs=0.03)
    assert [row['coverage'] for row in rows.values()] == [honest, None, honest, honest, None]
    # Two independent readings of deviation 0.05, 0.05 s apart, and a little of the motion.
    assert rows['differences']['errors']['v'] == pytest.approx(math.sqrt(2), rel=0.15)
    assert 'steady error' in (cart / 'c.svg').read_text()


def test_without_observer_files_one_is_designed_and_one_learned(cart):
    rows = compare(cart / 'cart.yaml', [cart / '1.csv', cart / '2.csv'], starts=0).rows
    *ours, _, _, differences = rows.values()
    names = [name for name in rows if name != 'learned alone']
    assert names == ['designed', 'designed alone', 'learned', 'EKF', 'UKF', 'differences']
    assert ('learned alone' in rows) == (rows['learned'].restarts is not None)
    assert max(row.steady for row in ours) < differences.steady / 3


def test_the_scored_log_has_no_part_in_the_tuning(cart):
    simulate(cart / 'cart.yaml', cart / '3.csv', duration=3, seed=3)
    given = {'observers': [cart / 'cart.observer.yaml'], 'starts': 0}
    one, other = (
        compare(cart / 'cart.yaml', [cart / '1.csv', cart / name], **given)
        for name in ('2.csv', '3.csv')
    )
    assert one.tunings == other.tunings
    assert one.rows['EKF'].errors != other.rows['EKF'].errors


def test_a_log_without_references_is_scored_by_its_next_measurements(cart, capsys):
    table = np.genfromtxt(cart / '1.csv', delimiter=',', names=True)[
        ['time', 'push', 'first', 'second']
    ]
    np.savetxt(cart / 'bare.csv', table, '%.9f', ',', header='time,push,first,second', comments='')
    words = [cart / 'cart.yaml', '--observer', cart / 'cart.observer.yaml', '--starts', '2']
    words += ['--data', cart / 'bare.csv', '--map', 'x=first']
    assert main(['compare', *map(str, words)]) == 0
    printed, warned = capsys.readouterr()
    assert 'the reference of x is a measurement' in warned
    assert 'first half of' in printed and 'scored by the next measurement' in printed
    [line] = [line for line in printed.splitlines() if line.startswith('RMS error of second')]
    # No prediction can beat the sensor's own noise.
    assert [float(cell) for cell in line.split()[4:8]] == pytest.approx([0.055] * 4, rel=0.3)


def test_what_cannot_be_compared_is_refused_before_any_work(cart, tmp_path):
    model, log, short = cart / 'cart.yaml', cart / '1.csv', tmp_path / 'short.csv'
    short.write_text(''.join(log.read_text().splitlines(keepends=True)[:20]))
    (tmp_path / 'still.yaml').write_text(CART.replace('\nnoise:', '\n#'))
    for message, arguments, keywords in [
        ('both train and be scored', (model, [log, log]), {}),
        ('at most 19', (model, short), {}),
        ('has no noise', (tmp_path / 'still.yaml',), {}),
        ('not made from', (model,), {'observers': shipped.plant('pendulum').observer}),
        ('but no log', (model,), {'options': LogOptions(sample_time=1)}),
        ('zero or more', (model,), {'starts': -1}),
        ('a plot is saved as', (model,), {'plot': tmp_path / 'plot.txt'}),
    ]:
        with pytest.raises(InputError, match=message):
            compare(*arguments, **keywords)


def test_on_the_acrobot_the_velocity_error_is_within_a_tenth_of_a_tuned_ekf_s(data):
    run, path = recordings.read(data, 'acrobot_ilqr'), shipped.plant('double_pendulum').observer
    training, test = [run[600:1200]], [run[1200:]]
    plant, _ = scaled_plant_of(path, training)
    with quietly():
        kalman = tuning.tuned_ekf(plant, training)
    estimators = (load(path), load(path, filter=False), kalman)
    *ours, theirs = (math.hypot(*plant.steady_errors(x, test).values()) for x in estimators)
    assert max(ours) <= 1.1 * theirs


@pytest.mark.parametrize('filter', [True, False])
def test_in_the_labyrinth_the_robot_finds_its_heading_and_beats_the_fixes(data, filter):
    heading, position = recordings.from_any_heading(data, count=6, filter=filter)
    assert heading < 0.3 and position < 0.162


@pytest.mark.skipif(not os.environ.get('CONTRACT_OBSERVER_SLOW'), reason='CONTRACT_OBSERVER_SLOW=1')
def test_in_the_labyrinth_the_learned_robot_is_as_accurate_as_a_tuned_ekf(data, tmp_path):
    robot, path = shipped.plant('wheeled_robot'), tmp_path / 'learned.yaml'
    training, test = runs.halves([recordings.read(data, 'labyrinth')])
    plant = ScaledPlant(load(robot.observer, filter=False), training, simulated=False)
    with quietly():
        learn_into(path, read_model(robot.model), training)
        estimators = load(path), tuning.tuned_ekf(plant, training)
    ours, theirs = (math.hypot(*plant.steady_errors(x, test).values()) for x in estimators)
    assert ours <= 1.02 * theirs
