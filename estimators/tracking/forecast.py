"""From a bank of filters to the crack as it is believed to be, and the distribution of its life. Nothing is sampled.

A life is the law's clock from the crack to its critical size, times an uncertain slowness. The slowness is
lognormal, and its moments follow from the filter's covariance. The two ends of the clock are uncertain too. Where
that matters, nodes carry them: each node has its own ends, and the slowness that goes with them.
"""

import math
from typing import Annotated

from crackwatch.estimators import normal
from crackwatch.estimators.compiled import Array, Row, kernel, large_kernel
from crackwatch.estimators.growth.drive import Drive, growth_chance, speeds
from crackwatch.estimators.normal import clip
from crackwatch.estimators.tracking import bank as banks
from crackwatch.estimators.tracking import kalman, life, scenarios, updater
from crackwatch.estimators.tracking.bank import DORMANT, FILTERS
from crackwatch.estimators.tracking.kalman import CHANGE, DEPTH, LENGTH, LOCAL, ORIGIN, RATE, SURFACE, TILT, Filter
from crackwatch.estimators.tracking.life import FAILED, Life
from crackwatch.estimators.tracking.path import (
    Ending,
    Path,
    clock,
    critical_at,
    depth_after,
    find_ending,
    lay_out,
    length_at,
)
from crackwatch.estimators.tracking.predictor import SHAPE_UNKNOWN, log_k, scaled, slowness_at
from crackwatch.estimators.tracking.priors import RATE_PRIORS, Priors, life_share
from crackwatch.estimators.tracking.scenarios import Scenarios

_NODES, _SPACING, _NODE_SD = 11, 0.8, 0.5
"""A normal score is a node plus an error of this sd, over which the clock is taken as straight."""
_TAIL = 3.0
"""The score at which the ends of the clock are tried."""
_LASTING_SHARE = 0.7
"""About the share of a whole life's variance that comes from u and v."""
_UNSEEN_GROWTH, _UNSEEN_SHARE, _ALL_BUT_CRITICAL = 1.25, 0.6, 0.97
"""A crack is long unseen when it has grown so many times over since it was measured, to this share of critical."""
_ALIKE, _ALIKE_IF_SLIGHT, _SLIGHT_SHARE = 0.02, 0.1, 0.03
"""Two groups are merged if the square of their distance is this share of the variance. It only saves time."""
_SAME_START, _SAME_THRESHOLD = 0.1, 0.01
"""Filters that differ by less share one path. That too only saves time."""
_LONG_GROWTH, _RUNS_AWAY = 0.02, 0.05
"""From this share of the crack, growth at another rate follows the bend of Paris's clock, until so little is left."""
_LEAST_LIFE_SD, _LEAST_SHARE_LEFT = 0.1, 0.05
"""Floors for a crack that is all but critical: of its life in sds of the crack, and of what is left of that life."""
_BY_NODES = -1e3
"""As a group's `origin`: its life is too short to have a slope, so all is in the hands of the nodes."""
_STEEPEST_NODE = 2.0
"""Of the log life with the score, within a node. One that has all but failed would else get an endless tail."""
_GROUPS = FILTERS * RATE_PRIORS


class Question(Row):
    """What the bank itself does not know."""

    family: scenarios.Evidence
    peak_is_routine: bool
    """The part has borne its peak load, so it was not critical when it was last measured."""
    growth_chance: float = 1.0
    """The chance of growth under the highest load so far, by which the filters were split from the dormant one."""
    straight_within: float = 0.3
    """Nodes are used where the ends of the clock, at three deviations, take more than this share of it."""


class Belief(Row):
    depth_mm: float
    depth_sd_mm: float
    length_mm: float
    length_sd_mm: float
    log_rate: float
    log_rate_sd: float
    tilt: float


class Group(Row):
    """Scenarios that are alike enough to be one term. `origin` is the log life's slope with the origin's score."""

    weight: float
    mu: float
    variance: float
    shift: float
    origin_mm: float
    origin_sd: float
    origin: float
    with_origin: float
    """What the slowness adds to that slope."""
    with_stress: float
    """The slope with the score of the stress's error, which also moves the critical size."""
    slowness: float
    """Over the whole life from the origin: a cycle of the path is this share of it."""


class Forecast(Row):
    belief: Belief
    life: Life
    ending: Ending
    from_stress: float
    from_material: float
    from_size: float
    """The parts of the variance of the log of the life that is left."""
    scenarios: Scenarios
    path: Path
    groups: int
    moves_crack: bool
    unseen: Annotated[Array, 3]
    """The moments of a long unseen crack, from the zeroth on, at the rate that its family has shown."""
    ends: Annotated[Array, _NODES + 1]


