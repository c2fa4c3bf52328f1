"""What a column's title means."""

import re
from typing import NamedTuple

from crackwatch.monitor import units
from crackwatch.monitor.events.fields import QUANTITIES
from crackwatch.monitor.events.names import BY_TITLE, NAMES, squeezed

_LENGTHS = ("length", "cracklength")
MAYBE_LENGTH = "titled as a length"
"""Marks a record whose crack_mm is the length along the surface, if its part has one. True if that is likelier."""
TITLED_STRESS = "titled as a stress"
"""Marks a record whose samples are a stress, whatever its part's signals usually are."""
FIELDS = {field: QUANTITIES.get(field) for field in (*NAMES, "quality")} | {"time": "duration"}
"""Each, with its table in `units.UNITS`."""
TEXT_FIELDS = ("component", "specimen", "kind", "found", "method", "how", "note", "by", "quality")
SIGNAL_FIELDS = ("samples", "pressure_mpa", "bending_mpa", "moment_knm")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*(?:\([^()]*\))?)[)\]]")
_TRAILING = re.compile(r"(.+?)(?:\s+in\s+|\s*[,/_ .-]\s*)([^\s,/_.-]+)")


class Title(NamedTuple):
    text: str
    name: str
    """Without its unit."""
    unit: str
    field: str | None


def words(title: Title) -> str:
    """The title in lower case, with blanks between its words."""
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z][a-z])", " ", title.text).strip().casefold()


def may_be_length(title: Title) -> bool:
    """A "crack length" is the one size of a through crack, but not the depth of a surface crack."""
    return title.field == "crack_mm" and squeezed(title.name).removesuffix(squeezed(title.unit)) in _LENGTHS


def is_pressure(unit: str) -> bool:
    """Whether the unit alone says so. MPa and ksi do not."""
    return units.plain(unit) in units.UNITS["pressure"].keys() - {"mpa", "ksi", "pa"}


def clean_unit(unit: str) -> str:
    unit = unit.strip().strip("()[]").strip()
    return "" if unit in ("-", "–", "TS", "RN") else unit


def title(cell: str) -> Title:
    text = " ".join(cell.translate(_WIDE_BRACKETS).split()).lstrip("\ufeff# ")
    if bracketed := _BRACKETED.fullmatch(text):
        name, unit = bracketed[1], clean_unit(bracketed[2])
        field = title(name).field if name else None
        if squeezed(name) == "speed" and units.plain(unit) in units.UNITS["speed"]:
            field = "rpm"
        return Title(text, name, unit, field)
    if field := BY_TITLE.get(squeezed(text)):
        return Title(text, text, "", field)
    if trailing := _TRAILING.fullmatch(text):
        name, unit = trailing[1], trailing[2]
        field = BY_TITLE.get(squeezed(name)) or BY_TITLE.get(squeezed(name.rpartition(" ")[0]) * name.endswith(" a"))
        quantities = [FIELDS[field]] if field else ["length", "stress", "pressure"]
        if any(q and units.plain(unit) in units.UNITS[q] for q in quantities) and unit != "1":
            return Title(text, name, unit, field)
        if field == "temperature_c" and units.plain(unit) in units.TEMPERATURES:
            return Title(text, name, unit, field)
        if field == "time" and unit.upper() == "UTC":
            return Title(text, name, "", field)
    for field, quantity in FIELDS.items():  # our own names, in camel case or with no blank
        stem = squeezed(field.rpartition("_")[0])
        unit = squeezed(text).removeprefix(stem)
        if stem and quantity and squeezed(text).startswith(stem) and unit in units.UNITS[quantity]:
            return Title(text, text, unit, field)
    return Title(text, text, "", None)
