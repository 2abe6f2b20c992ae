"""Files that are built to be slow, and files that are damaged at random."""

import os
import random
import runpy
import subprocess
import sys
from collections import Counter
from fractions import Fraction
from pathlib import Path

import pytest

from contract_observer import InputError, verify
from contract_observer.file import read_observer
from contract_observer.proof import check

ROOT = Path(__file__).resolve().parents[3]
CHECKER = runpy.run_path(str(ROOT / 'benchmarks' / 'checker.py'))
FUZZ = runpy.run_path(str(ROOT / 'benchmarks' / 'fuzz.py'))


# These differ from another in their timing alone, which is the benchmark's matter.
ALIKE = ('factors of atan', 'factors of tanh', 'factors of log', 'medium numbers', 'many factors')
ALIKE += ('a definite Gram matrix', 'a Gram matrix of long numbers', 'everything at once')
ALIKE += ('a long lookup table', 'a lookup table of long numbers')


@pytest.mark.parametrize('name', [name for name in CHECKER['SLOW_FILES'] if name not in ALIKE])
def test_a_slow_file_gets_a_verdict_or_a_refusal_that_names_the_limit(write, name):
    build, expected = CHECKER['SLOW_FILES'][name]
    try:
        answer = verify(write(build())).summary()
    except InputError as error:
        answer = str(error)
    assert expected in answer


def test_shipped_observers_use_little_of_the_budget(config):
    assert max(map(CHECKER['share'], config.glob('*.observer.yaml'))) < 0.05


def test_the_work_is_the_same_in_every_process(config):
    script = 'import runpy, sys; print(runpy.run_path(sys.argv[1])["share"](sys.argv[2]))'
    command = [sys.executable, '-c', script, CHECKER['__file__']]
    command.append(config / 'double_pendulum.observer.yaml')
    answers = {
        subprocess.check_output(command, env=os.environ | {'PYTHONHASHSEED': seed}, cwd=ROOT)
        for seed in '12'
    }
    assert len(answers) == 1


def test_no_mutant_gives_a_traceback_or_a_false_claim(tmp_path):
    outcomes = Counter(FUZZ['trial'](seed, tmp_path) for seed in range(300))
    assert set(outcomes) == {'unreadable', 'invalid', 'exact'}
    assert min(outcomes.values()) > 30


def test_the_fuzzers_oracle_tells_a_linear_form_that_is_wrong(config, tmp_path):
    text = (config / 'beacons.observer.yaml').read_text()
    (tmp_path / 'moved.yaml').write_text(text.replace('(y - 2.36)^2', '(y - 2.37)^2'))
    files = map(read_observer, (config / 'beacons.observer.yaml', tmp_path / 'moved.yaml'))
    assert [FUZZ['is_refuted'](file, 0, random.Random(0)) for file in files] == [False, True]


@pytest.mark.parametrize(('rate', 'true'), [('0.9', True), ('1.1', False)])
def test_the_simulation_and_the_checker_both_tell_a_rate_that_is_too_high(write, rate, true):
    model = {'name': 'm', 'states': ['x'], 'dynamics': {'x': 'sin(x) - 2*x'}, 'measurements': {}}
    file = FUZZ['forged'](write(model), Fraction(rate))
    assert FUZZ['is_refuted'](file, float(rate), random.Random(0)) != true
    assert (check(file).proof == 'exact') == true
