"""Functions of constants. The observer files in constants/ are as the first release wrote them."""

import math
import random
import re
from fractions import Fraction
from pathlib import Path

import pytest
import yaml

from contract_observer import InputError, verify
from contract_observer.algebra.enclosure import Enclosure, pi
from contract_observer.algebra.functions import FUNCTIONS
from contract_observer.file import read_observer
from contract_observer.model import model_from, read_model
from contract_observer.step.python_code import compile_formula
from contract_observer.yaml_reader import read_yaml

FILES = Path(__file__).with_name('constants')


@pytest.fixture
def read(write):
    def read(formula='-x', stored=False, **more):
        document = {'name': 'm', 'states': ['x'], 'dynamics': {'x': formula}, 'measurements': {}}
        return model_from(read_yaml(write({**document, **more})), stored)

    return read


@pytest.fixture
def flint(needs):
    needs('design')
    import flint

    before, flint.ctx.prec = flint.ctx.prec, 4000
    yield flint
    flint.ctx.prec = before


def ball(flint, value):
    value = Fraction(value)
    return flint.arb(value.numerator) / value.denominator


def slope(model):
    return model.equations.a[0].table.get((('x', 1),), 0)


def in_floats(expression, x):
    return compile_formula({'v': ['x']}, [expression])((x,))[0]


def test_a_gain_that_cancellation_hides_is_found():
    model = read_model(FILES / 'rounded.yaml')
    h = Fraction(1, 10**7)
    series = 10**15 * (h**2 / 2 - h**4 / 24 + h**6 / 720) - 1
    assert abs(slope(model) / series - 1) < 1e-30
    assert 'within a relative 1e-30' in model.rounding


def test_a_file_that_proves_the_wrongly_rounded_gain_fails():
    verdict = verify(FILES / 'rounded.observer.yaml')
    assert verdict.proof == 'invalid'
    assert 'correctness' in verdict.reason


@pytest.mark.parametrize('name', ['zero_order_hold', 'slow_drift', 'right_angle', 'constant_call'])
def test_a_file_whose_rounding_is_harmless_verifies_and_states_it(name, write):
    path = FILES / f'{name}.observer.yaml'
    source = write(yaml.safe_load(path.read_text())['model'])
    assert verify(path, source).proof == 'exact'
    # A new design would take more digits. The file's claim must cover the difference.
    old, new = read_observer(path).model, read_model(source)
    assert old.equations != new.equations
    relative, *absolute = map(float, re.findall(r'\de-\d+', old.rounding))
    for state in old.states:
        key = ((state, 1),)
        for first, second in zip(old.equations.a, new.equations.a):
            true = second.table.get(key, 0)
            assert abs(first.table.get(key, 0) - true) <= max([relative * abs(true), *absolute])


@pytest.mark.parametrize('stored', [False, True])
@pytest.mark.parametrize(
    ('formula', 'gain'),
    [
        ('1e15*x - 1e15*cos(1e-7)*x', 5),
        ('1e40*x - 1e40*cos(1e-20)*x', 0.5),
        ('(a - b)*d', 5),
        ('sin(1e22)*x', -0.8522008497671888),
        ('sin(1e23)*x', 0.7011406398610785),
        ('1e15*sin(pi)*x', 0),
        ('1e15*(sin(0.7)^2 + cos(0.7)^2 - 1)*x', 0),
        ('exp(-800)*1e100*1e100*1e100*1e48*x', math.exp(348 * math.log(10) - 800)),
        ('exp(-800)/exp(-801)*x', math.e),
        ('1e15*sinh(1e-15)*x', 1),
        ('1e-20*tan(pi/2 - 1e-20)*x', 1),
        ('1e14*log(exp(sin(1e-14)))*x', 1),
        ('1e15*(2^1e-15 - 1)*x', math.log(2)),
        ('1e15*((2^0.3)^10 - 8)*x', 0),
        ('sign(1 - cos(1e-7))*x', 1),
        ('1e15*abs(cos(1e-7) - 1)*x', 5),
        ('1e15*(1 - min(1, cos(1e-7)))*x', 5),
        ('max(1e15*(1 - cos(1e-7)), 2)*x', 5),
        ('1e15*(1 - sat(cos(1e-7)))*x', 5),
        ('x/(1e15 - 1e15*cos(1e-7))', 0.2),
        ('x + sqrt(1 - sin(1)^2 - cos(1)^2)', 1),
        ('(1 - cos(1e-7) - 1e-15)*x + 1', 4e-15),
        ('1e15*sqrt(2)*(1 - cos(1e-7)*cos(x - x))*x', 5 * math.sqrt(2)),
    ],
)
def test_cancellation_does_not_change_the_plant(read, formula, gain, stored):
    names = {'parameters': {'a': 'cos(0)', 'b': 'cos(1e-7)'}, 'definitions': {'d': '1e15*x'}}
    model = read(formula, stored, **names)
    assert float(slope(model)) == pytest.approx(gain, rel=1e-9, abs=0)
    simulated = in_floats(model.dynamics['x'], 0.7) - in_floats(model.dynamics['x'], 0)
    assert simulated == pytest.approx(0.7 * gain, rel=1e-9, abs=1e-15)


