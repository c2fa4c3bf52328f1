"""One way in which a crack may grow, with the law's clock along it.

A path holds all that changes the shape of a life: the initial flaw, the stress, the law's lines and threshold, the
toughness and the material's local scatter. Each is a normal score. The pace only stretches the clock, so it is apart.
"""

import math
from typing import Annotated

from crackwatch.estimators import normal
from crackwatch.estimators.compiled import Array, Row, kernel, large_kernel
from crackwatch.estimators.growth.body import intensity, rate, utilisation
from crackwatch.estimators.growth.drive import Drive
from crackwatch.estimators.inspection.case import MOST_FINDINGS, SCORES, Case, Demand, Flaw, Question
from crackwatch.estimators.normal import clip
from crackwatch.estimators.tracking.cells import log_mean
from crackwatch.estimators.tracking.predictor import log_k
from crackwatch.estimators.tracking.priors import RATE_PRIORS, Priors

NODES = 64
DEPTH, LENGTH, STRESS, TILT, SURFACE, THRESHOLD, TOUGHNESS, BEFORE, AFTER, STAGE_A = range(SCORES)
NO_THRESHOLD = -1e3
"""As a score."""
STANDS_STILL = 1e15
"""A clock of more passes than this is a crack below its threshold."""
_STEP, _SIZED_STEP = 0.25, 0.12
"""In ln a + ln c, so that one point of the front may stand still while the other grows."""
_LOOKED_AT_EVERY = 6
"""Nodes between two looks at whether the path has passed its end."""


class Path(Row):
    log_weight: float
    share: float
    """Of the weight, after the findings."""
    is_slip: bool
    """It takes no account of the proof tests."""
    scores: Annotated[Array, SCORES]
    stress: float
    toughness: float
    threshold: float
    surface: float
    k_scale: float
    rate_scale: float
    """These are factors. The stress acts by one of the last two."""
    tilt: float
    nodes: int
    log_depth: Annotated[Array, NODES]
    log_length: Annotated[Array, NODES]
    log_k: Annotated[Array, NODES]
    past: Annotated[Array, NODES]
    future: Annotated[Array, NODES]
    """The passes of each load from the start to each node, at the law's own pace."""
    past_end: float
    future_end: float
    """The places at which the crack fails under each demand. A place counts in nodes."""

    # `noise.scatter` sets the rest.
    sized: float
    """The place of the last measured size, or 0."""
    noise_before: float
    noise_after: float
    """The variance that local scatter gives the log of the pace, up to that size and from there on."""
    before: float
    after: float
    """This path's own factors for the two. With no size they are 1, and the pace carries the noise."""
    places: Annotated[Array, MOST_FINDINGS]
    wander: Annotated[Array, MOST_FINDINGS]
    """For each size: its place, and the variance that the clock has gathered by then, over the square of the last."""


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
def place_at(path: Path, clock: float, near: float) -> float:
    """Where the past load has brought the crack. It is quicker than `place_of`, if the answer is `near` a place."""
    node = max(min(int(near), path.nodes - 2), 0)
    while node > 0 and path.past[node] > clock:
        node -= 1
    while node < path.nodes - 2 and path.past[node + 1] <= clock:
        node += 1
    return node + clip((clock - path.past[node]) / (path.past[node + 1] - path.past[node] + 1e-300), 0.0, 1.0)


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
def _slopes(
    path: Path, drive: Drive, priors: Priors, flaw: Flaw, k: tuple[float, float], depth_mm: float, half_mm: float
) -> tuple[float, float]:
    """The passes for a unit step, and the depth's share of that step. `k` is for a unit load."""
    body, tables, levels, down, along = drive.body, drive.tables, drive.levels, 0.0, 0.0
    for point in range(1 + body.two_points):
        speed, delta_k = 0.0, k[point] * path.k_scale
        for i in range(len(levels)):
            level = levels[i]
            speed += level.count * rate(body, tables, level.load * delta_k, level.ratio, depth_mm, path.threshold)
        speed *= path.rate_scale
        if speed > 1.0 / STANDS_STILL and path.tilt != 0.0:
            speed *= math.exp(path.tilt * (log_k(priors, drive.loading.load * delta_k) - flaw.log_k))
        speed = max(speed, 1e-30)
        if point:
            along = speed * path.surface / half_mm
        else:
            down = along = speed / depth_mm
    return 1.0 / (down + along), down / (down + along)


