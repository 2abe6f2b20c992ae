import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest

from contract_observer import load, shipped
from contract_observer.algebra.expression import add, call, multiply, number, symbol
from contract_observer.file import read_observer
from contract_observer.plant import simulate
from contract_observer.step.general import GeneralStep
from contract_observer.step.program import Assign, Loop, Program
from contract_observer.step.projection import Region
from contract_observer.step.python_code import compile_program
from contract_observer.step.quick import quick_program
from contract_observer.step.system import system_of
from contract_observer.step.vectors import solved

ROTOR = Path(__file__).parent / 'stream_observers' / 'rotor.observer.yaml'


def test_solve_agrees_with_numpy_where_the_first_pivot_is_zero():
    random = np.random.default_rng(0)
    for size in range(2, 7):
        a, b = random.standard_normal((size, size)), random.standard_normal((size, 2))
        a[0, 0] = 0
        assert np.array(solved(a.tolist(), b.tolist())) == pytest.approx(np.linalg.solve(a, b))


def random_expression(random, depth):
    """Return an expression in a, b and c, and a plain function that computes it."""
    if depth == 0 or random.random() < 0.1:
        name, value = 'abc'[random.integers(3)], int(random.choice([-2, -1, 3]))
        if random.random() < 0.3:
            return number(value), lambda values: value
        return symbol(name), lambda values: values[name]
    parts = [random_expression(random, depth - 1) for _ in range(random.integers(2, 4))]
    nodes, functions = zip(*parts, parts[0])
    kind = random.integers(3)
    if kind == 0:
        return add(nodes), lambda values: sum(f(values) for f in functions)
    if kind == 1:
        return multiply(nodes), lambda values: math.prod(f(values) for f in functions)
    return -call('tanh', nodes[0]), lambda values: -math.tanh(functions[0](values))


def test_sharing_signs_and_hoisting_leave_a_loop_s_result_as_it_is():
    random = np.random.default_rng(0)
    for _ in range(100):
        node, function = random_expression(random, 3)
        body = (Assign('a', call('tanh', node)), Assign('n', symbol('n') + number(1)))
        loop = Loop(body, ((number(3), symbol('n')),), 5)
        program = Program({'x': ['a', 'b', 'c']}, [Assign('n', number(0)), loop], {'y': [node]})
        values = dict(zip('abc', random.uniform(-1, 1, 3).tolist()))
        [[result]] = compile_program(program)(list(values.values()))
        for _ in range(3):
            values['a'] = math.tanh(function(values))
        assert result == pytest.approx(function(values), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize('distance', [1, 30, 1e4])
def test_projection_onto_a_cut_ellipse_is_the_nearest_point_and_gives_its_slope(distance):
    a, b, one = symbol('z0'), symbol('z1'), number(1)
    sides = [one - a * a - number(4) * b * b, number(0.6) - a - b, a + number(0.8)]
    system = dataclasses.replace(system_of(read_observer(ROTOR)), region=sides, enforced=[0, 1, 2])
    region, metric, random = Region(system), np.array(system.metric), np.random.default_rng(0)
    angles = np.linspace(0, math.tau, 20_000)
    edge = np.transpose([np.cos(angles), np.sin(angles) / 2])
    edge = edge[(edge.sum(1) <= 0.6) & (edge[:, 0] >= -0.8)]
    for w in distance * random.standard_normal((40, 2)) * [1, 30]:
        z, slope = map(np.array, region.project(w.tolist(), [0.0]))
        assert max(z[0] ** 2 + 4 * z[1] ** 2 - 1, z.sum() - 0.6, -0.8 - z[0]) < 1e-7
        # No point of the region lies on w's side of the plane through z.
        pull = metric @ (w - z)
        assert ((edge - z) @ pull).max() <= 1e-7 * np.linalg.norm(pull)
        nudge = 1e-5 * distance * random.standard_normal(2)
        ends = [np.array(region.project((w + s * nudge).tolist(), [0.0])[0]) for s in (1, -1)]
        assert (ends[0] - ends[1]) / 2 == pytest.approx(slope @ nudge, rel=1e-2, abs=1e-8)


@pytest.mark.parametrize('early', [False, True])
@pytest.mark.parametrize('name', shipped.plants())
def test_the_generated_step_takes_ordinary_samples_as_the_general_one_does(name, early):
    file = read_observer(shipped.plant(name).observer)
    system = dataclasses.replace(system_of(file), handover=0.0)
    if early:
        blend = [f + symbol('share0') * number(0.01) for f in system.f]
        system = dataclasses.replace(system, blend=blend, handover=50 * system.sample_time)
    general, quick = GeneralStep(system, 'midpoint'), compile_program(quick_program(system, early))
    first, *rest = simulate(file.model, 30 * system.sample_time)
    z, memory = general(0.0, first.inputs, first.measurements, first.state, ())
    taken = 0
    for sample in rest:
        arguments = (sample.inputs, sample.measurements, z, memory)
        result = quick((system.sample_time,), *arguments)
        z, memory = general(system.sample_time, *arguments)
        if result is not None:
            taken += 1
            assert result[0] == pytest.approx(z, rel=1e-9, abs=1e-10)
    assert taken >= 25


def test_an_input_outside_the_region_is_reported_for_that_step_alone():
    observer, reports = load(ROTOR), []
    for k, torque in enumerate([0, 0, 60, -60, 0, 0]):
        observer.step(0.002 * k, [torque], [0.0])
        reports.append(observer.status().outside)
    assert reports == [(), (), *[('-50 <= torque <= 50',)] * 2, (), ()]


@pytest.mark.parametrize('early', [False, True])
def test_an_observer_that_is_stiff_at_its_sample_time_is_damped_by_the_generated_step(early):
    system = dataclasses.replace(system_of(read_observer(ROTOR)), sample_time=0.1)
    if early:
        drag = symbol('share0') * (call('tanh', symbol('z1')) + symbol('y0'))
        system = dataclasses.replace(system, blend=[system.f[0], system.f[1] - drag], handover=9.0)
    general, quick = GeneralStep(system, 'midpoint'), compile_program(quick_program(system, early))
    z, memory = general(0.0, [0.0], [0.0], [1.0, 0.0], ())
    # The fastest diagonal decay is 60 per second, so steps above 1/15 s are stiff.
    for k, h in enumerate([0.1, 0.01, 0.066, 0.067, 5, 0.02, 0.1]):
        arguments = ([math.cos(k)], [math.sin(k)], z, memory)
        estimate, kept = quick((h,), *arguments)
        z, memory = general(h, *arguments)
        assert estimate == pytest.approx(z, rel=1e-10)
        assert kept[general.slices['damped']] == (h > 1 / 15,)
