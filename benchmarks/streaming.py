"""Does `run` stream? Its peak memory, and its time on a log and on one ten times as long.

And what does it add? Its time on a CSV log, against numpy.loadtxt and the bare steps together.

python benchmarks/streaming.py [--rows 10000000] [--format csv|mcap|db3] [--only memory|overhead]
"""

import argparse
import gc
import itertools
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from contract_observer import load
from contract_observer.shipped import config_folder
from contract_observer.stream.parameters import default_bindings
from contract_observer_design import run
from contract_observer_design.logs.output import open_output

MOST_MEGABYTES = 300
MOST_RATIO = 12
MOST_OVERHEAD = 1.5
OVERHEAD_ROWS = 600_000
ROUNDS = 3
OBSERVER = config_folder() / 'pendulum.observer.yaml'
STEP = 0.002


def write_log(path: Path, rows: int) -> None:
    """Write a pendulum that swings once a second, with its velocity as the reference."""
    phases = [math.tau * k * STEP for k in range(round(1 / STEP))]
    cycle = [
        (q, (3.5 * math.sin(q) - 0.179 * math.tau**2 * q), math.tau * math.cos(phase))
        for phase in phases
        for q in [math.sin(phase)]
    ]
    bindings = {
        **default_bindings('signals', ['position', 'torque']),
        **default_bindings('true_state', ['v']),
    }
    with open_output(path, list(bindings), bindings.values) as write:
        for k, values in zip(range(rows), itertools.cycle(cycle)):
            write(k * 2_000_000, f'{k * STEP:.3f}', values)


def measure(folder: Path, rows: int, ending: str) -> tuple[float, float]:
    """Run the command with a plot, and return its CPU seconds and its peak megabytes."""
    log = folder / f'log.{ending}'
    write_log(log, rows)
    command = [sys.executable, '-m', 'contract_observer_design', 'run', str(OBSERVER), str(log)]
    command += ['-o', str(folder / 'out.csv'), '--plot', str(folder / 'out.png'), '--json']
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status or json.loads(printed)['rows'] != rows:
        sys.exit(f'run did not give {rows} estimates.')
    seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6
    print(
        f'{rows:>10,} rows, {log.stat().st_size / 1e6:5.0f} MB: {seconds:6.1f} s of CPU, '
        f'{time.perf_counter() - start:6.1f} s in all, {seconds / rows * 1e6:5.1f} µs a row, '
        f'peak {megabytes:.0f} MB',
        flush=True,
    )
    return seconds, megabytes


def cpu_seconds(work: Callable[[], object]) -> float:
    """Return the CPU time of a call."""
    start = time.process_time()
    work()
    return time.process_time() - start


def overhead(folder: Path, rows: int, filtered: bool) -> float:
    """Return the time of `run`, with its output, over that of loadtxt and the bare steps."""
    log, out = folder / 'log.csv', folder / 'out.csv'
    write_log(log, rows)
    observer = load(OBSERVER, filter=filtered)
    table = np.loadtxt(log, delimiter=',', skiprows=1)
    samples = [(t, (torque,), (position,)) for t, position, torque, _ in table.tolist()]

    def bare_steps() -> list[float]:
        observer.reset()
        step, estimates = observer.step, []
        for t, position, torque in zip(*table[:, :3].T.tolist()):
            estimates += step(t, (torque,), (position,))
        return estimates

    def calls_alone() -> None:
        observer.reset()
        step = observer.step
        for t, u, y in samples:
            step(t, u, y)

    works = (
        lambda: np.loadtxt(log, delimiter=',', skiprows=1),
        bare_steps,
        calls_alone,
        lambda: run(OBSERVER, log, out, filter=filtered),
    )
    gc.freeze()  # So that no collection during `run` goes through the samples above.
    # In turns, so that other processes slow all alike. The least of each would favour the short.
    rounds = [[cpu_seconds(work) for work in works] for _ in range(ROUNDS)]
    reading, stepping, calls, whole = np.mean(rounds, axis=0) / rows * 1e6
    if np.loadtxt(out, delimiter=',', skiprows=1)[:, 1:].ravel().tolist() != bare_steps():
        sys.exit('run did not write the estimates of the bare steps.')
    print(
        f'With {"the filter" if filtered else "--no-filter"}, µs a row: loadtxt {reading:.2f}, '
        f'the bare steps {stepping:.2f}, run {whole:.2f}, which is '
        f'{whole / (reading + stepping):.2f} times the two (at most {MOST_OVERHEAD}).\n'
        f'  With their arguments ready made and no estimate kept, the steps take {calls:.2f}, '
        f'and the ratio is {whole / (reading + calls):.2f}.',
        flush=True,
    )
    return float(whole / (reading + stepping))


def streams(folder: Path, rows: int, ending: str) -> bool:
    """Tell whether time grows in proportion to the rows, and memory hardly at all."""
    short, _ = measure(folder, rows // 10, ending)
    long, megabytes = measure(folder, rows, ending)
    print(f'Ten times the rows take {long / short:.1f} times as long (at most {MOST_RATIO}).')
    print(f'Peak memory is {megabytes:.0f} MB (under {MOST_MEGABYTES}).', flush=True)
    return long / short <= MOST_RATIO and megabytes < MOST_MEGABYTES


def main() -> int:
    """Print the figures, and exit with 1 if one misses its bound."""
    parser = argparse.ArgumentParser(description='Time and memory of run on a long log.')
    parser.add_argument('--rows', type=int, default=10_000_000, help='the rows of the longer log')
    parser.add_argument('--format', choices=['csv', 'mcap', 'db3'], default='csv')
    parser.add_argument('--only', choices=['memory', 'overhead'])
    arguments = parser.parse_args()
    met = []
    with tempfile.TemporaryDirectory() as folder:
        # Memory comes first, since a child's peak counts what its parent held when it started.
        if arguments.only != 'overhead':
            met.append(streams(Path(folder), arguments.rows, arguments.format))
        if arguments.only != 'memory' and arguments.format == 'csv':
            rows = min(arguments.rows, OVERHEAD_ROWS)
            met += [overhead(Path(folder), rows, way) <= MOST_OVERHEAD for way in (True, False)]
    return int(not all(met))


if __name__ == '__main__':
    sys.exit(main())
