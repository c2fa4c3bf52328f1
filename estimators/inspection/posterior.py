"""What is believed of a crack that has seldom or never been measured, and of its life.

    weight = prior(path, pace) · Π over the findings of likelihood(finding) · [the part stood at each of them]

A crack is a path and a pace. On each path, the findings at which the part stood bound the pace from above. The paces
are laid out from that bound: densely near it, where the crack has little life left, and evenly further off.
"""

import math
from typing import Annotated

from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.inspection.paths import (
    DEPTH,
    LENGTH,
    MOST_PATHS,
    STANDS_STILL,
    STRESS,
    Demand,
    Path,
    Sample,
    at,
    failing_place,
    place_of,
)
from crackwatch.estimators.tracking import life
from crackwatch.estimators.tracking.detection import Curve, miss_probability
from crackwatch.estimators.tracking.drive import Drive
from crackwatch.estimators.tracking.forecast import Belief, Forecast
from crackwatch.estimators.tracking.priors import Priors
from crackwatch.estimators.tracking.scenarios import Evidence

_STANDING, _FAILED = 16, 4
"""Paces on a path: with which the part has life left, and with which it has none."""
MOST_POINTS = MOST_PATHS * (_STANDING + _FAILED)
_REACH = 4.5
"""Standard deviations of the pace."""
_NEAREST = 2e-4
"""The least life that is told from none, as a share of the life so far."""
_LEAST_SD = 0.02
_BINS = 200
_BLUR = 0.3
"""Of a bin's width. It smooths the distribution between its points."""
_FEWEST_PATHS = 30.0
"""If the findings leave fewer than so many paths' worth of weight, the sample says too little."""
_GOLDEN = 0.5 * (math.sqrt(5.0) - 1.0)


class Finding(Row):
    """An inspection with its method's curve and the sizes that it found, or a load that was borne. The rest is 0."""

    damage: float
    """The share of the past load's damage, in any unit, that came before it."""
    curve: Curve
    depth_mm: float
    depth_sd_mm: float
    length_mm: float
    length_sd_mm: float
    borne: Demand


class Question(Row):
    findings: int
    passes: float
    """Of the past load, until now."""
    passes_per_damage: float
    has_sizes: bool
    stands: bool
    """Had the part failed, somebody would know."""
    family: Evidence


class Point(Row):
    """A path with a pace, as it is now. Its weight is a logarithm at first."""

    path: int
    weight: float
    life: float
    depth_mm: float
    half_length_mm: float
    log_rate: float


class Bins(Row):
    """Work space: each bin's weight, and its weighted sums of the log life and of its square."""

    sums: Annotated[Array, (_BINS, 3)]


@kernel
def _pace_prior(path: Path, priors: Priors, family: Evidence) -> tuple[float, float, float]:
    """The mean and the sd of the log pace on this path, and the log likelihood of what the family has shown."""
    mean, variance = 0.5 * (path.noise - priors.local**2), max(priors.rate**2 + path.noise, _LEAST_SD**2)
    if family.precision <= 0.0:
        return mean, math.sqrt(variance), 0.0
    # The family measures the shared part of the log rate, of which this path's stress gives some.
    whole = priors.rate**2 + (priors.power * priors.stress_sds[1]) ** 2 + 1e-6
    shared = 1.0 - min(priors.own_variance / whole, 0.9)
    error = (1.0 / family.precision + whole * shared * (1.0 - shared)) / shared**2 + path.noise
    away, total = family.rate / shared - priors.power * math.log(path.stress) - mean, variance + error
    return mean + away * variance / total, math.sqrt(variance * error / total), -0.5 * away * away / total


@kernel
def _fastest(path: Path, place: float, passes: float) -> float:
    """The log pace at which these passes of the past load bring the crack to this place."""
    return (
        math.log(at(path.past, path, place) / passes) if passes > 0.0 and place > 0.0 else 1e3 if place > 0.0 else -1e3
    )


@kernel
def _log_likelihood(f: Finding, path: Path, place: float, length_factor: float, slip: float) -> float:
    depth, length, curve = math.exp(at(path.log_depth, path, place)), 0.0, f.curve
    if curve.of_length or f.length_mm > 0.0:
        length = length_factor * math.exp(at(path.log_length, path, place))
    missed = (
        miss_probability(length if curve.of_length else depth, curve.half_mm, curve.slope) if curve.half_mm else 0.0
    )
    if f.depth_mm == 0.0 and f.length_mm == 0.0:
        return math.log(slip + (1.0 - slip) * missed + 1e-300)
    off = ((f.depth_mm - depth) / f.depth_sd_mm) ** 2 if f.depth_mm > 0.0 else 0.0
    off += ((f.length_mm - length) / f.length_sd_mm) ** 2 if f.length_mm > 0.0 else 0.0
    return math.log(1.0 - missed + 1e-300) - 0.5 * off


