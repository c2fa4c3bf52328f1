"""Parts that were added, edited or retired by command. The caller holds the transaction.

The one rule: a key that is set in the register wins over the config. The other keys still come from the config.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import Connection, select

from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.schema import register
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.settings import Part, Settings
from crackwatch.monitor.settings.dotted import dotted, nested

RETIRED = "it is retired. Restore it first (`crackwatch parts restore`)."


class Entry(NamedTuple):
    area: str
    keys: dict[str, Any]
    """By dotted key."""
    retired: bool = False


def entries(connection: Connection, names: Iterable[str] | None = None) -> dict[str, Entry]:
    rows = bulk.rows_among(connection, select(register), register.c.name, names)
    return {name: Entry(area, msgspec.json.decode(keys), retired) for name, area, keys, retired in rows}


def write(connection: Connection, changed: Mapping[str, Entry]) -> None:
    rows = [
        {"name": name, "area": e.area, "keys": msgspec.json.encode(e.keys).decode(), "retired": e.retired}
        for name, e in changed.items()
    ]
    bulk.upsert_rows(connection, register, rows, ("keys", "retired"))


def remove(connection: Connection, names: Iterable[str]) -> None:
    bulk.delete_among(connection, register.c.name, names)


def written_table(config: Settings, name: str) -> dict[str, Any]:
    """The part's table in the config, or the name of the template that enrols it."""
    matched = ({"template": base} for glob, base in config.written.patterns if fnmatchcase(name, glob))
    return config.written.components.get(name) or next(matched, {})


def part_of(config: Settings, name: str, entry: Entry | None) -> Part | None:
    """Whether or not it is retired. None if neither the register nor the config knows the name."""
    return config.with_keys(name, nested(entry.keys)) if entry and entry.keys else config.enrolled(name)


def laid_over(config: Settings, found: Mapping[str, Entry]) -> Settings:
    """The config with the register's parts. One that is retired, or no longer fits the config, is `unwatched`."""
    components, unwatched = dict(config.components), {}
    for name, entry in found.items():
        try:
            if entry.retired:
                unwatched[name] = RETIRED
            elif entry.keys:
                components[name] = config.with_keys(name, nested(entry.keys))
        except InputError as error:
            unwatched[name] = f"its keys in the register do not fit the config: {error}"
    components = {name: part for name, part in components.items() if name not in unwatched}
    return replace(config, components=components, unwatched=unwatched)


def overruled(config: Settings, found: Mapping[str, Entry]) -> list[str]:
    """A sentence for each key that both a component's table and the register set, to different values."""
    said = []
    for name, entry in found.items():
        with suppress(InputError):
            written = dotted(config.written.components.get(name, {}))
            said += [
                f"{name}: the register's {key} = {value} wins over the config's {written[key]}. "
                f"`crackwatch parts edit {name} {key}=` hands it back."
                for key, value in entry.keys.items()
                if written.get(key, value) != value
            ]
    return said
