"""Lookup tables in models and in observer files, against numpy's interp."""

import math
import pickle
import random
import runpy
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import yaml

from contract_observer import InputError, verify
from contract_observer.algebra.expression import jacobian
from contract_observer.algebra.lookup import Lookup
from contract_observer.file import format_observer
from contract_observer.model import read_model
from contract_observer.plant import simulate
from contract_observer.proof import check
from contract_observer.step.program import formula
from contract_observer.step.python_code import compile_formula, compile_program

FUZZ = runpy.run_path(str(Path(__file__).resolve().parents[3] / 'benchmarks' / 'fuzz.py'))
# Its slopes are 0, 3, 1, 2 and 0.
KINKED = 'interp(x, [0, 1, 2, 4], [0, 3, 4, 8])'


@pytest.fixture
def model(write):
    def model(motion, name='model.yaml', **more):
        document = {'name': 'm', 'states': ['x'], 'dynamics': {'x': motion}, 'measurements': {}}
        return write(document | more, name)

    return model


@pytest.mark.parametrize('rows', [2, 3, 8, 1000])
def test_values_and_slopes_are_those_of_numpy_on_floats_and_on_arrays(model, rows):
    draw = np.random.default_rng(rows)
    xs, ys = np.cumsum(draw.uniform(0.1, 1, rows)) - 2, draw.normal(size=rows)
    [table] = read_model(model(f'interp(x, {xs.tolist()}, {ys.tolist()})')).dynamics.values()
    both = [table, *jacobian([table], ['x'])[0]]
    at = np.array([*xs, *draw.uniform(xs[0] - 1, xs[-1] + 1, 200), math.inf, -math.inf])
    # At a point the slope is that of the line after it, but at the last of the line before.
    step = np.where(at == xs[-1], -1e-7, 1e-7)
    wanted = [np.interp(at, xs, ys), (np.interp(at + step, xs, ys) - np.interp(at, xs, ys)) / step]
    on_floats = compile_formula({'v': ['x']}, both)
    [on_arrays] = compile_program(formula({'v': ['x']}, {'out': both}), on_arrays=True)([at])
    for found in (np.array([on_floats([a]) for a in at.tolist()]).T, on_arrays):
        assert found[0] == pytest.approx(wanted[0], abs=1e-12)
        assert found[1] == pytest.approx(wanted[1], abs=1e-4)
    assert math.isnan(on_floats([math.nan])[0])
    # An estimate that is held at an end may be rounded to beyond it, and must still see the slope.
    for end, away in ((xs[0], -math.inf), (xs[-1], math.inf)):
        assert on_floats([math.nextafter(end, away)]) == on_floats([end])


