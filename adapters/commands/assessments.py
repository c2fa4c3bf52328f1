"""A stored part's assessment, and what an auditor needs beside it. It only reads the database."""

import hashlib
from functools import lru_cache
from typing import Any

import msgspec

from crackwatch.adapters.commands import live
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.storage.record import queries, register
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.ordering import revisions
from crackwatch.monitor.parts.reports import sizing_sd
from crackwatch.monitor.plans.prospect import Prospect
from crackwatch.monitor.settings import Part, methods
from crackwatch.monitor.settings.dotted import nested
from crackwatch.monitor.settings.material import Properties, library_material
from crackwatch.monitor.settings.spelling import material_table
from crackwatch.monitor.studies import cautious
from crackwatch.monitor.studies.assessment import assess

_NOT_INPUTS = ("description", "location", "tags", "methods.", "material.name")
_OF_SENSORS = ("sensor_step_mm", "samples.", "readings_tip_to_tip", "material.ldcl_q")
_MOST_MARKS = 10_000
_from_the_start = lru_cache(maxsize=64)(assess)


def declared_part(call: Call, name: str) -> Part:
    """Of a part that is listed or was heard, with its present load."""
    if (part := register.part_of(call.config, name, call.find(name).entry)) is None:
        raise InputError("this instance's config does not describe the part")
    return part


def marks(call: Call, name: str) -> list[queries.Entry]:
    return queries.marks(call.db, stored, _MOST_MARKS) if (stored := queries.find(call.db, name)) else []


def assessed(call: Call, name: str, current: bool, upper: bool) -> tuple[Part, dict[str, Any]]:
    """As `assess`, with its two options."""
    part = declared_part(call, name)
    if not current:
        return part, _from_the_start(part, upper=upper)
    stored = queries.find(call.db, name)
    try:
        estimate = Prospect(*live.find_live(call.db, call.config, name)).estimate()
    except InputError:  # it is retired, or waits for a rebuild
        if stored is None:
            raise
        estimate = stored.as_json()
    sized = (
        e for e in reversed([m.event for m in marks(call, name)]) if e.kind == ev.REPAIR or e.crack_mm or e.length_mm
    )
    return part, assess(part, *cautious.present_size(part, estimate, next(sized, None), upper), upper)


def inspection_terms(part: Part, e: ev.Event) -> dict[str, Any]:
    """What an inspection could find, and the errors with which its sizes were taken."""
    method = methods.of_detectable(e.detectable_mm) if e.detectable_mm else methods.named(e.method or "", part.methods)
    return {
        "finds": method and (method.finds, methods.found_90_mm(method)),
        "sds": [sizing_sd(part, e, of_length) for of_length in (False, True) if (e.crack_mm, e.length_mm)[of_length]],
    }


def inputs(call: Call, name: str, part: Part, has_sensor: bool) -> list[tuple[str, Any, str]]:
    """Each setting, with whether it was "given", is the "library"'s or is a "default"."""
    entry, based_on = call.find(name).entry, part.material.based_on
    given = revisions.flattened(call.config.given(name, nested(entry.keys if entry else {})))
    usual = revisions.flattened({"material": msgspec.to_builtins(Properties())})
    library = revisions.flattened({"material": material_table(library_material(based_on))}) if based_on else {}
    settings = {key: value for key, value in usual.items() if value is not None} | revisions.declared(part)
    doubts = msgspec.structs.asdict(part.spec.uncertainty)
    settings |= {f"uncertainty.{key}": f"as in a {part.spec.conditions}" for key in doubts if doubts[key] is None}

    def source(key: str, value: Any) -> str:
        if not key.startswith("material."):
            return "given" if key in given or key == "geometry.kind" else "default"
        if _same(usual.get(key), value):
            return "default"
        return "library" if key != "material.based_on" and _same(library.get(key), value) else "given"

    left_out = _NOT_INPUTS + _OF_SENSORS * (not has_sensor)
    return [
        (key, value, source(key, value))
        for key, value in sorted(settings.items())
        if not key.startswith(left_out) and (not key.startswith("alarms.") or key.endswith("risk"))
    ]


def _same(one: Any, other: Any) -> bool:
    return bool(msgspec.json.decode(msgspec.json.encode(one)) == other)


def digest(call: Call, name: str, part: Part, what_if: dict[str, Any]) -> str:
    """Of the settings, the inspections and repairs, the number of all records, and the what-if."""
    stored = queries.find(call.db, name)
    records = (
        [(e.kind, e.time, ev.pack(e)) for e in [m.event for m in marks(call, name)]],
        stored and (stored.size, stored.loads),
    )
    text = msgspec.json.encode([revisions.declared(part), records, what_if], order="sorted")
    return hashlib.sha256(text).hexdigest()[:16]
