"""Backups, and moves between databases and areas."""

import tempfile
from pathlib import Path
from typing import Any

from sqlalchemy import insert, select, text, update

from crackwatch.adapters.storage import schema
from crackwatch.adapters.storage.database import Database
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.settings.service import Database as DatabaseSettings


def sqlite_file(path: Path) -> Database:
    return Database(DatabaseSettings(f"sqlite:///{path.absolute()}"))


def backup(source: Database, path: Path) -> None:
    """One consistent SQLite file, from either kind of database, while the service runs."""
    if path.exists():
        raise InputError(f"{path} exists. Give a new name, so that no backup is overwritten.")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist")
    partial = path.with_name(path.name + ".partial")
    partial.unlink(missing_ok=True)
    if source.path:
        with source.connect() as connection:
            connection.connection.cursor().execute("VACUUM INTO ?", (str(partial),))
    else:
        with sqlite_file(partial) as target:
            copy(source, target)
    partial.rename(path)


def restore(path: Path, target: Database) -> None:
    """A backup of an older format is migrated on a copy, so that the file stays as it is."""
    with sqlite_file(path) as source:
        if source.revision() in (None, schema.REVISION):
            copy(source, target)
            return
        with tempfile.TemporaryDirectory(dir=target.path.parent if target.path else None) as folder:
            backup(source, Path(folder, "restored.db"))
            with sqlite_file(Path(folder, "restored.db")) as migrated:
                migrated.migrate()
                copy(migrated, target)


def copy(source: Database, target: Database) -> None:
    if source.revision() != schema.REVISION:
        raise InputError(f"{source.label} holds no crackwatch data of format {schema.REVISION}")
    target.migrate()
    with source.connect() as reading, target.transaction(writes=True) as writing:
        for held in (schema.components, schema.log, schema.register, schema.users):
            if writing.execute(select(held).limit(1)).first():
                raise InputError(f"{target.label} already holds {held.name} rows. Restore into an empty database.")
        if not source.path:
            reading.execution_options(isolation_level="REPEATABLE READ")
        for table in schema.metadata.sorted_tables:
            writing.execute(table.delete())
            for rows in reading.execute(select(table), execution_options={"yield_per": 5000}).mappings().partitions():
                writing.execute(insert(table), [dict(row) for row in rows])
            if not target.path and (serial := table.autoincrement_column) is not None:
                sequence = f"pg_get_serial_sequence('{table.name}', '{serial.name}')"
                writing.execute(text(f"SELECT setval({sequence}, max({serial.name})) FROM {table.name}"))


def move(database: Database, names: list[str] | None, area: str) -> int:
    """Gives components to an area; None moves all. The instances on both sides must be stopped."""
    named = [schema.components.c.name, schema.register.c.name]
    named += [table.c.component for table in (schema.alarms, schema.tasks, schema.rebuilds)]

    def chosen(name: Any) -> list[Any]:
        return [name.table.c.area != area, *([] if names is None else [name.in_(names)])]

    with database.transaction() as connection:
        areas = {area}
        for name in named:
            areas.update(connection.scalars(select(name.table.c.area).where(*chosen(name)).distinct()))
        if connection.scalar(select(schema.behind.c.component).where(*chosen(schema.behind.c.component)).limit(1)):
            raise InputError("stored messages still wait for these components. Let their old instance catch up first.")
    held = []
    try:
        for each in areas:
            if (ownership := database.own(each)) is None:
                raise InputError(f"the instance with mqtt.prefix {each!r} is running. Stop it first.")
            held.append(ownership)
        with database.transaction(writes=True) as connection:
            moves = (update(name.table).where(*chosen(name)).values(area=area) for name in named)
            moved = [connection.execute(move).rowcount for move in moves]
            return moved[0]
    finally:
        for ownership in held:
            ownership.close()
