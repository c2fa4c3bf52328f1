"""A table in a file: finds its header, its units and its rows of data."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from itertools import accumulate, chain, islice, zip_longest
from typing import Any

from crackwatch.adapters.files.tables import dates, grid, headers, notation, numbers
from crackwatch.adapters.files.tables.archives import Source
from crackwatch.adapters.files.tables.cell_formats import as_text, unmerged
from crackwatch.adapters.files.tables.grid import Row
from crackwatch.adapters.files.tables.headers import FIELDS, TEXT_FIELDS, Title
from crackwatch.adapters.files.tables.numbers import Ambiguous, looks_numeric
from crackwatch.monitor import units
from crackwatch.monitor.errors import InputError, quoted, suggestion
from crackwatch.monitor.events.names import squeezed

_SAMPLED = 2000
"""Rows that are looked at to settle the header and the way numbers are written."""
MAX_COLUMNS = 20_000
_INFLUX_ANNOTATIONS = ("#group", "#datatype", "#default")
_TAGS = (
    *("field", "tagname", "tag", "tagpath", "tagid", "pointname", "point", "itemid", "item", "nodeid", "variable"),
    *(
        "metric",
        "parameter",
        "attribute",
        "quantity",
        "signal",
        "channel",
        "key",
        "name",
        "measurement",
        "sensor",
        "id",
    ),
)
_VALUES = ("value", "val", "v", "tagvalue", "numericvalue", "floatvalue", "reading", "wert", "valeur", "valor")
Parser = Callable[[str], Any]


@dataclass(frozen=True)
class Options:
    """What a user says where a file does not."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """Field → title, with a unit in brackets if the file gives none."""
    decimal: str | None = None
    date_order: str | None = None
    zone: tzinfo = UTC
    sheet: str | None = None
    detectable_mm: float | None = None
    """For inspections that found nothing, and give no limit of their own."""
    kind: str | None = None
    """What a row is that does not say."""
    date: float | None = None
    """Of the rows that have no time of their own."""


def named_columns(words: Collection[str]) -> dict[str, str]:
    """`Options.columns`, from FIELD=NAME."""
    if bad := [word for word in words if "=" not in word]:
        raise InputError(f"the column {quoted(bad[0])}: write FIELD=NAME, such as crack_mm=Gauge")
    return {field.strip(): title.strip() for field, title in (word.split("=", 1) for word in words)}


def _is_blank(cells: list[str]) -> bool:
    return not "".join(cells).strip(" \t\u00a0\x1a\0-=+|_")


def _has_data(cells: list[str]) -> bool:
    return any(
        looks_numeric(cell)
        or (cell.strip()[:1].isdigit() and (":" in cell or dates.shape(cell.strip())))
        or (len(cell) > 1 and not cell.isalpha() and notation.is_noted(cell))
        for cell in cells
    )


def _key(cells: list[str]) -> tuple[str, ...]:
    return tuple(squeezed(cell) for cell in cells if cell.strip())


def _is_unit(cell: str) -> bool:
    unit = units.plain(headers.clean_unit(cell))
    return unit in ("um/m", "ue", "v", "") or any(unit in spellings for spellings in units.UNITS.values())


def _is_dated(cells: list[str]) -> bool:
    """Whether a row may be a header with a column for each inspection's date."""
    dated = [cell for cell in cells[1:] if dates.in_title(cell.strip())[0]]
    return len(dated) > 1 and not _has_data([cell for cell in cells if cell not in dated])


def _is_size(title: str) -> bool:
    return headers.title(title).field in ("crack_mm", "length_mm")


def _under(over: str, below: str) -> str:
    """One title of two. A size takes the unit that stands over it."""
    if dates.in_title(over)[0] or dates.in_title(below)[0] or headers.title(f"{over} {below}").field:
        return f"{over} {below}"
    unit = headers.title(over).unit
    return f"{below} ({unit})" if unit and _is_size(below) and not headers.title(below).unit else below


