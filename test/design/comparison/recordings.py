"""The real robots' logs as runs. The tests and benchmarks/comparison.py share this file."""

import dataclasses
import math

import numpy as np
from scipy.signal import savgol_filter

from contract_observer import load, shipped
from contract_observer.model import read_model
from contract_observer_design.comparison.runs import follow, logged_runs
from contract_observer_design.logs import LogOptions, load_log

_COLUMNS = {
    'pendulum': {'v': 'velocity'},
    'double_pendulum': {
        **{f'position{k}': f'pos_meas{k}' for k in (1, 2)},
        **{f'torque{k}': f'tau_meas{k}' for k in (1, 2)},
    },
    'wheeled_robot': {'x': 'x_true', 'y': 'y_true'},
}
_SMOOTHING = 0.03  # seconds


def plant_of(name):
    if name == 'labyrinth':
        return shipped.plant('wheeled_robot')
    return shipped.plant('double_pendulum' if name.startswith('acrobot') else 'pendulum')


def read(data, name):
    """Return a log as a run. The acrobot logs no velocity, so it gets a zero-phase derivative."""
    plant = plant_of(name)
    path = data / (
        'labyrinth/first_half.csv' if name == 'labyrinth' else f'{plant.name}/{name}.csv'
    )
    model = read_model(plant.model)
    [run] = logged_runs(model, load_log(path, model, LogOptions(_COLUMNS[plant.name])), name, [])
    if plant.name != 'double_pendulum':
        return run
    slopes = [_smoothed_slope(run.time, angle) for angle in run.measurements.T]
    return dataclasses.replace(run, references=dict(zip(('v1', 'v2'), slopes)))


def _smoothed_slope(time, values):
    """Fit a cubic to 30 ms or five samples around each point of an even grid."""
    h = np.median(np.diff(time))
    grid = np.arange(time[0], time[-1] + h / 2, h)
    window = max(5, round(_SMOOTHING / h) // 2 * 2 + 1)
    slopes = savgol_filter(np.interp(grid, time, values), window, 3, deriv=1, delta=h)
    return np.interp(time, grid, slopes)


def from_any_heading(data, count=24, skip=400, filter=True):
    """Run the wheeled robot's designed estimator over its whole log from headings all around.

    Returns the worst run's median error of heading, against the true direction of travel while the
    robot drives, and the worst RMS error of position. Both leave the first rows out.
    """
    run, observer = read(data, 'labyrinth'), load(plant_of('labyrinth').observer, filter=filter)
    truth = (run.references['x'] + 1j * run.references['y'])[skip:]
    travel, driving = np.gradient(truth), run.inputs[skip:, 0] > 0.1
    headings, positions = [], []
    for guess in np.linspace(0, math.tau, count, endpoint=False):
        x, y, c, s = follow(run, observer, [0, 0, math.cos(guess), math.sin(guess)])[skip:].T
        headings.append(np.median(abs(np.angle((c + 1j * s) * travel.conj()))[driving]))
        positions.append(math.sqrt(np.mean(abs(x + 1j * y - truth) ** 2)))
    return float(max(headings)), max(positions)
