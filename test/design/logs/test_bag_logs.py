"""Bags of every form give the messages that were put in them."""

import contextlib
import random
import shutil
import sqlite3
import struct

import numpy as np
import pytest
from rosbags import rosbag1

from contract_observer.errors import InputError
from contract_observer_design import inspect
from contract_observer_design.logs import LogOptions, load_log

START = 1_700_000_000_123_456_789
STEP = 2_000_000
COUNTS = {'cdr_test': 7, 'wbag': 6074, 'talker': 20, 'convert_a': 150, 'no_metadata': 3177}
BAGS = {
    'husky/test1.bag': 11_865 + 3_952 + 989,
    'rosbag2/sqlite3_empty': 0,
    **{
        f'rosbag2/{storage}_{name}': count
        for storage in ('sqlite3', 'mcap')
        for name, count in {**COUNTS, 'services': 10}.items()
    },
}


@pytest.fixture
def joints(joint_state):
    """Return records whose k-th has position k, velocity 2k and effort 3k, received with jitter."""

    def joints(numbers=range(30), topic='/joint_states', stamp=None, **options):
        stamp = stamp or (lambda k: START + k * STEP)
        return [
            (
                topic,
                START + k * STEP + k % 3 * 1000,
                joint_state(stamp(k), k, 2 * k, 3 * k, **options),
            )
            for k in numbers
        ]

    return joints


@pytest.fixture
def load(plant, topics):
    return lambda path: load_log(path, plant, LogOptions(topics=topics))


@pytest.fixture
def ros1_bag(tmp_path, joints, joint_state):
    def ros1_bag(compression=None, count=30):
        writer = rosbag1.Writer(tmp_path / 'old.bag')
        writer.chunk_threshold = 1000
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
        with writer:
            connection = writer.add_connection(
                '/joint_states', 'sensor_msgs/msg/JointState', typestore=joint_state.stores[True]
            )
            for _, received, data in joints(range(count), ros1=True):
                writer.write(connection, received, data)
        return tmp_path / 'old.bag'

    return ros1_bag


def assert_holds(log, count=30):
    (segment,) = log.segments
    k = np.arange(count)
    assert segment.start == START
    assert segment.time.tolist() == (k * STEP / 1e9).tolist()
    assert segment.measurements[:, 0].tolist() == k.tolist()
    assert segment.references['v'].tolist() == (2 * k).tolist()
    assert segment.inputs[:, 0].tolist() == (3 * k).tolist()


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def storage_file(bag):
    return next(path for path in bag.iterdir() if path.name != 'metadata.yaml')


@pytest.mark.parametrize('name', BAGS)
def test_inspect_counts_every_message_of_a_real_bag(name, data):
    contents = inspect(data / 'bags' / name)
    assert contents.messages == BAGS[name]
    assert sum(topic.timing.count for topic in contents.topics) == BAGS[name]
    assert not contents.warnings


@pytest.mark.parametrize(
    ('storage', 'compression'),
    [(storage, mode) for storage in ('MCAP', 'SQLITE3') for mode in ('NONE', 'FILE', 'MESSAGE')]
    + [('MCAP', 'STORAGE')],
)
def test_a_bag_reads_alike_as_folder_or_file_and_without_metadata(
    storage, compression, record, joints, load
):
    bag = record(joints(), storage, compression)
    bag = bag.rename(bag.with_name('run #1 100%?'))
    before = snapshot(bag)
    for path in (bag, bag / 'metadata.yaml', storage_file(bag)):
        assert_holds(load(path))
    assert snapshot(bag) == before
    (bag / 'metadata.yaml').unlink()
    assert_holds(load(bag))


@pytest.mark.parametrize('compression', [None, 'BZ2', 'LZ4'])
def test_a_ros1_bag_is_read(compression, ros1_bag, load):
    assert_holds(load(ros1_bag(compression)))


def test_the_parts_of_a_split_bag_are_read_in_order_and_a_lost_one_is_named(
    tmp_path, record, joints, load
):
    folder = tmp_path / 'split'
    folder.mkdir()
    for part in range(12):
        bag = record(joints(range(3 * part, 3 * part + 3)), name=f'part{part}')
        storage_file(bag).rename(folder / f'split_{part}.mcap')
    assert_holds(load(folder), 36)
    (folder / 'split_4.mcap').unlink()
    assert 'part 4' in load(folder).reading.notes[0]
    shutil.copy(folder / 'split_0.mcap', folder / 'other_0.mcap')
    with pytest.raises(InputError, match='several recordings'):
        load(folder)


