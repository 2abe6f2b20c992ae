"""`simulate` and `run`, from their files to their files."""

import json
import math
import os
import re
import signal
import subprocess
import sys
import time
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

import contract_observer
from contract_observer.errors import InputError
from contract_observer.model import read_model
from contract_observer.shipped import config_folder
from contract_observer_design import run, simulate
from contract_observer_design.analysis.states import angle_states
from contract_observer_design.cli import main
from contract_observer_design.logs import LogOptions
from contract_observer_design.report import plots

CONFIG = config_folder()
MODEL = CONFIG / 'pendulum.yaml'
OBSERVER = CONFIG / 'pendulum.observer.yaml'
PARAMETERS = CONFIG / 'pendulum.params.yaml'
COMMAND = [sys.executable, '-m', 'contract_observer_design']
ROOT = Path(contract_observer.__file__).parent.parent


def read(path):
    return np.genfromtxt(path, delimiter=',', names=True)


def rms(values):
    return math.sqrt(np.mean(np.square(values)))


@pytest.fixture
def log(tmp_path):
    simulate(MODEL, tmp_path / 'log.csv', duration=1)
    return tmp_path / 'log.csv'


@pytest.fixture
def out(tmp_path):
    return tmp_path / 'out.csv'


def resting(rows):
    return 'time,position,torque,v\n' + ''.join(f'{k / 500},0.1,0.35,0\n' for k in range(rows))


def test_a_designed_observer_follows_the_real_pendulums_velocity(data, tmp_path, out, capsys):
    observer, log = tmp_path / 'pendulum.observer.yaml', data / 'pendulum/ddp.csv'
    assert main(['design', str(MODEL), '-o', str(observer)]) == 0
    capsys.readouterr()
    words = ['run', observer, log, '-o', out, '--map', 'v=velocity', '--json']
    assert main([str(word) for word in words]) == 0
    given, estimates = read(log), read(out)
    error = estimates['v'] - given['velocity']
    assert rms(error[20:]) <= 0.16
    assert estimates.dtype.names == ('time', 'q', 'v')
    assert estimates['time'].tolist() == given['time'].tolist()
    score = json.loads(capsys.readouterr().out)['errors']['v']
    assert [score['rms'], score['rms_after_skip']] == pytest.approx([rms(error), rms(error[20:])])


def test_the_real_pendulum_gives_the_same_estimates_as_csv_sqlite3_and_mcap(
    data, record, joint_state, topics, out
):
    log = data / 'pendulum/ddp.csv'
    expected = run(OBSERVER, log, out, options=LogOptions(map={'v': 'velocity'}))
    estimates = read(out)[['q', 'v']].tolist()
    stamps = [1_700_000_000 * 10**9 + round(t * 1e9) for t in read(log)['time']]
    records = [
        ('/joint_states', stamp + 300_000, joint_state(stamp, *row[1:]))
        for stamp, row in zip(stamps, read(log).tolist())
    ]
    for storage in ('SQLITE3', 'MCAP'):
        bag = record(records, storage, name=storage)
        result = run(OBSERVER, bag, out, options=LogOptions(topics=topics))
        assert read(out)[['q', 'v']].tolist() == estimates
        assert result.errors == expected.errors


def test_a_forward_only_robot_runs_on_a_real_log_with_empty_cells(data, out):
    log = data / 'labyrinth/first_half.csv'
    options = LogOptions(map={'x': 'x_true', 'y': 'y_true'})
    robot = Path(__file__).parents[2] / 'runtime/core/format_2/wheeled_robot.observer.yaml'
    result = run(robot, log, out, options=options)
    given, estimates = read(log), read(out)
    assert estimates['time'].tolist() == given['time'][np.isfinite(given['fix_x'])].tolist()
    assert estimates['yaw'] == pytest.approx(np.arctan2(estimates['s'], estimates['c']))
    assert result.dropped == {'incomplete': 3}
    assert result.left_region and any('speed >= 0' in doubt for doubt in result.doubts)
    assert result.errors['x'].rms == pytest.approx(rms(estimates['x'] - given['x_true'][3:]))


