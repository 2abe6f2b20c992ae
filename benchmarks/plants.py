"""Design and check each shipped plant, and start its proved observer far from the truth.

    python benchmarks/plants.py [PLANT ...] [--starts 200] [--plots docs/images]

It prints the tables of docs/gallery.md, and exits with 1 if a plant misses a target. Times are the
CPU seconds of a whole command, its start included. decay.py says how the decay is measured. The
promised rate is the proved observer's, so that runs alone. comparison.py has the estimate's starts.
The set kalman promises no rate, and forgetting.py measures it, from a tenth as many starts.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from decay import Decay
from forgetting import Forgetting

from contract_observer import load, shipped
from contract_observer.algebra.expression import symbol
from contract_observer.file import read_observer
from contract_observer.plant import simulate
from contract_observer.step.python_code import compile_formula
from contract_observer_design.report.plots import ERROR, ESTIMATE, PALETTE, REFERENCE, figure
from contract_observer_design.synthesis.certificate import save

DESIGN_SECONDS, CHECK_SECONDS = 60, 1
LATE_ERROR = 0.01  # of a state's usual size
ALONE = PALETTE[2]  # the colour of the proved observer

# For each plot: a state or an output, its label, and the seconds to show.
SHOWN = {
    'battery': ('soc', 'soc', 600),
    'beacons': ('yaw', 'yaw (rad)', 30),
    'dc_motor': ('load', 'load (N m)', 0.6),
    'double_pendulum': ('v2', 'v2 (rad/s)', 1.5),
    'fan_arcak': ('x2', 'x2', 5),
    'flexible_joint': ('link_speed', 'link_speed (rad/s)', 2),
    'gravity_direction': ('gy', 'gy (m/s²)', 10),
    'henon': ('x2', 'x2', 0.6),
    'inclination': ('bias_x', 'bias_x (rad/s)', 30),
    'ins': ('yaw', 'yaw (rad)', 10),
    'lorenz': ('x3', 'x3', 5),
    'mobile_robot': ('yaw', 'yaw (rad)', 20),
    'nonlinear_rc': ('v', 'v (V)', 12),
    'pendulum': ('v', 'v (rad/s)', 2),
    'two_tanks': ('upper', 'upper (m)', 120),
    'wheeled_robot': ('yaw', 'yaw (rad)', 40),
}
# These plants' simulations start so near to zero that there would be nothing to see.
FIRST_GUESS = {
    'beacons': {'yaw': 2.5},
    'ins': {'r11': -0.6, 'r21': 0.8, 'r33': 1},
    'mobile_robot': {'yaw': 2.5, 'wheel_scale': 1},
}


def command(*words: object) -> tuple[dict, float]:
    """Run `contract-observer`, and return what it reports and its CPU time."""
    line = [sys.executable, '-m', 'contract_observer_design', *map(str, words), '--json']
    before = os.times()
    output = subprocess.run(line, check=True, stdout=subprocess.PIPE).stdout
    after = os.times()
    user, system = (after[k] - before[k] for k in (2, 3))
    return json.loads(output), user + system


def measure(plant: shipped.ShippedPlant, count: int, plots: Path | None) -> bool:
    """Print a plant's row, and tell whether it meets every target."""
    with tempfile.TemporaryDirectory() as folder:
        fresh, design_time = command('design', plant.model, '-o', Path(folder) / 'fresh.yaml')
        save(read_observer(plant.observer).without_filter(), Path(folder) / 'alone.yaml')
        decay = Decay(Path(folder) / 'alone.yaml')
    verdict, check_time = command('verify', plant.observer, '--model', plant.model)
    runs = [decay.follow(start) for start in decay.starts(count)]
    shares = [decay.left(run) for run in runs]
    paces, errors = list(map(decay.pace, shares)), list(map(decay.late_error, runs))
    good = sum(pace >= 1 and error < LATE_ERROR for pace, error in zip(paces, errors))
    print(
        f'| `{plant.name}` | {len(decay.sizes)} | {verdict["set"].upper()} | {decay.file.law.rate} '
        f'| {verdict["proof"]} | {design_time:.1f} | {check_time:.2f} | {good} of {count} '
        f'| {min(paces):.3f} | {max(errors):.0e} |',
        flush=True,
    )
    if plots:
        draw(plots, plant, decay.time, np.array(shares), decay.promise, 'promise')
    quick = design_time <= DESIGN_SECONDS and check_time <= CHECK_SECONDS
    return quick and good == count and fresh['proof'] == verdict['proof'] == 'exact'