def test_a_file_that_playback_unpacked_is_not_read_twice(record, joints):
    bag = record(joints(), 'SQLITE3', 'FILE')
    storage_file(record(joints(), 'SQLITE3', name='plain')).rename(bag / 'bag.db3')
    assert inspect(bag).messages == 30


def test_a_humble_bag_without_definitions_uses_the_standard_ones(record, joints, load):
    bag = record(joints(), 'SQLITE3')
    with contextlib.closing(sqlite3.connect(storage_file(bag))) as database:
        database.execute('DROP TABLE message_definitions')
    assert_holds(load(bag))


def test_messages_that_a_killed_recorder_left_in_the_journal_are_read(
    tmp_path, record, joints, load
):
    bag = record(joints(range(10)), 'SQLITE3')
    with contextlib.closing(sqlite3.connect(storage_file(bag))) as database:
        database.execute('PRAGMA journal_mode = WAL')
        rows = [row[1:] for row in joints(range(10, 30))]
        database.executemany('INSERT INTO messages VALUES (NULL, 1, ?, ?)', rows)
        database.commit()
        killed = shutil.copytree(bag, tmp_path / 'killed')
    before = snapshot(killed)
    assert_holds(load(killed))
    assert snapshot(killed) == before


@pytest.mark.parametrize('form', ['MCAP', 'SQLITE3', 'ROS1'])
def test_a_file_that_is_cut_gives_the_messages_before_the_cut(form, record, ros1_bag, joints, load):
    path = ros1_bag(count=600) if form == 'ROS1' else storage_file(record(joints(range(600)), form))
    whole, counts = path.read_bytes(), []
    for share in (0.6, 0.7, 0.8):
        path.write_bytes(whole[: int(share * len(whole))])
        log = load(path)
        counts.append(len(log.segments[0].time))
        assert_holds(log, counts[-1])
        assert 'read up to' in log.reading.notes[0]
    assert 100 < counts[0] < counts[1] < counts[2] < 600


def test_a_damaged_block_is_reported_and_the_rest_is_read(ros1_bag):
    path = ros1_bag('BZ2', count=100)
    data = bytearray(path.read_bytes())
    place = data.rindex(b'BZh9') + 40
    data[place : place + 8] = bytes(8)
    path.write_bytes(data)
    contents = inspect(path)
    assert 80 < contents.messages < 100
    assert 'damaged block' in contents.warnings[0]


@pytest.mark.parametrize('form', ['MCAP', 'SQLITE3', 'ROS1'])
def test_a_mangled_bag_gives_a_result_or_a_clear_error(form, record, ros1_bag, joints, load):
    path = ros1_bag() if form == 'ROS1' else storage_file(record(joints(), form))
    whole, chance, read = path.read_bytes(), random.Random(3), 0
    places = [index for index, byte in enumerate(whole) if byte not in b'\0 ']
    for _ in range(40):
        data = bytearray(whole)
        for place in chance.sample(places, 3):
            data[place] = chance.choice([0, 255, chance.randrange(256)])
        path.write_bytes(data)
        with contextlib.suppress(InputError):
            assert inspect(path).messages <= 30
            read += len(load(path).segments) > 0
    assert read > 5


CUSTOM = """/**:
  ros__parameters:
    subscribe:
      position: {topic: drive, type: acme/msg/Drive, field: 'axis.angle', scale: 0.5}
      torque: {topic: drive, type: acme/msg/Drive, field: 'load'}
"""
AXIS = '=' * 80 + '\nMSG: acme/Axis\nfloat64 angle\n'
IDL = (
    '=' * 80 + '\nIDL: acme/msg/Drive\n#include "acme/msg/Axis.idl"\n'
    'module acme { module msg { struct Drive { acme::msg::Axis axis; double load; }; }; };\n'
    + '=' * 80 + '\nIDL: acme/msg/Axis\n'
    'module acme { module msg { struct Axis { double angle; }; }; };\n'
)  # fmt: skip


def drive_records():
    return [('/drive', START + k * STEP, b'\0\1\0\0' + struct.pack('<dd', k, -k)) for k in range(5)]


@pytest.mark.parametrize('definition', ['Axis axis\nfloat64 load\n' + AXIS, IDL])
def test_a_type_that_the_bag_defines_is_decoded(definition, record, topics, load):
    topics.write_text(CUSTOM)
    log = load(record(drive_records(), types={'/drive': ('acme/msg/Drive', definition)}))
    assert log.segments[0].measurements[:, 0].tolist() == [0, 0.5, 1, 1.5, 2]
    assert log.segments[0].inputs[:, 0].tolist() == [0, -1, -2, -3, -4]
    assert 'it has no stamps' in log.reading.time


