"""Hold the step against that of a released commit: the same estimates, and no slower.

    python benchmarks/release.py [COMMIT] [--plants NAME ...]

Both run the released observer files side by side, in Python and as exported C. Each line gives the
largest difference of the estimates, relative where they exceed 1, and today's time over the
release's. Both headers are compiled into the release's own C driver, as into a user's program. It
needs the git history and a C compiler.
"""

import argparse
import dataclasses
import importlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import contract_observer
from contract_observer import shipped

ROOT = Path(__file__).resolve().parents[1]
ROUNDS = 25


def released_modules(folder: Path):
    """Import another checkout's runtime beside today's, and the module that runs its C driver."""

    def take_modules() -> dict:
        names = [name for name in sys.modules if name.startswith('contract_observer')]
        return {name: sys.modules.pop(name) for name in names}

    today, [driver] = take_modules(), folder.glob('test/**/c_driver.py')
    sys.path[:0] = [str(folder), str(driver.parent)]
    modules = [importlib.import_module(name) for name in ('contract_observer', 'c_driver')]
    del sys.path[:2]
    take_modules()
    sys.modules.update(today)
    return modules


def build(checkout: Path, observer: Path, source: Path, folder: Path) -> Path:
    """Export with one checkout's command, and compile the driver around the header."""
    folder.mkdir()
    export = [sys.executable, '-m', 'contract_observer_design', 'export', observer]
    environment = os.environ | {'PYTHONPATH': str(checkout)}
    options = {'cwd': checkout, 'env': environment, 'check': True, 'capture_output': True}
    subprocess.run([*export, '-o', folder / 'subject.h'], **options)
    subprocess.run(['cc', '-O2', '-I', folder, source, '-o', folder / 'run', '-lm'], check=True)
    return folder / 'run'


def scripts(c_driver, model) -> dict[str, list]:
    """Return an ordinary run, and one for each kind of sample that takes the careful step."""
    start, *steps = c_driver.ordinary_script(model, 300)
    random, size = np.random.default_rng(0), abs(np.array(start.state)) + 0.1
    guesses = (start.state + 100 * size * random.uniform(-1, 1, len(size)) for _ in range(20))
    blind = [dataclasses.replace(step, y=(None,) * len(step.y)) for step in steps]
    return {
        'ordinary': [start, *steps],
        'far starts': [line for z in guesses for line in (c_driver.Reset(tuple(z)), *steps[:15])],
        'long steps': [start, *(dataclasses.replace(s, t=30 * s.t) for s in steps[:100])],
        'missing': [start, *(blind[k] if k % 4 == 3 else step for k, step in enumerate(steps))],
    }


def run_python(observer, script: list) -> tuple[np.ndarray, float]:
    """Return the estimates, and the CPU seconds that they took."""
    rows, began = [], time.process_time()
    for line in script:
        if hasattr(line, 'state'):
            observer.reset(line.state)
        else:
            rows.append(observer.step(line.t, line.u, line.y))
    seconds = time.process_time() - began
    return np.array(rows), seconds


def side_by_side(c_driver, runs: list) -> str:
    """Alternate two runs, and return the difference of their estimates and their ratio of times."""
    ratios = []
    for _ in range(ROUNDS):
        estimates, seconds = zip(*(run() for run in runs), strict=True)
        ratios.append(seconds[0] / seconds[1])
    # A machine's speed comes and goes, so a pair of runs is fairer than the best run of each.
    return f'{c_driver.mismatch(*estimates):9.1e} {np.median(ratios):5.2f}'


def compare(name: str, release: Path, old_package, c_driver) -> None:
    """Print one plant's lines."""
    path = release / 'config' / f'{name}.observer.yaml'
    trees, source = enumerate((ROOT, release)), Path(c_driver.__file__).with_name('driver.c')
    programs = [build(tree, path, source, release / f'{name}{k}') for k, tree in trees]
    packages = (contract_observer, old_package)
    midpoint, trapezoid = (
        [p.load(path, rule) for p in packages] for rule in ('midpoint', 'trapezoid')
    )
    observer = midpoint[1]

    def in_python(observers: list, script: list) -> str:
        return side_by_side(
            c_driver, [lambda each=each: run_python(each, script) for each in observers]
        )

    def in_c(program: Path, script: list) -> tuple[np.ndarray, float]:
        estimates = c_driver.run_c(program, observer, script).estimates
        return estimates, c_driver.time_c(program, observer, script, 2)

    every = scripts(c_driver, observer.model)
    for kind, script in every.items():
        c = side_by_side(
            c_driver, [lambda each=each, script=script: in_c(each, script) for each in programs]
        )
        print(f'{name:18} {kind:11} {in_python(midpoint, script)} {c}', flush=True)
    print(f'{name:18} {"trapezoid":11} {in_python(trapezoid, every["ordinary"])}')


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('commit', nargs='?', default='9257d47')
    parser.add_argument('--plants', nargs='+', help='default: all that the release has')
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(['git', '-C', ROOT, 'archive', arguments.commit])
        subprocess.run(['tar', '-x', '-C', folder], input=archive, check=True)
        old_package, c_driver = released_modules(Path(folder))
        print(f'{"":30} {"Python":>9} {"time":>5} {"C":>9} {"time":>5}')
        released = [x for x in shipped.plants() if Path(folder, 'config', f'{x}.yaml').is_file()]
        for name in arguments.plants or released:
            compare(name, Path(folder), old_package, c_driver)


if __name__ == '__main__':
    main()
