"""How a plant's own forecasts came out: each inspection and failure against the forecast made just before it.

A part is replayed from its own earlier records alone, so no forecast sees its outcome, and the settings are what is
judged. The evidence for a faster growth is a likelihood ratio. If the settings are right, such a ratio reaches k
with a chance of at most 1/k, however often one looks (Ville's inequality).
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, logsumexp, ndtr, ndtri

from crackwatch.estimators.compiled import Array
from crackwatch.estimators.inspection.cohort import Cohort
from crackwatch.monitor.engine.component import Snapshot, unheard
from crackwatch.monitor.engine.runner import Runner
from crackwatch.monitor.events import events as ev
from crackwatch.monitor.events.events import Event
from crackwatch.monitor.parts.reports import curve_of, sizing_sd
from crackwatch.monitor.pipeline import Pipeline
from crackwatch.monitor.plans.planning import short
from crackwatch.monitor.plans.prospect import Prospect
from crackwatch.monitor.settings import Part, Settings, methods
from crackwatch.monitor.times import iso

_STRESSES = np.array([1.1, 1.15, 1.2, 1.3, 1.4, 1.6, 2.0])
"""The factors on the stress that are tried against the settings."""
_ODDS = 40.0
"""The whole fleet is called faster at these odds. The groups share as much again, so 19 in 20 stay quiet."""
_LEAST_VARIANCE = 0.1
"""Of the log rate. Where less is declared, a shift by one of the factors would lie outside the sample."""
_SLIP = 1e-5
"""Any outcome has this likelihood, so that one mistyped record is no evidence."""
_SIZE_BLUR, _LIFE_BLUR = 0.03, 0.15
"""A crack of the sample stands for those within this share of its size, and of its life."""
_AT_ONCE = 4096
_GOLDEN = (math.sqrt(5) - 1) / 2
LEVELS = np.linspace(0, 1, 21)


class Scored(NamedTuple):
    """One inspection, or one stretch of service."""

    evidence: Array
    """The log likelihood ratio for each of `_STRESSES`."""
    row: dict[str, Any] | None = None
    ranks: tuple[float, float] = (0.0, 1.0)
    """The forecast's probability of a milder outcome, and of one that is no worse."""
    expected_failures: float = 0.0
    failed: bool = False


class Scorer:
    """It holds the engine's work space, so it serves one thread."""

    def __init__(self, now: float) -> None:
        self._now, self._runner, self._pipeline = now, Runner(), Pipeline(Settings(), rehearses=True)

    def part(self, part: Part, history: Sequence[Event]) -> list[Scored]:
        """`history` is in its order."""
        component, found, done = self._pipeline.fleet.add("", part), [], 0

        def after(end: int) -> Snapshot:
            nonlocal done
            for first in range(done, end, _AT_ONCE):
                self._pipeline.apply_in_order("", list(history[first : min(first + _AT_ONCE, end)]))
            done = end
            return Snapshot(component.state)

        born = part.in_service or (history[0].time if history else self._now)
        curves = [c for e in history if (c := _curve(part, e))[0]]
        seen, is_lost, is_known = 0, False, not part.is_sound
        for i, e in enumerate([*history, Event("", None, ev.TICK, self._now, True)]):
            if (e.kind in ev.MARKS or i == len(history)) and not is_lost:
                start = after(seen) if seen else unheard(born)
                just_before = Event("", None, ev.TICK, e.time, e.timed, e.cycles, run_hours=e.run_hours)
                then = Prospect(part, after(i), runner=self._runner, events=[just_before])
                cycles, curve = float(then.records[0].cycles), _curve(part, e)
                # A size with no method says nothing of how it was found. The part's other inspections may.
                curve = curve if curve[0] or is_known or not curves else curves[0]
                if e.kind == ev.INSPECTION and then.loaded and cycles > 0 and (curve[0] or is_known):
                    found.append(_inspection(part, then, e, curve))
                if then.loaded and (then.noticed or e.kind == ev.FAILURE):
                    found.append(
                        _service(part, Prospect(part, start, runner=self._runner), cycles, e.kind == ev.FAILURE)
                    )
            if e.kind in ev.MARKS or e.kind == ev.CRACK:
                seen, is_lost = i + 1, e.kind == ev.FAILURE or (is_lost and e.kind != ev.REPAIR)
                is_known = bool(e.crack_mm or e.length_mm) or (not part.is_sound if e.kind == ev.REPAIR else is_known)
        return found


def _curve(part: Part, e: Event) -> tuple[float, float, bool]:
    return curve_of(part, e, methods.named(e.method, part.methods) if e.method else None)


def _evidence(part: Part, prospect: Prospect, cohort: Cohort, weights: Array, likelihood: Array) -> Array:
    """A higher stress shifts the prior of the log rate, which tilts the weight of each crack."""
    slopes = part.exponent * np.log(_STRESSES) / max(prospect.rate_variance, _LEAST_VARIANCE)
    tilted = weights * np.exp(np.outer(slopes, np.clip(cohort.log_rates - cohort.log_rates.max(), -30, 0)))
    chances = tilted @ likelihood / tilted.sum(axis=1)
    return np.log((chances + _SLIP) / (weights @ likelihood / weights.sum() + _SLIP))


