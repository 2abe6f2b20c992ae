"""What `run` says of the filter, and how it writes the uncertainty."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from contract_observer import load, shipped
from contract_observer_design import run, simulate
from contract_observer_design.cli import main
from contract_observer_design.logs import LogOptions, load_log

PENDULUM, ROBOT = shipped.plant('pendulum'), shipped.plant('wheeled_robot')


def read(path):
    return np.genfromtxt(path, delimiter=',', names=True, deletechars='')


def swing(tmp_path, noise):
    """Write the pendulum's simulation with another noise on its sensor."""
    path = tmp_path / 'log.csv'
    simulate(PENDULUM.model, path, duration=2)
    given = read(path)
    given['position'] = given['q'] + np.random.default_rng(0).normal(0, noise, len(given))
    np.savetxt(path, given, delimiter=',', header=','.join(given.dtype.names), comments='')
    return path


@pytest.fixture
def drive(tmp_path):
    simulate(ROBOT.model, tmp_path / 'drive.csv', duration=10)
    return tmp_path / 'drive.csv'


@pytest.fixture
def out(tmp_path):
    return tmp_path / 'out.csv'


def test_the_flag_and_the_parameter_file_each_turn_the_filter_off(drive, out, save):
    alone = load(ROBOT.observer, filter=False)
    expected = [alone.step(*sample) for sample in load_log(drive, alone).segments[0].samples]
    off = save('/**: {ros__parameters: {filter: false}}', 'off.yaml')
    for flags in (['--no-filter'], ['--topics', str(off)]):
        assert main(['run', str(ROBOT.observer), str(drive), '-o', str(out), *flags]) == 0
        assert read(out)[list('xycs')].tolist() == expected
    assert run(ROBOT.observer, drive, options=LogOptions(topics=off), filter=True).filter


def test_uncertainty_adds_a_column_of_deviations_for_each_signal_and_bands(drive, out, tmp_path):
    run(ROBOT.observer, drive, out)
    assert read(out).dtype.names == ('time', 'x', 'y', 'c', 's', 'yaw')
    plot = tmp_path / 'plot.svg'
    words = ['run', ROBOT.observer, drive, '-o', out, '--uncertainty', '--plot', plot]
    assert main(list(map(str, words))) == 0
    assert read(out).dtype.names[6:] == ('x.std', 'y.std', 'c.std', 's.std', 'yaw.std')
    observer = load(ROBOT.observer)
    for sample, row in zip(load_log(drive, observer).segments[0].samples, read(out), strict=True):
        assert observer.step(*sample) == pytest.approx(row.tolist()[1:5])
        assert np.sqrt(np.diag(observer.uncertainty())) == pytest.approx(row.tolist()[6:10])
    assert read(out)['yaw.std'][0] == math.inf  # one fix tells nothing of the heading
    assert '95% band' in plot.read_text()


def test_a_bag_gets_the_covariance_that_the_node_would_publish(drive, out, tmp_path):
    bag, options = tmp_path / 'out.mcap', LogOptions(topics=ROBOT.parameters)
    run(ROBOT.observer, drive, out, uncertainty=True)
    run(ROBOT.observer, drive, bag, options=options)
    with AnyReader([bag]) as reader:
        records = reader.messages(reader.topics['/odometry/estimate'].connections)
        found = [reader.deserialize(raw, c.msgtype).pose.covariance for c, _, raw in records]
    written = np.array(read(out)[['x.std', 'y.std', 'yaw.std']].tolist())
    assert np.array(found)[1:, [0, 7, 35]] == pytest.approx(written[1:] ** 2)
    assert 1e6 < found[0][35] < math.inf
    assert not run(ROBOT.observer, drive, bag, options=options, uncertainty=True).warnings
    [warning] = run(ROBOT.observer, drive, bag, uncertainty=True).warnings
    assert 'holds no uncertainty' in warning


def test_uncertainty_without_a_filter_is_refused_with_the_cause(drive, out, save, capsys):
    old = Path(__file__).parents[2] / 'runtime/core/format_1/wheeled_robot.observer.yaml'
    off = save('/**: {ros__parameters: {filter: false}}', 'off.yaml')
    for observer, flags, cause in [
        (old, [], 'has none'),
        (ROBOT.observer, ['--no-filter'], '--no-filter turns that off'),
        (ROBOT.observer, ['--topics', off], 'off.yaml turns that off'),
    ]:
        words = ['run', observer, drive, '-o', out, '--uncertainty', *flags]
        assert main(list(map(str, words))) == 2
        assert cause in capsys.readouterr().err
    assert not out.exists()


def test_only_a_sensor_that_is_noisier_than_the_model_says_gets_a_warning(tmp_path):
    healthy = run(PENDULUM.observer, swing(tmp_path, 0.001))
    assert (healthy.filter_restarts, healthy.first_filter_restart) == (0, None)
    assert (healthy.surprising, healthy.warnings) == ({}, ())
    assert healthy.innovation_ratios['position'] == pytest.approx(1, abs=0.1)

    noisy = run(PENDULUM.observer, swing(tmp_path, 0.005))
    assert noisy.innovation_ratios['position'] == pytest.approx(5, rel=0.15)
    assert noisy.surprising['position'] > 0.9 * noisy.rows
    [warning] = noisy.warnings
    assert 'innovations of position are' in warning and 'learn' in warning
    assert not noisy.doubts


def test_innovations_far_below_the_noise_are_mentioned_without_a_warning(save, capsys):
    rows = ''.join(f'{k / 500},0,0\n' for k in range(500))
    assert main(['run', str(PENDULUM.observer), str(save('time,position,torque\n' + rows))]) == 0
    printed = capsys.readouterr()
    assert 'of position are far smaller' in printed.out
    assert printed.err == ''


def test_restarts_are_counted_as_the_observer_reports_them(tmp_path, capsys):
    plant, log = shipped.plant('fan_arcak'), tmp_path / 'log.csv'
    simulate(plant.model, log)
    observer, times = load(plant.observer), []
    observer.reset([38, -29, 5])  # which loses the filter
    for sample in load_log(log, observer).segments[0].samples:
        observer.step(*sample)
        times += [sample[0]] * observer.status().restarted
    words = ['run', str(plant.observer), str(log), '--initial', 'x1=38', 'x2=-29', 'x3=5']
    assert main([*words, '--json']) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result['filter_restarts'], result['first_filter_restart']) == (len(times), times[0])
    assert main(words) == 0
    assert f'by the tether: {len(times)}, the first {times[0]:g} s' in capsys.readouterr().out


def test_a_loaded_log_marks_the_measurements_that_are_no_new_readings(drive, save):
    observer = load(PENDULUM.observer)
    log = save('time,position,torque\n0,0,0\n0.002,,0\n0.004,1,0\n')
    [segment] = load_log(log, observer).segments
    assert segment.reused.tolist() == [[False], [True], [False]]
    assert segment[1:].reused.tolist() == [[True], [False]]
    assert load_log(drive, load(ROBOT.observer)).segments[0].reused is None
