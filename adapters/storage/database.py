"""Connections, and the format's version."""

import errno
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from sqlalchemy import Connection, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError

from crackwatch.adapters.files.config import secret
from crackwatch.adapters.storage import schema, sqlite
from crackwatch.adapters.storage.locks import Ownership, break_lock
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.settings.service import Database as DatabaseSettings

_MIGRATION_LOCK = 0x63726163
_DISK_FULL, _IO_ERROR = "53100", "58030"
_POSTGRES = {
    "connect_timeout": 5,
    "client_encoding": "UTF8",
    # Both ends notice a dead peer within half a minute, so that a standby can take over.
    **{"keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 3, "tcp_user_timeout": 25_000},
}


def cause(error: BaseException) -> str:
    """One line, without the statement and its values."""
    return " ".join(str(getattr(error, "orig", None) or error).split())[:300]


def disk_may_be_full(error: BaseException) -> bool:
    return (
        sqlite.result_code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
        or getattr(getattr(error, "orig", None), "sqlstate", None) in (_DISK_FULL, _IO_ERROR)
        or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    )


class Database:
    """With `limited`, no call to PostgreSQL takes longer than `timeout_s`. SQLite waits 10 s for its lock."""

    def __init__(self, settings: DatabaseSettings, limited: bool = False) -> None:
        try:
            url = make_url(settings.url.replace("postgres://", "postgresql://", 1))
        except (ArgumentError, ValueError):
            url = None
        if url is None or url.get_backend_name() not in ("sqlite", "postgresql"):
            raise InputError("database.url must be like sqlite:///crackwatch.db or postgresql://user@host/name")
        self.path: Path | None = None
        if url.get_backend_name() == "sqlite":
            if url.database in (None, "", ":memory:"):
                raise InputError("database.url must name a file, such as sqlite:///crackwatch.db")
            self.path = Path(url.database or "")
            self.engine = create_engine(url, connect_args={"timeout": sqlite.LOCK_WAIT_S, "isolation_level": None})
            event.listen(self.engine, "connect", sqlite.prepare)
            event.listen(self.engine, "begin", sqlite.begin)
        else:
            variables = (settings.password_env, "CRACKWATCH_DATABASE_PASSWORD")
            if password := secret("database.password", settings.password_file, *variables):
                url = url.set(password=password)
            options = {key: value for key, value in _POSTGRES.items() if key not in url.query}
            self.engine = create_engine(
                url.set(drivername="postgresql+psycopg"), pool_pre_ping=True, connect_args=options
            )
            from crackwatch.adapters.storage import postgres

            limit_s = settings.timeout_s if limited else None
            event.listen(self.engine, "do_connect", lambda _d, _r, args, kw: postgres.connect(limit_s, *args, **kw))
        self.label = str(self.path or url.set(query={}).render_as_string(hide_password=True))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.engine.dispose()

    def connect(self, writes: bool = False) -> Connection:
        if self.path and not self.path.parent.is_dir():
            raise InputError(f"database.url: the folder {self.path.parent} does not exist. Make it, or choose another.")
        try:
            return self.engine.connect().execution_options(writes=writes)
        except DBAPIError as error:
            if getattr(error.orig, "is_refusal", False) or sqlite.result_code(error) == sqlite3.SQLITE_NOTADB:
                raise InputError(f"the database {self.label} cannot be used: {cause(error)}") from None
            raise

    @contextmanager
    def transaction(self, writes: bool = False) -> Iterator[Connection]:
        with self.connect(writes) as connection, connection.begin():
            yield connection

    def revision(self) -> str | None:
        """None for a database with no tables yet. One from a newer release is refused."""
        if self.path and not self.path.exists():
            return None
        with self.transaction() as connection:
            if not inspect(connection).has_table("alembic_version"):
                return None
            found = connection.scalar(text("SELECT version_num FROM alembic_version"))
        if found is not None and found not in schema.KNOWN_REVISIONS:
            raise InputError(
                f"the database {self.label} has format {found}, from a newer release; this one knows "
                f"{schema.REVISION}. It was left untouched. Upgrade crackwatch."
            )
        return found

    def check(self) -> None:
        """Refuses a database that the service cannot work with. Commands still read it, so that it can be moved."""
        if self.path:
            oldest = ".".join(map(str, sqlite.OLDEST))
            is_old = sqlite3.sqlite_version_info < sqlite.OLDEST
            flaw = f"SQLite is at version {sqlite3.sqlite_version}, and {oldest} or newer is needed" * is_old
        else:
            from crackwatch.adapters.storage import postgres

            with self.connect() as one, self.connect() as other:
                flaw = postgres.flaw(one, other)
        if flaw:
            raise InputError(f"the database {self.label} cannot be used: {flaw}.")

    def migrate(self) -> None:
        if (revision := self.revision()) is None:
            self.check()
        if self.path:
            with self.connect() as connection:
                connection.connection.cursor().execute("PRAGMA journal_mode=WAL")
        if revision == schema.REVISION:
            return
        if revision is not None:
            self._check_stopped()
        from alembic import command
        from alembic.config import Config

        with self.transaction(writes=True) as connection:
            if not self.path:
                connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK})
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
            command.upgrade(config, "head")

    def _check_stopped(self) -> None:
        """An instance of an older release could not write to the new tables, so its alarms would stop."""
        with self.transaction() as connection:
            areas = connection.scalars(text("SELECT DISTINCT area FROM notes")).all()
        for area in areas:
            deadline = time.monotonic() + 2  # another new instance may be making this same check
            while not (ownership := self.own(area)) and time.monotonic() < deadline:
                time.sleep(0.1)
            if ownership:
                ownership.close()
            elif self.revision() != schema.REVISION:
                raise InputError(
                    f"the database {self.label} needs a migration, but an older crackwatch is running on it, "
                    f"with mqtt.prefix {area!r}. Stop it first."
                )

    def own(self, area: str) -> Ownership | None:
        """None if another instance owns the area."""
        ownership = Ownership(self.connect(writes=True))
        try:
            if ownership.take(self.path, area):
                return ownership
        except BaseException:
            ownership.close()
            raise
        ownership.close()
        return None

    def evict(self, area: str, pid: int) -> bool:
        """Frees the area of a frozen owner, which can never write again. `pid` is from its note of presence."""
        with self.transaction(writes=True) as connection:
            return break_lock(connection, self.path, area, pid)
