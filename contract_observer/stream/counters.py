"""Signals that wrap, as an encoder's count does: unwrap those with a period, and spot the rest."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contract_observer.stream.block import Floats, Integers, before_a_gap, leading
from contract_observer.stream.sample import GAP_PERIODS

_RECENT = 16  # values, from which the speed across a gap is taken
_FEWEST_BITS = 8
_BITS_WITHOUT_MOTION = 16  # a smaller jump from rest is more likely a command, such as 0 to 255
_LEAST_JUMP = 0.75 * 2**_FEWEST_BITS


class Counting(NamedTuple):
    """What one count adds to a signal, the counts at which it wraps, and how to give those."""

    scale: float = 1.0
    period: float | None = None
    setting: str = 'it period: {period}'


class Unwrapper:
    """Adds whole periods to a signal, so that it goes the short way from each value to the next."""

    def __init__(self, name: str, period: float) -> None:
        self.name, self.period = name, period
        self.guesses = 0
        self._recent: deque[tuple[int, float]] = deque(maxlen=_RECENT)

    def reset(self) -> None:
        """Take the next value as it is."""
        self._recent.clear()

    def nearest(self, time: int, value: float) -> float:
        """Return the value on its most likely turn, without taking it."""
        if not self._recent:
            return value
        turns = (self._recent[-1][1] + self._unseen(time) - value) / self.period
        return value + round(turns) * self.period if abs(turns) < 2**53 else value

    def take(self, time: int, unwrapped: float) -> None:
        """Go on from a value that `nearest` gave."""
        if not self._recent or time > self._recent[-1][0]:
            self.guesses += bool(self._recent and self._unseen(time))
            self._recent.append((time, unwrapped))

    def nearest_rows(self, times: Integers, values: Floats) -> Floats:
        """Do as `nearest` for the leading values that follow no gap."""
        if len(self._recent) < 2:
            return values[:0]
        end, last = self._recent[-1]
        shortest = min(b[0] - a[0] for a, b in pairwise(self._recent))
        values = values[: before_a_gap(np.diff(times, prepend=end), shortest)]
        turns = np.cumsum(np.rint(-np.diff(values, prepend=last) / self.period))
        unwrapped: Floats = values + turns * self.period
        # A step of half a period could go either way, and rounding would decide.
        return unwrapped[: leading(np.abs(np.diff(unwrapped, prepend=last)) < 0.49 * self.period)]

    def take_rows(self, times: Integers, unwrapped: Floats) -> None:
        """Go on from values that `nearest_rows` gave."""
        self._recent.extend(zip(times[-_RECENT:].tolist(), unwrapped[-_RECENT:].tolist()))

    def warning(self) -> str | None:
        """Say so if a gap has hidden how often the signal wrapped."""
        if not self.guesses:
            return None
        return (
            f'{self.name} may have wrapped unseen in {self.guesses} gaps of the data. It was taken '
            'to keep its speed, and may be off by whole periods since'
        )

    def _unseen(self, time: int) -> float:
        """Return the motion across a gap at the recent speed, if the short way could miss it."""
        (start, first), (end, last) = self._recent[0], self._recent[-1]
        if (time - end) * (len(self._recent) - 1) <= GAP_PERIODS * (end - start):
            return 0.0
        motion = (last - first) * (time - end) / (end - start)
        return motion if abs(motion) > self.period / 4 else 0.0


class WrapWatch:
    """Looks for a jump of about a power of two, in a signal that has no period."""

    def __init__(self, name: str, counting: Counting, is_angle: bool) -> None:
        self.name, self._counting, self._is_angle = name, counting, is_angle
        self.least_jump = _LEAST_JUMP * abs(counting.scale)
        self.last = math.nan
        self.change = 0.0  # the last that was not zero
        self._bits = 0

    def reset(self) -> None:
        """Compare the next value with none."""
        self.last, self.change = math.nan, 0.0

    def see(self, value: float) -> None:
        """Take the next finite value."""
        change, self.last = value - self.last, value
        if abs(change) >= self.least_jump and not self._bits:
            self._bits = self._bits_of(change)
        if abs(change) > 0:
            self.change = change

    def see_rows(self, values: Floats) -> None:
        """Take the next finite values. Only the jumps, and the change before each, matter."""
        changes = np.diff(values, prepend=self.last)
        moves = changes[np.abs(changes) > 0]
        for k in () if self._bits else np.flatnonzero(np.abs(moves) >= self.least_jump).tolist():
            self.change = float(moves[k - 1]) if k else self.change
            self._bits = self._bits or self._bits_of(float(moves[k]))
        self.last, self.change = float(values[-1]), float(moves[-1]) if len(moves) else self.change

    def warning(self) -> str | None:
        """Say so if the signal has wrapped."""
        if not self._bits:
            return None
        setting = self._counting.setting.format(period=2**self._bits)
        return (
            f'{self.name} jumps by about 2^{self._bits} before scaling, as a counter does when it '
            f'wraps. If it is one, give {setting}'
        )

    def _bits_of(self, change: float) -> int:
        jump, before = (abs(x / self._counting.scale) for x in (change, self.change))
        bits = round(math.log2(jump)) if jump < 2**65 else 0
        if bits < (_FEWEST_BITS if before else _BITS_WITHOUT_MOTION):
            return 0
        turns = 2**bits * abs(self._counting.scale) / math.tau
        if self._is_angle and turns > 0.5 and abs(turns - round(turns)) < 1e-3:
            return 0
        # But for the wrap, the step is like the one before, or like several after lost messages.
        like_before = min(GAP_PERIODS * before + 2 + 2**bits / 1000, 2**bits / 4)
        return bits if before < 2**bits / 4 and abs(jump - 2**bits) <= like_before else 0


class Counters:
    """The unwrappers and the watches of a row of signals, each with its place in the row."""

    def __init__(
        self, names: Sequence[str], countings: Sequence[Counting], angles: Sequence[str]
    ) -> None:
        self.unwrappers: dict[int, Unwrapper] = {}
        self.watches: list[tuple[int, WrapWatch]] = []
        for index, (name, counting) in enumerate(zip(names, countings, strict=True)):
            if period := abs((counting.period or 0) * counting.scale):
                self.unwrappers[index] = Unwrapper(name, period)
            else:
                self.watches.append((index, WrapWatch(name, counting, name in angles)))

    def nearest(self, time: int, values: list[float | None]) -> None:
        """Put each finite value on its turn, in place."""
        for index, unwrapper in self.unwrappers.items():
            if (value := values[index]) is not None:
                values[index] = unwrapper.nearest(time, value)

    def take(self, time: int, values: Sequence[float | None]) -> None:
        """Go on from values that `nearest` gave. Those that were refused since are None."""
        for index, unwrapper in self.unwrappers.items():
            if (value := values[index]) is not None:
                unwrapper.take(time, value)
        for index, watch in self.watches:
            if (value := values[index]) is not None:
                watch.see(value)

    def nearest_rows(self, times: Integers, values: Floats) -> Floats:
        """Do as `nearest` for the leading rows that need no guess."""
        for index, unwrapper in self.unwrappers.items():
            column = unwrapper.nearest_rows(times[: len(values)], values[:, index])
            values = values[: len(column)].copy()
            values[:, index] = column
        return values

    def take_rows(self, times: Integers, values: Floats) -> None:
        """Go on from rows that `nearest_rows` gave."""
        for index, unwrapper in self.unwrappers.items():
            unwrapper.take_rows(times, values[:, index])
        for index, watch in self.watches:
            watch.see_rows(values[:, index])

    def reset(self) -> None:
        """Start again, as after a jump back in time."""
        for part in self._parts():
            part.reset()

    def warnings(self) -> dict[str, str]:
        """Return what a user should know, by signal."""
        return {part.name: text for part in self._parts() if (text := part.warning())}

    def _parts(self) -> list[Unwrapper | WrapWatch]:
        return [*self.unwrappers.values(), *(watch for _, watch in self.watches)]
