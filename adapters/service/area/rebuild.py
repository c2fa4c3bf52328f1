"""Derives one component's history and state anew from the log, beside the ones in use.

The records go through the engine in their order of arrival, as they did the first time, but without the voided
ones and with the corrections. So the result is that of a twin which never had the slip.
"""

import time
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby

import msgspec
import numpy as np
from msgspec import Struct
from sqlalchemy import Connection, select, update

from crackwatch.adapters.storage.record import event_log, ordered_events, staging
from crackwatch.adapters.storage.record.event_log import Record
from crackwatch.adapters.storage.record.stored_history import StoredHistory
from crackwatch.adapters.storage.schema import components, events, rebuilds, standings
from crackwatch.monitor.alarm_kinds import LOAD_SILENT, SILENCES, SILENT
from crackwatch.monitor.engine.component import Component
from crackwatch.monitor.engine.outcome import Outcome
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event, Logged
from crackwatch.monitor.parts.fingerprints import fingerprint
from crackwatch.monitor.pipeline import Pipeline
from crackwatch.monitor.settings import Part, Settings

_LISTED_AT_ONCE = 20_000
_PIECE_S = 0.02
"""A piece of the replay grows or shrinks until it takes about this long."""
_SMALLEST_PIECE, _LARGEST_PIECE = 8, 2048


class Progress(Struct):
    """Stored with each piece, so that a rebuild goes on after a kill."""

    fingerprint: str
    state: bytes | None = None
    last_id: int = 0
    dated: int = 0
    """How many of the dated records are done."""
    done: int = 0
    judged: bool = True
    """False if records of format 0001 were among them. Those are replayed as they stood, with no alarms."""
    raised: dict[str, str] = {}
    """The text with which each kind of alarm was last raised."""


class _Queue:
    """Records by their ids, fetched when they are needed."""

    def __init__(self, connection: Connection, ids: list[int]) -> None:
        self._connection, self.ids = connection, deque(ids)
        self._fetched: deque[Record] = deque()

    def __len__(self) -> int:
        return len(self.ids) + len(self._fetched)

    def first(self, ahead: int) -> Record | None:
        if not self._fetched and self.ids:
            self._fetched += event_log.records(
                self._connection, [self.ids.popleft() for _ in range(min(ahead, len(self.ids)))]
            )
        return self._fetched[0] if self._fetched else None

    def pop(self) -> Record:
        return self._fetched.popleft()


