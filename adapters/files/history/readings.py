"""From a file's records to events, or to test curves."""

import math
from array import array
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from crackwatch.adapters.files.history.records import peek, read_records
from crackwatch.adapters.files.history.tag_rows import named_part
from crackwatch.adapters.files.tables import archives, notation, text
from crackwatch.adapters.files.tables.archives import Source
from crackwatch.adapters.files.tables.headers import MAYBE_LENGTH, SIGNAL_FIELDS, TITLED_STRESS
from crackwatch.adapters.files.tables.numbers import Ambiguous
from crackwatch.adapters.files.tables.remarks import Complain, Remark, Skipped
from crackwatch.adapters.files.tables.table import Options
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events import messages, spelling
from crackwatch.monitor.events.events import Event, Place
from crackwatch.monitor.events.fields import LOAD_RANGES
from crackwatch.monitor.settings import Part
from crackwatch.monitor.studies.specimen import Specimen
from crackwatch.monitor.times import parse_time

SAMPLES_PER_EVENT = 4096
_PEEKED = 5000
_TOLD = 50
_ORDINARY = spelling.ORDINARY | {MAYBE_LENGTH, TITLED_STRESS}
_PLAIN = frozenset({"component", "time", "cycles", "crack_mm", "sd_mm", "stress_range_mpa", "ratio"})
"""Most rows are readings with only these, which mean the same for any part and leave nothing to tell of."""


class _Signals:
    """Gathers rows of one sample each into events."""

    def __init__(self) -> None:
        self.open: dict[str, tuple[list[float], str, dict[str, Any]]] = {}

    def add(self, name: str, field: str, record: dict[str, Any]) -> bool:
        samples = self.open[name][0] if name in self.open else []
        samples.append(record[field])
        self.open[name] = samples, field, record
        return len(samples) >= SAMPLES_PER_EVENT

    def flush(self, name: str | None = None) -> Iterator[Event]:
        for each in list(self.open) if name is None else [name] * (name in self.open):
            samples, field, last = self.open.pop(each)
            body = {field: np.array(samples), "time": last.get("time"), "quantity": last.get("quantity")}
            yield messages.build(each, ev.STRESS, body, None)


def _lone_sample(record: dict[str, Any]) -> str | None:
    """The field that holds one sample of a signal."""
    for field in SIGNAL_FIELDS:
        if isinstance(sample := record.get(field), int | float):
            if not abs(sample) < 1e300:
                raise InputError(f"the sample {quoted(sample)} is not finite")
            return field
    return None


def _arrival(record: dict[str, Any]) -> float | None:
    """An exported event that had no time of its own carries its time of arrival."""
    return parse_time(record["received"]) if "received" in record and "time" not in record else None


def _settle(record: dict[str, Any], part: Part | None) -> str | None:
    """Gives the columns the meaning that they have for this part. Returns a complaint about one that it cannot use."""
    has_length = part and part.geometry.length_factor
    if MAYBE_LENGTH in record and "crack_mm" in record and (has_length if part else record[MAYBE_LENGTH]):
        record["length_mm"] = record.pop("crack_mm")
    for key in ("crack_mm", "sd_mm", "detectable_mm"):
        if type(record.get(key)) is notation.OfWall:
            if not (wall := part and part.wall_mm):
                lacks = "the config gives this part no wall. Give it in mm" if part else "no part of this name is known"
                raise InputError(f"{key} is {record[key]!r}, but {lacks}")
            record[key] = round(record[key] * wall, 9)
    if part is None:
        return None
    if TITLED_STRESS in record and part.samples_quantity != "stress":
        record["quantity"] = "stress"
    if "moment_knm" in record and part.rpm:
        record.setdefault("rpm", part.rpm)
    if "length_mm" in record and "crack_mm" in record and not has_length:
        del record["length_mm"]
        return "the length is left out, since one number describes this part's crack; crack_mm was used"
    return None


def read_events(
    path: Path, options: Options, component: str | None, known: Callable[[str], Part | bool | None], complain: Complain
) -> Iterator[Event]:
    """`component` names the part where the file has no name, or has one specimen that is not `known`.

    If `known` answers with the part itself, a column such as "crack length" gets the meaning that suits it.
    """
    sources = _sources(path)
    for source in sources:
        try:
            yield from _events(source, options, component, known, complain)
        except InputError as error:
            if len(sources) == 1 or isinstance(error, Ambiguous):
                raise
            complain(str(error))  # an archive may hold a read-me or a photo


def _sources(path: Path) -> list[Source]:
    text.head(path)
    return archives.members(path)


