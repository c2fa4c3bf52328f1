"""Times as messages spell them."""

import math
import re
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from crackwatch.monitor.errors import InputError, quoted

_LATEST = 2.5e11
"""Near the end of year 9999."""
_HOUR_24 = re.compile(r"(?<=[T ])24(?=:[0-5]\d(?!\d)|00(?:00)?(?:Z|$))")
DAY_S, YEAR_HOURS = 86400.0, 8766.0
YEAR_S, CENTURY_HOURS = 3600 * YEAR_HOURS, 100 * YEAR_HOURS
"""No date is given beyond a century."""
ENDLESS_CYCLES = 1e14
"""Only a crack that does not grow has so many."""


def from_unix(number: float) -> float:
    """Seconds, or ms, µs or ns where the size leaves no doubt: any date from 2001 to 2286."""
    if 0 <= number <= _LATEST:
        return number
    for per_second in (1e9, 1e6, 1e3):
        if 1e9 <= number / per_second < 1e10:
            return number / per_second
    return min(max(number, 0.0), _LATEST)


def zone_named(name: str) -> tzinfo:
    try:
        return UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"{quoted(name)} is not a time zone. Give one such as Europe/Berlin.") from None


class Twice(float):
    """A local time in the hour that repeats when the clocks go back: its first instant, and the `later` one."""

    later: float


def in_zone(moment: datetime, zone: tzinfo) -> float:
    """`zone` serves a time that names none."""
    if moment.tzinfo:
        return from_unix(moment.timestamp())
    first = from_unix(moment.replace(tzinfo=zone).timestamp())
    if zone is UTC or (later := moment.replace(tzinfo=zone, fold=1).timestamp()) <= first:
        return first
    twice = Twice(first)
    twice.later = later
    return twice


def without_24(text: str) -> tuple[str, timedelta]:
    """24:00 is 00:00 of the next day. Gives the text with 00 in its place, and the day to add."""
    changed, count = _HOUR_24.subn("00", text, 1)
    return changed, timedelta(days=count)


def parse_time(value: Any, zone: tzinfo = UTC) -> float:
    """ISO 8601 or Unix time. `zone` serves a time that names none."""
    if type(value) is float and 0 <= value <= _LATEST:
        return value
    try:
        if isinstance(value, str) and not value.replace(".", "", 1).isdigit():
            text, ahead = without_24(value.strip().upper().replace(" UTC", "Z"))
            return in_zone(datetime.fromisoformat(text) + ahead, zone)
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return from_unix(number)
    except (ValueError, TypeError, OverflowError):
        pass
    raise InputError(f"time is {quoted(value)}, but must be ISO 8601 (2026-03-01T10:15:00Z) or Unix time")


def moment_of(time: float | None) -> datetime | None:
    """None for 0, which is no clock at all."""
    return datetime.fromtimestamp(time if time < _LATEST else _LATEST, UTC) if time else None


def iso(time: float | None) -> str | None:
    text: str | None = msgspec.to_builtins(moment_of(time))
    return text


def duration(hours: float) -> str:
    """As one would say it."""
    if hours < 1 / 60:
        return "under a minute" if hours else "no time"
    for limit, size, unit in ((1.5, 1 / 60, "minute"), (48, 1, "hour"), (2400, 24, "day"), (17532, 730.5, "month")):
        if hours < limit:
            return f"{round(hours / size)} {unit}{'' if round(hours / size) == 1 else 's'}"
    return f"{hours / YEAR_HOURS:.0f} years" if hours < CENTURY_HOURS else "over 100 years"


def calendar_day(time: float) -> str:
    day = datetime.fromtimestamp(min(time, _LATEST), UTC)
    return f"{day.day} {day:%B %Y}"
