"""Signals that come apart, at their own rates and out of order, are joined into samples."""

import math
import random
import sys
from pathlib import Path

import pytest

from contract_observer.stream.merger import MAX_PENDING

sys.path.insert(0, str(Path(__file__).parent))
from aligned_streams import HOUR, MS, SECOND, T0, aligner, feed, message, times, whole, ys


def test_a_message_with_every_signal_comes_back_at_once_the_first_included():
    stream = aligner()
    for ms in (0, 2, 3, 9, 200):
        [sample] = stream.push(*whole(ms))
        assert (sample.stamp, sample.inputs, sample.measurements) == (T0 + ms * MS, (1,), (ms,))
        assert not stream.waiting


def test_a_log_that_starts_at_zero_and_is_sent_at_any_pace_is_timed_by_its_stamps():
    stream = aligner()
    for k in range(50):
        [sample] = stream.push('a', 2 * MS * k, T0 + k * k * MS, {'u': 0.0, 'y': 0.0})
        assert sample.time == sample.stamp == 2 * MS * k


@pytest.mark.parametrize('seed', range(5))
def test_a_table_with_uneven_steps_and_gaps_loses_no_row(seed):
    rng, stream, stamps = random.Random(seed), aligner(), [0]
    for _ in range(300):
        stamps.append(stamps[-1] + rng.choice([1, MS, MS, 7 * MS, 5 * SECOND, HOUR]))
    stamps.append(stamps[-1] + 1000 * HOUR)
    samples = [s for t in stamps for s in stream.push_row(t, (0.0, float(t)))] + stream.finish()
    assert [(s.time, s.measurements[0]) for s in samples] == [(t, float(t)) for t in stamps]
    assert not stream.dropped
    assert not any(sample.restart for sample in samples)


@pytest.mark.parametrize('seed', range(5))
@pytest.mark.parametrize('inputs', ['hold', 'interpolate'])
def test_delays_within_the_window_do_not_change_the_samples(seed, inputs):
    def run(delay):
        lag = {topic: delay() for topic in 'abc'}
        messages = [message('a', k, delay=lag['a'], u=k * k) for k in range(0, 601, 4)]
        messages += [message('b', k, delay=lag['b'], y=math.sin(k)) for k in range(0, 601, 10)]
        messages += [message('c', k, delay=lag['c'], w=math.cos(k)) for k in range(0, 601, 20)]
        return feed(aligner(('y', 'w'), inputs=inputs), messages)

    rng = random.Random(seed)
    expected = run(lambda: 0)
    assert len(expected) == len({*range(0, 601, 4), *range(0, 601, 10)})
    assert run(lambda: rng.randrange(20)) == expected


@pytest.mark.parametrize(('inputs', 'expected'), [('hold', 20), ('interpolate', 25)])
def test_an_input_is_held_or_interpolated(inputs, expected):
    messages = [message('a', k, u=float(k)) for k in range(0, 100, 20)]
    messages += [message('b', k, y=0.0) for k in range(0, 80, 5)]
    samples = feed(aligner(inputs=inputs), messages)
    assert [s.inputs for s in samples if s.stamp == T0 + 25 * MS] == [(expected,)]


def test_a_sample_does_not_wait_for_a_slow_input_that_is_not_due():
    stream = aligner()
    feed(stream, [message('a', k, u=1.0) for k in (0, 100, 200)], finish=False)
    assert stream.push(*message('b', 210, y=0.0))[-1].stamp == T0 + 210 * MS


def test_a_sample_waits_for_a_due_input_no_longer_than_the_window():
    stream = aligner(window=0.03)
    feed(stream, [message(t, k, **{n: 1.0}) for k in (0, 10) for t, n in ('au', 'by')], False)
    assert stream.push(*message('b', 20, y=2.0)) == []
    assert stream.waiting
    assert stream.poll(T0 + 49 * MS) == []
    assert ys(stream.poll(T0 + 50 * MS)) == [2.0]


