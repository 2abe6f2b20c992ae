"""Metres east, north and up about a point on the WGS 84 ellipsoid."""

from __future__ import annotations

import math
from collections.abc import Sequence

Triple = tuple[float, float, float]

SIMULATED = (45.0, 10.0, 0.0)  # where a simulation takes place, unless it is given a datum

_RADIUS = 6378137.0  # at the equator
_FLATTENING = 1 / 298.257223563
_E2 = _FLATTENING * (2 - _FLATTENING)  # the eccentricity, squared


class Datum:
    """The origin of east, north and up, which all the readers and writers of a node share.

    `origin` is a latitude and a longitude in degrees, and perhaps an altitude in metres. Without
    it, the first fix that is offered sets it.
    """

    def __init__(self, origin: Sequence[float] | None = None) -> None:
        self.origin: Triple | None = None
        self._source = 'as given'
        self._has_altitude = True
        if origin is not None:
            self._place(*origin)

    def offer(self, latitude: float, longitude: float, altitude: float, topic: str) -> None:
        """Take from a valid fix whatever is not set yet. Its altitude may be NaN."""
        if self.origin is None:
            self._place(latitude, longitude)
            self._source, self._has_altitude = f"from the first fix on '{topic}'", False
        if self.origin and not self._has_altitude and math.isfinite(altitude):
            # The origin moves along its own vertical, which leaves east and north as they are.
            self._place(*self.origin[:2], altitude)
            self._has_altitude = True

    @property
    def has_altitude(self) -> bool:
        """Whether `up` has its origin yet."""
        return self.origin is not None and self._has_altitude

    def describe(self) -> str:
        """Say where the origin is, and what set it."""
        if self.origin is None:
            return 'not set: no subscribed fix has been valid'
        latitude, longitude, altitude = self.origin
        height = f'altitude {altitude:.3f} m' if self._has_altitude else 'no altitude'
        return f'latitude {latitude:.9f}, longitude {longitude:.9f}, {height}, {self._source}'

    def local(self, latitude: float, longitude: float, altitude: float) -> Triple:
        """Return a point's east, north and up. The origin must be set."""
        point = _earth_fixed(latitude, longitude, altitude)
        x, y, z = (ours - origin for ours, origin in zip(point, self._centre))
        east, north, up = (a * x + b * y + c * z for a, b, c in self._axes)
        return east, north, up

    def geodetic(self, east: float, north: float, up: float) -> Triple:
        """Return a point's latitude, longitude and altitude. The origin must be set."""
        return _geodetic(
            *(o + e * east + n * north + u * up for o, e, n, u in zip(self._centre, *self._axes))
        )

    def _place(self, latitude: float, longitude: float, altitude: float = 0.0) -> None:
        self.origin = (latitude, longitude, altitude)
        self._centre = _earth_fixed(latitude, longitude, altitude)
        (sin, cos), (sin_east, cos_east) = _sin_cos(latitude), _sin_cos(longitude)
        self._axes = (
            (-sin_east, cos_east, 0.0),
            (-sin * cos_east, -sin * sin_east, cos),
            (cos * cos_east, cos * sin_east, sin),
        )


def _sin_cos(degrees: float) -> tuple[float, float]:
    return math.sin(math.radians(degrees)), math.cos(math.radians(degrees))


def _earth_fixed(latitude: float, longitude: float, altitude: float) -> Triple:
    (sin, cos), (sin_east, cos_east) = _sin_cos(latitude), _sin_cos(longitude)
    normal = _RADIUS / math.sqrt(1 - _E2 * sin * sin)
    off_axis = (normal + altitude) * cos
    return off_axis * cos_east, off_axis * sin_east, (normal * (1 - _E2) + altitude) * sin


def _geodetic(x: float, y: float, z: float) -> Triple:
    off_axis = math.hypot(x, y)
    latitude = math.atan2(z, off_axis * (1 - _E2))
    for _ in range(6):  # each round gains over two digits, at the poles too
        sin = math.sin(latitude)
        latitude = math.atan2(z + _E2 * _RADIUS * sin / math.sqrt(1 - _E2 * sin * sin), off_axis)
    sin, cos = math.sin(latitude), math.cos(latitude)
    altitude = off_axis * cos + z * sin - _RADIUS * math.sqrt(1 - _E2 * sin * sin)
    return math.degrees(latitude), math.degrees(math.atan2(y, x)), altitude
