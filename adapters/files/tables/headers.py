"""What a column's title means."""

import re
from typing import NamedTuple

from crackwatch.monitor import units

_CRACK = "crack|crack length|crack size|crack depth|half crack length|crack half length|half length|length|depth|a"
_LENGTHS = ("length", "cracklength")
MAYBE_LENGTH = "titled as a length"
"""Marks a record whose crack_mm is the length along the surface, if its part has one. True if that is likelier."""
TITLED_STRESS = "titled as a stress"
"""Marks a record whose samples are a stress, whatever its part's signals usually are."""
_ALIASES: dict[str, tuple[str | None, str]] = {
    "component": (None, "component|component name|component id|part|part name|part id"),
    "specimen": (None, "specimen|specimen id|specimen no|specimen number|specimen name|test|test no|test id|sample id"),
    "kind": (None, "kind|event|topic"),
    "time": ("duration", "time|timestamp|time stamp|datetime|date and time|elapsed time|tiempo|zeit|temps|x value"),
    "date": (None, "date|datum|fecha"),
    "cycles": ("cycles", "cycles|cycle|n|cycle count|cycle counter|cycle number|"
                         "load cycles|total cycles|number of cycles|no of cycles|strokes"),
    "count": ("cycles", "count"),
    "seq": (None, "seq"),
    "crack_mm": ("length", _CRACK),
    "length_mm": ("length", "surface length|surface crack length|crack surface length|2c"),
    "sd_mm": ("length", "sd"),
    "detectable_mm": ("length", "detectable|detection limit"),
    "length_sd_mm": ("length", "length sd"),
    "found": (None, "found"),
    "method": (None, "method|inspection method|ndt method|technique"),
    "how": (None, "how"),
    "removed_mm": ("length", "removed|ground off|grinding depth"),
    "note": (None, "note"),
    "stress_range_mpa": ("stress", "stress range|δσ|delta sigma|delta stress"),
    "force_range_kn": ("force", "force range|load range|δp|delta p"),
    "ratio": (None, "ratio|r|stress ratio|load ratio|r ratio"),
    "samples": ("stress", "samples|stress"),
    "by": (None, "by|inspector|inspected by"),
    "temperature_c": (None, "temperature|temp|temperature c"),
    "bending_range_mpa": ("stress", "bending range|bending stress range"),
    "pressure_range_mpa": ("pressure", "pressure range"),
    "moment_range_knm": ("moment", "moment range|bending moment range"),
    "pressure_mpa": ("pressure", "pressure|line pressure|druck"),
    "bending_mpa": ("stress", "bending|bending stress"),
    "moment_knm": ("moment", "moment|bending moment"),
    "rpm": ("speed", "rpm|shaft speed"),
    "run_hours": ("hours", "run hours|running hours|operating hours|hour meter"),
}  # fmt: skip
FIELDS = {field: quantity for field, (quantity, _) in _ALIASES.items()}
FIELDS["quality"] = None
TEXT_FIELDS = ("component", "specimen", "kind", "found", "method", "how", "note", "by", "quality")
SIGNAL_FIELDS = ("samples", "pressure_mpa", "bending_mpa", "moment_knm")
_BY_NAME = {name.replace(" ", ""): field for field, (_, names) in _ALIASES.items() for name in names.split("|")}
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*(?:\([^()]*\))?)[)\]]")
_TRAILING = re.compile(r"(.+?)(?:\s+in\s+|\s*[,/_ .-]\s*)([^\s,/_.-]+)")


class Title(NamedTuple):
    text: str
    name: str
    """Without its unit."""
    unit: str
    field: str | None


def squeezed(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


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
    if field := _BY_NAME.get(squeezed(text)):
        return Title(text, text, "", field)
    if trailing := _TRAILING.fullmatch(text):
        name, unit = trailing[1], trailing[2]
        field = _BY_NAME.get(squeezed(name)) or _BY_NAME.get(squeezed(name.rpartition(" ")[0]) * name.endswith(" a"))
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
