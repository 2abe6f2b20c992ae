"""Field paths, on dataclasses shaped like those of rosbags. test/ros has rclpy's own."""

import math
from dataclasses import dataclass, field

import numpy as np
import pytest

from contract_observer.errors import InputError
from contract_observer.stream import Binding, FieldPath, TopicReader, TopicWriter, stamp_of


@dataclass
class Time:
    sec: int = 0
    nanosec: int = 0


@dataclass
class Header:
    stamp: Time = field(default_factory=Time)
    frame_id: str = ''


@dataclass
class Quaternion:
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    w: float = 1.0


@dataclass
class Robot:
    header: Header = field(default_factory=Header)
    name: list = field(default_factory=list)
    position: np.ndarray = field(default_factory=lambda: np.zeros(0))
    effort: np.ndarray = field(default_factory=lambda: np.zeros(0))
    orientation: Quaternion = field(default_factory=Quaternion)
    ticks: int = 0


def bindings(*paths, **keys):
    return [Binding(f's{k}', 'robot', 'Robot', FieldPath(p), **keys) for k, p in enumerate(paths)]


def joints(names, position, effort=()):
    return Robot(name=names, position=np.array(position), effort=np.array(effort))


def test_joints_are_found_by_name_whatever_their_order_and_company():
    reader = TopicReader(bindings('position[a]', 'position[b]'))
    assert reader.read(joints(['a', 'b'], [1, 2])) == {'s0': 1, 's1': 2}
    assert reader.read(joints(['c', 'b', 'a'], [math.nan, 4, 3])) == {'s0': 3, 's1': 4}
    assert reader.read(joints(['b'], [5])) == {'s1': 5}
    assert reader.read(joints(['c'], [6])) == {}
    assert (reader.problems(), reader.missing) == ([], 0)


def test_an_empty_effort_array_leaves_that_signal_out_and_is_named():
    reader = TopicReader(bindings('position[a]', 'effort[a]'))
    assert reader.read(joints(['a'], [1])) == {'s0': 1}
    assert reader.problems() == ["s1: no message on 'robot' has had effort[a]: 'effort' is empty."]
    assert reader.read(joints(['a'], [1], [2])) == {'s0': 1, 's1': 2}
    assert reader.read(joints(['a'], [3])) == {'s0': 3}
    assert (reader.problems(), reader.missing) == ([], 2)


def test_a_wrong_joint_is_reported_with_all_that_were_seen():
    reader = TopicReader(bindings('position[elbo]'))
    reader.read(joints(['elbow'], [1]))
    reader.read(joints(['wrist'], [1]))
    assert reader.problems()[0].endswith("Did you mean 'elbow'? There are: elbow, wrist.")


@pytest.mark.parametrize('name', ['left wheel', 'arm/joint.1', '7', 'θ'])
def test_any_joint_name_can_be_quoted(name):
    assert FieldPath(f"position['{name}']").read(joints(['x', name], [1, 2])) == 2


def test_scale_and_offset_apply_in_the_direction_of_travel():
    [binding] = bindings('ticks', scale=0.5, offset=-1.0)
    reader = TopicReader([binding])
    assert [reader.read(Robot(ticks=10)) for _ in range(2)] == [{'s0': 4.0}] * 2
    assert TopicWriter([binding.inverted()], Robot(), ['s0']).write([4.1], 0).ticks == 10


@pytest.mark.parametrize('seed', range(10))
def test_euler_angles_agree_with_the_rotation_matrix(seed):
    roll, pitch, yaw = np.random.default_rng(seed).uniform(-1, 1, 3) * (3, 1.5, 3)
    paths = bindings('orientation.roll', 'orientation.pitch', 'orientation.yaw')
    message = TopicWriter(paths, Robot(), ['s0', 's1', 's2']).write([roll, pitch, yaw], 0)
    q = message.orientation
    K = np.array([[0, -q.z, q.y], [q.z, 0, -q.x], [-q.y, q.x, 0]])
    R = np.eye(3) + 2 * q.w * K + 2 * K @ K
    c, s = np.cos, np.sin
    np.testing.assert_allclose(R[:, 0], [c(yaw) * c(pitch), s(yaw) * c(pitch), -s(pitch)])
    np.testing.assert_allclose(R[2, 1:], [c(pitch) * s(roll), c(pitch) * c(roll)])
    message.orientation = Quaternion(-2 * q.x, -2 * q.y, -2 * q.z, -2 * q.w)
    assert list(TopicReader(paths).read(message).values()) == pytest.approx([roll, pitch, yaw])


def test_a_quaternion_of_zeros_has_no_yaw():
    assert math.isnan(FieldPath('orientation.yaw').read(Robot(orientation=Quaternion(w=0.0))))


def test_written_joints_have_arrays_as_long_as_their_names():
    paths = bindings('effort[a]', 'position[b]', 'position[a]', frame_id='base')
    message = TopicWriter(paths, Robot(), ['s2', 's1', 's0']).write([1, 2, 3], 5_000_000_007)
    assert message.name == ['a', 'b']
    assert (list(message.position), list(message.effort)) == ([1, 2], [3, 0])
    assert (stamp_of(message), message.header.frame_id) == (5_000_000_007, 'base')


@pytest.mark.parametrize(
    ('path', 'advice'),
    [
        ('positon[0]', 'It has: header, name, position, effort, orientation, ticks.'),
        ('orientation.heading', 'It has: x, y, z, w, roll, pitch, yaw.'),
        ('orientation', 'Add one of: x, y'),
        ('position', 'Choose an element'),
        ('position.x', 'choose an element'),
        ('ticks[0]', 'not an array'),
        ('ticks.real', 'has no fields'),
        ('header.frame_id', 'not a number'),
    ],
)
def test_a_wrong_field_fails_with_those_that_exist(path, advice):
    with pytest.raises(InputError) as reading:
        TopicReader(bindings(path)).check(Robot())
    with pytest.raises(InputError) as writing:
        TopicWriter(bindings(path), Robot(), ['s0'])
    assert advice in str(reading.value)
    assert advice in str(writing.value)


@pytest.mark.parametrize('path', ['', 'a.', 'a..b', 'a[', 'a[]', 'a[0][1]', '__class__', 'f(x)'])
def test_text_that_is_no_path_is_refused(path):
    with pytest.raises(InputError, match='not a field path'):
        FieldPath(path)


def test_two_signals_cannot_go_to_one_field():
    with pytest.raises(InputError, match='s0 and s1 both go to ticks'):
        TopicWriter(bindings('ticks', 'ticks'), Robot(), ['s0', 's1'])
