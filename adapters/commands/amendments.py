"""Voiding and correcting records. The log stays as it is: only a record's standing changes."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection

from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.commands.sheets import second_look
from crackwatch.adapters.storage.record import change_trail, event_log, queries, register
from crackwatch.adapters.storage.record.event_log import Record
from crackwatch.adapters.storage.running import tasks
from crackwatch.adapters.storage.running.tasks import Task
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.ordering import corrections
from crackwatch.monitor.ordering.corrections import values_of
from crackwatch.monitor.settings import Settings
from crackwatch.monitor.texts import clean_text
from crackwatch.monitor.times import iso, parse_time

_MOMENT_S = 1e-3
_REASON_IN_ALARMS = 200


def _need_reason(reason: str, undo: bool) -> None:
    if not undo and not reason.strip():
        raise InputError("a reason is needed, for the trail")


def _plant_time(call: Call, value: object) -> float:
    """A time that names no zone is the plant's, as in an import."""
    return float(parse_time(value, call.config.zone))


def _record(call: Call, record_id: object) -> Record:
    record = event_log.record(call.db, record_id)
    if record.source == event_log.SETTINGS:
        raise InputError(f"record {record.id} is a change of the part's load. Change load or load.since instead.")
    if record.kind in ev.OWN:
        raise InputError(
            f"record {record.id} is crackwatch's own {ev.KIND_NAMES[record.kind]}, and follows from the others"
        )
    return record


def _rebuild(call: Call, name: str, what: str, reason: str) -> None:
    why = f" ({reason.strip()[:_REASON_IN_ALARMS]})" if reason.strip() else ""
    cause = clean_text(f"{what} by {call.actor.name}{why}")
    call.leave([Task(call.look_up([name])[name].area, name, tasks.REBUILD, cause)])


def void(call: Call, record_id: object, reason: str, undo: bool = False) -> dict[str, Any]:
    _need_reason(reason, undo)
    record = _record(call, record_id)
    if undo and not record.voided:
        hint = " Its correction can be undone (`correct --undo`)." * bool(record.correction)
        raise InputError(f"record {record.id} is not voided.{hint}")
    if record.voided and not undo:
        raise InputError(f"record {record.id} is voided already")
    event_log.set_standing(call.db, [record], voided=None if undo else event_log.BY_ID)
    _rebuild(call, record.component, f"record {record.id} was {'brought back' if undo else 'voided'}", reason)
    values = values_of(record.event())
    action, before, after = ("undo_void", None, values) if undo else ("void", values, None)
    return call.note(call.line(record.component, action, reason, before, after, record.id))


def void_readings(call: Call, name: str, first: str, last: str, reason: str, undo: bool = False) -> dict[str, Any]:
    """All of a part's crack readings from one time to another, both included. A bare last date is its whole day."""
    _need_reason(reason, undo)
    start, end = _plant_time(call, first), _plant_time(call, last)
    for key, moment in (("from", start), ("to", end)):
        if moment > call.now:
            corrections.check_time(moment, call.now, key, call.config.http.time_zone)
    if len(last.strip()) == len("2026-03-01") and "-" in last[1:]:
        end = _plant_time(call, f"{last.strip()}T24:00") - _MOMENT_S  # a day may have 23 or 25 hours
    if end < start:
        raise InputError(f"the span ends at {iso(end)}, before it starts at {iso(start)}")
    span = f"from {iso(start) or 0} to {iso(end) or 0}"
    if not (
        count := event_log.void_readings(call.db, name, queries.component(call.db, name).history, start, end, undo)
    ):
        raise InputError(
            f"{quoted(name)} has no readings {'that were voided as a span' if undo else 'that stand'} {span}"
        )
    _rebuild(call, name, f"{count:,} reading(s) {span} were {'brought back' if undo else 'voided'}", reason)
    values = {"readings": count, "from": iso(start), "to": iso(end)}
    action, before, after = ("undo_void_readings", None, values) if undo else ("void_readings", values, None)
    return call.note(call.line(name, action, reason, before, after))


def correct(
    call: Call, record_id: object, values: Mapping[str, Any], reason: str, undo: bool = False
) -> dict[str, Any]:
    """`undo` puts the record back as it was sent."""
    _need_reason(reason, undo)
    record = _record(call, record_id)
    if record.voided:
        raise InputError(f"record {record.id} is voided. Bring it back first (`void --undo`).")
    old, sent = record.event(), record.sent()
    if undo and (values or not record.correction):
        raise InputError("an undo takes no values" if values else f"record {record.id} is not corrected")
    if values.get("time") is not None:
        values = {**values, "time": _plant_time(call, values["time"])}
    new = sent if undo else corrections.corrected(old, values)
    if not undo:
        if "time" in values:
            corrections.check_time(new.time, call.now, zone=call.config.http.time_zone, kind=new.kind)
        if part := register.part_of(
            call.config, record.component, call.look_up([record.component])[record.component].entry
        ):
            corrections.check_values(part, new)
        if (new.time, ev.pack(new)) == (old.time, ev.pack(old)):
            raise InputError(f"record {record.id} has these values already")
    same_time = (new.time, new.timed) == (sent.time, sent.timed)
    dated = not same_time or (sent.timed and record.source not in (event_log.MQTT, None))
    correction = None if same_time and ev.pack(new) == record.data else ev.pack(new)
    event_log.set_standing(call.db, [record], correction=correction, dated=new.time if dated else None)
    _rebuild(call, record.component, f"record {record.id} was {'put back as sent' if undo else 'corrected'}", reason)
    action = "undo_correct" if undo else "correct"
    return call.note(call.line(record.component, action, reason, values_of(old), values_of(new), record.id))


def doubt_of(call: Call, record_id: object, values: Mapping[str, Any]) -> str | None:
    """Before a correction is saved."""
    record, sizes = _record(call, record_id), {key: value for key, value in values.items() if key != "time"}
    new = corrections.corrected(record.event(), sizes) if sizes else record.event()
    return second_look.at_correction(call, new, record.event(), record.id)


def trail(
    db: Connection, config: Settings, name: str | None, limit: int | None, offset: int = 0
) -> list[dict[str, Any]]:
    """Of all parts, or of one that must exist."""
    if name is not None:
        Call(db, config, change_trail.CONFIG, 0.0).find(name)
    return change_trail.read(db, name, limit, offset)
