"""What is believed of a crack that has no sensor, and of its life.

    weight = prior(path, pace) · Π over the findings of likelihood(finding) · [the part stood at each of them]

A crack is a path and a pace. On each path, the findings at which the part stood bound the pace from above. The paces
are laid out from that bound: densely near it, where the crack has little life left, and evenly further off.
"""

import math
from typing import Annotated

from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.inspection.case import Case, has_proof, is_sized
from crackwatch.estimators.inspection.fit import dot
from crackwatch.estimators.inspection.likelihood import UNBOUNDED, pace_prior, pace_to, paces_for, weigh
from crackwatch.estimators.inspection.noise import change_variance
from crackwatch.estimators.inspection.paths import (
    DEPTH,
    LENGTH,
    STANDS_STILL,
    STRESS,
    Path,
    at,
    failing_place,
    passes_until,
    place_at,
    place_of,
)
from crackwatch.estimators.inspection.sample import MOST_PATHS, ROUGH_PATHS, Sample
from crackwatch.estimators.tracking import life
from crackwatch.estimators.tracking.forecast import Belief, Forecast
from crackwatch.estimators.tracking.priors import RATE_PRIORS

_STANDING, _FAILED = 16, 4
"""Paces on a path: with which the part has life left, and with which it has none."""
_FINEST = 4
"""A fine sample has up to so many times the paces."""
MOST_POINTS = MOST_PATHS * (_STANDING + _FAILED)
_REACH = 4.5
"""Standard deviations of the pace."""
_NEAREST = 2e-4
"""The least life that is told from none, as a share of the life so far."""
_BINS = 200
_BLUR = 0.3
"""Of a bin's width. It smooths the distribution between its points."""
_SLIP_EVERY, _LEAST_SLIP = 7, 1e-9
"""One path in so many stands for the chance that the proof tests are slips. Even in a laboratory there is some."""
_GOLDEN = 0.5 * (math.sqrt(5.0) - 1.0)


class Point(Row):
    """A path with a pace, as it is now. Its weight is a logarithm at first."""

    path: int
    weight: float
    life: float
    place: float
    log_pace: float


class Moments(Row):
    """Of the depth, the log of the half length, the log rate and the tilt, in that order."""

    mean: Annotated[Array, 4]
    covariance: Annotated[Array, (4, 4)]
    prior_rate: float
    prior_variance: float
    """The log rate before the findings, on the same sample."""
    critical_mm: float
    points: int
    log_evidence: float
    """Of the findings and the part's standing, but for a constant."""
    false_proof: float
    """The chance that the part has not borne the loads of its proof tests."""
    own: Annotated[Array, 4]
    bins: Annotated[Array, (_BINS, 3)]
    """Work space: each bin's weight, and its weighted sums of the log life and of its square."""


@kernel
def _bounds(path: Path, c: Case, by_proofs: bool) -> tuple[float, float]:
    """The least and the greatest log pace with which the findings and the part's standing agree."""
    q, slowest, fastest = c.q, -UNBOUNDED, UNBOUNDED
    stood = q.damage if q.stands else c.findings[q.findings - 1].damage if q.findings else q.flaw.damage
    borne = pace_to(path, path.past_end, passes_until(path, q, stood)) if q.stands or q.findings else UNBOUNDED
    for j in range(q.first, q.findings + (q.highest.borne.peak > q.borne.peak)):
        f = c.findings[j] if j < q.findings else q.highest
        if is_sized(f) and j != q.hypothesis.skip:
            least, most = paces_for(j, path, c)
            slowest, fastest = max(slowest, least), min(fastest, most)
        if f.borne.peak > 0.0 and f.damage >= q.flaw.damage and (by_proofs or j == q.findings):
            place = failing_place(path, c.future, f.borne)
            borne = min(borne, pace_to(path, place, passes_until(path, q, f.damage)))
    return slowest, fastest if q.defies else min(fastest, borne)


