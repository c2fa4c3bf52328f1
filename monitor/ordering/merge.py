"""Puts each event where it belongs in its component's history, and drops repeats.

Invariant: events that can be told apart and ordered, by `time`, `cycles` or `seq`, give the same
history in whatever order, and however often, they arrive. The usual event follows the last one,
which a small cursor shows; only the others need the stored history.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events.events import (
    CRACK,
    FAILURE,
    LOAD,
    MARKS,
    REPAIR,
    UNNUMBERED,
    Event,
    Logged,
    adjusted,
    content,
)
from crackwatch.monitor.ordering import counters, repeats
from crackwatch.monitor.ordering.bisection import Key, RisingEnd
from crackwatch.monitor.ordering.counters import Counter
from crackwatch.monitor.ordering.cursor import Cursor, declares_load, follows, with_sound_time

CHECKPOINT_EVERY = 64
"""Events. A late event replays at most this many more than it must."""
MAX_REWIND = 100_000
"""How many stored events a late one may lie behind."""
_SKEW_S = 300.0
_RESTART_AFTER_S = 600.0
"""`seq` 0 or 1 that repeats a message older than this is a gateway that has started again."""
_LOOKED_AT = 32
_SEARCHED_FOR_EACH = 200
"""The events that may be looked at, on average, to place one."""
_CYCLES: Key = attrgetter("cycles")
_SAME_INSTANT = 256
"""How many events with one time are searched for a repeat."""


class Tail(NamedTuple):
    """The end of a history: a checkpoint (None at the very start), and the events after it."""

    checkpoint: bytes | None
    events: list[Event]


class History:
    """What a driver keeps of earlier events. This one keeps nothing."""

    amended: Mapping[str, float] = {}
    """For each part with voided or corrected records, the newest one's time."""

    def tail(self, name: str, position: int) -> Tail:
        """From a position or before it, as far back as is kept."""
        return Tail(None, [])

    def check(self, e: Event) -> None:
        """Refuses a repeat of a record that was voided or corrected, which must not come back."""


def _goes_after(stored: Event, e: Event) -> bool:
    """Among events of one instant."""
    if stored.cycles is not None and e.cycles is not None and stored.cycles != e.cycles:
        return stored.cycles > e.cycles
    if stored.kind == e.kind:
        if stored.seq is None or e.seq is None:
            return False
        return 0 < (stored.seq - e.seq) % counters.round_size(Counter(), max(stored.seq, e.seq), 0) < 128
    return e.kind < stored.kind < REPAIR or (e.kind, stored.kind) == (FAILURE, REPAIR)


def _is_by_person(e: Event) -> bool:
    return type(e.origin) is Logged and e.origin.by_person


def _seq_of(kind: int) -> Key:
    return lambda e: e.seq if e.kind == kind else None


class _Short(Exception):
    """The place lies before the part of the history that is at hand."""