def measure_kalman(plant: shipped.ShippedPlant, count: int, plots: Path | None) -> bool:
    """Print the row of a plant of the set kalman, and tell whether it meets every target."""
    with tempfile.TemporaryDirectory() as folder:
        fresh, design_time = command('design', plant.model, '-o', Path(folder) / 'fresh.yaml')
    verdict, check_time = command('verify', plant.observer, '--model', plant.model)
    forgetting = Forgetting(plant.observer)
    starts = forgetting.starts(count)
    runs = list(map(forgetting.follow, starts))
    distances = list(map(forgetting.late_distance, runs))
    good = sum(distance < LATE_ERROR for distance in distances)
    print(
        f'| `{plant.name}` | {len(forgetting.sizes)} | {len(verdict["functions"])} '
        f'| `{verdict["guarantee"]}` | {verdict["proof"]} | {design_time:.1f} | {check_time:.2f} '
        f'| {good} of {count} | {max(distances):.0e} '
        f'| {max(map(forgetting.late_error, runs)):.0e} |',
        flush=True,
    )
    if plots:
        shares, reported = np.array([*map(forgetting.left, runs)]), forgetting.reported(starts[0])
        draw(plots, plant, forgetting.time, shares, reported, 'first guess left')
    quick = design_time <= DESIGN_SECONDS and check_time <= CHECK_SECONDS
    same = all(fresh[key] == verdict[key] for key in ('proof', 'guarantee'))
    return quick and good == count and same and verdict['proof'] == 'exact'


def draw(
    folder: Path,
    plant: shipped.ShippedPlant,
    time: np.ndarray,
    shares: np.ndarray,
    dashed: np.ndarray,
    label: str,
) -> None:
    path = folder / f'{plant.name}.png'
    with figure(path, columns=2, share_x=False) as (left, right):
        left.figure.set_size_inches(6.6, 2.3)
        draw_noisy_run(left, plant)
        bands = np.maximum([shares.min(axis=0), shares.max(axis=0)], 1e-99)
        right.fill_between(time, *bands, color=ALONE, alpha=0.4, label='far starts')
        right.plot(time, dashed, '--', color=ERROR, label=label)
        right.set(yscale='log', ylim=(1e-10, 3), xlabel='time (s)', ylabel='distance left')
        for axes in (left, right):
            axes.set_axisbelow(True)
            tight = {'columnspacing': 0.8, 'handlelength': 1.2, 'handletextpad': 0.4}
            axes.legend(loc='lower center', bbox_to_anchor=(0.5, 0.97), ncol=3, **tight)
    shrink(path)


def draw_noisy_run(axes, plant: shipped.ShippedPlant) -> None:
    whole, alone = load(plant.observer), load(plant.observer, filter=False)
    model = whole.model
    name, label, duration = SHOWN.get(model.name, (model.states[-1], model.states[-1], None))
    shown = compile_formula({'x': model.states}, [model.outputs.get(name) or symbol(name)])
    samples = list(simulate(model, duration))
    time = [s.time for s in samples]
    axes.plot(time, [shown(s.state) for s in samples], c=REFERENCE, linewidth=2.6, label='truth')
    for observer, colour, text in (
        (alone, ALONE, 'proved observer'),
        (whole, ESTIMATE, 'estimate'),
    ):
        observer.reset(FIRST_GUESS.get(model.name))
        estimates = [shown(observer.step(s.time, s.inputs, s.measurements)) for s in samples]
        axes.plot(time, estimates, color=colour, label=text)
    axes.set(xlabel='time (s)', ylabel=label)


def shrink(path: Path) -> None:
    """Save a picture with a palette, in a third of the bytes."""
    from PIL import Image  # matplotlib brings it

    with Image.open(path) as picture:
        small = picture.convert('RGB').quantize(64, method=Image.FASTOCTREE)
    small.save(path, optimize=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('plants', nargs='*', metavar='PLANT', help='default: all')
    parser.add_argument('--starts', type=int, default=200)
    parser.add_argument('--plots', type=Path, metavar='FOLDER', help='draw the gallery there')
    arguments = parser.parse_args()
    plants = list(map(shipped.plant, arguments.plants or shipped.plants()))
    kalman = [plant for plant in plants if read_observer(plant.observer).linear]
    print(
        '| Plant | States | Set | Rate | Proof | Design (s) | Check (s) | Starts that pass '
        '| Slowest / promised | Late error |\n' + '|---' * 10 + '|'
    )
    results = [measure(x, arguments.starts, arguments.plots) for x in plants if x not in kalman]
    print(
        '\n| Plant | States | Functions | Guarantee | Proof | Design (s) | Check (s) '
        '| Starts that pass | Late distance | Late error |\n' + '|---' * 10 + '|'
    )
    count = math.ceil(arguments.starts / 10)
    results += [measure_kalman(plant, count, arguments.plots) for plant in kalman]
    return 0 if all(results) else 1


if __name__ == '__main__':
    sys.exit(main())