@kernel
def _paces_for(f: Finding, path: Path, length_factor: float, passes: float) -> tuple[float, float]:
    """The least and the greatest log pace that a measured size allows."""
    size, sd, values = f.depth_mm, f.depth_sd_mm, path.log_depth
    if size == 0.0:
        size, sd, values = f.length_mm / length_factor, f.length_sd_mm / length_factor, path.log_length
    least = place_of(values, path, math.log(max(size - _REACH * sd, 1e-9)))
    return _fastest(path, least, passes), _fastest(path, place_of(values, path, math.log(size + _REACH * sd)), passes)


@kernel
def _fill(
    point: Point, path: Path, drive: Drive, priors: Priors, findings: Array, q: Question, u: float, log_weight: float
) -> None:
    pace = math.exp(u)
    for j in range(q.findings):
        if findings[j].borne.peak == 0.0:
            place = place_of(path.past, path, pace * findings[j].damage * q.passes_per_damage)
            log_weight += _log_likelihood(findings[j], path, place, drive.body.length_factor, priors.slip)
    place = min(place_of(path.past, path, pace * q.passes), path.future_end)
    point.weight, point.log_rate = log_weight, u + priors.power * math.log(path.stress)
    point.life = (at(path.future, path, path.future_end) - at(path.future, path, place)) / pace
    point.depth_mm, point.half_length_mm = (
        math.exp(at(path.log_depth, path, place)),
        math.exp(at(path.log_length, path, place)),
    )


@kernel
def _lay_points(points: Array, paths: Array, drive: Drive, priors: Priors, findings: Array, q: Question) -> int:
    """Returns how many."""
    count = 0
    for i in range(len(paths)):
        path, offset = paths[i], (i + 0.5) * _GOLDEN % 1.0
        mean, sd, log_weight = _pace_prior(path, priors, q.family)
        log_weight += path.log_weight - math.log(sd)
        bound = _fastest(path, path.past_end, q.passes) if q.stands else 1e3
        slowest = -1e3
        for j in range(q.findings):
            f, place = findings[j], path.past_end
            if f.depth_mm > 0.0 or f.length_mm > 0.0:
                least, most = _paces_for(f, path, drive.body.length_factor, f.damage * q.passes_per_damage)
                slowest, bound = max(slowest, least), min(bound, most)
            if f.borne.peak > 0.0:
                place = min(place, failing_place(path, drive, f.borne))
            bound = min(bound, _fastest(path, place, f.damage * q.passes_per_damage))
        lost = min(bound, _fastest(path, path.future_end, q.passes))
        top = min(lost, max(mean + 1.2 * _REACH * sd, slowest + _REACH * sd))
        reach = top - max(min(top, mean) - _REACH * sd, slowest)
        scale = min(sd, reach / _REACH)
        # The distance below the top is scale·ln(1 + e^t), with t evenly spaced.
        first = min(math.log(_NEAREST / scale), -2.0) if top == lost else 0.0
        width = (reach / scale - first) / _STANDING
        for n in range(_STANDING if lost > -1e3 and reach > 0.0 else 0):
            grown = math.exp(first + (n + offset) * width)
            u = top - scale * math.log1p(grown)
            own = math.log(scale * width * grown / (1.0 + grown)) - 0.5 * ((u - mean) / sd) ** 2
            _fill(points[count], path, drive, priors, findings, q, u, log_weight + own)
            points[count].path, count = i, count + 1
        low = max(lost, slowest, min(mean, bound) - _REACH * sd)
        width = (min(bound, max(low + sd, mean + _REACH * sd)) - low) / _FAILED
        for n in range(_FAILED if width > 0.0 and low < mean + 2.0 * _REACH * sd and bound > -1e3 else 0):
            u = low + (n + offset) * width
            own = math.log(width) - 0.5 * ((u - mean) / sd) ** 2
            _fill(points[count], path, drive, priors, findings, q, u, log_weight + own)
            points[count].path, count = i, count + 1
    return count


