"""What the pages and the reports show, gathered from the database."""

from contextlib import suppress
from datetime import tzinfo
from functools import lru_cache
from typing import Any

from markupsafe import Markup
from sqlalchemy import Connection

from crackwatch.adapters import phrases
from crackwatch.adapters.commands import alarm_book, live
from crackwatch.adapters.commands.call import Call
from crackwatch.adapters.commands.shutdown import Plan
from crackwatch.adapters.files.charts import pictures
from crackwatch.adapters.storage import bulk
from crackwatch.adapters.storage.record import queries, register, stored_alarms
from crackwatch.adapters.web.charts import ticks
from crackwatch.adapters.web.trends import Framing, Trends
from crackwatch.monitor.engine.runner import Runner
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.plans import planning
from crackwatch.monitor.plans.prospect import Prospect
from crackwatch.monitor.settings import Part, Settings
from crackwatch.monitor.studies.assessment import NO_CLAIM, assess
from crackwatch.monitor.times import parse_time

_AT_ONCE = {
    "crack_critical": "Take out of service",
    "life_critical": "Inspect; repair or unload",
    "record_doubtful": "Measure again, or correct",
    "sensor_fault": "Check the sensor",
    "sensor_silent": "Check the sensor",
    "load_silent": "Check the counter",
}
_BY_A_DATE = {"life_warning": "Inspect, and plan the repair", "fast_growth": "Check the load, and inspect"}
_SHOWN_STEPS = 12
_NAMESPACE = ' xmlns="http://www.w3.org/2000/svg"'
"""HTML needs none, and without it a report holds no outside address at all."""


def _to_do(estimate: dict[str, Any], due: dict[str, Any] | None, zone: tzinfo) -> tuple[str, str]:
    """What, and by when. `due` is when the failure probability reaches the part's risk."""
    if (alarm := estimate["alarm"]) in _AT_ONCE:
        return _AT_ONCE[alarm], "now"
    if due is None:
        return "", ""
    what, hours = _BY_A_DATE.get(alarm, "Inspect"), due["hours"]
    if not due["date"]:
        return what, f"within {phrases.figure(due['cycles'])} cycles" if due["cycles"] else "now"
    if hours >= 876_600:
        return "Nothing", ""
    return what, "now" if hours < 24 else f"by {phrases.day(due['date'], zone)}"


def to_dos(db: Connection, config: Settings, estimates: list[dict[str, Any]], zone: tzinfo) -> dict[str, Any]:
    runner, found = Runner(), {}
    for some in bulk.chunks(estimates):
        stored = queries.find_many(db, [estimate["component"] for estimate in some])
        for estimate in some:
            due = None
            with suppress(InputError):  # the part's own page tells why
                part, then = live.live_state(config, stored[estimate["component"]])
                if (prospect := Prospect(part, then, runner=runner)).loaded:
                    due = planning.moment(prospect, part.alarms.risk)
            found[estimate["component"]] = _to_do(estimate, due, zone)
    return found


def declared_part(call: Call, name: str) -> Part:
    """Of a part that is listed or was heard, with its present load."""
    if (part := register.part_of(call.config, name, call.find(name).entry)) is None:
        raise InputError("this instance's config does not describe the part")
    return part


def assessed(call: Call, name: str, current: bool) -> tuple[Part, dict[str, Any]]:
    """As `assess`, or `assess --current`."""
    part = declared_part(call, name)
    if not current:
        return part, _from_the_start(part)
    estimate = queries.component(call.db, name).as_json()
    length = estimate["length_mm"]["mean"] if estimate["length_mm"] and part.growth.plain.two_points else None
    return part, assess(part, estimate["crack_mm"]["mean"], length)


@lru_cache(maxsize=64)
def _from_the_start(part: Part) -> dict[str, Any]:
    return assess(part)


def assessment(call: Call, name: str, current: bool = False) -> dict[str, Any]:
    try:
        part, result = assessed(call, name, current)
    except InputError as error:
        return {"error": str(error), "current": current}
    steps = result["steps"]
    shown = sorted({round(i * (len(steps) - 1) / (_SHOWN_STEPS - 1)) for i in range(_SHOWN_STEPS)})
    svgs = pictures.front_svg(part, result), pictures.diagram_svg(part, result)
    drawn = [Markup(svg.replace(_NAMESPACE, "", 1)) for svg in svgs if svg]
    return result | {"steps": [steps[i] for i in shown], "pictures": drawn, "no_claim": NO_CLAIM, "current": current}


def component(call: Call, name: str, zone: tzinfo, framing: Framing, what_if: dict[str, Any]) -> dict[str, Any]:
    """`what_if` has arguments of `planning.plan`."""
    db, entry = call.db, call.find(name).entry
    stored = queries.find(db, name)
    marks = queries.marks(db, stored) if stored else []
    alarms = alarm_book.as_of_now(db, stored_alarms.list_alarms(db, True, name, 100, pressing_first=True))
    view: dict[str, Any] = {"name": name, "alarms": alarms, "events": stored.size if stored else 0, "plan": None}
    view |= {"marks": [e.as_json() for e in reversed(marks)], "retired": bool(entry and entry.retired)}
    view["silent"] = any(a["kind"] == "sensor_silent" and a["state"] == "active" for a in alarms)
    state = None
    try:
        state = live.find_live(db, call.config, name)
        view["plan"] = planning.plan(*state, **what_if)
    except InputError as error:
        view["plan_error"] = str(error)
    estimate = stored.as_json() if stored else state and Prospect(*state).estimate(name) | {"alarm": None}
    trends = Trends(db, stored, marks, state, framing, zone)
    view |= {"part": state and state[0], "estimate": estimate, "heard": stored is not None, "trends": trends}
    return view | {"crack_chart": trends.crack(alarms), "drift_chart": trends.drift()}


def time_line(plan: Plan) -> dict[str, Any]:
    """Places, in percent, from today until a little after the next shutdown."""
    span = 1.3 * (plan.next_date - plan.now)

    def place(hours: float) -> float:
        return round(min(max(100 * 3600 * hours / span, 0.0), 100.0), 2)

    def at(moment: float | str) -> float:
        return place((parse_time(moment) - plan.now) / 3600)

    labels = [(at(moment), text) for moment, text in ticks(plan.now, plan.now + span, True, plan.zone)]
    return {"place": place, "at": at, "ticks": labels, "stops": [at(plan.date), at(plan.next_date)]}
