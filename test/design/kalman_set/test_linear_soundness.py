"""Files of the set kalman and bounded ones, against an oracle that is not the checker."""

import copy
import json
import math
import random
from fractions import Fraction

import numpy as np
import pytest
import yaml

from contract_observer import InputError, load, verify
from contract_observer.file import observer_from
from contract_observer.plant import simulate
from contract_observer.proof import check
from contract_observer.step.python_code import compile_formula
from contract_observer.yaml_reader import parse_yaml
from contract_observer_design import design

FUNCTIONS = {'sin': math.sin, 'cos': math.cos, 'sqrt': math.sqrt, 'inv': lambda a: 1 / a}


def value(document, table, point):
    def factor(text):
        name, _, power = text.partition('^')
        if name in document.get('terms', {}):
            [(function, argument)] = document['terms'][name].items()
            return FUNCTIONS[function](value(document, argument, point)) ** int(power or 1)
        return 1 if name == '1' else point[name] ** int(power or 1)

    return sum(
        float(Fraction(c)) * math.prod(map(factor, key.split('*'))) for key, c in table.items()
    )


def misses(document, model, x, u):
    """Yield by how much the true state misses each claim of the file."""
    arguments, linear = {'x': model.states, 'u': model.inputs}, document['linear']
    a, y = (
        compile_formula(arguments, side.values())(x, u)
        for side in (model.dynamics, model.measurements)
    )

    def phi(state):
        point = dict(zip(model.states, state))
        return np.array([value(document, table, point) for table in linear['functions'].values()])

    step = 1e-5 * np.array(a)
    motion = phi(a) if model.discrete else (phi(x + step) - phi(x - step)) / 2e-5
    point = dict(zip([*model.inputs, *model.measurements, *linear['functions']], [*u, *y, *phi(x)]))
    for name, moved in zip(linear['functions'], motion):
        yield value(document, linear['dynamics'][name], point) - moved
    yield from (value(document, table, point) for table in linear['equations'].values())
    for entry in linear['inverse']:
        true = x[model.states.index(entry['state'])]
        if 'value' in entry:
            point[entry['state']] = value(document, entry['value'], point)
            yield point[entry['state']] - true
        else:
            point[entry['state']] = math.atan2(
                *(value(document, entry[k], point) for k in ('sin', 'cos'))
            )
            yield math.remainder(point[entry['state']] - true, math.tau)


def checked(document):
    file = observer_from(parse_yaml(yaml.safe_dump(document, sort_keys=False), 'changed'))
    return file, check(file)


def tables(node):
    for child in node.values() if isinstance(node, dict) else node:
        if isinstance(child, dict | list):
            leaf = isinstance(child, dict) and all(isinstance(x, str) for x in child.values())
            yield from [child] if leaf else tables(child)


@pytest.mark.parametrize('name', ['unicycle', 'stepped', 'ranges', 'bearings', 'compass'])
def test_no_change_that_makes_an_identity_false_is_accepted(designed, name):
    original, draw, refused = yaml.safe_load(designed(name).read_text()), random.Random(name), 0
    for k in range(40):
        document = copy.deepcopy(original)
        table = draw.choice(
            list(
                tables(
                    [document['linear'], document['terms']]
                    if 'terms' in document
                    else document['linear']
                )
            )
        )
        names = [*document['linear']['functions'], *document['model']['states'], 'w', '1']
        key, other = draw.choice([*table] or names), draw.choice(names)
        if k:  # the first is unchanged, and must pass
            moved = table.pop(key, '1')
            table |= draw.choice(
                [{}, {key: '-1'}, {key: '1.000001'}, {other: moved}, {key: moved, other: '1e-6'}]
            )
        try:
            file, verdict = checked(document)
        except InputError:
            continue
        refused += verdict.proof == 'invalid'
        assert k or verdict.proof == 'exact'
        for x, u in (
            np.random.default_rng(k).normal(0, 3, (5, 2, 4)) if verdict.proof == 'exact' else ()
        ):
            x, u = x[: len(file.model.states)], u[: len(file.model.inputs)]
            assert max(map(abs, misses(document, file.model, x, u))) < 1e-6
    assert refused > 25