@kernel
def believe(
    out: Forecast, bank: Array, drive: Drive, priors: Priors, family: scenarios.Evidence, suspicion: float
) -> None:
    s, body = out.scenarios, drive.body
    scenarios.weigh(s, bank, priors, family, suspicion)
    base = bank[banks.likeliest(bank)].x[DEPTH]
    depth = depth2 = length = length2 = rate = rate2 = tilt = 0.0
    for i in range(FILTERS):
        x, P = bank[i].x, bank[i].P
        deepest_mm = min(x[ORIGIN], body.shape.edge_mm) if body.two_points else x[ORIGIN]  # a wild length drags it on
        for j in range(RATE_PRIORS):
            weight = s.weight[i, j]
            if weight > 0.0:
                known = max(P[RATE, RATE], 1e-12)
                moved, less = (s.rate[i, j] - x[RATE]) / known, (s.variance[i, j] - known) / known**2
                a, span = moved * P[DEPTH, RATE], bank[i].span
                variance = max(P[DEPTH, DEPTH] + less * P[DEPTH, RATE] ** 2, 0.0)
                if _LONG_GROWTH * x[DEPTH] < abs(a) < _TAIL * span:
                    a = x[DEPTH] / max(1.0 - 0.5 * span * math.expm1(a / span) / x[DEPTH], _RUNS_AWAY) ** 2 - x[DEPTH]
                a = clip(x[DEPTH] + a, updater.SHORTEST_MM, max(priors.stop_mm, deepest_mm)) - base
                depth, depth2 = depth + weight * a, depth2 + weight * (a * a + min(variance, (a + base) ** 2))
                c = x[LENGTH] + moved * P[LENGTH, RATE]
                length += weight * c
                length2 += weight * (c * c + P[LENGTH, LENGTH] + less * P[LENGTH, RATE] ** 2)
                with_rate = P[RATE, RATE] + P[CHANGE, RATE]
                u = x[RATE] + x[CHANGE] + moved * with_rate
                rate, tilt = rate + weight * u, tilt + weight * (x[TILT] + moved * P[TILT, RATE])
                rate2 += weight * (u * u + with_rate + P[CHANGE, RATE] + P[CHANGE, CHANGE] + less * with_rate**2)
    b = out.belief
    b.depth_mm, b.depth_sd_mm = base + depth, math.sqrt(max(depth2 - depth * depth, 0.0))
    b.log_rate, b.log_rate_sd, b.tilt = rate, math.sqrt(max(rate2 - rate * rate, 0.0)), tilt
    if body.two_points:
        b.length_mm = body.length_factor * min(math.exp(min(length, 20.0)), body.widest_mm)
        b.length_sd_mm = b.length_mm * math.sqrt(clip(length2 - length * length, 0.0, SHAPE_UNKNOWN))
    else:
        stretch = body.length_factor / body.aspect if body.aspect > 0.0 else math.nan
        b.length_mm, b.length_sd_mm = stretch * b.depth_mm, stretch * b.depth_sd_mm


@kernel
def threshold_sd(f: Filter, priors: Priors) -> float:
    """Of ln(ΔK/threshold). ΔK goes as the root of the crack."""
    crack = 0.25 * min(f.P[ORIGIN, ORIGIN] / f.x[ORIGIN] ** 2, 1.0)
    return math.sqrt(priors.threshold**2 + priors.stress**2 + crack)


@kernel
def _join(out: Forecast, groups: Array) -> None:
    """Adds the group that stands after the last, or merges it into one that is like it."""
    new = groups[out.groups]
    for i in range(out.groups):
        old = groups[i]
        total = old.weight + new.weight
        share, away = new.weight / total, new.mu - old.mu + (old.shift - new.shift) * math.exp(-old.mu)
        room = (_ALIKE if min(share, 1.0 - share) > _SLIGHT_SHARE else _ALIKE_IF_SLIGHT) * old.variance
        if away * away <= room and abs(new.variance - old.variance) <= 8.0 * room and abs(new.mu - old.mu) < 0.1:
            old.weight, old.mu = total, old.mu + share * away
            old.variance += share * (new.variance - old.variance + (1.0 - share) * away * away)
            return
    out.groups += 1


