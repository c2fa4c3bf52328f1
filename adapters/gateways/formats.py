"""Payloads that a path cannot pick apart, turned into plain records that it can."""

import zlib
from typing import Any

from crackwatch.adapters.gateways import line_protocol
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.events import messages

_RELATIVE_BELOW = 2**28
Record = dict[str, Any]


def unpacked(payload: bytes) -> bytes:
    """From gzip or zlib."""
    stream = zlib.decompressobj(zlib.MAX_WBITS | 32)
    try:
        data = stream.decompress(payload, messages.MAX_PAYLOAD + 1)
    except zlib.error as error:
        raise InputError(f"the compressed payload is damaged: {error}") from None
    messages.check_size(data)
    if not stream.eof:
        raise InputError("the compressed payload is cut short")
    return data


def text(payload: bytes) -> str:
    try:
        return payload.decode("utf-8-sig").strip(" \t\r\n\0")
    except UnicodeDecodeError:
        return payload.decode("latin-1").strip(" \t\r\n\0")


def json_or_text(payload: bytes) -> Any:
    """JSON; or else one number as text, or line protocol."""
    try:
        return messages.decode(payload)
    except InputError:
        if line_protocol.begins(payload):
            return line_protocol.records(text(payload))
        if messages.bare_text(payload.replace(b",", b".")) is None:
            raise
        return text(payload)


def senml(pack: Any, received: float) -> list[Record]:
    """RFC 8428's resolved records, as `name`, `value`, `sum`, `unit` and `time`."""
    if not isinstance(pack, list) or not all(isinstance(record, dict) for record in pack):
        raise InputError("a SenML pack must be a JSON array of objects")
    base: Record = {"bn": "", "bt": 0, "bu": None, "bv": 0, "bs": 0}
    resolved = []
    try:
        for record in pack:
            if binding := [key for key in record if key.endswith("_")]:
                raise InputError(f"the SenML field {quoted(binding[0])} must be understood, and we do not know it")
            base |= {key: record[key] for key in base if key in record}
            if bool in (type(base["bv"]), type(base["bs"]), type(base["bt"]), type(record.get("t"))):
                raise TypeError
            value = next((record[key] for key in ("v", "vs", "vb", "vd") if key in record), None)
            total = record.get("s")
            if value is not None or total is not None:
                time = base["bt"] + record.get("t", 0)
                resolved.append(
                    {
                        "name": base["bn"] + record.get("n", ""),
                        "value": _on_base(base["bv"], value) if "v" in record else value,
                        "sum": _on_base(base["bs"], total),
                        "unit": record.get("u", base["bu"]),
                        "time": time if time >= _RELATIVE_BELOW else received + time if time else None,
                    }
                )
    except (TypeError, OverflowError):
        raise InputError("a SenML record has a name that is not text, or a value or time that is no number") from None
    return resolved


def _on_base(base: float, value: Any) -> Any:
    """`true` stays what it is, and is refused where a number is wanted."""
    return value if value is None or isinstance(value, bool) or not base else base + value


def csijson(message: Any) -> list[Record]:
    """Campbell's rows, as `station`, `table`, `time`, `no`, each value under its field's name, and their `units`."""
    try:
        if "head" not in message and message.get("type") == "Feature":
            return _geojson(message.get("properties") or message["Properties"])
        fields = message["head"]["fields"]
        names, place = [field["name"] for field in fields], message["head"].get("environment", {})
        shared = {"station": place.get("station_name"), "table": place.get("table_name")}
        shared["units"] = {field["name"]: field.get("units") for field in fields}
        return [
            {**dict(zip(names, row["vals"], strict=True)), **shared, "time": row.get("time"), "no": row.get("no")}
            for row in message["data"]
        ]
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError("a CSIJSON message needs head.fields, and data with one of vals for each field") from None


def _geojson(properties: Any) -> list[Record]:
    """Campbell's other format. It names no units."""
    names, station = properties["observationNames"], properties.get("loggerID")
    return [
        {**dict(zip(names, values, strict=True)), "station": station, "time": time}
        for time, values in properties["observations"].items()
    ]


def keyed(document: Any) -> list[Record]:
    """Names as keys, as ThingsBoard's gateway sends them: `name`, `time`, and `values` or a lone `value`."""
    if not isinstance(document, dict):
        raise InputError('names as keys need a JSON object, such as {"p7": {"crack": 12.3}}')
    records = []
    for name, entries in document.items():
        listed = isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)
        for entry in entries if listed else [entries]:
            if isinstance(entry, dict):
                time = next((entry[key] for key in ("ts", "time", "timestamp") if key in entry), None)
                records.append({"name": name, "time": time, "values": entry.get("values", entry)})
            else:
                records.append({"name": name, "time": None, "value": entry})
    return records
