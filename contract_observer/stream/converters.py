"""Each takes a parameter's value as ROS typed it, or as text, and raises ValueError(wanted)."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from contract_observer.errors import InputError, excerpt
from contract_observer.stream.fields import GEODETIC, FieldPath, is_array


def text(value: Any) -> str:
    """Take text."""
    if not isinstance(value, str):
        raise ValueError('text; put it in quotes')
    return value


def flag(value: Any) -> bool:
    """Take true or false, in any of the spellings of ROS."""
    word = str(value).lower()
    if word not in ('true', 'yes', 'on', 'y', 'false', 'no', 'off', 'n'):
        raise ValueError('true or false')
    return word in ('true', 'yes', 'on', 'y')


def number_that(wanted: str, accept: Callable[[float], bool], kind: type = float) -> Callable:
    """Return a converter to a finite number that it accepts."""

    def convert(value: Any) -> float:
        try:
            number = float(str(value).replace('\N{MINUS SIGN}', '-'))
        except ValueError:
            raise ValueError(wanted) from None
        if not (math.isfinite(number) and accept(number) and kind(number) == number):
            raise ValueError(wanted)
        return kind(number)

    return convert


def one_of(*words: str) -> Callable:
    """Return a converter that takes one of some words."""

    def convert(value: Any) -> str:
        if value not in words:
            raise ValueError('one of ' + ', '.join(words))
        return value

    return convert


def topic(value: Any) -> str:
    """Take a topic's name."""
    if not re.fullmatch(r'(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*', text(value), re.ASCII):
        raise ValueError('a topic name, such as joint_states or /arm/imu')
    return value


def topic_or_none(value: Any) -> str:
    """Take a topic's name, or the empty text."""
    return value if value == '' else topic(value)


def message_type(value: Any) -> str:
    """Take a type, with or without msg in its name."""
    match = re.fullmatch(r'([A-Za-z]\w*)/(?:msg/)?([A-Za-z]\w*)', text(value), re.ASCII)
    if not match:
        raise ValueError('a message type, such as sensor_msgs/msg/JointState')
    return f'{match[1]}/msg/{match[2]}'


def field_path(value: Any) -> FieldPath:
    """Take a path into a message."""
    return FieldPath('y' if value is True else text(value))  # ROS reads a bare y as true


FINITE = number_that('a finite number', lambda x: True)
POSITIVE = number_that('a number above zero', lambda x: 0 < x < 1e15)


def noise(value: Any) -> float | str:
    """Take a standard deviation, or the word message."""
    wanted = 'message, or a standard deviation above zero'
    return value if value == 'message' else number_that(wanted, lambda x: 1e-15 < x < 1e15)(value)


DATUM = {
    'latitude': number_that('degrees, from -90 to 90', lambda x: abs(x) <= 90),
    'longitude': number_that('degrees, from -180 to 360', lambda x: -180 <= x <= 360),
    'altitude': number_that('metres, from -100000 to 100000', lambda x: abs(x) <= 1e5),
}


def datum(value: Any) -> tuple[float, ...]:
    """Take a latitude, a longitude and perhaps an altitude."""
    if not is_array(value) or isinstance(value, Mapping) or len(value) not in (2, 3):
        raise ValueError('[latitude, longitude] or [latitude, longitude, altitude]')
    numbers = []
    for key, number in zip(GEODETIC, [*value, 0.0]):
        try:
            numbers.append(DATUM[key](number))
        except ValueError as wanted:
            raise InputError(
                f'its {key} is {excerpt(str(number))}, but must be {wanted}.'
            ) from None
    return tuple(numbers)
