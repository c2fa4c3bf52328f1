"""Tags: names such as "Line1.panel-1.Crack", which hold a part and a quantity. They title columns, or stand in rows."""

import re
from collections.abc import Callable
from typing import Any

from crackwatch.adapters.files.tables import headers
from crackwatch.adapters.files.tables.headers import TEXT_FIELDS, Title
from crackwatch.monitor import units

Known = Callable[[str], Any]
"""Whether the config has a part of this name."""
_ATTRIBUTE = re.compile(r"[./\\:_|](?:pv|cv|f_cv|val|value|mean|last)$", re.IGNORECASE)
_LEVELS = re.compile(r"[./\\:|;=,]+")
_SEPARATORS = re.compile(r"[./\\:|;=_\s-]+")
_LONGEST = 300


def knows_any_name(known: Known) -> bool:
    return bool(known("§ no such part §"))


def _quantity(text: str) -> Title | None:
    title = headers.title(text)
    measured = title.field not in (None, "time", "date", "quality", *TEXT_FIELDS)
    return title if measured and len(title.name) > 1 else None


def part_in(text: str, known: Known) -> str | None:
    """The level of a path that is a part's name, or else the whole."""
    if knows_any_name(known):
        return None
    names = [*reversed(_LEVELS.split(text)), text]
    return next((name for name in (*names, *map(str.lower, names)) if name and known(name)), None)


def split(tag: str, known: Known) -> tuple[str, Title] | None:
    """What stands beside the quantity, which may be nothing, and the quantity."""
    whole = headers.title(tag[:_LONGEST])
    if found := _quantity(tag[:_LONGEST]):
        return "", found
    text = _ATTRIBUTE.sub("", whole.name if whole.text.endswith((")", "]")) else whole.text)
    cuts = list(_SEPARATORS.finditer(text))
    pairs = [("", text), *((text[: cut.start()], text[cut.end() :]) for cut in cuts)]
    leading = [(text[cut.end() :], text[: cut.start()]) for cut in reversed(cuts)]
    for rest, name in (*pairs, *(pair for pair in leading if part_in(pair[0], known))):
        if found := _quantity(name):
            return rest, found._replace(text=whole.text, unit=found.unit or whole.unit)
    return None


def field_of_unit(unit: str) -> str | None:
    """What a value must be, if only its part and its unit are known."""
    plain = units.plain(unit)
    if headers.is_pressure(unit):
        return "pressure_mpa"
    quantities = {"length": "crack_mm", "stress": "samples", "force": "samples", "cycles": "cycles"}
    return next((field for quantity, field in quantities.items() if plain in units.UNITS[quantity]), None)
