"""A part's keys as columns of a sheet: their types, their units and their usual titles."""

import re
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple

from msgspec import inspect

from crackwatch.estimators.fracture.geometries import GEOMETRIES
from crackwatch.monitor import units
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events.names import squeezed
from crackwatch.monitor.settings import Part
from crackwatch.monitor.settings.alarm_rules import AlarmRules
from crackwatch.monitor.settings.part import Spec

NAME = "component"
NUMBER, FLAG, TEXT, LIST = "number", "flag", "text", "list"
_QUANTITIES = {"_mm": "length", "_mpa": "stress", "_kn": "force", "_knm": "moment", "_s": "duration"}
_TITLES = {
    NAME: "component name|component id|part|part name|part id|part no|name|id|asset|asset id|equipment|item|bauteil",
    "geometry.kind": "geometry|geometry type|crack type|flaw type",
    "initial_crack_mm": "initial depth|initial crack depth|initial crack size|initial flaw|crack|crack depth|depth|a0",
    "initial_length_mm": "surface length|initial surface length|2c",
    "critical_crack_mm": "critical depth|critical crack depth|critical size|critical crack size|critical length|"
    "critical crack length|critical",
    "geometry.thickness_mm": "wall|wall thickness|plate thickness",
    "geometry.width_mm": "plate width",
    "geometry.outer_diameter_mm": "od|outside diameter",
    "geometry.attachment_mm": "attachment length",
    "load.stress_range_mpa": "membrane stress range|δσ|delta sigma",
    "load.bending_range_mpa": "bending stress range",
    "load.force_range_kn": "load range",
    "load.ratio": "r|stress ratio|r ratio",
    "load.cycles_per_hour": "cycles h|cycles hour|cycles per h|cycles hr|cycles an hour",
    "load.rpm": "speed|shaft speed",
    "load.moment_knm": "moment|bending moment",
    "peak.stress_mpa": "highest stress|max stress|maximum stress",
    "peak.pressure_mpa": "highest pressure|max pressure|maximum pressure|maop|mawp",
    "peak.bending_mpa": "peak bending stress|highest bending",
    "alarms.risk": "accepted risk|acceptable risk",
    "detail_category": "fat|fat class|detail class",
    "in_service": "in service since|commissioned|installed|built|year built",
    "location": "area|site|place",
    "tags": "labels",
}
CRACK_LENGTH = "a crack's length"
"""Stands for a title that means the one size of a through crack, or the surface length of a crack with a depth."""
_PER_HOUR = {"day": 1 / 24, "d": 1 / 24, "week": 1 / 168, "month": 1 / 730.5, "year": 1 / 8766, "minute": 60.0}


class Column(NamedTuple):
    key: str
    factor: float = 1.0


