"""Dates in a sheet that look mended since an earlier import, or mistyped, in words for the preview."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from itertools import pairwise

from sqlalchemy import Connection

from crackwatch.adapters.phrases import day
from crackwatch.adapters.storage.record import event_log, holdings
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.times import YEAR_S, iso

_KINDS = (ev.INSPECTION, ev.REPAIR)
"""A sensor often reads the same size twice, so an equal reading says nothing of a mended date."""
_FAR_S = 3 * YEAR_S
"""A shorter gap is a usual interval between inspections."""
_FEW = 0.1
"""A larger share of the dates is an early survey, and no slip."""
_Finding = tuple[str, int, bytes]


def _finding(e: Event) -> _Finding:
    return e.component, e.kind, ev.pack(e)


def _imported(db: Connection, names: Iterable[str]) -> dict[int, list[event_log.Record]]:
    """The inspections and repairs of these parts that stand, by the imports that hold them."""
    found = {record.id: record for record in event_log.entered(db, names, _KINDS) if not record.voided}
    return {batch: [found[i] for i in sorted(ids)] for batch, ids in sorted(holdings.of_records(db, found).items())}


def mended(
    db: Connection, sheet: Sequence[Event], new: Sequence[Event], zone: tzinfo
) -> tuple[dict[int, str], list[str]]:
    """Causes by index in `new`, and notes: a row says what an imported record says, and the sheet lacks that record.

    A later survey may find the same too. So the sheet must also be known as the earlier one: by a row that is
    unchanged, or because all of that import's records for these parts come again.
    """
    rows = {(_finding(e), e.time) for e in sheet if e.kind in _KINDS}
    fresh: dict[_Finding, list[int]] = defaultdict(list)
    for i, e in enumerate(new):
        if e.kind in _KINDS:
            fresh[_finding(e)].append(i)
    causes: dict[int, str] = {}
    notes = []
    for batch, records in _imported(db, {e.component for e in sheet if e.kind in _KINDS} if fresh else ()).items():
        lacking = [r for r in records if not any((_finding(e), e.time) in rows for e in (r.sent(), r.event()))]
        pairs: dict[int, event_log.Record] = {}
        for record in sorted(lacking, key=lambda r: r.event().time):
            alike = (i for e in (record.event(), record.sent()) for i in fresh.get(_finding(e), ()))
            if (at := min((i for i in alike if i not in pairs), key=lambda i: new[i].time, default=None)) is not None:
                pairs[at] = record
        if len(lacking) == len(records) > len(pairs):
            continue
        undo = f"take the earlier import back first (`crackwatch import --undo {batch}`)"
        if len(pairs) == len(records) and all(new[i].found_nothing for i in pairs):
            notes.append(f"import {batch} also found nothing, on other dates. If this sheet mends its dates, {undo}.")
            continue
        for i, record in pairs.items():
            causes[i] = (
                f"Record {record.id} says the same for {day(iso(record.event().time), zone)}, which this sheet lacks, "
                "and both will count. If its date was mended, correct that record "
                f"(`crackwatch correct {record.id} time={iso(new[i].time)} --reason TEXT`) instead of importing, "
                f"or {undo}."
            )
    return causes, notes


def stray_years(new: Sequence[Event], beside: Iterable[Event], zone: tzinfo) -> dict[int, str]:
    """Causes, by index in `new`: a few dates lie years before all the others, which are much closer to each other.

    `beside` are the sheet's other rows and the stored inspections. A year that is too late lies in the future.
    """
    times = sorted(time for _, time in {(e.component, e.time) for some in (new, beside) for e in some})
    gaps = [later - older for older, later in pairwise(times)]
    few = min(max(int(_FEW * len(times)), 1), len(times) - 2)
    for count in range(few, 0, -1):
        if (gap := gaps[count - 1]) > _FAR_S and gap > 2 * max(gaps[count:]):
            first = times[count]
            return {
                i: f"Check the year: {day(iso(e.time), zone)[:4]} is {(first - e.time) / YEAR_S:.0f} years before "
                f"the other dates, which begin on {day(iso(first), zone)}."
                for i, e in enumerate(new)
                if e.time < first
            }
    return {}
