"""Advice works as it is printed, and an automatic region holds the plant."""

import json
import re
import shlex

import numpy as np
import pytest
import yaml
from scipy.integrate import solve_ivp

from contract_observer import DesignError, InputError, load, verify
from contract_observer.model import read_model
from contract_observer.plant import simulate
from contract_observer_design import design
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.cli import main
from contract_observer_design.synthesis.limits import roundest
from contract_observer_design.synthesis.metric import MetricTest

MAGNET = """name: magnet
sample_time: 0.002
states: [gap, v]
inputs: [pull]
dynamics: {gap: v, v: 9.81 - 0.001*pull/gap^2}
measurements: {y: gap}
noise: {y: 0.00002, v: 0.005}
simulation:
  initial_state: {gap: 0.01}
  inputs: {pull: 0.981 + 400*(gap - 0.01) + 5*v + 0.2*sin(9*t)}
  duration: 0.5
"""
TABLE = '3.6 + 0.6*sat(2*charge - 1)'  # flat below a charge of 0, and above 1


def limits(verdict):
    """Read each line of a region as a quantity with its two ends."""
    found = {}
    for line in verdict.region:
        if '>=' in line:
            name, low = line.split(' >= ')
            found[name] = float(low), np.inf
        else:
            *low, name, high = line.split(' <= ')
            found[name] = float(low[0]) if low else -np.inf, float(high)
    return found


def follow(path, message):
    """Do as a failure's last sentence says, and return the flags that it names."""
    document, advice = yaml.safe_load(path.read_text()), message.rpartition('There is an')[2]
    if line := re.search(r'line under simulation: (.*)', advice):
        document['simulation'] |= yaml.safe_load(line[1])
    elif line := re.search(r'under measurements: (.*)', advice):
        document['measurements'] |= yaml.safe_load(line[1])
    elif line := re.search(r'this line: (.*)', advice):
        document |= yaml.safe_load(line[1])
    path.write_text(yaml.safe_dump(document))
    flags = re.search(r'if you give (.*?)( and |\.$)', advice)
    return shlex.split(flags[1]) if flags else []


@pytest.fixture(scope='module')
def magnet(tmp_path_factory):
    folder = tmp_path_factory.mktemp('magnet')
    (folder / 'model.yaml').write_text(MAGNET)
    result = design(folder / 'model.yaml', folder / 'observer.yaml', region='auto')
    return folder / 'model.yaml', folder / 'observer.yaml', result


def test_a_region_keeps_a_denominator_positive_and_holds_a_harder_run(magnet):
    *_, result = magnet
    assert result.verdict.proof == 'exact' and not result.warnings

    def slope(t, x):
        pull = 0.981 + 400 * (x[0] - 0.01) + 5 * x[1] + 0.6 * np.sin(9 * t)
        return x[1], 9.81 - 0.001 * pull / x[0] ** 2

    gaps = solve_ivp(slope, (0, 2), [0.013, 0], rtol=1e-8).y[0]
    [(name, (low, high))] = limits(result.verdict).items()
    assert name == 'gap' and 0 < low < gaps.min() and gaps.max() < high


def test_the_suggested_line_is_the_one_that_auto_takes(magnet, tmp_path):
    model, observer, result = magnet
    with pytest.raises(InputError, match=r'divides by gap.*Give --region auto, or add') as failure:
        design(model, set='ct1')
    line = str(failure.value).rpartition('this line: ')[2]
    assert tuple(yaml.safe_load(line)['region']) == result.verdict.added_limits
    (tmp_path / 'model.yaml').write_text(MAGNET + line)
    assert verify(observer, tmp_path / 'model.yaml').proof == 'exact'


def test_verify_accepts_the_unchanged_model_and_states_the_added_limits(magnet, capsys):
    model, observer, result = magnet
    [line] = result.verdict.region
    assert main(['verify', str(observer), '--model', str(model)]) == 0
    text = capsys.readouterr().out
    assert f'Region: {line}\nAdded: --region auto chose {line}.' in text
    assert 'everywhere' not in text and 'holds only within the added limits' in text
    assert main(['verify', str(observer), '--json']) == 0
    assert json.loads(capsys.readouterr().out)['added_limits'] == [line]
    assert yaml.safe_load(observer.read_text())['model']['region'] == [line]


