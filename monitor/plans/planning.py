"""Decisions from a live state: when to inspect, whether the part reaches a date, and under what load."""

import math
from itertools import count
from typing import Any

import numpy as np
from scipy.special import ndtri

from crackwatch.estimators.compiled import Array
from crackwatch.estimators.inspection.cohort import Cohort
from crackwatch.estimators.tracking.life import NEVER
from crackwatch.monitor.engine.component import Snapshot
from crackwatch.monitor.engine.runner import Runner
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.parts import cautions
from crackwatch.monitor.plans.prospect import Prospect, Remaining
from crackwatch.monitor.settings import Part, methods
from crackwatch.monitor.times import iso

_FAN_STEP = 0.15
"""In the log of the size. Each size of a fan costs a forecast, and a page waits for them."""
MAX_LOAD_FACTOR = 10.0
CHANCES = ("annual_failure_probability", "already_failed_probability")
_MAX_INSPECTIONS, _GUESSES = 50, 8
_SCHEDULED_HOURS = 30 * 8766.0
_LEAST_GAP = 2e-3
"""Between two inspections, as a share of the life or the horizon. Closer ones would only repeat the same look."""
_CANNOT_KEEP_UP = (
    "after the last inspection listed, this method cannot hold the risk. Use a better one, lower the load, or repair"
)
_KNOWN_CRACK = "the crack is known, so the schedule has one inspection. Enter its new size, and plan again"
Schedule = tuple[list[dict[str, Any]], list[str]]
"""The inspections, and any warning."""
_LEVELS = {"p05": 0.05, "p50": 0.5, "p95": 0.95}


def short(value: float) -> float:
    return float(f"{value:.6g}")


def _quantiles(life: Remaining | None) -> dict[str, float] | None:
    return {name: short(life.ppf(p)) for name, p in _LEVELS.items()} if life else None


def moment(prospect: Prospect, probability: float) -> dict[str, Any]:
    """When the failure probability will have reached this value."""
    cycles, hours = float(prospect.cycles.ppf(probability)), None
    if prospect.hours:
        hours = short(prospect.hours.ppf(probability))
        cycles = max(cycles - prospect.hours.gone * prospect.hours.per_unit, 0.0)
    date = iso(round(prospect.time + 3600 * hours)) if prospect.time and hours is not None else None
    return {"cycles": short(cycles), "hours": hours, "date": date}


def missed(cohort: Cohort, part: Part, method: methods.Method, after: float) -> Array:
    """Each crack's chance to escape this method then."""
    factor = part.geometry.length_factor if method.finds == "length" else 0.0
    return cohort.missed(after, method.found_half_mm * part.reading_scale / (factor or 1.0), method.slope, bool(factor))


def schedule(part: Part, prospect: Prospect, risk: float, detectable_mm: float, until: float | None) -> Schedule:
    """Inspections such that, in each interval, the chance of failing with the crack still unfound is `risk`.

    It ends at the horizon, or when a crack that is still unfound is itself less likely than `risk`.
    """
    life, method = prospect.hours or prospect.cycles, methods.of_detectable(detectable_mm)
    horizon = (until - prospect.time) / 3600 if until else _SCHEDULED_HOURS if prospect.hours else NEVER / 2
    least_gap = _LEAST_GAP * min(horizon, float(life.ppf(0.5)))
    planned: list[dict[str, Any]] = []
    cohort, before = prospect.cohort(life, min(horizon, float(life.ppf(0.5)))), -math.inf
    unfound = cohort.weights
    while unfound.sum() > risk:
        rank = cohort.when_failed(unfound, risk)
        if (after := float(life.ppf(rank))) > horizon:
            break
        if after - before <= least_gap or len(planned) == _MAX_INSPECTIONS:
            return planned, [_CANNOT_KEEP_UP]
        standing = unfound * cohort.standing(max(rank, float(cohort.rank(after))))
        unfound, before = standing * missed(cohort, part, method, after), after
        found = round(float(1 - unfound.sum() / standing.sum()), 6) if standing.any() else 1.0
        planned.append(moment(prospect, rank) | {"detection_probability": found})
        if prospect.is_measured and not prospect.records[0].readings:
            return planned, [_KNOWN_CRACK]
    return planned, []


def _tail_warning(part: Part, probability: float) -> list[str]:
    """Only for a risk below the part's own. The manual tells of the tails where that is chosen."""
    specimens = part.scatter.specimens
    if not specimens or probability >= min(1 / (specimens + 1), part.alarms.risk):
        return []
    return [
        f"a probability of {probability:.1g} lies beyond what the calibration can support: {specimens} specimens show "
        f"probabilities down to about {1 / (specimens + 1):.1g}, so this tail is the model's extrapolation"
    ]


def unnoticed(prospect: Prospect, risk: float) -> list[str]:
    already, is_recorded = float(prospect.records[0].already), prospect.records[0].warnings & cautions.FAILED
    if is_recorded or not already > risk:
        return []
    return [f"the chance is {100 * already:.3g} % that its life has ended already, so inspect it now"]


def check_risk(risk: float) -> None:
    if not 1e-9 <= risk <= 0.5:
        raise InputError(f"the risk is {risk:g}, but must be from 1e-9 to 0.5")