def set_entry(document, path, to):
    *steps, key = path.split('/')
    for step in steps:
        document = (
            document[int(step)] if isinstance(document, list) else document.setdefault(step, {})
        )
    if to is None:
        del document[int(key) if isinstance(document, list) else key]
    else:
        document[key] = to


UNSEEN = {
    'model/states': ['x', 'y', 'yaw', 'z'],
    'model/dynamics/z': '0',
    'filter': None,
    'tether': None,
    **{f'settings/{key}/z': '1' for key in ('usual_state', 'state_deviation')},
}
AS_A_FUNCTION = {
    'linear/functions/phi.5': {'z': '1'},
    'linear/dynamics/phi.5': {},
    **{f'settings/{key}/phi.5': '1' for key in ('initial_deviation', 'drift')},
}


@pytest.mark.parametrize(
    ('name', 'changes', 'reason'),
    [
        ('unicycle', {'model/dynamics/yaw': 'w + 0.001'}, 'does not obey'),
        ('unicycle', {'model/measurements/east': 'x + 1e-9'}, 'equation of east'),
        ('unicycle', {'linear/dynamics/phi.1': {'t.1*v': '1'}}, 'not linear'),
        ('unicycle', {'linear/equations/east': {'phi.1^2': '1', 'east^2': '-1'}}, 'not linear'),
        (
            'unicycle',
            {'linear/inverse/2/sin': {'phi.4': '-1'}, 'linear/inverse/2/cos': {'phi.3': '-1'}},
            'not give yaw',
        ),
        ('unicycle', {'linear/inverse/0/value': {'x': '1'}}, 'not yet known'),
        ('unicycle', {'linear/inverse/2': None}, 'another guarantee'),
        (
            'unicycle',
            {'reduction/left_out/yaw': {'1': '1'}, 'model/dynamics/yaw': 'w + 1'},
            'another guarantee',
        ),
        ('unicycle', {'tether/rate': '0'}, 'tighten too slowly'),
        ('unicycle', {'tether': None}, 'no tether'),
        ('unicycle', UNSEEN, 'another guarantee'),
        ('unicycle', UNSEEN | AS_A_FUNCTION, 'cannot be observed'),
        ('ranges', {'model/measurements/r0': 'sqrt((x - 9)^2 + y^2 - 1)'}, 'sqrt may be negative'),
        ('bearings', {'model/measurements/b': 'atan2(-9 - x, 3 - y) - yaw'}, 'equation of b'),
        ('drifting', {'guarantee': 'converges_in_motion'}, 'another guarantee'),
        ('drifting', {'uncovered': []}, 'other states'),
        ('drifting', {'model/region': ['-1 <= scale <= 1']}, 'not give yaw'),
        ('drifting', {'reduction': None}, 'does not obey'),
        ('sticky', {'reduction/at/v': {'v': '1'}}, 'uses a state'),
        ('sticky', {'guarantee': 'converges_in_motion'}, 'another guarantee'),
        ('spring', {'guarantee': 'converges', 'uncovered': None}, 'another guarantee'),
        ('spring', {'reduction/held/c': '0.3'}, 'correctness fails'),
        ('spring', {'model/region': ['0.2 <= c + v/100 <= 0.6']}, 'held state together'),
    ],
)
def test_a_false_claim_is_refused_with_its_reason(designed, name, changes, reason):
    document = yaml.safe_load(designed(name).read_text())
    for path, to in changes.items():
        set_entry(document, path, to)
    _, verdict = checked(document)
    assert verdict.proof == 'invalid' and verdict.guarantee is None and reason in verdict.reason