@pytest.mark.parametrize(
    ('other', 'key'),
    [(MAGNET.replace('9.81', '9.8'), 'dynamics'), (MAGNET + 'region: [gap >= 1e-9]', 'region')],
)
def test_verify_still_refuses_another_plant_or_another_region(magnet, tmp_path, other, key):
    (tmp_path / 'model.yaml').write_text(other)
    assert verify(magnet[1], tmp_path / 'model.yaml').reason.endswith(f'differs in {key}')


def test_only_added_limits_may_be_missing_from_the_model(model, tmp_path):
    plant = {'x': 'u - x/u'}, {'y': 'x'}
    keys = {'inputs': ['u'], 'design': {'region': 'auto', 'rate': 1}}
    path, observer = model(*plant, region=['x <= 50'], **keys), tmp_path / 'o.yaml'
    verdict = design(path, observer).verdict
    assert verdict.region == ('x <= 50', *verdict.added_limits) and verdict.added_limits
    assert verify(observer, path).proof == 'exact'
    assert verify(observer, model(*plant, **keys)).proof == 'invalid'
    with pytest.raises(InputError, match=r'replace the region by this line: region: \[x <= 50, '):
        design(path, region='none')


def test_a_plant_that_needs_no_region_gets_none(model):
    verdict = design(model({'q': 'v', 'v': '-sin(q)'}, {'y': 'q'}), region='auto').verdict
    assert verdict.region == verdict.added_limits == ()


def test_a_region_ends_where_a_table_goes_flat(model):
    run = {'initial_state': {'charge': 0.9}, 'duration': 60}
    path = model({'charge': '-0.01'}, {'y': TABLE}, sample_time=1, simulation=run)
    assert design(path, region='auto').verdict.region == ('0 <= charge <= 1',)


def test_a_region_stops_short_of_where_a_sensor_turns_round(model):
    run = {'inputs': {'w': 'cos(t)'}, 'duration': 6}
    path = model({'q': 'w'}, {'y': 'sin(q)'}, inputs=['w'], sample_time=0.1, simulation=run)
    [(low, high)] = limits(design(path, set='ct1', region='auto').verdict).values()
    assert -np.pi / 2 < low < -1.1 and 1.1 < high < np.pi / 2


def test_a_difference_under_a_root_is_limited_as_one(model):
    # The two levels overlap in the course of the run, so no limits on each would do.
    dynamics = {'a': '0.2 - 0.5*sqrt(a - b)', 'b': '0.5*sqrt(a - b)'}
    run = {'initial_state': {'a': 0.5, 'b': 0.1}, 'duration': 20}
    path = model(dynamics, {'y': 'b'}, sample_time=0.2, simulation=run)
    [(name, (low, high))] = limits(design(path, region='auto').verdict).items()
    assert name == 'a - b' and 0 < low < 0.04 and high > 0.4


def test_without_a_simulation_the_limits_are_called_a_guess(model):
    result = design(model({'x': 'v', 'v': 'sin(x)*v^2'}, {'y': 'x'}), set='ct1', region='auto')
    assert result.verdict.region == ('-10 <= v <= 10',) and 'a guess' in result.warnings[0]


FALLING = {'initial_state': {'q': 0.1}, 'duration': 3}
FAILURES = {
    'another set': ({'x': '-x - x^3'}, {}, {}, ['--set', 'ct2', '--degree', '1'], '--set ct1'),
    'a rate in an input': (
        {'x': 'u*v', 'v': '0'}, {'y': 'x'},
        {'inputs': ['u'], 'simulation': {'inputs': {'u': '1 - cos(t)'}}, 'region': ['u >= 0']},
        ['--set', 'ct1'], "--rate '0.5*u'",
    ),
    'a sensor': ({'x': '-x', 'v': '0.3*v'}, {'y': 'x'}, {}, ['--set', 'ct1'], '{v_sensor: v}'),
    'feedback': (
        {'q': 'v', 'v': '9*sin(q) + u'}, {'y': 'sin(q)'},
        {'inputs': ['u'], 'sample_time': 0.05, 'simulation': FALLING}, ['--set', 'ct1'],
        'inputs: {u: ',
    ),
    'a shorter run': (
        {'x': '-1'}, {'y': 'log(x)'},
        {'sample_time': 0.1, 'simulation': {'initial_state': {'x': 4}}}, [], 'duration: 2',
    ),
}  # fmt: skip


