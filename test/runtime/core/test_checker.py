import ast
import copy
import math
import pathlib
import random
import sys
from fractions import Fraction

import numpy as np
import pytest
import yaml

import contract_observer.proof
from contract_observer import Error, InputError, ProofError, load, verify
from contract_observer.file import format_observer, read_observer
from contract_observer.proof.arithmetic import constant, is_positive, single
from contract_observer.proof.facts import Facts


def test_a_proof_worked_on_paper_is_accepted(write, by_hand):
    verdict = verify(write(by_hand))
    assert (verdict.proof, verdict.set, verdict.rate) == ('exact', 'ct1', 0.1)
    assert "z' = -(0.1 + w^2)*z" in verdict.describe()


def square(basis, gram, *factors):
    return {'basis': [{basis: '1'}], 'gram': [[gram]], 'factors': list(factors)}


def claim_rate_one(file, *squares, **certificate):
    """Claim rate 1, which is false where w is small: it leaves 2 w^2 - 1.8 to account for."""
    file['rate'] = '1'
    file['certificate']['contraction']['squares'] += squares
    file['certificate']['contraction'].update(certificate)


FORGERIES = {
    'does not match': claim_rate_one,
    'not positive semidefinite': lambda file: claim_rate_one(file, square('d.1', '-1.8')),
    'may be negative': lambda file: claim_rate_one(file, square('d.1', '1.8', {'1': '-1'})),
    'equation that is not known': lambda file: claim_rate_one(
        file, zeros=[{'zero': {'1': '1'}, 'times': {'d.1^2': '-1.8'}}]
    ),
    # 0 * (1/0) - 1 = 0 would prove anything.
    'not known|denominator': lambda file: (
        file.update(terms={'t.1': {'inv': {}}}),
        claim_rate_one(file, zeros=[{'zero': {'t.1': '1'}, 'times': {'d.1^2': '1'}}]),
    ),
    'margin is too large': lambda file: (
        file.update(proof='numerical', margin='2'),
        claim_rate_one(file, square('d.1', '-1.8')),
    ),
    'correctness fails': lambda file: file['f']['z'].update(w='1'),
    'P is not positive': lambda file: file.update(P=[['0']], e={'z': {}}, f={'z': {}}),
    'e is not P z': lambda file: file['e']['z'].update({'1': '5'}),
    'neither a rate': lambda file: file.update(rate='0'),
    'rate may be negative': lambda file: file.update(rate='-1'),
    'more than inputs': lambda file: file.update(rate={'z^2': '1'}),
    'not for this time': lambda file: file['model'].update(time='discrete', sample_time=1),
    'not known to be convex': lambda file: file['model'].update(region=['z^2 >= 1']),
    'may clip a true measurement': lambda file: (
        file['model'].update(measurements={'y': 'z'}, region=['z <= 2']),
        file.update(measurements=['y'], bounds={'y': [None, '1']}),
    ),
    'denominator may be zero': lambda file: (
        file['model'].update(measurements={'y': '1/z'}) or file.update(measurements=['y'])
    ),
}


@pytest.mark.parametrize('reason', FORGERIES)
def test_a_forged_proof_is_refused(write, by_hand, reason):
    FORGERIES[reason](by_hand)
    path = write(by_hand)
    assert verify(path).proof == 'invalid'
    with pytest.raises(ProofError, match=reason):
        load(path, allow_numerical=True)


def test_a_region_makes_the_same_claim_true(write, by_hand):
    by_hand['model']['region'] = ['w >= 1']
    by_hand['rate'] = '1'
    proof = [square('d.1', '2', {'w^2': '1', '1': '-0.9'})]
    by_hand['certificate']['contraction']['squares'] = proof
    assert verify(write(by_hand)).proof == 'exact'
    by_hand['model']['region'] = ['w >= 0.94']
    assert verify(write(by_hand)).proof == 'invalid'


def test_a_numerical_file_says_so_and_needs_leave_to_load(write, by_hand):
    by_hand.update(rate='0.100000001', proof='numerical', margin='1e-8')
    by_hand['certificate']['contraction']['squares'].append(square('d.1', '-2e-9'))
    path = write(by_hand)
    assert 'NOT proved' in verify(path).summary()
    with pytest.raises(ProofError, match='allow_numerical'):
        load(path)
    assert load(path, allow_numerical=True).verdict.proof == 'numerical'
    del by_hand['margin']
    assert verify(write({**by_hand, 'proof': 'exact'})).proof == 'invalid'


@pytest.mark.parametrize(
    ('old', 'new', 'proof'),
    [
        ('3.50', '7/2', 'exact'),
        ('viscous*v', 'v*viscous', 'exact'),
        ('3.50', '3.51', 'invalid'),
        ('angles: [position]', 'region: [v <= 1]', 'invalid'),
        ('position: q', 'position: 2*q', 'invalid'),
    ],
)
def test_the_model_is_compared_by_its_meaning(config, write, old, new, proof):
    model = write((config / 'pendulum.yaml').read_text().replace(old, new))
    assert verify(config / 'pendulum.observer.yaml', model).proof == proof


