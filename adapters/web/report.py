"""Self-contained, printable pages: for a component, the fleet, or a shutdown."""

import shlex
import time
from datetime import tzinfo
from importlib.metadata import version
from typing import Any

from sqlalchemy import Connection

from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.commands.shutdown import ASSUMPTIONS, Plan
from crackwatch.adapters.files.config import table_toml
from crackwatch.adapters.files.tables.dates import zone_named
from crackwatch.adapters.storage.record import change_trail, queries, stored_alarms
from crackwatch.adapters.web import views
from crackwatch.adapters.web.rendering import render
from crackwatch.adapters.web.trends import Framing
from crackwatch.monitor.settings import Settings
from crackwatch.monitor.settings.spelling import material_table, part_table
from crackwatch.monitor.times import iso

IN_DETAIL = 250
"""A fleet's report lists every component, and gives a chapter to this many of the most urgent."""


def _chapter(call: Call, name: str, zone: tzinfo) -> dict[str, Any]:
    db, settings = call.db, call.config
    view = views.component(call, name, zone, Framing(), {})
    if part := view["part"]:
        material = next((key for key, known in settings.materials.items() if known == part.material), "material")
        tables = (
            ("materials", material, material_table(part.material)),
            ("components", name, part_table(part, material)),
        )
        view["inputs"] = "\n".join(table_toml(*table) for table in tables)
    return view | {
        "trail": stored_alarms.audit_trail(db, component=name),
        "changes": change_trail.read(db, name),
        "argument": shlex.quote(name),
        "assessment": views.assessment(call, name),
    }


def _imprint() -> dict[str, Any]:
    return {"version": version("crackwatch"), "written": iso(round(time.time()))}


def report(db: Connection, settings: Settings, component: str | None, served: bool = False) -> str:
    """If it is `served`, it links to the dashboard."""
    call, zone = Call(db, settings, change_trail.CONFIG, time.time()), zone_named(settings.http.time_zone)
    estimates = [] if component else queries.estimates(db)
    names = [component] if component else [estimate["component"] for estimate in estimates[:IN_DETAIL]]
    return render(
        "report.html",
        zone,
        title=component or "the fleet",
        estimates=estimates,
        to_dos=views.to_dos(db, settings, estimates, zone),
        silent={
            alarm["component"] for alarm in stored_alarms.list_alarms(db, False) if alarm["kind"] == "sensor_silent"
        },
        chapters=[_chapter(call, name, zone) for name in names],
        other_changes=[] if component else [c for c in change_trail.read(db) if c["component"] not in names],
        served=served,
        **_imprint(),
    )


def shutdown_page(plan: Plan) -> str:
    values = {"plan": plan, "line": views.time_line(plan), "assumptions": ASSUMPTIONS}
    return render("shutdown_print.html", plan.zone, **values, **_imprint())