@pytest.mark.parametrize(('speed', 'proof'), [('-w*y', 'invalid'), ('v - w*y', 'exact')])
def test_a_bearing_shows_a_distance_only_if_something_has_a_known_size(speed, proof):
    ones = {'phi.1': 1, 'phi.2': 1}
    document = {
        'format_version': 2,
        'proof': 'exact',
        'set': 'kalman',
        'model': {
            'name': 'target',
            'states': ['x', 'y'],
            'inputs': ['v', 'w'],
            'dynamics': {'x': speed, 'y': 'w*x'},
            'measurements': {'b': 'atan2(y, x)'},
        },
        'measurements': ['b'],
        'terms': {'t.1': {'sin': {'b': 1}}, 't.2': {'cos': {'b': 1}}},
        'linear': {
            'functions': {'phi.1': {'x': 1}, 'phi.2': {'y': 1}},
            'dynamics': {'phi.1': {'w*phi.2': -1, 'v': int('v' in speed)}, 'phi.2': {'w*phi.1': 1}},
            'equations': {'b': {'phi.1*t.1': 1, 'phi.2*t.2': -1}},
        },
        'settings': {'initial_deviation': ones, 'drift': ones, 'noise': {'b': 1}},
    }
    document['settings'] |= {key: {'x': 1, 'y': 1} for key in ('usual_state', 'state_deviation')}
    text = json.dumps(document)
    assert check(observer_from(parse_yaml(text, 'target'))).proof == proof


def test_a_file_that_states_no_guarantee_still_gets_only_the_one_that_it_has(designed):
    document = yaml.safe_load(designed('drifting').read_text())
    del document['guarantee'], document['uncovered']
    assert checked(document)[1].guarantee == 'bounded'


@pytest.mark.parametrize('friction', [0.2, 0.6])
def test_the_lasting_error_is_within_the_bound_and_in_proportion_to_the_term(designed, friction):
    bounds = verify(designed('spring')).error_bounds

    def worst(c):
        observer = load(designed('spring'), filter=False)
        observer.reset([50, -3, 0.2])
        samples = simulate(observer.model, 30, noisy=False, initial_state=[0, 0, c])
        errors = [
            np.subtract(observer.step(s.time, s.inputs, s.measurements), s.state) for s in samples
        ]
        return abs(np.array(errors[2000:])).max(axis=0)[:2]

    assert (worst(friction) <= [bounds['q'], bounds['v']]).all()
    assert worst(friction) == pytest.approx(2 * worst((friction + 0.4) / 2), rel=0.1)
    assert (worst(friction) > 0.01 * np.array([bounds['q'], bounds['v']])).all()


def hand_written(dynamics, rows, terms=None, **more):
    """Return a file in which x is measured, and the functions are x and a constant b."""
    ones, states = {'phi.1': 1, 'phi.2': 1}, {'x': 1, 'b': 1}
    model = {'name': 'hand', 'states': ['x', 'b'], 'inputs': ['u'], 'sample_time': 0.1}
    model |= {'dynamics': {'x': dynamics, 'b': 0}, 'measurements': {'y': 'x'}} | more
    read = {'u': 1} if model['measurements']['y'] != 'x' else {}
    linear = {
        'functions': {'phi.1': {'x': 1}, 'phi.2': {'b': 1}},
        'dynamics': {'phi.1': rows, 'phi.2': {}},
        'equations': {'y': {'phi.1': 1, 'y': -1} | read},
        'inverse': [{'state': x, 'value': {phi: 1}} for x, phi in zip(states, ones)],
    }
    settings = {'initial_deviation': ones, 'drift': ones, 'noise': {'y': 0.1}}
    settings |= {'usual_state': states, 'state_deviation': states}
    head = {'format_version': 2, 'proof': 'exact', 'set': 'kalman', 'measurements': ['y']}
    return json.dumps(
        head | {'model': model, 'terms': terms or {}, 'linear': linear, 'settings': settings}
    )


