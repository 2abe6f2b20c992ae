"""Exact numbers as text: 0.1 is 1/10."""

from __future__ import annotations

import re
from fractions import Fraction

from contract_observer import limits
from contract_observer.errors import InputError, excerpt

DECIMAL = r'(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?'
MINUS_SIGNS = str.maketrans(dict.fromkeys('\u2212\u2013\u2010\u2011\uff0d', '-'))

_NUMBER = re.compile(rf'([+-]?{DECIMAL})(?:/([0-9]+))?')
_PLAIN = re.compile(r'(-?[0-9]{1,99})(?:\.([0-9]{1,99})|/([1-9][0-9]{0,99}))?')
_LARGEST = 10**limits.DECIMAL_EXPONENT
_LONGEST = 10**limits.DIGITS


def parse_number(text: str) -> Fraction:
    """Read a decimal or a ratio of integers exactly."""
    if len(text) > 2 * limits.DIGITS + 2:
        raise InputError(f'has a number of more than {limits.DIGITS} digits. Round it.')
    if plain := _PLAIN.fullmatch(text):  # the thousands in a certificate take this quick way
        top, places = plain[1] + (plain[2] or ''), len(plain[2] or '')
        return Fraction(int(top), int(plain[3] or 1) * 10**places)
    match = _NUMBER.fullmatch(text.strip().translate(MINUS_SIGNS))
    if not match:
        hint = ' Write a decimal point, not a comma.' if re.search(r'\d,\d', text) else ''
        raise InputError(f'must be a number, not {excerpt(text)}.{hint}')
    decimal, denominator = match[1].replace('_', ''), int(match[2] or 1)
    if abs(int(decimal.lower().partition('e')[2] or 0)) > limits.DECIMAL_EXPONENT:
        raise InputError(
            f'has the number {excerpt(text)}, whose exponent is beyond '
            f'±{limits.DECIMAL_EXPONENT}. Choose other units.'
        )
    if not denominator:
        raise InputError(f'divides by zero in {excerpt(text)}.')
    return bounded(Fraction(decimal) / denominator)


def bounded(value: Fraction) -> Fraction:
    """Return the value, if it is within the limits on size and digits."""
    if abs(value.numerator) >= _LONGEST or value.denominator >= _LONGEST:
        raise InputError(f'has a number of more than {limits.DIGITS} digits. Round it.')
    if abs(value.numerator) > _LARGEST * value.denominator:
        raise InputError(f'has a number beyond 1e{limits.DECIMAL_EXPONENT}. Choose other units.')
    return value


def format_number(value: Fraction) -> str:
    """Write a number so that `parse_number` gives it back: as a decimal where it has one."""
    places = next((k for k in range(40) if 10**k % value.denominator == 0), None)
    if not places:
        return str(value)
    digits = str(abs(value.numerator) * 10**places // value.denominator).rjust(places + 1, '0')
    return f'{"-" if value < 0 else ""}{digits[:-places]}.{digits[-places:]}'


def rounded(value: float, digits: int) -> Fraction:
    """Return the decimal with so many significant digits that is nearest to a finite float."""
    return Fraction(f'{value:.{digits - 1}e}')
