"""Times as files spell them."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, tzinfo

from dateutil import parser as dateutil_parser
from dateutil import tz

from crackwatch.adapters.files.tables.numbers import MISSING, Ambiguous, looks_numeric
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.times import from_unix, in_zone, without_24

_NUMERIC_DATE = re.compile(r"(?:[A-Za-z]+,? )?(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"'?(?:[a-z]+,? )?(?:\d{{4}}([/.-])\d\d?\1\d\d?|\d\d?([/.-])\d\d?\2(?:\d{{4}}|\d\d)|\d{{8}}T\d{{4,6}}"
    rf"|\d\d?\.?[ -]{_MONTH}[ -]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})(?![\d.])",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(19[7-9]|20\d)\d(?![\d.,/-])")
_TIME_OF_DAY = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?")
_SPREADSHEET_DAYS = (36526, 73051)
"""The years 2000 to 2099, as a spreadsheet counts days."""
_SPREADSHEET_1970 = 25569
_ZONES = {
    **{"UTC": 0, "GMT": 0, "Z": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}


YEAR_ALONE = "a year with no day is taken as its 1 July, or the present year as its 1 January"


def is_year(cell: str) -> bool:
    return bool(_YEAR.fullmatch(cell.strip()))


def day_comes_first(cells: Iterable[tuple[int, str]], order: str | None = None) -> bool:
    """As the user's `order` says. Without one, it reads on until a date settles it."""
    if order:
        return order == "dmy"
    doubtful = None
    for line, cell in cells:
        if not (match := _NUMERIC_DATE.match(cell.strip())):
            if doubtful is None and re.search(r"\d{4}|\d:\d", cell):
                break
            continue
        first, second = int(match[1]), int(match[3])
        if first > 12 or second > 12 or match[2] == ".":
            return second <= 12
        if first != second and doubtful is None:
            doubtful = f"line {line}: {quoted(cell)} may be day/month or month/day"
    if doubtful:
        raise Ambiguous(f"{doubtful}. Give --date-order dmy or --date-order mdy.")
    return True


def _zone(name: str | None, offset: int | None) -> tzinfo | None:
    if offset is None and name and name not in _ZONES:
        raise ValueError(name)
    return None if offset is None and not name else tz.tzoffset(name, offset or 3600 * _ZONES.get(name or "", 0))


def calendar_parser(day_first: bool, zone: tzinfo) -> Callable[[str], float | None]:
    last, days = 0.0, 0

    def parse(cell: str) -> float | None:
        nonlocal last, days
        cell = cell.strip().lstrip("'")
        if cell.lower() in MISSING:
            return None
        if len(cell) == 4 and is_year(cell):
            cell += "-07-01" if int(cell) < date.today().year else "-01-01"
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            if clock := _TIME_OF_DAY.fullmatch(cell):
                seconds = 3600 * int(clock[1]) + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))
                days, last = days + (seconds < last - 43200), seconds
                return 86400 * days + seconds
            cell, ahead = without_24(cell)
            moment = _spelled(cell, day_first) + ahead
        return in_zone(moment, zone)

    return parse


def day_of(cell: str, day_first: bool) -> date:
    """Also from before 1970. A year of two digits is never in the future."""
    day = _spelled(cell, day_first).date()
    return day.replace(year=day.year - 100) if day > date.today() and str(day.year) not in cell else day


def _spelled(cell: str, day_first: bool) -> datetime:
    numeric = _NUMERIC_DATE.match(cell)
    if numeric and int(numeric[3 if day_first else 1]) > 12:
        raise Ambiguous(f"{quoted(cell)} has its day and month in another order than the dates before it")
    cell = re.sub(r"\b(?:GMT|UTC)(?=[-+]\d)", "", cell.replace("\u202f", " ").replace("\u00a0", " "))
    try:
        moment = dateutil_parser.parse(
            cell, default=datetime(1, 1, 1), dayfirst=bool(numeric) and day_first, tzinfos=_zone
        )
        if moment.year > 1:
            return moment
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{quoted(cell)} is not a date and time; ISO 8601 (2026-03-01 10:15) always works")


def shape(cell: str) -> str | None:
    """Whether the cell is plainly a "date", a "clock" time or a "unix" time."""
    if _DATE.match(cell):
        return "date"
    if re.fullmatch(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?", cell, re.IGNORECASE):
        return "clock"
    return "unix" if re.fullmatch(r"(1[2-9]|2[01])\d{8}(\d{3}){0,3}([.,]\d+)?", cell) else None


def is_numeric(cells: list[str]) -> bool:
    """Whether a column counts time. 20260301 is a date."""
    filled = [cell.strip() for cell in cells if cell.strip().lower() not in MISSING]
    compact = re.compile(r"20\d\d(0[1-9]|1[012])[0-3]\d(\d{6})?|\d\d?\.\d\d?\.\d{2,4}")
    return 2 * sum(looks_numeric(cell) and not compact.fullmatch(cell) for cell in filled) > len(filled)


def counting_parser(
    number: Callable[[str], float | None], first: float, has_unit: bool, start: float, zone: tzinfo
) -> Callable[[str], float | None]:
    """Unix time, a spreadsheet's days, or the time since `start`."""
    in_days = not has_unit and _SPREADSHEET_DAYS[0] <= first < _SPREADSHEET_DAYS[1]

    def parse(cell: str) -> float | None:
        if (value := number(cell)) is None:
            return None
        if not abs(value) < 1e20:
            raise InputError(f"{quoted(cell)} is not a time")
        if in_days:
            local = from_unix(round((value - _SPREADSHEET_1970) * 86400, 2))
            return in_zone(datetime.fromtimestamp(local, UTC).replace(tzinfo=None), zone)
        return from_unix(start + value)

    return parse


def moment_in(text: str, date_order: str | None, zone: tzinfo) -> float:
    """One date by itself."""
    day_first = day_comes_first([(1, text)], date_order)
    if not (shape(text) == "date" or is_year(text)) or (moment := calendar_parser(day_first, zone)(text)) is None:
        raise InputError(f"{quoted(text)} is not a date. Give one such as 2026-03-01.")
    return moment


def in_title(title: str) -> tuple[str, str]:
    """The date or the year that a column's title holds, and the rest of the title."""
    for at in [0, *(blank.end() for blank in re.finditer(r"[ (_]", title))]:
        match = _DATE.match(title, at) or _YEAR.match(title, at)
        if match and re.match(rf"\d|{_MONTH} ", match[0], re.IGNORECASE):  # another word is the title's own
            rest = re.sub(r"^T00:00:00|^\)", "", title[match.end() :])
            return match[0], f"{title[:at].removesuffix('(')} {rest}".strip(" _-:")
    return "", title
