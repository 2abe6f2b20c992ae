"""The designer's ranges and relations, and that the checker accepts what they give."""

import math
from fractions import Fraction

import pytest
import yaml

import contract_observer_design
from contract_observer import DesignError, verify
from contract_observer.algebra.functions import FUNCTIONS, PLANT_FUNCTIONS
from contract_observer.algebra.polynomial import Polynomial
from contract_observer_design.analysis.calculus import applied
from contract_observer_design.analysis.ranges import Ranges

X, Y = Polynomial.of('x'), Polynomial.of('y')
TINY, HUGE = Fraction(1, 10**400), Fraction(10**100)


@pytest.fixture
def designed(tmp_path):
    def designed(formula, region, **more):
        model = {'name': 'm', 'states': ['x'], 'dynamics': {'x': formula}, 'measurements': {}}
        model |= {'region': region, 'design': {'rate': '1'}, **more}
        (tmp_path / 'm.yaml').write_text(yaml.safe_dump(model))
        contract_observer_design.design(tmp_path / 'm.yaml', tmp_path / 'm.observer.yaml')
        return verify(tmp_path / 'm.observer.yaml', tmp_path / 'm.yaml')

    return designed


@pytest.mark.parametrize('name', [name for name in PLANT_FUNCTIONS if FUNCTIONS[name].in_models])
def test_the_checker_knows_every_function_that_a_plant_may_have(designed, name):
    # Nothing is measured, so the proof must bound the function's slope.
    assert designed(f'-9*x + {name}(x)', ['0.5 <= x <= 1.5']).proof == 'exact'


def test_a_tiny_multiple_of_an_unbounded_signal_is_unbounded():
    assert Ranges([]).of(X * TINY + 1) == (-math.inf, math.inf)
    assert Ranges([X]).of(X * TINY + 1) == (1, math.inf)


def test_ends_beyond_any_float_are_moved_outward():
    ranges = Ranges([X - HUGE / 10, HUGE - X, Y])
    assert ranges.of(X**60 + Y) == (HUGE, math.inf)
    assert ranges.of(-(X**60) * Y) == (-math.inf, 0)


@pytest.mark.parametrize(
    ('name', 'low', 'high', 'inside'),
    [
        ('sqrt', TINY, 4 * TINY, Fraction(1, 10**200)),
        ('sqrt_slope', TINY, 4 * TINY, Fraction(10**200, 3)),
        ('log', TINY, 2 * TINY, -921),
        ('inv', TINY, 1, 10**399),
        ('tanh', TINY, 3 * TINY, 2 * TINY),
        ('exp', TINY, 3 * TINY, 1 + 2 * TINY),
        ('exp', -3 * TINY, -TINY, 1 - 2 * TINY),
        ('tanh_slope', TINY, 3 * TINY, 1 - 4 * TINY**2),
        ('atan_slope', HUGE / 2, HUGE, 1 / (1 + HUGE**2)),
    ],
    ids=range(9),
)
def test_a_function_s_range_is_right_at_extreme_sizes(name, low, high, inside):
    least, most = Ranges([X - low, high - X]).of(applied(name, X))
    assert least <= inside <= most


def test_a_tower_of_powers_has_a_range_of_short_numbers():
    tower = X
    for _ in range(7):
        tower = applied('abs', tower**64)
    assert Ranges([X - 2, 3 - X]).of(tower) == (HUGE, math.inf)


def test_a_plant_with_extreme_numbers_gets_a_proof_or_a_reason(designed):
    assert designed('-2*x + u^60', ['abs(u) <= 1e50'], inputs=['u']).proof == 'exact'
    region = ['abs(u) <= 1e50']
    assert designed('-2*x', region, inputs=['u'], measurements={'y': 'atan(u^9)'}).proof == 'exact'
    with pytest.raises(DesignError):
        designed('x + tanh(1e-100^4*x)', [])
