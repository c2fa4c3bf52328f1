"""What commands leave for the owner of an area to do, and how far it has come. The caller holds the transaction."""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import Connection, insert, select

from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.schema import rebuilds, tasks

PLACE, REBUILD, REGISTER = "place", "rebuild", "register"
"""The detail is: the ids of entered records; the cause, in words; the actor, the reason and the keys that changed."""
LOAD = "load"
"""Only to load the component, which starts its rebuild if its state is stale."""


class Task(NamedTuple):
    area: str
    component: str
    kind: str
    detail: Any
    number: int = 0


def post(connection: Connection, posted: Iterable[Task]) -> None:
    rows = [
        {"area": t.area, "component": t.component, "kind": t.kind, "detail": msgspec.json.encode(t.detail).decode()}
        for t in posted
    ]
    if rows:
        connection.execute(insert(tasks), rows)


def waiting(connection: Connection, area: str, kind: str | None = None) -> list[Task]:
    query = (
        select(tasks).where(tasks.c.area == area, *([tasks.c.kind == kind] if kind else [])).order_by(tasks.c.number)
    )
    rows = connection.execute(query)
    return [Task(area, r.component, r.kind, msgspec.json.decode(r.detail), r.number) for r in rows]


def any_for(connection: Connection, component: str) -> bool:
    return connection.scalar(select(tasks.c.number).where(tasks.c.component == component).limit(1)) is not None


def remove(connection: Connection, done: Iterable[Task]) -> None:
    bulk.delete_among(connection, tasks.c.number, (task.number for task in done))


class Pending(NamedTuple):
    """A component whose stored forecast is not yet up to date."""

    component: str
    area: str
    cause: str
    done: int = 0
    total: int = 0


def pending(connection: Connection, names: Collection[str] | None = None) -> list[Pending]:
    r = rebuilds.c
    # Tasks first: one that turns into a rebuild meanwhile is then seen twice, and not missed.
    queued = connection.execute(select(tasks.c.component, tasks.c.area).distinct())
    found = {name: Pending(name, area, "a change is waiting") for name, area in queued}
    running = connection.execute(select(r.component, r.area, r.cause, r.done, r.total).where(~r.in_use))
    found |= {row.component: Pending(*row) for row in running}
    return [item for name, item in found.items() if names is None or name in names]


def progress_text(waiting: list[Pending]) -> str:
    done, total = sum(item.done for item in waiting), sum(item.total for item in waiting)
    what = f"{waiting[0].component} ({waiting[0].cause})" if len(waiting) == 1 else f"{len(waiting):,} components"
    return f"rebuilding the forecast of {what}" + (f": {min(done, total):,} of {total:,} events" if total else "")
