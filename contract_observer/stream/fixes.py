"""Read and write a NavSatFix as east, north and up."""

import math
from typing import Any

from contract_observer.stream.datum import Datum
from contract_observer.stream.definitions import COVARIANCE_KNOWN, FIX, NO_FIX
from contract_observer.stream.fields import LOCAL_AXES, DeclaredAbsent


class FixReader:
    """Places the valid fixes of one topic about a datum, and sets that if it may."""

    def __init__(self, datum: Datum, topic: str, sets_datum: bool) -> None:
        self._datum, self._topic, self._sets_datum = datum, topic, sets_datum
        self._altitude: float | None = None

    def read(self, fix: Any, axis: str) -> float:
        """Return the metres along an axis. Raise DeclaredAbsent while it has no origin."""
        datum = self._datum
        latitude, longitude, altitude = map(float, (fix.latitude, fix.longitude, fix.altitude))
        if self._sets_datum:
            datum.offer(latitude, longitude, altitude, self._topic)
        if datum.origin is None or (axis == 'up' and not datum.has_altitude):
            raise DeclaredAbsent('no subscribed fix has set the datum')
        if math.isfinite(altitude):
            self._altitude = altitude
        else:  # east and north grow with the altitude, so the last one keeps them from jumping
            altitude = datum.origin[2] if self._altitude is None else self._altitude
        return datum.local(latitude, longitude, altitude)[LOCAL_AXES.index(axis)]


class FixWriter:
    """Fills one NavSatFix from `local`. It leaves alone the fields named in `bound`."""

    def __init__(self, fix: Any) -> None:
        self.fix = fix
        self.local = [0.0, 0.0, 0.0]
        self.bound: set[str] = set()

    def clash(self) -> str:
        """Say which of the bound fields cannot go together, if any."""
        if {'up', 'altitude'} <= self.bound:
            return 'up sets the altitude too. Publish only one of them.'
        if self.bound & {'latitude', 'longitude'}:
            return 'east, north and up set the latitude and longitude. Publish one kind only.'
        return ''

    def complete_covariance(self, unknown: float) -> None:
        """Mark the covariance as known once it has entries, with `unknown` on the other axes."""
        covariance = self.fix.position_covariance
        own = {LOCAL_AXES.index(axis) for axis in self.bound & set(LOCAL_AXES)}
        own |= {2} if 'altitude' in self.bound else set()
        if any(covariance[4 * row] for row in own):
            for row in {0, 1, 2} - own:
                covariance[4 * row] = unknown
            self.fix.position_covariance_type = COVARIANCE_KNOWN

    def write(self, datum: Datum | None) -> None:
        """Fill in the position, or say that there is no fix while there is no datum."""
        fix, status, position = self.fix, NO_FIX, (math.nan, math.nan, math.nan)
        if datum is not None and datum.origin is not None:
            status, position = FIX, datum.geodetic(*self.local)
        fix.latitude, fix.longitude = position[:2]
        if 'altitude' not in self.bound:
            fix.altitude = position[2]
        if 'status.status' not in self.bound:
            fix.status.status = status
