"""`verify --model` compares meaning and order."""

from pathlib import Path

import pytest

from contract_observer import InputError, verify
from contract_observer.model import read_model

FILES = Path(__file__).with_name('outputs')
PLANT = {
    'name': 'm',
    'sample_time': '0.01',
    'states': ['c', 's'],
    'inputs': ['u', 'w'],
    'dynamics': {'c': '-w*s + max(u, 0)', 's': 'w*c/sqrt(2) - sin(c - s)'},
    'measurements': {'p': 'c', 'q': 's + c'},
    'region': ['-1 <= c <= 1', 's <= pi/2', 'c^2 + s^2 <= 4'],
    'angles': ['p', 'q'],
    'outputs': {'yaw': 'atan2(s, c + 1)', 'tilt': 'asin(c/2)*sign(s - c)'},
}


@pytest.fixture
def differences(write):
    def differences(change, original=PLANT):
        changed = {**original, **change}
        first, second = (read_model(write(document)) for document in (original, changed))
        assert first.differences(second) == second.differences(first)
        return first.differences(second)

    return differences


def within(key, **entries):
    return {key: {**PLANT[key], **entries}}


@pytest.mark.parametrize('model', ['outputs_swapped.yaml', 'outputs_respelt.yaml'])
def test_outputs_are_held_to_the_order_that_the_observer_gives_them_in(model, write):
    observer = FILES / 'outputs.observer.yaml'
    assert 'differs in the order of outputs' in verify(observer, FILES / model).reason
    in_order = write(observer.read_text().replace('outputs: [b, a]', 'outputs: [a, b]'))
    assert verify(in_order, FILES / model).proof == 'exact'


@pytest.mark.parametrize(
    'change',
    [
        {'sample_time': '1/100'},
        {'angles': ['q', 'p', 'q']},
        {'noise': {'p': '0.1'}, 'design': {'rate': '3'}},
        {'dynamics': dict(reversed(PLANT['dynamics'].items()))},
        within('dynamics', c='max(0, u) - s*w'),
        within('dynamics', s='sqrt(0.5)*c*w + sin(s - c)'),
        within('dynamics', s='k*c*w - sin(c - s)') | {'parameters': {'k': 'cos(pi/4)'}},
        within('measurements', q='(s + 1)*(c + 1) - s*c - 1'),
        within('outputs', yaw='atan2(2*s - s, 1 + c)'),
        within('outputs', tilt='sign(c - s)*asin(-0.5*c)'),
        {'region': ['4 - s*s >= c^2', 'abs(c) < 1', '3*s - 6*atan(1) <= 0']},
        {'region': ['(c/2)^2 + (s/2)^2 <= 1', '2*c <= 2', '0 <= c + 1', 'pi*s <= pi^2/2']},
    ],
)
def test_spelling_is_no_difference(differences, change):
    assert differences(change) == []


@pytest.mark.parametrize(
    ('change', 'expected'),
    [
        ({'name': 'n'}, 'name'),
        ({'time': 'discrete'}, 'time'),
        ({'sample_time': '0.0100000000000000000001'}, 'sample_time'),
        ({'angles': ['p']}, 'angles'),
        ({'states': ['s', 'c']}, 'the order of states'),
        ({'inputs': ['w', 'u']}, 'the order of inputs'),
        ({'inputs': ['u', 'w', 'v']}, 'inputs'),
        ({'measurements': {'q': 's + c', 'p': 'c'}}, 'the order of measurements'),
        ({'measurements': {'p': 's + c', 'q': 'c'}}, 'measurements'),
        ({'outputs': dict(reversed(PLANT['outputs'].items()))}, 'the order of outputs'),
        ({'outputs': {'yaw': PLANT['outputs']['yaw']}}, 'outputs'),
        (within('outputs', yaw='atan2(c + 1, s)'), 'outputs'),
        (within('outputs', yaw='atan2(-s, -c - 1)'), 'outputs'),
        (within('outputs', tilt='asin(c/2)*sign(c - s)'), 'outputs'),
        (within('dynamics', c='-w*s + min(u, 0)'), 'dynamics'),
        (within('dynamics', c='-w*s + max(u, 0) + 1e-99'), 'dynamics'),
        (within('dynamics', c='-w*s*cos(1e-20) + max(u, 0)'), 'dynamics'),
        (within('dynamics', s='w*c/1.41421356237 - sin(c - s)'), 'dynamics'),
        (within('dynamics', s='w*c/sqrt(2) - sin(s - c)'), 'dynamics'),
        ({'region': ['-1 <= c <= 1', 's >= pi/2', 'c^2 + s^2 <= 4']}, 'region'),
        ({'region': ['-1 <= c <= 1', '2*s <= pi/2', 'c^2 + s^2 <= 4']}, 'region'),
        ({'region': PLANT['region'][:2]}, 'region'),
    ],
)
def test_each_difference_is_named(differences, change, expected):
    assert differences(change) == [expected]


def test_outputs_too_large_to_multiply_out_must_be_written_alike(differences):
    large = PLANT | {'outputs': {'z': '(1 + c + s + u + w)^60'}}
    assert differences({}, large) == []
    with pytest.raises(InputError, match=r'outputs\.z has too many terms'):
        differences({'outputs': {'z': '(2 + c + s + u + w)^60'}}, large)
