"""The shutdown plan of the stored fleet, and its sheet. It only reads the database."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, tzinfo
from typing import Any, NamedTuple

from dateutil.relativedelta import relativedelta
from sqlalchemy import Connection, select

from crackwatch.adapters import phrases
from crackwatch.adapters.commands import live
from crackwatch.adapters.commands.sheets.preview import Progress, silently
from crackwatch.adapters.files.tables import dates, export
from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record import queries, register
from crackwatch.adapters.storage.schema import components
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.plans import planning, shutdown
from crackwatch.monitor.settings import Part, Settings
from crackwatch.monitor.settings.dotted import nested
from crackwatch.monitor.texts import folded
from crackwatch.monitor.times import iso, parse_time

_SPAN = re.compile(r"(?:in |\+)?(\d{1,5}(?:[.,]\d+)?) ?(h|hours?|d|days?|w|weeks?|mo|mon|months?|y|yrs?|years?)")
_SECONDS = {"h": 3600, "d": 86400, "w": 604800}
_AT_ONCE = 500
_CENTURY_S = 100 * 365.25 * 86400
ASSUMPTIONS = (
    "The future load and duty are like the recent ones.",
    "With the plan, a part is dealt with by its due date, a repaired part lasts until the next shutdown, "
    "and an inspected part is repaired if it is not cleared.",
    "Small probabilities are the model's extrapolation. Keep your usual margin.",
)


def date_ahead(text: str, now: float, zone: tzinfo) -> float:
    """A date in the plant's time zone, or a span from now such as "7 months"."""
    text = " ".join(text.split())
    try:
        if span := _SPAN.fullmatch(text.lower()):
            count, unit = float(span[1].replace(",", ".")), span[2][0]
            if unit in _SECONDS:
                return now + count * _SECONDS[unit]
            months, rest = divmod(count * (12 if unit == "y" else 1), 1)
            return (
                datetime.fromtimestamp(now, zone) + relativedelta(months=int(months), days=round(rest * 30))
            ).timestamp()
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


@dataclass(frozen=True)
class Plan:
    now: float
    date: float
    next_date: float
    choice: Choice
    zone: tzinfo
    rows: list[dict[str, Any]]

    def day(self, time: float) -> str:
        return phrases.day(iso(time), self.zone)

    @property
    def totals(self) -> dict[str, Any]:
        return shutdown.totals(self.rows)

    def summary(self) -> list[str]:
        totals = self.totals
        counts = ", ".join(f"{phrases.ACTIONS[action].lower()} {n:,}" for action, n in totals["counts"].items())
        without, within = (
            phrases.expected(totals[key]) for key in ("expected_failures", "expected_failures_with_plan")
        )
        lines = [
            f"Shutdown on {self.day(self.date)}, the next on {self.day(self.next_date)}: {counts}.",
            f"Expected failures by {self.day(self.next_date)}: {without} without the plan, {within} with it.",
        ]
        if unknown := totals["without_forecast"]:
            lines.append(f"Not in those figures: {phrases.counted(unknown, 'part')} with no forecast by date.")
        return lines + [f"Only parts with {self.choice.in_words()}."] * any(self.choice)


def _watched(db: Connection, config: Settings, entries: dict[str, register.Entry]) -> list[str]:
    """The parts of this area that are not retired."""
    area = config.mqtt.prefix
    areas = {name: entry.area for name, entry in entries.items()}
    areas |= {row.name: row.area for row in db.execute(select(components.c.name, components.c.area))}
    names = (name for name in dict.fromkeys([*config.components, *areas]) if areas.get(name, area) == area)
    return [name for name in names if not (name in entries and entries[name].retired)]


def _moments(first: str, second: str, now: float, zone: tzinfo) -> tuple[float, float]:
    one, other = date_ahead(first, now, zone), date_ahead(second, now, zone)
    if one < now - 86400:
        raise InputError(f"the shutdown on {phrases.day(iso(one), zone)} lies in the past")
    if other <= max(one, now):
        raise InputError("the next shutdown must come after the first. A span counts from today, for both.")
    if other > now + _CENTURY_S:
        raise InputError("the next shutdown must be within 100 years")
    return max(one, now), other


