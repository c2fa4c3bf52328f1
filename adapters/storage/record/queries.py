"""Reading estimates and histories, for people. The caller holds the transaction."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from sqlalchemy import Connection, func, select, text

from crackwatch.adapters import clock
from crackwatch.adapters.storage import bulk, schema
from crackwatch.adapters.storage.record import event_log, register
from crackwatch.adapters.storage.running import doubts
from crackwatch.adapters.storage.schema import MARKS, components, events
from crackwatch.monitor.errors import NotFound, quoted, suggestion
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.ordering import corrections
from crackwatch.monitor.texts import clean_text, folded
from crackwatch.monitor.times import iso

_PAGE = 2000
_SHOWN = components.c.urgency.is_not(None)


class Stored(NamedTuple):
    id: int
    name: str
    area: str
    fingerprint: str
    size: int
    estimate: bytes
    state: bytes
    history: int
    loads: str | None
    entry: register.Entry | None
    doubts: list[str]

    def as_json(self) -> dict[str, Any]:
        aged = records.aged(records.from_bytes([self.estimate]), clock.now())
        return doubts.added(next(records.as_json([self.name], aged)), self.doubts)


def find_many(connection: Connection, names: Sequence[str]) -> dict[str, Stored]:
    """For one of `bulk.chunks`."""
    columns = (components.c[field] for field in Stored._fields[:-2])
    rows = connection.execute(select(*columns).where(components.c.name.in_(names))).all()
    entries = register.entries(connection, [row.name for row in rows])
    warned = (
        doubts.of_all(connection)
        if len(rows) > 1
        else {r.name: doubts.of_part(connection, r.area, r.name) for r in rows}
    )
    return {row.name: Stored._make([*row, entries.get(row.name), warned.get(row.name) or []]) for row in rows}


def find(connection: Connection, name: str) -> Stored | None:
    return find_many(connection, [name := clean_text(name)]).get(name)


def component(connection: Connection, name: str) -> Stored:
    if stored := find(connection, name):
        return stored
    names = connection.scalars(select(components.c.name).limit(2000)).all()
    raise NotFound(f"nothing has been heard of {quoted(name)}. {suggestion(name, names) if names else ''}".strip())


def unheard(connection: Connection, names: Iterable[str], search: str = "") -> list[str]:
    """Of the first few hundred of these, and of the register's, those that were never heard. They raise no alarm."""
    r, heard = schema.register.c, select(components.c.name)
    named = list(islice(names, 500))
    retired = connection.scalars(select(r.name).where(r.retired, r.name.in_(named)))
    entered = connection.scalars(select(r.name).where(~r.retired, r.name.not_in(heard)).limit(500))
    found = {*named, *entered} - {*retired, *connection.scalars(heard.where(components.c.name.in_(named)))}
    return sorted(name for name in found if folded(search) in folded(name))


def matching(connection: Connection, search: str) -> list[str]:
    """The most urgent first. SQLite knows the letter case of ASCII alone, so the names are compared here."""
    c, wanted = components.c, folded(search)
    names = connection.scalars(select(c.name).where(_SHOWN).order_by(c.urgency, c.name))
    return [name for name in names if wanted in folded(name)]


def count(connection: Connection, search: str = "") -> int:
    if search:
        return len(matching(connection, search))
    return connection.scalar(select(func.count()).select_from(components).where(_SHOWN)) or 0


def _as_json(connection: Connection, rows: Sequence[Any]) -> list[dict[str, Any]]:
    packed = records.aged(records.from_bytes(row[1] for row in rows), clock.now())
    warned = doubts.of_all(connection) if rows else {}
    return [doubts.added(e, warned.get(e["component"])) for e in records.as_json((row[0] for row in rows), packed)]


def estimates_of(connection: Connection, names: Iterable[str]) -> dict[str, dict[str, Any]]:
    c = components.c
    rows = list(bulk.rows_among(connection, select(c.name, c.estimate), c.name, names))
    return {estimate["component"]: estimate for estimate in _as_json(connection, rows)}


def estimates(
    connection: Connection, search: str = "", limit: int | None = None, offset: int = 0
) -> list[dict[str, Any]]:
    """The most urgent first."""
    if search:
        found = estimates_of(connection, names := matching(connection, search)[offset:][:limit])
        return [found[name] for name in names]
    c = components.c
    query = select(c.name, c.estimate).where(_SHOWN).order_by(c.urgency, c.name).limit(limit).offset(offset)
    return _as_json(connection, connection.execute(query).all())


class Entry(NamedTuple):
    position: int | None
    """None for a voided record."""
    event: Event
    estimate: dict[str, Any] | None
    record: event_log.Record
    at_the_time: dict[str, Any] | None = None
    """What was forecast when it came, if that is not what is now believed."""

    def as_json(self) -> dict[str, Any]:
        """The estimate's keys, with what was sent under `reading`."""
        e, r = self.event, self.record
        original = r.sent()
        sent = {key: value for key, value in messages.body_of(e).items() if key not in ("time", "samples")}
        head = {
            "id": r.id,
            "component": e.component,
            "position": self.position,
            "kind": ev.KIND_NAMES[e.kind],
            "time": iso(e.time),
        }
        return {
            **head,
            "cycles": sent.get("cycles"),
            "reading_mm": e.crack_mm,
            "reading": sent,
            **(self.estimate or {}),
            "received": iso(r.received),
            "sent_time": iso(original.time) if original.timed else None,
            "source": r.source,
            "actor": r.actor,
            "voided": bool(r.voided),
            "corrected_from": corrections.values_of(original) if r.correction else None,
            "at_the_time": self.at_the_time,
        }

    def as_message(self) -> dict[str, Any]:
        """All that the engine took in, as a line that `replay` reads."""
        e = self.event
        arrival = {} if e.timed else {"received": e.time}
        return {"component": e.component, "kind": ev.KIND_NAMES[e.kind], **arrival, **messages.body_of(e)}


