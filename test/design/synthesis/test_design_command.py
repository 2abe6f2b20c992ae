"""What `design` and `verify` tell a user, and their exit statuses."""

import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

from contract_observer_design.cli import main

SPRING = {'x': 'v', 'v': '-x'}


@pytest.mark.parametrize(
    ('dynamics', 'more', 'flags', 'status', 'message'),
    [
        ({'x': 'v', 'v': '-sign(v)'}, {}, [], 2, 'uses sign(v), which jumps'),
        ({'x': 'v', 'v': '1/v'}, {}, [], 2, 'divides by v, which may be zero'),
        ({'x': 'v', 'v': 'tan(x)'}, {}, ['--set', 'ct1'], 2, 'region: [-1.5 <= x <= 1.5]'),
        ({'x': 'v', 'v': 'sqrt(v)'}, {}, [], 2, 'takes the sqrt of v, which may be negative'),
        (SPRING, {'region': ['2 <= v <= 1']}, [], 2, 'leaves the region empty'),
        (SPRING, {'region': ['v^2 >= 1']}, [], 2, 'may not be convex'),
        (SPRING, {'inputs': ['u'], 'region': ['u^2 >= 1']}, [], 2, 'region[0] may not be convex'),
        (SPRING, {'region': ['x^2 + v^2 <= 1', 'x + v >= 2']}, [], 2, 'region[1] leaves the'),
        (SPRING, {}, ['--rate', 'max'], 2, 'the rate has no upper limit'),
        (SPRING, {}, ['--rate', '-1'], 2, '--rate must be more than zero'),
        (SPRING, {}, ['--rate', 'v'], 2, "--rate depends on 'v'"),
        (SPRING, {'inputs': ['u']}, ['--rate', 'u'], 2, 'region: [u >= 0]'),
        (SPRING, {}, ['--rate', '1', '--l2'], 2, 'not both'),
        (SPRING, {}, ['--set', 'dt'], 2, 'Use ct1 or ct2'),
        (SPRING, {'design': {'solver': 'scz'}}, [], 2, "design.solver cannot be 'scz'. Did you"),
        ({'x': '-x', 'v': '0.3*v'}, {}, [], 1, 'v cannot be observed from y'),
        ({'x': 'v', 'v': '-x', **{f'z{k}': f'-z{k}' for k in range(40)}}, {}, [], 1, '42 states'),
        ({'x': 'u*v', 'v': '0'}, {'inputs': ['u']}, [], 1, 'where u = 0'),
        ({'x': '-x', 'v': '-2*v'}, {}, ['--rate', '3'], 1, 'best feasible rate is about 2:'),
        ({'x': 'v', 'v': 'sin(x)*v^2'}, {}, ['--set', 'ct1'], 1, 'region: [-10 <= v <= 10]'),
        ({'x': 'v', **{x: f'-{x} - v^3' for x in 'vabcd'}}, {}, ['--degree', '9'], 1, 'too large'),
    ],
)
def test_a_failure_says_what_to_change_and_writes_nothing(
    model, tmp_path, capsys, dynamics, more, flags, status, message
):
    output = tmp_path / 'o.yaml'
    output.write_text('an earlier observer')
    path = model(dynamics, {'y': 'x'}, **more)
    assert main(['design', str(path), '-o', str(output), *flags]) == status
    assert message in capsys.readouterr().err and output.read_text() == 'an earlier observer'


def test_learn_refuses_a_gap_between_inputs_at_its_line(model, tmp_path, capsys):
    keys = {'inputs': ['u'], 'region': ['u^2 >= 1'], 'sample_time': 0.1, 'noise': {'y': 0.1}}
    path = model({'x': '(1 - 2*u^2)*x'}, {'y': 'u'}, **keys)
    assert main(['learn', str(path), '-o', str(tmp_path / 'o.yaml')]) == 2
    line = path.read_text().splitlines().index('- u^2 >= 1') + 1
    assert f':{line}: region[0] may not be convex' in capsys.readouterr().err


