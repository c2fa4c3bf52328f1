"""The register: adding, editing, retiring and bringing back parts."""

from collections.abc import Container, Mapping
from contextlib import nullcontext, suppress
from typing import Any

from msgspec.structs import replace
from sqlalchemy import Connection, select

from crackwatch.adapters.commands import declarations
from crackwatch.adapters.commands.call import Call, Known, Refused
from crackwatch.adapters.storage import sqlite
from crackwatch.adapters.storage.record import change_trail, event_log, register
from crackwatch.adapters.storage.record.change_trail import Line
from crackwatch.adapters.storage.record.register import Entry
from crackwatch.adapters.storage.running import tasks
from crackwatch.adapters.storage.running.tasks import Task
from crackwatch.adapters.storage.schema import components
from crackwatch.monitor.errors import InputError, quoted
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.ordering import revisions
from crackwatch.monitor.ordering.revisions import Flat, Step
from crackwatch.monitor.settings import Part, Settings, assumptions, check_name
from crackwatch.monitor.settings.dotted import dotted, nested
from crackwatch.monitor.texts import folded

_MANY = 200
"""So many parts are checked without SQLite's lock, which the service needs for its alarms."""


def add(call: Call, name: str, keys: Mapping[str, Any], reason: str = "") -> dict[str, Any]:
    check_name(name)
    if call.exists(name, known := call.look_up([name])[name]):
        if known.entry and known.entry.retired:
            raise InputError(f"{quoted(name)} exists, but {register.RETIRED}")
        if known.entry or call.config.enrolled(name):
            raise InputError(f"{quoted(name)} exists. Change its settings instead (`crackwatch parts edit`).")
    return save(call, {name: keys}, reason)[0]


def edit(call: Call, name: str, keys: Mapping[str, Any], reason: str = "") -> dict[str, Any]:
    """A key with the value None is handed back to the config."""
    call.find(name)
    if not (changes := save(call, {name: keys}, reason)):
        raise InputError(
            f"{quoted(name)} has these values already" if keys else "give a key and its value, such as location=Hall-2"
        )
    return changes[0]


def save(
    call: Call,
    parts: Mapping[str, Mapping[str, Any]],
    reason: str = "",
    dry_run: bool = False,
    since: str | None = None,
    anew: Container[str] = (),
) -> list[dict[str, Any]]:
    """Adds or edits many parts, whole or not at all. Raises `Refused`, with causes by name.

    Returns a line of the trail for each part that changes. A part that has the values already is left alone,
    so that an exported register can be imported again without taking its keys from the config.
    `since` serves as `load.since` where a load changes, and the part gives no new one. With neither, the load of
    a part in `anew` has always held. A dry run's lines say under `dating` how a changed load would be taken, under
    `undated` which changes correct the past, and under `assumed` on which defaults the part would rest.
    """
    with sqlite.only_reading(call.db) if len(parts) > _MANY else nullcontext():
        known = call.look_up(parts)
        entries, lines, left, remarks = _planned(call, parts, known, reason, dry_run, since, anew)
    if not dry_run:
        if len(parts) > _MANY and (known_now := call.look_up(parts)) != known:  # one was heard or edited meanwhile
            entries, lines, left, _ = _planned(call, parts, known_now, reason, False, since, anew)
        register.write(call.db, entries)
        change_trail.write(call.db, lines)
        call.leave(left)
    return [line.as_json() | remarks.get(line.component or "", {}) for line in lines]


def _planned(
    call: Call,
    parts: Mapping[str, Mapping[str, Any]],
    known: Mapping[str, Known],
    reason: str,
    dry_run: bool,
    since: str | None,
    anew: Container[str],
) -> tuple[dict[str, Entry], list[Line], list[Task], dict[str, dict[str, Any]]]:
    waiting = event_log.with_records(call.db, [name for name in parts if not known[name].heard], ev.KINDS.values())
    entries, lines, left, causes, remarks = {}, [], [], {}, {}
    for name, keys in parts.items():
        try:
            if revised := _revised(call, name, known[name], dotted(keys), reason, since):
                entries[name], line, changed, step = revised
                lines.append(line)
                if step and not step.since and name in anew:
                    step = replace(step, since=revisions.ALWAYS)
                has_past = known[name].heard or name in waiting
                steps = [step] if step and (has_past or revisions.start_of(step.since)) else []
                if dry_run:
                    assumed = assumptions.sentences(call.config.with_keys(name, nested(entries[name].keys)))
                    how, undated = steps[0].taken([])[1] if steps else "", declarations.undated(changed) * has_past
                    remarks[name] = {"dating": how, "undated": undated, "assumed": assumed}
                detail = {"actor": call.actor, "keys": changed, "steps": steps}
                left.append(Task(known[name].area, name, tasks.REGISTER, detail))
        except InputError as error:
            causes[name] = str(error)
    if causes:
        raise Refused(causes)
    return entries, lines, left, remarks


