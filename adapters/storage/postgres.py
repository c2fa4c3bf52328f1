"""PostgreSQL sessions that keep what they commit, and that never wait without end; and their bulk insert."""

import time
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import Any

import psycopg
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

_SETTINGS = {"tcp_keepalives_idle": 10, "tcp_keepalives_interval": 5, "tcp_keepalives_count": 3}
_SETTINGS |= {"tcp_user_timeout": 25_000}
_GRACE_S = 2.0


class _Limited(psycopg.Connection[Any]):
    """A server that is frozen enforces no time limit, while its kernel still answers keepalives."""

    limit_s: float | None = None

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._within(gen, self.limit_s) if self.limit_s else gen, *arguments, **options)

    def _within(self, gen: Any, limit_s: float) -> Any:
        """psycopg resumes a waiting generator several times a second, with nothing ready."""
        deadline = time.monotonic() + limit_s + _GRACE_S
        try:
            wanted = next(gen)
            while (ready := (yield wanted)) or time.monotonic() < deadline:
                wanted = gen.send(ready)
        except StopIteration as done:
            return done.value
        self.pgconn.finish()
        raise psycopg.OperationalError(f"the server has not answered for {limit_s:g} s")


def connect(limit_s: float | None, *arguments: Any, **options: Any) -> psycopg.Connection[Any]:
    connection = _Limited.connect(*arguments, **options)
    connection.limit_s = limit_s
    settings = _SETTINGS | ({"statement_timeout": int(1000 * limit_s)} if limit_s else {})
    try:
        connection.execute("; ".join(f"SET {key} = {value}" for key, value in settings.items()))
        # A message is acknowledged after the commit. Every other value waits for the disk, and is left as it is.
        connection.execute(
            "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
        )
        # A part's state is long enough for the server to try to compress it. Its default method takes a third of its
        # time for a batch. A server before version 14, or one built without lz4, is left alone.
        connection.execute(
            "SELECT set_config(name, 'lz4', false) FROM pg_settings "
            "WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)"
        )
        connection.commit()
    except BaseException:
        connection.close()
        raise
    return connection


def copy(connection: Connection, target: str, types: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """In the caller's transaction. `types` must be exactly those of the columns that `target` names."""
    statement, driver = f"COPY {target} FROM STDIN (FORMAT BINARY)", connection.connection
    try:
        with closing(driver.cursor()) as cursor, cursor.copy(statement) as stream:
            stream.set_types(types)
            for row in rows:
                stream.write_row(row)
    except psycopg.Error as error:
        # SQLAlchemy has no COPY. Callers tell an outage from a fault of ours by its exceptions.
        if lost := driver.closed:
            connection.invalidate(error)
        raise DBAPIError.instance(statement, None, error, psycopg.Error, connection_invalidated=lost) from error
