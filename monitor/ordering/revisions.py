"""Changes of a part's settings: what differs, and from when a changed load holds.

A load that changes on a date becomes a load event in the part's history, and the part is tracked with the load
that held first. So the change has exactly the effect of the same change sent as a message.
"""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.settings import Part
from crackwatch.monitor.settings.alarm_rules import AlarmRules
from crackwatch.monitor.settings.material import library_material
from crackwatch.monitor.settings.spelling import material_table, part_table
from crackwatch.monitor.times import iso, parse_time

ALWAYS = "always"
_ZONES_AHEAD_S = 14 * 3600
"""Today's date in the plant may be tomorrow's in UTC."""
LOAD_KEYS = (
    "stress_range_mpa",
    "bending_range_mpa",
    "pressure_range_mpa",
    "moment_range_knm",
    "force_range_kn",
    "ratio",
)
"""The keys of `load` that a message can change too."""
Flat = dict[str, Any]
"""Settings by dotted key, such as `load.ratio`."""
Load = dict[str, float]


class Period(Struct, frozen=True):
    """A load, from its start until the next period's."""

    load: Load
    start: float | None = None
    stated: bool = False
    """Whether `load.since` gave the start. If not, it is when the change was first seen."""
    record: int | None = None
    """The id of its event in the log."""

    def event(self, component: str, now: float) -> Event:
        fields: dict[str, Any] = self.load
        return Event(component, now, ev.LOAD, self.start or now, self.stated, **fields)


class Step(Struct, frozen=True):
    """A change of the load, as a command has made it."""

    before: Load
    after: Load
    since: str | None
    time: float

    def taken(self, periods: list[Period]) -> tuple[list[Period], str]:
        return revised(periods or [Period(self.before)], self.after, self.since, self.time)


def flattened(table: Mapping[str, Any], prefix: str = "") -> Flat:
    flat: Flat = {}
    for key, value in table.items():
        flat |= flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def declared(part: Part) -> Flat:
    """All of a part's settings, with its material's, as JSON holds them."""
    table = part_table(part, "") | {"material": material_table(part.material), "methods": part.methods}
    return flattened(msgspec.json.decode(msgspec.json.encode(table))) | {"load.ratio": part.load_ratio}


def upgraded(stored: Flat, part: Part) -> Flat:
    """Settings of an older release, as they would be stored today. So an upgrade is not logged as a change."""
    settings = {"alarms.annual_risk": AlarmRules().annual_risk} | stored
    if settings.get("residual_stress_mpa") == 0 and part.spec.residual_stress_mpa is None:
        del settings["residual_stress_mpa"]
    stages = part.scatter.stages
    if (
        stages
        and part.material.based_on
        and stages == library_material(part.material.based_on).properties.scatter.stages
    ):
        settings.setdefault("material.scatter.stages", list(stages))
    return settings


def difference(before: Flat, after: Flat) -> tuple[Flat, Flat]:
    keys = [key for key in before | after if before.get(key) != after.get(key)]
    return {key: before.get(key) for key in keys}, {key: after.get(key) for key in keys}


def load_of(settings: Flat) -> Load:
    load = {key: settings[f"load.{key}"] for key in LOAD_KEYS if f"load.{key}" in settings}
    if (steady := settings.get("load.moment_knm")) is not None:  # on a shaft that turns, it is half a range
        load["moment_range_knm"] = 2 * steady
    return load


def touches_load(changed: Flat) -> bool:
    return bool(changed.get("load.since")) or any(f"load.{key}" in changed for key in (*LOAD_KEYS, "moment_knm"))


def start_of(since: object) -> float | None:
    """`load.since` as a time. A date, or a time with no zone, is in UTC."""
    if since is None or since == ALWAYS:
        return None
    if isinstance(since, date) and not isinstance(since, datetime):
        return datetime(since.year, since.month, since.day, tzinfo=UTC).timestamp()
    return parse_time(since.isoformat() if isinstance(since, datetime) else since)


def check_since(since: object, now: float, where: str) -> None:
    if (start := start_of(since)) is not None and start > now + _ZONES_AHEAD_S:
        raise InputError(f"{where}.load.since is {iso(start)}, which is in the future. Change the load on that day.")


def revised(periods: list[Period], load: Load, since: object, now: float) -> tuple[list[Period], str]:
    """The periods after `load` or `load.since` has changed, and a sentence that says how the change was taken."""
    last = periods[-1].load
    # With no range in common, the old load was missing or was for another geometry. It cannot have held.
    if since == ALWAYS or not (load.keys() & last.keys()) - {"ratio"}:
        return [Period(load)], "The load is taken to have always held."
    load = dict.fromkeys(last, 0.0) | load
    if (start := start_of(since)) is not None:
        before = periods[:-1] if len(periods) > 1 and same_load(last, load) else periods
        kept = [period for period in before if period.start is None or period.start < start]
        return _joined([*kept, Period(load, min(start, now), True)]), f"The load holds from {iso(start)}."

    said, periods = [], list(periods)
    if fallen := {key: value for key, value in load.items() if value < last.get(key, 0.0)}:
        for i in reversed(range(len(periods))):
            old = periods[i]
            lower = old.load | {key: value for key, value in fallen.items() if value < old.load.get(key, 0.0)}
            periods[i] = old if lower == old.load else Period(lower, old.start, old.stated)
            if old.stated:
                break
        said.append("The load has fallen, so it is taken to correct the past. If it fell on a date, set load.since.")
    if not same_load(periods[-1].load, load):
        periods.append(Period(load, now))
        said.append(
            "The load has risen, so it is taken to hold from now. "
            'If it rose earlier, set load.since to that date, or to "always".'
        )
    return _joined(periods), " ".join(said)


def same_load(one: Load, other: Load) -> bool:
    return all(one.get(key, 0.0) == other.get(key, 0.0) for key in one | other)


def _joined(periods: list[Period]) -> list[Period]:
    return [period for i, period in enumerate(periods) if not i or not same_load(period.load, periods[i - 1].load)]


def as_tracked(part: Part, periods: list[Period]) -> Part:
    """The part with the load that held first."""
    return _with_load(part, tuple(periods[0].load.items())) if len(periods) > 1 else part


@lru_cache(maxsize=4096)
def _with_load(part: Part, load: tuple[tuple[str, float], ...]) -> Part:
    keys: dict[str, Any] = dict.fromkeys((*LOAD_KEYS, "moment_knm")) | dict(load)
    if part.spec.load.moment_knm is not None and keys["moment_range_knm"] is not None and keys["ratio"] == -1:
        keys |= {"moment_knm": keys["moment_range_knm"] / 2, "moment_range_knm": None}
    return part.changed(load=replace(part.spec.load, **keys))
