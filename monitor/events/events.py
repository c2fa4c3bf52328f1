"""What can happen to a component."""

from typing import Any, Final, Literal, NamedTuple

import msgspec
from msgspec import Struct

# The numbers are stored. At one instant, events apply in this order.
LOAD: Final = 0
STRESS: Final = 1
CRACK: Final = 2
INSPECTION: Final = 3
REPAIR: Final = 4
TICK: Final = 5
"""Time has passed for a part that has no cycle counter."""
CONFIRM: Final = 6
"""A doubtful reading was followed by silence, and must now be believed."""

PROOF: Final = 7
"""A load that the part bore once. It is stored in the fields of the ranges."""
FAILURE: Final = 8

MARKS: Final = (INSPECTION, REPAIR, PROOF, FAILURE)
"""What people do to a part, or see of it."""
OWN: Final = (TICK, CONFIRM)
"""What no sender sends."""

UNNUMBERED: Final = 1 << 40
"""The `seq` of an event that stands for several numbered ones. It is so far from any other that no gap is seen."""

BYTES_AN_EVENT = 200
"""So much of a signal or a histogram is as much work as a plain event."""
HOWS = ("welded", "replaced", "ground", "drilled")
KIND_NAMES = ("load", "stress", "crack", "inspection", "repair", "tick", "confirm", "proof", "failure")
KINDS = {name: kind for kind, name in enumerate(KIND_NAMES)}
SENT_KINDS = {KIND_NAMES[kind]: kind for kind in (CRACK, LOAD, STRESS, *MARKS)}
"""Those that a sender may name, in a topic or in a row."""
RowKind = Literal["inspection", "repair", "proof", "failure", "crack", "load"]
"""Those that an import may give to rows that name none."""


class Place(NamedTuple):
    """Where a record stands in a file."""

    file: object
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


class Logged(Struct, frozen=True, gc=False):
    """Marks an event that the log already holds."""

    id: int
    altered: bool = False
    """Whether the event now says something else than the log does, apart from its time."""
    by_person: bool = False
    """A command has entered or corrected it, and has asked the log whether it is a repeat."""


class Event(Struct, frozen=True, gc=False):
    """One message, checked and in our units. The fields from `timed` on are stored in this order."""

    component: str
    received: float | None
    """The time of arrival. None in a replay, and in a stored history."""
    kind: int
    time: float
    """Unix time; 0 where there is no clock at all."""
    timed: bool = False
    """Whether the sender gave the time."""
    cycles: float | None = None
    crack_mm: float | None = None
    seq: int | None = None
    count: float | None = None
    stress_range_mpa: float | None = None
    ratio: float | None = None
    sd_mm: float | None = None
    force_range_kn: float | None = None
    detectable_mm: float | None = None
    ranges: bytes | None = None
    """This and the next three are arrays of little-endian doubles."""
    counts: bytes | None = None
    means: bytes | None = None
    samples: bytes | None = None
    note: str | None = None
    by: str | None = None
    """Who inspected or repaired."""
    length_mm: float | None = None
    """Along the surface, tip to tip. `crack_mm` is the depth."""
    temperature_c: float | None = None
    bending_range_mpa: float | None = None
    pressure_range_mpa: float | None = None
    moment_range_knm: float | None = None
    rpm: float | None = None
    run_hours: float | None = None
    """A shaft's running hour meter. With its speed it stands for `cycles`."""
    quantity: str | None = None
    """What `ranges`, `means` and `samples` are: "stress", "bending", "pressure" or "moment". None: the part's usual."""
    id: str | None = None
    """The sender's own, for an inspection or a repair."""
    method: str | None = None
    length_sd_mm: float | None = None
    how: str | None = None
    """Of a repair: one of `HOWS`."""
    removed_mm: float | None = None
    origin: "Place | Logged | Event | None" = None
    """No part of the event: a file and line, its place in the log, or the event as it was sent (see `adjusted`)."""

    def says_more(self) -> bool:
        """Whether it has a quantity beyond the usual ones: a count, a crack with its sd, a stress or a force."""
        return not (
            self.seq is self.ratio is self.detectable_mm is self.ranges is self.samples is None
            and self.length_mm is self.temperature_c is self.rpm is self.run_hours is self.quantity is None
            and self.bending_range_mpa is self.pressure_range_mpa is self.moment_range_knm is None
            and self.method is self.length_sd_mm is self.how is self.removed_mm is None
        )

    @property
    def found_nothing(self) -> bool:
        return self.kind == INSPECTION and self.crack_mm is None and self.length_mm is None


ARRAY_FIELDS = {"ranges": "ranges_mpa", "counts": "counts", "means": "means_mpa", "samples": "samples"}
"""Each array, with its name in a message."""


def content(event: Event) -> tuple[Any, ...]:
    """What the sender said, apart from when."""
    return (event.kind, *msgspec.structs.astuple(event)[5:-1])


def weight(event: Event) -> int:
    """The engine's work for it, where a plain event is 1."""
    return 1 + len(event.samples or event.ranges or b"") // BYTES_AN_EVENT


def adjusted(event: Event, **fields: Any) -> Event:
    """The event as its history takes it, such as with a false time put right. What was sent stays known."""
    origin = event.origin or event
    if type(origin) is Logged and fields.keys() != {"time"}:
        origin = msgspec.structs.replace(origin, altered=True)
    return msgspec.structs.replace(event, origin=origin, **fields)


def pack(event: Event) -> bytes:
    fields = msgspec.structs.astuple(event)
    end = len(fields) - 1
    while fields[end - 1] is None:
        end -= 1
    return msgspec.msgpack.encode(fields[4:end])


def identity(event: Event) -> tuple[int, float | None, bytes]:
    """All that the sender said."""
    return event.kind, event.time if event.timed else None, pack(event)


def unpack(
    component: str, kind: int, time: float, packed: bytes, origin: Logged | None = None, received: float | None = None
) -> Event:
    return Event(component, received, kind, time, *msgspec.msgpack.decode(packed), origin=origin)  # type: ignore[misc]
