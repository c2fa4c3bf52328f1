"""One [[inputs]] entry: from a gateway's record to one of our messages."""

import re
from datetime import UTC, datetime
from typing import Any

import jmespath
from jmespath import functions
from jmespath.exceptions import JMESPathError
from msgspec.structs import replace

from crackwatch.adapters.gateways.line_protocol import BadLine
from crackwatch.adapters.gateways.reading import Reading
from crackwatch.adapters.gateways.values import Field
from crackwatch.monitor import units
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.events import clocks, messages, quality, series, spelling
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.events.fields import LOAD_RANGES, OTHER_UNITS
from crackwatch.monitor.settings.service import Input
from crackwatch.monitor.times import in_zone, parse_time, without_24, zone_named

_NEEDED = {
    ev.CRACK: ("crack_mm", "length_mm"),
    ev.LOAD: ("cycles", "count", "counts", "run_hours", "rpm", "moment_knm", *LOAD_RANGES),
    ev.STRESS: ("samples", *series.SIGNALS),
    ev.INSPECTION: ("crack_mm", "length_mm", "detectable_mm"),
}
_TIME_PATHS = {"json": None, "text": None, "influx": "timestamp"}
_FLAGGED = ("sparkplug", "opcua")
_SUMS_TO_A_COUNT = (None, "count", "1/s", "Hz")


class _Functions(functions.Functions):
    @functions.signature({"types": ["object"]})
    def _func_items(self, table: dict[str, Any]) -> list[dict[str, Any]]:
        """JMESPath has no way of its own to keep a key with its value."""
        return [{"name": name, "value": value} for name, value in table.items()]


_OPTIONS = jmespath.Options(custom_functions=_Functions())


