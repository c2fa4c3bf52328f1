"""The shutdown plan of the stored fleet, and its sheet. It only reads the database."""

from dataclasses import dataclass
from datetime import date, tzinfo
from typing import Any

from crackwatch.adapters import phrases
from crackwatch.adapters.commands import fleet
from crackwatch.adapters.commands.fleet import Choice
from crackwatch.adapters.commands.spans import date_ahead
from crackwatch.adapters.files.tables import export
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.plans import shutdown
from crackwatch.monitor.times import YEAR_S, iso

_AT_ONCE = 500
ASSUMPTIONS = (
    "The future load and duty are like the recent ones.",
    "With the plan, a part is dealt with by its due date, a repaired part lasts until the next shutdown, "
    "and an inspected part is repaired if it is not cleared.",
)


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
        return lines + self.choice.remarks()


def _moments(first: str, second: str, now: float, zone: tzinfo) -> tuple[float, float]:
    one, other = date_ahead(first, now, zone), date_ahead(second, now, zone)
    if one < now - 86400:
        raise InputError(f"the shutdown on {phrases.day(iso(one), zone)} lies in the past")
    if other <= max(one, now):
        raise InputError("the next shutdown must come after the first. A span counts from today, for both.")
    if other > now + 100 * YEAR_S:
        raise InputError("the next shutdown must be within 100 years")
    return max(one, now), other


def plan(survey: fleet.Survey, first: str, second: str, risk: float | None) -> Plan:
    now, zone = survey.now, survey.config.zone
    moments = _moments(first, second, now, zone)
    planner = shutdown.Planner(now, *moments)

    def decide(m: fleet.Member) -> fleet.Row:
        return m.row(lambda: planner.decide(*m.state(now), m.limit or 0.0), shutdown.undecided)

    rows = fleet.rows_of(survey, fleet.members(survey, "risk", risk), decide, _AT_ONCE)
    return Plan(now, *moments, survey.choice, zone, sorted(rows, key=shutdown.by_urgency))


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
            row["component"],
            row["action"] if form == "csv" else phrases.ACTIONS[row["action"]].lower(),
            row["due"] and date.fromisoformat(phrases.day(row["due"], found.zone)),
            *(row[key] for key in (*numbers, *rest)),
            *(", ".join(row["tags"]), "; ".join(filter(None, (load_note(row), *row["warnings"])))),
        ]
        for row in found.rows
    ]
    about = [[line] for line in (*found.summary(), f"Planned on {found.day(found.now)}.", *ASSUMPTIONS)]
    formats = dict.fromkeys(chances, "0.000%")
    return export.sheets_bytes({"Plan": (header, rows), "Summary": (["Shutdown plan"], about)}, form, formats)
