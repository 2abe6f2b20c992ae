"""What the length of a lookup table costs, on a battery whose voltage is one.

Run it as `python benchmarks/lookups.py [ROWS ...]`. It needs a C compiler.
"""

from __future__ import annotations

import re
import runpy
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from contract_observer import load, verify
from contract_observer.model import read_model
from contract_observer_design import design

ROOT = Path(__file__).resolve().parents[1]
BATTERY = ROOT / 'test/runtime/core/lookups/battery.yaml'
SHARE = runpy.run_path(str(ROOT / 'benchmarks/checker.py'))['share']
sys.path.insert(0, str(ROOT / 'test/design/c_export'))

import c_driver  # noqa: E402


def seconds(work: Callable[..., Any], *args: Any) -> float:
    """Return the CPU time of a call."""
    start = time.process_time()
    work(*args)
    return time.process_time() - start


def row(rows: int, folder: Path) -> str:
    """Design the battery with so many rows, and return its line of the table."""
    soc = np.linspace(0, 1, rows)
    volts = 3.4 + 0.7 * soc - 0.4 * np.exp(-12 * soc) + 0.02 * np.sin(9 * soc)
    model, path = folder / 'battery.yaml', folder / 'battery.observer.yaml'
    table = f'interp(soc, {soc.tolist()}, {volts.tolist()})'
    model.write_text(re.sub('interp.*', table, BATTERY.read_text()))
    cells = [f'{rows:,}', f'{seconds(design, model, path):.1f} s']
    cells += [f'{seconds(verify, path):.2f} s', f'{SHARE(path):.1%}']
    observer, script = load(path), c_driver.ordinary_script(read_model(model), 3600)

    def run() -> None:
        observer.reset(script[0].state)
        for line in script[1:]:
            observer.step(line.t, line.u, line.y)

    steps = [min(seconds(run) for _ in range(5)) / len(script)]
    for real in ('double', 'float'):
        program = c_driver.build(path, folder, [*c_driver.C, '-O2'], real)
        steps.append(c_driver.time_c(program, observer, script, 20))
    return f'| {" | ".join([*cells, *(f"{step * 1e6:.2g} µs" for step in steps)])} |'


def main() -> None:
    """Print the table."""
    print(
        "| Rows | `design` | `verify` | Of the checker's limit | Python step | C step | In float |"
    )
    print('|---' * 7 + '|')
    with tempfile.TemporaryDirectory() as folder:
        for rows in map(int, sys.argv[1:] or (10, 1000, 10_000)):
            print(row(rows, Path(folder)), flush=True)


if __name__ == '__main__':
    main()