class Mapping:
    def __init__(self, spec: Input, where: str) -> None:
        self.spec, self.where, self._kind = spec, where, ev.KINDS[spec.kind]
        self._each, self._filter, self._name, self._time, self._quality = (
            self._path(key, getattr(spec, key)) for key in ("each", "where", "component_path", "time", "quality")
        )
        if spec.time is None:
            self._time = self._path("time", _TIME_PATHS.get(spec.format, "time"))
        self._flagged = spec.quality is None and spec.format in _FLAGGED
        needed = _NEEDED.get(self._kind, ())
        self._needed = {*needed, *(key for key, (name, _) in OTHER_UNITS.items() if name in needed)}
        paths = [self._path(f"values.{key}", value.path) for key, value in spec.values.items()]
        self._clock = clocks.KnownZone()
        try:
            self._zone = zone_named(spec.time_zone)
            self._pattern = re.compile(spec.component_pattern) if spec.component_pattern else None
            fields = [Field(key, value, spec.decimal) for key, value in spec.values.items()]
            self._values = list(zip(fields, paths, strict=True))
            self._check_values()
        except (InputError, re.error) as error:
            raise InputError(f"{where}: {error}") from None

    def _path(self, key: str, expression: str | None) -> Any:
        try:
            return jmespath.compile(expression) if expression else None
        except JMESPathError as error:
            raise InputError(f"{self.where}.{key} is not JMESPath: {str(error).splitlines()[0]}") from None

    def _check_values(self) -> None:
        spec = self.spec
        if self._needed and not spec.values.keys() & self._needed:
            raise InputError(f"values needs a path for {' or '.join(list(dict.fromkeys(_NEEDED[self._kind]))[:5])}")
        if spec.time_format not in ("auto", "iso", "s", "ms", "us", "ns") and "%" not in spec.time_format:
            raise InputError("time_format must be auto, iso, s, ms, us, ns, or a pattern such as %d.%m.%Y %H:%M")

    def records(self, document: Any) -> list[Any]:
        found = _search(self._each, document) if self._each else document
        listed = (
            found
            if isinstance(found, list)
            and (self._each or self._kind != ev.STRESS or self.spec.format != "json" or _are_lines(found))
            else [found]
        )
        return [
            r
            for r in messages.check_items(listed)
            if r is not None and (not self._filter or isinstance(r, BadLine) or _search(self._filter, r))
        ]

    def _component(self, topic: str, record: Any) -> str | None:
        spec, levels = self.spec, topic.split("/")
        name: Any = spec.component
        if spec.component_level:
            name = levels[spec.component_level - 1] if spec.component_level <= len(levels) else None
        elif self._name:
            name = _search(self._name, record)
        if type(name) not in (str, int):
            raise InputError(f"no component name at {quoted(spec.component_path or spec.component_level)}")
        name = str(name)
        if self._pattern:
            if not (match := self._pattern.search(name[:1000])):
                return None
            name = match[1 if self._pattern.groups else 0] or ""
        return spec.names.get(name, name)

    def _when(self, value: Any) -> float:
        form = self.spec.time_format
        try:
            if "%" in form:
                text, ahead = without_24(value)
                return in_zone(datetime.strptime(text, form) + ahead, self._zone)
            if form in units.UNITS["duration"]:
                value = float(value) * units.UNITS["duration"][form]
        except (ValueError, TypeError, OverflowError):
            raise InputError(f"the time {quoted(value)} does not fit time_format {quoted(form)}") from None
        return parse_time(value, self._zone)

    def _body(self, record: Any, doubts: list[str]) -> dict[str, Any]:
        body: dict[str, Any] = {}
        form = self.spec.format
        for field, path in self._values:
            raw, unit = _search(path, record) if path else None, None
            if path and form == "csijson" and isinstance(record, dict):
                unit = record.get("units", {}).get(path.expression.strip('"'))
            elif field.value.path == "value" and form in ("senml", "sparkplug") and isinstance(record, dict):
                unit = record.get("unit")
                if raw is None and record.get("sum") is not None:
                    if field.key != "cycles" or unit not in _SUMS_TO_A_COUNT:
                        raise InputError(f"the record has only a sum (s), a value times seconds; {field.key} needs v")
                    raw = record["sum"]
            if (raw := field.value.default if raw is None else raw) is not None:
                field.put(body, raw, unit, form == "senml", doubts)
        return body

    def _check_quality(self, record: Any, doubts: list[str]) -> None:
        flag = _search(self._quality, record)
        if self.spec.good:
            good: bool | None = str(flag).lower() in (str(value).lower() for value in self.spec.good)
        else:
            good = flag is not None and quality.is_good(flag)
        if good is False:
            raise InputError(f"the gateway marks the value as bad (quality {quoted(flag)})")
        if good is None:
            doubts.append(f"the quality {quoted(flag, 20)} is not known, and passes. List the good ones under good")

    def event(self, topic: str, record: Any, received: float, reading: Reading) -> Event | None:
        """None if the record is about something else."""
        if isinstance(record, BadLine):
            raise InputError(record.cause)
        if (name := self._component(topic, record)) is None:
            return None
        if self._flagged and isinstance(record, dict) and record.get("good") is False:
            raise InputError(f"the gateway marks the value of {quoted(record.get('name'))} as bad, or as missing")
        doubts: list[str] = []
        body = self._body(record, doubts)
        if self._needed and self._needed.isdisjoint(body):
            return None
        if self._quality:
            self._check_quality(record, doubts)
        time = _search(self._time, record) if self._time else None
        if time is not None:
            body["time"] = time = self._when(time)
        elif self.spec.time:
            doubts.append(f"a message has no time at {quoted(self.spec.time)}, so it stands where it arrived")
        elif isinstance(record, dict) and (key := spelling.time_key(record)):
            doubts.append(f'{quoted(key)} looks like a time, but is not used. Set time = "{key}"')
        event = messages.build(name, self._kind, body, received)
        if time is not None and self._zone is not UTC:
            event = replace(event, time=self._clock.instant(name, time, ev.content(event), received))
        if cause := messages.unused([self._kind], body):
            reading.causes.append(f"{self.where}: {cause}")
        reading.doubts += [(name, f"{self.where}: {doubt}") for doubt in dict.fromkeys(doubts)]
        return event


def _are_lines(found: list[Any]) -> bool:
    """A JSON array on a stress topic is one signal, but line protocol is a list of records."""
    return any(isinstance(first, BadLine) or (isinstance(first, dict) and "fields" in first) for first in found[:1])


def _search(path: Any, document: Any) -> Any:
    try:
        return path.search(document, _OPTIONS)
    except (JMESPathError, TypeError, ValueError, OverflowError):
        raise InputError(f"the path {quoted(path.expression)} does not fit the payload") from None
