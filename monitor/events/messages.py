"""From a message's bytes to events, and back. All checking of sensor input happens here."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import series, spelling
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.events.fields import LOAD_RANGES, MAX_COUNT, NUMBERS, OTHER_UNITS, TEXTS
from crackwatch.monitor.events.fields import RANGES as RANGES
from crackwatch.monitor.events.names import YES_OR_NO
from crackwatch.monitor.texts import clean_text, whole_text
from crackwatch.monitor.times import parse_time
from crackwatch.monitor.units import whole

MAX_PAYLOAD = 1 << 20
MAX_DEPTH = 32
MAX_ITEMS = 100_000
_LOADS = {"cycles", "count", "counts", "ratio", "rpm", "run_hours", "moment_knm", *LOAD_RANGES}
_LOADS |= {key for key, (name, _) in OTHER_UNITS.items() if name in _LOADS}
_SIZES = {"crack_mm", "length_mm", "crack_in", "length_in"}
_USED = {
    kind: {*names, *(key for key, (name, _) in OTHER_UNITS.items() if name in names)} for kind, names in NUMBERS.items()
}
_USED[ev.LOAD] |= series.HISTOGRAM_KEYS
_USED[ev.STRESS] |= series.SIGNALS.keys()
_QUANTITIES = set().union(*_USED.values()) - {"seq", "cycles"}
"""A count or a `seq` that stands on every message of a gateway measures nothing that could be lost."""
_DOUBTFUL = {kind: frozenset(_QUANTITIES - used) | {"temperature_c", "counts"} for kind, used in _USED.items()}
_DOUBTFUL[ev.CRACK] |= {"length_mm"}
_OTHER_SIZE = {"crack_mm": "length_mm", "length_mm": "crack_mm"}
_LIMITS = {kind: {name: RANGES[name] for name in names} for kind, names in NUMBERS.items()}
_PEAK_KEY = re.compile(r"^(stress|bending|pressure|moment|force)_(?!range)")
_BARE = {ev.CRACK: "crack_mm", ev.LOAD: "cycles"}
_STRINGS = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_NOT_FINITE = re.compile(
    r'"(?:[^"\\]|\\.)*+"?|[-+]?\b(?:nan(?:\(ind\))?|inf(?:inity)?)(?!\w)', re.DOTALL | re.IGNORECASE
)
_STEPS = np.zeros(256, dtype=np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


def check_size(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD:
        raise InputError("the payload is over the limit of 1 MiB; send it in parts")


def check_items(items: list[Any]) -> list[Any]:
    if len(items) > MAX_ITEMS:
        raise InputError(f"the batch is over the limit of {MAX_ITEMS:,} items; send it in parts")
    return items


def decode(payload: bytes) -> Any:
    check_size(payload)
    if len(payload) > MAX_DEPTH and payload.count(b"[") + payload.count(b"{") > MAX_DEPTH:
        outside = np.frombuffer(_STRINGS.sub(b"", payload) + b" ", dtype=np.uint8)
        if _STEPS[outside].cumsum().max() > MAX_DEPTH:
            raise InputError(f"the payload is nested deeper than the limit of {MAX_DEPTH}")
    try:
        return msgspec.json.decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError):
        pass
    try:  # the lenient parser takes a byte-order mark, and a NaN that marks a gap in a signal
        text = payload.decode(json.detect_encoding(payload)).rstrip("\0")
        return json.loads(_NOT_FINITE.sub(_as_python_spells_it, text), strict=False)
    except (ValueError, RecursionError):
        raise InputError(f"the payload is not JSON: {quoted(payload, 40)}") from None


def _as_python_spells_it(match: re.Match[str]) -> str:
    """C's printf writes nan, -nan and inf."""
    if match[0].startswith('"'):
        return match[0]
    return "NaN" if "nan" in match[0].lower() else "-" * match[0].startswith("-") + "Infinity"


def bare_text(payload: bytes) -> str | None:
    """The payload, if it is one number such as `12,3 mm`."""
    try:
        text = payload[:101].decode()
    except UnicodeDecodeError:
        text = payload[:101].decode("latin-1")
    return text if len(payload) <= 100 and spelling.split_unit(text) else None


def parse(
    component: str, kind: int, payload: bytes, received: float, doubts: list[tuple[str, str]] | None = None
) -> tuple[list[Event], list[str]]:
    """The events, and the causes for what was refused. One bad item does not spoil a batch.

    `doubts` gains the component and a sentence for each key that may have been misread.
    """
    try:
        try:
            body = decode(payload)
        except InputError:
            if kind not in _BARE or (body := bare_text(payload)) is None:
                raise
        if type(body) is not list:
            event, cause = _item(component, kind, body, received, doubts)
            return [event], [cause] if cause else []
        if kind == ev.STRESS and body and not isinstance(body[0], dict):
            return [build(component, kind, {"samples": body}, received)], []
        check_items(body)
    except InputError as error:
        return [], [str(error)]
    events, causes = [], []
    for number, item in enumerate(body, 1):
        try:
            event, cause = _item(component, kind, item, received, doubts)
            events.append(event)
            if cause:
                causes.append(f"item {number}: {cause}")
        except InputError as error:
            causes.append(f"item {number}: {error}")
    return events, causes


