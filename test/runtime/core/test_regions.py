"""Which regions the checker takes: those with a point, and without a gap."""

import random
from fractions import Fraction

import numpy as np
import pytest

from contract_observer import InputError, verify
from contract_observer.model import read_model
from contract_observer.proof import check_region
from contract_observer.proof.budget import Budget
from contract_observer.proof.convexity import first_gap
from contract_observer.proof.tables import Copier


@pytest.fixture
def on(write):
    """Return a function that writes an observer whose claim is true on any region."""

    def on(region, discrete=False):
        states, gain = ['x', 'y', 'z'], '0' if discrete else '-1'
        model = {
            'name': 'calm',
            'states': states,
            'inputs': ['u', 'v', 'w'],
            'dynamics': {x: f'{gain}*{x}' for x in states},
            'measurements': {},
            'region': region.split(';'),
        }
        file = {'format_version': 1, 'proof': 'exact', 'set': 'ct1', 'rate': '1', 'model': model}
        file['e'], file['f'] = ({x: {x: c} for x in states} for c in ('1', gain))
        file['P'], file['certificate'] = [[1], [0, 1], [0, 0, 1]], {'contraction': {}}
        if discrete:

            def squares(gains):
                rows = enumerate(gains, 1)
                return {'squares': [{'basis': [{f'd.{k}': 1}], 'gram': [[c]]} for k, c in rows]}

            model.update(time='discrete', sample_time=1)
            proof = {'floor': file['P'], 'well_posed': squares([1] * 3), 'decay': '0.1'}
            proof['contraction'] = squares(['0.1'] * 3 + [1] * 3)
            file.update(set='dt', certificate=proof)
        return write(file), write(model, 'model.yaml')

    return on


CONVEX = [
    '0 <= x <= 0',
    '1e99 <= x <= 1e99 + 1e-99',
    '1 <= 3*x + 7*y <= 1; 2 <= x - y + u <= 2; z >= x + 1e50',
    'x + y >= 2; x <= 1; y <= 1',
    'x^2 + y^2 <= 0',
    '(x - 1e40)^2 + (3*y + 1)^2 + (z - u)^2 <= 1e-60',
    '(7*x - 1)^2 + (y - x)^2 <= 0; z^2 + x^2 <= 1',
    'x^2 + y^2 <= 1; x >= 1',
    'x^2 + y^2 <= 1; 3*x + 4*y >= 5',
    'x^2 + y^2 + z^2 <= 1; x + y + z >= 1.732',
    'x^2 + y^2 <= 1; (x - 1.2)^2 + (y - 1.599)^2 <= 1',
    '1e12*(x - y - 5)^2 + (x + y - 70)^2 <= 1; x <= 37.3',
    'x^2 + 1 <= u; x >= 1000',
    'x^2 + u^2 <= 1; u >= 0.9; x >= 0.4',
    'abs(u) + abs(v - 3) <= 1',
    'abs(u) + x^2 <= 1',
    'max(u, 2*v) <= x; x <= -4',
    '(u - 5)^6 + (u + v)^4 <= 1',
    'u^4 <= x',
    'exp(u) + exp(-v) <= 0.01',
    'cosh(u) <= 2',
    'exp(u) >= 2',
    'exp(-u^2 - v^2) >= 0.5',
    'log(u) >= 50; u >= 1',
    'x <= sqrt(u); u >= 0; x >= 30',
    'sqrt(u - v) + log(w) >= 3; u >= v; w >= 0.1',
    '1/u <= x; u >= 0.1',
    'u^3 <= -8',
    'u^3 + v^3 <= 1; u >= 0; v >= 0',
    'u^2 >= 1; u >= 0',
    'u*v >= 1; u <= 0; v <= 0',
    'x^2 + 1 <= u^2; u >= 0',
    'sqrt(u^2 + v^2) <= w; u >= 2',
    'tanh(u - v) >= 0.5',
    'atan(u) >= 1.5',
    'cos(u) >= 0.5; -1.5 <= u <= 1.5',
    'sin(u) >= 0.5; 100.6 <= u <= 103',
    'sin(u) <= 2',
    'u^1.5 <= 8; u >= 0',
    # These are convex in the states and in the inputs, though not in both together.
    'u*x <= 1',
    'u*x + v*y <= 1 - w^2',
    'x*u^2 <= 1; x >= 0',
    'x <= exp(u)',
    'x <= 1/u; u >= 0.1',
    'x >= sqrt(u); u >= 0',
    'x <= u^3',
    'x <= tanh(u)',
    'x <= sat(u)',
]
WITH_A_GAP = [
    'u^2 >= 1',
    'x^2 + 1 <= u^2',
    'abs(u) >= 1',
    'u*v >= 1',
    'u*v <= 1; u >= 0; v >= 0',
    'sin(u) >= 0.5',
    'u^3 >= u',
    '(u^2 - 1)^2 <= 0.1',
    'abs(abs(u) - 2) <= 1',
    'x*u^2 <= 1',
    'x*u^2 >= 1; x >= 0',
    'x*u <= exp(u)',
    'x*u + y*u^3 <= 1; x >= -1; y >= 0',
    'x <= sin(u)',
    'x*u*v <= 1; x >= 0',
    'u^2 + v^2 >= 1; u >= 0',
    # Each is needless beside the other.
    'u^2 >= 1; 2*u^2 >= 2',
]
EMPTY = [
    '1 <= x <= -1',
    '1 <= 0',
    '0 <= u <= -1e-99',
    'x + y >= 2.000000000000000000001; x <= 1; y <= 1',
    'x <= y; y <= z; z <= u; u + 1e-50 <= x',
    'x^2 + y^2 <= -1e-90',
    'x^2 + y^2 <= 1; x + y >= 1.4143',
    'x^2 + y^2 <= 1; (x - 1.2)^2 + (y - 1.601)^2 <= 1',
    'x^2 + 1 <= u; u + y^2 <= 0.999',
    'abs(u) + abs(v) <= 1; u + v >= 1.1',
    'exp(u) <= 0',
    'exp(u) <= u + 0.9',
    'x <= sqrt(u); 0 <= u <= 4; x >= 2.001',
]


