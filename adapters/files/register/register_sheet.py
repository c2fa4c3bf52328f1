"""A register as a sheet: a row for each part, and a column for each key."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from crackwatch.adapters.files.register import register_keys
from crackwatch.adapters.files.register.register_keys import CRACK_LENGTH, FLAG, LIST, NAME, NUMBER, Column, key_types
from crackwatch.adapters.files.tables import dates, grid, numbers
from crackwatch.adapters.files.tables.cell_formats import as_text, is_error, unmerged
from crackwatch.adapters.files.tables.export import from_text
from crackwatch.adapters.files.tables.table import Options
from crackwatch.monitor.errors import InputError, quoted, suggestion
from crackwatch.monitor.events.names import YES_OR_NO, squeezed
from crackwatch.monitor.times import iso

MAX_PARTS = 200_000
_HEADER_WITHIN = 50
_FLAGS = YES_OR_NO | {"x": True}
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt")
_LOWER_CASE = ("conditions", "compression", "geometry.side", "samples.quantity")


class PartRow(NamedTuple):
    line: int
    name: str
    keys: dict[str, Any]
    """None for an empty cell."""
    problem: str | None = None


def _known(title: str) -> Column | None:
    try:
        return register_keys.column_of(title)
    except InputError:
        return Column(title)


def _is_unit_row(cells: list[str], columns: dict[int, Column]) -> bool:
    named = any(cells[i].strip(" -–[]()") for i, column in columns.items() if column.key == NAME)
    return not named and not any(map(numbers.looks_numeric, cells))


class RegisterSheet:
    """`notes` say how the sheet was read."""

    def __init__(self, path: Path, options: Options) -> None:
        self._path, self._options = path, options
        self.notes = grid.remarks(path, options.sheet)
        rows = list(islice((row for row in grid.rows(path, options.sheet) if "".join(row[1]).strip()), MAX_PARTS + 100))
        if len(rows) == MAX_PARTS + 100:
            raise InputError(f"{path} has over {MAX_PARTS:,} rows. Split it.")
        if not rows:
            raise InputError(f"{path} is empty")
        top = [len({c.key for cell in cells[:300] if (c := _known(cell))}) for _, cells in rows[:_HEADER_WITHIN]]
        self._line, header = rows[at := top.index(max(top))]
        self._titles = [" ".join(cell.split()).lstrip("\ufeff# ") for cell in header]
        width = len(header)
        self._rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows[at + 1 :] if cells != header]
        columns = {i: column for i, title in enumerate(self._titles) if (column := _known(title))}
        if (
            self._rows
            and any(c.key == NAME for c in columns.values())
            and _is_unit_row(unmerged(self._rows[0][1]), columns)
        ):
            for i, unit in enumerate(unmerged(self._rows.pop(0)[1][:width])):
                self._titles[i] += f" ({unit.strip(' []()')})" * bool(unit.strip(" -–[]()"))
        self._columns = self._name_columns()

    def _fault(self, problem: str) -> InputError:
        return InputError(f"{self._path}, line {self._line}: {problem}")

    def _chosen(self) -> dict[int, Column]:
        chosen = {}
        for key, title in self._options.columns.items():
            if (column := register_keys.column_of(key)) is None:
                raise InputError(f"--column {key}=…: that is not a key of a part. {suggestion(key, key_types())}")
            bare = [squeezed(re.sub(r"[(\[].*", "", text)) for text in (*self._titles, title)]
            exact = [i for i, text in enumerate(self._titles) if squeezed(text) == squeezed(title)]
            if not (found := exact or [i for i, text in enumerate(bare[:-1]) if text == bare[-1]]):
                raise self._fault(f"there is no column {quoted(title)}. {suggestion(title, self._titles)}")
            unit = re.search(r"[(\[].*", title) or re.search(r"[(\[].*", self._titles[found[0]])
            chosen[found[0]] = (unit and register_keys.column_of(f"{column.key} {unit[0]}")) or column
        return chosen

    def _name_columns(self) -> dict[int, Column]:
        columns, unused = self._chosen(), []
        chosen = {column.key for column in columns.values()}
        for i, title in enumerate(self._titles):
            if i in columns:
                continue
            try:
                column = register_keys.column_of(title)
            except InputError as error:
                raise self._fault(f"column {quoted(title)}: {error}") from None
            if column and column.key not in chosen:
                columns[i] = column
            elif any(cells[i].strip() for _, cells in self._rows):
                near = None if column else register_keys.nearest(title)
                if (near and near != NAME) or (not column and re.fullmatch(r"[a-z]+\.[a-z_]{3,}", title)):
                    hint = f"Did you mean {near!r}?" if near else suggestion(title, key_types())
                    raise self._fault(f"the column {quoted(title)} is not a key. {hint} Rename it, or take it out.")
                unused.append(quoted(title or f"column {i + 1}"))
        names = [i for i, column in columns.items() if column.key == NAME]
        if not names:
            raise self._fault("no column names the parts. Title it component, or give --column component=TITLE.")
        if len(best := [i for i in names if squeezed(self._titles[i]).startswith((NAME, "part"))]) == 1:
            unused += [quoted(self._titles[i]) for i in names if i != best[0] and columns.pop(i)]
        first: dict[str, int] = {}
        for i, column in columns.items():
            if first.setdefault(column.key, i) != i:
                both = f"{quoted(self._titles[first[column.key]])} and {quoted(self._titles[i])}"
                raise self._fault(f"{both} may each be {column.key}. Choose with --column {column.key}=TITLE.")
        if unused:
            self.notes.append(
                f"{self._path}: not used, since they are no keys of a part: {', '.join(unused[:30])}. "
                "To use one, rename it or give --column KEY=TITLE."
            )
        return columns

    def _cells(self, index: int) -> list[str]:
        return [cells[index] for _, cells in self._rows]

    def _number(self, index: int, column: Column, file_mark: str | None) -> Callable[[str], Any]:
        quantity = register_keys.quantity_of(column.key)
        try:
            large = quantity != "length" and "ratio" not in column.key and "factor" not in column.key
            mark = self._options.decimal or numbers.column_mark(self._cells(index)[:2000], file_mark, False, large)
        except InputError as error:
            raise self._fault(f"column {quoted(self._titles[index])}: {error}") from None
        parse, plain = numbers.parser(mark, quantity, column.factor), numbers.parser(mark, None, 0.01)

        def number(cell: str) -> float | None:
            value = plain(cell[:-1]) if cell.endswith("%") and not quantity else parse(cell)
            if value is not None and (column.factor != 1 or not cell[-1].isdigit()):
                value = float(f"{value:.12g}")
            return int(value) if value is not None and abs(value) < 1e15 and value.is_integer() else value

        return number

    def _since(self, index: int) -> Callable[[str], Any]:
        order = self._options.date_order
        day_first = dates.day_comes_first(((n, c[index]) for n, c in self._rows), order)
        parse = dates.calendar_parser(day_first, self._options.zone)

        def since(cell: str) -> Any:
            if cell.lower() == "always" or re.fullmatch(r"\d{4}-\d\d-\d\d(T.*(Z|[-+]\d\d:\d\d)|T00:00:00)?", cell):
                return cell.removesuffix("T00:00:00").replace("Always", "always")
            return iso(parse(cell))

        return since

    def _day(self, index: int) -> Callable[[str], str]:
        """A year alone is its first day, which gives the most cycles."""
        order = self._options.date_order
        day_first = dates.day_comes_first(((n, c[index]) for n, c in self._rows), order)
        return lambda cell: (
            f"{cell}-01-01" if re.fullmatch(r"\d{4}", cell) else dates.day_of(cell, day_first).isoformat()
        )

    def _parser(self, index: int, column: Column, file_mark: str | None) -> Callable[[str], Any]:
        kind = NUMBER if column.key == CRACK_LENGTH else key_types().get(column.key)
        if kind == NUMBER:
            return self._number(index, column, file_mark)
        if column.key == "load.since":
            return self._since(index)
        if column.key == "in_service":
            return self._day(index)
        if column.key == "geometry.kind":
            return lambda cell: re.sub(r"[ -]+", "_", cell.lower()).replace("center", "centre")
        if column.key in ("load.ranges_mpa", "load.counts"):
            number = numbers.parser(".", register_keys.quantity_of(column.key), column.factor)
            return lambda cell: [number(str(item)) for item in _list(cell)]
        if kind == FLAG:
            return lambda cell: _FLAGS.get(cell.lower(), cell)
        return _list if kind == LIST else str.lower if column.key in _LOWER_CASE else as_text

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[PartRow]:
        numeric = (i for i, column in self._columns.items() if key_types().get(column.key, NUMBER) == NUMBER)
        mark = numbers.evident_mark(
            cell for i in numeric if self._columns[i].key != NAME for cell in self._cells(i)[:200]
        )
        parsers = [(i, column.key, self._parser(i, column, mark)) for i, column in self._columns.items()]
        told: set[str] = set()
        for line, cells in self._rows:
            keys: dict[str, Any] = {}
            problem = None
            for i, key, parse in parsers:
                try:
                    if is_error(cell := from_text(cells[i].strip()).strip()):
                        from openpyxl.utils import get_column_letter

                        raise InputError(f"the cell {get_column_letter(i + 1)}{line} holds the error {quoted(cell)}")
                    keys[key] = parse(cell) if cell else None
                    if cell and keys[key] is None and key not in told:
                        told.add(key)
                        self.notes.append(
                            f"{self._path}, line {line}: {quoted(cell)} under {quoted(self._titles[i])} "
                            "counts as empty, here and below."
                        )
                except InputError as error:
                    problem = problem or f"{self._titles[i]}: {error}"
            if "".join(cells[len(self._titles) :]).strip():
                problem = (
                    f"the row has {len(cells)} cells, but the header has {len(self._titles)}. "
                    "If the numbers have decimal commas, separate the columns with semicolons."
                )
            name = keys.pop(NAME, None) or ""
            if name.startswith("#") and not problem and all(value is None for value in keys.values()):
                continue
            if line == self._rows[-1][0] and squeezed(name) in _TOTALS:
                self.notes.append(f"{self._path}, line {line}: {quoted(name)} is taken for a sum, and is no part.")
                continue
            yield PartRow(line, name, keys, problem or (None if name else "the row names no component"))


def _list(cell: str) -> list[Any]:
    if not cell.startswith("["):
        return [item.strip() for item in re.split(r"[,;\n]", cell) if item.strip()]
    try:
        return list(json.loads(cell))
    except (ValueError, RecursionError):
        raise InputError(f"{quoted(cell)} is not a list such as [1, 2.5]") from None


def as_cell(value: Any) -> Any:
    if isinstance(value, list):
        plain = all(isinstance(item, str) and re.fullmatch(r"[^\s\[,;]([^,;\n]*[^\s,;])?", item) for item in value)
        return ", ".join(value) if plain and value else json.dumps(value, ensure_ascii=False)
    return str(value).lower() if isinstance(value, bool) else value


def as_table(parts: Mapping[str, Mapping[str, Any]]) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows that `RegisterSheet` reads back to the same keys."""
    used = {key for keys in parts.values() for key in keys} | {"description", "location", "tags"}
    header = [*(key for key in key_types() if key in used), *sorted(used - key_types().keys())]
    return [NAME, *header], [[name, *(as_cell(keys.get(key)) for key in header)] for name, keys in parts.items()]
