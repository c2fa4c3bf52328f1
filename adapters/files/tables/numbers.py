"""Numbers with a decimal point or comma. The mark is settled for a column, never guessed for a cell."""

import re
import unicodedata
from collections.abc import Callable, Iterable

from crackwatch.adapters.files.tables.cell_formats import as_text
from crackwatch.monitor import units
from crackwatch.monitor.errors import InputError, quoted

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—", "\\n"}
_DECORATION = str.maketrans(
    {"−": "-", "–": "-", "－": "-", "．": ".", "，": ",", **dict.fromkeys(" \u00a0\u202f\u2009\u200b'’\"=")}
)
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?)(\D*)")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_INCHES = re.compile(r"""^[^"']*\d ?("|''|″|”)$""")
_FRACTION = re.compile(r"""(?:(\d{1,3})[ -])?(\d\d?)[/⁄](2|4|8|16|32|64) ?("|''|′′|”|in\.?|inch(?:es)?)?""")
_INCH = 25.4
_HOURS = re.compile(r"(\d{1,8}):([0-5]\d)(?::([0-5]\d))?")
_OTHER = {".": ",", ",": "."}


class Ambiguous(InputError):
    """The file can be read in two ways. Unlike a bad row, this stops the reading."""


def looks_numeric(cell: str) -> bool:
    match = _NUMBER.fullmatch(cell.translate(_DECORATION).strip())
    return bool(match and (not match[2] or any(units.plain(match[2]) in known for known in units.UNITS.values())))


def _digits(cells: Iterable[str]) -> list[str]:
    pieces = (piece for cell in cells for piece in cell.lstrip(" <>≤≥~").split("±"))
    return [match[1] for cell in pieces if (match := _NUMBER.fullmatch(cell.translate(_DECORATION).strip()))]


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of the cells which can be read in only one way have."""
    votes = []
    for digits in _digits(cells):
        marks = [character for character in digits if character in _OTHER]
        if marks and not _MAYBE_THOUSANDS.fullmatch(digits):
            votes.append(_OTHER[marks[-1]] if marks.count(marks[-1]) > 1 else marks[-1])
    return max(".,", key=votes.count) if votes else None


def column_mark(cells: list[str], file_mark: str | None, counts: bool, small_unit: bool) -> str:
    """`counts`: the column holds whole or half cycles. `small_unit`: thousands of it are plausible."""
    if mark := evident_mark(cells):
        return mark
    doubtful = [digits for digits in _digits(cells) if _MAYBE_THOUSANDS.fullmatch(digits)]
    if not doubtful:
        return file_mark or "."
    used = doubtful[0][-4]
    if counts:
        if file_mark == _OTHER[used] or (file_mark is None and used == ","):
            return _OTHER[used]
        if used == file_mark == "." or all(digits.endswith(("000", "500")) for digits in doubtful):
            return used
    elif not small_unit or file_mark:
        return file_mark if small_unit and file_mark else used
    elif used == ".":
        return used
    raise Ambiguous(f"{quoted(doubtful[0])} may hold a decimal mark or thousands. Give --decimal . or --decimal ,")


def parser(mark: str, quantity: str | None, factor: float) -> Callable[[str], float | None]:
    """Gives a cell in our units, or None if it is empty. A cell may name its own unit."""
    group, point = re.escape(_OTHER[mark]), re.escape(mark)
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}(?:{point}\d*)?")

    def carefully(cell: str) -> float | None:
        cell = cell.strip()
        if cell.lower() in MISSING:
            return None
        if quantity == "hours" and (clock := _HOURS.fullmatch(cell)):
            return int(clock[1]) + int(clock[2]) / 60 + int(clock[3] or 0) / 3600
        fraction = _FRACTION.fullmatch(unicodedata.normalize("NFKC", re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", " ", cell)))
        if fraction and quantity == "length" and (fraction[4] or factor == _INCH):
            return (int(fraction[1] or 0) + int(fraction[2]) / int(fraction[3])) * _INCH
        in_inches = quantity == "length" and _INCHES.search(cell) is not None
        match = _NUMBER.fullmatch(cell.rstrip("″”" * in_inches).translate(_DECORATION) + "in" * in_inches)
        if match and (quantity or not match[2]):
            digits = match[1].replace(_OTHER[mark], "") if grouped.fullmatch(match[1]) else match[1]
            try:
                return float(digits.replace(",", ".")) * (
                    units.factor(quantity or "", match[2]) if match[2] else factor
                )
            except ValueError:
                pass
        raise InputError(f"{quoted(as_text(cell))} is not a number")

    def parse(cell: str) -> float | None:
        try:
            if mark == "." or "." not in cell:
                value = float(cell if mark == "." else cell.replace(",", "."))
                return value * factor if value == value else None
        except ValueError:
            pass
        return carefully(cell)

    return parse
