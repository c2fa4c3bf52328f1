"""The names under which people and programs send each field, as the key of a message or the title of a column.

Letter case, blanks and punctuation do not matter, and a unit may follow.
"""

import re
from typing import NamedTuple


class Names(NamedTuple):
    """Each has names with | between them."""

    anywhere: str = ""
    titles: str = ""
    """Only above a column. In a message, where a gateway has keys of its own, they may mean something else."""
    keys: str = ""
    """Only in a message. A sheet that was imported with such a column left out must give the same records again."""
    maybe: str = ""
    """Above a column whose cells bear it out, in a sheet that has no other column for the field."""


NAMES = {
    "component": Names("component", "component name|component id|part|part name|part id"),
    "specimen": Names(
        "specimen", "specimen id|specimen no|specimen number|specimen name|test|test no|test id|sample id"
    ),
    "kind": Names("kind", "event|topic"),
    "time": Names(
        "time|timestamp|datetime",
        "date and time|elapsed time|tiempo|zeit|temps|x value",
        "ts|time utc|timestamp utc|timestamp ms|time ms|unix time|epoch|source timestamp",
    ),
    "date": Names(titles="date|datum|fecha", maybe="year|inspection year|jahr|año|année"),
    "cycles": Names(
        "cycles|cycle count|cycle counter|total cycles",
        "cycle|n|cycle number|load cycles|number of cycles|no of cycles|strokes",
        "cycles total",
    ),
    "count": Names("count"),
    "seq": Names("seq", keys="sequence|sequence number|seq no|seq num"),
    "crack_mm": Names(
        "crack|crack size|crack depth|depth|a", "crack length|half crack length|crack half length|half length|length"
    ),
    "length_mm": Names("surface length", "surface crack length|crack surface length|2c", "length"),
    "sd_mm": Names("sd", keys="std dev"),
    "detectable_mm": Names("detectable|detection limit"),
    "length_sd_mm": Names("length sd"),
    "found": Names(
        "found", maybe="result|results|outcome|finding|findings|verdict|evaluation|indication|ergebnis|befund"
    ),
    "method": Names("method", "inspection method|ndt method|technique"),
    "how": Names("how"),
    "removed_mm": Names(titles="removed|ground off|grinding depth"),
    "note": Names("note", keys="notes|comment"),
    "stress_range_mpa": Names("stress range|delta sigma|delta stress", "δσ"),
    "force_range_kn": Names("force range|load range", "δp|delta p"),
    "ratio": Names("ratio|stress ratio|load ratio|r ratio", "r"),
    "samples": Names(titles="samples|stress"),
    "by": Names("by|inspector|inspected by"),
    "temperature_c": Names("temperature|temp", "temperature c"),
    "bending_range_mpa": Names("bending range|bending stress range"),
    "pressure_range_mpa": Names("pressure range"),
    "moment_range_knm": Names("moment range", "bending moment range"),
    "pressure_mpa": Names(titles="pressure|line pressure|druck"),
    "bending_mpa": Names(titles="bending|bending stress"),
    "moment_knm": Names(titles="moment|bending moment"),
    "rpm": Names("rpm", "shaft speed"),
    "run_hours": Names("run hours|running hours|operating hours", "hour meter"),
}
YES_OR_NO = {
    **dict.fromkeys(["true", "yes", "y", "1", "wahr", "ja"], True),
    **dict.fromkeys(["false", "no", "n", "0", "falsch", "nein"], False),
}


def squeezed(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


BY_TITLE = {
    squeezed(name): field for field, n in NAMES.items() for name in f"{n.anywhere}|{n.titles}".split("|") if name
}
BY_KEY = {squeezed(name): field for field, n in NAMES.items() for name in f"{n.anywhere}|{n.keys}".split("|") if name}
BY_VAGUE_TITLE = {squeezed(name): field for field, n in NAMES.items() for name in n.maybe.split("|") if name}
