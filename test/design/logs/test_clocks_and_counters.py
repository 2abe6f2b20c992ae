"""Logs whose times or counts need care give the right estimates, or a word on why not."""

from pathlib import Path

import numpy as np
import pytest

from contract_observer.errors import InputError
from contract_observer_design import inspect
from contract_observer_design.cli import main
from contract_observer_design.logs import LogOptions, load_log

CASES = Path(__file__).parent / 'cases'
COUNTS = {'position': 'counts*0.006283185307'}


def said(result, words):
    return any(words in warning for warning in result.warnings)


def rows(times, header='time'):
    return f'{header},position,torque\n' + ''.join(f'{time},0,0\n' for time in times)


def test_px4s_microseconds_are_not_taken_for_nanoseconds(replay):
    case = ('o.yaml', 'px4_microseconds/log.csv')
    with pytest.raises(InputError, match='--time-unit'):
        replay(*case)
    _, estimates = replay(*case, initial={'charge': 0.9}, time_unit='us')
    assert estimates['charge'][-1] == pytest.approx(0.644, abs=0.001)


@pytest.mark.parametrize(
    ('sample_time', 'step'),
    [(0.001, 10**6), (0.001, 250_000), (0.002, 5 * 10**6), (0.1, 10), (1, 100), (None, 500_000)],
)
def test_steps_that_suit_two_units_are_refused(sample_time, step, save, plant):
    plant.sample_time = sample_time
    with pytest.raises(InputError, match='--time-unit'):
        load_log(save(rows(range(0, 20 * step, step))), plant)


@pytest.mark.parametrize(
    ('sample_time', 'step', 'other'), [(0.002, 2 * 10**6, 'us'), (None, 20, 'ms'), (1, 20, 'ms')]
)
def test_a_unit_that_is_only_the_likelier_one_is_named(sample_time, step, other, save, plant):
    plant.sample_time = sample_time
    [note] = load_log(save(rows(range(0, 20 * step, step))), plant).reading.notes
    assert f'--time-unit {other}' in note


@pytest.mark.parametrize(
    ('header', 'count', 'bits', 'signed'),
    [('time_us', 2000, 32, False), ('time_us', 2000, 32, True), ('time_ms', 2, 32, False),
     ('time_ms', 2, 16, False), ('time_ns', 2_000_000, 32, False)],
)  # fmt: skip
def test_a_counter_of_time_is_unwrapped(header, count, bits, signed, save, plant):
    low = -(2 ** (bits - 1)) * signed
    log = save(rows([(k * count + 1) % 2**bits + low for k in range(-50, 50)], header))
    loaded = load_log(log, plant)
    assert [s.time.tolist() for s in loaded.segments] == [[k * 2 / 1000 for k in range(100)]]
    assert f'{bits}-bit' in loaded.reading.notes[0]
    timing = inspect(log).timing
    assert (timing.backward, timing.end - timing.start) == (0, pytest.approx(0.198))


def test_weeks_since_a_boot_do_not_pass_silently_for_a_time_since_1970(save, plant):
    plant.sample_time = 0.1
    log = save(rows(2 * 10**15 + k * 10**7 for k in range(20)))
    assert '--time-unit ns' in load_log(log, plant).reading.notes[0]


def test_a_log_at_rest_that_begins_again_loses_no_row(save, plant):
    log = load_log(save(rows([0, 0.2, 0.4] * 2)), plant)
    assert [len(segment) for segment in log.segments] == [3, 3]


def test_the_time_that_run_writes_goes_on_across_a_wrap(save, replay):
    log = save(rows([k * 2000 % 2**32 for k in range(-50, 50)], 'time_us'))
    assert np.diff(replay('pendulum', log)[1]['time']) == pytest.approx([0.002] * 99)


def test_an_encoders_wrap_leaves_no_trace_with_a_period_and_is_named_without(replay):
    result, _ = replay('dc_motor', 'encoder16/log.csv', map=COUNTS)
    assert said(result, '--period position=65536')
    result, estimates = replay(
        'dc_motor', 'encoder16/log.csv', map=COUNTS, period={'position': 2**16}
    )
    assert not result.warnings
    assert estimates['speed'][1000:] == pytest.approx(114.5, abs=0.5)


