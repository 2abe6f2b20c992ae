"""The ordinary step and the careful one are the same step."""

import dataclasses
import math
from pathlib import Path

import pytest

from contract_observer import load, shipped
from contract_observer.algebra.expression import call, symbol
from contract_observer.file import read_observer
from contract_observer.plant import simulate
from contract_observer.step.careful import CarefulStep
from contract_observer.step.memory import length, memory_places, report_places
from contract_observer.step.newton import ImplicitEquation
from contract_observer.step.ordinary import ordinary_program
from contract_observer.step.python_code import compile_program
from contract_observer.step.rules import RULES
from contract_observer.step.system import system_of

ROTOR = Path(__file__).parents[1] / 'stream_observers' / 'rotor.observer.yaml'
SHARE = symbol('share.0')
FILES = {name: shipped.plant(name).observer for name in shipped.plants()}
FILES['forward_robot'] = ROTOR.parents[1] / 'core/format_2/wheeled_robot.observer.yaml'
# The set kalman has only one.
TWO_PATHS = [name for name, path in FILES.items() if not read_observer(path).linear]


def both_ways(system, rule, start, samples):
    """Yield the careful step's results, and the ordinary one's or None, from the same memory."""
    implicit, known = ImplicitEquation(system), [1.0] * len(system.y)
    first, careful = (
        compile_program(CarefulStep('step', implicit, RULES[rule]).program(first))
        for first in (True, False)
    )
    ordinary = compile_program(ordinary_program(system, RULES[rule], bool(system.handover)))
    z, memory, _ = first(
        [0.0], *samples[0][1:], known, start, [0.0] * length(memory_places(system))
    )
    for h, u, y in samples[1:]:
        try:
            quick = ordinary([h], u, y, z, memory)
        except ArithmeticError:
            quick = None
        z, memory, report = careful([h], u, y, known, z, memory)
        yield (z, memory, report), quick


@pytest.mark.parametrize(('rule', 'early'), [('midpoint', 0), ('midpoint', 1), ('trapezoid', 0)])
@pytest.mark.parametrize('name', TWO_PATHS)
def test_the_ordinary_step_takes_ordinary_samples_as_the_careful_one_does(name, rule, early):
    file = read_observer(FILES[name])
    system = system_of(file)
    h = system.sample_time
    push = 0.001 if name == 'battery' else 0.01  # more would charge it past its region
    f = [f + SHARE * push * early for f in system.settled_f]
    system = dataclasses.replace(system, f=f, handover=50 * h * early)
    run = list(simulate(file.model, 30 * h))
    samples = [(h, sample.inputs, sample.measurements) for sample in run]
    taken = [pair for pair in both_ways(system, rule, run[0].state, samples) if pair[1]]
    assert len(taken) >= 25
    for careful, ordinary in taken:
        assert ordinary[0] == pytest.approx(careful[0], rel=1e-9, abs=1e-10)
        assert ordinary[1] == pytest.approx(careful[1], rel=1e-6, abs=1e-7)


def test_an_input_outside_the_region_is_reported_for_that_step_alone():
    observer, reports = load(ROTOR), []
    for k, torque in enumerate([0, 0, 60, -60, 0, 0]):
        observer.step(0.002 * k, [torque], [0.0])
        reports.append(observer.status().outside)
    assert reports == [(), (), *[('-50 <= torque <= 50',)] * 2, (), ()]


@pytest.mark.parametrize('early', [False, True])
def test_an_observer_that_is_stiff_at_its_sample_time_is_damped_by_the_ordinary_step(early):
    system = dataclasses.replace(system_of(read_observer(ROTOR)), sample_time=0.1)
    if early:
        drag = SHARE * (call('tanh', symbol(system.z[1])) + symbol(system.y[0]))
        system = dataclasses.replace(system, f=[system.f[0], system.f[1] - drag], handover=9.0)
    # The fastest diagonal decay is 60 per second, so steps above 1/15 s are stiff.
    steps = [0.1, 0.01, 0.066, 0.067, 5, 0.02, 0.1]
    samples = [(h, [math.cos(k)], [math.sin(k)]) for k, h in enumerate([0, *steps])]
    for h, (careful, ordinary) in zip(steps, both_ways(system, 'midpoint', [1.0, 0.0], samples)):
        assert ordinary[0] == pytest.approx(careful[0], rel=1e-10)
        assert ordinary[2][report_places(system).damped] == (h > 1 / 15)
