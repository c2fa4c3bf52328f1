"""What is kept about messages apart from their events. The caller holds the transaction."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import Connection, delete, func, insert, select

from crackwatch.adapters.storage.schema import notes, rejections
from crackwatch.monitor.events.events import KIND_NAMES, Event
from crackwatch.monitor.events.messages import body_of
from crackwatch.monitor.texts import clean_text
from crackwatch.monitor.times import iso

MAX_REJECTIONS = 10_000
KEPT_PAYLOAD = 2048


class Rejection(NamedTuple):
    time: float
    topic: str
    payload: bytes
    cause: str
    whole: bool = False
    """Whether all of the payload is kept."""


def of_events(area: str, rejected: Iterable[tuple[Event, str]], now: float) -> list[Rejection]:
    """Events that the engine refused, as the messages that would give them."""
    return [
        Rejection(now, f"{area}/{e.component}/{KIND_NAMES[e.kind]}", msgspec.json.encode(body_of(e)), cause)
        for e, cause in rejected
    ]


def keep_rejections(connection: Connection, refused: Sequence[Rejection]) -> None:
    if not refused:
        return
    rows = [
        {
            "time": r.time,
            "topic": clean_text(r.topic),
            "payload": r.payload if r.whole else r.payload[:KEPT_PAYLOAD],
            "cause": clean_text(r.cause),
        }
        for r in refused[-MAX_REJECTIONS:]
    ]
    connection.execute(insert(rejections), rows)
    newest = connection.scalar(select(func.max(rejections.c.number))) or 0
    connection.execute(delete(rejections).where(rejections.c.number <= newest - MAX_REJECTIONS))


def list_rejections(connection: Connection, limit: int) -> list[dict[str, Any]]:
    rows = connection.execute(select(rejections).order_by(rejections.c.number.desc()).limit(limit)).all()
    return [
        {"time": iso(r.time), "topic": r.topic, "cause": r.cause, "payload": r.payload.decode(errors="replace")}
        for r in reversed(rows)
    ]


def read_note(connection: Connection, area: str, key: str) -> Any:
    text = connection.scalar(select(notes.c.value).where(notes.c.area == area, notes.c.key == key))
    return json.loads(text) if text else None


def write_note(connection: Connection, area: str, key: str, value: Any) -> None:
    connection.execute(delete(notes).where(notes.c.area == area, notes.c.key == key))
    connection.execute(insert(notes), {"area": area, "key": key, "value": json.dumps(value)})