def _entries(
    connection: Connection, stored: Stored, *conditions: Any, limit: int | None = None, offset: int = 0
) -> list[Entry]:
    query = select(events).where(events.c.component == stored.history, *conditions).order_by(events.c.position)
    rows = connection.execute(query.limit(limit).offset(offset)).all()
    pairs = list(zip(rows, event_log.records(connection, [row.record for row in rows]), strict=True))
    now = _read(stored, [(row.time, r.estimate if row.estimate is None else row.estimate) for row, r in pairs])
    then = _read(stored, [(row.time, None if row.estimate in (None, r.estimate) else r.estimate) for row, r in pairs])
    return [
        Entry(row.position, ev.unpack(stored.name, row.kind, row.time, row.data or r.data), estimate, r, earlier)
        for (row, r), estimate, earlier in zip(pairs, now, then, strict=True)
    ]


def _read(stored: Stored, estimates: list[tuple[float, bytes | None]]) -> list[dict[str, Any] | None]:
    packed = [struct.pack("<d", at) + estimate for at, estimate in estimates if estimate]
    found = records.as_json([stored.name] * len(packed), records.from_bytes(packed))
    return [next(found) if estimate else None for _, estimate in estimates]


def voided(
    connection: Connection, stored: Stored, after: int = 0, limit: int = _PAGE, newest_first: bool = False
) -> list[Entry]:
    """By id."""
    found = event_log.voided(connection, stored.name, after, limit, newest_first)
    then = _read(stored, [(r.time, r.estimate) for r in found])
    return [Entry(None, r.event(), None, r, earlier) for r, earlier in zip(found, then, strict=True)]


def all_voided(connection: Connection, stored: Stored) -> Iterator[Entry]:
    after = 0
    while entries := voided(connection, stored, after):
        yield from entries
        after = entries[-1].record.id


def page(
    connection: Connection, stored: Stored, kinds: Sequence[int], after: int, limit: int, offset: int = 0
) -> list[Entry]:
    return _entries(connection, stored, events.c.position > after, events.c.kind.in_(kinds), limit=limit, offset=offset)


def history(connection: Connection, stored: Stored, kinds: Sequence[int]) -> Iterator[Entry]:
    after = -1
    while entries := page(connection, stored, kinds, after, _PAGE):
        yield from entries
        after = entries[-1].position or 0


def marks(connection: Connection, stored: Stored, most: int = 200) -> list[Entry]:
    """Inspections, repairs, proof tests and failures."""
    # Left to itself, SQLite walks the component's whole history by its primary key.
    index = "INDEXED BY marks" if connection.dialect.name == "sqlite" else ""
    query = f"SELECT position FROM events {index} WHERE component = :id AND {MARKS} ORDER BY position DESC LIMIT :most"
    newest = connection.scalars(text(query), {"id": stored.history, "most": most}).all()
    return _entries(connection, stored, events.c.position.in_(newest))


def sample(
    connection: Connection, stored: Stored, first: int = 0, end: int | None = None, points: int = 400
) -> list[Entry]:
    """Evenly spread pairs of neighbours, so that the cost does not grow with the history."""
    span = (end := end or stored.size) - first
    if span <= 2 * points:
        return _entries(connection, stored, events.c.position >= first, events.c.position < end)
    positions = {first + (span - 2) * i // (points - 1) for i in range(points)}
    positions |= {position - position % 64 for position in list(positions)[::4] if position - 64 >= first}
    wanted = sorted(positions | {p + 1 for p in positions})
    if folded := connection.scalar(select(components.c.compacted).where(components.c.name == stored.name)):
        onward = select(events.c.position).where(events.c.component == stored.history).order_by(events.c.position)
        for p in (p for p in positions if p < folded):  # compaction has left most positions there empty
            wanted += connection.scalars(onward.where(events.c.position >= p).limit(2))
    return _entries(connection, stored, events.c.position.in_(wanted))


def newest(connection: Connection, stored: Stored, kinds: Sequence[int], before: int, limit: int) -> list[Entry]:
    """The newest first, from the position below `before`."""
    e = events.c
    query = select(e.position).where(e.component == stored.history, e.position < before, e.kind.in_(kinds))
    positions = connection.scalars(query.order_by(e.position.desc()).limit(limit)).all()
    return _entries(connection, stored, e.position.in_(positions))[::-1]


def estimate_before(connection: Connection, stored: Stored, moment: float, but: int | None) -> dict[str, Any] | None:
    """The one after the last record that is no later, other than this one."""
    e = events.c
    query = select(e.position).where(e.component == stored.history, e.time <= moment)
    if but:  # of those with its own time, only the ones that came before it
        query = query.where(e.record != but, (e.time < moment) | (e.record < but))
    found = connection.scalars(query.order_by(e.position.desc()).limit(1)).all()
    return next((entry.estimate for entry in _entries(connection, stored, e.position.in_(found))), None)


def kinds(loads: bool) -> list[int]:
    return list(ev.KINDS.values()) if loads else [ev.CRACK, *ev.MARKS]
