"""Which parts must be repaired at one shutdown, and which can wait for the next."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from crackwatch.monitor.engine.component import Snapshot
from crackwatch.monitor.engine.runner import Runner
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.parts.state import odometer_of, with_odometer
from crackwatch.monitor.plans.planning import CHANCES, highest_load_factor, short, unnoticed
from crackwatch.monitor.plans.prospect import Prospect, Remaining
from crackwatch.monitor.settings import Part
from crackwatch.monitor.times import CENTURY_HOURS, iso

ACT_BEFORE, REPAIR, INSPECT, LEAVE = ACTIONS = ("act_before", "repair", "inspect", "leave")
PROBABLY = 2 / 3
"""An inspection is proposed if it has at least this chance of clearing the part."""
NO_RATE = "no cycle rate is known, so its life has no date. Set load.cycles_per_hour, or send counts with times"


def undecided(risk: float | None, cause: str) -> dict[str, Any]:
    """For a part with no forecast. Only a look at it can tell."""
    blank = ["failure_probability", "next_failure_probability", "failure_probability_with_plan", "due", "load_factor"]
    sizes = ["life_hours", "crack_mm", "critical_crack_mm", "failure_mode", *CHANCES]
    return {"action": INSPECT, **dict.fromkeys(blank), "risk": risk, **dict.fromkeys(sizes), "warnings": [cause]}


class Planner:
    """It holds the engine's work space, so it serves one thread."""

    def __init__(self, now: float, date: float, next_date: float) -> None:
        self._now, self._runner = now, Runner()
        self._first, self._second = ((moment - now) / 3600 for moment in (date, next_date))

    def decide(self, part: Part, then: Snapshot, risk: float) -> dict[str, Any]:
        prospect = Prospect(part, then, runner=self._runner)
        estimate = prospect.estimate()
        facts = {key: estimate[key] for key in ("life_hours", "critical_crack_mm", "failure_mode", *CHANCES)}
        facts["crack_mm"] = estimate["crack_mm"]["mean"]
        warnings = estimate["warnings"] + ["a reading is in doubt"] * (estimate["sensor"] == "suspect")
        warnings += unnoticed(prospect, risk)
        if (hours := prospect.hours) is None or not prospect.loaded:
            row = undecided(risk, NO_RATE if prospect.loaded else "no load is known for it") | facts
            row["warnings"] += warnings
            is_due = prospect.loaded and prospect.cycles.cdf(0.0) > risk
            return row | ({"action": ACT_BEFORE, "due": iso(round(self._now))} if is_due else {})
        already, first, second = hours.cdf([0.0, self._first, self._second]).tolist()
        left, factor = float(hours.ppf(risk)), None
        if first > risk:
            action, with_plan = ACT_BEFORE, max(already, risk)
            factor = highest_load_factor(part, then, prospect.time + 3600 * self._first, risk, 100, self._runner)
        elif second <= risk:
            action, with_plan = LEAVE, second
        elif self._would_clear(part, then, prospect, hours, risk):
            action, with_plan = INSPECT, min(first + risk, second)
        else:
            action, with_plan = REPAIR, first
        return {
            "action": action,
            "failure_probability": short(first),
            "next_failure_probability": short(second),
            "failure_probability_with_plan": short(with_plan),
            "due": iso(round(self._now + 3600 * left)) if left < CENTURY_HOURS else None,
            "load_factor": factor,
            "risk": risk,
            **facts,
            "warnings": warnings,
        }

    def _would_clear(self, part: Part, then: Snapshot, prospect: Prospect, hours: Remaining, risk: float) -> bool:
        """Tries an inspection at the first date, which finds the expected crack or the one passed one time in three."""
        depths, shares = prospect.curve()
        life = float(hours.ppf(1 - PROBABLY)) + hours.gone
        depth = float(np.interp((hours.gone + self._first) / max(life, 1e-9), shares, depths))
        known, start = odometer_of(then.state), prospect.time or self._now
        depth = max(depth, Prospect(part, then._replace(now=start + 3600 * self._first), runner=self._runner).crack_mm)
        # With an odometer that no counter drives, time alone brings the cycles until the inspection.
        state = with_odometer(then.state, total=known.total, time=known.time or start, rpm=hours.per_unit / 60)
        found = Event("", None, ev.INSPECTION, start + 3600 * self._first, True, crack_mm=depth / part.reading_scale)
        tried = Prospect(part, then._replace(state=state, now=0.0), runner=self._runner, events=[found])
        after = Remaining(tried.forecast.life, hours.variance, hours.per_unit)
        return bool(after.cdf(self._second - self._first) <= risk)


def by_urgency(row: dict[str, Any]) -> tuple[Any, ...]:
    return ACTIONS.index(row["action"]), row["due"] or "~", -(row["failure_probability"] or 0.0), row["component"]


def totals(rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The expected failures are by the next date, of the parts that have a forecast."""
    dated = [row for row in rows if row["failure_probability"] is not None]
    return {
        "counts": {action: sum(row["action"] == action for row in rows) for action in ACTIONS},
        "without_forecast": len(rows) - len(dated),
        "expected_failures": math.fsum(row["next_failure_probability"] for row in dated),
        "expected_failures_with_plan": math.fsum(row["failure_probability_with_plan"] for row in dated),
    }
