"""The parameter file, and the flat parameters of a node."""

import pytest

from contract_observer import shipped
from contract_observer.errors import InputError
from contract_observer.model import read_model
from contract_observer.stream import parse_parameters, read_parameters

FILE = """\
/**:
  ros__parameters:
    use_sim_time: true
    timing: {window: 1}
    initial_state: {q: 2}
    subscribe:
      position: {topic: joints, type: sensor_msgs/JointState, field: 'position[a]', scale: 5e-06}
      torque: {topic: /load, type: geometry_msgs/msg/Point, field: y}
"""
FLAT = {
    'use_sim_time': True,
    'timing.window': 1,
    'initial_state.q': 2,
    'subscribe.position.topic': 'joints',
    'subscribe.position.type': 'sensor_msgs/msg/JointState',
    'subscribe.position.field': 'position[a]',
    'subscribe.position.scale': 5e-06,
    'subscribe.torque.topic': '/load',
    'subscribe.torque.type': 'geometry_msgs/msg/Point',
    'subscribe.torque.field': True,  # as ROS reads a bare y
}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / 'p.yaml').write_text(text, encoding='utf-8')
        model = read_model(shipped.plant('pendulum').model)
        return read_parameters(tmp_path / 'p.yaml').for_plant(model)

    return read


def test_a_file_means_what_ros_makes_of_it_and_integers_pass_for_floats(read):
    ours, flat = read(FILE), parse_parameters(FLAT)
    assert (ours.subscribe, ours.timing) == (flat.subscribe, flat.timing)
    assert repr((flat.timing.window, flat.initial_state)) == "(1.0, {'q': 2.0})"
    assert ours.subscribe['position'].scale == 5e-06


def test_other_nodes_in_the_file_are_passed_over_and_the_nodes_own_section_wins(read):
    text = FILE.replace('/**:\n  ros', '/arm/estimator:\n  ros')
    text += '/**:\n  ros__parameters: {timing.window: 2, queue_size: 7}\n'
    text += 'driver:\n  ros__parameters: {port: usb}\n'
    assert (read(text).timing.window, read(text).queue_size) == (1, 7)


def test_without_blocks_signals_travel_by_name(read):
    parameters = read('/**:\n  ros__parameters: {observer: a.yaml}\n')
    torque, v = parameters.subscribe['torque'], parameters.publish['v']
    assert (torque.topic, str(torque.field)) == ('signals', 'position[torque]')
    assert (v.topic, str(v.field)) == ('estimates', 'position[v]')


@pytest.mark.parametrize(
    ('old', 'new', 'said'),
    [
        ('timing', 'timeing', 'p.yaml:4: '),
        ('window', 'widow', "Did you mean 'timing.window'? There are: observer, "),
        ('window: 1', 'window: -1', "is '-1', but must be seconds"),
        ('window: 1', 'stamps: head', 'one of auto, header, receive'),
        ('scale: 5e-06', 'scale: 0', 'other than zero'),
        ('scale: 5e-06', 'scale: .nan', 'a finite number'),
        ('scale', 'gain', 'topic, type, field, scale, offset'),
        (', field: y', '', 'lacks its field'),
        ('/load', 'joints', 'differs from sensor_msgs/msg/JointState'),
        ('/load', 'my load', 'a topic name'),
        ('geometry_msgs/msg/Point', 'Point', 'a message type'),
        ('torque:', 'tork:', 'torque, position'),
        ('      torque', '      #', 'no entry for torque'),
        ('{q: 2}', '{theta: 2}', 'no such state. Choose from: q, v.'),
        ('{q: 2}', '[2, 0]', 'must name each value'),
        ('ros__', 'ros_', 'two underscores'),
    ],
)
def test_a_mistake_is_named_with_what_would_be_right(read, old, new, said):
    with pytest.raises(InputError) as error:
        read(FILE.replace(old, new))
    assert said in str(error.value)


@pytest.mark.parametrize('name', shipped.plants())
def test_each_shipped_file_fits_its_model(name):
    plant = shipped.plant(name)
    parameters = read_parameters(plant.parameters)
    assert parameters.observer == plant.observer.name
    assert parameters.for_plant(read_model(plant.model)) == parameters
