"""Walks a ROS 2 sqlite3 file without ever writing beside it."""

from __future__ import annotations

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from contract_observer.errors import InputError
from contract_observer_design.logs.bags.storage import Channel, Record, Scan


def settled(path: Path, scratch: Path) -> Path:
    """Return the file, or a mended copy in `scratch` if it has a journal or half a page."""
    journals = [
        journal
        for suffix in ('-wal', '-journal')
        if (journal := path.with_name(path.name + suffix)).is_file() and journal.stat().st_size
    ]
    with open(path, 'rb') as file:
        page = int.from_bytes(file.read(18)[16:], 'big')
    size = path.stat().st_size
    excess = size % (page if page > 1 else 1 << 16)
    if not journals and not excess:
        return path
    folder = Path(tempfile.mkdtemp(dir=scratch))
    for source in (path, *journals):
        shutil.copyfile(source, folder / source.name)
    # SQLite would read the rest of a cut page as zeros, and those would pass for measurements.
    os.truncate(folder / path.name, size - excess)
    if not journals:
        return folder / path.name
    try:
        with closing(sqlite3.connect(folder / path.name)) as database:
            database.execute('PRAGMA journal_mode = DELETE')
    except sqlite3.DatabaseError as error:
        raise InputError(f'{journals[0]}: the journal cannot be applied: {error}.') from None
    return folder / path.name


def walk(scan: Scan) -> Iterator[Record]:
    """Yield the wanted messages in the order in which they were written."""
    try:
        uri = f'{scan.path.resolve().as_uri()}?mode=ro&immutable=1'
        with closing(sqlite3.connect(uri, uri=True)) as database:
            database.text_factory = lambda data: data.decode(errors='replace')
            # This lets SQLite open a file that is shorter than its header says.
            database.execute('PRAGMA writable_schema = ON')
            yield from _messages(database, scan)
    except sqlite3.DatabaseError as error:
        scan.report(f'the file is damaged ({error}), and was read up to the damage')


def _messages(database: sqlite3.Connection, scan: Scan) -> Iterator[Record]:
    query = "SELECT name FROM sqlite_master WHERE type = 'table'"
    tables = {name for (name,) in database.execute(query)}
    if not {'topics', 'messages'} <= tables:
        raise InputError(f'{scan.path}: this SQLite database is not a bag: it has no messages.')
    definitions = {}
    if 'message_definitions' in tables:
        query = 'SELECT topic_type, encoded_message_definition FROM message_definitions'
        definitions = dict(database.execute(query))
    channels = {}
    for number, topic, kind, encoding in database.execute(
        'SELECT id, name, type, serialization_format FROM topics'
    ):
        channel = Channel(str(topic), str(kind), str(encoding), str(definitions.get(kind) or ''))
        if scan.wants(channel):
            channels[int(number or 0)] = channel
    data = 'CAST(data AS BLOB)' if scan.payloads else "x''"
    for number, received, payload in database.execute(
        f'SELECT topic_id, timestamp, {data} FROM messages NOT INDEXED '
        f'WHERE topic_id IS NULL OR topic_id IN ({", ".join(map(str, channels))}) ORDER BY rowid'
    ):
        if number not in channels or not isinstance(received, int):
            raise sqlite3.DatabaseError('a row is incomplete')
        yield channels[number], received, payload or b''
