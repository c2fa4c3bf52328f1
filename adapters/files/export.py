"""CSV for spreadsheets."""

import csv
from collections.abc import Iterable, Sequence
from typing import Any, TextIO


def as_text(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running somebody's text as a formula."""
    if isinstance(value, str) and (value[:1] in "\t\r\n" or value.lstrip()[:1] in "=+-@＝＋－＠") and value.strip():
        return "'" + value
    return value


def write_csv(out: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    # Text is quoted, so that a spreadsheet that splits at semicolons cannot start a new cell inside it.
    out.write(",".join(header) + "\n")
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([as_text(value) for value in row] for row in rows)
