"""Which imports hold each imported record. It stands while any of them does. The caller holds the transaction.

A record that came in another way has no row here, so no undo of an import takes it.
"""

from collections import defaultdict
from collections.abc import Iterable

from sqlalchemy import Connection, delete, func, select

from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.schema import holdings

_h = holdings.c


def of_records(connection: Connection, ids: Iterable[int]) -> dict[int, set[int]]:
    """Those of the records that each import holds."""
    held = defaultdict(set)
    for batch, record in bulk.rows_among(connection, select(holdings), _h.record, ids):
        held[batch].add(record)
    return held


def size(connection: Connection, batch: int) -> int:
    return connection.scalar(select(func.count()).where(_h.batch == batch)) or 0


def add(connection: Connection, batch: int, ids: Iterable[int]) -> None:
    bulk.insert_rows(connection, holdings, [(batch, record) for record in ids])


def set_free(connection: Connection, record: int) -> None:
    """A person has entered it too, so it no longer rests on an import."""
    connection.execute(delete(holdings).where(_h.record == record))


def release(connection: Connection, batch: int) -> tuple[set[int], set[int]]:
    """Ends an import. Returns the records that no other holds, and those that one does."""
    ids = set(connection.scalars(select(_h.record).where(_h.batch == batch)))
    connection.execute(delete(holdings).where(_h.batch == batch))
    kept = set[int]().union(*of_records(connection, ids).values())
    return ids - kept, kept
