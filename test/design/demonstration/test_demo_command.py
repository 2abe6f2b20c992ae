import json
import math
import os
import re
import signal
import subprocess
import sys
from contextlib import nullcontext, suppress
from types import SimpleNamespace

import numpy as np
import pytest

from contract_observer import load, shipped
from contract_observer.errors import Error
from contract_observer.model import read_model
from contract_observer.proof import verify
from contract_observer_design import demonstration
from contract_observer_design.cli import main
from contract_observer_design.demonstration import display, nodes
from contract_observer_design.demonstration.ekf import Ekf


@pytest.fixture
def ros(needs, tmp_path, monkeypatch):
    needs('ros')
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def started(monkeypatch):
    """Collect the processes that the demo starts."""
    processes = []

    class Collected(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            processes.append(self)

    monkeypatch.setattr(nodes.subprocess, 'Popen', Collected)
    return processes


def test_the_demo_shows_the_error_falling_beside_a_lost_ekf_and_leaves_only_a_plot(
    ros, monkeypatch, capsys, tmp_path
):
    monkeypatch.setattr(demonstration, 'SECONDS', 1.0)
    assert main(['demo', '--json']) == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert result['proof'] == 'exact'
    assert result['estimates'] == 51
    # fan_arcak.yaml runs for 50 steps from (-3, 4, 1), and the demo says where the observer starts.
    guess = [float(value) for value in re.findall(r'x\d = ([-\d.e]+)', printed.err)]
    assert result['initial_error'] == pytest.approx(math.dist(guess, (-3, 4, 1)), rel=0.01)
    assert result['final_error'] < 0.5
    assert result['ekf_lost'] and result['ekf_final_error'] > 5
    first, *_, last = (line.split() for line in printed.err.splitlines() if line.endswith('#'))
    assert first[1:3] == first[3:]
    assert len(last[2]) < len(first[2]) / 2 < len(last[4])
    assert os.listdir(tmp_path) == ['fan_arcak.demo.png']
    assert (tmp_path / 'fan_arcak.demo.png').read_bytes().startswith(b'\x89PNG')


def snapshots(tmp_path, model, observer):
    with nodes.running(model, observer, nodes.Schedule(1.0, 0.002, 1.0), tmp_path, {}) as arriving:
        return list(arriving)


def test_the_demo_fails_when_live_nodes_give_no_estimates(ros, tmp_path, monkeypatch, started):
    monkeypatch.setattr(nodes, 'PATIENCE', 2.0)
    other_signals = shipped.plant('fan_arcak').observer
    with pytest.raises(Error, match='no estimate came within 2 s'):
        snapshots(tmp_path, shipped.plant('pendulum').model, other_signals)
    assert [process.poll() is None for process in started] == [False] * 3


def test_a_node_that_dies_fails_the_demo_with_its_own_words(ros, tmp_path, started):
    with pytest.raises(Error, match=r'(?s)observer_node ended with status 2.*no file.*absent'):
        snapshots(tmp_path, shipped.plant('pendulum').model, tmp_path / 'absent.yaml')
    assert [process.poll() is None for process in started] == [False] * 3


def test_an_error_that_does_not_fall_fails_the_demo(ros, monkeypatch, capsys):
    stuck = [nodes.Snapshot(t, {'q': 2, 'v': 0}, {'q': 0, 'v': 0}) for t in range(5)]
    monkeypatch.setattr(demonstration, 'running', lambda *_: nullcontext(stuck))
    monkeypatch.setattr(demonstration, 'GUESSES', 1)
    assert main(['demo', 'pendulum']) == 1
    printed = capsys.readouterr()
    assert 'the error went from 2 to 2' in printed.err
    assert 'is lost from none of 1' in printed.out


def test_a_bounded_demo_says_so_and_counts_no_whole_turns(ros, monkeypatch, capsys):
    plant = shipped.plant('beacons')

    def design(model, output):
        output.write_bytes(plant.observer.read_bytes())
        return SimpleNamespace(verdict=verify(output))

    truth = dict.fromkeys(('x', 'y', 'yaw', 'offset', 'drift'), 0.0)
    yaws = [1, *[math.tau + 0.25] * 4]
    seen = [nodes.Snapshot(t, truth, truth | {'yaw': yaw}) for t, yaw in enumerate(yaws)]
    monkeypatch.setattr('contract_observer_design.synthesis.designer.design', design)
    monkeypatch.setattr(demonstration, 'running', lambda *_: nullcontext(seen))
    monkeypatch.setattr(demonstration, 'GUESSES', 1)
    assert main(['demo', 'beacons', '--json']) == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert (result['guarantee'], result['uncovered']) == ('bounded', ['offset', 'drift'])
    assert result['final_error'] == pytest.approx(0.25)
    assert 'Guarantee: bounded' in printed.err and 'Not covered: offset, drift' in printed.err


def test_the_ekf_is_the_estimate_itself_until_the_tether_restarts_the_filter():
    observer = load(shipped.plant('fan_arcak').observer)
    ekf, outcomes = Ekf(observer, 5), set()
    for guess in ekf.far_guesses(demonstration.GUESSES):
        alone = ekf.follow(guess)
        observer.reset(guess)
        for sample, expected in zip(ekf.samples, alone):
            estimate = observer.step(sample.time, sample.inputs, sample.measurements)
            if restarted := observer.status().restarted:
                break
            assert estimate == pytest.approx(expected)
        outcomes.add((ekf.is_lost(alone), restarted))
    assert (True, False) not in outcomes
    assert {(True, True), (False, False)} <= outcomes


def test_an_ekf_that_breaks_down_can_be_shown(tmp_path):
    lines = []
    moments = [
        display.Moment(t, *np.array([[t], [2], [x]])) for t, x in enumerate([2, 1e200, math.inf])
    ]
    table = display.ErrorTable(2, lines.append)
    for moment in moments:
        table.add(moment)
    display.save_plot(tmp_path / 'a.svg', 'title', moments, ['x'])
    assert 'inf' in lines[-1] and max(map(len, lines)) <= 80


def test_ctrl_c_ends_the_demo_and_its_nodes_quietly(ros, tmp_path):
    with subprocess.Popen(
        [sys.executable, '-m', 'contract_observer_design', 'demo'],
        env={**os.environ, 'TMPDIR': str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell's background job inherits an ignored SIGINT; a terminal's job does not.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert any(line.endswith('#\n') for line in process.stdout)
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            assert process.communicate(timeout=30)[1] == 'Interrupted.\n'
            assert process.returncode == 130
            with pytest.raises(ProcessLookupError):
                os.killpg(process.pid, 0)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    ('words', 'message'),
    [
        (['pendulm'], "Did you mean 'pendulum'"),
        (['--plot', 'absent/a.png'], 'folder does not exist'),
    ],
)
def test_bad_input_is_refused_before_any_work(words, message, capsys):
    assert main(['demo', *words]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.out == ''


def test_without_ros_the_demo_names_the_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, 'rclpy', None)
    assert main(['demo']) == 2
    assert '.[ros]' in capsys.readouterr().err


@pytest.mark.parametrize('name', shipped.plants())
def test_every_plant_gets_enough_samples_for_a_picture_and_few_enough_for_seconds(name):
    plant = shipped.plant(name)
    schedule = demonstration._schedule(read_model(plant.model), verify(plant.observer))
    assert 20 <= schedule.duration / schedule.step <= 10_000


def test_a_row_of_the_table_is_the_rms_error_since_the_row_before():
    lines = []
    table = display.ErrorTable(duration=8, say=lines.append)
    for time, error in enumerate([50, 9, 9, 1, 7, 5, 5, 0.1, 0.7]):
        table.add(display.Moment(time, [1], [1 + error], [51]))
    cells = [line.split() for line in lines[1:]]
    rows = {float(time): (float(error), len(bar)) for time, error, bar, *_ in cells}
    assert [rows[time] for time in (0, 4, 8)] == [(50, 20), (5, 14), (0.5, 8)]
    assert {tuple(row[3:]) for row in cells} == {('50', '#' * 20)}