@pytest.mark.parametrize('region', CONVEX)
def test_a_convex_region_with_a_point_is_accepted(on, region):
    observer, model = on(region)
    assert verify(observer).reason == ''
    check_region(read_model(model))


@pytest.mark.parametrize('region', WITH_A_GAP)
def test_a_gap_between_inputs_matters_in_continuous_time_alone(on, region):
    observer, model = on(region)
    assert 'convex in the inputs' in verify(observer).reason
    with pytest.raises(InputError, match=r'model.yaml:\d+: region\[\d\] may not be convex'):
        check_region(read_model(model))
    assert verify(on(region, discrete=True)[0]).reason == ''


@pytest.mark.parametrize('discrete', [False, True])
@pytest.mark.parametrize(
    'region', ['x^2 >= 1', 'x^4 <= 1', 'u*x^2 <= 1', 'x*y <= 1', 'exp(x) <= 2']
)
def test_a_limit_must_have_a_constant_concave_hessian_in_the_states(on, region, discrete):
    assert verify(on(region, discrete)[0]).reason.endswith('convex in the states')


@pytest.mark.parametrize('region', EMPTY)
def test_an_empty_region_is_refused_at_the_line_that_empties_it(on, region):
    observer, model = on(region)
    assert 'its region is empty' in verify(observer).reason
    with pytest.raises(InputError, match=rf'region\[{region.count(";")}\] leaves the region empty'):
        check_region(read_model(model))


@pytest.mark.parametrize('region', ['sqrt(u) >= 0', 'log(u) >= 0', '1/u >= 1', 'u >= sqrt(u)'])
def test_a_limit_cannot_vouch_for_its_own_domain(on, region):
    assert ' may ' in verify(on(region)[0]).reason


def test_a_point_is_found_among_random_half_spaces_and_balls_around_it(on):
    draw = random.Random(0)
    for _ in range(40):
        scale, room = Fraction(10) ** draw.randint(-6, 6), Fraction(1, 10 ** draw.randint(0, 4))
        point, limits = {x: draw.randint(-999, 999) * scale for x in 'xyzuv'}, []
        for _ in range(draw.randint(2, 7)):
            parts = {x: draw.randint(-9, 9) for x in draw.sample(sorted(point), 3)}
            if draw.random() < 0.6:
                edge = sum(c * point[x] for x, c in parts.items()) + room * scale
                limits.append(f'{" + ".join(f"{c}*{x}" for x, c in parts.items())} <= {edge}')
            else:
                squares = (f'({x} - {point[x] + c * scale})^2' for x, c in parts.items())
                edge = (sum(c * c for c in parts.values()) + room) * scale**2
                limits.append(f'{" + ".join(squares)} <= {edge}')
        assert verify(on(';'.join(limits))[0]).reason == '', limits


def test_a_random_region_that_is_accepted_holds_the_line_between_two_inputs(on):
    draw, accepted = random.Random(0), 0
    names = {name: getattr(np, name) for name in ('sin', 'cos', 'tanh', 'exp', 'log', 'sqrt')}
    names |= {'atan': np.arctan, 'abs': np.abs, 'sat': lambda a: np.clip(a, -1, 1)}

    def formula(depth):
        if not depth:
            return draw.choice(['u', 'v', '(u + 1)', '(u - v)', '(2*v + u - 1)'])
        a, b = formula(depth - 1), formula(draw.randrange(depth))
        shapes = [f'{a}**{draw.randint(2, 4)}', f'{a} + {b}', f'{a} - 0.7*{b}', f'{a}*{b}']
        shapes.append(f'1/({a} + 0.37)')
        return f'({draw.choice([*shapes, *(f"{name}({a})" for name in draw.sample([*names], 5))])})'

    u, v = np.random.default_rng(0).uniform(-4, 4, (2, 4000))
    for _ in range(700):
        relation, edge = draw.choice(['<=', '>=']), draw.choice([-0.5, 0.3, 1.7])
        limits = [f'{formula(draw.randint(1, 3))} {relation} {edge}']
        if draw.random() < 0.5:
            limits[0] = f'{draw.choice(["x", "x*u", "x*" + formula(1)])} + {limits[0]}'
        limits += draw.sample(['u >= 0.1', 'v >= 0.1', 'v <= -0.1', 'u <= 1', 'u >= v'], 2)
        limits += draw.sample(['x >= 0', 'x <= 0'], draw.randrange(2))
        model = read_model(on(';'.join(limits))[1])
        with Budget():
            if first_gap(model.states, Copier().polys(model.equations.region)) is not None:
                continue

        def inside(x, u, v, limits=limits):
            at = names | {'x': x + 0 * u, 'u': u, 'v': v}
            with np.errstate(all='ignore'):
                return np.all([eval(limit, at) for limit in limits], axis=0)

        for x in (-2.1, 0.6):
            ends = np.array([u, v])[:, inside(x, u, v)]
            assert inside(x, *(ends + ends[:, ::-1]) / 2).all(), limits
        accepted += bool(ends.size)
    assert accepted > 80