def _events(
    path: Source,
    options: Options,
    component: str | None,
    known: Callable[[str], Part | bool | None],
    complain: Complain,
) -> Iterator[Event]:
    part_of = lru_cache(4096)(known)
    first, records = peek(read_records(path, options, complain, known=part_of), _PEEKED)
    specimens = {record["specimen"] for _, record in first if "specimen" in record and "component" not in record}
    stands_in = specimens.pop() if component and len(specimens) == 1 else None
    if stands_in is not None and known(stands_in):
        stands_in = None
    signals, name = _Signals(), component
    told: set[str] = set()
    for line, record in records:
        # A name that is left out carries on from the row above, as under a merged cell.
        name = record.get("component") or record.get("specimen") or name
        if name and "=" in name:
            name = named_part(name, part_of) or name
        if name == stands_in:
            name = component
        if name is None:
            raise InputError(f"{path}, line {line}: the row names no component. Give --component NAME.")
        try:
            if (
                type(record.get("crack_mm")) is float
                and _PLAIN.issuperset(record)
                and not (options.kind or signals.open)
            ):
                yield messages.build(name, ev.CRACK, record, None, Place(path, line))
                continue
            if record.get("found") is False and "detectable_mm" not in record and "method" not in record:
                complain(Skipped(path, line, notation.NO_LIMIT, name))
                if not (record := {key: record[key] for key in ("time", "cycles") if key in record}).get("cycles"):
                    continue
            if options.kind and "found" not in record:
                record.setdefault("kind", options.kind)
            part = part_of(name)
            cause = _settle(record, part if isinstance(part, Part) else None)
            if not _ORDINARY.issuperset(record):
                record, doubts = spelling.understood(record, None, _ORDINARY)
                for doubt in doubts:
                    if doubt not in told and len(told) < _TOLD:
                        told.add(doubt)
                        complain(Remark(f"{path}, line {line}: {doubt}"))
            kinds = messages.kinds_of(record)
            record = messages.as_ranges(record) if kinds == [ev.PROOF] else record
            if kinds[-1] not in (ev.CRACK, ev.INSPECTION):  # a logger writes it in every row; it belongs to readings
                record.pop("temperature_c", None)
            if (cause := cause or messages.unused(kinds, record)) and cause not in told:
                told.add(cause)
                complain(Skipped(path, line, f"{cause}. Later rows like it are not told of.", name))
            for kind in kinds:
                if kind == ev.STRESS and (field := _lone_sample(record)):
                    if name in signals.open and signals.open[name][1] != field:
                        yield from signals.flush(name)
                    if signals.add(name, field, record):
                        yield from signals.flush(name)
                    continue
                event = messages.build(name, kind, record, _arrival(record), Place(path, line))
                if signals.open:
                    yield from signals.flush()
                yield event
        except InputError as error:
            complain(Skipped(path, line, error, name))
    yield from signals.flush()


def read_specimens(paths: Iterable[Path], options: Options, load_key: str, complain: Complain) -> list[Specimen]:
    """A file with no specimen column is one specimen, or one for each time that its count starts again."""
    columns: dict[tuple[Source, str], array[float]] = {}
    keys = ("cycles", "crack_mm", load_key, "ratio")
    wrong_loads = set(LOAD_RANGES) - {load_key}
    for path in (source for each in paths for source in _sources(each)):
        name, named, runs, first, last = path.stem, False, 1, None, (-math.inf, -math.inf)
        for line, record in read_records(path, options, complain, curves=True):
            if load_key not in record and not wrong_loads.isdisjoint(record):
                wrong = min(wrong_loads.intersection(record))
                raise InputError(f"{path}, line {line}: the file gives {wrong}, but the geometry needs {load_key}")
            try:
                messages.build("", ev.CRACK, {key: record.get(key) for key in keys}, None)
                if "cycles" not in record:
                    raise InputError("cycles is missing")
            except InputError as error:
                complain(Skipped(path, line, error))
                continue
            point = record["cycles"], record["crack_mm"]
            first = point[0] if first is None else first
            if given := record.get("specimen") or record.get("component"):
                name, named = given, True
            elif not named and point[0] <= first < last[0] and point[1] < last[1]:
                runs += 1
                name = f"{path.stem} {runs}"
            last = point
            columns.setdefault((path, name), array("d")).extend(record.get(key, math.nan) for key in keys)
    specimens = []
    for (_, name), values in columns.items():
        cycles, crack, load, ratio = np.frombuffer(values).reshape(-1, 4).T
        specimens.append(Specimen(name, cycles, crack, _filled(load), _filled(ratio)))
    return specimens


def _filled(values: Any) -> Any:
    """A load holds until the next is given. None if there is none."""
    given = np.flatnonzero(~np.isnan(values))
    if not len(given):
        return None
    return values[given[np.maximum(np.searchsorted(given, np.arange(len(values)), side="right") - 1, 0)]]