def _item(
    component: str, kind: int, body: Any, received: float, doubts: list[tuple[str, str]] | None
) -> tuple[Event, str | None]:
    if type(body) is not dict:
        return build(component, kind, body, received), None
    body = as_ranges(body) if kind == ev.PROOF else body
    if not spelling.is_plain(body):
        body, found = spelling.understood(body, kind)
        try:
            event = build(component, kind, body, received)
        except InputError as error:
            raise InputError("; ".join([str(error), *found])) from None
        if doubts is not None:
            doubts += [(component, doubt) for doubt in found if (component, doubt) not in doubts[-20:]]
    else:
        event = build(component, kind, body, received)
    return event, None if _DOUBTFUL[kind].isdisjoint(body) else unused([kind], body)


def as_ranges(proof: dict[str, Any]) -> dict[str, Any]:
    """A proof has the keys of a part's `peak`. They get the names of the fields in which they are stored."""
    return {
        _PEAK_KEY.sub(r"\1_range_", "stress_mpa" if key == "samples" else key): value for key, value in proof.items()
    }


def unused(kinds: list[int], body: Mapping[str, Any]) -> str | None:
    """Tells of the quantities that `build` leaves out of these events. The rest of the message still counts."""
    if _DOUBTFUL[kinds[-1]].isdisjoint(body):
        return None
    given = {key for key in _QUANTITIES.intersection(body) if body[key] is not None}
    what = f"a message of the kind {ev.KIND_NAMES[kinds[-1]]}"
    if not (left := given.difference(*(_USED[kind] for kind in kinds))) and "counts" in given:
        left, what = {key for key in given if OTHER_UNITS.get(key, (key,))[0] in LOAD_RANGES}, "a histogram"
    broken = (key for key in sorted(given) if _is_spare(kinds[-1], key, body) and not _in_range(key, body[key]))
    causes = [f"{what} cannot use {' and '.join(sorted(left))}"] * bool(left)
    causes += [str(_refusal(key, body[key])) for key in broken if key not in left]
    return "; ".join([*causes, "the rest of the message was used"]) if causes else None


def _is_spare(kind: int, key: str, body: Mapping[str, Any]) -> bool:
    """A broken thermometer, or one broken gauge of two, must not cost the reading. `unused` tells of it."""
    if kind == ev.CRACK and key in body and (other := _OTHER_SIZE.get(key)):
        return _in_range(other, body.get(other))
    return key == "temperature_c"


def _in_range(key: str, value: Any) -> bool:
    value = spelling.number(key, value) if type(value) is str else value
    return type(value) in (int, float) and RANGES[key][0] <= value <= RANGES[key][1]


def kinds_of(record: Mapping[str, Any]) -> list[int]:
    """The events that a row or a bare message stands for, in order."""
    if "kind" in record:
        if (name := str(record["kind"]).lower().rpartition("/")[2]) not in ev.KINDS:
            raise InputError(f"kind is {quoted(record['kind'])}, but must be one of {', '.join(ev.SENT_KINDS)}")
        return [ev.KINDS[name]]
    if "found" in record:
        return [ev.INSPECTION]
    steady = "moment_knm" in record and series.is_steady(record)
    kinds = [] if steady or series.SIGNALS.keys().isdisjoint(record) else [ev.STRESS]
    if "crack_mm" in record or not _SIZES.isdisjoint(record):
        counted = "counts" in record or ("count" in record and "cycles" not in record)
        return [*kinds, ev.LOAD, ev.CRACK] if counted else [*kinds, ev.CRACK]
    if kinds or not _LOADS.isdisjoint(record):
        return kinds or [ev.LOAD]
    if "method" in record:
        raise InputError("the inspection has no result. Say whether a crack was found, or take the row out")
    raise InputError("the row holds no crack length, load or sample")


def _refusal(key: str, value: Any) -> InputError:
    low, high = RANGES[key]
    if type(value) not in (int, float):
        return InputError(f"{key} is {quoted(value)}, but must be a number")
    if type(value) is float and not math.isfinite(value):
        return InputError(f"{key} is not finite")
    if value < 0 <= low:
        return InputError(f"{key} is {quoted(value)}, but cannot be negative")
    return InputError(f"{key} is {quoted(value)}, but must be from {low:g} to {high:g}")


