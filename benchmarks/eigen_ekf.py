"""Times the exported step against an EKF in C++, on model code from the same printer.

The EKF is eigen_ekf.cpp. It needs Eigen's headers, as Debian's libeigen3-dev has them.
"""

import os
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from contract_observer import load
from contract_observer.algebra.expression import jacobian, substitute, symbol
from contract_observer.step.program import Program
from contract_observer_design import export
from contract_observer_design.c_export.code import REALS, c_source
from contract_observer_design.comparison.filters import Extended
from contract_observer_design.comparison.prediction import Predictor
from contract_observer_design.comparison.runs import follow, known_start

EIGEN = Path(os.environ.get('EIGEN3_INCLUDE_DIR') or '/usr/include/eigen3')
COMPILER = ['c++', '-std=c++17', '-O2', '-DNDEBUG']
AGREEMENT = 1e-3  # of a state's usual size, between C and Python


def available():
    return (EIGEN / 'Eigen' / 'Dense').is_file() and bool(shutil.which(COMPILER[0]))


class ModelCode(Predictor):
    """The equations on which FilterPy's EKF runs, as programs. Matrices go column by column."""

    def programs(self, model, order):
        n, point = len(self._x), {'x': self._x, 'u': self._u}
        after, F = self._stepped(order)
        step = point | {'end': [f'end_{name}' for name in self._u], 'length': ['h']}
        columns = [entry for j in range(n) for entry in F[j::n]]
        yield Program(step, (), {'after': after, 'F': columns}, 'predict')
        renamed = dict(zip(model.states + model.inputs, map(symbol, self._x + self._u)))
        g = substitute(model.measurements.values(), renamed)
        columns = [entry for column in zip(*jacobian(g, self._x)) for entry in column]
        yield Program(point, (), {'g': g, 'H': columns}, 'measure')


def model_header(plant, tuning, start):
    model, n, variances = plant.model, len(start), np.square(tuning.noise)
    constants = {
        'START': start,
        'FIRST_VARIANCES': plant.sizes**2,
        'PROCESS_VARIANCES': variances[:n],
        'MEASUREMENT_VARIANCES': variances[n:],
    }
    flags = {'DISCRETE': model.discrete, 'HELD': tuning.held, 'AVERAGED': tuning.averaged}
    lines = ['typedef double name_real;']
    lines += [f'constexpr bool {name} = {int(value)};' for name, value in flags.items()]
    for name, values in constants.items():
        lines.append(f'constexpr double {name}[] = {{{", ".join(map(str, map(float, values)))}}};')
    programs = ModelCode(model).programs(model, tuning.order)
    return '\n'.join([*lines, c_source(programs, REALS['double']), ''])


def step_times(path, plant, tuning, run):
    """Return the seconds for a step of the proved observer 'alone', the 'whole' and the 'EKF'.

    Raises RuntimeError if what was timed does not end where its twin in Python does.
    """
    start = known_start(run, plant.model)
    ekf = Extended(plant, replace(tuning, input_noise=()))  # the lean EKF takes inputs as exact
    twins = {'alone': load(path, filter=False), 'whole': load(path), 'EKF': ekf}
    with tempfile.TemporaryDirectory() as scratch:
        folder, source = Path(scratch), Path(__file__).with_suffix('.cpp')
        export(path, folder / 'alone.h', filter=False)
        export(path, folder / 'whole.h')
        (folder / 'model.h').write_text(model_header(plant, tuning, start))
        program = folder / 'timer'
        subprocess.run([*COMPILER, '-I', EIGEN, '-I', folder, source, '-o', program], check=True)
        rows = np.array([[t, *u, *y] for t, u, y in run.samples]).tobytes()
        done = subprocess.run([program], input=rows, stdout=subprocess.PIPE, check=True)
    times, estimates = np.split(np.array(done.stdout.split(), float), [len(twins)])
    for (name, twin), estimate in zip(twins.items(), estimates.reshape(len(twins), -1)):
        difference = (abs(estimate - follow(run, twin, start)[-1]) / plant.sizes).max()
        if not difference <= AGREEMENT:
            raise RuntimeError(f'{plant.model.name}: {name!r} is {difference:.2g} from Python.')
    return dict(zip(twins, times.tolist()))
