"""A workbook's cell as text. It means what its number format shows, but keeps the digits that the format hides."""

import re
from datetime import date, time, timedelta
from functools import lru_cache
from itertools import accumulate
from operator import eq, ge, gt, le, lt, ne
from typing import Any, NamedTuple

_TOKEN = re.compile(
    r'"([^"]*)"|\\(.)|([_*].|\[[^\]]*\])|(General|[0#?][0#?.,]*(?:[eE][-+]0+)?|\.[0#?]+)|(.)', re.DOTALL
)


_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) ?(-?\d*\.?\d+)\]")
_COMPARE = {"<": lt, "<=": le, ">": gt, ">=": ge, "=": eq, "<>": ne}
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


class _Section(NamedTuple):
    pieces: list[str]
    """Words and digits in turn."""
    condition: re.Match[str] | None


@lru_cache(256)
def _sections(number_format: str) -> list[_Section]:
    """Without conditions: for a positive number, a negative one, zero and text (ECMA-376, part 1, 18.8.31)."""
    sections = [_Section([""], None)]
    for quoted, escaped, layout, digits, other in _TOKEN.findall(number_format):
        pieces = sections[-1].pieces
        if condition := _CONDITION.fullmatch(layout):
            sections[-1] = _Section(pieces, condition)
        elif other == ";":
            sections.append(_Section([""], None))
        elif digits or other == "@":
            pieces += [digits or other, ""]
        else:
            unit = re.match(r"\[\$([^-\]]*)", layout)
            pieces[-1] += quoted + escaped + other.replace("%", _TIMES_100) + (unit[1] if unit else "")
    return sections


def _pieces(value: float, sections: list[_Section]) -> list[str]:
    if any(condition for _, condition in sections):
        return next((p for p, c in sections if not c or _COMPARE[c[1]](value, float(c[2]))), [""])
    has_a_word_for_zero = len(sections) > 2 and len(sections[2].pieces) == 1
    return sections[2 if value == 0 and has_a_word_for_zero else 0].pieces


def _number(value: float, digits: str = "") -> str:
    """A fraction gets an exponent, so that none of its digits can pass for thousands."""
    whole, _, decimals = digits.partition(".")
    zeros = 0 if "," in whole else whole.count("0")
    if float(value).is_integer():
        return str(int(value)).zfill(zeros)
    if "e" in (text := repr(value)):
        return text
    before, after = text.split(".")
    return f"{before.zfill(zeros)}.{after.ljust(decimals.count('0'), '0')}e0"


def _formatted(value: float, pieces: list[str]) -> str:
    words, digits = pieces[::2], pieces[1::2]
    if not digits:
        return words[0] if any(map(str.isalpha, words[0])) or "<" in words[0] else _number(value)
    if digits[0].endswith(","):  # in thousands, which its words then name
        return _number(value)
    if _TIMES_100 in words[-1]:
        value = float(f"{100 * value:.15g}")
    text = _number(value, "".join(digits))
    if text.isdigit() and not "".join(digits).strip("0"):  # a code such as 00-000
        for word, group in zip(words[-2:0:-1], accumulate(reversed(digits), lambda a, b: a + b), strict=False):
            at = [i for i, character in enumerate(text) if character.isdigit()][-len(group)]
            text = text[:at] + word + text[at:]
    return f"{words[0]}{text}{words[-1]}".replace(_TIMES_100, "%").strip()


def shown(value: Any, number_format: str | None) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{_number(value.total_seconds() / 3600)} h"
    sections = _sections(number_format or "General")
    if type(value) in (int, float):
        return _formatted(value, _pieces(value, sections))
    words = sections[-1].pieces
    return f"{words[0]}{value}{words[2]}" if words[1:2] == ["@"] and not is_error(str(value)) else str(value)


def as_text(cell: str) -> str:
    """For a name or a note, which has no use for the exponent of `_number`."""
    return re.sub(r"(?<=\d\.)(\d+)e0\b", r"\1", cell)
