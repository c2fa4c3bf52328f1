"""What the plans and the score of a whole fleet share: which parts, and their states. It only reads."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from crackwatch.adapters.commands import live
from crackwatch.adapters.commands.parts import labels
from crackwatch.adapters.commands.sheets.preview import Progress, silently
from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record import queries, register
from crackwatch.adapters.storage.schema import components
from crackwatch.monitor.engine.component import Snapshot
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.plans import planning
from crackwatch.monitor.settings import Part, Settings
from crackwatch.monitor.settings.dotted import nested
from crackwatch.monitor.texts import folded

Row = dict[str, Any]


class Choice(NamedTuple):
    """A part must match one value of each that has any."""

    tag: Sequence[str] = ()
    family: Sequence[str] = ()
    location: Sequence[str] = ()

    def admits(self, part: Part) -> bool:
        own = part.spec.tags, [part.spec.family or ""], [part.spec.location]
        return all(
            not wanted or {*map(folded, wanted)} & {*map(folded, values)}
            for wanted, values in zip(self, own, strict=True)
        )

    def in_words(self) -> str:
        return ", ".join(f"{key} {' or '.join(values)}" for key, values in self._asdict().items() if values)

    def remarks(self) -> list[str]:
        return [f"Only parts with {self.in_words()}."] * any(self)


class Survey(NamedTuple):
    """What a plan or a score of the fleet is given."""

    db: Connection
    config: Settings
    now: float
    choice: Choice
    progress: Progress = silently
    each: Callable[..., Iterable[Any]] = map
    """A `map`, which may spread the work over processes."""


def _watched(db: Connection, config: Settings, entries: dict[str, register.Entry]) -> list[str]:
    """The parts of this area that are not retired."""
    area = config.mqtt.prefix
    areas = {name: entry.area for name, entry in entries.items()}
    areas |= {row.name: row.area for row in db.execute(select(components.c.name, components.c.area))}
    names = (name for name in dict.fromkeys([*config.components, *areas]) if areas.get(name, area) == area)
    return [name for name in names if not (name in entries and entries[name].retired)]


class Member(NamedTuple):
    name: str
    part: Part | InputError
    """Or why its settings cannot be read."""
    stored: queries.Stored | None
    limit: float | None
    """Its value of the alarm rule that was asked for."""

    def state(self, now: float) -> tuple[Part, Snapshot]:
        if isinstance(self.part, InputError):
            raise self.part
        return live.state_of(self.part, self.stored, now)

    def row(self, work: Callable[[], Row], instead: Callable[[float | None, str], Row]) -> Row:
        """A part that has no forecast is listed all the same, with the cause."""
        try:
            row = work()
            row["warnings"] = row["warnings"] + (self.stored.doubts if self.stored else [live.UNHEARD])
        except InputError as error:
            row = instead(self.limit, str(error))
        return {"component": self.name, **row, **labels(self.part if isinstance(self.part, Part) else None)}


def members(survey: Survey, rule: str, value: float | None = None) -> list[Member]:
    """`value` takes the place of this rule in the config's `[alarms]`. A part that sets its own keeps it."""
    db, config, choice = survey.db, survey.config, survey.choice
    if value is not None:
        planning.check_risk(value)
        config = replace(config, written=replace(config.written, alarms=config.written.alarms | {rule: value}, read={}))
    entries, found = register.entries(db), []
    for names in bulk.chunks(_watched(db, config, entries)):
        stored = queries.find_many(db, names)
        for name in names:
            entry = entries.get(name)
            try:
                if (part := register.part_of(config, name, entry)) and choice.admits(part):
                    ruled = part if value is None else config.with_keys(name, nested(entry.keys if entry else {}))
                    found.append(Member(name, part, stored.get(name), getattr(ruled.alarms, rule)))
            except InputError as error:
                found.append(Member(name, error, stored.get(name), value))
    if not found and any(choice):
        raise InputError(f"no part has {choice.in_words()}. The register lists each part's tags and location.")
    return found


def rows_of(survey: Survey, parts: list[Member], work: Callable[[Member], Row], at_once: int) -> list[Row]:
    rows: list[Row] = []
    for some in survey.each(lambda chunk: [*map(work, chunk)], [*bulk.chunks(parts, at_once)]):
        rows += some
        survey.progress("planning", len(rows), len(parts))
    return rows
