"""Alarms from the outbox, and the newest estimates, to the broker."""

import logging
import time
from collections.abc import Callable
from itertools import islice

import msgspec
from sqlalchemy import Connection as Database

from crackwatch.adapters.mqtt.link import Connection
from crackwatch.adapters.storage.running import doubts, outbox
from crackwatch.monitor.forecasts import records

log = logging.getLogger("crackwatch")
_ALARMS_IN_FLIGHT = 500
_ESTIMATES_IN_FLIGHT = 100
"""Few, so that an alarm never waits behind many."""
_PER_S, _PER_S_UNDER_LOAD = 2000.0, 100.0
_RETRY_REFUSED_S = 30.0


class Publisher:
    def __init__(self, area: str) -> None:
        self._area = area
        self.estimates: dict[str, bytes] = {}
        """The records yet to be published. An empty one removes the retained estimate."""
        self.warnings: Callable[[str], list[str]] = lambda _: []
        """A part's, beyond those in its record."""
        self.outbox_changed = True
        self._connection: Connection | None = None
        self._alarms: dict[int, int] = {}
        self._sent: dict[int, tuple[str, bytes]] = {}
        self._delivered: set[int] = set()
        self._allowance, self._counted, self._refused = 0.0, time.monotonic(), -_RETRY_REFUSED_S

    @property
    def busy(self) -> bool:
        return bool(self._connection and (self.estimates or self._sent or self._alarms or self._delivered))

    def flush(self, connection: Connection | None, database: Database, handled: int) -> None:
        """The more messages were just `handled`, the fewer estimates go out: readings and alarms come first."""
        if connection is not self._connection:
            self.estimates = dict(self._sent.values()) | self.estimates
            self._connection, self._alarms, self._sent, self.outbox_changed = connection, {}, {}, True
        if connection is None:
            return
        self._collect(connection)
        if self._delivered or (self.outbox_changed and time.monotonic() > self._refused + _RETRY_REFUSED_S):
            self._send_alarms(connection, database)
        self._send_estimates(connection, max(_PER_S / (1 + handled / 4), _PER_S_UNDER_LOAD))

    def _collect(self, connection: Connection) -> None:
        while connection.confirmed:
            mid, reason = connection.confirmed.popleft()
            self._sent.pop(mid, None)
            number = self._alarms.pop(mid, None)
            if reason.is_failure and number is not None:
                self._refused, self.outbox_changed = time.monotonic(), True
                log.error(
                    "the broker refused an alarm (%s); it is kept. Allow writing %s/+/alarm/+ in its ACL.",
                    reason,
                    self._area,
                )
            elif number is not None:
                self._delivered.add(number)

    def _send_alarms(self, connection: Connection, database: Database) -> None:
        with database.begin():
            outbox.remove(database, self._delivered)
            rows = outbox.waiting(database, self._area, outbox.MQTT, _ALARMS_IN_FLIGHT)
        self._delivered, self.outbox_changed = set(), False
        flying = set(self._alarms.values())
        for number, topic, payload in rows:
            if number not in flying:
                self._alarms[connection.publish(topic, payload)] = number

    def _send_estimates(self, connection: Connection, per_s: float) -> None:
        now = time.monotonic()
        self._allowance = min(self._allowance + (now - self._counted) * per_s, _ESTIMATES_IN_FLIGHT)
        self._counted = now
        count = max(min(int(self._allowance), _ESTIMATES_IN_FLIGHT - len(self._sent)), 0)
        chosen = {name: self.estimates.pop(name) for name in list(islice(self.estimates, count))}
        if not chosen:
            return
        self._allowance -= len(chosen)
        found = records.as_json((name for name in chosen if chosen[name]), records.from_bytes(chosen.values()))
        for name, record in chosen.items():
            payload = msgspec.json.encode(doubts.added(next(found), self.warnings(name))) if record else b""
            self._sent[connection.publish(f"{self._area}/{name}/estimate", payload)] = name, record
