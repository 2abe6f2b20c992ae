"""Every shipped plant's files agree, and its observer does what its proof says."""

import functools
import runpy
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from contract_observer import shipped
from contract_observer.errors import DesignError
from contract_observer.file import read_observer
from contract_observer.model import read_model
from contract_observer.plant import simulate
from contract_observer.step.python_code import compile_formula
from contract_observer.stream import read_parameters
from contract_observer_design import design, verify

ROOT = Path(__file__).parents[2]
every_plant = pytest.mark.parametrize('name', shipped.plants())
KALMAN = ('beacons', 'inclination', 'ins', 'wheeled_robot', 'mobile_robot')  # which promise no rate


@functools.cache
def decay_of(name):
    benchmark = runpy.run_path(str(ROOT / 'benchmarks' / 'decay.py'))
    return benchmark['Decay'](shipped.plant(name).observer)


@every_plant
def test_the_observer_is_proved_exactly_and_made_from_the_model(name):
    plant = shipped.plant(name)
    verdict = verify(plant.observer, plant.model)
    assert (verdict.name, verdict.proof) == (name, 'exact')
    # The noise and the simulation are no part of the proof, but they chose the gains.
    assert (
        read_observer(plant.observer).model.source.plain() == read_model(plant.model).source.plain()
    )


@every_plant
def test_the_parameter_file_carries_every_signal_and_state(name):
    plant = shipped.plant(name)
    model, parameters = read_model(plant.model), read_parameters(plant.parameters)
    assert parameters.observer == plant.observer.name
    assert set(parameters.subscribe) == {*model.inputs, *model.measurements}
    assert set(parameters.publish) == {*model.states, *model.outputs}
    assert set(parameters.reference) == set(model.states)
    blocks = (parameters.subscribe, parameters.publish, parameters.reference)
    topics = [topic for block in blocks for topic in {entry.topic for entry in block.values()}]
    assert len(topics) == len(set(topics))


@every_plant
def test_the_noisy_simulation_stays_in_the_region(name):
    model = read_model(shipped.plant(name).model)
    sides = (side.expression for side in model.region)
    margins = compile_formula({'x': model.states, 'u': model.inputs}, sides)
    assert all(margin >= 0 for s in simulate(model) for margin in margins(s.state, s.inputs))


@pytest.mark.parametrize('name', [name for name in shipped.plants() if name not in KALMAN])
def test_far_starts_reach_the_truth_no_slower_than_promised(name):
    decay = decay_of(name)
    for start in decay.starts(8):
        run = decay.follow(start)
        assert decay.pace(decay.left(run)) >= 1, start
        assert decay.late_error(run) < 0.01, start


# inclination needs a long run, and is started upside down on a recording instead.
@pytest.mark.parametrize('name', ['beacons', 'ins', 'wheeled_robot', 'mobile_robot'])
def test_a_far_start_of_the_set_kalman_reaches_the_run_from_the_truth(name):
    with mock.patch.object(sys, 'path', [str(ROOT / 'benchmarks'), *sys.path]):
        benchmark = runpy.run_path(str(ROOT / 'benchmarks' / 'forgetting.py'))
    forgetting = benchmark['Forgetting'](shipped.plant(name).observer)
    run = forgetting.follow(*forgetting.starts(1))
    assert forgetting.late_distance(run) < 0.01
    # What the proof of beacons leaves out, a tenth of a metre in each range, stays in its error.
    assert forgetting.late_error(run) < (0.1 if name == 'beacons' else 0.01)


def test_the_plants_have_the_guarantees_that_the_gallery_states():
    verdicts = [verify(shipped.plant(name).observer) for name in ('battery', *KALMAN)]
    assert [(v.set, v.guarantee, v.uncovered) for v in verdicts] == [
        ('ct1', 'converges', ()),
        ('kalman', 'bounded', ('offset', 'drift')),
        *[('kalman', 'converges_in_motion', ())] * 3,
        ('kalman', 'bounded', ('gyro_bias',)),
    ]


def test_the_measured_decay_is_the_known_one_of_a_complementary_filter():
    # Its error only turns and shrinks, as exp(-gain t). Kalman's gain is q / (r sqrt(h)).
    decay = decay_of('gravity_direction')
    noise = decay.file.model.noise
    gain = noise['gx'] / (noise['ax'] * np.sqrt(decay.observer.sample_time))
    left = decay.left(decay.follow(decay.starts(1)[0]))
    assert -np.log(left[1:500]) / decay.time[1:500] == pytest.approx(gain, rel=0.02)


def test_a_run_that_lags_at_one_sample_fails_the_measure():
    decay = decay_of('pendulum')
    left = decay.promise**2
    assert decay.pace(left) == pytest.approx(2)
    left[50] = 1.01 * decay.promise[50]
    assert decay.pace(left) < 1


def test_the_nonlinear_circuit_needs_ct2():
    plant = shipped.plant('nonlinear_rc')
    assert verify(plant.observer).set == 'ct2'
    with pytest.raises(DesignError, match='no observer was found'):
        design(plant.model, set='ct1')
