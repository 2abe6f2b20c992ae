"""A seeded simulation of a robot with wheel odometry, an IMU and late position fixes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Profile = Callable[[float], float]  # of the seconds since the start

ODOM, IMU, FIX = 'odom', 'imu/data', 'gps/fix'
SECOND = 10**9
START = 1_700_000_000 * SECOND  # a real clock's size, at which seconds as floats lose digits
_GRID = 0.002  # seconds between the points of the true path


class Message(NamedTuple):
    """One message, with its times in nanoseconds.

    Its values, by topic:
        ODOM: speed, turn_rate, and the wheels' own pose x, y and yaw in the frame odom.
        IMU: turn_rate.
        FIX: x (east), y (north) and the variance of each. There are none without a fix.
    """

    topic: str
    stamp: int
    arrival: int
    values: dict[str, float]


@dataclass(frozen=True)
class Noise:
    """Standard deviations: per sample for the first three, and per √s on each state's slope."""

    fix: float = 0.5
    speed: float = 0.03
    turn_rate: float = 0.01
    position: float = 0.02
    yaw: float = 0.003
    gyro_bias: float = 0.0002
    wheel_scale: float = 0.0005


class Carry(NamedTuple):
    """At `time` seconds the true pose changes by this much, and no sensor of motion feels it."""

    time: float
    x: float
    y: float
    yaw: float


def cruising(t: float) -> float:
    return 1 + 0.3 * math.sin(0.2 * t)


def shuttling(t: float) -> float:
    """Drive forward for 20 s and back for 20 s."""
    return math.tanh(4 * math.sin(math.tau * t / 40))


def pausing(t: float) -> float:
    """Stand still for the last 20 s of each minute."""
    return cruising(t) * min(1, max(0, min(t % 60, 40 - t % 60)))


def curving(t: float) -> float:
    return 0.3 * math.sin(0.15 * t)


@dataclass(frozen=True)
class Scenario:
    """What to simulate. Times are in seconds, and rates in Hz."""

    duration: float = 120
    fix_rate: float = 1
    fix_latency: float = 0
    speed: Profile = cruising
    turn_rate: Profile = curving  # the robot does not turn while its speed is exactly zero
    heading: float | None = None  # at the start; by default any
    gyro_bias: float = 0.01  # at the start: what the gyroscope reads at rest
    wheel_scale: float = 1.03  # at the start: the true speed over the reading
    noise: Noise = field(default_factory=Noise)
    carried: Sequence[Carry] = ()
    no_fix: Sequence[tuple[float, float]] = ()  # spans in which the receiver reports no fix
    odom_rate: float = 50
    imu_rate: float = 100
    jitter: float = 0.003  # the most that a message is delayed, beyond its latency
    wheel_turn_scale: float = 1.05  # wheels skid, so their own pose drifts


@dataclass(frozen=True)
class Drive:
    """The messages in order of arrival, and the truth."""

    messages: list[Message]
    time: Floats  # seconds since START
    states: Floats  # rows of x, y, yaw (not wrapped), gyro_bias and wheel_scale

    def state(self, stamp: ArrayLike) -> Floats:
        """Return the true state at a stamp in nanoseconds, or a row for each of several."""
        seconds = (np.asarray(stamp) - START) / SECOND
        return np.stack([np.interp(seconds, self.time, x) for x in self.states.T], axis=-1)

    def pose(self, stamp: ArrayLike) -> Floats:
        """Return the true x, y and yaw, as `state` does."""
        return self.state(stamp)[..., :3]


def simulate(scenario: Scenario | None = None, seed: int = 0) -> Drive:
    """Drive from the origin. One seed gives one path and one odometry, whatever the fixes."""
    scenario = scenario or Scenario()
    path, *sensors = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(4))
    truth = Drive([], *_path(scenario, path))
    makers = (_odometry, _imu, _fixes)
    messages = [x for make, random in zip(makers, sensors) for x in make(scenario, truth, random)]
    return Drive(sorted(messages, key=lambda x: x.arrival), truth.time, truth.states)


def _motion(scenario: Scenario, time: Floats) -> tuple[Floats, Floats]:
    speed = np.array([scenario.speed(t) for t in time], float)
    return speed, np.array([scenario.turn_rate(t) for t in time], float) * (speed != 0)


def _summed(steps: NDArray) -> NDArray:
    return np.concatenate([[0], np.cumsum(steps)])


