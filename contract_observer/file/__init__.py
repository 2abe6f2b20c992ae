"""The observer file: data that the checker checks and the runtime executes. See docs/format.md."""

from contract_observer.file.reader import observer_from, read_observer
from contract_observer.file.structure import (
    FORMAT_VERSION,
    SETS,
    Filter,
    Handover,
    Identity,
    Law,
    Matrix,
    Multiple,
    ObserverFile,
    Square,
    Tether,
    direction,
)
from contract_observer.file.writer import format_observer

__all__ = [
    'FORMAT_VERSION',
    'SETS',
    'Filter',
    'Handover',
    'Identity',
    'Law',
    'Matrix',
    'Multiple',
    'ObserverFile',
    'Square',
    'Tether',
    'direction',
    'format_observer',
    'observer_from',
    'read_observer',
]
