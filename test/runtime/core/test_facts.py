"""Every range and equation that the checker knows, against python-flint's balls."""

import itertools
import math
import random
from fractions import Fraction

import pytest

from contract_observer.proof.arithmetic import Application, Poly, call, constant, single
from contract_observer.proof.budget import Budget, OverBudget, Refuted
from contract_observer.proof.facts import Facts
from contract_observer.proof.functions import FACTS
from contract_observer.proof.intervals import ABOVE, BELOW, Range
from contract_observer.proof.lookups import Rows, RowsName

flint = pytest.importorskip('flint')

VALUES = {
    'group': lambda a: a,
    **{name: getattr(flint.arb, name) for name in ('sin', 'cos', 'exp', 'log', 'tanh', 'atan')},
    'sqrt': flint.arb.sqrt,
    'inv': lambda a: 1 / a,
    'abs': abs,
    'sat': lambda a: a.min(1).max(-1),
    'sqrt_slope': lambda a: 1 / (2 * a.sqrt()),
    'tanh_slope': lambda a: 1 - a.tanh() * a.tanh(),
    'atan_slope': lambda a: 1 / (1 + a * a),
    'abs_slope': lambda a: a.sgn(),
    'sat_slope': lambda a: flint.arb(0 if abs(a) > 1 else 1),
}
DOMAINS = {
    'log': lambda x: x > 0,
    'sqrt': lambda x: x >= 0,
    'sqrt_slope': lambda x: x >= 0,
    'inv': lambda x: x != 0,
}
NO_ONE_VALUE_AT_ZERO = ('abs_slope', 'sqrt_slope')


@pytest.fixture(autouse=True)
def precision():
    """Keep 3,600 digits, which is enough to see the cube of 1e-900 beside 1."""
    before, flint.ctx.prec = flint.ctx.prec, 12_000
    yield
    flint.ctx.prec = before


def ball(x):
    return flint.arb(flint.fmpq(x.numerator, x.denominator))


def value(p, x):
    def of(v):
        return VALUES[v.function](value(v.argument, x)) if isinstance(v, Application) else x

    terms = (
        math.prod([ball(c), *(of(v) for v, k in m for _ in range(k))]) for m, c in p.table.items()
    )
    return sum(terms, flint.arb(0))


def number(draw):
    """Return a number of any size, or one that is at or very near a special point."""
    exponent = draw.choice([draw.randint(-900, 97), draw.randint(-40, 40), draw.randint(-3, 0)])
    plain = draw.randint(-999, 999) * Fraction(10) ** exponent
    turn = Fraction(str((flint.arb.pi() / 2).str(60, radius=False))) * draw.randint(-9, 9)
    special = draw.choice([0, 0, 1, -1, 100, -100, 200, -200, turn])
    tiny = draw.choice([-1, 0, 1]) * Fraction(1, 10 ** draw.choice([5, 29, 31, 45, 900]))
    return draw.choice([plain, special + tiny])


def interval(draw):
    """Return an interval, whose ends may be unbounded, and some of its numbers."""
    first = number(draw)
    low, high = sorted([first, draw.choice([first, first + number(draw), number(draw)])])
    points = [low, high, low + (high - low) * Fraction(draw.random())]
    kind = draw.random()
    x = Range(BELOW if kind < 0.2 else low, ABOVE if 0.1 < kind < 0.3 else high)
    others = [Fraction(0), Fraction(10**100), Fraction(-(10**100)), *map(number, [draw] * 4)]
    return x, points + [point for point in others if x.low <= point <= x.high]


def holds(x, y):
    assert y.is_finite()
    assert {type(x.low), type(x.high)} <= {Fraction, type(ABOVE)}
    above = x.low == BELOW or not y < ball(x.low)
    return above and (x.high == ABOVE or not y > ball(x.high))


@pytest.mark.parametrize('name', FACTS)
def test_a_range_holds_every_value_and_every_equation_is_true(name):
    draw, checked, defined = random.Random(name), 0, DOMAINS.get(name, lambda x: True)
    for _ in range(150):
        x, points = interval(draw)
        with Budget():
            a, y = single('x'), call(name, single('x'))
            try:
                image = Facts().within({'x': x}).span(y) if name not in DOMAINS else None
                sides = [a - x.low] if x.low != BELOW else []
                sides += [-a + x.high] if x.high != ABOVE else []
                images = [Facts(sides).span(y), *filter(None, [image])]
            except Refuted:
                assert not all(map(defined, points)) or x.high == 0
                continue
            zeros = FACTS[name].zeros(y, a, x)
        assert all(map(defined, points))
        for point in (p for p in points if p or name not in NO_ONE_VALUE_AT_ZERO):
            assert all(holds(image, value(y, ball(point))) for image in images), (x, point)
            assert all(abs(value(zero, ball(point))) < flint.arb('1e-3000') for zero in zeros)
            checked += 1
    assert checked > 100


