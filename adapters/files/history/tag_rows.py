"""A row for each tag, as historians and InfluxDB export. The tags of one part at one time make one record."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import groupby, islice
from typing import Any

from crackwatch.adapters.files.history import cells, tags
from crackwatch.adapters.files.history.cells import Record
from crackwatch.adapters.files.history.flags import Flag
from crackwatch.adapters.files.history.layouts import marks_of
from crackwatch.adapters.files.history.repeated_hour import TAG, in_true_order
from crackwatch.adapters.files.tables import headers
from crackwatch.adapters.files.tables.headers import MAYBE_LENGTH, Title
from crackwatch.adapters.files.tables.numbers import Ambiguous
from crackwatch.adapters.files.tables.remarks import Complain, Remark, Skipped
from crackwatch.adapters.files.tables.table import Parser, Table, fields_of
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.events.names import squeezed

MAX_VALUES = 2_000_000
"""Exports are often sorted by tag, so they are sorted by time in memory."""
_UNITS = ("unit", "units", "uom", "engunits", "engineeringunits", "eu", "einheit")
_LISTED = 8
Meaning = tuple[dict[str, Any], str, Parser]
"""A tag's fixed fields, the field of its values, and their parser."""


def named_part(cell: str, known: tags.Known) -> str | None:
    """InfluxDB 1 writes all of a row's tags in one cell, as part=p7,site=a."""
    return cell if known(cell) else tags.part_in(cell, known) if "=" in cell else None


def part_column(table: Table, known: tags.Known) -> None:
    """Where no title names the parts, a column that holds the config's names does."""
    if {"component", "specimen"} & fields_of(table.titles).keys() or tags.knows_any_name(known):
        return
    for i, title in enumerate(table.titles):
        if not title.field and i not in (table.tag_columns() or ()):
            names = [cell.strip() for cell in table.column(i)[:200] if cell.strip()]
            if 2 * sum(not name.isdecimal() and bool(named_part(name, known)) for name in names) > len(names):
                table.titles[i] = title._replace(field="component")
                return


