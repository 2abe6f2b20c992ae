"""Sorts a bag's messages by their receive times, as rosbag2 plays them, in bounded memory.

One kind of disorder is kept. Where the recorder's clock was set back, two stretches of the
recording have the same times, and sorting would shuffle them into each other.
"""

from __future__ import annotations

import sqlite3
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import accumulate, pairwise
from pathlib import Path
from statistics import fmean, pstdev

from contract_observer.errors import InputError
from contract_observer_design.logs.bags.storage import Channel, Record

# A topic's receive times fall this far only if the clock was set back, or the rows were moved.
_FALL = 10**9
_MOST_LAPS = 1000  # More falls than this are disorder.
_FEWEST, _MOST = 8, 1000  # messages, on which two laps are compared
_LATEST = 2**63 - 1


def by_receive_time(
    files: Iterable[Iterable[Record]], scratch: Path, note: Callable[[str], None]
) -> Iterator[Record]:
    """Yield the files' records by time, and those of one time as they were written."""
    folder = tempfile.mkdtemp(dir=scratch)
    try:
        with closing(sqlite3.connect(Path(folder, 'order.db'))) as database:
            database.execute('PRAGMA journal_mode = OFF')
            database.execute('PRAGMA synchronous = OFF')
            yield from _Sorter(database).sort(files, note)
    except sqlite3.OperationalError as error:
        raise InputError(
            f'The messages cannot be sorted in {scratch.parent}: {error}. '
            'Set TMPDIR to a folder with more room.'
        ) from None


class _Sorter:
    """A lap is a stretch of the records in which no topic's time falls far."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._channels: dict[Channel, int] = {}
        self._falls: list[tuple[str, bool]] = []  # The topic, and whether a file began there.

    def sort(
        self, files: Iterable[Iterable[Record]], note: Callable[[str], None]
    ) -> Iterator[Record]:
        database = self._database
        database.execute('CREATE TABLE messages (lap, topic, received, channel, data)')
        database.executemany('INSERT INTO messages VALUES (?, ?, ?, ?, ?)', self._rows(files))
        if self._falls:
            database.execute('CREATE INDEX laps ON messages (lap, topic)')
        resets = [
            at_file or self._is_reset(lap, topic, note)
            for lap, (topic, at_file) in enumerate(self._falls)
        ]
        eras = [0, *accumulate(map(int, resets))]
        database.create_function('era', 1, eras.__getitem__)
        channels = list(self._channels)
        query = 'SELECT channel, received, data FROM messages ORDER BY era(lap), received, rowid'
        for number, received, data in database.execute(query):
            yield channels[number], received, data

    def _rows(self, files: Iterable[Iterable[Record]]) -> Iterator[tuple[object, ...]]:
        latest: dict[str, int] = {}
        for records in files:
            heard: set[str] = set()
            for channel, received, data in records:
                topic = channel.topic
                if received < latest.get(topic, received) - _FALL and len(self._falls) < _MOST_LAPS:
                    self._falls.append((topic, topic not in heard))
                    latest.clear()
                heard.add(topic)
                latest[topic] = max(received, latest.get(topic, received))
                number = self._channels.setdefault(channel, len(self._channels))
                yield len(self._falls), topic, min(received, _LATEST), number, data

    def _is_reset(self, lap: int, topic: str, note: Callable[[str], None]) -> bool:
        """Tell two recordings of the same times from one whose messages were dealt into blocks."""
        query = 'SELECT min(received), max(received) FROM messages WHERE lap = ? AND topic = ?'
        spans = [self._database.execute(query, (k, topic)).fetchone() for k in (lap, lap + 1)]
        start, end = max(low for low, _ in spans), min(high for _, high in spans)
        query = (
            'SELECT received FROM messages WHERE lap = ? AND topic = ? '
            f'AND received BETWEEN ? AND ? ORDER BY rowid LIMIT {_MOST}'
        )
        first, second = (
            [time for (time,) in self._database.execute(query, (k, topic, start, end))]
            for k in (lap, lap + 1)
        )
        if not (_is_orderly(first) and _is_orderly(second)):
            return False
        # Parts of one series are at least as even together as they are apart.
        together = [time for time in first + second if time <= min(first[-1], second[-1])]
        is_reset = _unevenness(together) > max(map(_unevenness, (first, second))) + 0.1
        note(
            f'{topic} has two stretches of messages with receive times from {start / 1e9:.3f} s '
            f'to {end / 1e9:.3f} s. '
            + (
                "The recorder's clock seems to have been set back, so they are read one after the "
                'other. rosbag2 would mix them.'
                if is_reset
                else 'They fit into each other, and are merged as rosbag2 would merge them.'
            )
        )
        return is_reset


def _is_orderly(times: list[int]) -> bool:
    falls = sum(after < before for before, after in pairwise(times))
    return len(times) >= _FEWEST and 10 * falls <= len(times)


def _unevenness(times: list[int]) -> float:
    steps = [float(after - before) for before, after in pairwise(sorted(times))]
    return pstdev(steps) / fmean(steps) if any(steps) else 0.0
