"""Draw the README's picture: a robot's estimate, an EKF that gets lost, and the proved bound.

python benchmarks/overview.py docs/images/overview.png
"""

import argparse
import math
from pathlib import Path

import numpy as np
from decay import Decay
from plants import shrink

from contract_observer import load, shipped
from contract_observer.plant import simulate
from contract_observer_design.demonstration import DEFAULT_PLANT, GUESSES
from contract_observer_design.demonstration.ekf import Ekf
from contract_observer_design.report.plots import ERROR, ESTIMATE, PALETTE, REFERENCE, figure

POSES, SECONDS, FAR_SECONDS = 12, 20, 10
RADIUS = 2.2  # metres from the true start to each guess
PROVED = PALETTE[2]


def wrong_poses(truth):
    """Return poses on a circle around the true one, which face in every direction."""
    places = np.linspace(0, math.tau, POSES, endpoint=False)
    headings = np.random.default_rng(0).permutation(places)
    x, y = truth[0] + RADIUS * np.cos(places), truth[1] + RADIUS * np.sin(places)
    return np.transpose([x, y, np.cos(headings), np.sin(headings)])


def follow(observer, guess, samples):
    observer.reset(guess)
    return np.array([observer.step(s.time, s.inputs, s.measurements) for s in samples])


def draw_robot(axes):
    observer = load(shipped.plant('wheeled_robot').observer)
    samples = list(simulate(observer.model, SECONDS))
    truth = np.array([sample.state for sample in samples])
    guesses = wrong_poses(truth[0])
    axes.plot(
        *np.transpose([s.measurements for s in samples]), '.', c=REFERENCE, ms=3, label='fixes'
    )
    axes.plot(*truth[:, :2].T, color='black', linewidth=1.8, label='true path')
    for guess in guesses:
        axes.plot(*follow(observer, guess, samples)[:, :2].T, color=ESTIMATE, linewidth=0.7)
    axes.quiver(*guesses.T, color=ESTIMATE, scale=13, width=0.011)
    axes.set(title='A robot, from wrong poses', xlabel='x (m)', ylabel='y (m)')
    axes.update_datalim(truth[0, :2] + 1.3 * RADIUS * np.array([[-1.6, -1], [1, 1]]))
    axes.set_aspect('equal', adjustable='datalim')
    axes.legend(loc='upper left', handlelength=1, borderaxespad=0)


def draw_far_starts(axes, observer, ekf, guesses):
    alone = [ekf.follow(guess) for guess in guesses]
    tethered = [follow(observer, guess, ekf.samples) for guess in guesses]
    for runs, name, style in (
        (tethered, 'tethered', {'color': ESTIMATE, 'linewidth': 0.6}),
        ([run for run in alone if ekf.is_lost(run)], 'EKF', {'color': ERROR, 'dashes': (3, 2)}),
    ):
        for run in runs:
            axes.plot(ekf.time, np.linalg.norm(run - ekf.truth, axis=1), **style)
        label = f'{name}: {sum(map(ekf.is_lost, runs))} of {len(guesses)} lost'
        axes.plot([], [], label=label, **style)
        print(label)
    axes.set(title='Far guesses, with noise', xlabel='time (s)', ylabel='norm of the error')
    axes.set(yscale='log', xlim=(0, ekf.time[-1]), ylim=(1e-3, 1e3))
    axes.legend(loc='upper right', borderaxespad=0)


def draw_bound(axes, decay, guesses, seconds):
    shown = decay.time <= seconds
    for guess in guesses:
        left = decay.left(decay.follow(guess))
        [line] = axes.plot(decay.time[shown], left[shown], color=PROVED, linewidth=0.6)
    line.set_label('proved observer')
    axes.plot(decay.time[shown], decay.promise[shown], '--', color='black', label='proved bound')
    axes.set(title='The guarantee, without noise', xlabel='time (s)', xlim=(0, seconds))
    axes.set(yscale='log', ylabel='share of the first error that is left')
    axes.legend(loc='lower left', borderaxespad=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('picture', type=Path, help='the .png file to write')
    path, file = parser.parse_args().picture, shipped.plant(DEFAULT_PLANT).observer
    observer = load(file)
    ekf = Ekf(observer, FAR_SECONDS)
    guesses = ekf.far_guesses(GUESSES)
    with figure(path, columns=3, share_x=False) as (plane, far, bound):
        plane.figure.set_size_inches(9.6, 2.9)
        draw_robot(plane)
        draw_far_starts(far, observer, ekf, guesses)
        draw_bound(bound, Decay(file), guesses, ekf.time[-1])
    shrink(path)


if __name__ == '__main__':
    main()
