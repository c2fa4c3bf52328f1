"""Alarms, their audit trail and their outbox, always changed together. The caller holds the transaction."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import msgspec
from sqlalchemy import Connection, and_, bindparam, func, insert, or_, select, update

from crackwatch.adapters.storage import bulk, schema
from crackwatch.adapters.storage.record import queries
from crackwatch.adapters.storage.running import outbox
from crackwatch.adapters.storage.schema import alarms, audit
from crackwatch.monitor.alarms import lifecycle, wording
from crackwatch.monitor.alarms.lifecycle import Alarm, Change, Step
from crackwatch.monitor.errors import InputError, NotFound, quoted
from crackwatch.monitor.texts import clean_text, whole_text
from crackwatch.monitor.times import iso

_FIELDS = [alarms.c[name] for name in Alarm.__struct_fields__]
_UPDATE = update(alarms).where(alarms.c.id == bindparam("key"))
_AT_ONCE = 500


class AlarmBook:
    """`channels` are the outbox channels through which people are told, besides MQTT. `source` is for the trail."""

    def __init__(
        self, connection: Connection, now: float, channels: Sequence[str] = (outbox.PEOPLE,), source: str | None = None
    ) -> None:
        self._connection, self._now, self._channels, self._source = connection, now, channels, source

    def _write(self, steps: Sequence[Step], area: str) -> list[Alarm]:
        """In a few statements, however many they are: an import may raise the alarms of a whole fleet."""
        raised = {step.alarm.id for step in steps if step.action == "raised"}
        rows = {step.alarm.id: msgspec.structs.asdict(step.alarm) for step in steps}  # each as its last step left it
        for statement, values in (
            (insert(alarms), [row | {"area": area} for key, row in rows.items() if key in raised]),
            (_UPDATE, [row | {"key": key} for key, row in rows.items() if key not in raised]),
            (insert(audit), [self._line(step) for step in steps]),
            (insert(schema.outbox), [message for step in steps for message in self._messages(step, area)]),
        ):
            if values:
                self._connection.execute(statement, values)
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

    def _newest(self, component: str, kind: str) -> Alarm | None:
        query = select(*_FIELDS).where(alarms.c.component == component, alarms.c.kind == kind)
        row = self._connection.execute(query.order_by(alarms.c.number.desc()).limit(1).with_for_update()).first()
        return Alarm(*row) if row else None

    def record(self, changes: Sequence[Change], area: str) -> list[Alarm]:
        a, steps = alarms.c, []
        newest: dict[tuple[str, str], Alarm] = {}
        earlier: Counter[str] = Counter()
        for names in bulk.chunks({change.component for change in changes}):
            groups = select(a.component, func.count(), func.max(a.number)).where(a.component.in_(names))
            numbers = []
            for name, count, number in self._connection.execute(groups.group_by(a.component, a.kind)):
                earlier[name] += count
                numbers.append(number)
            if numbers:
                rows = self._connection.execute(select(*_FIELDS).where(a.number.in_(numbers)).with_for_update())
                newest |= {(row.component, row.kind): Alarm(*row) for row in rows}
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
        query = select(alarms.c.area, *_FIELDS).where(alarms.c.id == clean_text(alarm_id)).with_for_update()
        if (row := self._connection.execute(query).first()) is None:
            raise NotFound(f"there is no alarm {quoted(alarm_id)}. `crackwatch alarms` lists them.")
        alarm = Alarm(*row[1:])
        return self._write([step], row.area)[0] if (step := how(alarm)) else alarm

    def acknowledge(self, alarm_id: str, by: str, note: str = "") -> Alarm:
        """Each person's word is kept. The same word again is a retry."""
        a = audit.c
        said = a.alarm == clean_text(alarm_id), a.action == "acknowledged", a.actor == clean_text(by)

        def once(alarm: Alarm) -> Step | None:
            notes = self._connection.scalars(select(a.note).where(*said)).all()
            is_retry = whole_text(note) in notes or (notes and not note)
            return None if is_retry else lifecycle.acknowledged(alarm, by, note)

        return self._change(alarm_id, once)

    def shelve(self, alarm_id: str, until: float | None, by: str, note: str = "") -> Alarm:
        return self._change(alarm_id, lambda alarm: lifecycle.shelved(alarm, until, self._now, by, note))

    def check_part(self, alarm_id: str, component: str) -> None:
        owner = self._connection.scalar(select(alarms.c.component).where(alarms.c.id == clean_text(alarm_id)))
        if owner not in (None, component):
            raise InputError(f"alarm {alarm_id} belongs to {quoted(owner)}, not to {quoted(component)}")

    def id_of(self, component: str, kind: str) -> str:
        if (alarm := self._newest(clean_text(component), clean_text(kind))) is None:
            raise InputError(f"{quoted(component)} has no alarm of kind {quoted(kind)}")
        return alarm.id

    def pass_time(self, area: str, remind_after_s: float) -> None:
        a = alarms.c
        remind_before = self._now - remind_after_s if remind_after_s else 0.0
        forgotten = and_(~a.acknowledged, a.shelved_until.is_(None), a.told_at <= remind_before)
        due = select(a.id).where(a.active, a.area == area, or_(a.shelved_until <= self._now, forgotten))
        for alarm_id in self._connection.scalars(due.limit(_AT_ONCE)).all():
            self._change(alarm_id, lambda alarm: lifecycle.due(alarm, self._now, remind_after_s))

    def repeat_active(self, area: str) -> None:
        """For a broker that has lost its retained messages."""
        if not outbox.waiting(self._connection, area, outbox.MQTT, 1):
            for row in self._connection.execute(select(*_FIELDS).where(alarms.c.active, alarms.c.area == area)).all():
                payload = msgspec.json.encode(Alarm(*row).as_json() | {"event": "repeated"})
                outbox.post(self._connection, area, outbox.MQTT, f"{area}/{row.component}/alarm/{row.kind}", payload)


