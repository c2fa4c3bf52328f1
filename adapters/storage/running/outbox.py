"""The outbox: messages that were committed and are not yet delivered. The caller holds the transaction."""

from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import Connection, bindparam, delete, insert, select

from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.schema import outbox

MQTT = "mqtt"
ENGINE = "engine"
"""Inspections and repairs that a dashboard of format 0001 left for the instance that owns the component."""
PEOPLE = "people"
"""For every address under [notify]. A command may not be able to read those, so the owner hands its rows out."""

_WAITING = (
    select(outbox.c.number, outbox.c.topic, outbox.c.payload)
    .where(outbox.c.area == bindparam("area"), outbox.c.channel == bindparam("channel"))
    .order_by(outbox.c.number)
    .limit(bindparam("limit"))
)


def post(connection: Connection, area: str, channel: str, topic: str, payload: bytes) -> None:
    connection.execute(insert(outbox), {"area": area, "channel": channel, "topic": topic, "payload": payload})


def waiting(connection: Connection, area: str, channel: str, limit: int) -> Sequence[Any]:
    """The oldest rows of number, topic and payload."""
    return connection.execute(_WAITING, {"area": area, "channel": channel, "limit": limit}).all()


def after(connection: Connection, area: str, channel: str, number: int, limit: int) -> Sequence[Any]:
    """As `waiting`, with the time when each was posted."""
    query = _WAITING.add_columns(outbox.c.posted).where(outbox.c.number > number)
    return connection.execute(query, {"area": area, "channel": channel, "limit": limit}).all()


def remove(connection: Connection, numbers: Collection[int]) -> None:
    bulk.delete_among(connection, outbox.c.number, numbers)


def hand_out(connection: Connection, area: str, channels: Sequence[str], source: str = PEOPLE) -> None:
    while rows := waiting(connection, area, source, 500):
        for _, topic, payload in rows:
            for channel in channels:
                post(connection, area, channel, topic, payload)
        remove(connection, [row.number for row in rows])


def drop_other_channels(connection: Connection, area: str, channels: Sequence[str]) -> None:
    """A recipient's channel is ADDRESS-RECIPIENT, and it takes over what waits for its whole address."""
    for address in {channel.partition("-")[0] for channel in channels}.difference(channels):
        hand_out(connection, area, [channel for channel in channels if channel.startswith(address)], address)
    connection.execute(
        delete(outbox).where(outbox.c.area == area, outbox.c.channel.not_in([MQTT, ENGINE, PEOPLE, *channels]))
    )


def post_many(connection: Connection, messages: list[dict[str, Any]]) -> None:
    if messages:
        connection.execute(insert(outbox), messages)
