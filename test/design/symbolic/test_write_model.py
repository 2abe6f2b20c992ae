"""Model files from sympy, against sympy's own arithmetic and the conservation of energy."""

import re
import runpy
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy
from sympy import Matrix, Rational, cos, sin
from sympy.physics import mechanics

from contract_observer import InputError, limits
from contract_observer.algebra.expression import jacobian
from contract_observer.model import read_model
from contract_observer.plant import simulate
from contract_observer.step.python_code import compile_formula
from contract_observer_design import write_model
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.symbolic.harmonics import _Converter
from contract_observer_design.symbolic.names import Names

ROOT = Path(__file__).resolve().parents[3]
x, y, u, k = sympy.symbols('x y u k', real=True)
t = mechanics.dynamicsymbols._t


@pytest.fixture
def written(tmp_path):
    def written(*args, **keys):
        return read_model(write_model(tmp_path / 'plant.yaml', *args, **keys))

    return written


def motion(model, state, inputs=()):
    signals = {'x': model.states, 'u': model.inputs}
    return compile_formula(signals, model.dynamics.values())(state, inputs)


def test_every_kind_of_expression_has_sympy_s_value(written):
    functions = 'sin cos tan sinh cosh tanh asin acos atan exp log sign Abs sec csc cot sqrt'
    shared = (x - 2 * y) / 3
    expressions = [
        *(getattr(sympy, name)(x * y) for name in functions.split()),
        *(sympy.atan2(x, -y), sympy.Min(x, y, 0.5), sympy.Max(-x, y**2), sympy.log(x, 10)),
        *(x**k, k**x, x**y, 2**-x, x**-1.5, x ** Rational(-2, 3), (-x) ** 3, (x**2 + 1) ** -k),
        *(
            -(x + y) * k,
            x / (y * k),
            1 / x / y**2,
            -1 / x,
            -x / 3,
            x - (y - k) ** 2,
            1 / (x + 1 / y),
        ),
        *(sympy.E * sympy.pi, sympy.sqrt(2) * x, 1e-20 * x, -2.5e30 * y, -sympy.sec(x) * y),
        *(shared**2 - shared, -shared, sin(-shared) / shared, sympy.Mul(-2, -x, evaluate=False)),
    ]
    readings = {f'm{i}': value for i, value in enumerate(expressions)}
    model = written([x, y], [0, 1], readings, parameters={k: Rational(3, 2)})
    found = compile_formula({'x': model.states}, model.measurements.values())([0.3, 0.8])
    wanted = [float(value.subs({x: 0.3, y: 0.8, k: 1.5})) for value in expressions]
    assert found == pytest.approx(wanted, rel=1e-11, abs=0)


def test_floats_become_the_decimals_that_they_stand_for(written):
    values = [0.1 * 3, sympy.Float(0.1) * 3, np.float32(0.3), np.float64(0.3), Fraction(3, 10)]
    model = written([x], [0], {f'm{i}': value for i, value in enumerate(values)})
    assert {value.value for value in model.measurements.values()} == {Fraction(3, 10)}


def test_every_key_takes_symbols_numbers_and_text(written):
    q = mechanics.dynamicsymbols('q')
    table = sympy.Function('interp')(q, (0, k), (1, 3))
    model = written(
        [q, q.diff(t)],
        {q.diff(t): sympy.Function('sat')(u, 2) - table, 'q': 'q_dot + s1'},
        {'on': q},
        inputs={'push': u},
        parameters={sympy.Symbol('k', positive=True): 2},
        definitions={'s1': 0},
        outputs={'power': (u * q.diff(t)) ** 2 + sin(u * q.diff(t))},
        name='no',
        region=[abs(q.diff(t)) <= 5, u > -k, 'q <= 9'],
        angles=['on'],
        noise={'on': 0.01, q.diff(t): k / 10},
        simulation={'initial_state': {q: sympy.pi}, 'inputs': {u: sin(t) - k * q}},
        design={'sparse': True, 'rate': 3},
    )
    assert (model.name, model.states, model.inputs) == ('no', ('q', 'q_dot'), ('push',))
    assert motion(model, [1, 4], [7]) == (4, 0) and model.noise == {'on': 0.01, 'q_dot': 0.2}
    margins = compile_formula({'x': ('q', 'q_dot', 'push')}, (s.expression for s in model.region))
    assert margins([1, 4, 7]) == (1, 9, 9, 8) and model.design['sparse'].flag()
    assert next(simulate(model)).inputs == pytest.approx([-2 * np.pi])


