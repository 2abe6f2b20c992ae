"""Hold the observers against FilterPy on every shipped plant and every real log.

    python benchmarks/comparison.py [--starts N] [--only NAME ...] [--jobs N] [--plots FOLDER]

It prints the Markdown tables of docs/comparison.md, and last each target beside its figure. The
status is 1 if a target is missed. The logs are found through CONTRACT_OBSERVER_DATA.
"""

import argparse
import math
import os
import platform
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

os.environ.update(OMP_NUM_THREADS='1', OPENBLAS_NUM_THREADS='1')
ROOT = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(ROOT / 'test' / 'design' / name) for name in ('c_export', 'comparison')]

import c_driver  # noqa: E402
import recordings  # noqa: E402

import contract_observer_design  # noqa: E402
from contract_observer import load, shipped  # noqa: E402
from contract_observer.model import read_model  # noqa: E402
from contract_observer_design.comparison import learn_into  # noqa: E402
from contract_observer_design.comparison.evaluation import Evaluation, Row, step_times  # noqa: E402
from contract_observer_design.comparison.picture import draw  # noqa: E402
from contract_observer_design.comparison.runs import halves, known_start, simulated_runs  # noqa: E402

DATA = Path(os.environ.get('CONTRACT_OBSERVER_DATA') or ROOT.parent / 'shared' / 'data')
OURS, FILTERS = ('designed', 'learned'), ('EKF', 'UKF')
EVERY = (*OURS, *FILTERS, 'differences')
# For each log that trains, the logs that it is scored on. None is scored on itself.
FOLDS = {
    'direct_collocation': ('ddp',),
    'ddp': ('direct_collocation', 'sac', 'energy_shaping'),
    'acrobot_ilqr': ('acrobot_mcpilco',),
}


@dataclass(frozen=True)
class Result:
    """The rows of one plant or log, and what its exported observers did."""

    name: str
    rows: dict[str, Row]
    mismatch: float
    training: str = ''
    c_time: float = math.nan
    c_ratio: float = math.nan
    start_up: dict | None = None


def plant_results(name, arguments):
    files = shipped.plant(name)
    model = read_model(files.model)
    training, test = simulated_runs(model, seed=0)
    with tempfile.TemporaryDirectory() as folder:
        paths = {'designed': files.observer, 'learned': Path(folder) / 'learned.yaml'}
        learn_into(paths['learned'], model, ())
        evaluation = Evaluation(paths, training, simulated=True)
        rows = evaluation.rows(test, arguments.starts)
        if arguments.plots:
            draw(arguments.plots / f'{name}.png', evaluation, test, rows, arguments.starts)
        scripts = [c_driver.ordinary_script(model, 500), c_driver.rough_script(model)]
        mismatch = c_mismatch(paths.values(), scripts, folder)
        c_time, c_ratio = c_speed(evaluation, paths['learned'], test[0], folder)
        start_up = start_up_times(files.model, paths.values(), Path(folder), arguments.cache)
    return [Result(name, rows, mismatch, '', c_time, c_ratio, start_up)]


def log_results(name, arguments):
    """Train on one log, or on the first half of one, and score others."""
    plant = recordings.plant_of(name)
    model, run = read_model(plant.model), recordings.read(DATA, name)
    training, about = [run], f'`{name}`'
    tests = {other: [recordings.read(DATA, other)] for other in FOLDS.get(name, ())}
    if name == 'labyrinth':
        training, tests['labyrinth, second half'] = halves([run])
        about = 'its first half'
    if name == 'acrobot_ilqr':
        # The robot swings up in the first half and then stands, so the cut is within the swing.
        cut = len(run) // 4
        training, tests['acrobot_ilqr, last 3/4'] = [run[:cut]], [run[cut:]]
        about = 'first 1/4 of `acrobot_ilqr`'
    with tempfile.TemporaryDirectory() as folder:
        paths = {'designed': plant.observer, 'learned': Path(folder) / 'learned.yaml'}
        learn_into(paths['learned'], model, training)
        evaluation = Evaluation(paths, training, simulated=False)
        scripts = [script_of(model, test) for [test] in tests.values()]
        mismatch = c_mismatch(paths.values(), scripts, folder)
    return [Result(key, evaluation.rows(test, 0), mismatch, about) for key, test in tests.items()]


def script_of(model, run):
    start = c_driver.Reset(tuple(known_start(run, model)))
    return [start, *(c_driver.Step(*sample) for sample in run.samples)]


