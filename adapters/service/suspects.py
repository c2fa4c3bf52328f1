"""Finds a message that brings the service down each time, so that it can be set aside.

A message that comes again may have ended the last attempt. So its batch is noted before it is handled, and the note is
removed with the batch's commit. A note that is still there at a start has the next messages handled one by one.
"""

from sqlalchemy import Connection

from crackwatch.adapters.mqtt.link import Message
from crackwatch.adapters.storage.running import intake

_KEY = "suspect"
_STRIKES = 4
"""Alone. Fewer are no proof: a host in trouble may end the service at several starts in a row, on a sound message."""


def _mark(m: Message) -> int:
    return m.receipt() >> 16  # without the packet id, which some brokers change


class Suspects:
    """`excused`: the last attempt was ended by the database, and not by a message."""

    def __init__(self, connection: Connection, area: str, excused: bool) -> None:
        self._connection, self._area = connection, area
        note = (None if excused else intake.read_note(connection, area, _KEY)) or {"size": 0}
        self._singly: int = note["size"]
        self._strikes: dict[int, int] = {note["mark"]: note["strikes"]} if note["size"] == 1 else {}
        self._noted = False

    def portion(self, first: Message) -> int | None:
        """The most messages to handle together."""
        return 1 if self._singly > 0 and first.resent else None

    def is_guilty(self, batch: list[Message]) -> bool:
        return len(batch) == 1 and self._strikes.get(_mark(batch[0]), 0) >= _STRIKES

    def note(self, batch: list[Message]) -> None:
        """In a transaction of its own."""
        self._noted = batch[0].resent
        if self._noted:
            mark = _mark(batch[0])
            note = {"size": len(batch), "mark": mark, "strikes": self._strikes.get(mark, 0) + 1}
            with self._connection.begin():
                intake.write_note(self._connection, self._area, _KEY, note)

    def clear(self, batch: list[Message]) -> None:
        """In the batch's transaction."""
        if self._noted or self._singly:
            intake.write_note(self._connection, self._area, _KEY, None)
            self._strikes.pop(_mark(batch[0]), None)
            self._singly = max(self._singly - len(batch), len(self._strikes)) if self._noted else 0
