"""A sample of paths. It is the same at every run.

Once a size has been measured, it lies around the path that fits best. It is spread evenly, and far into the tails,
along the direction in which the life shortens fastest. Across that the life changes little, and a quasi-random
sequence serves.
"""

import math
from statistics import NormalDist
from typing import Annotated

import numpy as np

from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.growth.body import intensity, threshold
from crackwatch.estimators.growth.drive import highest_load
from crackwatch.estimators.inspection import fit as fits
from crackwatch.estimators.inspection.case import SCORES, Case, has_proof
from crackwatch.estimators.inspection.fit import Fit, dot
from crackwatch.estimators.inspection.likelihood import pace_prior
from crackwatch.estimators.inspection.noise import scatter
from crackwatch.estimators.inspection.paths import (
    DEPTH,
    NO_THRESHOLD,
    STRESS,
    THRESHOLD,
    TOUGHNESS,
    Path,
    at,
    follow,
    passes_until,
    place_of,
    stress_error,
)
from crackwatch.estimators.normal import clip

ROUGH_PATHS, _PATHS, _PLAIN_PATHS, _SIZED_PATHS, MOST_PATHS = 32, 128, 192, 512, 2048
_SLOWEST_SCORE, _FASTEST_SCORE = -4.2, 5.2
"""Along the direction. What lies beyond the fast end has a probability of 1e-7."""
_SIZED_REACH = 1.4
"""Around a fit it goes so many times as far, since the findings may bind less in a tail than they do at the fit."""
_PROBE, _FAR_PROBE = 2.5, 3.5
"""The step of a score by which the direction is found. It is long, so that it sees what only the tail has."""
_CAUTION = 0.5
"""The sample takes only this share of the findings' precision, since their fit is not quite linear."""
_ROOTS = [math.sqrt(prime) for prime in (2, 3, 5, 7, 11, 13, 17, 19, 23, 29)]
_ACROSS = np.array([[NormalDist().inv_cdf((i + 0.5) * root % 1.0) for root in _ROOTS] for i in range(MOST_PATHS // 2)])
"""Richtmyer's sequence. Two neighbouring paths take a row with opposite signs."""


class Sample(Row):
    count: int
    fit: Fit
    scores: Annotated[Array, SCORES]
    direction: Annotated[Array, SCORES]
    slopes: Annotated[Array, SCORES]
    """Of the log life, with each score."""


@kernel
def _around_fit(sample: Sample, c: Case) -> None:
    """Turns standard normal `scores` into those of a path."""
    if c.q.last >= 0:
        fits.solve_back(sample.fit.root, sample.scores)
        for j in range(SCORES):
            sample.scores[j] += sample.fit.scores[j]


@kernel
def _log_life(sample: Sample, path: Path, c: Case) -> float:
    """From the last size or the flaw, with no threshold."""
    _around_fit(sample, c)
    sample.scores[THRESHOLD] = NO_THRESHOLD
    if c.q.last >= 0:
        fits.try_scores(sample.fit, path, sample.scores, c)
        u = sample.fit.log_pace
    else:
        follow(path, sample.scores, c)
        scatter(path, sample.scores, c)
        u = pace_prior(path, c)[0] if c.q.flaw.log_rate_sd > 0.0 else 0.0
    place = place_of(path.past, path, math.exp(u) * passes_until(path, c.q, c.q.sized_at))
    left = max(at(path.future, path, path.future_end) - at(path.future, path, place), 0.0)
    return (
        math.log((left + 0.01 * (at(path.future, path, place + 1.0) - at(path.future, path, place))) / path.after) - u
    )


@kernel
def _find_direction(sample: Sample, path: Path, c: Case) -> None:
    """Where the crack may be below its threshold, that pulls the direction too."""
    slopes, direction, flaw, future, usual = sample.slopes, sample.direction, c.q.flaw, c.future, 0.0
    for probe in range(-1, SCORES):
        stride = -_FAR_PROBE if probe == TOUGHNESS else _PROBE
        for j in range(SCORES):
            sample.scores[j] = stride * (j == probe)
        life = _log_life(sample, path, c)
        if probe < 0:
            usual = life
        else:
            slopes[probe] = clip(life - usual, -6.0, 6.0) / stride
    length = math.sqrt(dot(slopes, slopes, SCORES))
    for j in range(SCORES):
        direction[j] = -slopes[j] / length if length > 1e-9 else 1.0 * (j == DEPTH)
    limit = threshold(future.body)
    if limit > 0.0 and c.q.segments == 0:
        deep, ends = intensity(future.body, future.tables, flaw.depth_mm, flaw.half_length_mm, future.loading.bending)
        highest = highest_load(future.levels) * max(deep, ends) + 1e-30
        by_depth = 0.5 * math.sqrt(math.log1p((flaw.depth_sd_mm / flaw.depth_mm) ** 2))
        by_stress = stress_error(c, _PROBE) / _PROBE
        sd = math.sqrt(by_depth**2 + by_stress**2 + c.priors.threshold**2) + 1e-9
        pull = clip(1.0 - math.log(highest / limit) / (2.0 * sd), 0.0, 3.0) / sd
        direction[DEPTH] += pull * by_depth
        direction[STRESS] += pull * by_stress
        direction[THRESHOLD] -= pull * c.priors.threshold
    length = math.sqrt(dot(direction, direction, SCORES))
    for j in range(SCORES):
        direction[j] /= length


@kernel
def count_for(c: Case, is_rough: bool) -> int:
    """A proof test picks a thin band of the paths, so it needs the most. A mixture of stress errors has long tails."""
    body = c.future.body
    is_plain = not (body.two_points or body.can_fracture or threshold(body) > 0.0)
    count = _PATHS if c.q.last < 0 else _PLAIN_PATHS if is_plain else _SIZED_PATHS
    count = MOST_PATHS if has_proof(c) else count if c.priors.last_is_reserve or c.q.last >= 0 else _SIZED_PATHS
    return max(count // 16, ROUGH_PATHS) if is_rough else count


@kernel
def aim(sample: Sample, path: Path, c: Case) -> None:
    """It takes no account of the family, so that the paths serve with it and without."""
    known, c.q.family.precision = c.q.family.precision, 0.0
    if c.q.last >= 0:
        fits.descend(sample.fit, path, c, c.q.hypothesis.scores[THRESHOLD])
        fits.factorise(sample.fit, c, _CAUTION)
        sample.fit.scores[THRESHOLD] = 0.0
    _find_direction(sample, path, c)
    c.q.family.precision = known


@kernel
def recentre(sample: Sample, paths: Array, worth: float) -> None:
    """Moves the middle to where the findings have left the weight, as far as so many paths' worth can tell."""
    for j in range(SCORES):
        mean = 0.0
        for i in range(sample.count):
            mean += paths[i].share * (paths[i].scores[j] - sample.fit.scores[j])
        sample.fit.scores[j] += mean * worth / (worth + 2.0)


@kernel
def lay_out(sample: Sample, paths: Array, c: Case, count: int) -> None:
    scores, direction, sample.count = sample.scores, sample.direction, count
    for i in range(sample.count):
        along = _SLOWEST_SCORE + (i + 0.5) * (_FASTEST_SCORE - _SLOWEST_SCORE) / sample.count
        along *= _SIZED_REACH if c.q.last >= 0 else 1.0
        for j in range(SCORES):
            scores[j] = _ACROSS[i >> 1, j] * (1 - 2 * (i & 1))
        moved = along - dot(scores, direction, SCORES)
        for j in range(SCORES):
            scores[j] += moved * direction[j]
        across = dot(scores, scores, SCORES) - along * along
        _around_fit(sample, c)
        follow(paths[i], scores, c)
        scatter(paths[i], scores, c)
        paths[i].log_weight = 0.5 * (across - dot(scores, scores, SCORES))
        for j in range(SCORES):
            paths[i].scores[j] = scores[j]