def test_the_advised_region_leads_to_an_observer(model, tmp_path):
    path = model({'x': 'v', 'v': 'sin(x)*v^2'}, {'y': 'x'}, region=['-10 <= v <= 10'])
    assert main(['design', str(path), '-o', str(tmp_path / 'o.yaml')]) == 0


@pytest.mark.parametrize(
    ('more', 'warning'),
    [
        ({'sample_time': 0.01, 'design': {'rate': 5000}}, 'beyond what a sample time of 0.01 s'),
        ({'region': ['x <= 1'], 'simulation': {'initial_state': {'v': 2}}}, 'leaves the region'),
        ({'angles': ['y']}, 'does not repeat when it moves by 2 pi'),
    ],
)
def test_a_proved_observer_that_will_disappoint_gets_a_warning(
    model, tmp_path, capsys, more, warning
):
    assert main(['design', str(model(SPRING, {'y': 'x'}, **more)), '-o', str(tmp_path / 'o')]) == 0
    assert warning in capsys.readouterr().err


def test_the_model_is_never_overwritten(model, capsys):
    path = str(model(SPRING, {'y': 'x'}))
    assert main(['design', path, '-o', path]) == 2
    assert 'the model file itself' in capsys.readouterr().err


def test_design_prints_the_set_the_basis_and_the_equations(config, tmp_path, capsys):
    assert main(['design', str(config / 'pendulum.yaml'), '-o', str(tmp_path / 'o.yaml')]) == 0
    text, warnings = capsys.readouterr()
    assert not warnings
    for part in ('proved exactly (CT1, rate 40)', 'constant gains', '- 19.55*sin(position)'):
        assert part in text


def test_a_rate_in_the_inputs_is_reported_as_text(capsys):
    robot = Path(__file__).parents[2] / 'runtime/core/format_2/wheeled_robot.observer.yaml'
    assert main(['verify', str(robot), '--json']) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report['set'], report['rate'], report['proof']) == ('ct1', '0.5*speed', 'exact')


def test_a_failed_proof_exits_1_and_an_unreadable_file_2(config, tmp_path, capsys):
    path = tmp_path / 'o.yaml'
    assert main(['verify', str(path)]) == main(['verify', str(config / 'pendulum.yaml')]) == 2
    text = (config / 'pendulum.observer.yaml').read_text()
    path.write_text(text.replace("\nrate: '40'", "\nrate: '41'"))
    assert main(['verify', str(path), '--json']) == 1
    assert json.loads(capsys.readouterr().out)['proof'] == 'invalid'


def test_verify_imports_no_solver(config):
    code = (
        'import sys; from contract_observer_design.cli import main; main(sys.argv[1:]);'
        "print({'cvxpy', 'scipy', 'sympy', 'flint'} & set(sys.modules))"
    )
    command = [sys.executable, '-c', code, 'verify', str(config / 'pendulum.observer.yaml')]
    assert subprocess.check_output(command, text=True).splitlines()[-1] == 'set()'


def test_a_failure_under_json_is_one_object_too(model, tmp_path, capsys):
    path = model({'x': '-x', 'v': 'v'}, {'y': 'x'})
    assert main(['design', str(path), '-o', str(tmp_path / 'o.yaml'), '--json']) == 1
    assert 'not detectable' in json.loads(capsys.readouterr().out)['error']


def test_run_warns_of_an_angle_in_degrees_without_any_reference(config, tmp_path, capsys):
    for factor, warned in ((1, False), (57.3, True)):
        rows = (f'{k / 500},0,{factor * math.cos(4.4 * k / 500)}\n' for k in range(1000))
        (tmp_path / 'log.csv').write_text('time,torque,position\n' + ''.join(rows))
        words = ['run', str(config / 'pendulum.observer.yaml'), str(tmp_path / 'log.csv')]
        assert main([*words, '--skip', '100']) == 0
        assert ('far above its noise' in capsys.readouterr().err) == warned
