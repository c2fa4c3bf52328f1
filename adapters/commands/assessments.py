"""A stored part's assessment, and what an auditor needs beside it. It only reads the database."""

import hashlib
from functools import lru_cache
from typing import Any

import msgspec

from crackwatch.adapters.commands import live
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.storage.record import change_trail, queries, register
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.ordering import revisions
from crackwatch.monitor.parts.reports import sizing_sd
from crackwatch.monitor.parts.setup import uncertainties
from crackwatch.monitor.parts.state import recent_load
from crackwatch.monitor.plans.prospect import Prospect
from crackwatch.monitor.settings import Part, methods
from crackwatch.monitor.settings.dotted import nested
from crackwatch.monitor.settings.material import Properties, library_material
from crackwatch.monitor.settings.spelling import material_table
from crackwatch.monitor.studies import cautious
from crackwatch.monitor.studies.assessment import assess
from crackwatch.monitor.times import DAY_S

_NOT_INPUTS = ("description", "location", "tags", "methods.", "material.name")
_OF_SENSORS: tuple[str, ...] = ("sensor_step_mm", "samples.", "readings_tip_to_tip", "material.ldcl_q")
_OF_SENSORS += tuple(f"uncertainty.{key}" for key in ("gain", "drift", "seasonal", "daily", "temperature"))
_MOST_MARKS = 10_000
_from_the_start = lru_cache(maxsize=64)(assess)


def declared_part(call: Call, name: str) -> Part:
    """Of a part that is listed or was heard, with its present load."""
    if (part := register.part_of(call.config, name, call.find(name).entry)) is None:
        raise InputError("this instance's config does not describe the part")
    return part


def marks(call: Call, name: str) -> list[queries.Entry]:
    return queries.marks(call.db, stored, _MOST_MARKS) if (stored := queries.find(call.db, name)) else []


def assessed(
    call: Call, name: str, current: bool, upper: bool, load_factor: float = 1.0
) -> tuple[Part, dict[str, Any]]:
    """As `assess`, with its two options. A cautious one takes the loads that the part has met, if they are higher."""
    part = declared = declared_part(call, name)
    if not current:
        return part, _from_the_start(part, upper=upper)
    stored, met = queries.find(call.db, name), part
    try:
        tracked, then = live.find_live(call.db, call.config, name)
        estimate = (prospect := Prospect(tracked, then)).estimate()
        met = cautious.loaded(part, recent_load(then.state, part.exponent), float(prospect.forecast.ending.peak), 1.0)
    except InputError:  # it is retired, or waits for a rebuild
        if stored is None:
            raise
        estimate = stored.as_json()
    part = cautious.loaded(met if upper else part, 0.0, 0.0, load_factor)
    sized = (m.event for m in reversed(marks(call, name)))
    last = next((e for e in sized if e.kind == ev.REPAIR or e.crack_mm or e.length_mm), None)
    result = assess(part, *cautious.present_size(part, estimate, last, upper), upper, estimate["rate_factor"])
    if met is not declared:
        result["warnings"].append(
            f"the part has met {met.load / declared.load:.3g} times the config's range, and "
            f"{met.peak[0] / declared.peak[0]:.3g} times its peak. This takes {'those' if upper else 'the config'}"
        )
    if load_factor != 1:
        result["warnings"].append(f"every load is times {load_factor:g}, as in the what-if")
    elif (
        upper and result["grows"] and estimate["life_cycles"] and result["life_cycles"] > estimate["life_cycles"]["p05"]
    ):
        result["warnings"].append("the forecast's 5 % life is shorter than this, since it also doubts the stress")
    return part, result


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
    settings |= {f"uncertainty.{key}": value for key, value in uncertainties(part).items()}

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
    """Of the settings, the inspections and repairs, the number of all records, their corrections, and the what-if."""
    stored, changes = queries.find(call.db, name), change_trail.read(call.db, name)
    found = [(m.event.kind, m.event.time, ev.pack(m.event)) for m in marks(call, name)]
    what_if = what_if | {"until": what_if.get("until", 0) // DAY_S}
    inputs = [revisions.declared(part), found, stored and stored.size, changes, what_if]
    return hashlib.sha256(msgspec.json.encode(inputs, order="sorted")).hexdigest()[:16]
