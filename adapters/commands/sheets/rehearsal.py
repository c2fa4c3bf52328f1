"""Runs new records through a fleet on the side, to see what it would doubt. Nothing is written."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from sqlalchemy import Connection

from crackwatch.adapters.commands import live
from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record import queries, register
from crackwatch.adapters.storage.record.stored_history import StoredHistory
from crackwatch.adapters.storage.running import tasks
from crackwatch.monitor.engine.outcome import Outcome
from crackwatch.monitor.events.events import Event, Logged
from crackwatch.monitor.forecasts import records
from crackwatch.monitor.parts import cautions
from crackwatch.monitor.parts.fingerprints import state_holds
from crackwatch.monitor.pipeline import Pipeline
from crackwatch.monitor.settings import Settings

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
        pipeline, stored = _pipeline(connection, config, names)
        fleet = pipeline.fleet
        trial.unchecked.extend(name for name in stored if name not in fleet.components and stored[name].area == area)
        chosen = [i for name in names if name in fleet.components for i in by_part[name]]
        chosen.sort(key=lambda i: (events[i].component, events[i].time, events[i].kind))
        outcome = pipeline.apply([replace(events[i], origin=Logged(-1 - i, by_person=True)) for i in chosen])
        trial.rejected.update((at, cause) for e, cause in outcome.rejected if (at := _index(e)) is not None)
        trial.doubted.update(_doubted(outcome, stored))
        tell(done := done + len(chosen))
    return trial


def _pipeline(db: Connection, config: Settings, names: Sequence[str]) -> tuple[Pipeline, dict[str, queries.Stored]]:
    stored, entries = queries.find_many(db, names), register.entries(db, names)
    history = StoredHistory(db, {name: known.history for name, known in stored.items()})
    pipeline = Pipeline(Settings(), history, rehearses=True)
    fleet, waiting = pipeline.fleet, {item.component for item in tasks.pending(db, set(names))}
    for name in names:
        if known := stored.get(name):
            part = live.tracked_part(config, known)
            if part and state_holds(known.fingerprint, part) and name not in waiting:
                fleet.add(name, part, known.state)
        elif part := register.part_of(config, name, entries.get(name)):
            fleet.add(name, part)
    return pipeline, stored


def _index(e: Event) -> int | None:
    """The new events pass as records with ids below zero. None for a stored one."""
    return -1 - e.origin.id if type(e.origin) is Logged and e.origin.id < 0 else None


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
