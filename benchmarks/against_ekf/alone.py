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
# Two of the models have no observer without a region.
REGIONS = {
    'altitude': ['-500 <= h <= 5000'],
    'balancer': ['-0.5 <= th <= 0.5', '-3 <= v <= 3', '-5 <= w <= 5'],
}
# The balancer falls without feedback, so the torque of an LQR is added to its input.
FEEDBACK = {'balancer': ('T: tau ', 'T: tau + 0.093*x + 0.82*th + 0.22*v + 0.08*w ')}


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


def completed(name):
    """Return a model's text, with what it needs to be designed for and simulated."""
    text = (PLANTS / f'{name}.yaml').read_text()
    if name in FEEDBACK:
        text = text.replace(*FEEDBACK[name])
    return f'{text}\nregion: {REGIONS[name]}\n' if name in REGIONS else text


def measure(name, arguments):
    with tempfile.TemporaryDirectory() as folder:
        model, path = Path(folder, f'{name}.yaml'), Path(folder, 'observer.yaml')
        model.write_text(completed(name))
        warnings = design(model, path).warnings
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
