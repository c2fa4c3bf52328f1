"""Times to come, as people type them: a date, or a span from now."""

import re
from contextlib import suppress
from datetime import UTC, datetime, tzinfo

from dateutil.relativedelta import relativedelta

from crackwatch.adapters.files.tables import dates
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.times import parse_time

_SPAN = re.compile(r"(?:in |\+)?(\d{1,5}(?:[.,]\d+)?) ?(h|hours?|d|days?|w|weeks?|mo|mon|months?|y|yrs?|years?)")
_IN_SHORT = re.compile(r"\+?(\d{1,6}(?:\.\d+)?) ?([smhdw])")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


def span_ahead(text: str, now: float, zone: tzinfo, times: int = 1) -> float | None:
    """So many times a span such as "7 months" from now, by the calendar. None if the text is no span."""
    if not (span := _SPAN.fullmatch(" ".join(text.lower().split()))):
        return None
    count, unit = times * float(span[1].replace(",", ".")), span[2][0]
    if unit in "hdw":
        return now + count * _SECONDS[unit]
    months, rest = divmod(count * (12 if unit == "y" else 1), 1)
    try:
        return (
            datetime.fromtimestamp(now, zone) + relativedelta(months=int(months), days=round(rest * 30))
        ).timestamp()
    except (ValueError, OverflowError):
        return None


def date_ahead(text: str, now: float, zone: tzinfo) -> float:
    """A date in the plant's time zone, or a span from now."""
    text = " ".join(text.split())
    try:
        if ahead := span_ahead(text, now, zone):
            return ahead
        if dates.shape(text) == "unix":
            return parse_time(text)
        if dates.shape(text) == "date":
            return dates.calendar_parser(dates.day_comes_first([(1, text)]), zone)(text) or 0.0
    except (ValueError, OverflowError):
        pass
    raise InputError(f'{quoted(text)} is no clear date. Give one such as 2027-03-01, or a span such as "7 months".')


def until_of(text: str, now: float) -> float:
    """For `--until`, which also takes seconds and minutes, such as 30m. A date with no zone is in UTC."""
    with suppress(InputError):
        return date_ahead(text, now, UTC)
    if span := _IN_SHORT.fullmatch(text):
        return now + float(span[1]) * _SECONDS[span[2]]
    with suppress(InputError):
        return parse_time(text)
    raise InputError(f"until is {quoted(text)}. Give a date such as 2027-03-01, or a span such as 8h or 30d.")
