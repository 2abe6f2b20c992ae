"""Draw the README's picture: the shipped wheeled robot's observer, from wrong first guesses.

python benchmarks/overview.py docs/images/overview.png
"""

import argparse
import math
from pathlib import Path

import numpy as np
from decay import Decay
from plants import shrink

from contract_observer import shipped
from contract_observer.plant import simulate
from contract_observer_design.report.plots import ERROR, ESTIMATE, REFERENCE, figure

GUESSES, SECONDS = 12, 20
RADIUS = 2.2  # metres from the true start to each guess


def first_guesses(truth):
    """Return poses on a circle around the true one, which face in every direction."""
    places = np.linspace(0, math.tau, GUESSES, endpoint=False)
    headings = np.random.default_rng(0).permutation(places)
    x, y = truth[0] + RADIUS * np.cos(places), truth[1] + RADIUS * np.sin(places)
    return np.transpose([x, y, np.cos(headings), np.sin(headings)])


def draw_noisy_runs(plane, heading, decay, guesses):
    samples, observer = list(simulate(decay.file.model, SECONDS)), decay.observer
    time, truth = [s.time for s in samples], np.array([s.state for s in samples])
    plane.plot(*np.transpose([s.measurements for s in samples]), '.', c=REFERENCE, ms=3)
    for guess in guesses:
        observer.reset(guess)
        x, y, c, s = np.transpose(
            [observer.step(s.time, s.inputs, s.measurements) for s in samples]
        )
        plane.plot(x, y, color=ESTIMATE, linewidth=0.8)
        error = np.angle((c + 1j * s) / (truth[:, 2] + 1j * truth[:, 3]), deg=True)
        heading.plot(time, abs(error), color=ESTIMATE, linewidth=0.8)
    plane.quiver(*guesses.T, color=ESTIMATE, scale=13, width=0.011)
    plane.plot(*truth[:, :2].T, color='black', linewidth=1.4, label='true path')
    plane.plot([], [], '.', color=REFERENCE, label='fixes')
    plane.set(title='Wrong first guesses', xlabel='x (m)', ylabel='y (m)')
    plane.update_datalim(truth[0, :2] + 1.3 * RADIUS * np.array([[-1.6, -1], [1, 1]]))
    plane.set_aspect('equal', adjustable='datalim')
    plane.legend(loc='upper left', handlelength=1, borderaxespad=0)
    heading.set(title='The heading, which is not measured', xlabel='time (s)', ylabel='error (°)')
    heading.set(xlim=(0, SECONDS), yticks=range(0, 181, 45))


def draw_bound(axes, decay, guesses):
    shown = decay.time <= SECONDS
    for guess in guesses:
        left = decay.left(decay.follow(guess))
        axes.plot(decay.time[shown], left[shown], color=ESTIMATE, linewidth=0.8)
    axes.plot(decay.time[shown], decay.promise[shown], '--', color=ERROR, label='proved bound')
    axes.set(title='The guarantee (without noise)', xlabel='time (s)', xlim=(0, SECONDS))
    axes.set(yscale='log', ylabel='share of the first error that is left')
    axes.legend(loc='lower left')


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('picture', type=Path, help='the .png file to write')
    path, decay = parser.parse_args().picture, Decay(shipped.plant('wheeled_robot').observer)
    guesses = first_guesses(decay.truth[0])
    with figure(path, columns=3, share_x=False) as (plane, heading, bound):
        plane.figure.set_size_inches(9.6, 2.9)
        draw_noisy_runs(plane, heading, decay, guesses)
        draw_bound(bound, decay, guesses)
    shrink(path)


if __name__ == '__main__':
    main()
