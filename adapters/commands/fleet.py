"""What the plans and the score of a whole fleet share: which parts, their states, and dates. It only reads."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

from dateutil.relativedelta import relativedelta
from sqlalchemy import Connection, select

from crackwatch.adapters.commands import live
from crackwatch.adapters.commands.parts import labels
from crackwatch.adapters.commands.sheets.preview import Progress
from crackwatch.adapters.files.tables import dates
from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record import queries, register
from crackwatch.adapters.storage.schema import components
from crackwatch.monitor.engine.component import Snapshot
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.plans import planning
from crackwatch.monitor.settings import Part, Settings
from crackwatch.monitor.settings.dotted import nested
from crackwatch.monitor.texts import folded
from crackwatch.monitor.times import parse_time

_SPAN = re.compile(r"(?:in |\+)?(\d{1,5}(?:[.,]\d+)?) ?(h|hours?|d|days?|w|weeks?|mo|mon|months?|y|yrs?|years?)")
_SECONDS = {"h": 3600, "d": 86400, "w": 604800}
CENTURY_S = 100 * 365.25 * 86400
Row = dict[str, Any]
Map = Callable[..., Iterable[Any]]
"""A `map`, which may spread the work over processes."""


def span_ahead(text: str, now: float, zone: tzinfo, times: int = 1) -> float | None:
    """So many times a span such as "7 months" from now, by the calendar. None if the text is no span."""
    if not (span := _SPAN.fullmatch(" ".join(text.lower().split()))):
        return None
    count, unit = times * float(span[1].replace(",", ".")), span[2][0]
    if unit in _SECONDS:
        return now + count * _SECONDS[unit]
    months, rest = divmod(count * (12 if unit == "y" else 1), 1)
    try:
        return (
            datetime.fromtimestamp(now, zone) + relativedelta(months=int(months), days=round(rest * 30))
        ).timestamp()
    except (ValueError, OverflowError):
        return None


def date_ahead(text: str, now: float, zone: tzinfo) -> float:
    """A date in the plant's time zone, or a span from now."""
    text = " ".join(text.split())
    try:
        if ahead := span_ahead(text, now, zone):
            return ahead
        if dates.shape(text) == "unix":
            return parse_time(text)
        if dates.shape(text) == "date":
            return dates.calendar_parser(dates.day_comes_first([(1, text)]), zone)(text) or 0.0
    except (ValueError, OverflowError):
        pass
    raise InputError(f'{quoted(text)} is no clear date. Give one such as 2027-03-01, or a span such as "7 months".')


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


def members(db: Connection, config: Settings, choice: Choice, rule: str, value: float | None = None) -> list[Member]:
    """`value` takes the place of this rule in the config's `[alarms]`. A part that sets its own keeps it."""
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


def rows_of(
    parts: list[Member], work: Callable[[Member], Row], at_once: int, progress: Progress, each: Map
) -> list[Row]:
    rows: list[Row] = []
    for some in each(lambda chunk: [*map(work, chunk)], [*bulk.chunks(parts, at_once)]):
        rows += some
        progress("planning", len(rows), len(parts))
    return rows
