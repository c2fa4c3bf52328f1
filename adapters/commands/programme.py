"""The inspection programme of the stored fleet, and its sheets. It only reads the database."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, tzinfo
from functools import cached_property
from itertools import takewhile
from typing import Any, NamedTuple

from crackwatch.adapters import phrases
from crackwatch.adapters.commands import fleet
from crackwatch.adapters.commands.fleet import Choice, Row
from crackwatch.adapters.commands.spans import date_ahead, span_ahead
from crackwatch.adapters.files.tables import export
from crackwatch.monitor.engine.runner import Runner
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.plans import programme
from crackwatch.monitor.plans.programme import Calendar
from crackwatch.monitor.settings import methods
from crackwatch.monitor.texts import in_order
from crackwatch.monitor.times import DAY_S, iso

_AT_ONCE, _MOST_CAMPAIGNS = 20, 400
_USUAL_METHOD = "magnetic-particles"
ASSUMPTIONS = (
    "Each probability is given that the part stands and that nothing has been found.",
    "A crack that is found is repaired, or its size is entered and the programme is made again.",
    "The future load and duty are like the recent ones, and one inspection's miss does not make the next more likely.",
)
ADVICE = {
    programme.UNSAFE: "no inspection keeps it within its target from {}. Repair it, or lower its load",
    programme.TOO_LATE: "it passes its target on {}, before the first campaign. Inspect it by then",
    programme.CRACKED: "it has a crack, and passes its target on {}. Measure it again by then, or repair it",
    programme.UNKNOWN: "it has no forecast by date",
}

_OVER_ALREADY = "it has a crack, and is above its target now. Repair it or lower its load, unless it proves smaller"


class Request(NamedTuple):
    years: float
    every: str | None = None
    on: Sequence[str] = ()
    method: Sequence[str] = ()
    annual_risk: float | None = None


@dataclass(frozen=True)
class Programme:
    calendar: Calendar
    methods: list[str]
    choice: Choice
    zone: tzinfo
    parts: list[Row]

    def day(self, time: float | str) -> str:
        return phrases.day(time if isinstance(time, str) else iso(time), self.zone)

    @cached_property
    def inspections(self) -> list[Row]:
        """By date."""
        keys = ("annual_risk", "verdict", "safe_until", "description", "location", "family", "tags")
        rows = [
            {"component": part["component"], **inspection, **{key: part[key] for key in keys}}
            for part in self.parts
            for inspection in part["inspections"]
        ]
        return sorted(rows, key=lambda row: (row["date"], in_order(row["component"])))

    @cached_property
    def campaigns(self) -> list[Row]:
        """Those with an inspection. The findings to expect hold if the campaigns before have found nothing."""
        by_day = defaultdict(list)
        for row in self.inspections:
            by_day[self.day(row["date"])].append(row)
        return [
            {
                "day": day,
                "inspections": rows,
                "methods": phrases.tally(row["method"] for row in rows),
                "findings": sum(row["detection_probability"] for row in rows),
            }
            for day, rows in by_day.items()
        ]

    @property
    def years(self) -> range:
        return range(int(self.day(self.calendar.times[0])[:4]), int(self.day(self.calendar.times[-1])[:4]) + 1)

    def by_year(self, part: Row) -> list[str]:
        """The methods by which a part is inspected in each of the `years`."""
        done = [(int(self.day(each["date"])[:4]), each["method"]) for each in part["inspections"]]
        return [", ".join(method for at, method in done if at == year) for year in self.years]

    def advice(self, part: Row) -> str:
        if part["verdict"] == programme.CRACKED and part["safe_until"] == iso(self.calendar.times[0]):
            return _OVER_ALREADY
        return ADVICE.get(part["verdict"], "").format(part["safe_until"] and self.day(part["safe_until"]))

    def summary(self) -> list[str]:
        left_over = sum(part["verdict"] != programme.KEPT for part in self.parts)
        lines = [
            f"{phrases.counted(len(self.inspections), 'inspection')} of {phrases.counted(len(self.parts), 'part')} "
            f"in {phrases.counted(len(self.campaigns), 'campaign')}, until {self.day(self.calendar.times[-1])}.",
            f"Not kept within the target by inspections alone: {phrases.counted(left_over, 'part')}."
            if left_over
            else "Every part stays within its target.",
        ]
        return lines + self.choice.remarks()


def _calendar(asked: Request, now: float, zone: tzinfo) -> Calendar:
    if not 0.1 <= asked.years <= 100:
        raise InputError(f"the programme is for {asked.years:g} years, but must be for 0.1 to 100")
    if asked.every and asked.on:
        raise InputError("give either the span between campaigns or their dates, not both")
    horizon = date_ahead(f"{asked.years:.4f} years", now, zone)
    if asked.on:
        times = sorted({date_ahead(text, now, zone) for text in asked.on})
        if outside := [time for time in times if not now - DAY_S <= time < horizon]:
            day, end = (phrases.day(iso(time), zone) for time in (outside[0], horizon))
            raise InputError(f"the campaign on {day} does not lie between today and the programme's end, {end}")
        times = sorted({max(time, now) for time in times})
    else:
        every = asked.every or "1 year"
        if (first := span_ahead(every, now, zone)) is None or first < now + DAY_S:
            raise InputError(f'{quoted(every)} is no span between campaigns. Give one such as "2 years" or "6 months".')
        ahead = (span_ahead(every, now, zone, turn) or horizon for turn in range(_MOST_CAMPAIGNS + 1))
        times = list(takewhile(lambda time: time < horizon - DAY_S, ahead))
    if len(times) > _MOST_CAMPAIGNS:
        raise InputError(f"a programme has at most {_MOST_CAMPAIGNS} campaigns")
    return Calendar(now, times, horizon)


def plan(survey: fleet.Survey, asked: Request) -> Programme:
    """With no method asked for, the config's are offered in their order."""
    config, zone, now = survey.config, survey.config.zone, float(int(survey.now))
    calendar, runner = _calendar(asked, now, zone), Runner()
    names = [methods.entries(config.methods, n)[0]["name"] for n in asked.method or config.methods or [_USUAL_METHOD]]
    offered = {name: (methods.BUILT_IN | dict(config.methods))[name] for name in names}

    def course(m: fleet.Member) -> Row:
        return m.row(
            lambda: programme.plan(*m.state(now), calendar, offered, m.limit or 0.0, runner), programme.unknown
        )

    parts = fleet.rows_of(survey, fleet.members(survey, "annual_risk", asked.annual_risk), course, _AT_ONCE)
    return Programme(calendar, list(offered), survey.choice, zone, sorted(parts, key=_by_urgency))