def _revised(
    call: Call, name: str, known: Known, keys: Flat, reason: str, since: str | None
) -> tuple[Entry, Line, list[str], Step | None] | None:
    """The new entry, its line in the trail, the keys that change, and the change of its load."""
    check_name(name)
    if known.area != call.config.mqtt.prefix:
        raise InputError(
            f"{quoted(name)} belongs to the instance with mqtt.prefix {quoted(known.area)}. Use its config."
        )
    old = known.entry or Entry(known.area, {})
    before = None
    if call.exists(name, known):
        with suppress(InputError):  # keys that no longer fit the config are what this edit may mend
            before = _settings(call.config, name, old.keys)
    own = _merged(old.keys, keys, name)
    after = _settings(call.config, name, own)
    moves_load = before is not None and revisions.load_of(before) != revisions.load_of(after)
    if moves_load and since and keys.get("load.since") in (None, old.keys.get("load.since")):
        after = _settings(call.config, name, own := own | {"load.since": since})
    elif moves_load and "load.since" not in keys and own.pop("load.since", None):  # it dated the last change, not this
        after = _settings(call.config, name, own)
    revisions.check_since(after.get("load.since"), call.now, name)
    if before is None:
        line = call.line(name, "edit" if known.entry else "add", reason, old.keys or None, own)
        return old._replace(keys=own), line, list(after) if known.entry else [], None
    was, now = revisions.difference(before, after)
    changed = list(now)
    if handed_back := old.keys.keys() - own.keys():
        was, now = {key: old.keys[key] for key in handed_back} | was, {key: after.get(key) for key in handed_back} | now
    if not now:
        return None
    for key in {"material", "template"} & keys.keys():
        was[key], now[key] = old.keys.get(key), own.get(key)
    step = Step(revisions.load_of(before), revisions.load_of(after), after.get("load.since"), call.now)
    is_dated = moves_load or ("load.since" in changed and step.since)
    return old._replace(keys=own), call.line(name, "edit", reason, was, now), changed, step if is_dated else None


def _merged(old: Flat, keys: Flat, name: str) -> Flat:
    own = dict(old)
    if keys.get("geometry.kind") not in (None, old.get("geometry.kind", keys.get("geometry.kind"))):
        own = {key: value for key, value in own.items() if not key.startswith("geometry.")}
    for key, value in keys.items():
        if value is not None:
            own[key] = value
        elif gone := [other for other in old if other == key or other.startswith(f"{key}.")]:
            own = {other: kept for other, kept in own.items() if other not in gone}
        else:
            raise InputError(f"{name}.{key} is not set in the register, so it cannot be taken out")
    return own


def _settings(config: Settings, name: str, keys: Flat) -> Flat:
    return revisions.declared(config.with_keys(name, nested(keys)))


def retire(call: Call, name: str, reason: str = "") -> dict[str, Any]:
    return _set_retired(call, name, True, reason)


def restore(call: Call, name: str, reason: str = "") -> dict[str, Any]:
    return _set_retired(call, name, False, reason)


def _set_retired(call: Call, name: str, retired: bool, reason: str) -> dict[str, Any]:
    known = call.find(name)
    entry = known.entry or Entry(known.area, {})
    if entry.retired == retired:
        raise InputError(f"{quoted(name)} is {'retired already' if retired else 'not retired'}")
    if not retired and known.area == call.config.mqtt.prefix:
        _settings(call.config, name, entry.keys)
    register.write(call.db, {name: entry._replace(retired=retired)})
    call.leave([Task(known.area, name, tasks.REGISTER, {"actor": call.actor, "keys": []})])
    action = "retire" if retired else "restore"
    return call.note(call.line(name, action, reason, {"retired": not retired}, {"retired": retired}))


def labels(part: Part | None) -> dict[str, Any]:
    texts = {key: (part and getattr(part.spec, key)) or None for key in ("description", "location", "family")}
    return texts | {"tags": list(part.spec.tags) if part else []}


def listed(db: Connection | None, config: Settings, tag: str | None = None) -> list[dict[str, Any]]:
    """Every part, by name: of the config, of the register, or enrolled by a template. `keys` are the register's."""
    entries = register.entries(db) if db else {}
    heard = {row.name: row.area for row in db.execute(select(components.c.name, components.c.area))} if db else {}
    rows: list[dict[str, Any]] = []
    for name in sorted({*config.components, *entries, *heard}):
        entry = entries.get(name) or Entry(heard.get(name, config.mqtt.prefix), {})
        part = problem = None
        try:
            part = register.part_of(config, name, entry)
        except InputError as error:
            problem = str(error)
        origin = "config" if name in config.components else "template" if config.enrolled(name) else None
        watched = "watched" if name in heard else "not yet heard"
        elsewhere = "left the config" if entry.area == config.mqtt.prefix else f"in {entry.area}"
        rows.append(
            {
                "component": name,
                "state": "retired" if entry.retired else "not tracked" if problem else watched if part else elsewhere,
                "retired": entry.retired,
                "source": " and ".join(filter(None, [origin, "register" * bool(entry.keys)])) or None,
                **labels(part),
                "keys": entry.keys,
                "problem": problem,
            }
        )
    return [row for row in rows if tag is None or folded(tag) in map(folded, row["tags"])]