def test_a_sum_beyond_the_reader_s_length_is_cut_into_definitions(written):
    signals = sympy.symbols([f'{"a_long_name_" * 7}{i}' for i in range(25)])
    total = sympy.Add(*((-1) ** i * a * b for i, a in enumerate(signals) for b in signals[:i]))
    model = written(signals, [total, *[0] * 24], {})
    wanted = sum((-1) ** i * i * j for i in range(25) for j in range(i))
    assert motion(model, range(25))[0] == wanted


@pytest.mark.parametrize('kind', ['symmetric', 'plain', 'zero pivots'])
def test_a_dense_matrix_of_ten_rows_is_solved_as_numpy_solves_it(written, kind):
    draw, n = np.random.default_rng(0), 10
    A, B = draw.integers(-3, 4, (2, n, n))
    A, B = (A + A.T, B + B.T) if kind == 'symmetric' else (A, B)
    A += 20 * np.eye(n, dtype=int)
    if kind == 'zero pivots':
        A[0, 0] = B[0, 0] = 0
        A[2, :2], B[2, :2] = 2 * A[1, :2], 2 * B[1, :2]
        A[1, 0] = A[2, 0] = 1
    states, point = sympy.symbols(f'x:{n}'), draw.normal(size=n)
    model = written(states, states, {}, mass_matrix=Matrix(A) + Matrix(B) * cos(states[0]))
    wanted = np.linalg.solve(A + B * np.cos(point[0]), point)
    assert motion(model, point) == pytest.approx(wanted, rel=1e-9)
    assert any(name.startswith('W') for name in model.names) != (kind == 'symmetric')
    # Multiplying it out would take all the work that a model may have.
    assert model.expansion.effort.left > 0.9 * limits.MODEL_WORK


def test_pi_in_the_simulation_leaves_the_plant_exact_and_not_multiplied_out(written):
    drive = {'inputs': {u: sin(2 * sympy.pi * t)}}
    model = written([x, y], [(x + y + u + 1) ** 60, 0], {}, inputs=[u], simulation=drive)
    assert model.rounding == '' and model.expansion.effort.left > 0.9 * limits.MODEL_WORK


def test_products_of_waves_cancel_and_keep_their_value(written):
    waves = [f(a) for f in (sin, cos) for a in (x, 2 * y - x, k - y / 2, -x * y)]
    products = [a * b * (i + u) for i, a in enumerate(waves) for b in waves[i:]]
    one = 0.1 * 3 * sin(x + y) ** 2 + cos(x + y) ** 2 / 3 * 0.9 + 0.7
    forces = [sympy.Add(*products), (sin(x) + cos(y)) ** 3 * sin(sin(x))]
    converter = _Converter(Names())
    found = [converter.written(converter.series(force)) for force in forces]
    at = {x: 0.3, y: -0.8, u: 2, k: 0.4}
    assert [float(f.xreplace(at)) for f in found] == pytest.approx(
        [float(f.xreplace(at)) for f in forces], rel=1e-12
    )
    model = written([x, y], [y, x], {}, mass_matrix=[[one]])
    assert model.dynamics['y'].symbols == {'x'} and motion(model, [2, 3]) == (3, 2)


