import dataclasses
import json
import math
import re
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from c_driver import (
    BAD_TIME,
    BAD_VALUE,
    CPP,
    FAILED,
    OK,
    SANITIZERS,
    C,
    Reset,
    Step,
    build,
    mismatch,
    ordinary_script,
    rough_script,
    run_c,
    run_python,
)

from contract_observer import load, shipped
from contract_observer.algebra.polynomial import Polynomial
from contract_observer.errors import InputError, ProofError
from contract_observer.file import Handover, read_observer
from contract_observer.step.system import system_of
from contract_observer_design import design, export
from contract_observer_design.c_export import names
from contract_observer_design.cli import main
from contract_observer_design.synthesis.certificate import save

HERE = Path(__file__).parent
ROTOR = HERE.parents[1] / 'runtime' / 'stream_observers' / 'rotor.observer.yaml'
PENDULUM = shipped.plant('pendulum').observer
DESIGNED = ('ball', 'cut_ball', 'mixed_map', 'tables')
MADE = (*DESIGNED, 'cubic_map', 'handover', 'forward_robot')

compiled = pytest.mark.skipif(
    not (shutil.which('cc') and shutil.which('c++')), reason='needs a C and a C++ compiler'
)


@pytest.fixture(scope='module')
def observers(tmp_path_factory):
    """The shipped observers, and one for each feature that they may lack."""
    folder = tmp_path_factory.mktemp('observers')
    paths = {name: folder / f'{name}.yaml' for name in MADE}
    paths['cubic_map'] = HERE / 'cubic_map.observer.yaml'
    paths['forward_robot'] = ROTOR.parents[1] / 'core/format_2/wheeled_robot.observer.yaml'
    for name in DESIGNED:
        design(HERE / f'{name}.yaml', paths[name])
    save(with_handover(read_observer(ROTOR)), paths['handover'])
    return paths | {name: shipped.plant(name).observer for name in shipped.plants()}


def with_handover(file, gain=40_000):
    """Add gain * (position - q) to f's first row, which adds 2 gain to the Gram's first entry."""
    [square] = file.law.contraction.squares
    (a, b), row = square.gram
    square = dataclasses.replace(square, gram=((a + 2 * gain, b), row))
    law = dataclasses.replace(
        file.law,
        f=(file.law.f[0] + (Polynomial.of('position') - Polynomial.of('q')) * gain, file.law.f[1]),
        contraction=dataclasses.replace(file.law.contraction, squares=(square,)),
    )
    return dataclasses.replace(file, handover=Handover(law, Fraction(41, 1000)))


def compile_source(folder, text, flags):
    (folder / 'main.c').write_text(text)
    command = [*flags, folder / 'main.c', '-o', folder / 'main', '-lm']
    return subprocess.run(command, capture_output=True, text=True)


def test_the_observers_cover_curved_regions_handover_and_each_kind_of_e(observers):
    systems = {name: system_of(read_observer(observers[name])) for name in (*MADE, 'nonlinear_rc')}
    assert [(s.explicit, s.discrete) for s in systems.values()] == [
        (True, False),
        (True, False),
        (True, True),
        (True, False),
        (False, True),
        (True, False),
        (True, False),
        (False, False),
    ]
    assert systems['ball'].enforced == [0, 1] and systems['handover'].handover > 0


@compiled
# ins takes long to compile, and has no feature that inclination and beacons lack.
@pytest.mark.parametrize('name', [*(x for x in shipped.plants() if x != 'ins'), *MADE])
def test_c_matches_python_through_every_safeguard_under_the_sanitizers(observers, name, tmp_path):
    observer, script = load(observers[name]), rough_script(read_observer(observers[name]).model)
    c = run_c(build(observers[name], tmp_path, [*C, *SANITIZERS]), observer, script)
    python = run_python(observer, script)
    assert set(c.status) == {OK, BAD_TIME, BAD_VALUE}
    assert (c.status == python.status).all()
    assert mismatch(c.estimates, python.estimates) < 1e-9
    # On the region's edge, the last bit decides whether a step counts as held.
    same = c.flags == python.flags
    assert same[:, [0, 1, 3, 4]].all() and same[:, 2].mean() > 0.9
    assert mismatch(c.covariances, python.covariances) < 1e-9
    taken = c.status == OK
    assert mismatch(c.derived[taken], python.derived[taken]) < 1e-9


