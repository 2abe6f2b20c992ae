"""`run` and `export` name the guarantee, and `run` holds the set kalman to real recordings."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from contract_observer import load, shipped
from contract_observer_design import simulate
from contract_observer_design.cli import main

BEACONS, INCLINATION = shipped.plant('beacons'), shipped.plant('inclination')


def printed(capsys, *words):
    assert main(list(map(str, words))) == 0
    return capsys.readouterr()


def table(path):
    return np.genfromtxt(path, delimiter=',', names=True)


@pytest.mark.parametrize('start', ['', 'x=1000 y=1000 yaw=-2 offset=-0.5'])
def test_one_raw_range_a_row_locates_a_real_robot_from_any_start(data, tmp_path, capsys, start):
    log, out = data / 'labyrinth' / 'first_half.csv', tmp_path / 'out.csv'
    initial = ['--initial', *start.split()] if start else []
    result = json.loads(
        printed(capsys, 'run', BEACONS.observer, log, '-o', out, '--json', *initial).out
    )
    truth, found = table(log)[400:], table(out)[400:]
    distances = np.hypot(found['x'] - truth['x_true'], found['y'] - truth['y_true'])
    assert np.sqrt(np.mean(distances**2)) <= 0.067
    assert found['offset'][-1] == pytest.approx(0.12, abs=0.02)
    assert (result['guarantee'], result['uncovered']) == ('bounded', ['offset', 'drift'])
    # The heading cannot be known before the robot first moves.
    moves = table(log)['time'][np.argmax(table(log)['speed'] > 0.01)]
    assert moves < result['converged_after'] < 60 and not result['doubts']


@pytest.mark.parametrize('initial', [[], ['--initial', 'up_z=-1']])
def test_a_real_imus_inclination_is_found_even_from_upside_down(data, tmp_path, capsys, initial):
    log, out = data / 'imu' / 'slow_rotation.csv', tmp_path / 'out.csv'
    printed(capsys, 'run', INCLINATION.observer, log, '-o', out, *initial)
    truth, found = table(log), table(out)
    up = np.column_stack([found[f'up_{axis}'] for axis in 'xyz'])
    true = np.column_stack([truth[f'up_{axis}_true'] for axis in 'xyz'])
    angles = np.arctan2(np.linalg.norm(np.cross(up, true), axis=1), np.sum(up * true, axis=1))
    assert math.degrees(np.sqrt(np.mean(angles[truth['time'] >= 10] ** 2))) <= 0.44


def test_a_robot_at_rest_is_told_that_its_heading_is_unknown(tmp_path, capsys):
    log = tmp_path / 'log.csv'
    rows = (f'{0.128 * k:.3f},0,0,1.7,1.7,1.7,1.7\n' for k in range(200))
    log.write_text('time,speed,turn_rate,range_a,range_b,range_c,range_d\n' + ''.join(rows))
    text, warnings = printed(capsys, 'run', BEACONS.observer, log, '--no-filter')
    assert 'Guarantee: bounded only (not covered: offset, drift).' in text
    assert 'Convergence: yaw is not yet known: the plant has not moved enough.' in text
    assert 'held and not estimated: offset = 0, drift = 0' in warnings
    result = json.loads(printed(capsys, 'run', BEACONS.observer, log, '--json').out)
    assert (result['unknown'], result['converged_after']) == (['yaw'], None)


def test_a_heading_that_is_whole_turns_off_is_scored_the_short_way_round(tmp_path, capsys):
    simulate(BEACONS.model, log := tmp_path / 'log.csv', duration=20)
    words = ['run', BEACONS.observer, log, '--initial', f'yaw={2 * math.tau}', '--json']
    assert json.loads(printed(capsys, *words).out)['errors']['yaw']['rms_after_skip'] < 0.2


def test_a_rate_in_the_inputs_has_converged_when_its_integral_reaches_log_100(tmp_path, capsys):
    log = tmp_path / 'log.csv'
    rows = (f'{0.1 * k:.1f},2,0,{0.2 * k:.1f},0\n' for k in range(100))
    log.write_text('time,speed,turn_rate,fix_x,fix_y\n' + ''.join(rows))
    robot = Path(__file__).parents[2] / 'runtime/core/format_2/wheeled_robot.observer.yaml'
    words = ['run', robot, log, '--json']
    result = json.loads(printed(capsys, *words).out)
    # What a step is sure to achieve is a little less than the rate of 0.5*speed times its length.
    assert 1 <= result['converged_after'] / (math.log(100) / (0.5 * 2)) < 1.15
    assert result['convergence'] == f'converged after {result["converged_after"]:g} s'


def test_an_export_and_its_header_name_the_guarantee_and_what_it_leaves_out(tmp_path, capsys):
    words = ['export', BEACONS.observer, '-o', tmp_path / 'robot.h']
    message = printed(capsys, *words).out
    for text in (message, (tmp_path / 'robot.h').read_text().split('*/')[0]):
        assert 'Guarantee: bounded' in text and 'Not covered: offset, drift' in text
    result = json.loads(printed(capsys, *words, '--json').out)
    assert (result['guarantee'], result['uncovered']) == ('bounded', ['offset', 'drift'])


def test_convergence_is_seen_in_blocks_of_rows_as_it_is_row_by_row(tmp_path, capsys):
    simulate(BEACONS.model, log := tmp_path / 'log.csv', duration=60)
    words = ['run', BEACONS.observer, log, '--no-filter', '--json']
    observer, known = load(BEACONS.observer, filter=False), []
    for row in table(log):
        u, y = ([row[name] for name in x] for x in (observer.inputs, observer.measurements))
        observer.step(row['time'], u, y)
        known += [] if observer.status().unknown else [row['time']]
    assert json.loads(printed(capsys, *words).out)['converged_after'] == pytest.approx(known[0])