def test_fast_inputs_between_two_measurements_get_the_line_through_them():
    messages = [message('a', k, u=1.0) for k in range(0, 41, 5)]
    messages += [message('b', 0, y=3.0), message('b', 20, y=3.1), message('b', 40, y=-3.0)]
    samples = feed(aligner(angles=('y',)), messages)
    assert [s.between for s in samples] == [False, True, True, True] * 2 + [False]
    assert ys(samples)[2] == pytest.approx(3.05)
    assert ys(samples)[6] == pytest.approx((3.1 + math.tau - 3.0) / 2)


def test_while_the_measurement_is_stale_each_input_makes_a_prediction_at_once():
    stream = aligner()
    feed(stream, [whole(k) for k in range(0, 100, 10)], finish=False)
    feed(stream, [message('a', k, u=1.0) for k in range(100, 300, 10)], finish=False)
    [sample] = stream.push(*message('a', 300, u=2.0))
    assert (sample.inputs, sample.measurements, sample.stale) == ((2,), (None,), ('y',))
    assert not sample.between
    [sample] = stream.push(*whole(310))
    assert (sample.measurements, sample.stale) == ((310,), ())


def test_one_of_two_measurements_is_held_until_its_timeout_and_then_predicted():
    messages = [whole(k) for k in range(0, 300, 10)] + [message('b', k, w=7.0) for k in (0, 50)]
    samples = feed(aligner(('y', 'w'), keys={'w': {'timeout': 0.1}}), messages)
    assert [s.measurements[1] for s in samples] == [7.0] * 16 + [None] * 14


def test_a_measurement_whose_latency_exceeds_the_window_is_still_used():
    messages = [message('a', k, u=1.0) for k in range(0, 2000, 10)]
    messages += [message('b', k, delay=200, y=float(k)) for k in range(0, 1800, 10)]
    samples = feed(aligner(), messages)[:180]
    assert ys(samples) == [float(k) for k in range(0, 1800, 10)]


@pytest.mark.parametrize('latency', [0, 85])
def test_past_its_timeout_each_input_gives_a_sample_and_each_slow_fix_is_used(latency):
    messages = [message('a', k, u=1.0) for k in range(0, 4000, 20)]
    messages += [message('b', k, delay=latency, y=float(k)) for k in range(0, 4000, 1000)]
    samples = feed(aligner(keys={'y': {'timeout': 0.01}}), messages)
    assert times(samples) == list(range(0, 4000, 20))
    assert not any(sample.between for sample in samples)
    assert [y for y in ys(samples) if y is not None] == [0, 1000, 2000, 3000]


def test_a_discrete_plant_gets_no_samples_at_the_inputs_rate():
    messages = [message('a', k, u=1.0) for k in range(0, 2000, 10)]
    messages += [message('b', k, y=0.0) for k in range(0, 1000, 100)]
    samples = feed(aligner(step=0.1), messages)
    assert times(samples) == list(range(0, 2000, 100))
    assert ys(samples) == [0.0] * 10 + [None] * 10


def test_nothing_is_estimated_before_every_input_has_come():
    stream = aligner()
    samples = feed(stream, [message('b', k, y=0.0) for k in range(0, 200, 10)] + [whole(200)])
    assert [sample.stamp for sample in samples] == [T0 + 200 * MS]
    assert stream.dropped == {'incomplete': 20}


def test_at_the_start_an_input_that_discovery_has_delayed_is_waited_for():
    messages = [message('b', k, y=0.0) for k in range(0, 200, 10)]
    messages += [message('a', k, delay=400 - k, u=float(k)) for k in range(0, 200, 10)]
    assert times(feed(aligner(), messages)) == list(range(0, 200, 10))


def test_the_queue_is_bounded_when_a_measurement_with_a_long_timeout_never_returns():
    stream = aligner(keys={'y': {'timeout': 1e6}})
    messages = [whole(0), *(message('a', k, u=1.0) for k in range(1, 3 * MAX_PENDING))]
    assert len(feed(stream, messages, finish=False)) == 2 * MAX_PENDING