@compiled
@pytest.mark.parametrize('name', ['pendulum', 'two_tanks', *DESIGNED])
def test_float_as_optimised_cpp_follows_python_even_at_a_wall_clock_time(observers, name, tmp_path):
    script = [
        dataclasses.replace(line, t=line.t + 1.7e9) if isinstance(line, Step) else line
        for line in rough_script(read_observer(observers[name]).model)
    ]
    observer = load(observers[name], filter=False)
    program = build(observers[name], tmp_path, [*CPP, '-O2'], 'float', filter=False)
    c, python = run_c(program, observer, script), run_python(observer, script)
    assert (c.status == python.status).all()
    assert 1e-9 < mismatch(c.estimates, python.estimates) < 1e-3
    assert not c.covariances.any()


@compiled
@pytest.mark.parametrize('name', ['pendulum', 'flexible_joint', 'fan_arcak', 'henon'])
def test_a_filter_in_float_stays_positive_and_within_its_own_bands_of_python(name, tmp_path):
    path = shipped.plant(name).observer
    observer = load(path)
    start, *steps = ordinary_script(observer.model, 2000 if name != 'fan_arcak' else 200)
    script, n = [Reset(tuple(3 * x + 1 for x in start.state)), *steps], len(observer.states)
    c = run_c(build(path, tmp_path, [*CPP, '-O2'], 'float'), observer, script)
    python = run_python(observer, script)
    assert (c.flags[:, 3] == python.flags[:, 3]).all()
    P = c.covariances.reshape(-1, n, n)
    deviations = np.sqrt(P.diagonal(axis1=1, axis2=2))
    assert np.linalg.eigvalsh(P / deviations[:, None] / deviations[:, :, None]).min() > 0
    assert (abs(c.estimates - python.estimates) < 0.3 * deviations + 1e-5).all()


@compiled
@pytest.mark.parametrize(
    ('dynamics', 'region', 'start'),
    [
        ({'x': '1000*u - 20*sqrt(x - 1e5)'}, ['1e5 <= x <= 3e7'], (1e5,)),
        ({'q': 'x - 0.001*(q - 100)', 'x': '10*u - x - tanh(1000*x)'}, [], (100, 0)),
    ],
)
def test_float_leaves_a_place_where_the_plant_is_very_steep(dynamics, region, start, tmp_path):
    model = {'name': 'steep', 'states': list(dynamics), 'inputs': ['u'], 'dynamics': dynamics}
    (tmp_path / 'm.yaml').write_text(json.dumps(model | {'measurements': {}, 'region': region}))
    design(tmp_path / 'm.yaml', tmp_path / 'o.yaml', rate=0.0005)
    observer, program = load(tmp_path / 'o.yaml'), build(tmp_path / 'o.yaml', tmp_path, C, 'float')
    script = [Reset(start), *(Step(0.001 * k, (1.0,), ()) for k in range(5))]
    ours, exact = run_c(program, observer, script), run_python(observer, script)
    assert ours.estimates[-1, -1] - start[-1] == pytest.approx(
        exact.estimates[-1, -1] - start[-1], rel=0.02
    )


@compiled
def test_c_matches_python_where_the_guess_across_a_gap_overflows(tmp_path):
    dynamics = {'T': 'w - T', 'w': 'u - w - 4/(1 + exp(-10*w)) + 2'}
    model = {'name': 'sigmoid', 'states': ['T', 'w'], 'inputs': ['u'], 'dynamics': dynamics}
    (tmp_path / 'm.yaml').write_text(json.dumps(model | {'measurements': {}}))
    design(tmp_path / 'm.yaml', tmp_path / 'o.yaml', rate=0.3)
    observer, program = load(tmp_path / 'o.yaml'), build(tmp_path / 'o.yaml', tmp_path, C)
    script = [Reset((0.5, 0.5)), *(Step(t, (u,), ()) for t, u in ((0, -3), (0.01, -3), (60, 1)))]
    c, python = run_c(program, observer, script), run_python(observer, script)
    assert (c.status == OK).all()
    assert mismatch(c.estimates, python.estimates) < 1e-9


@compiled
def test_a_step_that_overflows_fails_and_leaves_no_trace(tmp_path):
    path = shipped.plant('fan_arcak').observer
    observer, script = load(path), ordinary_script(read_observer(path).model, 20)
    program = build(path, tmp_path, [*C, *SANITIZERS])
    huge = Step(script[9].t + 0.01, (), (1e200,))
    spoiled = run_c(program, observer, [*script[:10], huge, Reset((math.nan,) * 3), *script[10:]])
    assert list(spoiled.status[10:12]) == [FAILED, BAD_VALUE]
    clean = run_c(program, observer, script)
    assert (np.delete(spoiled.estimates, [10, 11], axis=0) == clean.estimates).all()


