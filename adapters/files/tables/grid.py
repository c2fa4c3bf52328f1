"""A file as numbered rows of text cells, whatever separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from crackwatch.adapters.files.tables import text
from crackwatch.adapters.files.tables.archives import ZIP, Source, members
from crackwatch.monitor.errors import InputError

Row = tuple[int, list[str]]
_SNIFFED = 300


def is_workbook(path: Source) -> bool:
    start = text.head(path, 8)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    return start.startswith(ZIP)


def _separator(sample: list[str]) -> str:
    """The first of the usual ones that splits most rows, a header among them, into the same number of cells."""
    if sample and (declared := re.fullmatch(r'"?sep=(.)"?', sample[0].rstrip("\n"), re.IGNORECASE)):
        return declared[1]
    rows = [line[: csv.field_size_limit()] for line in sample if line.strip() and not line.lstrip().startswith("#")]
    data = [line for line in rows if re.search(r"\d", line)][-100:] or rows
    for separator in "\t;|,":
        split = Counter(len(next(csv.reader([line.rstrip("\n")], delimiter=separator), [])) > 1 for line in data)
        headed = any(separator in line and re.search(r"[^\W\deE]", line) for line in rows)
        if 0 < split[True] <= split[False] and all("," in line for line in rows) and separator not in rows[0]:
            continue  # a stray one in somebody's text
        if split[True] >= max(split[False] / 2, 1) and (headed or separator != ","):
            return separator
    return " " if sum(len(line.split()) > 1 for line in data) > len(data) / 2 else "\t"


def _spaced(path: Source) -> Iterator[Row]:
    """Columns set off by blanks. A unit in brackets stays with its name, and a time with its date."""
    cell = re.compile(r'"([^"]*)"|((?:\d[\d/.-]{7,9} \d\d?:\S+|\S+)(?: [(\[][^)\]]*[)\]])?)')
    for number, line in enumerate(text.lines(path), 1):
        yield number, [in_quotes or bare for in_quotes, bare in cell.findall(line)]


def remarks(path: Source, sheet: str | None = None) -> list[str]:
    """On what a workbook hides."""
    if not is_workbook(path := members(path)[0]):
        return []
    from crackwatch.adapters.files.tables import workbook

    return workbook.remarks(path, sheet)


def rows(path: Source, sheet: str | None = None) -> Iterator[Row]:
    path, *others = members(path)
    if others:
        raise InputError(f"{path} is one of several files in its archive. Unpack the one that is meant.")
    if is_workbook(path):
        from crackwatch.adapters.files.tables import workbook

        yield from workbook.rows(path, sheet)
        return
    separator = _separator(list(islice(text.lines(path), _SNIFFED)))
    if separator == " ":
        yield from _spaced(path)
        return
    reader = csv.reader(text.lines(path), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for cells in reader:
            if reader.line_num > number + 20:
                raise csv.Error("a quotation mark is opened and not closed")
            number = reader.line_num
            yield number, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {number + 1}: {error}") from None