@kernel
def _lean(f: Filter, priors: Priors, variance: float) -> float:
    """A third of the skewness of u, whose posterior has this variance.

    A ruler bounds the growth, and so exp(u), by a normal error. On the scale of u that rules out a fast part more
    firmly than a slow one. The material's own scatter multiplies the growth, and has no such effect.
    """
    precision = max(1.0 / max(f.P[RATE, RATE], 1e-12) - 1.0 / priors.rate_variances[RATE_PRIORS - 1], 0.0)
    grown = max(f.x[ORIGIN] - priors.start_mm, 0.1 * f.x[ORIGIN])
    material = priors.local**2 * min(2.0 * priors.local_length_mm / grown, 1.0) + priors.white**2 / grown
    return (
        max(1.0 - precision * (material + f.P[CHANGE, CHANGE]), 0.0)
        * min(precision * variance, 1.0)
        * math.sqrt(variance)
    )


@kernel
def _is_long_unseen(f: Filter, critical_mm: float) -> bool:
    """Whether the filter has run so far with no measurement that its crack is no sound place to start a forecast.

    It runs at its own rate. A scenario in which the part is slower may have a life left where the filter has none.
    """
    has_run = f.x[DEPTH] > max(_UNSEEN_GROWTH * f.x[ORIGIN], _UNSEEN_SHARE * critical_mm)
    return bool(has_run and f.x[ORIGIN] < _ALL_BUT_CRITICAL * critical_mm)


@kernel
def _add_filter(out: Forecast, groups: Array, f: Filter, i: int, drive: Drive, priors: Priors, grows: float) -> float:
    """Adds a group for each of a filter's scenarios. Returns their lasting variance, weighted."""
    path, s, x, P, H = out.path, out.scenarios, f.x, f.P, f.H
    local2, end_mm, unseen = priors.local**2, out.ending.critical_mm, _is_long_unseen(f, out.ending.critical_mm)
    start = ORIGIN if unseen else DEPTH
    here, per_mm = clock(path, x[start])
    end = clock(path, end_mm)[0]
    level = x[RATE] + x[CHANGE] - path.by_length * (length_at(f, path.law.start_mm) - path.log_length)
    slowness = slowness_at(level + (x[TILT] - path.tilt) * path.k + (x[LOCAL] - path.local) * path.m)
    # Scatter that averages out along the path moves the median of the sum up.
    known_local = P[LOCAL, LOCAL] - local2
    averaged = (path.kk - path.k**2) * P[TILT, TILT] + path.hh * local2 + (path.mm - path.m**2) * known_local
    averaged += 2.0 * (path.km - path.k * path.m) * P[LOCAL, TILT] - path.fresh
    per_mm *= slowness
    left = (end - here) * slowness * math.exp(clip(averaged, 0.0, 10.0) / 2)
    if unseen:
        speed, _, delta_k = speeds(drive, min(x[DEPTH], priors.cap_mm), math.exp(x[LENGTH]))
        k = log_k(priors, delta_k)
        level = x[RATE] + x[CHANGE] + x[TILT] * k - 0.5 * scaled(priors.trend, k) ** 2 * P[LOCAL, LOCAL]
        total, shift = left, f.span / speed * slowness_at(level)
    else:
        left, shift = left - f.overrun * per_mm, f.span * per_mm
        total = max(left + shift, 0.0)
    # A crack that is about to be critical, or just past it, is still a whole error's width from being sure of it.
    unit = max(total, per_mm * math.sqrt(P[start, start]) * _LEAST_LIFE_SD, 1e-100)
    ahead = max(left, 0.0) / unit

    kalman.clear(H)
    H[start], H[LENGTH], H[SURFACE] = -per_mm / unit, ahead * path.by_length * (not unseen), ahead * path.by_surface
    H[RATE], H[CHANGE], H[TILT], H[LOCAL] = -ahead, -ahead, -ahead * path.k, -ahead * path.m
    wander = banks.change_variance(priors, i) * life_share(priors, min(x[DEPTH], end_mm), end_mm) / 3
    variance = kalman.project(f) + ahead * ahead * (path.fresh - path.m**2 * local2 + wander)
    share_left = max(total - shift, _LEAST_SHARE_LEFT * unit) / unit
    known, lasting = max(P[RATE, RATE], 1e-12), 0.0
    by_rate, origin_by_rate = f.PH[RATE] / known, P[ORIGIN, RATE] / known
    for j in range(RATE_PRIORS):
        weight = s.weight[i, j] * grows
        if weight <= 0.0:
            continue
        moved, less, g = s.rate[i, j] - x[RATE], s.variance[i, j] - known, groups[out.groups]
        g.weight, g.shift, g.slowness = weight, shift, slowness / unit
        g.mu = math.log(unit) + by_rate * moved
        g.variance = max(variance + less * by_rate**2, 1e-18)
        g.origin_mm = max(x[ORIGIN] + origin_by_rate * moved, updater.SHORTEST_MM)
        g.origin_sd = math.sqrt(max(P[ORIGIN, ORIGIN] + less * origin_by_rate**2, 1e-18))
        g.origin = H[start] * (1.0 if unseen else f.carry) * g.origin_sd
        g.with_origin = (f.PH[ORIGIN] + less * by_rate * origin_by_rate) / g.origin_sd - g.origin
        stress_share = 1.0 - min(priors.rate**2 / priors.rate_variances[j], 1.0)
        g.with_stress = by_rate * math.sqrt(s.variance[i, j] * stress_share)
        if total < unit:
            g.origin = _BY_NODES
        # The shares are of the life that is left, which the cycles since the origin do not dilute.
        dilution = weight / share_left**2
        size = min(g.origin**2 + H[LENGTH] ** 2 * P[LENGTH, LENGTH], g.variance)
        stress = min(g.with_stress**2 + ahead * ahead * wander, g.variance - size)
        out.from_size += dilution * size
        out.from_stress += dilution * stress
        out.from_material += dilution * (g.variance - size - stress)
        own = ahead * ahead * (s.variance[i, j] * (1.0 - stress_share) + path.k**2 * P[TILT, TILT])
        lasting += weight * min(own / g.variance, 1.0)
        out.life.lean += (
            weight * _lean(f, priors, s.variance[i, j]) * min(by_rate**2 * s.variance[i, j] / g.variance, 1.0)
        )
        if unseen and out.moves_crack:
            for side in range(-1, 2):
                done = here + shift * math.exp(side * math.sqrt(3.0 * g.variance) - g.mu) * (end - here)
                depth, share = depth_after(path, done), weight * (2 / 3 if side == 0 else 1 / 6)
                out.unseen[0], out.unseen[1] = out.unseen[0] + share, out.unseen[1] + share * depth
                out.unseen[2] += share * depth * depth
        _join(out, groups)
    return lasting


