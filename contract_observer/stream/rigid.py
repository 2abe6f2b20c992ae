"""Rigid motions in plain Python, which at this size is faster than numpy."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from contract_observer.stream.fields import quaternion_of

Vector = tuple[float, float, float]


class Quaternion(NamedTuple):
    """A rotation."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    w: float = 1.0

    @staticmethod
    def of_angles(roll: float, pitch: float, yaw: float) -> Quaternion:
        """Return the rotation by these angles about fixed axes."""
        return Quaternion(*quaternion_of(roll, pitch, yaw))

    @staticmethod
    def unit(x: float, y: float, z: float, w: float) -> Quaternion | None:
        """Return these numbers at length one, or None if they are no rotation."""
        length = math.hypot(x, y, z, w)
        if not 1e-9 < length < math.inf:
            return None
        return Quaternion(x / length, y / length, z / length, w / length)

    def times(self, other: Quaternion) -> Quaternion:
        """Return the rotation by `other` and then by this."""
        (x, y, z, w), (a, b, c, d) = self, other
        return Quaternion(
            w * a + x * d + y * c - z * b,
            w * b + y * d + z * a - x * c,
            w * c + z * d + x * b - y * a,
            w * d - x * a - y * b - z * c,
        )

    def inverse(self) -> Quaternion:
        """Return the rotation back."""
        return Quaternion(-self.x, -self.y, -self.z, self.w)

    def turn(self, vector: Vector) -> Vector:
        """Return the rotated vector."""
        axis = self.x, self.y, self.z
        once = _cross(axis, vector)
        return _plus(_plus(vector, 2 * self.w, once), 2, _cross(axis, once))


class Pose(NamedTuple):
    """Where a child frame is in its parent."""

    position: Vector
    rotation: Quaternion

    @staticmethod
    def of_message(pose: Any) -> Pose | None:
        """Return a geometry_msgs/Pose, or None if it is not finite or has no rotation."""
        position, q = vector_of(pose.position), pose.orientation
        rotation = Quaternion.unit(float(q.x), float(q.y), float(q.z), float(q.w))
        return Pose(position, rotation) if rotation and math.isfinite(sum(position)) else None

    def without(self, last: Pose) -> Pose:
        """Return the pose that gives this one when `last` follows it."""
        rotation = self.rotation.times(last.rotation.inverse())
        return Pose(_plus(self.position, -1, rotation.turn(last.position)), rotation)

    def toward(self, other: Pose, share: float) -> Pose:
        """Interpolate as tf2 does: along the straight line, and by the shortest turn."""
        x, y, z, w = self.rotation.inverse().times(other.rotation)
        sine = math.hypot(x, y, z)
        half = share * math.atan2(sine, abs(w))
        factor = math.copysign(1, w) * math.sin(half) / sine if sine else 0.0
        part = Quaternion(factor * x, factor * y, factor * z, math.cos(half))
        line = _plus(other.position, -1, self.position)
        return Pose(_plus(self.position, share, line), self.rotation.times(part))

    def moved(self, linear: Vector, angular: Vector, seconds: float) -> Pose:
        """Return the pose after a time at a constant twist, which is along the child's axes."""
        rate = math.hypot(*angular)
        angle = rate * seconds
        if abs(angle) < 1e-7:
            return self._replace(position=_plus(self.position, seconds, self.rotation.turn(linear)))
        axis = angular[0] / rate, angular[1] / rate, angular[2] / rate
        once, sine = _cross(axis, linear), math.sin(angle / 2)
        mean = _plus(linear, 2 * sine * sine / angle, once)
        mean = _plus(mean, 1 - math.sin(angle) / angle, _cross(axis, once))
        turn = Quaternion(sine * axis[0], sine * axis[1], sine * axis[2], math.cos(angle / 2))
        position = _plus(self.position, seconds, self.rotation.turn(mean))
        return Pose(position, self.rotation.times(turn))


def vector_of(message: Any) -> Vector:
    """Return a Point or a Vector3."""
    return float(message.x), float(message.y), float(message.z)


def _plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
