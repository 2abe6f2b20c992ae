import ast
import dataclasses
import operator
import pathlib
import random
import sys
from fractions import Fraction

import numpy as np
import pytest
import yaml

import contract_observer.proof
from contract_observer import InputError, ProofError, load, verify
from contract_observer.file import format_observer, read_observer
from contract_observer.proof import check
from contract_observer.proof.budget import Budget, Refuted
from contract_observer.proof.claims import Claims
from contract_observer.proof.definite import is_positive
from contract_observer.proof.intervals import Range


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
    'bounds may clip': lambda file: (
        file['model'].update(measurements={'y': '0'}),
        file.update(measurements=['y'], bounds={'y': ['1', '-1']}),
    ),
    'rate may be zero': lambda file: file.update(terms={'t.1': {'group': {}}}, rate={'t.1': '1'}),
    'for certificates only': lambda file: file.update(
        terms={'t.1': {'sat_slope': {'w': '1'}}}, rate={'t.1': '0.1'}
    ),
    # At y = g(z) it cancels, but the observer also meets other y.
    'a log may not be positive': lambda file: (
        file['model'].update(measurements={'y': '1'}),
        file.update(measurements=['y'], terms={'t.1': {'log': {'y': '1'}}}),
        file['f']['z'].update({'t.1*y': '1', 't.1': '-1'}),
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


TINY = f'1/1{"0" * 400}'


@pytest.mark.parametrize(
    ('reason', 'region', 'margin', 'squares'),
    [
        # In floats, a tiny number times infinity is NaN, and NaN is not below zero.
        (
            'may be negative',
            [],
            None,
            [square('1', '4', {'d.1^2': f'-{TINY}'}, *['1e100'] * 4)],
        ),
        (
            'region is empty',
            ['1 <= z <= -1'],
            None,
            [square('d.1', '2', {'z': sign, '1': '-1'}) for sign in ('1', '-1')],
        ),
        ('scale of its', [], '1e-30', [{'basis': [{'d.1': '2e15'}], 'gram': [['-1e-30']]}]),
        ('scale of its', [], '1e-30', [square('d.1', '-1e-30', '4e30')]),
    ],
)
def test_a_plant_that_runs_away_unobserved_is_refused(
    write, by_hand, reason, region, margin, squares
):
    by_hand['model'].update(dynamics={'z': 'z'}, region=region)
    by_hand.update(rate='1', f={'z': {'z': '1'}}, certificate={'contraction': {'squares': squares}})
    by_hand.update({'proof': 'numerical', 'margin': margin} if margin else {})
    assert reason in verify(write(by_hand)).reason


def test_a_slope_cannot_have_one_value_at_a_corner_in_one_factor_and_another_in_the_next(
    write, by_hand
):
    # t.2 is abs' at sat(w + 1) - 1, which is zero for w >= 0. The factors' sum is -w.
    terms = {'t.1': {'sat': {'w': '1', '1': '1'}}, 't.2': {'abs_slope': {'t.1': '1', '1': '-1'}}}
    factors = [{'t.2': '1', 'w': '-1', '1': '1'}, {'t.2': '-1', '1': '-1'}]
    proof = {'squares': [square('d.1', '2', factor) for factor in factors]}
    by_hand['model'].update(dynamics={'z': '(w - 0.1)*z'}, region=['-1 <= w <= 1'])
    by_hand.update(f={'z': {'w*z': '1', 'z': '-0.1'}}, terms=terms)
    by_hand['certificate']['contraction'] = proof
    assert 'may be negative' in verify(write(by_hand)).reason


def test_a_step_that_is_not_positive_is_refused(config):
    file = read_observer(config / 'henon.observer.yaml')
    backward = dataclasses.replace(file.model, sample_time=Fraction(-1))
    assert 'positive sample time' in check(dataclasses.replace(file, model=backward)).reason
    continuous = dataclasses.replace(file.model, discrete=False)
    file = dataclasses.replace(file, model=continuous, set='ct2', step=Fraction(-1))
    with Budget(), pytest.raises(Refuted, match='positive step'):
        Claims(file).contraction(file.law)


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
        load(write({'format_version': 3, 'something': 'new'}))


@pytest.mark.parametrize('plant', ['gravity_direction', 'nonlinear_rc', 'two_tanks', 'henon'])
def test_a_file_survives_our_writer_and_a_tool_that_sorts_keys(config, write, plant):
    path = config / f'{plant}.observer.yaml'
    original = read_observer(path)
    for text in (format_observer(original), yaml.safe_dump(yaml.safe_load(path.read_text()))):
        again = read_observer(write(text))
        assert (again.law, again.e, again.P) == (original.law, original.e, original.P)
        assert not again.model.differences(original.model)


@pytest.mark.parametrize('path', sorted(pathlib.Path(__file__).parent.glob('format_?/*')))
def test_files_of_every_format_still_open_and_hold(path):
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
        with Budget():
            assert (is_positive(exact), is_positive(exact, True)) == (least > -1e-9, least > 1e-9)


def test_definiteness_is_exact_at_the_edge_whatever_the_scale_of_each_row():
    draw = random.Random(0)
    for _ in range(200):
        n = draw.randint(2, 7)
        scales = [Fraction(7) ** draw.randint(-60, 60) for _ in range(n)]
        root = [[draw.randint(-99, 99) * scale for _ in range(n - 1)] for scale in scales]
        singular = [[sum(map(operator.mul, a, b)) for b in root] for a in root]
        for sign in (-1, 0, 1):
            shift = Fraction(sign, 10 ** draw.randint(0, 40))
            matrix = [
                [x + shift * scales[i] ** 2 * (i == j) for j, x in enumerate(row)]
                for i, row in enumerate(singular)
            ]
            with Budget():
                assert (is_positive(matrix), is_positive(matrix, True)) == (sign >= 0, sign > 0)


# The other files of the folder read the observer file and print its verdict.
AUDITED = [
    path
    for path in sorted(pathlib.Path(contract_observer.proof.__file__).parent.glob('*.py'))
    if path.stem not in ('__init__', 'checker', 'verdict', 'wording')
]


@pytest.mark.parametrize('path', AUDITED, ids=lambda path: path.name)
def test_the_checker_uses_the_standard_library_alone_and_names_no_float(path):
    tree = ast.parse(path.read_text())
    for node in tree.body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f'{node.module}.' if isinstance(node, ast.ImportFrom) else ''
            for module in (prefix + alias.name for alias in node.names):
                ours = module.startswith(('contract_observer.proof', 'contract_observer.limits'))
                assert ours or module.partition('.')[0] in sys.stdlib_module_names
                assert not module.startswith('math.')
    for node in ast.walk(tree):
        assert not isinstance(getattr(node, 'value', None), float)
        assert getattr(node, 'id', '') != 'float'
        if isinstance(node, ast.Attribute) and getattr(node.value, 'id', '') == 'math':
            assert node.attr in ('ceil', 'floor', 'isqrt', 'lcm', 'prod')


def test_no_float_arises_while_the_checker_runs(config, write, by_hand):
    by_hand['model']['region'] = ['z^2 + 3*z + w^2 <= -1', 'atan(w) + log(w) <= -3', 'w >= 0.01']
    paths = [write(by_hand), *config.glob('*.observer.yaml')]
    audited, seen = set(map(str, AUDITED)), set()

    def watch(frame, event, result):
        if event == 'return' and frame.f_code.co_filename in audited:
            for value in (result, *frame.f_locals.values()):
                ends = (value.low, value.high) if isinstance(value, Range) else ()
                seen.update(map(type, (value, *ends)))

    before = sys.getprofile()
    sys.setprofile(watch)
    try:
        proofs = {verify(path).proof for path in paths}
    finally:
        sys.setprofile(before)
    assert proofs == {'exact'} and Fraction in seen and float not in seen
