"""What an import of parts has left in their histories, and how its undo takes that out again.

The command only notes the wish in its task. The owner of the area carries it out, in the order of the tasks.
The caller holds the transaction.
"""

from collections.abc import Collection, Mapping
from typing import Any

from sqlalchemy import Connection, bindparam, delete, select, update

from crackwatch.adapters.storage import bulk, declarations, histories, log, schema, tasks
from crackwatch.adapters.storage.schema import changes, components, rebuilds
from crackwatch.adapters.storage.tasks import Task
from crackwatch.monitor.history import events as ev

Basis = tuple[str | None, str | None]
"""`components.declared` and `loads`: the settings from which the next change is dated."""
NO_PAST: Basis = (None, None)
"""With this basis, the next load has always held."""
_c = components.c


def _wished(waiting: list[Task]) -> dict[str, Any]:
    return {task.component: task.detail["basis"] for task in waiting if "basis" in task.detail}


def bases(connection: Connection, area: str, names: Collection[str]) -> dict[str, Basis]:
    wished = _wished(tasks.waiting(connection, area, tasks.REGISTER))
    query = select(_c.name, _c.declared, _c.loads)
    rows = (row for chunk in bulk.chunks(names) for row in connection.execute(query.where(_c.name.in_(chunk))))
    found = {row.name: (row.declared, row.loads) for row in rows} | wished
    return {name: found.get(name, NO_PAST) for name in names}


def removed(connection: Connection, names: Collection[str]) -> set[str]:
    """Those that an undo has once taken out of the register."""
    query = select(changes.c.component).where(changes.c.action == "remove")
    return {n for chunk in bulk.chunks(names) for n in connection.scalars(query.where(changes.c.component.in_(chunk)))}


def take_back(connection: Connection, area: str, edits: Mapping[str, list[Task]]) -> list[str]:
    """Returns the parts of which nothing is left."""
    waiting = [task for own in edits.values() for task in own]
    wished, taken_out = _wished(waiting), {task.component for task in waiting if task.detail.get("removes")}
    query = select(_c.name, _c.history, _c.loads)
    rows = [row for chunk in bulk.chunks(wished) for row in connection.execute(query.where(_c.name.in_(chunk)))]
    ticks = log.of_parts(connection, taken_out, [ev.TICK])
    log.set_standing(connection, ticks, voided=log.BY_IMPORT)
    rebuilt = {tick.component for tick in ticks}
    for row in rows:
        now, then = (
            {p.record for p in declarations.periods(loads) if p.record} for loads in (row.loads, wished[row.name][1])
        )
        for ids, voided in ((now - then, log.BY_SETTINGS), (then - now, None)):
            log.set_standing(connection, log.records(connection, sorted(ids)), voided=voided)
        rebuilt |= {row.name} if now != then else set()
    if values := [{"key": row.name, "declared": wished[row.name][0], "loads": wished[row.name][1]} for row in rows]:
        connection.execute(update(components).where(_c.name == bindparam("key")), values)
    tasks.post(connection, (Task(area, name, tasks.REBUILD, "an import of parts was undone") for name in rebuilt))
    unused = taken_out - log.with_records(connection, taken_out, ev.KINDS.values())
    return [_forget(connection, row.name, row.history) for row in rows if row.name in unused]


def _forget(connection: Connection, name: str, history: int) -> str:
    """Its voided records stay in the log."""
    for key in (history, -history):
        while histories.delete_some(connection, key):
            pass
    t = schema.tasks.c
    connection.execute(delete(schema.tasks).where(t.component == name, t.kind == tasks.REBUILD))
    connection.execute(delete(rebuilds).where(rebuilds.c.component == name))
    connection.execute(delete(components).where(_c.name == name))
    return name
