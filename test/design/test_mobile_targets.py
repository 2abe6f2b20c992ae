"""Short runs of the mobile robot's benchmarks, with the shipped files."""

import sys
from pathlib import Path
from unittest import mock

import pytest

with mock.patch.object(sys, 'path', [str(Path(__file__).parents[2] / 'benchmarks'), *sys.path]):
    from mobile import accuracy, fault_mix, husky, mishaps, node, robot


def test_with_late_fixes_the_newest_pose_is_as_good_as_a_rewinding_ekfs():
    scenario = robot.Scenario(duration=45, fix_rate=1, fix_latency=0.3)
    result = accuracy.compare(scenario, seeds=[1])
    # One short drive cannot settle the comparison with an EKF that is told the heading.
    assert result.ours.position <= accuracy.LIMIT * result.ignorant.position
    assert result.warnings == []


def test_the_husky_drifts_no_more_than_an_ekf_and_within_its_covariance(data, tmp_path):
    bag = data / 'bags' / 'husky' / 'test1.bag'
    if not bag.is_file():
        pytest.skip(f'there is no {bag}')
    passes = [husky.Pass(bag, tmp_path, phase=0, half=1)]
    ours = husky.drift(passes, [passes[0].ours()])
    # With the same noise, since tuning the EKF takes too long for a test.
    peer = husky.drift(passes, [passes[0].ekf(robot.Noise(position=0.5))])
    assert 1 < ours.rms <= husky.LIMIT * peer.rms  # with the fixes left in, it is far below 1 m
    assert ours.covered >= husky.COVERED


def test_no_pose_is_wrong_under_ok_and_the_estimate_comes_back():
    faults = [mishaps.no_fix, mishaps.one_jump, mishaps.carried_off]
    outcome = fault_mix.play(faults, seed=1, before=8, after=18)
    assert outcome.misses() == []


def test_the_mix_notices_a_node_that_never_warns():
    with mock.patch.object(node.Node, 'report', return_value=[]):
        outcome = fault_mix.play([mishaps.carried_off], seed=0, before=8, after=6)
    assert outcome.under_ok.seconds > 1
    assert len(outcome.misses()) == 2  # nor is it back so soon
