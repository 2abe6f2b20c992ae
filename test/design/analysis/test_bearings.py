"""atan2 in a measurement."""

import math

import numpy as np
import pytest
import yaml

from contract_observer import shipped, verify
from contract_observer.algebra.expression import jacobian
from contract_observer.errors import DesignError, InputError
from contract_observer.model import read_model
from contract_observer.plant import simulate
from contract_observer.proof.budget import Budget
from contract_observer.proof.tables import Copier
from contract_observer.step.python_code import compile_formula
from contract_observer_design import design
from contract_observer_design.analysis import calculus

MODEL = """
name: bearings
states: [x, y, yaw]
dynamics: {x: cos(yaw), y: sin(yaw), yaw: 1}
measurements:
  near: atan2(2 - y, 1 - x) - yaw
  far: atan2(2 - y, 7 - x) - yaw
angles: [near, far]
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / 'bearings.yaml').write_text(MODEL)
    return tmp_path / 'bearings.yaml'


def bearing(x, y, yaw):
    return math.atan2(2 - y, 1 - x) - yaw


def test_a_bearing_is_simulated_and_has_the_slopes_of_finite_differences(path):
    model = read_model(path)
    [row] = jacobian([model.measurements['near']], model.states)
    slopes = compile_formula({'x': model.states}, row)
    exact = calculus.jacobian(model.equations.g[:1], model.states)
    for sample in simulate(model, duration=6, step=0.5):
        x = np.array(sample.state)
        wanted = [(bearing(*x + d) - bearing(*x - d)) / 2e-6 for d in 1e-6 * np.eye(3)]
        assert sample.measurements[0] == pytest.approx(bearing(*x))
        assert slopes(x) == pytest.approx(wanted, abs=1e-6)
        point = calculus.Point(zip(model.states, x))
        assert point.values_of(exact)[0] == pytest.approx(wanted, abs=1e-6)


def test_the_checker_tells_two_bearings_apart_by_their_second_argument(path):
    with Budget():
        near, far = Copier().polys(read_model(path).equations.g)
        assert near != far and near.signals == {'x', 'y', 'yaw'}


def test_the_sets_that_need_a_slope_refuse_a_bearing(path):
    with pytest.raises(DesignError, match=r'bearings.yaml:6: measurements.near uses atan2'):
        design(path, set='ct1')


def test_no_proof_of_those_sets_holds_for_a_model_with_a_bearing(tmp_path):
    file = yaml.safe_load(shipped.plant('pendulum').observer.read_text())
    file['model']['measurements']['position'] = 'atan2(q, 1)'
    (tmp_path / 'edited.yaml').write_text(yaml.safe_dump(file))
    assert verify(tmp_path / 'edited.yaml').proof == 'invalid'


def test_atan2_is_refused_in_the_dynamics(path):
    path.write_text(MODEL.replace('yaw: 1', 'yaw: near'))
    with pytest.raises(InputError, match=r'dynamics.yaw uses atan2\(2 - y, 1 - x\), which jumps'):
        design(path, set='ct1')
