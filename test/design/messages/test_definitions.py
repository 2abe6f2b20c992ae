"""Fixes, absent fields, variances and frames, as the messages' definitions have them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from contract_observer import shipped
from contract_observer.errors import InputError
from contract_observer.model import read_model
from contract_observer.plant import simulate as samples_of
from contract_observer.stream import (
    Binding,
    Datum,
    FieldPath,
    TopicReader,
    TopicWriter,
    parse_parameters,
    read_parameters,
    topic_readers,
)
from contract_observer_design import simulate
from contract_observer_design.logs.inspection import inspect

LOCAL = ('east', 'north', 'up')
A, B = 6378137.0, 6356752.314245  # the published semi-axes of WGS 84


def bindings(*paths, **keys):
    return [Binding(p.rpartition('.')[2], 'topic', 'Type', FieldPath(p), **keys) for p in paths]


@pytest.fixture
def fix(blank):
    def fix(latitude, longitude, altitude=0.0, status=0, **more):
        place = {'latitude': latitude, 'longitude': longitude, 'altitude': altitude}
        return blank('sensor_msgs/NavSatFix', {**place, 'status.status': status, **more})

    return fix


@pytest.mark.parametrize(
    ('datum', 'point', 'local'),
    [
        # The example in PROJ's manual of its topocentric conversion.
        ((55, 5, 200), (53.80939444, 2.12955, 73), (-189013.869, -128642.040, -4220.171)),
        ((0, 0, 0), (90, 33, 0), (0, B, -A)),
        ((0, 0, 0), (0, 90, 10), (A + 10, 0, -A)),
        ((90, 0, 0), (0, 0, 0), (0, -A, -B)),
        ((-90, 0, 0), (-90, 120, 5), (0, 0, 5)),
        ((90, 0, 0), (89.9999, 90, 0), (A * A / B * math.radians(1e-4), 0, 0)),
        ((0, 179.9999, 0), (0, -179.9999, 0), (A * math.radians(2e-4), 0, 0)),
        ((0, 0, 0), (0, 359.9999, 0), (-A * math.radians(1e-4), 0, 0)),
    ],
)
def test_a_fix_is_read_and_written_in_metres_about_the_datum(datum, point, local, fix):
    reader = TopicReader(bindings(*LOCAL), Datum(datum))
    assert list(reader.read(fix(*point)).values()) == pytest.approx(local, abs=1e-3)
    writer = TopicWriter(bindings(*LOCAL), fix(0, 0, status=-2), LOCAL, datum=Datum(datum))
    written = writer.write(local, 0)
    assert (written.status.status, written.altitude) == (0, pytest.approx(point[2], abs=1e-3))
    assert written.latitude == pytest.approx(point[0], abs=1e-8)
    assert list(reader.read(written).values()) == pytest.approx(local, abs=1e-6)


@pytest.mark.parametrize(
    'bad',
    [(48, 11, 5, -1), (math.nan, 11), (48, math.inf), (91, 11), (48, -181), (0, 0, 0, -2)],
)
def test_a_lost_fix_is_absent_and_no_fault_and_sets_no_datum(bad, fix):
    datum, names = Datum(), (*LOCAL, 'latitude', 'longitude', 'altitude')
    reader = TopicReader(bindings(*names, 'status.status'), datum)
    reader.check(fix(0, 0))
    assert list(reader.read(fix(*bad))) == ['status']
    assert (tuple(reader.absent), reader.problems(), datum.origin) == (names, [], None)
    assert list(reader.read(fix(10, 20, 30, -2)).values()) == [0, 0, 0, 10, 20, 30, -2]
    assert reader.absent == {} and 'latitude 10.0' in datum.describe()
    assert list(reader.read(fix(*bad))) == ['status']
    assert (reader.absences, reader.missing) == (12, 0)


def test_latitude_alone_is_absent_after_good_fixes_too(fix):
    reader = TopicReader(bindings('latitude'))
    read = [reader.read(fix(48, 11, status=status)) for status in (0, 0, -1)]
    assert read == [{'latitude': 48}, {'latitude': 48}, {}]
    assert reader.absent == {'latitude': 'the receiver has no fix'}


def test_without_an_altitude_only_up_is_absent(fix):
    reader = TopicReader(bindings(*LOCAL))
    assert reader.read(fix(0, 0, math.nan)) == {'east': 0, 'north': 0}
    assert reader.read(fix(0, 0, 900))['up'] == 0
    east = reader.read(fix(0, 0.1, 2000))['east']
    assert east == pytest.approx((A + 2000) * math.sin(math.radians(0.1)))
    assert reader.read(fix(0, 0.1, math.nan)) == {'east': east, 'north': 0}


def test_a_reference_shares_the_datum_and_never_sets_it(fix):
    datum, block = Datum(), {'up': bindings('up')[0]}
    truth = topic_readers(block, datum, sets_datum=False)['topic']
    assert (truth.read(fix(1, 2, 7)), truth.problems()) == ({}, [])
    topic_readers(block, datum)['topic'].read(fix(1, 2, 3))
    assert truth.read(fix(1, 2, 7)) == {'up': pytest.approx(4)}


@dataclass
class Sensors:
    fixes: list
    imu: Any


def test_the_definitions_hold_inside_another_message(fix, blank):
    reader = TopicReader(bindings('fixes[0].up'), Datum((1, 2)))
    assert reader.read(Sensors([fix(1, 2, 3)], None)) == {'up': pytest.approx(3)}
    assert reader.read(Sensors([fix(1, 2, 3, -1)], None)) == {}
    reader, message = (
        TopicReader(bindings('imu.orientation.w')),
        Sensors([], blank('sensor_msgs/Imu')),
    )
    assert reader.read(message) == reader.read(message) == {'w': 1}
    message.imu.orientation_covariance[0] = -1
    assert reader.read(message) == {}


@pytest.mark.parametrize(
    ('group', 'name'),
    [('orientation', 'yaw'), ('angular_velocity', 'z'), ('linear_acceleration', 'x')],
)
def test_an_imu_field_whose_covariance_starts_with_minus_one_is_absent(group, name, blank):
    reader = TopicReader(bindings('orientation.yaw', 'angular_velocity.z', 'linear_acceleration.x'))
    imu = blank('sensor_msgs/Imu')
    for first in (-1, 0, 0, -1, 0.1):
        getattr(imu, f'{group}_covariance')[0] = first
        lacking = {'yaw', 'z', 'x'} - set(reader.read(imu))
        assert lacking == set(reader.absent) == ({name} if first == -1 else set())
        assert (reader.problems(), reader.missing) == ([], 0)


@pytest.mark.parametrize(
    ('kind', 'path', 'array', 'place'),
    [
        ('sensor_msgs/NavSatFix', 'north', 'position_covariance', 4),
        ('sensor_msgs/NavSatFix', 'altitude', 'position_covariance', 8),
        ('sensor_msgs/Imu', 'orientation.pitch', 'orientation_covariance', 4),
        ('sensor_msgs/MagneticField', 'magnetic_field.z', 'magnetic_field_covariance', 8),
        ('nav_msgs/Odometry', 'twist.twist.angular.z', 'twist.covariance', 35),
        ('geometry_msgs/PoseWithCovarianceStamped', 'pose.pose.position.y', 'pose.covariance', 7),
        ('geometry_msgs/AccelWithCovariance', 'accel.angular.x', 'covariance', 21),
        ('sensor_msgs/FluidPressure', 'fluid_pressure', 'variance', None),
    ],
)
def test_a_variance_is_its_diagonal_entry_scaled_unless_unknown(kind, path, array, place, blank):
    [binding] = bindings(path, noise='message', scale=-3.0)
    reader = TopicReader([binding])
    reader.check(blank(kind))
    for given in (0.5, 0.0, -2.0, math.nan, math.inf):
        value = given if place is None else np.where(np.arange(36) == place, given, 7.0)
        value = value[:9] if '_covariance' in array else value
        message = blank(kind, {array: value, 'position_covariance_type': 2})
        assert reader.variances(message) == ({binding.name: 4.5} if given == 0.5 else {})
    assert reader.has_variances and not TopicReader(bindings(path, noise=0.1)).has_variances


def test_a_fix_of_unknown_covariance_type_has_no_variance(fix):
    reader = TopicReader(bindings('east', noise='message'))
    assert reader.variances(fix(1, 2, position_covariance=np.ones(9))) == {}


@pytest.mark.parametrize(
    ('kind', 'path', 'said'),
    [
        ('geometry_msgs/PointStamped', 'point.x', 'Give a standard deviation'),
        ('sensor_msgs/NavSatFix', 'latitude', 'Read one of east, north, up'),
        ('sensor_msgs/Imu', 'orientation.z', 'Read one of roll, pitch, yaw'),
        ('sensor_msgs/Range', 'max_range', 'Range gives no variance'),
    ],
)
def test_noise_cannot_come_from_a_message_that_has_none(kind, path, said, blank):
    with pytest.raises(InputError, match=f"on 'topic'.*{said}"):
        TopicReader(bindings(path, noise='message')).check(blank(kind))


def test_an_estimate_goes_out_as_a_fix_with_its_covariance_once_there_is_a_datum(fix):
    datum = Datum()
    writer = TopicWriter(bindings('east', 'north'), fix(0, 0), ['north', 'east'], datum=datum)
    assert writer.write([1, 2], 0).status.status == -1
    assert writer.message.position_covariance_type == 0
    datum.offer(0, 0, 0, 'fix')
    writer.write_covariance([[4, 1], [1, 9]])
    message = writer.write([0, 2], 0)
    assert (message.status.status, message.position_covariance_type) == (0, 3)
    assert message.longitude == pytest.approx(math.degrees(2 / A))
    assert list(message.position_covariance) == [9, 1, 0, 1, 4, 0, 0, 0, 1e9]
    with pytest.raises(InputError, match='one kind only'):
        TopicWriter(bindings('latitude', 'east'), fix(0, 0), ['latitude', 'east'])


def test_a_simulation_is_written_as_fixes_that_inspect_lists(tmp_path):
    plant = shipped.plant('wheeled_robot')
    entry = 'type: sensor_msgs/NavSatFix, topic: fix, field:'
    odometry = 'type: nav_msgs/Odometry, topic: odom, field: twist.twist'
    (tmp_path / 'p.yaml').write_text(
        f'/**:\n  ros__parameters:\n    subscribe:\n      fix_x: {{{entry} east}}\n'
        f'      fix_y: {{{entry} north}}\n      speed: {{{odometry}.linear.x}}\n'
        f'      turn_rate: {{{odometry}.angular.z}}\n'
    )
    simulate(plant.model, tmp_path / 'a.mcap', duration=1, topics=tmp_path / 'p.yaml')
    with AnyReader([tmp_path / 'a.mcap']) as bag:
        fixes = [bag.deserialize(d, c.msgtype) for c, _, d in bag.messages() if c.topic == '/fix']
    # The metres in a degree at 45 degrees north, from the usual table.
    metres = [((m.longitude - 10) * 78847, (m.latitude - 45) * 111132) for m in fixes]
    expected = [sample.measurements for sample in samples_of(read_model(plant.model), 1, 0)]
    np.testing.assert_allclose(metres, expected, atol=1e-4)
    assert set(LOCAL) <= set(inspect(tmp_path / 'a.mcap').topics[0].fields)


@pytest.mark.parametrize(
    ('given', 'result'),
    [
        ({'datum': [1, 2]}, (1, 2, 0)),
        ({'datum.longitude': 2.5, 'datum.latitude': -1, 'datum.altitude': 3}, (-1, 2.5, 3)),
        ({'datum': [95.0, 2.0]}, 'its latitude is .95.0., but must be degrees'),
        ({'datum': [1.0]}, r'must be \[latitude, longitude\]'),
        ({'datum': '12'}, r'must be \[latitude, longitude\]'),
        ({'datum.latitude': 1}, 'lacks its longitude'),
        ({'datum.latitud': 1}, "Did you mean 'latitude'"),
        ({'datum': [1, 2], 'datum.altitude': 1}, 'Keep one'),
        ({'tf.publsh': True}, "Did you mean 'tf.publish'"),
        ({'initial_pose.x': 1.0, 'tf.prefix': 'a', 'datum.zone': 3}, None),
    ],
)
def test_the_datum_is_a_list_or_keys_and_other_nodes_keep_theirs(given, result):
    if isinstance(result, str):
        with pytest.raises(InputError, match=result):
            parse_parameters(given, shared=given)
    else:
        assert parse_parameters(given, shared=given).datum == result


def test_another_node_with_a_datum_is_no_observer(tmp_path):
    other = 'navsat:\n  ros__parameters: {datum: [1.0, 2.0, 0.5], delay: 3.0}\n'
    (tmp_path / 'p.yaml').write_text(shipped.plant('pendulum').parameters.read_text() + other)
    assert read_parameters(tmp_path / 'p.yaml').datum is None


def test_a_published_fix_needs_something_to_set_the_datum():
    entry = {'topic': 'out', 'type': 'sensor_msgs/NavSatFix', 'field': 'east'}
    parameters = parse_parameters({f'publish.x.{key}': value for key, value in entry.items()})
    with pytest.raises(InputError, match='needs a datum'):
        parameters.for_plant(read_model(shipped.plant('wheeled_robot').model))


@pytest.mark.parametrize(
    ('keys', 'frames', 'said'),
    [
        ({'frame_id': '/odom'}, ['odom a', '/odom b', ' b'], "child_frame_id from 'a' to 'b'"),
        ({'frame_id': 'odom'}, ['map a', 'odom a'], "frame_id 'map', not 'odom'"),
        ({'child_frame_id': 'a'}, ['odom b', 'odom a'], "child_frame_id 'b', not 'a'"),
        ({}, ['odom a', ' a', 'map a'], "frame_id from 'odom' to 'map'"),
    ],
)
def test_a_strange_frame_is_a_warning_that_clears(keys, frames, said, blank):
    reader = TopicReader(
        [*bindings('pose.pose.position.x'), *bindings('twist.twist.linear.y', **keys)]
    )
    message = blank('nav_msgs/Odometry')
    for second, pair in enumerate([*frames, *frames[-1:] * 10], 1):
        message.header.stamp.sec = second
        message.header.frame_id, message.child_frame_id = pair.split(' ')
        reader.stamped(message)
        if second == len(frames):
            [warning] = reader.warnings()
    assert said in warning
    assert (reader.warnings(), reader.warnings(ever=True)) == ([], [warning])


def test_in_tf_each_transform_has_its_own_frame_and_joints_have_none(blank):
    reader = TopicReader(bindings('transforms[base].transform.translation.x', frame_id='map'))
    for parent, child, count in (('map', 'base', 0), ('base', 'laser', 0), ('odom', 'base', 1)):
        frames = {'header.frame_id': parent, 'child_frame_id': child}
        transforms = [blank('geometry_msgs/TransformStamped', frames)]
        reader.stamped(blank('tf2_msgs/TFMessage', {'transforms': transforms}))
        assert len(reader.warnings()) == count
    reader = TopicReader(bindings('position[a]', 'position[b]'))
    for name in 'abab':
        fields = {'header.frame_id': name, 'name': [name], 'position': [1.0]}
        reader.stamped(blank('sensor_msgs/JointState', fields))
    assert reader.warnings() == []