def test_the_second_message_with_one_stamp_is_dropped():
    stream = aligner()
    samples = feed(stream, [whole(0), whole(2), whole(2, delay=1, y=99.0), whole(4)])
    assert ys(samples) == [0, 2, 4]
    assert stream.dropped == {'duplicate': 1}


def test_a_complete_message_that_comes_after_a_newer_one_is_dropped_as_late():
    stream = aligner()
    assert ys(feed(stream, [whole(0), whole(2, delay=3), whole(4), whole(6)])) == [0, 4, 6]
    assert stream.dropped == {'late': 1}


@pytest.mark.parametrize('value', [1.0, math.nan])
def test_copies_of_a_message_change_no_sample(value):
    def fix(k):
        return message('b', k, T0 + k // 1000 * SECOND, y=float(k // 1000), w=value * 1)

    inputs = [message('a', k, u=1.0) for k in range(0, 5000, 50)]
    once, often = (
        feed(aligner(('y', 'w')), inputs + [fix(k) for k in range(0, 5000, step)])
        for step in (1000, 100)
    )
    assert once == often


def test_a_reference_is_interpolated_and_changes_nothing_else():
    plain, stream, samples = feed(aligner(), map(whole, range(400))), aligner(references=['x']), []
    for k in range(400):
        if k % 10 == 5 and not 100 < k < 300:
            stream.push_reference(*message('truth', k, x=k / 100))
        samples += stream.push(*whole(k))
    samples += stream.finish()
    assert [sample._replace(reference=()) for sample in samples] == plain
    expected = [k / 100 if 5 <= k <= 95 or 305 <= k <= 395 else None for k in range(400)]
    assert [sample.reference[0] for sample in samples] == pytest.approx(expected)


def test_a_tables_reference_stays_with_its_row():
    stream, cells = aligner(references=['x', 'z']), [1.0, 2.0, 3.0, None, 5.0, math.nan, 7.0, 8.0]
    rows = [(k * MS, (0.0, 0.0), (x, -float(k))) for k, x in enumerate(cells)]
    samples = [sample for row in rows for sample in stream.push_row(*row)] + stream.finish()
    assert [sample.reference for sample in samples] == [(k + 1, -k) for k in range(8)]


@pytest.mark.parametrize('seed', range(30))
def test_any_stream_gives_increasing_times_and_finite_values(seed):
    rng = random.Random(seed)
    stream = aligner(
        ('y', 'w'),
        angles=('w',),
        references=['x'] * rng.randrange(2),
        keys={'y': {'gate': rng.choice([None, 1.0])}},
        step=rng.choice([None, 0.01]),
        stamps=rng.choice(['auto', 'auto', 'header', 'receive']),
        inputs=rng.choice(['hold', 'interpolate']),
        window=rng.choice([0, 0.05]),
    )
    now, skews, samples = T0, dict.fromkeys('abc', 0), []
    for _ in range(1000):
        now += rng.choices([MS, 0, 9 * MS, HOUR, -SECOND], [60, 10, 28, 1, 1])[0]
        topic = rng.choice('abc')
        skews[topic] += rng.choices([0, HOUR, -HOUR], [98, 1, 1])[0]
        stamp = rng.choices([now + skews[topic] - rng.randrange(9) * MS, 0, None], [96, 2, 2])[0]
        numbers = [0.0, 1.0, -2.0, 1.7e308, -1.7e308, math.nan]
        values = {name: rng.choice(numbers) for name in 'uyw' if rng.random() < 0.7}
        stream.push_reference('truth', stamp, now, {'x': rng.choice(numbers)})
        samples += stream.push(topic, stamp, now, values) + stream.poll(now)
    samples += stream.finish()
    assert samples
    assert all(b.restart or b.time > a.time for a, b in zip(samples, samples[1:]))  # noqa: RUF007
    for sample in samples:
        known = [value for value in (*sample.measurements, *sample.reference) if value is not None]
        assert all(map(math.isfinite, [*sample.inputs, *known]))
