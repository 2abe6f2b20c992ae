"""The shipped mobile robot in the real node, with fixes that come late, over DDS."""

import math
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu, NavSatFix

from contract_observer import shipped
from contract_observer.stream import stamp_of

pytest.importorskip('rosbags')
with mock.patch.object(sys, 'path', [str(Path(__file__).parents[2] / 'benchmarks'), *sys.path]):
    from mobile import bags, ekf, robot

PLANT = shipped.plant('mobile_robot')
KINDS = {robot.ODOM: Odometry, robot.IMU: Imu, robot.FIX: NavSatFix}
WARN = 1


class Robot:
    """Starts the node with the shipped parameters, and plays a simulated robot's messages to it."""

    def __init__(self, bench, **changes):
        parameters = yaml.safe_load(PLANT.parameters.read_text())['/**']['ros__parameters']
        given = {'observer': str(PLANT.observer), 'datum': list(bags.DATUM), **changes}
        self.node, self.bench = bench.start({**parameters, **given}), bench
        self.estimates = bench.listen(Odometry, 'odometry/filtered', wait=False)
        self.publishers = {t: bench.publisher(kind, t, wait=False) for t, kind in KINDS.items()}
        self.pose = bench.publisher(PoseWithCovarianceStamped, 'initialpose', wait=False)
        bench.connect()

    def play(self, messages, edit=lambda message: None):
        """Send them in order of arrival, a few at a time, and let the node catch up with each."""
        for start in range(0, len(messages), 6):
            for message in messages[start : start + 6]:
                data = bags.serialized(message, bags.DATUM, robot.Noise())
                sent = deserialize_message(data, KINDS[message.topic])
                edit(sent)
                self.publishers[message.topic].publish(sent)
            newest = max(message.stamp for message in messages[start : start + 6])
            if self.estimates or newest > robot.START + robot.SECOND:
                self.bench.until(lambda t=newest: self.estimates and self.stamp() >= t, 'estimate')

    def stamp(self):
        return stamp_of(self.estimates[-1])


def position(odometry):
    return odometry.pose.pose.position.x, odometry.pose.pose.position.y


def test_with_late_fixes_the_newest_pose_is_as_good_as_that_of_an_ekf_that_rewinds(bench):
    scenario = robot.Scenario(16, 5, 0.3, heading=1, odom_rate=20, imu_rate=40)
    drive, ours = robot.simulate(scenario), Robot(bench)
    messages = [m for m in drive.messages if m.arrival < robot.START + 16 * robot.SECOND]
    ours.play(messages)
    peer = {x.stamp: x.state[:2] for x in reversed(ekf.RewindingEkf().follow(messages)) if x}
    late = {stamp_of(x): x for x in ours.estimates if stamp_of(x) > robot.START + 6 * robot.SECOND}
    assert len(late) > 0.8 * 600 and list(late) == sorted(late)
    errors = [
        [math.dist(x, drive.pose(t)[:2]) for x in (position(m), peer[t])] for t, m in late.items()
    ]
    own, theirs = np.sqrt(np.mean(np.square(errors), axis=0))
    assert own <= 1.1 * theirs
    last = ours.estimates[-1]
    assert (last.header.frame_id, last.child_frame_id) == ('map', 'base_link')
    assert last.twist.twist.linear.x == pytest.approx(robot.cruising(16), abs=0.15)
    assert 0 < last.pose.covariance[35] < 0.01 and 0 < last.pose.covariance[0] < 0.1
    assert last.twist.covariance[0] > 0.03**2 and last.twist.covariance[35] > 0.01**2


def test_a_lost_fix_a_wrong_frame_a_second_publisher_and_a_pose_from_rviz(bench):
    scenario = robot.Scenario(8, 5, 0.1, heading=0, odom_rate=10, imu_rate=20, no_fix=[(3, 99)])
    drive, ours = robot.simulate(scenario), Robot(bench)
    early = [m for m in drive.messages if m.arrival < robot.START + 6 * robot.SECOND]

    def in_another_frame(message):
        if isinstance(message, Odometry):
            message.child_frame_id = 'base_footprint'

    ours.play(early, in_another_frame)
    assert math.dist(position(ours.estimates[-1]), drive.pose(ours.stamp())[:2]) < 3
    said = ('the receiver has no fix', "'base_footprint', not 'base_link'")
    report = bench.report(lambda report: all(words in report['message'] for words in said))
    assert report['level'] >= WARN and 'latitude 47.4' in report['datum']

    pose = PoseWithCovarianceStamped()
    pose.header.frame_id, pose.pose.covariance[::7] = 'map', 0.25
    pose.pose.pose.position.x, pose.pose.pose.orientation.z = 100.0, 1.0
    pose.pose.pose.orientation.w = 0.0
    ours.pose.publish(pose)
    bench.until(lambda: 'The pose is set' in ours.node.output, 'pose')
    ours.play(drive.messages[len(early) : len(early) + 30])
    assert position(ours.estimates[-1]) == pytest.approx((99, 0), abs=0.5)

    rival, imu = bench.publisher(Imu, robot.IMU), Imu()

    def both_send():
        imu.header.stamp.sec, imu.header.stamp.nanosec = divmod(ours.stamp() + 10**6, robot.SECOND)
        for publisher in (rival, ours.publishers[robot.IMU]):
            publisher.publish(imu)

    bench.node.create_timer(0.05, both_send)
    bench.report(lambda report: 'has a second publisher' in report['message'])


def test_at_a_set_rate_estimates_go_on_when_every_sensor_falls_silent(bench):
    ours = Robot(bench, timing={'rate': 50})
    messages = robot.simulate(robot.Scenario(0.5, 5, odom_rate=10, imu_rate=20)).messages
    ours.play(messages)
    end = max(message.stamp for message in messages)
    bench.until(lambda: ours.estimates and ours.stamp() > end + 0.4 * robot.SECOND, 'ticks')
    assert set(np.diff([stamp_of(message) for message in ours.estimates])) == {robot.SECOND // 50}
    growth = np.diff([message.pose.covariance[0] for message in ours.estimates[-15:]])
    assert np.median(growth) > 0