def _by_urgency(part: Row) -> tuple[Any, ...]:
    first = min((inspection["date"] for inspection in part["inspections"]), default="~")
    return programme.VERDICTS.index(part["verdict"]), part["safe_until"] or first, in_order(part["component"])


def parts_json(found: Programme) -> list[Row]:
    """Each annual probability holds from its date until the next."""
    days = [iso(time) for time in found.calendar.times[:-1]]
    return [part | {"dates": days if part["annual_failure_probabilities"] else []} for part in found.parts]


def sheet_bytes(found: Programme, form: str) -> bytes:
    """As "xlsx", or its first sheet as "csv"."""
    listed = [
        [
            *(
                row["component"],
                date.fromisoformat(found.day(row["date"])),
                row["method"],
                row["detection_probability"],
            ),
            *(row["description"], row["location"], row["family"], ", ".join(row["tags"])),
        ]
        for row in found.inspections
    ]
    days = [found.day(time) for time in found.calendar.times[:-1]]
    risks: list[list[Any]] = [
        [p["component"], p["annual_risk"], *(p["annual_failure_probabilities"] or [None] * len(days))]
        for p in found.parts
    ]
    sheets: dict[str, export.Sheet] = {
        "Inspections": (
            ["Component", "Date", "Method", "Chance of a finding", "Description", "Location", "Family", "Tags"],
            listed,
        ),
        "Calendar": (
            ["Component", *map(str, found.years), "To do", "Notes"],
            [[p["component"], *found.by_year(p), found.advice(p), "; ".join(p["warnings"])] for p in found.parts],
        ),
        "Campaigns": (
            ["Date", "Inspections", "Methods", "Findings to expect"],
            [
                [date.fromisoformat(c["day"]), len(c["inspections"]), c["methods"], c["findings"]]
                for c in found.campaigns
            ],
        ),
        "Annual risk": (["Component", "Target", *days], risks),
        "Summary": (["Inspection programme"], [[line] for line in (*found.summary(), *ASSUMPTIONS)]),
    }
    formats = dict.fromkeys(["Target", *days], "0.0E+00") | {"Chance of a finding": "0%", "Findings to expect": "0.0"}
    return export.sheets_bytes(sheets, form, formats)


def campaign_bytes(found: Programme, which: str, form: str) -> bytes:
    """A sheet for the inspectors, which `import` takes back. `which` is "next", or how the campaign's day begins."""
    chosen = [c for c in found.campaigns if which.lower() == "next" or c["day"].startswith(which)]
    if not chosen:
        if not (days := ", ".join(c["day"] for c in found.campaigns[:12])):
            raise InputError("the programme has no inspection, so there is no sheet to fill in")
        raise InputError(f"no campaign with an inspection is on {quoted(which)}. Give next, or one of these: {days}")
    header = ["Component", "Location", "Method", "Date", "Found (yes/no)", "Crack depth (mm)", "Surface length (mm)"]
    rows = [[row["component"], row["location"], row["method"], *[None] * 6] for row in chosen[0]["inspections"]]
    return export.sheets_bytes(
        {f"Inspections {chosen[0]['day']}": ([*header, "Inspector", "Note"], rows)}, form, {"Date": "yyyy-mm-dd"}
    )