def test_kane_s_cart_and_pole_has_the_textbook_s_accelerations(written):
    p, q, v, w, force = mechanics.dynamicsymbols('p q v w force')
    ground, origin = mechanics.ReferenceFrame('N'), mechanics.Point('O')
    origin.set_vel(ground, 0)
    rod = ground.orientnew('A', 'Axis', (q, ground.z))
    rod.set_ang_vel(ground, w * ground.z)
    cart = origin.locatenew('cart', p * ground.x)
    cart.set_vel(ground, v * ground.x)
    bob = cart.locatenew('bob', -0.5 * rod.y)
    bob.v2pt_theory(cart, ground, rod)
    kane = mechanics.KanesMethod(ground, [p, q], [v, w], [p.diff(t) - v, q.diff(t) - w])
    bodies = [mechanics.Particle('cart', cart, 2), mechanics.Particle('bob', bob, 1)]
    kane.kanes_equations(bodies, [(cart, force * ground.x), (bob, -10 * ground.y)])
    model = written(
        [p, q, v, w], kane.forcing_full, {}, inputs=[force], mass_matrix=kane.mass_matrix_full
    )
    s, c = np.sin(0.7), np.cos(0.7)
    a = (3 + s * (0.5 * 2**2 + 10 * c)) / (2 + s * s)
    assert motion(model, [0, 0.7, 1, 2], [3]) == pytest.approx([1, 2, a, -2 * (a * c + 10 * s)])


def test_lagrange_s_multipliers_hold_a_bead_on_its_circle(written):
    a, b = q = mechanics.dynamicsymbols('a b')
    lagrangian = (a.diff(t) ** 2 + b.diff(t) ** 2) / 2 - 10 * b
    method = mechanics.LagrangesMethod(lagrangian, q, hol_coneqs=[a**2 + b**2 - 1])
    method.form_lagranges_equations()
    states = [a, b, a.diff(t), b.diff(t)]
    model = written(states, method.forcing_full, {}, mass_matrix=method.mass_matrix_full)
    # The rod's tension is gravity's part along it, 8, plus the speed's square, 25.
    assert motion(model, [0.6, -0.8, 4, 3]) == pytest.approx([4, 3, -0.6 * 33, 0.8 * 33 - 10])


@pytest.fixture(scope='module')
def arm():
    return runpy.run_path(str(ROOT / 'benchmarks' / 'arm.py'))['arm'](3)


def test_an_arm_moves_as_sympy_solves_it_and_follows_its_feedback(written, arm):
    model, draw = written(**arm), np.random.default_rng(0)
    state, inputs = draw.normal(size=6).tolist(), draw.normal(size=3).tolist()
    values = dict(
        zip([*arm['states'].values(), *arm['inputs']], map(sympy.Float, [*state, *inputs]))
    )
    values |= {name: sympy.Float(value) for name, value in arm['parameters'].items()}
    M, b = (Matrix(m).xreplace(values) for m in (arm['mass_matrix'], arm['dynamics'][3:]))
    wanted = np.linalg.solve(np.array(M, float), np.array(b, float))[:, 0]
    assert motion(model, state, inputs) == pytest.approx([*state[3:], *wanted], rel=1e-10)
    rows = jacobian([*model.dynamics.values()], model.states)
    column = compile_formula({'x': model.states, 'u': model.inputs}, (row[1] for row in rows))
    ahead, behind = (motion(model, state + d * np.eye(6)[1], inputs) for d in (1e-6, -1e-6))
    assert column(state, inputs) == pytest.approx(np.subtract(ahead, behind) / 2e-6, rel=1e-6)
    assert max(abs(q) for sample in simulate(model, step=0.02) for q in sample.state[:3]) < 1.5


def test_an_arm_without_friction_keeps_its_energy(written, arm):
    values = {str(name): value for name, value in arm['parameters'].items()}
    start = {'initial_state': {'q1': 2, 'q2': -1}}
    model = written(**arm | {'parameters': values | {'viscous': 0, 'dry': 0}, 'simulation': start})
    m, length = (np.array([values[f'{name}{i}'] for i in (1, 2, 3)]) for name in 'ml')

    def energy(state):
        angle, rate = np.cumsum(state[:3]), np.cumsum(state[3:])
        rods = -1j * length * np.exp(1j * angle)
        centre, speed = (np.cumsum(part) - part / 2 for part in (rods, 1j * rate * rods))
        own = abs(speed) ** 2 / 2 + (length * rate) ** 2 / 24 + values['g'] * centre.imag
        return m @ own + values['rotor'] * np.sum(np.square(state[3:])) / 2

    states = [sample.state for sample in simulate(model, duration=2, step=0.02, noisy=False)]
    assert np.ptp([energy(state) for state in states]) < 1e-3 < 5 < np.max(np.abs(states))


