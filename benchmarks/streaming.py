"""Does `run` stream? Its peak memory, and its time on a log and on one ten times as long.

python benchmarks/streaming.py [--rows 10000000] [--format csv|mcap|db3]
"""

import argparse
import itertools
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from contract_observer.shipped import config_folder
from contract_observer.stream.parameters import default_bindings
from contract_observer_design.logs.output import open_output

MOST_MEGABYTES = 300
MOST_RATIO = 12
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
    observer = config_folder() / 'pendulum.observer.yaml'
    command = [sys.executable, '-m', 'contract_observer_design', 'run', str(observer), str(log)]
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


def main() -> int:
    """Print the figures, and exit with 1 if one misses its bound."""
    parser = argparse.ArgumentParser(description='Time and memory of run on a long log.')
    parser.add_argument('--rows', type=int, default=10_000_000, help='the rows of the longer log')
    parser.add_argument('--format', choices=['csv', 'mcap', 'db3'], default='csv')
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        short, _ = measure(Path(folder), arguments.rows // 10, arguments.format)
        long, megabytes = measure(Path(folder), arguments.rows, arguments.format)
    print(f'Ten times the rows take {long / short:.1f} times as long (at most {MOST_RATIO}).')
    print(f'Peak memory is {megabytes:.0f} MB (under {MOST_MEGABYTES}).')
    return int(long / short > MOST_RATIO or megabytes >= MOST_MEGABYTES)


if __name__ == '__main__':
    sys.exit(main())
