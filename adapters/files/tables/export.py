"""CSV and xlsx for spreadsheets."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, TextIO

Sheet = tuple[Sequence[str], Sequence[Sequence[Any]]]
MEDIA_TYPES = {"xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "csv": "text/csv"}
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _looks_like_formula(text: str) -> bool:
    return bool(text.strip()) and (text[:1] in "\t\r\n" or text.lstrip()[:1] in "=+-@＝＋－＠")


def as_text(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running somebody's text as a formula."""
    return "'" + value if isinstance(value, str) and _looks_like_formula(value) else value


def from_text(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _looks_like_formula(cell[1:]) else cell


def write_csv(out: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    # Text is quoted, so that a spreadsheet that splits at semicolons cannot start a new cell inside it.
    out.write(",".join(header) + "\n")
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([as_text(value) for value in row] for row in rows)


def csv_bytes(sheet: Sheet) -> bytes:
    """With the mark by which Excel knows UTF-8."""
    write_csv(out := io.StringIO(), *sheet)
    return out.getvalue().encode("utf-8-sig")


def xlsx_bytes(sheets: Mapping[str, Sheet], formats: Mapping[str, str] | None = None) -> bytes:
    """`formats` are number formats, by a column's title. Text is stored as text, never as a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, bold = Workbook(write_only=True), Font(bold=True)

    def cell(sheet: Any, value: Any, form: str | None = None, font: Any = None) -> Any:
        if isinstance(value, str):
            value = _NOT_IN_XML.sub("\ufffd", value)
        if value is None or not (form or font or str(value).startswith(("=", "#"))):
            return value
        made = WriteOnlyCell(sheet, value)
        if isinstance(value, str):
            made.data_type = "s"
        if form:
            made.number_format = form
        if font:
            made.font = font
        return made

    for name, (header, rows) in sheets.items():
        sheet = book.create_sheet(name)
        for i, column in enumerate(zip(header, *rows[:200], strict=True), 1):
            longest = max(len(str(value)) if isinstance(value, str | date) else 8 for value in column)
            sheet.column_dimensions[get_column_letter(i)].width = min(longest + 4, 70)
        sheet.freeze_panes, sheet.print_title_rows = "B2", "1:1"
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{len(rows) + 1}"
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.append([cell(sheet, title, font=bold) for title in header])
        forms = [(formats or {}).get(title) for title in header]
        for row in rows:
            sheet.append([cell(sheet, value, form) for value, form in zip(row, forms, strict=True)])
    book.save(out := io.BytesIO())
    return out.getvalue()


def sheets_bytes(sheets: Mapping[str, Sheet], form: str, formats: Mapping[str, str]) -> bytes:
    """All of them as "xlsx", or the first as "csv"."""
    return csv_bytes(next(iter(sheets.values()))) if form == "csv" else xlsx_bytes(sheets, formats)
