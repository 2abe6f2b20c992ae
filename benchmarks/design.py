"""How long `design` takes: the paper's example, and a chain of masses with cubic couplings.

Run it as `python benchmarks/design.py`. It exits with 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import resource
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import yaml

from contract_observer import DesignError
from contract_observer.shipped import config_folder
from contract_observer_design import design

PAPER_SECONDS = 1.41  # with YALMIP and Mosek on a 3.1 GHz Core i7, without an exact proof


def chain(masses: int, folder: Path) -> Path:
    """Write a chain that is fixed at one end and driven at the other, with positions measured."""

    def force(k: int) -> str:
        dq, dv = (f'({x}{k} - {x}{k - 1})' if k else f'{x}0' for x in 'qv')
        return f'({dq} + 0.5*{dq}^3 + 0.1*{dv} + 0.3*{dv}^3)' if k < masses else 'push'

    dynamics = {f'q{k}': f'v{k}' for k in range(masses)}
    dynamics |= {f'v{k}': f'({force(k + 1)} - {force(k)})/{1 + k / 8}' for k in range(masses)}
    model = {
        'name': 'chain',
        'states': list(dynamics),
        'inputs': ['push'],
        'dynamics': dynamics,
        'measurements': {f'y{k}': f'q{k}' for k in range(masses)},
    }
    path = folder / 'chain.yaml'
    path.write_text(yaml.safe_dump(model))
    return path


def timed(model: Path, **options: Any) -> tuple[float, str]:
    """Return the seconds that a design takes, proof included, and how it ends."""
    start = time.perf_counter()
    try:
        outcome = design(model, **options).verdict.proof
    except DesignError as error:
        outcome = 'refused as too large' if 'too large' in str(error) else 'failed'
    return time.perf_counter() - start, outcome


def main() -> int:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--masses', type=int, default=6)
    masses, example = parser.parse_args().masses, config_folder() / 'fan_arcak.yaml'
    with tempfile.TemporaryDirectory() as folder:
        long = chain(masses, Path(folder))
        cases = [
            ("The paper's example, `--rate 1`", example, {'rate': 1}, 5, PAPER_SECONDS),
            (
                'The same, `--degree 3` as in the paper',
                example,
                {'rate': 1, 'degree': 3},
                5,
                PAPER_SECONDS,
            ),
            (f'A chain of {masses} masses ({2 * masses} states)', long, {}, 1, 60),
            ('The same, `--degree 5`', long, {'degree': 5}, 1, 5),
        ]
        print('| Design | Outcome | Seconds | Share of its limit |\n|---|---|---|---|')
        met = True
        for name, model, options, repeats, limit in cases:
            times, outcomes = zip(*(timed(model, **options) for _ in range(repeats)))
            seconds = statistics.median(times)
            print(
                f'| {name} | {outcomes[0]} | {seconds:.2f} | {seconds / limit:.2f} of {limit} s |'
            )
            met &= seconds < limit and outcomes[0] in ('exact', 'refused as too large')
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f'\nPeak memory: {megabytes:.0f} MB, {megabytes / 2048:.2f} of 2 GB.')
    return 0 if met and megabytes < 2048 else 1


if __name__ == '__main__':
    sys.exit(main())
