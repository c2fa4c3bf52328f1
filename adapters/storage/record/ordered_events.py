"""Each component's ordered events and checkpoints. The caller holds the transaction."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, bindparam, delete, func, select, update

from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record import event_log
from crackwatch.adapters.storage.schema import checkpoints, components, events
from crackwatch.adapters.storage.schema import log as log_table
from crackwatch.monitor.engine.outcome import Outcome
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event, Logged
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.ordering.merge import CHECKPOINT_EVERY, Tail

_THIN_AT_ONCE = 20_000
_DELETED_AT_ONCE = 20_000
_TIME_BYTES = 8
_e = events.c
_TAIL = (
    select(_e.kind, _e.time, func.coalesce(_e.data, log_table.c.data), _e.record, _e.data.is_not(None))
    .join(log_table, log_table.c.id == _e.record)
    .where(_e.component == bindparam("history"), _e.position >= bindparam("first"))
    .order_by(_e.position)
)
_CHECKPOINT = select(checkpoints.c.state).where(
    checkpoints.c.component == bindparam("history"), checkpoints.c.position == bindparam("first")
)
_FIRST_ESTIMATE = update(log_table).where(log_table.c.id == bindparam("record"), log_table.c.estimate.is_(None))


def tail(connection: Connection, name: str, history: int | None, position: int) -> Tail:
    if history is None:
        return Tail(None, [])
    at = {"history": history, "first": position - position % CHECKPOINT_EVERY}
    checkpoint = connection.scalar(_CHECKPOINT, at) if at["first"] else None
    rows = connection.execute(_TAIL, at)
    return Tail(checkpoint, [ev.unpack(name, *row[:3], Logged(row[3], bool(row[4]))) for row in rows])


def time_at(connection: Connection, history: int, position: int) -> float:
    return connection.scalar(select(_e.time).where(_e.component == history, _e.position == position)) or 0.0


def write(
    connection: Connection, outcome: Outcome, keys: Mapping[str, int], now: float, thinned: int = 0
) -> list[tuple[Any, ...]]:
    """Logs the new events, and stores the histories. `keys` are `components.history`. Returns the new rows of the log.

    A new event's estimate goes in the log, where it stays as what was forecast at the time.
    Below the position `thinned`, only the estimates that thinning would spare are kept.
    """
    new = [e for e in outcome.accepted if type(e.origin) is not Logged]
    # An event may be adjusted again after it was accepted, so it is known by the object that was sent.
    sent = (id(e.origin) if type(e.origin) is Event else id(e) for e in new)
    ids = dict(zip(sent, event_log.new_ids(connection, len(new)), strict=True))
    size, logged = records.DTYPE.itemsize, []
    placed: list[tuple[Any, ...]] = []
    for w in outcome.written:
        name, history, estimates = w.name, keys[w.name], w.estimates
        for i, e in enumerate(w.events):
            estimate, origin, position = estimates[i * size + _TIME_BYTES : (i + 1) * size], e.origin, w.position + i
            if type(origin) is Logged:
                if position < thinned and position % CHECKPOINT_EVERY and e.kind not in ev.MARKS:
                    estimate = b""
                placed.append(
                    (history, position, e.time, e.kind, origin.id, ev.pack(e) if origin.altered else None, estimate)
                )
                continue
            said = origin if type(origin) is Event else e
            record, data = ids[id(said)], ev.pack(said)
            source = event_log.ENGINE if e.kind in ev.OWN else event_log.MQTT
            logged.append((record, name, said.received or now, e.kind, said.time, data, source, e.by, estimate))
            own = None if said is e or ev.pack(e) == data else ev.pack(e)
            placed.append((history, position, e.time, e.kind, record, own, None))
    logged.sort()
    bulk.insert_rows(connection, log_table, logged)
    _delete_replaced(connection, outcome, keys)
    bulk.insert_rows(connection, events, placed)
    bulk.insert_rows(connection, checkpoints, [(keys[name], at, state) for name, at, state in outcome.checkpoints])
    return logged


def _delete_replaced(connection: Connection, outcome: Outcome, keys: Mapping[str, int]) -> None:
    replaced = [{"history": keys[w.name], "first": w.position} for w in outcome.written if w.replaces]
    for table, shift in ((events, 0), (checkpoints, 1)) if replaced else ():
        onward = table.c.position >= bindparam("first") + shift
        connection.execute(delete(table).where(table.c.component == bindparam("history"), onward), replaced)


def keep_first_estimates(connection: Connection, outcome: Outcome) -> None:
    """For records that a command has logged before the engine saw them."""
    new, size = {e.origin.id for e in outcome.accepted if type(e.origin) is Logged}, records.DTYPE.itemsize
    rows = [
        {"record": e.origin.id, "estimate": w.estimates[i * size + _TIME_BYTES : (i + 1) * size]}
        for w in outcome.written
        for i, e in enumerate(w.events)
        if type(e.origin) is Logged and e.origin.id in new
    ]
    if rows:
        connection.execute(_FIRST_ESTIMATE, rows)


def delete_some(connection: Connection, history: int) -> bool:
    """Deletes the end of a history that is not in use. Returns whether some of it is left."""
    if (last := connection.scalar(select(func.max(_e.position)).where(_e.component == history))) is None:
        return False
    first = last - _DELETED_AT_ONCE
    for table in (events, checkpoints):
        connection.execute(delete(table).where(table.c.component == history, table.c.position > first))
    return first >= 0


def thin(connection: Connection, area: str, before: float) -> bool:
    """Drops old estimates but one for each checkpoint. Events stay. Returns whether there is more to do."""
    c, budget = components.c, _THIN_AT_ONCE
    next_time = select(_e.time).where(_e.component == c.history, _e.position >= c.thinned)
    next_time = next_time.order_by(_e.position).offset(CHECKPOINT_EVERY).limit(1)
    due = select(c.history, c.id, c.thinned).where(c.area == area, next_time.scalar_subquery() < before)
    for history, component, first in connection.execute(due.limit(500)).all():
        onward = select(_e.position).where(_e.component == history, _e.position >= first).order_by(_e.position)
        reach = onward.limit(budget + 1).subquery()  # compaction leaves positions empty
        span = (
            _e.component == history,
            _e.position.between(first, connection.scalar(select(func.max(reach.c.position)))),
        )
        last = connection.scalar(select(func.max(_e.position)).where(*span, _e.time < before)) or first
        spare = (*span, _e.position < last, _e.position % CHECKPOINT_EVERY != 0, _e.kind.not_in(ev.MARKS))
        connection.execute(
            update(log_table).where(log_table.c.id.in_(select(_e.record).where(*spare))).values(estimate=None)
        )
        connection.execute(update(events).where(*spare, _e.estimate.is_not(None)).values(estimate=b""))
        connection.execute(update(components).where(c.id == component).values(thinned=last))
        if (budget := budget - (last - first)) <= 0:
            break
    return budget < _THIN_AT_ONCE
