"""Paths into messages: `twist.twist.linear.x`, `data[2]`, `position[hinge]`, `orientation.yaw`."""

import dataclasses
import math
import numbers
import re
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from contract_observer.errors import InputError

EULER_ANGLES = ('roll', 'pitch', 'yaw')
GEODETIC = ('latitude', 'longitude', 'altitude')
LOCAL_AXES = ('east', 'north', 'up')  # of a NavSatFix, about a datum
# An element is named by a list beside its array or further out, or else by a field of its own.
NAME_LISTS = ('name', 'names', 'joint_names', 'interface_names')
NAME_FIELDS = ('name', 'child_frame_id')
UNNAMED = 'this message does not name its elements. Use a number: [0].'

# From the messages so far on a path, the array's name in the last, and an element: its position.
Locate = Callable[[list[Any], str, int | str], int]

_FIX = ('header', 'status', *GEODETIC, 'position_covariance', 'position_covariance_type')
_STEP = re.compile(
    r"""([A-Za-z]\w*)(?:\[\s*(?:(\d{1,6})|'([^']+)'|"([^"]+)"|([^\[\]'"]*[^\[\]'"\s]))\s*\])?"""
)


class PathStep(NamedTuple):
    """One attribute, and the number or the name of an element if it is an array."""

    attribute: str
    element: int | str | None


class Absent(Exception):
    """This message lacks the element, though its type could hold it."""

    def __init__(self, cause: str, names: Sequence[str] | None = None) -> None:
        super().__init__(cause)
        self.names = names  # the names that the message has, if the wanted one is not among them


class DeclaredAbsent(Exception):
    """The message says that a field holds no value. That is no fault of the configuration."""


@dataclasses.dataclass(frozen=True)
class FieldPath:
    """A path to one number in a message."""

    text: str
    steps: tuple[PathStep, ...] = dataclasses.field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, 'steps', _parse(self.text))

    def __str__(self) -> str:
        return self.text

    def read(self, message: Any) -> float:
        """Return the number. Raise Absent, or InputError if the type has no such number."""
        return float(self.follow(message, self._find)[0])

    def find(self, message: Any) -> tuple[float, list[Any]]:
        """Return what `read` does, and the messages on the way to it."""
        value, holders, _ = self.follow(message, self._find)
        return float(value), holders

    def follow(self, message: Any, locate: Locate) -> tuple[Any, list[Any], int | None]:
        """Return the number, the messages on the way to it, and its position if it is in an array.

        `locate` gives the position of each element that the path names.
        """
        value, holders, position = self._walk(message, locate)
        self._require_number(value)
        return value, holders, position

    def locate(self, message: Any) -> tuple[Any, list[Any]]:
        """Return the path's end, of whatever type, and the messages on the way to it."""
        return self._walk(message, self._find)[:2]

    def _walk(self, message: Any, locate: Locate) -> tuple[Any, list[Any], int | None]:
        value, holders, position = message, [], None
        for attribute, index in self.steps:
            holders.append(value)
            value, position = self._child(value, attribute), None
            if index is not None:
                if not is_array(value):
                    raise self.error(f"'{attribute}' is not an array. Remove its brackets.")
                position = locate(holders, attribute, index)
                value = getattr(holders[-1], attribute)[position]  # `locate` may replace the array
        return value, holders, position

    def getter(self) -> Callable[[Any], float]:
        """Return `read` without its checks, for a type that has passed them.

        Where an element is absent it raises Absent, IndexError, ValueError or AttributeError.
        """
        *outer, (last, index) = self.steps
        if last in EULER_ANGLES or any(step.element is not None for step in outer):
            return self.read
        get = attrgetter('.'.join(step.attribute for step in self.steps))
        if index is None:
            return get
        if isinstance(index, int):
            return lambda message: get(message)[index]
        return lambda message: get(message)[message.name.index(index)]

    def error(self, cause: str) -> InputError:
        """Return an error that names this path."""
        return InputError(f"field '{self.text}': {cause}")

    def _child(self, holder: Any, attribute: str) -> Any:
        """Return a field of `holder`, or one of its `derived_names`."""
        names = field_names(holder)
        if attribute in names:
            return getattr(holder, attribute)
        names += derived_names(holder)
        if attribute in names:
            if attribute in LOCAL_AXES:
                return math.nan  # it takes a datum, which readers and writers have
            return euler_angles(holder)[EULER_ANGLES.index(attribute)]
        if is_array(holder):
            raise self.error(f"choose an element of the array before '{attribute}', as in [0].")
        if not names:
            raise self.error(f"what comes before '{attribute}' has no fields. End the path there.")
        raise self.error(
            f"{type_name(holder)} has no field '{attribute}'. It has: {', '.join(names)}."
        )

    def _require_number(self, value: Any) -> None:
        """Raise InputError unless the path's end, `value`, is a number."""
        if isinstance(value, (numbers.Real, np.bool_)):
            return
        if is_array(value):
            raise self.error('it is an array. Choose an element, as in [0] or [joint_name].')
        names = field_names(value) + derived_names(value)
        if names:
            raise self.error(f'it is a {type_name(value)}. Add one of: {", ".join(names)}.')
        raise self.error(f'it holds {type(value).__name__}, not a number.')

    def _find(self, holders: list[Any], attribute: str, index: int | str) -> int:
        array = getattr(holders[-1], attribute)
        if isinstance(index, str):
            if (names := element_names(array, holders)) is None:
                raise self.error(UNNAMED)
            if index not in names:
                raise Absent(f"there is no '{index}'", names)
            index = names.index(index)
        if index >= len(array):
            size = f'has only {len(array)} elements' if len(array) else 'is empty'
            raise Absent(f"'{attribute}' {size}")
        return index


