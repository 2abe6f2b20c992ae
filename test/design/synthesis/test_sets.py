"""What each set contains, as the paper claims, and plants that users would write."""

import math

import numpy as np
import pytest
import yaml
from scipy.linalg import solve_continuous_are, solve_discrete_are

import contract_observer
from contract_observer import DesignError
from contract_observer.model import read_model
from contract_observer.plant import simulate
from contract_observer_design import design
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.synthesis.options import Options
from contract_observer_design.synthesis.search import Search


def linear(model, A, C, discrete, **more):
    def rows(matrix):
        return [' + '.join(f'({c:.12g})*x{j}' for j, c in enumerate(row)) for row in matrix]

    timing = {
        'time': 'discrete' if discrete else 'continuous',
        'sample_time': 1 if discrete else 0.01,
    }
    dynamics = {f'x{k}': row for k, row in enumerate(rows(A))}
    return model(dynamics, {f'y{k}': row for k, row in enumerate(rows(C))}, **timing, **more)


def with_hidden_mode(seed, mode):
    """Return a random system with one unobservable eigenvalue, in mixed coordinates."""
    draw = np.random.default_rng(seed)
    A, C = draw.normal(size=(4, 4)).round(2), draw.normal(size=(1 + seed % 2, 4)).round(2)
    A[:3, 3], A[3, 3], C[:, 3] = 0, mode, 0
    T = np.eye(4) + np.triu(draw.integers(-1, 2, (4, 4)), 1)
    T = T[draw.permutation(4)]
    return T @ A @ np.linalg.inv(T), C @ np.linalg.inv(T)


@pytest.mark.parametrize('kind', ['ct1', 'ct2', 'dt'])
@pytest.mark.parametrize('seed', range(4))
def test_a_detectable_linear_system_has_an_observer_in_every_set(model, kind, seed):
    path = linear(model, *with_hidden_mode(seed, 0.6 if kind == 'dt' else -0.5), kind == 'dt')
    verdict = design(path, set=kind, **({'l2': True} if seed < 2 else {'rate': 0.3})).verdict
    assert (verdict.proof, verdict.set) == ('exact', kind)


@pytest.mark.parametrize(('kind', 'mode'), [('ct1', 0.2), ('ct2', 0), ('dt', -1.2), ('dt', 1)])
def test_an_undetectable_system_is_told_so(model, kind, mode):
    with pytest.raises(DesignError, match='not detectable'):
        design(linear(model, *with_hidden_mode(5, mode), kind == 'dt'), set=kind)


@pytest.mark.parametrize(('kind', 'mode'), [('ct1', -0.5), ('ct2', -0.5), ('dt', math.exp(-0.5))])
def test_the_best_rate_is_that_of_the_hidden_mode(model, kind, mode):
    path = linear(model, *with_hidden_mode(1, mode), kind == 'dt')
    assert 0.499 <= design(path, set=kind, rate='max').verdict.rate <= 0.5


@pytest.mark.parametrize('discrete', [False, True])
def test_where_the_rate_does_not_bind_the_gain_is_kalmans(model, tmp_path, oracle, discrete):
    A, C = np.array([[0.2, 1], [-0.5, 0.3]]), np.array([[1.0, 0]])
    path = linear(model, A, C, discrete, noise={'y0': 0.5, 'x0': 0.2, 'x1': 0.6})
    design(path, tmp_path / 'o.yaml', l2=True)
    tables = oracle(yaml.safe_load((tmp_path / 'o.yaml').read_text()))
    gain = np.linalg.solve(
        tables.jacobian('e', np.zeros(2), {}), tables.side('f', [0, 0], {'y0': 1})
    )
    Q, R = np.diag([0.04, 0.36]), np.array([[0.25 if discrete else 0.25 * 0.01]])
    S = (solve_discrete_are if discrete else solve_continuous_are)(A.T, C.T, Q, R)
    kalman = A @ S @ C.T / (C @ S @ C.T + R) if discrete else S @ C.T / R
    assert gain == pytest.approx(kalman.ravel(), rel=0.02, abs=0.005)


def test_cubic_damping_is_in_ct1_and_not_in_ct2(model):
    path = model({'z': '-z - z^3'}, {})
    assert design(path, set='ct1', rate=1).verdict.proof == 'exact'
    with pytest.raises(DesignError):
        design(path, set='ct2', l2=True)


