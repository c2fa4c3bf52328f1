"""A part under a load: how fast the law says that its depth and its length grow."""

import math
from typing import NamedTuple

from crackwatch.estimators import normal
from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.growth.body import SLOWEST, Body, intensity, rate, threshold
from crackwatch.estimators.growth.closure import plastic_zone_mm
from crackwatch.estimators.normal import clip

STEP = 0.02
"""The most that a crack grows in one step, as a share of its size. A `Tangent` holds for as far."""
FARTHEST_MM = 1e6
"""No size goes beyond this, so that the numbers stay finite."""
_SHORT_STEP = 1e-3
"""On a step below this share of the crack, the midpoint rule is as good as four stages."""
_NO_CHANCE_SCORE, _JUST_BELOW = -8.0, 0.99
"""A crack so far below its threshold could only grow if that lay just below its ΔK."""


class Level(Row):
    """Some cycles of one size. `load` and `ratio` are effective: closure and compression are taken out."""

    load: float
    ratio: float
    count: float
    peak: float


class Tangent(Row):
    """The law near one crack, as power laws in its depth and its length. Filters that lie close share it."""

    depth_mm: float
    """0 when the load has changed."""
    log_length: float
    speed: float
    by_depth: float
    by_length: float
    surface_speed: float
    surface_by_depth: float
    surface_by_length: float
    delta_k: float
    k_by_depth: float


class Loading(Row):
    load: float
    """The level that does most of the damage."""
    bending: float
    """The share of each load that is bending."""
    threshold_scale: float = 1.0
    yield_mpa: float
    """Above 0, overloads retard growth (Wheeler), until the plastic zone passes `zone_end_mm`."""
    retardation: float
    zone_end_mm: float
    tangent: Tangent


class Drive(NamedTuple):
    """One pass of the load is all the `levels`."""

    body: Body
    tables: Array
    levels: Array
    loading: Loading


@kernel
def speeds(drive: Drive, depth_mm: float, half_length_mm: float) -> tuple[float, float, float]:
    """The growth of the depth and of the half length in one pass, and ΔK at the deepest point."""
    body, tables, levels, loading = drive
    deep, surface = intensity(body, tables, depth_mm, half_length_mm, loading.bending)
    down = along = 0.0
    for i in range(len(levels)):
        level = levels[i]
        count = level.count
        if loading.yield_mpa > 0.0 and loading.zone_end_mm > depth_mm:
            zone = plastic_zone_mm(level.peak * deep, loading.yield_mpa)
            count *= min(zone / (loading.zone_end_mm - depth_mm), 1.0) ** loading.retardation
        down += count * rate(body, tables, level.load * deep, level.ratio, depth_mm, loading.threshold_scale)
        if body.two_points:
            along += count * rate(body, tables, level.load * surface, level.ratio, depth_mm, loading.threshold_scale)
    return max(down, SLOWEST), max(along, SLOWEST), max(loading.load * deep, 1e-12)


@kernel
def _power(after: float, before: float) -> float:
    """Over one `STEP`. The limits keep a threshold or a fracture from passing for a slope."""
    return clip(math.log(after / before) / STEP, -10.0, 20.0)


@kernel
def tangent_at(drive: Drive, depth_mm: float, log_length: float) -> Tangent:
    t = drive.loading.tangent
    if abs(depth_mm - t.depth_mm) <= STEP * t.depth_mm and abs(log_length - t.log_length) <= 2 * STEP:
        return t
    t.depth_mm, t.log_length = depth_mm, log_length
    t.by_length = t.surface_by_length = 0.0
    for probe in range(3 if drive.body.two_points else 2):
        depth = min(depth_mm * math.exp(STEP * (probe == 1)), drive.body.last_mm)
        down, along, delta_k = speeds(drive, depth, math.exp(log_length + STEP * (probe == 2)))
        if probe == 0:
            t.speed, t.surface_speed, t.delta_k = down, along, delta_k
        elif probe == 1:
            t.by_depth, t.k_by_depth = _power(down, t.speed), _power(delta_k, t.delta_k)
            t.surface_by_depth = _power(along, t.surface_speed)
        else:
            t.by_length, t.surface_by_length = _power(down, t.speed), _power(along, t.surface_speed)
    return t


@kernel
def grow(drive: Drive, depth_mm: float, half_length_mm: float, passes: float, stop_mm: float) -> tuple[float, float]:
    """The law's own crack after so many passes, by Runge and Kutta's rule. It goes no deeper than `stop_mm`."""
    a, c, left = depth_mm, half_length_mm, passes
    while left > 0.0 and a < stop_mm:
        n = down = along = sum_down = sum_along = 0.0
        for stage in range(4):
            ahead = n * (1.0 if stage == 3 else 0.5)
            down, along, _ = speeds(drive, min(a + ahead * down, stop_mm), c + ahead * along)
            if stage == 0:
                n = min(left, STEP * a / down, STEP * c / along if drive.body.two_points else left)
            elif stage == 1 and n * down < _SHORT_STEP * a and n * along <= _SHORT_STEP * c + 1e-6:
                sum_down, sum_along = down, along
                break
            weight = (1.0 if stage == 0 or stage == 3 else 2.0) / 6
            sum_down, sum_along = sum_down + weight * down, sum_along + weight * along
        a, c, left = min(a + n * sum_down, stop_mm), min(c + n * sum_along, FARTHEST_MM), left - n
        if c >= FARTHEST_MM:
            break
    return a, c


@kernel
def highest_load(levels: Array) -> float:
    highest = 0.0
    for i in range(len(levels)):
        highest = max(highest, levels[i].load * (levels[i].count > 0.0))
    return highest


@kernel
def growth_chance(drive: Drive, depth_mm: float, half_length_mm: float, sd: float) -> tuple[float, float]:
    """The chance that the largest cycles pass an uncertain threshold, and the threshold's usual scale if they do.

    `sd` is that of ln(ΔK/threshold).
    """
    body, tables, levels, loading = drive
    limit, load = threshold(body), highest_load(levels)
    if limit <= 0.0 or load <= 0.0:
        return 1.0, 1.0
    if body.is_fast:
        return 1.0, 0.0
    deep, surface = intensity(body, tables, depth_mm, half_length_mm, loading.bending)
    margin = math.log(load / limit * max(deep, surface) + 1e-300)
    score = margin / max(sd, 1e-6)
    if score < _NO_CHANCE_SCORE:
        return 0.0, _JUST_BELOW * math.exp(margin)
    chance = normal.cdf(score)
    return chance, math.exp(-sd * normal.density(score) / chance)
