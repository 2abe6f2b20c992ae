"""Hold the estimators against an EKF and a UKF on the shipped plants and on real logs.

    python benchmarks/comparison.py [PART ...] [--only NAME ...] [--keep FOLDER] [--jobs N]

It prints the Markdown tables of docs/comparison.md, and last each figure beside its target. It
exits with 1 if one is missed. Each part can run alone. `python` and `c` take times, and need a
quiet machine. The logs are found through CONTRACT_OBSERVER_DATA, the plants of `alone` through
CONTRACT_OBSERVER_PLANTS, and Eigen through EIGEN3_INCLUDE_DIR.
"""

import argparse
import os
import platform
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

os.environ.update(OMP_NUM_THREADS='1', OPENBLAS_NUM_THREADS='1')
ROOT = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(ROOT / 'test' / 'design' / name) for name in ('c_export', 'comparison')]

import eigen_ekf  # noqa: E402
from against_ekf import accuracy, alone, health, speed, starts, upright  # noqa: E402
from against_ekf.cases import DATA, FOLDS, FORWARD_ROBOT  # noqa: E402
from against_ekf.report import Target, print_targets  # noqa: E402

from contract_observer import shipped  # noqa: E402
from contract_observer.file import read_observer  # noqa: E402
from contract_observer_design.comparison.evaluation import quietly  # noqa: E402


@dataclass(frozen=True)
class Part:
    """`measure` takes one of the names. `report` prints all the results, and returns targets."""

    names: Sequence[str]
    measure: Callable
    report: Callable
    lacks: str = ''  # why it cannot run here
    timed: bool = False


def lacking(folder, variable):
    return '' if folder.is_dir() else f'There is no folder {folder}. Set {variable}.'


# first_written.py has the plants of the set kalman.
PLANTS = [x for x in shipped.plants() if not read_observer(shipped.plant(x).observer).linear]
PLANTS += [FORWARD_ROBOT]
LOGS = tuple(FOLDS)
NO_LOGS = lacking(DATA, 'CONTRACT_OBSERVER_DATA')
NO_PLANTS = lacking(alone.PLANTS, 'CONTRACT_OBSERVER_PLANTS')
NO_EIGEN = '' if eigen_ekf.available() else f'It needs c++, and Eigen in {eigen_ekf.EIGEN}.'
PARTS = {
    'accuracy': Part(PLANTS, accuracy.measure, accuracy.report_plants),
    'upright': Part(['pendulum'], upright.measure, upright.report),
    'starts': Part(PLANTS, starts.measure, starts.report),
    'bands': Part(PLANTS, health.measure_plant, health.report_plants),
    'logs': Part(LOGS, accuracy.measure, accuracy.report_logs, NO_LOGS),
    'restarts': Part(LOGS, health.measure_log, health.report_logs, NO_LOGS),
    'alone': Part(alone.NAMES, alone.measure, alone.report, NO_PLANTS),
    'python': Part(PLANTS, speed.measure_python, speed.report_python, timed=True),
    'c': Part(PLANTS, speed.measure_c, speed.report_c, NO_EIGEN, timed=True),
    'export': Part(PLANTS, speed.measure_export, speed.report_export),
}


def attempt(key, name, arguments):
    began = time.process_time()
    with quietly():
        result = PARTS[key].measure(name, arguments)
    print(f'{key}, {name}: {time.process_time() - began:.0f} s of CPU', file=sys.stderr)
    return result


def run_part(key, arguments):
    """Print a part's tables, and return its targets. One failure does not end a long run."""
    part = PARTS[key]
    if part.lacks:
        print(f'\n{key}: skipped. {part.lacks}')
        return []
    names = [name for name in part.names if not arguments.only or name in arguments.only]
    with ProcessPoolExecutor(1 if part.timed else arguments.jobs) as pool:
        jobs = {name: pool.submit(attempt, key, name, arguments) for name in names}
    failed = tuple(name for name, job in jobs.items() if job.exception())
    for name in failed:
        traceback.print_exception(jobs.pop(name).exception())
    targets = part.report({name: job.result() for name, job in jobs.items()}) if jobs else []
    sys.stdout.flush()
    return targets + [Target(f'The part `{key}`', 'an error', 'runs', failed)] * bool(failed)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add('parts', nargs='*', metavar='PART', help=f'of {", ".join(PARTS)}; default: all')
    add('--only', nargs='+', metavar='NAME', choices=[*PLANTS, *LOGS, *alone.NAMES])
    add('--starts', type=int, default=1000, help='far starts for each plant')
    add('--keep', type=Path, metavar='FOLDER', help='keeps and reuses learned files and tunings')
    add('--jobs', type=int, default=1, help='processes to use, except for timing')
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f'there is no part {unknown.pop()!r}. Choose from {", ".join(PARTS)}')
    if min(arguments.starts, arguments.jobs) < 1:
        parser.error('--starts and --jobs must be at least 1')
    print(f'Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores.')
    with tempfile.TemporaryDirectory() as scratch:
        arguments.keep = arguments.keep or Path(scratch)
        arguments.keep.mkdir(parents=True, exist_ok=True)
        targets = [x for key in arguments.parts or PARTS for x in run_part(key, arguments)]
    print_targets(targets)
    return int(any(target.misses for target in targets))


if __name__ == '__main__':
    sys.exit(main())
