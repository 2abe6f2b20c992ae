"""The real observer_node in its own process, driven over DDS."""

import csv
import math
import os
import random
import signal
import time
from decimal import Decimal
from pathlib import Path

import pytest
from geometry_msgs.msg import PointStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from std_srvs.srv import Trigger

from contract_observer import load, shipped
from contract_observer.plant import simulate
from contract_observer.stream import stamp_of

OBSERVERS = Path(__file__).resolve().parents[1] / 'runtime' / 'stream_observers'
ROTOR = OBSERVERS / 'rotor.observer.yaml'
MS, SECOND = 10**6, 10**9
T0 = 1_700_000_000 * SECOND
WARN, ERROR = 1, 2


def entry(topic, field, kind='sensor_msgs/msg/JointState', **more):
    return {'topic': topic, 'type': kind, 'field': field, **more}


def rotor(**changes):
    return {
        'observer': str(ROTOR),
        'subscribe': {
            'position': entry('joints', 'position[hinge]'),
            'torque': entry('joints', 'effort[hinge]'),
        },
        'publish': {'q': entry('out', 'position[hinge]'), 'v': entry('out', 'velocity[hinge]')},
        **changes,
    }


def stamped(message, stamp):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, SECOND)
    return message


def joints(stamp, position, effort=0.0, name='hinge'):
    efforts = [] if effort is None else [effort]
    return stamped(JointState(name=[name], position=[position], effort=efforts), stamp)


def turning(start, end):
    """Return a rotor at 3 rad/s, every 2 ms between two times in milliseconds."""
    return [joints(T0 + ms * MS, 0.003 * ms) for ms in range(start, end, 2)]


def connect(bench, source='joints', estimates='out', **options):
    received = bench.listen(JointState, estimates, wait=False)
    publisher = bench.publisher(JointState, source, wait=False, **options)
    bench.connect()
    return publisher, received


def exchange(bench, publisher, received, messages, count=None):
    """Publish the messages, and return the estimates that come back: as many, unless told."""
    received.clear()
    for message in messages:
        publisher.publish(message)
    bench.until(lambda: len(received) >= (count or len(messages)), 'estimates')
    return [(stamp_of(message), *message.position, *message.velocity) for message in received]


