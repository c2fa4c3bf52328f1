"""A sound weld's flaw, and the factor on its stress that gives it the life of a detail category."""

import math
from dataclasses import replace
from functools import lru_cache
from statistics import geometric_mean

from crackwatch.estimators.growth.body import effective
from crackwatch.estimators.growth.model import Growth
from crackwatch.estimators.growth.path import Cycle, Point, trace

SOUND_MM, SOUND_SD_MM, SOUND_ASPECT, SOUND_ASPECT_LOG_SD = 0.15, 0.1, 0.62, 0.385
"""JCSS Probabilistic Model Code, "Fatigue models for metallic structures"."""
_MEDIAN_CYCLES = 2e6 * 10**0.4
"""At the category's own range. Its line lies two standard deviations, of 0.2 in log10, below the median."""
_RANGE_STEP = 1.05
"""The factor takes a fifth of a second to find, and hardly changes with the range. So near ranges share it."""


def stress_factor(growth: Growth, category_mpa: float, range_mpa: float, ratio: float, stage_a_sd: float) -> float:
    """`growth` is that of a plain constant range. Below the category's own range, its line is of no use for this."""
    steps = round(math.log(max(range_mpa / category_mpa, 1.0), _RANGE_STEP))
    unloaded = replace(growth, span=0.0, peak=0.0, start=None, bending=round(growth.bending, 2))
    return _fitted(unloaded, category_mpa, category_mpa * _RANGE_STEP**steps, ratio, stage_a_sd)


@lru_cache(1024)
def _fitted(growth: Growth, category_mpa: float, range_mpa: float, ratio: float, stage_a_sd: float) -> float:
    """Stage A's own scatter lengthens a life more than it shortens one, so the life is taken on both sides of it."""
    wanted, median = _MEDIAN_CYCLES * (category_mpa / range_mpa) ** 3, SOUND_MM / math.hypot(1, SOUND_SD_MM / SOUND_MM)
    body = replace(growth, start=(start := Point(median, median / SOUND_ASPECT))).plain
    bodies = [replace(body, law=replace(body.law, stage_a=shift)) for shift in {-stage_a_sd, stage_a_sd}]
    low, high = math.log(0.05), math.log(20)

    def has_ended(point: Point) -> bool:
        return point.depth_mm >= body.longest_mm or point.cycles > 30 * wanted

    for _ in range(12):
        factor = math.exp(middle := (low + high) / 2)
        loading = Cycle(*effective(body, factor * range_mpa, factor * range_mpa / (1 - ratio)), growth.bending)
        lives = [trace(each, loading, start, has_ended)[-1].cycles for each in bodies]
        low, high = (middle, high) if geometric_mean(lives) > wanted else (low, middle)
    return math.exp((low + high) / 2)
