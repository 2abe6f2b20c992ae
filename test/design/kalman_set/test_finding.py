"""Which guarantee `design` gives to which plant, and what it advises."""

import json
import re

import pytest

from contract_observer import DesignError, InputError, verify
from contract_observer_design import design
from contract_observer_design.cli import main


@pytest.mark.parametrize(
    ('name', 'kind', 'guarantee', 'functions', 'uncovered'),
    [
        ('unicycle', 'kalman', 'converges_in_motion', 4, ()),
        ('stepped', 'kalman', 'converges_in_motion', 4, ()),
        ('ranges', 'kalman', 'converges_in_motion', 7, ()),
        ('bearings', 'kalman', 'converges_in_motion', 6, ()),
        ('compass', 'kalman', 'converges_in_motion', 4, ()),
        ('drifting', 'kalman', 'bounded', 4, ('bias',)),
        ('squares', 'kalman', 'bounded', 3, ('a', 'b')),
        ('spring', 'ct1', 'bounded', 0, ('c',)),
        ('sticky', 'kalman', 'bounded', 2, ()),
    ],
)
def test_each_plant_gets_the_strongest_guarantee_that_it_has(
    designed, name, kind, guarantee, functions, uncovered
):
    verdict = verify(designed(name), designed(name).with_name('model.yaml'))
    assert (verdict.proof, verdict.set, verdict.guarantee) == ('exact', kind, guarantee)
    assert (len(verdict.functions), verdict.uncovered) == (functions, uncovered)
    assert ('BOUNDED' in verdict.summary()) == (guarantee == 'bounded')


def test_the_verdict_names_what_is_left_out(designed):
    assert verify(designed('drifting')).left_out == ('any change of bias from 0', "in yaw', -bias")
    assert verify(designed('spring')).left_out[1] == "in v', 0.4*v - c*v"
    assert verify(designed('sticky')).left_out == ("in v', all but its value at v = 0",)


def test_a_scale_that_may_be_negative_is_held_so_that_the_heading_is_covered(model_file):
    verdict = design(model_file('drifting', region=None)).verdict
    assert (verdict.uncovered, verdict.up_to_turns) == (('bias', 'scale'), ('yaw',))


def test_a_term_is_left_out_only_if_it_is_in_the_way(model_file):
    dynamics = {'x': 'v*cos(yaw)', 'y': 'v*sin(yaw) - 0.001*sin(x*y)*cos(yaw)^3', 'yaw': 'w'}
    measurements = {'east': 'x + y', 'north': 'x - y'}
    model = model_file('unicycle', dynamics=dynamics, measurements=measurements)
    verdict = design(model, accept='bounded', set='kalman').verdict
    assert verdict.left_out == ("in y', -0.001*cos(yaw)^3*sin(x*y)",) and not verdict.uncovered


def test_the_weaker_guarantee_needs_its_flag_and_json_states_it(model_file, capsys):
    model = model_file('spring', design=None)
    words = ['design', str(model), '-o', str(model.with_name('o.yaml')), '--json']
    assert main(words) == 1 and not model.with_name('o.yaml').exists()
    assert capsys.readouterr().err.rstrip().endswith('give --accept bounded.')
    assert main([*words, '--accept', 'bounded']) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result['guarantee'], result['uncovered']) == ('bounded', ['c'])


def test_a_simulation_that_stands_still_gets_a_line_that_works(model_file):
    with pytest.raises(DesignError, match=r'does not show (x, y and )?yaw') as error:
        design(model_file('unicycle', simulation=None))
    inputs = dict(re.findall(r'(\w): ([^,}]+)', str(error.value).rpartition('inputs: ')[2]))
    verdict = design(model_file('unicycle', simulation={'inputs': inputs})).verdict
    assert verdict.guarantee == 'converges_in_motion'


@pytest.mark.parametrize(
    'changes',
    [
        {'measurements': {'east': 'yaw'}, 'noise': None},
        {'measurements': {'east': 'x^2 + y^2'}, 'noise': None},  # any turn about the origin
        {
            'dynamics': {'x': '-w*y', 'y': 'w*x', 'yaw': '-yaw'},
            'measurements': {'b': 'atan2(y, x)'},
            'noise': None,
        },
        {'dynamics': {'x': 0, 'y': 0, 'yaw': 0}, 'measurements': {'p': 'x + y'}, 'noise': None},
    ],
)
@pytest.mark.parametrize('accept', [None, 'bounded'])
def test_a_plant_that_cannot_be_observed_never_converges(model_file, changes, accept):
    try:
        verdict = design(model_file('unicycle', **changes), set='kalman', accept=accept).verdict
    except DesignError:
        return
    assert accept and verdict.guarantee == 'bounded' and {'x', 'y'} <= set(verdict.uncovered)


def test_a_rate_is_never_answered_with_the_set_kalman(model_file):
    with pytest.raises(InputError, match="--rate is for the paper's sets"):
        design(model_file('unicycle'), set='kalman', rate=1)
    with pytest.raises(DesignError, match='give --set kalman'):
        design(model_file('bearings'), rate=1)
