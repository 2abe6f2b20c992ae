"""A bag of any format, as topics and serialized messages."""

from __future__ import annotations

import functools
import itertools
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from contract_observer.errors import InputError
from contract_observer_design.logs.bags import mcap, ros1, sqlite
from contract_observer_design.logs.bags.folder import kind_of, storage_files
from contract_observer_design.logs.bags.order import by_receive_time
from contract_observer_design.logs.bags.storage import Channel, Record, Scan, zstd
from contract_observer_design.report.progress import progress

_WALKERS = {'mcap': mcap.walk, 'sqlite3': sqlite.walk, 'ros1': ros1.walk}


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
        self._scratch = scratch
        # The topics with a message that is written after a later one: of any topic, or its own.
        self._behind_any: set[str] = set()
        self._behind_own: set[str] = set()
        self._survey()

    def describe(self) -> str:
        """Say what kind of bag this is."""
        kinds = ', '.join(sorted({kind.replace('ros1', 'ROS 1') for _, _, kind in self._files}))
        return f'{kinds} bag' + (f' in {len(self._files)} files' if len(self._files) > 1 else '')

    def records(self, topics: Collection[str], merged: bool = True) -> Iterator[Record]:
        """Yield the topics' messages by their receive times, behind a progress bar.

        Unless they are `merged`, that order holds only within each topic.
        """
        unsorted = self._behind_own.intersection(topics)
        if merged and self._behind_any.intersection(topics):
            unsorted = set(topics)
        records = itertools.chain.from_iterable(self._written(set(topics) - unsorted))
        if unsorted:
            rest = by_receive_time(self._written(unsorted), self._scratch, self.notes.append)
            records = itertools.chain(records, rest)
        total = sum(self.topics[topic].messages for topic in topics)
        with progress(self.path.name, total, 'msg') as bar:
            for record in records:
                bar.update(1)
                yield record

    def _written(self, topics: Collection[str]) -> Iterable[Iterator[Record]]:
        return self._walk(lambda channel: channel.topic in topics, payloads=True) if topics else ()

    def _walk(self, wants: Callable[[Channel], bool], payloads: bool) -> Iterator[Iterator[Record]]:
        for name, file, kind in self._files:
            report = functools.partial(self._report, name)
            yield _WALKERS[kind](Scan(file, wants, report, payloads))

    def _survey(self) -> None:
        """Count the messages, and find those that are out of order."""

        def declare(channel: Channel) -> bool:
            self.topics.setdefault(channel.topic, Topic(channel.topic)).channels.append(channel)
            return True

        latest: dict[str, int] = {}
        newest = -(2**63)
        with progress('Counting', unit='msg') as bar:
            for channel, received, _ in itertools.chain.from_iterable(self._walk(declare, False)):
                topic = channel.topic
                self.topics[topic].messages += 1
                if received >= newest:
                    newest = received
                else:
                    self._behind_any.add(topic)
                    if received < latest.get(topic, received):
                        self._behind_own.add(topic)
                latest[topic] = received
                bar.update(1)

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
