"""Writes a table of floats as `repr` would, but a whole array at a time.

`repr` gives the fewest digits that read back as the same float, and takes as long for three floats
as the observer's step. Here each float is scaled exactly to an integer of 17 digits, and rounded to
15 or 16 if that stays nearer to it than to its neighbours. Any float that needs an exponent, or for
which the choice is close, is left to `repr`.
"""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from contract_observer.stream.block import Floats, Integers

_LEAST, _MOST = -4, 14  # Powers of ten of the first digit.
_POWERS = np.array([float(f'1e{power}') for power in range(_LEAST, _MOST + 1)])
_SCALES = np.array([float(10 ** (16 - power)) for power in range(_LEAST, _MOST + 1)])
_CLOSE = 1e-9
_AT_ONCE = 3000  # Values, whose arrays then stay in the cache.
# A cell holds its digits twice: for before the point, and for after it. Zero bytes are left out.
_DIGITS, _CELL = 20, 40
_SEPARATOR, _SIGN, _FIRST, _POINT = 0, 1, 3, 19


def table_text(table: Floats, delimiter: str) -> str:
    """Return a line for each row, with `repr` of each value."""
    rows = max(1, _AT_ONCE // table.shape[1])
    return ''.join([_text(table[k : k + rows], delimiter) for k in range(0, len(table), rows)])


def _text(table: Floats, delimiter: str) -> str:
    values = table.ravel()
    is_plain = (np.abs(values) >= _POWERS[0]) & (np.abs(values) < 10 * _POWERS[-1])
    sizes = np.where(is_plain, np.abs(values), 1.0)
    powers = _POWERS.searchsorted(sizes, 'right') - 1
    digits, is_sure = _shortest(sizes, _SCALES[powers])
    cells = _cells(digits, powers)
    cells[:, _SIGN] = (values < 0) * np.uint8(ord('-'))
    if len(others := np.flatnonzero(~(is_plain & is_sure))):
        texts = np.array(list(map(repr, values[others].tolist())), f'S{_CELL - 1}')
        cells[others, _SIGN:] = texts.view(np.uint8).reshape(len(others), -1)
    cells[:, _SEPARATOR] = ord(delimiter)
    cells[:: table.shape[1], _SEPARATOR] = ord('\n')
    return cells.tobytes().translate(None, b'\0')[1:].decode() + '\n'


def _shortest(sizes: Floats, scales: Floats) -> tuple[Integers, NDArray[np.bool_]]:
    """Return size * scale with as many zeros at its end as can be, and whether that is certain."""
    (a, b), (c, d), product = _halves(sizes), _halves(scales), sizes * scales
    lost = a * c - product + a * d + b * c + b * d  # Dekker's exact product
    whole = product.astype(np.int64)
    hundreds = whole // 100 * 100
    rest = (whole - hundreds) + lost
    fraction, exponent = np.frexp(sizes)
    reach = np.ldexp(scales, exponent - 54)  # Half the way to the next float.
    best = np.rint(rest)
    is_sure = np.abs(rest - best) < 0.5 - _CLOSE
    for unit in (10, 100):
        rounded = np.rint(rest / unit) * unit
        distance = np.abs(rest - rounded)
        fits = distance < reach
        best = np.where(fits, rounded, best)
        is_sure = np.where(fits, distance < unit / 2 - _CLOSE, is_sure)
        is_sure &= np.abs(distance - reach) > _CLOSE
    # Below a power of two the floats are twice as dense.
    return hundreds + best.astype(np.int64), is_sure & ((fraction != 0.5) | (best == rest))


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Split floats into two of 26 bits each, whose products are exact."""
    spread = values * (2.0**27 + 1)
    high = spread - (spread - values)
    return high, values - high


def _cells(digits: Integers, powers: Integers) -> NDArray[np.uint8]:
    quartets, zeros_of, masks = _tables()
    words = np.empty((len(digits), _CELL // 4), np.uint32)
    zeros = np.zeros(len(digits), np.int64)
    for place in range(_DIGITS // 4):
        unit = 10 ** (_DIGITS - 4 - 4 * place)
        quartet = digits // unit
        digits = digits - quartet * unit
        words[:, place] = words[:, place + _DIGITS // 4] = quartets[quartet]
        zeros = zeros_of[quartet] + zeros * (quartet == 0)
    cells = words.view(np.uint8)
    cells[:, _POINT - 1], cells[:, _POINT] = ord('0'), ord('.')
    cells &= masks.take(powers * _DIGITS + zeros, axis=0)
    return cells


@functools.cache
def _tables() -> tuple[NDArray[np.uint32], Integers, NDArray[np.uint8]]:
    """Return the text and the trailing zeros of 0000 to 9999, and the bytes that a cell keeps."""
    texts = [f'{number:04}' for number in range(10_000)]
    masks = np.zeros((len(_POWERS), _DIGITS, _CELL), np.uint8)
    for power, by_zeros in enumerate(masks, _LEAST):
        point = _FIRST + power + 1
        by_zeros[:, _FIRST:point] = by_zeros[:, _POINT - (power < 0) : _POINT + 1] = 255
        for zeros, mask in enumerate(by_zeros):
            mask[_DIGITS + point : _DIGITS + max(_DIGITS - zeros, point + 1)] = 255
    zeros_of = np.array([4 - len(text.rstrip('0')) for text in texts])
    return np.frombuffer(''.join(texts).encode(), np.uint32), zeros_of, masks.reshape(-1, _CELL)