def _with_second_row(sample: list[Row], at: int) -> tuple[int, list[str]]:
    """The header's last row, and its titles. A title may stand over several columns, each with its own below it."""

    def known(cells: list[str]) -> int:
        return sum(bool(day or headers.title(rest).field) for day, rest in map(dates.in_title, cells))

    header = sample[at][1]
    for top in (top for top in (at, at - 1) if 0 <= top < len(sample) - 1):
        upper, lower = [cell.strip() for cell in sample[top][1]], [*map(str.strip, unmerged(sample[top + 1][1]))]
        if sum(map(bool, upper)) < 2:
            continue  # the sheet's own title
        upper += [""] * (len(lower) - len(upper))
        spread = list(accumulate(upper, lambda left, own: own or left, initial=""))[1:]
        pairs = list(zip_longest(spread, lower, fillvalue=""))
        joined = [_under(over, below) if below else own for own, (over, below) in zip(upper, pairs, strict=True)]
        if _is_dated(lower):
            is_header = all(_is_size(over) for over, below in pairs if dates.in_title(below)[0])
        else:
            is_header = not _has_data(lower) and any(headers.title(c).field and not _is_unit(c) for c in lower)
        if is_header and known(joined) > known(header):
            return top + 1, joined
    return at, header


class Table:
    def __init__(self, path: Source, options: Options) -> None:
        self.path, self.options = path, options
        sample = [row for row in islice(grid.rows(path, options.sheet), _SAMPLED) if not _is_blank(row[1])]
        if not sample:
            raise InputError(f"{path} is empty")
        line, widest = max(sample, key=lambda row: len(row[1]))
        if len(widest) > MAX_COLUMNS:
            raise InputError(f"{path}, line {line}: it has {len(widest):,} columns, over the limit of {MAX_COLUMNS:,}")
        signature = sample[0][1][0].strip()
        self._labview = signature == "LabVIEW Measurement"
        self._mts = signature.startswith("MTS") and "|" in signature
        self._annotated = signature in _INFLUX_ANNOTATIONS
        at, cells = _with_second_row(sample, self._find_header(sample))
        self.line = sample[at][0]
        self._preamble = [cells for _, cells in sample[:at]]
        self.titles = [headers.title(cell) for cell in cells]
        below = [unmerged(cells) for _, cells in sample[at + 1 : at + 3]]
        notes = below if signature == "TOA5" else below[:1] * self._is_unit_row(below[:1])
        self._take_units(notes[0] if notes else self._labview_units())
        self.dealt_with: set[int] = set()
        """Columns that give no field, but need no remark either."""
        self.bare_parts: Title | None = None
        """What the user says of columns or tags that name only a part."""
        self.named_tags: dict[str, Title] = {}
        """What the user says of tags, by their squeezed names."""
        self._joined: list[int] = []
        """Columns that together name the part. The first takes the whole name."""
        self._name_columns()
        self._find_pressure()
        self._not_data = {_key(row) for row in (cells, *notes, *self._preamble) if not _has_data(row) or row is cells}
        self.sample = [cells for _, cells in self._data(iter(sample[at + 1 :]))]
        numeric = (cell for i in self._numeric_columns() for cell in self.column(i)[:200])
        self._mark = options.decimal or numbers.evident_mark(numeric)

    def _find_header(self, sample: list[Row]) -> int:
        """The row above data with the most titles that we know."""
        named = {squeezed(headers.title(name).name) for name in self.options.columns.values()}
        best, found = (0, 0), None
        for i, (_, cells) in enumerate(sample[:200]):
            if self._labview and cells[0].strip() == "X_Value":
                return i
            if self._annotated and not cells[0].startswith("#"):
                return i
            if self._mts and i > 1 and looks_numeric(cells[0]):
                return i - 2  # the names, then the units, then the data
            titles = [headers.title(cell) for cell in cells if cell.strip()]
            known = len({t.field or t.name for t in titles if t.field or squeezed(t.name) in named})
            below = [row for _, row in sample[i + 1 : i + 4] if _has_data(row)]
            wide_enough = below and len(cells) >= sum(bool(cell.strip()) for cell in below[-1])
            # Rows of data may hold two dates too, but then so does the next.
            dated = bool(below) and best[0] <= 1 and _is_dated(cells) and not _is_dated(below[0])
            rank = (known + bool(wide_enough) + 2 * dated, len(titles))
            is_header = known or dated or not _has_data(cells)
            if is_header and rank > best and (below or (known and i == len(sample) - 1)):
                best, found = rank, i
        if found is None:
            raise InputError(
                f"{self.path}: no header with data below it was found. The first row should name the "
                "columns, such as cycles,crack_mm."
            )
        return found

    def _is_unit_row(self, rows: list[list[str]]) -> bool:
        if not rows or _has_data([cell for cell in rows[0] if cell.strip() not in ("1", "[1]")]):
            return False
        return any(_is_unit(cell) for cell in rows[0] if cell.strip())

    def _labview_row(self, name: str) -> list[str]:
        return next((cells for cells in reversed(self._preamble) if cells[0].strip() == name and self._labview), [])

    def _labview_units(self) -> list[str]:
        return ["s", *self._labview_row("Y_Unit_Label")[1:]] if self._labview else []

    def _take_units(self, cells: list[str]) -> None:
        for i, cell in enumerate(cells[: len(self.titles)]):
            if unit := headers.clean_unit(cell):
                self.titles[i] = self.titles[i]._replace(unit=unit)

    def _name_columns(self) -> None:
        if self._labview:  # each channel may have its own time; the first serves
            self.titles[1:] = [t._replace(field=None) if t.field == "time" else t for t in self.titles[1:]]
        for wanted, spelled in self.options.columns.items():
            own = headers.title(wanted)
            if wanted == "quality":  # only a user can say so outright; other titles must bear it out in their cells
                own = own._replace(field=wanted)
            if own.field is None:
                raise InputError(f"--column {wanted}=…: that is not a field. {suggestion(wanted, FIELDS)}")
            given = headers.title(spelled)
            if given.name == "*":
                self.bare_parts = own._replace(unit=given.unit or own.unit)
                continue
            exact, near = self._titled(given)
            if own.field == "component" and "+" in spelled and not (exact or near):
                pieces = [self._titled(headers.title(piece)) for piece in spelled.split("+")]
                exact = self._joined = [(same or like)[0] for same, like in pieces] if all(map(any, pieces)) else []
                for i in exact[1:]:
                    self.titles[i] = self.titles[i]._replace(field=None)
                self.dealt_with.update(exact)
            numbered = [int(spelled) - 1] if spelled.isdecimal() and 0 < int(spelled) <= len(self.titles) else []
            if not (matches := exact or near or numbered):
                if self.tag_columns():
                    self.named_tags[squeezed(given.name)] = own._replace(text=spelled, unit=given.unit or own.unit)
                    continue
                hint = suggestion(spelled, [t.text for t in self.titles if t.text])
                raise InputError(f"{self.path}, line {self.line}: there is no column {quoted(spelled)}. {hint}")
            self.titles = [t._replace(field=None) if t.field == own.field else t for t in self.titles]
            chosen = self.titles[matches[0]]
            self.titles[matches[0]] = chosen._replace(
                field=own.field, unit=given.unit * (not exact) or chosen.unit or own.unit
            )

    def _titled(self, given: Title) -> tuple[list[int], list[int]]:
        """The columns that have this very title, and those that have it but for the unit and the punctuation."""
        exact = [i for i, t in enumerate(self.titles) if t.text.casefold() == given.text.casefold()]
        name = squeezed(given.name)
        return exact, [i for i, t in enumerate(self.titles) if name in (squeezed(t.name), squeezed(t.text))]

    def tag_columns(self) -> tuple[int, int] | None:
        """Where the table has a row for each tag: the column of tags, and that of values."""
        names = [None if t.field else squeezed(t.name) for t in self.titles]
        tag, value = (next((names.index(n) for n in group if n in names), None) for group in (_TAGS, _VALUES))
        sized = any(t.field in ("crack_mm", "length_mm") for t in self.titles)
        return None if tag is None or value is None or sized else (tag, value)

    def _find_pressure(self) -> None:
        """A historian titles a column with its tag, so only the unit tells that it is a pressure."""
        for i, t in enumerate(self.titles):
            if t.field == "samples" and headers.is_pressure(t.unit) and "stress" not in t.name.lower():
                self.titles[i] = t._replace(field="pressure_mpa")
        if all(t.field in (None, "time", "date", *TEXT_FIELDS) for t in self.titles) and not self.tag_columns():
            for i, t in enumerate(self.titles):
                if t.field is None and headers.is_pressure(t.unit or t.text):
                    self.titles[i] = t._replace(field="pressure_mpa", unit=t.unit or t.text)

    def _numeric_columns(self) -> list[int]:
        return [i for i, t in enumerate(self.titles) if t.field not in (*TEXT_FIELDS, "time", "date")]

    def column(self, index: int) -> list[str]:
        """The sampled cells."""
        return [cells[index] for cells in self.sample]

    def _data(self, rows: Iterator[Row]) -> Iterator[Row]:
        width, logger = len(self.titles), self._labview or self._mts
        ours, not_data = _key([t.text for t in self.titles]), self._not_data
        pieces: dict[int, str] = {}  # of a name. One that is left out carries on from the row above
        for line, cells in rows:
            last = cells[-1] if cells else ""
            if not (last[-1:].isdigit() and len(cells) == width and cells[0][-1:].isdigit()) or logger:
                if _is_blank(cells) or (cells[0].startswith("#") and not _has_data(cells[1:])):
                    continue
                if logger and cells[0].strip() and not looks_numeric(cells[0]):
                    continue  # the logger's lines between two blocks
                if not last[-1:].isdigit() or cells[0].strip() == self.titles[0].text:
                    if (key := _key(cells)) in not_data or _key(unmerged(cells)) in not_data:
                        continue
                    if "_value" in cells and "_time" in cells and len(key) != len(ours):
                        raise Ambiguous(
                            f"{self.path}, line {line}: a table with other columns begins. Export it apart."
                        )
                    if sorted(key) == sorted(ours):
                        raise Ambiguous(
                            f"{self.path}, line {line}: the header repeats with its columns in another order"
                        )
                cells += [""] * (width - len(cells))
            if self._joined:
                pieces |= {i: as_text(cells[i].strip()) for i in self._joined if cells[i].strip()}
                cells[self._joined[0]] = "-".join(pieces[i] for i in self._joined if i in pieces)
            yield line, cells

    def rows(self) -> Iterator[Row]:
        """Every row of data, at least as wide as the header."""
        rows = grid.rows(self.path, self.options.sheet)
        return self._data(chain((row for row in islice(rows, self.line) if row[0] > self.line), rows))

    def check_width(self, cells: list[str]) -> None:
        if "".join(cells[len(self.titles) :]).strip():
            raise Ambiguous(
                f"the row has {len(cells)} cells, but the header has {len(self.titles)}. "
                "If the numbers have decimal commas, separate the columns with semicolons."
            )

    def fault(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}")

    def number_parser(self, field: str, title: Title, sample: list[str]) -> Parser:
        quantity = FIELDS[field]
        if field == "samples":  # any other unit is left to the component's samples.scale
            quantity = next((q for q in ("stress", "force") if units.plain(title.unit) in units.UNITS[q]), None)
        try:
            factor = units.factor(quantity, title.unit) if quantity and title.unit else 1.0
            if quantity == "pressure" and not title.unit and not any(c.strip()[-1:].isalpha() for c in sample[:1]):
                raise InputError("it has no unit, and bar, psi and MPa are all usual.")
        except InputError as error:
            fix = f'If the file is wrong, give --column {field}="{title.text} (UNIT)".'
            raise self.fault(f"column {quoted(title.text)}: {error} {fix}") from None
        try:
            counts = field in ("cycles", "count", "seq") and factor <= 1
            small_unit = factor < 0.1 or field in (*headers.SIGNAL_FIELDS, "time")
            mark = self.options.decimal or numbers.column_mark(sample, self._mark, counts, small_unit)
        except InputError as error:
            raise self.fault(f"column {quoted(title.text)}: {error}") from None
        parse = numbers.parser(mark, quantity, factor)
        if field != "temperature_c":
            return parse
        if units.plain(title.unit) not in units.TEMPERATURES:
            raise self.fault(f"column {quoted(title.text)}: a temperature must be in °C, °F or K.")
        scale, offset = units.TEMPERATURES[units.plain(title.unit)]
        return lambda cell: None if (value := parse(cell.rstrip(" °C"))) is None else value * scale + offset

    def time_parser(self, time: int | None, date: int | None) -> Callable[[list[str]], float | None]:
        """Takes a whole row, since the date and the time of day may stand apart."""
        zone, used = self.options.zone, [i for i in (date, time) if i is not None]
        if len(used) == 2 and any(len(cell) > 15 or looks_numeric(cell) for cell in self.column(used[1])[:5]):
            used = used[1:]  # the time column is complete by itself
        index = used[0]
        if self._labview and not "".join(self.column(index)).strip():
            return self._labview_clock()
        by_years = self.titles[index].field == "date" and any(map(dates.is_year, self.column(index)))
        if len(used) == 1 and not by_years and dates.is_numeric(self.column(index)):
            has_unit = units.plain(self.titles[index].unit) in units.UNITS["duration"]
            if not has_unit:
                self.titles[index] = self.titles[index]._replace(unit="")
            number = self.number_parser("time", self.titles[index], self.column(index))
            first = next((number(cell) for cell in self.column(index) if looks_numeric(cell)), 0.0)
            counted = dates.counting_parser(number, first, has_unit, self._labview_start(), zone)
            return lambda cells: counted(cells[index])
        try:
            day_first = dates.day_comes_first(((n, c[index]) for n, c in self.rows()), self.options.date_order)
        except Ambiguous as error:
            raise Ambiguous(f"{self.path}, {error}") from None
        parse = dates.calendar_parser(day_first, zone)
        if len(used) == 1:
            return lambda cells: parse(cells[index])
        return lambda cells: parse(f"{cells[index].strip().removesuffix('T00:00:00')} {cells[used[1]].strip()}")

    def _labview_start(self) -> float:
        try:
            day, clock = self._labview_row("Date")[1], self._labview_row("Time")[1].replace(",", ".")
            moment = datetime.fromisoformat(f"{day.replace('/', '-')}T{clock}")
        except (IndexError, ValueError):
            return 0.0
        return moment.replace(tzinfo=self.options.zone).timestamp()

    def _labview_clock(self) -> Callable[[list[str]], float | None]:
        """The file has no time column, only a start and a step."""
        try:
            first, step = (float(self._labview_row(name)[1].replace(",", ".")) for name in ("X0", "Delta_X"))
        except (IndexError, ValueError):
            return lambda _: None
        start, count = self._labview_start() + first, iter(range(1 << 62))
        return lambda _: start + step * next(count)

    def describe(self) -> str:
        return ", ".join(quoted(t.text, 30) for t in self.titles[:12] if t.text)


def fields_of(titles: list[Title]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for i, title in enumerate(titles):
        if title.field:
            found.setdefault(title.field, []).append(i)
    return found
