"""Put signals into one topic's message."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from contract_observer.errors import InputError
from contract_observer.stream.datum import Datum
from contract_observer.stream.definitions import FIX, covariance_slot, disclaimer
from contract_observer.stream.fields import (
    EULER_ANGLES,
    LOCAL_AXES,
    UNNAMED,
    FieldPath,
    PathStep,
    field_names,
    is_fix,
    is_quaternion,
    name_field,
    name_list,
    set_euler_angles,
    type_name,
)
from contract_observer.stream.fixes import FixWriter
from contract_observer.stream.parameters import Binding
from contract_observer.stream.sample import SECOND

# Makes a blank element for the array `attribute` of a message.
ElementFactory = Callable[[Any, str], Any]

# Stands for an infinite variance, which would turn a subscriber's arithmetic into NaN.
UNKNOWN_VARIANCE = 1e9


class TopicWriter:
    """Fills one message again and again: `write` returns the same object each time.

    `message` is a blank of the topic's type, and `names` the order of the values to come. Arrays
    grow to fit and joints are named. `make_element` is needed only for arrays of messages.
    East, north and up are about `datum`. Until that is set, a NavSatFix says that it has no fix.
    """

    def __init__(
        self,
        bindings: Sequence[Binding],
        message: Any,
        names: Sequence[str],
        make_element: ElementFactory = lambda holder, attribute: 0.0,
        datum: Datum | None = None,
    ) -> None:
        self.message, self.datum = message, datum
        self._fixes: dict[int, FixWriter] = {}
        self._make_element = make_element
        self._stamp = getattr(getattr(message, 'header', message), 'stamp', None)
        self._quaternions: dict[int, tuple[Any, list[float]]] = {}
        self._setters: list[tuple[Callable[[float], None], int, float, float]] = []
        self._covariances: list[tuple[Any, int, int, int, float]] = []
        # Growing a numpy array replaces it, so every array gets its size before any is bound.
        for binding in [*bindings, *bindings]:
            self._reach(binding)
        taken: dict[tuple[PathStep, ...], str] = {}
        for binding in bindings:
            other = taken.setdefault(binding.field.steps, binding.name)
            if other != binding.name:
                raise InputError(f'{other} and {binding.name} both go to {binding.field}.')
            index = list(names).index(binding.name)
            self._setters.append((self._setter(binding), index, binding.scale, binding.offset))
            self._set_frames(binding)
        self._bind_fixes(bindings)
        self._bind_covariances(bindings, list(names))
        self.used = [index for _, index, _, _ in self._setters]  # which of the values it writes

    @property
    def has_covariance(self) -> bool:
        """Whether the message has a covariance for any of its bound fields."""
        return bool(self._covariances)

    def write(self, values: Sequence[float], stamp: int) -> Any:
        """Fill in the values and the stamp. Raise OverflowError if a field cannot hold one."""
        for put, index, scale, offset in self._setters:
            put(values[index] * scale + offset)
        for quaternion, angles in self._quaternions.values():
            set_euler_angles(quaternion, *angles)
        for fix in self._fixes.values():
            fix.write(self.datum)
        if self._stamp is not None:
            self._stamp.sec, self._stamp.nanosec = divmod(stamp, SECOND)
        return self.message

    def write_covariance(self, covariance: Sequence[Sequence[float]]) -> None:
        """Fill in a covariance given in the order of `names`. Names beyond its size are left."""
        for array, position, row, column, scale in self._covariances:
            if max(row, column) < len(covariance):
                entry = covariance[row][column] * scale
                array[position] = UNKNOWN_VARIANCE if entry == math.inf else entry
        for fix in self._fixes.values():
            fix.complete_covariance(UNKNOWN_VARIANCE)

    def _reach(self, binding: Binding) -> tuple[Any, list[Any], int | None]:
        """Follow the path, and make each element on it that is not there yet."""
        try:
            return binding.field.follow(self.message, partial(self._element, binding.field))
        except InputError as error:
            raise binding.error(error) from None

    def _element(
        self, path: FieldPath, holders: list[Any], attribute: str, index: int | str
    ) -> int:
        holder = holders[-1]
        if isinstance(index, int):
            self._grow(path, holder, attribute, index + 1)
            return index
        names = name_list(holders)
        if names is not None:
            if index not in names:
                names.append(index)
            self._grow(path, holder, attribute, len(names))
            return names.index(index)
        array = getattr(holder, attribute)
        blank = self._make_element(holder, attribute) if isinstance(array, list) else None
        if (key := name_field(blank)) is None:
            raise path.error(UNNAMED)
        if all(getattr(element, key) != index for element in array):
            setattr(blank, key, index)
            array.append(blank)
        return [getattr(element, key) for element in array].index(index)

    def _grow(self, path: FieldPath, holder: Any, attribute: str, size: int) -> None:
        array = getattr(holder, attribute)
        if (lacking := size - len(array)) <= 0:
            return
        if isinstance(array, list):
            array.extend(self._make_element(holder, attribute) for _ in range(lacking))
        elif not isinstance(array, np.ndarray):
            array.extend([0] * lacking)
        elif hasattr(holder, 'get_fields_and_field_types'):  # rclpy: numpy means a fixed size
            raise path.error(f"'{attribute}' has only {len(array)} elements.")
        else:
            setattr(holder, attribute, np.pad(array, (0, lacking)))

    def _setter(self, binding: Binding) -> Callable[[float], None]:
        present, holders, position = self._reach(binding)
        holder, attribute = holders[-1], binding.field.steps[-1].attribute
        put: Callable[[Any], None] = partial(setattr, holder, attribute)
        if position is not None:
            put = partial(getattr(holder, attribute).__setitem__, position)
        elif is_quaternion(holder) and attribute in EULER_ANGLES:
            _, angles = self._quaternions.setdefault(id(holder), (holder, [0.0, 0.0, 0.0]))
            put = partial(angles.__setitem__, EULER_ANGLES.index(attribute))
        elif is_fix(holder) and attribute in LOCAL_AXES:
            fix = self._fixes.setdefault(id(holder), FixWriter(holder))
            put = partial(fix.local.__setitem__, LOCAL_AXES.index(attribute))
        if isinstance(present, (bool, np.bool_)):
            return lambda value: put(value >= 0.5)
        if isinstance(present, (int, np.integer)):
            return lambda value: put(round(value))
        return put

    def _set_frames(self, binding: Binding) -> None:
        for key, holder in (
            ('frame_id', getattr(self.message, 'header', None)),
            ('child_frame_id', self.message),
        ):
            if frame := getattr(binding, key):
                if key not in field_names(holder):
                    raise binding.error(f'{type_name(self.message)} has no {key}. Remove that key.')
                setattr(holder, key, frame)

    def _bind_fixes(self, bindings: Sequence[Binding]) -> None:
        for binding in bindings:
            steps, holders = binding.field.steps, self._reach(binding)[1]
            if is_fix(holders[-1]) and disclaimer(holders, steps):
                holders[-1].status.status = FIX
            for depth, holder in enumerate(holders):
                if fix := self._fixes.get(id(holder)):
                    fix.bound.add('.'.join(step.attribute for step in steps[depth:]))
                    if clash := fix.clash():
                        raise binding.error(clash)

    def _bind_covariances(self, bindings: Sequence[Binding], names: list[str]) -> None:
        slots = [
            (*slot, names.index(binding.name), binding.scale)
            for binding in bindings
            if (slot := covariance_slot(self._reach(binding)[1], binding.field.steps))
        ]
        for array, size, row, first, first_scale in slots:
            for other, _, column, second, second_scale in slots:
                if other is array:
                    entry = (array, row * size + column, first, second, first_scale * second_scale)
                    self._covariances.append(entry)
