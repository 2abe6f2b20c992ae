"""The proved observer alone, on plants whose gains are hard to choose."""

import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

from against_ekf.cases import SHARED, simulated_case
from against_ekf.report import Target, figure, table
from contract_observer_design import design

PLANTS = Path(os.environ.get('CONTRACT_OBSERVER_PLANTS') or SHARED / 'plants')
NAMES = ('ship_dp', 'thermal', 'altitude', 'balancer')
LIMIT = 3  # times the EKF's steady error


@dataclass(frozen=True)
class Result:
    """Steady errors in % of the usual size, and the warnings of `design`."""

    designed: float
    alone: float
    ekf: float
    warnings: tuple[str, ...]

    @property
    def warned(self):
        return any("times a Kalman filter's steady error" in text for text in self.warnings)


def measure(name, arguments):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, 'observer.yaml')
        warnings = design(PLANTS / f'{name}.yaml', path).warnings
        case = simulated_case(name, path, arguments.keep)
        return Result(*map(case.steady, (case.designed, case.alone, case.ekf)), warnings)


def report(results):
    ratios = {name: x.alone / x.ekf for name, x in results.items()}
    rows = [
        [name, x.ekf, x.designed / x.ekf, ratios[name], 'yes' if x.warned else 'no']
        for name, x in results.items()
    ]
    head = ['Plant', 'EKF, % of usual size', 'designed / EKF', 'alone / EKF', '`design` warns']
    table('The proved observer alone', head, rows)
    for name, result in results.items():
        for text in result.warnings:
            print(f'\n{name}: {text}')
    worst = max(ratios, key=ratios.get)
    misses = tuple(name for name, x in results.items() if not (ratios[name] <= LIMIT or x.warned))
    what = 'Harder plants: steady error, alone / EKF'
    measured = f'{figure(ratios[worst])} ({worst})'
    return [Target(what, measured, f'at most {LIMIT}, or a warning', misses)]
