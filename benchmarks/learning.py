"""How learning scales, its speed against a generic solver, and its accuracy on real logs.

python benchmarks/learning.py [scaling] [oracle] [logs] [plants] [--samples 100000]

`logs` reads the recordings from the folder that CONTRACT_OBSERVER_DATA names.
"""

import argparse
import math
import multiprocessing
import os
import runpy
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from contract_observer.algebra.polynomial import Polynomial
from contract_observer.model import read_model
from contract_observer.observer import Observer, load
from contract_observer.proof import check
from contract_observer.shipped import config_folder, plants
from contract_observer_design.analysis.plant import Plant
from contract_observer_design.comparison.evaluation import quietly
from contract_observer_design.comparison.runs import follow
from contract_observer_design.comparison.scaled_plant import ScaledPlant, rms
from contract_observer_design.comparison.tuning import tuned_ekf
from contract_observer_design.learning import learn_observer, simulated_segment
from contract_observer_design.learning.bound import finite_bound, least_bound
from contract_observer_design.learning.data import trajectories
from contract_observer_design.learning.family import Family
from contract_observer_design.learning.steps import steps_along
from contract_observer_design.logs import Segment
from contract_observer_design.sets import Problem
from contract_observer_design.sets.bases import constant_gains
from contract_observer_design.sos import Solver

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get('CONTRACT_OBSERVER_DATA') or ROOT.parent / 'shared' / 'data')
LOGS = ('ddp', 'direct_collocation', 'sac', 'energy_shaping', 'labyrinth')
PENDULUM = read_model(config_folder() / 'pendulum.yaml')


def report(label: str, figure: str, met: bool) -> bool:
    """Print one result."""
    print(f'{label}: {figure}{"" if met else "  MISSED"}', flush=True)
    return met


def timed(work, *arguments, **keywords):
    """Return the CPU seconds of a call, and its result."""
    start = time.process_time()
    result = work(*arguments, **keywords)
    return time.process_time() - start, result


def family_of(model, rate):
    """Return a model's observers with constant gains in CT1."""
    plant, rate = Plant(model), Polynomial.of(rate)
    return Family.of(Problem(plant, 'ct1', constant_gains(plant, rate), [rate]), Solver())


def solve(family, data):
    """Return the least bound on one trajectory."""
    steps, W = steps_along(family, data, data.targets, 'midpoint'), np.ones(data.targets.shape[1])
    x = least_bound(family, steps, W)
    return finite_bound(family, steps, W, x)[0].value(family.subspace @ x)


def peak_megabytes() -> float:
    """Return the most memory that this process has held, as Linux reports it."""
    return int(Path('/proc/self/status').read_text().partition('VmHWM:')[2].split()[0]) / 1024


def measured(job: str, log: Segment) -> tuple[float, float]:
    """Return a job's CPU seconds, and the megabytes by which it raises the peak."""
    family, before = family_of(PENDULUM, 2), peak_megabytes()
    work = {
        'the bound alone': lambda: solve(family, trajectories(PENDULUM, [log], [])[0]),
        'learn, with references': lambda: learn_observer(PENDULUM, [log]),
        'learn, with none': lambda: learn_observer(PENDULUM, [replace(log, references={})]),
    }
    return timed(work[job])[0], peak_megabytes() - before


