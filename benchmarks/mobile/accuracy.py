"""The error of the newest published pose, beside that of an EKF that rewinds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .ekf import FIRST_DEVIATION, FIRST_STATE, RewindingEkf
from .node import errors, first_fix, watch
from .robot import SECOND, START, Drive, Floats, Noise, Scenario, simulate

LIMIT = 1.1
SETTLED = 30  # seconds after which the start is over
KNOWN_HEADING = 0.05  # the deviation of the EKF that is told the true heading, in rad


class Rms(NamedTuple):
    """RMS errors: metres in the first `SETTLED` seconds, then metres and radians after them."""

    start: float
    position: float
    yaw: float


class Comparison(NamedTuple):
    ours: Rms
    ignorant: Rms  # the EKF that knows as little of the heading
    informed: Rms  # the EKF that starts from the true heading
    warnings: list[str]

    def ratios(self) -> dict[str, float]:
        """Return ours over the better EKF's. At the start, the informed one is no fair peer."""
        ours, ignorant, informed, _ = self
        return {
            'start': ours.start / ignorant.start,
            'position': ours.position / min(ignorant.position, informed.position),
            'yaw': ours.yaw / min(ignorant.yaw, informed.yaw),
        }


def compare(scenario: Scenario, seeds: Iterable[int]) -> Comparison:
    """Pool the errors of one drive for each seed."""
    misses: list[list[Floats]] = [[], [], []]
    steady, warnings = [], []
    for seed in seeds:
        drive = simulate(scenario, seed)
        seen = watch(drive.messages, scenario.duration)
        peers = [_ekf_poses(drive, scenario.noise, seen.times, told) for told in (False, True)]
        for kept, poses in zip(misses, (seen.poses, *peers)):
            kept.append(errors(poses, drive.pose(seen.times)))
        steady.append(seen.times >= START + SETTLED * SECOND)
        warnings += [f'seed {seed}: {"; ".join(x)}' for x in seen.reports.values() if x]
    ours, ignorant, informed = (_rms(np.vstack(x), np.concatenate(steady)) for x in misses)
    return Comparison(ours, ignorant, informed, warnings)


def _ekf_poses(drive: Drive, noise: Noise, times: NDArray, knows_heading: bool) -> Floats:
    fix = first_fix(drive.messages).values
    state, deviation = [fix['x'], fix['y'], *FIRST_STATE[2:]], list(FIRST_DEVIATION)
    if knows_heading:
        state[2], deviation[2] = drive.states[0, 2], KNOWN_HEADING
    estimates = RewindingEkf(noise, state, deviation).follow(drive.messages)
    newest = np.searchsorted([x.arrival for x in drive.messages], times, side='right') - 1
    return np.array([estimates[k].pose for k in newest])


def _rms(misses: Floats, steady: NDArray[np.bool_]) -> Rms:
    position, yaw = np.square(misses[:, :2]).sum(axis=1), np.square(misses[:, 2])
    return Rms(
        *(float(np.sqrt(x.mean())) for x in (position[~steady], position[steady], yaw[steady]))
    )
