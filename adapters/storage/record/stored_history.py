"""The database as the pipeline's `History`. The caller holds the transaction."""

from collections.abc import Mapping

from sqlalchemy import Connection

from crackwatch.adapters.storage.record import event_log, ordered_events
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event, Logged
from crackwatch.monitor.ordering.merge import History, Tail


class StoredHistory(History):
    """`keys` has `components.history` by name."""

    def __init__(self, connection: Connection, keys: Mapping[str, int]) -> None:
        self._connection, self._keys = connection, keys
        self.work = 0
        """Of running again all the events that it has given."""
        self._by_identity: dict[str, dict[tuple[int, float | None, bytes], event_log.Record]] = {}

    def tail(self, name: str, position: int) -> Tail:
        tail = ordered_events.tail(self._connection, name, self._keys.get(name), position)
        self.work += sum(map(ev.weight, tail.events))
        return tail

    def read_amended(self) -> None:
        """After a record was voided or corrected."""
        self.amended, self._by_identity = event_log.newest_amended(self._connection), {}

    def check(self, e: Event) -> None:
        name = e.component
        if (
            name in self.amended
            and type(e.origin) is not Logged
            and (e.time <= self.amended[name] if e.timed else e.id)
        ):
            if name not in self._by_identity:
                self._by_identity[name] = {ev.identity(r.sent()): r for r in event_log.amended(self._connection, name)}
            if r := self._by_identity[name].get(ev.identity(e)):
                raise InputError(f"it repeats record {r.id}, which was {'voided' if r.voided else 'corrected'}")