def build(component: str, kind: int, body: Any, received: float | None, origin: ev.Place | None = None) -> Event:
    """One event from a decoded message or a file's row."""
    if type(body) is not dict:
        if kind not in _BARE:
            raise InputError(f"the payload is {quoted(body)}, but must be a JSON object")
        body = {_BARE[kind]: body}
    elif kind == ev.PROOF:
        body = as_ranges(body)
    wanted, time = _LIMITS[kind], body.get("time")
    fields: dict[str, Any] = {}
    for key, value in body.items():
        if type(value) is float and (limits := wanted.get(key)) and limits[0] <= value <= limits[1]:
            fields[key] = value
            continue
        if key == "time":
            continue
        if type(value) is str and (key in wanted or key in OTHER_UNITS):
            value = spelling.number(key, value)
        if key in OTHER_UNITS and type(value) in (int, float) and abs(value) < MAX_COUNT:
            key, value = OTHER_UNITS[key][0], value * OTHER_UNITS[key][1]
        elif key in OTHER_UNITS:
            key = OTHER_UNITS[key][0]
        if key in wanted and value is not None:
            low, high = wanted[key]
            if not ((type(value) is float or type(value) is int) and low <= value <= high):
                if _is_spare(kind, key, body):
                    continue
                raise _refusal(key, value)
            fields[key] = float(value)
    if "moment_knm" in fields:
        if "moment_range_knm" in fields or fields.setdefault("ratio", -1.0) != -1:
            raise InputError("moment_knm is a steady moment on a turning shaft: leave out moment_range_knm and ratio")
        fields["moment_range_knm"] = 2 * fields.pop("moment_knm")
    if kind != ev.CRACK:
        _complete(kind, body, fields)
    elif "crack_mm" not in fields and "length_mm" not in fields:
        raise InputError("crack_mm is missing; a reading needs it, or length_mm")
    if fields.get("ratio") == 1:
        raise InputError("ratio is 1, which is no cycle; it is the lowest load over the highest")
    if time is None:
        return Event(component, received, kind, received or 0.0, False, origin=origin, **fields)
    return Event(component, received, kind, float(parse_time(time)), True, origin=origin, **fields)


def _complete(kind: int, body: dict[str, Any], fields: dict[str, Any]) -> None:
    if "seq" in fields:
        if fields["seq"] % 1:
            raise InputError(f"seq is {fields['seq']}, but must be a whole number")
        fields["seq"] = int(fields["seq"])
    if kind == ev.STRESS:
        fields.update(series.signal(body))
    elif kind == ev.LOAD:
        if "counts" in body or not series.RANGES.keys().isdisjoint(body):
            for key in ("cycles", "count", *LOAD_RANGES):
                fields.pop(key, None)
            fields.update(series.histogram(body))
        if not fields.keys() - {"seq"}:
            raise InputError("a load message needs cycles, count, run_hours, a histogram or a new load")
        if "cycles" in fields:  # the running counter cannot lose anything, so it wins
            fields.pop("count", None)
            fields.pop("seq", None)
    elif kind in ev.MARKS:
        for key in TEXTS:
            if type(text := body.get(key)) in (str, int) and text != "":
                fields[key] = whole_text(str(text))
        if kind == ev.INSPECTION:
            _finding(body, fields)
        elif kind == ev.REPAIR:
            _repair(body, fields)
        elif kind == ev.PROOF and not any(fields.get(key) for key in LOAD_RANGES):
            raise InputError("a proof needs a stress_mpa, bending_mpa, pressure_mpa, moment_knm or force_kn above 0")


def _repair(body: dict[str, Any], fields: dict[str, Any]) -> None:
    if how := str(body.get("how") or "").strip().lower():
        if how not in ev.HOWS:
            raise InputError(f"how is {quoted(body['how'])}, but must be one of {', '.join(ev.HOWS)}")
        fields["how"] = how
    if (how == "ground") != ("removed_mm" in fields):
        raise InputError('"how": "ground" and removed_mm go together: the depth that was ground off the wall')


def _finding(body: dict[str, Any], fields: dict[str, Any]) -> None:
    found = body.get("found", True)
    found = YES_OR_NO.get(str(found).lower(), found)
    if not isinstance(found, bool):
        raise InputError(f"found is {quoted(found)}, but must be true or false")
    for key, allowed in () if found else (("length_mm", 0.0), ("crack_mm", fields.get("detectable_mm", 0.0))):
        if (size := fields.pop(key, 0.0)) > allowed:
            raise InputError(f'{key} is {size:g}, but "found" is false. Take out the one that is wrong')
    if found:
        fields.pop("detectable_mm", None)
    sizes = [fields[key] for key in ("crack_mm", "length_mm", "detectable_mm") if key in fields]
    if type(method := body.get("method")) is str and method.strip():
        fields["method"] = clean_text(method.strip())
    if found and "found" in body and not sizes:
        raise InputError("a crack was found, but it has no size. Give its depth (crack_mm) or its length (length_mm)")
    if not (sizes or ("method" in fields and not found)) or not all(sizes):
        raise InputError(
            'an inspection needs crack_mm above 0, length_mm, or "found": false with detectable_mm or method'
        )


def body_of(event: Event) -> dict[str, Any]:
    """The message that would give this event."""
    body: dict[str, Any] = {"time": event.time} if event.timed else {}
    for name in Event.__struct_fields__[5:-1]:
        if (value := getattr(event, name)) is None:
            continue
        if name in ev.ARRAY_FIELDS:
            key = ev.ARRAY_FIELDS[name]
            body[key.replace("_mpa", "_knm") if event.quantity == "moment" else key] = np.frombuffer(
                value, "<f8"
            ).tolist()
        else:
            key = name.replace("_range", "") if event.kind == ev.PROOF else name
            body[key] = whole(value) if name in ("cycles", "count") else value
    if event.found_nothing:
        body["found"] = False
    return body
