"""Put the stamps of several sources on one timeline, whatever their clocks do.

A channel is one publisher's messages, as far as they can be told apart: a topic, and the signals
that the message carries. Its time is its stamp plus an offset, which is zero unless its clock
disagrees with the others'. A stamp that jumps is held until the channel's next message shows
whether the clock jumped or that one stamp was wrong.
"""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from contract_observer.stream.block import FAR, Integers, before_a_gap, period_after
from contract_observer.stream.bursts import WINDOW, Bursts
from contract_observer.stream.drift import ClockDrift
from contract_observer.stream.sample import GAP_PERIODS, SECOND, next_period
from contract_observer.stream.time_counters import WRAPS, wrap_between

JUMP = SECOND // 4  # a smaller step back is disorder, and a smaller step ahead is a plain gap
SKEW = SECOND  # clocks that differ by more are different clocks
REPEATS = 3  # with fewer repeats of one stamp, or for less than JUMP, they are duplicates
MAX_CHANNELS = 256
_LAG_MEMORY = 50  # messages

Key = tuple[str, Hashable]


class Event(NamedTuple):
    """A message with its place on the timeline."""

    time: int
    stamp: int
    received: int | None
    payload: Any
    restart: bool


class _Held(NamedTuple):
    stamp: int
    received: int | None
    payload: Any
    newest: int  # where the timeline stood


@dataclass(slots=True, eq=False)
class _Channel:
    lateness: int = 0  # by which its messages may be behind the others', and still be of use
    offset: int = 0
    last: int | None = None  # its newest time
    period: float = 0.0
    held: _Held | None = None
    header: int | None = None  # its previous header stamp
    repeats: int = 0
    repeated_since: int = 0
    by_receipt: str = ''  # why it is timed by receipt, if it is
    lagging_since: int | None = None
    lag: int = 0  # of its last message that was late by over SKEW, and was believed
    lagged: int = 0  # how many such there were, less the prompt ones since
    payload: Any = None  # that of its previous message
    wrap: str = ''  # what its stamps are, if they have wrapped
    bursts: Bursts = field(default_factory=Bursts)
    drift: ClockDrift = field(default_factory=ClockDrift)


