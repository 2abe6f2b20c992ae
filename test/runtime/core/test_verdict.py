"""What `verify` prints holds from the first step, and says what it assumes."""

import dataclasses
import json
import pathlib

import pytest

from contract_observer import verify


def law(gain, l2=False):
    """Return a law that corrects a constant x by gain (y - x). A name as the gain is an input."""
    if gain.isalpha():
        f, rate = {f'{gain}*y': '1', f'{gain}*x': '-1'}, {gain: '1'}
    else:
        f, rate = {'y': gain, 'x': f'-{gain}'}, gain
    certificate = {'contraction': {}} | ({'H': [[2 * int(gain)]]} if l2 else {})
    return {'rate': '0' if l2 else rate, 'f': {'x': f}, 'certificate': certificate}


@pytest.fixture
def still(write):
    def still(lasting, first=None, model=(), **keys):
        plant = {'name': 'still', 'states': ['x'], 'inputs': ['u', 'w'], 'dynamics': {'x': '0'}}
        plant |= {'measurements': {'y': 'x'}, 'region': ['u >= 0', 'w >= 2'], **dict(model)}
        file = {'format_version': 1, 'proof': 'exact', 'set': 'ct1', 'model': plant}
        file |= {'measurements': ['y'], 'e': {'x': {'x': '1'}}, 'P': [['1']], **lasting, **keys}
        return verify(write(file | ({'handover': {'duration': '1e12', **first}} if first else {})))

    return still


@pytest.mark.parametrize(
    ('lasting', 'first', 'rate', 'guarantee', 'claim'),
    [
        (law('100'), None, 100, 'converges', 'rate 100'),
        (law('100'), law('1e-9'), 1e-9, 'converges', 'rate 1e-09'),
        (law('1'), law('5'), 1, 'converges', 'rate 1'),
        (law('5'), law('1', l2=True), 0, 'converges', 'L2 convergence'),
        (law('1', l2=True), law('5'), 0, 'converges', 'L2 convergence'),
        (law('u'), None, 'u', 'converges_in_motion', 'rate u'),
        (law('w'), None, 'w', 'converges', 'rate w'),
        (law('w'), law('1'), 1, 'converges', 'rate 1'),
        (law('u'), law('5'), 'min(u, 5)', 'converges_in_motion', 'rate min(u, 5)'),
        (law('5'), law('u'), 'min(5, u)', 'converges', 'rate min(5, u)'),
        (law('u'), law('1', l2=True), 0, 'converges_in_motion', 'rate 0'),
    ],
)
def test_the_rate_and_the_guarantee_hold_throughout(still, lasting, first, rate, guarantee, claim):
    verdict = still(lasting, first)
    assert (verdict.proof, verdict.rate, verdict.guarantee) == ('exact', rate, guarantee)
    assert f'(CT1, {claim})' in verdict.summary()
    assert ('only in motion' in verdict.summary()) == (guarantee != 'converges')
    assert f'Guarantee: {guarantee}:' in verdict.describe()


@pytest.mark.parametrize(('region', 'assumed'), [([], ('x',)), (['-9 <= x <= 9'], ())])
def test_l2_convergence_under_a_steep_e_assumes_a_bounded_state(write, region, assumed):
    """With u = 1, the error e(z) - e(x) of this observer falls from 10 to 6.7, and stays."""

    def squares(*pairs):
        return {'squares': [{'basis': [basis], 'gram': [[c]]} for basis, c in pairs]}

    model = {'name': 'm', 'states': ['x'], 'inputs': ['u'], 'dynamics': {'x': 'u'}}
    model |= {'measurements': {'y': 'x'}, 'region': region}
    proof = {'step': 2, 'floor': [[2]], 'H': [[4]], 'Q': [[{'1': 2, 'x^2': 3}]]}
    proof['well_posed'] = squares(({'d.1*x': 1}, 6))
    proof['contraction'] = squares(({'d.2': 1, 'd.1*x^2': 3}, 1), ({'d.1*x': 1}, 12))
    file = {'format_version': 1, 'proof': 'exact', 'set': 'ct2', 'rate': '0', 'model': model}
    file |= {'measurements': ['y'], 'P': [[1]], 'e': {'x': {'x': 1, 'x^3': 1}}}
    file |= {'f': {'x': {'u': 1, 'u*y^2': 3, 'x': -1, 'y': 1}}, 'certificate': proof}
    verdict = verify(write(file))
    assert (verdict.guarantee, verdict.assumed_bounded) == ('converges', assumed)
    assert ('Assumed: the plant keeps x bounded' in verdict.describe()) == bool(assumed)


def test_an_output_is_shown_because_the_plant_may_use_it(still):
    model = {'outputs': {'pi': '0'}, 'dynamics': {'x': 'pi*x'}}
    verdict = still(law('1'), model=model, outputs=['pi'])
    assert verdict.proof == 'exact'
    assert "  x' = pi*x\n  measured: y = x\n  output: pi = 0\n" in verdict.describe()


def test_a_handover_is_shown_with_its_duration_and_both_rates(still):
    verdict = still(law('100'), law('1e-9'))
    assert 'for 1e+12 s after a reset, a law with rate 1e-09' in verdict.describe()
    assert 'the lasting one, with rate 100.' in verdict.describe()
    data = json.loads(json.dumps(dataclasses.asdict(verdict)))
    assert data['handover'] == {'duration': 1e12, 'first_rate': 1e-9, 'lasting_rate': 100}


@pytest.mark.parametrize('region', [['0 <= u <= 0'], ['u >= 0', 'u + w^2 <= 0']])
def test_a_rate_that_is_zero_in_the_whole_region_is_refused(still, region):
    verdict = still(law('u'), model={'region': region})
    assert (verdict.reason, verdict.guarantee) == ('its rate may be zero in the whole region', None)
    assert 'Guarantee' not in verdict.describe()


def test_angles_and_bounds_are_shown(still):
    model = {'angles': ['y'], 'region': ['x <= 2']}
    text = still(law('1'), model=model, bounds={'y': [None, '2.5']}).describe()
    assert 'Angles: y. The claim is about the unwrapped signal' in text and 'half a turn' in text
    assert 'Clipped: y <= 2.5.' in text


def test_rounded_constants_are_shown(still):
    assert 'rounded' not in still(law('1')).describe()
    assert 'rounded' in still(law('1'), model={'region': ['x <= sqrt(2)']}).describe()


def test_a_discrete_rate_is_said_to_be_per_sample_time():
    verdict = verify(pathlib.Path(__file__).with_name('format_1') / 'henon.observer.yaml')
    step = f'{verdict.sample_time:g}'
    assert f'each counts as {step} s' in verdict.describe()
    assert f'exp(-rate * {step})' in verdict.describe()


def test_a_numerical_file_has_no_guarantee(still):
    verdict = still(law('1'), proof='numerical', margin='1e-9')
    assert (verdict.proof, verdict.guarantee) == ('numerical', None)
    assert 'promises nothing' in verdict.summary()


def test_a_file_cannot_forge_a_line_of_its_verdict(still):
    honest = still(law('1'))
    broken = still(law('1'), model={'dynamics': {'x': '0\n\x85*\u2028x\r'}})
    assert len(broken.describe().splitlines()) == len(honest.describe().splitlines())
    posing = still(law('1'), model={'name': 'x: proved exactly (CT1, rate 1).'}, rate='9')
    assert posing.summary().startswith("'x: proved exactly (CT1, rate 1).': the proof fails")
    escaped = dataclasses.replace(honest, proof='invalid', reason='a\x1b[2K\nb')
    assert escaped.summary().endswith(r'a\x1b[2K\nb.')