@kernel
def _clock_left(out: Forecast, g: Group, question: Question, origin_score: float, log_margin: float) -> float:
    """The clock between its two ends at these errors, less the same with no errors, as a share of the whole life."""
    ending, path = out.ending, out.path
    spread = math.sqrt(math.log1p((g.origin_sd / g.origin_mm) ** 2))
    start = g.origin_mm * math.exp(spread * origin_score - spread * spread / 2)
    gained = clock(path, g.origin_mm)[0] - clock(path, start)[0]
    if log_margin != 0.0:
        critical = ending.critical_mm * critical_at(ending, log_margin) / critical_at(ending, 0.0)
        if question.peak_is_routine and g.origin_mm < ending.critical_mm:
            # The critical size cannot have been passed already, so its lower tail bends away from the origin.
            room = ending.critical_mm - g.origin_mm
            critical = max(critical, g.origin_mm + room * math.exp(min(critical - ending.critical_mm, 0.0) / room))
            critical = min(critical, ending.critical_mm) if log_margin > 0.0 else critical
        gained += clock(path, min(critical, ending.limit_mm))[0] - clock(path, ending.critical_mm)[0]
    return gained * g.slowness


@kernel
def _add_terms(out: Forecast, g: Group, question: Question, margin_sd: float, stress_sd: float) -> None:
    """The errors of the origin and of the critical size are taken together, in the direction that harms most."""
    by_origin = min(-g.origin * _TAIL, 1.0)
    by_critical = 0.0
    if margin_sd > 0.0:
        by_critical = _clock_left(out, g, question, 0.0, 0.0) - _clock_left(out, g, question, 0.0, _TAIL * margin_sd)
        by_critical = clip(by_critical, 0.0, 1.0)
    both = math.hypot(by_origin, by_critical)
    with_critical = g.with_stress * stress_sd / max(margin_sd, 1e-9)
    out.from_material += g.weight * (by_critical / _TAIL) ** 2
    if both < question.straight_within:
        more = by_critical / _TAIL * (by_critical / _TAIL - 2.0 * with_critical)
        life.add(out.life, g.weight, g.mu, g.variance + more, g.shift)
        return
    of_origin, of_critical = (by_origin / both, by_critical / both) if both > 0.0 else (1.0, 0.0)
    whole, slope, rest = 1.0, 0.0, out.path.fresh
    if g.origin > _BY_NODES:
        slope = of_origin * g.with_origin + of_critical * with_critical
        rest = max(g.variance - g.origin * (g.origin + 2.0 * g.with_origin) - slope * slope, 0.0)
    else:
        whole = (clock(out.path, out.ending.critical_mm)[0] - clock(out.path, g.origin_mm)[0]) * g.slowness
    for n in range(_NODES + 1):
        score = _SPACING * (n - _NODES / 2)
        out.ends[n] = whole + _clock_left(out, g, question, of_origin * score, of_critical * score * margin_sd)
    nodes_sd = math.sqrt(1.0 - _NODE_SD**2)
    for n in range(_NODES):
        score = _SPACING * (n - (_NODES - 1) / 2)
        weight = g.weight * _SPACING / nodes_sd * normal.density(score / nodes_sd)
        share = 0.5 * (out.ends[n] + out.ends[n + 1])
        if share <= 1e-9:
            life.add(out.life, weight, FAILED, 0.0, g.shift)
            continue
        within = clip((out.ends[n + 1] - out.ends[n]) / (_SPACING * share), -_STEEPEST_NODE, _STEEPEST_NODE) + slope
        life.add(out.life, weight, g.mu + math.log(share) + slope * score, rest + (_NODE_SD * within) ** 2, g.shift)