def test_the_gravity_direction_on_a_real_husky_agrees_with_its_imus_own_attitude(data, save, out):
    bag = data / 'bags/husky/test1.bag'
    text = (CONFIG / 'gravity_direction.params.yaml').read_text()
    options = LogOptions(topics=save(text.replace('imu/data_raw', 'imu/data'), 'husky.yaml'))
    result = run(CONFIG / 'gravity_direction.observer.yaml', bag, out, options=options)
    assert (result.rows, result.dropped) == (11_865, {})
    with AnyReader([bag]) as reader:
        records = reader.messages(reader.topics['/imu/data'].connections)
        messages = [reader.deserialize(raw, c.msgtype) for c, _, raw in records]
    attitude = Rotation.from_quat([attrgetter(*'xyzw')(m.orientation) for m in messages])
    up = attitude.inv().apply([0, 0, 1])

    def degrees_off(vectors):
        cosines = np.sum(vectors * up, axis=1)[300:] / np.linalg.norm(vectors[300:], axis=1)
        return rms(np.degrees(np.arccos(cosines)))

    estimated = degrees_off(np.array(read(out)[['gx', 'gy', 'gz']].tolist()))
    measured = degrees_off(np.array([attrgetter(*'xyz')(m.linear_acceleration) for m in messages]))
    assert estimated < min(3, measured / 2)


def test_run_writes_what_stepping_the_observer_gives(log, out):
    result = run(OBSERVER, log, out, initial={'q': 1.5}, skip=100)
    observer, given = contract_observer.load(OBSERVER), read(log)
    observer.reset([1.5, 0])
    states = [observer.step(row['time'], [row['torque']], [row['position']]) for row in given]
    assert read(out)[['q', 'v']].tolist() == states
    error = np.array(states)[100:, 1] - given['v'][100:]
    assert result.errors['v'].rms_after_skip == pytest.approx(rms(error))
    assert result.errors['v'].max_after_skip == pytest.approx(max(abs(error)))


def test_a_seed_repeats_a_simulation_whose_noise_is_the_models(log, tmp_path):
    same, other = tmp_path / 'same.csv', tmp_path / 'other.csv'
    assert main(['simulate', str(MODEL), '-o', str(same), '--duration', '1']) == 0
    simulate(MODEL, other, duration=1, seed=1)
    assert same.read_bytes() == log.read_bytes() != other.read_bytes()
    given = read(log)
    assert rms(given['position'] - given['q']) == pytest.approx(0.001, rel=0.15)
    assert given['torque'] == pytest.approx(1.5 * np.sin(3 * given['time']))


@pytest.mark.parametrize(
    ('name', 'topics'), [('a.mcap', None), ('a #1.db3', PARAMETERS), ('a.tsv', None)]
)
def test_a_simulated_log_of_any_format_gives_the_same_run(name, topics, log, tmp_path, out):
    simulate(MODEL, tmp_path / name, duration=1, topics=topics)
    result = run(OBSERVER, tmp_path / name, out, options=LogOptions(topics=topics))
    assert result.errors == run(OBSERVER, log, tmp_path / 'expected.csv').errors
    assert out.read_text() == (tmp_path / 'expected.csv').read_text()


@pytest.mark.parametrize('ending', ['mcap', 'db3'])
def test_rosbags_reads_back_the_estimates_that_run_wrote_as_a_bag(ending, log, tmp_path, out):
    bag = tmp_path / f'estimates.{ending}'
    run(OBSERVER, log, out)
    run(OBSERVER, log, bag, options=LogOptions(topics=PARAMETERS))
    with AnyReader([bag]) as reader:
        assert list(reader.topics) == ['/joint_estimates']
        messages = [reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()]
    assert [(m.position[0], m.velocity[0]) for m in messages] == read(out)[['q', 'v']].tolist()
    assert (messages[1].name, messages[1].header.stamp.nanosec) == (['hinge'], 2_000_000)