@pytest.mark.parametrize(
    ('formula', 'expected'),
    [
        ('cos(pi/2)*x^2 + sin(pi/2)*x', 'x'),
        ('x*sin(0.7)^2/3 + x*cos(0.7)^2/3 + sin(pi)', '1/3*x'),
        ('exp(-800)*x + exp(-1e50) + tanh(1e50)', '1'),
        ('1e15*(1 - cos(x - x + 1e-7))*x - 1e15*(1 - cos(1e-7))*x + cos(x - x)', '1'),
        ('1e15*(sin(sqrt(2)*sqrt(2)*x) - sin(2*x))', '0'),
        ('sin(x + sin(pi)) + 1/(cos(pi/2) + x)', 'inv(x) + sin(x)'),
        ('x^(2*sin(pi/6)) + cos(pi/2)', 'x'),
    ],
)
def test_what_is_truly_zero_or_simple_comes_out_so(read, formula, expected):
    assert str(read(formula).equations.a[0]) == expected


def test_rounding_neither_merges_two_terms_nor_moves_a_large_phase(read):
    assert len(read('1e15*(sin(x) - sin(cos(1e-7)*x))', stored=True).equations.a[0].table) == 2
    [term] = read('sin(x + 1e15*pi)', stored=True).equations.a[0].terms()
    assert abs(term.argument.constant - Fraction('3141592653589793.23846264338327950288')) < 1e-19


def test_a_stored_model_keeps_a_remnant_of_zero_inside_a_call_unless_it_is_magnified(read):
    for formula in ('tanh(cos(pi/2)*x)', 'cos(cos(pi/2)*x)', 'sin(u + sin(pi)*x)'):
        assert 'x' in read(formula, True, inputs=['u']).equations.a[0].symbols()
        assert 'x' not in read(f'1e15*{formula}', True, inputs=['u']).equations.a[0].symbols()


def test_every_entry_of_a_model_has_its_true_constants(read):
    k = '1e15*(1 - cos(1e-7))'
    model = read(
        inputs=['u'],
        sample_time=k,
        region=[f'x <= {k}'],
        outputs={'z': f'sign(x)*{k}'},
        noise={'x': k},
        simulation={'initial_state': {'x': k}, 'inputs': {'u': k}, 'duration': k},
    )
    run = model.simulation
    found = [model.sample_time, model.equations.region[0].constant, model.noise['x']]
    found += [in_floats(model.outputs['z'], 2), *run.initial_state, run.inputs[0].value]
    assert [*map(float, found), run.duration] == pytest.approx([5] * 7)


@pytest.mark.parametrize('stored', [False, True])
def test_the_claim_says_when_a_coefficient_was_taken_as_zero(read, stored):
    assert 'zero' in read('exp(-800)*x + 1', stored).rounding
    assert 'zero' not in read('exp(-8)*x + 1', stored).rounding


def test_a_constant_too_small_for_a_float_counts_where_large_ones_make_up_for_it(read):
    model = read('exp(-800)' + '*(1e87*x + 1e87)' * 4)
    gain = math.exp(348 * math.log(10) - 800)
    assert float(slope(model)) == pytest.approx(4 * gain)
    assert in_floats(model.dynamics['x'], 1) == pytest.approx(16 * gain)


def test_the_claim_gives_the_error_of_a_large_coefficient_as_a_number(read):
    model = read('1e13*sqrt(2)*(sin(x)^2 + cos(x)^2)*x - 14142135623730*x', stored=True)
    stated = float(re.search(r'off by up to (\S+)\.$', model.rounding)[1])
    assert 1e13 * (math.sqrt(2) - 1.41421356237) <= stated < 100


def test_ordinary_constants_stay_short_and_exact_ones_need_no_remark(read):
    model = read('sqrt(2)*x + sin(pi*x)', outputs={'z': 'cos(pi/2)*x'})
    assert str(model.equations.a[0]) == 'sin(3.141592653589793*x) + 1.41421356237*x'
    assert 'within a relative 3e-12' in model.rounding
    assert 'constants' not in model.source.plain()
    assert read('sqrt(4)*cos(0)*x + abs(-0.1)', outputs={'z': 'pi*x'}).rounding == ''


