"""OPC UA PubSub's JSON (OPC 10000-14, 7.2.5), with or without its headers, in the encodings of 1.04 and 1.05."""

from collections.abc import Iterator
from typing import Any

from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import quality

_STATUS_CODE = 19
"""The built-in type. A bad value is replaced by its status where a field has no room for both."""
_OF_A_VALUE = {"Value", "Body", "Type", "UaType", "Dimensions", "Status", "StatusCode", "Code", "Symbol"}
_OF_A_VALUE |= {f"{whose}{what}" for whose in ("Source", "Server") for what in ("Timestamp", "Picoseconds")}
_DATA = ("ua-data", "ua-keyframe", "ua-deltaframe", "ua-event")


def _is_good(status: Any) -> bool:
    if isinstance(status, dict):
        status = status.get("Code", status.get("Symbol"))
    if (code := quality.code(status)) is not None:
        return code < quality.OPC_UA_UNCERTAIN
    return status is None or bool(quality.is_good(status))


def _fields(name: str, field: Any, time: Any, good: bool) -> Iterator[dict[str, Any]]:
    """Unwraps a DataValue and a Variant. A structure's members are named Parent/Member."""
    while isinstance(field, dict) and field and _OF_A_VALUE.issuperset(field):
        time = field.get("SourceTimestamp") or field.get("ServerTimestamp") or time
        inner = field.get("Value", field.get("Body"))
        if "Code" in field or "Symbol" in field or _STATUS_CODE in (field.get("Type"), field.get("UaType")):
            good, inner = False, None
        good, field = good and _is_good(field.get("StatusCode", field.get("Status"))), inner
    if isinstance(field, dict):
        for member, value in field.items():
            yield from _fields(f"{name}/{member}", value, time, good)
    else:
        yield {"name": name, "value": field, "time": time, "good": good}


def _data_sets(document: Any, header: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for message in document if isinstance(document, list) else [document]:
        if not isinstance(message, dict):
            raise InputError("an OPC UA message must be a JSON object, or an array of them")
        if message.get("MessageType", "ua-data") not in _DATA:  # metadata, status or a keep-alive
            continue
        if "Messages" in message:
            yield from _data_sets(message["Messages"], {k: message.get(k) for k in ("PublisherId", "Timestamp")})
        elif "Payload" in message or "DataSetWriterId" in message:
            yield header | message
        elif "NodeId" in message and "Value" in message:  # one monitored item
            name = str(message.get("DisplayName") or message["NodeId"])
            yield header | message | {"Payload": {name: message["Value"]}}
        else:
            yield header | {"Payload": message}


def records(document: Any) -> list[dict[str, Any]]:
    """Each field as `name`, `value`, `time`, `good`, `publisher` and `writer`. `fields` has its good neighbours."""
    found = []
    for message in _data_sets(document, {}):
        if not isinstance(payload := message.get("Payload") or {}, dict):
            raise InputError("an OPC UA message's Payload must be a JSON object")
        time, good = message.get("Timestamp"), _is_good(message.get("Status"))
        fields = [field for name, value in payload.items() for field in _fields(name, value, time, good)]
        shared = {
            "publisher": message.get("PublisherId"),
            "writer": message.get("DataSetWriterName", message.get("DataSetWriterId")),
            "fields": {field["name"]: field["value"] for field in fields if field["good"]},
        }
        found += [field | shared for field in fields]
    return found
