"""What a message's definition says of a field: when it holds nothing, and where its variance is.

`holders` are the messages on the way to the field, and `steps` the path's steps, one for each.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from contract_observer.stream.fields import (
    EULER_ANGLES,
    GEODETIC,
    LOCAL_AXES,
    PathStep,
    field_names,
    is_array,
    is_fix,
    is_quaternion,
)

# Of sensor_msgs/NavSatStatus, and of a NavSatFix's position_covariance_type.
NOT_SET, NO_FIX, FIX = -2, -1, 0
COVARIANCE_UNKNOWN, COVARIANCE_KNOWN = 0, 3

_AXES = {'x': 0, 'y': 1, 'z': 2, 'roll': 0, 'pitch': 1, 'yaw': 2}
_HALVES = {'position': 0, 'linear': 0, 'orientation': 3, 'angular': 3}
# The reading that a lone `variance` is of, where its message has other numbers too.
_WITH_VARIANCE = {'range', 'temperature', 'fluid_pressure', 'illuminance', 'relative_humidity'}


class Disclaimer(NamedTuple):
    """How a message can say that a field is absent. `reason` takes the holder at `depth`."""

    depth: int
    reason: Callable[[Any], str]  # '' if the field is there


class Slot(NamedTuple):
    """A field's place in a covariance: the flat array, its side, and the field's row."""

    array: Any
    size: int
    row: int


def disclaimer(holders: Sequence[Any], steps: Sequence[PathStep]) -> Disclaimer | None:
    """Return how the message can declare this field absent, if it can."""
    last = steps[-1].attribute
    if last in (*GEODETIC, *LOCAL_AXES) and is_fix(holders[-1]):
        return Disclaimer(len(steps) - 1, _no_altitude if last in ('altitude', 'up') else _no_fix)
    group = steps[-2].attribute if len(steps) > 1 else ''
    if group in _IMU and f'{group}_covariance' in field_names(holders[-2]):
        return Disclaimer(len(steps) - 2, _IMU[group])
    return None


def _no_fix(fix: Any) -> str:
    status = fix.status.status
    if status == NO_FIX:
        return 'the receiver has no fix'
    # Some receivers count longitude from 0 to 360.
    if not (abs(fix.latitude) <= 90 and -180 <= fix.longitude <= 360):
        return 'the fix has no valid latitude and longitude'
    # A driver from before Jazzy may leave the status alone, so only a blank message is refused.
    if status == NOT_SET and fix.latitude == fix.longitude == 0:
        return 'the fix is not filled in'
    return ''


def _no_altitude(fix: Any) -> str:
    return _no_fix(fix) or ('' if math.isfinite(fix.altitude) else 'the fix has no altitude')


def _not_measured(covariance: str, imu: Any) -> str:
    if getattr(imu, covariance)[0] == -1:
        return f'the IMU does not give it: its {covariance} starts with -1'
    return ''


_IMU = {
    group: partial(_not_measured, f'{group}_covariance')
    for group in ('orientation', 'angular_velocity', 'linear_acceleration')
}


def covariance_slot(holders: Sequence[Any], steps: Sequence[PathStep]) -> Slot | None:
    """Return the field's place in its message's covariance, if it has one."""
    axis = steps[-1].attribute
    if is_fix(holders[-1]):
        row = {'east': 0, 'north': 1, 'up': 2, 'altitude': 2}.get(axis)
        return None if row is None else Slot(holders[-1].position_covariance, 3, row)
    if len(steps) < 2 or axis not in _AXES or is_quaternion(holders[-1]) != (axis in EULER_ANGLES):
        return None
    group = steps[-2].attribute
    own = getattr(holders[-2], f'{group}_covariance', ())  # as in Imu
    if len(own) == 9:
        return Slot(own, 3, _AXES[axis])
    shared = getattr(holders[-3], 'covariance', ()) if len(steps) > 2 else ()  # as in Odometry
    if len(shared) == 36 and group in _HALVES:
        return Slot(shared, 6, _HALVES[group] + _AXES[axis])
    return None


def has_lone_variance(holders: Sequence[Any], steps: Sequence[PathStep]) -> bool:
    """Tell whether a number called `variance` stands beside the field, and is that field's."""
    holder, (name, element) = holders[-1], steps[-1]
    others = set(field_names(holder)) - {'header'}
    if 'variance' not in others or element is not None or is_array(holder.variance):
        return False
    return name in _WITH_VARIANCE or others - {'variance'} == {name}


def variance(holders: Sequence[Any], steps: Sequence[PathStep]) -> float | None:
    """Return the variance that the message gives the field; None if its type has no such place."""
    if slot := covariance_slot(holders, steps):
        if is_fix(holders[-1]) and holders[-1].position_covariance_type == COVARIANCE_UNKNOWN:
            return 0.0
        return float(slot.array[slot.row * (slot.size + 1)])
    return float(holders[-1].variance) if has_lone_variance(holders, steps) else None