def test_a_table_may_stand_wherever_a_formula_may(model):
    table = 'interp({}, [-top, 0, top/2,], [1, 2*top, -1])'.format
    path = model(
        'u + 0.1*shaped',
        inputs=['u'],
        parameters={'top': 2, 'fixed': table(0.25)},
        definitions={'shaped': table('x')},
        measurements={'y': table(table('x') + ' - 3')},
        outputs={'twice': '2*shaped + fixed'},
        simulation={'inputs': {'u': table('t - 3')}, 'initial_state': {'x': -3}},
    )

    def lookup(a):
        return np.interp(a, [-2, 0, 1], [1, 4, -1])

    read = read_model(path)
    twice = compile_formula({'x': ['x']}, read.outputs.values())
    for sample in simulate(read, duration=5, step=0.25):
        [x] = sample.state
        wanted = (lookup(sample.time - 3), lookup(lookup(x) - 3), 2 * lookup(x) + lookup(0.25))
        assert (*sample.inputs, *sample.measurements, *twice([x])) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('interp(x, [0, 2, 1], [1, 2, 3])', 'do not rise: entry 3, 1, comes after 2. Sort'),
        ('interp(x, [0, 1, 2/2], [1, 2, 3])', 'the point 1 twice, as entries 2 and 3'),
        ('interp(x, [0, pi, 2*asin(1)], [1, 2, 3])', 'twice, as entries 2 and 3'),
        ('interp(x, [0, 1], [1, 2, 3])', 'lists have 2 and 3 entries'),
        ('interp(x, [0], [1])', 'fewer than two rows'),
        ('interp(x, [], [])', 'fewer than two rows'),
        ('interp(x, [0, 1], [1, 2*x])', "an entry that depends on 'x'"),
        ('interp(x, [0, 1e-99], [0, 1e99])', 'between entries 1 and 2 is too steep'),
        ('interp(x, [0 1], [1 2])', 'lacks a comma after entry 1'),
        ('interp(x, [0, 1], [1, 2)', "unexpected ')'"),
        ('interp(x, [0, 1], [1, 2', "lacks a closing ']'"),
        ('interp(x, (0, 1), (1, 2))', 'lacks a list. Write interp(x, [x0'),
        ('interp(x, [0, 1])', 'lacks a list'),
        ('interp([0, 1], [1, 2], x)', 'starts a table with a list. Write interp(x, [x0'),
        ('interp(x, [0, 1], [1, 2], 3)', "lacks a ')' after the two lists"),
        ('interp1(x, [0, 1], [1, 2])', "Did you mean 'interp'?"),
        ('sin([1, 2])', "has '[' where a number"),
    ],
)
def test_a_faulty_table_is_explained(model, text, message):
    with pytest.raises(InputError, match=r'model.yaml:\d+: dynamics.x ') as error:
        read_model(model(text))
    assert message in str(error.value)


def test_inexact_entries_are_rounded_late_and_the_model_says_so(model):
    read = read_model(model('1e20*(interp(0.5, [0, 1], [0, 2*pi + 2e-20]) - pi)*x'))
    assert [float(c) for c in read.equations.a[0].table.values()] == [1]
    for entry, value in (('pi', math.pi), ('tanh(100)', 1)):
        read = read_model(model(f'interp(x, [0, 1], [0, {entry}])'))
        assert compile_formula({'x': ['x']}, read.dynamics.values())([1]) == (value,)
        assert 'rounded' in read.rounding
    assert read_model(model('interp(2 + x - x, [0, 4], [0, 1])')).equations.a[0].constant == 0.5


def test_tables_are_compared_by_their_rows(model):
    first = read_model(model(KINKED))
    respelt = read_model(model('interp(2*x - x, [0, 1, 4/2, 4.0], [0, 3, 2^2, 8])'))
    assert first.differences(respelt) == []
    assert first.differences(read_model(model(KINKED.replace('8', '8.00001')))) == ['dynamics']
    assert pickle.loads(pickle.dumps(first.dynamics['x'])) is first.dynamics['x']
    assert pickle.loads(pickle.dumps(first.equations)) == first.equations


def test_the_designer_s_ranges_are_the_extremes_on_a_fine_grid():
    draw = random.Random(0)
    for _ in range(100):
        xs = sorted(draw.sample(range(-5, 6), draw.randint(2, 6)))
        ys = [draw.randint(-9, 9) for _ in xs]
        low, high = sorted(Fraction(k, 2) for k in draw.sample(range(-13, 14), 2))
        values = np.interp(np.arange(float(low), high + 0.1, 0.25), xs, ys)
        slopes, lookup = 4 * np.diff(values), Lookup.of(*([*map(Fraction, c)] for c in (xs, ys)))
        assert lookup.range(low, high) == pytest.approx((values.min(), values.max()))
        assert lookup.slope_range(low, high) == pytest.approx((slopes.min(), slopes.max()))


@pytest.mark.parametrize(
    ('region', 'least'),
    [
        ('0 <= x <= 1', 3),
        ('0 <= x <= 1.000001', 1),  # a kink just inside the edge
        ('-0.000001 <= x <= 1', 0),
        ('1.999999 <= x <= 4', 1),
        ('2 <= x <= 4', 2),
        ('2 <= x <= 4.000001', 0),
        ('0 <= x <= 4', 1),
        ('0 <= x', 0),
    ],
)
def test_a_rate_is_proved_up_to_the_least_slope_in_the_region_and_no_further(model, region, least):
    path = model(f'-x - {KINKED}', region=[region])
    rates = (1 + least + Fraction(k, 10**20) for k in (0, 1))
    assert [check(FUZZ['forged'](path, rate)).proof for rate in rates] == ['exact', 'invalid']


