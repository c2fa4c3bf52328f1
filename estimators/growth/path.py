"""One crack's path under a steady load, with no scatter. It runs as Python, so nothing has to be compiled.

The steps are equal in ln a + ln c, so that one point of the front may stand still while the other grows.
Steps in cycles, as `drive.grow` takes, would leap where a crack that stood still passes its threshold.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from crackwatch.estimators.growth.body import Body, intensity, rate
from crackwatch.estimators.tables import pool

_STEP = 0.04
LONGEST_MM = 1e5
"""No crack is followed further."""


class Cycle(NamedTuple):
    """An effective range and ratio, and the share that is bending."""

    load: float
    ratio: float
    bending: float


class Point(NamedTuple):
    depth_mm: float
    half_length_mm: float
    """0 for a crack that has no length."""
    cycles: float = 0.0


def _advance(body: Body, cycle: Cycle, start: Point, step: float) -> Point:
    """One step of Runge and Kutta's rule."""
    tables, (load, ratio, bending) = pool(), cycle

    def slopes(distance: float, share: float) -> tuple[float, float]:
        """The depth's share of a step, and the cycles for a whole one."""
        a = start.depth_mm * math.exp(distance * share)
        c = start.half_length_mm * math.exp(distance * (1 - share))
        deep, ends = intensity(body, tables, a, c, bending)
        down = rate(body, tables, load * deep, ratio, a, 1.0) / a
        along = rate(body, tables, load * ends, ratio, a, 1.0) / c if body.two_points else 0.0
        return down / (down + along), 1 / (down + along)

    k1 = slopes(0.0, 0.0)
    k2 = slopes(step / 2, k1[0])
    k3 = slopes(step / 2, k2[0])
    k4 = slopes(step, k3[0])
    share, cycles = (float(k1[i] + 2 * (k2[i] + k3[i]) + k4[i]) / 6 for i in (0, 1))
    deeper = math.exp(step * share)
    longer = math.exp(step * (1 - share)) if body.two_points else deeper
    return Point(start.depth_mm * deeper, start.half_length_mm * longer, start.cycles + step * cycles)


def trace(body: Body, cycle: Cycle, start: Point, has_ended: Callable[[Point], bool]) -> list[Point]:
    """From the start to the first crack that has ended."""

    def ended(point: Point) -> bool:
        return max(point.depth_mm, point.half_length_mm) >= LONGEST_MM or has_ended(point)

    points = [start]
    if ended(start):
        return points
    while not ended(end := _advance(body, cycle, points[-1], _STEP)):
        points.append(end)
    low, high = 0.0, _STEP
    for _ in range(32):
        middle = (low + high) / 2
        if ended(trial := _advance(body, cycle, points[-1], middle)):
            high, end = middle, trial
        else:
            low = middle
    return [*points, end]
