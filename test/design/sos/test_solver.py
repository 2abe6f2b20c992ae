"""Why a solve ends, and what the commands make of a failure and of Ctrl-C."""

import os
import signal
import subprocess
import sys
import time

import cvxpy as cp
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain

from contract_observer import DesignError, shipped
from contract_observer_design import design, learn
from contract_observer_design.cli import main
from contract_observer_design.sos.solver import SOLVERS, Ending, solve

EXAMPLE = shipped.plant('fan_arcak').model
SPRING = """
name: spring
sample_time: 0.1
states: [q, v]
dynamics: {q: v, v: -q - v}
measurements: {y: q}
noise: {y: 0.05, v: 0.2}
simulation: {initial_state: {q: 1}, duration: 4}
"""
# Says when the solver itself starts, so that the signal comes in the middle of a solve.
ANNOUNCING = """
import signal, sys
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from contract_observer_design.cli import main

signal.signal(signal.SIGINT, signal.default_int_handler)
plain = SolvingChain.solve_via_data

def announced(*arguments, **keywords):
    print('solving', file=sys.__stdout__, flush=True)
    return plain(*arguments, **keywords)

SolvingChain.solve_via_data = announced
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture
def spring(tmp_path):
    (tmp_path / 'spring.yaml').write_text(SPRING)
    return tmp_path / 'spring.yaml'


@pytest.fixture
def solves(monkeypatch):
    """Return a function that makes the solves with some numbers fail, and lists their solvers."""

    def watch(fails=lambda number: False):
        plain, names = cp.Problem.get_problem_data, []

        def watched(problem, name, **keywords):
            names.append(name)
            if fails(len(names)):
                raise cp.SolverError
            return plain(problem, name, **keywords)

        monkeypatch.setattr(cp.Problem, 'get_problem_data', watched)
        return names

    return watch


@pytest.mark.parametrize('name', SOLVERS)
def test_a_solve_tells_a_solution_from_a_program_that_has_none(name):
    x = cp.Variable(1)
    solved, empty = (
        solve(cp.Problem(cp.Minimize(x), [x >= 1, x <= most]), x, name) for most in (2, 0)
    )
    assert solved.ending is Ending.SOLVED and solved.point == pytest.approx([1])
    assert empty.ending is Ending.INFEASIBLE and empty.point is None


def test_a_solver_that_runs_out_of_iterations_has_failed(monkeypatch):
    monkeypatch.setitem(SOLVERS, 'clarabel', {'max_iter': 1})
    with pytest.raises(DesignError, match='solver clarabel failed'):
        design(EXAMPLE, rate=1.2)


@pytest.mark.parametrize(
    ('words', 'other'),
    [
        (['design'], 'scs'),
        (['design', '--rate', '2'], 'scs'),
        (['design', '--rate', 'max'], 'scs'),
        (['design', '--solver', 'scs'], 'clarabel'),
        (['learn'], 'scs'),
        (['learn', '--solver', 'scs'], 'clarabel'),
    ],
)
def test_a_failure_of_the_solver_is_not_called_no_observer(spring, solves, capsys, words, other):
    solves(fails=lambda number: True)
    output = spring.with_name('out.yaml')
    assert main([words[0], str(spring), '-o', str(output), *words[1:]]) == 1
    message = capsys.readouterr().err
    assert 'failed on' in message and f'Try --solver {other}.' in message
    assert 'no observer' not in message and not output.exists()


def test_a_plant_that_cannot_be_observed_is_told_so_whatever_the_solver_does(spring, solves):
    solves(fails=lambda number: True)
    spring.write_text(SPRING.replace('{q: v, v: -q - v}', '{q: -q, v: v}'))
    with pytest.raises(DesignError, match=r'no observer was found.*v cannot be observed'):
        design(spring)


@pytest.mark.parametrize('call', [design, learn])
def test_a_rate_that_is_lower_because_the_solver_failed_comes_with_a_warning(spring, solves, call):
    assert not any('solver' in warning for warning in call(spring).warnings)
    solves(fails=lambda number: number == 1)
    result = call(spring)
    assert result.verdict.proof == 'exact'
    assert any('solver clarabel failed on 1 of' in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ('in_model', 'given', 'used'),
    [('', 'scs', 'SCS'), ('scs', None, 'SCS'), ('scs', 'clarabel', 'CLARABEL')],
)
def test_learn_solves_every_program_with_the_chosen_solver(spring, solves, in_model, given, used):
    spring.write_text(SPRING + (f'design: {{solver: {in_model}}}' if in_model else ''))
    names = solves()
    assert learn(spring, solver=given).verdict.proof == 'exact'
    assert set(names) == {used}


@pytest.mark.parametrize('command', ['design', 'learn'])
@pytest.mark.parametrize('name', SOLVERS)
def test_ctrl_c_during_a_solve_ends_the_command_and_writes_nothing(tmp_path, command, name):
    model = shipped.plant('double_pendulum').model
    words = [command, model, '-o', tmp_path / 'out.yaml', '--solver', name]
    pipes = {'stdout': subprocess.PIPE, 'stderr': subprocess.PIPE, 'text': True}
    with subprocess.Popen([sys.executable, '-c', ANNOUNCING, *words], **pipes) as process:
        try:
            assert process.stdout.readline() == 'solving\n'
            time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            message = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, message) == (130, 'Interrupted.\n')
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != 'linux', reason='only there does SCS get a process of its own')
def test_ctrl_c_is_not_lost_while_scs_has_taken_the_signal_over(monkeypatch):
    waiting = os.getpid()

    def deaf(*arguments, **keywords):
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        time.sleep(0.2)
        os.kill(waiting, signal.SIGINT)
        time.sleep(5)
        raise cp.SolverError

    monkeypatch.setattr(SolvingChain, 'solve_via_data', deaf)
    x, previous = cp.Variable(1), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        answer = solve(cp.Problem(cp.Minimize(x), [x >= 1]), x, 'scs')
    finally:
        signal.signal(signal.SIGINT, previous)
    assert answer.ending is Ending.INTERRUPTED


@pytest.mark.skipif(sys.platform != 'linux', reason='only there does SCS get a process of its own')
def test_ctrl_c_is_not_lost_in_the_hooks_of_a_fork(spring):
    hook = 'import os; os.register_at_fork(after_in_parent=lambda: signal.raise_signal(2))'
    program = ANNOUNCING.replace('sys.exit', f'{hook}\nsys.exit')
    words = ['design', spring, '-o', spring.with_name('out.yaml'), '--solver', 'scs']
    done = subprocess.run([sys.executable, '-c', program, *words], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, 'Interrupted.\n')
    assert not spring.with_name('out.yaml').exists()