def test_the_papers_cubic_metric_is_in_ct2_and_not_in_ct1(model):
    path = model({'z': '-(z + z^3)/(0.1 + 3*z^2)'}, {})
    assert design(path, set='ct2', degree=3, l2=True).verdict.proof == 'exact'
    with pytest.raises(DesignError):
        design(path, set='ct1', l2=True)


def test_the_papers_own_e_and_f_pass_the_checker(tmp_path):
    # With h = 2, P = 1 and H = 0.1: 2 A - P - H = 1.1 + 12 z^2 and B = -0.9, worked on paper.
    def square(basis, *gram):
        return {'basis': [{element: '1'} for element in basis], 'gram': gram}

    document = {
        'format_version': 1, 'proof': 'exact', 'set': 'ct2', 'rate': '0', 'P': [['1']],
        'model': {'name': 'paper', 'states': ['z'], 'measurements': {},
                  'dynamics': {'z': '-(z + z^3)/(0.1 + 3*z^2)'}},
        'e': {'z': {'z': '0.1', 'z^3': '1'}}, 'f': {'z': {'z': '-1', 'z^3': '-1'}},
        'terms': {'t.1': {'inv': {'1': '1', 'z^2': '30'}}},
        'certificate': {
            'step': '2', 'H': [['0.1']], 'floor': [['0.2']],
            'well_posed': {'squares': [square(['d.1*z'], ['6'])]},
            'correctness': {'z': [{'zero': {'t.1': '1', 't.1*z^2': '30', '1': '-1'},
                                   'times': {'z': '1', 'z^3': '1'}}]},
            'contraction': {'squares': [square(['d.1', 'd.2'], ['1.1'], ['-0.9', '1']),
                                        square(['d.1*z'], ['12'])]},
        },
    }  # fmt: skip
    (tmp_path / 'o.yaml').write_text(yaml.safe_dump(document))
    assert contract_observer.verify(tmp_path / 'o.yaml').proof == 'exact'


def test_the_shipped_circuit_needs_ct2(config):
    with pytest.raises(DesignError):
        design(config / 'nonlinear_rc.yaml', set='ct1', l2=True)


def test_refinement_raises_the_best_rate_toward_the_exact_limit(model):
    # In e = 0.1 z + z^3 the rate is (1 + 3 z^2)/(0.1 + 3 z^2), which tends to 1.
    path = model({'z': '-(z + z^3)/(0.1 + 3*z^2)'}, {})
    assert design(path, set='ct2', degree=3, step=2, refine=1, rate=0.9).verdict.proof == 'exact'
    with pytest.raises(DesignError, match=r'best feasible rate is about 0\.9'):
        design(path, set='ct2', degree=3, step=2, refine=1, rate=1.02)


def chain(masses):
    def force(k):
        dq, dv = (f'({x}{k} - {x}{k - 1})' if k else f'{x}0' for x in 'qv')
        return f'({dq} + 0.5*{dq}^3 + 0.3*{dv}^3)' if k < masses else '0'

    dynamics = {f'q{k}': f'v{k}' for k in range(masses)}
    dynamics |= {f'v{k}': f'({force(k + 1)} - {force(k)})/{1 + k / 8}' for k in range(masses)}
    return dynamics, {f'y{k}': f'q{k}' for k in range(masses)}, {}


