"""The register from a sheet and back."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, select

from crackwatch.adapters.commands import parts, undoing
from crackwatch.adapters.commands.call import Call, Refused
from crackwatch.adapters.commands.sheets.preview import ADD, CHANGE, REFUSE, SAME, Preview, Progress, Row, silently
from crackwatch.adapters.files.register import register_sheet
from crackwatch.adapters.files.register.register_keys import CRACK_LENGTH, canonical
from crackwatch.adapters.files.tables import export
from crackwatch.adapters.files.tables.table import Options
from crackwatch.adapters.phrases import changed, counted
from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record import change_trail, event_log, register
from crackwatch.adapters.storage.running import intake, tasks
from crackwatch.adapters.storage.running.tasks import Task
from crackwatch.adapters.storage.schema import components
from crackwatch.monitor.errors import InputError, NotFound, quoted
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.ordering import revisions
from crackwatch.monitor.ordering.revisions import Flat
from crackwatch.monitor.settings import Settings
from crackwatch.monitor.settings.dotted import dotted, nested
from crackwatch.monitor.texts import folded
from crackwatch.monitor.times import iso

_AT_ONCE = 500


@dataclass
class RegisterPreview(Preview):
    edits: dict[str, Flat] = field(default_factory=dict)
    since: str | None = None
    anew: set[str] = field(default_factory=set)
    """Parts that come back after an undo. A template has only stood in for them meanwhile."""


def _canonical(keys: Mapping[str, Any]) -> Flat:
    return {canonical(key): value for key, value in keys.items()}


def _configured(config: Settings, name: str) -> Flat:
    return _canonical(dotted(register.written_table(config, name)))


def _place_length(config: Settings, name: str, own: Flat, keys: Flat) -> None:
    """A "crack length" is the surface length beside a depth, and else the one size of a through crack."""
    if (length := keys.pop(CRACK_LENGTH, None)) is None:
        return
    given = own | {key: value for key, value in keys.items() if value is not None}
    has_length = "initial_crack_mm" in keys and keys["initial_crack_mm"] is not None
    with suppress(InputError):
        has_length |= bool(config.with_keys(name, nested({"initial_crack_mm": 1e-3} | given)).geometry.length_factor)
    keys["initial_length_mm" if has_length else "initial_crack_mm"] = length


def _edits(config: Settings, name: str, own: Flat, cells: Flat) -> Flat:
    """An empty cell takes a key out of the register. A value that the config gives already stays the config's."""
    for key, known in (("template", config.written.templates), ("material", config.materials)):
        if (typed := cells.get(key)) and typed not in known:
            cells[key] = next((each for each in known if folded(each) == folded(typed)), typed)
    _place_length(config, name, own, cells)
    written, spelled = _configured(config, name), {canonical(key): key for key in own}
    return {
        spelled.get(key, key): value
        for key, value in cells.items()
        if (key in spelled and (value is not None or own[spelled[key]] != "")) or value not in (None, written.get(key))
    }


def preview(
    call: Call, path: Path, options: Options, progress: Progress = silently, since: str | None = None
) -> RegisterPreview:
    """It only reads the database. A changed load holds `since` a date, "now" or "always"."""
    from_now = since is not None and since.strip().lower() == "now"
    since = iso(call.now) if from_now else since
    sheet = register_sheet.RegisterSheet(path, options)
    found, file, wanted = RegisterPreview(notes=sheet.notes, since=since), str(path), {}
    lines: dict[str, int] = {}
    rows = list(sheet)
    entries = register.entries(call.db)
    known = dict.fromkeys([*call.config.components, *entries, *call.db.scalars(select(components.c.name))])
    padded = {name.strip(): name for name in known if name.strip() not in known}  # a sheet's cells are trimmed
    for line, name, cells, problem in rows:
        name = padded.get(name, name)
        if name in lines and not problem:
            problem = f"{quoted(name)} is in line {lines[name]} too. Keep one of the two rows."
        if problem:
            found.rows.append(Row(file, line, name or None, REFUSE, problem))
        else:
            lines[name] = line
            wanted[name] = _edits(call.config, name, entries[name].keys if name in entries else {}, cells)
    if not rows:
        raise InputError(f"{path} has a header, but no parts")
    found.anew = undoing.just_removed(call.db) - entries.keys()
    if since and not from_now:  # it also mends the date of a change that is stored already
        for name, way in undoing.ways_back(call.db, call.config.mqtt.prefix, wanted).items():
            if (way["basis"]["loads"] or way["steps"]) and revisions.touches_load(wanted[name]):
                wanted[name]["load.since"] = wanted[name].get("load.since") or since
    names, remarks = list(wanted), Counter[str]()
    choice = "" if since else ' For the whole sheet, give --load-since with a date, "now" or "always".'
    for start in range(0, len(names), _AT_ONCE):
        progress("checking", start, len(names))
        some = {name: wanted[name] for name in names[start : start + _AT_ONCE]}
        try:
            changes = parts.save(call, some, dry_run=True, since=since, anew=found.anew)
        except Refused as refused:
            found.rows += [Row(file, lines[name], name, REFUSE, cause) for name, cause in refused.causes.items()]
            some = {name: keys for name, keys in some.items() if name not in refused.causes}
            changes = parts.save(call, some, dry_run=True, since=since, anew=found.anew)
        by_name = {change["component"]: change for change in changes}
        for name, keys in some.items():
            change, retired = by_name.get(name), name in entries and entries[name].retired
            action = SAME if change is None else ADD if change["action"] == "add" else CHANGE
            dating = change["dating"] if change else ""
            detail = [changed(change) if change else "", dating, "it stays retired" * retired]
            found.rows.append(Row(file, lines[name], name, action, "; ".join(filter(None, detail))))
            if change:
                assumed = [f"{text}." for text in change["assumed"]]
                remarks.update([dating + choice] * bool(dating) + change["undated"] + assumed)
                found.edits[name], found.changes = keys, True
    found.notes += [f"{counted(count, 'part')}: {remark}" for remark, count in remarks.items()]
    return found