@pytest.mark.parametrize(
    ('region', 'proof'),
    [
        ('-0.5 <= u <= 0.5', 'invalid'),
        ('0 <= u <= 0', 'invalid'),
        ('u^2 + x^2 <= 1', 'invalid'),
        ('u >= 0', 'exact'),
    ],
)
def test_an_input_shows_a_constant_only_if_its_region_lets_it(region, proof):
    rows, terms = {'phi.2*u': 1, 'phi.2*t.1': -1}, {'t.1': {'sat': {'u': 1}}}
    text = hand_written('b*(u - sat(u))', rows, terms, region=[region])
    assert check(observer_from(parse_yaml(text, 'hand'))).proof == proof


def test_no_limit_may_tie_a_covered_state_to_one_that_is_not():
    document = json.loads(hand_written('b*u', {'phi.2*u': 1}, region=['x <= b']))
    del document['linear']['inverse'][1]
    verdict = check(observer_from(parse_yaml(json.dumps(document), 'hand')))
    assert 'limits a covered state' in verdict.reason


@pytest.mark.parametrize('timing', ['ahead', 'behind'])
def test_a_held_input_in_a_needed_reading_leaves_no_error(tmp_path, timing):
    rows = {'phi.2': 1, 'y^2': -1, 'y*u': 2, 'u^2': -1}
    text = hand_written('b - x^2', rows, measurements={'y': 'x + u'}, input_timing=timing)
    (tmp_path / 'o.yaml').write_text(text)
    observer = load(tmp_path / 'o.yaml')
    for k in range(400):
        estimate = observer.step(0.1 * k, [(-1) ** k], [1 + (-1) ** k])
    assert estimate == pytest.approx((1, 1))


@pytest.mark.parametrize(
    'region',
    [
        ['w <= 0.25*v', 'w >= -0.25*v'],
        ['0.5 <= v + w <= 1.5', '0.5 <= v - w <= 1.5'],
        ['-20 <= x - y <= 20', '-1000 <= x <= 1000', '-500 <= y <= 1000'],
    ],
)
def test_a_region_that_fills_little_of_its_box_is_still_observable(model_file, tmp_path, region):
    design(model_file('unicycle', region=region), tmp_path / 'o.yaml', set='kalman')
    assert verify(tmp_path / 'o.yaml').guarantee == 'converges_in_motion'


@pytest.mark.parametrize(('region', 'proof'), [('0 <= x <= 0', 'invalid'), ('0 <= x', 'exact')])
def test_a_state_that_its_region_pins_shows_nothing(region, proof):
    text = hand_written('u + b*x', {'u': 1, 'phi.2*y': 1}, region=[region])
    assert check(observer_from(parse_yaml(text, 'hand'))).proof == proof


def stepped(tmp_path, motion, rows, terms, region):
    document = json.loads(hand_written(motion, rows, terms, region=region))
    document['model']['time'] = 'discrete'
    document['model']['dynamics']['b'] = 'b'
    document['linear']['dynamics']['phi.2'] = {'phi.2': 1}
    (tmp_path / 'o.yaml').write_text(json.dumps(document))
    return load(tmp_path / 'o.yaml')


@pytest.mark.parametrize(('size', 'unknown'), [(0.4, ('b',)), (3, ())])
def test_a_constant_that_shows_only_beyond_a_kink_is_unknown_before_it(tmp_path, size, unknown):
    rows = {'u': 1, 'phi.2*y': 1, 'phi.2*t.1': -1}
    terms, region = {'t.1': {'sat': {'y': 1}}}, ['-9 <= x <= 9', '-900 <= u <= 900']
    observer, x = stepped(tmp_path, 'u + b*(x - sat(x))', rows, terms, region), 0
    for k in range(200):
        observer.step(0.1 * k, [u := size * math.sin(k)], [x])
        x = u + 0.3 * (x - max(-1, min(x, 1)))
    assert observer.status().unknown == unknown
