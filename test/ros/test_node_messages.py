"""Field paths on rclpy's own message classes, and the search for files."""

from operator import attrgetter

import pytest
from rclpy.serialization import deserialize_message, serialize_message

from contract_observer import shipped
from contract_observer.errors import InputError
from contract_observer.ros.messages import blank_element, filled_blank, message_class
from contract_observer.ros.settings import find_file
from contract_observer.stream import (
    Binding,
    Datum,
    FieldPath,
    TopicReader,
    TopicWriter,
    by_topic,
    read_parameters,
)


def writer(kind, *paths):
    bindings = [Binding(path, 'topic', kind, FieldPath(path)) for path in paths]
    return bindings, TopicWriter(bindings, message_class(kind)(), paths, blank_element)


@pytest.mark.parametrize(
    ('kind', 'path', 'look'),
    [
        ('sensor_msgs/JointState', 'velocity[hinge]', lambda m: m.velocity[m.name.index('hinge')]),
        ('sensor_msgs/Imu', 'angular_velocity.z', None),
        ('nav_msgs/Odometry', 'twist.twist.linear.x', None),
        ('geometry_msgs/PoseStamped', 'pose.position.y', None),
        ('geometry_msgs/Twist', 'angular.z', None),
        ('geometry_msgs/WrenchStamped', 'wrench.torque.x', None),
        ('geometry_msgs/PoseArray', 'poses[1].position.x', lambda m: m.poses[1].position.x),
        (
            'sensor_msgs/MultiDOFJointState',
            'twist[base].linear.x',
            lambda m: m.twist[m.joint_names.index('base')].linear.x,
        ),
        (
            'sensor_msgs/PointCloud',
            'channels[heat].values[1]',
            lambda m: {c.name: c for c in m.channels}['heat'].values[1],
        ),
        ('sensor_msgs/CameraInfo', 'k[4]', lambda m: m.k[4]),
        ('std_msgs/Float64', 'data', None),
        ('std_msgs/Int32', 'data', None),
        ('std_msgs/Float32MultiArray', 'data[2]', lambda m: m.data[2]),
        ('std_msgs/Int16MultiArray', 'data[0]', lambda m: m.data[0]),
    ],
)
def test_a_value_goes_into_any_type_and_comes_out_again(kind, path, look):
    bindings, out = writer(kind, path)
    message = deserialize_message(serialize_message(out.write([3.0], 5)), message_class(kind))
    assert (look or attrgetter(path))(message) == 3
    reader = TopicReader(bindings)
    reader.check(filled_blank(message_class(kind)))
    assert [reader.read(message) for _ in range(2)] == [{path: 3}] * 2


def test_an_imu_gets_a_covariance_for_each_of_its_vectors():
    _, out = writer(
        'sensor_msgs/Imu', 'angular_velocity.z', 'angular_velocity.x', 'orientation.pitch'
    )
    out.write_covariance([[1.0, 2.0, 9.0], [2.0, 5.0, 9.0], [9.0, 9.0, 7.0]])
    assert list(out.message.angular_velocity_covariance) == [5, 0, 2, 0, 0, 0, 2, 0, 1]
    assert list(out.message.orientation_covariance) == [0, 0, 0, 0, 7, 0, 0, 0, 0]


def test_a_wrong_field_inside_an_array_of_messages_is_found_before_any_message_comes():
    reader = TopicReader([Binding('x', 'topic', '', FieldPath('poses[0].place.x'))])
    with pytest.raises(InputError, match='It has: position, orientation'):
        reader.check(filled_blank(message_class('geometry_msgs/PoseArray')))


@pytest.mark.parametrize(
    ('kind', 'said'),
    [('sensor_msgs/msg/Joints', "'JointState'.*Imu"), ('sensors/msg/Imu', 'sensor_msgs.*std_msgs')],
)
def test_a_wrong_type_fails_with_those_that_exist(kind, said):
    with pytest.raises(InputError, match=said):
        message_class(kind)


@pytest.mark.parametrize('name', shipped.plants())
def test_the_shipped_fields_exist_in_their_types(name):
    parameters = read_parameters(shipped.plant(name).parameters)
    for block in (parameters.subscribe, parameters.publish, parameters.reference):
        for group in by_topic(block).values():
            bindings, out = writer(group[0].type, *(binding.field.text for binding in group))
            out.datum = Datum((45, 10))
            values = TopicReader(bindings, out.datum).read(out.write([0.5] * len(group), 0))
            assert list(values.values()) == pytest.approx([0.5] * len(group))


def test_a_relative_file_is_sought_where_its_name_was_written(tmp_path, monkeypatch):
    name, robot = 'pendulum.yaml', tmp_path / 'robot'
    robot.mkdir()
    monkeypatch.chdir(tmp_path)
    arguments = ['--params-file', 'robot/p.yaml']
    for folder in (shipped.config_folder(), tmp_path, robot):
        if not (folder / name).exists():
            (folder / name).touch()
        assert find_file('model', name, arguments).samefile(folder / name)
    assert find_file('model', name, [*arguments, '-p', f'model:={name}']).samefile(tmp_path / name)