def store(call: Call, found: RegisterPreview, reason: str = "") -> None:
    """Whole or not at all. It keeps each part's earlier keys and loads, for an undo."""
    found.check()
    bulk.take_turns(call.db)
    before, ways_back = call.look_up(found.edits), undoing.ways_back(call.db, call.config.mqtt.prefix, found.edits)
    if not (
        names := [
            change["component"] for change in parts.save(call, found.edits, reason, since=found.since, anew=found.anew)
        ]
    ):
        return
    after, kept = register.entries(call.db, names), {}
    for name in names:
        entry = before[name].entry
        is_new = entry is None and not (name in call.config.components or before[name].heard)
        gone = is_new or (entry is None and call.config.enrolled(name) is None)
        kept[name] = [None if gone else entry.keys if entry else {}, after[name].keys, ways_back[name]]
    found.id = change_trail.next_import(call.db)
    intake.write_note(call.db, call.config.mqtt.prefix, f"import {found.id}", kept)
    call.note(call.line(None, "import_parts", reason, None, {"components": len(names)}, found.id))


def undo(call: Call, number: int, reason: str = "") -> dict[str, Any]:
    """Takes out the parts that the import added, and gives the others their earlier keys."""
    area, note = call.config.mqtt.prefix, f"import {number}"
    bulk.take_turns(call.db)
    if not (kept := intake.read_note(call.db, area, note)):
        raise NotFound(f"there is no import {number} of parts that stands. `crackwatch changes` lists the imports.")
    entries = register.entries(call.db, kept)
    if moved := [name for name, (_, keys, _) in kept.items() if not _same(entries.get(name), keys)]:
        raise InputError(f"{quoted(moved[0])} has been changed since import {number}. Take that change back first.")
    added = [name for name, (keys, _, _) in kept.items() if keys is None]
    unlisted = [name for name in added if call.config.enrolled(name) is None]
    if watched := sorted(event_log.with_records(call.db, unlisted, [ev.CRACK, *ev.MARKS])):
        raise InputError(
            f"{quoted(watched[0])} has records by now, and would no longer be watched. "
            "Undo their import first, or retire the parts that are not wanted."
        )
    back = {name: dict.fromkeys(entries[name].keys) | keys for name, (keys, _, _) in kept.items() if keys is not None}
    parts.save(call, back, reason or f"import {number} was undone")
    register.remove(call.db, added)
    left = []
    change_trail.write(call.db, [call.line(name, "remove", reason, entries[name].keys, None) for name in added])
    for name, (keys, _, way_back) in kept.items():
        if type(way_back) is bool:  # format 0002 noted only whether the load had been dated
            way_back = {} if way_back else {"basis": undoing.NO_PAST}
        left.append(
            Task(area, name, tasks.REGISTER, {"actor": call.actor, "keys": [], "removes": keys is None, **way_back})
        )
    call.leave(left)
    intake.write_note(call.db, area, note, None)
    return call.note(call.line(None, "undo_import_parts", reason, {"components": len(kept)}, None, number))


def _same(entry: register.Entry | None, keys: Flat) -> bool:
    """An undo of a later import may have left a `load.since`."""
    return entry is not None and revisions.difference(entry.keys, keys)[0].keys() <= {"load.since"}


def own_keys(config: Settings, name: str, entry: register.Entry | None) -> Flat:
    """What the config's table and the register say of a part, without what its template gives."""
    written, own = _configured(config, name), _canonical(entry.keys if entry else {})
    if own.get("geometry.kind") not in (None, written.get("geometry.kind")) and "geometry.kind" in written:
        written = {key: value for key, value in written.items() if not key.startswith("geometry.")}
    return written | own


def exported(db: Connection | None, config: Settings, form: str) -> tuple[int, bytes]:
    """How many parts, and the file as "xlsx" or "csv". Retired parts are left out."""
    entries = register.entries(db) if db else {}
    rows = (row for row in parts.listed(db, config) if row["state"] in ("watched", "not yet heard", "not tracked"))
    keys = {(n := row["component"]): own_keys(config, n, entries.get(n)) for row in rows}
    for own in keys.values():
        own.pop("load.since", None)  # it dated the last change, and must not date the next
    table = register_sheet.as_table(keys)
    return len(table[1]), export.xlsx_bytes({"Register": table}) if form == "xlsx" else export.csv_bytes(table)