def test_a_type_that_the_bag_lacks_comes_from_the_sourced_workspace(
    tmp_path, monkeypatch, record, topics, load
):
    topics.write_text(CUSTOM)
    bag = record(drive_records(), types={'/drive': ('acme/msg/Drive', '')})
    with pytest.raises(InputError, match='Source the workspace'):
        load(bag)
    folder = tmp_path / 'install/share/acme/msg'
    folder.mkdir(parents=True)
    (folder / 'Drive.msg').write_text('Axis axis\nfloat64 load\n')
    (folder / 'Axis.msg').write_text('float64 angle\n')
    monkeypatch.setenv('AMENT_PREFIX_PATH', str(tmp_path / 'install'))
    assert load(bag).segments[0].inputs[-1, 0] == -4


def test_a_topic_that_cannot_be_decoded_blocks_no_other(record, joints, load):
    broken = [('/joint_states', START + 30 * STEP, b'\0\1\0\0abc')]
    bag = record(drive_records() + joints() + broken, types={'/drive': ('acme/msg/Drive', '?!')})
    log = load(bag)
    assert_holds(log)
    assert log.reading.dropped == {'undecodable': 1}
    drive, states = inspect(bag).topics
    assert (drive.messages, drive.fields) == (5, ())
    assert 'cannot be parsed' in drive.problems[0]
    assert states.fields == ('position[hinge]', 'velocity[hinge]', 'effort[hinge]')


def test_topics_written_one_after_another_are_merged_by_receive_time(record, joints, topics, load):
    topics.write_text(
        topics.read_text().replace('torque: {topic: joint_states', 'torque: {topic: b')
    )
    assert_holds(load(record(joints(range(300)) + joints(range(300), '/b'))), 300)


def test_a_clock_that_was_reset_gives_two_segments_and_not_one_shuffled(record, joints, load):
    first, second = load(record(joints(range(0, 1000, 10)) * 2, 'SQLITE3')).segments
    assert first.measurements.tolist() == second.measurements.tolist()
    assert len(first.time) == 100


def test_stamps_of_zero_give_way_to_receive_times_and_that_is_reported(record, joints, load):
    records = joints(stamp=lambda k: 0)
    bag = record(records)
    log = load(bag)
    assert log.segments[0].start == START
    assert log.segments[0].time.tolist() == [(row[1] - START) / 1e9 for row in records]
    assert 'its stamps are zero' in log.reading.time
    assert 'its stamps are zero' in inspect(bag).topics[0].clock


def test_inspect_reports_gaps_and_stamps_from_another_clock(record, joints):
    numbers = [*range(50), *range(500, 550)]
    (topic,) = inspect(record(joints(numbers, stamp=lambda k: START + k * STEP - 10**11))).topics
    assert topic.timing.rate == pytest.approx(500)
    assert topic.problems[0].startswith('gaps: 1, the longest 0.902 s')
    assert '-100.000 s' in topic.problems[1]


def test_a_relative_topic_is_found_under_one_namespace_but_not_under_two(record, joints, load):
    left = joints(topic='/left/joint_states')
    assert_holds(load(record(left)))
    with pytest.raises(InputError, match='/left/joint_states or /right/joint_states'):
        load(record(left + joints(topic='/right/joint_states'), name='both'))


def test_a_wrong_topic_joint_or_type_is_refused_with_what_the_bag_has(record, joints, load, plant):
    with pytest.raises(InputError, match="Did you mean '/joint_state'"):
        load(record(joints(topic='/joint_state'), name='topic'))
    with pytest.raises(InputError, match='elbow'):
        load(record(joints(name='elbow'), name='joint'))
    with pytest.raises(InputError, match='holds std_msgs/msg/Empty'):
        load(record(joints(), types={'/joint_states': ('std_msgs/msg/Empty', '')}))
    with pytest.raises(InputError, match='--topics'):
        load_log(record(joints(), name='bare'), plant)


def test_what_is_no_bag_is_refused(tmp_path, save):
    with pytest.raises(InputError, match=r'no \.mcap, \.db3 or \.bag file'):
        inspect(tmp_path)
    with pytest.raises(InputError, match='not a bag'):
        inspect(save('', 'empty.mcap'))