def test_nanoseconds_come_out_as_seconds_with_every_digit(save, out):
    text = 'time,position,torque\n1700000000000000001,0,0\n1700000000002000003,0,0\n'
    run(OBSERVER, save(text), out)
    times = [line.partition(',')[0] for line in out.read_text().splitlines()]
    assert times == ['time', '1700000000.000000001', '1700000000.002000003']


def test_faults_are_counted_by_cause(save, capsys):
    lines = resting(400).splitlines(keepends=True)
    lines[50] = lines[49]
    lines[100] = lines[100].replace(',0.1,', ',inf,')
    assert main(['run', str(OBSERVER), str(save(''.join(lines + lines[1:30]))), '--json']) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result['dropped'], result['resets']) == ({'duplicate': 1, 'not_finite': 1}, 1)


def test_a_numerical_proof_is_said_and_a_false_one_runs_nothing(log, out, save, capsys):
    text = OBSERVER.read_text()
    assert 'proof: exact' in text
    doubtful = save(text.replace('proof: exact', 'proof: numerical\nmargin: 1e-9'), 'a.yaml')
    assert main(['run', str(doubtful), str(log)]) == 0
    assert 'only numerical' in capsys.readouterr().err
    false = save(re.sub(r'^rate: .*', 'rate: 1e6', text, flags=re.M), 'b.yaml')
    assert main(['run', str(false), str(log), '-o', str(out)]) == 1
    assert not out.exists()


def test_a_run_on_which_most_steps_fail_writes_nothing(save, out, capsys):
    rows = ''.join(f'{k / 500},0,1e308\n' for k in range(30))
    assert (
        main(['run', str(OBSERVER), str(save('time,position,torque\n' + rows)), '-o', str(out)])
        == 1
    )
    assert 'the observer failed on' in capsys.readouterr().err
    assert not out.exists()


def test_a_name_in_a_log_cannot_steer_the_terminal(save, capsys):
    assert main(['inspect', str(save('time,\x1b[2Jposition of the joint\n0,1\n'))]) == 0
    printed = capsys.readouterr().out
    assert '\x1b' not in printed and r'\x1b[2Jposition' in printed


def test_an_angles_error_does_not_count_whole_turns(log, save):
    rows = [f'{r["time"]},{r["position"]},{r["torque"]},{r["q"] + 4 * math.pi}' for r in read(log)]
    turned = save('\n'.join(['time,position,torque,q', *rows, '']), 'turned.csv')
    assert run(OBSERVER, turned).errors['q'].rms == pytest.approx(
        run(OBSERVER, log).errors['q'].rms
    )


@pytest.mark.parametrize(
    ('dynamics', 'rest', 'angles'),
    [
        ('{a: b, b: -a, c: -c}', 'measurements: {m: a}\nangles: [m]', {'a'}),
        ('{a: b, b: -sin(a), c: -c}', 'measurements: {m: a}', set()),
        ('{a: cos(c), b: sin(c), c: 1}', 'measurements: {m: a, n: b}', {'c'}),
        ('{a: c, b: a - b, c: b - a}', 'measurements: {m: a}\nangles: [m]', {'a', 'b'}),
        ('{a: b, b: 0, c: 0}', 'measurements: {m: a/100}\nangles: [m]', set()),
    ],
)
def test_a_state_is_an_angle_only_if_no_log_could_show_its_turns(dynamics, rest, angles, save):
    path = save(f'name: plant\nstates: [a, b, c]\ndynamics: {dynamics}\n{rest}\n', 'plant.yaml')
    assert angle_states(read_model(path)) == angles


