"""The real observer_node on a file of the set kalman, whose guarantee is bounded."""

import math

import pytest
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Range

from contract_observer import shipped
from contract_observer.stream import stamp_of

BEACONS = {'a': (-0.02, -0.01), 'b': (-0.02, 2.365), 'c': (2.385, 2.36), 'd': (2.385, -0.005)}
STEP, SPEED, RADIUS = 0.128, 0.3, 0.6
OK = 0


def test_a_robot_at_rest_raises_no_warning_and_converges_once_it_drives(bench):
    node = bench.start(shipped.plant('beacons').parameters)
    received = bench.listen(Odometry, 'odometry/estimate', wait=False)
    wheels = bench.publisher(Odometry, 'odom', wait=False)
    radios = {name: bench.publisher(Range, f'beacons/{name}', wait=False) for name in BEACONS}
    bench.connect()
    count, speed, yaw, poses = 0, 0.0, 2.0, {}

    def send():
        """Drive on a circle, and range to one beacon in each step."""
        nonlocal count, yaw
        x, y = 1.2 + RADIUS * math.sin(yaw), 1.2 - RADIUS * math.cos(yaw)
        name = 'abcd'[count % 4]
        odometry, reading = Odometry(), Range(range=math.dist((x, y), BEACONS[name]) + 0.1)
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = speed, speed / RADIUS
        stamp = divmod(10**18 + round(count * STEP * 1e9), 10**9)
        for message, publisher in ((odometry, wheels), (reading, radios[name])):
            message.header.stamp.sec, message.header.stamp.nanosec = stamp
            publisher.publish(message)
        poses[stamp] = x, y, yaw
        count, yaw = count + 1, yaw + STEP * speed / RADIUS

    timer = bench.node.create_timer(0.01, send)
    report = bench.report(lambda r: r['level'] == OK and r['message'].startswith('yaw is'))
    assert report['message'] == 'yaw is not yet known: the plant has not moved enough'
    assert report['convergence'] == report['message']
    assert report['guarantee'] == 'holds: bounded only (not covered: offset, drift)'
    assert 'Guarantee: bounded' in node.output and 'Not covered: offset, drift' in node.output

    speed, start = SPEED, count
    report = bench.report(lambda r: r['level'] == OK and r['message'].startswith('converged after'))
    assert report['message'].endswith('(not covered: offset, drift)')
    bench.until(lambda: stamp_of(received[-1]) > 10**18 + (start + 200) * STEP * 1e9)
    timer.cancel()
    stamp, pose = received[-1].header.stamp, received[-1].pose
    x, y, true_yaw = poses[stamp.sec, stamp.nanosec]
    assert (pose.pose.position.x, pose.pose.position.y) == pytest.approx((x, y), abs=0.05)
    found = 2 * math.atan2(pose.pose.orientation.z, pose.pose.orientation.w)
    assert abs(math.remainder(found - true_yaw, math.tau)) < 0.15
    assert 0 < pose.covariance[35] < 0.1
