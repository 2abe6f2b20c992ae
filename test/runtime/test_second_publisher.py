"""Two publishers on one topic, told from the data, and the signals that only look like two."""

from dataclasses import dataclass

import numpy as np
import pytest

from contract_observer.stream import Binding, FieldPath, TopicReader


@dataclass
class Joints:
    name: list
    position: list


def screened(times, values, names=None, screen=True):
    bindings = [Binding(n, 'joints', 'Joints', FieldPath(f'position[{n}]')) for n in 'ab']
    reader = TopicReader(bindings, screen=screen)
    for time, value, name in zip(times, values, names or 'a' * len(times)):
        reader.stamped(Joints([name], [value]), round(time * 1e9))
    return reader


def interleaved(rates, phase, second, seconds):
    random, fastest = np.random.default_rng(0), max(rates)
    ours, theirs = (np.arange(0, seconds, 1 / rate) for rate in rates)
    times = np.r_[ours, theirs + phase / fastest]
    times += random.normal(0, 0.02 / fastest, len(times))
    values = np.r_[2 + np.sin(ours) + random.normal(0, 1e-3, len(ours)), second(theirs)]
    return np.sort(times), values[np.argsort(times)]


@pytest.mark.parametrize('second', [np.zeros_like, lambda t: np.cos(2 * t)])
@pytest.mark.parametrize(
    ('rates', 'phase', 'seconds'),
    [
        ((100, 100), 0.2, 2),
        ((100, 100), 0.5, 3),
        ((100, 100), 0.0, 3),
        ((100, 67), 0.3, 3),
        ((100, 10), 0.0, 4),
        ((3, 40), 0.4, 8),
    ],
)
def test_two_streams_are_noticed_at_any_rates(rates, phase, seconds, second):
    reader = screened(*interleaved(rates, phase, second, seconds))
    [warning] = reader.warnings()
    assert "'joints' seems to have a second publisher" in warning and 'streams of a.' in warning


def test_two_constant_streams_are_noticed_and_the_warning_clears():
    times = np.sort(np.r_[np.arange(0, 12, 0.02), np.arange(0.005, 5, 0.1)])
    values = np.isclose(times % 0.1, 0.005) * 1.0
    reader = screened(times, values)
    assert not reader.warnings() and reader.warnings(ever=True)
    assert screened(times, values, screen=False).warnings(ever=True) == []


K, RANDOM = np.arange(800), np.random.default_rng(1)
ALONE = {
    'heavy noise': RANDOM.standard_cauchy(len(K)),
    'flicker': np.round(RANDOM.normal(0.5, 0.2, len(K))),
    'counts per sample': np.diff(np.floor(np.cumsum(3.2 + K / 1500)), prepend=0),
    'chatter': K % 2 + RANDOM.normal(0, 0.01, len(K)),
    'growing chatter': (-1) ** K * (1 + K / 100),
    'pulses': K % 5 == 0,
    'dropouts': np.where(RANDOM.random(len(K)) < 0.05, 0, 2 + np.sin(K / 300)),
}


@pytest.mark.parametrize('name', ALONE)
@pytest.mark.parametrize('jitter', [0, 0.2])
def test_one_publisher_raises_no_alarm(name, jitter):
    times = np.sort(K + np.random.default_rng(2).normal(0, jitter, len(K))) / 100
    assert screened(times, ALONE[name]).warnings(ever=True) == []


def test_uneven_stamps_raise_no_alarm():
    late = K + (K % 17 == 0) * 0.9
    assert screened(late / 100, 1 / np.diff(late, prepend=-1)).warnings(ever=True) == []
    pairs = K // 2 * 2 + K % 2 * 0.05
    assert screened(pairs / 100, ALONE['counts per sample']).warnings(ever=True) == []


def test_joints_in_messages_of_their_own_are_no_second_publisher():
    times = (K // 2 + K % 2 * 0.1) / 100
    assert screened(times, K % 2 + np.sin(times), 'ab' * 400).warnings(ever=True) == []
