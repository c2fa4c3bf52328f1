"""What every command is given."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record import change_trail, register
from crackwatch.adapters.storage.record.change_trail import Actor, Line
from crackwatch.adapters.storage.running import tasks
from crackwatch.adapters.storage.schema import components
from crackwatch.monitor.errors import InputError, NotFound, quoted, suggestion
from crackwatch.monitor.settings import Settings
from crackwatch.monitor.texts import clean_text


class Refused(InputError):
    """A command on many items is refused whole. `causes` has every bad one, by its index or its name."""

    def __init__(self, causes: dict[Any, str]) -> None:
        more = f" ({len(causes) - 1:,} more are refused too)" * (len(causes) > 1)
        super().__init__(next(iter(causes.values())) + more)
        self.causes = causes


class Known(NamedTuple):
    """What the database has of a name."""

    area: str
    entry: register.Entry | None
    heard: bool


@dataclass(frozen=True)
class Call:
    db: Connection
    config: Settings
    actor: Actor
    now: float
    touched: set[str] = field(default_factory=set)
    """The components for which it has left a task."""

    def line(
        self, component: str | None, action: str, reason: str, before: Any, after: Any, record: int | None = None
    ) -> Line:
        return Line(self.now, component, self.actor, action, reason, before, after, record)

    def note(self, line: Line) -> dict[str, Any]:
        change_trail.write(self.db, [line])
        return line.as_json()

    def leave(self, left: Iterable[tasks.Task]) -> None:
        tasks.post(self.db, posted := list(left))
        self.touched.update(task.component for task in posted)

    def look_up(self, names: Iterable[str]) -> dict[str, Known]:
        """A name that the database lacks would belong to this config's area."""
        c, wanted = components.c, {name: clean_text(name) for name in names}
        areas = dict(bulk.rows_among(self.db, select(c.name, c.area), c.name, wanted.values()))
        entries, here = register.entries(self.db, wanted.values()), self.config.mqtt.prefix
        return {
            name: Known(
                areas.get(name) or (entries[name].area if name in entries else here), entries.get(name), name in areas
            )
            for name in wanted
        }

    def exists(self, name: str, known: Known) -> bool:
        return known.heard or known.entry is not None or name in self.config.components

    def find(self, name: str) -> Known:
        if self.exists(name, known := self.look_up([name])[name]):
            return known
        names = [*self.config.components, *self.db.scalars(select(components.c.name).limit(2000))]
        raise NotFound(
            f"there is no component {quoted(name)}. {suggestion(name, dict.fromkeys(names)) if names else ''}".strip()
        )
