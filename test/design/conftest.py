"""A small plant's names, and makers of logs and bags for it."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

JOINT_STATE = 'sensor_msgs/msg/JointState'
PARAMETERS = """/**:
  ros__parameters:
    subscribe:
      position: {topic: joint_states, type: sensor_msgs/msg/JointState, field: 'position[hinge]'}
      torque: {topic: joint_states, type: sensor_msgs/msg/JointState, field: 'effort[hinge]'}
    reference:
      v: {topic: joint_states, type: sensor_msgs/msg/JointState, field: 'velocity[hinge]'}
"""


@pytest.fixture
def plant():
    return SimpleNamespace(
        states=('q', 'v'),
        inputs=('torque',),
        measurements=('position',),
        outputs=(),
        angles=('position',),
        discrete=False,
        sample_time=0.002,
    )


@pytest.fixture
def topics(tmp_path):
    path = tmp_path / 'params.yaml'
    path.write_text(PARAMETERS)
    return path


@pytest.fixture
def save(tmp_path):
    """Return a function that saves text or bytes as a file, exactly as given."""

    def save(content, name='log.csv'):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope='session')
def joint_state():
    """Return a function that serializes one joint's JointState, with rosbags alone."""
    from rosbags.typesys import Stores, get_typestore

    stores = {False: get_typestore(Stores.ROS2_HUMBLE), True: get_typestore(Stores.ROS1_NOETIC)}

    def joint_state(stamp, position, velocity, effort, ros1=False, name='hinge'):
        store = stores[ros1]
        time = store.types['builtin_interfaces/msg/Time'](*divmod(stamp, 10**9))
        header = store.types['std_msgs/msg/Header'](*[0] * ros1, time, '')
        arrays = (np.array([value], dtype=float) for value in (position, velocity, effort))
        message = store.types[JOINT_STATE](header, [name], *arrays)
        return bytes((store.serialize_ros1 if ros1 else store.serialize_cdr)(message, JOINT_STATE))

    joint_state.stores = stores
    return joint_state


@pytest.fixture
def record(tmp_path, joint_state):
    """Return a function that writes (topic, received, data) records as a ROS 2 bag's folder.

    A topic holds JointState, unless `types` gives it a type and a definition.
    """
    from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

    def record(records, storage='MCAP', compression='NONE', name='bag', types=None):
        writer = Writer(tmp_path / name, version=8, storage_plugin=StoragePlugin[storage])
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
        connections = {}
        with writer:
            for topic, received, data in records:
                if topic in (types or {}) and topic not in connections:
                    kind, definition = types[topic]
                    connections[topic] = writer.add_connection(
                        topic, kind, msgdef=definition, rihs01='RIHS01_' + '0' * 64
                    )
                elif topic not in connections:
                    connections[topic] = writer.add_connection(
                        topic, JOINT_STATE, typestore=joint_state.stores[False]
                    )
                writer.write(connections[topic], received, data)
        return tmp_path / name

    return record


@pytest.fixture
def replay(tmp_path):
    """Return a function that runs an observer on a log of logs/cases, or on any other.

    It gives the result and the estimates. A parameter file's name is looked for beside the log.
    """
    from contract_observer import shipped
    from contract_observer_design import run
    from contract_observer_design.logs import LogOptions

    def replay(observer, log, topics=None, initial=None, filter=None, **options):
        log, out = Path(__file__).parent / 'logs/cases' / log, tmp_path / 'replayed.csv'
        named = str(observer).endswith('.yaml')
        file = log.parent / observer if named else shipped.plant(observer).observer
        given = LogOptions(topics=topics and log.parent / topics, **options)
        result = run(file, log, out, options=given, initial=initial, filter=filter)
        return result, np.genfromtxt(out, delimiter=',', names=True)

    return replay
