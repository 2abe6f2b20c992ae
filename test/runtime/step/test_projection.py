"""The projection, held to the conditions that define the nearest point of a convex set."""

import dataclasses
import itertools
import math
from pathlib import Path

import numpy as np
import pytest

from contract_observer.algebra.expression import add, symbol
from contract_observer.file import read_observer
from contract_observer.step.precision import DOUBLE
from contract_observer.step.projection import projection_program
from contract_observer.step.python_code import compile_program
from contract_observer.step.system import system_of

ROTOR = system_of(read_observer(Path(__file__).parents[1] / 'stream_observers/rotor.observer.yaml'))


def projection(sides, metric):
    """Return the projection onto the set where c + b'z - z'Qz >= 0 for each (c, b, Q)."""
    names = [f'z.{k}' for k in range(len(metric))]
    z = [symbol(name) for name in names]

    def linear(row):
        return add(float(c) * x for c, x in zip(row, z))

    region = [float(c) + linear(b) - add(x * linear(r) for x, r in zip(z, Q)) for c, b, Q in sides]
    system = dataclasses.replace(
        ROTOR,
        z=names,
        u=[],
        region=region,
        enforced=list(range(len(sides))),
        metric=metric.tolist(),
        inverse_metric=np.linalg.inv(metric).tolist(),
    )
    function = compile_program(projection_program(system, DOUBLE))
    return lambda w: tuple(map(np.array, function(w.tolist(), [])))


def random_region(random, n):
    """Return boxes, planes, balls, cylinders and paraboloids that all hold one point."""
    sides, flat, unit = [], np.zeros((n, n)), np.eye(n)
    for kind in random.integers(7, size=random.integers(1, 6)):
        a, room = random.standard_normal(n), random.uniform(0.01, 2)
        axes = random.standard_normal((random.integers(1, n + 1), n))
        axis = unit[random.integers(n)]
        sides += [
            [(room, axis, flat), (1, -axis, flat)],
            [(room, a, flat)],
            [(0, abs(a), flat)],  # several of these meet in one corner
            [(room, a, flat), (2 * room, 2 * a, flat)],  # the same edge twice
            [(room, 0 * a, unit)],
            [(room, a @ axes.T @ axes, axes.T @ axes)],
            [(room, a, axes.T @ axes)],
        ][kind]
    return sides


def miss_of_nearest_point(sides, metric, w, z):
    """Return how far z is from being inside, and w - z from being a push of the edges at z."""
    values = np.array([c + b @ z - z @ Q @ z for c, b, Q in sides])
    sizes = np.array([abs(c) + abs(b) @ abs(z) + abs(z) @ abs(Q) @ abs(z) for c, b, Q in sides])
    root, slack = np.linalg.cholesky(metric), values / (sizes + 1e-3)
    edges = [b - 2 * Q @ z for (_, b, Q), room in zip(sides, slack) if room < 1e-8]
    normals, pull = [np.linalg.solve(root, edge) for edge in edges], root.T @ (z - w)
    misses = [np.linalg.norm(pull)]
    for count in range(1, len(z) + 1):
        for chosen in map(np.transpose, itertools.combinations(normals, count)):
            forces = np.linalg.lstsq(chosen, pull, rcond=None)[0].clip(0)
            misses.append(np.linalg.norm(chosen @ forces - pull))
    return max(-slack.min(), min(misses) / (np.linalg.norm(root.T @ w) + np.linalg.norm(pull)))


def worst_miss(seed, farthest=6, points=25):
    random = np.random.default_rng(seed)
    n = random.integers(1, 5)
    root = random.standard_normal((n, n)) * 10 ** random.uniform(-1, 1, n)
    sides, metric = random_region(random, n), root.T @ root + 1e-3 * np.eye(n)
    project = projection(sides, metric)
    starts = random.standard_normal((points, n)) * 10 ** random.uniform(-1, farthest, (points, 1))
    return max(miss_of_nearest_point(sides, metric, w, project(w)[0]) for w in starts)


def test_on_random_regions_and_metrics_it_is_the_nearest_point():
    assert max(map(worst_miss, range(80))) < 3e-7


@pytest.mark.parametrize('distance', [1, 1e3, 1e12, 1e30])
def test_onto_a_box_and_onto_a_ball_it_matches_the_closed_forms(distance):
    unit, random = np.eye(3), np.random.default_rng(0)
    box = projection([(1, s * e, 0 * unit) for e in unit for s in (1, -1)], np.diag([1, 1e6, 1e-6]))
    ball = projection([(4, np.zeros(3), unit)], unit)
    for w in distance * random.standard_normal((10, 3)):
        assert box(w)[0] == pytest.approx(w.clip(-1, 1), abs=1e-11)
        assert ball(w)[0] == pytest.approx(w * min(1, 2 / np.linalg.norm(w)), abs=1e-11)


def test_a_region_with_no_interior_is_reached_and_an_empty_one_fails():
    metric, flat, a = np.array([[2, 1], [1, 3.0]]), np.zeros((2, 2)), np.array([1, 0.3])
    line = projection([(-0.7, a, flat), (0.7, -a, flat)], metric)
    nothing = projection([(-0.7, a, flat), (0.69, -a, flat)], metric)
    apart = projection([(1, 0 * a, np.eye(2)), (-1.1, a, flat)], metric)
    for w in np.random.default_rng(0).standard_normal((5, 2)) * 100:
        path = np.linalg.solve(metric, a)
        assert line(w)[0] == pytest.approx(w + path * (0.7 - a @ w) / (a @ path), rel=1e-12)
        for empty in (nothing, apart):
            with pytest.raises(ArithmeticError):
                empty(w)


@pytest.mark.parametrize('distance', [1, 30, 1e4])
def test_onto_a_cut_ellipse_it_is_the_nearest_point_and_gives_its_slope(distance):
    flat, metric, random = np.zeros((2, 2)), np.array(ROTOR.metric), np.random.default_rng(0)
    sides = [(1, [0, 0], np.diag([1, 4])), (0.6, [-1, -1], flat), (0.8, [1, 0], flat)]
    project, angles = projection(sides, metric), np.linspace(0, math.tau, 20_000)
    edge = np.transpose([np.cos(angles), np.sin(angles) / 2])
    edge = edge[(edge.sum(1) <= 0.6) & (edge[:, 0] >= -0.8)]
    for w in distance * random.standard_normal((40, 2)) * [1, 30]:
        z, give = project(w)
        assert max(z[0] ** 2 + 4 * z[1] ** 2 - 1, z.sum() - 0.6, -0.8 - z[0]) < 1e-11
        # No point of the region lies on w's side of the plane through z.
        pull = metric @ (w - z)
        assert ((edge - z) @ pull).max() <= 1e-9 * np.linalg.norm(pull)
        nudge = 1e-5 * distance * random.standard_normal(2)
        ends = [project(w + s * nudge)[0] for s in (1, -1)]
        assert (ends[0] - ends[1]) / 2 == pytest.approx(give @ metric @ nudge, rel=1e-2, abs=1e-8)