def _parse(text: str) -> tuple[PathStep, ...]:
    steps, position, path = [], 0, text.strip()
    while match := _STEP.match(path, position):
        attribute, number, *names = match.groups()
        name = next((name for name in names if name), None)
        steps.append(PathStep(attribute, int(number) if number else name))
        if match.end() == len(path):
            return tuple(steps)
        if path[match.end()] != '.':
            break
        position = match.end() + 1
    raise InputError(
        f'{text!r} is not a field path. '
        'Write it like twist.linear.x, data[2], position[hinge] or orientation.yaw.'
    )


_FIELD_NAMES: dict[type, tuple[str, ...]] = {}


def field_names(message: Any) -> tuple[str, ...]:
    """Return the fields of an rclpy message or a dataclass, without constants; () for others."""
    kind = type(message)
    if kind not in _FIELD_NAMES:
        names: list[str] = []
        if hasattr(message, 'get_fields_and_field_types'):
            names = list(message.get_fields_and_field_types())
        elif dataclasses.is_dataclass(message):
            names = [f.name for f in dataclasses.fields(message) if not _is_constant(f, message)]
        _FIELD_NAMES[kind] = tuple(name for name in names if name[0] != '_')
    return _FIELD_NAMES[kind]


def _is_constant(field: dataclasses.Field[Any], message: Any) -> bool:
    """In ROS 1 the case of a name does not tell. rosbags gives a default to constants alone."""
    has_default = field.default is not dataclasses.MISSING
    return has_default and (field.name.isupper() or hasattr(message, '__msgtype__'))


def type_name(message: Any) -> str:
    """Return the short name of a message's type, such as JointState."""
    return type(message).__name__.split('__')[-1]


def name_list(holders: Sequence[Any]) -> list[str] | None:
    """Return the list of element names in the innermost of `holders` that has one."""
    for holder in reversed(holders):
        for attribute in NAME_LISTS:
            names = getattr(holder, attribute, None)
            if isinstance(names, list):
                return names
    return None


def name_field(element: Any) -> str | None:
    """Return the field in which an array's element holds its own name, if it has one."""
    return next((key for key in NAME_FIELDS if hasattr(element, key)), None)


def element_names(array: Any, holders: Sequence[Any]) -> list[str] | None:
    """Return the names of an array's elements, or None if its message does not name them."""
    if (names := name_list(holders)) is not None:
        return names
    if not len(array):
        return [] if isinstance(array, list) else None  # a list may come to hold named messages
    key = name_field(array[0])
    return [getattr(element, key) for element in array] if key else None


def is_array(value: Any) -> bool:
    """Tell whether `value` is a ROS array: a list, an `array.array` or a numpy array."""
    return hasattr(value, '__len__') and not isinstance(value, (str, bytes))


def is_quaternion(value: Any) -> bool:
    """Tell whether `value` has just the fields of a quaternion."""
    return field_names(value) == ('x', 'y', 'z', 'w')


def is_fix(value: Any) -> bool:
    """Tell whether `value` has just the fields of a NavSatFix."""
    return field_names(value) == _FIX


def derived_names(value: Any) -> tuple[str, ...]:
    """Return what a path may name in a message besides its fields."""
    return EULER_ANGLES if is_quaternion(value) else LOCAL_AXES if is_fix(value) else ()


def euler_angles(q: Any) -> tuple[float, float, float]:
    """Return roll, pitch and yaw about fixed axes (REP 103); NaN for a quaternion of zeros."""
    x, y, z, w = float(q.x), float(q.y), float(q.z), float(q.w)
    norm = x * x + y * y + z * z + w * w
    if not 0 < norm < math.inf:
        return math.nan, math.nan, math.nan
    return (
        math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z),
        math.asin(max(-1.0, min(1.0, 2 * (w * y - x * z) / norm))),
        math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z),
    )


def set_euler_angles(q: Any, roll: float, pitch: float, yaw: float) -> None:
    """Make `q` the unit quaternion of these angles."""
    q.x, q.y, q.z, q.w = quaternion_of(roll, pitch, yaw)


def quaternion_of(roll: float, pitch: float, yaw: float) -> tuple[float, float, float, float]:
    """Return x, y, z and w of the unit quaternion of these angles."""
    cr, sr = math.cos(roll / 2), math.sin(roll / 2)
    cp, sp = math.cos(pitch / 2), math.sin(pitch / 2)
    cy, sy = math.cos(yaw / 2), math.sin(yaw / 2)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )
