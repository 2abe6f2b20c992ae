"""Stamps and clocks that misbehave."""

import random
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent))
from aligned_streams import HOUR, MS, SECOND, T0, aligner, feed, message, times, whole, ys


@pytest.mark.parametrize(
    ('stamp', 'choice', 'reason'),
    [(0, 'auto', 'zero'), (None, 'auto', 'no stamps'), (5, 'receive', 'timing.stamps')],
)
def test_without_usable_stamps_the_receive_time_counts(stamp, choice, reason):
    stream = aligner(stamps=choice)
    samples = feed(stream, [('a', stamp, T0 + k * MS, {'u': 0, 'y': 0}) for k in (0, 2, 5, 6)])
    assert times(samples) == [0, 2, 5, 6]
    assert samples[-1].stamp == T0 + 6 * MS
    assert reason in stream.clock_notes()['a']


def test_stamps_that_stand_still_give_way_to_the_receive_time_until_they_move():
    stream = aligner()
    frozen = [whole(k, stamp=T0 + 90 * MS) for k in range(100, 1000, 10)]
    samples = feed(stream, [whole(k) for k in range(0, 100, 10)] + frozen)
    assert 'stand still' in stream.clock_notes()['a']
    samples += feed(stream, [whole(k) for k in range(1000, 1100, 10)])
    assert times(samples) == ys(samples) == [*range(0, 100, 10), *range(360, 1100, 10)]
    assert stream.dropped == {'duplicate': 26}
    assert stream.clock_notes() == {}


def test_when_both_clocks_stand_still_nothing_is_estimated():
    stream = aligner()
    assert len(feed(stream, [whole(0)] * 50)) == 1
    assert stream.dropped == {'duplicate': 49}


def test_header_means_header_even_when_the_stamps_are_zero():
    stream = aligner(stamps='header')
    assert len(feed(stream, [whole(k, stamp=0) for k in range(0, 1000, 10)])) == 1


@pytest.mark.parametrize('skew', [3 * HOUR, -3 * HOUR, -T0 + SECOND])
@pytest.mark.parametrize('odd', ['a', 'b'])
def test_sensors_whose_clocks_differ_by_hours_are_brought_together(skew, odd):
    def stamp(topic, k):
        return T0 + k * MS + skew * (topic == odd)

    stream, span = aligner(), range(0, 500, 10)
    messages = [message('a', k, stamp('a', k), u=float(k)) for k in span]
    messages += [message('b', k, stamp('b', k), y=float(k)) for k in span]
    samples = feed(stream, messages)
    assert [(s.stamp, *s.inputs, *s.measurements) for s in samples] == [
        (stamp('b', k), k, k) for k in span
    ]
    assert 'shifted' in stream.clock_notes()['b']


@pytest.mark.parametrize('jump', [HOUR, -HOUR])
def test_one_sensors_clock_that_is_set_causes_no_reset(jump):
    span = range(0, 500, 10)
    messages = [message('a', k, T0 + k * MS + jump * (k >= 200), u=float(k)) for k in span]
    samples = feed(aligner(), messages + [message('b', k, y=float(k)) for k in span])
    assert times(samples) == [sample.inputs[0] for sample in samples] == list(span)
    assert not any(sample.restart for sample in samples)