@kernel
def stress_error(c: Case, score: float) -> float:
    """The log of the stress's factor. Its prior may be a mixture, whose quantile Newton's method finds."""
    priors, weights = c.priors, c.priors.rate_weights
    if priors.last_is_reserve or not 0.0 < abs(score) < 30.0 or (score > 0.0 and c.q.is_found):
        return priors.found_sd * score
    error, wanted = priors.stress_sds[RATE_PRIORS - 1] * abs(score), normal.cdf(-abs(score))
    for _ in range(20):
        beyond = density = 0.0
        for j in range(RATE_PRIORS):
            beyond += weights[j] * normal.cdf(-error / priors.stress_sds[j])
            density += weights[j] * normal.density(error / priors.stress_sds[j]) / priors.stress_sds[j]
        step = math.log(beyond / wanted) * beyond / density
        error = max(error + step, 0.3 * error)
        if abs(step) < 1e-7:
            break
    return math.copysign(error, score)


@kernel
def passes_until(path: Path, q: Question, damage: float) -> float:
    """Of the past load, as they count on this path."""
    before = path.before * (min(damage, q.sized_at) - q.flaw.damage)
    return (before + path.after * max(damage - q.sized_at, 0.0)) * q.passes_per_damage


@large_kernel
def follow(path: Path, scores: Array, c: Case) -> None:
    """By the trapezoidal rule, with one look at K for each node."""
    q, past, future, priors, flaw = c.q, c.past, c.future, c.priors, c.q.flaw
    body, spread = future.body, math.sqrt(math.log1p((flaw.depth_sd_mm / flaw.depth_mm) ** 2))
    deeper = spread * scores[DEPTH] - 0.5 * spread * spread
    log_a = math.log(flaw.depth_mm) + deeper
    log_c = log_a - math.log(max(body.aspect, 1e-6))
    if body.two_points:
        log_c = math.log(flaw.half_length_mm) + flaw.length_log_sd * scores[LENGTH] + deeper * flaw.keeps_aspect
    path.stress, path.tilt = math.exp(stress_error(c, scores[STRESS])), flaw.tilt + flaw.tilt_sd * scores[TILT]
    path.toughness = math.exp(priors.toughness * scores[TOUGHNESS])
    path.surface = math.exp(priors.surface * scores[SURFACE])
    path.threshold = math.exp(priors.threshold * scores[THRESHOLD]) * (scores[THRESHOLD] != NO_THRESHOLD)
    path.threshold *= not flaw.is_fast
    body.law.stage_a = priors.stage_a * scores[STAGE_A] * (flaw.log_rate_sd == 0.0)
    path.k_scale, path.rate_scale = path.stress, 1.0
    if priors.is_fitted:
        path.k_scale, path.rate_scale, path.threshold = 1.0, path.stress**priors.power, path.threshold / path.stress
    is_one_load = past.loading.load == future.loading.load and len(past.levels) == len(future.levels) == 1
    log_limit = math.log(q.borne.limit_mm)
    longest_step = max(_SIZED_STEP if q.last >= 0 else _STEP, 2.5 * (log_limit - log_a) / (NODES - 8))
    step = share = before = before_past = path.past[0] = path.future[0] = 0.0
    for i in range(NODES):
        a, half = min(math.exp(log_a + share * step), body.last_mm), math.exp(log_c + (1.0 - share) * step)
        k = intensity(body, future.tables, a, half, future.loading.bending)
        density, new_share = _slopes(path, future, priors, flaw, k, a, half)
        past_density = density
        path.log_k[i] = log_k(priors, k[0] * future.loading.load) if priors.trend or priors.stretch else 0.0
        if not is_one_load:
            if past.loading.bending != future.loading.bending:
                k = intensity(body, future.tables, a, half, past.loading.bending)
            past_density, past_share = _slopes(path, past, priors, flaw, k, a, half)
            new_share = past_share if past_density < STANDS_STILL else new_share
        rise = 0.5 * (share + new_share) * step
        log_a, log_c, share = log_a + rise, log_c + step - rise, new_share
        path.log_depth[i], path.log_length[i], path.nodes = log_a, log_c, i + 1
        if i > 0:
            path.future[i] = path.future[i - 1] + step * log_mean(before, density)
            path.past[i] = (
                path.future[i] if is_one_load else path.past[i - 1] + step * log_mean(before_past, past_density)
            )
            if a >= body.last_mm or log_a >= log_limit:
                break
            is_looked_at = i % _LOOKED_AT_EVERY == 0 and q.last < 0
            if is_looked_at and min(_nearness(path, future, q.borne, i), _nearness(path, future, q.demand, i)) > 0.0:
                break
        # Short steps come first, where a crack that is near its threshold spends most of its life.
        step, before, before_past = min(max(2.0 * step, longest_step / 4), longest_step), density, past_density
    body.law.stage_a = 0.0
    path.past_end = path.future_end = failing_place(path, future, q.demand)
    if q.borne.peak != q.demand.peak or q.borne.limit_mm != q.demand.limit_mm:
        path.past_end = failing_place(path, future, q.borne)
