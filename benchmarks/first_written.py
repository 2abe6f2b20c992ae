"""Design plants as users first write them, and hold each against an EKF that starts at the truth.

    python benchmarks/first_written.py [NAME ...] [--starts N] [--jobs N] [--keep FOLDER]

It prints the table of docs/kalman.md, failures included, and exits with 1 if a target is missed.
The models are read from the folder CONTRACT_OBSERVER_PLANTS. The name `arm6` is an arm of six
links, which is derived here with sympy.
"""

import argparse
import contextlib
import math
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

os.environ.update(OMP_NUM_THREADS='1', OPENBLAS_NUM_THREADS='1')
ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / 'test' / 'design' / 'comparison'))

import numpy as np  # noqa: E402
from against_ekf.alone import FEEDBACK, PLANTS  # noqa: E402
from against_ekf.report import Target, at_most, figure, print_targets, ratio, table  # noqa: E402
from arm import arm  # noqa: E402

from contract_observer import DesignError, InputError, load, shipped  # noqa: E402
from contract_observer_design import design, write_model  # noqa: E402
from contract_observer_design.comparison import far_starts  # noqa: E402
from contract_observer_design.comparison.evaluation import quietly, step_times  # noqa: E402
from contract_observer_design.comparison.filters import Extended, Tuning, timed  # noqa: E402
from contract_observer_design.comparison.runs import follow, simulated_run  # noqa: E402
from contract_observer_design.comparison.scaled_plant import ScaledPlant, rms  # noqa: E402
from contract_observer_design.comparison.tuning import first_noise  # noqa: E402

ARM, RUNS = 'arm6', 4
SHIPPED = ('beacons', 'inclination', 'wheeled_robot')  # listed too, and not counted
SECONDS, ARM_SECONDS, ERROR = 60, 300, 1.1
EKF_STARTS = 10  # since one that runs away is slow
UNAIDED, AIDED = 8, 20


@dataclass(frozen=True)
class Designed:
    """One row of the table. Without a verdict, no observer was found."""

    seconds: float
    verdict: object = None
    error: float = math.nan  # over the EKF's
    restarts: int = 0
    lost: int = 0
    ekf_lost: int = 0
    pace: float = math.nan  # the time for a step, over the EKF's

    @property
    def flags(self):
        needed = {
            '`--region auto`': self.verdict.added_limits,
            '`--accept bounded`': self.verdict.guarantee == 'bounded',
        }
        return [flag for flag, used in needed.items() if used]


