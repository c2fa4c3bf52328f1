"""Self-contained, printable pages: for a component, the fleet, a shutdown, a programme or a score."""

import shlex
from contextlib import suppress
from datetime import tzinfo
from importlib.metadata import version
from typing import Any

from sqlalchemy import Connection

from crackwatch.adapters import clock
from crackwatch.adapters.commands import assessments
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.commands.programme import Programme
from crackwatch.adapters.commands.score import Score, material_name
from crackwatch.adapters.commands.shutdown import Plan
from crackwatch.adapters.files.config import table_toml
from crackwatch.adapters.storage.record import change_trail, queries, stored_alarms
from crackwatch.adapters.web import plan_views, views
from crackwatch.adapters.web.rendering import render
from crackwatch.adapters.web.trends import Framing
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.settings import Settings
from crackwatch.monitor.settings.spelling import material_table, method_table, part_table
from crackwatch.monitor.times import iso

IN_DETAIL = 250
"""A fleet's report lists every component, and gives a chapter to this many of the most urgent."""


def _chapter(call: Call, name: str, zone: tzinfo, what_if: dict[str, Any]) -> dict[str, Any]:
    db, view = call.db, views.component(call, name, zone, Framing(), what_if)
    if what_if and "plan_error" in view and view["part"]:
        raise InputError(f"{name}: {view['plan_error']}")
    with suppress(InputError):  # the assessment tells why
        part = assessments.declared_part(call, name)
        view["settings"] = assessments.inputs(call, name, part, bool(view["estimate"] and view["estimate"]["readings"]))
        view["digest"], view["labels"] = assessments.digest(call, name, part, what_if), part.spec
        marks = assessments.marks(call, name)
        view["marks"] = [m.as_json() | assessments.inspection_terms(part, m.event) for m in reversed(marks)]
    if part := view["part"]:
        material = material_name(call.config, part)
        tables = [("materials", material, material_table(part.material))]
        tables += [("methods", key, method_table(method)) for key, method in part.methods.items()]
        tables += [("components", name, part_table(part, material))]
        view["inputs"] = "\n".join(table_toml(*table) for table in tables)
    return view | {
        "trail": stored_alarms.audit_trail(db, component=name),
        "changes": change_trail.read(db, name),
        "argument": shlex.quote(name),
        "assessment": views.assessment(
            call, name, current=True, upper=True, load_factor=what_if.get("load_factor", 1.0)
        ),
    }


def _imprint() -> dict[str, Any]:
    return {"version": version("crackwatch"), "written": iso(round(clock.now()))}


def report(
    db: Connection,
    settings: Settings,
    component: str | None,
    served: bool = False,
    what_if: dict[str, Any] | None = None,
    revision: str = "",
) -> str:
    """If it is `served`, it links to the dashboard. `what_if` has arguments of `planning.plan`."""
    if what_if and not component:
        raise InputError("a what-if is for one part, so name it")
    call, zone = Call(db, settings, change_trail.CONFIG, clock.now()), settings.zone
    estimates = [] if component else queries.estimates(db)
    names = [component] if component else [estimate["component"] for estimate in estimates[:IN_DETAIL]]
    return render(
        "report.html",
        zone,
        title=component or "the fleet",
        estimates=estimates,
        to_dos=views.to_dos(db, settings, estimates, zone),
        silent=stored_alarms.silent(db),
        chapters=[_chapter(call, name, zone, what_if or {}) for name in names],
        other_changes=[] if component else [c for c in change_trail.read(db) if c["component"] not in names],
        served=served,
        revision=revision,
        unheard=[] if component else queries.unheard(db, settings.components, ""),
        **_imprint(),
    )


def shutdown_page(plan: Plan) -> str:
    return render("shutdown_print.html", plan.zone, **plan_views.shutdown(plan), **_imprint())


def programme_page(found: Programme) -> str:
    return render("programme_print.html", found.zone, **plan_views.programme(found), **_imprint())


def score_page(found: Score) -> str:
    return render("score_print.html", found.zone, **plan_views.score(found), **_imprint())
