"""The log of events as they were sent, and each record's standing. The caller holds the transaction.

Invariant: every record of a component is in its history (`events`), or has a row in `standings`, or both.
The log has no index by component, which keeps it cheap to write; a rebuild finds the ids in those two.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace
from sqlalchemy import Connection, Select, and_, bindparam, exists, func, literal, or_, select, text, update

from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record import staging
from crackwatch.adapters.storage.schema import components, events, log, standings
from crackwatch.monitor.errors import NotFound, quoted
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event, Logged

MQTT, ENGINE, SETTINGS = "mqtt", "crackwatch", "settings"
"""Sources, besides those of commands. SETTINGS is a dated change of the load."""
BY_ID, BY_RANGE, BY_IMPORT, BY_SETTINGS, AS_REPEAT = "id", "range", "import", "settings", "repeat"
"""What has voided a record. An undo lifts only its own kind."""

_s = standings.c
_RECORDS = select(log, _s.dated, _s.correction, _s.voided).outerjoin(
    standings, and_(_s.component == log.c.component, _s.record == log.c.id)
)
_BY_IDS = _RECORDS.where(log.c.id.in_(bindparam("ids", expanding=True)))


class Record(NamedTuple):
    id: int
    component: str
    received: float | None
    kind: int
    time: float
    data: bytes
    source: str | None
    actor: str | None
    estimate: bytes | None
    dated: float | None
    correction: bytes | None
    voided: str | None

    def sent(self) -> Event:
        return ev.unpack(self.component, self.kind, self.time, self.data, Logged(self.id), self.received)

    def event(self) -> Event:
        """As it counts now, with its correction."""
        time, received = self.time, None if self.source == ENGINE else self.received
        if self.dated is not None:
            time, received = self.dated, max(received or 0.0, self.dated)
        corrected = self.correction is not None
        origin = Logged(self.id, corrected, corrected or self.source != MQTT)
        e = ev.unpack(self.component, self.kind, time, self.correction or self.data, origin, received)
        return e if self.dated is None or e.timed else replace(e, received=time)  # its arrival was dated anew


def new_ids(connection: Connection, count: int) -> Sequence[int]:
    """Rising. The id of a record that has ever counted is never used again."""
    if not count:
        return ()
    if bulk.is_postgres(connection):
        query = text("SELECT array_agg(nextval('log_id_seq')) FROM generate_series(1, :count)")
        return sorted(connection.scalar(query, {"count": count}))
    first = connection.exec_driver_sql("SELECT coalesce(max(id), 0) + 1 FROM log").scalar_one()
    return range(first, first + count)


def enter(
    connection: Connection, entered: Sequence[Event], source: str, actor: str | None, batch: int | None = None
) -> Sequence[int]:
    """Logs events that are in no history yet. Returns their ids."""
    ids = new_ids(connection, len(entered))
    pairs = list(zip(ids, entered, strict=True))
    rows = [(i, e.component, e.received, e.kind, e.time, ev.pack(e), source, actor or e.by) for i, e in pairs]
    bulk.insert_rows(connection, log, rows)
    by_date = source != MQTT
    placed = [(e.component, i, e.time, e.time if e.timed and by_date else None, None, None, batch) for i, e in pairs]
    bulk.insert_rows(connection, standings, placed)
    return ids


def records(connection: Connection, ids: Sequence[int]) -> list[Record]:
    """In the order of the ids."""
    found = {row[0]: row for chunk in bulk.chunks(ids) for row in connection.execute(_BY_IDS, {"ids": chunk}).all()}
    return [Record._make(found[i]) for i in ids]


def record(connection: Connection, record_id: object) -> Record:
    """For a command. On PostgreSQL, a second command on the record waits until this one is done."""
    spelled = str(record_id).strip()
    if spelled.isascii() and spelled.isdecimal() and len(spelled) < 19:
        number = int(spelled)
        if connection.scalar(select(log.c.id).where(log.c.id == number).with_for_update()) is not None:
            return records(connection, [number])[0]
    raise NotFound(
        f"there is no record {quoted(record_id)}. Look in the part's records (`crackwatch history COMPONENT`)."
    )


def amended(connection: Connection, component: str) -> list[Record]:
    """The records that a person has voided or corrected."""
    amends = or_(_s.voided.in_([BY_ID, BY_RANGE]), and_(_s.voided.is_(None), _s.correction.is_not(None)))
    return [Record._make(row) for row in connection.execute(_RECORDS.where(_s.component == component, amends))]


def newest_amended(connection: Connection) -> dict[str, float]:
    amends = or_(_s.voided.is_not(None), _s.correction.is_not(None))
    query = select(_s.component, func.max(_s.sent_at)).where(amends).group_by(_s.component)
    return {row[0]: row[1] for row in connection.execute(query)}


def voided(connection: Connection, component: str, after: int, limit: int, newest_first: bool = False) -> list[Record]:
    query = _RECORDS.where(_s.component == component, _s.record > after, _s.voided != AS_REPEAT)
    order = _s.record.desc() if newest_first else _s.record
    return [Record._make(row) for row in connection.execute(query.order_by(order).limit(limit))]


def _entered(names: Iterable[str], kinds: Collection[int]) -> Iterator[Select[Any]]:
    stands = or_(_s.voided.is_(None), _s.voided.in_([BY_ID, BY_RANGE]))
    return (
        _RECORDS.where(_s.component.in_(chunk), log.c.kind.in_(kinds), stands, staging.IS_FINISHED)
        for chunk in bulk.chunks(names)
    )


def _heard(names: Iterable[str], kinds: Collection[int], first: float, last: float) -> Iterator[Select[Any]]:
    """A history only lists these, and does not say whether they stand."""
    c, e = components.c, events.c
    heard = _RECORDS.where(e.record == log.c.id, e.component == c.history, _s.record.is_(None), e.kind.in_(kinds))
    return (heard.where(c.name.in_(chunk), e.time.between(first, last)) for chunk in bulk.chunks(names))


def entered(connection: Connection, names: Iterable[str], kinds: Collection[int]) -> list[Record]:
    """The records with a standing that count, or that a person has voided: a repeat must not bring those back."""
    return sorted(Record._make(row) for query in _entered(names, kinds) for row in connection.execute(query))


def of_parts(
    connection: Connection, names: Collection[str], kinds: Collection[int], first: float = 0.0, last: float = math.inf
) -> list[Record]:
    """As `entered`, and also what was heard in this span. It holds while a history waits for its rebuild."""
    queries = *_entered(names, kinds), *_heard(names, kinds, first, last)
    return sorted(Record._make(row) for query in queries for row in connection.execute(query))


def with_records(connection: Connection, names: Collection[str], kinds: Collection[int]) -> set[str]:
    """Those that have a record that counts."""
    queries = *_entered(names, kinds), *_heard(names, kinds, 0.0, math.inf)
    named = (query.with_only_columns(log.c.component).where(_s.voided.is_(None)).distinct() for query in queries)
    return {name for query in named for name in connection.scalars(query)}


def set_standing(connection: Connection, chosen: Iterable[Record], **values: Any) -> None:
    """With no values, it only makes sure that the records have a row."""
    _stand(connection, [(record, values) for record in chosen])


def set_dates(connection: Connection, dates: Iterable[tuple[Record, float]]) -> None:
    _stand(connection, [(record, {"dated": date}) for record, date in dates])


def _stand(connection: Connection, chosen: list[tuple[Record, dict[str, Any]]]) -> None:
    rows = [{"component": r.component, "record": r.id, "sent_at": r.time, **values} for r, values in chosen]
    bulk.upsert_rows(connection, standings, rows, chosen[0][1] if chosen else ())


def unset_dates(connection: Connection, names: Iterable[str], since: float) -> Counter[str]:
    """Takes back what `set_dates` has done to the records after this time. Returns how many each part has."""
    found = Counter[str]()
    for chunk in bulk.chunks(names):
        chosen = _s.component.in_(chunk), _s.sent_at > since, _s.dated != _s.sent_at, _s.correction.is_(None)
        found.update(connection.scalars(select(_s.component).where(*chosen)))
        connection.execute(update(standings).where(*chosen).values(dated=None))
    return found


def _placed_after(history: int, time: float) -> Select[Any]:
    return _RECORDS.where(events.c.component == history, events.c.time > time, events.c.record == log.c.id)


def placed_after(connection: Connection, history: int, time: float) -> Iterator[Record]:
    """The last to arrive comes first."""
    return map(Record._make, connection.execute(_placed_after(history, time).order_by(log.c.id.desc())))


def last_arrival(connection: Connection, history: int, time: float) -> float:
    """Of the records that stand after this time, or 0."""
    return connection.scalar(_placed_after(history, time).with_only_columns(func.max(log.c.received))) or 0.0


def arrival_before(connection: Connection, record: int, time: float) -> float:
    """That of the last record before this one which had arrived by this time, or 0."""
    earlier = select(log.c.received).where(log.c.id < record, log.c.received <= time)
    return connection.scalar(earlier.order_by(log.c.id.desc()).limit(1)) or 0.0


def void_readings(connection: Connection, name: str, history: int, first: float, last: float, undo: bool) -> int:
    """Returns how many crack readings it has voided, or brought back."""
    is_reading = exists().where(log.c.id == _s.record, log.c.kind == ev.CRACK)
    chosen = (
        _s.component == name,
        func.coalesce(_s.dated, _s.sent_at).between(first, last),
        is_reading,
        staging.IS_FINISHED,
    )
    was, becomes = (BY_RANGE, None) if undo else (None, BY_RANGE)
    count = connection.execute(update(standings).where(*chosen, _s.voided == was).values(voided=becomes)).rowcount
    if undo:
        return count
    e = events.c
    stored = select(literal(name), e.record, e.time, literal(BY_RANGE))
    stored = stored.where(e.component == history, e.kind == ev.CRACK, e.time.between(first, last))
    statement = bulk.upsert(connection, standings).from_select(["component", "record", "sent_at", "voided"], stored)
    return (
        count
        + connection.execute(statement.on_conflict_do_nothing(), execution_options={"preserve_rowcount": True}).rowcount
    )
