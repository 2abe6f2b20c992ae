"""Bags that are out of order, padded or damaged. MCAP files are built by its specification."""

import random
import struct
import zlib
from pathlib import Path

import lz4.frame
import numpy as np
import pytest
from rosbags import rosbag1

from contract_observer_design import inspect
from contract_observer_design.logs import LogOptions, load_log
from contract_observer_design.logs.bags.storage import zstd

CASES = Path(__file__).parent / 'cases'
START, STEP = 1_700_000_000 * 10**9, 20_000_000
MAGIC, KIND = b'\x89MCAP0\r\n', 'sensor_msgs/msg/JointState'
PACKERS = {'': bytes, 'zstd': zstd().compress, 'lz4': lz4.frame.compress}
SKIPPABLE = struct.pack('<II', 0x184D2A50, 3) + b'abc'  # a frame that zstd and lz4 both pass over
BLOCKS = [range(k, k + 100) for k in range(0, 400, 100)]


def text(string):
    return struct.pack('<I', len(string)) + string.encode()


def frame(kind, body):
    return struct.pack('<BQ', kind, len(body)) + body


@pytest.fixture
def mcap(joint_state):
    """Return a function that gives a file's parts: its start, a chunk for each block, its end."""

    def mcap(blocks, method='', pack=None, extra=b'', between=b'', summary=True):
        declared = frame(3, b'\1\0' + text(KIND) + text('ros2msg') + text('') + extra)
        declared += frame(4, b'\1\0\1\0' + text('/joint_states') + text('cdr') + bytes(4) + extra)
        parts = [MAGIC + frame(1, text('ros2') + text('') + extra)]
        for block in blocks:
            records = declared * (block is blocks[0])
            for k in block:
                time = START + k * STEP
                records += frame(
                    5, struct.pack('<HIQQ', 1, k, time, time) + joint_state(time, k, 0, 0)
                )
            packed = (pack or PACKERS[method])(records)
            head = struct.pack('<QQQI', START, START, len(records), zlib.crc32(records))
            body = head + text(method) + struct.pack('<Q', len(packed)) + packed
            parts.append(frame(6, body + extra) + between)
        end = frame(15, bytes(4))
        at = (sum(map(len, parts)) + len(end)) * summary
        end += (
            declared + frame(11, struct.pack('<Q', sum(map(len, blocks))) + bytes(38))
        ) * summary
        return [*parts, end + frame(2, struct.pack('<QQI', at, 0, 0)) + MAGIC]

    return mcap


@pytest.fixture
def read(plant, topics, save):
    """Return a function that gives the numbers of the messages that were used, and the notes."""

    def read(bag):
        path = save(b''.join(bag), 'log.mcap') if isinstance(bag, list) else bag
        log = load_log(path, plant, LogOptions(topics=topics))
        numbers = np.concatenate([segment.measurements[:, 0] for segment in log.segments])
        return numbers.tolist(), ' '.join(log.reading.notes)

    return read


@pytest.mark.parametrize(
    ('log', 'rows', 'warning'),
    [
        ('db3_write_order/log.db3', 300, None),
        ('mcap_first_chunk_damaged/log.mcap', 900, 'damaged block'),
        ('cdr_trailing_bytes/log.mcap', 1000, None),
        ('ros1_capital_fields/log.bag', 100, None),
    ],
)
def test_a_reported_bag_gives_every_estimate_that_it_can(log, rows, warning, replay):
    result, estimates = replay('pendulum', log, 'p.yaml')
    assert np.diff(estimates['time']) == pytest.approx([0.002] * (rows - 1), abs=1e-6)
    assert not result.dropped
    assert warning in ' '.join(result.reading.notes) if warning else not result.reading.notes


@pytest.mark.parametrize(
    ('log', 'count'), [('ros1_gap_before_index/log.bag', 100), ('db3_write_order/log.db3', 300)]
)
def test_inspect_finds_no_fault_in_a_bag_that_ros_plays(log, count):
    contents = inspect(CASES / log)
    assert (contents.messages, contents.warnings, contents.topics[0].problems) == (count, (), ())