def _leaves(kind: Any, prefix: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for field in kind.fields:
        own = next(t for t in getattr(field.type, "types", [field.type]) if not isinstance(t, inspect.NoneType))
        if isinstance(own, inspect.StructType):
            found |= _leaves(own, f"{prefix}{field.name}.")
        elif isinstance(own, inspect.FloatType | inspect.IntType):
            found[prefix + field.name] = NUMBER
        elif isinstance(own, inspect.CollectionType):
            found[prefix + field.name] = LIST
        else:
            found[prefix + field.name] = FLAG if isinstance(own, inspect.BoolType) else TEXT
    return found


@cache
def key_types() -> dict[str, str]:
    """Every dotted key of a part, in the order of an exported sheet."""
    found = dict.fromkeys(["description", "location", "tags", "family", "template", "material", "geometry.kind"], TEXT)
    for kind, prefix in (*((g, "geometry.") for g in GEOMETRIES.values()), (Spec, ""), (AlarmRules, "alarms.")):
        found |= _leaves(inspect.type_info(kind), prefix)
    return found


def quantity_of(key: str) -> str | None:
    if key == CRACK_LENGTH:
        return "length"
    if "pressure" in key:
        return "pressure"
    if key.endswith(("_hours", "rpm")):
        return "speed" if key.endswith("rpm") else "hours"
    return next((quantity for suffix, quantity in _QUANTITIES.items() if key.endswith(suffix)), None)


@cache
def _columns() -> dict[str, Column]:
    """By squeezed title with no unit."""
    found = {NAME: Column(NAME), **{name: Column(CRACK_LENGTH) for name in ("cracklength", "initialcracklength")}}
    for key in key_types():
        stem = re.sub(r"_(mm|mpa|kn|knm|s)$", "", key)
        table, _, inner = stem.rpartition(".")
        for name in (key, stem, *([inner, key.partition(".")[2]] * (table in ("geometry", "load", "alarms")))):
            found.setdefault(squeezed(name), Column(key))
    found |= {squeezed(title): Column(key) for key, titles in _TITLES.items() for title in titles.split("|")}
    for span, factor in _PER_HOUR.items():
        found |= dict.fromkeys([f"cycles{span}", f"cyclesper{span}"], Column("load.cycles_per_hour", factor))
    return found


def column_of(title: str) -> Column | None:
    """Raises if the title is known, but its unit is not."""
    title = " ".join(title.replace("（", "(").replace("）", ")").split())
    bracketed = re.fullmatch(r"(.*?) ?[(\[]([^()\[\]]*)[)\]]\W*", title) or re.fullmatch(
        r'(.*?)(?: in)? ?([%"])', title
    )
    if not (bracketed and squeezed(bracketed[1]) in _columns()) and (known := _columns().get(squeezed(title))):
        return known
    splits = [bracketed] if bracketed else [re.fullmatch(rf"(.+)(?:{s})(\S+)", title) for s in (" in ", "[ ,_/]")]
    for name, unit in (split.groups() for split in splits if split):
        if (known := _columns().get(squeezed(name))) is None:
            continue
        quantity = quantity_of(known.key)
        if quantity and (bracketed or units.plain(unit) in units.UNITS[quantity]):
            return Column(known.key, units.factor(quantity, unit))
        if bracketed and unit.strip() == "%":
            return Column(known.key, 0.01)
        if bracketed and (key_types().get(known.key) != NUMBER or units.plain(unit) in ("", "-", "1", "r", "1/h")):
            return known
        if bracketed:
            raise InputError(f"{known.key} takes no unit")
    return None


def nearest(title: str) -> str | None:
    """The key that a title may be a misspelling of."""
    near = get_close_matches(squeezed(re.sub(r"[(\[].*", "", title)), _columns(), 1, 0.85)
    return _columns()[near[0]].key if near else None


def canonical(key: str) -> str:
    """An alarm limit may stand loose in a part's table."""
    return f"alarms.{key}" if key in AlarmRules.__struct_fields__ else key


_UNITS = {"mm_per_c": "mm/°C", "mm": "mm", "mpa": "MPa", "knm": "kN·m", "kn": "kN", "s": "s"}
_LOADS = {
    "bending": "takes_bending",
    "pressure": "stress_per_pressure",
    "moment": "stress_per_moment",
    "force": "by_force",
}


def title_of(key: str) -> str:
    """For a form: "Load: stress range, MPa"."""
    unit = next((unit for unit in _UNITS if key.endswith(f"_{unit}")), "")
    words = key.removesuffix(f"_{unit}" * bool(unit)).replace(".", ": ").replace("_", " ")
    return words.capitalize() + (f", {_UNITS[unit]}" if unit else ", %" * key.endswith("risk"))


def applies(key: str, part: Part) -> bool:
    table, _, inner = key.rpartition(".")
    if table == "geometry":
        return inner in ("kind", *part.geometry.__struct_fields__)
    if table in ("load", "peak") and (needs := _LOADS.get(inner.partition("_")[0])):
        return bool(getattr(part, needs))
    return bool(part.geometry.length_factor) or "initial_length" not in key
