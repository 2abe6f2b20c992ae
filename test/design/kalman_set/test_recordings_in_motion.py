"""The shipped `beacons` and `inclination` on real recordings. With -s, it prints the figures."""

import numpy as np
import pytest

from contract_observer import load, shipped


def replayed(name, log, start):
    """Return the estimates, and the last row at which the filter was restarted."""
    observer = load(shipped.plant(name).observer)
    observer.reset(start)
    estimates, restarted = [], -1
    for k, row in enumerate(log):
        readings = [None if np.isnan(row[y]) else row[y] for y in observer.measurements]
        estimates.append(observer.step(row['time'], [row[u] for u in observer.inputs], readings))
        restarted = k if observer.status().restarted else restarted
    return np.array(estimates), restarted


@pytest.mark.parametrize(
    'start', [None, [1.2, 1.2, 3, 0, 0], [50, -30, 3, 0.4, 0.1], [1000, 1000, 0, 0, 0]]
)
def test_raw_ranges_give_the_position_and_their_own_offset(data, start):
    log = np.genfromtxt(data / 'labyrinth' / 'first_half.csv', delimiter=',', names=True)
    x, restarted = replayed('beacons', log, start)
    errors = np.hypot(x[:, 0] - log['x_true'], x[:, 1] - log['y_true'])[400:]
    print(error := np.sqrt(np.mean(errors**2)), 'm, with an offset of', x[-1, 3])
    assert error <= 0.067
    assert x[-1, 3] == pytest.approx(0.12, abs=0.02)
    assert restarted < 400


@pytest.mark.parametrize('start', [None, [0, 0, -1, 0, 0, 0]])
def test_an_imu_gives_its_inclination_though_it_starts_upside_down(data, start):
    log = np.genfromtxt(data / 'imu' / 'slow_rotation.csv', delimiter=',', names=True)
    x, restarted = replayed('inclination', log, start)
    truth = np.column_stack([log[f'up_{axis}_true'] for axis in 'xyz'])
    across, along = np.linalg.norm(np.cross(x[:, :3], truth), axis=1), (x[:, :3] * truth).sum(1)
    scored = log['time'] > 10
    errors = np.degrees(np.arctan2(across, along))[scored]
    print(error := np.sqrt(np.nanmean(errors**2)), 'degrees')
    assert error <= 0.44
    assert restarted < scored.argmax()
