"""Messages as senders really spell them: keys that nearly are ours, and numbers as text.

A key is understood where it can mean only one thing. Any other that may matter gives a doubt, for the user to see.
"""

import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from crackwatch.monitor import units
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import quality, series
from crackwatch.monitor.events.fields import LOAD_RANGES, OTHER_UNITS, QUANTITIES, RANGES, TEXTS
from crackwatch.monitor.events.names import BY_KEY, squeezed
from crackwatch.monitor.times import parse_time

ORDINARY = frozenset(
    {*RANGES, *OTHER_UNITS, *TEXTS, *series.HISTOGRAM_KEYS, *series.SIGNALS}
    | {"time", "found", "method", "how", "quantity", "kind", "component", "specimen", "received"}
)
_MAY_MATTER = re.compile(
    r"crack|depth|length|stress|strain|load|force|pressure|bending|moment|torque|amplitude|range|ratio|cycl|count"
    r"|stroke|sample|time(?!out|zone|r)|stamp|^date|^[trn]$|^len$"
)
_HARMLESS = re.compile(r"uptime|runtime|payload|upload|download|account|country|rate$|duration|ration|cpu|^f?cnt$")
_QUALITY_KEYS = {"quality": False, "q": False, "opcquality": False, "statuscode": True, "valid": False}
"""Each, with whether 0 is good."""
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?|[-+]?(?i:nan|inf(?:inity)?))\s*(\D\S{0,11})?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_LIKE_A_TIME = re.compile(r"20\d\d-\d\d-\d\d|(1[6-9]|2[01])\d{8}(\d{3}){0,3}(\.\d+)?$")
_TIME_KEYS = {"time", "timestamp", "ts"}
_MAX_DOUBTS = 8


_WITH_UNIT = ("_mm", "_mpa", "_kn", "_knm", "_c")
_SAME = {squeezed(key): key for key in ORDINARY} | {k: f for k, f in BY_KEY.items() if not f.endswith(_WITH_UNIT)}
_BY_STEM = {k: f for k, f in BY_KEY.items() if f.endswith(_WITH_UNIT)} | {"cracklength": "crack length"}
"""Each is certain with a unit after it."""


def split_unit(text: str) -> tuple[float, str] | None:
    """ "12,3 mm" as 12.3 and "mm". None if it is no number, or if its comma may stand between thousands."""
    match = _NUMBER.fullmatch(text[:100].replace("−", "-").strip(" \t\r\n\0\u00a0"))
    if not match or _MAYBE_THOUSANDS.fullmatch(match[1]):
        return None
    return float(match[1].replace(",", ".")), match[2] or ""


def converted(field: str, value: float, unit: str) -> float:
    """From `unit` into the field's own."""
    if field == "temperature_c":
        if units.plain(unit) not in units.TEMPERATURES:
            raise InputError(f"{quoted(unit)} is not a unit of temperature. Known: °C, °F, K.")
        scale, offset = units.TEMPERATURES[units.plain(unit)]
        return value * scale + offset
    if not (quantity := QUANTITIES.get(field)):
        raise InputError(f"{field} takes no unit")
    return value * units.factor(quantity, unit)


def number(key: str, text: str) -> float | str:
    """The text as a number in the key's unit. Text that is none comes back, to be refused by its reader."""
    if not (split := split_unit(text)):
        return text
    field, factor = OTHER_UNITS.get(key, (key, 1.0))
    try:
        return converted(field, split[0], split[1]) / factor if split[1] else split[0]
    except InputError:
        return text


@lru_cache(4096)
def _meaning(key: str) -> tuple[str | None, str | None, bool]:
    """Our key or the nearest one, the unit that is spelled out, and whether the meaning is certain."""
    plain = squeezed(key.replace("µ", "u"))
    if plain in _SAME:
        return _SAME[plain], "", True
    for stem in sorted(_BY_STEM, key=len, reverse=True):
        field, unit = _BY_STEM[stem], plain.removeprefix(stem)
        if plain.startswith(stem) and (len(stem) > 1 or unit == "mm"):
            known = units.TEMPERATURES if field == "temperature_c" else units.UNITS[QUANTITIES.get(field) or "length"]
            if not unit or unit in known:
                return field, unit or None, True
    if _HARMLESS.search(plain):
        return None, None, False
    near = get_close_matches(plain, list(_SAME), 1, 0.8 if len(plain) > 4 else 0.88)
    if near and _SAME[near[0]] in ("id", "kind", "component", "specimen", "received", "quantity", "method", "how"):
        return None, None, False
    return _SAME[near[0]] if near else "" if _MAY_MATTER.search(plain) else None, None, False


def _is_time(value: Any) -> bool:
    """A count of seconds since a boot is none."""
    try:
        return parse_time(value) > 946_684_800 and parse_time(value) < 1e10
    except InputError:
        return False


def _looks_like_a_time(value: Any) -> bool:
    return isinstance(value, str | int | float) and bool(_LIKE_A_TIME.match(str(value)[:30]))


