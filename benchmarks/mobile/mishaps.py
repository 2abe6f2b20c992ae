"""What befalls a mobile robot and its receiver, each from a given time and for a random length."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from .robot import FIX, SECOND, START, Carry, Drive, Message, Scenario

JUMP = 20.0  # metres


@dataclass
class Episode:
    """A drive with its faults. Times are seconds since its start."""

    scenario: Scenario
    silences: list[tuple[float, float]] = field(default_factory=list)
    jumps: list[tuple[float, float, complex]] = field(default_factory=list)
    onsets: list[float] = field(default_factory=list)  # of the faults that only a fix can show
    end: float = 0.0  # of the last fault

    def until(self, start: float, length: float) -> tuple[float, float]:
        self.end = max(self.end, start + length)
        return start, start + length

    def messages(self, drive: Drive) -> list[Message]:
        """Return a drive's messages, with the receiver's faults."""
        spoiled = []
        for message in drive.messages:
            time, values = (message.stamp - START) / SECOND, message.values
            if message.topic == FIX and any(a <= time < b for a, b in self.silences):
                continue
            if message.topic == FIX and values:
                shift = sum(shift for a, b, shift in self.jumps if a <= time < b)
                values = values | {'x': values['x'] + shift.real, 'y': values['y'] + shift.imag}
            spoiled.append(message._replace(values=values))
        return spoiled


Mishap = Callable[[Episode, float, random.Random], None]


def healthy(episode: Episode, start: float, rng: random.Random) -> None:
    episode.until(start, 0)


def no_fix(episode: Episode, start: float, rng: random.Random) -> None:
    spans = [*episode.scenario.no_fix, episode.until(start, rng.uniform(1, 10))]
    episode.scenario = replace(episode.scenario, no_fix=spans)


def silence(episode: Episode, start: float, rng: random.Random) -> None:
    episode.silences.append(episode.until(start, rng.uniform(1, 10)))


def outage(episode: Episode, start: float, rng: random.Random) -> None:
    episode.silences.append(episode.until(start, 60))


def one_jump(episode: Episode, start: float, rng: random.Random) -> None:
    _jump(episode, start, 1 / episode.scenario.fix_rate, rng)


def long_jump(episode: Episode, start: float, rng: random.Random) -> None:
    _jump(episode, start, rng.uniform(2, 10), rng)


def carried_off(episode: Episode, start: float, rng: random.Random) -> None:
    shift = rng.uniform(5, 30) * _direction(rng)
    carry = Carry(start, shift.real, shift.imag, rng.uniform(-math.pi, math.pi))
    episode.scenario = replace(episode.scenario, carried=[*episode.scenario.carried, carry])
    episode.onsets.append(episode.until(start, 0)[0])


def reversing(episode: Episode, start: float, rng: random.Random) -> None:
    _drive_at(episode, -1, *episode.until(start, rng.uniform(10, 30)))


def standing(episode: Episode, start: float, rng: random.Random) -> None:
    _drive_at(episode, 0, *episode.until(start, rng.uniform(10, 30)))


def _direction(rng: random.Random) -> complex:
    angle = rng.uniform(0, math.tau)
    return complex(math.cos(angle), math.sin(angle))


def _jump(episode: Episode, start: float, length: float, rng: random.Random) -> None:
    episode.jumps.append((*episode.until(start, length), JUMP * _direction(rng)))
    episode.onsets.append(start)


def _drive_at(episode: Episode, factor: float, start: float, end: float) -> None:
    usual = episode.scenario.speed

    def speed(t: float) -> float:
        share = min(1, max(0, min(t - start, end - t)))  # a second to brake, and one to go on
        return usual(t) * (1 + share * (factor - 1))

    episode.scenario = replace(episode.scenario, speed=speed)


HARMLESS: list[Mishap] = [healthy, reversing, standing]  # these must raise no warning
MISHAPS: list[Mishap] = [*HARMLESS, no_fix, silence, outage, one_jump, long_jump, carried_off]
