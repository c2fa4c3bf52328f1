"""Notices that a part's settings have changed, writes that in the trail, and dates a changed load."""

import hashlib
import logging
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import msgspec
from msgspec.structs import replace
from sqlalchemy import Connection, bindparam, select, update

from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record import change_trail, event_log
from crackwatch.adapters.storage.record.change_trail import Actor, Line
from crackwatch.adapters.storage.running import tasks
from crackwatch.adapters.storage.running.tasks import Task
from crackwatch.adapters.storage.schema import components, declarations
from crackwatch.monitor.ordering import revisions
from crackwatch.monitor.ordering.revisions import Flat, Period, Step
from crackwatch.monitor.settings import Part

_logger = logging.getLogger("crackwatch")
_SHOWN = 20
_UNDATED = {"load_factor", "load.cycles_per_hour", "load.rpm"}
_UNDATED |= {"load.weibull_shape", "load.weibull_scale_mpa", "load.ranges_mpa", "load.counts"}
_UNDATED_NOTE = "A change of {} always corrects the past too. If the duty changed on a date, send it as load messages."


class Seen(NamedTuple):
    """A stored component whose settings are now `part`."""

    name: str
    part: Part
    digest: str | None
    loads: str | None


@lru_cache(maxsize=4096)
def _text(part: Part) -> bytes:
    return msgspec.json.encode(revisions.declared(part))


def digest(part: Part) -> str:
    return hashlib.sha256(_text(part)).hexdigest()[:12]


def periods(loads: str | None) -> list[Period]:
    return msgspec.json.decode(loads, type=list[Period]) if loads else []


def keep(connection: Connection, parts: Iterable[Part]) -> None:
    rows = [{"digest": digest(part), "settings": _text(part).decode()} for part in set(parts)]
    bulk.upsert_rows(connection, declarations, rows, ())


def _stored(connection: Connection, digests: set[str | None]) -> dict[str, Flat]:
    rows = bulk.rows_among(connection, select(declarations), declarations.c.digest, digests - {None})
    return {key: msgspec.json.decode(text) for key, text in rows}


def undated(changed: Iterable[str]) -> list[str]:
    return [_UNDATED_NOTE.format(key) for key in sorted(_UNDATED.intersection(changed))]


def steps_of(edits: Iterable[Task]) -> list[Step]:
    """What a part's waiting commands have done to its load. An undo starts the list anew."""
    steps: list[Step] = []
    for task in edits:
        steps = steps * ("basis" not in task.detail) + msgspec.convert(task.detail.get("steps", []), list[Step])
    return steps


def revise(
    connection: Connection, area: str, changed: Sequence[Seen], edits: Mapping[str, list[Task]], now: float
) -> dict[str, list[Period]]:
    """Returns each component's periods. `edits` are the commands on the register: they have written their own lines."""
    old = _stored(connection, {seen.digest for seen in changed})
    lines, timelines, dropped = [], {}, []
    for name, part, old_digest, loads in changed:
        timeline, steps, how = periods(loads), steps_of(edits.get(name, ())), ""
        settings = msgspec.json.decode(_text(part))
        # With no digest it is from format 0001, which kept no settings, or has no past.
        earlier = old[old_digest] if old_digest else settings
        before, after = revisions.difference(revisions.upgraded(earlier, part), settings)
        held, load = steps[-1].after if steps else revisions.load_of(earlier), revisions.load_of(settings)
        if held != load or (revisions.touches_load(after) and not steps):  # the config has changed it
            steps.append(Step(held, load, settings.get("load.since"), now))
        for step in steps:
            timeline, how = step.taken(timeline)
        timelines[name] = timeline
        dropped += [period.record for period in periods(loads) if period.record and period not in timeline]
        said = " ".join([how, *undated(after)]).strip()
        edited = {key for task in edits.get(name, ()) for key in task.detail["keys"]}
        if own := [key for key in after if key not in edited]:
            was_set, is_set = ({key: side[key] for key in own} for side in (before, after))
            lines.append(Line(now, name, change_trail.CONFIG, "settings", said, was_set, is_set))
        elif said:
            was_set, is_set = (
                {key: value for key, value in side.items() if key.startswith("load")} for side in (before, after)
            )
            lines.append(Line(now, name, Actor(*edits[name][-1].detail["actor"]), "date_load", said, was_set, is_set))
    change_trail.write(connection, lines)
    for line in [line for line in lines if line.reason][:_SHOWN]:
        _logger.warning("%s: %s", line.component, line.reason)
    keep(connection, (seen.part for seen in changed))
    _log_periods(connection, area, timelines, dropped, now)
    rows = [{"key": name, "declared": digest(part), "loads": _encoded(timelines[name])} for name, part, _, _ in changed]
    connection.execute(update(components).where(components.c.name == bindparam("key")), rows)
    return timelines


def _encoded(timeline: list[Period]) -> str | None:
    return msgspec.json.encode(timeline).decode() if len(timeline) > 1 else None


def _log_periods(
    connection: Connection, area: str, timelines: dict[str, list[Period]], dropped: list[int], now: float
) -> None:
    """Gives each new period its load event, and voids those of the periods that are gone."""
    stale = event_log.records(connection, dropped)
    event_log.set_standing(connection, stale, voided=event_log.BY_SETTINGS)
    tasks.post(connection, (Task(area, r.component, tasks.REBUILD, "its load was dated anew") for r in stale))
    new = [(name, i) for name, timeline in timelines.items() for i, p in enumerate(timeline) if i and not p.record]
    ids = event_log.enter(
        connection, [timelines[name][i].event(name, now) for name, i in new], event_log.SETTINGS, None
    )
    for (name, i), record in zip(new, ids, strict=True):
        timelines[name][i] = replace(timelines[name][i], record=record)
    tasks.post(connection, (Task(area, name, tasks.PLACE, [timelines[name][i].record]) for name, i in new))