def _service(part: Part, start: Prospect, end_cycles: float, failed: bool) -> Scored:
    """The failures to expect are the hazard up to the end of the stretch, be that a failure or not."""
    cohort, cycles = start.cohort(start.cycles), max(end_cycles - float(start.records[0].cycles), 0.0)
    first, last, early, late = cohort.rank(cycles * np.array([0, 1, 1 - _LIFE_BLUR, 1 + _LIFE_BLUR]))
    weights = cohort.weights * cohort.standing(first)
    if not weights.any():
        return Scored(np.zeros(len(_STRESSES)), failed=failed)
    likelihood = cohort.standing(early) - cohort.standing(late) if failed else cohort.standing(last)
    hazard = -math.log(max((1 - last) / max(1 - first, _SLIP), _SLIP))
    return Scored(_evidence(part, start, cohort, weights, likelihood), expected_failures=max(hazard, 0), failed=failed)


def _inspection(part: Part, then: Prospect, e: Event, curve: tuple[float, float, bool]) -> Scored:
    cohort, (half_mm, slope, by_length) = then.cohort(then.cycles), curve
    weights, factor = cohort.weights, part.geometry.length_factor
    missed = cohort.missed(0.0, half_mm / (factor if by_length else 1), slope, by_length) if half_mm else 0 * weights
    chance, of_length = float(weights @ (1 - missed)), e.crack_mm is None and not e.found_nothing
    sizes = np.exp(cohort.log_sizes(0.0, of_length)) * (factor if of_length else 1 / part.reading_scale)
    sd, if_found = sizing_sd(part, e, of_length), weights * (1 - missed) / max(chance, 1e-300)
    reads = sizes + sd * ndtri((np.arange(len(sizes)) + 0.5) * _GOLDEN % 1)
    order = np.argsort(reads)
    expected = np.interp([0.05, 0.5, 0.95], if_found[order].cumsum(), reads[order]).clip(0)
    row = {
        "time": iso(e.time) if e.time else None,
        "method": e.method and methods.spelled(e.method),
        "found": not e.found_nothing,
        "detection_probability": short(chance) if half_mm else None,
        "size_mm": (size := e.length_mm if of_length else e.crack_mm),
        "size_is": "length" if of_length else "depth",
        "expected_mm": dict(zip(("p05", "p50", "p95"), map(short, expected), strict=True)),
        "size_rank": None,
    }
    if size is None:
        return Scored(_evidence(part, then, cohort, weights, missed), row, (0.0, 1 - chance))
    row["size_rank"] = rank = short(if_found @ ndtr((size - sizes) / sd))
    likelihood = (1 - missed) * np.exp(-0.5 * (size - sizes) ** 2 / (sd**2 + (_SIZE_BLUR * size) ** 2))
    return Scored(_evidence(part, then, cohort, weights, likelihood), row, (1 - chance * (1 - rank),) * 2)


def _share(count: int, total: int) -> dict[str, float] | None:
    """With the 90 % interval of Clopper and Pearson."""
    if not total:
        return None
    low = betaincinv(count, total - count + 1, 0.05) if count else 0.0
    high = betaincinv(count + 1, total - count, 0.95) if count < total else 1.0
    return {"share": short(count / total), "p05": short(low), "p95": short(high)}


def summed(scored: Iterable[Scored], groups: int) -> dict[str, Any]:
    """Of the whole fleet if `groups` is 0, and else of one of so many groups."""
    scored = list(scored)
    rows = [s.row for s in scored if s.row]
    ranks = np.array([row["size_rank"] for row in rows if row["found"]])
    searched = [row for row in rows if row["detection_probability"] is not None]
    evidence = sum((s.evidence for s in scored), np.zeros(len(_STRESSES)))
    odds = math.exp(min(logsumexp(evidence) - math.log(len(evidence)), 100.0))
    low, high = np.array([s.ranks for s in scored if s.row]).reshape(-1, 2).T
    below = np.clip((LEVELS[:, None] - low) / np.maximum(high - low, 1e-12), 0, 1)
    is_faster = odds >= _ODDS * max(groups, 1)
    return {
        "inspections": len(rows),
        "found": sum(row["found"] for row in searched),
        "expected_found": short(sum(row["detection_probability"] for row in searched)),
        "sizes": len(ranks),
        "coverage": _share(int(((ranks >= 0.05) & (ranks <= 0.95)).sum()), len(ranks)),
        "late": _share(int((ranks > 0.95).sum()), len(ranks)),
        "failures": sum(s.failed for s in scored),
        "expected_failures": short(sum(s.expected_failures for s in scored)),
        "odds_of_faster": short(odds),
        "faster": is_faster,
        "stress_factor": float(_STRESSES[evidence.argmax()]) if is_faster else None,
        "calibration": [short(share) for share in below.mean(axis=1)] if rows else [],
    }