@compiled
@pytest.mark.parametrize('flags', [C, [*CPP, '-std=c++17', '-Wold-style-cast']], ids=['c', 'c++'])
def test_all_headers_of_both_types_compile_together_and_twice(observers, flags, tmp_path):
    real = 'float' if flags is C else 'double'  # the test against Python covers double in C
    for name, path in observers.items():
        export(path, tmp_path / f'{name}.h', real=real)
    export(PENDULUM, tmp_path / 'other.h', real='double' if flags is C else 'float')
    text = ''.join(f'#include "{name}.h"\n' for name in [*observers, 'other', 'pendulum'])
    done = compile_source(tmp_path, text, [*flags, '-fsyntax-only'])
    assert (done.returncode, done.stderr) == (0, '')


@compiled
def test_fast_math_and_two_observers_of_one_name_do_not_compile(tmp_path):
    (tmp_path / 'old').mkdir()
    export(PENDULUM, tmp_path / 'arm.h')
    export(ROTOR, tmp_path / 'old' / 'arm.h')
    flags = [*C, '-fsyntax-only']
    assert 'NaN' in compile_source(tmp_path, '#include "arm.h"\n', [*flags, '-ffast-math']).stderr
    both = '#include "arm.h"\n#include "old/arm.h"\n'
    assert 'ARM_STATES' in compile_source(tmp_path, both, flags).stderr


@compiled
def test_names_that_c_cannot_hold_neither_break_nor_change_the_code(tmp_path):
    model = tmp_path / 'model.yaml'
    model.write_text(
        'name: name_step */ $f /*\nsample_time: 0.1\n'
        'states: [θ, int, u03b8, _x]\ninputs: [NAME_STATES]\n'
        'dynamics: {θ: -θ + NAME_STATES, int: -int, u03b8: -u03b8, _x: -_x}\n'
        'measurements: {y0: θ}\noutputs: {sin_: 2*int}\ndesign: {rate: 0.5}\n',
        encoding='utf-8',
    )
    design(model, tmp_path / 'observer.yaml')
    assert export(tmp_path / 'observer.yaml', tmp_path / '2 é-x.h').prefix == 'observer_2_u00e9_x'
    (tmp_path / '2 é-x.h').rename(tmp_path / 'odd.h')
    text = """#include "odd.h"
        int main(void) {
            return !(OBSERVER_2_U00E9_X_STATE_u03b8_1 == 0 && OBSERVER_2_U00E9_X_STATE_int == 1
                     && OBSERVER_2_U00E9_X_STATE_u03b8 == 2 && OBSERVER_2_U00E9_X_STATE_x == 3);
        }
    """
    assert compile_source(tmp_path, text, C).stderr == ''
    assert subprocess.run([tmp_path / 'main']).returncode == 0
    assert ' * name_step * / $f / *: proved' in (tmp_path / 'odd.h').read_text(encoding='ascii')


@compiled
def test_no_text_can_end_a_comment(tmp_path):
    random = np.random.default_rng(0)
    pieces = [
        '*',
        '/',
        '*/',
        '/*',
        '\\',
        '\n',
        '\r',
        '??/',
        '?',
        '#error',
        'θ',
        '\u202e',
        '\0',
        ' ',
    ]
    texts = (''.join(random.choice(pieces, 6)) for _ in range(2000))
    source = ''.join(f'/* {names.comment(text)}\n */\n' for text in texts) + 'int x;\n'
    assert compile_source(tmp_path, source, [*C, '-fsyntax-only']).stderr == ''


def test_a_header_holds_no_allocation_and_no_variable_global(tmp_path):
    export(PENDULUM, tmp_path / 'arm.h')
    lines = (tmp_path / 'arm.h').read_text().splitlines()
    statics = [line.split() for line in lines if 'static ' in line]
    assert statics and all(words[1] in ('inline', 'const') for words in statics)
    includes = {line.split()[1] for line in lines if line.startswith('#include')}
    assert includes == {'<float.h>', '<math.h>', '<stdbool.h>', '<stddef.h>'}