def test_a_sensor_that_falls_ever_further_behind_is_shifted():
    stream = aligner()
    messages = [message('a', k, T0 + k * MS // 2, u=float(k)) for k in range(0, 6000, 10)]
    feed(stream, messages + [message('b', k, y=0.0) for k in range(0, 6000, 10)])
    assert 'shifted' in stream.clock_notes()['a']


@pytest.mark.parametrize('wrong', [T0 + HOUR, T0 + SECOND, T0 - HOUR, 0])
@pytest.mark.parametrize('at', [20, 90])
def test_one_wild_stamp_costs_one_message(wrong, at):
    stream = aligner()
    samples = feed(stream, [whole(k, stamp=wrong if k == at else None) for k in range(0, 100, 10)])
    assert ys(samples) == times(samples) == [k for k in range(0, 100, 10) if k != at]
    assert stream.dropped == {'bad_stamp': 1}
    assert not any(sample.restart for sample in samples)


@pytest.mark.parametrize('at', [0, 10])
def test_a_future_stamp_among_the_first_two_does_not_shut_the_rest_out(at):
    messages = [whole(k, stamp=T0 + HOUR if k == at else None) for k in range(0, 100, 10)]
    assert ys(feed(aligner(), messages))[-8:] == list(range(20, 100, 10))


@pytest.mark.parametrize('simulated_time', [False, True])
@pytest.mark.parametrize('topics', ['aa', 'ab'])
def test_a_bag_that_loops_restarts_once_and_then_gives_the_same_samples(simulated_time, topics):
    stream, laps = aligner(), []
    for lap in range(3):
        delay, span = 0 if simulated_time else 1000 * lap, range(0, 1000, 10)
        messages = [message(topics[0], k, delay=delay, u=float(k)) for k in span]
        messages += [message(topics[1], k, delay=delay, y=float(k)) for k in span]
        laps.append(feed(stream, messages, finish=False))
    assert len(laps[0]) == 100
    assert laps[1] == laps[2] == [laps[0][0]._replace(restart=True), *laps[0][1:]]
    assert not stream.dropped


@pytest.mark.parametrize('gap', [5000, 3_600_000])
def test_a_real_gap_is_taken_at_once(gap):
    stream = aligner()
    feed(stream, [whole(k) for k in range(10)], finish=False)
    [sample] = stream.push(*whole(gap))
    assert (sample.time, sample.restart) == (T0 + gap * MS, False)


@pytest.mark.parametrize('topics', ['aa', 'ab'])
def test_header_stamps_from_a_32_bit_counter_cause_no_reset(topics):
    def stamp(k):
        return (k - 505) * MS % (2**32 * 1000)

    span = range(0, 1000, 10)
    messages = [message(topics[0], k, stamp(k), u=float(k)) for k in span]
    samples = feed(aligner(), messages + [message(topics[1], k, stamp(k), y=0.0) for k in span])
    assert times(samples) == [sample.inputs[0] for sample in samples] == list(span)


def test_estimates_from_measurements_on_two_clocks_are_stamped_on_one():
    messages = [whole(k) for k in range(0, 500, 10)]
    messages += [message('b', k, HOUR + k * MS, w=1.0) for k in range(5, 500, 10)]
    assert [s.stamp for s in feed(aligner(('y', 'w')), messages)] == [
        T0 + k * MS for k in range(0, 500, 5)
    ]


@pytest.mark.parametrize(
    ('rate', 'late', 'slow'), [(0.5, 0, 'b'), (0.98, 0, 'b'), (2, 0, 'a'), (1, 0, ''), (1, 600, '')]
)
@pytest.mark.parametrize('stamps', ['auto', 'header'])
def test_clocks_at_two_rates_are_named_but_jitter_and_a_new_latency_are_not(
    rate, late, slow, stamps
):
    rng, stream = random.Random(0), aligner(stamps=stamps)
    messages = [message('a', k, u=1.0) for k in range(0, 30_000, 50)]
    messages += [
        message('b', k, T0 + round(rate * k) * MS, rng.randrange(150) + late * (k > 9000), y=k)
        for k in range(0, 30_000, 200)
    ]
    feed(stream, messages)
    assert list(stream.clock_warnings()) == list(slow)
    if slow:
        found = float(stream.clock_warnings()[slow].split()[4])
        assert found == pytest.approx(min(rate, 1 / rate), abs=0.01)


@pytest.mark.parametrize('size', [0, 2, 50])
def test_bursts_are_named_but_arrivals_at_random_are_not(size):
    rng, stream, time = random.Random(0), aligner(), 0
    for k in range(1200):
        time += (1000 if k % size else size * MS) if size else 1 + round(rng.expovariate(1 / MS))
        stream.push_row(time, (0.0, 0.0))
    warnings = list(stream.clock_warnings().values())
    assert [float(w.split()[7][:-1]) for w in warnings] == pytest.approx([size] * bool(size), 0.1)