def test_a_period_in_a_bag_comes_from_the_file_or_the_flag(record, joint_state, topics, plant):
    counts = np.arange(0, -3000, -30)
    times = 10**9 + 2_000_000 * np.arange(100)
    pairs = zip(times.tolist(), counts % 1024)
    bag = record([('/joint_states', t, joint_state(t, count, count, 0)) for t, count in pairs])
    text = topics.read_text()
    assert 'period: 1024' in load_log(bag, plant, LogOptions(topics=topics)).reading.notes[0]
    by_flag = load_log(bag, plant, LogOptions(topics=topics, period={'position': 1024, 'v': 1024}))
    topics.write_text(text.replace("]'}", "]', period: 1024}"))
    for log in (by_flag, load_log(bag, plant, LogOptions(topics=topics))):
        assert log.segments[0].measurements[:, 0].tolist() == counts.tolist()
        assert log.segments[0].references['v'].tolist() == counts.tolist()


@pytest.mark.parametrize(('word', 'cause'), [('positon=8', 'Did you mean'), ('v=0', 'above zero')])
def test_a_wrong_period_is_refused(word, cause, save, capsys):
    observer = Path(__file__).parents[3] / 'config/pendulum.observer.yaml'
    assert main(['run', str(observer), str(save(rows([0]))), '--period', word]) == 2
    assert cause in capsys.readouterr().err


def test_the_outputs_time_rises_though_the_topics_have_two_clocks(replay):
    steps = np.diff(replay('wheeled_robot', 'two_clocks_time/log.mcap', 'p.yaml')[1]['time'])
    assert 0 < steps.min() < steps.max() < 0.051


def test_a_clock_at_half_speed_is_named(replay):
    result, estimates = replay('wheeled_robot', 'slow_sim/log.mcap', 'p.yaml')
    assert said(result, '/fix: its clock runs at 0.5 times')
    assert (np.diff(estimates['time']) > 0).all()


@pytest.mark.parametrize(
    ('case', 'log', 'topics'),
    [('tf_stamp', 'control.mcap', 'c.yaml'), ('republished_stamp', 'log.mcap', 'h.yaml')],
)
def test_a_stamp_inside_tf_and_a_republished_fix_give_the_plain_estimates(
    case, log, topics, replay
):
    _, expected = replay('wheeled_robot', f'{case}/{log}', topics)
    result, estimates = replay('wheeled_robot', f'{case}/log.mcap', 'p.yaml')
    assert estimates.tolist() == expected.tolist()
    assert not said(result, 'rounded')


def test_any_field_can_be_the_stamp_and_a_number_needs_its_unit(replay, save):
    case, text = (
        ('pendulum', 'px4_timestamp/log.mcap'),
        (CASES / 'px4_timestamp/p.yaml').read_text(),
    )
    assert said(replay(*case, 'p.yaml')[0], 'add stamp: timestamp')
    with pytest.raises(InputError, match='Add stamp_unit'):
        replay(*case, save(text.replace("'angle'", 'angle, stamp: timestamp'), 'p.yaml'))
    file = save(text.replace("'angle'", 'angle, stamp: timestamp, stamp_unit: us'), 'p.yaml')
    result, estimates = replay(*case, file)
    assert estimates['time'] == pytest.approx(5e-6 + 0.002 * np.arange(2000), abs=1e-12)
    assert not result.warnings


def test_bursts_are_named_and_do_not_distort_the_rate(replay):
    [topic] = inspect(CASES / 'bursts/log.mcap').topics
    assert (topic.timing.rate, topic.timing.gaps) == (pytest.approx(500, abs=0.05), 0)
    result, _ = replay('pendulum', 'bursts/log.mcap', 'p.yaml')
    assert said(result, 'bursts of about 8, every 0.016 s') and not said(result, 'far from')