def c_mismatch(paths, scripts, folder):
    """Return the largest difference from Python. A warning or a sanitizer's report raises."""
    worst = 0.0
    for path in paths:
        observer = load(path)
        c_driver.build(path, folder, [*c_driver.CPP, '-fsyntax-only'])
        program = c_driver.build(path, folder, [*c_driver.C, *c_driver.SANITIZERS])
        for script in scripts:
            c, python = (
                c_driver.run_c(program, observer, script),
                c_driver.run_python(observer, script),
            )
            same = (c.status == python.status).all()
            worst = max(
                worst, c_driver.mismatch(c.estimates, python.estimates) if same else math.inf
            )
    return worst


def c_speed(evaluation, path, run, folder):
    """Time the C step and the EKF in turns, on the same samples."""
    program, model = c_driver.build(path, folder, [*c_driver.C, '-O2']), evaluation.plant.model
    run, ours, theirs = run[:1501], [], []
    for _ in range(2):
        ours.append(
            c_driver.time_c(program, evaluation.observers['learned'], script_of(model, run), 3)
        )
        theirs.append(
            step_times({'EKF': evaluation.filters['EKF']}, run, known_start(run, model))['EKF']
        )
    return min(ours), min(theirs) / min(ours)


def start_up_times(model, observers, folder, cache):
    """Return each command's least CPU time on a short log, for the slower of the observers."""
    log, found = folder / 'short.csv', {}
    contract_observer_design.simulate(
        model, log, duration=10 * float(read_model(model).sample_time)
    )
    for command, extra in (('verify', []), ('run', [log])):
        words = [[command, observer, *extra] for observer in observers]
        found[command] = max(min(command_time(line, cache) for _ in range(2)) for line in words)
    return found


def command_time(words, cache):
    """Return the CPU time of a command, which must import neither cvxpy nor sympy.

    Bytecode is cached, as it is in an installed copy.
    """
    settings = os.environ | {'PYTHONPYCACHEPREFIX': cache, 'PYTHONDONTWRITEBYTECODE': ''}
    program = (
        'import sys; from contract_observer_design.cli import main; '
        "sys.exit(main() or 'cvxpy' in sys.modules or 'sympy' in sys.modules)"
    )
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, '-c', program, *words]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=settings)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def figure(value):
    if value is None or math.isnan(value):
        return '–'
    return 'failed' if math.isinf(value) else f'{value:,.0f}' if value >= 999.5 else f'{value:.3g}'


def table(title, head, rows):
    print(f'\n### {title}\n')
    for cells in (head, ['---', *['--:'] * (len(head) - 1)], *rows):
        print('| ' + ' | '.join(c if isinstance(c, str) else figure(c) for c in cells) + ' |')


def across(result, measure, names=EVERY):
    return [measure(result.rows[name]) if name in result.rows else None for name in names]


def over_best(result, name, measure):
    return measure(result.rows[name]) / min(across(result, measure, FILTERS))


def speed_up(result, peer):
    """Compare with the slower of our two observers."""
    return result.rows[peer].step_time / max(across(result, lambda row: row.step_time, OURS))


def steady(row):
    return 100 * row.steady


def transient(row):
    return 100 * row.transient


def in_units(row):
    return math.hypot(*row.errors.values())


def print_plants(results, starts):
    for title, measure in (('Steady error', steady), ('Transient error', transient)):
        rows = [[r.name, *across(r, measure), over_best(r, 'learned', measure)] for r in results]
        table(f'{title}, % of usual size', ['Plant', *EVERY, 'learned / better filter'], rows)
    names = (*OURS, *FILTERS)
    rows = [[r.name, *across(r, lambda x: f'{x.diverged} + {x.astray}', names)] for r in results]
    table(f'Of {starts:,} far starts: diverged + others not back in time', ['Plant', *names], rows)
    rows = []
    for r in results:
        times = [1e6 * x for x in (*across(r, lambda row: row.step_time, names), r.c_time)]
        rows.append([r.name, *times, speed_up(r, 'EKF'), speed_up(r, 'UKF'), r.c_ratio])
    head = ['Plant', *names, 'learned, in C', 'EKF / ours', 'UKF / ours', 'EKF / C']
    table('Time for a step, µs', head, rows)


