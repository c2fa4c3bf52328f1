"""How the service is doing: for /healthz, /metrics and systemd."""

import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from crackwatch.monitor.times import calendar_day

STALLED_S = 30.0
OPENING, STANDBY = "not yet opened", "standby: another instance owns this fleet; waiting to take over"


def tell_systemd(message: str) -> None:
    """sd_notify(3). It does nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


class Health:
    def __init__(self) -> None:
        self.database: str | None = OPENING
        self.notify: Callable[[], str | None] = lambda: None
        self.broker: Callable[[], str | None] = lambda: "not yet connected"
        self.untracked: dict[str, str] = {}
        """Components whose forecast cannot be trusted, with the cause."""
        self.surely_past = 0.0
        """A clock that shows an earlier time is wrong."""
        self._beat = self._fed = 0.0
        self._status = ""
        self._feed_every = min(int(os.environ.get("WATCHDOG_USEC", 0)) / 4e6, 5.0)
        r = self.registry = CollectorRegistry()
        ProcessCollector(registry=r)
        self.messages = Counter("crackwatch_messages", "MQTT messages handled", registry=r)
        self.events = Counter("crackwatch_events", "Events stored", registry=r)
        self.repeats = Counter("crackwatch_repeats", "Redelivered messages and events dropped", registry=r)
        self.rejections = Counter("crackwatch_rejections", "Messages and batch items refused", registry=r)
        self.alarm_changes = Counter("crackwatch_alarm_changes", "Alarms raised or cleared", registry=r)
        self.lag = Histogram("crackwatch_lag_seconds", "From a batch's first arrival to its commit", registry=r)
        self.queued = Gauge("crackwatch_queued_messages", "Messages waiting for the engine", registry=r)
        self.components = Gauge("crackwatch_components", "Components that this instance owns", registry=r)
        self.alarms = Gauge("crackwatch_alarms_active", "Active alarms of all areas", ["kind"], registry=r)
        self.outbox_age = Gauge(
            "crackwatch_outbox_age_seconds", "How long the oldest undelivered alarm has waited", ["to"], registry=r
        )
        self.behind = Gauge("crackwatch_components_behind", "Components for which stored messages wait", registry=r)
        self.up = Gauge("crackwatch_up", "1 if this part of the service works", ["part"], registry=r)

    def beat(self) -> None:
        """Only the engine thread calls this, after any tick that is due. So an overdue one starves the watchdog."""
        self._beat = time.monotonic()
        if self._feed_every and self._beat - self._fed >= self._feed_every:
            self._fed = self._beat
            tell_systemd("WATCHDOG=1")

    @contextmanager
    def busy_elsewhere(self) -> Iterator[None]:
        """Keeps systemd waiting through one long statement, such as the migration of a large database."""
        done = threading.Event()

        def feed() -> None:
            while not done.wait(1.0):
                tell_systemd("EXTEND_TIMEOUT_USEC=30000000\nWATCHDOG=1")

        threading.Thread(target=feed, name="watchdog", daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def announce(self, status: str) -> None:
        """The first call tells systemd that the start is over: waiting for a broker is no failed start."""
        if status != self._status:
            tell_systemd(f"{'' if self._status else 'READY=1' + chr(10)}STATUS={status}")
            self._status = status

    @property
    def idle_s(self) -> float:
        return time.monotonic() - self._beat

    def _clock(self) -> str | None:
        if (now := time.time()) >= self.surely_past:
            return None
        return (
            f"the host's clock says {calendar_day(now)}, but {calendar_day(self.surely_past)} has passed. "
            "Set it. Until then, the commands go by the wrong date"
        )

    def causes(self) -> list[str]:
        """For each part of the service that fails, a sentence. It holds no running figure, as each change is told."""
        return [f"{part}: {problem}" for part, problem in self.problems().items() if problem]

    def troubles(self) -> dict[str, str]:
        """What people must hear of. A start and a standby are no trouble, and `Faults` tells of untracked parts."""
        if self.database in (OPENING, STANDBY):
            return {}
        # With no database, the service does not connect to the broker.
        found = {"database": self.database, "broker": None if self.database else self.broker(), "notify": self.notify()}
        found["engine"] = self._clock()
        if self.idle_s > STALLED_S and not self.database:
            found["engine"] = "the engine makes no progress; its disk or its database may hang"
        return {part: problem for part, problem in found.items() if problem}

    def problems(self) -> dict[str, str | None]:
        untracked = next((f"{name}: {cause}" for name, cause in self.untracked.items()), None)
        engine = "no progress" if self.idle_s > STALLED_S else self._clock() or untracked
        return {"broker": self.broker(), "database": self.database, "engine": engine, "notify": self.notify()}