@pytest.mark.parametrize('name', FAILURES)
def test_following_the_advice_once_gives_an_observer(model, tmp_path, capsys, name):
    dynamics, measurements, keys, flags, expected = FAILURES[name]
    path = model(dynamics, measurements, **keys)
    words = ['design', str(path), '-o', str(tmp_path / 'o.yaml'), *flags]
    assert main(words) != 0
    message = capsys.readouterr().err.strip()
    assert expected in message
    assert main([*words, *follow(path, message)]) == 0
    assert verify(tmp_path / 'o.yaml', path).proof == 'exact'


def test_no_region_is_offered_that_the_simulation_leaves(model):
    # Within a quarter turn the angle could be observed, but the run goes right round.
    run = {'inputs': {'w': 1}, 'duration': 7}
    keys = {'inputs': ['w'], 'simulation': run, 'design': {'set': 'ct1'}}
    with pytest.raises(DesignError) as failure:
        design(model({'q': 'w'}, {'y': 'sin(q)'}, **keys), region='auto')
    assert not re.search('--region|region:', str(failure.value))


def test_a_hopeless_plant_is_told_so(model):
    path = model({'x': '-x', **dict.fromkeys('abcd', '0')}, {'y': 'x'})
    with pytest.raises(DesignError, match=r'Nothing is known to work for this plant\.$'):
        design(path, set='ct1', region='auto')


@pytest.mark.parametrize('discrete', [False, True])
def test_no_metric_serves_a_coupling_that_changes_its_sign(model, discrete):
    keys = {'time': 'discrete', 'sample_time': 1} if discrete else {}
    dynamics = {'x': 'x + u*v', 'v': 'v'} if discrete else {'x': 'u*v', 'v': '0'}
    test = MetricTest(Plant(read_model(model(dynamics, {'y': 'x'}, inputs=['u'], **keys))))
    for inputs, expected in [((0.1, 30), True), ((-1, -2), True), ((1, -1), False), ((0,), False)]:
        assert test.passes(np.array([[0.0, 0.0, u] for u in inputs])) == expected


@pytest.mark.parametrize(
    ('low', 'high', 'expected'), [(17, 29, 20), (-3, 0.1, 0), (-0.0058, -0.0041, -0.005)]
)
def test_a_limit_is_the_roundest_number_in_its_range(low, high, expected):
    assert float(roundest(low, high)) == expected


@pytest.mark.parametrize('noise', [{'y': 0.1}, {}])
def test_noise_beyond_the_range_of_a_cosine_is_no_breach(model, tmp_path, noise):
    path = model({'q': '-q', 'v': '-v*(2 + cos(q))'}, {'y': 'cos(q)'}, noise=noise)
    assert design(path, tmp_path / 'o.yaml').verdict.bounds == ('-1 <= y <= 1',)
    observer = load(tmp_path / 'o.yaml')
    for k, reading in enumerate(1 + 0.1 * np.random.default_rng(0).standard_normal(50)):
        observer.step(0.01 * k, [], [reading])
        assert not observer.status().outside


def test_a_reading_is_a_breach_only_beyond_its_noise(config):
    observer = load(config / 'two_tanks.observer.yaml')
    deviation = observer.model.noise['level']
    for k, (below, outside) in enumerate([(3, ()), (3, ()), (8, ('0.02 <= level <= 1',)), (3, ())]):
        observer.step(0.1 * k, [0], [0.02 - below * deviation])
        assert observer.status().outside == outside


def test_a_healthy_run_stays_in_an_automatic_region(magnet):
    observer = load(magnet[1])
    for sample in simulate(observer.model, 1, seed=99):
        observer.step(sample.time, sample.inputs, sample.measurements)
        status = observer.status()
        assert not (status.outside or status.held or status.restarted)
