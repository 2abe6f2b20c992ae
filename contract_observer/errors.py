"""The errors that a user can meet. Each message gives the place, the cause and the way out."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class Error(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(Error, ValueError):
    """A file, an argument or a sample is not usable. Commands exit with status 2."""


class ProofError(Error):
    """An observer file does not prove what it claims. Commands exit with status 1."""


class DesignError(Error):
    """No observer was found. Commands exit with status 1."""


class StepError(Error, ArithmeticError):
    """A step has no finite solution. The observer is left as it was before the step."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence, with a leading space, that points from a wrong name to the right one."""
    names = list(known)
    by_case = {candidate.lower(): candidate for candidate in names}
    close = difflib.get_close_matches(name.lower()[:100], by_case, n=1)
    if close:
        return f' Did you mean {by_case[close[0]]!r}?'
    if not names:
        return ''
    return f' Choose from: {", ".join(names[:30])}{", ..." if len(names) > 30 else ""}.'


def excerpt(text: str, length: int = 60) -> str:
    """Quote a user's text for a message, cut to a readable length."""
    return repr(text if len(text) <= length else text[: length - 3] + '...')
