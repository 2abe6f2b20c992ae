"""Hold the observers against an EKF and a UKF on every shipped plant and every real log.

    python benchmarks/comparison.py [PART ...] [--only NAME ...] [--learned FOLDER] [--jobs N]

It prints the Markdown tables of docs/comparison.md. The parts are `accuracy`, `starts`, `logs`,
`export`, `python` and `c`, and each can run alone. The last two take times, and need a quiet
machine. The logs are found through CONTRACT_OBSERVER_DATA, and Eigen through EIGEN3_INCLUDE_DIR.
"""

import argparse
import itertools
import math
import os
import platform
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

os.environ.update(OMP_NUM_THREADS='1', OPENBLAS_NUM_THREADS='1')
ROOT = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(ROOT / 'test' / 'design' / name) for name in ('c_export', 'comparison')]

import c_driver  # noqa: E402
import eigen_ekf  # noqa: E402
import recordings  # noqa: E402

from contract_observer import load, shipped  # noqa: E402
from contract_observer.model import read_model  # noqa: E402
from contract_observer_design.comparison import far_starts, learn_into  # noqa: E402
from contract_observer_design.comparison.evaluation import Evaluation, quietly, step_times  # noqa: E402
from contract_observer_design.comparison.runs import (  # noqa: E402
    halves,
    known_start,
    simulated_run,
    simulated_runs,
)
from contract_observer_design.comparison.scaled_plant import ScaledPlant  # noqa: E402
from contract_observer_design.comparison.tuning import tuned_ekf  # noqa: E402

DATA = Path(os.environ.get('CONTRACT_OBSERVER_DATA') or ROOT.parent / 'shared' / 'data')
OURS, FILTERS = ('designed', 'learned'), ('EKF', 'UKF')
EVERY = (*OURS, *FILTERS, 'differences')
# For each log that trains, the logs that it is scored on. None is scored on itself.
FOLDS = {
    'direct_collocation': ('ddp',),
    'ddp': ('direct_collocation', 'sac', 'energy_shaping'),
    'acrobot_ilqr': ('acrobot_mcpilco',),
    'labyrinth': (),
}
# Whether a filter escapes a wrong solution can hang on one draw of the noise, so the far starts
# are shared among several runs.
FAR_RUNS = 10
# What a user would try on a filter that gets lost: factors on the deviations of its process noise
# and of its first guess. Each pair is tried with the tuned rule of integration and with RK4.
MORE_NOISE, MORE_DOUBT = (1, 3, 10, 20, 30, 100), (1, 10, 100)


def observers_of(plant, label, training, arguments):
    """Return the shipped observer's file, and a learned one's, which is made unless it is there."""
    learned = arguments.learned / f'{label}.observer.yaml'
    if not learned.exists():
        learn_into(learned, read_model(plant.model), training)
    return {'designed': plant.observer, 'learned': learned}


def loaded(paths):
    return {name: load(path) for name, path in paths.items()}


def simulated_evaluation(name, arguments):
    """Return a plant's observer files, its estimators, and runs that none of them has seen."""
    plant = shipped.plant(name)
    training, test = simulated_runs(read_model(plant.model), seed=0)
    paths = observers_of(plant, name, (), arguments)
    return paths, Evaluation(loaded(paths), training, simulated=True), test


def figure(value):
    if isinstance(value, str):
        return value
    if value is None or math.isnan(value):
        return '–'
    return 'failed' if math.isinf(value) else f'{value:,.0f}' if value >= 999.5 else f'{value:.3g}'


def table(title, head, rows):
    print(f'\n### {title}\n')
    for cells in (head, ['---', *['--:'] * (len(head) - 1)], *rows):
        print('| ' + ' | '.join(map(figure, cells)) + ' |')


def errors_across(rows, measure):
    """Return each estimator's error, and then the learned observer's over the better filter's."""
    errors = {name: measure(row) for name, row in rows.items()}
    return [*map(errors.get, EVERY), errors['learned'] / min(errors[name] for name in FILTERS)]


def measure_accuracy(name, arguments):
    _, evaluation, test = simulated_evaluation(name, arguments)
    return evaluation.rows(test, starts=0)


def print_accuracy(results):
    for kind in ('steady', 'transient'):
        rows = [
            [name, *errors_across(rows, lambda row: 100 * getattr(row, kind))]  # noqa: B023
            for name, rows in results.items()
        ]
        head = ['Plant', *EVERY, 'learned / better filter']
        median = ['Median', *[''] * len(EVERY), statistics.median(row[-1] for row in rows)]
        table(f'{kind.title()} error, % of usual size', head, [*rows, median])