@pytest.mark.parametrize('formula', ['(1 - cos(0.01))*x', 'cos(pi/2)*x', 'cos(x - x)', 'pi*x'])
def test_a_model_that_is_stored_with_its_observer_is_read_back_the_same(read, write, formula):
    model = read(formula)
    again = model_from(read_yaml(write(model.source.plain())), stored=True)
    assert again.equations == model.equations


@pytest.mark.parametrize(
    ('formula', 'message'),
    [
        ('x/sin(pi)', 'cannot be told from zero'),
        ('tan(pi/2)*x', 'cannot be told from zero'),
        ('sign(sin(pi))*x', 'Write the number itself'),
        ('log(sin(pi))', 'no finite value'),
        ('sqrt(cos(1e-7) - 1)', 'no finite value'),
        ('asin(2 - cos(1e-7))', 'no finite value'),
        ('log(x - x)', 'no finite value'),
        ('exp(800)', 'beyond 1e100'),
        ('(1 - cos(1e-100))*1e100*1e100*x', '200 digits do not give their value'),
        ('exp(-800)*exp(x)', 'too small to compute with'),
        ('exp(-800)*(1e87*x + 1e87)^4', 'beyond 1e100'),
        ('exp(-800)*x^8 - x', 'too small to compute with'),
        ('1e60*(sin(x) - sin(cos(1e-30)*x))', 'differ only beyond 30 digits'),
    ],
)
def test_a_constant_that_cannot_be_known_is_refused_at_its_place(read, formula, message):
    with pytest.raises(InputError, match=rf':\d+: dynamics\.x .*{message}'):
        _ = read(formula).equations


def reference(flint, name, a, b=None):
    special = {
        'abs': abs,
        'inv': lambda a: 1 / a,
        'sign': lambda a: a.sgn(),
        'sat': lambda a: flint.arb(1) if a > 1 else flint.arb(-1) if a < -1 else a,
        'atan2': lambda a: flint.arb.atan2(a, b),
    }
    return special[name](a) if name in special else getattr(a, name)()


@pytest.mark.parametrize('name', [name for name, f in FUNCTIONS.items() if f.of_constants])
def test_each_enclosure_holds_the_true_value_and_is_narrow(flint, name):
    draw, function, checked = random.Random(name), FUNCTIONS[name], 0
    for _ in range(120):
        exponent = draw.choice([0, 0, 0, -1, 1, draw.randint(-900, 99), draw.randint(-20, 20)])
        values = [
            Fraction(draw.randint(-999, 999) or 1, 700) * Fraction(10) ** exponent
            for _ in range(function.arity)
        ]
        balls = [ball(flint, value) for value in values]
        if draw.random() < 0.5:
            values, balls = [x * pi() for x in values], [x * flint.arb.pi() for x in balls]
        true = reference(flint, name, *balls)
        if not true.is_finite() or abs(true) > 1e100:
            continue
        found = Enclosure.of(function.of_constants(*values))
        low, high = flint.arb(str(found.low)), flint.arb(str(found.high))
        assert not low > true and not high < true, values
        assert high - low < 1e-95 * (1 + abs(true)), values
        checked += 1
    assert checked > 30


def random_constant(flint, draw, depth):
    """Return a formula that is prone to cancel, and its value."""
    if not depth:
        text = draw.choice(['0.3', '1', '2', '1e-7', '1e-4', '1e9', '1e15', 'pi'])
        return text, flint.arb.pi() if text == 'pi' else ball(flint, text)
    (s, a), (t, b) = (random_constant(flint, draw, draw.randrange(depth)) for _ in range(2))
    name = draw.choice(['sin', 'cos', 'tanh', 'atan'])
    f = getattr(flint.arb, name)
    return draw.choice(
        [
            (f'({s} - {t})', a - b),
            (f'({s}*{t})', a * b),
            (f'{name}({s})', f(a)),
            (f'({name}({s} + 1e-9*{t}) - {name}({s}))', f(a + b / 10**9) - f(a)),
            (f'(sqrt(1 + {s}^2) - 1)', (1 + a * a).sqrt() - 1),
            (f'log(1 + exp(-abs({s})))', (1 + (-abs(a)).exp()).log()),
        ]
    )


def test_random_constants_are_as_accurate_as_the_model_says(flint, read):
    draw, kinds = random.Random(3), set()
    for _ in range(250):
        (s, a), (t, b) = (random_constant(flint, draw, 3) for _ in range(2))
        model = read(f'{s}*x - {t}*x')
        stated = re.search(r'relative (\S+)', model.rounding)
        relative = float(stated[1]) if stated else 0
        error = abs(ball(flint, slope(model)) - (a - b))
        assert relative < 2e-9
        assert error < relative * abs(a - b) + 1e-90, (s, t)
        kinds.add(relative > 1e-20)
    assert kinds == {True, False}
