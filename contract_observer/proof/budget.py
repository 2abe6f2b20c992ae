"""The two ways in which a check ends early: a claim fails, or the work runs out."""

from __future__ import annotations

from contextvars import ContextVar

from contract_observer import limits


class Refuted(Exception):
    """The certificate does not show what it should."""


class OverBudget(Exception):
    """The check has used up its budget."""


def require(condition: object, otherwise: str) -> None:
    """Refute the certificate unless the condition holds."""
    if not condition:
        raise Refuted(otherwise)


class Budget:
    """Counts the work of all arithmetic within `with Budget():`.

    A unit is about a microsecond's work. It is counted and not timed, so that a file gets the same
    verdict on every machine.
    """

    def __init__(self) -> None:
        self.spent = 0

    def __enter__(self) -> Budget:
        self._token = _current.set(self)
        return self

    def __exit__(self, *error: object) -> None:
        _current.reset(self._token)


_current: ContextVar[Budget] = ContextVar('budget')


def spend(units: int) -> None:
    """Count work, before it is done wherever it may be long."""
    budget = _current.get()
    budget.spent += units
    if budget.spent > limits.CHECK_WORK:
        raise OverBudget(f'checking it takes more than the limit of {limits.CHECK_WORK:,} steps')
