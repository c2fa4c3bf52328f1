"""The probability that an inspection finds a crack, and what it means when it does not."""

import math
from typing import TypeVar

from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.tracking import kalman, updater
from crackwatch.estimators.tracking.kalman import DEPTH, Filter

Size = TypeVar("Size", float, Array)
_POINTS = 57
_REACH = 7.0


class Curve(Row):
    """Log-logistic: `half_mm` is found every second time. 0 where nothing was looked for."""

    half_mm: float
    slope: float
    of_length: bool


@kernel
def miss_probability(size_mm: Size, half_mm: float, slope: float) -> Size:
    return 1.0 / (1.0 + (size_mm / half_mm) ** slope)


@kernel
def if_missed(f: Filter, half_mm: float, slope: float) -> tuple[float, float, float]:
    """The chance of missing the filter's lognormal crack, and its mean and variance if it was missed."""
    mean = f.x[DEPTH]
    variance = math.log1p(f.P[DEPTH, DEPTH] / mean**2)
    prior = missed = first = second = 0.0
    for i in range(_POINTS):
        score = _REACH * (2.0 * i / (_POINTS - 1) - 1.0)
        away, density = mean * math.expm1(math.sqrt(variance) * score - variance / 2), math.exp(-score * score / 2)
        weight = density * miss_probability(mean + away, half_mm, slope) + 1e-300
        prior, missed, first, second = (
            prior + density,
            missed + weight,
            first + weight * away,
            second + weight * away**2,
        )
    return missed / prior, mean + first / missed, max(second / missed - (first / missed) ** 2, 1e-12)


@kernel
def miss(f: Filter, half_mm: float, slope: float) -> None:
    chance, mean, variance = if_missed(f, half_mm, slope)
    before = f.P[DEPTH, DEPTH]
    kalman.condition(f, DEPTH, mean, min(variance, before))
    updater.anchor(f, min(variance / before, 1.0) ** 2)
    f.weight *= chance + 1e-6
