"""Signals that come apart, at their own rates and out of order, and clocks that misbehave."""

import math
import random
from types import SimpleNamespace

import pytest

from contract_observer.stream import Aligner, Binding, FieldPath, Parameters, TimingSettings
from contract_observer.stream.merger import MAX_PENDING

MS, SECOND = 10**6, 10**9
HOUR = 3600 * SECOND
T0 = 1_700_000_000 * SECOND


def aligner(measurements=('y',), angles=(), references=(), keys=None, step=None, **timing):
    plant = SimpleNamespace(
        inputs=('u',),
        measurements=measurements,
        angles=angles,
        discrete=step is not None,
        sample_time=step,
    )
    subscribe = {n: Binding(n, 't', 'T', FieldPath('x'), **k) for n, k in (keys or {}).items()}
    return Aligner(
        plant, Parameters(timing=TimingSettings(**timing), subscribe=subscribe), references
    )


def message(topic, ms, stamp=None, delay=0, **values):
    """Return a message sent at `ms`, with the right stamp unless one is given."""
    return topic, T0 + ms * MS if stamp is None else stamp, T0 + (ms + delay) * MS, values


def whole(ms, **changes):
    return message('a', ms, **{'u': 1.0, 'y': float(ms), **changes})


def feed(aligner, messages, finish=True):
    arrivals = sorted(messages, key=lambda message: message[2])
    samples = [sample for message in arrivals for sample in aligner.push(*message)]
    return samples + (aligner.finish() if finish else [])


def times(samples):
    return [(sample.time - samples[0].time) / MS for sample in samples]


def ys(samples):
    return [sample.measurements[0] for sample in samples]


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
def test_with_a_short_timeout_each_input_gives_a_sample_and_each_slow_fix_is_used(latency):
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


@pytest.mark.parametrize('bad', [math.nan, math.inf, -math.inf])
def test_a_value_that_is_not_finite_is_dropped_and_counted(bad):
    stream = aligner()
    samples = feed(stream, [whole(0), whole(2, u=5.0), whole(4, u=bad), whole(6, y=bad), whole(8)])
    assert [sample.inputs[0] for sample in samples] == [1, 5, 5, 1, 1]
    assert ys(samples) == [0, 2, 4, 6, 8]
    assert [sample.between for sample in samples] == [False, False, False, True, False]
    assert stream.dropped == {'not_finite': 2}


def test_the_second_message_with_one_stamp_is_dropped():
    stream = aligner()
    samples = feed(stream, [whole(0), whole(2), whole(2, delay=1, y=99.0), whole(4)])
    assert ys(samples) == [0, 2, 4]
    assert stream.dropped == {'duplicate': 1}


def test_a_complete_message_that_comes_after_a_newer_one_is_dropped_as_late():
    stream = aligner()
    assert ys(feed(stream, [whole(0), whole(2, delay=3), whole(4), whole(6)])) == [0, 4, 6]
    assert stream.dropped == {'late': 1}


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
