"""A bag of any format, as topics and serialized messages."""

from __future__ import annotations

import functools
import heapq
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path

from contract_observer.errors import InputError
from contract_observer_design.logs.bags import mcap, ros1, sqlite
from contract_observer_design.logs.bags.folder import kind_of, storage_files
from contract_observer_design.logs.bags.storage import Channel, Record, Scan, zstd
from contract_observer_design.report.progress import progress

_WALKERS = {'mcap': mcap.walk, 'sqlite3': sqlite.walk, 'ros1': ros1.walk}
# A recorder's threads write topics a little out of order, and that is the order of arrival.
_JITTER = 10**7
# A topic's own receive times fall this far only when the clock was set back.
_CLOCK_RESET = 10**9


@dataclass
class Topic:
    """A topic's publishers, over all the files of a bag, and the number of its messages."""

    name: str
    channels: list[Channel] = field(default_factory=list)
    messages: int = 0

    @property
    def types(self) -> list[str]:
        """The types of its messages: one, except in a faulty system."""
        return sorted({channel.type for channel in self.channels})


class Bag:
    """An open bag. The counts in `topics` come from its messages, not from its metadata."""

    def __init__(self, path: Path, notes: list[str], scratch: Path) -> None:
        self.path = path
        self.notes = notes
        self.topics: dict[str, Topic] = {}
        self._files: list[tuple[str, Path, str]] = []
        sources = storage_files(path, notes)
        for source in sources:
            file = self._unpacked(source, scratch) if kind_of(source) == 'zstd' else source
            kind = kind_of(file)
            if kind in _WALKERS:
                file = sqlite.settled(file, scratch) if kind == 'sqlite3' else file
                self._files.append((source.name, file, kind))
            else:
                self._report(source.name, 'the file is not a bag, or is empty')
        if not self._files:
            raise InputError(f'{path}: this is not a bag: no file starts as a bag does.')
        self._sorted = self._survey()

    def describe(self) -> str:
        """Say what kind of bag this is."""
        kinds = ', '.join(sorted({kind.replace('ros1', 'ROS 1') for _, _, kind in self._files}))
        return f'{kinds} bag' + (f' in {len(self._files)} files' if len(self._files) > 1 else '')

    def records(self, topics: Collection[str], by_arrival: bool = True) -> Iterator[Record]:
        """Yield the topics' messages behind a progress bar, in the order of arrival or of files."""
        records = self._written(topics)
        if by_arrival and not self._sorted:
            # A tool that writes one topic after another leaves the order to the receive times.
            records = heapq.merge(*(self._written([t]) for t in topics), key=itemgetter(1))
        total = sum(self.topics[topic].messages for topic in topics)
        with progress(self.path.name, total, 'msg') as bar:
            for record in records:
                bar.update(1)
                yield record

    def _written(self, topics: Collection[str]) -> Iterator[Record]:
        return self._walk(lambda channel: channel.topic in topics, payloads=True)

    def _walk(self, wants: Callable[[Channel], bool], payloads: bool) -> Iterator[Record]:
        for name, file, kind in self._files:
            report = functools.partial(self._report, name)
            yield from _WALKERS[kind](Scan(file, wants, report, payloads))

    def _survey(self) -> bool:
        """Count the messages, and return whether the files' order is the order of arrival."""

        def declare(channel: Channel) -> bool:
            self.topics.setdefault(channel.topic, Topic(channel.topic)).channels.append(channel)
            return True

        latest: dict[str, int] = {}
        newest = -(2**63)
        mixed = clock_was_reset = False
        with progress('Counting', unit='msg') as bar:
            for channel, received, _ in self._walk(declare, payloads=False):
                self.topics[channel.topic].messages += 1
                if received < newest - _JITTER:
                    mixed = True
                    clock_was_reset |= received < latest.get(channel.topic, 0) - _CLOCK_RESET
                elif received > newest:
                    newest = received
                latest[channel.topic] = received
                bar.update(1)
        return clock_was_reset or not mixed

    def _unpacked(self, source: Path, scratch: Path) -> Path:
        handle, name = tempfile.mkstemp(dir=scratch)
        try:
            with open(handle, 'wb') as target, zstd().open(source, 'rb') as packed:
                shutil.copyfileobj(packed, target, 1 << 14)
        except (EOFError, zstd().ZstdError):
            self._report(source.name, 'the compressed file is cut short or damaged')
        except OSError as error:
            raise InputError(
                f'{source}: cannot be unpacked into {scratch.parent}: {error.strerror}. '
                'Set TMPDIR to a folder with more room.'
            ) from None
        return Path(name)

    def _report(self, name: str, problem: str) -> None:
        if (note := f'{name}: {problem}.') not in self.notes:
            self.notes.append(note)


@contextmanager
def open_bag(path: Path, notes: list[str]) -> Iterator[Bag]:
    """Open a bag. Whatever must be unpacked goes to a temporary folder, never beside the bag."""
    with tempfile.TemporaryDirectory(prefix='contract_observer_') as scratch:
        yield Bag(path, notes, Path(scratch))