def test_the_manual_s_example_runs_and_writes_what_the_page_shows(tmp_path, monkeypatch):
    if not (page := ROOT / 'docs' / 'sympy.md').exists():
        pytest.skip('the manual is not part of this copy')
    blocks = dict(re.findall(r'(?ms)^```(\w+)\n(.*?)^```', page.read_text(encoding='utf-8')))
    monkeypatch.chdir(tmp_path)
    Path('example.py').write_text(blocks['python'], encoding='utf-8')
    runpy.run_path('example.py')
    shown = [line for line in blocks['yaml'].splitlines() if line.strip() != '...']
    assert set(shown) <= set(Path('arm.yaml').read_text(encoding='utf-8').splitlines())
    # This refuses a denominator that is not shown to keep from zero.
    assert len(Plant(read_model('arm.yaml')).states) == 4


@pytest.mark.parametrize(
    ('change', 'message'),
    [
        ({'dynamics': [y, k * u]}, 'dynamics.y uses k, u, which no state, input or parameter'),
        ({'dynamics': [y, sin(t)]}, 'changes with time as an input'),
        ({'dynamics': [y, sympy.erf(x)]}, "dynamics.y uses 'erf(x)', which a model cannot hold"),
        ({'dynamics': [y, sympy.Function('f')(x)]}, "uses 'f(x)', which a model cannot"),
        ({'dynamics': [y, sympy.Piecewise((x, x > 0), (0, True))]}, 'no conditions'),
        ({'dynamics': [y, sympy.Derivative(sin(x), x)]}, 'Call doit()'),
        ({'dynamics': [y, sympy.I * x]}, 'Use real numbers'),
        ({'dynamics': [y, sympy.oo]}, 'Use real numbers'),
        ({'dynamics': [y, float('nan')]}, "has 'nan' where a number"),
        ({'dynamics': [y, Matrix([x])]}, 'where a number or an expression should stand'),
        ({'dynamics': [y, "__import__('os')"]}, "calls '__import__', which is not a function"),
        ({'dynamics': [y]}, 'dynamics has 1 entries, and needs 2'),
        ({'dynamics': {x: y, u: 0}}, 'differs in u, y'),
        ({'states': [x, x]}, 'has that name or symbol already'),
        ({'states': {'a': x, 'b': x}}, 'has that name or symbol already'),
        ({'states': [x, sympy.Symbol(r'\theta')]}, 'Use up to 100 letters'),
        ({'states': [x, 2 * y]}, "states has '2*y', which is not a name"),
        ({'states': {x, y}}, 'states must be a list or a mapping'),
        ({'states': [x, t]}, "the name 't', which is the time"),
        ({'measurements': [x]}, 'measurements must be a mapping'),
        ({'measurements': {x: x}}, "measurements has 'x' as 'x', but states has that name"),
        ({'mass_matrix': [[1, 2]]}, 'must be square'),
        ({'mass_matrix': [[1, 2], [2, 4]]}, 'singular: its column 2'),
        ({'mass_matrix': [[1, sin(x)], [sin(x), 1 - cos(x) ** 2]]}, 'singular: its column 2'),
        ({'mass_matrix': [[k]]}, 'mass_matrix uses k'),
        ({'noize': {x: 1}}, "noize is an unknown key. Did you mean 'noise'?"),
        ({'region': [sympy.Eq(x, 1)]}, 'region[0] uses'),
    ],
)
def test_a_fault_is_named_and_an_earlier_file_is_kept(tmp_path, change, message):
    path = tmp_path / 'plant.yaml'
    path.write_text('earlier')
    with pytest.raises(InputError) as error:
        write_model(path, **{'states': [x, y], 'dynamics': [y, -x], 'measurements': {}} | change)
    assert str(error.value).startswith(f'{path}: ') and message in str(error.value)
    assert [file.read_text() for file in tmp_path.iterdir()] == ['earlier']
