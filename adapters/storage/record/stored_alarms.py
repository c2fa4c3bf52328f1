"""Alarms and their audit trail. The caller holds the transaction."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import msgspec
from sqlalchemy import Connection, and_, bindparam, func, insert, or_, select, update

from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record.change_trail import mentions
from crackwatch.adapters.storage.schema import alarms, audit
from crackwatch.monitor.alarms import lifecycle
from crackwatch.monitor.alarms.lifecycle import Alarm
from crackwatch.monitor.errors import NotFound, quoted
from crackwatch.monitor.texts import clean_text
from crackwatch.monitor.times import iso

_FIELDS = [alarms.c[name] for name in Alarm.__struct_fields__]
_UPDATE = update(alarms).where(alarms.c.id == bindparam("key"))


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


def active(connection: Connection, component: str | None = None, area: str | None = None) -> list[Alarm]:
    """Of a component, or else of an area."""
    query = select(*_FIELDS).where(
        alarms.c.component == component if component else alarms.c.area == area, alarms.c.active
    )
    return [Alarm(*row) for row in connection.execute(query)]


def count_active(connection: Connection) -> dict[str, int]:
    """By kind."""
    query = select(alarms.c.kind, func.count()).where(alarms.c.active).group_by(alarms.c.kind)
    return {row[0]: row[1] for row in connection.execute(query)}


def silent(connection: Connection) -> set[str]:
    return set(connection.scalars(select(alarms.c.component).where(alarms.c.active, alarms.c.kind == "sensor_silent")))


_AUDIT = select(audit, alarms.c.component, alarms.c.kind).join(alarms, alarms.c.id == audit.c.alarm)


def audit_trail(
    connection: Connection, alarm_id: str | None = None, component: str | None = None
) -> list[dict[str, Any]]:
    query = _AUDIT.order_by(audit.c.number)
    if alarm_id is not None:
        query = query.where(audit.c.alarm == clean_text(alarm_id))
    if component is not None:
        query = query.where(alarms.c.component == clean_text(component))
    return _lines(connection, query)


def done_by_people(connection: Connection, search: str, limit: int) -> list[dict[str, Any]]:
    """The newest acknowledgements and shelvings."""
    a = audit.c
    query = _AUDIT.where(a.action.in_(("acknowledged", "shelved", "unshelved")))
    query = query.where(mentions(search, alarms.c.component, a.actor, a.action, a.note)) if search else query
    return _lines(connection, query.order_by(a.number.desc()).limit(limit))


def _lines(connection: Connection, query: Any) -> list[dict[str, Any]]:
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
        for r in connection.execute(query)
    ]


def write(connection: Connection, area: str, new: Iterable[Alarm], changed: Iterable[Alarm], lines: list[Any]) -> None:
    """In a few statements, however many they are: an import may raise the alarms of a whole fleet."""
    for statement, values in (
        (insert(alarms), [msgspec.structs.asdict(alarm) | {"area": area} for alarm in new]),
        (_UPDATE, [msgspec.structs.asdict(alarm) | {"key": alarm.id} for alarm in changed]),
        (insert(audit), lines),
    ):
        if values:
            connection.execute(statement, values)


def newest(connection: Connection, names: Iterable[str]) -> tuple[dict[tuple[str, str], Alarm], Counter[str]]:
    """Each part's newest alarm of each kind, which is locked; and how many alarms each part has had."""
    a, counts = alarms.c, Counter[str]()
    found: dict[tuple[str, str], Alarm] = {}
    for some in bulk.chunks(names):
        groups = select(a.component, func.count(), func.max(a.number)).where(a.component.in_(some))
        numbers = []
        for name, count, number in connection.execute(groups.group_by(a.component, a.kind)):
            counts[name] += count
            numbers.append(number)
        if numbers:
            rows = connection.execute(select(*_FIELDS).where(a.number.in_(numbers)).with_for_update())
            found |= {(row.component, row.kind): Alarm(*row) for row in rows}
    return found, counts


def locked(connection: Connection, alarm_id: str) -> tuple[str, Alarm]:
    """With its area."""
    query = select(alarms.c.area, *_FIELDS).where(alarms.c.id == clean_text(alarm_id)).with_for_update()
    if (row := connection.execute(query).first()) is None:
        raise NotFound(f"there is no alarm {quoted(alarm_id)}. Look in the list of alarms (`crackwatch alarms`).")
    return row.area, Alarm(*row[1:])


def due(connection: Connection, area: str, now: float, told_before: float, limit: int) -> Sequence[str]:
    """The ids of the active alarms whose shelf has ended, or that nobody has answered."""
    a = alarms.c
    forgotten = and_(~a.acknowledged, a.shelved_until.is_(None), a.told_at <= told_before)
    query = select(a.id).where(a.active, a.area == area, or_(a.shelved_until <= now, forgotten))
    return connection.scalars(query.limit(limit)).all()


def actions(connection: Connection, ids: Iterable[str]) -> dict[tuple[str, str], list[dict[str, Any]]]:
    """Who has done what, by the alarm's id and the action."""
    lines: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for r in bulk.rows_among(connection, select(audit).order_by(audit.c.number), audit.c.alarm, ids):
        lines.setdefault((r.alarm, r.action), []).append({"by": r.actor, "time": iso(r.time), "note": r.note})
    return lines


def wind_back(
    connection: Connection, area: str, now: float, longest_shelf: float, raised_ahead: Collection[str]
) -> None:
    """No reminder and no end of a shelving may wait for a day that a wrong clock has shown."""
    c, ours = alarms.c, update(alarms).where(alarms.c.area == area)
    connection.execute(ours.where(c.active, c.told_at > now).values(told_at=now))
    connection.execute(ours.where(c.shelved_until > longest_shelf).values(shelved_until=now))
    for names in bulk.chunks(raised_ahead):
        connection.execute(ours.where(c.active, c.component.in_(names), c.raised_at > now).values(raised_at=now))
