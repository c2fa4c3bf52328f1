"""In which campaigns a part is inspected, and how, so that its annual failure probability stays within its target.

Each probability is given that the part stands and that nothing has been found. A part is inspected in the last
campaign before a year would pass the target, by the first method that serves until the next campaign.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from crackwatch.estimators.compiled import Array
from crackwatch.estimators.inspection.cohort import Cohort
from crackwatch.monitor.engine.component import Snapshot
from crackwatch.monitor.engine.runner import Runner
from crackwatch.monitor.errors import InputError
from crackwatch.monitor.parts import cautions
from crackwatch.monitor.plans.planning import missed, short, unnoticed
from crackwatch.monitor.plans.prospect import Prospect
from crackwatch.monitor.plans.shutdown import NO_RATE
from crackwatch.monitor.settings import Part
from crackwatch.monitor.settings.methods import Method
from crackwatch.monitor.times import YEAR_HOURS, iso

UNSAFE, TOO_LATE, CRACKED, UNKNOWN, KEPT = VERDICTS = ("unsafe", "too_late", "cracked", "unknown", "kept")
_LONGEST_STEP = 1.01 * YEAR_HOURS
"""A leap year is still one step."""
_ALL_GONE = 1e-9
"""With less than this share of the cracks standing, the part has surely failed."""


def unknown(target: float | None, cause: str) -> dict[str, Any]:
    """For a part with no forecast by date."""
    blank: dict[str, Any] = {"safe_until": None, "inspections": [], "annual_failure_probabilities": []}
    return {"verdict": UNKNOWN, "annual_risk": target, **blank, "warnings": [cause]}


class Calendar:
    """The time until the horizon, in steps of at most a year. Each campaign begins a step."""

    def __init__(self, now: float, campaigns: Sequence[float], horizon: float) -> None:
        self.campaigns, self.times = campaigns, [now]
        for start, end in pairwise(sorted({now, *campaigns, horizon})):
            self.times += np.linspace(start, end, math.ceil((end - start) / 3600 / _LONGEST_STEP) + 1)[1:].tolist()
        self.hours = (np.array(self.times) - now) / 3600
        self.starts = [self.times.index(time) for time in campaigns]
        """The step of each campaign."""


class _Search:
    """Chooses one part's inspections. `chosen` has a method's name by the step."""

    def __init__(self, part: Part, cohort: Cohort, calendar: Calendar, methods: Mapping[str, Method]) -> None:
        self._part, self._cohort, self._calendar, self._methods = part, cohort, calendar, methods
        self._ranks, self._missed = cohort.rank(calendar.hours), dict[tuple[int, str], Array]()
        self.chosen: dict[int, str] = {}

    def missed(self, step: int, name: str) -> Array:
        if (step, name) not in self._missed:
            self._missed[step, name] = missed(self._cohort, self._part, self._methods[name], self._calendar.hours[step])
        return self._missed[step, name]

    def unfound(self, chosen: Mapping[int, str]) -> Array:
        return math.prod((self.missed(*each) for each in chosen.items()), start=self._cohort.weights)

    def risks(self, weights: Array, first: int, end: int) -> Array:
        """Of these steps, each as a probability for a whole year."""
        failed = self._cohort.failed(weights, self._ranks[first : end + 1])
        standing = weights.sum() - failed[:-1]
        within = np.where(standing > _ALL_GONE * weights.sum(), np.diff(failed) / np.maximum(standing, 1e-300), 1.0)
        years = np.diff(self._calendar.hours[first : end + 1]) / YEAR_HOURS
        return np.clip(1.0 - (1.0 - np.clip(within, 0.0, 1.0)) ** (1 / years), 0.0, 1.0)

    def run(self, target: float, looks_first: bool) -> None:
        """With `looks_first`, the first campaign has an inspection whatever the risk."""
        weights, starts = self._cohort.weights, self._calendar.starts
        for step, end in pairwise([*starts, len(self._ranks) - 1]):
            if self.risks(weights, step, end).max() <= target and not (looks_first and step == starts[0]):
                continue
            risks = {}
            for name in self._methods:
                risks[name] = self.risks(weights * self.missed(step, name), step, end).max()
                if risks[name] <= target:
                    break
            self.chosen[step] = best = min(risks, key=risks.__getitem__)
            weights = weights * self.missed(step, best)
            if risks[best] > target and self._look_earlier(step, end, best, target):
                weights = self.unfound(self.chosen)
            if weights.sum() - self._cohort.failed(weights, self._ranks[end]) <= _ALL_GONE * weights.sum():
                break

    def _look_earlier(self, step: int, end: int, best: str, target: float) -> bool:
        """Where one look is not enough, the campaigns before it may do the rest, with the best method."""
        earlier = [
            start for start in reversed(self._calendar.starts) if start < step and self.chosen.get(start) != best
        ]
        if self.risks(self.unfound(self.chosen | dict.fromkeys(earlier, best)), step, end).max() > target:
            return False
        for start in earlier:
            self.chosen[start] = best
            if self.risks(self.unfound(self.chosen), step, end).max() <= target:
                break
        return True

    def followed(self, credits: bool) -> tuple[list[dict[str, Any]], Array]:
        """The chosen inspections, and the risk of every step."""
        weights, last, inspections = self._cohort.weights, len(self._ranks) - 1, []
        risks = self.risks(weights, 0, last)
        for step, name in sorted(self.chosen.items()):
            standing = weights * self._cohort.standing(self._ranks[step])
            found = 1 - standing @ self.missed(step, name) / standing.sum() if standing.any() else 1.0
            date = iso(round(self._calendar.times[step]))
            inspections.append({"date": date, "method": name, "detection_probability": short(found)})
            if credits:
                weights = weights * self.missed(step, name)
                risks[step:] = self.risks(weights, step, last)
        return inspections, risks


def plan(
    part: Part, then: Snapshot, calendar: Calendar, methods: Mapping[str, Method], target: float, runner: Runner
) -> dict[str, Any]:
    """`methods` are in the order of preference."""
    prospect = Prospect(part, then, runner=runner, fine=True)
    if not (prospect.loaded and prospect.hours):
        raise InputError(NO_RATE if prospect.loaded else "no load is known for it")
    search = _Search(part, prospect.cohort(prospect.hours, calendar.hours[-1]), calendar, methods)
    doubts = unnoticed(prospect, target)
    if prospect.records[0].warnings & cautions.FAILED:
        pass  # it needs a repair, not a look
    elif not prospect.is_measured:
        search.run(target, bool(doubts))
    elif (over := search.followed(False)[1] > target).any():
        # A crack that is known will be found again, so a miss earns no credit. Its new size decides what follows.
        due = 0 if doubts else over.argmax()
        search.chosen[max((s for s in calendar.starts if s <= due), default=calendar.starts[0])] = next(iter(methods))
    inspections, risks = search.followed(not prospect.is_measured)
    verdict, safe_until = KEPT, None
    over = risks > target
    over[0] |= bool(doubts) and calendar.starts[0] > 0  # it may have failed unnoticed, and cannot wait
    if over.any():
        safe_until = iso(round(calendar.times[over.argmax()]))
        verdict = CRACKED if prospect.is_measured else UNSAFE if over[calendar.starts[0] :].any() else TOO_LATE
    return {
        "verdict": verdict,
        "annual_risk": target,
        "safe_until": safe_until,
        "inspections": inspections,
        "annual_failure_probabilities": [float(f"{risk:.4g}") for risk in risks.tolist()],
        "warnings": prospect.estimate()["warnings"] + doubts,
    }
