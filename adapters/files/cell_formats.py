"""A workbook's cell as text. It means what its number format shows, but keeps the digits that the format hides."""

import re
from datetime import date, time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

_TOKEN = re.compile(
    r'"([^"]*)"|\\(.)|([_*].|\[[^\]]*\])|(General|[0#?][0#?.,]*(?:[eE][-+]0+)?|\.[0#?]+)|(.)', re.DOTALL
)


_TIMES_100 = "\0"
"""Stands for a format's own per cent sign. One in quotation marks does not scale the number."""
NO_VALUE = "#UNCALCULATED! Open the workbook, and save it again"
"""Stands for a formula that a program has written, and that no spreadsheet has worked out."""
_ERROR = re.compile(r"#(N/A$|[A-Z][A-Z/0]+[!?])")


class Merged(str):
    """The text of a merged cell, in another place than its first."""


def is_error(cell: str) -> bool:
    return bool(_ERROR.match(cell.strip()))


def unmerged(cells: list[str]) -> list[str]:
    """For a row of units, beside which the titles may be merged downwards."""
    return ["" if isinstance(cell, Merged) else cell for cell in cells]


class _Look(NamedTuple):
    before: str = ""
    after: str = ""
    digits: str = "General"
    """Empty where the format shows its words alone."""


@lru_cache(256)
def _looks(number_format: str) -> list[_Look]:
    """For a positive number, a negative one and zero (ECMA-376, part 1, 18.8.31)."""
    sections: list[list[str]] = [[""]]
    for quoted, escaped, layout, digits, other in _TOKEN.findall(number_format):
        if re.match(r"\[[<>=]", layout):  # its sections have conditions of their own
            return [_Look()]
        if other == ";":
            sections.append([""])
        elif digits:
            sections[-1] += [digits, ""]
        else:
            sections[-1][-1] += quoted + escaped + other.replace("@", "").replace("%", _TIMES_100)
    return [_look(pieces) for pieces in sections[:3]]


def _look(pieces: list[str]) -> _Look:
    """The pieces are words and digits in turn."""
    if len(pieces) == 1:
        return _Look(pieces[0], "", "") if any(map(str.isalpha, pieces[0])) else _Look()
    if pieces[1].endswith(","):  # in thousands, which its words then name
        return _Look()
    return _Look(pieces[0], pieces[-1], pieces[1] if len(pieces) == 3 else "General")


def _number(value: float, digits: str = "") -> str:
    """A fraction gets an exponent, so that none of its digits can pass for thousands."""
    whole, _, decimals = digits.partition(".")
    if float(value).is_integer():
        return str(int(value)).zfill(0 if "," in whole else whole.count("0"))
    if "e" in (text := repr(value)):
        return text
    return text.ljust(text.index(".") + 1 + decimals.count("0"), "0") + "e0"


def shown(value: Any, number_format: str | None) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{_number(value.total_seconds() / 3600)} h"
    if type(value) not in (int, float):
        return "" if value is None else str(value)
    looks = _looks(number_format or "General")
    look = looks[2] if value == 0 and len(looks) > 2 and not looks[2].digits else looks[0]
    if _TIMES_100 in look.after:
        value = float(f"{100 * value:.15g}")
    return f"{look.before}{_number(value, look.digits) * bool(look.digits)}{look.after}".replace(
        _TIMES_100, "%"
    ).strip()


def as_text(cell: str) -> str:
    """For a name or a note, which has no use for the exponent of `_number`."""
    return re.sub(r"(?<=\d\.)(\d+)e0\b", r"\1", cell)
