"""How a command opens the database."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from crackwatch.adapters.cli.output import say
from crackwatch.adapters.storage import schema
from crackwatch.adapters.storage.database import Database, cause
from crackwatch.adapters.storage.record import register
from crackwatch.monitor.errors import InputError, NotFound
from crackwatch.monitor.settings import Settings


class NoData(NotFound):
    """The service has not yet made its tables."""


def database_of(settings: Settings, create: bool = False) -> Database:

    database = Database(settings.database)
    if (revision := database.revision()) is None and not create:
        raise NoData(f"the database {database.label} holds nothing yet. Start `crackwatch run`.")
    if revision != schema.REVISION:
        database.migrate()
    return database


@contextmanager
def transaction(settings: Settings, writes: bool = False, create: bool = False) -> Iterator[Connection]:
    with database_of(settings, create) as database, database.transaction(writes) as connection:
        yield connection


def with_register(settings: Settings) -> Settings:
    """For a command that can do without the database: the config, with the register's parts if they can be read."""

    try:
        with Database(settings.database) as database:
            if database.revision() != schema.REVISION:
                return settings
            with database.transaction() as db:
                entries = register.entries(db)
    except (SQLAlchemyError, InputError) as error:
        say(f"warning: the register cannot be read, so only the config counts: {cause(error)}")
        return settings
    return register.laid_over(settings, entries)


def listed(settings: Settings, query: Callable[[Connection], list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """Before the service has ever run, every list is empty."""
    try:
        with transaction(settings) as db:
            return query(db)
    except NoData as error:
        say(str(error))
        return []
