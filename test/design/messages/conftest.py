"""Real message types, from rosbags."""

import functools
from operator import attrgetter

import pytest


@pytest.fixture(scope='session')
def blank():
    """Return a function that makes a message of a type, with fields set by their dotted paths."""
    from rosbags.interfaces import Nodetype

    from contract_observer_design.logs.bags.decoding import type_store
    from contract_observer_design.logs.bags.writer import _blank

    store_of = functools.cache(type_store)

    def blank(kind, fields=()):
        kind = kind.replace('/', '/msg/')
        message = _blank(store_of(kind), (Nodetype.NAME, kind))
        for path, value in dict(fields).items():
            outer, _, last = path.rpartition('.')
            setattr(attrgetter(outer)(message) if outer else message, last, value)
        return message

    return blank
