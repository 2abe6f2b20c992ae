"""An EKF on x, y, yaw, gyro_bias and wheel_scale that rewinds and replays for late messages."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .robot import FIX, IMU, ODOM, SECOND, Floats, Message, Noise

FIRST_STATE = (0.0, 0.0, 0.0, 0.0, 1.0)
FIRST_DEVIATION = (10.0, 10.0, 2.0, 0.02, 0.05)
SCALES = (0.5, 1.5)  # a negative scale and the opposite heading would explain the same fixes
_IDENTITY = np.eye(5)


class Estimate(NamedTuple):
    """The state and its covariance at a stamp in nanoseconds. The yaw is not wrapped."""

    stamp: int
    state: Floats
    covariance: Floats

    @property
    def pose(self) -> Floats:
        return self.state[:3]


class _Input(NamedTuple):
    """A reading that is held until the next."""

    value: float = 0.0
    stamp: int | None = None
    period: float = 0.0  # seconds since the reading before

    def after(self, value: float, stamp: int) -> _Input:
        return _Input(value, stamp, 0.0 if self.stamp is None else (stamp - self.stamp) / SECOND)


class _Moment(NamedTuple):
    """All that the filter knows after a message."""

    estimate: Estimate
    speed: _Input
    turn_rate: _Input


class RewindingEkf:
    """Uses each message once, at its own stamp, in whatever order they arrive.

    Args:
        noise: The standard deviations.
        state: The first guess, which holds at the first message.
        deviation: Its standard deviations.
        own_variance: Whether a fix's own variance replaces `noise.fix`, where it has one.
        history: Seconds by which a message may be late. An older one is counted in `too_late`.
    """

    def __init__(
        self,
        noise: Noise | None = None,
        state: Sequence[float] = FIRST_STATE,
        deviation: Sequence[float] = FIRST_DEVIATION,
        own_variance: bool = False,
        history: float = 2.0,
    ) -> None:
        self.noise = noise = noise or Noise()
        self.own_variance, self.history, self.too_late = own_variance, history, 0
        walks = (noise.position, noise.position, noise.yaw, noise.gyro_bias, noise.wheel_scale)
        self._walk = np.diag(np.square(walks))
        self._first = np.array(state, float), np.diag(np.square(deviation, dtype=float))
        self._messages: list[Message] = []  # by their stamps
        self._moments: list[_Moment] = []  # one before each of those, and one after the last

    def update(self, message: Message) -> Estimate:
        """Take a message, and return the estimate at the newest stamp so far."""
        messages, moments = self._messages, self._moments
        if not moments:
            moments.append(_Moment(Estimate(message.stamp, *self._first), _Input(), _Input()))
        if message.stamp < moments[-1].estimate.stamp - self.history * SECOND:
            self.too_late += 1
        elif message.values:
            place = bisect.bisect_right(messages, message.stamp, key=lambda x: x.stamp)
            messages.insert(place, message)
            del moments[place + 1 :]
            for each in messages[place:]:
                moments.append(self._after(moments[-1], each))
            oldest = messages[-1].stamp - round(self.history * SECOND)
            stale = bisect.bisect_left(messages, oldest, key=lambda x: x.stamp)
            del messages[:stale], moments[:stale]
        return moments[-1].estimate

    def at(self, stamp: int) -> Estimate:
        """Predict from the newest estimate to a later stamp, and keep nothing of it."""
        return self._predicted(self._moments[-1], stamp)

    def follow(self, messages: Iterable[Message]) -> list[Estimate]:
        """Return the newest estimate after each message."""
        return list(map(self.update, messages))

    def _after(self, moment: _Moment, message: Message) -> _Moment:
        estimate, values = self._predicted(moment, message.stamp), message.values
        speed, turn_rate = moment.speed, moment.turn_rate
        if message.topic == ODOM:
            speed = speed.after(values['speed'], message.stamp)
        elif message.topic == IMU:
            turn_rate = turn_rate.after(values['turn_rate'], message.stamp)
        elif message.topic == FIX:
            estimate = self._corrected(estimate, values)
        return _Moment(estimate, speed, turn_rate)

    def _predicted(self, moment: _Moment, stamp: int) -> Estimate:
        before, state, P = moment.estimate
        if stamp <= before:
            return moment.estimate
        h, speed = (stamp - before) / SECOND, moment.speed.value
        x, y, yaw, bias, scale = state.tolist()
        turn = h * (moment.turn_rate.value - bias)
        c, s = math.cos(yaw + turn / 2), math.sin(yaw + turn / 2)
        dx, dy = h * scale * speed * c, h * scale * speed * s
        F = _IDENTITY.copy()
        F[0, 2:] = -dy, dy * h / 2, h * speed * c
        F[1, 2:] = dx, -dx * h / 2, h * speed * s
        F[2, 3] = -h
        P = F @ P @ F.T + h * self._walk
        # A reading's error lasts for its whole period, however other messages cut that up.
        along = h * moment.speed.period * (scale * self.noise.speed) ** 2
        P[:2, :2] += ((along * c * c, along * c * s), (along * c * s, along * s * s))
        P[2, 2] += h * moment.turn_rate.period * self.noise.turn_rate**2
        return Estimate(stamp, np.array([x + dx, y + dy, yaw + turn, bias, scale]), P)

    def _corrected(self, estimate: Estimate, fix: dict[str, float]) -> Estimate:
        stamp, state, P = estimate
        variance = (self.own_variance and fix.get('variance')) or self.noise.fix**2
        K = np.linalg.solve(P[:2, :2] + variance * np.eye(2), P[:2]).T
        state = state + K @ ((fix['x'], fix['y']) - state[:2])
        state[4] = np.clip(state[4], *SCALES)
        kept = _IDENTITY - K @ np.eye(2, 5)
        P = kept @ P @ kept.T + variance * K @ K.T  # Joseph's form stays positive
        return Estimate(stamp, state, (P + P.T) / 2)
