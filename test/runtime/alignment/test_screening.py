"""Values that are not finite, spikes, and counters that wrap."""

import math
import random
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent))
from aligned_streams import aligner, feed, whole, ys


@pytest.mark.parametrize('bad', [math.nan, math.inf, -math.inf])
def test_a_value_that_is_not_finite_is_dropped_and_counted(bad):
    stream = aligner()
    samples = feed(stream, [whole(0), whole(2, u=5.0), whole(4, u=bad), whole(6, y=bad), whole(8)])
    assert [sample.inputs[0] for sample in samples] == [1, 5, 5, 1, 1]
    assert ys(samples) == [0, 2, 4, 6, 8]
    assert [sample.between for sample in samples] == [False, False, False, True, False]
    assert stream.dropped == {'not_finite': 2}


def test_the_gate_drops_a_spike_but_not_a_wrap():
    stream = aligner(angles=('y',), keys={'y': {'gate': 0.5}})
    readings = [3.0, 3.1, -3.1, 0.0, -3.0]
    samples = feed(stream, [whole(k, y=y) for k, y in enumerate(readings)])
    assert ys(samples) == pytest.approx([3.0, 3.1, -3.1, -3.05, -3.0])
    assert stream.dropped == {'gated': 1}


@pytest.mark.parametrize(
    'readings',
    [[0.0] * 5 + [9.0] * 20, [1e9] + [0.0] * 24, [0.0] * 5 + [10.0 * k for k in range(1, 21)]],
    ids=['a true step', 'a spike first', 'always faster than the gate'],
)
def test_the_gate_never_keeps_the_true_signal_out_for_more_than_three_values(readings):
    stream = aligner(keys={'y': {'gate': 0.5}})
    samples = feed(stream, [whole(k, y=y) for k, y in enumerate(readings)])
    assert ys(samples)[-17:] == readings[-17:]
    assert stream.dropped == {'gated': 3}


def test_the_gate_passes_the_first_value_after_a_gap():
    samples = feed(aligner(keys={'y': {'gate': 1.5}}), map(whole, (0, 1, 2, 5000, 5001)))
    assert ys(samples) == [0, 1, 2, 5000, 5001]


@pytest.mark.parametrize('seed', range(3))
def test_a_counter_with_a_period_gives_the_count_that_never_wrapped(seed):
    rng, counts = random.Random(seed), [0]
    for _ in range(300):
        counts.append(counts[-1] + rng.randrange(-60, 120))
    stream = aligner(keys={'y': {'period': 256, 'scale': -0.5}})
    samples = feed(stream, [whole(k, y=-0.5 * (count % 256)) for k, count in enumerate(counts)])
    assert ys(samples) == [-0.5 * count for count in counts]
    assert not stream.signal_warnings()


def test_a_gated_spike_does_not_cost_a_counter_a_turn():
    stream = aligner(keys={'y': {'period': 256, 'gate': 20}})
    readings = [240, 250, 123, 4, 14]
    samples = feed(stream, [whole(k, y=y) for k, y in enumerate(readings)])
    assert [sample.measurements[0] for sample in samples if not sample.between] == [
        240,
        250,
        260,
        270,
    ]


def test_across_a_gap_a_counter_keeps_its_speed_and_that_is_said():
    stream, span = aligner(keys={'y': {'period': 256}}), [*range(50), *range(200, 220)]
    assert ys(feed(stream, [whole(k, y=7 * k % 256) for k in span])) == [7 * k for k in span]
    assert 'wrapped unseen' in stream.signal_warnings()['y']


@pytest.mark.parametrize(
    ('readings', 'period'),
    [
        ([250, 253, 0, 3], 256),
        ([0, 0, 65535, 65535], 65536),
        ([2**31 - 900, 2**31 - 400, 100 - 2**31], 2**32),
        ([0, 0, 255, 255, 0, 255], None),
        ([0, 1, 2, 1002, 1003], None),
    ],
)
def test_a_jump_of_a_power_of_two_is_named_but_a_command_or_a_step_is_not(readings, period):
    stream = aligner()
    feed(stream, [whole(k, y=y) for k, y in enumerate(readings)])
    warning = stream.signal_warnings().get('y')
    assert f'period: {period}' in warning if period else not warning


def test_an_angle_that_wraps_at_its_turn_needs_no_period():
    stream = aligner(angles=('y',), keys={'y': {'scale': math.tau / 4096}})
    feed(stream, [whole(k, y=k * 100 % 4096 * math.tau / 4096) for k in range(99)])
    assert not stream.signal_warnings()
