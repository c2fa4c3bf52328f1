"""How an imported inspection stands to the part's other inspections, in words for the preview."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import groupby, pairwise

from sqlalchemy import Connection

from crackwatch.adapters.phrases import day, record_in_words
from crackwatch.adapters.storage.record import event_log
from crackwatch.estimators.inspection.hypotheses import MATTERS
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.times import iso

_SIZES = ("crack_mm", "length_mm")


def stored_beside(db: Connection, new: Sequence[Event]) -> list[event_log.Record]:
    """The inspections and repairs that stand, of the parts that get a new inspection."""
    names = {e.component for e in new if e.kind == ev.INSPECTION}
    return [record for record in event_log.of_parts(db, names, ev.MARKS) if not record.voided]


def _both_sizes(one: Event, other: Event) -> Iterator[tuple[float, float]]:
    return ((a, b) for key in _SIZES if (a := getattr(one, key)) and (b := getattr(other, key)))


def _differ(one: Event, other: Event) -> bool:
    """A depth beside a length is no clash."""
    if not all(e.crack_mm or e.length_mm for e in (one, other)):
        return any(getattr(one, key) != getattr(other, key) for key in (*_SIZES, "detectable_mm"))
    return any(a != b for a, b in _both_sizes(one, other))


def at_one_time(new: Sequence[Event], stored: Sequence[event_log.Record]) -> dict[int, str]:
    """Causes, by index in `new`: a stored inspection has the same time and another size, as after mending a sheet."""
    held: dict[tuple[str, float], list[tuple[int, Event]]] = {}
    for record in stored:
        if (old := record.event()).kind == ev.INSPECTION:
            held.setdefault((old.component, old.time), []).append((record.id, old))
    causes = {}
    for i, e in enumerate(new):
        others = held.get((e.component, e.time), ()) if e.kind == ev.INSPECTION else ()
        if said := [
            f"Record {n} has the same time and another size ({record_in_words(old)}), and both will count. "
            f"If this row replaces it, void that record (`crackwatch void {n} --reason TEXT`), "
            f"or correct it (`crackwatch correct {n}`) instead of importing."
            for n, old in others
            if _differ(e, old)
        ]:
            causes[i] = " ".join(said)
    return causes


def beside_repair(new: Sequence[Event], stored: Sequence[event_log.Record]) -> dict[int, str]:
    """Causes, by index in `new`: a crack has the time of a repair that came before it, so their order is open."""
    taken = {(e.component, e.time): "after" for record in stored if (e := record.event()).kind == ev.REPAIR}
    causes = {}
    for i, e in enumerate(new):
        if e.kind == ev.REPAIR:
            taken.setdefault((e.component, e.time), "before")
        elif e.kind == ev.INSPECTION and not e.found_nothing and (order := taken.get((e.component, e.time))):
            causes[i] = f"A repair has the same time. The crack counts as found {order} it; if not, give both an hour."
    return causes


def shrinking(new: Sequence[Event], stored: Sequence[event_log.Record], zone: tzinfo) -> dict[int, str]:
    """Advice, by index in `new`, for both ends of a step at which a crack gets clearly smaller with no repair."""
    rows: list[tuple[int | None, Event]] = [(i, e) for i, e in enumerate(new) if e.kind in ev.MARKS]
    rows += [(None, record.event()) for record in stored]
    rows.sort(key=lambda row: (row[1].component, row[1].time, row[1].kind))
    advice: dict[int, str] = {}
    for _, of_part in groupby(rows, lambda row: row[1].component):
        for (i, older), (j, later) in pairwise(of_part):
            if older.kind == later.kind == ev.INSPECTION and older.time < later.time:
                for a, b in _both_sizes(older, later):
                    if a - b > MATTERS * a:
                        text = (
                            f"Check the dates as well as the sizes: {a:g} mm on {day(iso(older.time), zone)} "
                            f"comes before {b:g} mm on {day(iso(later.time), zone)}."
                        )
                        advice |= {at: text for at in (i, j) if at is not None}
    return advice
