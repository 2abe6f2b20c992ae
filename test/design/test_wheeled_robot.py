"""The shipped wheeled robot reverses and stands, and the paper's sets still serve it forward."""

import math
from pathlib import Path

import numpy as np
import pytest

from contract_observer import InputError, load, shipped, verify
from contract_observer.model import read_model
from contract_observer_design import design, run
from contract_observer_design.logs import LogOptions
from contract_observer_design.synthesis.options import read_options

ROBOT = shipped.plant('wheeled_robot')
FAR = {'x': 1000, 'y': -1000, 'c': -30, 's': 5}
STEP = 0.128
SPEEDS = {
    'reversing': lambda t: -0.5,
    'shuttling': lambda t: 0.5 * math.sin(0.3 * t),
    'pausing': lambda t: 0 if 10 < t < 25 else 0.4,
}


def drive(speed, path):
    """Write 40 s of a drive, in which the wheels read slightly backward at rest."""
    time = np.arange(0, 40, STEP)
    speeds = np.array([speed(t) for t in time])
    heading = np.exp(1j * (1 + 0.5 * np.cumsum(speeds) * STEP))
    place = np.cumsum(speeds * heading) * STEP
    rows = np.column_stack([speeds - 0.003, 0.5 * speeds, place.real, place.imag])
    rows += np.random.default_rng(0).normal(size=rows.shape) * [0.01, 0.01, 0.1, 0.1]
    table = np.column_stack([time, rows, place.real, place.imag, heading.real, heading.imag])
    header = 'time,speed,turn_rate,fix_x,fix_y,x,y,c,s'
    np.savetxt(path, table, delimiter=',', header=header, comments='')
    return table


@pytest.mark.parametrize('filter', [True, False])
@pytest.mark.parametrize('speed', SPEEDS)
def test_it_reverses_and_stands_without_a_warning(speed, filter, tmp_path):
    drive(SPEEDS[speed], log := tmp_path / 'log.csv')
    result = run(ROBOT.observer, log, filter=filter, initial=FAR, skip=60)
    assert not (result.warnings or result.doubts or result.left_region or result.unknown)
    errors = [result.errors[name].rms_after_skip for name in 'xycs']
    assert max(errors[:2]) < 0.05 and max(errors[2:]) < 0.15


def test_its_status_has_nothing_to_say_in_reverse(tmp_path):
    observer = load(ROBOT.observer)
    for row in drive(SPEEDS['shuttling'], tmp_path / 'log.csv'):
        observer.step(row[0], row[1:3], row[3:5])
        status = observer.status()
        assert not (status.outside or status.restarted or status.surprising)
    assert not status.unknown


def test_a_real_robot_whose_speed_is_at_times_negative_raises_no_doubt(data):
    options = LogOptions(map={'x': 'x_true', 'y': 'y_true'})
    result = run(ROBOT.observer, data / 'labyrinth/first_half.csv', options=options, skip=400)
    assert not (result.warnings or result.doubts or result.filter_restarts)
    assert math.hypot(*(result.errors[name].rms_after_skip for name in 'xy')) < 0.112


def test_a_file_of_format_1_says_that_reversing_leaves_its_region(tmp_path):
    old = Path(__file__).parents[1] / 'runtime/core/format_1/wheeled_robot.observer.yaml'
    table = drive(SPEEDS['reversing'], log := tmp_path / 'log.csv')
    assert run(old, log).doubts == {'outside the region speed >= 0': len(table)}


def test_a_flag_of_the_papers_sets_gives_an_observer_for_forward_driving(tmp_path):
    design(ROBOT.model, path := tmp_path / 'forward.yaml', rate='0.3*speed', filter=False)
    verdict = verify(path, ROBOT.model)
    assert (verdict.proof, verdict.set, verdict.rate) == ('exact', 'ct1', '0.3*speed')
    assert verdict.region == verdict.added_limits == ('speed >= 0',)


def test_the_models_rate_waits_for_such_a_flag():
    model = read_model(ROBOT.model)
    for flags in ({}, {'set': 'kalman'}, {'solver': 'scs'}, {'sparse': False, 'refine': 0}):
        options = read_options(model, **flags)
        assert (options.set, options.rate) == ('kalman', None)
    for flags in ({'set': 'ct1'}, {'sparse': True}, {'degree': 2}):
        options = read_options(model, **flags)
        assert (options.set, str(options.rate)) == (flags.get('set'), '0.5*speed')
    with pytest.raises(InputError, match='may be negative'):
        read_options(model, set='ct1', region='none')
