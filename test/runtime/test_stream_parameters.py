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


def test_other_nodes_in_the_file_are_passed_over_and_the_later_section_wins(read):
    text = FILE.replace('/**:\n  ros', '/arm/estimator:\n  ros')
    text += '/**:\n  ros__parameters: {timing.window: 2, queue_size: 7}\n'
    text += 'driver:\n  ros__parameters: {port: usb}\n'
    assert (read(text).timing.window, read(text).queue_size) == (2, 7)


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


def under(section, text=FILE):
    return text.replace('/**:', f"'{section}':")


def sets(section, entries):
    return f"'{section}':\n  ros__parameters: {{{entries}}}\n"


WIDE = 'timing.window: 2'


@pytest.mark.parametrize(
    ('text', 'node', 'window'),
    [
        (under('/arm/obs') + sets('/base/**', WIDE + ', subscribe.torque.scale: 2'), '/arm/obs', 1),
        (under('/arm/obs') + sets('/arm/*', WIDE), '/arm/obs', 2),
        (under('/arm/obs') + sets('/*', 'subscribe.torque.scale: 2'), '/arm/obs', 1),
        (sets('/**', WIDE) + under('/**/obs'), '', 1),
        (FILE + sets('/arm/observer_node', WIDE), '/arm/observer_node', 2),
        (FILE + sets('/**', 'timing: {window: 2}'), '', 2),
        (FILE + sets('/camera/**', 'fps: 30, queue_size: 2, filter: median'), '', 1),
        (FILE + sets('ekf', 'initial_state: [0, 0], filter: false, subscribe: true'), '', 1),
        (FILE + sets('plant_node', 'seed: 2, ' + WIDE), '', 1),
    ],
)
def test_a_file_with_one_observer_needs_no_name(text, node, window, read):
    parameters = read(text)
    assert (parameters.node, parameters.timing.window, parameters.notes) == (node, window, ())


@pytest.mark.parametrize(
    'text',
    [
        FILE + sets('/arm/**', WIDE),
        FILE + sets('/arm/**', 'filter: false'),
        FILE + sets('/arm/estimator', WIDE),
        under('/**/obs') + sets('/arm/**', WIDE),
        under('/left/obs') + under('/right/obs'),
    ],
)
def test_a_file_that_could_mean_several_observers_asks_which(text, read):
    with pytest.raises(InputError, match=r'several observers: .*--node'):
        read(text)


def test_a_name_that_no_section_matches_is_refused(tmp_path):
    (tmp_path / 'p.yaml').write_text(under('/arm/obs'))
    assert read_parameters(tmp_path / 'p.yaml', 'arm/obs').timing.window == 1
    with pytest.raises(InputError, match=r'no section for /obs\. Its sections are for /arm/obs'):
        read_parameters(tmp_path / 'p.yaml', 'obs')


@pytest.mark.parametrize('entry', ['robot_name: a', 'publish_tf: true', 'speed: 3', 'filters: [a]'])
def test_a_strange_key_is_left_to_other_nodes_only_where_they_get_it_too(entry, read):
    text = FILE.replace('use_sim_time: true', entry)
    [note] = read(text).notes
    assert f'left to other nodes: {entry.partition(":")[0]}.' in note
    with pytest.raises(InputError, match='is not a parameter'):
        read(under('observer_node', text))


@pytest.mark.parametrize(
    'entry', ['fitler: false', 'Rule: trapezoid', 'timing_window: 1', 'intial_state: {q: 1}']
)
def test_a_typo_is_caught_under_a_wildcard_too(entry, read):
    with pytest.raises(InputError, match='Did you mean'):
        read(FILE.replace('use_sim_time: true', entry))


@pytest.mark.parametrize(
    ('old', 'new', 'said'),
    [
        ('field: y', 'field: n', 'field needs quotes'),
        ('{q: 2}', '{q: &a 2, v: *a}', 'alias'),
    ],
)
def test_a_file_that_only_ros_would_refuse_is_read_with_a_warning(old, new, said, read):
    [note] = read(FILE.replace(old, new)).notes
    assert said in note and 'the node itself would refuse' in note
