"""Folds old load events in place. The caller holds the transaction.

A part's state is not touched: only a later rebuild reads what is folded. The positions in between stay empty until
then. The newest events, as far back as a late message may reach, are never folded.
"""

from collections.abc import Callable

from sqlalchemy import Connection, and_, bindparam, delete, exists, func, select, update

from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record.event_log import MQTT
from crackwatch.adapters.storage.running import intake
from crackwatch.adapters.storage.schema import checkpoints, components, events, log, rebuilds, standings, tasks
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.ordering import folding, merge
from crackwatch.monitor.ordering.merge import CHECKPOINT_EVERY
from crackwatch.monitor.settings import Part
from crackwatch.monitor.settings.service import Database

FOLDED = "folded"
"""The source of a record that stands for several."""
_PAGE, _PAGE_BYTES = 4000, 16 << 20
_LOOKED_BACK = 16
"""Events before a page, which show a gap in `seq` at its start."""
_c, _e, _l = components.c, events.c, log.c


def adopt(connection: Connection, area: str, rules: Database) -> None:
    """Starts again from the oldest events when those from before an upgrade are first allowed."""
    if rules.compact_upgraded != bool(intake.read_note(connection, area, "compact_upgraded")):
        connection.execute(update(components).where(_c.area == area, _c.compacted > 0).values(compacted=1))
        intake.write_note(connection, area, "compact_upgraded", rules.compact_upgraded)


def step(connection: Connection, area: str, rules: Database, part_of: Callable[[str], Part | None], now: float) -> bool:
    """Folds one page of one part. Returns whether there may be more to do."""
    if rules.keep_everything:
        return False
    before, done = now - rules.keep_samples_days * 86400, func.coalesce(_c.compacted, 0)
    end = (_c.size - merge.MAX_REWIND - 2 * CHECKPOINT_EVERY).label("end")
    arrival = func.coalesce(_l.received, 0.0)
    joined = events.join(log, _l.id == _e.record)
    first = select(arrival).select_from(joined).where(_e.component == _c.history, _e.position >= done)
    due = select(_c.name, _c.history, done, end).where(
        _c.area == area,
        done + _PAGE <= end,
        first.order_by(_e.position).offset(_PAGE - 1).limit(1).scalar_subquery() < before,
        _c.name.not_in(select(rebuilds.c.component)),
        _c.name.not_in(select(tasks.c.component)),
    )
    for name, history, start, limit in connection.execute(due).all():
        if part := part_of(name):
            reached = _fold(connection, name, history, part, range(start, limit), before, rules.compact_upgraded)
            connection.execute(update(components).where(_c.name == name).values(compacted=reached))
            return True
    return False


def _fold(
    connection: Connection, name: str, history: int, part: Part, span: range, before: float, upgraded_too: bool
) -> int:
    """Returns the position at which to go on."""
    of_part, joined = _e.component == history, events.join(log, _l.id == _e.record)
    sizes = select(_e.position, func.length(_l.data)).select_from(joined).order_by(_e.position).limit(_PAGE)
    total, end = 0, span.stop
    for position, size in connection.execute(sizes.where(of_part, _e.position.between(span.start, span[-1]))).all():
        end = position + 1
        if (total := total + size) > _PAGE_BYTES:
            break
    # A record that a person has entered, corrected or voided has a standing.
    touched = exists().where(standings.c.component == name, standings.c.record == _e.record)
    query = select(_e.position, _e.record, _e.kind, _e.time, _l.data, _e.data.label("own"), _l.source, _l.received)
    within = and_(of_part, _e.position >= span.start - _LOOKED_BACK, _e.position < end)
    query = query.add_columns(touched.label("touched")).select_from(joined).where(within)
    rows = connection.execute(query.order_by(_e.position)).all()
    fixed = {
        i
        for i, r in enumerate(rows)
        if r.position < span.start
        or r.touched
        or not (upgraded_too if r.received is None else r.source == MQTT and r.received < before)
    }
    found = [ev.unpack(name, r.kind, r.time, r.own or r.data) for r in rows]
    changes = folding.folded(part, found, fixed, folding.SPAN_S)
    gone = [rows[i] for i, e in changes.items() if e is None]
    bulk.delete_among(connection, _e.position, (r.position for r in gone), of_part)
    bulk.delete_among(connection, _l.id, (r.record for r in gone))
    if kept := [(rows[i], e) for i, e in changes.items() if e]:
        connection.execute(
            update(log).where(_l.id == bindparam("record")).values(source=FOLDED),
            [{"record": r.record, "kind": e.kind, "time": e.time, "data": ev.pack(e)} for r, e in kept],
        )
        connection.execute(
            update(events).where(of_part, _e.position == bindparam("at")).values(data=None),
            [{"at": r.position, "kind": e.kind} for r, e in kept],
        )
    connection.execute(delete(checkpoints).where(checkpoints.c.component == history, checkpoints.c.position < end))
    return end
