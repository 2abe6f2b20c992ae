import math
import random
import re
from fractions import Fraction

import pytest

from contract_observer import InputError
from contract_observer.algebra.convert import to_expressions, to_polynomial
from contract_observer.algebra.expression import jacobian, symbol
from contract_observer.model.parser import parse_expression
from contract_observer.model.scope import Scope
from contract_observer.step.python_code import compile_formula

SCOPE = Scope({'x': symbol('x'), 'y': symbol('y')})
X, Y = 0.7, -1.3


def parse(text):
    return parse_expression(text, SCOPE.lookup)


def value(expression, x=X, y=Y):
    return compile_formula({'v': ['x', 'y']}, [expression])((x, y))[0]


@pytest.mark.parametrize(
    ('text', 'expected'),
    [
        ('-x^2', -(X**2)),
        ('2**3^2', 512),
        ('x/y/2*3', X / Y / 2 * 3),
        ('x - -y - (x - y)', 2 * Y),
        ('x^-2', X**-2),
        ('x^1.5 + x^0.3', X**1.5 + X**0.3),
        ('2·x² − y³', 2 * X**2 - Y**3),
        ('y³²', Y**32),
        ('tan(x + y)', math.tan(X + Y)),
        ('sat(y) + sat(x, 0.5) + sat(x, 1, 3)', -1 + 0.5 + 1),
        ('clip(y, -x, x) + 10*min(x, y) + 100*max(x, y)', -X + 10 * Y + 100 * X),
        ('atan2(y, x) + sqrt(2)*pi', math.atan2(Y, X) + math.sqrt(2) * math.pi),
        ('+'.join(['x*y'] * 4000), 4000 * X * Y),
    ],
    ids=range(13),
)
def test_an_expression_means_what_python_would_mean(text, expected):
    assert value(parse(text)) == pytest.approx(expected, rel=1e-11)


def test_decimals_are_exact():
    assert to_polynomial(parse('(0.1 + 0.2)*x - 0.3*x + 1/3')).table == {(): Fraction(1, 3)}


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('2x', 'Write * for a product'),
        ('0,5*x', 'decimals with a point'),
        ('(x + y', "lacks a closing ')'"),
        ('x +', 'ends where'),
        ('sine(x)', "Did you mean 'sin'?"),
        ('sin(x, y)', 'takes 1'),
        ('x/(1 - 1)', 'divides by zero'),
        ('x/(y - y)', 'divides by zero'),
        ('sqrt(-1)', 'no finite value'),
        ('2^x', 'signal in an exponent'),
        ('sign(x)', 'Use tanh('),
        ('__import__("os")', 'not a function'),
        ('x.real', "unexpected '.'"),
        ('x^(10^10)', 'beyond the limit of 64'),
        ('((x^64)^64)^64', 'degree above 64'),
        ('(9^64)^2', 'beyond 1e100'),
        ('((1.01^64)^64)^64', 'digits'),
        ('1e999999999', 'exponent is beyond'),
        ('9' * 5000, 'digits'),
        ('(' * 5000, 'nested more than'),
        ('-' * 5000 + 'x', 'nested more than'),
        ('(1 + x + y + sin(x) + sin(y) + cos(x))^60', 'too many terms'),
        ('x + ' * 10_000 + 'x', 'longer than'),
    ],
    ids=range(23),
)
def test_a_faulty_or_runaway_expression_is_refused(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        to_polynomial(parse(text))


def random_formula(draw, depth=4):
    """Return a formula's text, and a Python function that computes it."""
    if not depth or draw.random() < 0.15:
        c = round(draw.uniform(-2, 2), 2)
        return draw.choice([('x', lambda x, y: x), ('y', lambda x, y: y), (f'({c})', lambda *_: c)])
    (s, f), (t, g) = random_formula(draw, depth - 1), random_formula(draw, depth - 1)
    name = draw.choice(['sin', 'cos', 'tanh', 'atan'])
    return draw.choice(
        [
            (f'({s} + {t})', lambda *v: f(*v) + g(*v)),
            (f'({s} - {t})', lambda *v: f(*v) - g(*v)),
            (f'({s}*{t})', lambda *v: f(*v) * g(*v)),
            (f'({s}/(2 + {t}^2))', lambda *v: f(*v) / (2 + g(*v) ** 2)),
            (f'sqrt(1 + exp(-{s}^2))', lambda *v: math.sqrt(1 + math.exp(-(f(*v) ** 2)))),
            (f'{name}({s})', lambda *v: getattr(math, name)(f(*v))),
        ]
    )


def test_random_formulas_keep_their_value_and_slope_through_every_form():
    draw = random.Random(1)
    for _ in range(150):
        text, function = random_formula(draw)
        slope = (function(X + 1e-6, Y) - function(X - 1e-6, Y)) / 2e-6
        for form in (parse(text), *to_expressions([to_polynomial(parse(text))], ['x'])):
            assert value(form) == pytest.approx(function(X, Y), rel=1e-8, abs=1e-9), text
            assert value(jacobian([form], ['x'])[0][0]) == pytest.approx(slope, abs=1e-5), text


def test_random_text_gives_a_result_or_a_clear_error():
    draw, parsed = random.Random(2), 0
    pieces = [*'xy+-*/^(),.019 ', '**', 'sin(', 'sat(', 'sqrt(', 'exp(', '1e99', '64', '0.5', 'θ']
    pieces += ['\0', '²', '<=', 'log(', '٣', '"', '_']
    for _ in range(8000):
        try:
            to_polynomial(parse(''.join(draw.choices(pieces, k=draw.randint(0, 7)))))
            parsed += 1
        except InputError as error:
            assert str(error).endswith(('.', '?'))
    assert parsed > 100