def steady(plant, estimates, runs):
    """Return the error over the second halves of the runs, as one share of the usual sizes."""
    found = [plant.errors(run, path, by_state=True) for run, path in zip(runs, estimates)]
    late = {x: np.concatenate([e[x][len(e[x]) // 2 :] for e in found]) for x in found[0]}
    return plant.relative({x: rms(errors) for x, errors in late.items()}, runs)


def unaided(observer, run):
    """Return the estimates from no start at all, and the restarts after the first tenth."""
    observer.reset()
    rows = [(observer.step(*sample), observer.status().restarted) for sample in run.samples]
    return np.array([x for x, _ in rows]), sum(flag for _, flag in rows[len(rows) // 10 :])


def measure(name, folder, starts):
    model, path = folder / f'{name}.yaml', folder / f'{name}.observer.yaml'
    if name == ARM:
        write_model(model, **arm(6))
    elif name in SHIPPED:
        model.write_text(shipped.plant(name).model.read_text())
    else:
        text = (PLANTS / f'{name}.yaml').read_text()
        model.write_text(text.replace(*FEEDBACK.get(name, ('', ''))))
    for flags in ({}, {'region': 'auto', 'accept': 'bounded'}):
        began = time.process_time()
        with contextlib.suppress(DesignError, InputError):
            verdict = design(model, path, **flags).verdict
            break
    else:
        return Designed(time.process_time() - began)
    seconds, observer = time.process_time() - began, load(path)
    runs = [simulated_run(observer.model, seed) for seed in range(RUNS)]
    plant = ScaledPlant(observer, runs, simulated=True)
    on_inputs = tuple(observer.model.noise.get(u, 0.0) for u in observer.inputs)
    tuning = Tuning(first_noise(plant, runs), input_noise=on_inputs)
    ekf = Extended(plant, timed(tuning, observer.model.input_timing))
    with quietly():
        ours, restarts = zip(*(unaided(observer, run) for run in runs))
        theirs = [follow(run, ekf, run.targets[0].tolist()) for run in runs]
        guesses = far_starts.far_guesses(plant, runs[0], starts, seed=0)
        length = far_starts.horizon(plant, runs[0]) if verdict.rate else 0
        far = simulated_run(observer.model, 0, length) if length > len(runs[0]) else runs[0]
        tries = ((observer, guesses), (ekf, guesses[:EKF_STARTS]))
        lost = [len(x) - far_starts.outcomes(plant, who, far, x)['back'] for who, x in tries]
        times = step_times(
            {'ours': observer, 'EKF': ekf}, runs[0][:600], runs[0].targets[0].tolist()
        )
    error = steady(plant, ours, runs) / steady(plant, theirs, runs)
    found = Designed(seconds, verdict, error, sum(restarts), *lost, times['ours'] / times['EKF'])
    print(name, *row(found), sep=' | ', file=sys.stderr)
    return found


def row(x):
    if not (verdict := x.verdict):
        return ['no observer', '', '', '', f'{x.seconds:.0f}', *[''] * 5]
    words = [
        ' '.join(x.flags) or 'none',
        verdict.set,
        verdict.guarantee,
        ', '.join(verdict.uncovered),
    ]
    return [
        *words,
        f'{x.seconds:.0f}',
        ratio(x.error),
        *map(str, (x.restarts, x.lost, x.ekf_lost)),
        f'{x.pace:.2f}',
    ]


def targets(results):
    arms = {name: results.pop(name) for name in [ARM] if name in results}
    results = {name: x for name, x in results.items() if name not in SHIPPED}
    found = {name: x for name, x in results.items() if x.verdict and x.verdict.proof == 'exact'}
    for name, x in arms.items():
        seconds = x.seconds if x.verdict else math.inf
        yield at_most('Six links: seconds to design', {name: seconds}, ARM_SECONDS, figure)
    if not found:
        return
    counts = {UNAIDED: sum(not x.flags for x in found.values()), AIDED: len(found)}
    for (least, count), how in zip(counts.items(), ('no flag', 'both flags'), strict=True):
        misses = ('too few',) * (count < least <= len(results))
        yield Target(
            f'Designed with {how}', f'{count} of {len(results)}', f'at least {least}', misses
        )
    yield at_most('Seconds to design', {k: x.seconds for k, x in found.items()}, SECONDS, figure)
    yield at_most('Steady error / EKF', {k: x.error for k, x in found.items()}, ERROR)
    yield at_most('Far starts lost', {k: x.lost for k, x in found.items()}, 0, str)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('names', nargs='*', metavar='NAME', help='default: all')
    parser.add_argument('--starts', type=int, default=100, help='far starts for each plant')
    parser.add_argument('--jobs', type=int, default=1, help='processes to use')
    parser.add_argument('--keep', type=Path, metavar='FOLDER', help='gets the files')
    arguments = parser.parse_args()
    if not PLANTS.is_dir():
        parser.error(f'there is no folder {PLANTS}. Set CONTRACT_OBSERVER_PLANTS.')
    names = arguments.names or [*sorted(path.stem for path in PLANTS.glob('*.yaml')), ARM, *SHIPPED]
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(arguments.jobs) as pool:
        (folder := arguments.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        jobs = {name: pool.submit(measure, name, folder, arguments.starts) for name in names}
        results = {name: job.result() for name, job in jobs.items()}
    head = ['Plant', 'Flags', 'Set', 'Guarantee', 'Not covered', 'Seconds', 'Error / EKF']
    rows = [[name, *row(x)] for name, x in results.items()]
    table(
        'Plants as first written',
        [*head, 'Restarts', f'Lost, of {arguments.starts}', f'EKF, of {EKF_STARTS}', 'Step / EKF'],
        rows,
        words=5,
    )
    print_targets(held := list(targets(results)))
    return int(any(target.misses for target in held))


if __name__ == '__main__':
    sys.exit(main())
