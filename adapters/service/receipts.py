"""Receipts: the packet id and checksum of the newest stored messages. The caller holds the transaction.

A broker resends what was stored but not yet acknowledged. Its receipt shows that, even for a message that has
no time, count or number to tell it from the next. Brokers number their packets in three ways:

- Mosquitto counts on, and resends under the same id.
- HiveMQ reuses an id as soon as it is free. So a receipt is *settled* once the broker surely has our
  acknowledgement, and then it stands for no later message.
- RabbitMQ starts from 1 on each connection, also for what it resends. So there, resent messages are matched
  with the unsettled receipts by their content and order.
"""

from bisect import bisect_left
from collections import defaultdict, deque

import numpy as np
from sqlalchemy import Connection, delete, insert, select

from crackwatch.adapters.mqtt import connection as mqtt
from crackwatch.adapters.storage.running.intake import read_note, write_note
from crackwatch.adapters.storage.schema import receipts

_KEPT = 50_000
"""Below the 65,535 packet ids, so that a broker that counts on has not yet come round to a kept one."""
_ID = 0xFFFF


class Receipts:
    def __init__(self, connection: Connection, area: str) -> None:
        self._connection, self._area = connection, area
        rows = connection.execute(select(receipts).where(receipts.c.area == area).order_by(receipts.c.upto)).all()
        self._keys: list[int] = np.frombuffer(b"".join(row[2] for row in rows), "<u8")[-_KEPT:].tolist()
        self._saved = rows[-1].upto if rows else 0
        self._start = self._saved - len(self._keys)
        """Receipts are numbered from 0, and this is the number of the first that is kept."""
        settled = read_note(connection, area, "settled")
        self._settled = self._noted = self._saved if settled is None else min(settled, self._saved)
        self._has_note, self._pressing = settled is not None, 0
        self._via: mqtt.Connection | None = None
        self._waiting: deque[tuple[int, int]] = deque()
        """The serial on `_via` and the receipt's number, of each message whose acknowledgement is not yet proved."""
        self._earlier: dict[int, list[int]] | None = None
        self._next = self._before = 0
        self._by_content = False

    @property
    def _end(self) -> int:
        return self._start + len(self._keys)

    def _index(self, m: mqtt.Message) -> dict[int, list[int]]:
        """The receipts that a resent message may match, with their numbers."""
        kept = self._keys[: max(self._before - self._start, 0)]
        ids = [key & _ID for key in kept[-1000:]]
        restarted = m.connection.first_id == 1
        self._by_content = restarted and m.serial <= m.connection.redelivered
        # A broker that counts on may have crashed, and have forgotten acknowledgements that it had.
        first = self._start if not restarted and len(set(ids)) == len(ids) else max(self._settled, self._start)
        found = defaultdict(list)
        for number, key in enumerate(kept[first - self._start :], first):
            found[key >> 16 if self._by_content else key].append(number)
        return found

    def _match(self, m: mqtt.Message, key: int) -> int | None:
        if self._earlier is None or (self._by_content and m.serial > m.connection.redelivered):
            self._earlier = self._index(m)
        numbers = self._earlier.get(key >> 16 if self._by_content else key, [])
        if not self._by_content:
            return numbers.pop() if numbers else None
        if (at := bisect_left(numbers, self._next)) == len(numbers):
            return None
        self._next = numbers[at] + 1
        return numbers[at]

    def is_repeat(self, m: mqtt.Message) -> bool:
        if m.connection is not self._via:
            self._collect(ask=False)
            self._via, self._waiting = m.connection, deque()
            self._earlier, self._next, self._before = None, 0, self._end
        key = m.receipt()
        number = self._match(m, key) if m.resent else None
        self._waiting.append((m.serial, self._end if number is None else number))
        if number is None:
            self._keys.append(key)
        return number is not None

    def press(self) -> None:
        """Only its receipt tells the newest message from the next, so it should be settled at once."""
        self._pressing = self._end

    def _collect(self, ask: bool) -> None:
        proved = self._via.proved(ask) if self._via else 0
        while self._waiting and self._waiting[0][0] <= proved:
            self._settled = max(self._settled, self._waiting.popleft()[1] + 1)

    def needs_saving(self, at_leisure: bool = False) -> bool:
        """Asks the broker for proof, and tells whether any has come that should be stored now."""
        self._collect(ask=at_leisure or self._pressing > self._settled)
        return self._settled > self._noted and (at_leisure or self._pressing > self._noted)

    def forget(self) -> None:
        """The broker has lost the session, and resends nothing of it. What came since may yet be resent."""
        current = self._via is not None and not self._via.had_session and not self._via.lost.is_set()
        first = max(self._before if current else self._end, self._start)
        self._keys, self._start = self._keys[first - self._start :], first
        self._settled, self._saved = max(self._settled, first), first
        self._connection.execute(delete(receipts).where(receipts.c.area == self._area))
        self.save(even_empty=True)

    def save(self, even_empty: bool = False) -> None:
        self._collect(ask=False)
        if self._end > self._saved or even_empty:
            keys = np.array(self._keys[self._saved - self._start :], "<u8").tobytes()
            self._connection.execute(insert(receipts), {"area": self._area, "upto": self._end, "keys": keys})
            self._saved = self._end
        if self._settled > self._noted or not self._has_note:
            write_note(self._connection, self._area, "settled", self._settled)
            self._noted, self._has_note = self._settled, True
        if (spare := len(self._keys) - _KEPT) > _KEPT // 10:
            self._keys, self._start = self._keys[spare:], self._start + spare
            self._connection.execute(
                delete(receipts).where(receipts.c.area == self._area, receipts.c.upto < self._start)
            )
