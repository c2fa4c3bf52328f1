"""What an import of parts has left in their histories, and how its undo takes that out again.

The command only notes the wish in its task. The owner of the area carries it out, in the order of the tasks.
The caller holds the transaction.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypedDict

from msgspec import to_builtins
from sqlalchemy import Connection, bindparam, delete, func, select, update

from crackwatch.adapters.commands import declarations
from crackwatch.adapters.storage import bulk, schema
from crackwatch.adapters.storage.record import event_log, ordered_events
from crackwatch.adapters.storage.running import tasks
from crackwatch.adapters.storage.running.tasks import Task
from crackwatch.adapters.storage.schema import changes, components, rebuilds
from crackwatch.monitor.events import events as ev

_c = components.c


class Basis(TypedDict):
    """`components.declared` and `loads`, from which a change of the load is dated. With None, it always held."""

    declared: str | None
    loads: str | None


NO_PAST = Basis(declared=None, loads=None)


def _wished(waiting: Iterable[Task]) -> dict[str, Basis]:
    return {task.component: task.detail["basis"] for task in waiting if "basis" in task.detail}


def ways_back(connection: Connection, area: str, names: Collection[str]) -> dict[str, dict[str, Any]]:
    """For each part, the detail of a task that gives it the past which it has now, with the changes that wait."""
    edits = defaultdict(list)
    for task in (waiting := tasks.waiting(connection, area, tasks.REGISTER)):
        edits[task.component].append(task)
    rows = bulk.rows_among(connection, select(_c.name, _c.declared, _c.loads), _c.name, names)
    found = {row.name: Basis(declared=row.declared, loads=row.loads) for row in rows} | _wished(waiting)
    return {n: {"basis": found.get(n, NO_PAST), "steps": to_builtins(declarations.steps_of(edits[n]))} for n in names}


def just_removed(connection: Connection) -> set[str]:
    """The parts that an undo has taken out of the register since records were last imported."""
    c = changes.c
    since = select(func.coalesce(func.max(c.number), 0)).where(c.action == "import").scalar_subquery()
    return set(connection.scalars(select(c.component).where(c.action == "remove", c.number > since)))


def take_back(connection: Connection, area: str, edits: Mapping[str, list[Task]]) -> list[str]:
    """Returns the parts of which nothing is left."""
    waiting = [task for own in edits.values() for task in own]
    wished, taken_out = _wished(waiting), {task.component for task in waiting if task.detail.get("removes")}
    rows = list(bulk.rows_among(connection, select(_c.name, _c.history, _c.loads), _c.name, wished))
    ticks = event_log.of_parts(connection, taken_out, [ev.TICK])
    event_log.set_standing(connection, ticks, voided=event_log.BY_IMPORT)
    rebuilt = {tick.component for tick in ticks}
    for row in rows:
        now, then = (
            {p.record for p in declarations.periods(loads) if p.record}
            for loads in (row.loads, wished[row.name]["loads"])
        )
        for ids, voided in ((now - then, event_log.BY_SETTINGS), (then - now, None)):
            event_log.set_standing(connection, event_log.records(connection, sorted(ids)), voided=voided)
        rebuilt |= {row.name} if now != then else set()
    if values := [{"key": row.name, **wished[row.name]} for row in rows]:
        connection.execute(update(components).where(_c.name == bindparam("key")), values)
    tasks.post(connection, (Task(area, name, tasks.REBUILD, "an import of parts was undone") for name in rebuilt))
    unused = taken_out - event_log.with_records(connection, taken_out, ev.KINDS.values())
    return [_forget(connection, row.name, row.history) for row in rows if row.name in unused]


def _forget(connection: Connection, name: str, history: int) -> str:
    """Its voided records stay in the log."""
    for key in (history, -history):
        while ordered_events.delete_some(connection, key):
            pass
    t = schema.tasks.c
    connection.execute(delete(schema.tasks).where(t.component == name, t.kind == tasks.REBUILD))
    connection.execute(delete(rebuilds).where(rebuilds.c.component == name))
    connection.execute(delete(components).where(_c.name == name))
    return name
