"""The units that headers name."""

from __future__ import annotations

import math
import re

# Nanoseconds in each unit of time.
TIME_UNITS = {
    word: size
    for size, words in (
        (1, 'ns nsec nsecs nanos nanosec nanosecond nanoseconds'),
        (10**3, 'us µs μs usec usecs micros microsecond microseconds'),
        (10**6, 'ms msec msecs millis millisecond milliseconds'),
        (10**9, 's sec secs second seconds'),
        (60 * 10**9, 'min mins minute minutes'),
        (3600 * 10**9, 'h hr hrs hour hours'),
        (86_400 * 10**9, 'd day days'),
    )
    for word in words.split()
}
DEGREE = math.pi / 180
_TO_SI = {
    word.lower(): size
    for size, words in (
        (1.0, 'rad rads radian radians m N Nm kg V A W J K Pa Hz T L C °C degC % 1 - m3 m³'),
        (DEGREE, 'deg degs degree degrees ° º dps'),
        (math.tau, 'rev revs turn turns rps'),
        (math.tau / 60, 'rpm'),
        (1e-6, 'um µm μm'),
        (1e-3, 'mm mrad mN mNm mV mA mW'),
        (1e-2, 'cm Ncm'),
        (1e3, 'km kN kNm kW kPa'),
        (1e2, 'hPa mbar'),
        (1e5, 'bar'),
        (0.0254, 'in inch'),
        (0.3048, 'ft'),
        (0.44704, 'mph'),
        (1 / 3.6, 'kph kmh'),
        (6894.757, 'psi'),
        (9.80665, 'g'),
    )
    for word in words.split()
}
_QUOTIENT = re.compile(r'([^/]+)(?:/([a-z]+)(\^?2|²)?)?')


def si_factor(unit: str) -> float | None:
    """Return what turns a value in this unit into SI units, or None for an unknown unit."""
    match = _QUOTIENT.fullmatch(re.sub(r'[ *·.]', '', unit).lower())
    if not match:
        return None
    above, below, squared = match.groups()
    size = _TO_SI.get(above) or TIME_UNITS.get(above, 0) / 1e9
    per = TIME_UNITS.get(below, 0) / 1e9 if below else 1.0
    return size / per ** (2 if squared else 1) if size and per else None