@large_kernel
def foresee(out: Forecast, groups: Array, bank: Array, drive: Drive, priors: Priors, question: Question) -> None:
    """After `believe`, and with the peak load and the limit set in `out.ending`. The drive is one future cycle."""
    ending, result, loading = out.ending, out.life, drive.loading
    best = bank[banks.likeliest(bank)]
    result.terms = out.groups = 0
    result.degrees_of_freedom, result.grows = priors.degrees_of_freedom, 0.0
    out.from_stress = out.from_material = out.from_size = result.lean = lasting = 0.0
    laid_mm = laid_scale = out.unseen[0] = out.unseen[1] = out.unseen[2] = 0.0
    out.moves_crack = question.family.precision > 0.0
    for turn in range(-1, FILTERS):  # the likeliest filter first, since it sets the critical size
        i = max(turn, 0)
        f = best if turn < 0 else bank[i]
        weight = out.scenarios.weight[i, 0] + out.scenarios.weight[i, 1] + out.scenarios.weight[i, 2]
        if turn >= 0 and weight == 0.0:
            continue
        depth = min(f.x[DEPTH], drive.body.last_mm)
        grows, loading.threshold_scale = growth_chance(
            drive, depth, updater.half_length(f, drive), threshold_sd(f, priors)
        )
        if turn < 0:
            find_ending(ending, out.path.law, drive, priors, f, min(f.x[DEPTH], f.x[ORIGIN]))
        start = min(
            f.x[ORIGIN if _is_long_unseen(f, ending.critical_mm) else DEPTH], _ALL_BUT_CRITICAL * ending.critical_mm
        )
        if abs(start - laid_mm) > _SAME_START * laid_mm or abs(loading.threshold_scale - laid_scale) > _SAME_THRESHOLD:
            lay_out(out.path, drive, priors, f, start, ending.critical_mm)
            laid_mm, laid_scale = start, loading.threshold_scale
        if turn < 0:
            continue
        before = question.growth_chance
        grows = (grows - before) / max(1.0 - before, 1e-12) if i == DORMANT else grows / before
        grows = 1.0 if f.x[DEPTH] >= ending.critical_mm else clip(grows, 0.0 if i == DORMANT else 1e-30, 1.0)
        result.grows += weight * grows
        if grows > 0.0:
            lasting += _add_filter(out, groups, f, i, drive, priors, grows)
    if out.unseen[0] > 0.9:
        out.belief.depth_mm = depth = out.unseen[1] / out.unseen[0]
        out.belief.depth_sd_mm = math.sqrt(max(out.unseen[2] / out.unseen[0] - depth * depth, 0.0))
    stress_sd = margin_sd = 0.0
    if drive.body.can_fracture:
        stress_sd = priors.stress
        margin_sd = math.hypot(stress_sd, priors.toughness * ending.by_toughness)
    for i in range(out.groups):
        _add_terms(out, groups[i], question, margin_sd, stress_sd)
    total = 0.0
    for i in range(result.terms):
        total += result.weight[i]
    for i in range(result.terms):
        result.weight[i] /= total
    if result.terms == 0:
        life.add(result, 1.0, math.log(life.NEVER), 0.0, 0.0)
    result.lean = result.lean / total if result.lean > 0.01 * total else 0.0
    result.grows = 1.0 if result.grows > 1.0 - 1e-6 else result.grows
    result.fitted_share = out.from_material / max(out.from_stress + out.from_material + out.from_size, 1e-300)
    # The skew comes from whole parts that are slow, so it fades as the part's own rate becomes known.
    result.skew = priors.skew * min(lasting / max(total, 1e-300) / _LASTING_SHARE, 1.0) ** 1.5
    life.widen(result, 0.0)


def new_groups() -> Array:
    return Group.table(_GROUPS + 1)
