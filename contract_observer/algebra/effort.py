"""Counts the work of reading one model, so that no file can take long or fill the memory."""

from __future__ import annotations

from contract_observer import limits
from contract_observer.algebra.enclosure import Constant, Enclosure
from contract_observer.errors import InputError


class Effort:
    """The work that is left. A unit is about a microsecond, or 100 bytes that are kept."""

    def __init__(self, units: int = limits.MODEL_WORK) -> None:
        self.left = units

    def spend(self, units: int) -> None:
        """Pay for some work before it is done."""
        self.left -= units
        if self.left < 0:
            raise InputError(
                f'has too many terms: reading the model and multiplying it out takes more than the '
                f'limit of {limits.MODEL_WORK:,} operations. Lower its powers, or shorten it.'
            )


def weight(value: Constant) -> int:
    """Return a number's length. Arithmetic on two numbers costs the product of their lengths."""
    if isinstance(value, Enclosure):
        return 6
    return 2 + (value.numerator.bit_length() + value.denominator.bit_length()) // 600
