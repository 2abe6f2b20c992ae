"""Stamps that come from a counter of a few bytes, and fall back when it wraps."""

from contract_observer.stream.sample import GAP_PERIODS, NANOSECONDS

# Where a counter of time wraps, in nanoseconds, and what it then is.
WRAPS = {
    2**bits * NANOSECONDS[unit]: f'{bits}-bit count of {unit}'
    for bits, unit in ((32, 'ns'), (32, 'us'), (32, 'ms'), (24, 'us'), (24, 'ms'), (16, 'ms'))
}


def wrap_between(before: int, after: int, period: float, waited: int = 0) -> int:
    """Return the span of the counter whose wrap makes a usual step of these two stamps, or 0.

    `waited` is the time that is known to have passed, for a wrap within a gap.
    """
    for span in WRAPS:
        in_range = (after >= 0 and before < span) or -span <= 2 * after <= 2 * before < span
        longest = max(GAP_PERIODS * period, span / 1000) + waited
        if in_range and 0 < after + span - before <= min(longest, span / 4):
            return span
    return 0
