"""Alarms to webhook, mail or chat. Each recipient has its own queue and thread, so that it delays no other."""

import json
import logging
import threading
import time
from collections import deque
from collections.abc import Mapping
from itertools import count
from typing import Any, Protocol

from sqlalchemy.exc import SQLAlchemyError

from crackwatch.adapters import clock
from crackwatch.adapters.service.notify.recipients import Recipient
from crackwatch.adapters.service.notify.rounds import Notice, Round, letter
from crackwatch.adapters.storage.database import Database
from crackwatch.adapters.storage.running import outbox
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.times import iso

log = logging.getLogger("crackwatch")
_LOOK_S = 0.5
_MOST_HELD = 50_000
_LATE_S = 120.0
"""An alarm that has waited so long is trouble, even if no delivery has failed."""


class Queue(Protocol):
    def after(self, number: int, limit: int) -> list[Notice]: ...

    def remove(self, numbers: list[int]) -> None: ...


class Outbox:
    """One channel's rows in the database."""

    def __init__(self, database: Database, area: str, channel: str) -> None:
        self._database, self._area, self._channel = database, area, channel

    def after(self, number: int, limit: int) -> list[Notice]:
        with self._database.transaction() as connection:
            rows = outbox.after(connection, self._area, self._channel, number, limit)
        now, tick = clock.now(), time.monotonic()
        return [Notice(row.number, json.loads(row.payload), tick - max(now - (row.posted or now), 0)) for row in rows]

    def remove(self, numbers: list[int]) -> None:
        with self._database.transaction(writes=True) as connection:
            outbox.remove(connection, numbers)


class InMemory:
    """For what must go out while the database is away."""

    def __init__(self) -> None:
        self._notices: deque[Notice] = deque(maxlen=100)
        self._numbers = count(1)

    def post(self, alarm: dict[str, Any]) -> None:
        self._notices.append(Notice(next(self._numbers), alarm, time.monotonic()))

    def after(self, number: int, limit: int) -> list[Notice]:
        return [self._notices.popleft() for _ in range(min(len(self._notices), limit))]

    def remove(self, numbers: list[int]) -> None:
        """`after` has handed them over."""


class Courier:
    def __init__(self, recipient: Recipient, queue: Queue, owns: bool = True) -> None:
        self.recipient, self._queue, self._round = recipient, queue, Round()
        self.owns = owns
        """False while another instance may be delivering the same queue."""
        self.waiting, self._oldest = 0, 0.0
        self._cause: str | None = None
        self._last = 0
        self._done: list[int] = []
        self._stopping = threading.Event()
        threading.Thread(target=self._serve, name="courier", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    @property
    def age_s(self) -> float:
        return time.monotonic() - self._oldest if self.waiting else 0.0

    @property
    def problem(self) -> str | None:
        if not self._cause and self.age_s < _LATE_S:
            return None
        since = f": some wait since {iso(round(clock.on_the_calendar(self._oldest)))}" if self.waiting else ""
        return f"{self.recipient.label} does not take alarms ({self._cause or 'it is slow'}){since}"

    def _serve(self) -> None:
        sent = False
        while not self._stopping.wait(0 if sent else _LOOK_S):
            self._exchange()
            sent = self.owns and self._deliver()
        self._exchange()

    def _exchange(self) -> None:
        waiting = self._round.waiting
        try:
            if self._done:
                self._queue.remove(self._done)
                self._done = []
            if not self.owns:
                waiting.clear()
                self._last, self._cause = 0, None
            for notice in self._queue.after(self._last, _MOST_HELD - len(waiting)) if self.owns else ():
                waiting[notice.number], self._last = notice, notice.number
        except (SQLAlchemyError, InputError):
            pass  # the engine thread reports the database; what is held here still goes out
        self.waiting, self._oldest = len(waiting), next((notice.posted for notice in waiting.values()), 0.0)

    def _deliver(self) -> bool:
        if not (notices := self._round.next(time.monotonic())):
            return False
        label = self.recipient.label
        if cause := self.recipient.send(letter(notices, self.recipient.room)):
            self._round.failed(notices, time.monotonic())
            if cause != self._cause:
                log.error("%s does not take alarms (%s); they are kept, and tried again", label, cause)
            self._cause = cause
        else:
            self._round.delivered(notices, time.monotonic())
            self._done += [notice.number for notice in notices]
            if self._cause and not any(notice.failures for notice in self._round.waiting.values()):
                log.info("%s takes alarms again", label)
                self._cause = None
        return True


class Notifier:
    """Its couriers outlast a reload and an outage, so that a letter on its way is not sent twice."""

    def __init__(self, database: Database, area: str) -> None:
        self._database, self._area = database, area
        self.couriers: dict[str, Courier] = {}
        self._direct: dict[str, tuple[Courier, InMemory]] = {}
        self._owns = False

    def address(self, recipients: Mapping[str, Recipient]) -> None:
        couriers, direct = dict(self.couriers), dict(self._direct)
        for channel in couriers.keys() - recipients.keys():
            couriers.pop(channel).stop()
            direct.pop(channel)[0].stop()
        for channel, recipient in recipients.items():
            if channel not in couriers:
                couriers[channel] = Courier(recipient, Outbox(self._database, self._area, channel), self._owns)
                direct[channel] = Courier(recipient, queue := InMemory()), queue
            couriers[channel].recipient = direct[channel][0].recipient = recipient
        self.couriers, self._direct = couriers, direct

    def own(self, owns: bool) -> None:
        self._owns = owns
        for courier in self.couriers.values():
            courier.owns = owns

    def tell(self, alarm: dict[str, Any], only_working: bool = False) -> None:
        """Without the database."""
        couriers = self.couriers
        for channel, (_, queue) in self._direct.items():
            if not (only_working and channel in couriers and couriers[channel].problem):
                queue.post(alarm)

    def problem(self) -> str | None:
        return "; ".join(filter(None, (courier.problem for courier in self.couriers.values()))) or None