def set_parameter(bench, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return bench.call(SetParameters, 'set_parameters', parameters=parameters).results[0]


def change_state(bench, transition):
    return bench.call(ChangeState, 'change_state', transition=Transition(id=transition)).success


def test_a_real_log_comes_back_as_the_estimates_that_run_wrote(bench, data, needs):
    needs('design')
    from contract_observer_design.cli import main

    plant, log = shipped.plant('pendulum'), data / 'pendulum' / 'ddp.csv'
    bench.start(plant.parameters)
    assert main(['run', str(plant.observer), str(log), '-o', str(bench.folder / 'run.csv')]) == 0
    written = list(csv.DictReader((bench.folder / 'run.csv').read_text().splitlines()))
    messages = [
        joints(round(Decimal(row['time']) * SECOND), float(row['position']), float(row['torque']))
        for row in csv.DictReader(log.read_text().splitlines())
    ]
    publisher, received = connect(bench, 'joint_states', 'joint_estimates')
    estimates = []
    for start in range(0, len(messages), 500):
        estimates += exchange(bench, publisher, received, messages[start : start + 500])
    assert estimates == [
        (stamp_of(message), float(row['q']), float(row['v']))
        for message, row in zip(messages, written, strict=True)
    ]


def test_one_node_lives_through_the_faults(bench):
    parameters = rotor()
    parameters['subscribe']['position']['gate'] = 1  # an integer for a float
    node = bench.start(parameters)
    publisher, received = connect(bench)

    def send(messages, count=None):
        return exchange(bench, publisher, received, messages, count)

    direct = load(ROTOR)
    first = [send([message])[0] for message in turning(0, 20)]
    assert first == [
        (T0 + ms * MS, *direct.step(ms / 1000, [0], [0.003 * ms])) for ms in range(0, 20, 2)
    ]

    faulty = turning(20, 1000)
    faulty[3].position[0] = math.nan  # no estimate
    faulty[5].effort[0] = math.inf  # the torque is held
    faulty[7].velocity = [math.nan]  # not used
    faulty[9].effort = []
    faulty[11].name, faulty[11].effort = ['other', 'hinge'], [math.nan, 0.0]
    faulty[11].position.insert(0, 50.0)
    faulty[13].position[0] += 2.5  # a spike: no estimate
    faulty[15].header.stamp.sec += 86400  # no estimate
    faulty[20:20] = [faulty[19], joints(stamp_of(faulty[20]), 9.0, name='other')]
    estimates = send(faulty, count=487)
    assert [stamp for stamp, *_ in estimates] == [
        T0 + ms * MS for ms in range(20, 1000, 2) if ms not in (26, 46, 50)
    ]
    assert estimates[-1][1:] == pytest.approx((0.003 * 998, 3), abs=1e-5)

    for start in (6000, 3_600_000):
        last = send(turning(start, start + 1500))[-1]
        assert last[1:] == pytest.approx((0.003 * (start + 1498), 3), abs=1e-4)

    bench.node.destroy_publisher(publisher)
    publisher = bench.publisher(JointState, 'joints')
    assert send(turning(0, 20)) == first

    report = bench.report(lambda report: report.get('resets') == '1')
    dropped = {key[9:]: int(n) for key, n in report.items() if 'dropped' in key and n != '0'}
    assert dropped == {
        'not_finite': 2,
        'gated': 1,
        'duplicate': 1,
        'bad_stamp': 1,
        'missing_field': 1,
    }
    assert node.interrupt() == 0
    assert 'Traceback' not in node.output


def test_a_healthy_node_says_so_and_names_its_topic_when_that_falls_silent(bench):
    bench.start(rotor(), '-r', 'joints:=arm/joints', '-r', 'arm/joints:=elsewhere')
    publisher, _ = connect(bench, 'arm/joints', qos=qos_profile_sensor_data)
    timer = bench.node.create_timer(0.02, lambda: publisher.publish(joints(time.time_ns(), 1.0)))

    def steady(report):
        healthy = report['level'] == 0 and int(report['estimates']) > 25
        return healthy and 0 < float(report['rate (Hz)']) < 60  # more after a stall

    report = bench.report(steady)
    assert (report['proof'], report['guarantee']) == ('exact', 'holds')
    assert 0 < float(report['step time, mean (us)']) <= float(report['step time, longest (us)'])
    assert abs(float(report['residual of position'])) < 1e-3
    timer.cancel()
    silent = f'{bench.namespace}/arm/joints is silent: peer offers it'
    report = bench.report(lambda report: silent in report['message'])
    assert report['level'] == ERROR
    assert 'position is stale' in report['guarantee']


def test_each_silent_topic_and_wrong_joint_is_named_with_its_likely_cause(bench):
    plant = shipped.plant('double_pendulum')
    topics = {'position1': 'joint_state', 'position2': 'typed', 'torque1': 'lax', 'torque2': 'arm'}
    node = bench.start(
        {
            'observer': plant.observer.name,
            'subscribe': {name: entry(topic, 'effort[elbo]') for name, topic in topics.items()},
            f'qos_overrides.{bench.namespace}/lax.subscription.reliability': 'reliable',
        }
    )
    bench.publisher(JointState, 'joint_states', wait=False)
    bench.publisher(Float64, 'typed', wait=False)
    bench.publisher(JointState, 'lax', qos_profile_sensor_data, wait=False)
    bench.publisher(JointState, 'arm').publish(joints(T0, 0.0, name='elbow'))
    causes = (
        f'joint_state is silent: nobody publishes it, but there is {bench.namespace}/joint_states',
        'typed is silent: it is published as std_msgs/msg/Float64',
        "lax is silent: peer's QoS does not match",
        "Did you mean 'elbow'?",
    )
    report = bench.report(lambda report: all(cause in report['message'] for cause in causes))
    assert report['level'] == ERROR
    bench.until(lambda: all(cause in node.output for cause in causes))


def test_a_burst_overflows_a_bounded_queue_and_every_loss_is_counted(bench):
    if os.environ.get('ROS_DISTRO') == 'humble':
        pytest.skip("Humble's rclpy gives no sequence numbers, so its count is an estimate")
    every_estimate = {f'qos_overrides.{bench.namespace}/out.publisher.depth': 500}
    node = bench.start(rotor(queue_size=20, **every_estimate))
    publisher, received = connect(bench)
    exchange(bench, publisher, received, turning(0, 2))
    node.process.send_signal(signal.SIGSTOP)
    os.waitpid(node.process.pid, os.WUNTRACED)
    for message in turning(2, 1000):
        publisher.publish(message)
    node.process.send_signal(signal.SIGCONT)
    bench.until(lambda: stamp_of(received[-1]) == T0 + 998 * MS)
    report = bench.report(lambda report: int(report['dropped: lost']) == 500 - len(received))
    assert int(report['estimates']) == len(received) < 500


def test_reset_initial_state_and_a_new_observer_file_while_running(bench):
    text = ROTOR.read_text()
    (bench.folder / 'forged.yaml').write_text(text.replace('rate: 20', 'rate: 21'))
    (bench.folder / 'next.yaml').write_text(text.replace('name: rotor', 'name: next'))
    bench.start(rotor(initial_state={'q': 2}))
    publisher, received = connect(bench)
    direct = load(ROTOR)
    direct.reset([2, 0])

    def follows_on(start):
        expected = [direct.step(ms / 1000, [0], [0.003 * ms]) for ms in range(start, start + 10, 2)]
        estimates = exchange(bench, publisher, received, turning(start, start + 10))
        return all(a[1:] == pytest.approx(b, abs=1e-9) for a, b in zip(estimates, expected))

    assert follows_on(0)
    for name, value, reason in [
        ('observer', 'forged.yaml', 'the proof fails'),
        ('observer', 'nowhere.yaml', 'there is no file'),
        ('observer', str(OBSERVERS / 'decay.observer.yaml'), "its 'inputs' are"),
        ('timing.window', 1, 'only while the node is unconfigured'),
        ('initial_state.v', 'fast', 'a finite number'),
    ]:
        result = set_parameter(bench, name, value)
        assert not result.successful
        assert reason in result.reason
    assert follows_on(10)
    assert set_parameter(bench, 'observer', 'next.yaml').successful
    assert follows_on(20)
    assert set_parameter(bench, 'initial_state.v', -1).successful
    assert bench.call(Trigger, 'reset').success
    direct.reset([2, -1])
    assert follows_on(30)
    bench.report(lambda report: report.get('proved', '').startswith('next: proved'))


def test_without_autostart_the_node_follows_its_lifecycle(bench):
    node = bench.start(rotor(autostart=False, observer='missing.yaml'))
    assert bench.call(GetState, 'get_state').current_state.label == 'unconfigured'
    assert not change_state(bench, Transition.TRANSITION_ACTIVATE)
    assert not change_state(bench, Transition.TRANSITION_CONFIGURE)
    assert set_parameter(bench, 'observer', str(ROTOR)).successful
    publisher = bench.publisher(JointState, 'joints', wait=False)
    received = bench.listen(JointState, 'out', wait=False)
    for _ in range(2):
        assert change_state(bench, Transition.TRANSITION_CONFIGURE)
        assert change_state(bench, Transition.TRANSITION_ACTIVATE)
        bench.connect()
        assert exchange(bench, publisher, received, turning(10, 20))[0] == (T0 + 10 * MS, 0, 0)
        assert change_state(bench, Transition.TRANSITION_DEACTIVATE)
        bench.until(lambda: not publisher.get_subscription_count())
        assert change_state(bench, Transition.TRANSITION_CLEANUP)
    assert not bench.call(Trigger, 'reset').success
    so_far = node.output
    assert change_state(bench, Transition.TRANSITION_UNCONFIGURED_SHUTDOWN)
    node.process.terminate()
    assert node.exit_status() == 0
    assert node.output == so_far


def test_unstamped_topics_follow_simulated_time_and_an_odometry_gets_its_covariance(bench):
    odometry = 'nav_msgs/msg/Odometry'
    frames = {'frame_id': 'odom', 'child_frame_id': 'base'}
    array = 'std_msgs/msg/Float64MultiArray'
    parameters = rotor(
        use_sim_time=True,
        initial_state={'q': 1.0, 'v': 2.0},
        subscribe={
            'position': entry('raw', 'data[1]', array),
            'torque': entry('raw', 'data[0]', array),
        },
        publish={
            'heading': entry('odom', 'pose.pose.orientation.yaw', odometry, **frames),
            'v': entry('odom', 'twist.twist.angular.z', odometry, scale=2),
        },
    )
    bench.start(parameters, '-r', '/clock:=clock')
    received = bench.listen(Odometry, 'odom')
    clock, raw = bench.publisher(Clock, 'clock'), bench.publisher(Float64MultiArray, 'raw')
    report = bench.report(lambda report: 'raw is silent' in report['message'])
    assert 'nothing has come on /clock' in report['message']
    assert report['level'] == WARN  # as before a bag begins

    def tick_and_measure():
        tick = Clock()
        tick.clock.sec = 42
        clock.publish(tick)
        raw.publish(Float64MultiArray(data=[0.0, 1.0]))

    bench.node.create_timer(0.02, tick_and_measure)
    bench.until(lambda: received and stamp_of(received[-1]) == 42 * SECOND)
    bench.report(lambda report: 'time stands still' in report['message'])
    first = received[0]
    assert (first.header.frame_id, first.child_frame_id) == ('odom', 'base')
    q = first.pose.pose.orientation
    assert (q.z, q.w, first.twist.twist.angular.z) == (math.sin(0.5), math.cos(0.5), 4)
    assert list(first.pose.covariance) == pytest.approx([0] * 35 + [0.01])
    assert list(first.twist.covariance) == pytest.approx([0] * 35 + [1])


def test_the_filters_covariance_is_published_and_its_troubles_are_reported(bench):
    plant = shipped.plant('wheeled_robot')
    direct, noise = load(plant.observer), random.Random(0)
    bench.start(plant.parameters, '-p', 'timing.window:=5')  # a stall must not part a pair
    received = bench.listen(Odometry, 'odometry/estimate')
    wheels, fixes = bench.publisher(Odometry, 'odom'), bench.publisher(PointStamped, 'fix')
    points = simulate(direct.model, math.inf)

    def send(spoil):
        point = next(points)
        stamp, y = T0 + round(point.time * SECOND), [spoil(y) for y in point.measurements]
        odometry, fix = stamped(Odometry(), stamp), stamped(PointStamped(), stamp)
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = point.inputs
        fix.point.x, fix.point.y = y
        wheels.publish(odometry)
        fixes.publish(fix)
        return point.time, point.inputs, y

    for count in range(1, 21):
        _, _, c, s = direct.step(*send(float))
        bench.until(lambda count=count: len(received) == count, 'estimate')
    P, covariance = direct.uncertainty(), received[-1].pose.covariance
    of_yaw = (s * s * P[2][2] - 2 * s * c * P[2][3] + c * c * P[3][3]) / (c * c + s * s) ** 2
    assert list(covariance[[0, 7, 35]]) == pytest.approx([P[0][0], P[1][1], of_yaw], rel=0.01)
    assert covariance[0] < received[0].pose.covariance[0]

    timer = bench.node.create_timer(0.005, lambda: send(lambda y: y + noise.gauss(0, 0.6)))
    report = bench.report(
        lambda report: (
            'the innovations of fix_x are' in report['message']
            and 3 < float(report['innovation ratio of fix_x']) < 10
        )
    )
    assert 'run learn' in report['message'] and report['level'] >= WARN
    assert report['filter'] == 'on'
    timer.cancel()


def test_a_restart_is_reported_while_the_guarantee_holds_and_the_filter_can_be_off(bench):
    plant, start = shipped.plant('fan_arcak'), {'x1': 38, 'x2': -29, 'x3': 5}  # loses the filter
    common = {'observer': str(plant.observer), 'initial_state': start, 'autostart': False}
    timeout = {'y': entry('signals', 'position[y]', timeout=60)}
    bench.start({**common, 'subscribe': timeout})
    publisher = bench.publisher(JointState, 'signals', wait=False)
    received = bench.listen(JointState, 'estimates', wait=False)
    points = list(simulate(load(plant.observer).model))
    messages = [joints(T0 + round(p.time * SECOND), *p.measurements, name='y') for p in points]
    for on in (True, False):
        assert set_parameter(bench, 'filter', on).successful
        assert change_state(bench, Transition.TRANSITION_CONFIGURE)
        assert change_state(bench, Transition.TRANSITION_ACTIVATE)
        bench.connect()
        direct = load(plant.observer, filter=on)
        direct.reset(start)
        expected = [direct.step(p.time, (), p.measurements) for p in points]
        assert exchange(bench, publisher, received, messages)[-1][1:] == pytest.approx(expected[-1])
        if on:
            report = bench.report(lambda report: 'restarted the filter' in report['message'])
            assert (report['guarantee'], report['level']) == ('holds', WARN)
            assert int(report['filter restarts']) >= 1
            assert change_state(bench, Transition.TRANSITION_DEACTIVATE)
            bench.until(lambda: not publisher.get_subscription_count())
            assert change_state(bench, Transition.TRANSITION_CLEANUP)
    bench.report(lambda report: report.get('filter') == 'off')


def test_two_topics_are_joined_and_one_that_stops_is_waited_for_only_briefly(bench):
    parameters = rotor()
    parameters['subscribe']['position'] = entry('fix', 'point.x', 'geometry_msgs/msg/PointStamped')
    bench.start(parameters)
    torques, received = connect(bench)
    fixes = bench.publisher(PointStamped, 'fix')

    def fix(ms):
        message = stamped(PointStamped(), T0 + ms * MS)
        message.point.x = 1.0
        return message

    for ms in range(0, 100, 10):
        torques.publish(joints(T0 + ms * MS, 0.0))
        fixes.publish(fix(ms))
    bench.until(lambda: received and stamp_of(received[-1]) == T0 + 90 * MS)
    assert exchange(bench, fixes, received, [fix(100)])[0][0] == T0 + 100 * MS
    ahead = [joints(T0 + ms * MS, 0.0) for ms in range(110, 300, 10)]
    assert exchange(bench, torques, received, ahead)[-1][0] == T0 + 290 * MS


def test_a_counter_is_unwrapped_and_a_key_for_other_nodes_does_no_harm(bench):
    parameters = rotor(robot_name='a')
    parameters['subscribe']['position'].update(scale=0.001, period=256)
    node = bench.start(parameters)
    messages = [joints(T0 + ms * MS, float(3 * ms % 256)) for ms in range(0, 2000, 2)]
    estimates = exchange(bench, *connect(bench), messages)
    assert [v for _, _, v in estimates[500:]] == pytest.approx([3] * 500, abs=0.01)
    assert 'left to other nodes: robot_name' in node.output


def test_a_signal_that_was_held_back_during_the_start_ends_the_node_quietly(bench):
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # as the launch files do
    try:
        node = bench.start(rotor())
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
    assert (node.interrupt(), node.output) == (0, '')


def test_a_node_that_cannot_start_says_why_and_exits(bench):
    text = ROTOR.read_text()
    (bench.folder / 'forged.yaml').write_text(text.replace('rate: 20', 'rate: 21'))
    loose = text.replace('proof: exact', 'proof: numerical')
    (bench.folder / 'loose.yaml').write_text(loose + 'margin: 1e-9\n')
    cases = [
        ('observer:=forged.yaml', 1, 'the proof fails'),
        ('observer:=loose.yaml', 1, 'allow_numerical'),
        ('timing.widow:=1', 2, "Did you mean 'timing.window'?"),
        ('subscribe.torque.field:=force', 2, 'It has: header, name, position, velocity, effort.'),
    ]
    nodes = [bench.start(rotor(), '-p', argument) for argument, _, _ in cases]
    for node, (_, status, said) in zip(nodes, cases):
        assert node.exit_status() == status
        assert said in node.output
        assert 'Traceback' not in node.output
    bench.start(rotor(observer='loose.yaml', allow_numerical=True))
    report = bench.report(lambda report: report.get('proof') == 'numerical')
    assert report['level'] >= WARN
