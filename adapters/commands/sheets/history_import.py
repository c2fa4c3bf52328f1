"""Inspections and readings from sheets."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import select

from crackwatch.adapters.commands import records
from crackwatch.adapters.commands.call import Call, Refused
from crackwatch.adapters.commands.sheets import clashes, misdating, rehearsal
from crackwatch.adapters.commands.sheets.preview import ADD, DOUBT, REFUSE, SAME, Preview, Progress, Row, silently
from crackwatch.adapters.commands.sheets.second_look import not_compared
from crackwatch.adapters.files.history.readings import read_events
from crackwatch.adapters.files.tables import dates
from crackwatch.adapters.files.tables.remarks import Remark, Remarks
from crackwatch.adapters.files.tables.table import Options
from crackwatch.adapters.phrases import counted, record_in_words, when
from crackwatch.adapters.storage.record import register
from crackwatch.adapters.storage.schema import components
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.ordering.sources import Sources, fanned_out
from crackwatch.monitor.settings import Settings
from crackwatch.monitor.times import iso

MAX_RECORDS = 2_000_000
_NOTES = 100


@dataclass
class HistoryPreview(Preview):
    events: list[Event] = field(default_factory=list)


def _place(e: Event) -> tuple[str, int | None]:
    """An event of many samples stands for many rows."""
    return (str(e.origin.file), e.origin.line) if type(e.origin) is ev.Place else ("", None)


def _to_followers(call: Call, settings: Settings, events: list[Event], notes: list[str]) -> list[Event]:
    """A load source's loads become records of each part that follows it now, as its messages would have."""
    if not any(e.kind in (ev.LOAD, ev.STRESS) for e in events):
        return events
    sources = Sources(settings)
    for name in call.db.scalars(select(components.c.name)):
        if part := settings.enrolled(name):
            sources.follow(name, part)
    routes = [(e, names or None) for e, names in sources.routes(events, [])]
    if sum(len(names) if names else 1 for _, names in routes) > MAX_RECORDS:
        raise InputError(
            f"one import takes at most {MAX_RECORDS:,} records, counted for each follower. Split the file."
        )
    for source in dict.fromkeys(e.component for e, names in routes if names):
        if count := len(sources.followers[source].keys() - {source}):
            notes.append(f"{source} is a load source, so its loads are stored for {counted(count, 'part')}.")
    return list(fanned_out(routes))


def preview(
    call: Call,
    paths: Sequence[Path],
    options: Options,
    component: str | None = None,
    progress: Progress = silently,
    date: str | None = None,
) -> HistoryPreview:
    """It only reads the database. `date` is that of rows with none."""
    if date:
        options = dataclasses.replace(options, date=dates.moment_in(date.strip(), options.date_order, options.zone))
    found, settings = HistoryPreview(), register.laid_over(call.config, register.entries(call.db))
    events: list[Event] = []
    remarks = Remarks(_NOTES)
    for path in paths:

        def complain(text: str, file: str = str(path)) -> None:
            if not isinstance(text, Remark):
                found.refuse(text, file)
            else:
                remarks.add(text)

        for e in read_events(path, options, component, settings.enrolled, complain):
            events.append(e)
            if not len(events) % 2000:
                progress("reading", len(events), 0)
            if len(events) > MAX_RECORDS:
                raise InputError(f"one import takes at most {MAX_RECORDS:,} records. Split the file.")
    events = _to_followers(call, settings, events, found.notes)
    found.notes += remarks.told()
    if not events and not found.rows:
        raise InputError(f"{paths[0]} holds no records")
    if options.kind is None and any(e.kind == ev.CRACK for e in events):
        found.notes.append("crack sizes are taken as a sensor's readings. For inspections, give --kind inspection.")
    progress("checking", 0, len(events))
    try:
        checked = records.import_records(call, events, dry_run=True)
    except Refused as refused:
        for i, cause in refused.causes.items():
            found.refuse(cause, component=events[i].component)
        events = [e for i, e in enumerate(events) if i not in refused.causes]
        checked = records.import_records(call, events, dry_run=True)
    found.events, found.changes, new = events, checked.changes, checked.new
    if checked.changes and not new:
        found.notes.append("no row is new. Once this sheet is stored, its rows stay if an earlier import is undone.")
    trial = rehearsal.rehearse(call.db, call.config, new, lambda n: progress("checking", n, len(new)))
    if trial.unchecked:
        found.unchecked = trial.unchecked
        found.notes.append(not_compared(trial.unchecked))
    stored = clashes.stored_beside(call.db, new)
    twice, unordered = clashes.at_one_time(new, stored), clashes.beside_repair(new, stored)
    shrinks = clashes.shrinking(new, stored, options.zone)
    mended, notes = misdating.mended(call.db, events, new, options.zone)
    strays = misdating.stray_years(new, [*events, *(record.event() for record in stored)], options.zone)
    found.notes += notes
    places = iter(range(len(new)))
    for i, e in enumerate(events):
        action, detail = SAME, f"{when(iso(e.time), options.zone)}: {record_in_words(e)}"
        if (twin := checked.repeats.get(i)) and (twin.voided or twin.correction):
            detail += f". It is record {twin.id}, which was {'voided' if twin.voided else 'corrected'}, and stays so."
        elif i not in checked.repeats:
            rejection, doubt = trial.rejected.get(place := next(places)), trial.doubted.get(place)
            causes = [each.get(place) for each in (twice, unordered, mended, strays)]
            doubt = " ".join(filter(None, [*causes, doubt, doubt and shrinks.get(place)]))
            action = REFUSE if rejection else DOUBT if doubt else ADD
            detail = rejection or (f"{detail}. {doubt}" if doubt else detail)
        found.rows.append(Row(*_place(e), e.component, action, detail))
    return found


def store(call: Call, found: HistoryPreview, reason: str = "") -> None:
    """Whole or not at all."""
    found.check()
    found.id = records.import_records(call, found.events, reason).batch