def plan(
    db: Connection,
    config: Settings,
    now: float,
    first: str,
    second: str,
    risk: float | None = None,
    choice: Choice = Choice(),  # noqa: B008
    progress: Progress = silently,
    each: Callable[..., Iterable[list[dict[str, Any]]]] = map,
) -> Plan:
    """`risk` takes the place of the config's `[alarms] risk`. A part or a template that sets its own keeps it.

    `each` is a `map`, which may spread the work over processes.
    """
    zone = dates.zone_named(config.http.time_zone)
    moments = _moments(first, second, now, zone)
    if risk is not None:
        planning.check_risk(risk)
        written = replace(config.written, alarms=config.written.alarms | {"risk": risk}, read={})
        config = replace(config, written=written)
    entries, planner = register.entries(db), shutdown.Planner(now, *moments)
    names = _watched(db, config, entries)
    stored = {name: row for some in bulk.chunks(names) for name, row in queries.find_many(db, some).items()}

    def row_of(name: str) -> dict[str, Any] | None:
        part, own_risk, entry = None, risk, entries.get(name)
        try:
            if (part := register.part_of(config, name, entry)) is None or not choice.admits(part):
                return None
            own_risk = (
                part if risk is None else config.with_keys(name, nested(entry.keys if entry else {}))
            ).alarms.risk
            row = planner.decide(*live.state_of(part, stored.get(name), now), own_risk)
            row["warnings"] = row["warnings"] + (stored[name].doubts if name in stored else [live.UNHEARD])
        except InputError as error:
            row = shutdown.undecided(own_risk, str(error))
        return {"component": name, **row, **_labels(part)}

    rows: list[dict[str, Any]] = []
    for i, some in enumerate(each(lambda chunk: [*filter(None, map(row_of, chunk))], [*bulk.chunks(names, _AT_ONCE)])):
        rows += some
        progress("planning", (i + 1) * _AT_ONCE, len(names))
    if not rows and any(choice):
        raise InputError(f"no part has {choice.in_words()}. The register lists each part's tags and location.")
    return Plan(now, *moments, choice, zone, sorted(rows, key=shutdown.by_urgency))


def _labels(part: Part | None) -> dict[str, Any]:
    labels = {key: (part and getattr(part.spec, key)) or None for key in ("description", "location", "family")}
    return labels | {"tags": list(part.spec.tags) if part else []}


def load_note(row: dict[str, Any]) -> str | None:
    """Why a part that will not reach the shutdown has no load factor."""
    return phrases.NO_LOWER_LOAD if row["action"] == "act_before" and not row["load_factor"] else None


def sheet_bytes(found: Plan, form: str) -> bytes:
    """As "xlsx" or "csv"."""
    chances = [f"Failure probability by {found.day(moment)}" for moment in (found.date, found.next_date)]
    header = ["Component", "Action", "Due", *chances, "Accepted risk", "Load factor", "Crack (mm)", "Critical (mm)"]
    header += ["Failure mode", "Description", "Location", "Family", "Tags", "Notes"]
    numbers = ("failure_probability", "next_failure_probability", "risk", "load_factor", "crack_mm")
    rest = ("critical_crack_mm", "failure_mode", "description", "location", "family")
    rows = [
        [
            *(row["component"], row["action"], row["due"] and date.fromisoformat(phrases.day(row["due"], found.zone))),
            *(row[key] for key in (*numbers, *rest)),
            *(", ".join(row["tags"]), "; ".join(filter(None, (load_note(row), *row["warnings"])))),
        ]
        for row in found.rows
    ]
    if form == "csv":
        return export.csv_bytes((header, rows))
    about = [[line] for line in (*found.summary(), f"Planned on {found.day(found.now)}.", *ASSUMPTIONS)]
    formats = dict.fromkeys(chances, "0.000%")
    return export.xlsx_bytes({"Plan": (header, rows), "Summary": (["Shutdown plan"], about)}, formats)
