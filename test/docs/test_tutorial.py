"""Follows docs/tutorial.md as a reader would, from the page's own files and commands.

A block of code is a file if the text before it ends with "Save this as `NAME`:" or "Add this line
to `NAME`:". A `console` block holds commands and their output, in which `...` stands for any text.
A comment that begins "not tested" before a block leaves it out.
"""

import ast
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass

import pytest

PROGRAMS = {
    'contract-observer': ['-m', 'contract_observer_design'],
    'observer_node': ['-m', 'contract_observer.ros.observer_node'],
    'plant_node': ['-m', 'contract_observer.ros.plant_node'],
    'python': [],
}
NUMBER = re.compile(r'\d+(?:\.\d+)?(?:e[-+]?\d+)?')
# The gains come from a solver, whose versions differ in the last digits.
TOLERANCE = 0.03
PATIENCE = 90.0


@dataclass(frozen=True)
class File:
    name: str
    text: str
    mode: str


@dataclass(frozen=True)
class Command:
    words: list
    shown: str

    @property
    def line(self):
        return [sys.executable, *PROGRAMS[self.words[0]], *self.words[1:]]


def steps_of(page):
    """Yield the page's files and commands in order. No block may be passed over unmarked."""
    for before, language, text in re.findall(r'(?s)(.*?)```(\w*)\n(.*?)```', page):
        before = ' '.join(before.split())
        if re.search(r'<!-- not tested[^>]*-->$', before):
            continue
        if language == 'console':
            for line, shown in re.findall(r'(?m)^\$ (.*)\n((?:[^$].*\n)*)', text):
                yield Command(shlex.split(line), shown)
        else:
            file = re.search(r'(Save this as|Add this line to) `(\S+)`:$', before)
            assert file, f'this block is neither a file nor a command:\n{text}'
            yield File(file[2], text, 'w' if file[1].startswith('Save') else 'a')


def agrees(shown, printed):
    """Compare output with the page's, but for spacing, `...` and the last digits of numbers."""
    pieces = (NUMBER.split(piece.strip()) for piece in ' '.join(shown.split()).split('...'))
    pattern = '.*'.join(f'({NUMBER.pattern})'.join(map(re.escape, piece)) for piece in pieces)
    match = re.fullmatch(pattern, ' '.join(printed.split()))
    wanted = pytest.approx([float(x) for x in NUMBER.findall(shown)], rel=TOLERANCE)
    return bool(match) and [float(x) for x in match.groups()] == wanted


@pytest.fixture(scope='module')
def environment(root, loopback):
    return {
        **os.environ,
        **loopback,
        'PYTHONPATH': os.pathsep.join(filter(None, [str(root), os.environ.get('PYTHONPATH')])),
        'RCUTILS_CONSOLE_OUTPUT_FORMAT': '[{severity}] [{name}]: {message}',
        'RCUTILS_COLORIZED_OUTPUT': '0',
    }


@pytest.fixture(scope='module')
def desk(root, needs, environment, tmp_path_factory):
    """Do all that needs no ROS. Return the folder, each command's result, and the commands left."""
    needs('design')
    folder, results, left = tmp_path_factory.mktemp('tutorial'), [], []
    for step in steps_of((root / 'docs' / 'tutorial.md').read_text(encoding='utf-8')):
        if isinstance(step, File):
            with open(folder / step.name, step.mode, encoding='utf-8') as file:
                file.write(step.text)
        elif step.words[0] == 'contract-observer':
            done = subprocess.run(
                step.line, cwd=folder, env=environment, capture_output=True, encoding='utf-8'
            )
            results.append((step, done))
        else:
            left.append(step)
    return folder, results, left


def test_each_command_prints_what_the_page_shows(desk):
    _, results, _ = desk
    assert {command.words[1] for command, _ in results} >= {'design', 'verify', 'simulate', 'run'}
    for command, done in results:
        printed = done.stdout + done.stderr
        assert agrees(command.shown, printed), f'{shlex.join(command.words)}\n{printed}'
        assert done.returncode == int('no observer was found' in command.shown)


def test_the_three_terminals_find_the_weight(needs, desk, environment):
    needs('ros')
    folder, _, commands = desk
    with ExitStack() as stack:

        def start(command, *more):
            log = folder / f'{command.words[0]}.log'
            file = stack.enter_context(log.open('w'))
            process = stack.enter_context(
                subprocess.Popen(
                    [*command.line, *more], cwd=folder, env=environment, stdout=file, stderr=file
                )
            )
            stack.callback(process.kill)
            return process, log

        def wait_for(log, shown):
            deadline = time.monotonic() + PATIENCE
            while not agrees(shown, log.read_text()):
                assert time.monotonic() < deadline, log.read_text()
                time.sleep(0.1)

        observer_command, listener_command, plant_command = commands
        observer, log = start(observer_command)
        wait_for(log, observer_command.shown)
        listener, heard = start(listener_command)
        # A reader's listener is ready before the plant starts. This one may be late by any time.
        wait_for(start(plant_command, '-p', f'duration:={PATIENCE}')[1], plant_command.shown)
        assert listener.wait(PATIENCE) == 0
        observer.send_signal(signal.SIGINT)
        assert observer.wait(PATIENCE) == 0
    # Which estimates the listener hears first depends on discovery, so only the end is compared.
    weights, shown = map(ast.literal_eval, (heard.read_text(), listener_command.shown))
    assert len(weights) == len(shown)
    assert weights[-3:] == pytest.approx(shown[-3:], abs=1)


@pytest.mark.parametrize(
    ('printed', 'expected'),
    [
        ('gain  5.72\nand more\nWrote a.yaml', True),
        ('gain 6.5\nWrote a.yaml', False),
        ('gain -5.711\nWrote a.yaml', False),
        ('gain 5.711\nWrote b.yaml', False),
        ('gain 5.711\nWrote a.yaml\nWarning', False),
    ],
)
def test_only_spacing_gaps_and_last_digits_may_differ(printed, expected):
    assert agrees('gain 5.711\n...\nWrote a.yaml\n', printed) == expected
