"""Warnings about how a part's messages were read, such as a misspelt field name. The caller holds the transaction.

They are free text, so they are kept beside the estimates, and join their `warnings` on the way out.
"""

import json
from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection, delete, select

from crackwatch.adapters import clock
from crackwatch.adapters.storage.running.intake import write_note
from crackwatch.adapters.storage.schema import notes
from crackwatch.monitor.texts import clean_text

SHOWN_S = 7 * 86400.0
"""After the last message that gave cause, so that a weekly sender's warning stays."""
_RENEWED_S = 3600.0
_PER_PART = 5
_KEY = "doubts/"
Seen = dict[str, float]
"""Each sentence, with the time of the last message that gave it."""


def _current(seen: Seen, now: float) -> list[str]:
    return [text for text, last in seen.items() if last > now - SHOWN_S]


def _read(connection: Connection, *where: Any) -> dict[str, Seen]:
    rows = connection.execute(select(notes.c.key, notes.c.value).where(*where))
    return {key.removeprefix(_KEY): json.loads(value) for key, value in rows}


def of_part(connection: Connection, area: str, name: str) -> list[str]:
    return _current(_read(connection, notes.c.area == area, notes.c.key == _KEY + name).get(name, {}), clock.now())


def of_all(connection: Connection) -> dict[str, list[str]]:
    now = clock.now()
    return {name: _current(seen, now) for name, seen in _read(connection, notes.c.key.startswith(_KEY)).items()}


def added(estimate: dict[str, Any], warnings: list[str] | None) -> dict[str, Any]:
    return estimate | {"warnings": [*estimate["warnings"], *warnings]} if warnings else estimate


class Doubts:
    """Those of one area, for its service."""

    def __init__(self, connection: Connection, area: str) -> None:
        self._connection, self._area = connection, area
        self._parts = _read(connection, notes.c.area == area, notes.c.key.startswith(_KEY))
        now = clock.now()
        for name in [name for name, seen in self._parts.items() if max(seen.values()) > now]:  # the clock was ahead
            self._parts[name] = {text: min(last, now) for text, last in self._parts[name].items()}
            write_note(connection, area, _KEY + name, self._parts[name])
        for name in [name for name in self._parts if not self.of(name)]:
            connection.execute(delete(notes).where(notes.c.area == area, notes.c.key == _KEY + name))
            del self._parts[name]

    def of(self, name: str) -> list[str]:
        return _current(self._parts[name], clock.now()) if name in self._parts else []

    def keep(self, doubts: Iterable[tuple[str, str]]) -> None:
        changed, now = set(), clock.now()
        for name, text in doubts:
            seen, text = self._parts.setdefault(name, {}), clean_text(text)
            if seen.get(text, 0.0) < now - _RENEWED_S:
                if text not in seen and len(seen) >= _PER_PART:
                    del seen[min(seen, key=seen.__getitem__)]
                seen[text] = now
                changed.add(name)
        for name in changed:
            write_note(self._connection, self._area, _KEY + name, self._parts[name])
