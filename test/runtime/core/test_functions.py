"""Every record of a function agrees with itself. A new record is tested by being there."""

import itertools
import math
import random
import shutil
import subprocess
from fractions import Fraction

import numpy as np
import pytest

from contract_observer.algebra.enclosure import settled
from contract_observer.algebra.expression import call, jacobian, node, number, substitute, symbol
from contract_observer.algebra.functions import FUNCTIONS, SLOPE_FUNCTIONS
from contract_observer.step.python_code import compile_formula

POINTS = [-7.3, -2.5, -0.875, -0.3, 0.01, 0.4, 0.75, 1.6, 3.1, 9.5]


def having(field):
    return [name for name, function in FUNCTIONS.items() if getattr(function, field)]


def samples(name, points=POINTS):
    function = FUNCTIONS[name]
    inside = [a for a in points if not function.domain or function.domain.holds(a, a)]
    return list(itertools.product(inside, repeat=function.arity))


def f(name, *args):
    return FUNCTIONS[name].python(*args)


def difference(name, args, k=0):
    def moved(step):
        return f(name, *(a + step * (i == k) for i, a in enumerate(args)))

    return (moved(1e-7) - moved(-1e-7)) / 2e-7


def smooth_samples(name):
    """Leave out the points at which asin and acos are only forgiven."""
    return [args for args in samples(name) if name not in ('asin', 'acos') or abs(args[0]) < 1]


@pytest.mark.parametrize('name', having('slopes'))
def test_slopes_match_finite_differences(name):
    names = 'ab'[: FUNCTIONS[name].arity]
    [row] = jacobian([call(name, *map(symbol, names))], names)
    slopes = compile_formula({'v': names}, row)
    for args in smooth_samples(name):
        expected = [difference(name, args, k) for k in range(len(args))]
        assert slopes(args) == pytest.approx(expected, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize('name', SLOPE_FUNCTIONS)
def test_a_certificate_s_slope_is_that_of_its_function(name):
    for args in samples(name):
        expected = difference(name.removesuffix('_slope'), args)
        assert f(name, *args) == pytest.approx(expected, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize('name', having('range'))
def test_a_range_holds_every_value(name):
    function, draw = FUNCTIONS[name], random.Random(name)
    ends = [-math.inf, *map(Fraction, sorted([*POINTS, -250, -1, 0, 1, 250])), math.inf]
    spans = [
        s
        for s in itertools.combinations(ends, 2)
        if not function.domain or function.domain.holds(*s)
    ]
    assert len(spans) > 20
    for low, high in spans:
        least, most = function.range(low, high)
        for _ in range(20):
            value = function.python(draw.uniform(max(low, -300), min(high, 300)))
            assert least - 1e-15 <= value <= most + 1e-15, (low, high)


@pytest.mark.parametrize('name', having('equations'))
def test_equations_vanish(name):
    for equation, (a,) in itertools.product(FUNCTIONS[name].equations, samples(name)):
        assert equation.zero(f, a) == pytest.approx(0, abs=1e-13)


@pytest.mark.parametrize('name', having('of_constants'))
def test_the_value_at_a_constant_is_the_value_in_floats(name):
    for args in smooth_samples(name):
        value = FUNCTIONS[name].of_constants(*map(Fraction, args))
        assert float(settled(value)) == pytest.approx(f(name, *args), rel=1e-14)
        assert isinstance(value, Fraction) or not FUNCTIONS[name].rational


@pytest.mark.parametrize('name', having('parity'))
def test_an_odd_or_even_function_is_so(name):
    for (a,) in samples(name):
        assert f(name, -a) == pytest.approx(FUNCTIONS[name].parity * f(name, a), rel=1e-15)


@pytest.mark.parametrize('name', FUNCTIONS)
def test_numpy_gives_what_python_gives(name):
    rows = samples(name, [*POINTS, -1.0, 0.0, 1.0])
    expected = [f(name, *args) for args in rows]
    assert all(type(value) is float for value in expected)
    assert FUNCTIONS[name].numpy(*np.array(rows).T) == pytest.approx(expected, rel=1e-14, abs=1e-15)


@pytest.mark.skipif(not shutil.which('cc'), reason='needs a C compiler')
@pytest.mark.parametrize(('real', 'suffix', 'error'), [('double', '', 1e-14), ('float', 'f', 1e-6)])
def test_c_gives_what_python_gives(tmp_path, real, suffix, error):
    lines, prints, expected = ['#include <math.h>', '#include <stdio.h>'], [], []
    for name, function in FUNCTIONS.items():
        parameters = ', '.join(f'{real} {a}' for a in 'ab'[: function.arity])
        body = function.c.replace('$f', suffix)
        lines.append(f'static {real} f_{name}({parameters}) {{ return {body}; }}')
        for args in samples(name, [*POINTS, -1.0, 0.0, 1.0]):
            literals = ', '.join(f'{a}{suffix}' for a in args)
            prints.append(f'printf("%.17g\\n", (double)f_{name}({literals}));')
            expected.append(f(name, *args))
    (tmp_path / 'f.c').write_text('\n'.join([*lines, 'int main(void) {', *prints, '}', '']))
    flags = ['-std=c99', '-Wall', '-Wextra', '-Wdouble-promotion', '-Wconversion', '-Werror']
    subprocess.run(['cc', *flags, 'f.c', '-o', 'f', '-lm'], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / 'f'], text=True).split()
    assert list(map(float, printed)) == pytest.approx(expected, rel=error, abs=error)


def test_substitution_keeps_an_operation_that_has_no_record_and_its_value():
    element = node('element', (symbol('k'),), 'table')
    assert substitute([element], {'k': number(2)}) == [node('element', (number(2),), 'table')]