@pytest.mark.parametrize(
    'blocks',
    [
        BLOCKS[::-1],
        [BLOCKS[k] for k in (1, 3, 0, 2)],
        [range(0, 400, 2), range(1, 400, 2)],
        [range(399, -1, -1)],
        [random.Random(0).sample(range(400), 400)],
    ],
    ids=['chunks reversed', 'chunks shuffled', 'chunks overlap', 'reversed', 'shuffled'],
)
def test_messages_come_by_their_times_whatever_their_order_in_the_file(
    blocks, mcap, record, joint_state, read
):
    times = [(k, START + k * STEP) for block in blocks for k in block]
    rows = [('/joint_states', time, joint_state(time, k, 0, 0)) for k, time in times]
    assert read(mcap(blocks))[0] == read(record(rows, 'SQLITE3'))[0] == list(range(400))


def test_a_clock_that_was_set_back_is_not_sorted_and_that_is_said(record, joint_state, read):
    times = [START + k * STEP - 2_003_000_000 * (k >= 200) for k in range(400)]
    rows = [('/joint_states', time, joint_state(time, k, 0, 0)) for k, time in enumerate(times)]
    numbers, notes = read(record(rows))
    assert numbers == list(range(400)) and 'set back' in notes


@pytest.mark.parametrize('method', PACKERS)
def test_padding_and_unknown_records_are_passed_over(method, mcap, read):
    whole = (list(range(400)), '')
    assert read(mcap(BLOCKS, method, extra=b'\1\xff\xff', between=frame(0x80, b'ours'))) == whole
    assert read(mcap(BLOCKS, method, between=bytes(37))) == whole


@pytest.mark.parametrize('method', ['zstd', 'lz4'])
def test_a_chunk_may_hold_several_frames(method, mcap, read):
    def pack(records):
        return PACKERS[method](records[:999]) + SKIPPABLE + PACKERS[method](records[999:])

    assert read(mcap(BLOCKS, method, pack)) == (list(range(400)), '')


@pytest.mark.parametrize('method', PACKERS)
@pytest.mark.parametrize('lost', [0, 1, 3])
def test_damage_anywhere_in_a_chunk_costs_at_most_that_chunk(method, lost, mcap, read):
    parts, others = mcap(BLOCKS, method), [k for k in range(400) if k not in BLOCKS[lost]]
    for place, byte in [
        (0, 0),
        (0, 0x99),
        (1, 1),
        (2, 0x30),
        (3, 1),
        (7, 1),
        (25, 1),
        (41, 9),
        (200, 7),
    ]:
        chunk = bytearray(parts[lost + 1])
        chunk[place] = byte
        numbers, notes = read([*parts[: lost + 1], chunk, *parts[lost + 2 :]])
        assert numbers == list(range(400)) or (numbers == others and notes), (place, notes)


def test_without_a_summary_the_topics_are_taken_from_the_damaged_chunk(mcap, read):
    parts = mcap(BLOCKS, summary=False)
    parts[1] = parts[1][:-1] + b'\x55'
    numbers, notes = read(parts[:-1])
    assert numbers == list(range(100, 400)) and 'damaged' in notes


@pytest.mark.parametrize('place', [-12, -6, 38, 41, 60])
def test_a_ros1_bag_is_read_on_after_a_damaged_first_chunk(place, tmp_path, joint_state, read):
    writer = rosbag1.Writer(tmp_path / 'old.bag')
    writer.chunk_threshold = 3000
    with writer:
        connection = writer.add_connection(
            '/joint_states', KIND, typestore=joint_state.stores[True]
        )
        for k in range(200):
            writer.write(connection, START + k * STEP, joint_state(START + k * STEP, k, 0, 0, True))
    data = bytearray(writer.path.read_bytes())
    at = data.index(b'op=\5') + place
    data[at : at + 8] = b'\xff' * 8
    writer.path.write_bytes(data)
    numbers, notes = read(writer.path)
    assert numbers[-150:] == list(range(50, 200))
    assert len(numbers) == 200 or 'damaged' in notes


def test_bytes_that_a_definition_does_not_explain_are_named(record, joint_state, read):
    rows = [('/joint_states', START + k, joint_state(START + k, k, 0, 0) + b'more') for k in (0, 1)]
    numbers, notes = read(record(rows))
    assert numbers == [0, 1] and 'bytes left over' in notes
