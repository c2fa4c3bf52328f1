"""Alarms, their audit trail and their outbox, always changed together. The caller holds the transaction."""

from collections.abc import Callable, Sequence
from typing import Any

import msgspec
from sqlalchemy import Connection

from crackwatch.adapters.storage.record import queries, stored_alarms
from crackwatch.adapters.storage.running import outbox
from crackwatch.monitor.alarms import lifecycle, wording
from crackwatch.monitor.alarms.lifecycle import Alarm, Change, Step
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.texts import clean_text, whole_text

_AT_ONCE = 500


class AlarmBook:
    """`channels` are the outbox channels through which people are told, besides MQTT. `source` is for the trail."""

    def __init__(
        self, connection: Connection, now: float, channels: Sequence[str] = (outbox.PEOPLE,), source: str | None = None
    ) -> None:
        self._connection, self._now, self._channels, self._source = connection, now, channels, source

    def _write(self, steps: Sequence[Step], area: str) -> list[Alarm]:
        raised = {step.alarm.id for step in steps if step.action == "raised"}
        last = {step.alarm.id: step.alarm for step in steps}  # each as its last step left it
        new, changed = ([a for a in last.values() if (a.id in raised) == is_new] for is_new in (True, False))
        stored_alarms.write(self._connection, area, new, changed, [self._line(step) for step in steps])
        outbox.post_many(self._connection, [message for step in steps for message in self._messages(step, area)])
        return [step.alarm for step in steps]

    def _line(self, step: Step) -> dict[str, Any]:
        note = step.alarm.message if step.action in ("raised", "cleared") else whole_text(step.note)
        who = {"actor": clean_text(step.by), "source": self._source}
        return {"alarm": step.alarm.id, "time": self._now, "action": step.action, "note": note, **who}

    def _messages(self, step: Step, area: str) -> list[dict[str, Any]]:
        alarm = step.alarm
        # The retained message of a newer alarm of this kind must not be replaced by an old one's.
        if step.action == "acknowledged" and not alarm.active and self.id_of(alarm.component, alarm.kind) != alarm.id:
            return []
        body = alarm.as_json() | {"event": step.action}
        if alarm.active and step.action in ("reminded", "unshelved"):
            body["message"] = as_of_now(self._connection, [body])[0]["message_now"]
        payload = msgspec.json.encode(body)
        message = {"area": area, "topic": f"{area}/{alarm.component}/alarm/{alarm.kind}", "payload": payload}
        return [message | {"channel": to} for to in (outbox.MQTT, *(self._channels if step.tells_people else ()))]

    def record(self, changes: Sequence[Change], area: str) -> list[Alarm]:
        steps = []
        newest, earlier = stored_alarms.newest(self._connection, {change.component for change in changes})
        for change in changes:
            last = newest.get(key := (change.component, change.kind))
            if change.active and not (last and last.active):
                step = lifecycle.raised(
                    change, earlier[change.component], self._now, last.shelved_until if last else None
                )
                earlier[change.component] += 1
            elif not change.active and last and last.active:
                step = lifecycle.cleared(last, change)
            else:
                continue
            newest[key] = step.alarm
            steps.append(step)
        return self._write(steps, area)

    def _change(self, alarm_id: str, how: Callable[[Alarm], Step | None]) -> Alarm:
        area, alarm = stored_alarms.locked(self._connection, alarm_id)
        return self._write([step], area)[0] if (step := how(alarm)) else alarm

    def acknowledge(self, alarm_id: str, by: str, note: str = "") -> Alarm:
        """Each person's word is kept. The same word again is a retry."""

        def once(alarm: Alarm) -> Step | None:
            said = stored_alarms.actions(self._connection, [alarm.id]).get((alarm.id, "acknowledged"), [])
            notes = [line["note"] for line in said if line["by"] == clean_text(by)]
            is_retry = whole_text(note) in notes or (notes and not note)
            return None if is_retry else lifecycle.acknowledged(alarm, by, note)

        return self._change(alarm_id, once)

    def shelve(self, alarm_id: str, until: float | None, by: str, note: str = "") -> Alarm:
        return self._change(alarm_id, lambda alarm: lifecycle.shelved(alarm, until, self._now, by, note))

    def check_part(self, alarm_id: str, component: str) -> None:
        if (owner := stored_alarms.locked(self._connection, alarm_id)[1].component) != component:
            raise InputError(f"alarm {alarm_id} belongs to {quoted(owner)}, not to {quoted(component)}")

    def id_of(self, component: str, kind: str) -> str:
        newest, _ = stored_alarms.newest(self._connection, [clean_text(component)])
        if (alarm := newest.get((component, kind))) is None:
            raise InputError(f"{quoted(component)} has no alarm of kind {quoted(kind)}")
        return alarm.id

    def pass_time(self, area: str, remind_after_s: float) -> None:
        told_before = self._now - remind_after_s if remind_after_s else 0.0
        for alarm_id in stored_alarms.due(self._connection, area, self._now, told_before, _AT_ONCE):
            self._change(alarm_id, lambda alarm: lifecycle.due(alarm, self._now, remind_after_s))

    def repeat_active(self, area: str) -> None:
        """For a broker that has lost its retained messages."""
        if not outbox.waiting(self._connection, area, outbox.MQTT, 1):
            for a in stored_alarms.active(self._connection, area=area):
                payload = msgspec.json.encode(a.as_json() | {"event": "repeated"})
                outbox.post(self._connection, area, outbox.MQTT, f"{area}/{a.component}/alarm/{a.kind}", payload)


def as_of_now(connection: Connection, listed: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Adds `message_now`, which has today's figures while the alarm is active, and who has dealt with it."""
    estimates = queries.estimates_of(connection, {a["component"] for a in listed if a["state"] == "active"})
    lines = stored_alarms.actions(connection, (a["id"] for a in listed if a["acknowledged"] or a["shelved_until"]))
    return [
        a
        | {
            "message_now": wording.as_of_now(a, estimates.get(a["component"])),
            "acknowledgement": lines.get((a["id"], "acknowledged"), [None])[0],
            "acknowledgements": lines.get((a["id"], "acknowledged"), []),
            "shelving": lines.get((a["id"], "shelved"), [None])[-1] if a["shelved_until"] else None,
        }
        for a in listed
    ]