class Retuned:
    """A filter with more process noise, more doubt in its first guess, or another rule."""

    def __init__(self, plant, original, noise, doubt, order):
        tuning, n = original.tuning, len(plant.sizes)
        deviations = (*(noise * x for x in tuning.noise[:n]), *tuning.noise[n:])
        self._filter = type(original)(plant, replace(tuning, noise=deviations, order=order))
        self._doubt, self.step = doubt, self._filter.step
        changes = {
            f'process noise ×{noise}': noise != 1,
            f'first deviations ×{doubt}': doubt != 1,
            'RK4': order != tuning.order,
        }
        self.remedy = ', '.join(text for text, made in changes.items() if made) or 'none'

    def reset(self, state):
        self._filter.reset(state)
        self._filter.core.P = self._filter.core.P * self._doubt**2


@dataclass(frozen=True)
class Recovery:
    """How an estimator did from the far starts, and its steady error in % of the usual size."""

    starts: int
    lost: int
    steady: float
    remedy: str


class FarStarts:
    """A plant's far starts, shared among runs with noise of their own."""

    def __init__(self, plant, test, count):
        self._plant, self._test, self._count = plant, test, count
        length = far_starts.horizon(plant, max(test, key=len))
        runs = [simulated_run(plant.model, seed, length) for seed in range(FAR_RUNS)]
        guesses = far_starts.far_guesses(plant, runs[0], count, seed=0)
        self._groups = [(run, guesses[k::FAR_RUNS]) for k, run in enumerate(runs)]

    def recovery(self, estimator, remedy=''):
        lost = sum(self._lost(estimator, *group) for group in self._groups)
        return Recovery(self._count, lost, self._steady(estimator), remedy)

    def best_recovery(self, original):
        """Retune a filter on these very starts: for the fewest lost, then for the least error."""
        choices = itertools.product(MORE_NOISE, MORE_DOUBT, sorted({original.tuning.order, 4}))
        filters = sorted((Retuned(self._plant, original, *x) for x in choices), key=self._steady)
        for kalman in filters:
            if self._loses_none(kalman):
                return Recovery(self._count, 0, self._steady(kalman), kalman.remedy)
        found = (self.recovery(kalman, kalman.remedy) for kalman in filters)
        return min(found, key=lambda recovery: recovery.lost)

    def _loses_none(self, estimator):
        for k, group in enumerate(self._groups):
            if self._lost(estimator, *group):
                # The next filter is likely to fail on the same starts, so they go first.
                self._groups.insert(0, self._groups.pop(k))
                return False
        return True

    def _lost(self, estimator, run, guesses):
        return len(guesses) - far_starts.outcomes(self._plant, estimator, run, guesses)['back']

    def _steady(self, estimator):
        errors = self._plant.steady_errors(estimator, self._test)
        return 100 * self._plant.relative(errors, self._test)


def measure_starts(name, arguments):
    """Return each estimator's recovery, and for each filter that lost a start its best one."""
    _, evaluation, test = simulated_evaluation(name, arguments)
    far = FarStarts(evaluation.plant, test, arguments.starts)
    with quietly():
        found = {
            key: far.recovery(x) for key, x in (evaluation.observers | evaluation.filters).items()
        }
        retuned = {
            key: far.best_recovery(x) for key, x in evaluation.filters.items() if found[key].lost
        }
    return found, retuned


def print_starts(results):
    names = (*OURS, *FILTERS)
    counts = {
        plant: [
            found['EKF'].starts,
            *(found[name].lost for name in names),
            *((found | retuned)[name].lost for name in FILTERS),
        ]
        for plant, (found, retuned) in results.items()
    }
    rows = {plant: row for plant, row in counts.items() if any(row[1:])}
    if rest := [row for plant, row in counts.items() if plant not in rows]:
        rows[f'The other {len(rest)}'] = list(map(sum, zip(*rest)))
    head = ['Plant', 'Starts', *names, *(f'{name}, retuned' for name in FILTERS)]
    table('Far starts that do not come back', head, [[key, *row] for key, row in rows.items()])
    rows = [
        [plant, name, best.remedy, best.steady, best.steady / found[name].steady]
        for plant, (found, retuned) in results.items()
        for name, best in retuned.items()
    ]
    head = ['Plant', 'Filter', 'Remedy', 'Steady error, % of usual size', 'Retuned / before']
    table('What the retuning costs', head, rows)


def measure_logs(name, arguments):
    """Train on one log, or on the first part of one, and score others."""
    run = recordings.read(DATA, name)
    training, about = [run], f'`{name}`'
    tests = {other: [recordings.read(DATA, other)] for other in FOLDS[name]}
    if name == 'labyrinth':
        training, tests['labyrinth, second half'] = halves([run])
        about = 'its first half'
    if name == 'acrobot_ilqr':
        # The robot swings up in the first half and then stands, so the cut is within the swing.
        cut = len(run) // 4
        training, tests['acrobot_ilqr, last 3/4'] = [run[:cut]], [run[cut:]]
        about = 'first 1/4 of `acrobot_ilqr`'
    paths = observers_of(recordings.plant_of(name), name, training, arguments)
    evaluation = Evaluation(loaded(paths), training, simulated=False)
    return [
        [
            key,
            about,
            *errors_across(evaluation.rows(test, 0), lambda x: math.hypot(*x.errors.values())),
        ]
        for key, test in tests.items()
    ]