def print_logs(results):
    rows = [
        [r.name, r.training, *across(r, in_units), over_best(r, 'learned', in_units)]
        for r in results
    ]
    head = ['Log', 'Trained on', *EVERY, 'learned / better filter']
    table('Real logs: RMS error of velocity in rad/s, or of position in m', head, rows)


def plant_targets(results):
    """Yield each target's text, its figure, and whether it is met."""
    for peer, wanted in (('EKF', 3), ('UKF', 10)):
        ratios = [speed_up(result, peer) for result in results]
        median, least = statistics.median(ratios), min(ratios)
        text = (
            f'Python step against the {peer}: median at least {wanted} times as fast, none slower'
        )
        yield text, f'{median:.1f}; least {least:.1f}', median >= wanted and least >= 1
    median = statistics.median(result.c_ratio for result in results)
    yield 'C step against the EKF: median at least 100 times as fast', median, median >= 100
    lost = {
        name: [
            sum(getattr(r.rows[name], key) or 0 for r in results) for key in ('diverged', 'astray')
        ]
        for name in (*OURS, *FILTERS)
    }
    counts = ', '.join(f'{name} {a} + {b}' for name, (a, b) in lost.items())
    yield 'No far start of ours diverges', counts, not any(lost[name][0] for name in OURS)
    median = statistics.median(over_best(result, 'learned', steady) for result in results)
    yield (
        "Learned steady error: median at most 1.1 times the better filter's",
        median,
        median <= 1.1,
    )
    for command in ('verify', 'run'):
        slowest, name = max((result.start_up[command], result.name) for result in results)
        text = f'`{command}` starts in under 0.5 s of CPU, without cvxpy or sympy'
        yield text, f'{slowest:.2f} s at most ({name})', slowest < 0.5


def log_targets(results):
    for result in results:
        if result.name.startswith('acrobot_ilqr'):
            ratios = [in_units(result.rows[name]) / in_units(result.rows['EKF']) for name in OURS]
            text = "`acrobot_ilqr`: velocity error at most 1.1 times the EKF's"
            yield text, 'designed {:.2f}, learned {:.2f}'.format(*ratios), min(ratios) <= 1.1
        if result.name.startswith('labyrinth'):
            heading, position = recordings.from_any_heading(DATA)
            text = '`labyrinth`, designed, from 24 headings: heading found, position below 0.162 m'
            yield text, f'{heading:.2f} rad, {position:.3f} m', heading < 0.3 and position < 0.162


def attempt(job):
    work, name, arguments = job
    began = time.process_time()
    results = work(name, arguments)
    print(f'{name}: {time.process_time() - began:.0f} s of CPU', file=sys.stderr)
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('--starts', type=int, default=1000, help='far starts for each plant')
    parser.add_argument('--only', nargs='+', metavar='NAME', help='some plants or training logs')
    parser.add_argument('--jobs', type=int, default=1, help='processes to use')
    parser.add_argument('--plots', type=Path, metavar='FOLDER', help='gets a plot for each plant')
    arguments = parser.parse_args()
    jobs = [(plant_results, name, arguments) for name in shipped.plants()]
    if DATA.is_dir():
        jobs += [(log_results, name, arguments) for name in (*FOLDS, 'labyrinth')]
    else:
        print(f'No recordings in {DATA}: set CONTRACT_OBSERVER_DATA.', file=sys.stderr)
    jobs = [job for job in jobs if not arguments.only or job[1] in arguments.only]
    if not jobs:
        parser.error('--only names no shipped plant and no log')
    with tempfile.TemporaryDirectory() as cache, ProcessPoolExecutor(arguments.jobs) as pool:
        arguments.cache = cache
        results = [result for group in pool.map(attempt, jobs) for result in group]
    plants, logs = ([r for r in results if bool(r.training) == real] for real in (False, True))
    print(f'Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores.')
    if plants:
        print_plants(plants, arguments.starts)
    if logs:
        print_logs(logs)
    worst = max(result.mismatch for result in results)
    text = 'C builds cleanly as C and C++, passes the sanitizers, and matches Python to 1e-9'
    targets = [*(plant_targets(plants) if plants else ()), (text, worst, worst <= 1e-9)]
    targets += log_targets(logs)
    rows = [[text, value, 'yes' if met else '**no**'] for text, value, met in targets]
    table('Targets', ['Target', 'Measured', 'Met'], rows)
    return int(not all(met for *_, met in targets))


if __name__ == '__main__':
    sys.exit(main())
