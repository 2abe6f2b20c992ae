"""Draws the Husky's track, with the fixes that were used and those that were withheld."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .husky import Pass, Track
from .robot import SECOND, Floats, Message


def _places(fixes: list[Message]) -> Floats:
    return np.array([(fix.values['x'], fix.values['y']) for fix in fixes]).T


def draw(file: Path, one: Pass, track: Track) -> None:
    figure = Figure(figsize=(10, 6), layout='constrained')
    above, timed = figure.subplots(1, 2, width_ratios=(2, 3))
    withheld = [fix for stretch in one.stretches for fix in stretch]
    used = [fix for fix in one.fixes if fix not in withheld]
    above.plot(*_places(used), '.', color='0.6', markersize=4, label='fixes')
    above.plot(*_places(withheld), '.', color='C1', markersize=4, label='withheld fixes')
    above.plot(*track.positions.T, color='C0', linewidth=1, label='estimate')
    above.set(xlabel='east (m)', ylabel='north (m)')
    above.set_aspect('equal', adjustable='datalim')
    above.legend(loc='lower left')

    first = track.stamps[0]
    for fixes, color in ((used, '0.6'), (withheld, 'C1')):
        stamps = np.array([fix.stamp for fix in fixes])
        newest = np.maximum(np.searchsorted(track.stamps, stamps, side='right') - 1, 0)
        distances = np.hypot(*(track.positions[newest].T - _places(fixes)))
        timed.plot((stamps - first) / SECOND, distances, '.', color=color, markersize=3)
    seconds, spread = (track.stamps - first) / SECOND, np.hypot(*track.deviations.T)
    timed.plot(seconds, spread, color='C0', linewidth=1, label='RMS error by the covariance')
    timed.axvspan(0, (one.since - first) / SECOND, color='0.93', label='used to choose the noise')
    timed.set(xlabel='time (s)', ylabel='distance from the estimate to each fix (m)')
    timed.legend(loc='upper right')
    figure.savefig(file, dpi=100)