def print_logs(results):
    head = ['Log', 'Trained on', *EVERY, 'learned / better filter']
    rows = [row for group in results.values() for row in group]
    table('Real logs: RMS error of velocity in rad/s, or of position in m', head, rows)
    if 'labyrinth' in results:
        heading, position = recordings.from_any_heading(DATA)
        print(
            f'\nlabyrinth, designed, the worst of 24 headings: {heading:.2f} rad, {position:.3f} m.'
        )


def timed_parts(name):
    """Return a plant's shipped file, its scaled plant, its tuned EKF, and a run to time them on."""
    path = shipped.plant(name).observer
    observer = load(path)
    training, [run, *_] = simulated_runs(observer.model, seed=0)
    with quietly():
        plant = ScaledPlant(observer, training, simulated=True)
        return path, plant, tuned_ekf(plant, training), run


def measure_python(name, arguments):
    path, plant, ekf, run = timed_parts(name)
    timed = {'proved observer': load(path, filter=False), 'whole step': load(path), 'EKF': ekf}
    return step_times(timed, run, known_start(run, plant.model))


def measure_c(name, arguments):
    return eigen_ekf.step_times(*timed_parts(name))


def print_times(title, per_second, results):
    ours = ('proved observer', 'whole step')
    rows = [
        [plant, *(per_second * x for x in times.values()), *(times[x] / times['EKF'] for x in ours)]
        for plant, times in results.items()
    ]
    names, ratios = next(iter(results.values())), [f'{name} / EKF' for name in ours]
    medians = [statistics.median(row[k] for row in rows) for k in (-2, -1)]
    table(title, ['Plant', *names, *ratios], [*rows, ['Median', *[''] * len(names), *medians]])


def measure_export(name, arguments):
    """Return the largest difference of C from Python. A warning or a sanitizer's report raises."""
    plant, differences = shipped.plant(name), []
    model = read_model(plant.model)
    scripts = [c_driver.ordinary_script(model, 500), c_driver.rough_script(model)]
    for path in [plant.observer]:
        with tempfile.TemporaryDirectory() as folder:
            c_driver.build(path, folder, [*c_driver.CPP, '-fsyntax-only'])
            program = c_driver.build(path, folder, [*c_driver.C, *c_driver.SANITIZERS])
            observer = load(path)
            for script in scripts:
                c = c_driver.run_c(program, observer, script)
                python = c_driver.run_python(observer, script)
                same = (c.status == python.status).all()
                differences += [
                    c_driver.mismatch(c.estimates, python.estimates) if same else math.inf
                ]
    return max(differences)


def print_export(results):
    print(
        f'\nThe exported step differs from the Python one by {max(results.values()):.1e} at most.'
    )


PARTS = {
    'accuracy': (measure_accuracy, print_accuracy),
    'starts': (measure_starts, print_starts),
    'logs': (measure_logs, print_logs),
    'export': (measure_export, print_export),
    'python': (measure_python, partial(print_times, 'Time for a step in Python, µs', 1e6)),
    'c': (measure_c, partial(print_times, 'Time for a step in C, ns', 1e9)),
}


def attempt(part, name, arguments):
    began = time.process_time()
    result = PARTS[part][0](name, arguments)
    print(f'{part}, {name}: {time.process_time() - began:.0f} s of CPU', file=sys.stderr)
    return result


def run_part(part, arguments):
    if part == 'logs' and not DATA.is_dir():
        print(f'\nlogs: skipped. Set CONTRACT_OBSERVER_DATA: there are no recordings in {DATA}.')
        return
    if part == 'c' and not eigen_ekf.available():
        print(f'\nc: skipped. It needs a C++ compiler, and Eigen in {eigen_ekf.EIGEN}.')
        return
    known = FOLDS if part == 'logs' else shipped.plants()
    names = [name for name in known if not arguments.only or name in arguments.only]
    with ProcessPoolExecutor(1 if part in ('python', 'c') else arguments.jobs) as pool:
        jobs = {name: pool.submit(attempt, part, name, arguments) for name in names}
    if jobs:
        PARTS[part][1]({name: job.result() for name, job in jobs.items()})
        sys.stdout.flush()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add('parts', nargs='*', metavar='PART', help=f'of {", ".join(PARTS)}; default: all')
    add('--only', nargs='+', metavar='NAME', choices=[*shipped.plants(), *FOLDS])
    add('--starts', type=int, default=1000, help='far starts for each plant')
    add('--learned', type=Path, metavar='FOLDER', help='keeps learned observers for a later run')
    add('--jobs', type=int, default=1, help='processes to use, except for timing')
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f'there is no part {unknown.pop()!r}. Choose from {", ".join(PARTS)}')
    print(f'Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores.')
    with tempfile.TemporaryDirectory() as scratch:
        arguments.learned = arguments.learned or Path(scratch)
        arguments.learned.mkdir(parents=True, exist_ok=True)
        for part in arguments.parts or PARTS:
            run_part(part, arguments)


if __name__ == '__main__':
    main()
