"""Numbers and sentences for people, the same in the terminal and on a page."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from typing import Any

from crackwatch.monitor.alarms.wording import ADVICE, life_if_it_grows
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.fields import TEXTS
from crackwatch.monitor.events.messages import body_of
from crackwatch.monitor.times import CENTURY_HOURS, ENDLESS_CYCLES, duration, iso, parse_time

ACTIONS = {"act_before": "Act before", "repair": "Repair", "inspect": "Inspect", "leave": "Leave"}
FAILURE_MODES = {
    "limit": "reaching its size limit",
    "fracture": "fracture",
    "collapse": "collapse",
    "leak": "a leak",
    "break": "a break",
}
_ALARM_NAMES = {"life_warning": "Life short", "record_doubtful": "Record in doubt"}
IN_DOUBT = "a reading is in doubt, until the next one confirms it or not"
NO_LOWER_LOAD = "no lower load helps"
_SOURCES = {"stress": "the stress", "material": "the material", "size": "the crack's size", "use": "the use"}
_COMMAND = re.compile(r" \(`[^`]*`\)")
_STAMP = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def tally(names: Iterable[str]) -> str:
    return ", ".join(f"{count:,} by {name}" for name, count in Counter(names).items())


def alarm_name(kind: str) -> str:
    return _ALARM_NAMES.get(kind) or kind.replace("_", " ").capitalize()


def figure(value: float | None, digits: int = 3) -> str:
    if value is None:
        return "–"
    if value >= ENDLESS_CYCLES:
        return "unlimited"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e12 else f"{rounded:.{max(digits, 3)}g}"


def when(stamp: str | None, zone: tzinfo = UTC) -> str:
    return f"{datetime.fromisoformat(stamp).astimezone(zone):%Y-%m-%d %H:%M %Z}" if stamp else "–"


def day(stamp: str | None, zone: tzinfo = UTC) -> str:
    return when(stamp, zone)[:10]


def due_day(stamp: str | None, now: float, zone: tzinfo) -> str:
    return "now" if day(stamp, zone) == day(iso(now), zone) else day(stamp, zone)


def with_plain_times(text: str, zone: tzinfo) -> str:
    def plain(match: re.Match[str]) -> str:
        try:
            return when(match[0], zone)
        except (ValueError, OverflowError):
            return match[0]

    return _STAMP.sub(plain, text)


def percent(share: float) -> str:
    return f"{100 * share:.6g} %"


def sentence(text: str) -> str:
    """For a page, where a hint at the command line is of no use."""
    return text[:1].upper() + _COMMAND.sub("", text[1:]) + "." * (not text.endswith((".", "?")))


def expected(failures: float) -> str:
    return "under 0.001" if failures < 0.001 else figure(failures, 2 if failures < 10 else 3)


def chance(probability: float | None) -> str:
    """Never a flat 0 or 100 % for what is only very unlikely."""
    if probability is None:
        return "–"
    if 0 <= probability < 1e-4:
        return "under 0.01 %"
    return (
        "over 99.99 %"
        if 0.9999 < probability < 1
        else f"{100 * probability:.{4 if probability > 0.99 else 2 if probability < 0.1 else 3}g} %"
    )


def moment(point: dict[str, Any], zone: tzinfo = UTC) -> str:
    if not point["cycles"]:
        return "now"
    cycles = f"{figure(point['cycles'])} cycles"
    if point["hours"] is None:
        return f"within {cycles}"
    if point["hours"] >= CENTURY_HOURS:
        return "not within 100 years"
    within = f"within {duration(point['hours'])} ({cycles})"
    return f"by {day(point['date'], zone)}, {within}" if point["date"] else within


def _value(value: Any, zone: tzinfo = UTC) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(_value(item, zone) for item in value[:6]) + ", …" * (len(value) > 6) + "]"
    if isinstance(value, str) and _STAMP.fullmatch(value):
        with suppress(ValueError, OverflowError):  # a note may only look like a time
            return f"{datetime.fromisoformat(value).astimezone(zone):%Y-%m-%d %H:%M:%S %Z}"
    return "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def changed(change: dict[str, Any], zone: tzinfo = UTC) -> str:
    """A line of the trail: what differs, or all that came or went."""
    before, after = change["before"], change["after"]
    if before is None or after is None:
        return ", ".join(f"{key} {_value(value, zone)}" for key, value in (before or after or {}).items())
    keys = [key for key in before | after if before.get(key) != after.get(key) or key == "name"]
    return ", ".join(
        f"{key} {_value(before.get(key), zone)}" + f" → {_value(after.get(key), zone)}" * (key != "name")
        for key in keys
    )


def finding(values: dict[str, Any], kind: str) -> str:
    """What a message says of the crack, or else of the load."""
    depth, length, method = values.get("crack_mm"), values.get("length_mm"), values.get("method")
    if values.get("detectable_mm"):
        method = f"a method that finds {figure(values['detectable_mm'], 4)} mm"
    if method and depth is None and length is None:
        return f"nothing found, by {method}"
    if kind == "failure":
        return "the part has failed"
    sizes = [f"{figure(depth, 4)} mm{' deep' * bool(length)}"] * (depth is not None)
    sizes += [f"{figure(length, 4)} mm long"] * (length is not None)
    if sizes or kind == "repair":
        how = (
            [values["how"] + (f" by {figure(removed, 4)} mm" if (removed := values.get("removed_mm")) else "")]
            if values.get("how")
            else []
        )
        return (", ".join(how + sizes) or "as at the start") + f", by {method}" * bool(method)
    said = (f"{key} {_value(value)}" for key, value in values.items() if value is not None and key not in TEXTS)
    return ", ".join(said) or "a signal"


def record_in_words(e: ev.Event) -> str:
    keys = (
        "crack_mm",
        "length_mm",
        "detectable_mm",
        "cycles",
        "count",
        "stress_range_mpa",
        "ratio",
        "method",
        "how",
        "removed_mm",
    )
    kind, values = ev.KIND_NAMES[e.kind], {key: getattr(e, key) for key in keys}
    if e.kind == ev.PROOF:
        values = {key: value for key, value in body_of(e).items() if key != "time"}
    return f"{'reading' if e.kind == ev.CRACK else kind}, {finding(values, kind)}"


def import_counts(counts: dict[str, int]) -> str:
    words = {
        "add": "to add",
        "change": "to change",
        "doubt": "to add in doubt",
        "same": "unchanged",
        "refuse": "refused",
    }
    listed = ", ".join(f"{counts[action]:,} {word}" for action, word in words.items() if counts[action])
    return f"{counted(sum(counts.values()), 'row')}: {listed}."


def doubt_in_words(doubt: dict[str, float] | None) -> str | None:
    if not doubt:
        return None
    ranked = sorted((key for key in doubt if doubt[key]), key=lambda key: -doubt[key])
    first, *rest = (f"{_SOURCES[key]} {'causes ' * (key == ranked[0])}{100 * doubt[key]:.0f} %" for key in ranked)
    shares = f"{first.capitalize()} of the uncertainty{''.join(f', {share}' for share in rest)}"
    return f"{shares}. To narrow it most, {ADVICE[ranked[0]]}."


def growth_in_words(growth: dict[str, Any] | None) -> str | None:
    if not growth:
        return None
    return (
        f"The crack is near its threshold: the chance that it grows at all is {chance(growth['probability'])}. "
        f"If it does, {life_if_it_grows(growth)}."
    )


def unseen(estimate: dict[str, Any]) -> str | None:
    """For how long the part has had no message, if the figures count that in."""
    if not (estimate["time"] and estimate["as_of"]) or estimate["as_of"] == estimate["time"]:
        return None
    return duration((parse_time(estimate["as_of"]) - parse_time(estimate["time"])) / 3600)


def explanations(estimate: dict[str, Any]) -> list[str]:
    """What an estimate or a plan should be read with."""
    gap = unseen(estimate)
    said = (
        f"{IN_DOUBT.capitalize()}." if estimate["sensor"] == "suspect" else None,
        gap and f"The time left counts in the {gap} since the last message, at the usual use.",
        growth_in_words(estimate["growth"]),
        doubt_in_words(estimate["doubt"]),
    )
    return [sentence for sentence in said if sentence]


SCORE_HEADER = ["group", "inspections", "cracks found", "sizes", "within 90 %", "late", "failures", "verdict"]


def score_row(group: dict[str, Any]) -> list[Any]:
    """A share has the range in which so few records leave it."""

    def share(of: dict[str, float] | None) -> str:
        return "{:.0f} % ({:.0f} to {:.0f})".format(*(100 * value for value in of.values())) if of else "–"

    return [
        group["name"] if group["by"] == "fleet" else f"{group['by']} {group['name']}",
        *(group["inspections"], f"{group['found']:,}, expected {expected(group['expected_found'])}", group["sizes"]),
        *(share(group["coverage"]), share(group["late"])),
        "–" if group["by"] == "method" else f"{group['failures']:,}, expected {expected(group['expected_failures'])}",
        "faster than its settings" if group["faster"] else "no sign of faster growth",
    ]


SCORED_HEADER = ["component", "date", "method", "chance of a finding", "found", "expected if found (90 %)"]


def scored_row(row: dict[str, Any], zone: tzinfo) -> list[Any]:
    found = (
        f"{figure(row['size_mm'])} mm {'long' if row['size_is'] == 'length' else 'deep'}" if row["found"] else "nothing"
    )
    late = ", more than expected" * (row["found"] and row["size_rank"] > 0.95)
    sizes = f"{figure(row['expected_mm']['p05'])} to {figure(row['expected_mm']['p95'])} mm"
    return [
        row["component"],
        day(row["time"], zone),
        row["method"],
        chance(row["detection_probability"]),
        found + late,
        sizes,
    ]


def margins(assessed: dict[str, Any]) -> str:
    said = f"The critical depth is {figure(assessed['size_margin'])} times this crack's."
    if assessed["load_margin"] is not None:
        said += f" As it is, the crack fails at {figure(assessed['load_margin'])} times the peak load."
    if (pressure := assessed["failure_pressure_mpa"]) is not None:
        said += f" Its failure pressure is {figure(pressure)} MPa ({figure(10 * pressure)} bar)."
    return said
