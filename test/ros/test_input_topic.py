"""InputTopic against publishers over DDS."""

import pytest
from sensor_msgs.msg import JointState

from contract_observer.ros.topics import InputTopic
from contract_observer.stream import parse_parameters, topic_readers


@pytest.fixture
def source(bench):
    entry = {'topic': 'joints', 'type': 'sensor_msgs/msg/JointState', 'field': 'position[hinge]'}
    parameters = parse_parameters({f'subscribe.angle.{key}': v for key, v in entry.items()})
    (reader,) = topic_readers(parameters.subscribe).values()
    source = InputTopic(bench.node, reader, 100)
    source.open()
    return source


@pytest.fixture
def other(bench, ros_context):
    import rclpy

    node = rclpy.create_node('other', context=ros_context, namespace=bench.namespace)
    yield node
    node.destroy_node()


def take_turns(bench, source, *senders, rounds=5):
    """Let each publisher send its joint in turn, and return what the topic then says."""
    publishers = {publisher for publisher, _ in senders}
    bench.until(lambda: all(publisher.get_subscription_count() for publisher in publishers))
    bench.until(lambda: bench.node.count_publishers('joints') >= len(publishers))
    source.rivals()
    for publisher, joint in senders * rounds:
        publisher.publish(JointState(name=[joint], position=[1.0]))
        ((message, info),) = bench.until(source.take, 'message')
        source.note(info, source.reader.read(message))
    if not info.get('publication_sequence_number'):
        pytest.skip('without sequence numbers, as on Humble, a rival is only suspected')
    return source.rivals()


def test_two_publishers_of_one_joint_are_named_until_one_of_them_goes(bench, source, other):
    first, second = (node.create_publisher(JointState, 'joints', 9) for node in (bench.node, other))
    assert take_turns(bench, source, (first, 'hinge'), (second, 'wheel')) is None
    here = bench.namespace
    assert take_turns(bench, source, (first, 'hinge'), (second, 'hinge')) == (
        f'{here}/joints has a second publisher: {here}/other and {here}/peer both send angle; '
        'stop one, or give it another topic'
    )
    other.destroy_publisher(second)
    bench.until(lambda: source.rivals() is None)


def test_a_publisher_that_keeps_restarting_is_no_rival_of_its_remains(bench, source, other):
    for rounds in (3, 4, 5, 6):
        publisher = other.create_publisher(JointState, 'joints', 9)
        assert take_turns(bench, source, (publisher, 'hinge'), rounds=rounds) is None
