"""Notes which imports hold each record, and brings back the inspections and repairs that were no repeats.

From this format on, an event may be a proof test or a failure, and may end with an id, a method and a length's sd.
An estimate ends with two more probabilities.
"""

import json
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import msgspec
from alembic import op
from sqlalchemy import BigInteger, Column, text

revision = "0003"
down_revision = "0002"

_RETRY_S = 60.0
_OTHER_KIND = {3: 4, 4: 3}
_MARKS = text(
    "SELECT l.id, l.component, l.kind, l.time, l.received, l.data, s.voided, s.batch, c.area "
    "FROM log l JOIN components c ON c.name = l.component "
    "LEFT JOIN standings s ON s.component = l.component AND s.record = l.id "
    "WHERE l.kind IN (3, 4) AND l.component IN (SELECT component FROM standings WHERE voided = 'repeat') ORDER BY l.id"
)


def upgrade() -> None:
    op.create_table(
        "holdings",
        Column("batch", BigInteger, primary_key=True),
        Column("record", BigInteger, primary_key=True),
        sqlite_with_rowid=False,
    )
    op.create_index("by_record", "holdings", ["record"])
    marks = text("kind IN (3, 4, 7, 8)")
    op.drop_index("marks", "events")
    op.create_index("marks", "events", ["component", "position"], sqlite_where=marks, postgresql_where=marks)
    undone = "SELECT record FROM changes WHERE action = 'undo_import'"
    op.execute(f"UPDATE standings SET voided = 'import' WHERE voided IS NOT NULL AND batch IN ({undone})")
    op.execute(f"INSERT INTO holdings SELECT batch, record FROM standings WHERE batch > 0 AND batch NOT IN ({undone})")
    if op.get_bind().scalar(text("SELECT record FROM standings WHERE voided = 'repeat' LIMIT 1")):
        for (name, area), ids in _no_repeats(op.get_bind().execute(_MARKS).all()).items():
            _bring_back(name, area, ids)


def _no_repeats(rows: Sequence[Any]) -> dict[tuple[str, str], list[int]]:
    """A repeat has the content of an earlier record, and its time. With no time, it came within a minute of it,
    and with none of the other kind between.
    """
    arrivals: dict[tuple[Any, ...], float] = {}
    turns: dict[tuple[str, int], int] = defaultdict(int)
    found = defaultdict(list)
    for r in rows:
        timed = msgspec.msgpack.decode(r.data)[0]
        key, arrival = (
            (r.component, r.kind, r.data, r.time if timed else turns[r.component, _OTHER_KIND[r.kind]]),
            r.received or r.time,
        )
        if r.voided == "repeat":
            if key in arrivals and (timed or arrival - arrivals[key] <= _RETRY_S):
                continue
            found[r.component, r.area].append(r.id)
        if r.voided != "import":
            arrivals[key] = arrival
            turns[r.component, r.kind] += 1
    return found


def _bring_back(name: str, area: str, ids: list[int]) -> None:
    """The trail tells of each, and so does a warning on the part."""
    execute, now = op.get_bind().execute, time.time()
    reason = "an earlier version took it for a repeat, and left it out"
    rows = [{"name": name, "id": i, "now": now, "reason": reason} for i in ids]
    execute(text("UPDATE standings SET voided = NULL WHERE component = :name AND record = :id"), rows)
    execute(
        text(
            'INSERT INTO changes (time, component, actor, source, action, reason, record, "before", "after") '
            "VALUES (:now, :name, 'crackwatch', 'upgrade', 'undo_void', :reason, :id, 'null', 'null')"
        ),
        rows,
    )
    told = f"the upgrade brought back what had been taken for a repeat: record {', '.join(map(str, ids))}"
    part = {"area": area, "name": name, "key": f"doubts/{name}", "cause": json.dumps(told)}
    execute(text("INSERT INTO tasks (area, component, kind, detail) VALUES (:area, :name, 'rebuild', :cause)"), part)
    warnings = execute(text("SELECT value FROM notes WHERE area = :area AND key = :key"), part).scalar()
    execute(text("DELETE FROM notes WHERE area = :area AND key = :key"), part)
    value = json.dumps(json.loads(warnings or "{}") | {told: now})
    execute(text("INSERT INTO notes (area, key, value) VALUES (:area, :key, :value)"), part | {"value": value})
