"""Runs new records through a fleet on the side, to see what it would doubt. Nothing is written."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from crackwatch.adapters.commands import live
from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record import ordered_events, queries, register
from crackwatch.adapters.storage.running import tasks
from crackwatch.monitor.engine.fleet import Fleet
from crackwatch.monitor.engine.outcome import Outcome
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.ordering.merge import Tail
from crackwatch.monitor.parts import cautions
from crackwatch.monitor.parts.fingerprints import state_holds
from crackwatch.monitor.settings import Settings
from msgspec.structs import replace
from sqlalchemy import Connection

_DOUBTS = cautions.DISPUTED | cautions.LOAD_DOUBTED | cautions.COUNT_DOUBTED | cautions.PROOF_DOUBTED


class Trial(NamedTuple):
    """Causes, by the index of the event."""

    doubted: dict[int, str]
    rejected: dict[int, str]
    unchecked: list[str]
    """The parts that were left out, because their stored state waits for a rebuild."""


def rehearse(
    connection: Connection, config: Settings, events: Sequence[Event], tell: Callable[[int], None] = lambda _: None
) -> Trial:
    """`tell` hears how many events are done."""
    trial, done, area = Trial({}, {}, []), 0, config.mqtt.prefix
    by_part: dict[str, list[int]] = {}
    for i, e in enumerate(events):
        by_part.setdefault(e.component, []).append(i)
    for names in bulk.chunks(by_part):
        fleet, stored = _fleet(connection, config, names)
        trial.unchecked.extend(name for name in stored if name not in fleet.components and stored[name].area == area)
        chosen = [i for name in names if name in fleet.components for i in by_part[name]]
        chosen.sort(key=lambda i: (events[i].component, events[i].time, events[i].kind))
        outcome = fleet.apply([replace(events[i], origin=str(i)) for i in chosen])
        trial.rejected.update((at, cause) for e, cause in outcome.rejected if (at := _index(e)) is not None)
        trial.doubted.update(_doubted(outcome, stored))
        tell(done := done + len(chosen))
    return trial


def _fleet(connection: Connection, config: Settings, names: Sequence[str]) -> tuple[Fleet, dict[str, queries.Stored]]:
    stored, entries = queries.find_many(connection, names), register.entries(connection, names)

    def tail(name: str, position: int) -> Tail:
        return ordered_events.tail(connection, name, stored[name].history if name in stored else None, position)

    fleet, waiting = (
        Fleet(Settings(), tail, rehearses=True),
        {item.component for item in tasks.pending(connection, set(names))},
    )
    for name in names:
        if known := stored.get(name):
            part = live.tracked_part(config, known)
            if part and state_holds(known.fingerprint, part) and name not in waiting:
                fleet.add(name, part, known.state)
        elif part := register.part_of(config, name, entries.get(name)):
            fleet.add(name, part)
    return fleet, stored


def _index(e: Event) -> int | None:
    while isinstance(e.origin, Event):
        e = e.origin
    return int(e.origin) if isinstance(e.origin, str) else None


def _doubted(outcome: Outcome, stored: dict[str, queries.Stored]) -> dict[int, str]:
    """A doubt that begins at a stored record is laid on the new one before it."""
    said = {(c.component, c.time): c.dispute for c in outcome.changes if c.kind == "record_doubtful" and c.active}
    doubted = {}
    for written in outcome.written:
        flags = records.from_bytes([written.estimates])["warnings"] & _DOUBTS
        if not flags.any():
            continue
        known = stored.get(written.name)
        earlier = int(records.from_bytes([known.estimate])["warnings"][0]) if known else 0
        for at in np.flatnonzero(flags & ~np.append(0, flags[:-1])).tolist():
            e = written.events[at]
            if _index(e) is None and earlier & flags[at]:
                continue
            if (i := next((i for e in written.events[at::-1] if (i := _index(e)) is not None), None)) is None:
                continue
            text = said.get((e.component, e.time)) or cautions.sentences(int(flags[at]))[0]
            doubted[i] = f"{text[0].upper()}{text[1:]}."
    return doubted