class Rebuild:
    """`history` is the key of the rows in use. The stored fleet adds to `arrivals` each id that it logs meanwhile."""

    def __init__(
        self, connection: Connection, settings: Settings, name: str, part: Part, history: int, arrivals: list[int]
    ) -> None:
        self._connection, self.name, self.part = connection, name, part
        self._history, self._arrivals = history, arrivals
        self._row = rebuilds.c.component == name
        saved = connection.scalar(select(rebuilds.c.progress).where(self._row))
        self._progress = msgspec.msgpack.decode(saved, type=Progress) if saved else Progress("")
        if self._progress.fingerprint != fingerprint(part):
            self._progress = Progress(fingerprint(part))
        c = components.c
        self._thinned = connection.scalar(select(c.thinned).where(c.name == name, c.compacted.is_(None))) or 0
        alone = replace(settings, components={}, templates={}, patterns=())
        self._pipeline = Pipeline(alone, StoredHistory(connection, {name: -history}))
        self.fleet = self._pipeline.fleet
        self.fleet.add(name, part, self._progress.state)
        self.rejected: list[tuple[Event, str]] = []
        self.faults: list[tuple[Event, Exception]] = []
        self.left = 0

    def pieces(self) -> Iterator[bool]:
        """Does a short piece of work for each value. True: it has caught up, until more arrives."""
        while self._progress.state is None and ordered_events.delete_some(self._connection, -self._history):
            yield False
        yield from self._list()
        size = 64
        while True:
            began = time.monotonic()
            self._arrived.ids += (i for i in self._arrivals if i > self._listed)
            self._arrivals.clear()
            if piece := self._take(size):
                self._replay(piece)
            took = time.monotonic() - began
            size = min(size * 2, _LARGEST_PIECE) if took < _PIECE_S else max(size * 2 // 3, _SMALLEST_PIECE)
            yield not self.left

    def _list(self) -> Iterator[bool]:
        """Finds the component's records. A late event may move others onward meanwhile, but hides none from this."""
        e, s = events.c, standings.c
        pages: list[np.ndarray] = []
        listed = select(e.record, e.position).where(e.component == self._history).order_by(e.position)
        first = 0
        while True:
            page = self._connection.execute(listed.where(e.position >= first).limit(_LISTED_AT_ONCE)).all()
            pages.append(np.array([row[0] for row in page], np.int64))
            if len(page) < _LISTED_AT_ONCE:
                break
            first = page[-1].position + 1
            yield False
        self._placed = np.sort(np.concatenate(pages))
        apart, others, dated, after = [], [], [], 0
        while True:
            query = select(s.record, s.dated, s.voided).where(
                s.component == self.name, s.record > after, staging.IS_FINISHED
            )
            rows = self._connection.execute(query.order_by(s.record).limit(_LISTED_AT_ONCE)).all()
            apart += [record for record, at, voided in rows if voided or at is not None]
            others += [record for record, at, voided in rows if not voided and at is None]
            dated += [(at, record) for record, at, voided in rows if not voided and at is not None]
            if len(rows) < _LISTED_AT_ONCE:
                break
            after = rows[-1].record
            yield False
        ids = np.sort(np.concatenate([self._placed, np.array(others + self._arrivals, np.int64)]), kind="stable")
        ids = ids[(np.diff(ids, prepend=0) > 0) & (ids > self._progress.last_id) & ~np.isin(ids, apart)]
        self._listed = int(ids.max(initial=self._progress.last_id))
        self._arrived = _Queue(self._connection, ids.tolist())
        self._dated = _Queue(self._connection, [record for _, record in sorted(dated)][self._progress.dated :])

    def _take(self, size: int) -> list[Record]:
        """A record that a person has dated goes in at that date: at its arrival it might lie a million events back."""
        piece, progress = [], self._progress
        for _ in range(size):
            arrived, dated = self._arrived.first(size), self._dated.first(size)
            clock = arrived and (min(arrived.time, arrived.received or arrived.time), arrived.id)
            if dated and (not clock or (dated.dated or 0.0, dated.id) < clock):
                piece.append(self._dated.pop())
                progress.dated += 1
            elif arrived:
                piece.append(self._arrived.pop())
                progress.last_id = arrived.id
            else:
                break
        self.left = len(self._arrived) + len(self._dated)
        return piece

    def _replay(self, piece: list[Record]) -> None:
        progress = self._progress
        for as_stored, group in groupby(piece, lambda r: r.received is None and r.dated is None):
            run = list(group)
            taken = self._events(run, as_stored)
            outcome = self._pipeline.apply_in_order(self.name, taken) if as_stored else self._pipeline.apply(taken)
            ordered_events.write(self._connection, outcome, {self.name: -self._history}, 0.0, self._thinned)
            progress.judged &= not as_stored
            progress.raised |= {change.kind: change.message for change in outcome.changes if change.active}
            self.rejected += outcome.rejected
            self.faults += outcome.faults[:1]
            if not as_stored and len(outcome.accepted) < len(run):
                set_aside(self._connection, run, outcome, self._placed)
        progress.state, progress.done = self.fleet.packed(self.name), progress.done + len(piece)
        values = {
            "progress": msgspec.msgpack.encode(progress),
            "done": progress.done,
            "total": progress.done + self.left,
        }
        self._connection.execute(update(rebuilds).where(self._row).values(**values))

    def _events(self, run: list[Record], as_stored: bool) -> list[Event]:
        taken = [record.event() for record in run]
        for i, e in enumerate(taken):
            if e.kind == ev.CONFIRM:  # it has the time of the event before it, which may be gone
                before = taken[i - 1].time if i else self.fleet.components[self.name].cursor.time
                taken[i] = ev.adjusted(e, time=before if as_stored else 0.0)
        return taken

    def handover(
        self, live: Component | None, since: Mapping[int, float], corrects: bool, now: float
    ) -> dict[str, str]:
        """Makes the state ready for the live fleet. Returns a text for each kind of alarm that may have to be raised.

        `since` has the bit of each active alarm, and when it was raised. After a correction, the alarms are the twin's.
        Otherwise an active one stays until it would clear anyway.
        """
        twin = self.fleet.components[self.name]
        watch, active = twin.watch, sum(since) if live else _still_active(twin, since)
        start = active
        if live:  # a reading that is voided was still heard
            watch.heard, watch.load_heard, watch.awaited = live.watch.heard, live.watch.load_heard, live.watch.awaited
        if corrects:
            start = watch.alarms & ~SILENCES | active & (SILENCES if self._progress.judged else -1)
        watch.alarms = 0
        texts = self._progress.raised | {c.kind: c.message for c in self.fleet.reassess([self.name], now).changes}
        watch.alarms = start
        return texts


def _still_active(twin: Component, since: Mapping[int, float]) -> int:
    """For a part whose old `Watch` is lost: the alarms, less the silences that a waiting message has ended."""
    watch, active = twin.watch, sum(since)
    if active & SILENT and watch.heard is None:  # it was raised for a part that had never been heard
        if twin.cursor.received is None:
            watch.heard, watch.awaited = 0.0, True
        else:
            active &= ~SILENT
    for bit, heard in ((SILENT, watch.heard), (LOAD_SILENT, watch.load_heard)):
        if heard and bit in since and heard > since[bit]:
            active &= ~bit
    return active


def set_aside(
    connection: Connection, offered: list[Record], outcome: Outcome, placed: np.ndarray | None = None
) -> None:
    """Keeps track of the records that the engine did not take. `placed` are the sorted ids of the last history.

    A sender's repeat that was never in a history is voided, or it would come forward when the first one is.
    What a person has entered is not: its twin may be one that was voided, in a history that waits for its rebuild.
    """
    taken = {e.origin.id for e in outcome.accepted if type(e.origin) is Logged}
    refused = {e.origin.id for e, _ in outcome.rejected if type(e.origin) is Logged}
    left = [record for record in offered if record.id not in taken]
    event_log.set_standing(connection, left)

    def was_placed(record: Record) -> bool:
        return placed is not None and record.id in placed[(at := placed.searchsorted(record.id)) : at + 1]

    repeats = (r for r in left if r.source == event_log.MQTT and r.id not in refused and not was_placed(r))
    event_log.set_standing(connection, repeats, voided=event_log.AS_REPEAT)
