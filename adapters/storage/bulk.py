"""Statements for many rows, the same on both databases."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar

from sqlalchemy import Column, Connection, Select, Table, delete, func, select
from sqlalchemy.dialects import postgresql, sqlite

T = TypeVar("T")
_RECORD_LOCK = 0x63726164
_TYPES = {
    "Integer": "int4",
    "BigInteger": "int8",
    "SmallInteger": "int2",
    "Double": "float8",
    "Text": "text",
    "LargeBinary": "bytea",
}


def is_postgres(connection: Connection) -> bool:
    return connection.dialect.name == "postgresql"


def take_turns(connection: Connection) -> None:
    """Commands that ask the log before they write wait for each other. SQLite has one writer anyway."""
    if is_postgres(connection):
        connection.execute(select(func.pg_advisory_xact_lock(_RECORD_LOCK)))


def chunks(items: Iterable[T], size: int = 2000) -> Iterator[list[T]]:
    """Each is short enough for an IN list."""
    stream = iter(items)
    while chunk := list(islice(stream, size)):
        yield chunk


def rows_among(connection: Connection, query: Select[Any], column: Any, values: Iterable[Any] | None) -> Iterator[Any]:
    """The query's rows that have one of these values in the column; with None, all."""
    for chosen in [query] if values is None else (query.where(column.in_(chunk)) for chunk in chunks(values)):
        yield from connection.execute(chosen).all()


def delete_among(connection: Connection, column: Column[Any], values: Iterable[Any], *conditions: Any) -> None:
    for chunk in chunks(values):
        connection.execute(delete(column.table).where(column.in_(chunk), *conditions))


def upsert(connection: Connection, table: Table) -> Any:
    """An insert that takes `on_conflict_do_…`."""
    return postgresql.insert(table) if is_postgres(connection) else sqlite.insert(table)


def upsert_rows(connection: Connection, table: Table, rows: Sequence[dict[str, Any]], renewed: Iterable[str]) -> None:
    """A row whose primary key is taken gives the old one only its `renewed` columns."""
    statement = upsert(connection, table)
    if newer := {key: statement.excluded[key] for key in renewed}:
        statement = statement.on_conflict_do_update(index_elements=table.primary_key, set_=newer)
    if rows:
        connection.execute(statement if newer else statement.on_conflict_do_nothing(), rows)


def insert_rows(connection: Connection, table: Table, rows: Sequence[tuple[Any, ...]]) -> None:
    """Each row holds the table's first columns. The driver's bulk path is several times quicker than SQLAlchemy's."""
    if not rows:
        return
    columns = list(table.c)[: len(rows[0])]
    target = f"{table.name} ({', '.join(column.name for column in columns)})"
    if is_postgres(connection):
        from crackwatch.adapters.storage import postgres

        postgres.copy(connection, target, [_TYPES[type(column.type).__name__] for column in columns], rows)
    else:
        connection.exec_driver_sql(f"INSERT INTO {target} VALUES ({', '.join('?' * len(columns))})", list(rows))