def list_alarms(
    connection: Connection,
    cleared_too: bool,
    component: str | None = None,
    limit: int | None = None,
    offset: int = 0,
    pressing_first: bool = False,
) -> list[dict[str, Any]]:
    a = alarms.c
    waits = and_(a.active, ~a.acknowledged, a.shelved_until.is_(None))
    pressing = (
        a.active.desc(),
        waits.desc(),
        *(and_(a.active, a.kind == kind).desc() for kind in reversed(lifecycle.CRITICAL)),
        a.number.desc(),
    )
    query = select(*_FIELDS).order_by(*(pressing if pressing_first else [a.number]))
    if not cleared_too:
        query = query.where(alarms.c.active)
    if component is not None:
        query = query.where(alarms.c.component == clean_text(component))
    return [Alarm(*row).as_json() for row in connection.execute(query.limit(limit).offset(offset))]


def as_of_now(connection: Connection, listed: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Adds `message_now`, which has today's figures while the alarm is active, and who has dealt with it."""
    estimates = queries.estimates_of(connection, {a["component"] for a in listed if a["state"] == "active"})
    lines: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for ids in bulk.chunks(a["id"] for a in listed if a["acknowledged"] or a["shelved_until"]):
        for r in connection.execute(select(audit).where(audit.c.alarm.in_(ids)).order_by(audit.c.number)):
            lines.setdefault((r.alarm, r.action), []).append({"by": r.actor, "time": iso(r.time), "note": r.note})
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


def find(connection: Connection, alarm_id: str) -> dict[str, Any]:
    if (row := connection.execute(select(*_FIELDS).where(alarms.c.id == clean_text(alarm_id))).first()) is None:
        raise NotFound(f"there is no alarm {quoted(alarm_id)}")
    return Alarm(*row).as_json()


def count_new(connection: Connection) -> int:
    """Active alarms that nobody has acknowledged or shelved."""
    waits = alarms.c.active, ~alarms.c.acknowledged, alarms.c.shelved_until.is_(None)
    return connection.scalar(select(func.count()).select_from(alarms).where(*waits)) or 0


def alarmed_parts(connection: Connection) -> tuple[set[str], set[str]]:
    """Those with a critical alarm, and those with only warnings."""
    rows = connection.execute(select(alarms.c.component, alarms.c.kind).where(alarms.c.active)).all()
    critical = {name for name, kind in rows if kind in lifecycle.CRITICAL}
    return critical, {name for name, _ in rows} - critical


def active(connection: Connection, component: str) -> list[Alarm]:
    query = select(*_FIELDS).where(alarms.c.component == component, alarms.c.active)
    return [Alarm(*row) for row in connection.execute(query)]


def count_active(connection: Connection) -> list[Any]:
    """Rows of kind, acknowledged and count."""
    by = (alarms.c.kind, alarms.c.acknowledged)
    return list(connection.execute(select(*by, func.count()).where(alarms.c.active).group_by(*by)))


def silent(connection: Connection, names: Sequence[str]) -> set[str]:
    a = alarms.c
    return set(
        connection.scalars(select(a.component).where(a.active, a.kind == "sensor_silent", a.component.in_(names)))
    )


def audit_trail(
    connection: Connection, alarm_id: str | None = None, component: str | None = None
) -> list[dict[str, Any]]:
    query = select(audit, alarms.c.component, alarms.c.kind).join(alarms, alarms.c.id == audit.c.alarm)
    if alarm_id is not None:
        query = query.where(audit.c.alarm == clean_text(alarm_id))
    if component is not None:
        query = query.where(alarms.c.component == clean_text(component))
    return [
        {
            "time": iso(r.time),
            "id": r.alarm,
            "component": r.component,
            "kind": r.kind,
            "action": r.action,
            "by": r.actor,
            "source": r.source,
            "note": r.note,
        }
        for r in connection.execute(query.order_by(audit.c.number))
    ]
