"""Faults of crackwatch's own: they are logged with their traceback, fail /healthz, and are told to [notify]."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgspec
from sqlalchemy import Connection

from crackwatch.adapters.storage.running import outbox
from crackwatch.monitor.events.events import KIND_NAMES, Event

log = logging.getLogger("crackwatch")
_MOST_TOLD = 10
"""One fault may hit every part of a fleet."""


def notice(name: str, kind: str, message: str, event: str = "raised") -> dict[str, Any]:
    """For [notify], in the form of an alarm."""
    step = {"event": event, "state": "cleared" if event == "cleared" else "active", "severity": "critical"}
    return {"id": None, "component": name, "kind": kind, **step, "message": message}


class Faults:
    """Each component's first one, until the next start or reload."""

    def __init__(self, area: str, channels: Sequence[str]) -> None:
        self._area, self._channels = area, channels
        self.causes: dict[str, str] = {}
        self._told: set[str] = set()

    def note(
        self, connection: Connection, faults: Iterable[tuple[Event, Exception]], untracked: Mapping[str, str]
    ) -> None:
        """In the transaction that stores the events. `untracked` has logged its own causes."""
        for e, error in faults:
            if e.component not in self.causes:
                cause = f"a {KIND_NAMES[e.kind]} event had no effect, through a fault of crackwatch"
                self.causes[e.component] = f"{cause} ({error!r})"
                log.error("%s: %s", e.component, cause, exc_info=error if len(self.causes) <= _MOST_TOLD else None)
        if len(self._told) < _MOST_TOLD:
            for name, cause in (self.causes | dict(untracked)).items():
                if name not in self._told and len(self._told) < _MOST_TOLD:
                    self._told.add(name)
                    self._tell(connection, name, cause)

    def _tell(self, connection: Connection, name: str, cause: str) -> None:
        self.tell(connection, name, f"{name}: its forecast cannot be trusted: {cause}. See the service's log.")

    def tell(self, connection: Connection, name: str, message: str) -> None:
        payload = msgspec.json.encode(notice(name, "service_fault", message))
        for channel in self._channels:
            outbox.post(connection, self._area, channel, "", payload)