@pytest.mark.parametrize('name', [name for name in FACTS if FACTS[name].slope])
def test_a_slope_and_a_bend_agree_with_differences(name):
    draw, function = random.Random(name), VALUES[name]
    with Budget():
        slope, bend = FACTS[name].slope(single('x')), FACTS[name].bend(single('x'))
    for point in [number(draw) for _ in range(60)]:
        if point not in (0, 1, -1) and DOMAINS.get(name, bool)(point):
            x, h = ball(point), flint.arb('1e-1200')
            before, at, after = function(x - h), function(x), function(x + h)
            exact = value(slope, x)
            assert abs((after - before) / (2 * h) - exact) < (1 + abs(exact)) * 1e-100
            assert not (after - 2 * at + before) * value(bend, x) < 0


@pytest.mark.parametrize('name', ['sin', 'cos', 'exp', 'log', 'sqrt', 'tanh', 'atan', 'inv'])
def test_the_range_at_a_point_is_narrow(name):
    for x in map(Fraction, ('0.001', '0.7', '1', '3', '150')):
        with Budget():
            image = FACTS[name].image(Range(x, x))
        assert image.high - image.low <= abs(image.high) / 10**20


def test_the_range_of_a_polynomial_holds_its_values():
    draw = random.Random(0)
    for _ in range(300):
        x, points = interval(draw)
        with Budget():
            variables = ['x', Application('tanh', single('x')), Application('abs', single('x') - 1)]
            monomials = (
                sorted((v, draw.randint(1, 3)) for v in draw.sample(variables, draw.randint(0, 2)))
                for _ in range(draw.randint(1, 3))
            )
            p = Poly((tuple(monomial), number(draw)) for monomial in monomials)
            image = Facts().within({'x': x}).span(p)
        assert all(holds(image, value(p, ball(point))) for point in points)


def test_halving_a_range_finds_the_peak_of_a_product_and_no_less():
    with Budget():
        x = single('x')
        facts, bump = Facts([x + 10, constant(10) - x]), x * call('exp', -x * x)
        peak = 1 / math.sqrt(2 * math.e)
        assert facts.never_negative(constant(Fraction(1.1 * peak)) - bump)
        assert not facts.never_negative(constant(Fraction(0.999 * peak)) - bump)


def ramps(points, values, x):
    """Evaluate a lookup table as a sum of clipped ramps, with no search."""
    lines = zip(points, points[1:], values, values[1:])
    return values[0] + sum((d - c) * min(max((x - a) / (b - a), 0), 1) for a, b, c, d in lines)


def test_a_table_s_ranges_are_exactly_those_of_its_values_and_its_difference_quotients():
    draw, grid = random.Random(0), [Fraction(k, 2) for k in range(-14, 15)]
    for _ in range(150):
        points = sorted(draw.sample(grid[4:-4:2], draw.randint(2, 7)))
        values = [Fraction(draw.randint(-9, 9)) for _ in points]
        first, last = sorted(draw.sample(range(len(grid)), 2))
        found = [ramps(points, values, x) for x in grid[first : last + 1]]
        slopes = [2 * (b - a) for a, b in itertools.pairwise(found)]
        with Budget():
            x, rows = single('x'), Rows(points, values)
            # Beyond the grid the table is flat, so a limit at its end is as good as none.
            sides = [x - grid[first]] * (first > 0) + [-x + grid[last]] * (last < len(grid) - 1)
            value, slope = (call(RowsName(rows, is_slope), x) for is_slope in (False, True))
            facts = Facts(sides)
            assert facts.span(value) == Range(min(found), max(found))
            assert facts.span(slope) == Range(min(slopes), max(slopes))
            # Each part of the region must allow the one slope that a point is given.
            for k, wanted in enumerate([*slopes, slopes[-1]], first):
                for part in (Range(grid[k], grid[k]), Range(grid[first], grid[k])):
                    there = facts.within({'x': part}).span(slope)
                    assert there.low <= wanted <= there.high


@pytest.mark.parametrize('points', [[0, 2, 1], [0, 1, 1], [0, 1]])
def test_the_checker_does_not_trust_the_reader_with_a_table_s_order(points):
    with Budget(), pytest.raises(Refuted):
        Rows([*map(Fraction, points)], [Fraction(0)] * 3)


def test_each_search_of_a_long_table_is_paid_for():
    with pytest.raises(OverBudget), Budget():
        column = [*map(Fraction, range(300))]
        rows = Rows(column, [x + 10**999 for x in column])
        for _ in range(100):
            rows.image(Range())