def scaling(arguments: argparse.Namespace) -> list[bool]:
    """Learn from one simulated log of the pendulum, and from one ten times as long."""
    results, counts = [], (arguments.samples // 10, arguments.samples)
    segments = [simulated_segment(PENDULUM, 1, count * 0.002) for count in counts]
    for job in ('the bound alone', 'learn, with references', 'learn, with none'):
        with multiprocessing.get_context('spawn').Pool(1, maxtasksperchild=1) as pool:
            (short, small), (long, large) = (pool.apply(measured, (job, s)) for s in segments)
        figure = (
            f'{counts[0]} samples {short:.1f} s and {small:.0f} MB; {counts[1]} samples '
            f'{long:.1f} s (x{long / short:.1f}) and {large:.0f} MB (x{large / small:.1f})'
        )
        results.append(report(job, figure, max(long / short, large / small) <= 12 and long < 120))
    return results


def oracle(arguments: argparse.Namespace) -> list[bool]:
    """Minimise the bounds of the paper's two examples by the band structure, and generically."""
    program = runpy.run_path(str(ROOT / 'test/design/learning/sdp_oracle.py'))['program']
    paper, results = runpy.run_path(str(ROOT / 'benchmarks/paper.py')), []
    with tempfile.TemporaryDirectory() as folder:
        system = paper['random_system'](np.random.default_rng(0))
        linear = paper['linear_model'](*system, Path(folder))
    families = {
        'a random system, DT': paper['linear_observers'](linear),
        'fan_arcak, CT1': paper['cubic_observers'](read_model(paper['EXAMPLE'])),
    }
    for label, family in families.items():
        ours, theirs, apart = np.transpose([race(family, seed, program) for seed in range(1, 6)])
        figure = (
            f'medians of 5 runs {np.median(ours):.3f} s against {np.median(theirs):.1f} s in '
            f'Clarabel (x{np.median(theirs / ours):.0f}, at least x{min(theirs / ours):.0f}); '
            f'our optimum is from {min(apart):+.0e} to {max(apart):+.0e} of its own away'
        )
        # Ours is the value at a strictly feasible point, so below Clarabel's it is the better one.
        results.append(report(label, figure, np.median(theirs / ours) >= 10 and max(apart) <= 1e-4))
    return results


def race(family, seed: int, program) -> tuple[float, float, float]:
    """Return both solvers' seconds on 400 steps, and our optimum's excess over the generic one."""
    model = family.model
    [data] = trajectories(model, [simulated_segment(model, seed, 400 * model.sample_time)], [])
    ours, value = timed(solve, family, data)
    problem = program(family, data, 'midpoint')
    compiled, chain, undo = problem.get_problem_data('CLARABEL', solver_opts={})
    theirs, solution = timed(chain.solve_via_data, problem, compiled)
    problem.unpack_results(solution, chain, undo)
    return ours, theirs, value / problem.value - 1


def late_error(estimator, log: Segment, states) -> float:
    """Run all of a log from zero, and return the RMS error on its second half."""
    estimates = dict(zip(states, follow(log, estimator, [0.0] * len(states)).T))
    errors = (estimates[name] - values for name, values in log.references.items())
    return math.hypot(*(rms(error[len(log) // 2 :]) for error in errors))


def logs(arguments: argparse.Namespace) -> list[bool]:
    """Learn and tune on a log's first half. Run all of it from zero, and score the second half."""
    if not DATA.is_dir():
        print('logs: skipped. Set CONTRACT_OBSERVER_DATA to the folder of the recordings.')
        return []
    recordings, results = runpy.run_path(str(ROOT / 'test/design/comparison/recordings.py')), []
    for name in LOGS:
        log, plant = recordings['read'](DATA, name), recordings['plant_of'](name)
        model, first = read_model(plant.model), log[: len(log) // 2]
        with quietly():
            scaled = ScaledPlant(load(plant.observer, filter=False), [first], simulated=False)
            ekf = late_error(tuned_ekf(scaled, [first]), log, model.states)
        designed = late_error(load(plant.observer), log, model.states)
        print(f'{name}: EKF {ekf:.4f}, designed {designed:.4f}')
        for label, segment, most in (
            ('with references', first, 1.05),
            ('without', replace(first, references={}), 1.10),
        ):
            file = learn_observer(model, [segment]).file
            whole, alone = (
                late_error(Observer(x, check(x)), log, model.states)
                for x in (file, file.without_filter())
            )
            figure = f'{whole:.4f} ({whole / ekf - 1:+.1%}); the proved observer alone {alone:.4f}'
            # Fixed gains can match an EKF on the pendulum, whose best gains hardly vary.
            worst = max(whole, alone) if plant.name == 'pendulum' else whole
            results.append(report(f'{name}, {label}', figure, worst <= most * ekf))
    return results


def shipped(arguments: argparse.Namespace) -> list[bool]:
    """Learn each shipped plant's observer from simulation. Errors are geometric means."""
    results = []
    for name in plants():
        if load(config_folder() / f'{name}.observer.yaml').verdict.set == 'kalman':
            continue  # which has no gains to learn
        model = read_model(config_folder() / f'{name}.yaml')
        seconds, outcome = timed(learn_observer, model, filter=False)
        steady, transient = (
            np.exp(np.mean([np.log(change.after / change.before) for change in errors.values()]))
            for errors in (outcome.errors, outcome.transient_errors)
        )
        verdict, designed = check(outcome.file), load(config_folder() / f'{name}.observer.yaml')
        figure = (
            f'{seconds:.0f} s; rate {verdict.rate}, designed {designed.verdict.rate}; of the '
            f"designed observer's error, {steady:.2f} held back and {transient:.2f} at the start"
        )
        results.append(report(name, figure, verdict.proof == 'exact'))
    return results


def main() -> int:
    """Run the chosen parts, and return 1 if one misses its target."""
    parts = {'scaling': scaling, 'oracle': oracle, 'logs': logs, 'plants': shipped}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('parts', nargs='*', metavar='|'.join(parts), default=list(parts))
    parser.add_argument('--samples', type=int, default=100_000)
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(parts):
        parser.error(f'the parts are {", ".join(parts)}')
    results = [met for part in arguments.parts for met in parts[part](arguments)]
    return int(not all(results))


if __name__ == '__main__':
    sys.exit(main())
