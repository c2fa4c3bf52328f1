"""How a plant's own forecasts came out: each inspection and failure against the forecast made just before it.

A part is replayed from its own earlier records alone, so no forecast sees its outcome, and the settings are what is
judged. The evidence for a faster growth is a likelihood ratio. If the settings are right, such a ratio reaches k
with a chance of at most 1/k, however often one looks (Ville's inequality).
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.constants import golden
from scipy.special import betaincinv, logsumexp, ndtr, ndtri

from crackwatch.estimators.compiled import Array
from crackwatch.estimators.fracture.modes import LIMIT
from crackwatch.estimators.inspection.cohort import Cohort
from crackwatch.monitor.engine.component import Snapshot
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
_GROSS, _RARE = 10.0, 0.005
"""One more hypothesis is for what no stress explains: failures, and results this rare, come so many times as often."""
_LEAST_VARIANCE = 0.1
"""Of the log rate. Where less is declared, a shift by one of the factors would lie outside the sample."""
_SLIP = 1e-5
"""Any outcome has this likelihood, so that one mistyped record is little evidence."""
_SIZE_BLUR, _LIFE_BLUR = 0.03, 0.05
"""A crack of the sample stands for those within this share of its size, and of its age. About the sample's spacing."""
_AT_ONCE = 4096
LEVELS = np.linspace(0, 1, 21)


class Scored(NamedTuple):
    """One inspection, or one stretch of service."""

    evidence: Array
    """The log likelihood ratio for each of `_STRESSES`, and for a gross error."""
    row: dict[str, Any] | None = None
    ranks: tuple[float, float] = (0.0, 1.0)
    """The forecast's probability of a milder outcome, and of one that is no worse."""
    expected_failures: float = 0.0
    failed: bool = False


class _Life(NamedTuple):
    is_cracked: bool
    has_failed: bool = False


class _Curve(NamedTuple):
    half_mm: float
    slope: float
    of_length: bool


class Scorer:
    """It holds the engine's work space, so it serves one thread."""

    def __init__(self, now: float) -> None:
        self._now, self._runner, self._pipeline = now, Runner(), Pipeline(Settings(), rehearses=True)

    def part(self, part: Part, history: Sequence[Event]) -> list[Scored]:
        """`history` is in its order. The last stretch of service runs until now."""
        found: list[Scored] = []
        component, done = self._pipeline.fleet.add("", part), 0
        # Not told that the part stands, a forecast also gives the chance that it has failed since it was last seen.
        untold, life = part.changed(failure_noticed=False), _Life(not part.is_sound)
        usual = next((curve for e in history if (curve := _curve(part, e))), None)
        for i, e in enumerate([*history, Event("", None, ev.TICK, self._now, True)]):
            if (e.kind in ev.MARKS or i == len(history)) and not life.has_failed:
                for first in range(done, i, _AT_ONCE):
                    self._pipeline.apply_in_order("", list(history[first : min(first + _AT_ONCE, i)]))
                done, just_before = i, Event("", None, ev.TICK, e.time, e.timed, e.cycles, run_hours=e.run_hours)
                then = Prospect(untold, Snapshot(component.state), runner=self._runner, events=[just_before])
                if then.loaded and then.records[0].cycles > 0:
                    # A first crack with no method says nothing of how it was found. The part's other inspections may.
                    curve = _curve(part, e) or (None if life.is_cracked else usual)
                    found += _judged(part, then, e, curve, e.kind == ev.INSPECTION and bool(curve or life.is_cracked))
            if e.kind == ev.REPAIR:
                life = _Life(not part.is_sound)
            life = _Life(life.is_cracked or bool(e.crack_mm or e.length_mm), life.has_failed or e.kind == ev.FAILURE)
        return found


def _curve(part: Part, e: Event) -> _Curve | None:
    curve = _Curve(*curve_of(part, e, methods.named(e.method, part.methods) if e.method else None))
    return curve if curve.half_mm else None


