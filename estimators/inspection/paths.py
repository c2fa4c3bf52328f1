"""A sample of the ways in which a crack may grow, each with the law's clock along it.

A path holds all that changes the shape of a life: the initial flaw, the stress, the law's slope and threshold, and
the toughness. The pace only stretches its clock, so `posterior.py` integrates over that apart.

The sample is the same at every run. It is spread evenly, and far into the tails, along the direction in which the life
shortens fastest. Across that direction the life changes little, and a quasi-random sequence serves.
"""

import math
from statistics import NormalDist
from typing import Annotated

import numpy as np

from crackwatch.estimators.compiled import Array, Row, kernel
from crackwatch.estimators.growth.body import intensity, rate, threshold, utilisation
from crackwatch.estimators.tracking import normal
from crackwatch.estimators.tracking.drive import Drive
from crackwatch.estimators.tracking.normal import clip
from crackwatch.estimators.tracking.predictor import log_k
from crackwatch.estimators.tracking.priors import ANSWERS, Priors

PATHS, MOST_PATHS, NODES = 128, 2048, 64
"""A proof test or a measured size picks a thin band of the paths, so it needs the most."""
DEPTH, LENGTH, STRESS, TILT, SURFACE, THRESHOLD, TOUGHNESS = range(7)
SCORES = 7
STANDS_STILL = 1e15
"""A clock of more passes than this is a crack below its threshold."""
_STEP = 0.25
"""In ln a + ln c, so that one point of the front may stand still while the other grows."""
_SLOWEST_SCORE, _FASTEST_SCORE = -4.2, 5.2
"""Along the direction. What lies beyond the fast end has a probability of 1e-7."""
_PROBE = 2.5
"""The step of a score by which the direction is found. It is long, so that it sees what only the tail has."""
_LOOKED_AT_EVERY = 6
"""Nodes between two looks at whether the path has passed its end."""
_ROOTS = [math.sqrt(prime) for prime in (2, 3, 5, 7, 11, 13, 17)]
_ACROSS = np.array([[NormalDist().inv_cdf((i + 0.5) * root % 1.0) for root in _ROOTS] for i in range(MOST_PATHS // 2)])
"""Richtmyer's sequence. Two neighbouring paths take a row with opposite signs."""


class Flaw(Row):
    """The crack with which a life began. Both sizes are lognormal."""

    depth_mm: float
    depth_sd_mm: float
    half_length_mm: float
    length_log_sd: float
    keeps_aspect: bool
    """A deeper flaw is longer too."""


class Demand(Row):
    """What ends a life."""

    peak: float
    bending: float
    limit_mm: float


class Path(Row):
    log_weight: float
    stress: float
    toughness: float
    """Both are factors."""
    nodes: int
    log_depth: Annotated[Array, NODES]
    log_length: Annotated[Array, NODES]
    past: Annotated[Array, NODES]
    future: Annotated[Array, NODES]
    """The passes of each load from the start to each node, at the law's own pace."""
    past_end: float
    future_end: float
    """The places at which the crack fails under each demand. A place counts in nodes."""
    noise: float
    """The variance that the material's local scatter gives the log of the life."""


class Sample(Row):
    count: int
    grown_to_mm: float
    """A measured depth, or 0. As far as it fixes the pace, the life goes as what is left from there."""
    scores: Annotated[Array, SCORES]
    directions: Annotated[Array, (2, SCORES)]
    """In which the whole life shortens fastest, and in which the life from the measured depth does."""
    slopes: Annotated[Array, SCORES]
    """Of the log life, with each score."""


@kernel
def at(values: Array, path: Path, place: float) -> float:
    i = min(int(place), path.nodes - 2)
    return float(values[i] + (place - i) * (values[i + 1] - values[i]))


@kernel
def place_of(values: Array, path: Path, value: float) -> float:
    """Where a rising quantity of the path has this value, or the nearer end."""
    low, high = 0, path.nodes - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if values[middle] <= value else (low, middle)
    return low + clip((value - values[low]) / (values[high] - values[low] + 1e-300), 0.0, 1.0)


@kernel
def _nearness(path: Path, drive: Drive, demand: Demand, i: int) -> float:
    """The log of how near a node is to failing, where 0 fails."""
    body, depth, half = drive.body, math.exp(path.log_depth[i]), math.exp(path.log_length[i])
    by_size = max(depth / demand.limit_mm, half / body.widest_mm * (body.aspect > 0.0))
    peak = demand.peak * path.stress
    by_load = utilisation(body, drive.tables, min(depth, body.last_mm), half, peak, demand.bending, path.toughness)[0]
    return math.log(clip(max(by_size, by_load), 1e-9, 1e9)) + 1e-12


@kernel
def failing_place(path: Path, drive: Drive, demand: Demand) -> float:
    low, high, below, above = -1, path.nodes, math.nan, math.nan
    while high - low > 1:
        middle = (low + high) >> 1
        nearness = _nearness(path, drive, demand, middle)
        low, below, high, above = (middle, nearness, high, above) if nearness < 0.0 else (low, below, middle, nearness)
    return low + below / (below - above) if 0 <= low < high < path.nodes else max(low, 0.0)


@kernel
def _speed(drive: Drive, priors: Priors, scores: Array, delta_k: float, depth_mm: float) -> float:
    """`delta_k` is for a unit load."""
    total, threshold_scale = 0.0, math.exp(priors.threshold * scores[THRESHOLD])
    for i in range(len(drive.levels)):
        level = drive.levels[i]
        total += level.count * rate(
            drive.body, drive.tables, level.load * delta_k, level.ratio, depth_mm, threshold_scale
        )
    if total > 1.0 / STANDS_STILL and priors.exponent > 0.0:
        total *= math.exp(priors.exponent * scores[TILT] * log_k(priors, drive.loading.load * delta_k))
    return max(total, 1e-30)


@kernel
def _slopes(
    drive: Drive, priors: Priors, scores: Array, k: tuple[float, float], depth_mm: float, half_mm: float
) -> tuple[float, float]:
    """The passes for a unit step, and the depth's share of that step."""
    down = along = _speed(drive, priors, scores, k[0], depth_mm) / depth_mm
    if drive.body.two_points:
        along = _speed(drive, priors, scores, k[1], depth_mm) * math.exp(priors.surface * scores[SURFACE]) / half_mm
    return 1.0 / (down + along), down / (down + along)


@kernel
def _stress_error(priors: Priors, score: float) -> float:
    """The log of the stress's factor. Its prior is a mixture, so this is the mixture's quantile, by bisection."""
    low, high = priors.stress_sds[0], priors.stress_sds[ANSWERS - 1]
    tail = normal.cdf(-abs(score))
    while high - low > 1e-3:
        sd, beyond = 0.5 * (low + high), 0.0
        for j in range(ANSWERS):
            beyond += priors.rate_weights[j] * normal.cdf(-abs(score) * sd / priors.stress_sds[j])
        low, high = (sd, high) if beyond > tail else (low, sd)
    return 0.5 * (low + high) * score


@kernel
def _mean(here: float, there: float) -> float:
    """The logarithmic mean integrates a power law exactly."""
    return here if abs(there - here) < 1e-9 * here else (there - here) / math.log(there / here)


@kernel
def _noise(path: Path, priors: Priors) -> float:
    """The scatter averages out over the millimetres in which the life is spent, as in `tracking/path.py`."""
    local = white = behind = total = 0.0
    for i in range(1, min(int(path.future_end) + 2, path.nodes)):
        n, depth = path.future[i] - path.future[i - 1], math.exp(path.log_depth[i])
        width = max(depth - math.exp(path.log_depth[i - 1]), 0.01 * depth)
        q = width / priors.local_length_mm + 1e-7
        lost = -math.expm1(-q)
        local += 2.0 * n * (n * (1.0 - lost / q) / q + lost / q * behind)
        white, behind, total = white + n * n / width, behind * (1.0 - lost) + n * lost / q, total + n
    return min((priors.local**2 * local + priors.white**2 * white) / (total * total + 1e-300), 1.0)


@kernel
def follow(
    path: Path, scores: Array, flaw: Flaw, past: Drive, future: Drive, priors: Priors, borne: Demand, demand: Demand
) -> None:
    """By the trapezoidal rule, with one look at K for each node. The two drives may be one."""
    body, spread = future.body, math.sqrt(math.log1p((flaw.depth_sd_mm / flaw.depth_mm) ** 2))
    deeper = spread * scores[DEPTH] - 0.5 * spread * spread
    log_a = math.log(flaw.depth_mm) + deeper
    log_c = log_a - math.log(max(body.aspect, 1e-6))
    if body.two_points:
        log_c = math.log(flaw.half_length_mm) + flaw.length_log_sd * scores[LENGTH] + deeper * flaw.keeps_aspect
    path.stress, path.toughness = (
        math.exp(_stress_error(priors, scores[STRESS])),
        math.exp(priors.toughness * scores[TOUGHNESS]),
    )
    is_one_load = past.loading.load == future.loading.load and len(past.levels) == len(future.levels) == 1
    longest_step = max(_STEP, 2.5 * (math.log(body.longest_mm) - log_a) / (NODES - 8))
    step = share = before = before_past = path.past[0] = path.future[0] = 0.0
    for i in range(NODES):
        a, c = min(math.exp(log_a + share * step), body.last_mm), math.exp(log_c + (1.0 - share) * step)
        deep, ends = intensity(body, future.tables, a, c, future.loading.bending)
        k = deep * path.stress, ends * path.stress
        density, new_share = _slopes(future, priors, scores, k, a, c)
        past_density = density
        if not is_one_load:
            if past.loading.bending != future.loading.bending:
                deep, ends = intensity(body, future.tables, a, c, past.loading.bending)
            past_density, past_share = _slopes(past, priors, scores, (deep * path.stress, ends * path.stress), a, c)
            new_share = past_share if past_density < STANDS_STILL else new_share
        rise = 0.5 * (share + new_share) * step
        log_a, log_c, share = log_a + rise, log_c + step - rise, new_share
        path.log_depth[i], path.log_length[i], path.nodes = log_a, log_c, i + 1
        if i > 0:
            path.future[i], path.past[i] = (
                path.future[i - 1] + step * _mean(before, density),
                path.past[i - 1] + step * _mean(before_past, past_density),
            )
            if a >= body.last_mm or a >= body.longest_mm:
                break
            if (
                i % _LOOKED_AT_EVERY == 0
                and min(_nearness(path, future, borne, i), _nearness(path, future, demand, i)) > 0.0
            ):
                break
        # Short steps come first, where a crack that is near its threshold spends most of its life.
        step, before, before_past = min(max(2.0 * step, longest_step / 4), longest_step), density, past_density
    path.past_end = path.future_end = failing_place(path, future, demand)
    if borne.peak != demand.peak or borne.limit_mm != demand.limit_mm:
        path.past_end = failing_place(path, future, borne)
    path.noise = _noise(path, priors)


@kernel
def _find_direction(
    sample: Sample, which: int, path: Path, flaw: Flaw, past: Drive, future: Drive, priors: Priors, demand: Demand
) -> None:
    """The life is tried with no threshold. Where the crack may be below its threshold, that pulls the direction too."""
    scores, slopes, direction, usual = sample.scores, sample.slopes, sample.directions[which], 0.0
    for probe in range(-1, SCORES):
        for j in range(SCORES):
            scores[j] = (-_PROBE if j == TOUGHNESS else _PROBE) * (j == probe)
        scores[THRESHOLD] = -1e3
        follow(path, scores, flaw, past, future, priors, demand, demand)
        life = at(path.future, path, path.future_end) + 1e-3 * path.future[1]
        if which > 0:
            done = at(path.future, path, place_of(path.log_depth, path, math.log(sample.grown_to_mm))) + 0.01 * life
            life = max(life / done - 1.0, 0.01)
        life = math.log(life)
        if probe < 0:
            usual = life
        else:
            slopes[probe] = 0.0 if probe == THRESHOLD else clip(life - usual, -6.0, 6.0) / scores[probe]
    length = math.sqrt(_dot(slopes, slopes))
    for j in range(SCORES):
        direction[j] = -slopes[j] / length if length > 1e-9 else 1.0 * (j == DEPTH)
    limit = threshold(future.body, 0.0)
    if limit > 0.0 and which == 0:
        deep, ends = intensity(future.body, future.tables, flaw.depth_mm, flaw.half_length_mm, future.loading.bending)
        highest = 1e-30
        for i in range(len(future.levels)):
            highest = max(highest, future.levels[i].load * max(deep, ends))
        by_depth = 0.5 * math.sqrt(math.log1p((flaw.depth_sd_mm / flaw.depth_mm) ** 2))
        by_stress = _stress_error(priors, _PROBE) / _PROBE
        sd = math.sqrt(by_depth**2 + by_stress**2 + priors.threshold**2) + 1e-9
        pull = clip(1.0 - math.log(highest / limit) / (2.0 * sd), 0.0, 3.0) / sd
        direction[DEPTH] += pull * by_depth
        direction[STRESS] += pull * by_stress
        direction[THRESHOLD] -= pull * priors.threshold
    length = math.sqrt(_dot(direction, direction))
    for j in range(SCORES):
        direction[j] /= length


@kernel
def _dot(one: Array, other: Array) -> float:
    total = 0.0
    for j in range(SCORES):
        total += one[j] * other[j]
    return total


@kernel
def lay_out(
    sample: Sample, paths: Array, flaw: Flaw, past: Drive, future: Drive, priors: Priors, borne: Demand, demand: Demand
) -> None:
    """With two directions the pairs of paths take turns, and a weight is against the mixture of both."""
    scores, ways = sample.scores, 1 + (sample.grown_to_mm > 0.0)
    for which in range(ways):
        _find_direction(sample, which, paths[0], flaw, past, future, priors, demand)
    for i in range(sample.count):
        direction, drawn = sample.directions[(i >> 1) % ways], 0.0
        along = _SLOWEST_SCORE + (i + 0.5) * (_FASTEST_SCORE - _SLOWEST_SCORE) / sample.count
        for j in range(SCORES):
            scores[j] = _ACROSS[i >> 1, j] * (1 - 2 * (i & 1))
        moved = along - _dot(scores, direction)
        for j in range(SCORES):
            scores[j] += moved * direction[j]
        follow(paths[i], scores, flaw, past, future, priors, borne, demand)
        for which in range(ways):
            along = _dot(scores, sample.directions[which])
            drawn += math.exp(0.5 * along * along) * (_SLOWEST_SCORE < along < _FASTEST_SCORE)
        paths[i].log_weight = -math.log(drawn)