@kernel
def _lay_points(points: Array, paths: Array, c: Case, none: Array) -> int:
    """Returns how many."""
    count, is_proved = 0, has_proof(c)
    by_slip = math.log(max(c.priors.slip, _LEAST_SLIP) * (_SLIP_EVERY - 1))
    finer = min(MOST_PATHS // len(paths), _FINEST) if c.q.is_fine else 1
    for i in range(len(paths)):
        path, offset, place = paths[i], (i + 0.5) * _GOLDEN % 1.0, 0.0
        path.share, path.is_slip = 0.0, is_proved and i % _SLIP_EVERY == 0
        (mean, sd, log_weight), (slowest, bound) = pace_prior(path, c), _bounds(path, c, not path.is_slip)
        log_weight += path.log_weight - math.log(sd) + by_slip * path.is_slip
        passes, end = passes_until(path, c.q, c.q.damage), at(path.future, path, path.future_end)
        furthest = max(path.future_end, path.sized * c.q.defies)  # a crack is not shown smaller than it was measured
        lost = min(bound, pace_to(path, path.future_end, passes))
        top = min(lost, max(mean + 1.2 * _REACH * sd, slowest + _REACH * sd))
        reach = top - max(min(top, mean) - _REACH * sd, slowest)
        scale = min(sd, reach / _REACH) if reach > 0.0 else sd
        # The distance below the top is scale·ln(1 + e^t), with t evenly spaced.
        near_failure = top == pace_to(path, path.future_end, passes) or (top == lost and c.q.last < 0)
        first = min(math.log(_NEAREST / scale), -2.0) if near_failure else 0.0
        has_tail = (near_failure or c.q.last < 0) and end < STANDS_STILL and len(paths) > ROUGH_PATHS
        standing = (_STANDING if has_tail else _STANDING // 2) * finer
        stride = (reach / scale - first) / standing
        grown, factor = math.exp(first + offset * stride), math.exp(stride)
        low = max(lost, slowest, min(mean, bound) - _REACH * sd)
        width = (min(bound, max(low + sd, mean + _REACH * sd)) - low) / _FAILED
        stands = lost > -UNBOUNDED and reach > 0.0
        has_failed = width > 0.0 and low < mean + 2.0 * _REACH * sd and bound > -UNBOUNDED
        for n in range(0 if stands else standing, standing + _FAILED * has_failed):
            if n >= standing:
                u, space = low + (n - standing + offset) * width, width
            elif near_failure:
                u, space, grown = top - scale * math.log1p(grown), scale * stride * grown / (1 + grown), grown * factor
            else:
                u, space = top - scale * stride * (n + offset), scale * stride
            p, pace, count = points[count], math.exp(u), count + 1
            p.weight = log_weight + math.log(space) - 0.5 * ((u - mean) / sd) ** 2
            p.weight += weigh(path, c, pace, c.priors.slip, none)
            place = place_at(path, pace * passes, place)
            p.path, p.log_pace, p.place = i, u, min(place, furthest)
            p.life = max(end - at(path.future, path, p.place), 0.0) / (pace * path.after)
    return count


@kernel
def _believe(b: Belief, m: Moments, points: Array, paths: Array, c: Case) -> None:
    own, mean, covariance, body = m.own, m.mean, m.covariance, c.future.body
    half = half2 = critical = by_stress = 0.0
    for i in range(4):
        mean[i] = 0.0
        for j in range(4):
            covariance[i, j] = 0.0
    for n in range(len(points)):
        p, path = points[n], paths[points[n].path]
        if n == 0 or p.path != points[n - 1].path:
            by_stress = c.priors.power * math.log(path.stress)
        if p.weight < 1e-12:
            continue
        own[0], own[1] = math.exp(at(path.log_depth, path, p.place)), at(path.log_length, path, p.place)
        own[2], own[3], length = p.log_pace + by_stress, path.tilt, math.exp(own[1])
        half, half2 = half + p.weight * length, half2 + p.weight * length * length
        critical += p.weight * at(path.log_depth, path, path.future_end)
        for i in range(4):
            mean[i] += p.weight * own[i]
            for j in range(i + 1):
                covariance[i, j] += p.weight * own[i] * own[j]
    for i in range(4):
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = covariance[i, j] - mean[i] * mean[j]
        covariance[i, i] = max(covariance[i, i], 0.0)
    b.depth_mm, b.depth_sd_mm, m.critical_mm = mean[0], math.sqrt(covariance[0, 0]), math.exp(critical)
    factor = body.length_factor if body.aspect > 0.0 else math.nan
    b.length_mm, b.length_sd_mm = factor * half, factor * math.sqrt(max(half2 - half * half, 0.0))
    b.log_rate, b.log_rate_sd, b.tilt = mean[2] - mean[3] * c.q.flaw.log_k, math.sqrt(covariance[2, 2]), mean[3]
    if c.q.first == c.q.findings and c.q.damage == c.q.flaw.damage:  # it is the flaw itself, with no sampling error
        b.depth_mm, b.depth_sd_mm = c.q.flaw.depth_mm, c.q.flaw.depth_sd_mm
        if body.two_points and not c.q.flaw.keeps_aspect:
            b.length_mm = factor * c.q.flaw.half_length_mm * math.exp(0.5 * c.q.flaw.length_log_sd**2)
            b.length_sd_mm = b.length_mm * math.sqrt(math.expm1(c.q.flaw.length_log_sd**2))


@kernel
def _rate_before(m: Moments, paths: Array, c: Case) -> None:
    """A sample that lies around a fit cannot give it, but such findings say too much for its error to matter."""
    priors, total, first, second = c.priors, 0.0, 0.0, 0.0
    if c.q.last >= 0 or c.q.flaw.log_rate_sd > 0.0:
        low = dot(priors.rate_weights, priors.rate_variances, RATE_PRIORS - priors.last_is_reserve) - priors.rate**2
        high = (priors.power * priors.found_sd) ** 2 if c.q.is_found else low
        m.prior_rate, m.prior_variance = 0.0, priors.pace**2 + 0.5 * (low + high)
        return
    for i in range(len(paths)):
        (mean, sd, _), weight = pace_prior(paths[i], c), math.exp(paths[i].log_weight)
        mean += priors.power * math.log(paths[i].stress)
        total, first, second = total + weight, first + weight * mean, second + weight * (mean * mean + sd * sd)
    m.prior_rate, m.prior_variance = first / total, second / total - (first / total) ** 2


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
            bins[n, 0] += weight
            bins[n, 1] += weight * log
            bins[n, 2] += weight * log * log
    for n in range(_BINS):
        if bins[n, 0] > 0.0:
            mean = bins[n, 1] / bins[n, 0]
            own = max(bins[n, 2] / bins[n, 0] - mean * mean, 0.0)
            life.add(out, bins[n, 0], math.log(low) + mean, own + (_BLUR * width) ** 2 + variance, 0.0)
    if out.terms == 0:
        life.add(out, 1.0, math.log(life.NEVER), 0.0, 0.0)


@kernel
def _apportion(out: Forecast, sample: Sample, path: Path, c: Case) -> None:
    """The sources of the log life's variance. `path` is a usual one."""
    priors, slopes, q = c.priors, sample.slopes, c.q
    out.from_size, out.from_stress = slopes[DEPTH] ** 2 + slopes[LENGTH] ** 2, slopes[STRESS] ** 2
    out.from_material = priors.pace**2 + path.noise_after * (q.last < 0)
    if q.last >= 0 or q.flaw.log_rate_sd > 0.0:
        by_stress = (priors.power * priors.stress_sds[1]) ** 2
        out.from_stress = out.belief.log_rate_sd**2 * by_stress / (by_stress + priors.pace**2 + 1e-12)
        out.from_material = out.belief.log_rate_sd**2 - out.from_stress
    if q.last >= 0 and c.findings[q.last].depth_mm > 0.0:
        f, here = c.findings[q.last], at(path.future, path, path.sized)
        taken = at(path.future, path, place_of(path.log_depth, path, math.log(f.depth_mm + f.depth_sd_mm))) - here
        out.from_size += min(taken / max(at(path.future, path, path.future_end) - here, 1e-9), 1.0) ** 2 / q.findings
    for j in range(STRESS + 1, len(slopes)):
        out.from_material += slopes[j] ** 2
    out.from_stress += change_variance(priors)


@kernel
def foresee(out: Forecast, m: Moments, room: Array, sample: Sample, all_paths: Array, c: Case) -> float:
    """Fills the belief, the life and the sources of its uncertainty.

    Returns how many paths' worth of weight the findings leave. If that is 0, nothing is filled.
    """
    paths, lives, priors = all_paths[: sample.count], out.life, c.priors
    points = room[: _lay_points(room, paths, c, m.own[:0])]
    most, total, m.points = -math.inf, 0.0, len(points)
    for i in range(len(points)):
        most = max(most, points[i].weight)
    for i in range(len(points)):
        points[i].weight = math.exp(points[i].weight - most)
        total += points[i].weight
    m.log_evidence = most + math.log(total / sample.count + 1e-300)
    if not total > 0.0:
        return 0.0
    squares = on_path = m.false_proof = 0.0
    for i in range(len(points)):
        points[i].weight /= total
        on_path += points[i].weight
        m.false_proof += points[i].weight * paths[points[i].path].is_slip
        if i + 1 == len(points) or points[i + 1].path != points[i].path:
            paths[points[i].path].share, squares, on_path = on_path, squares + on_path * on_path, 0.0
    _believe(out.belief, m, points, paths, c)
    _rate_before(m, paths, c)
    _to_terms(points, m.bins, lives, change_variance(priors))
    _apportion(out, sample, paths[sample.count // 2], c)
    lives.fitted_share = out.from_material / (out.from_stress + out.from_material + out.from_size + 1e-300)
    lives.degrees_of_freedom, lives.lean = priors.degrees_of_freedom, 0.0
    lives.skew = priors.skew * lives.fitted_share**1.5 * (c.q.segments == 0)
    return 1.0 / squares
