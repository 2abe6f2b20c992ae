"""Turns a user's text into what C can hold: identifiers and comments, in plain ASCII."""

from __future__ import annotations

import re
from collections.abc import Iterable


def identifier(text: str) -> str:
    """Return letters, digits and single underscores. A letter outside ASCII becomes u03b8."""
    spelt = ''.join(f'u{ord(c):04x}' if c.isalnum() and not c.isascii() else c for c in text)
    return re.sub('[^A-Za-z0-9]+', '_', spelt).strip('_')


def prefix(stem: str) -> str:
    """Return the start of every name in a header, from the name of its file."""
    word = identifier(stem).lower()
    return word if word[:1].isalpha() else identifier(f'observer_{word}')


def distinct(names: Iterable[str]) -> list[str]:
    """Return an identifier for each name. A name that is one already keeps its spelling."""
    given = list(names)
    taken = {name for name in given if identifier(name) == name}
    found = []
    for name in given:
        word = identifier(name)
        if word != name:
            options = (identifier(f'{word}_{k or ""}') for k in range(len(given) + 2))
            word = next(option for option in options if option and option not in taken)
            taken.add(word)
        found.append(word)
    return found


def comment(text: str) -> str:
    """Return text that stays on one line inside a comment, even with trigraphs."""
    plain = ''.join(c if ' ' <= c <= '~' and c not in '\\?' else f'<U+{ord(c):04X}>' for c in text)
    return re.sub(r'(?<=\*)(?=/)|(?<=/)(?=\*)', ' ', plain)
