"""Say in a few words which guarantee an observer has, so that none passes for a stronger one."""

from collections.abc import Sequence

from contract_observer.observer import Observer
from contract_observer.proof import Verdict

_LIMITS = ('Added: ', 'Guarantee: ', 'Up to whole turns: ', 'Needed: ', 'Not covered: ')


def in_brief(guarantee: str | None, uncovered: Sequence[str]) -> str:
    """Name a guarantee, and the states that it leaves out."""
    if guarantee is None:
        return 'none, as the proof is only numerical'
    only = ' only' * (guarantee == 'bounded')
    return guarantee + only + f' (not covered: {", ".join(uncovered)})' * bool(uncovered)


def guarantee_lines(verdict: Verdict) -> list[str]:
    """Return those of `verify`'s lines that state the guarantee and where it ends."""
    return [line for line in verdict.describe().split('\n')[1:] if line.startswith(_LIMITS)]


def not_estimated(observer: Observer) -> str | None:
    """Say so if some states stay at a nominal value, because no filter runs."""
    if observer.file.filter or not (held := observer.file.reduction.held):
        return None
    values = ', '.join(f'{state} = {float(value):.6g}' for state, value in held.items())
    return f'Without a filter, these are held and not estimated: {values}.'


def dispensable(observer: Observer) -> frozenset[str]:
    """Return the measurements whose absence the guarantee covers.

    The set kalman takes any pattern of readings, but for those that its dynamics are written in.
    """
    if not observer.file.linear:
        return frozenset()
    return frozenset(observer.measurements).difference(observer.verdict.needed_readings)