class Merge(Struct, gc=False):
    """One component's new events, merged into as much of its history as they need."""

    name: str
    cursor: Cursor
    history: History
    counter_bits: int
    start: int
    stored: int
    """The position of `events[0]`, and how many events the stored history has. At first both are the cursor's size."""
    events: list[Event]
    checkpoint: bytes | None = None
    rewound: bool = False
    _rising: dict[int | None, RisingEnd] | None = None
    """By `cycles` under None, and by `seq` under each kind of event."""
    _offered: int = 0
    _searched: int = 0

    def add(self, e: Event) -> Event | None:
        """Returns the event as it was placed, or None for a repeat."""
        if e.kind not in MARKS:
            return self._place(e)
        earlier = self.cursor.submissions or []
        if earlier and (e.id or not _is_by_person(e)) and repeats.is_retry(earlier, e):
            return None
        if placed := self._place(e):
            self.cursor.submissions = repeats.with_new(earlier, e) or None
        return placed

    def _place(self, e: Event) -> Event | None:
        if self._rising is None and self.cursor.is_plainly_next(e):
            self.cursor.advance(e, self.counter_bits)
            self.events.append(e)
            return e
        if e.cycles in counters.FAILED_READS:
            e = self._without_failed_read(e)
        if e.cycles is not None and e.cycles < 0:
            self._check_signed(e.cycles)
        if self.cursor.misdated and self.cursor.was_misdated(e):
            return None
        e = with_sound_time(e, self.cursor)
        index = len(self.events)
        if not follows(e, self.cursor) or self.cursor.is_straggler(e, self.counter_bits):
            if (found := self._locate(e)) is None:
                return None
            index = found
        if index == len(self.events):
            self.cursor.advance(e, self.counter_bits)
        else:
            if not e.timed:
                e = adjusted(e, time=self.events[index].time)
            self.cursor.note_late(e)
            self.rewound |= self.start + index < self.stored
        self.events.insert(index, e)
        for rising in self._rising.values() if self._rising else ():
            rising.inserted(index)
        return e

    def _without_failed_read(self, e: Event) -> Event:
        """A running counter loses nothing by this: if the value is true, the next one shows it."""
        c, stride = self.cursor, self.cursor.machine.stride
        if e.cycles is None or c.counter is None or not stride or abs(e.cycles - c.counter) <= 10 * stride:
            return e
        if e.kind == LOAD:
            raise InputError(f"cycles is {e.cycles:.0f}: all ones, and far from {c.counter:.0f}, so a failed read")
        return adjusted(e, cycles=None)

    def _check_signed(self, value: float) -> None:
        last = self.cursor.counter
        if not self.counter_bits and (last is None or (last >= 0 and not self._wraps(value))):
            raise InputError(f"cycles is {value:g}, but cannot be negative; for a signed counter set counter_bits")

    def _wraps(self, value: float) -> bool:
        return counters.wrapped(self.cursor.machine, value, self.counter_bits, -math.inf) > 0

    def _locate(self, e: Event) -> int | None:
        self._offered += 1
        while True:
            try:
                if e.timed:
                    return self._by_time(e)
                return self._by_seq(e) if e.seq is not None else self._by_cycles(e)
            except _Short:
                if self._reach_back():
                    continue
                if not e.timed and self._is_low(e):
                    return len(self.events)
                raise InputError("the event is too late: it lies before the history that can be replayed") from None

    def _reach_back(self) -> bool:
        loaded = self.stored - self.start
        if loaded >= MAX_REWIND:
            return False
        tail = self.history.tail(self.name, max(self.stored - min(max(8 * loaded, 4), MAX_REWIND), 0))
        older = len(tail.events) - loaded
        if older <= 0:
            return False
        self.events[:0] = tail.events[:older]
        self.start, self.checkpoint = self.start - older, tail.checkpoint
        return True

    def _ran_out(self) -> None:
        if self.start:
            raise _Short

    def _near(self, value: float, kind: int | None = None) -> int:
        """Where to start looking back for a count, or for the `seq` of a kind: a little past its place."""
        if len(self.events) <= _LOOKED_AT:
            return len(self.events)
        self._spend(0)
        self._rising = self._rising or {}
        if kind not in self._rising:
            self._rising[kind] = RisingEnd(self.events, _CYCLES if kind is None else _seq_of(kind))
        return min(self._rising[kind].next_above(value) + _LOOKED_AT, len(self.events))

    def _back_from(self, end: int) -> Iterator[int]:
        for i in range(end - 1, -1, -1):
            if not i % _LOOKED_AT:
                self._spend(_LOOKED_AT)
            yield i

    def _spend(self, looks: int) -> None:
        """No batch may hold up the engine, however it is jumbled."""
        self._searched += looks
        spent = self._searched + sum(rising.read for rising in (self._rising or {}).values())
        if spent > _SEARCHED_FOR_EACH * (len(self.events) + self._offered + 1000):
            raise InputError("the events are too far out of order to be placed by their counts; send a time")

    def _by_time(self, e: Event) -> int | None:
        events, said = self.events, content(e)
        index = end = bisect_right(events, e.time, key=attrgetter("time"))
        for i in range(end - 1, max(end - _SAME_INSTANT, 0) - 2, -1):
            if i < 0:
                self._ran_out()
            if i < 0 or events[i].time != e.time:
                break
            if content(events[i]) == said:
                return None
            if index == i + 1 and _goes_after(events[i], e):
                index = i
        if e.seq not in (None, UNNUMBERED) and e.seq == self.cursor.seq(e.kind) and end == len(events):
            return None if any(content(stored) == said for stored in events[-8:]) else index
        return self._past_false_times(e, index)

    def _past_false_times(self, e: Event, index: int) -> int:
        """Events that claim to be later, but whose counts or the calendar say otherwise, go first."""
        events = self.events
        if index == len(events) or len(events) - index > _SAME_INSTANT:
            return index
        future = math.inf if e.received is None or e.time > e.received + _SKEW_S else e.received + _SKEW_S
        floor = next((x.cycles for x in reversed(events[max(index - 8, 0) : index]) if x.cycles is not None), -math.inf)
        while index < len(events) and events[index].time > e.time:
            stored = events[index]
            if stored.cycles is None or e.cycles is None:
                false = stored.time > future
            else:
                false = (stored.time > future or not stored.timed) and floor <= stored.cycles < e.cycles
            if not false:
                break
            self.cursor.note_misdated(stored)
            events[index] = adjusted(stored, timed=False, time=events[index - 1].time if index else e.time)
            self.rewound |= self.start + index < self.stored
            index += 1
        return index

    def _by_seq(self, e: Event) -> int | None:
        events, numbering, key = self.events, self.cursor.numbering(e.kind), _seq_of(e.kind)
        assert e.seq is not None and numbering is not None
        last = numbering.value
        if counters.is_straggler(numbering, e.seq, e.time, 0):
            return self._in_last_round(e, key, last)
        if not 0 <= last - e.seq <= counters.MAX_GAP or counters.wrapped(numbering, e.seq, 0, -math.inf):
            return len(events)
        # After lost messages it may be of the next round. It is, unless this round has a place for it or its twin.
        may_be_ahead = counters.wrapped(numbering, e.seq, 0, e.time) > 0
        index, above = len(events), last + 1
        for i in self._back_from(self._near(e.seq, e.kind)):
            if (seq := key(stored := events[i])) is None:
                continue
            if seq < e.seq or seq >= above:
                return len(events) if may_be_ahead and seq >= above else index
            if seq == e.seq:
                restart = e.seq <= 1 and e.seq != last and e.time - stored.time > _RESTART_AFTER_S
                is_twin = content(stored) == content(e) and not (may_be_ahead and self._is_usual(e))
                return None if is_twin and not restart else len(events)
            index, above = i, seq
        self._ran_out()
        return index if above - e.seq <= 1000 and not may_be_ahead else len(events)

    def _is_usual(self, e: Event) -> bool:
        """Whether the newest messages say the same too, so that its content does not show it to be a repeat."""
        said = content(replace(e, seq=None))
        return any(content(replace(other, seq=None)) == said for other in self.events[-_LOOKED_AT:])

    def _is_low(self, e: Event) -> bool:
        """So far below its stream's count that the counter may have been reset."""
        c = self.cursor
        last = c.load_counter if e.kind == LOAD else c.counter
        return e.cycles is not None and last is not None and e.cycles < min(last, c.counter or 0.0) / 2

    def _content_of_a_repeat(self, e: Event) -> tuple[Any, ...] | None:
        """None for an inspection or a repair that `repeats` has found to be new, unless its count is an old one."""
        is_present = e.received is not None and e.cycles in (None, self.cursor.counter)
        return None if e.kind in MARKS and (is_present or _is_by_person(e)) else content(e)

    def _by_cycles(self, e: Event) -> int | None:
        events, said = self.events, self._content_of_a_repeat(e)
        if not events:
            self._ran_out()
        if self.cursor.is_from_last_round(e):
            return self._in_last_round(e, _CYCLES, self.cursor.machine.top / 2)
        if self.cursor.is_straggler(e, self.counter_bits):
            return self._in_last_round(e, _CYCLES, self.cursor.machine.value)
        if e.cycles is None or self.cursor.counter is None or e.cycles > self.cursor.counter:
            return None if events and content(events[-1]) == said else len(events)
        if e.cycles < self.cursor.counter and self._wraps(e.cycles):
            return len(events)
        index, above, then, same_count = len(events), math.inf, None, 0
        for i in self._back_from(self._near(e.cycles)):
            stored = events[i]
            if stored.cycles == e.cycles and content(stored) == said:
                return self._repeat_or_reset(e)
            if stored.kind == REPAIR or (stored.cycles is not None and stored.cycles > above):
                break
            if stored.cycles is None:
                continue
            same_count += stored.cycles == e.cycles
            if stored.cycles < e.cycles or same_count > 8:
                break
            if stored.kind == CRACK:
                then = stored.crack_mm
            if stored.cycles == e.cycles and stored.kind == e.kind == LOAD:
                # A new load at a count that has been reported is for the cycles to come.
                index = len(events) if e.cycles == self.cursor.counter else index
                break
            if index < len(events) or stored.cycles > e.cycles or declares_load(e):
                index = i if stored.cycles > e.cycles or e.kind < stored.kind else index
            above = stored.cycles
        else:
            self._ran_out()
        if not self._is_low(e):
            return index
        now = self.cursor.reading
        if e.kind == CRACK and e.crack_mm is not None and then is not None and now is not None:
            return len(events) if abs(e.crack_mm - now) < abs(e.crack_mm - then) else index
        lags_the_load = e.kind == CRACK and self.cursor.load_counter == self.cursor.counter
        return index if lags_the_load and index < len(events) and events[index].kind != REPAIR else len(events)

    def _in_last_round(self, e: Event, key: Key, above: float) -> int | None:
        """Looking back, that round begins with the first count that is `above` this."""
        events, own = self.events, key(e)
        assert own is not None
        index, reached = len(events), False
        for i in self._back_from(len(events)):
            if (count := key(events[i])) is None:
                continue
            if count == own and content(events[i]) == self._content_of_a_repeat(e):
                return None
            reached |= count > above
            if reached and (count, events[i].kind) <= (own, e.kind):
                return index
            index = i
        self._ran_out()
        return index

    def _repeat_or_reset(self, e: Event) -> int | None:
        """A low count that matches a stored message is a redelivery or a reset.

        Drop it but remember it: if the next one is higher, it was a reset. The counter is cumulative, so no cycles
        are lost. One that is read from the log has already proved to be a reset.
        """
        c = self.cursor
        if e.kind != LOAD or not self._is_low(e):
            c.repeat = None
        elif type(e.origin) is Logged or (c.repeat is not None and e.cycles is not None and e.cycles > c.repeat):
            c.repeat = None
            return len(self.events)
        else:
            c.repeat = e.cycles
        return None
