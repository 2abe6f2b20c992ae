"""A sensor's fault in a log gives the right estimate, or a warning that names it and no other."""

import math
from pathlib import Path

import numpy as np
import pytest

from contract_observer import load, shipped
from contract_observer_design import simulate
from contract_observer_design.logs import LogOptions, load_log

CASES = Path(__file__).parent / 'cases'
FORMAT_1 = str(Path(__file__).parents[2] / 'runtime/core/format_1/wheeled_robot.observer.yaml')


def test_an_imus_absent_orientation_is_not_used(replay):
    result, estimates = replay('o.yaml', 'covariance_minus_one/log.mcap', 'p.yaml')
    assert estimates['psi'][-1] == pytest.approx(9.99)
    assert 'orientation_covariance starts with -1' in result.warnings[0]


def test_late_fixes_are_used_at_their_stamps_or_the_setting_is_named(replay, save):
    case = CASES / 'late_fixes'
    result, ours = replay('wheeled_robot', case / 'log.mcap', 'p.yaml')
    assert 'timing.history' in result.warnings[0] and not result.dropped
    assert 'timing.stamps: header' in replay(FORMAT_1, case / 'log.mcap', 'p.yaml')[0].warnings[0]
    timing = '    timing: {stamps: header, window: 2.0}\n    subscribe:'
    patient = save((case / 'p.yaml').read_text().replace('    subscribe:', timing), 'p.yaml')
    waited = replay(FORMAT_1, case / 'log.mcap', patient)[1]
    apart = [ours[x] - np.interp(ours['time'], waited['time'], waited[x]) for x in 'xy']
    assert np.sqrt(np.mean(np.hypot(*apart)[300:] ** 2)) < 0.1  # shifted, they are 1.3 m apart


def test_learning_gets_each_late_fix_once_and_at_its_stamp():
    case, model = CASES / 'late_fixes', load(shipped.plant('wheeled_robot').observer).model
    [segment] = load_log(case / 'log.mcap', model, LogOptions(topics=case / 'p.yaml')).segments
    new = ~segment.reused[:, 0] & ~np.isnan(segment.measurements[:, 0])
    assert segment.time[new] == pytest.approx(0.2 * np.arange(200))
    assert (np.diff(segment.time) > 0).all()


@pytest.mark.parametrize('observer', ['wheeled_robot', FORMAT_1])
def test_a_frozen_fix_is_named(replay, observer):
    warnings = replay(observer, 'frozen/log.mcap', 'p.yaml')[0].warnings
    assert warnings[0].startswith('fix_y has stood still')  # it drives north
    assert all('has stood still' in warning for warning in warnings)
    assert 'It began 35 s after the first row' in warnings[0]


def test_a_second_publisher_is_named_and_units_are_not_blamed(replay):
    [warning] = replay('pendulum', 'two_publishers/log.mcap', 'p.yaml')[0].warnings
    assert 'second publisher' in warning


@pytest.mark.parametrize(
    ('spoil', 'words'),
    [
        (lambda k, q: q * 3, 'check units'),
        (lambda k, q: q + 2 * (k % 151 == 150), 'outliers, which a gate can drop'),
        (None, 'position has stood still'),
    ],
)
def test_units_are_blamed_only_for_a_lasting_misfit(replay, tmp_path, spoil, words):
    simulate(shipped.plant('pendulum').model, tmp_path / 'log.csv', duration=3)
    log = np.genfromtxt(tmp_path / 'log.csv', delimiter=',', names=True)
    spoil = spoil or (lambda k, q: log['position'][min(k, 700)])
    log['position'] = [spoil(k, q) for k, q in enumerate(log['position'])]
    np.savetxt(
        tmp_path / 'log.csv', log, '%.9f', ',', header=','.join(log.dtype.names), comments=''
    )
    [warning] = replay('pendulum', tmp_path / 'log.csv', filter=False)[0].warnings
    assert words in warning


def test_a_file_for_forward_motion_says_plainly_that_reversing_is_not_covered(replay, save):
    rows = (f'{k * 0.128},-1,0,{-k * 0.128},{math.sin(k) / 100}\n' for k in range(100))
    result, _ = replay(FORMAT_1, save('time,speed,turn_rate,fix_x,fix_y\n' + ''.join(rows)))
    assert "a signal is outside the model's region" in result.warnings[0]
