"""Transforms, against scipy's rotations, and the state that an initial pose gives."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from contract_observer import load, shipped
from contract_observer.errors import InputError
from contract_observer.stream import (
    InitialPose,
    Transforms,
    parse_parameters,
    read_parameters,
    stamp_of,
)
from contract_observer_design.logs.output import open_output

SECOND = 10**9
PLANAR, FULL = ('x', 'y', 'yaw'), ('x', 'y', 'z', 'roll', 'pitch', 'yaw')


def configured(names=PLANAR, more=(), **tf):
    flat = {f'tf.{key}': value for key, value in {'publish': True, **tf}.items()}
    for name in names:
        field = f'position.{name}' if len(name) == 1 else f'orientation.{name.removeprefix("q")}'
        entry = {'topic': 'out', 'type': 'nav_msgs/Odometry', 'field': f'pose.pose.{field}'}
        entry |= {'frame_id': 'map', 'child_frame_id': 'base'}
        flat |= {f'publish.{name}.{key}': value for key, value in entry.items()}
    return parse_parameters({**flat, **dict(more)})


def matrix(position, rotation):
    return np.block([[rotation.as_matrix(), np.c_[list(position)]], [np.eye(4)[3:]]])


def of_angles(values):
    return matrix(values[:3], Rotation.from_euler('xyz', values[3:]))


def of_transform(transform):
    return matrix(transform.translation, Rotation.from_quat(transform.rotation))


def numbers(message, names='xyz'):
    return [getattr(message, name) for name in names]


@pytest.fixture
def posed(blank):
    def posed(kind, T, frame, more=()):
        fields = {f'pose.pose.position.{k}': v for k, v in zip('xyz', T[:3, 3])}
        q = Rotation.from_matrix(T[:3, :3]).as_quat()
        fields |= {f'pose.pose.orientation.{k}': v for k, v in zip('xyzw', q)}
        return blank(kind, {**fields, 'header.frame_id': frame, **dict(more)})

    return posed


@pytest.fixture
def odometry(posed):
    def odometry(T, stamp, twist=(0.0,) * 6, frame='odom', child='base'):
        paths = [f'twist.twist.{half}.{axis}' for half in ('linear', 'angular') for axis in 'xyz']
        more = dict(zip(('header.stamp.sec', 'header.stamp.nanosec'), divmod(stamp, SECOND)))
        more |= {'child_frame_id': child, **dict(zip(paths, twist))}
        return posed('nav_msgs/Odometry', T, frame, more)

    return odometry


@pytest.mark.parametrize('topic', ['', 'odom'])
def test_the_transforms_in_a_bag_lead_to_the_published_pose(topic, odometry, tmp_path):
    random = np.random.default_rng(1)
    more = {'publish.x.scale': 2, 'publish.yaw.offset': 0.5}
    parameters = configured(FULL, more, odometry=topic, tolerance=0.25)
    transforms, wheels = Transforms(parameters, FULL[::-1]), []
    path = tmp_path / 'out.mcap'
    with open_output(path, FULL[::-1], parameters.publish.values, transforms=transforms) as write:
        for k in range(1, 9):
            wheels.append(of_angles(random.uniform(-3, 3, 6)) if topic else np.eye(4))
            transforms.hear(odometry(wheels[-1], k * SECOND), k * SECOND)
            write(k * SECOND, str(k), random.uniform(-3, 3, 6).tolist())
    with AnyReader([path]) as bag:
        read = [(c.topic, bag.deserialize(data, c.msgtype)) for c, _, data in bag.messages()]
    poses, trees = ([m for name, m in read if name == wanted] for wanted in ('/out', '/tf'))
    for estimate, tree, wheel in zip(poses, trees, wheels, strict=True):
        [link], pose = tree.transforms, estimate.pose.pose
        assert (link.header.frame_id, link.child_frame_id) == ('map', topic or 'base')
        assert stamp_of(link) == stamp_of(estimate) + SECOND // 4
        shift, turn = numbers(link.transform.translation), numbers(link.transform.rotation, 'xyzw')
        goal = matrix(numbers(pose.position), Rotation.from_quat(numbers(pose.orientation, 'xyzw')))
        np.testing.assert_allclose(matrix(shift, Rotation.from_quat(turn)) @ wheel, goal, atol=1e-9)
    assert transforms.warnings(ever=True) == []


@pytest.mark.parametrize('skew', [0, 1000 * SECOND])
def test_the_odometry_is_taken_at_the_estimates_stamp(skew, odometry):
    twist = np.array([1.0, 0.2, -0.1, 0.3, -0.2, 2.0])
    (x, y, z), start = twist[3:], of_angles([1, 2, 3, 0.1, 0.2, 3.0])
    screw = np.block(
        [[np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]), twist[:3, None]], [np.zeros(4)]]
    )
    transforms = Transforms(configured(FULL, odometry='odom'), FULL)
    for k in [0, 1, 3, 2, *range(4, 21)]:
        message, q = (
            odometry(start @ expm(screw * k / 50), SECOND + k * SECOND // 50, twist),
            'xyzw',
        )
        for part in q * (k % 2):  # the same rotation
            setattr(
                message.pose.pose.orientation, part, -getattr(message.pose.pose.orientation, part)
            )
        transforms.hear(message, stamp_of(message) + skew)

    def at(seconds):
        return transforms.at([0.0] * 6, skew + round((1 + seconds) * SECOND))

    for seconds, tolerance in ((0.047, 2e-4), (0.333, 2e-4), (0.4, 1e-9), (0.8, 1e-9)):
        product = of_transform(at(seconds)) @ start @ expm(screw * seconds)
        np.testing.assert_allclose(product, np.eye(4), atol=tolerance)
    assert (at(-0.1), transforms.warnings()) == (None, [])
    assert at(1.5) is None and 'no pose near' in transforms.warnings()[0]


def test_old_odometry_is_forgotten_and_a_clock_may_start_again(odometry):
    transforms = Transforms(configured(odometry='odom'), PLANAR)
    for second in [*range(1, 30), 2]:
        transforms.hear(odometry(np.eye(4), second * SECOND), second * SECOND)
        if second == 29:
            assert transforms.at([0, 0, 0], 26 * SECOND) and not transforms.at(
                [0, 0, 0], 9 * SECOND
            )
    assert transforms.at([0, 0, 0], 2 * SECOND) and not transforms.at([0, 0, 0], 29 * SECOND)


@pytest.mark.parametrize(
    ('names', 'values', 'yaw'),
    [
        (PLANAR, [5, 6, -2], -2),
        (('x', 'y', 'qz', 'qw'), [5, 6, 2 * math.sin(-1), 2 * math.cos(-1)], -2),
        (('x', 'y'), [5, 6], 1),
    ],
)
def test_a_planar_estimate_leaves_height_and_tilt_to_the_odometry(names, values, yaw, odometry):
    transforms = Transforms(configured(names, odometry='odom'), names)
    wheel = of_angles([1, 2, 3, 0.2, -0.3, 1])
    transforms.hear(odometry(wheel, SECOND), SECOND)
    transform = transforms.at(values, SECOND)
    assert (transform.translation[2], *transform.rotation[:2]) == (0, 0, 0)
    expected = of_angles([5, 6, 3, 0.2, -0.3, yaw])
    np.testing.assert_allclose(of_transform(transform) @ wheel, expected, atol=1e-12)
    assert transforms.at([math.nan, *values[1:]], SECOND) is None


@pytest.mark.parametrize(
    ('fault', 'said', 'goes_on'),
    [
        ({'child': 'wheel'}, "child frame 'wheel', not the base frame 'base'", True),
        ({'frame': '/map'}, 'in the world frame', False),
        ({'frame': ''}, 'no frame_id', False),
    ],
)
def test_doubtful_odometry_is_a_warning_that_clears(fault, said, goes_on, odometry):
    transforms = Transforms(configured(odometry='odom'), PLANAR)
    for k in range(1, 9):
        transforms.hear(odometry(np.eye(4), k * SECOND, **(fault if k == 1 else {})), k * SECOND)
        assert bool(transforms.at([0, 0, 0], k * SECOND)) == (goes_on or k > 1)
        assert k > 1 or said in transforms.warnings()[0]
    assert transforms.warnings() == [] and said in transforms.warnings(ever=True)[0]


@pytest.mark.parametrize(
    ('parameters', 'said'),
    [
        (configured(()), 'needs a pose'),
        (configured(['x'], {'publish.x.frame_id': ''}), 'set tf.world_frame'),
        (configured(world_frame='base'), "both 'base'"),
        (configured(odometry='/out'), 'publishes itself'),
    ],
)
def test_a_transform_that_cannot_be_made_is_refused_only_if_asked_for(parameters, said):
    with pytest.raises(InputError, match=said):
        Transforms(parameters, PLANAR)
    off = Transforms(replace(parameters, tf=replace(parameters.tf, publish=False)), PLANAR)
    assert (off.odometry_topic, off.at([0, 0, 0], 1), off.warnings()) == (None, None, [])


@functools.cache
def plant(name):
    files = shipped.plant(name)
    return read_parameters(files.parameters), load(files.observer)


@pytest.fixture
def click(posed):
    def click(values, frame='map'):
        covariance = {'pose.covariance': np.diag([0.25, 0.5, 0, 0, 0, 0.07]).ravel()}
        return posed(
            'geometry_msgs/PoseWithCovarianceStamped', of_angles(values), frame, covariance
        )

    return click


@pytest.mark.parametrize(
    'heading', [None, (0, 0), (1, 0), (-1e13, 3e12), (1e-200, 0), (math.nan, 1)]
)
@pytest.mark.parametrize('yaw', [0, 2, -1, math.pi])
def test_a_yaw_that_is_an_output_gives_a_unit_heading(heading, yaw, click):
    initial = InitialPose(*plant('wheeled_robot'))
    state, variances = initial.start(click([3, 4, 9, 0, 0, yaw]), heading and (7, 8, *heading))
    expected = {'x': 3, 'y': 4, 'c': math.cos(yaw), 's': math.sin(yaw)}
    assert state == pytest.approx(expected, abs=1e-8)
    assert variances == pytest.approx({'x': 0.25, 'y': 0.5, 'c': 0.07, 's': 0.07})


def test_a_pose_undoes_scale_and_offset_and_leaves_the_other_states(click):
    more = {'publish.x.scale': 2, 'publish.x.offset': 1}
    initial = InitialPose(configured(['x'], more), plant('wheeled_robot')[1])
    state, variances = initial.start(click([3, 4, 0, 0, 0, 1], '/map'), (5, 6, 7, 8))
    assert (state, variances) == ({'x': 1, 'y': 6, 'c': 7, 's': 8}, {'x': 0.0625})


def test_two_angles_are_found_together(click):
    observer = plant('gravity_direction')[1]
    initial = InitialPose(configured(['roll', 'pitch']), observer)
    pose = [1, 2, 3, 2.5, -0.7, -2]
    state, _ = initial.start(click(pose), None)
    np.testing.assert_allclose(list(state.values()), of_angles(pose)[2, :3], atol=1e-8)


def test_a_bad_pose_is_refused_with_its_cause(click):
    initial, zero = InitialPose(*plant('wheeled_robot')), click([0] * 6)
    zero.pose.pose.orientation.w = 0.0
    for message, said in (
        (click([0] * 6, 'odom'), "frame 'odom', and the estimate is in 'map'"),
        (click([math.nan, 0, 0, 0, 0, 0]), 'NaN'),
        (zero, 'quaternion is zero'),
    ):
        with pytest.raises(InputError, match=said):
            initial.start(message, None)


def test_it_listens_only_where_there_is_a_pose_and_a_topic():
    parameters, observer = plant('wheeled_robot')
    cases = parameters, replace(parameters, initial_pose=''), configured(())
    assert [InitialPose(case, observer).topic for case in cases] == ['initialpose', None, None]