def time_key(record: Mapping[str, Any]) -> str | None:
    """The key under which the record seems to have its time."""
    return next((key for key in record if len(key) < 30 and _meaning(key)[0] == "time" and _is_time(record[key])), None)


def _take(body: dict[str, Any], key: str, value: Any, field: str, unit: str | None, kind: int | None) -> str | None:
    """Puts a near miss in its place. Returns what remains in doubt."""
    name, doubt = quoted(key, 40), None
    if field == "crack length":
        if not any(size in body for size in ("crack_mm", "crack_in", "depth_mm", "depth_in")):
            field, doubt = "crack_mm", f"{name} is read as crack_mm. A length along the surface must be length_mm"
        else:
            field = "length_mm"
    elif field == "length_mm" and unit is None:
        return f"{name} is ignored. Did you mean crack_mm or length_mm?"
    if field == "temperature_c" and (unit is None or kind not in (ev.CRACK, ev.INSPECTION, None)):
        return None  # it does no damage, and every gateway has one
    if field == "time" and "time" not in body and not _is_time(value):
        return f"{name} is ignored, since it is no ISO 8601 or Unix time"
    if field in body or any(OTHER_UNITS.get(other, ("",))[0] == field for other in body):
        return None if field == "time" or body.get(field) == value else f"{name} is ignored beside {field}"
    if field == "cycles" and "count" in body:
        return f"{name} is ignored beside count. A running counter must be called cycles"
    written = isinstance(value, str) and (split_unit(value) or (0, ""))[1]
    if unit is None and not written:
        if field in LOAD_RANGES and field != "stress_range_mpa":
            return f"{name} is ignored, since it has no unit. Did you mean {field}?"
        doubt = f"{name} has no unit, and is read as {field}"
    value = number(field, value) if isinstance(value, str) and unit else value
    if unit and not written and type(value) in (int, float) and abs(value) < 1e300:
        value = converted(field, value, unit)
    body[field] = value
    return doubt


def _check_quality(key: str, flag: Any) -> str | None:
    """A small number may be OPC's, or a percentage, or a grade. So only words and OPC UA's codes refuse a value."""
    if quality.is_good(flag, _QUALITY_KEYS[squeezed(key)]) is not False:
        return None
    if (code := quality.code(flag)) is not None and code < quality.OPC_UA_UNCERTAIN:
        return f"{quoted(key)} may mark a value as bad, but it was used. An [[inputs]] entry with quality refuses it"
    raise InputError(f"the sender marks the value as bad ({key} is {quoted(flag)})")


def _apply_unit(body: dict[str, Any], unit: Any) -> str | None:
    """A `unit` beside a size whose key names none. With samples, it is theirs."""
    if not isinstance(unit, str) or not series.SIGNALS.keys().isdisjoint(body):
        return None
    given = [key for key in body if QUANTITIES.get(key) and units.plain(unit) in units.UNITS[QUANTITIES[key]]]
    other = [key for key in given if units.factor(QUANTITIES[key], unit) != 1]
    return f"unit is {quoted(unit, 20)}, but {other[0]} is read in the unit of its name" if other else None


@lru_cache(4096)
def _is_idle(key: str) -> bool:
    return _meaning(key)[0] is None and squeezed(key) not in (*_QUALITY_KEYS, "unit", "units")


def is_plain(body: Mapping[str, Any]) -> bool:
    """Whether `understood` would find nothing. It is much quicker."""
    return ORDINARY.issuperset(body) or all(
        key in ORDINARY or (len(key) <= 64 and _is_idle(key) and not _looks_like_a_time(value))
        for key, value in body.items()
    )


def understood(
    sent: Mapping[str, Any], kind: int | None, ordinary: Collection[str] = ORDINARY
) -> tuple[dict[str, Any], list[str]]:
    """The message with our keys, and the doubts. Raises if the message says of itself that it is bad."""
    body = {key: value for key, value in sent.items() if key in ordinary or key == "unit"}
    unit_beside = str(sent.get("unit") or sent.get("units") or "")
    doubts = [_apply_unit(body, unit_beside)]
    for key, value in sent.items():
        if key in body or value is None or not isinstance(key, str) or len(key) > 64 or len(doubts) > _MAX_DOUBTS:
            continue
        if squeezed(key) in _QUALITY_KEYS:
            if doubt := _check_quality(key, value):
                doubts.append(doubt)
            continue
        field, unit, certain = _meaning(key)
        if field and certain:
            if unit is None and units.plain(unit_beside) in units.UNITS.get(QUANTITIES.get(field) or "length", ()):
                unit = unit_beside if field != "temperature_c" else None
            if doubt := _take(body, key, value, field, unit, kind):
                doubts.append(doubt)
        elif field is None and not sent.keys() & _TIME_KEYS and _looks_like_a_time(value):
            doubts.append(f"{quoted(key, 40)} looks like a time, but is ignored. Did you mean time?")
        elif field is not None and not isinstance(value, bool):
            doubts.append(
                f"{quoted(key, 40)} is not a key that we know, and is ignored"
                + f". Did you mean {field}?" * bool(field)
            )
    return body, [doubt for doubt in doubts if doubt]