def _judged(part: Part, then: Prospect, e: Event, curve: _Curve | None, scores_it: bool) -> Iterator[Scored]:
    """The stretch of service that ends with this event, and then the event itself."""
    cohort, stated = then.cohort(then.cycles), part.spec.failure_noticed
    # A higher stress shifts the prior of the log rate, which tilts the weight of each crack.
    slopes = part.exponent * np.log(np.append(1.0, _STRESSES)) / max(then.rate_variance, _LEAST_VARIANCE)
    weights = cohort.weights * np.exp(np.outer(slopes, np.clip(cohort.log_rates - cohort.log_rates.max(), -30, 0)))
    by_now, soon = cohort.rank(np.array([0.0, _LIFE_BLUR * then.records[0].cycles]))
    standing, failed = cohort.standing(by_now), e.kind == ev.FAILURE
    if failed or (then.forecast.ending.mode != LIMIT if stated is None else stated):
        hazard = -math.log(max(1 - by_now, _SLIP))  # the failures to expect in a stretch, however it ends
        evidence = _evidence(weights, standing - cohort.standing(soon) if failed else standing)
        gross = failed * math.log(_GROSS) - (_GROSS - 1) * hazard
        yield Scored(np.append(evidence, gross), expected_failures=hazard, failed=failed)
        weights = weights * standing if standing.any() else weights
    if scores_it:
        yield _inspection(part, cohort, weights, e, curve)


def _evidence(weights: Array, likelihood: Array) -> Array:
    """`weights` has a row for the settings, and one for each of `_STRESSES`."""
    chances = np.log(weights @ likelihood / (weights.sum(axis=1) + 1e-300) + _SLIP)
    ratios: Array = chances[1:] - chances[0]
    return ratios


def _inspection(part: Part, cohort: Cohort, tilted: Array, e: Event, curve: _Curve | None) -> Scored:
    weights, factor, missed = tilted[0] / tilted[0].sum(), part.geometry.length_factor, 0 * cohort.weights
    if curve:
        missed = cohort.missed(0.0, curve.half_mm / (factor if curve.of_length else 1), curve.slope, curve.of_length)
    chance, of_length = float(weights @ (1 - missed)), e.crack_mm is None and not e.found_nothing
    sizes = np.exp(cohort.log_sizes(0.0, of_length)) * (factor if of_length else 1 / part.reading_scale)
    sd, if_found = sizing_sd(part, e, of_length), weights * (1 - missed) / max(chance, 1e-300)
    reads = sizes + sd * ndtri((np.arange(len(sizes)) + 0.5) * golden % 1)
    order = np.argsort(reads)
    expected = np.interp([0.05, 0.5, 0.95], if_found[order].cumsum(), reads[order]).clip(0)
    row = {
        "time": iso(e.time) if e.time else None,
        "method": e.method and methods.own_name(e.method, part.methods),
        "found": not e.found_nothing,
        "detection_probability": short(chance) if curve else None,
        "size_mm": (size := e.length_mm if of_length else e.crack_mm),
        "size_is": "length" if of_length else "depth",
        "expected_mm": dict(zip(("p05", "p50", "p95"), map(short, expected), strict=True)),
        "size_rank": None,
    }
    ranks, likelihood = (0.0, 1 - chance), missed
    if size is not None:
        row["size_rank"] = rank = short(if_found @ ndtr((size - sizes) / sd))
        likelihood = (1 - missed) * np.exp(-0.5 * (size - sizes) ** 2 / (sd**2 + (_SIZE_BLUR * size) ** 2))
        ranks = (1 - chance * (1 - rank),) * 2
    gross = math.log(1 + (_GROSS - 1) * ((ranks[0] > 1 - _RARE) - _RARE) / (1 - _RARE))
    return Scored(np.append(_evidence(tilted, likelihood), gross), row, ranks)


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
    evidence = sum((s.evidence for s in scored), np.zeros(len(_STRESSES) + 1))
    odds = math.exp(min(logsumexp(evidence) - math.log(len(evidence)), 100.0))
    low, high = np.array([s.ranks for s in scored if s.row]).reshape(-1, 2).T
    below = np.clip((LEVELS[:, None] - low) / np.maximum(high - low, 1e-12), 0, 1)
    is_faster, best = odds >= _ODDS * max(groups, 1), evidence.argmax()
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
        "stress_factor": float(_STRESSES[best]) if is_faster and best < len(_STRESSES) else None,
        "calibration": [short(share) for share in below.mean(axis=1)] if rows else [],
    }
