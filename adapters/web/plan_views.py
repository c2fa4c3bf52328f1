"""The pictures of a shutdown plan, a programme and a score."""

import math
from datetime import datetime
from typing import Any

import numpy as np

from crackwatch.adapters import phrases
from crackwatch.adapters.commands.programme import ASSUMPTIONS, Programme
from crackwatch.adapters.commands.score import Score
from crackwatch.adapters.commands.shutdown import ASSUMPTIONS as SHUTDOWN_ASSUMPTIONS
from crackwatch.adapters.commands.shutdown import Plan
from crackwatch.adapters.web.charts import Chart, ticks
from crackwatch.monitor.studies.score import LEVELS
from crackwatch.monitor.times import parse_time

_SHOWN_INSPECTIONS = 100


def shutdown(plan: Plan) -> dict[str, Any]:
    """Its time line has places, in percent, from today until a little after the next shutdown."""
    span = 1.3 * (plan.next_date - plan.now)

    def place(hours: float) -> float:
        return round(min(max(100 * 3600 * hours / span, 0.0), 100.0), 2)

    def at(moment: float | str) -> float:
        return place((parse_time(moment) - plan.now) / 3600)

    labels = [(at(moment), text) for moment, text in ticks(plan.now, plan.now + span, True, plan.zone)]
    stops = [at(plan.date), at(plan.next_date)]
    line = {"place": place, "at": at, "ticks": labels[:: 1 + len(labels) // 5], "stops": stops}
    return {"plan": plan, "line": line, "assumptions": SHUTDOWN_ASSUMPTIONS}


def programme(found: Programme) -> dict[str, Any]:
    """Each part's saw-tooth lies under its calendar. Places are in percent; the target is at two thirds."""
    years, letters = found.years, {name: chr(ord("A") + i) for i, name in enumerate(found.methods)}
    start, end = (datetime(year, 1, 1, tzinfo=found.zone).timestamp() for year in (years.start, years.stop))

    def at(moment: float | str) -> float:
        return round(100 * (parse_time(moment) - start) / (end - start), 2)

    def teeth(part: dict[str, Any]) -> str:
        heights = (
            100 - min(200 / 3 * risk / part["annual_risk"], 100) for risk in part["annual_failure_probabilities"]
        )
        steps = "".join(f"V{y:.1f}H{at(time)}" for y, time in zip(heights, found.calendar.times[1:], strict=False))
        return f"M{at(found.calendar.times[0])} 100{steps}V100Z"

    labels = [(100 * (i + 0.5) / len(years), year) for i, year in enumerate(years)][:: math.ceil(len(years) / 22)]
    return {"found": found, "at": at, "teeth": teeth, "letters": letters, "years": labels, "assumptions": ASSUMPTIONS}


def score(found: Score) -> dict[str, Any]:
    """A group's plot has the band within which chance alone would keep its line, 9 times in 10."""

    def plot(group: dict[str, Any]) -> dict[str, Any] | None:
        chart = Chart("forecast probability, %", "share of the results, %", (False, False), found.zone, None)
        x, reach = 100 * LEVELS, 164.5 * np.sqrt(LEVELS * (1 - LEVELS) / group["inspections"])
        chart.ribbon("fan", (x, np.maximum(x - reach, 0)), (x, np.minimum(x + reach, 100)))
        chart.line("estimate", x, 100 * np.array(group["calibration"]))
        return chart.drawn()

    largest = sorted((row for row in found.inspections if row["found"]), key=lambda row: -row["size_rank"])
    return {
        "found": found,
        "groups": (phrases.SCORE_HEADER, [phrases.score_row(group) for group in found.groups]),
        "plots": [(phrases.score_row(group)[0], plot(group)) for group in found.groups if group["inspections"]],
        "findings": (
            phrases.SCORED_HEADER,
            [phrases.scored_row(row, found.zone) for row in largest[:_SHOWN_INSPECTIONS]],
        ),
    }
