"""The track record of the stored fleet. It only reads the database."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import tzinfo

from crackwatch.adapters import phrases
from crackwatch.adapters.commands import fleet
from crackwatch.adapters.commands.fleet import Row
from crackwatch.adapters.files.tables import export
from crackwatch.adapters.storage.record import ordered_events
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.settings import Part, Settings
from crackwatch.monitor.studies import score
from crackwatch.monitor.studies.score import Scored

_AT_ONCE, _EVENTS_HELD = 20, 200_000
_FEW = 30
"""With fewer sizes, a coverage of 90 % cannot be told from one of 75 %."""
_KEYS = {
    "fleet": "Check the `load`, or multiply `load_factor` by {factor:g}.",
    "family": "Check their `load`, or multiply their `load_factor` by {factor:g}.",
    "material": "Check the law under `materials.{name}`, or multiply these parts' `load_factor` by {factor:g}.",
    "method": "If the parts are not to blame, check `found_half_mm` and `sd_mm` under `methods.{name}`.",
}


@dataclass(frozen=True)
class Score:
    groups: list[Row]
    """The whole fleet comes first."""
    inspections: list[Row]
    left_out: list[str]
    zone: tzinfo

    def summary(self) -> list[str]:
        whole, faster = self.groups[0], [group for group in self.groups if group["faster"]]
        lines = [
            f"{phrases.counted(whole['inspections'], 'inspection')} had a forecast. "
            f"Cracks found: {whole['found']:,}, against {phrases.expected(whole['expected_found'])} expected. "
            f"Failures: {whole['failures']:,}, against {phrases.expected(whole['expected_failures'])}."
        ]
        for group in [g for g in faster if g["by"] != "method"] or faster:
            who = "The fleet" if group is whole else f"The {group['by']} {group['name']}"
            verb = "shows faster growth" if group["by"] == "method" else "grows faster"
            how = "by more than a higher stress explains. Check the units of the loads and sizes, and the material."
            if factor := group["stress_factor"]:
                key = _KEYS[group["by"]].format(name=group["name"], factor=factor)
                how = f"as if the stress were about {100 * (factor - 1):.0f} % higher. {key}"
            lines.append(f"{who} {verb} than its settings say, {how}")
        if whole["late"] and whole["late"]["p05"] > 0.05:
            lines.append(
                f"{100 * whole['late']['share']:.0f} % of the cracks were larger than the forecast's 95 % size, "
                "where 5 % is right. Check those parts' loads and initial cracks."
            )
        elif not faster:
            lines.append("The records show no growth beyond what the settings say.")
        if whole["found"] < min(
            whole["expected_found"] / 2, whole["expected_found"] - 4 * whole["expected_found"] ** 0.5
        ):
            lines.append(
                "Far fewer cracks were found than expected. Either the parts are better than their settings, or the "
                "methods find less than `found_half_mm` says, and then clean inspections earn too much credit."
            )
        if whole["sizes"] < _FEW:
            lines.append(f"With {phrases.counted(whole['sizes'], 'measured size')}, only a gross error would show.")
        return lines + self.left_out

    def as_json(self) -> Row:
        return {"summary": self.summary(), "groups": self.groups, "inspections": self.inspections}


def material_name(config: Settings, part: Part) -> str:
    named = (name for name, known in config.materials.items() if known == part.material)
    return next(named, part.material.based_on or "material")


def scored(survey: fleet.Survey) -> Score:
    db, config, now = survey.db, survey.config, survey.now
    scorer, members = score.Scorer(now), fleet.members(survey, "risk")
    histories: dict[str, list[ev.Event]] = {}

    def judge(m: fleet.Member) -> Row:
        try:
            part, history = m.state(now)[0], histories[m.name]
        except InputError as error:
            return {"component": m.name, "scored": [], "inspections": 0, "cause": str(error)}
        labels = {"family": part.family, "material": material_name(config, part)}
        inspections = sum(e.kind == ev.INSPECTION for e in history)
        return {"component": m.name, "scored": scorer.part(part, history), "inspections": inspections, **labels}

    rows: list[Row] = []
    held = 0

    def advance(_: str, done: int, __: int) -> None:
        survey.progress("replaying", len(rows) + done, len(members))

    for i, m in enumerate(members, 1):  # the histories are read a few at a time, so that memory stays flat
        histories[m.name] = ordered_events.tail(db, m.name, m.stored and m.stored.history, 0).events
        if (held := held + len(histories[m.name])) > _EVENTS_HELD or i == len(members):
            rows.extend(fleet.rows_of(survey._replace(progress=advance), members[len(rows) : i], judge, _AT_ONCE))
            held = 0
            histories.clear()
    return _gathered(rows, config.zone)


def _gathered(rows: list[Row], zone: tzinfo) -> Score:
    groups: dict[tuple[str, str], list[Scored]] = defaultdict(list)
    for row in rows:
        for s in row["scored"]:
            for by, name in (
                ("family", row["family"]),
                ("material", row["material"]),
                ("method", s.row and s.row["method"]),
            ):
                if name:
                    groups[by, name].append(s)
    everything = [s for row in rows for s in row["scored"]]
    summed = [{"by": "fleet", "name": "all parts", **score.summed(everything, 0)}]
    summed += [{"by": by, "name": name, **score.summed(groups[by, name], len(groups))} for by, name in sorted(groups)]
    inspections = [{"component": row["component"], **s.row} for row in rows for s in row["scored"] if s.row]
    left_out = [f"{row['component']} is left out: {row['cause']}" for row in rows if "cause" in row]
    if skipped := sum(row["inspections"] for row in rows) - len(inspections):
        left_out.append(
            f"Left out: {phrases.counted(skipped, 'inspection')} with no forecast. Either the part had no known "
            "service before, or a sound weld's first crack was recorded with no method."
        )
    return Score(summed, inspections, left_out, zone)


def sheet_bytes(found: Score, form: str) -> bytes:
    """As "xlsx", or its inspections as "csv"."""
    header = ["Component", "Time", "Method", "Chance of a finding", "Found", "Size is", "Size (mm)"]
    rows = [
        [
            *(row["component"], phrases.when(row["time"], found.zone), row["method"], row["detection_probability"]),
            *("yes" if row["found"] else "no", row["size_is"], row["size_mm"], *row["expected_mm"].values()),
        ]
        for row in found.inspections
    ]
    sheets: dict[str, export.Sheet] = {
        "Inspections": ([*header, *(f"Expected {q} (mm)" for q in ("p05", "p50", "p95"))], rows),
        "Groups": (phrases.SCORE_HEADER, [phrases.score_row(group) for group in found.groups]),
        "Summary": (["Score"], [[line] for line in found.summary()]),
    }
    return export.sheets_bytes(sheets, form, {"Chance of a finding": "0%"})