def test_a_table_within_a_function_is_proved_over_the_range_of_its_argument(model):
    text = '-interp(2*x + u, [0, 1, 2, 4], [0, 3, 4, 8])'
    for top, proof in (('2', 'exact'), ('2.001', 'invalid')):
        path = model(text, inputs=['u'], region=['1 <= x <= 1.5', f'0 <= 2*u <= {top}'])
        assert check(FUZZ['forged'](path, Fraction(4))).proof == proof


@pytest.fixture
def proved(model):
    """The document of a true proof through a table."""
    path = model(f'-{KINKED}', region=['0 <= x <= 4'])
    return yaml.safe_load(format_observer(FUZZ['forged'](path, Fraction(1))))


def test_the_file_holds_a_table_once_for_its_value_and_its_slope(write, proved):
    assert proved['lookups'] == {'l.1': {'points': [*'0124'], 'values': [*'0348']}}
    assert proved['terms'] == {
        't.1': {'interp': {'x': '1'}, 'lookup': 'l.1'},
        't.2': {'interp_slope': {'x': '1'}, 'lookup': 'l.1'},
    }
    assert verify(write(proved)).proof == 'exact'


def test_an_edit_to_either_copy_of_the_table_or_to_both_breaks_the_proof(write, proved):
    edited = {'x': f'-{KINKED}'.replace('3, 4', '3.1, 4')}
    in_model = {'model': proved['model'] | {'dynamics': edited}}
    in_terms = {'lookups': {'l.1': {'points': [*'0124'], 'values': [0, '3.1', 4, 8]}}}
    assert 'correctness fails' in verify(write(proved | in_model)).reason
    assert 'correctness fails' in verify(write(proved | in_terms)).reason
    assert 'may be negative' in verify(write(proved | in_model | in_terms)).reason


def test_the_slope_of_another_table_proves_nothing(write, proved):
    proved['lookups']['l.2'] = {'points': [0, 4], 'values': [0, 8]}
    proved['terms']['t.2']['lookup'] = 'l.2'
    assert 'does not match' in verify(write(proved)).reason


def test_a_slope_may_not_run(write, proved):
    proved['rate'] = {'t.3': '1'}
    proved['terms']['t.3'] = {'interp_slope': {'1': '1'}, 'lookup': 'l.1'}
    assert 'interp_slope, which is for certificates only' in verify(write(proved)).reason


@pytest.mark.parametrize(
    ('change', 'message'),
    [
        ({'format_version': 1}, 'lookups needs format_version: 2'),
        ({'lookups': {}}, "t.1.lookup is 'l.1', which is not under lookups"),
        ({'lookups': {'ocv': {}}}, 'must be named l.N'),
        ({'lookups': {'l.1': {'points': [1, 0], 'values': [0, 1]}}}, 'l.1 has a table whose'),
        ({'lookups': {'l.1': {'points': [0, 1]}}}, "lacks the key 'values'"),
        ({'terms': {'t.1': {'interp': {'x': 1}}}}, "lacks the key 'lookup'"),
        ({'terms': {'t.1': {'sin': {'x': 1}, 'lookup': 'l.1'}}}, 'lookup is an unknown key'),
    ],
)
def test_a_damaged_table_in_an_observer_file_is_explained(write, proved, change, message):
    with pytest.raises(InputError) as error:
        verify(write(proved | change))
    assert message in str(error.value)


def test_a_table_that_yaml_cuts_at_its_commas_is_explained(write):
    with pytest.raises(InputError, match='quote a formula that holds a table'):
        read_model(write(f'name: m\nstates: [x]\ndynamics: {{x: {KINKED}}}\nmeasurements: {{}}'))
