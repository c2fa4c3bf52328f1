"""The end of a component's history, and the quick test of whether an event comes next."""

import hashlib
import math
import struct

from msgspec import Struct, field

from crackwatch.monitor.events.events import CRACK, INSPECTION, LOAD, MARKS, STRESS, UNNUMBERED, Event, adjusted, pack
from crackwatch.monitor.ordering import counters
from crackwatch.monitor.ordering.counters import EARLIEST, FAILED_READS, UNSET_S, Counter
from crackwatch.monitor.ordering.repeats import Submission
from crackwatch.monitor.times import DAY_S

MISDATED = "a message has an impossible time, so it stands where it arrived. Check the sender's clock"
_WILD_S = 3653 * DAY_S
"""In a file, a count of cycles that is dated so far from the row before has a wrong clock."""
_AHEAD_S = 7 * DAY_S
_KEY_BYTES = 8
_MISDATED_KEPT = 256


def _key(e: Event) -> bytes:
    return hashlib.blake2b(struct.pack("<Bd", e.kind, e.time) + pack(e), digest_size=_KEY_BYTES).digest()


class Cursor(Struct, array_like=True, gc=False):
    """What is needed of a history's end to see that an event comes next."""

    size: int = 0
    time: float = 0.0
    kind: int = -1
    received: float | None = None
    counter: float | None = None
    """The last event's count."""
    load_counter: float | None = None
    load_seq: Counter | None = None
    stress_seq: Counter | None = None
    read_at: float | None = None
    reading: float | None = None
    repeat: float | None = None
    """A low counter value that was dropped as a repeat, and may have been a reset."""
    loads_declare: bool = False
    """Whether load messages have given a load along with their count."""
    machine: Counter = field(default_factory=Counter)
    misdated: bytes = b""
    """Keys of the newest events whose time lay in the future. No search finds them, as they stand elsewhere."""
    submissions: list[Submission] | None = None

    def was_misdated(self, e: Event) -> bool:
        return e.timed and _key(e) in self.misdated

    def note_misdated(self, e: Event) -> None:
        # Under a clock that stands still, equal increments with no number would all pass for one.
        if e.timed and (e.seq is not None or (e.count is None and e.counts is None and e.samples is None)):
            self.misdated = (self.misdated + _key(e))[-_KEY_BYTES * _MISDATED_KEPT :]

    def numbering(self, kind: int) -> Counter | None:
        return self.stress_seq if kind == STRESS else self.load_seq

    def seq(self, kind: int) -> float | None:
        return numbering.value if (numbering := self.numbering(kind)) else None

    def is_from_last_round(self, e: Event) -> bool:
        """Whether one stream has shown the counter to start again, and this is the other, lagging behind."""
        return e.cycles is not None and counters.is_from_last_round(self.machine, e.cycles, e.kind == LOAD)

    def is_straggler(self, e: Event, counter_bits: int) -> bool:
        timeless = e.cycles is not None and not e.timed and e.kind in (LOAD, CRACK)
        return timeless and counters.is_straggler(self.machine, e.cycles or 0.0, e.time, counter_bits)

    def is_plainly_next(self, e: Event) -> bool:
        """True for most events: with a sound time after the last, or else a higher count, and nothing to look into."""
        count, last = e.cycles, self.counter
        if e.seq is not None or self.misdated or (count is not None and (count < 0.0 or count in FAILED_READS)):
            return False
        if e.timed:
            return EARLIEST <= self.time < e.time <= (e.received or self.time) + _AHEAD_S
        rises = count is not None and last is not None and count > last and math.isnan(self.machine.ended_at)
        return rises and e.time >= self.time and e.kind not in MARKS

    def note_late(self, e: Event) -> None:
        """For an event that has its place before the last."""
        self.size += 1
        if e.cycles is not None:
            counters.note_late(self.machine, e.cycles, e.kind == LOAD)
            if e.kind == LOAD:
                self.loads_declare |= declares_load(e)
                if e.cycles <= (self.counter or 0.0):
                    self.load_counter = max(self.load_counter or 0.0, e.cycles)

    def advance(self, e: Event, counter_bits: int) -> None:
        self.size += 1
        self.time, self.kind, self.received = e.time, e.kind, e.received
        if e.cycles is not None:
            if counters.read(self.machine, e.cycles, e.kind, e.time, e.timed, counter_bits):
                self.repeat = None
            if not self.machine.has_leapt:
                self.counter = e.cycles
                if e.kind == LOAD:
                    self.load_counter = e.cycles
            if e.kind == LOAD and not self.loads_declare:
                self.loads_declare = declares_load(e)
        if e.kind == CRACK:
            self.read_at, self.reading = e.cycles, e.crack_mm
        elif e.seq is not None:
            if e.kind == STRESS:
                numbering = self.stress_seq = self.stress_seq or Counter()
            else:
                numbering = self.load_seq = self.load_seq or Counter()
            counters.missing(numbering, float(e.seq), e.time)


def earliest(kind: int) -> float:
    """People keep older records than any sensor has."""
    return UNSET_S if kind in MARKS else EARLIEST


def with_sound_time(e: Event, cursor: Cursor) -> Event:
    """An event with no time, or an impossible one, stands after what has arrived before it."""
    if e.timed:
        if e.received is None:  # a file may count from zero, or lie in the future
            has_only_its_time = e.kind >= INSPECTION or (e.kind == CRACK and e.cycles is None)
            sound = cursor.time < EARLIEST or abs(e.time - cursor.time) < _WILD_S
            sound = sound or (has_only_its_time and e.time >= UNSET_S)
        else:
            sound = earliest(e.kind) <= e.time <= max(e.received, cursor.time) + _AHEAD_S
        if sound:
            return e
        now = e.received or cursor.time
        if e.time > now:
            cursor.note_misdated(e)
        carried = cursor.time + max(now - (cursor.received or now), 0.0) if cursor.size else now
        return adjusted(e, timed=False, time=max(min(carried, now), cursor.time))
    return e if e.time >= cursor.time else adjusted(e, time=cursor.time)


def follows(e: Event, c: Cursor) -> bool:
    """Whether the event surely comes next, and is new."""
    if not c.size:
        return True
    if e.timed and e.time == c.time and e.kind < c.kind and (e.cycles is None or c.read_at is None):
        return False
    if e.seq == UNNUMBERED and (e.time > c.time or not e.timed):
        return True
    if e.seq is not None and (last := c.seq(e.kind)) is not None:
        return e.time >= c.time and (e.seq == last + 1 or (e.timed and e.time > c.time and e.seq != last))
    if e.timed and e.time != c.time:
        return e.time > c.time
    if e.kind in MARKS:
        return False
    if e.cycles is None or c.counter is None:
        return not e.timed or c.kind < e.kind
    if e.cycles != c.counter:
        return e.cycles > c.counter and not c.is_from_last_round(e)
    if e.kind == CRACK:
        return c.read_at != e.cycles or not (e.timed or e.crack_mm == c.reading)
    if e.timed or declares_load(e):
        # Where only the readings have been counting, a load at their count is for the cycles to come.
        behind = math.inf if c.load_counter is None else c.counter - c.load_counter
        return not e.timed and c.size > 2 and behind > (100 if c.loads_declare else 3) * c.machine.stride > 0
    return e.cycles == c.load_counter


def declares_load(e: Event) -> bool:
    return e.stress_range_mpa is not None or e.force_range_kn is not None or e.ratio is not None