class TagRows:
    def __init__(self, table: Table, columns: tuple[int, int], known: tags.Known, complain: Complain) -> None:
        self._table, (self._tag, self._value), self._known, self._complain = table, columns, known, complain
        names = [squeezed(t.text) for t in table.titles]
        self._unit = next((names.index(name) for name in _UNITS if name in names), None)
        self._measurement = names.index("measurement") if "measurement" in names else self._tag
        self.columns = {field: indices[0] for field, indices in fields_of(table.titles).items() if field != "quality"}
        self.used = {*columns, *self.columns.values()}
        self._meaning = lru_cache(100_000)(self._look_up)
        self._unknown: dict[str, None] = {}

    def _title(self, tag: str, measurement: str, unit: str) -> tuple[str, Title] | None:
        table, whole = self._table, headers.title(tag)
        if named := table.named_tags.get(squeezed(whole.name)) or table.named_tags.get(squeezed(tag)):
            return tags.part_in(whole.name, self._known) or "", named._replace(unit=named.unit or unit or whole.unit)
        found = tags.split(tag, self._known)
        if measurement != tag and not found:
            found = tags.split(measurement, self._known) if squeezed(tag) in ("value", "v", "len") else None
        elif found and not found[0]:
            found = tags.part_in(measurement, self._known) or "", found[1]
        if found:
            return found[0], found[1]._replace(unit=unit or found[1].unit or table.titles[self._value].unit)
        said, unit = table.bare_parts, unit or whole.unit or table.titles[self._value].unit
        field = said.field if said else tags.field_of_unit(unit)
        if field and (part := tags.part_in(whole.name, self._known)):
            return part, whole._replace(field=field, unit=unit or (said.unit if said else ""))
        return None

    def _look_up(self, tag: str, measurement: str, unit: str) -> Meaning | None:
        if not (found := self._title(tag, measurement, headers.clean_unit(unit))) or not found[1].field:
            self._unknown[tag] = None
            return None
        (rest, title), field = found, found[1].field
        fixed = {TAG: tag} | marks_of(title, field)
        if rest:  # --component may stand in for one name that the config does not know
            part = tags.part_in(rest, self._known)
            fixed |= {"component": part} if part else {"specimen": rest}
        sample = [row[self._value] for row in self._table.sample if row[self._tag].strip() == tag]
        return fixed, field, cells.parser(self._table, field, title, sample)

    def _values(self, flags: list[Flag], time_of: Callable[[list[str]], float | None]) -> Iterator[Record]:
        table, unit = self._table, self._unit
        others = [
            (field, i, cells.parser(table, field, table.titles[i], table.column(i)))
            for field, i in self.columns.items()
            if field not in ("time", "date")
        ]
        for line, row in table.rows():
            tag = row[self._tag].strip()
            if not (meaning := self._meaning(tag, row[self._measurement].strip(), "" if unit is None else row[unit])):
                continue
            fixed, field, parse = meaning
            try:
                table.check_width(row)
                if bad := [row[flag.column] for flag in flags if not flag.passes(row[flag.column])]:
                    raise InputError(f"the quality is {quoted(bad[0])}")
                if (value := parse(row[self._value])) is None:
                    raise InputError(f"the value is {quoted(row[self._value])}")
                if (time := time_of(row)) is None:
                    raise InputError("the time is missing")
                given = {name: read for name, i, reader in others if (read := reader(row[i])) is not None}
                yield line, fixed | given | {field: value, "time": time}
            except Ambiguous as error:
                raise Ambiguous(f"{table.path}, line {line}: {error}") from None
            except InputError as error:
                self._complain(Skipped(table.path, line, f"{quoted(tag)}: {error}"))

    def records(self, flags: list[Flag]) -> Iterator[Record]:
        table = self._table
        if not {"time", "date"} & self.columns.keys():
            raise table.fault("the table has a row for each tag, but no time. Name it with --column time=NAME.")
        read = self._values(flags, table.time_parser(self.columns.get("time"), self.columns.get("date")))
        values = list(islice(in_true_order(read, table.options.zone, table.path, self._complain), MAX_VALUES + 1))
        if len(values) > MAX_VALUES:
            raise table.fault(f"a table of tags is limited to {MAX_VALUES:,} values. Export a shorter time.")
        if self._unknown:
            listed = ", ".join(map(quoted, islice(self._unknown, _LISTED))) + ", …" * (len(self._unknown) > _LISTED)
            said = f"the tags {listed} name no quantity that we know. To use one, give --column FIELD=TAG"
            said += ', or --column FIELD="*" for tags that are names of parts.'
            if not values:
                raise table.fault(said)
            self._complain(Remark(f"{table.path}: {said}"))
        names = {_place(value)[1] for value in values}
        if len(names) == 2 and "" in names:  # tags that name no part belong to the only one
            named = next(record for _, record in values if "component" in record or "specimen" in record)
            for _, record in values:
                record |= {key: named[key] for key in ("component", "specimen") if key in named}
        return _joined(values)


def _place(value: Record) -> tuple[float, str]:
    return value[1]["time"], value[1].get("component") or value[1].get("specimen") or ""


def _joined(values: list[Record]) -> Iterator[Record]:
    """A temperature that stands alone waits for the part's next reading."""
    temperatures: dict[str, Any] = {}
    for (_, name), group in groupby(sorted(values, key=_place), _place):
        records: list[Record] = []
        tags_in_last: set[str] = set()
        for line, value in group:
            tag = value.pop(TAG)
            if "temperature_c" in value and value.keys() <= {"time", "component", "specimen", "temperature_c"}:
                temperatures[name] = value["temperature_c"]
                continue
            last = records[-1][1] if records else {}
            if "crack_mm" in last and "crack_mm" in value and (MAYBE_LENGTH in last) != (MAYBE_LENGTH in value):
                length = last if MAYBE_LENGTH in last else value  # beside a depth
                length["length_mm"] = length.pop("crack_mm")
                del length[MAYBE_LENGTH]
            if not records or tag in tags_in_last or any(last.get(key, v) != v for key, v in value.items()):
                records.append((line, value))
                tags_in_last = set()
            else:
                last |= value
            tags_in_last.add(tag)
        for line, record in records:
            if name in temperatures and not record.keys().isdisjoint(("crack_mm", "length_mm")):
                record["temperature_c"] = temperatures.pop(name)
            yield line, record
