"""Files of JSON: one object a line, or one array of them. InfluxDB's line protocol is read as such objects."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from crackwatch.adapters.files.history.cells import Record
from crackwatch.adapters.files.history.tags import Known
from crackwatch.adapters.files.tables import headers, notation, numbers, text
from crackwatch.adapters.files.tables.archives import Source
from crackwatch.adapters.files.tables.headers import MAYBE_LENGTH, TEXT_FIELDS
from crackwatch.adapters.files.tables.remarks import Complain, Skipped
from crackwatch.adapters.files.tables.table import Options
from crackwatch.adapters.gateways import line_protocol
from crackwatch.monitor import units
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.events import messages, spelling
from crackwatch.monitor.times import parse_time
from crackwatch.monitor.units import scaled

_MAX_JSON = 64 << 20


def json_items(path: Source, complain: Complain, whole: bool) -> Iterator[tuple[int, Any]]:
    if whole:
        with text.open_text(path) as file:
            content = file.read(_MAX_JSON + 1)
        if len(content) > _MAX_JSON:
            raise InputError(f"{path}: a JSON array is limited to 64 MiB. Use JSON Lines, one object a line.")
        try:
            yield from enumerate(json.loads(content), 1)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not JSON: {error}") from None
        return
    for number, line in enumerate(text.lines(path), 1):
        if line := line.strip(" \t\n\ufeff\x1a\0"):
            try:
                yield number, messages.decode(line.encode())
            except InputError as error:
                complain(Skipped(path, number, str(error).replace("the payload", "the line")))


def line_items(path: Source, complain: Complain, known: Known) -> Iterator[tuple[int, Any]]:
    """The part is the tag that the config knows. A field called `value` takes its measurement's name."""
    for number, line in enumerate(text.lines(path), 1):
        for record in line_protocol.records(line):
            if isinstance(record, line_protocol.BadLine):
                complain(Skipped(path, number, record.cause))
                continue
            item = {key: value for key, value in record["tags"].items() if headers.title(key).field}
            if not any(headers.title(key).field == "component" for key in item):
                item["component"] = next(filter(known, record["tags"].values()), None)
            item |= {record["name"] if key == "value" else key: value for key, value in record["fields"].items()}
            yield number, item | {"time": record["timestamp"]}


def json_records(
    path: Source, options: Options, complain: Complain, items: Iterator[tuple[int, Any]]
) -> Iterator[Record]:
    renamed = {name: headers.title(field) for field, name in options.columns.items()}
    meanings: dict[str, tuple[str, float]] = {}

    def meaning(key: str) -> tuple[str, float]:
        title = renamed.get(key) or headers.title(key)
        if title.field is None:
            return key.lower(), 1.0
        quantity = headers.FIELDS[title.field]
        if title.field == "temperature_c" and units.TEMPERATURES.get(units.plain(title.unit)) != (1.0, 0.0):
            return key.lower(), 1.0
        field = MAYBE_LENGTH if key not in renamed and headers.may_be_length(title) else title.field
        return field, units.factor(quantity, title.unit) if quantity and title.unit else 1.0

    for number, item in items:
        if not isinstance(item, dict):
            complain(Skipped(path, number, f"{quoted(item)} is not a JSON object"))
            continue
        record = {}
        for key, value in item.items():
            field, factor = meanings.get(key) or meaning(key)
            if len(meanings) < 1000:
                meanings[key] = field, factor
            if field in ("component", "specimen") and value is not None:
                value = str(value)
            elif (
                isinstance(value, str) and field not in (*TEXT_FIELDS, "time") and re.fullmatch(r"-?\d+(\.\d+)?", value)
            ):
                value = float(value)
            elif isinstance(value, str) and field in ("crack_mm", MAYBE_LENGTH) and notation.is_noted(value):
                with suppress(InputError):
                    value = notation.parser(numbers.parser(".", "length", factor))(value)
            elif isinstance(value, str) and factor != 1:
                value = spelling.number(key, value)
            elif isinstance(value, str) and field in ("time", "date"):
                with suppress(InputError):  # it is told of when the event is built
                    value = parse_time(value, options.zone)
            if value is not None:
                record[field] = value if factor == 1 else scaled(value, factor)
        if MAYBE_LENGTH in record:
            if "crack_mm" in record:
                record["length_mm"] = record.pop(MAYBE_LENGTH)
            else:
                record["crack_mm"], record[MAYBE_LENGTH] = record[MAYBE_LENGTH], "length_mm" in item
        yield number, record