def _path(scenario: Scenario, random: np.random.Generator) -> tuple[Floats, Floats]:
    # A second more, for an estimate at the arrival of the last late fix.
    time = np.arange(0, scenario.duration + scenario.fix_latency + 1, _GRID)
    speed, turn_rate = _motion(scenario, time[:-1] + _GRID / 2)
    noise, heading = scenario.noise, random.uniform(-math.pi, math.pi)
    walks = math.sqrt(_GRID) * random.normal(size=(len(speed), 5)).T
    walks[:3] *= speed != 0  # a robot that stands does not slip
    turns = turn_rate * _GRID + noise.yaw * walks[2]
    shifts = noise.position * (walks[0] + 1j * walks[1])
    for carry in scenario.carried:
        if 0 <= (k := int(carry.time / _GRID)) < len(turns):
            turns[k] += carry.yaw
            shifts[k] += complex(carry.x, carry.y)
    yaw = (heading if scenario.heading is None else scenario.heading) + _summed(turns)
    place = _summed(speed * _GRID * np.exp(1j * (yaw[:-1] + turn_rate * _GRID / 2)) + shifts)
    bias = scenario.gyro_bias + noise.gyro_bias * _summed(walks[3])
    scale = scenario.wheel_scale + noise.wheel_scale * _summed(walks[4])
    return time, np.column_stack([place.real, place.imag, yaw, bias, scale])


def _sampled(
    scenario: Scenario, rate: float, random: np.random.Generator
) -> tuple[Floats, NDArray]:
    """Return a sensor's times at a phase of its own, in seconds and as stamps."""
    time = np.arange(random.uniform(0, 1 / rate), scenario.duration, 1 / rate)
    return time, START + np.round(time * SECOND).astype(np.int64)


def _sent(topic: str, stamps: NDArray, delays: Floats, columns: dict[str, Floats]) -> list[Message]:
    # One topic's messages do not overtake each other.
    arrivals = np.maximum.accumulate(stamps + np.round(delays * SECOND).astype(np.int64))
    rows = zip(stamps.tolist(), arrivals.tolist(), np.transpose([*columns.values()]).tolist())
    return [Message(topic, stamp, arrival, dict(zip(columns, x))) for stamp, arrival, x in rows]


def _odometry(scenario: Scenario, truth: Drive, random: np.random.Generator) -> list[Message]:
    time, stamps = _sampled(scenario, scenario.odom_rate, random)
    speed, turn_rate = _motion(scenario, time)
    speed = speed / truth.state(stamps)[:, 4] + random.normal(0, scenario.noise.speed, len(time))
    turn_rate *= scenario.wheel_turn_scale
    turn_rate += random.normal(0, scenario.noise.turn_rate, len(time))
    yaw = _summed(np.diff(time) * turn_rate[1:])
    place = _summed(np.diff(time) * speed[1:] * np.exp(0.5j * (yaw[:-1] + yaw[1:])))
    columns = {'speed': speed, 'turn_rate': turn_rate, 'x': place.real, 'y': place.imag}
    columns['yaw'] = np.angle(np.exp(1j * yaw))
    return _sent(ODOM, stamps, random.uniform(0, scenario.jitter, len(time)), columns)


def _imu(scenario: Scenario, truth: Drive, random: np.random.Generator) -> list[Message]:
    time, stamps = _sampled(scenario, scenario.imu_rate, random)
    turn_rate = _motion(scenario, time)[1] + truth.state(stamps)[:, 3]
    turn_rate += random.normal(0, scenario.noise.turn_rate, len(time))
    delays = random.uniform(0, scenario.jitter, len(time))
    return _sent(IMU, stamps, delays, {'turn_rate': turn_rate})


def _fixes(scenario: Scenario, truth: Drive, random: np.random.Generator) -> list[Message]:
    time, stamps = _sampled(scenario, scenario.fix_rate, random)
    x, y = (truth.state(stamps)[:, :2] + random.normal(0, scenario.noise.fix, (len(time), 2))).T
    delays = scenario.fix_latency + random.uniform(0, scenario.jitter, len(time))
    variance = np.full(len(time), scenario.noise.fix**2)
    fixes = _sent(FIX, stamps, delays, {'x': x, 'y': y, 'variance': variance})
    return [
        fix._replace(values={}) if any(a <= t < b for a, b in scenario.no_fix) else fix
        for t, fix in zip(time, fixes)
    ]