def test_a_failed_or_numerical_proof_is_not_exported(tmp_path):
    header, file = tmp_path / 'arm.h', tmp_path / 'observer.yaml'
    header.write_text('kept')
    file.write_text(ROTOR.read_text().replace('rate: 20', 'rate: 21'))
    with pytest.raises(ProofError, match='the proof fails'):
        export(file, header)
    save(dataclasses.replace(read_observer(ROTOR), margin=Fraction(1, 10**9)), file)
    with pytest.raises(ProofError, match='only numerical'):
        export(file, header)
    assert header.read_text() == 'kept'


def test_a_coefficient_beyond_float_is_refused_for_float_alone(tmp_path):
    file = tmp_path / 'observer.yaml'
    file.write_text(ROTOR.read_text().replace('power: torque*v', 'power: 1e39*v'))
    export(file, tmp_path / 'arm.h')
    with pytest.raises(InputError, match='too large for float'):
        export(file, tmp_path / 'arm.h', real='float')


def test_the_command_reports_its_prefix_and_refuses_a_wrong_output(tmp_path, capsys):
    assert main(['export', str(PENDULUM), '-o', str(tmp_path / 'My-Arm.hpp'), '--json']) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report['prefix'], report['proof'], report['real']) == ('my_arm', 'exact', 'double')
    for output in ('arm.yaml', 'missing/arm.h'):
        assert main(['export', str(PENDULUM), '-o', str(tmp_path / output)]) == 2
    assert [path.name for path in tmp_path.iterdir()] == ['My-Arm.hpp']


@compiled
def test_the_example_in_the_manual_prints_what_it_says(tmp_path):
    page = HERE.parents[2] / 'docs' / 'export.md'
    if not page.exists():
        pytest.skip('the manual is not part of this copy')
    export(PENDULUM, tmp_path / 'pendulum.h')
    source = page.read_text(encoding='utf-8').split('```c\n')[1].split('```')[0]
    assert compile_source(tmp_path, source, C).stderr == ''
    assert subprocess.run([tmp_path / 'main'], capture_output=True).stdout == b'0.500\n'


@compiled
def test_a_table_of_a_thousand_rows_is_proved_and_runs_in_float_as_in_python(tmp_path):
    soc = np.linspace(0, 1, 1000)
    volts = 3.4 + 0.7 * soc - 0.4 * np.exp(-12 * soc) + 0.02 * np.sin(9 * soc)
    text = (HERE.parents[1] / 'runtime' / 'core' / 'lookups' / 'battery.yaml').read_text()
    model, path = tmp_path / 'battery.yaml', tmp_path / 'battery.observer.yaml'
    model.write_text(re.sub(r'interp.*', f'interp(soc, {soc.tolist()}, {volts.tolist()})', text))
    assert design(model, path).verdict.proof == 'exact'
    observer, script = load(path), ordinary_script(read_observer(path).model, 1000)
    c = run_c(program := build(path, tmp_path, CPP, 'float'), observer, script)
    assert mismatch(c.estimates, run_python(observer, script).estimates) < 1e-4
    [i], [volt], (charge, lag) = script[-1].u, script[-1].y, c.estimates[-1]
    assert np.interp(charge, soc, volts) - lag - 0.03 * i == pytest.approx(volt, abs=0.02)
    # A guess beyond the table is held at its end, where rounding must not blind the filter.
    for guess in (-2.1, -1.3, -0.7, 1.7, 2.3, 3.1):
        resting = [Reset((guess, 0)), Step(0, (0,), (3.8,)), Step(1, (0,), (3.8,))]
        variances = run_c(program, observer, resting).covariances[:, 0]
        assert variances[2] < variances[1] / 10


FAR_DRIVE = """#include "robot.h"
int main(void)
{
    const float origins[] = {100, 3948996}, u[] = {0.5f, 0};
    for (int far = 0; far < 2; ++far) {
        robot_observer robot;
        robot_reset(&robot, NULL);
        for (int k = 0; k < 10; ++k) {
            const float fix[] = {0.01f * k, origins[far]};
            if (robot_step(&robot, 0.02 * k, u, fix) || robot.effort.coarse != far) return 1;
        }
    }
    return 0;
}
"""


@compiled
def test_float_cautions_of_a_map_coordinate_and_its_step_says_so(tmp_path):
    robot, header = shipped.plant('wheeled_robot').observer, tmp_path / 'robot.h'
    assert not export(robot, header, filter=False).warnings
    [caution] = export(robot, header, real='float').warnings
    assert '|y| > ' in caution and '--real double' in caution
    (tmp_path / 'main.c').write_text(FAR_DRIVE)
    subprocess.run(['cc', 'main.c', '-o', 'main', '-lm'], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / 'main'], check=True)
