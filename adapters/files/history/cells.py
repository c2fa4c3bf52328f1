"""How the cells of each field are read."""

import re
from typing import Any

from crackwatch.adapters.files.tables import headers, notation
from crackwatch.adapters.files.tables.cell_formats import as_text
from crackwatch.adapters.files.tables.headers import TEXT_FIELDS, Title
from crackwatch.adapters.files.tables.table import Parser, Table
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.events.names import YES_OR_NO

Record = tuple[int, dict[str, Any]]
"""A line's number, and its fields."""
_OF_WALL = re.compile(r"% ?(?:of )?(?:the )?(?:wt|t|wall(?: thickness)?)?$", re.IGNORECASE)
_ANSWERS = {
    **YES_OR_NO,
    **dict.fromkeys(["found", "crack", "cracked", "crack found", "indication"], True),
    **dict.fromkeys(["reject", "rejected", "fail", "failed", "not ok", "nok", "not acceptable"], True),
    "none": False,
    "": None,
}
PASSED = "passed"
"""A verdict that leaves open whether there was a crack. If the row has no size, there was none."""
_PASSES = ("accept", "accepted", "acceptable", "pass", "passed", "ok", "satisfactory", "i.o.")


class Unknown(str):
    """A word in place of a verdict."""


def _text(cell: str) -> str | None:
    return as_text(cell.strip()) if "e0" in cell else cell.strip() or None


def _or_text(parse: Parser) -> Parser:
    """Passes on a cell that is no number, so that it is told of later and does not cost the whole row."""

    def lenient(cell: str) -> Any:
        try:
            return parse(cell)
        except InputError:
            return cell

    return lenient


def _found(cell: str) -> bool | str | None:
    if (spelled := " ".join(cell.lower().split())) in _ANSWERS:
        return _ANSWERS[spelled]
    if notation.means_nothing_found(cell):
        return False
    if spelled in _PASSES:
        return PASSED
    raise InputError(f"found is {quoted(cell)}, but must be yes or no, or a verdict such as accept or reject")


def _verdict(cell: str) -> bool | str | None:
    """Under a vague title, any other word is passed on: beside a size it does no harm."""
    return _found(cell) if is_verdict(cell) or not cell.strip() else Unknown(cell)


def is_verdict(cell: str) -> bool:
    """In words. A number may be anything."""
    cell = (notation.method_beside(cell) or ("", cell))[1]
    try:
        return not cell.isdecimal() and (notation.is_not_inspected(cell) or _found(cell) is not None)
    except InputError:
        return False


def _depth(table: Table, title: Title, sample: list[str]) -> Parser:
    """In a unit of length, or as a share of the wall."""
    of_wall = _OF_WALL.fullmatch(title.unit.strip())
    if not of_wall and not any("%" in cell for cell in sample):
        return table.number_parser("crack_mm", title, sample)
    number = table.number_parser("crack_mm", title._replace(unit="") if of_wall else title, sample)
    plain = table.number_parser("ratio", title._replace(unit=""), sample)

    def depth(cell: str) -> float | None:
        digits = _OF_WALL.sub("", cell).strip()
        if digits[-1:].isdigit() and (of_wall or digits != cell.strip()):
            return notation.OfWall(plain(digits) / 100)
        return number(cell)

    return depth


def parser(table: Table, field: str, title: Title, sample: list[str]) -> Parser:
    if field in TEXT_FIELDS:
        return _text if field != "found" else _found if headers.title(title.text).field else _verdict
    number = _depth(table, title, sample) if field == "crack_mm" else table.number_parser(field, title, sample)
    if field in ("crack_mm", "length_mm"):
        noted = notation.parser(number)
        if any(t.field in ("kind", "found", "by", "detectable_mm") for t in table.titles):
            return lambda cell: noted("NDF" if cell.strip().lower() == "none" else cell)  # an inspector's word
        return noted
    return _or_text(number) if field == "temperature_c" else number