@kernel
def _believe(b: Belief, points: Array, length_factor: float) -> None:
    depth = depth2 = half = half2 = rate = rate2 = 0.0
    for i in range(len(points)):
        p, weight = points[i], points[i].weight
        depth, depth2 = depth + weight * p.depth_mm, depth2 + weight * p.depth_mm**2
        half, half2 = half + weight * p.half_length_mm, half2 + weight * p.half_length_mm**2
        rate, rate2 = rate + weight * p.log_rate, rate2 + weight * p.log_rate**2
    b.depth_mm, b.depth_sd_mm = depth, math.sqrt(max(depth2 - depth * depth, 0.0))
    b.length_mm, b.length_sd_mm = length_factor * half, length_factor * math.sqrt(max(half2 - half * half, 0.0))
    b.log_rate, b.log_rate_sd, b.tilt = rate, math.sqrt(max(rate2 - rate * rate, 0.0)), 0.0


@kernel
def _to_terms(points: Array, bins: Array, out: life.Life, variance: float) -> None:
    """Gathers the points in bins of the log life. Each bin is a term with the mean and the variance of its points."""
    low, high, failed, grows = math.inf, -math.inf, 0.0, 0.0
    for i in range(len(points)):
        if points[i].life < STANDS_STILL:
            grows, failed = grows + points[i].weight, failed + points[i].weight * (points[i].life <= 0.0)
    for i in range(len(points)):
        if 0.0 < points[i].life < STANDS_STILL and points[i].weight > 1e-10 * grows:
            low, high = min(low, points[i].life), max(high, points[i].life)
    out.terms, out.grows = 0, 1.0 if grows > 1.0 - 1e-6 else grows
    if failed > 0.0:
        life.add(out, failed / grows, life.FAILED, 0.0, 0.0)
    width = math.log(high / low) / _BINS + 1e-6 if high > 0.0 else 0.0
    for n in range(_BINS):
        bins[n, 0] = bins[n, 1] = bins[n, 2] = 0.0
    for i in range(len(points)):
        if low <= points[i].life <= high:
            log, weight = math.log(points[i].life / low), points[i].weight / grows
            n = int(log / width)
            bins[n, 0], bins[n, 1], bins[n, 2] = (
                bins[n, 0] + weight,
                bins[n, 1] + weight * log,
                bins[n, 2] + weight * log * log,
            )
    for n in range(_BINS):
        if bins[n, 0] > 0.0:
            mean = bins[n, 1] / bins[n, 0]
            own = max(bins[n, 2] / bins[n, 0] - mean * mean, 0.0)
            life.add(out, bins[n, 0], math.log(low) + mean, own + (_BLUR * width) ** 2 + variance, 0.0)
    if out.terms == 0:
        life.add(out, 1.0, math.log(life.NEVER), 0.0, 0.0)


@kernel
def foresee(
    out: Forecast,
    room: Array,
    bins: Bins,
    sample: Sample,
    paths: Array,
    drive: Drive,
    priors: Priors,
    findings: Array,
    q: Question,
) -> bool:
    """Fills the belief, the life and the sources of its uncertainty. False if too few paths agree with the findings."""
    points = room[: _lay_points(room, paths[: sample.count], drive, priors, findings, q)]
    most, total = -math.inf, 0.0
    for i in range(len(points)):
        most = max(most, points[i].weight)
    for i in range(len(points)):
        points[i].weight = math.exp(points[i].weight - most)
        total += points[i].weight
    squares = on_path = 0.0
    for i in range(len(points)):
        points[i].weight /= total
        on_path += points[i].weight
        if i + 1 == len(points) or points[i + 1].path != points[i].path:
            squares, on_path = squares + on_path * on_path, 0.0
    if not total > 0.0 or (q.has_sizes and squares * _FEWEST_PATHS > 1.0):
        return False
    lives, slopes = out.life, sample.slopes
    _believe(out.belief, points, drive.body.length_factor if drive.body.aspect > 0.0 else math.nan)
    changes = (priors.changing_weight * priors.change**2 + priors.steps * priors.step**2) / 3
    _to_terms(points, bins.sums, lives, changes)
    out.from_size, out.from_stress = slopes[DEPTH] ** 2 + slopes[LENGTH] ** 2, slopes[STRESS] ** 2 + changes
    out.from_material = priors.rate**2 + paths[sample.count // 2].noise
    for j in range(STRESS + 1, len(slopes)):
        out.from_material += slopes[j] ** 2
    lives.fitted_share = out.from_material / (out.from_stress + out.from_material + out.from_size + 1e-300)
    lives.degrees_of_freedom, lives.skew, lives.lean = (
        priors.degrees_of_freedom,
        priors.skew * lives.fitted_share**1.5,
        0.0,
    )
    return True