def test_an_output_never_replaces_an_input(log, tmp_path, record, joint_state):
    before = log.read_bytes()
    os.link(log, tmp_path / 'hard.csv')
    (tmp_path / 'soft.csv').symlink_to(log)
    for name in ('log.csv', 'hard.csv', 'soft.csv'):
        with pytest.raises(InputError, match='would replace'):
            run(OBSERVER, log, tmp_path / name)
    assert log.read_bytes() == before
    bag = record([('/joint_states', 1, joint_state(1, 0, 0, 0))])
    for name in ('bag.mcap', 'metadata.yaml'):
        with pytest.raises(InputError, match='inside the bag'):
            run(OBSERVER, bag, bag / name)


@pytest.mark.parametrize(
    ('flags', 'cause'),
    [
        (['--initial', 'w=1'], "no state 'w'"),
        (['--initial', 'q=fast'], 'not a finite number'),
        (['--map', 'v'], 'NAME=COLUMN'),
        (['--plot', 'plot.doc'], '.png'),
        (['--sample-time', 'nan'], 'sample time'),
        (['--skip', '-1'], '0 or more'),
    ],
)
def test_a_bad_flag_exits_2_and_writes_nothing(flags, cause, log, out, capsys):
    assert main(['run', str(OBSERVER), str(log), '-o', str(out), *flags]) == 2
    assert cause in capsys.readouterr().err
    assert not out.exists()


def test_a_bad_row_far_into_the_log_leaves_the_old_output_whole(save, out):
    out.write_text('old')
    with pytest.raises(InputError, match=':2002:'):
        run(OBSERVER, save(resting(2000) + '4,oops,0,0\n'), out)
    assert out.read_text() == 'old'


@pytest.mark.parametrize('name', ['out.csv', 'out.mcap', 'out.db3'])
def test_a_write_that_runs_out_of_room_leaves_the_old_output_whole(name, log, tmp_path, capsys):
    resource = pytest.importorskip('resource')
    (tmp_path / name).write_text('old')
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        status = main(['run', str(OBSERVER), str(log), '-o', str(tmp_path / name)])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2 and f'{name}: cannot be' in capsys.readouterr().err
    assert (tmp_path / name).read_text() == 'old'
    assert {path.name for path in tmp_path.iterdir()} == {'log.csv', name}


def test_ctrl_c_leaves_the_old_output_whole(save, out, tmp_path):
    out.write_text('old')
    words = [*COMMAND, 'run', OBSERVER, save(resting(300_000)), '-o', out]
    with subprocess.Popen(
        words,
        cwd=ROOT,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while process.poll() is None and not any(p.stat().st_size for p in tmp_path.glob('.*')):
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ('Interrupted.\n', 130)
    assert out.read_text() == 'old'
    assert {path.name for path in tmp_path.iterdir()} == {'log.csv', 'out.csv'}


def test_run_on_csv_imports_no_heavy_package(log):
    script = (
        'import sys; from contract_observer_design.cli import main; '
        'assert main(sys.argv[1:]) == 0; '
        "assert not {'cvxpy', 'sympy', 'scipy', 'matplotlib', 'rosbags'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, '-c', script, 'run', OBSERVER, log], cwd=ROOT, check=True)


def test_the_plot_names_each_state_whatever_the_log_is_called(log, tmp_path):
    run(OBSERVER, log.rename(tmp_path / r'$\x$ <b>.csv'), plot=tmp_path / 'plot.svg')
    picture = (tmp_path / 'plot.svg').read_text()
    assert 'error of q' in picture and 'error of v' in picture and '<b>' not in picture


def test_an_envelope_stays_small_and_keeps_a_spike_of_one_sample():
    envelope = plots.Envelope(2)
    for k in range(100_000):
        envelope.add((k, {54_321: 7.0, 5: math.nan}.get(k, 0.0)))
    points = envelope.points()
    assert len(points) < 20_000 and (np.diff(points[:, 0]) >= 0).all()
    assert (points[0, 0], points[-1, 0], points[:, 1].max()) == (0, 99_999, 7)
    assert points[points[:, 1].argmax(), 0] == pytest.approx(54_321, abs=16)
