"""Which files make up a bag, and what kind each is."""

from __future__ import annotations

import re
from pathlib import Path

from contract_observer.errors import InputError

METADATA = 'metadata.yaml'
MAGIC = {
    'mcap': b'\x89MCAP0\r\n',
    'sqlite3': b'SQLite format 3\0',
    'ros1': b'#ROSBAG V2.0\n',
    'zstd': b'\x28\xb5\x2f\xfd',
    'old': b'#ROSBAG V1',
}
_ENDING = r'\.(?:mcap|db3|bag)(?:\.zstd?|\.active)?'
_STORAGE = re.compile(rf'(?P<stem>.*?)(?:_(?P<part>\d+))?(?P<ending>{_ENDING})', re.I)
# Splitting puts the time in the name of each part, before or after the bag's own name.
_TIME_IN_NAME = re.compile(r'\d{4}([-_]\d\d){5}')


def kind_of(path: Path) -> str | None:
    """Name a file's format from its first bytes: 'mcap', 'sqlite3', 'ros1', 'zstd' or None."""
    with open(path, 'rb') as file:
        head = file.read(16)
    kind = next((kind for kind, magic in MAGIC.items() if head.startswith(magic)), None)
    if kind == 'old':
        raise InputError(f'{path}: this bag predates format 2.0. Run rosbag fix on it.')
    return kind


def is_bag(path: Path) -> bool:
    """Whether a path should be read as a bag, and not as text."""
    return (
        path.is_dir()
        or path.name == METADATA
        or kind_of(path) is not None
        or _STORAGE.fullmatch(path.name) is not None
    )


def storage_files(path: Path, notes: list[str]) -> list[Path]:
    """Return a bag's files in the order of their recording."""
    if not path.is_dir() and path.name != METADATA:
        return [path]
    folder = path if path.is_dir() else path.parent
    listed = _listed(folder / METADATA)
    present = {
        _plain(file.name): file
        # Playback unpacks a compressed file beside itself. The original comes last, and counts.
        for file in sorted(folder.iterdir())
        if _STORAGE.fullmatch(file.name) and file.is_file() and not file.name.startswith('.')
    }
    families = {_family(name) for name in present}
    families = {_family(name) for name in listed if name in present} or families
    if not families:
        inner = sorted(found.parent.name for found in folder.glob(f'*/{METADATA}'))
        hint = f' Name one of the bags in it: {", ".join(inner[:10])}.' if inner else ''
        raise InputError(f'{folder}: this folder has no .mcap, .db3 or .bag file.{hint}')
    if len(families) > 1 and not present.keys() & listed:
        names = ', '.join(sorted(present)[:10])
        raise InputError(f'{folder}: this folder holds several recordings. Name one: {names}.')
    names_in_order = sorted((name for name in present if _family(name) in families), key=_order)
    if missing := sorted(listed.keys() - present.keys(), key=_order) or _holes(names_in_order):
        notes.append(f'Part of the bag is missing from its folder: {", ".join(missing[:10])}.')
    if listed.keys() >= set(names_in_order):  # rosbag2 plays them as they are listed.
        names_in_order = [name for name in listed if name in names_in_order]
    return [present[name] for name in names_in_order]


def _listed(metadata: Path) -> dict[str, None]:
    """Return the files that metadata.yaml names. It is only a hint, and may be cut or stale."""
    if not metadata.is_file():
        return {}
    with open(metadata, encoding='utf-8', errors='replace') as file:
        text = file.read(1 << 22)
    found = re.findall(rf'^\s*- (?:path: )?["\']?(.{{1,500}}{_ENDING})["\']?\s*$', text, re.M)
    return dict.fromkeys(_plain(name.rpartition('/')[2]) for name in found)


def _plain(name: str) -> str:
    return re.sub(r'\.(zstd?|active)$', '', name)


def _family(name: str) -> str:
    """Return what the parts of one split recording have in common."""
    match = _STORAGE.fullmatch(name)
    assert match
    if match['part'] is not None:
        return _TIME_IN_NAME.sub('', match['stem']) + '_*' + match['ending']
    counted = re.fullmatch(r'\d+_(.*)', name) if _TIME_IN_NAME.search(name) else None
    return _TIME_IN_NAME.sub('', counted[1]) if counted else name


def _order(name: str) -> list[tuple[int, str]]:
    """Sort part 10 after part 9."""
    return [(int(run), '') if run.isdecimal() else (-1, run) for run in re.split(r'(\d+)', name)]


def _holes(names: list[str]) -> list[str]:
    parts = {
        int(match['part'])
        for name in names
        if (match := _STORAGE.fullmatch(name)) and match['part']
    }
    return [f'part {part + 1}' for part in sorted(parts)[:-1] if part + 1 not in parts]