DISCRETE = {'time': 'discrete', 'sample_time': 1}
PLANTS = {
    'lorenz': ({'a': '10*(b - a)', 'b': 'a*(28 - c) - b', 'c': 'a*b - 8/3*c'}, {'y': 'a'}, {}),
    'van_der_pol': ({'a': 'b', 'b': '1.5*(1 - a^2)*b - a'}, {'y': 'a'}, {}),
    'duffing': ({'a': 'b', 'b': 'a - a^3 - 0.2*b'}, {'y': 'a'}, {}),
    'henon': ({'a': '1 - 1.4*a^2 + b', 'b': '0.3*a'}, {'y': 'a'}, DISCRETE),
    'henon_cubic_e': (
        {'a': '1 - 1.4*a^2 + b', 'b': '0.3*a'}, {'y': 'a'}, {**DISCRETE, 'design': {'degree': 3}}
    ),
    'chain': chain(3),
    'drag': ({'a': 'b', 'b': '1 - 0.37*b*abs(b)'}, {'y': '1000*a + 3'}, {}),
    'sums': ({'a': 'b', 'b': '-sin(a + b) - atan(3*b) - sat(a - b, 2)'}, {'y': 'a'}, {}),
    'tan': ({'a': 'b', 'b': '-tan(a) - b'}, {'y': 'a'}, {'region': ['abs(a) <= 1.2']}),
    'sensor_sin': ({'a': 'b', 'b': '-9*sin(a)'}, {'y': 'sin(a)'}, {'region': ['-1 <= a <= 1']}),
    'sensor_exp': ({'a': 'b', 'b': '-a'}, {'y': 'exp(a) + a'}, {'region': ['-1 <= a <= 1']}),
    'sensor_range': (
        {'a': 'b', 'b': '0.6 - a'}, {'y': 'sqrt(a^2 + 1)'}, {'region': ['0.2 <= a <= 3']}
    ),
    'soft_sign': ({'a': 'b', 'b': '1 - 2*b/(abs(b) + 0.1) - b/sqrt(b^2 + 0.01)'}, {'y': 'a'}, {}),
    'stribeck': (
        {'a': 'b', 'b': '-a - (0.2 + 0.1*exp(-(b/0.1)^2))*tanh(20*b)'}, {'y': 'a'},
        {'region': ['abs(b) <= 10']},
    ),
    'monod': (
        {'a': '1 - 2*a/(0.5 + a)', 'b': '2*a/(0.5 + a) - b'}, {'y': 'b'},
        {'region': ['0 <= a <= 2']}
    ),
    'tanks_to_empty': (
        {'a': '0.4 - sqrt(a)', 'b': 'sqrt(a) - sqrt(b)'}, {'y': 'b'},
        {'region': ['0 <= a <= 1', '0 <= b <= 1']},
    ),
    'ball': (
        {'a': 'b', 'c': 'd', 'b': '-b*d', 'd': 'b^2 - d'}, {'y': 'a', 'w': 'c'},
        {'region': ['b^2 + d^2 <= 4']},
    ),
}  # fmt: skip


@pytest.mark.parametrize('name', PLANTS)
def test_a_plant_designs_from_its_equations_alone_and_the_observer_converges(model, tmp_path, name):
    dynamics, measurements, more = PLANTS[name]
    path = model(dynamics, measurements, **more)
    verdict = design(path, tmp_path / 'o.yaml').verdict
    assert verdict.proof == 'exact'
    observer, plant = contract_observer.load(tmp_path / 'o.yaml'), read_model(path)
    observer.reset([-5] * len(dynamics))
    start = [0.3] * len(dynamics)
    step = None if plant.discrete else 0.004 / verdict.rate
    for sample in simulate(plant, 16 / verdict.rate, step=step, initial_state=start):
        estimate = observer.step(sample.time, sample.inputs, sample.measurements)
    assert estimate == pytest.approx(sample.state, rel=0.01, abs=0.01)


def test_an_entry_that_is_only_rounding_does_not_hide_a_state(config):
    # At q1 = pi/2 the double pendulum's Jacobian has entries of 1e-16. Its speeds stay observable.
    assert Search(Plant(read_model(config / 'double_pendulum.yaml')), Options()).ceiling == math.inf


def test_the_default_rate_in_discrete_time_is_the_plants_own(model):
    euler = {'q': 'q + 0.001*v', 'v': 'v - 0.009*sin(q)'}  # swings at 3 rad/s
    assert design(model(euler, {'y': 'q'}, time='discrete', sample_time=0.001)).verdict.rate == 3


@pytest.mark.parametrize(('length', 'time'), [(1000, 1), (0.001, 1), (1, 1000), (1000, 0.001)])
def test_other_units_give_the_same_verdicts(model, length, time):
    dynamics = {
        'a': 'T*b',
        'b': 'T*(b - b^3/(3*L^2) - b*c^2/L^2)',
        'c': 'T*(b - c - c^3/(3*L^2) - c*b^2/L^2)',
    }
    path = model(dynamics, {'y': 'a'}, parameters={'L': length, 'T': time})
    assert design(path, rate=time, degree=3 if time > 1 else None).verdict.proof == 'exact'
    with pytest.raises(DesignError):
        design(path, rate=1.05 * time, set='ct1')
    pendulum = {'q': 'T*v/L', 'v': 'T*L*(-20*sin(q) - tanh(10*v/L))'}
    path = model(pendulum, {'y': 'q/L'}, parameters={'L': length, 'T': time})
    assert design(path, rate=40 * time).verdict.proof == 'exact'
