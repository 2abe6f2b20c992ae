"""Dates and times of day, as nanoseconds since 1970."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date

from contract_observer.stream.sample import SECOND

_DAY = 86_400 * SECOND
_MONTHS = ('jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec')
_DATE = r'(?P<a>\d{1,4})(?P<mark>[-/. ])(?P<b>\d\d?|[a-z]{3})(?P=mark)(?P<c>\d{1,4})'
_CLOCK = r'(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d))?(?:[.,](?P<fraction>\d+))?\s*(?P<half>[ap]m)?'
_ZONE = r'(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?'
_MOMENT = re.compile(rf'(?:{_DATE}(?:t|,?\s+|[_/-]|$))?(?:{_CLOCK}\s*{_ZONE})?', re.I)


def is_moment(text: str) -> bool:
    """Whether the text has the form of a date, a time of day or both."""
    return bool(text and _MOMENT.fullmatch(text))


class DateReader:
    """Reads one column's dates, in order. A date without a zone counts as UTC."""

    def __init__(self, head: Iterable[str]) -> None:
        """Take the order of day and month from the column's first cells, if they show it."""
        self._day_first: bool | None = None
        self._doubtful: tuple[str, ...] | None = None
        self._previous: int | None = None
        for match in filter(None, map(_MOMENT.fullmatch, head)):
            if match['a'] and len(match['a']) < 4 and match['b'].isdigit():
                if int(match['a']) > 12 or match['mark'] == '.':
                    self._day_first = True
                elif int(match['b']) > 12:
                    self._day_first = False

    @property
    def guessed(self) -> bool:
        """Whether a date such as 01/02/2024 was read as day first, for want of evidence."""
        return self._doubtful is not None

    def read(self, text: str) -> int:
        """Return nanoseconds. ValueError gives the cause."""
        match = _MOMENT.fullmatch(text)
        if not match:
            raise ValueError('is not a date like those above it. Write 2024-01-31 12:00:00.25')
        clock = _clock(match)
        if match['a']:
            return self._days(match) * _DAY + clock
        if self._previous is not None:
            # Without a date, a clock that falls by most of its range has rolled over.
            period = _DAY if match['s'] or not match['fraction'] else 3600 * SECOND
            clock += (self._previous - clock + period // 4) // period * period
        self._previous = clock
        return clock

    def _days(self, match: re.Match[str]) -> int:
        first, middle, last = parts = match['a'], match['b'].lower(), match['c']
        month = int(middle) if middle.isdigit() else dict(zip(_MONTHS, range(1, 13))).get(middle, 0)
        if len(first) == 4:
            year, day = int(first), int(last)
        elif len(last) == 4:
            year, day = int(last), int(first)
            if middle.isdigit() and self._day_first is False:
                day, month = month, day
            elif middle.isdigit() and self._day_first is None:
                self._require_one_day(parts)
        else:
            raise ValueError('has no four-digit year. Write dates as 2024-01-31')
        try:
            return (date(year, month, day) - date(1970, 1, 1)).days
        except ValueError:
            raise ValueError('is no date of the calendar. Write dates as 2024-01-31') from None

    def _require_one_day(self, parts: tuple[str, ...]) -> None:
        """The order of day and month cannot change any interval until the date changes."""
        self._doubtful = self._doubtful or parts
        if parts != self._doubtful:
            raise ValueError('may have the day or the month first. Write dates as 2024-01-31')


def _clock(match: re.Match[str]) -> int:
    hours, minutes, seconds = (int(match[part] or 0) for part in 'hms')
    if match['fraction'] and not match['s']:
        # 12:34.5 is how spreadsheets show minutes and seconds.
        hours, minutes, seconds = 0, hours, minutes
    if minutes > 59 or seconds > 60:
        raise ValueError('is no time of day')
    if match['half']:
        hours = hours % 12 + (12 if match['half'].lower() == 'pm' else 0)
    zone = int(match['zone_h'] or 0) * 60 + int(match['zone_m'] or 0)
    minutes += zone if match['sign'] == '-' else -zone
    fraction = int((match['fraction'] or '').ljust(9, '0')[:9])
    return ((hours * 60 + minutes) * 60 + seconds) * SECOND + fraction
