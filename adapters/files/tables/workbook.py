"""A sheet of an xlsx workbook, as a person sees it."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from itertools import islice
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import coordinate_to_tuple, get_column_letter, range_boundaries

from crackwatch.adapters.files.tables.archives import MAX_UNPACKED, Source, open_binary
from crackwatch.adapters.files.tables.cell_formats import NO_VALUE, Merged, shown
from crackwatch.monitor.errors import InputError, quoted

_SNIFFED, _LISTED = 300, 10
_MAX_PACKED, _KEPT_PACKED, _MAX_SHARED = 256 << 20, 16 << 20, 64 << 20
_MAX_CELL = 256 << 10
"""Excel allows 32,767 characters. So a stretch of XML this long in which no cell or other item begins is one cell."""
_ELEMENT = re.compile(rb"<(?:\w+:)?(?!(?:r|t|rPr|is|v)\b)\w+[ />]")
_HOLDS_CELLS = re.compile(r"worksheets/|sharedStrings")
_STRICT, _USUAL = b"http://purl.oclc.org/ooxml/", rb"http://schemas.openxmlformats.org/\1/2006/"


@dataclass
class _Layout:
    """What openpyxl leaves out when it streams a sheet. Rows and columns count from 1."""

    merged: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    """By first row: the last row, and the first column."""
    without_value: dict[int, list[int]] = field(default_factory=dict)
    """By row, the formulas that no spreadsheet has worked out."""
    hidden: list[int] = field(default_factory=list)
    struck: list[int] = field(default_factory=list)
    wide: list[str] = field(default_factory=list)
    """Numbers that are merged over several columns."""
    hidden_columns: list[str] = field(default_factory=list)
    last_row: int = 1
    last_column: int = 1
    """Of the cells that hold anything. Formats may reach far beyond them."""


def _has_no_value(cell: Element) -> bool:
    """Only a formula whose result is text may have an empty one."""
    if not cell[0].tag.endswith("}f"):
        return False
    return len(cell) == 1 or not (cell[1].text or cell.get("t") == "str")


def _column(cell: Element, place: int) -> int:
    return int(coordinate_to_tuple(name)[1]) if (name := cell.get("r")) else place


def _read_layout(xml: IO[bytes], sheet: Any) -> _Layout:
    layout, row, numbers = _Layout(), 0, set()
    is_struck = cache(lambda style: ReadOnlyCell(sheet, 1, 1, None, style_id=int(style)).font.strike)
    for _, element in iterparse(xml):
        if element.tag.endswith("}row"):
            row = int(element.get("r", row + 1))
            filled = [(i, cell) for i, cell in enumerate(element, 1) if len(cell)]
            if filled:
                layout.last_row, layout.last_column = row, max(layout.last_column, _column(*filled[-1][::-1]))
            layout.hidden += [row] * (bool(filled) and element.get("hidden") in ("1", "true"))
            layout.struck += [row] * any(is_struck(cell.get("s", 0)) for _, cell in filled)
            for i, cell in filled:
                if _has_no_value(cell):
                    layout.without_value.setdefault(row, []).append(_column(cell, i))
                elif cell.get("t", "n") == "n" and (i == len(element) or not len(element[i])):
                    numbers.add((row, _column(cell, i)))  # only one before an empty cell can be merged to the right
            element.clear()
        elif element.tag.endswith("}mergeCell"):
            left, top, right, bottom = range_boundaries(element.attrib["ref"])
            layout.merged.setdefault(top, []).append((bottom, left))
            layout.wide += [element.attrib["ref"]] * (right > left and (top, left) in numbers)
        elif element.tag.endswith("}col") and element.get("hidden") in ("1", "true"):
            ends = (get_column_letter(int(element.attrib[end])) for end in ("min", "max"))
            layout.hidden_columns.append(" to ".join(dict.fromkeys(ends)))
    return layout


def _checked(file: IO[bytes]) -> IO[bytes]:
    """Refuses what openpyxl would hold in memory whole, and turns Strict Open XML into the usual kind."""
    archive = zipfile.ZipFile(file)
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED:
        raise InputError("it unpacks to over the limit of 2 GiB. Save it as CSV.")
    parts = [entry for entry in archive.infolist() if entry.filename.endswith((".xml", ".rels"))]
    if sum(entry.file_size for entry in parts if "worksheets/" not in entry.filename) > _MAX_SHARED:
        raise InputError("its texts and formats unpack to over the limit of 64 MiB. Save it as CSV.")
    is_strict = False
    for entry in parts:
        with archive.open(entry) as xml:
            for piece in iter(partial(xml.read, _MAX_CELL), b""):
                is_strict |= _STRICT in piece[:1024]
                if len(piece) == _MAX_CELL and not _ELEMENT.search(piece) and _HOLDS_CELLS.search(entry.filename):
                    raise InputError("it has a cell over the limit of 256 KiB")
    if not is_strict:
        return file
    if sum(entry.file_size for entry in parts) > _MAX_SHARED:
        raise InputError("a Strict Open XML workbook may unpack to 64 MiB. Save it as an ordinary xlsx.")
    with zipfile.ZipFile(usual := io.BytesIO(), "w") as repacked:
        for entry in parts:
            repacked.writestr(entry.filename, re.sub(_STRICT + rb"(\w+)/", _USUAL, archive.read(entry)))
    return usual


class _Book:
    def __init__(self, file: IO[bytes]) -> None:
        file = _checked(file)
        self._reader = ExcelReader(file, read_only=True, data_only=True)
        self._reader.read()
        self.sheets = self._reader.wb.worksheets
        for sheet in self.sheets:
            sheet.reset_dimensions()
        self.layout = cache(self._layout)
        self.chosen = cache(self._chosen)

    def _layout(self, sheet: Any) -> _Layout:
        (member,) = (link.target for entry, link in self._reader.parser.find_sheets() if entry.name == sheet.title)
        with self._reader.archive.open(member) as xml:
            return _read_layout(xml, sheet)

    def _chosen(self, name: str | None) -> Any:
        """A hidden sheet is read only by its name."""
        visible = [sheet for sheet in self.sheets if sheet.sheet_state == "visible"]
        found = [s for s in self.sheets if s.title == name] if name else [*filter(_has_data, visible)] or visible[:1]
        if not self.sheets:
            raise InputError("it has no sheet that can be read. Save it as xlsx or CSV.")
        if len(found) != 1:
            raise InputError(f"name the sheet with --sheet. It has: {', '.join(s.title for s in self.sheets)}.")
        return found[0]


def _has_data(sheet: Any) -> bool:
    first = islice(sheet.iter_rows(max_col=_SNIFFED, values_only=True), _SNIFFED)
    return sum(any(re.fullmatch(r"[-\d.,e ]*\d", str(value)) for value in row) for row in first) > 1


@lru_cache(maxsize=1)
def _kept_book(content: bytes) -> _Book:
    """A table is gone through several times, and opening a workbook takes a third as long as reading it."""
    return _Book(io.BytesIO(content))


def _opened(path: Source, name: str | None) -> tuple[_Book, Any, _Layout]:
    with open_binary(path) as file:
        content = file.read(_MAX_PACKED)
    try:
        if len(content) == _MAX_PACKED:
            raise InputError("it is over the limit of 256 MiB. Save it as CSV.")
        book = _kept_book(content) if len(content) < _KEPT_PACKED else _Book(io.BytesIO(content))
        return book, (sheet := book.chosen(name)), book.layout(sheet)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (zipfile.BadZipFile, LookupError, OSError, SyntaxError):
        raise InputError(f"{path} is not an xlsx workbook, or is damaged. Save it as xlsx or CSV.") from None


def _put(cells: list[str], column: int, text: str) -> None:
    cells += [""] * (column - len(cells))
    cells[column - 1] = text


def rows(path: Source, name: str | None) -> Iterator[tuple[int, list[str]]]:
    """A merged cell counts in each row that has anything else, in its first column."""
    _, sheet, layout = _opened(path, name)
    merged: list[tuple[int, int, Merged]] = []
    for number, row in enumerate(sheet.iter_rows(max_row=layout.last_row, max_col=layout.last_column), 1):
        cells = ["" if cell.value is None else shown(cell.value, cell.number_format) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        for column in layout.without_value.get(number, ()):
            _put(cells, column, NO_VALUE)
        merged = [entry for entry in merged if entry[0] >= number]
        for bottom, left in layout.merged.get(number, ()):
            if text := "".join(cells[left - 1 : left]):
                merged.append((bottom, left, Merged(text)))
        for _, column, text in merged if any(cells) else ():
            if "".join(cells[column - 1 : column]) != text:
                _put(cells, column, text)
        yield number, cells


def _listed(items: list[Any]) -> str:
    return ", ".join(map(str, items[:_LISTED])) + f" and {len(items) - _LISTED:,} more" * (len(items) > _LISTED)


def remarks(path: Source, name: str | None) -> list[str]:
    """What a person may read otherwise."""
    book, _, layout = _opened(path, name)
    unread = [quoted(other.title) for other in book.sheets if other.sheet_state != "visible" and not name]
    said: dict[str, list[Any]] = {
        "hidden sheets are not read: {}. To read one, give --sheet.": unread,
        "hidden rows are read like the others: {}. Delete those that must not count.": layout.hidden,
        "struck-out rows are read like the others: {}. Delete those that must not count.": layout.struck,
        "a number that is merged over several columns counts in the first alone: {}.": layout.wide,
        "hidden columns are read like the others: {}.": layout.hidden_columns,
    }
    return [f"{path}: {text.format(_listed(items))}" for text, items in said.items() if items]
