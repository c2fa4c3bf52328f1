"""What a person may enter or correct. Unlike a sensor's message, a command can be refused and typed again."""

from collections.abc import Mapping
from typing import Any

from msgspec.structs import replace

from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.events.names import YES_OR_NO
from crackwatch.monitor.events.suitability import check_event, impossible
from crackwatch.monitor.ordering.cursor import earliest
from crackwatch.monitor.settings import Part
from crackwatch.monitor.times import iso

CLOCK_SKEW_S = 300.0
"""How far ahead a person's clock may be."""


def check_time(time: float, now: float, key: str = "time", zone: str | None = "UTC", kind: int = ev.CRACK) -> None:
    """`zone` is the one in which a time with none was read, if that is known."""
    if time > now + CLOCK_SKEW_S:
        hint = f" A time that names no zone is in {zone}." if zone else ""
        raise InputError(f"{key} is {iso(time)}, which is in the future.{hint}")
    if time < (first := earliest(kind)):
        raise InputError(
            f"{key} is {iso(time) or 'before 1970'}, but must be in the year {(iso(first) or '')[:4]} or later"
        )


def check_values(part: Part, e: Event) -> None:
    check_event(part, e)
    if cause := impossible(part, e):
        raise InputError(cause)


def values_of(e: Event) -> dict[str, Any]:
    """For people: the message without its samples, and with its time as a date."""
    body = {key: value for key, value in messages.body_of(e).items() if key != "samples"}
    return {"kind": ev.KIND_NAMES[e.kind], **body, "time": iso(e.time)}


def corrected(e: Event, values: Mapping[str, Any]) -> Event:
    """The event with these fields of its message replaced. None takes a field out."""
    if not values:
        raise InputError("give a field and its value, such as crack_mm=12.0")
    body = messages.body_of(e)
    ours = {key: messages.OTHER_UNITS.get(key, (key,))[0] for key in values}
    if len(set(ours.values())) < len(ours):
        raise InputError("a field is given in two units. Keep one of them.")
    if "time" in values and values["time"] is None:
        raise InputError("time cannot be taken out. Give the right one.")
    for key, value in values.items():
        if value is None and ours[key] not in body:
            raise InputError(f"the record has no {quoted(key)} to take out")
        body.pop(ours[key], None)
    if YES_OR_NO.get(str(values.get("found")).lower()) is False:
        body = {key: value for key, value in body.items() if key not in ("crack_mm", "length_mm")}
    body |= {key: value for key, value in values.items() if value is not None}
    if {"crack_mm", "length_mm"} & {ours[key] for key in values if values[key]} and "found" not in values:
        body.pop("found", None)
    new = messages.build(e.component, e.kind, body, e.received)
    new = new if new.timed else replace(new, time=e.time)
    taken = {*messages.body_of(new), *["found"] * (e.kind == ev.INSPECTION)}
    if unused := [key for key, value in values.items() if value is not None and ours[key] not in taken]:
        fields = ", ".join(dict.fromkeys([*messages.body_of(e), "time"]))
        hint = "Void it, and enter it anew." if unused[0] in ("component", "kind") else f"It has: {fields}."
        raise InputError(f"this {ev.KIND_NAMES[e.kind]} record takes no {quoted(unused[0])}. {hint}")
    return new