class Clock:
    """Turns (stamp, receive time) into times. `stamps` is 'auto', 'header' or 'receive'.

    `repeats` counts, by source, the messages that were dropped as copies of the one before.
    `lateness` tells by how much a channel's messages may be late and still be of use.
    """

    def __init__(
        self, stamps: str, dropped: Counter[str], lateness: Callable[[Key], int] = lambda key: 0
    ) -> None:
        self._stamps, self._lateness = stamps, lateness
        self._dropped = dropped
        self.repeats: Counter[str] = Counter()
        self._channels: dict[Key, _Channel] = {}
        self._passive: dict[str, _Channel] = {}
        self._newest: int | None = None
        self._received: int | None = None  # when the newest time arrived

    def steady(self, key: Key, stamp: int | None, received: int | None, payload: Any) -> int | None:
        """Admit the usual message, the next of its channel and the newest, and return its time.

        For any other, change nothing and return None: it is for `admit`.
        """
        channel = self._channels.get(key)
        if channel is None or stamp is None or channel.held or channel.by_receipt:
            return None
        time, last, period = stamp + channel.offset, channel.last, channel.period
        if last is None or last != self._newest or stamp == channel.header:
            return None
        step = time - last
        if step <= 0 or (step > JUMP and step > GAP_PERIODS * period):
            return None
        channel.period = next_period(period, step)
        channel.header, channel.repeats, channel.payload = stamp, 0, payload
        channel.last = self._newest = time
        channel.bursts.steps.append(step)
        if len(channel.bursts.steps) >= WINDOW:
            channel.bursts.judge()
        self._received = received
        return time

    def steady_rows(self, key: Key, stamps: Integers) -> Integers:
        """Return the times of the leading stamps that `steady` would admit. Change nothing."""
        channel = self._channels.get(key)
        if channel is None or channel.held or channel.last is None or not channel.period:
            return stamps[:0]
        if channel.last != self._newest or max(abs(channel.last), abs(channel.offset)) > FAR:
            return stamps[:0]
        times = stamps + channel.offset
        return times[: before_a_gap(np.diff(times, prepend=channel.last), channel.period)]

    def admit_rows(self, key: Key, times: Integers, payload: Any) -> None:
        """Admit some of the leading times that `steady_rows` gave. `payload` is the last one's."""
        channel = self._channels[key]
        steps = np.diff(times, prepend=channel.last or 0)
        channel.period = period_after(channel.period, steps)
        channel.bursts.add_rows(steps)
        channel.last = self._newest = int(times[-1])
        channel.header, channel.payload = channel.last - channel.offset, payload

    def admit(self, key: Key, stamp: int | None, received: int | None, payload: Any) -> list[Event]:
        """Return the events that this message settles: none, itself, or held ones before it."""
        channel = self._channels.get(key)
        if channel is None:
            if len(self._channels) >= MAX_CHANNELS:
                del self._channels[next(iter(self._channels))]
            channel = self._channels[key] = _Channel(self._lateness(key))
        if self._is_copy(channel, stamp, payload):
            self._dropped['duplicate'] += 1
            self.repeats[key[0]] += 1
            return []
        was_by_receipt = bool(channel.by_receipt)
        stamp = self._choose(channel, stamp, received)
        if channel.last is None or was_by_receipt != bool(channel.by_receipt):
            self._discard_held(channel)
            self._anchor(channel, stamp, received)
        elif not channel.by_receipt:
            self._unwrap(channel, stamp, received)
        events = self._settle(channel, stamp, received) if channel.held else []
        if self._jumps(channel, stamp + channel.offset, received) and not self._rejoin(
            channel, stamp, received
        ):
            channel.held = _Held(stamp, received, payload, self._newest or 0)
            return events
        self._follow_lag(channel, stamp, received)
        return [*events, self._accept(channel, stamp, received, payload)]

    def place(
        self, source: str, stamp: int | None, received: int | None, payload: Any
    ) -> int | None:
        """Return the time of a message that must not move the timeline, or None for a copy."""
        channel = self._passive.get(source) or self._passive.setdefault(source, _Channel())
        if self._is_copy(channel, stamp, payload):
            self.repeats[source] += 1
            return None
        stamp = self._choose(channel, stamp, received)
        if channel.offset or not self._fits(stamp, received, SKEW):
            before = channel.offset
            self._anchor(channel, stamp, received)
            known = channel.offset in self._offsets(channel)
            if not known and self._fits(stamp + before, received, SKEW):
                channel.offset = before
        return stamp + channel.offset

    def behind(self, key: Key, stamp: int) -> int:
        """Return by how much a stamp of a channel is older than the newest time."""
        channel = self._channels.get(key)
        return 0 if channel is None else (self._newest or 0) - stamp - channel.offset

    def finish(self) -> list[Event]:
        """Settle the held messages at a log's end: only a receive time can speak against one."""
        events = []
        for channel in self._channels.values():
            held = channel.held
            if held and held.received is None and held.stamp + channel.offset > held.newest:
                channel.held = None
                events.append(self._accept(channel, held.stamp, None, held.payload))
            self._discard_held(channel)
        return events

    def notes(self) -> dict[str, str]:
        """Say, for each source that is not simply timed by its stamps, what is done and why."""
        notes = {}
        sources = [(key[0], channel) for key, channel in self._channels.items()]
        for source, channel in [*self._passive.items(), *sources]:
            if channel.by_receipt:
                notes[source] = f'timed by receipt, because {channel.by_receipt}'
            elif channel.wrap:
                notes[source] = f'its stamps are a {channel.wrap}, unwrapped'
            elif channel.offset and any(c.offset != channel.offset for _, c in sources):
                notes[source] = (
                    f'its clock is apart: stamps shifted by {channel.offset / 1e9:.3f} s. If the '
                    'clocks agree and messages are only late, set timing.stamps: header, and '
                    'timing.history (without a filter, timing.window) above their latency'
                )
        return notes

    def warnings(self) -> dict[str, str]:
        """Say, by source, what is amiss with its times that no shift can mend."""
        found = {}
        for (source, _), channel in self._channels.items():
            if channel.drift.rate is not None:
                found[source] = (
                    f'its clock runs at {channel.drift.rate:.4g} times the rate of the other '
                    "topics', or its messages come ever later. Stamp all topics from one clock; "
                    'under a simulator, set use_sim_time in every node and in the recorder'
                )
            elif channel.lagged:
                found[source] = (
                    f'its stamps are {channel.lag / SECOND:.2g} s behind the other topics, and are '
                    'believed. If that is no latency but a clock that is behind, synchronise the '
                    'clocks, or set timing.history below that'
                )
            elif burst := channel.bursts.found():
                found[source] = (
                    f'its times come in {burst}, so they may tell when the data was read and not '
                    'when it was measured'
                )
        return found

    def _is_copy(self, channel: _Channel, stamp: int | None, payload: Any) -> bool:
        """Tell a message that is sent again, stamp and all, from new values under a stuck stamp."""
        before, channel.payload = channel.payload, payload
        if not stamp or stamp != channel.header or channel.by_receipt:
            return False
        return payload == before or repr(payload) == repr(before)  # NaN equals nothing

    def _unwrap(self, channel: _Channel, stamp: int, received: int | None) -> None:
        """Follow a stamp that falls from the top of a counter's range to its bottom."""
        assert channel.last is not None
        before = channel.last - channel.offset
        if stamp < before - JUMP:
            waited = self._expected(received) - channel.last
            if span := wrap_between(before, stamp, channel.period, waited):
                channel.offset += span
                channel.wrap = WRAPS[span]

    def _choose(self, channel: _Channel, stamp: int | None, received: int | None) -> int:
        """Choose between the header stamp and the receive time."""
        if received is None:
            if stamp is None:
                raise ValueError('a message needs a stamp or a receive time')
            channel.header = stamp
            return stamp
        if stamp is None or self._stamps == 'receive':
            channel.by_receipt = 'it has no stamps' if stamp is None else 'timing.stamps says so'
            return received
        if stamp != channel.header:
            channel.header, channel.repeats, channel.by_receipt = stamp, 0, ''
            return stamp
        # One stamp of zero may be the start of a log; the second one is a stamp never filled in.
        if not channel.repeats:
            channel.repeated_since = received
        channel.repeats += 1
        stuck = channel.repeats >= REPEATS and abs(received - channel.repeated_since) > JUMP
        if self._stamps == 'auto' and (stamp == 0 or stuck):
            channel.by_receipt = 'its stamps stand still' if stamp else 'its stamps are zero'
        return received if channel.by_receipt else stamp

    def _expected(self, received: int | None) -> int:
        """Return where the timeline should stand at a receive time."""
        if received is None or self._received is None:
            return self._newest or 0
        return (self._newest or 0) + max(0, received - self._received)

    def _fits(self, time: int, received: int | None, tolerance: float) -> bool:
        if self._newest is None:
            return True
        return self._newest - tolerance <= time <= self._expected(received) + tolerance

    def _may_shift(self, received: int | None) -> bool:
        return received is not None and self._stamps != 'header'

    def _offsets(self, channel: _Channel) -> list[int]:
        others = (c for c in self._channels.values() if c is not channel and c.last is not None)
        return [*(other.offset for other in others), 0]

    def _anchor(
        self, channel: _Channel, stamp: int, received: int | None, lagging: bool = False
    ) -> None:
        """Give a channel the offset of a clock that it agrees with, or else one of its own."""
        if not lagging:
            channel.drift.forget()
        if not self._may_shift(received):
            return
        # It may be ahead by as much as all the others may be late.
        others = (c for c in self._channels.values() if c is not channel and c.last is not None)
        lead = min((other.lateness for other in others), default=0)
        for offset in self._offsets(channel):
            time = stamp + offset
            tolerance = max(SKEW, channel.lateness if time < (self._newest or 0) else lead)
            if self._fits(time, received, tolerance) and (
                channel.last is None or time > channel.last - JUMP
            ):
                channel.offset = offset
                return
        channel.offset = self._expected(received) - stamp

    def _rejoin(self, channel: _Channel, stamp: int, received: int | None) -> bool:
        """Follow a jump at once if it lands on another channel's clock."""
        for offset in self._offsets(channel)[:-1]:
            if offset != channel.offset and self._fits(stamp + offset, received, JUMP):
                channel.offset = offset
                return True
        return False

    def _jumps(self, channel: _Channel, time: int, received: int | None) -> bool:
        if channel.last is None:
            return False
        # Where other channels show the present, a slow one is judged by them.
        is_led = channel.lateness and channel.last != self._newest
        if time < channel.last - JUMP:
            return not (is_led and time >= (self._newest or 0) - channel.lateness)
        limit = max(JUMP, GAP_PERIODS * channel.period)
        if is_led and received is not None:
            limit = min(limit, SKEW)
        return channel.period > 0 and time > self._expected(received) + limit

    def _follow_lag(self, channel: _Channel, stamp: int, received: int | None) -> None:
        """Shift a channel that stays far behind the others. A backlog does not stay."""
        if received is not None and self._newest is not None:
            channel.drift.see(self._newest, self._newest - stamp - channel.offset)
        if received is None or stamp + channel.offset >= (self._newest or 0) - SKEW:
            channel.lagging_since, channel.lagged = None, max(channel.lagged - 1, 0)
        elif channel.lagging_since is None:
            channel.lagging_since = received
        elif received - channel.lagging_since > SKEW:
            before = channel.offset
            self._anchor(channel, stamp, received, lagging=True)
            channel.drift.shifted += channel.offset - before
            if self._may_shift(received) and channel.offset == before:
                channel.lag = (self._newest or 0) - stamp - channel.offset
                channel.lagged = min(channel.lagged + 1, _LAG_MEMORY)

    def _settle(self, channel: _Channel, stamp: int, received: int | None) -> list[Event]:
        """Decide on the held message, now that the next one of its channel is here."""
        held, last = channel.held, channel.last
        assert held is not None and last is not None
        back = held.stamp + channel.offset < last
        if stamp <= held.stamp or (back and stamp + channel.offset > last):
            self._discard_held(channel)
            return []
        channel.held = None
        if self._newest == held.newest:
            return self._jump(channel, held, back)
        # Others went on meanwhile, so the jump is of this clock alone.
        if not self._may_shift(received) and self._jumps(channel, stamp + channel.offset, received):
            self._dropped['bad_stamp'] += 1
            return []
        channel.last = None
        self._anchor(channel, stamp, received)
        return [self._accept(channel, held.stamp, held.received, held.payload)]

    def _jump(self, channel: _Channel, held: _Held, back: bool) -> list[Event]:
        """Move the timeline to a confirmed jump, and let the other channels join it anew."""
        if back:
            self._newest = channel.last = None
        events = [self._accept(channel, held.stamp, held.received, held.payload, restart=back)]
        for other in self._channels.values():
            if other is not channel:
                other.last = None
        for other in self._channels.values():
            if waiting := other.held:
                other.held = None
                self._anchor(other, waiting.stamp, waiting.received)
                events.append(self._accept(other, *waiting[:3]))
        return events

    def _discard_held(self, channel: _Channel) -> None:
        if channel.held:
            channel.held = None
            self._dropped['bad_stamp'] += 1

    def _accept(
        self,
        channel: _Channel,
        stamp: int,
        received: int | None,
        payload: Any,
        restart: bool = False,
    ) -> Event:
        time = stamp + channel.offset
        if channel.last is None:
            channel.last = time
        elif time > channel.last:
            channel.period = next_period(channel.period, time - channel.last)
            channel.bursts.add([time - channel.last])
            channel.last = time
        if self._newest is None or time > self._newest:
            self._newest, self._received = time, received
        return Event(time, stamp, received, payload, restart)
