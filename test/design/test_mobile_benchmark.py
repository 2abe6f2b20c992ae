"""The simulation, the EKF and the bags that the mobile robot is measured against."""

import math
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

with mock.patch.object(sys, 'path', [str(Path(__file__).parents[2] / 'benchmarks'), *sys.path]):
    from mobile import bags, ekf, robot


def test_late_fixes_end_in_the_estimate_of_fixes_on_time():
    drive = robot.simulate(robot.Scenario(duration=4, fix_rate=5, fix_latency=0.3))
    in_order = sorted(drive.messages, key=lambda message: message.stamp)
    late, prompt = (ekf.RewindingEkf().follow(x)[-1] for x in (drive.messages, in_order))
    assert in_order != drive.messages
    assert late.state == pytest.approx(prompt.state, abs=1e-9)
    assert late.covariance == pytest.approx(prompt.covariance, abs=1e-9)


def test_the_ekf_finds_the_bias_and_the_scale_within_its_covariance():
    scenario = robot.Scenario(duration=40, fix_rate=5, heading=1, speed=robot.shuttling)
    drive = robot.simulate(scenario)
    last = ekf.RewindingEkf().follow(drive.messages)[-1]
    deviations = np.sqrt(last.covariance.diagonal())
    assert (abs(last.state - drive.state(last.stamp)) < 3 * deviations).all()
    assert (deviations < [0.2, 0.2, 0.05, 0.003, 0.02]).all()


def test_a_robot_that_is_carried_off_feels_nothing():
    plain, carried = (
        robot.simulate(robot.Scenario(duration=2, speed=lambda t: 0, carried=carries))
        for carries in ([], [robot.Carry(1, 20, -5, 2)])
    )
    end = robot.START + 2 * robot.SECOND
    assert carried.pose(end) - plain.pose(end) == pytest.approx([20, -5, 2])
    assert {a.topic for a, b in zip(plain.messages, carried.messages) if a != b} == {robot.FIX}


def test_a_bag_holds_the_messages(tmp_path):
    drive = robot.simulate(robot.Scenario(duration=1, fix_rate=5, no_fix=[(0.3, 0.7)]))
    read, _ = bags.read_bag(bags.write_bag(tmp_path / 'drive.mcap', drive.messages), bags.DATUM)
    assert sum(not message.values for message in read) == 2
    for found, given in zip(read, drive.messages, strict=True):
        assert found[:3] == given[:3] and found.values == pytest.approx(given.values, abs=1e-7)


def test_a_degree_has_its_known_length_at_45_degrees():
    datum, small = bags.Place(45, 10), 1e-5
    east, north, _ = bags.east_north_up(bags.Place(45 + small, 10 + small), datum) / small
    assert math.dist((east, north), (78_847, 111_132)) < 1