def plan(
    part: Part,
    then: Snapshot,
    risk: float | None = None,
    until: float | None = None,
    load_factor: float = 1.0,
    detectable_mm: float | None = None,
) -> dict[str, Any]:
    """Times count from the snapshot's `now`, or from its newest event. With no risk, the part's own serves."""
    check_risk(risk := part.alarms.risk if risk is None else risk)
    if not 0.01 <= load_factor <= MAX_LOAD_FACTOR:
        raise InputError(f"the load factor is {load_factor:g}, but must be from 0.01 to {MAX_LOAD_FACTOR:g}")
    if detectable_mm is not None and not 1e-3 <= detectable_mm <= 1e5:
        raise InputError(f"the detectable length is {detectable_mm:g} mm, but must be from 0.001 to 100000")
    if part.loadless and load_factor != 1:
        raise InputError("this part's law is a power of the crack length, which knows no load, so there is no what-if")
    prospect = Prospect(part, then, load_factor, fine=bool(detectable_mm))
    if not prospect.loaded:
        raise InputError("no load is known for this part yet, so there is nothing to plan with")
    estimate = prospect.estimate()
    result: dict[str, Any] = {
        **{key: estimate[key] for key in ("time", "as_of", "critical_crack_mm", "failure_mode", "growth", "doubt")},
        **{key: estimate[key] for key in ("length_mm", "sensor", *CHANCES)},
        "cycles": float(estimate["cycles"]),
        "crack_mm": estimate["crack_mm"]["mean"],
        "risk": risk,
        "load_factor": load_factor,
        "life_cycles": _quantiles(prospect.cycles),
        "life_hours": _quantiles(prospect.hours),
        "next_inspection": moment(prospect, risk),
        "detectable_mm": detectable_mm,
        **dict.fromkeys(["schedule", "until", "survival_probability", "failure_probability", "highest_load_factor"]),
        "warnings": estimate["warnings"] + unnoticed(prospect, risk) + _tail_warning(part, risk),
    }
    if until is not None:
        failure = failure_by(prospect, until)
        result |= {
            "until": iso(until),
            "survival_probability": 1 - failure,
            "failure_probability": failure,
            "highest_load_factor": highest_load_factor(part, then, until, risk),
        }
    if detectable_mm:
        result["schedule"], more = schedule(part, prospect, risk, detectable_mm, until)
        result["warnings"] += more
    return result


def failure_by(prospect: Prospect, date: float) -> float:
    if prospect.hours is None:
        raise InputError(
            "no cycle rate is known, so a date means nothing yet. Send times, or set load.cycles_per_hour."
        )
    if date < prospect.time - 86400:  # today has begun already
        raise InputError(f"the date lies before the newest estimate, which is from {iso(round(prospect.time))}")
    return float(prospect.hours.cdf(max(date - prospect.time, 0.0) / 3600))


def highest_load_factor(
    part: Part, then: Snapshot, date: float, risk: float, steps: int = 10_000, runner: Runner | None = None
) -> float | None:
    """The most by which every load from now on may be multiplied, for the part to reach the date at this risk.

    It is rounded down to 1/`steps`. The life goes about as a power of the load, which guides the search.
    """
    if part.loadless:
        return None
    runner, safe, unsafe = runner or Runner(), steps // 100 - 1, round(steps * MAX_LOAD_FACTOR) + 1
    tried, power, before = steps, part.exponent, None
    for turn in count():
        prospect = Prospect(part, then, tried / steps, runner=runner)
        safe, unsafe = (tried, unsafe) if failure_by(prospect, date) <= risk else (safe, tried)
        if unsafe - safe == 1:
            break
        guess = math.sqrt(max(safe, 1) * unsafe)
        if prospect.hours and date > prospect.time and turn < _GUESSES and (left := float(prospect.hours.ppf(risk))):
            if before and (before[1] - left) * (tried - before[0]) > 0:
                power = max(math.log(before[1] / left) / math.log(tried / before[0]), 0.5)
            guess, before = tried * (3600 * left / (date - prospect.time)) ** (1 / power), (tried, left)
        tried = min(max(math.floor(guess), safe + 1), unsafe - 1)
    return safe / steps if safe >= steps // 100 else None


def fan(part: Part, then: Snapshot) -> tuple[Array, Array]:
    """Crack lengths up to the critical one, and the p05, p50 and p95 of the cycles to each."""
    runner, then = Runner(), then._replace(now=0.0) if not part.cycles_per_hour else then
    whole = Prospect(part, then, runner=runner)
    if whole.crack_mm >= whole.critical_mm or not whole.loaded or whole.forecast.life.grows < 0.95:
        return np.empty(0), np.empty((3, 0))
    count = min(2 + math.ceil(math.log(whole.critical_mm / whole.crack_mm) / _FAN_STEP), 24)
    lengths, scores = np.geomspace(whole.crack_mm, whole.critical_mm, count), ndtri(list(_LEVELS.values()))
    lives = [Prospect(part, then, to_mm=length, runner=runner).cycles.at(scores) for length in lengths[1:].tolist()]
    return lengths, np.maximum.accumulate([np.zeros(3), *lives]).T