def test_a_file_from_a_later_release_says_so(write):
    with pytest.raises(InputError, match='Upgrade contract_observer'):
        load(write({'format_version': 2, 'something': 'new'}))


@pytest.mark.parametrize('plant', ['gravity_direction', 'nonlinear_rc', 'two_tanks', 'henon'])
def test_a_file_survives_our_writer_and_a_tool_that_sorts_keys(config, write, plant):
    path = config / f'{plant}.observer.yaml'
    original = read_observer(path)
    for text in (format_observer(original), yaml.safe_dump(yaml.safe_load(path.read_text()))):
        again = read_observer(write(text))
        assert (again.law, again.e, again.P) == (original.law, original.e, original.P)
        assert not again.model.differences(original.model)


@pytest.mark.parametrize('path', sorted(pathlib.Path(__file__).with_name('format_1').glob('*')))
def test_files_of_format_1_still_open_and_hold(path):
    assert load(path).verdict.proof == 'exact'


def test_definiteness_agrees_with_eigenvalues():
    draw = np.random.default_rng(0)
    for _ in range(400):
        n = draw.integers(1, 6)
        root = draw.integers(-2, 3, (n, draw.integers(1, 7)))
        matrix = root @ root.T
        i, j = draw.integers(n, size=2)
        matrix[i, j] = matrix[j, i] = matrix[i, j] + draw.integers(-1, 2)
        least = np.linalg.eigvalsh(matrix)[0]
        exact = [[Fraction(int(x), 7) for x in row] for row in matrix]
        assert (is_positive(exact), is_positive(exact, True)) == (least > -1e-9, least > 1e-9)


FUNCTIONS = {
    **{name: getattr(math, name) for name in ('sin', 'cos', 'tanh', 'atan', 'exp', 'log', 'sqrt')},
    'abs': abs,
    'inv': lambda a: 1 / a,
    'sat': lambda a: max(-1, min(1, a)),
}


@pytest.mark.parametrize(
    'name', [*FUNCTIONS, *(f'{f}_slope' for f in ('tanh', 'atan', 'sqrt', 'abs', 'sat'))]
)
def test_the_known_range_of_a_function_holds_its_values(name):
    draw, x, function = random.Random(name), single('x'), FUNCTIONS[name.removesuffix('_slope')]
    for _ in range(6):
        start = 1 if name.startswith(('log', 'sqrt', 'inv')) else -700
        low, high = sorted(Fraction(k, 100) for k in draw.sample(range(start, 700), 2))
        least, most = Facts([x - low, constant(high) - x]).range((name, x))
        for a in np.linspace(float(low), float(high), 300)[1:-1]:
            slope = (function(a + 1e-7) - function(a - 1e-7)) / 2e-7
            assert least - 1e-6 <= (slope if 'slope' in name else function(a)) <= most + 1e-6


def test_halving_a_range_finds_the_peak_of_a_product_and_no_less():
    x = single('x')
    facts, bump = Facts([x + 10, constant(10) - x]), x * single(('exp', x * x * -1))
    peak = 1 / math.sqrt(2 * math.e)
    assert facts.never_negative(constant(Fraction(1.1 * peak)) - bump)
    assert not facts.never_negative(constant(Fraction(0.999 * peak)) - bump)


def test_the_checker_runs_on_the_standard_library_alone():
    for name in ('arithmetic', 'facts', 'claims'):
        source = pathlib.Path(contract_observer.proof.__file__).with_name(f'{name}.py').read_text()
        for node in ast.parse(source).body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f'{node.module}.' if isinstance(node, ast.ImportFrom) else ''
                for module in (prefix + alias.name for alias in node.names):
                    ours = module.startswith(
                        ('contract_observer.proof', 'contract_observer.limits')
                    )
                    assert ours or module.partition('.')[0] in sys.stdlib_module_names


def containers(value):
    if isinstance(value, dict | list) and value:
        yield value
        for child in value.values() if isinstance(value, dict) else value:
            yield from containers(child)


@pytest.mark.parametrize('plant', ['pendulum', 'henon', 'two_tanks'])
def test_a_damaged_file_loads_or_gives_a_clear_error(config, write, plant):
    text = (config / f'{plant}.observer.yaml').read_text()
    original, draw, refused = yaml.safe_load(text), random.Random(plant), 0
    junk = [None, '', 'x', '0', '-1', '1e99', '1e-99', '1/0', '.nan', [], [[]], {}, {'t.1': '1'}]
    junk += [{'d.1^64': '1'}, {'exp': {'1': '1e99'}}, ['1'], 'ct2', 'dt', 'numerical']
    for _ in range(150):
        damaged = copy.deepcopy(original)
        parent = draw.choice(list(containers(damaged)))
        key = draw.choice(list(parent)) if isinstance(parent, dict) else draw.randrange(len(parent))
        if (kind := draw.random()) < 0.6:
            parent[key] = draw.choice(junk)
        elif kind < 0.8:
            del parent[key]
        else:
            at = draw.randrange(len(text))
            damaged = text[:at] + draw.choice(['', '\x01', '*', '{', "'", '\n']) + text[at + 9 :]
        try:
            load(write(damaged))
        except Error as error:
            assert 'file.yaml' in str(error)
            refused += 1
    assert refused > 75
